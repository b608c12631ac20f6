//! A way around a failure.

use smallvec::SmallVec;

use super::hazard::Hazard;
use super::map::{Cost, Home, Map};
use super::survey::Exit;
use crate::Segment;
use crate::spf::graph::Slot;

/// An exit, legs from its neighbour to a release point, and normal routing from there.
#[derive(Clone, Debug)]
pub(super) struct Detour {
    pub(super) exit: usize,
    pub(super) legs: SmallVec<[Leg; 2]>,
    pub(super) release: Slot,
    pub(super) to_release: Cost,
    pub(super) from_release: Cost,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Leg {
    pub(super) from: Slot,
    pub(super) to: Slot,
    pub(super) way: Way,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Way {
    /// All the shortest paths, which have this cost.
    Routed(Cost),
    /// One link, with its pseudonode if it is a LAN.
    Direct(Option<Slot>),
}

impl Detour {
    pub(super) fn avoids(
        &self,
        hazard: &Hazard,
        map: &Map,
        exits: &[Exit],
        homes: &[Home],
    ) -> bool {
        // A router delivers what it advertises, whatever its metric (RFC 8518 section 3).
        let has_arrived = Home::metric_at(homes, self.release).is_some();
        !hazard.blocks_exit(self.exit, &exits[self.exit])
            && self.legs.iter().all(|leg| leg.avoids(hazard, map))
            && (has_arrived || hazard.is_clear(map, self.release, homes, self.from_release))
    }
}

impl Leg {
    pub(super) fn avoids(&self, hazard: &Hazard, map: &Map) -> bool {
        let Self { from, to, way } = *self;
        match way {
            Way::Routed(cost) => hazard.is_clear(map, from, &Home::only(to), cost),
            Way::Direct(None) => !hazard.blocks(from, to),
            Way::Direct(Some(lan)) => !hazard.blocks(from, lan) && !hazard.blocks(lan, to),
        }
    }

    pub(super) fn segment(&self, map: &Map) -> Segment {
        let to = map.id(self.to).system;
        match self.way {
            Way::Routed(_) => Segment::Node(to),
            Way::Direct(lan) => Segment::Adjacency {
                from: map.id(self.from).system,
                lan: lan.map(|lan| map.id(lan)),
                to,
            },
        }
    }
}
