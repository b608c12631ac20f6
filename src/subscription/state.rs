//! The lists of streams (RFC 5277 section 3.4, RFC 8639 section 3.1) and of subscriptions.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::delivery::{Style, Subscription};
use super::{Publisher, STREAM, STREAM_DESCRIPTION};
use crate::datastore::State;
use crate::tree::{Branch, Writer};

pub struct Snapshot(pub Arc<Publisher>);

impl State for Snapshot {
    fn write(&self, _: &Branch, out: &mut Writer<'_>) {
        let log = &self.0.log;
        out.container("nc-notifications:netconf", |out| {
            out.container("streams", |out| {
                out.entry("stream", &[&STREAM], |out| {
                    out.leaf("description", STREAM_DESCRIPTION);
                    out.leaf("replaySupport", true);
                    out.leaf("replayLogCreationTime", log.created);
                    out.optional_leaf("replayLogAgedTime", log.aged());
                })
            })
        });
        out.container("ietf-subscribed-notifications:streams", |out| {
            out.entry("stream", &[&STREAM], |out| {
                out.leaf("description", STREAM_DESCRIPTION);
                out.leaf("replay-support", "");
                out.leaf("replay-log-creation-time", log.created);
                out.optional_leaf("replay-log-aged-time", log.aged());
            })
        });
        out.container("ietf-subscribed-notifications:subscriptions", |out| {
            for subscription in self
                .0
                .subscriptions()
                .iter()
                .filter(|it| it.style != Style::Plain)
            {
                out.entry("subscription", &[&subscription.id.0], |out| {
                    subscription.describe(&subscription.terms(), out);
                    out.container("receivers", |out| write_receiver(subscription, out));
                });
            }
        });
    }
}

fn write_receiver(subscription: &Subscription, out: &mut Writer<'_>) {
    let caller = &subscription.caller;
    let name = match caller.session {
        Some(session) => format!("{} on NETCONF session {session}", caller.user),
        None => format!("{} on RESTCONF", caller.user),
    };
    // It is not active before its GET (RFC 8650 section 3), and only configured ones are `connecting`.
    let is_active =
        subscription.outbox.is_connected() && !subscription.is_suspended.load(Ordering::Relaxed);
    let state = if is_active { "active" } else { "suspended" };
    out.entry("receiver", &[&name], |out| {
        out.leaf(
            "sent-event-records",
            subscription.sent.load(Ordering::Relaxed),
        );
        out.leaf(
            "excluded-event-records",
            subscription.excluded.load(Ordering::Relaxed),
        );
        out.leaf("state", state);
    });
}
