//! The choice among the detours to one destination (RFC 5286 section 3.6, RFC 7916 section 6.2).

use std::cmp::Reverse;

use ipnet::IpNet;

use super::detour::Detour;
use super::map::{Cost, Home};
use super::planner::Guard;
use super::{Encoder, Planner, lfa, survey};
use crate::spf::Paths;
use crate::{
    Alternate, Coverage, Level, NextHop, NextHops, PassedOver, Protection, RepairMethod, Segment,
};

/// Once a route has this many alternates, those that merely lose to a better one are not kept.
const MAX_LISTED: usize = 8;

struct Offer {
    detour: Detour,
    method: RepairMethod,
    equal_cost: bool,
    coverage: Coverage,
}

impl Offer {
    /// Lower is better. The link comes before the node, since the two part only on a LAN, where the
    /// loss of the link is the failure that is noticed at once.
    fn rank(&self) -> impl Ord + use<> {
        let Coverage {
            link, node, srlg, ..
        } = self.coverage;
        (
            Reverse([link, node, srlg, self.equal_cost]),
            self.cost(),
            self.detour.legs.len(),
            self.detour.exit,
        )
    }

    fn loses_to(&self, best: &Self) -> PassedOver {
        let (own, other) = (self.coverage, best.coverage);
        let differences = [
            (own.link != other.link, PassedOver::NoLinkProtection),
            (own.node != other.node, PassedOver::NoNodeProtection),
            (own.srlg != other.srlg, PassedOver::NoSrlgProtection),
            (self.equal_cost != best.equal_cost, PassedOver::NotEqualCost),
            (self.cost() != best.cost(), PassedOver::HigherMetric),
        ];
        let first = differences.into_iter().find(|&(differs, _)| differs);
        first.map_or(PassedOver::Tie, |(_, reason)| reason)
    }

    fn cost(&self) -> Cost {
        self.detour.to_release + self.detour.from_release
    }
}

impl Planner {
    /// The alternates of the next hops to a prefix, if they have any. The planner must be ready.
    pub(crate) fn protect_prefix(
        &self,
        paths: &Paths,
        level: Level,
        prefix: IpNet,
        primaries: &NextHops,
        encode: Encoder<'_>,
    ) -> Option<Protection> {
        self.choose(
            primaries,
            &survey::homes(paths, self.root, level, prefix),
            encode,
        )
    }

    /// The same for links to one neighbour, whose repairs lead to it (RFC 9855 section 6.2).
    pub(crate) fn protect_adjacency(
        &self,
        links: &NextHops,
        encode: Encoder<'_>,
    ) -> Option<Protection> {
        let exit = links.iter().find_map(|hop| self.exit_of(hop))?;
        self.choose(links, &Home::only(self.exits[exit].neighbor), encode)
    }

    fn choose(
        &self,
        primaries: &NextHops,
        homes: &[Home],
        encode: Encoder<'_>,
    ) -> Option<Protection> {
        let exits: Vec<_> = primaries.iter().map(|hop| self.exit_of(hop)).collect();
        let (mut alternates, mut is_complete) = (Vec::new(), true);
        for (primary, &exit) in primaries.iter().zip(&exits) {
            let guarded = exit.and_then(|exit| Some((exit, self.guards[exit].as_ref()?)));
            if let Some((exit, guard)) = guarded {
                let case = Case {
                    planner: self,
                    homes,
                    exits: &exits,
                    primary,
                    exit,
                    guard,
                    encode,
                };
                is_complete &= case.try_ti_lfa(&mut alternates) || case.try_lfa(&mut alternates);
            }
        }
        (!alternates.is_empty()).then(|| Protection {
            primaries: primaries.clone(),
            alternates: alternates.into(),
            is_complete,
        })
    }

    fn exit_of(&self, hop: &NextHop) -> Option<usize> {
        let found = self
            .exits
            .binary_search_by(|exit| exit.next_hop.port().cmp(&hop.port()));
        found.ok()
    }
}

/// The failure of one next hop of one destination.
struct Case<'a> {
    planner: &'a Planner,
    homes: &'a [Home],
    /// Those of all the destination's next hops, in order.
    exits: &'a [Option<usize>],
    primary: &'a NextHop,
    exit: usize,
    guard: &'a Guard,
    encode: Encoder<'a>,
}

