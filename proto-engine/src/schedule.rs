//! Keys in the order of their deadlines.

use std::collections::BTreeSet;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::Time;

/// At most one deadline for each key. Keys with the same deadline come in their own order.
#[derive(Debug)]
pub(crate) struct Schedule<K> {
    deadlines: FxHashMap<K, Time>,
    order: BTreeSet<(Time, K)>,
}

impl<K> Default for Schedule<K> {
    fn default() -> Self {
        Self {
            deadlines: FxHashMap::default(),
            order: BTreeSet::new(),
        }
    }
}

impl<K: Copy + Ord + Hash> Schedule<K> {
    pub(crate) fn set(&mut self, key: K, at: Time) {
        if let Some(old) = self.deadlines.insert(key, at) {
            self.order.remove(&(old, key));
        }
        self.order.insert((at, key));
    }

    /// Like `set`, but an earlier deadline stays.
    pub(crate) fn set_by(&mut self, key: K, at: Time) {
        if self.deadlines.get(&key).is_none_or(|&old| at < old) {
            self.set(key, at);
        }
    }

    pub(crate) fn cancel(&mut self, key: K) {
        if let Some(old) = self.deadlines.remove(&key) {
            self.order.remove(&(old, key));
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.order.len()
    }

    pub(crate) fn contains(&self, key: K) -> bool {
        self.deadlines.contains_key(&key)
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        self.order.first().map(|&(at, _)| at)
    }

    pub(crate) fn pop_due(&mut self, now: Time) -> Option<K> {
        let &(_, key) = self.order.first().filter(|(at, _)| *at <= now)?;
        self.cancel(key);
        Some(key)
    }
}
