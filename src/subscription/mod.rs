//! Subscriptions to events (RFC 5277, RFC 8639) and to datastores (RFC 8641), for both protocols.
//!
//! The thread where something happens only makes a note of it and wakes one task, whatever the
//! number of subscribers. Each subscription is a task of its own, which follows the [`log`] of
//! events, a clock or a [`feed`] of changes, and puts messages in its subscriber's bounded
//! [`outbox`]. A protocol takes them from there at its client's pace.

mod delivery;
mod feed;
mod log;
mod message;
mod mirror;
mod on_change;
mod operations;
mod outbox;
mod patch;
mod periodic;
mod pool;
mod refusal;
mod selection;
mod state;
mod stream;
mod subscriber;
mod terms;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::Notify;
use tracing::Instrument;

pub use message::Message;
pub use refusal::is_about_missing_subscription;
pub use subscriber::{StreamRequest, Subscriber};
pub use terms::parse_time;

use crate::datastore::{Datastore, Listener, Notification, Target, Transition};
use crate::limits::Limits;
use crate::tree::{Path, Result};
use delivery::{Delivery, Subscription};
use feed::Feeds;
use log::Log;
use pool::Pool;
use refusal::Reason;

/// The one event stream, which carries every notification (RFC 5277 section 3.2.3).
pub const STREAM: &str = "NETCONF";
pub const STREAM_DESCRIPTION: &str = "All notifications of this router";

/// The modules of RFC 8639 and RFC 8641.
const SUBSCRIBED: &str = "ietf-subscribed-notifications";
const PUSH: &str = "ietf-yang-push";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct SubscriptionId(u32);

/// The subscriptions of one router.
pub struct Publisher {
    datastore: Arc<Datastore>,
    runtime: Handle,
    log: Log,
    feeds: Feeds,
    table: Mutex<Table>,
    /// Wakes [`Self::relay`].
    news: Notify,
    /// Events are tested apart from reads, so that a long read holds up no notification.
    event_filters: Pool,
    reads: Pool,
}

#[derive(Default)]
struct Table {
    last_id: u32,
    subscriptions: BTreeMap<SubscriptionId, Arc<Subscription>>,
}

impl Publisher {
    /// Starts to log the datastore's events, and gives it the subscriptions' RPCs and state.
    /// It lives as long as the current runtime.
    pub fn start(datastore: &Arc<Datastore>) -> Arc<Self> {
        let this = Arc::new(Self {
            datastore: datastore.clone(),
            runtime: Handle::current(),
            log: Log::new(datastore.limits().replay_bytes),
            feeds: Feeds::new(datastore.clone()),
            table: Mutex::default(),
            news: Notify::new(),
            event_filters: Pool::default(),
            reads: Pool::default(),
        });
        datastore.events().listen(Arc::<Self>::downgrade(&this));
        datastore.attach(Arc::new(operations::Operations(Arc::downgrade(&this))));
        this.runtime.spawn(this.clone().relay());
        this
    }

    /// When the log of events for replay began.
    pub fn log_creation_time(&self) -> Timestamp {
        self.log.created
    }

    /// Does the part of publishing whose cost grows with the number of subscriptions.
    async fn relay(self: Arc<Self>) {
        let filters = || self.datastore.running().child(selection::FILTERS);
        let mut known = filters();
        loop {
            self.news.notified().await;
            if std::mem::replace(&mut known, filters()) != known {
                self.subscriptions()
                    .iter()
                    .for_each(|it| self.follow_named_filter(it));
            }
            self.log.wake_readers();
            self.feeds.distribute();
        }
    }

    /// RFC 8639 sections 2.7.2 and 2.7.3.
    fn follow_named_filter(&self, subscription: &Subscription) {
        let seen = subscription.terms();
        match seen.with_current_filter(&self.datastore) {
            Ok(None) => {}
            // A `modify-subscription` that came meanwhile stands, and looks at its filter itself.
            Ok(Some(terms)) => subscription.amend(&seen, terms),
            Err(_) => self.terminate(subscription, Reason::FilterUnavailable),
        }
    }

    /// Enters the subscription that `make` builds round a new ID, and starts its task.
    fn launch<Task: Future<Output = ()> + Send + 'static>(
        self: &Arc<Self>,
        make: impl FnOnce(SubscriptionId) -> Subscription,
        run: impl FnOnce(Delivery) -> Task,
    ) -> Result<SubscriptionId> {
        let mut table = self.table.lock();
        table.check_room(self.datastore.limits())?;
        let id = table.unused_id();
        let subscription = Arc::new(make(id));
        subscription.outbox.admit(id);
        table.subscriptions.insert(id, subscription.clone());
        drop(table);

        let (this, task) = (self.clone(), run(Delivery::new(self, &subscription)));
        // The filter may have changed while the subscription was not yet in the table.
        self.follow_named_filter(&subscription);
        let life = async move {
            let work = async {
                subscription.outbox.connected().await;
                task.await;
            };
            subscription.ended.run_until_cancelled(work).await;
            this.remove(&subscription, None);
        };
        self.runtime.spawn(life.in_current_span());
        Ok(id)
    }

    /// Ends a subscription. What it has already queued is still sent, and then `notice`.
    fn remove(&self, subscription: &Subscription, notice: Option<Message>) {
        self.table.lock().subscriptions.remove(&subscription.id);
        subscription.outbox.dismiss(subscription.id, notice);
        subscription.ended.cancel();
    }

    fn terminate(&self, subscription: &Subscription, reason: Reason) {
        let notice =
            subscription.notice("subscription-terminated", |out| out.leaf("reason", reason));
        self.remove(subscription, Some(notice));
    }

    fn find(&self, id: SubscriptionId) -> Option<Arc<Subscription>> {
        self.table.lock().subscriptions.get(&id).cloned()
    }

    fn subscriptions(&self) -> Vec<Arc<Subscription>> {
        self.table.lock().subscriptions.values().cloned().collect()
    }
}

impl Table {
    fn check_room(&self, limits: &Limits) -> Result<()> {
        if self.subscriptions.len() < limits.subscriptions {
            return Ok(());
        }
        let message = format!(
            "the limit of {} subscriptions is reached",
            limits.subscriptions
        );
        Err(Reason::InsufficientResources.refuse(message))
    }

    fn unused_id(&mut self) -> SubscriptionId {
        loop {
            self.last_id = self.last_id.wrapping_add(1);
            let id = SubscriptionId(self.last_id);
            if !self.subscriptions.contains_key(&id) {
                return id;
            }
        }
    }
}

impl Listener for Publisher {
    fn notified(&self, notification: &Arc<Notification>) {
        self.log.append(notification.clone());
        self.news.notify_one();
    }

    fn changed(&self, _: Target, _: &Transition) {
        self.feeds.note_configuration();
        self.news.notify_one();
    }

    fn watches_state(&self) -> bool {
        self.feeds.watches_state()
    }

    fn state_changed(&self, paths: &[Path]) {
        self.feeds.note_state(paths);
        self.news.notify_one();
    }
}
