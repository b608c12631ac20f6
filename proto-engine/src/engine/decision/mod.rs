//! The decision process: when it runs, and what a run takes in.

mod area;
mod rib;

use std::collections::{BTreeMap, BTreeSet};

use imbl::{OrdMap, Vector};
use ipnet::IpNet;
use rustc_hash::FxHashMap;

pub(super) use self::rib::{goes_up, readvertised};
use super::inter_as::Leaked;
use super::policy::Summaries;
use super::{Engine, append_to_log, count};
use crate::flex::FlexAlgos;
use crate::route::Reachability;
use crate::spf::{DEFAULT_PREFIXES, FirstHop, Forest, NextHopPool, Paths};
use crate::sr::Scope;
use crate::{
    AreaAddress, CircuitId, EventKind, InstanceConfig, Level, LspId, NodeId, PerLevel, Route,
    SpfDelayState, SpfKind, SpfLogEntry, SystemId, Time,
};

/// The LSPs that the log names for one run.
const MAX_TRIGGERS: usize = 8;

#[derive(Debug, Default)]
pub(super) struct Decision {
    pub(super) delay: SpfDelayState,
    pub(super) log: Vector<SpfLogEntry>,
    pub(super) routes: OrdMap<IpNet, Route>,
    /// The prefixes that each level advertises on behalf of the other.
    pub(super) propagated: PerLevel<BTreeMap<IpNet, Reachability>>,
    /// The same for TLVs that are flooded across the whole domain.
    pub(super) leaked: PerLevel<Leaked>,
    pub(super) topologies: Forest,
    pub(super) flex_algos: FlexAlgos,
    pub(super) summaries: Summaries,
    /// The addresses of the whole area (ISO 10589 7.2.11).
    areas: Vec<AreaAddress>,
    pending: PerLevel<Option<Pending>>,
    pub(super) first_hops: PerLevel<BTreeMap<CircuitId, Vec<FirstHop>>>,
    pub(super) pool: NextHopPool,
    /// The prefixes of links that are up, with how many addresses each has.
    connected: FxHashMap<IpNet, usize>,
    /// Routes from a draft, which stand where SPF finds none.
    supplied: BTreeMap<IpNet, Route>,
    /// Each route that was replaced, in order. The first of a prefix is what the caller knows.
    unreported: Vec<(IpNet, Option<Route>)>,
}

/// What has changed at one level since its last run.
#[derive(Debug, Default)]
struct Pending {
    since: Time,
    nodes: BTreeSet<NodeId>,
    triggers: BTreeMap<LspId, u32>,
}

impl Decision {
    /// The paths that the repairs of a scope follow.
    pub(super) fn paths(&self, scope: Scope) -> &Paths {
        let own = self.flex_algos.forest(scope.algorithm);
        own.unwrap_or(&self.topologies).paths(scope)
    }

    /// The routers that paths start with, once for each adjacency and topology.
    pub(super) fn neighbors(&self, level: Level) -> impl Iterator<Item = SystemId> {
        self.first_hops[level]
            .values()
            .flatten()
            .map(|hop| hop.neighbor)
    }
}

impl Engine {
    /// Logs `now` as the end of the SPF runs that [`advance`](Self::advance) has just made, which
    /// the engine has no clock to measure. Nothing else depends on this call.
    pub fn stamp_spf_log(&mut self, now: Time) {
        let log = &mut self.decision.log;
        for index in (0..log.len()).rev() {
            if log[index].ended.is_some() {
                break;
            }
            log[index].ended = Some(now);
        }
    }

    /// The content of an LSP has changed.
    pub(super) fn lsp_changed(&mut self, level: Level, id: LspId, sequence: u32) {
        self.drafts_follow_lsp(level, id);
        let Some(pending) = self.schedule_decision(level) else {
            return;
        };
        pending.nodes.insert(id.node);
        if pending.triggers.len() < MAX_TRIGGERS || pending.triggers.contains_key(&id) {
            pending.triggers.insert(id, sequence);
        }
    }

    pub(super) fn update_first_hops(&mut self, id: CircuitId, level: Level) {
        let circuit = self.circuits.get(id).filter(|_| self.may_start_paths(id));
        let new: Vec<_> = circuit
            .into_iter()
            .flat_map(|it| it.first_hops(&self.config, level))
            .collect();
        let known = &mut self.decision.first_hops[level];
        let old = if new.is_empty() {
            known.remove(&id)
        } else {
            known.insert(id, new.clone())
        };
        let old = old.unwrap_or_default();
        if old != new {
            self.fail_over(level, &old);
            self.schedule_decision(level);
        }
    }

    /// Every node that has an LSP at a level.
    pub(super) fn nodes(&self, level: Level) -> BTreeSet<NodeId> {
        let ids = self.databases[level].lsps.keys();
        ids.map(|id| id.node).collect()
    }

    fn schedule_decision(&mut self, level: Level) -> Option<&mut Pending> {
        self.runs(level).then(|| {
            self.decision
                .delay
                .note_change(self.now, &self.config.spf_delay);
            self.decision.pending[level].get_or_insert_with(|| Pending {
                since: self.now,
                ..Pending::default()
            })
        })
    }

