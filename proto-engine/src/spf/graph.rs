//! The graph of one level and topology, with integer node IDs, updated one node at a time.

use std::mem;

use indexmap::IndexMap;
use indexmap::map::Entry;
use ipnet::IpNet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::node::{Attributes, Description, Form};
use crate::NodeId;
use crate::route::Reachability;
use crate::wire::{MAX_LINK_METRIC, MAX_PATH_METRIC};

/// A node's place in the graph. It is used again once nothing refers to the node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Slot(u32);

impl Slot {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Edge {
    pub(super) to: Slot,
    pub(super) metric: u32,
}

impl Edge {
    /// The metric of a link that a flexible algorithm does not use.
    pub(super) const PRUNED: u32 = u32::MAX;
}

#[derive(Debug, Default)]
pub(super) struct Node {
    pub(super) id: NodeId,
    /// The edges that lead here.
    references: u32,
    /// `None` for a node that others name but that has no LSP.
    pub(super) attributes: Option<Attributes>,
    /// Sorted by slot.
    pub(super) edges: Box<[Edge]>,
    /// Sorted.
    pub(super) prefixes: Box<[IpNet]>,
}

impl Node {
    /// Whether paths may lead through it.
    pub(super) fn is_transit(&self) -> bool {
        self.attributes.as_ref().is_some_and(|it| !it.overloaded)
    }
}

/// One node's claim to reach a prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Advertisement {
    pub(super) node: Slot,
    pub(super) form: Form,
    pub(super) reachability: Reachability,
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    /// Whether it is a flexible algorithm's, whose metrics may have more than 24 bits.
    pub(super) is_flexible: bool,
    nodes: Vec<Node>,
    slots: FxHashMap<NodeId, Slot>,
    free: Vec<Slot>,
    /// Each list is sorted by slot. A plain hash map would take up to twice the memory.
    advertisements: IndexMap<IpNet, SmallVec<[Advertisement; 1]>, FxBuildHasher>,
}

impl Graph {
    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn nodes(&self) -> impl Iterator<Item = (Slot, &Node)> {
        (0..).map(Slot).zip(&self.nodes)
    }

    pub(super) fn node(&self, slot: Slot) -> &Node {
        &self.nodes[slot.index()]
    }

    pub(super) fn slot(&self, id: NodeId) -> Option<Slot> {
        self.slots.get(&id).copied()
    }

    pub(super) fn edge(&self, from: Slot, to: Slot) -> Option<Edge> {
        let edges = &self.node(from).edges;
        edges
            .binary_search_by_key(&to, |edge| edge.to)
            .ok()
            .map(|index| edges[index])
    }

    pub(super) fn prefixes(&self) -> impl Iterator<Item = IpNet> {
        self.advertisements.keys().copied()
    }

    pub(super) fn advertisements(&self, prefix: IpNet) -> &[Advertisement] {
        self.advertisements.get(&prefix).map_or(&[], |list| list)
    }

    /// Replaces a node, adds the prefixes that it now states differently to `stale`, and tells
    /// whether shortest paths may have changed.
    pub(super) fn update(
        &mut self,
        id: NodeId,
        description: Description,
        stale: &mut Vec<IpNet>,
    ) -> bool {
        let slot = self.acquire(id);
        self.replace_prefixes(slot, description.prefixes, stale);
        let links = description.links.into_iter();
        let mut edges: Box<[_]> = links
            .map(|(to, _, metric)| Edge {
                to: self.acquire(to),
                metric,
            })
            .collect();
        edges.sort_unstable_by_key(|edge| edge.to);
        let rewired = self.is_rewired(slot, &edges);
        let node = &mut self.nodes[slot.index()];
        let reshaped = rewired || node.attributes != description.attributes;
        node.attributes = description.attributes;
        for edge in mem::replace(&mut node.edges, edges) {
            self.release(edge.to);
        }
        self.release(slot);
        reshaped
    }

    /// Whether `new` edges in place of a node's own may change paths. Much of a network can be out
    /// of a flexible algorithm's sight: links that are pruned both ways, or lead to no participant.
    fn is_rewired(&self, from: Slot, new: &[Edge]) -> bool {
        let matters = |edge: &&Edge| {
            let back = self.edge(edge.to, from);
            back.is_some_and(|back| edge.metric.min(back.metric) != Edge::PRUNED)
        };
        let old = &*self.node(from).edges;
        old != new
            && !(self.is_flexible && old.iter().filter(matters).eq(new.iter().filter(matters)))
    }

    /// `None` if a link of this metric is not to be used.
    pub(super) fn usable(&self, metric: u32) -> Option<u32> {
        let limit = if self.is_flexible {
            Edge::PRUNED
        } else {
            MAX_LINK_METRIC
        };
        (metric < limit).then_some(metric)
    }

    /// The metric of a route whose path costs this much (RFC 5305 section 3, RFC 9350 section
    /// 13.1). Paths are compared before this: those that tied at the limit would form loops.
    pub(super) fn saturated(&self, cost: u64) -> u32 {
        let limit = if self.is_flexible {
            u32::MAX
        } else {
            MAX_PATH_METRIC
        };
        u32::try_from(cost).map_or(limit, |it| it.min(limit))
    }

    fn acquire(&mut self, id: NodeId) -> Slot {
        let slot = *self.slots.entry(id).or_insert_with(|| {
            self.free.pop().unwrap_or_else(|| {
                self.nodes.push(Node::default());
                Slot(self.nodes.len() as u32 - 1)
            })
        });
        let node = &mut self.nodes[slot.index()];
        node.id = id;
        node.references += 1;
        slot
    }

    fn release(&mut self, slot: Slot) {
        let node = &mut self.nodes[slot.index()];
        node.references -= 1;
        if node.references == 0 && node.attributes.is_none() {
            self.slots.remove(&node.id);
            self.free.push(slot);
        }
    }

    fn replace_prefixes(
        &mut self,
        node: Slot,
        stated: Vec<(IpNet, Form, Reachability)>,
        stale: &mut Vec<IpNet>,
    ) {
        let prefixes: Box<[_]> = stated.iter().map(|entry| entry.0).collect();
        for old in mem::take(&mut self.nodes[node.index()].prefixes) {
            if prefixes.binary_search(&old).is_err() {
                self.withdraw(old, node);
                stale.push(old);
            }
        }
        self.nodes[node.index()].prefixes = prefixes;
        for (prefix, form, reachability) in stated {
            let new = Advertisement {
                node,
                form,
                reachability,
            };
            let list = self.advertisements.entry(prefix).or_default();
            match list.binary_search_by_key(&node, |known| known.node) {
                Ok(index) if list[index] == new => continue,
                Ok(index) => list[index] = new,
                Err(index) => list.insert(index, new),
            }
            stale.push(prefix);
        }
    }

    fn withdraw(&mut self, prefix: IpNet, node: Slot) {
        if let Entry::Occupied(mut list) = self.advertisements.entry(prefix) {
            list.get_mut().retain(|known| known.node != node);
            if list.get().is_empty() {
                list.swap_remove();
            }
        }
    }
}