impl Case<'_> {
    /// Lists what TI-LFA finds, and tells whether any of it can take over.
    fn try_ti_lfa(&self, list: &mut Vec<Alternate>) -> bool {
        let wishes = self.guard.post_convergence.iter();
        let mut detours = wishes.filter_map(|it| it.detour(&self.planner.map, self.homes));
        detours.any(|detour| {
            let alternate = self.alternate(&self.judge(detour, RepairMethod::TiLfa));
            let is_usable = alternate.passed_over.is_none();
            list.push(alternate);
            is_usable
        })
    }

    /// Lists the loop-free alternates, and tells whether any of them can take over.
    fn try_lfa(&self, list: &mut Vec<Alternate>) -> bool {
        let Planner { map, exits, .. } = self.planner;
        if !exits[self.exit].role.uses_neighbors() {
            return false;
        }
        let direct = lfa::by_neighbors(map, exits, self.homes);
        let mut offers: Vec<_> = direct.map(|it| self.judge(it, RepairMethod::Lfa)).collect();
        // A tunnel is weighed even where a neighbour would do (RFC 7916 section 6.2.1).
        let tunnel = self.guard.tunnel.as_ref();
        let remote = tunnel.and_then(|it| it.detour(map, self.homes));
        offers.extend(remote.map(|it| self.judge(it, RepairMethod::RemoteLfa)));
        offers.retain(|offer| offer.coverage.link || offer.coverage.node);
        offers.sort_unstable_by_key(Offer::rank);
        let mut best = None;
        for offer in &offers {
            if best.is_some() && list.len() >= MAX_LISTED {
                break;
            }
            let mut alternate = self.alternate(offer);
            if alternate.passed_over.is_none() {
                alternate.passed_over = best.map(|best| offer.loses_to(best));
                best.get_or_insert(offer);
            }
            list.push(alternate);
        }
        best.is_some()
    }

    fn judge(&self, detour: Detour, method: RepairMethod) -> Offer {
        let Planner {
            map, exits, root, ..
        } = self.planner;
        let avoids = |hazard| detour.avoids(hazard, map, exits, self.homes);
        Offer {
            method,
            equal_cost: detour.legs.is_empty() && self.exits.contains(&Some(detour.exit)),
            coverage: Coverage {
                link: avoids(&self.guard.link),
                node: avoids(&self.guard.node),
                srlg: self.guard.srlg.as_ref().is_some_and(avoids),
                downstream: detour.from_release < map.nearest(*root, self.homes),
            },
            detour,
        }
    }

    fn alternate(&self, offer: &Offer) -> Alternate {
        let Planner { map, exits, .. } = self.planner;
        let Offer {
            ref detour,
            method,
            equal_cost,
            coverage,
        } = *offer;
        let neighbor = &exits[detour.exit].next_hop;
        let segments: Box<[_]> = detour.legs.iter().map(|leg| leg.segment(map)).collect();
        let encoded = self.encode(offer, &segments);
        let metric = |cost| u32::try_from(cost).unwrap_or(u32::MAX);
        Alternate {
            primary: self.primary.clone(),
            passed_over: encoded.as_ref().err().copied(),
            next_hop: encoded.unwrap_or_else(|_| neighbor.clone()),
            segments,
            method,
            equal_cost,
            coverage,
            metric_to_release: metric(detour.to_release),
            metric_from_release: metric(detour.from_release),
        }
    }

    fn encode(&self, offer: &Offer, segments: &[Segment]) -> Result<NextHop, PassedOver> {
        let exits = &self.planner.exits;
        if offer.method == RepairMethod::RemoteLfa {
            if !exits[self.exit].role.segment_tunnels {
                return Err(PassedOver::NoTunnel);
            }
            if self.guard.tunnel.as_ref().is_some_and(|it| !it.has_sids) {
                return Err(PassedOver::NoSid);
            }
        }
        let exit = &exits[offer.detour.exit];
        let hop = (self.encode)(&exit.next_hop, segments)?;
        // A label that is swapped counts as imposed too (RFC 8491 section 1.1).
        let needed = hop.labels.len();
        match exit.msd {
            Some(allowed) if needed > allowed.into() => {
                Err(PassedOver::TooDeep { needed, allowed })
            }
            _ => Ok(hop),
        }
    }
}
