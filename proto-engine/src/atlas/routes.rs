//! The paths and routes of any router, with their labels.

use ipnet::IpNet;
use rustc_hash::FxHashMap;

use super::links::toward;
use super::{Atlas, AtlasLink, LinkUse};
use crate::lsp::fragments_of;
use crate::route::is_routable;
use crate::spf::{Forest, NextHopPool, Paths, best_route};
use crate::sr::{Algorithm, Labels, Transit};
use crate::wire::{Capability, Tlv};
use crate::{InstanceConfig, Lsp, PerLevel, SystemId};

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
        let route = |prefix: IpNet| {
            let plain = &forest.of(prefix).paths;
            if !is_routable(prefix.addr()) || plain[self.level].stated_by(router, prefix).is_some()
            {
                return None;
            }
            let paths = flexible.as_ref().unwrap_or(plain);
            let route = best_route(prefix, paths, &config, attached, pool)?.route;
            if route
                .locator
                .is_some_and(|it| it.is_flexible() && it != algorithm)
            {
                return None;
            }
            let neighbors = route.next_hops.iter().map(|it| it.neighbor);
            let labelled = neighbors.map(|it| (it, transit.labels(prefix, algorithm, it)));
            Some(AtlasRoute {
                prefix,
                metric: route.metric,
                next_hops: labelled.collect(),
            })
        };
        Ok(prefixes.into_iter().filter_map(route).collect())
    }

    fn has_srv6(&self, router: SystemId) -> bool {
        let mut tlvs = fragments_of(&self.lsps, router.node()).flat_map(Lsp::decoded);
        tlvs.any(|tlv| match tlv {
            Tlv::RouterCapability(mut it) => it.sub_tlvs.any(|raw| raw.code == Capability::SRV6),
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
