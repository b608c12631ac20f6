//! The backend: the RPCs that act on an existing subscription, and the check of named filters.

use std::sync::{Arc, Weak};

use super::delivery::{Style, Subscription};
use super::periodic::contents;
use super::refusal::{Reason, bad_filter, explain_bad_input, with_hints_of};
use super::selection::{FILTERS, SELECTION_FILTER, STREAM_FILTER};
use super::state::Snapshot;
use super::terms::{Subject, Terms};
use super::{PUSH, Publisher, SUBSCRIBED, SubscriptionId};
use crate::datastore::{Backend, Call, Caller, Datastore, Selector, Source, State, Transition};
use crate::schema::SchemaNode;
use crate::tree::{Branch, Error, Path, Result};

pub struct Operations(pub Weak<Publisher>);

impl Backend for Operations {
    fn check(&self, transition: &Transition) -> Result<()> {
        let (old, new) = (transition.old.child(FILTERS), transition.new.child(FILTERS));
        let Some(publisher) = self.0.upgrade().filter(|_| old != new) else {
            return Ok(());
        };
        for names in [STREAM_FILTER, SELECTION_FILTER] {
            let entries = new.entries(names.list);
            for (key, entry) in
                entries.filter(|(key, entry)| old.entry(names.list, key) != Some(entry))
            {
                let path = || Path::from(new.schema_node()).child(names.list, key.clone());
                names
                    .parse(entry, publisher.datastore.limits())
                    .map_err(|error| error.at(&path()))?;
            }
        }
        Ok(())
    }

    fn serves(&self, top: SchemaNode) -> bool {
        !top.is_config && matches!(top.module.name, SUBSCRIBED | "nc-notifications")
    }

    fn state(&self) -> Option<Box<dyn State>> {
        Some(Box::new(Snapshot(self.0.upgrade()?)))
    }

    fn explain_bad_input(&self, error: Error) -> Error {
        explain_bad_input(error)
    }

    fn call(&self, call: &Call<'_>) -> Option<Result<Branch>> {
        let (publisher, operation) = (self.0.upgrade()?, call.operation.last()?.node);
        let outcome = match (operation.module.name, operation.name) {
            (SUBSCRIBED, "modify-subscription") => modify(&publisher, call)
                .map_err(|error| with_hints_of(operation, call.input.has("datastore"), error)),
            (SUBSCRIBED, "delete-subscription") => delete(&publisher, call),
            (SUBSCRIBED, "kill-subscription") => kill(&publisher, call),
            (PUSH, "resync-subscription") => resync(&publisher, call),
            _ => return None,
        };
        Some(outcome.map(|()| call.output(|_| {})))
    }
}

fn modify(publisher: &Publisher, call: &Call<'_>) -> Result<()> {
    let subscription = own(publisher, call, Reason::NoSuchSubscription)?;
    let access = call.datastore.access(call.caller);
    let terms = subscription
        .terms()
        .modified(call.input, call.datastore, &access)?;
    check_feasible(call.datastore, call.caller, &terms)?;
    subscription.modify(terms);
    publisher.follow_named_filter(&subscription);
    Ok(())
}

/// Nothing of the subscription follows the reply (RFC 8639 section 2.4.4).
fn delete(publisher: &Publisher, call: &Call<'_>) -> Result<()> {
    let subscription = own(publisher, call, Reason::NoSuchSubscription)?;
    publisher.remove(&subscription, None);
    subscription.outbox.discard(|id| id == subscription.id);
    Ok(())
}

fn kill(publisher: &Publisher, call: &Call<'_>) -> Result<()> {
    let subscription = named(publisher, call).ok_or_else(|| {
        Reason::NoSuchSubscription.refuse("there is no subscription with this ID")
    })?;
    publisher.terminate(&subscription, Reason::NoSuchSubscription);
    Ok(())
}

fn resync(publisher: &Publisher, call: &Call<'_>) -> Result<()> {
    let subscription = own(publisher, call, Reason::NoSuchSubscriptionResync)?;
    let terms = subscription.terms();
    if !matches!(terms.subject, Subject::OnChange(..)) {
        let message = "only an on-change subscription can be resynchronised";
        return Err(Reason::OnChangeSyncUnsupported.refuse(message));
    }
    check_size(call.datastore, call.caller, &terms, Reason::SyncTooBig).map_err(|mut error| {
        error.info.clear();
        error
    })?;
    subscription.resync.notify_one();
    Ok(())
}

fn named(publisher: &Publisher, call: &Call<'_>) -> Option<Arc<Subscription>> {
    let subscription = publisher.find(SubscriptionId(call.input.get("id")?))?;
    (subscription.style != Style::Plain).then_some(subscription)
}

/// It belongs to its NETCONF session (RFC 8640 section 5) or its RESTCONF user (RFC 8650
/// section 3.4).
fn own(publisher: &Publisher, call: &Call<'_>, otherwise: Reason) -> Result<Arc<Subscription>> {
    let is_own = |it: &Arc<Subscription>| {
        (&it.caller.user, it.caller.session) == (&call.caller.user, call.caller.session)
    };
    named(publisher, call)
        .filter(is_own)
        .ok_or_else(|| otherwise.refuse("you have no subscription with this ID here"))
}

/// Refuses terms that could not be kept (RFC 8641 section 3.4).
pub fn check_feasible(datastore: &Datastore, caller: &Caller, terms: &Terms) -> Result<()> {
    match &terms.subject {
        Subject::Stream { .. } => Ok(()),
        Subject::Periodic(..) => check_size(datastore, caller, terms, Reason::UpdateTooBig),
        Subject::OnChange(source, on_change) => {
            if let (Source::Operational, Some(selector)) = (source, terms.selector()) {
                check_reported(datastore, selector)?;
            }
            match terms.selector() {
                _ if on_change.sync_on_start => {
                    check_size(datastore, caller, terms, Reason::SyncTooBig)
                }
                Some(Selector::XPath(xpath)) if !xpath.scope().1 => {
                    let selected = datastore
                        .reader(caller, *source)
                        .reported_only()
                        .select(xpath);
                    selected.map(drop).map_err(|cause| bad_filter(&cause))
                }
                _ => Ok(()),
            }
        }
    }
}

fn check_size(
    datastore: &Datastore,
    caller: &Caller,
    terms: &Terms,
    otherwise: Reason,
) -> Result<()> {
    if contents(datastore, caller, terms)
        .map_err(|cause| bad_filter(&cause))?
        .is_some()
    {
        return Ok(());
    }
    let limit = datastore.limits().subscriber_queue_bytes;
    let message = format!(
        "a full update would exceed the subscriber queue limit of {limit} bytes; select less"
    );
    Err(otherwise
        .refuse(message)
        .with_info("kilobytes-limit", limit >> 10))
}

fn check_reported(datastore: &Datastore, selector: &Selector) -> Result<()> {
    let (scope, _) = selector.scope();
    if scope.names_any(&|_| true) && !scope.names_any(&|node| datastore.reports_changes(node)) {
        let message = "none of the selected nodes reports its changes; use a periodic subscription";
        return Err(Reason::OnChangeUnsupported.refuse(message));
    }
    Ok(())
}
