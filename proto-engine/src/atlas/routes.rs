//! The paths and routes of any router, with their labels.

use imbl::OrdMap;
use ipnet::IpNet;
use rustc_hash::FxHashMap;

use super::links::toward;
use super::{Atlas, AtlasLink, LinkUse};
use crate::lsp::fragments_of;
use crate::route::is_routable;
use crate::spf::{Forest, NextHopPool, Paths, best_route};
use crate::sr::{Algorithm, Labels, Transit};
use crate::wire::{Capability, Tlv};
use crate::{InstanceConfig, Level, Lsp, PerLevel, Route, Snapshot, SystemId, TopologyId};

/// Why there is no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    NoDefinition,
    UnsupportedDefinition,
    /// A router that was named takes no part in the algorithm.
    NonParticipant,
    Unreachable,
}

/// All shortest paths between two routers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AtlasPath {
    pub metric: u32,
    /// The destination's prefix whose SID gives the labels.
    pub prefix: Option<IpNet>,
    /// Nearest to the source first.
    pub hops: Vec<AtlasHop>,
}

/// A link on a shortest path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AtlasHop {
    pub link: AtlasLink,
    /// In the algorithm's metric.
    pub cost: u32,
    /// With which packets arrive at its end. `None` at a pseudonode, or a router that cannot take
    /// the SID.
    pub labels: Option<Labels>,
}

/// A route of any router.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AtlasRoute {
    pub prefix: IpNet,
    pub metric: u32,
    /// Each neighbour, with labels as in [`AtlasHop`].
    pub next_hops: Vec<(SystemId, Option<Labels>)>,
}

/// The router's own routes, where a draft may leave it too little of the database to explain them.
#[derive(Debug)]
pub(super) struct Rib {
    routes: OrdMap<IpNet, Route>,
    /// Those of IPv4 and of IPv6.
    topologies: [TopologyId; 2],
}

impl Rib {
    pub(super) fn of(snapshot: &Snapshot, level: Level) -> Option<Self> {
        snapshot.drafts.partial[level].map(|topologies| Self {
            routes: snapshot.routes.clone(),
            topologies,
        })
    }

    fn within(&self, atlas: &Atlas) -> impl Iterator<Item = (IpNet, Route)> {
        let all = self.routes.iter().filter(|(prefix, route)| {
            let topology = self.topologies[usize::from(prefix.addr().is_ipv6())];
            (route.kind.level(), topology) == (atlas.level, atlas.topology)
        });
        all.map(|(&prefix, route)| (prefix, route.clone()))
    }
}

impl Atlas {
    /// The shortest paths from one router to another.
    pub fn path(
        &self,
        from: SystemId,
        to: SystemId,
        algorithm: Algorithm,
    ) -> Result<AtlasPath, Obstacle> {
        let flexible = self.flexible_paths(algorithm, &[from, to])?;
        let (forest, _) = self.forest(from, &mut NextHopPool::default());
        let plain = forest.iter().map(|it| &it.paths[self.level]).next();
        let found = flexible
            .as_ref()
            .or(plain)
            .and_then(|it| it.steps(from, to));
        let (metric, steps) = found.ok_or(Obstacle::Unreachable)?;
        let transit = Transit::new(&self.lsps, self.level, &forest, from);
        let prefix = transit.node_prefix(to, algorithm);
        let (mut hops, mut uses) = (Vec::new(), FxHashMap::default());
        for (start, end, cost) in steps {
            let labels = prefix.filter(|_| !end.is_pseudonode());
            let labels = labels.and_then(|it| transit.labels(it, algorithm, end.system));
            let links = self.links(start);
            for index in toward(&links, end) {
                let link = &links[index];
                let is_cheapest = if algorithm.is_flexible() {
                    let all = uses
                        .entry(start)
                        .or_insert_with(|| self.uses(start, algorithm));
                    all.get(index) == Some(&LinkUse::Costs(cost))
                } else {
                    link.metric == cost
                };
                hops.extend(is_cheapest.then(|| AtlasHop {
                    link: link.clone(),
                    cost,
                    labels: labels.clone(),
                }));
            }
        }
        Ok(AtlasPath {
            metric: metric.try_into().unwrap_or(u32::MAX),
            prefix,
            hops,
        })
    }

