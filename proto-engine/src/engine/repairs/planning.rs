//! Works through the targets that lack alternates, in bounded steps.

use std::mem;
use std::sync::Arc;

use imbl::OrdMap;
use ipnet::IpNet;
use smallvec::{SmallVec, smallvec};

use super::targets_of;
use crate::engine::Engine;
use crate::engine::decision::Decision;
use crate::engine::metric::LAST_RESORT;
use crate::protection::Target;
use crate::spf::{DataPlane, Planner, Risks, Survey};
use crate::sr::{Algorithm, Fec, Goal, NodeSids, PrefixSids, Scope, Steering};
use crate::wire::MAX_NARROW_METRIC;
use crate::{
    InstanceConfig, Lsp, LspId, MetricStyle, NextHop, NextHops, PassedOver, Protection, Segment,
    srv6,
};

/// About how many alternates are weighed in one step.
const STEP: usize = 4096;

/// What is to be protected of one target.
struct Request {
    goal: Goal,
    next_hops: NextHops,
    /// An adjacency may be at both levels.
    scopes: SmallVec<[Scope; 2]>,
}

/// What steers the repairs of a scope.
enum Plane<'a> {
    Mpls(Steering<'a>),
    Srv6(srv6::Steering<'a>),
}

impl<'a> Plane<'a> {
    fn new(
        scope: Scope,
        decision: &'a Decision,
        lsps: &'a OrdMap<LspId, Lsp>,
        (sids, nodes, of_srv6): (&'a PrefixSids, &'a NodeSids, Option<&'a srv6::Database>),
        config: &InstanceConfig,
    ) -> Self {
        let (paths, rules) = (
            decision.paths(scope),
            decision.flex_algos.rules(scope, lsps),
        );
        match of_srv6.zip(config.srv6.as_ref()).filter(|_| scope.is_srv6) {
            Some((database, config)) => Self::Srv6(srv6::Steering {
                database,
                plain: decision.topologies.paths(scope),
                paths,
                rules,
                depths: config.depths,
            }),
            None => Self::Mpls(Steering {
                scope,
                paths,
                sids,
                nodes,
                rules,
            }),
        }
    }

    fn segments(&self) -> &dyn DataPlane {
        match self {
            Self::Mpls(it) => it,
            Self::Srv6(it) => it,
        }
    }

    fn next_hop(
        &self,
        via: &NextHop,
        segments: &[Segment],
        goal: Goal,
    ) -> Result<NextHop, PassedOver> {
        match self {
            Self::Mpls(it) => it.next_hop(via, segments, goal).ok_or(PassedOver::NoSid),
            Self::Srv6(it) => it.next_hop(via, segments),
        }
    }
}

impl Engine {
    /// Repairs wait until the caller has taken the routes that they protect.
    pub(in crate::engine) fn has_repairs_to_plan(&self) -> bool {
        let repairs = &self.repairs;
        (repairs.starts_over || !repairs.backlog.is_empty())
            && !repairs.takeover.is_active()
            && self.decision.is_reported()
    }

    /// Does one bounded step of the work, so that hellos go out in between.
    pub(in crate::engine) fn plan_repairs(&mut self) {
        if mem::take(&mut self.repairs.starts_over) {
            let routes = self.decision.routes.keys().copied().map(Target::Route);
            let adjacencies = self.segments.adjacencies.protected().map(Target::Label);
            let known = self.repairs.protection.keys().copied();
            self.repairs.backlog = routes.chain(adjacencies).chain(known).collect();
        }
        let mut work = 0;
        while work < STEP
            && let Some(&target) = self.repairs.backlog.first()
        {
            work += self.plan_repair(target);
        }
    }

    /// Finds the alternates of a target, or else takes a step towards that. Tells the work done.
    fn plan_repair(&mut self, target: Target) -> usize {
        let (mut protection, mut work) = (None, 1);
        if let Some(request) = self.request(target) {
            if request.scopes.iter().any(|&scope| self.prepare(scope)) {
                return STEP;
            }
            let scopes = request.scopes.iter();
            let found = scopes.filter_map(|&scope| self.protect(&request, scope, &mut work));
            protection = found.max_by_key(Protection::is_complete);
        }
        let repairs = &mut self.repairs;
        if let Target::Route(prefix) = target {
            repairs
                .backlog
                .extend(targets_of(prefix, &self.segments.prefixes));
        }
        repairs.backlog.remove(&target);
        match protection {
            Some(protection) => repairs.protection.insert(target, Arc::new(protection)),
            None => repairs.protection.remove(&target),
        };
        work
    }

    /// `None` if the target is gone, or wants no protection.
    fn request(&self, target: Target) -> Option<Request> {
        let next_hops = self.next_hops_of(target)?.clone();
        let first = next_hops.first()?;
        let scope = |level, algorithm| Scope {
            level,
            is_ipv4: first.address.is_ipv4(),
            algorithm,
            is_srv6: matches!(target, Target::Route(IpNet::V6(_))) && self.has_srv6_repairs(),
        };
        let routed = |prefix, algorithm| {
            let level = self.decision.routes.get(&prefix)?.kind.level();
            Some(smallvec![scope(level, algorithm)])
        };
        let (goal, scopes) = match target {
            Target::Route(prefix) => {
                let locator = self.decision.routes.get(&prefix)?.locator;
                let algorithm = locator.filter(|it| it.is_flexible()).unwrap_or_default();
                (Goal::Route(prefix), routed(prefix, algorithm)?)
            }
            Target::Label(label) => match self.segments.table.entries().get(&label)?.fec {
                Fec::Prefix(prefix, algorithm) => {
                    (Goal::Segment(prefix), routed(prefix, algorithm)?)
                }
                // A SID that leads to several routers has no one far end to be repaired to.
                Fec::Adjacency { .. }
                    if self.segments.adjacencies.is_protected(label)
                        && next_hops.iter().all(|it| it.neighbor == first.neighbor) =>
                {
                    let scopes = self.running_levels().map(|it| scope(it, Algorithm::SPF));
                    (Goal::Neighbor(first.neighbor), scopes.collect())
                }
                Fec::Adjacency { .. } => return None,
            },
        };
        Some(Request {
            goal,
            next_hops,
            scopes,
        })
    }

    /// Takes a step towards the plan of a scope, and tells whether there was one left to take.
    fn prepare(&mut self, scope: Scope) -> bool {
        let (paths, sids) = (self.decision.paths(scope), &self.segments.prefixes);
        match self.repairs.plans.get_mut(&scope) {
            None => {
                let roles = &self.repairs.roles[scope.level];
                let risks = &mut self.repairs.risks[scope.level];
                if risks.is_none() && roles.values().any(|it| !it.groups.is_empty()) {
                    *risks = Some(Risks::read(&self.databases[scope.level].lsps));
                }
                if scope.is_srv6 {
                    let lsps = &self.databases[scope.level].lsps;
                    self.repairs.sids[scope.level]
                        .get_or_insert_with(|| srv6::Database::read(lsps, paths.topology()));
                }
                let last_resort = match self.config.style_in(scope.level, paths.topology()) {
                    MetricStyle::Narrow => MAX_NARROW_METRIC.into(),
                    _ => LAST_RESORT,
                };
                let planner = Planner::new(&Survey {
                    paths,
                    root: self.system_id,
                    is_ipv4: scope.is_ipv4,
                    is_srv6: scope.is_srv6,
                    last_resort,
                    roles,
                    risks: risks.as_ref(),
                });
                let plan = planner.map(|planner| {
                    let config = self
                        .config
                        .segment_routing
                        .as_ref()
                        .filter(|_| !scope.is_srv6);
                    let nodes = config.map(|it| NodeSids::new(sids, scope, self.system_id, it));
                    (planner, nodes.unwrap_or_default())
                });
                self.repairs.plans.insert(scope, plan);
            }
            Some(Some((planner, nodes))) if !planner.is_ready() => {
                let lsps = &self.databases[scope.level].lsps;
                let offered = (sids, &*nodes, self.repairs.sids[scope.level].as_ref());
                planner.prepare(
                    Plane::new(scope, &self.decision, lsps, offered, &self.config).segments(),
                );
            }
            Some(_) => return false,
        }
        true
    }

    fn protect(&self, request: &Request, scope: Scope, work: &mut usize) -> Option<Protection> {
        let (planner, nodes) = self.repairs.plans.get(&scope)?.as_ref()?;
        let (paths, sids) = (self.decision.paths(scope), &self.segments.prefixes);
        let lsps = &self.databases[scope.level].lsps;
        let offered = (sids, nodes, self.repairs.sids[scope.level].as_ref());
        let plane = Plane::new(scope, &self.decision, lsps, offered, &self.config);
        let Request {
            goal, next_hops, ..
        } = request;
        let encode = |hop: &NextHop, segments: &[Segment]| plane.next_hop(hop, segments, *goal);
        *work += planner.breadth() * next_hops.len();
        match *goal {
            Goal::Route(prefix) | Goal::Segment(prefix) => {
                planner.protect_prefix(paths, scope.level, prefix, next_hops, &encode)
            }
            Goal::Neighbor(_) => planner.protect_adjacency(next_hops, &encode),
        }
    }
}
