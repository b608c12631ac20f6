//! What each operation asks of the datastore. One that writes no content is answered `ok`.

mod edit;
mod lock;
mod place;
mod read;
mod subscribe;

use std::num::NonZeroU32;

use super::monitoring;
use super::registry::Ending;
use super::reply::Reply;
use super::request::Request;
use crate::datastore::SessionId;
use crate::tree::{Error, Layer, Result, Tag};

pub fn run(request: &Request<'_>, reply: &mut Reply) -> Result<()> {
    let Request {
        datastore,
        caller,
        input,
        ..
    } = request;
    match (request.node.module.name, request.node.name) {
        ("ietf-netconf", "get") => read::get(request, reply),
        ("ietf-netconf", "get-config") => read::get_config(request, reply),
        ("ietf-netconf", "edit-config") => edit::edit_config(request),
        ("ietf-netconf", "copy-config") => edit::copy_config(request),
        ("ietf-netconf", "delete-config") => edit::delete_config(request),
        ("ietf-netconf", "validate") => edit::validate(request),
        ("ietf-netconf", "commit") => edit::commit(request),
        ("ietf-netconf", "cancel-commit") => {
            datastore.cancel_commit(caller, input.text("persist-id"))
        }
        ("ietf-netconf", "discard-changes") => datastore.discard(caller),
        ("ietf-netconf", "lock") => datastore.lock(caller, place::stored(request, "target")?),
        ("ietf-netconf", "unlock") => datastore.unlock(caller, place::stored(request, "target")?),
        ("ietf-netconf", "close-session") => close_session(request),
        ("ietf-netconf", "kill-session") => kill_session(request),
        ("ietf-netconf-nmda", "get-data") => read::get_data(request, reply),
        ("ietf-netconf-nmda", "edit-data") => edit::edit_data(request),
        ("ietf-netconf-partial-lock", "partial-lock") => lock::partial_lock(request, reply),
        ("ietf-netconf-partial-lock", "partial-unlock") => lock::partial_unlock(request),
        ("ietf-netconf-monitoring", "get-schema") => monitoring::get_schema(request, reply),
        ("notifications", "create-subscription") => subscribe::create(request),
        ("ietf-subscribed-notifications", "establish-subscription") => {
            reply.output(&request.session.subscriber.establish(input, None)?)
        }
        _ => reply.output(&datastore.call(caller, &request.path, input)?),
    }
}

fn close_session(request: &Request<'_>) -> Result<()> {
    let session = request.session;
    session
        .service
        .registry
        .end(&session.record, Ending::Closed);
    Ok(())
}

/// The victim's locks are free before the reply.
fn kill_session(request: &Request<'_>) -> Result<()> {
    let (registry, own) = (&request.session.service.registry, request.session.record.id);
    let id = request.input.get::<NonZeroU32>("session-id").map(SessionId);
    let id = id.ok_or_else(|| missing("session-id"))?;
    if id == own {
        return Err(invalid("a session cannot kill itself; use close-session"));
    }
    let victim = registry.find(id);
    let victim = victim.ok_or_else(|| invalid(format!("there is no session {id}")))?;
    registry.end(&victim, Ending::KilledBy(own));
    victim.interrupt.cancel();
    Ok(())
}

/// A parameter's value fits its type, but not this request.
pub fn invalid(message: impl Into<String>) -> Error {
    Error::new(Tag::InvalidValue, message).in_layer(Layer::Protocol)
}

fn missing(parameter: &str) -> Error {
    Error::new(Tag::MissingElement, format!("'{parameter}' is needed"))
        .in_layer(Layer::Protocol)
        .with_info("bad-element", parameter)
}
