//! Dijkstra's algorithm with equal-cost paths.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::graph::{Graph, Slot};

/// How a node is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Reach {
    pub(super) distance: u64,
    /// An index into [`Tree::hop_sets`].
    pub(super) hops: u32,
}

/// Shortest paths from one root, which is not itself among the nodes reached.
#[derive(Debug, Default)]
pub(super) struct Tree {
    reach: Vec<Option<Reach>>,
    hop_sets: Vec<Vec<usize>>,
}

/// A way out of the root.
#[derive(Clone, Copy, Debug)]
pub(super) struct Seed {
    /// The caller's number for it, of which hop sets are made.
    pub(super) hop: usize,
    pub(super) to: Slot,
    pub(super) cost: u32,
}

impl Tree {
    pub(super) fn compute(graph: &Graph, root: Slot, seeds: impl Iterator<Item = Seed>) -> Self {
        let mut search = Search {
            reach: vec![None; graph.len()],
            ..Search::default()
        };
        for seed in seeds {
            let hops = search.sets.intern(vec![seed.hop]);
            search.offer(
                seed.to,
                Reach {
                    distance: seed.cost.into(),
                    hops,
                },
            );
        }
        while let Some((from, reach)) = search.pop() {
            let node = graph.node(from);
            if !node.is_transit() {
                continue;
            }
            for &edge in node.edges.iter().filter(|edge| edge.to != root) {
                let Some(cost) = graph.usable(edge.metric) else {
                    continue;
                };
                let offer = Reach {
                    distance: reach.distance + u64::from(cost),
                    ..reach
                };
                // A link counts only if both ends report it (ISO 10589 7.2.8.2).
                if search.may_improve(edge.to, offer) && graph.edge(edge.to, from).is_some() {
                    search.offer(edge.to, offer);
                }
            }
        }
        Self {
            reach: search.reach,
            hop_sets: search.sets.sets,
        }
    }

    pub(super) fn reach(&self, slot: Slot) -> Option<Reach> {
        *self.reach.get(slot.index())?
    }

    /// The distinct sets of seeds through which nodes are reached.
    pub(super) fn hop_sets(&self) -> &[Vec<usize>] {
        &self.hop_sets
    }
}

#[derive(Default)]
struct Search {
    reach: Vec<Option<Reach>>,
    queue: BinaryHeap<Reverse<(u64, Slot, u32)>>,
    sets: HopSets,
}

impl Search {
    fn may_improve(&self, slot: Slot, offer: Reach) -> bool {
        self.reach[slot.index()]
            .is_none_or(|known| offer.distance <= known.distance && offer != known)
    }

    /// A node is queued again when its hops grow, so edges of cost zero need no special order.
    fn offer(&mut self, slot: Slot, mut offer: Reach) {
        if !self.may_improve(slot, offer) {
            return;
        }
        let known = &mut self.reach[slot.index()];
        if let Some(equal) = known.filter(|known| known.distance == offer.distance) {
            offer.hops = self.sets.union(equal.hops, offer.hops);
        }
        if known.replace(offer) != Some(offer) {
            self.queue.push(Reverse((offer.distance, slot, offer.hops)));
        }
    }

    fn pop(&mut self) -> Option<(Slot, Reach)> {
        loop {
            let Reverse((distance, slot, hops)) = self.queue.pop()?;
            let reach = Reach { distance, hops };
            if self.reach[slot.index()] == Some(reach) {
                return Some((slot, reach));
            }
        }
    }
}

#[derive(Default)]
struct HopSets {
    sets: Vec<Vec<usize>>,
    ids: FxHashMap<Vec<usize>, u32>,
    unions: FxHashMap<(u32, u32), u32>,
}

impl HopSets {
    fn intern(&mut self, set: Vec<usize>) -> u32 {
        *self.ids.entry(set).or_insert_with_key(|set| {
            self.sets.push(set.clone());
            self.sets.len() as u32 - 1
        })
    }

    fn union(&mut self, a: u32, b: u32) -> u32 {
        if let Some(&known) = self.unions.get(&(a, b)) {
            return known;
        }
        let mut set = [a, b].map(|id| &self.sets[id as usize][..]).concat();
        set.sort_unstable();
        set.dedup();
        let id = self.intern(set);
        self.unions.insert((a, b), id);
        id
    }
}