    /// Runs the decision process for each level at which something has changed.
    pub(super) fn decide(&mut self) {
        let mut stale = self.repairs.release();
        let mut reshaped = false;
        for level in Level::ALL {
            if let Some(pending) = self.decision.pending[level].take() {
                reshaped |= self.update_paths(level, pending, &mut stale) == SpfKind::Full;
            }
        }
        if reshaped {
            self.update_area(&mut stale);
        }
        self.reroute(stale);
        self.update_leaked_tlvs();
        self.decision.pool.prune();
        self.drafts_follow_decision();
    }

    fn update_paths(&mut self, level: Level, pending: Pending, stale: &mut Vec<IpNet>) -> SpfKind {
        let Decision {
            topologies,
            pool,
            first_hops,
            log,
            ..
        } = &mut self.decision;
        let lsps = &self.databases[level].lsps;
        let mut kind = SpfKind::RouteOnly;
        for topology in topologies.iter_mut() {
            let all = first_hops[level].values().flatten();
            let first_hops = all
                .filter(|hop| hop.topology == topology.id)
                .cloned()
                .collect();
            let (paths, nodes) = (&mut topology.paths[level], pending.nodes.iter().copied());
            paths.is_auto = self.config.auto.is_some();
            if paths.update(lsps, nodes, self.system_id, first_hops, pool, stale) == SpfKind::Full {
                kind = SpfKind::Full;
            }
        }
        if kind == SpfKind::Full {
            count(&mut self.counters[level].spf_runs);
            self.repairs.paths_changed();
        }
        let id = log.back().map_or(1, |last| last.id.wrapping_add(1));
        let triggers = pending.triggers.into_iter().collect();
        append_to_log(
            log,
            SpfLogEntry {
                id,
                kind,
                level,
                scheduled: pending.since,
                ran: self.now,
                ended: None,
                triggers,
            },
        );
        if !pending.nodes.is_empty() {
            self.report(level, None, EventKind::DatabaseChanged);
        }
        self.read_for_repairs(level, &pending.nodes);
        self.update_flex_algos(level, &pending.nodes, stale);
        self.leaked_sids_changed(level.other());
        self.read_segments(level, &pending.nodes, kind == SpfKind::Full, stale);
        kind
    }

    /// The kernel has already lost the routes through an interface that is down, so they are not
    /// left to the back-off.
    pub(super) fn avoid_interface(&mut self, interface: &str) {
        let mut stale = Vec::new();
        for level in Level::ALL {
            let plain = self
                .decision
                .topologies
                .iter_mut()
                .map(|it| &mut it.paths[level]);
            for paths in plain.chain(self.decision.flex_algos.paths_mut(level)) {
                paths.avoid(interface, &mut self.decision.pool, &mut stale);
            }
        }
        self.reroute(stale);
    }

    /// Withdraws all that was learnt at a level.
    pub(super) fn forget_paths(&mut self, level: Level) {
        self.decision.pending[level] = None;
        self.report(level, None, EventKind::DatabaseChanged);
        let mut stale = self.repairs.release();
        self.repairs.paths_changed();
        stale.extend(self.decision.topologies.prefixes(level));
        for topology in self.decision.topologies.iter_mut() {
            topology.paths[level].clear();
        }
        self.decision.flex_algos.forget(level);
        self.forget_segments(level, &mut stale);
        self.update_leaked_tlvs();
        self.repairs.forget_sids();
        self.assign_srv6_sids();
        self.update_area(&mut stale);
        self.reroute(stale);
    }

    /// Moves the address families to other topologies. SPF runs at once, so that a route that the
    /// new topology has too is not withdrawn in between.
    fn change_topologies(&mut self, stale: &mut Vec<IpNet>) {
        stale.extend(self.decision.topologies.all_prefixes());
        stale.extend(self.repairs.release());
        self.repairs.paths_changed();
        self.decision
            .topologies
            .assign(self.config.topologies.ids());
        for level in self.running_levels() {
            let mut pending = self.decision.pending[level].take().unwrap_or(Pending {
                since: self.now,
                ..Pending::default()
            });
            pending.nodes.append(&mut self.nodes(level));
            self.update_paths(level, pending, stale);
        }
    }

    /// Applies new settings to the routes. Only a change of topologies needs SPF.
    pub(super) fn routing_configured(&mut self, old: &InstanceConfig) {
        let settings = |config: &InstanceConfig| {
            (
                config.levels,
                config.families,
                config.max_paths,
                config.preference,
                config.srv6.is_some(),
            )
        };
        let mut stale = Vec::new();
        if !self.decision.topologies.has(self.config.topologies.ids()) {
            self.change_topologies(&mut stale);
        }
        self.flex_algos_configured(&mut stale);
        self.segments_configured(old, &mut stale);
        if (&old.srv6, old.topologies.ids()) != (&self.config.srv6, self.config.topologies.ids()) {
            self.repairs.forget_sids();
        }
        if old.metric_style != self.config.metric_style {
            self.repairs.start_over();
        }
        if old.policy.default_route != self.config.policy.default_route {
            stale.extend(DEFAULT_PREFIXES);
        }
        if settings(old) != settings(&self.config)
            || old.policy.leaking != self.config.policy.leaking
        {
            stale.extend(self.decision.topologies.all_prefixes());
        }
        self.update_area(&mut stale);
        self.reroute(stale);
    }
}
