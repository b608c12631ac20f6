//! What other border routers pass between the levels after a change.
//!
//! For one that is in both of this router's databases, SPF from its place tells. Its policy is not
//! known, so only what it was seen to pass on is followed.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;

use imbl::OrdMap;
use ipnet::IpNet;

use super::statement::{Statement, Statements};
use super::{Preview, Unknown};
use crate::engine::Engine;
use crate::engine::decision::{goes_up, readvertised};
use crate::lsp::nodes_of;
use crate::route::Reachability;
use crate::spf::{NextHopPool, Paths, best_route};
use crate::wire::LspFlags;
use crate::{InstanceConfig, Level, Levels, Lsp, LspId, PerLevel, SystemId, TopologyId};

/// Each border router costs an SPF run and a choice of every route. This bounds their number times
/// the number of LSPs.
const MOST_WORK: usize = 100_000;

/// What a border router has at one level for the other.
struct Offer {
    prefixes: BTreeMap<IpNet, Reachability>,
    attached: bool,
}

impl Engine {
    pub(super) fn other_borders(&self) -> BTreeSet<SystemId> {
        let forest = &self.decision.topologies;
        let reaches = |router, level| forest.iter().any(|it| it.paths[level].reaches(router));
        let routers = nodes_of(&self.databases[Level::L1].lsps).map(|it| it.system);
        routers
            .filter(|&it| reaches(it, Level::L1) && reaches(it, Level::L2))
            .collect()
    }
}

impl Preview {
    pub(super) fn follow_borders(&mut self) {
        if self.touched.is_empty() && !Level::ALL.into_iter().any(|level| self.has_changed(level)) {
            return;
        }
        self.borders
            .retain(|_| self.engine.levels == Some(Levels::Both));
        let mut borders = &self.borders - &self.failed_routers;
        let size: usize = Level::ALL.map(|it| self.before.lsps[it].len()).iter().sum();
        if borders.len() * size > MOST_WORK {
            self.unknowns.insert(Unknown::OtherLevel);
            borders.clear();
        }
        let mut added = Vec::new();
        for (from, to) in [(Level::L1, Level::L2), (Level::L2, Level::L1)] {
            let topologies = Vec::from_iter(self.engine.decision.topologies.iter().map(|it| it.id));
            if !borders.is_empty() && self.has_changed(from) {
                for topology in topologies {
                    self.pass_on(from, to, topology, &borders, &mut added);
                }
                self.engine.settle();
            }
        }
        // The SIDs and tags that would go with these are not known, nor those of other algorithms.
        let routes = &self.engine.decision.routes;
        let is_used = |it| {
            routes
                .get(it)
                .is_some_and(|it| it.kind.level() == Level::L2)
        };
        if added.iter().any(is_used)
            || !borders.is_empty() && !self.engine.config.flex_algos.is_empty()
            || self.concerns_hidden_level()
        {
            self.unknowns.insert(Unknown::OtherLevel);
        }
        self.withdraw_echoes();
    }

    fn has_changed(&self, level: Level) -> bool {
        self.before.lsps[level]
            .diff(&self.engine.databases[level].lsps)
            .next()
            .is_some()
    }

    fn pass_on(
        &mut self,
        from: Level,
        to: Level,
        topology: TopologyId,
        borders: &BTreeSet<SystemId>,
        added: &mut Vec<IpNet>,
    ) {
        let mut graphs = [&self.before.lsps[from], &self.engine.databases[from].lsps].map(|lsps| {
            let mut levels = PerLevel::<Paths>::default();
            levels[from] = Paths::of_database(lsps, topology);
            (lsps.clone(), levels)
        });
        for &border in borders {
            let [old, new] = graphs
                .each_mut()
                .map(|(lsps, paths)| Offer::of(border, lsps, paths, from, to));
            let (own, mut is_sure) = (self.own_prefixes(to, border.node()), true);
            self.engine.rewrite(to, border.node(), |statements| {
                if old.attached != new.attached {
                    statements.set_attached(topology, new.attached);
                }
                is_sure = match to {
                    Level::L2 => pass_up(statements, topology, [&old, &new], &own, added),
                    Level::L1 => pass_down(statements, topology, [&old, &new]),
                };
            });
            self.unknowns
                .extend((!is_sure).then_some(Unknown::OtherLevel));
        }
    }

    /// Whether the change reaches a database that this router lacks, and may come back from there.
    fn concerns_hidden_level(&self) -> bool {
        let is_seen = |it: SystemId| it == self.engine.system_id || self.borders.contains(&it);
        let mut hidden = BTreeSet::new();
        for level in Level::ALL.into_iter().filter(|_| !self.touched.is_empty()) {
            for paths in self
                .engine
                .decision
                .topologies
                .iter()
                .map(|it| &it.paths[level])
            {
                for prefix in paths.prefixes() {
                    let foreign = paths
                        .advertisers(prefix)
                        .filter(|it| !it.1.is_native() && !is_seen(it.0));
                    for (router, stated) in foreign {
                        // What is leaked depends on all of level 2, and on what the area lacks.
                        if stated.down && prefix.prefix_len() > 0 {
                            return true;
                        }
                        hidden.insert(router);
                    }
                }
            }
        }
        // A router that is overloaded, or not attached, shows nothing of its other level.
        let may_be_border = |router: SystemId| {
            let flags = |level| self.before.lsp(level, router.node().lsp(0)).map(Lsp::flags);
            flags(Level::L1).is_some_and(|it| it.contains(LspFlags::LEVEL_2))
                || flags(Level::L2).is_some_and(|it| it.contains(LspFlags::OVERLOAD))
        };
        if hidden.is_empty() {
            return false;
        }
        // One that is known only from old LSPs may live on in another area.
        let atlases = self.before.atlases();
        let is_remote = |router: SystemId| !atlases.iter().any(|it| it.reaches(router.node()));
        let mut touched = self.touched.iter().copied().filter(|&it| !is_seen(it));
        touched.any(|it| hidden.contains(&it) || may_be_border(it) || is_remote(it))
    }

