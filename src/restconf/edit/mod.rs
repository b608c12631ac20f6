//! POST, PUT, plain PATCH and DELETE of data (RFC 8040 sections 4.4 to 4.7).

mod change;

use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};

pub use change::{Change, Expect, position};

use super::conditional::{Conditions, Version};
use super::media::Payload;
use super::query::Query;
use super::resource::Data;
use super::{Failure, MODULE, NAMESPACE, Request, Result, Upload, blocking};
use crate::datastore::{Draft, EditOptions};
use crate::tree::{Edit, Element, Operation, Path, diff};

pub async fn change(request: Request, data: Data, upload: &mut Upload) -> Result<Response> {
    let format = request.reply_format()?;
    let body = upload.read(&request.service).await?;
    blocking(move || {
        let mut query = request.query()?;
        let change = decode(&request, &data, &body, &mut query)?;
        query.finish()?;
        let path = change.path();
        let (is_new, version) = transact(&request, &data, None, |draft| change.apply(draft))?;

        let mut response = StatusCode::NO_CONTENT.into_response();
        if is_new && request.head.method != Method::PATCH {
            *response.status_mut() = StatusCode::CREATED;
            let location = location(&request, &data, &path);
            let location = location.map(|url| (header::LOCATION, url));
            response.headers_mut().extend(location);
        }
        if let Some(version) = version {
            version.add_to(response.headers_mut(), format);
        }
        Ok(response)
    })
    .await
}

fn decode(request: &Request, data: &Data, body: &[u8], query: &mut Query) -> Result<Change> {
    let (root, method) = (request.datastore().root(), &request.head.method);
    if method == Method::DELETE {
        // A client that sends a body means to delete less than the whole resource.
        if !body.trim_ascii().is_empty() {
            return Err(Failure::bad_request("DELETE takes no body"));
        }
        return Change::at(&data.path, Operation::Remove, Expect::Present);
    }
    let element = request.parse(body, Payload::Data)?;
    let mut change = match *method {
        Method::POST => {
            let edit = Edit::decode_data(root, &data.path, &element, Operation::Merge)?;
            Change::new(&data.path, edit, Expect::Absent)
        }
        Method::PUT => of_target(data, &element, Operation::Replace, Expect::Either)?,
        _ => return of_target(data, &element, Operation::Merge, Expect::Addressable),
    };
    let point = query.take("point");
    let point = point.map(|point| Path::default().follow(root, &point));
    let insert = query.take("insert");
    if let Some(position) = position(&change.path(), insert.as_deref(), point.transpose()?)? {
        change.place(position);
    }
    Ok(change)
}

/// For a body that stands for the resource itself.
fn of_target(data: &Data, body: &Element, operation: Operation, expect: Expect) -> Result<Change> {
    if !data.path.is_empty() {
        return Change::with_value(&data.path, body, operation, expect);
    }
    if body.name != "data" || body.namespace() != NAMESPACE {
        let message = format!("the body for a whole datastore is the node 'data' of {MODULE}");
        return Err(Failure::bad_request(message));
    }
    let edit = Edit::decode_datastore(data.node, body, operation)?;
    Ok(Change::new(&[], edit, expect))
}

/// Runs `work` as one transaction under the request's preconditions. Also returns the version
/// that it leaves, unless another commit has already followed.
pub fn transact<T>(
    request: &Request,
    data: &Data,
    comment: Option<String>,
    work: impl FnOnce(&mut Draft) -> Result<T>,
) -> Result<(T, Option<Version>)> {
    let (datastore, caller) = (request.datastore(), &request.caller);
    let options = EditOptions {
        comment,
        ..EditOptions::default()
    };
    let mut status = None;
    let outcome = datastore.edit(caller, data.target(), &options, |draft| {
        conditionally(request, data, draft, work).map_err(|failure| {
            status = Some(failure.status);
            failure.error
        })
    });
    let (outcome, id) = outcome.map_err(|error| match status {
        Some(status) => Failure::from(error).with_status(status),
        None => error.into(),
    })?;
    let revision = datastore.revision();
    let version = Version::of(data, revision).filter(|_| revision.id == id);
    Ok((outcome, version))
}

/// Also returns the number that running's revision has once the draft is kept.
fn conditionally<T>(
    request: &Request,
    data: &Data,
    draft: &mut Draft,
    work: impl FnOnce(&mut Draft) -> Result<T>,
) -> Result<(T, u64)> {
    let (headers, before) = (&request.head.headers, draft.tree().clone());
    let asks_existence = [header::IF_MATCH, header::IF_NONE_MATCH].map(|h| headers.contains_key(h));
    let conditions = Conditions {
        headers,
        version: Version::of(data, draft.revision()),
        exists: asks_existence.contains(&true) && draft.exists(&data.path)?,
    };
    // RFC 9110 section 13.2.1: a request that fails anyway reports that, not its conditions.
    let outcome = work(draft)?;
    conditions.check_edit()?;
    let has_changed = !diff(&before, draft.tree()).is_empty();
    Ok((outcome, draft.revision().id + u64::from(has_changed)))
}

fn location(request: &Request, data: &Data, path: &Path) -> Option<HeaderValue> {
    let datastore = match data.source.identity() {
        Some(identity) => format!("ds/{identity}"),
        None => "data".into(),
    };
    let url = format!("{}/{datastore}{}", request.root_url(), path.to_resource());
    url.try_into().ok()
}
