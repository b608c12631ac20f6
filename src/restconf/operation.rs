//! RPCs and actions (RFC 8040 section 3.6).

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use super::media::Payload;
use super::{Failure, Request, Result, Upload, blocking, data_response, events, read, reply};
use crate::datastore::{CommitOptions, Source};
use crate::schema::{Kind, SchemaNode};
use crate::tree::sink::Mark;
use crate::tree::{Branch, Element, Error, Format, Path, Tag, Writer};

/// Their RPCs need a NETCONF session, or are what HTTP's methods do.
const NETCONF_MODULES: [&str; 5] = [
    "ietf-netconf",
    "ietf-netconf-monitoring",
    "ietf-netconf-nmda",
    "ietf-netconf-partial-lock",
    "notifications",
];
/// Without these, an edit of the candidate would lead nowhere.
const CANDIDATE_RPCS: [&str; 2] = ["commit", "discard-changes"];

/// Whether this top-level node is an RPC that RESTCONF can invoke.
pub fn is_offered(node: SchemaNode) -> bool {
    node.kind == Kind::Operation
        && (!NETCONF_MODULES.contains(&node.module.name) || CANDIDATE_RPCS.contains(&node.name))
}

/// `path` ends with the operation.
pub async fn invoke(request: Request, path: Path, upload: &mut Upload) -> Result<Response> {
    let (format, service) = (request.reply_format()?, request.service.clone());
    request.query()?.finish()?;
    let access = request.datastore().access(&request.caller);
    access.check_operation(&path)?;
    let body = upload.read(&request.service).await?;
    let output = blocking(move || run(&request, &path, &input(&request, &path, &body)?)).await?;
    let Some(output) = output.filter(|output| !output.is_empty()) else {
        return Ok(StatusCode::NO_CONTENT.into_response());
    };
    let body = reply::produce(service, move |out| write(&output, format, out));
    Ok(data_response(format, body.await?))
}

fn input(request: &Request, path: &Path, body: &[u8]) -> Result<Branch> {
    if body.trim_ascii().is_empty() {
        return Ok(Branch::decode_input(path, &Element::default())?);
    }
    let element = request.parse(body, Payload::Data)?;
    let module = path.last().ok_or_else(Failure::internal)?.node.module;
    if element.name != "input" || element.namespace() != module.namespace {
        let message = format!("the body must be the node 'input' of {}", module.name);
        return Err(Failure::bad_request(message));
    }
    Ok(request.datastore().decode_input(path, &element)?)
}

/// Operations that depend on the protocol are matched here. All others are the backends'.
fn run(request: &Request, path: &Path, input: &Branch) -> Result<Option<Branch>> {
    let (datastore, caller) = (request.datastore(), &request.caller);
    let (operation, owner) = path.split_last().ok_or_else(Failure::internal)?;
    if !owner.is_empty() && !read::is_visible(&datastore.reader(caller, Source::Combined), owner)? {
        return Err(Failure::absent(owner));
    }
    match (operation.node.module.name, operation.node.name) {
        ("ietf-netconf", "commit") => datastore.commit(caller, &commit_options(input)?)?,
        ("ietf-netconf", "discard-changes") => datastore.discard(caller)?,
        ("ietf-subscribed-notifications", "establish-subscription") => {
            return events::establish(request, input).map(Some);
        }
        _ => return Ok(Some(datastore.call(caller, path, input)?)),
    }
    Ok(None)
}

fn commit_options(input: &Branch) -> Result<CommitOptions> {
    let confirming = ["confirmed", "confirm-timeout", "persist", "persist-id"];
    if confirming.into_iter().any(|name| input.has(name)) {
        let message = "a confirmed commit needs a NETCONF session";
        return Err(Error::new(Tag::OperationNotSupported, message).into());
    }
    Ok(CommitOptions {
        comment: input.text("comment").map(str::to_owned),
        ..CommitOptions::default()
    })
}

fn write(output: &Branch, format: Format, out: &mut reply::Outlet) -> Result<()> {
    out.document(format, reply::bare(format), |sink| {
        sink.open(&output.schema_node().into(), Mark::default());
        Writer::copy(output, sink);
        sink.close(output.schema_node());
    })
}
