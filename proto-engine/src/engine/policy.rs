//! What the [`Policy`](crate::Policy) needs of the engine: routes from outside IS-IS, and which
//! summaries are in force.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use imbl::OrdSet;
use ipnet::IpNet;

use super::Engine;
use crate::route::{Reachability, is_routable};
use crate::spf::DEFAULT_PREFIXES;
use crate::wire::PrefixFlags;
use crate::{External, Level, PerFamily, PerLevel, Redistribution, RouteKind, Time};

#[derive(Debug, Default)]
pub(super) struct Summaries {
    advertised: PerLevel<BTreeSet<IpNet>>,
    /// Those of either level.
    pub(super) all: OrdSet<IpNet>,
    unreported: BTreeSet<IpNet>,
}

impl Summaries {
    /// Whether a route can only be another router's summary of the same range, or an echo of the
    /// own one. Traffic that followed it would come back.
    pub(super) fn supersede(&self, prefix: IpNet, kind: RouteKind) -> bool {
        self.all.contains(&prefix)
            && (self.advertised[kind.level()].contains(&prefix) || kind.is_leaked())
    }
}

impl Engine {
    /// States whether the router has a usable static route to `prefix`.
    pub fn set_static_route(&mut self, now: Time, prefix: IpNet, is_usable: bool) {
        self.now = now;
        let is_news = if is_usable {
            self.static_routes.insert(prefix.trunc())
        } else {
            self.static_routes.remove(&prefix.trunc())
        };
        let policy = &self.config.policy;
        if is_news && !(policy.statics.is_empty() && policy.default_route.is_empty()) {
            self.all_content_changed();
        }
    }

    /// The summaries that came (true) or went since the last call. While there is one, traffic
    /// within it that has no other route must be discarded (RFC 1195 section 3.2).
    pub fn take_summary_changes(&mut self) -> Vec<(IpNet, bool)> {
        let Summaries {
            all, unreported, ..
        } = &mut self.decision.summaries;
        let changed = mem::take(unreported).into_iter();
        changed.map(|range| (range, all.contains(&range))).collect()
    }

    /// Any link can have subnets to redistribute, with or without a circuit.
    pub(super) fn subnets_changed(&mut self) {
        if !self.config.policy.direct.is_empty() {
            self.all_content_changed();
        }
    }

    pub(super) fn all_content_changed(&mut self) {
        Level::ALL
            .into_iter()
            .for_each(|level| self.content_changed(level));
    }

    /// Notes which summaries the own LSP of a level holds.
    pub(super) fn set_summaries(&mut self, level: Level, new: BTreeSet<IpNet>) {
        let Summaries {
            advertised,
            all,
            unreported,
        } = &mut self.decision.summaries;
        let old = mem::replace(&mut advertised[level], new);
        let changed: Vec<_> = old
            .symmetric_difference(&advertised[level])
            .copied()
            .collect();
        for &range in &changed {
            if Level::ALL.iter().any(|&it| advertised[it].contains(&range)) {
                all.insert(range);
            } else {
                all.remove(&range);
            }
            unreported.insert(range);
        }
        self.reroute(changed);
    }

    /// The prefixes from outside IS-IS that are to be advertised at a level.
    pub(super) fn external_prefixes(&self, level: Level) -> BTreeMap<IpNet, Reachability> {
        let policy = &self.config.policy;
        let mut found = BTreeMap::new();
        let statics = self.static_routes.iter().copied();
        redistribute(&policy.statics, level, statics, &mut found);
        let subnets = self.circuits.links().filter(|link| link.up);
        let subnets = subnets.flat_map(|link| {
            let addresses = link.addresses.iter();
            addresses.filter(|it| link.families.covers(it.addr()))
        });
        redistribute(&policy.direct, level, subnets.map(IpNet::trunc), &mut found);
        for prefix in DEFAULT_PREFIXES {
            if let Some(default) = policy.default_route.covering(prefix)
                && default.external.levels.contains(level)
                && (!default.conditional || self.static_routes.contains(&prefix))
                && !self.is_out_of_service(level)
            {
                found.insert(prefix, reachability(&default.external));
            }
        }
        found.retain(|it, _| self.config.families.covers(it.addr()) && is_routable(it.addr()));
        found
    }
}

fn redistribute(
    rules: &PerFamily<Redistribution>,
    level: Level,
    routes: impl Iterator<Item = IpNet>,
    found: &mut BTreeMap<IpNet, Reachability>,
) {
    if rules.is_empty() {
        return;
    }
    for prefix in routes.filter(|prefix| prefix.prefix_len() > 0) {
        if let Some(Redistribution { external, within }) = rules.covering(prefix)
            && external.levels.contains(level)
            && within.as_ref().is_none_or(|ranges| ranges.covers(prefix))
        {
            found.insert(prefix, reachability(external));
        }
    }
}

fn reachability(external: &External) -> Reachability {
    Reachability {
        metric: external.metric,
        flags: PrefixFlags {
            external: true,
            ..PrefixFlags::default()
        },
        tags: external.tags.clone().shared(),
        ..Reachability::default()
    }
}
