//! Fast reroute: keeps the alternates in step with the routes, and puts them to use.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::sync::Arc;

use imbl::OrdMap;
use ipnet::IpNet;
use rustc_hash::FxHashSet;

use super::Engine;
use crate::spf::{CircuitRole, DataPlane, FirstHop, Planner, Survey};
use crate::{
    CircuitId, EventKind, InterfaceName, Level, NextHop, PassedOver, PerLevel, Protection, Route,
    Segment, SystemId,
};

/// About how many alternates are weighed in one step.
const STEP: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Repairs {
    /// Of the circuits that run, unless it is the default.
    roles: PerLevel<BTreeMap<InterfaceName, CircuitRole>>,
    /// How many of the roles ask for protection.
    protected_circuits: usize,
    protection: OrdMap<IpNet, Arc<Protection>>,
    /// By level and whether it is for IPv4, each made when a route first needs it.
    planners: BTreeMap<(Level, bool), Option<Planner>>,
    /// The prefixes whose alternates are still to be found.
    backlog: BTreeSet<IpNet>,
    /// The backlog is to be filled with every route.
    starts_over: bool,
    /// The next hops that have failed since the last SPF. All work waits for the next.
    lost: PerLevel<Vec<NextHop>>,
    /// The routes that alternates have taken over. They stay as they are until the next SPF.
    held: FxHashSet<IpNet>,
}

impl Repairs {
    /// `None` while no circuit asks for protection.
    pub(super) fn publish(&self) -> Option<OrdMap<IpNet, Arc<Protection>>> {
        self.is_on().then(|| self.protection.clone())
    }

    /// The shortest paths have changed, so no alternate can be trusted to be free of loops.
    pub(super) fn paths_changed(&mut self) {
        self.protection.clear();
        self.start_over();
    }

    /// Notes that these routes are being chosen again, and takes out those that must stay.
    pub(super) fn routes_changing(&mut self, prefixes: &mut Vec<IpNet>) {
        if self.has_losses() {
            prefixes.retain(|prefix| !self.held.contains(prefix));
        } else if self.is_on() && !(self.starts_over && self.protection.is_empty()) {
            for &prefix in &*prefixes {
                self.protection.remove(&prefix);
                self.backlog.insert(prefix);
            }
        }
    }

    /// Ends the use of alternates (RFC 5286 section 4.1), and tells the routes that had them.
    pub(super) fn release(&mut self) -> Vec<IpNet> {
        if self.has_losses() {
            self.lost = PerLevel::default();
            self.paths_changed();
        }
        mem::take(&mut self.held).into_iter().collect()
    }

    /// Finds all alternates anew. Each old one serves until then.
    fn start_over(&mut self) {
        self.planners.clear();
        self.backlog.clear();
        self.starts_over = self.is_on();
        if !self.is_on() && !self.has_losses() {
            self.protection.clear();
        }
    }

    fn is_on(&self) -> bool {
        self.protected_circuits > 0
    }

    fn has_losses(&self) -> bool {
        Level::ALL.iter().any(|&level| !self.lost[level].is_empty())
    }
}

impl Engine {
    /// Repairs wait until the caller has taken the routes that they protect.
    pub(super) fn has_repairs_to_plan(&self) -> bool {
        let repairs = &self.repairs;
        (repairs.starts_over || !repairs.backlog.is_empty())
            && !repairs.has_losses()
            && self.decision.is_reported()
    }

    /// Does one bounded step of the work, so that hellos go out in between.
    pub(super) fn plan_repairs(&mut self) {
        if mem::take(&mut self.repairs.starts_over) {
            self.repairs.backlog.extend(self.decision.routes.keys());
        }
        let mut work = 0;
        while work < STEP
            && let Some(&prefix) = self.repairs.backlog.first()
        {
            work += self.plan_repair(prefix);
        }
    }

