//! A leaf's routes over its spines.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;

use crate::engine::drafts::spine_leaf::Role;
use crate::engine::drafts::{black_hole, spine_leaf};
use crate::engine::metric::raise;
use crate::engine::{Circuit, Engine};
use crate::route::is_routable;
use crate::spf::{DEFAULT_PREFIXES, FirstHop};
use crate::wire::{MAX_LINK_METRIC, Tlvs};
use crate::{Adjacency, AdjacencyState, CircuitId, Level, NextHop, Route, RouteKind, SystemId};

/// For each prefix, the spines that do not reach it.
pub(in crate::engine::drafts) type Detours = BTreeMap<IpNet, BTreeSet<SystemId>>;

/// A link to a spine.
pub(in crate::engine::drafts) struct Gateway<'a> {
    pub(in crate::engine::drafts) system: SystemId,
    pub(in crate::engine::drafts) circuit: CircuitId,
    pub(in crate::engine::drafts) level: Level,
    /// The TLVs of each of its circuit-scoped LSPs.
    pub(in crate::engine::drafts) heard: Vec<Tlvs<'a>>,
    /// One for each topology.
    hops: Vec<FirstHop>,
}

impl Circuit {
    /// The neighbour that is up on a point-to-point circuit, and the lowest level that it has.
    pub(in crate::engine::drafts) fn sole_neighbor(&self) -> Option<(&Adjacency, Level)> {
        let neighbor = self.state.adjacencies.first();
        let neighbor = neighbor.filter(|it| it.state == AdjacencyState::Up && !self.is_lan())?;
        Some((neighbor, neighbor.usage.iter().next()?))
    }
}

impl Engine {
    pub(in crate::engine::drafts) fn gateways(&self) -> Vec<Gateway<'_>> {
        let uplinks = self.circuits.iter();
        let uplinks = uplinks.filter(|it| self.role_on(it) == Role::Gateway);
        uplinks.filter_map(|it| self.gateway(it)).collect()
    }

    fn gateway(&self, circuit: &Circuit) -> Option<Gateway<'_>> {
        let (neighbor, level) = circuit.sole_neighbor()?;
        let mut hops: Vec<_> = circuit.first_hops(&self.config, level).collect();
        // A gateway's reverse metric always counts: it is how a spine says that it is overloaded.
        for hop in &mut hops {
            let metric = circuit.metric(&self.config, level, hop.topology);
            hop.metric = hop.metric.max(raise(metric, neighbor.reverse_metric));
        }
        hops.retain(|it| it.metric < MAX_LINK_METRIC);
        let session = self.drafts.scoped.get(&(circuit.id, level));
        Some(Gateway {
            system: neighbor.system_id,
            circuit: circuit.id,
            level,
            heard: session.iter().flat_map(|it| it.heard()).collect(),
            hops,
        })
    }

    pub(super) fn route_over_gateways(&mut self) {
        let gateways = self.gateways();
        let mut detours = spine_leaf::detours(self, &gateways);
        for (prefix, spines) in black_hole::detours(self, &gateways) {
            detours.entry(prefix).or_default().extend(spines);
        }
        detours.retain(|prefix, _| is_routable(prefix.addr()));
        // The default route also leads to all other leaves, so it stays when no spine has a way out.
        for prefix in DEFAULT_PREFIXES {
            let avoided = detours.entry(prefix).or_default();
            if gateways.iter().all(|it| avoided.contains(&it.system)) {
                avoided.clear();
            }
        }
        let ways = detours.into_iter().filter_map(|(prefix, avoided)| {
            let usable = gateways.iter().filter(|it| !avoided.contains(&it.system));
            Some((prefix, self.cheapest(prefix, usable)?))
        });
        let ways: Vec<_> = ways.collect();
        let limit = self
            .config
            .max_paths
            .map_or(usize::MAX, |it| it.max(1).into());
        let routes = ways.into_iter().map(|(prefix, (level, metric, hops))| {
            let route = Route {
                metric,
                kind: match level {
                    Level::L1 => RouteKind::L1InterArea,
                    Level::L2 => RouteKind::L2IntraArea,
                },
                preference: self.config.preference.internal,
                tags: None,
                locator: None,
                next_hops: self.decision.pool.intern(hops, limit),
            };
            (prefix, route)
        });
        let routes = routes.collect();
        self.supply_routes(routes);
    }

    /// The level, the metric and the next hops of the best of these gateways.
    fn cheapest<'a>(
        &self,
        prefix: IpNet,
        gateways: impl Iterator<Item = &'a Gateway<'a>>,
    ) -> Option<(Level, u32, Vec<NextHop>)> {
        let topology = self.config.topologies.of(prefix.addr());
        let mut ways = Vec::new();
        // A leaf that is itself the way out would get such packets back.
        for gateway in gateways.filter(|it| !self.config.policy.claims_default(it.level, prefix)) {
            for hop in gateway.hops.iter().filter(|it| it.topology == topology) {
                let of_family = |it: &&NextHop| it.address.is_ipv4() == prefix.addr().is_ipv4();
                let next_hop = hop.next_hops.iter().find(of_family);
                ways.extend(next_hop.map(|it| (hop.metric, gateway.level, it)));
            }
        }
        let &(metric, level, _) = ways.iter().min()?;
        let equals = ways.iter().filter(|it| it.0 == metric);
        Some((level, metric, equals.map(|it| it.2.clone()).collect()))
    }
}
