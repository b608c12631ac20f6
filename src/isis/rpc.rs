//! `clear-adjacency`, `clear-database` and `set-ldp-state`, with the errors that RFC 9130 names.

use std::sync::Arc;

use super::{Instances, MODULE, values};
use crate::datastore::Call;
use crate::host::{Command, Instance};
use crate::tree::{Branch, Error, Result, Tag};

const INSTANCE: &str = "routing-protocol-instance-name";

/// `None` if the call is for none of them.
pub fn run(call: &Call<'_>, instances: &Instances) -> Option<Result<Branch>> {
    if call.is("osiris-isis", "set-ldp-state") {
        return Some(set_ldp_state(call, instances));
    }
    let command = if call.is(MODULE, "clear-adjacency") {
        clear_adjacency
    } else if call.is(MODULE, "clear-database") {
        clear_database
    } else {
        return None;
    };
    Some(find_instance(call, instances).and_then(|instance| {
        instance.send(vec![command(call, instance)?]);
        Ok(call.output(|_| {}))
    }))
}

/// The model has an error of its own for a level that is none of the enumeration's.
pub fn explain_bad_input(mut error: Error) -> Error {
    let leaf = error.path.as_ref().and_then(|path| path.last());
    if error.tag == Tag::InvalidValue && leaf.is_some_and(|it| it.node.is(MODULE, "level")) {
        error.tag = Tag::DataMissing;
        return error.with_app_tag("bad-isis-level");
    }
    error
}

fn clear_adjacency(call: &Call<'_>, instance: &Instance) -> Result<Command> {
    let interface = call.input.text("interface");
    if let Some(name) = interface.filter(|name| instance.snapshot().circuit(name).is_none()) {
        let message = format!("the instance has no interface '{name}'");
        return Err(missing(
            call,
            "interface",
            "isis-interface-not-found",
            message,
        ));
    }
    let levels = values::levels(call.input.text("level"));
    Ok(Command::ClearAdjacencies(levels, interface.map(Into::into)))
}

fn clear_database(call: &Call<'_>, _: &Instance) -> Result<Command> {
    Ok(Command::ClearDatabase(values::levels(
        call.input.text("level"),
    )))
}

fn set_ldp_state(call: &Call<'_>, instances: &Instances) -> Result<Branch> {
    let name = call.input.text("interface").unwrap_or_default();
    let has_it = |instance: &&Arc<Instance>| instance.snapshot().circuit(name).is_some();
    let on_link: Vec<_> = instances.values().filter(has_it).collect();
    if on_link.is_empty() {
        let message = format!("no IS-IS instance has the interface '{name}'");
        return Err(missing(
            call,
            "interface",
            "isis-interface-not-found",
            message,
        ));
    }
    let is_operational = call.input.get("operational") == Some(true);
    for instance in on_link {
        instance.send(vec![Command::SetLdpState(name.into(), is_operational)]);
    }
    Ok(call.output(|_| {}))
}

fn find_instance<'a>(call: &Call<'_>, instances: &'a Instances) -> Result<&'a Instance> {
    let found = call
        .input
        .value(INSTANCE)
        .and_then(|name| instances.get(name));
    found.map(AsRef::as_ref).ok_or_else(|| {
        let message = format!(
            "there is no IS-IS instance '{}'",
            call.input.text(INSTANCE).unwrap_or_default()
        );
        missing(
            call,
            INSTANCE,
            "routing-protocol-instance-not-found",
            message,
        )
    })
}

fn missing(call: &Call<'_>, leaf: &str, app_tag: &str, message: String) -> Error {
    let path = call
        .operation
        .join(call.input.schema_node().expect_child(leaf));
    Error::new(Tag::DataMissing, message)
        .with_app_tag(app_tag)
        .at(&path)
}
