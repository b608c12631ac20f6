//! GET and HEAD of datastores and data (RFC 8040 section 4.3).

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use super::conditional::{Conditions, Version};
use super::query::Query;
use super::reply::{self, Outlet};
use super::resource::Data;
use super::{Failure, NAMESPACE, Request, Result, data_response, fields};
use crate::datastore::{Datastore, Reader, Selector, Source};
use crate::schema::{SchemaNode, ValueKind};
use crate::tree::sink::Mark;
use crate::tree::{Content, Defaults, Element, Filter, Format, Sink, Step, View};

pub async fn get(request: Request, data: Data) -> Result<Response> {
    let format = request.reply_format()?;
    // Taken before the read, it can be too old but never too new, so no change goes unseen.
    let version = Version::of(&data, request.datastore().revision());
    let mut read = Read::new(data, format, request.query()?)?;
    read.view.root_url = Some(request.root_url());
    let version = version.filter(|_| read.view.content != Content::State);
    let conditions = Conditions {
        headers: &request.head.headers,
        version,
        exists: true,
    };
    let is_unchanged = conditions.is_unchanged(format);

    // Only a read can tell whether the resource exists, and that comes before any condition.
    let (service, is_quick) = (request.service.clone(), read.is_quick(request.datastore()));
    let fill = move |out: &mut Outlet| {
        let reader = request
            .datastore()
            .reader(&request.caller, read.data.source);
        read.write(&reader, out)
    };
    let body = match is_quick.then(|| reply::produce_small(&fill)).flatten() {
        Some(body) => body,
        None => reply::produce(service, fill).await?,
    };
    let mut response = if is_unchanged? {
        StatusCode::NOT_MODIFIED.into_response()
    } else {
        data_response(format, body)
    };
    if let Some(version) = version {
        version.add_to(response.headers_mut(), format);
    }
    Ok(response)
}

/// The server's own GET of a path and a query. Returns whether a small reply of data came of it.
#[cfg(any(test, feature = "fuzz"))]
pub fn get_without_http(datastore: &Datastore, url: &str, format: Format) -> bool {
    let (path, query) = url.split_once('?').unwrap_or((url, ""));
    let get = |out: &mut Outlet| {
        let super::Resource::Data(data) = super::Resource::find(datastore.root(), path)? else {
            return Err(Failure::not_found("it is not data"));
        };
        let reader = datastore.reader(&crate::datastore::Caller::server(), data.source);
        Read::new(data, format, Query::parse(query)?)?.write(&reader, out)
    };
    let encode = |failure: Failure| {
        let _ = failure.into_response(format);
        Failure::internal()
    };
    reply::produce_small(|out| get(out).map_err(encode)).is_some()
}

/// Whether the reader can see anything at `path`.
pub fn is_visible(reader: &Reader<'_>, path: &[Step]) -> Result<bool> {
    let view = View {
        depth: Some(1),
        ..View::default()
    };
    Ok(reader.write(&whole(path), &view, &mut Counter::default())?)
}

fn whole(path: &[Step]) -> Selector {
    Selector::Filter(Filter::at(path, Filter::everything()))
}

struct Read {
    data: Data,
    format: Format,
    selector: Selector,
    view: View,
    /// The query leaves out descendants, so a resource that exists may yield nothing.
    is_narrowed: bool,
}

impl Read {
    fn new(data: Data, format: Format, mut query: Query) -> Result<Self> {
        let fields = query.take("fields");
        let fields = fields.map(|text| fields::parse(data.node, &text));
        let mut view = view(&data, &mut query)?;
        query.finish()?;
        if data.path.is_empty() && fields.is_none() {
            // The datastore is itself the first level.
            view.depth = view.depth.map(|depth| depth - 1);
        }
        let is_narrowed = fields.is_some() || view.content == Content::State;
        let within = fields.transpose()?.unwrap_or_else(Filter::everything);
        Ok(Self {
            selector: Selector::Filter(Filter::at(&data.path, within)),
            is_narrowed: is_narrowed && !data.node.has_value(),
            data,
            format,
            view,
        })
    }

