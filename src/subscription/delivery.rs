//! One subscription, and what the tasks of all kinds of subscription do alike.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;

use super::message::{self, Message};
use super::outbox::Outbox;
use super::refusal::Reason;
use super::terms::Terms;
use super::{Publisher, SUBSCRIBED, SubscriptionId};
use crate::datastore::Caller;
use crate::schema::SchemaNode;
use crate::tree::Writer;

/// How soon a wait for a time of day notices that the clock was set.
const CLOCK_CHECK: Duration = Duration::from_secs(60);

/// The RFC under which a subscription was made.
#[derive(Clone, PartialEq)]
pub enum Style {
    /// RFC 5277 or RFC 8040. It has no ID that a client knows, and cannot be suspended.
    Plain,
    /// RFC 8639. Over RESTCONF it has a URI (RFC 8650).
    Dynamic { uri: Option<String> },
}

pub struct Subscription {
    pub id: SubscriptionId,
    pub style: Style,
    pub caller: Caller,
    pub outbox: Arc<Outbox>,
    pub root: SchemaNode,
    pub terms: watch::Sender<Arc<Terms>>,
    pub resync: Notify,
    pub ended: CancellationToken,
    pub is_suspended: AtomicBool,
    pub sent: AtomicU64,
    pub excluded: AtomicU64,
}

impl Subscription {
    pub fn terms(&self) -> Arc<Terms> {
        self.terms.borrow().clone()
    }

    /// Its task announces the new terms at the point where they take effect.
    pub fn modify(&self, terms: Terms) {
        self.terms.send_replace(Arc::new(terms));
    }

    /// As [`Self::modify`], unless another change has come since `seen`.
    pub fn amend(&self, seen: &Arc<Terms>, terms: Terms) {
        self.terms.send_if_modified(|current| {
            let is_unchanged = Arc::ptr_eq(current, seen);
            if is_unchanged {
                *current = Arc::new(terms);
            }
            is_unchanged
        });
    }

    /// Writes its terms and its URI.
    pub fn describe(&self, terms: &Terms, out: &mut Writer<'_>) {
        terms.write(out);
        if let Style::Dynamic { uri } = &self.style {
            out.optional_leaf("uri", uri.as_ref());
        }
    }

    /// Queues an event or an update, if there is room.
    #[must_use]
    pub fn offer(&self, message: Message) -> bool {
        let is_queued = self.outbox.offer(self.id, message);
        self.sent.fetch_add(is_queued.into(), Ordering::Relaxed);
        is_queued
    }

    /// The state notification `name` of RFC 8639, with the ID and what `fill` writes.
    pub fn notice(&self, name: &str, fill: impl Fn(&mut Writer<'_>)) -> Message {
        self.message(&format!("{SUBSCRIBED}:{name}"), |out| {
            out.leaf("id", self.id.0);
            fill(out);
        })
    }

    /// `replayComplete` or `notificationComplete` (RFC 5277 section 3.3.2).
    pub fn plain_notice(&self, name: &str) -> Message {
        self.message(&format!("nc-notifications:{name}"), |_| {})
    }

    fn message(&self, name: &str, fill: impl Fn(&mut Writer<'_>)) -> Message {
        let tree = Writer::build(self.root, |out| out.container(name, fill));
        let format = self.terms().format;
        Message::new(format, Timestamp::now(), message::encode(format, &tree))
    }

    /// Tells the subscriber that it is suspended, and waits until it has read all that is queued.
    pub async fn suspend(&self) {
        tracing::warn!(
            id = self.id.0,
            user = %self.caller.user,
            "a subscription is suspended: its reader is behind by the queue limit of {} bytes",
            self.outbox.limit
        );
        self.announce_suspension(Reason::UnsupportableVolume);
        self.outbox.drained().await;
    }

    pub fn announce_suspension(&self, reason: Reason) {
        let notice = self.notice("subscription-suspended", |out| out.leaf("reason", reason));
        self.is_suspended.store(true, Ordering::Relaxed);
        self.outbox.force(self.id, notice);
    }

    pub fn resume(&self) {
        self.is_suspended.store(false, Ordering::Relaxed);
        self.outbox
            .force(self.id, self.notice("subscription-resumed", |_| {}));
    }

    /// Completes at the stop time, however often that is modified.
    pub async fn expired(&self) {
        let mut terms = self.terms.subscribe();
        loop {
            let stop = terms.borrow_and_update().stop;
            tokio::select! {
                biased;
                Ok(()) = terms.changed() => {}
                () = reached(stop) => return,
            }
        }
    }
}

/// What the task of a subscription holds.
pub struct Delivery {
    pub publisher: Arc<Publisher>,
    pub subscription: Arc<Subscription>,
    /// Those that the subscriber was last told of.
    pub terms: Arc<Terms>,
    latest: watch::Receiver<Arc<Terms>>,
}

impl Delivery {
    pub fn new(publisher: &Arc<Publisher>, subscription: &Arc<Subscription>) -> Self {
        Self {
            publisher: publisher.clone(),
            subscription: subscription.clone(),
            terms: subscription.terms(),
            latest: subscription.terms.subscribe(),
        }
    }

    /// Completes when there are new terms to [adopt](Self::adopt).
    pub async fn modified(&mut self) {
        // The subscription holds the sender, so this cannot fail.
        let _ = self
            .latest
            .wait_for(|latest| !Arc::ptr_eq(latest, &self.terms))
            .await;
    }

    /// Takes and announces new terms, and returns whether there were any.
    pub async fn adopt(&mut self) -> bool {
        let subscription = &self.subscription;
        loop {
            let latest = subscription.terms();
            if Arc::ptr_eq(&latest, &self.terms) {
                return false;
            }
            let notice = subscription.notice("subscription-modified", |out| {
                subscription.describe(&latest, out)
            });
            if subscription.outbox.offer(subscription.id, notice) {
                self.terms = latest;
                return true;
            }
            subscription.suspend().await;
            subscription.resume();
        }
    }
}

/// Completes at a time of day, or never.
pub async fn reached(time: Option<Timestamp>) {
    let Some(time) = time else {
        return std::future::pending().await;
    };
    while let Ok(left) = Duration::try_from(time.duration_since(Timestamp::now())) {
        tokio::time::sleep(left.min(CLOCK_CHECK)).await;
    }
}

pub fn centiseconds(count: u32) -> Duration {
    Duration::from_millis(10) * count
}
