//! The bounded queue between a subscriber's subscriptions and its connection.

use std::collections::{BTreeSet, VecDeque};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::{Message, SubscriptionId};

/// An empty queue keeps room for this many messages, and not for its largest burst.
const IDLE_CAPACITY: usize = 16;

/// Holds messages up to a number of bytes, and beyond that a few notices of what then happened.
pub struct Outbox {
    pub limit: usize,
    queue: Mutex<Queue>,
    filled: Notify,
    emptied: Notify,
}

#[derive(Default)]
struct Queue {
    messages: VecDeque<(SubscriptionId, Message)>,
    bytes: usize,
    /// The subscriptions that may add to it.
    members: BTreeSet<SubscriptionId>,
    is_connected: bool,
}

impl Queue {
    fn push(&mut self, id: SubscriptionId, message: Message) {
        if self.members.contains(&id) {
            self.bytes += message.size();
            self.messages.push_back((id, message));
        }
    }
}

impl Outbox {
    pub fn new(limit: usize) -> Self {
        Self {
            limit,
            queue: Mutex::default(),
            filled: Notify::new(),
            emptied: Notify::new(),
        }
    }

    pub fn admit(&self, id: SubscriptionId) {
        self.queue.lock().members.insert(id);
    }

    /// Takes nothing more from a subscription after its `last` message.
    pub fn dismiss(&self, id: SubscriptionId, last: Option<Message>) {
        let mut queue = self.queue.lock();
        if let Some(last) = last {
            queue.push(id, last);
        }
        queue.members.remove(&id);
        self.filled.notify_one();
    }

    /// Drops the waiting messages of the subscriptions that `is_unwanted` names.
    pub fn discard(&self, is_unwanted: impl Fn(SubscriptionId) -> bool) {
        let mut queue = self.queue.lock();
        queue.messages.retain(|(id, _)| !is_unwanted(*id));
        queue.bytes = queue.messages.iter().map(|(_, it)| it.size()).sum();
        self.emptied.notify_waiters();
    }

    pub fn members(&self) -> Vec<SubscriptionId> {
        self.queue.lock().members.iter().copied().collect()
    }

    /// Adds a message if there is room. An empty outbox has room for any one.
    #[must_use]
    pub fn offer(&self, id: SubscriptionId, message: Message) -> bool {
        let mut queue = self.queue.lock();
        let fits = queue.messages.is_empty() || queue.bytes + message.size() <= self.limit;
        if fits {
            queue.push(id, message);
            self.filled.notify_one();
        }
        fits
    }

    /// Adds a notice that must not be lost, whatever the limit.
    pub fn force(&self, id: SubscriptionId, notice: Message) {
        self.queue.lock().push(id, notice);
        self.filled.notify_one();
    }

    /// The oldest message, or `None` if there is none and no subscription is left to add one.
    /// Only one task may wait here. Nothing is lost if it gives up.
    pub async fn take(&self) -> Option<Message> {
        loop {
            {
                let mut queue = self.queue.lock();
                let oldest = queue.messages.pop_front().map(|(_, message)| message);
                queue.bytes -= oldest.as_ref().map_or(0, Message::size);
                let was_connected = std::mem::replace(&mut queue.is_connected, true);
                if queue.messages.is_empty() {
                    queue.messages.shrink_to(IDLE_CAPACITY);
                }
                if queue.messages.is_empty() || !was_connected {
                    self.emptied.notify_waiters();
                }
                if oldest.is_some() || queue.members.is_empty() {
                    return oldest;
                }
            }
            self.filled.notified().await;
        }
    }

    /// Whether anyone has asked for a message yet.
    pub fn is_connected(&self) -> bool {
        self.queue.lock().is_connected
    }

    pub async fn connected(&self) {
        self.until(|queue| queue.is_connected).await;
    }

    pub async fn drained(&self) {
        self.until(|queue| queue.messages.is_empty()).await;
    }

    async fn until(&self, holds: impl Fn(&Queue) -> bool) {
        loop {
            let emptied = self.emptied.notified();
            if holds(&self.queue.lock()) {
                return;
            }
            emptied.await;
        }
    }
}