    /// Whether it waits for no backend, and walks little more than it writes.
    fn is_quick(&self, datastore: &Datastore) -> bool {
        let is_stored = match self.data.source {
            Source::Stored(_) | Source::Intended => true,
            Source::Combined => self.view.content == Content::Config,
            Source::Operational => false,
        };
        let is_keyed = self.data.path.iter().any(|step| !step.key.is_empty());
        is_keyed && !self.is_narrowed && (is_stored || datastore.is_prompt(&self.data.path))
    }

    fn write(&self, reader: &Reader<'_>, out: &mut Outlet) -> Result<()> {
        if self.data.path.is_empty() {
            return self.write_datastore(reader, out);
        }
        if self.format == Format::Xml && self.data.is_whole_list() {
            self.check_single(reader)?;
        }
        let write = |sink: &mut dyn Sink| reader.write(&self.selector, &self.view, sink);
        if out.document(self.format, reply::bare(self.format), write)?? {
            Ok(())
        } else if self.is_narrowed {
            out.start_over();
            self.of_target_alone().write(reader, out)
        } else {
            Err(Failure::absent(&self.data.path))
        }
    }

    fn write_datastore(&self, reader: &Reader<'_>, out: &mut Outlet) -> Result<()> {
        let start_tag = format!("<data xmlns=\"{NAMESPACE}\">");
        let envelope = match self.format {
            Format::Json => ["{\"ietf-restconf:data\":{", "}}"],
            Format::Xml => [&start_tag, "</data>"],
        };
        let write = |sink: &mut dyn Sink| reader.write(&self.selector, &self.view, sink);
        out.document(self.format, envelope, write)??;
        Ok(())
    }

    fn of_target_alone(&self) -> Self {
        let mut view = self.view.clone();
        if view.content == Content::State {
            view.content = Content::All;
        }
        view.depth = Some(1);
        Self {
            data: self.data.clone(),
            format: self.format,
            selector: whole(&self.data.path),
            view,
            is_narrowed: false,
        }
    }

    /// An XML document has one root element.
    fn check_single(&self, reader: &Reader<'_>) -> Result<()> {
        let mut counter = Counter::default();
        reader.write(&self.selector, &self.view, &mut counter)?;
        if counter.count > 1 {
            let message = "XML can hold only one entry; name one, read the parent, or ask for JSON";
            return Err(Failure::bad_request(message).at(&self.data.path));
        }
        Ok(())
    }
}

fn view(data: &Data, query: &mut Query) -> Result<View> {
    let content = |name: &str| match name {
        "config" => Some(Content::Config),
        "nonconfig" => Some(Content::State),
        "all" => Some(Content::All),
        _ => None,
    };
    let content = query.take_as("content", "config, nonconfig or all", content)?;
    let modes = "explicit, trim, report-all or report-all-tagged";
    let defaults = query.take_as("with-defaults", modes, Defaults::from_name)?;
    // RFC 8040 section 3.5.4, which RFC 8527 section 3.2 lifts for its datastores.
    let yields_default = data.source == Source::Combined && data.node.has_value();
    let with_origin = data.source == Source::Operational
        && (query.take_as("with-origin", "empty", |text| text.is_empty().then_some(()))?).is_some();
    Ok(View {
        content: content.unwrap_or_default(),
        defaults: defaults
            .or(yields_default.then_some(Defaults::ReportAll))
            .unwrap_or_default(),
        depth: query.take_depth()?,
        skip: data.path.len().saturating_sub(1),
        with_origin,
        ..View::default()
    })
}

/// Counts the outermost nodes, up to two.
#[derive(Default)]
struct Counter {
    count: usize,
    level: usize,
}

impl Counter {
    fn node(&mut self) {
        self.count += usize::from(self.level == 0);
    }
}

impl Sink for Counter {
    fn open(&mut self, _: &Step, _: Mark) {
        self.node();
        self.level += 1;
    }

    fn close(&mut self, _: SchemaNode) {
        self.level -= 1;
    }

    fn leaf(&mut self, _: SchemaNode, _: &str, _: ValueKind, _: Mark) {
        self.node();
    }

    fn markup(&mut self, _: SchemaNode, _: &Element) {
        self.node();
    }

    fn is_closed(&self) -> bool {
        self.count > 1
    }
}
