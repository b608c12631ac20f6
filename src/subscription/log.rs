//! The newest events. A reader holds only a position, so replay runs on into live events
//! without a seam.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio::sync::watch;

use super::message::{self, Message};
use crate::datastore::Notification;
use crate::tree::{Branch, Format, Node, Tree};

/// About what a node takes in memory beside its value, with its share of the encoded texts.
const BYTES_PER_NODE: usize = 256;
/// The most events that a reader takes at a time.
const BATCH: usize = 256;

/// How many events came before one.
pub type Position = u64;

pub struct Event {
    pub notification: Arc<Notification>,
    pub time: Timestamp,
    bytes: usize,
    xml: OnceLock<Arc<str>>,
    json: OnceLock<Arc<str>>,
}

impl Event {
    /// `view` is what the subscriber may see of it. The whole event is encoded only once.
    pub fn message(&self, format: Format, view: &Tree) -> Message {
        let encode = || message::encode(format, view);
        let body = match format {
            _ if *view != self.notification.tree => encode(),
            Format::Xml => self.xml.get_or_init(encode).clone(),
            Format::Json => self.json.get_or_init(encode).clone(),
        };
        Message::new(format, self.time, body)
    }
}

pub struct Log {
    pub created: Timestamp,
    limit: usize,
    kept: Mutex<Kept>,
    grown: watch::Sender<()>,
}

#[derive(Default)]
struct Kept {
    events: VecDeque<Arc<Event>>,
    first: Position,
    bytes: usize,
    aged: Option<Timestamp>,
}

impl Log {
    /// A log that keeps about `limit` bytes, and the newest event at least.
    pub fn new(limit: usize) -> Self {
        Self {
            created: message::event_time(Timestamp::now()),
            limit,
            kept: Mutex::default(),
            grown: watch::Sender::new(()),
        }
    }

    /// Readers that wait learn of it at the next [`Self::wake_readers`].
    pub fn append(&self, notification: Arc<Notification>) {
        let bytes = weight(&notification.tree);
        let mut kept = self.kept.lock();
        // Threads race to get here, and clocks are set back. Times in the log never decrease.
        let newest = kept.events.back().map_or(self.created, |event| event.time);
        let time = message::event_time(notification.time).max(newest);
        while kept.bytes + bytes > self.limit
            && let Some(oldest) = kept.events.pop_front()
        {
            kept.first += 1;
            kept.bytes -= oldest.bytes;
            kept.aged = Some(oldest.time);
        }
        kept.bytes += bytes;
        kept.events.push_back(Arc::new(Event {
            notification,
            time,
            bytes,
            xml: OnceLock::new(),
            json: OnceLock::new(),
        }));
    }

    pub fn wake_readers(&self) {
        self.grown.send_replace(());
    }

    pub fn watch(&self) -> watch::Receiver<()> {
        self.grown.subscribe()
    }

    /// The time of the newest event that has been let go.
    pub fn aged(&self) -> Option<Timestamp> {
        self.kept.lock().aged
    }

    /// The kept events from `start` on. It ends where the next event will be.
    pub fn since(&self, start: Timestamp) -> Range<Position> {
        let kept = self.kept.lock();
        let earlier = kept.events.partition_point(|event| event.time < start);
        kept.first + earlier as Position..kept.first + kept.events.len() as Position
    }

    /// The first events of `range` that exist yet, or `None` if some have been let go.
    pub fn read(&self, range: Range<Position>) -> Option<Vec<Arc<Event>>> {
        let kept = self.kept.lock();
        let skipped = usize::try_from(range.start.checked_sub(kept.first)?).ok()?;
        let wanted = range.take(BATCH).count();
        let events = kept.events.iter().skip(skipped).take(wanted);
        Some(events.cloned().collect())
    }
}

fn weight(branch: &Branch) -> usize {
    let of_child = |(_, node): (_, &Node)| match node {
        Node::Leaf(value) => BYTES_PER_NODE + value.as_str().len(),
        Node::Branch(branch) => weight(branch),
        Node::Markup(_) => BYTES_PER_NODE,
    };
    BYTES_PER_NODE + branch.instances().map(of_child).sum::<usize>()
}
