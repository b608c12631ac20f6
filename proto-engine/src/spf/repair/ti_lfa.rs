//! The post-convergence paths of one failure, each with its shortest list of segments (RFC 9855).
//!
//! No SPF is run for any destination or release point. Between two nodes of a post-convergence
//! path, the cost of avoiding the hazard is the difference of their distances, so the distances to
//! and from the hazard are enough to tell whether routing between them is clear. One pass, nearest
//! node first, then carries forward the release points from which it still is.

use std::cmp::Reverse;

use smallvec::SmallVec;

use super::DataPlane;
use super::detour::{Detour, Leg, Way};
use super::hazard::Hazard;
use super::map::{Cost, FAR, Home, Map};
use super::survey::Exit;
use crate::spf::graph::Slot;

/// Bounds the work at a node that very many equal paths reach. Past it a list may be longer than
/// it need be, but is never wrong.
const MAX_SOURCES: usize = 8;

/// The shortest list of segments that ends at one router.
#[derive(Clone, Copy, Debug)]
struct Stop {
    segments: u32,
    exit: usize,
    /// `None` at a neighbour, which takes no segment.
    last: Option<Leg>,
}

/// A router with a [`Stop`], from which routing to some node is clear.
#[derive(Clone, Copy, Debug)]
struct Source {
    node: Slot,
    segments: u32,
}

#[derive(Debug)]
pub(super) struct PostConvergence {
    hazard: Hazard,
    costs: Box<[Cost]>,
    /// For each node, the least cost of a source from which a segment can lead to it: one past the
    /// last router before it that does not forward along segments.
    floors: Vec<Cost>,
    stops: Vec<Option<Stop>>,
    sources: Vec<SmallVec<[Source; 2]>>,
}

impl PostConvergence {
    pub(super) fn new(map: &Map, exits: &[Exit], hazard: Hazard, plane: &dyn DataPlane) -> Self {
        let open = || {
            let all = exits.iter().enumerate();
            all.filter(|&(index, exit)| exit.role.candidate && !hazard.blocks_exit(index, exit))
        };
        let seeds = open().map(|(_, exit)| (exit.neighbor, exit.cost));
        let search = map.search(&map.outgoing, seeds, |link| {
            !hazard.blocks(link.near, link.far)
        });
        let mut stops = vec![None; map.len()];
        for (index, exit) in open().filter(|(_, it)| search.costs[it.neighbor.index()] == it.cost) {
            stops[exit.neighbor.index()].get_or_insert(Stop {
                segments: 0,
                exit: index,
                last: None,
            });
        }
        let mut paths = Self {
            hazard,
            costs: search.costs,
            floors: vec![0; map.len()],
            stops,
            sources: vec![SmallVec::new(); map.len()],
        };
        for node in search.order {
            paths.visit(map, node, plane);
        }
        paths
    }

    /// Of the cheapest ways to any home, the one with the fewest segments.
    pub(super) fn detour(&self, map: &Map, homes: &[Home]) -> Option<Detour> {
        let total = |home: &Home| self.cost(home.node) + home.metric;
        let best = homes.iter().map(total).min().filter(|&best| best < FAR)?;
        let ends = homes
            .iter()
            .filter(|home| total(home) == best)
            .flat_map(|home| {
                let sources = self.sources[home.node.index()].iter();
                let is_clear = move |it: &Source| {
                    self.hazard
                        .is_clear(map, it.node, homes, best - self.cost(it.node))
                };
                // A home delivers, even if its way to another home is not clear.
                sources
                    .copied()
                    .filter(is_clear)
                    .chain(self.source(home.node))
            });
        // Released at a home, a packet needs no segment for the destination itself.
        let is_away = |source: &Source| Home::metric_at(homes, source.node).is_none();
        let release = ends
            .min_by_key(|it| (it.segments, is_away(it), self.rank(map, it.node)))?
            .node;
        let (mut legs, mut stop) = (SmallVec::new(), self.stops[release.index()]?);
        while let Some(leg) = stop.last {
            legs.push(leg);
            stop = self.stops[leg.from.index()]?;
        }
        legs.reverse();
        Some(Detour {
            exit: stop.exit,
            legs,
            release,
            to_release: self.cost(release),
            from_release: best - self.cost(release),
        })
    }

