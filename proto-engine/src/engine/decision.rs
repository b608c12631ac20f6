//! When routes are computed, the local RIB, and what one level tells the other.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use imbl::{OrdMap, Vector};
use ipnet::IpNet;
use rustc_hash::FxHashMap;

use super::inter_as::Leaked;
use super::policy::Summaries;
use super::{Engine, append_to_log, count};
use crate::flex::FlexAlgos;
use crate::route::{Claim, Reachability, is_routable};
use crate::spf::{
    Best, DEFAULT_PREFIXES, FirstHop, Forest, NextHopPool, Partition, Paths, best_route,
};
use crate::sr::{Scope, Way};
use crate::wire::PrefixFlags;
use crate::{
    AreaAddress, CircuitId, EventKind, InstanceConfig, Level, Levels, Link, LspId, NodeId,
    PerLevel, Route, RouteChange, RouteKind, SpfDelayState, SpfKind, SpfLogEntry, SystemId, Time,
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
    pub(super) fn take_changes(&mut self) -> Vec<RouteChange> {
        let mut replaced = mem::take(&mut self.unreported);
        replaced.sort_by_key(|&(prefix, _)| prefix);
        replaced.dedup_by_key(|&mut (prefix, _)| prefix);
        let changes = replaced.into_iter().map(|(prefix, old)| RouteChange {
            prefix,
            old,
            new: self.routes.get(&prefix).cloned(),
        });
        changes.filter(|change| change.old != change.new).collect()
    }

    /// The paths that the repairs of a scope follow.
    pub(super) fn paths(&self, scope: Scope) -> &Paths {
        let own = self.flex_algos.forest(scope.algorithm);
        own.unwrap_or(&self.topologies).paths(scope)
    }

    /// Whether the caller has taken every change.
    pub(super) fn is_reported(&self) -> bool {
        self.unreported.is_empty()
    }

    /// The routers that paths start with, once for each adjacency and topology.
    pub(super) fn neighbors(&self, level: Level) -> impl Iterator<Item = SystemId> {
        self.first_hops[level]
            .values()
            .flatten()
            .map(|hop| hop.neighbor)
    }

    /// Notes a change of a link, and tells which prefixes it concerns.
    pub(super) fn replace_connected(
        &mut self,
        old: Option<&Link>,
        new: Option<&Link>,
    ) -> Vec<IpNet> {
        let prefixes = |link: Option<&Link>| -> Vec<IpNet> {
            link.iter()
                .filter(|link| link.up)
                .flat_map(|link| &link.addresses)
                .map(IpNet::trunc)
                .collect()
        };
        let (old, new) = (prefixes(old), prefixes(new));
        for &prefix in &new {
            *self.connected.entry(prefix).or_default() += 1;
        }
        for prefix in &old {
            if let Some(others @ 1..) = self.connected.remove(prefix).map(|addresses| addresses - 1)
            {
                self.connected.insert(*prefix, others);
            }
        }
        [old, new].concat()
    }

    /// Tells whether the route differs from before.
    pub(super) fn set_route(&mut self, prefix: IpNet, route: Option<Route>) -> bool {
        if self.routes.get(&prefix) == route.as_ref() {
            return false;
        }
        let old = match route {
            Some(route) => self.routes.insert(prefix, route),
            None => self.routes.remove(&prefix),
        };
        self.unreported.push((prefix, old));
        true
    }

    /// Tells whether the level's advertisement differs from before.
    fn set_propagated(&mut self, level: Level, prefix: IpNet, new: Option<Reachability>) -> bool {
        match new {
            Some(new) => self.propagated[level].insert(prefix, new.clone()) != Some(new),
            None => self.propagated[level].remove(&prefix).is_some(),
        }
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
        self.update_risks(level, &pending.nodes);
        self.update_flex_algos(level, &pending.nodes, stale);
        self.read_srv6(level, &pending.nodes);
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
        for level in Level::ALL {
            stale.extend(self.decision.topologies.prefixes(level));
        }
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
            pending
                .nodes
                .extend(self.databases[level].lsps.keys().map(|id| id.node));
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
        if old.policy.default_route != self.config.policy.default_route {
            stale.extend(DEFAULT_PREFIXES);
        }
        if settings(old) != settings(&self.config)
            || old.policy.leaking != self.config.policy.leaking
        {
            stale.extend(
                Level::ALL
                    .into_iter()
                    .flat_map(|level| self.decision.topologies.prefixes(level)),
            );
        }
        self.update_area(&mut stale);
        self.reroute(stale);
    }

    /// Level 2 carries the addresses of the whole area.
    pub(super) fn advertised_areas(&self, level: Level) -> &[AreaAddress] {
        match level {
            Level::L2 if self.runs(Level::L1) && !self.decision.areas.is_empty() => {
                &self.decision.areas
            }
            _ => &self.config.area_addresses,
        }
    }

    /// Works out the addresses of the area, whether it is whole, and whether the router is attached
    /// to another.
    fn update_area(&mut self, stale: &mut Vec<IpNet>) {
        let is_way_out = self.drafts_make_way_out();
        let (manual, topologies) = (&self.config.area_addresses, &mut self.decision.topologies);
        let all: BTreeSet<_> = topologies
            .iter()
            .flat_map(|topology| topology.paths[Level::L1].reachable_areas())
            .flatten()
            .chain(manual)
            .copied()
            .collect();
        let is_foreign = |theirs: &[AreaAddress]| !theirs.iter().any(|area| all.contains(area));
        let is_border = self.levels == Some(Levels::Both);
        let (mut attachment_changed, mut partition_changed) = (false, false);
        for topology in topologies.iter_mut() {
            let attached = is_border
                && (is_way_out || topology.paths[Level::L2].reachable_areas().any(is_foreign));
            attachment_changed |= mem::replace(&mut topology.attached, attached) != attached;
            if is_border {
                partition_changed |= topology.partition.update(&topology.paths, is_foreign);
            } else {
                topology.partition = Partition::default();
            }
        }
        if partition_changed {
            count(&mut self.counters[Level::L1].partition_changes);
        }
        let areas: Vec<_> = all
            .into_iter()
            .take(manual.len().max(self.config.area_limit().into()))
            .collect();
        if areas != self.decision.areas {
            for _ in manual
                .iter()
                .filter(|area| self.decision.areas.contains(area) && !areas.contains(area))
            {
                count(&mut self.counters[Level::L1].manual_address_drop_from_area);
            }
            self.decision.areas = areas;
            self.content_changed(Level::L2);
        }
        if attachment_changed {
            stale.extend(DEFAULT_PREFIXES);
            self.content_changed(Level::L1);
        }
    }

    /// Replaces the routes that do not come from SPF.
    pub(super) fn supply_routes(&mut self, routes: BTreeMap<IpNet, Route>) {
        if routes != self.decision.supplied {
            let mut stale: Vec<_> = routes.keys().copied().collect();
            stale.extend(mem::replace(&mut self.decision.supplied, routes).into_keys());
            self.reroute(stale);
        }
    }

    /// Chooses the route to each of these prefixes again, from the paths as they stand.
    pub(super) fn reroute(&mut self, mut prefixes: Vec<IpNet>) {
        prefixes.sort_unstable();
        prefixes.dedup();
        self.repairs
            .routes_changing(&mut prefixes, &self.segments.prefixes);
        let (decision, config) = (&mut self.decision, &self.config);
        let mut changed = PerLevel::both(false);
        prefixes.retain(|&prefix| {
            let topology = decision.topologies.of(prefix);
            let best = best_route(
                prefix,
                &topology.paths,
                config,
                topology.attached,
                &mut decision.pool,
            )
            .filter(|_| config.families.covers(prefix.addr()) && is_routable(prefix.addr()))
            .and_then(|it| {
                decision
                    .flex_algos
                    .steer(prefix, it, config, &mut decision.pool)
            });
            let is_border = self.levels == Some(Levels::Both);
            let upward = best
                .as_ref()
                .filter(|best| is_border && goes_up(prefix, &best.route))
                .map(|best| readvertised(best, Level::L2));
            let best = best.filter(|it| !decision.summaries.supersede(prefix, it.route.kind));
            let downward = best
                .as_ref()
                .filter(|best| is_border && goes_down(prefix, &best.route, config))
                .map(|best| readvertised(best, Level::L1));
            let is_connected = decision.connected.contains_key(&prefix);
            let supplied = || decision.supplied.get(&prefix).cloned();
            let route = best.map(|best| best.route).or_else(supplied);
            let mut route = route.filter(|_| !is_connected);
            let pool = &mut decision.pool;
            let mut flexible = decision
                .flex_algos
                .choose(prefix, route.as_ref(), config, pool);
            let (way, paths) = (Way::new(route.as_mut(), is_connected), &topology.paths);
            let mut sids_changed =
                self.segments
                    .label(prefix, (way, &mut flexible), paths, self.system_id, config);
            sids_changed |= decision.flex_algos.store(prefix, flexible);
            // An own prefix is leaked without a route.
            let may_leak = is_connected && is_border && !config.policy.leaking.is_off();
            changed[Level::L1] |= sids_changed && (downward.is_some() || may_leak);
            changed[Level::L2] |= sids_changed && upward.is_some();
            changed[Level::L1] |= decision.set_propagated(Level::L1, prefix, downward);
            changed[Level::L2] |= decision.set_propagated(Level::L2, prefix, upward);
            decision.set_route(prefix, route)
        });
        for level in Level::ALL.into_iter().filter(|&level| changed[level]) {
            self.content_changed(level);
        }
        if !prefixes.is_empty() {
            self.report(
                self.config.levels,
                None,
                EventKind::RoutesChanged {
                    prefixes: prefixes.into(),
                },
            );
        }
        self.settle_segments();
    }
}

/// A leaked route never goes back up (RFC 5302 section 2). A default route at level 1 is only the
/// way out of its area (RFC 3787 section 8).
pub(super) fn goes_up(prefix: IpNet, route: &Route) -> bool {
    matches!(route.kind, RouteKind::L1IntraArea | RouteKind::L1External) && prefix.prefix_len() > 0
}

fn goes_down(prefix: IpNet, route: &Route, config: &InstanceConfig) -> bool {
    let leaking = &config.policy.leaking;
    route.kind.level() == Level::L2 && leaking.selects(prefix, route.tags.as_deref())
}

/// How a route of the other level is advertised at `level`.
pub(super) fn readvertised(best: &Best<'_>, level: Level) -> Reachability {
    let Best {
        route,
        reachability,
        is_anycast,
        ..
    } = best;
    Reachability {
        down: level == Level::L1,
        metric: if reachability.external_metric {
            reachability.metric
        } else {
            route.metric
        },
        flags: PrefixFlags {
            readvertised: true,
            anycast: *is_anycast,
            ..reachability.flags
        },
        locator: route.locator.map_or(Claim::None, Claim::For),
        ..(*reachability).clone()
    }
}
