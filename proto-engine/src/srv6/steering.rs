//! The segment list that takes a packet along a repair (RFC 9855 section 7.2).
//!
//! The packet is encapsulated, so the last SID must be one that decapsulates it.

use smallvec::SmallVec;

use super::database::{OwnLocator, Router};
use super::{Database, Depths};
use crate::flex::Rules;
use crate::spf::{DataPlane, Paths};
use crate::sr::Algorithm;
use crate::wire::{Behavior, EndXSid, Srv6Sid};
use crate::{NextHop, NodeId, PassedOver, Segment, SystemId};

/// A SID, and the limits of the router that acts on it.
#[derive(Clone, Copy)]
struct Stop {
    sid: Srv6Sid,
    depths: Depths,
}

type Wish = fn(Behavior) -> bool;

/// The segments of one level and algorithm.
pub(crate) struct Steering<'a> {
    pub(crate) database: &'a Database,
    /// Those of algorithm 0, which know every locator.
    pub(crate) plain: &'a Paths,
    /// Those of the algorithm.
    pub(crate) paths: &'a Paths,
    /// Those of a flexible algorithm.
    pub(crate) rules: Option<Rules<'a>>,
    /// Of this router.
    pub(crate) depths: Depths,
}

impl Steering<'_> {
    /// The next hop that takes a packet to `neighbor` and along `segments`.
    pub(crate) fn next_hop(
        &self,
        neighbor: &NextHop,
        segments: &[Segment],
    ) -> Result<NextHop, PassedOver> {
        let stops = self.stops(segments).ok_or(PassedOver::NoSid)?;
        self.check_depths(&stops)?;
        Ok(NextHop {
            sids: stops.iter().map(|it| it.sid.address).collect(),
            is_steered: !stops.is_empty(),
            ..neighbor.clone()
        })
    }

    fn stops(&self, segments: &[Segment]) -> Option<SmallVec<[Stop; 4]>> {
        let mut stops = SmallVec::new();
        for (index, &segment) in segments.iter().enumerate() {
            match (segment, segments.get(index + 1)) {
                // An End.X SID is routed to its router by itself.
                (Segment::Node(_), Some(Segment::Adjacency { .. })) => {}
                (_, Some(_)) => stops.push(self.passing(segment)?),
                (Segment::Node(to), None) => stops.push(self.end(to, Behavior::decapsulates)?),
                (Segment::Adjacency { from, lan, to }, None) => {
                    // No other behaviour that decapsulates belongs to a link.
                    let ends = |it: Behavior| {
                        it == Behavior::END_DX6 || (it.is_end_x() && it.decapsulates())
                    };
                    match self.end_x(from, lan, to, ends) {
                        Some(stop) => stops.push(stop),
                        None => stops.extend([
                            self.passing(segment)?,
                            self.end(to, Behavior::decapsulates)?,
                        ]),
                    }
                }
            }
        }
        Some(stops)
    }

    /// RFC 9352 section 4. A single SID needs no routing header.
    fn check_depths(&self, stops: &[Stop]) -> Result<(), PassedOver> {
        let [.., penultimate, last] = stops else {
            return Ok(());
        };
        let needed = stops.len();
        let at_the_end = match penultimate.sid.behavior.pops() {
            true => penultimate.depths.end_pop,
            false if last.sid.behavior.pops_last() => last.depths.end_d.min(last.depths.end_pop),
            false => last.depths.end_d,
        };
        // Segments Left counts neither the SID at which a packet arrives nor those before it.
        let on_the_way = stops.iter().zip(1..);
        let on_the_way = on_the_way.map(|(it, done)| usize::from(it.depths.segments_left) + done);
        let allowed = on_the_way.fold(self.depths.h_encaps.min(at_the_end).into(), usize::min);
        match needed > allowed {
            true => Err(PassedOver::TooManySids { needed, allowed }),
            false => Ok(()),
        }
    }

    /// The SID of a segment that is not the last.
    fn passing(&self, segment: Segment) -> Option<Stop> {
        match segment {
            Segment::Node(to) => self.end(to, Behavior::is_end),
            Segment::Adjacency { from, lan, to } => self.end_x(from, lan, to, Behavior::is_end_x),
        }
    }

    fn end(&self, system: SystemId, wish: Wish) -> Option<Stop> {
        let router = self.database.router(system)?;
        let mut sids = self.locators(system, router).flat_map(|it| &it.sids);
        let (&sid, depths) = (sids.find(|it| wish(it.behavior))?, router.depths);
        Some(Stop { sid, depths })
    }

    /// Of parallel links only the cheapest are on a path. A SID counts only within a locator of its
    /// own algorithm (RFC 9352 section 8), and one that is not itself repaired comes first.
    fn end_x(&self, from: SystemId, lan: Option<NodeId>, to: SystemId, wish: Wish) -> Option<Stop> {
        let router = self.database.router(from)?;
        let (node, lan_neighbor) = (lan.unwrap_or(to.node()), lan.map(|_| to));
        let metric = self.paths.metric(from.node(), node)?;
        let flexible = self
            .rules
            .map(|rules| rules.link_sids((from, node), metric, |raw| EndXSid::decode(raw).ok()));
        let usable = router.links.iter().filter(|link| {
            let EndXSid { sid, algorithm, .. } = link.sid;
            let holds =
                |it: &OwnLocator| it.algorithm == algorithm && it.prefix.contains(&sid.address);
            (link.neighbor, link.sid.lan_neighbor) == (node, lan_neighbor)
                && wish(sid.behavior)
                && !link.sid.set
                && (flexible.as_ref()).map_or(link.metric == metric, |it| it.contains(&link.sid))
                && self.locators(from, router).any(holds)
        });
        let best = usable.min_by_key(|link| link.sid.backup)?;
        let (sid, depths) = (best.sid.sid, best.depths);
        Some(Stop { sid, depths })
    }

    /// Those of the algorithm that lead to a router and nowhere else.
    fn locators<'a>(
        &'a self,
        system: SystemId,
        router: &'a Router,
    ) -> impl Iterator<Item = &'a OwnLocator> {
        router.locators.iter().filter(move |it| {
            let is_wanted = match self.rules {
                Some(rules) => it.algorithm == rules.algorithm,
                None => Algorithm::FIXED.contains(&it.algorithm),
            };
            is_wanted && self.plain.is_node_locator(it.prefix.into(), system)
        })
    }
}

impl DataPlane for Steering<'_> {
    /// Between two SIDs a packet is plain IPv6.
    fn forwards(&self, _: SystemId) -> bool {
        true
    }

    fn has(&self, segment: Segment) -> bool {
        self.passing(segment).is_some()
    }
}