    fn visit(&mut self, map: &Map, node: Slot, plane: &dyn DataPlane) {
        let parents: SmallVec<[Slot; 4]> = self.parents(map, node).collect();
        self.floors[node.index()] = if map.forwards(node, plane) {
            parents
                .iter()
                .map(|it| self.floors[it.index()])
                .fold(0, Cost::max)
        } else {
            self.cost(node) + 1
        };
        let mut sources: SmallVec<[Source; 8]> = parents
            .iter()
            .flat_map(|parent| &self.sources[parent.index()])
            .filter(|source| self.routed(source.node, node).avoids(&self.hazard, map))
            .copied()
            .collect();
        if !map.id(node).is_pseudonode() {
            let stop =
                self.stops[node.index()].or_else(|| self.best_stop(map, node, &sources, plane));
            self.stops[node.index()] = stop;
            sources.extend(self.source(node));
        }
        sources.sort_unstable_by_key(|it| (it.segments, self.rank(map, it.node)));
        let mut kept = SmallVec::<[Source; 2]>::new();
        for source in sources {
            let has_room = kept.len() < MAX_SOURCES || source.node == node;
            if has_room
                && !kept
                    .iter()
                    .any(|better| self.outlasts(map, node, better, &source))
            {
                kept.push(source);
            }
        }
        self.sources[node.index()] = kept;
    }

    /// A node segment is preferred to an adjacency, since it spreads over equal paths.
    fn best_stop(
        &self,
        map: &Map,
        to: Slot,
        sources: &[Source],
        plane: &dyn DataPlane,
    ) -> Option<Stop> {
        let steerable = sources.iter().filter(|source| self.can_steer(source, to));
        let mut legs: SmallVec<[Leg; 8]> = steerable.map(|it| self.routed(it.node, to)).collect();
        for parent in self.parents(map, to) {
            let direct = |from, lan| Leg {
                from,
                to,
                way: Way::Direct(lan),
            };
            if map.id(parent).is_pseudonode() {
                legs.extend(
                    self.parents(map, parent)
                        .map(|from| direct(from, Some(parent))),
                );
            } else {
                legs.push(direct(parent, None));
            }
        }
        let mut stops: SmallVec<[_; 8]> = legs
            .into_iter()
            .filter_map(|leg| Some((self.stops[leg.from.index()]?, leg)))
            .collect();
        stops.sort_unstable_by_key(|(before, leg)| {
            let lan = match leg.way {
                Way::Routed(_) => None,
                Way::Direct(lan) => Some(lan.map(|lan| map.id(lan))),
            };
            (before.segments, lan, self.rank(map, leg.from))
        });
        let (before, leg) = stops
            .into_iter()
            .find(|(_, leg)| plane.has(leg.segment(map)))?;
        Some(Stop {
            segments: before.segments + 1,
            exit: before.exit,
            last: Some(leg),
        })
    }

    /// Whether routing from `a` is clear to every later node to which routing from `b` is.
    fn outlasts(&self, map: &Map, at: Slot, a: &Source, b: &Source) -> bool {
        let margins = |node| {
            self.hazard
                .approaches(map, node)
                .map(move |it| it + self.cost(node))
        };
        self.can_steer(a, at) >= self.can_steer(b, at)
            && margins(a.node).zip(margins(b.node)).all(|(a, b)| a >= b)
    }

    fn source(&self, node: Slot) -> Option<Source> {
        let Stop { segments, .. } = self.stops[node.index()]?;
        Some(Source { node, segments })
    }

    fn can_steer(&self, source: &Source, to: Slot) -> bool {
        self.cost(source.node) >= self.floors[to.index()]
    }

    /// The nodes just before this one on post-convergence paths.
    fn parents(&self, map: &Map, node: Slot) -> impl Iterator<Item = Slot> {
        let links = map.incoming.at(node).iter().filter(move |link| {
            self.cost(link.far) + Cost::from(link.cost) == self.cost(node)
                && map.is_transit(link.far)
                && !self.hazard.blocks(link.far, node)
        });
        links.map(|link| link.far)
    }

    fn routed(&self, from: Slot, to: Slot) -> Leg {
        Leg {
            from,
            to,
            way: Way::Routed(self.cost(to) - self.cost(from)),
        }
    }

    /// Breaks ties alike however the database was filled: the farthest, then the lowest ID.
    fn rank(&self, map: &Map, node: Slot) -> impl Ord + use<> {
        (Reverse(self.cost(node)), map.id(node))
    }

    fn cost(&self, node: Slot) -> Cost {
        self.costs[node.index()]
    }
}