    /// Finds the alternates of a prefix, or else takes a step towards that. Tells the work done.
    fn plan_repair(&mut self, prefix: IpNet) -> usize {
        let repairs = &mut self.repairs;
        let Some(route) = self.decision.routes.get(&prefix) else {
            repairs.backlog.remove(&prefix);
            return 1;
        };
        let (level, is_ipv4) = (route.kind.level(), prefix.addr().is_ipv4());
        let paths = &self.decision.topologies.of(prefix).paths[level];
        let (protection, breadth) = match repairs.planners.get_mut(&(level, is_ipv4)) {
            None => {
                let survey = Survey {
                    paths,
                    root: self.system_id,
                    is_ipv4,
                    roles: &repairs.roles[level],
                    risks: &[],
                };
                repairs
                    .planners
                    .insert((level, is_ipv4), Planner::new(&survey));
                return STEP;
            }
            Some(Some(planner)) if !planner.is_ready() => {
                planner.prepare(&PlainIp);
                return STEP;
            }
            Some(Some(planner)) => (
                planner.protect(paths, prefix, route, &PlainIp::encode),
                planner.breadth(),
            ),
            Some(None) => (None, 0),
        };
        repairs.backlog.remove(&prefix);
        match protection {
            Some(protection) => repairs.protection.insert(prefix, Arc::new(protection)),
            None => repairs.protection.remove(&prefix),
        };
        1 + breadth * route.next_hops.len()
    }

    /// Follows a change of a circuit's settings or status.
    pub(super) fn update_role(&mut self, id: CircuitId, level: Level) {
        let Some(circuit) = self.circuits.get(id) else {
            return;
        };
        let role = CircuitRole {
            config: circuit.config.fast_reroute[level],
            groups: Vec::new(),
        };
        let new = Some(role).filter(|role| circuit.runs(level) && *role != CircuitRole::default());
        let (repairs, name) = (&mut self.repairs, &circuit.name);
        if repairs.roles[level].get(name) == new.as_ref() {
            return;
        }
        let protects = |role: &Option<CircuitRole>| {
            usize::from(role.as_ref().is_some_and(|it| it.config.protects()))
        };
        repairs.protected_circuits += protects(&new);
        let old = match new {
            Some(role) => repairs.roles[level].insert(name.clone(), role),
            None => repairs.roles[level].remove(name),
        };
        repairs.protected_circuits -= protects(&old);
        repairs.start_over();
    }

    /// Moves the routes of the next hops that a circuit has lost to their alternates, without
    /// waiting for SPF.
    pub(super) fn fail_over(&mut self, level: Level, old: &[FirstHop], new: &[FirstHop]) {
        if !self.repairs.is_on() && self.repairs.protection.is_empty() || !self.runs(level) {
            return;
        }
        let left: FxHashSet<_> = new
            .iter()
            .flat_map(|it| &it.next_hops)
            .map(NextHop::port)
            .collect();
        let gone = old.iter().flat_map(|it| &it.next_hops);
        let gone: Vec<_> = gone
            .filter(|hop| !left.contains(&hop.port()))
            .cloned()
            .collect();
        if gone.is_empty() {
            return;
        }
        let (repairs, decision) = (&mut self.repairs, &mut self.decision);
        repairs.lost[level].extend(gone);
        let lost: FxHashSet<_> = repairs.lost[level].iter().map(NextHop::port).collect();
        let is_lost = |hop: &NextHop| lost.contains(&hop.port());
        let (mut moved, mut stranded) = (Vec::new(), Vec::new());
        for (&prefix, protection) in &repairs.protection {
            let is_hit = |route: &&Route| {
                route.kind.level() == level
                    && route.next_hops.iter().any(is_lost)
                    && (route.next_hops == protection.primaries || repairs.held.contains(&prefix))
            };
            let Some(route) = decision.routes.get(&prefix).filter(is_hit) else {
                continue;
            };
            let next_hops = decision
                .pool
                .intern(protection.survivors(is_lost), usize::MAX);
            if next_hops.is_empty() {
                stranded.extend(repairs.held.take(&prefix));
            } else {
                let route = Route {
                    next_hops,
                    ..route.clone()
                };
                decision.set_route(prefix, Some(route));
                repairs.held.insert(prefix);
                moved.push(prefix);
            }
        }
        if !moved.is_empty() {
            self.report(
                level,
                None,
                EventKind::RoutesChanged {
                    prefixes: moved.into(),
                },
            );
        }
        self.reroute(stranded);
    }
}

/// A network without segments.
struct PlainIp;

impl PlainIp {
    fn encode(neighbor: &NextHop, segments: &[Segment]) -> Result<NextHop, PassedOver> {
        segments
            .is_empty()
            .then(|| neighbor.clone())
            .ok_or(PassedOver::NoSid)
    }
}

impl DataPlane for PlainIp {
    fn forwards(&self, _: SystemId) -> bool {
        false
    }

    fn has(&self, _: Segment) -> bool {
        false
    }
}
