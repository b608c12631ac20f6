//! The graph of one level and topology, with integer node IDs, updated one node at a time.

use std::collections::hash_map::Entry;
use std::mem;

use ipnet::IpNet;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::node::{Attributes, Description, Form};
use crate::NodeId;
use crate::route::Reachability;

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

/// One node's claim to reach a prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Advertisement {
    pub(super) node: Slot,
    pub(super) form: Form,
    pub(super) reachability: Reachability,
}

#[derive(Debug, Default)]
pub(super) struct Graph {
    nodes: Vec<Node>,
    slots: FxHashMap<NodeId, Slot>,
    free: Vec<Slot>,
    /// Each list is sorted by slot.
    advertisements: FxHashMap<IpNet, SmallVec<[Advertisement; 1]>>,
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
        let node = &mut self.nodes[slot.index()];
        let reshaped = node.edges != edges || node.attributes != description.attributes;
        node.attributes = description.attributes;
        for edge in mem::replace(&mut node.edges, edges) {
            self.release(edge.to);
        }
        self.release(slot);
        reshaped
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
                list.remove();
            }
        }
    }
}
