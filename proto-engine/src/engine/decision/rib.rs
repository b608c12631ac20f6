//! The local RIB, and which of its routes one level passes to the other.

use std::collections::BTreeMap;
use std::mem;

use ipnet::IpNet;

use super::Decision;
use crate::engine::Engine;
use crate::route::{Claim, Reachability, is_routable};
use crate::spf::{Best, best_route};
use crate::sr::Way;
use crate::wire::PrefixFlags;
use crate::{
    EventKind, InstanceConfig, Level, Levels, Link, PerLevel, Route, RouteChange, RouteKind,
};

impl Decision {
    pub(in crate::engine) fn take_changes(&mut self) -> Vec<RouteChange> {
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

    /// Whether the caller has taken every change.
    pub(in crate::engine) fn is_reported(&self) -> bool {
        self.unreported.is_empty()
    }

    /// Notes a change of a link, and tells which prefixes it concerns.
    pub(in crate::engine) fn replace_connected(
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
    pub(in crate::engine) fn set_route(&mut self, prefix: IpNet, route: Option<Route>) -> bool {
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
    /// Replaces the routes that do not come from SPF.
    pub(in crate::engine) fn supply_routes(&mut self, routes: BTreeMap<IpNet, Route>) {
        if routes != self.decision.supplied {
            let mut stale: Vec<_> = routes.keys().copied().collect();
            stale.extend(mem::replace(&mut self.decision.supplied, routes).into_keys());
            self.reroute(stale);
        }
    }

    /// Chooses the route to each of these prefixes again, from the paths as they stand.
    pub(in crate::engine) fn reroute(&mut self, mut prefixes: Vec<IpNet>) {
        prefixes.sort_unstable();
        prefixes.dedup();
        self.repairs
            .routes_changing(&mut prefixes, &self.segments.prefixes);
        let mut changed = PerLevel::both(false);
        prefixes.retain(|&prefix| self.choose_route(prefix, &mut changed));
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

    /// Tells whether the route differs from before, and notes the levels at which own LSPs have
    /// `changed` with it.
    fn choose_route(&mut self, prefix: IpNet, changed: &mut PerLevel<bool>) -> bool {
        let (decision, config) = (&mut self.decision, &self.config);
        let (topology, pool) = (decision.topologies.of(prefix), &mut decision.pool);
        let (paths, flex_algos) = (&topology.paths, &decision.flex_algos);
        let best = best_route(prefix, paths, config, topology.attached, pool)
            .filter(|_| config.families.covers(prefix.addr()) && is_routable(prefix.addr()))
            .and_then(|it| flex_algos.steer(prefix, it, config, pool));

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
        let mut flexible = flex_algos.choose(prefix, route.as_ref(), config, pool);
        let ways = (Way::new(route.as_mut(), is_connected), &mut flexible[..]);
        let segments = &mut self.segments;
        let mut sids_changed = segments.label(prefix, ways, paths, self.system_id, config);
        sids_changed |= decision.flex_algos.store(prefix, flexible);

        // An own prefix is leaked without a route.
        let may_leak = is_connected && is_border && !config.policy.leaking.is_off();
        changed[Level::L1] |= sids_changed && (downward.is_some() || may_leak);
        changed[Level::L2] |= sids_changed && upward.is_some();
        changed[Level::L1] |= decision.set_propagated(Level::L1, prefix, downward);
        changed[Level::L2] |= decision.set_propagated(Level::L2, prefix, upward);
        decision.set_route(prefix, route)
    }
}

/// A leaked route never goes back up (RFC 5302 section 2). A default route at level 1 is only the
/// way out of its area (RFC 3787 section 8).
pub(in crate::engine) fn goes_up(prefix: IpNet, route: &Route) -> bool {
    matches!(route.kind, RouteKind::L1IntraArea | RouteKind::L1External) && prefix.prefix_len() > 0
}

fn goes_down(prefix: IpNet, route: &Route, config: &InstanceConfig) -> bool {
    let leaking = &config.policy.leaking;
    route.kind.level() == Level::L2 && leaking.selects(prefix, route.tags.as_deref())
}

/// How a route of the other level is advertised at `level`.
pub(in crate::engine) fn readvertised(best: &Best<'_>, level: Level) -> Reachability {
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