    /// A prefix that went with a failure is no longer passed on, by whatever border router.
    fn withdraw_echoes(&mut self) {
        let mut echoes = BTreeMap::<_, BTreeSet<_>>::new();
        let is_gone = |&&it: &&IpNet| {
            Level::ALL
                .iter()
                .all(|&level| self.advertisers(level, it).is_empty())
        };
        for &prefix in self.gone.iter().filter(is_gone) {
            for level in Level::ALL {
                let paths = &self.engine.decision.topologies.of(prefix).paths[level];
                for (router, _) in paths.advertisers(prefix).filter(|it| paths.reaches(it.0)) {
                    echoes.entry((level, router)).or_default().insert(prefix);
                }
            }
        }
        for ((level, router), prefixes) in echoes {
            let stays = |it: &Statement| it.prefix().is_none_or(|it| !prefixes.contains(&it));
            self.engine
                .rewrite(level, router.node(), |it| it.all.retain(stays));
        }
        self.engine.settle();
    }
}

impl Offer {
    fn of(
        border: SystemId,
        lsps: &OrdMap<LspId, Lsp>,
        paths: &mut PerLevel<Paths>,
        from: Level,
        to: Level,
    ) -> Self {
        let pool = &mut NextHopPool::default();
        let config = InstanceConfig {
            srv6: Some(Default::default()),
            ..InstanceConfig::default()
        };
        let reached = paths[from].root_at(border, lsps, pool);
        let offer = |prefix| {
            let best = best_route(prefix, paths, &config, false, pool)?;
            let is_own = paths[from]
                .stated_by(border, prefix)
                .is_some_and(Reachability::is_native);
            let passes = !is_own && (to == Level::L1 || goes_up(prefix, &best.route));
            passes.then(|| (prefix, readvertised(&best, to)))
        };
        let prefixes = reached.into_iter().filter_map(offer).collect();
        let own = paths[from].areas_of(border);
        let mut areas = paths[from].reachable_areas();
        Self {
            prefixes,
            attached: from == Level::L2
                && areas.any(|theirs| !theirs.iter().any(|it| own.contains(it))),
        }
    }
}

/// Gives the statements that were passed on their new metrics, or withdraws them. Tells whether
/// there were any.
fn follow(
    statements: &mut Statements,
    [old, new]: [&Offer; 2],
    was_passed_on: impl Fn(&Statement, &Reachability) -> bool,
) -> bool {
    let mut any = false;
    statements.all.retain_mut(|it| {
        let before = it
            .prefix()
            .and_then(|prefix| old.prefixes.get_key_value(&prefix));
        let Some((prefix, before)) = before.filter(|(_, before)| was_passed_on(it, before)) else {
            return true;
        };
        any = true;
        let after = new.prefixes.get(prefix);
        if let Some(after) = after.filter(|after| after.metric != before.metric) {
            it.set_metric(after.metric);
        }
        after.is_some()
    });
    any
}

/// Tells whether that is certain. `own` are the prefixes that the router had itself at level 2.
fn pass_up(
    statements: &mut Statements,
    topology: TopologyId,
    [old, new]: [&Offer; 2],
    own: &[(IpNet, u32)],
    added: &mut Vec<IpNet>,
) -> bool {
    let of_topology = statements.all.iter().filter(|it| it.topology == topology);
    let stated: BTreeSet<_> = of_topology.filter_map(Statement::prefix).collect();
    // Not every router marks what it passes on.
    let passes_on = follow(statements, [old, new], |it, offer| {
        it.topology == topology && (!it.is_native || it.metric == offer.metric)
    });
    let mut is_sure = true;
    let all: BTreeSet<_> = old.prefixes.keys().chain(new.prefixes.keys()).collect();
    for prefix in all.into_iter().filter(|it| !stated.contains(it)) {
        let (before, after) = (old.prefixes.get(prefix), new.prefixes.get(prefix));
        let was_own = own.binary_search_by_key(prefix, |it| it.0).is_ok();
        let mut around = successors(prefix.supernet(), IpNet::supernet);
        let has_summary = around.any(|it| it.prefix_len() > 0 && stated.contains(&it));
        match after.filter(|_| passes_on && !has_summary && (before.is_none() || was_own)) {
            Some(after) => {
                statements
                    .all
                    .push(Statement::passed_up(topology, *prefix, after));
                added.push(*prefix);
            }
            None => {
                is_sure &= before == after || !(passes_on || has_summary || old.prefixes.is_empty())
            }
        }
    }
    is_sure
}

/// Tells whether that is certain, which it is only if the router leaks nothing.
fn pass_down(statements: &mut Statements, topology: TopologyId, offers: [&Offer; 2]) -> bool {
    !follow(statements, offers, |it, _| {
        it.topology == topology && it.is_down
    })
}
