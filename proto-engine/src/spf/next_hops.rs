//! One allocation for each distinct set of next hops.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::{NextHop, NextHops};

/// Sets from one pool are equal exactly when they are the same pointer.
#[derive(Debug, Default)]
pub(crate) struct NextHopPool(FxHashSet<NextHops>);

impl NextHopPool {
    pub(crate) fn intern(&mut self, mut hops: Vec<NextHop>, limit: usize) -> NextHops {
        hops.sort_unstable();
        hops.dedup();
        if hops.len() > limit {
            // The lowest neighbour IDs stay (ISO 10589 7.2.7).
            hops.sort_by_key(|it| it.neighbor);
            hops.truncate(limit);
            hops.sort_unstable();
        }
        if let Some(known) = self.0.get(&hops[..]) {
            return known.clone();
        }
        let new = NextHops::from(hops);
        self.0.insert(new.clone());
        new
    }

    /// Forgets the sets that nothing uses.
    pub(crate) fn prune(&mut self) {
        self.0.retain(|hops| Arc::strong_count(hops) > 1);
    }
}