    /// The routes of a router to the prefixes that it does not advertise itself, in order.
    pub fn routes(
        &self,
        router: SystemId,
        algorithm: Algorithm,
    ) -> Result<Vec<AtlasRoute>, Obstacle> {
        let pool = &mut NextHopPool::default();
        let config = InstanceConfig {
            srv6: self.has_srv6(router).then(Default::default),
            ..InstanceConfig::default()
        };
        let flexible = self.flexible_paths(algorithm, &[router])?.map(|mut paths| {
            paths.root_at(router, &self.lsps, pool);
            let mut levels = PerLevel::<Paths>::default();
            levels[self.level] = paths;
            levels
        });
        let (forest, prefixes) = self.forest(router, pool);
        let transit = Transit::new(&self.lsps, self.level, &forest, router);
        let attached = self.router(router).is_some_and(|it| it.attached);
        let compute = |prefix: IpNet| {
            let plain = &forest.of(prefix).paths;
            if !is_routable(prefix.addr()) || plain[self.level].stated_by(router, prefix).is_some()
            {
                return None;
            }
            let paths = flexible.as_ref().unwrap_or(plain);
            let best = best_route(prefix, paths, &config, attached, pool)?;
            Some((prefix, best.route))
        };
        let mut routes: Vec<_> = match &self.rib {
            Some(rib) if router == self.own && flexible.is_none() => rib.within(self).collect(),
            _ => prefixes.into_iter().filter_map(compute).collect(),
        };
        let is_another = |it: Algorithm| it.is_flexible() && it != algorithm;
        routes.retain(|(_, route)| !route.locator.is_some_and(is_another));
        let with_labels = |(prefix, route): (IpNet, Route)| {
            let neighbors = route.next_hops.iter().map(|it| it.neighbor);
            let labelled = neighbors.map(|it| (it, transit.labels(prefix, algorithm, it)));
            AtlasRoute {
                prefix,
                metric: route.metric,
                next_hops: labelled.collect(),
            }
        };
        Ok(routes.into_iter().map(with_labels).collect())
    }

    fn has_srv6(&self, router: SystemId) -> bool {
        let live = fragments_of(&self.lsps, router.node());
        live.flat_map(Lsp::decoded).any(|tlv| match tlv {
            Tlv::RouterCapability(mut it) if it.is_of_level() => {
                it.sub_tlvs.any(|raw| raw.code == Capability::SRV6)
            }
            _ => false,
        })
    }

    /// The graph of a flexible algorithm in which all `routers` take part. `None` for any other.
    fn flexible_paths(
        &self,
        algorithm: Algorithm,
        routers: &[SystemId],
    ) -> Result<Option<Paths>, Obstacle> {
        if !algorithm.is_flexible() {
            return Ok(None);
        }
        let rules = self
            .onlooker()
            .rules(algorithm, self.topology, &self.lsps)?;
        match routers.iter().all(|&it| rules.admits(it)) {
            true => Ok(Some(Paths::under(rules))),
            false => Err(Obstacle::NonParticipant),
        }
    }

    /// The plain paths from a router, and the prefixes that they reach.
    fn forest(&self, root: SystemId, pool: &mut NextHopPool) -> (Forest, Vec<IpNet>) {
        let (mut forest, mut prefixes) = (Forest::default(), Vec::new());
        forest.assign([self.topology; 2]);
        for topology in forest.iter_mut() {
            topology.paths[self.level] = Paths::of_database(&self.lsps, self.topology);
            prefixes = topology.paths[self.level].root_at(root, &self.lsps, pool);
        }
        (forest, prefixes)
    }
}
