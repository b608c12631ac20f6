//! What a URL names (RFC 8040 section 3, RFC 8527 section 3.1), and which methods that takes.

use axum::http::{HeaderValue, Method, StatusCode, header};

use super::{Failure, ROOT, Result, discovery, events, operation, page};
use crate::datastore::{Source, Target};
use crate::schema::{Kind, SchemaNode};
use crate::tree::{Format, Path, Tag, percent_decoded};

const READ_ONLY: &str = "GET, HEAD, OPTIONS";

pub enum Resource {
    Api,
    LibraryVersion,
    /// The list of RPCs.
    Operations,
    /// An RPC or an action.
    Operation(Path),
    Data(Data),
    /// The text of a module or a submodule.
    Module(&'static str),
    OpenApi,
    /// A file of the web page.
    Page(page::File),
    /// The event stream, in one encoding.
    Stream(Format),
    /// The messages of an established subscription, by the end of its URI.
    Subscription(String),
}

/// A datastore, or a node in one. It need not exist.
#[derive(Clone)]
pub struct Data {
    pub source: Source,
    pub path: Path,
    /// The last node of the path, or the schema's root.
    pub node: SchemaNode,
}

impl Resource {
    /// `url` is the path of a request, still percent-encoded.
    pub fn find(root: SchemaNode, url: &str) -> Result<Self> {
        if let Some(file) = page::File::find(url) {
            return Ok(Self::Page(file));
        }
        let unknown = || Failure::not_found(format!("there is no such resource; start at {ROOT}"));
        let below = url.strip_prefix(ROOT);
        let below = below.filter(|below| below.is_empty() || below.starts_with('/'));
        match first_segment(below.ok_or_else(unknown)?) {
            ("data", path) => Self::in_datastore(root, Source::Combined, path),
            ("ds", rest) => {
                let (identity, path) = first_segment(rest);
                Self::in_datastore(root, datastore(&percent_decoded(identity)?)?, path)
            }
            ("", "") => Ok(Self::Api),
            ("yang-library-version", "") => Ok(Self::LibraryVersion),
            ("operations", "" | "/") => Ok(Self::Operations),
            ("operations", name) => Self::rpc(root, name),
            ("yang", file) => {
                let file = percent_decoded(file.trim_start_matches('/'))?;
                discovery::module_text(root.schema, &file).map(Self::Module)
            }
            ("streams", path) => events::find_stream(path)
                .map(Self::Stream)
                .ok_or_else(unknown),
            ("subscriptions", token) => {
                Ok(Self::Subscription(token.trim_start_matches('/').into()))
            }
            ("openapi.json", "") => Ok(Self::OpenApi),
            _ => Err(unknown()),
        }
    }

    fn rpc(root: SchemaNode, name: &str) -> Result<Self> {
        let path = Path::default().follow(root, name)?;
        match &path[..] {
            [rpc] if operation::is_offered(rpc.node) => Ok(Self::Operation(path)),
            _ => Err(Failure::not_found(format!(
                "there is no such operation; {ROOT}/operations lists them"
            ))),
        }
    }

    fn in_datastore(root: SchemaNode, source: Source, text: &str) -> Result<Self> {
        let path = Path::default().follow(root, text)?;
        let node = path.last().map_or(root, |step| step.node);
        if path.iter().all(|step| step.node.is_data()) {
            return Ok(Self::Data(Data { source, path, node }));
        }
        let message = match (node.kind, path.len(), source) {
            (Kind::Operation, 1, _) => format!("an RPC is invoked below {ROOT}/operations"),
            (Kind::Operation, _, Source::Combined | Source::Operational) => {
                return Ok(Self::Operation(path));
            }
            (Kind::Operation, ..) => "an action is invoked in the operational datastore".into(),
            _ => format!("'{}' is not data", node.name),
        };
        Err(Failure::bad_request(message))
    }

    /// The value of `Allow`.
    pub fn methods(&self) -> &'static str {
        match self {
            Self::Operation(_) => "OPTIONS, POST",
            Self::Data(data) => data.methods(),
            _ => READ_ONLY,
        }
    }

    pub fn check_method(&self, method: &Method) -> Result<()> {
        let allowed = self.methods();
        if allowed.split(", ").any(|name| name == method.as_str()) {
            return Ok(());
        }
        if let Self::Data(data) = self
            && data.is_writable()
        {
            data.path.check_single()?;
        }
        let (status, tag) = (StatusCode::METHOD_NOT_ALLOWED, Tag::OperationNotSupported);
        let message = format!("this resource takes only {allowed}");
        let allow = (header::ALLOW, HeaderValue::from_static(allowed));
        Err(Failure::new(status, tag, message).with_header(allow))
    }
}

impl Data {
    /// Where its edits go.
    pub fn target(&self) -> Target {
        match self.source {
            Source::Stored(target) => target,
            _ => Target::Running,
        }
    }

    pub fn is_whole_list(&self) -> bool {
        self.path.last().is_some_and(|step| step.is_whole_list())
    }

    fn is_writable(&self) -> bool {
        self.node.is_config && matches!(self.source, Source::Combined | Source::Stored(_))
    }

    fn methods(&self) -> &'static str {
        match self.node.kind {
            _ if !self.is_writable() || self.is_whole_list() => READ_ONLY,
            Kind::Root => "GET, HEAD, OPTIONS, PATCH, POST, PUT",
            Kind::Leaf | Kind::LeafList | Kind::Any => "DELETE, GET, HEAD, OPTIONS, PATCH, PUT",
            _ => "DELETE, GET, HEAD, OPTIONS, PATCH, POST, PUT",
        }
    }
}

/// Splits `/a/b` into `a` and `/b`.
fn first_segment(path: &str) -> (&str, &str) {
    let path = path.strip_prefix('/').unwrap_or(path);
    path.split_at(path.find('/').unwrap_or(path.len()))
}

fn datastore(identity: &str) -> Result<Source> {
    Source::from_identity(identity).ok_or_else(|| {
        let known = Source::IDENTITIES.map(|(identity, _)| identity).join(", ");
        Failure::not_found(format!("the datastores are {known}"))
    })
}
