//! Detours by a neighbour (RFC 5286), and by a tunnel to a PQ node (RFC 7490).

use std::mem;

use smallvec::{SmallVec, smallvec};

use super::DataPlane;
use super::detour::{Detour, Leg, Way};
use super::hazard::Hazard;
use super::map::{Cost, FAR, Home, Map};
use super::survey::Exit;
use crate::spf::graph::Slot;

/// The way to a destination by each neighbour that may be an alternate, loop-free or not.
pub(super) fn by_neighbors(
    map: &Map,
    exits: &[Exit],
    homes: &[Home],
) -> impl Iterator<Item = Detour> {
    eligible(exits).filter_map(|(index, exit)| {
        Some(Detour {
            exit: index,
            legs: SmallVec::new(),
            release: exit.neighbor,
            to_release: exit.cost,
            from_release: onward(map, exit.neighbor, homes)?,
        })
    })
}

/// The way to a router that is in both the extended P-space and the Q-space of a link.
#[derive(Debug)]
pub(super) struct Tunnel {
    exit: usize,
    leg: Leg,
    cost: Cost,
    /// Its end has a node segment, and every router on the way forwards along that.
    pub(super) has_sids: bool,
}

impl Tunnel {
    /// The nearest PQ node, then the lowest ID (RFC 7490 section 5.2.2), but first of all one that
    /// `plane` can reach. `far_end` stands for all destinations behind it (section 5.2.1.3).
    pub(super) fn find(
        map: &Map,
        exits: &[Exit],
        link: &Hazard,
        far_end: Slot,
        plane: &dyn DataPlane,
    ) -> Option<Self> {
        let q_space = map.slots().filter(|&node| {
            let cost = map.distance(node, far_end);
            map.is_transit(node)
                && !map.id(node).is_pseudonode()
                && !link.blocks(node, node)
                && cost < FAR
                && link.is_clear(map, node, &Home::only(far_end), cost)
        });
        let q_space: Vec<_> = q_space.collect();
        let open = eligible(exits).filter(|&(index, exit)| !link.blocks_exit(index, exit));
        let tunnels = open.flat_map(|(index, exit)| {
            let from = exit.neighbor;
            let is_steerable = steerable_from(map, from, plane);
            q_space.iter().filter_map(move |&to| {
                let cost = map.distance(from, to);
                let leg = Leg {
                    from,
                    to,
                    way: Way::Routed(cost),
                };
                (from != to && cost < FAR && leg.avoids(link, map)).then(|| Self {
                    exit: index,
                    leg,
                    cost: exit.cost + cost,
                    has_sids: is_steerable[to.index()] && plane.has(leg.segment(map)),
                })
            })
        });
        tunnels.min_by_key(|it| (!it.has_sids, it.cost, map.id(it.end()), it.exit))
    }

    pub(super) fn end(&self) -> Slot {
        self.leg.to
    }

    pub(super) fn detour(&self, map: &Map, homes: &[Home]) -> Option<Detour> {
        Some(Detour {
            exit: self.exit,
            legs: smallvec![self.leg],
            release: self.end(),
            to_release: self.cost,
            from_release: onward(map, self.end(), homes)?,
        })
    }
}

/// For each node, whether all the routers on the shortest paths to it forward along segments.
fn steerable_from(map: &Map, from: Slot, plane: &dyn DataPlane) -> Vec<bool> {
    if !map.forwards(from, plane) {
        return vec![false; map.len()];
    }
    let mut is_steerable = vec![true; map.len()];
    let mut cut_off: Vec<_> = map.slots().filter(|&it| !map.forwards(it, plane)).collect();
    while let Some(node) = cut_off.pop() {
        if mem::take(&mut is_steerable[node.index()]) && map.is_transit(node) {
            let cost = map.distance(from, node);
            let onward = map.outgoing.at(node).iter();
            let onward =
                onward.filter(|it| cost + Cost::from(it.cost) == map.distance(from, it.far));
            cut_off.extend(onward.map(|link| link.far));
        }
    }
    is_steerable
}

fn eligible(exits: &[Exit]) -> impl Iterator<Item = (usize, &Exit)> {
    exits
        .iter()
        .enumerate()
        .filter(|(_, exit)| exit.is_lfa_candidate())
}

fn onward(map: &Map, from: Slot, homes: &[Home]) -> Option<Cost> {
    let cost = Home::metric_at(homes, from).unwrap_or_else(|| map.nearest(from, homes));
    (cost < FAR).then_some(cost)
}
