//! Key chains (RFC 8177): which keys are in force on a date.

use std::time::{Duration, SystemTime};

use crate::Key;

/// Keys that take turns.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyChain {
    /// In any order.
    pub keys: Vec<ChainKey>,
    /// Widens each accept lifetime at both ends, for clocks that disagree.
    pub accept_tolerance: Duration,
}

/// A key with its lifetimes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChainKey {
    pub key: Key,
    pub send: Lifetime,
    pub accept: Lifetime,
}

/// The dates from `start` up to but not including `end`. The default is always.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lifetime {
    pub start: Option<SystemTime>,
    pub end: Option<SystemTime>,
}

impl Lifetime {
    pub fn contains(self, date: SystemTime) -> bool {
        self.start.is_none_or(|start| start <= date) && self.end.is_none_or(|end| date < end)
    }

    /// An empty lifetime stays empty: it marks a key that is only for sending (RFC 8177 section 3).
    fn widened(self, margin: Duration) -> Self {
        match self.start.zip(self.end) {
            Some((start, end)) if end <= start => self,
            _ => Self {
                start: self.start.and_then(|start| start.checked_sub(margin)),
                end: self.end.and_then(|end| end.checked_add(margin)),
            },
        }
    }

    /// The part of it that is on the same side of `cut` as `date`.
    pub(crate) fn cut(self, cut: SystemTime, date: SystemTime) -> Self {
        if cut <= date {
            let start = self.start.max(Some(cut));
            Self { start, ..self }
        } else {
            let end = Some(self.end.map_or(cut, |end| end.min(cut)));
            Self { end, ..self }
        }
    }
}

impl KeyChain {
    /// The accept lifetime of one of its keys, with the tolerance.
    pub fn acceptance(&self, key: &ChainKey) -> Lifetime {
        key.accept.widened(self.accept_tolerance)
    }

    /// Of those that may be sent, the latest to start (RFC 8177 section 2.2), then the highest ID.
    pub(crate) fn send_key(&self, date: SystemTime) -> Option<&Key> {
        let valid = self.keys.iter().filter(|it| it.send.contains(date));
        let latest = valid.max_by_key(|it| (it.send.start, it.key.id));
        latest.map(|it| &it.key)
    }

    pub(crate) fn accept_keys(&self, date: SystemTime) -> impl Iterator<Item = &Key> {
        let is_valid = move |it: &&ChainKey| self.acceptance(it).contains(date);
        self.keys.iter().filter(is_valid).map(|it| &it.key)
    }

    /// The dates on which a lifetime starts or ends.
    pub(crate) fn turning_points(&self) -> impl Iterator<Item = SystemTime> {
        let lifetimes = self
            .keys
            .iter()
            .flat_map(|it| [it.send, self.acceptance(it)]);
        lifetimes.flat_map(|it| [it.start, it.end]).flatten()
    }
}
