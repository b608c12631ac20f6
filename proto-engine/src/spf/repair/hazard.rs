//! What may fail, and whether normal routing keeps clear of it.

use super::map::{Cost, FAR, Home, Link, Map};
use super::survey::Exit;
use crate::spf::graph::Slot;

/// Nodes and links that a repair must not touch.
///
/// The repairing router is always among the nodes, which covers its own links: whatever came back
/// to it would be sent towards the failure again.
#[derive(Clone, Debug)]
pub(super) struct Hazard {
    /// A node is a link from itself to itself.
    crossings: Vec<Link>,
    /// The exits that fail, beside those that lead to one of the nodes.
    exits: Vec<usize>,
}

impl Hazard {
    pub(super) fn new(root: Slot, exit: usize) -> Self {
        let nothing = Self {
            crossings: Vec::new(),
            exits: vec![exit],
        };
        nothing.with_node(Some(root))
    }

    pub(super) fn with_node(&self, node: Option<Slot>) -> Self {
        self.with(
            node.map(|node| Link {
                near: node,
                far: node,
                cost: 0,
            }),
            [],
        )
    }

    pub(super) fn with(
        &self,
        links: impl IntoIterator<Item = Link>,
        exits: impl IntoIterator<Item = usize>,
    ) -> Self {
        let mut more = self.clone();
        more.crossings.extend(links);
        more.exits.extend(exits);
        more.exits.sort_unstable();
        more
    }

    /// The test needs the distances to their near ends, and from their far ends.
    pub(super) fn crossings(&self) -> &[Link] {
        &self.crossings
    }

    pub(super) fn blocks_exit(&self, index: usize, exit: &Exit) -> bool {
        self.exits.binary_search(&index).is_ok()
            || self.blocks(exit.neighbor, exit.neighbor)
            || exit.lan.is_some_and(|lan| self.blocks(lan, lan))
    }

    /// Whether a link fails, or the node that it leads to.
    pub(super) fn blocks(&self, from: Slot, to: Slot) -> bool {
        let mut all = self.crossings.iter();
        all.any(|it| it.far == to && (it.near == from || it.near == to))
    }

    /// Whether all the shortest paths from `from` avoid the hazard, given one that costs `cost`.
    ///
    /// With one node, this is each of the inequalities of RFC 5286.
    pub(super) fn is_clear(&self, map: &Map, from: Slot, homes: &[Home], cost: Cost) -> bool {
        self.crossings.iter().all(|crossing| {
            let onward = if map.is_transit(crossing.far) {
                map.nearest(crossing.far, homes)
            } else {
                Home::metric_at(homes, crossing.far).unwrap_or(FAR)
            };
            approach(map, from, crossing) + onward > cost
        })
    }

    /// The cost from a node to the far side of each part of the hazard.
    pub(super) fn approaches(&self, map: &Map, from: Slot) -> impl Iterator<Item = Cost> {
        self.crossings.iter().map(move |it| approach(map, from, it))
    }
}

fn approach(map: &Map, from: Slot, &Link { near, far, cost }: &Link) -> Cost {
    if near == far || near == from || map.is_transit(near) {
        map.distance(from, near) + Cost::from(cost)
    } else {
        FAR
    }
}
