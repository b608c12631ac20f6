//! What the search for repairs takes from the shortest paths and the settings.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;
use smallvec::SmallVec;

use super::Risks;
use super::map::{Cost, Home, Link, Map};
use crate::spf::Paths;
use crate::spf::graph::{Advertisement, Slot};
use crate::spf::node::Form;
use crate::{InterfaceName, Level, NextHop, RerouteConfig, SystemId, TiLfaConfig};

/// The settings of a circuit that bear on repairs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct CircuitRole {
    pub(crate) config: RerouteConfig,
    /// Its shared risk link groups.
    pub(crate) groups: Vec<u32>,
    /// The most labels that can be imposed on it.
    pub(crate) msd: Option<u8>,
    /// The instance protects its IPv6 routes with SRv6.
    pub(crate) srv6: bool,
}

impl CircuitRole {
    pub(crate) fn protects(&self) -> bool {
        self.config.protects() || self.srv6
    }
}

/// SRv6 has no settings for more than the link, so it gets all that can be had.
const SRV6_WISHES: TiLfaConfig = TiLfaConfig {
    node: Some(0),
    srlg: Some(1),
};

/// The network that repairs are planned in, for one address family.
pub(crate) struct Survey<'a> {
    pub(crate) paths: &'a Paths,
    pub(crate) root: SystemId,
    pub(crate) is_ipv4: bool,
    pub(crate) is_srv6: bool,
    /// The highest metric at which a link is used, which marks maintenance.
    pub(crate) last_resort: u32,
    /// A circuit that is absent has the default role.
    pub(crate) roles: &'a BTreeMap<InterfaceName, CircuitRole>,
    /// `None` if no circuit is in a group.
    pub(crate) risks: Option<&'a Risks>,
}

/// A way out of the repairing router.
#[derive(Debug)]
pub(super) struct Exit {
    pub(super) next_hop: NextHop,
    pub(super) neighbor: Slot,
    pub(super) lan: Option<Slot>,
    pub(super) cost: Cost,
    pub(super) role: RerouteConfig,
    pub(super) groups: Vec<u32>,
    pub(super) msd: Option<u8>,
    /// The neighbour is overloaded, or either end or the LAN gives the link the highest metric.
    is_shunned: bool,
}

impl Exit {
    /// RFC 5286 section 3.5.
    pub(super) fn is_lfa_candidate(&self) -> bool {
        self.role.candidate && !self.is_shunned
    }
}

impl Survey<'_> {
    /// Sorted by next hop.
    pub(super) fn exits(&self, map: &Map, root: Slot) -> Vec<Exit> {
        let Paths {
            graph, first_hops, ..
        } = self.paths;
        let exit = |hop| {
            let (seed, first) = (self.paths.seed(root, hop)?, &first_hops[hop]);
            let mut next_hops = first.next_hops.iter();
            let next_hop = next_hops.find(|it| it.address.is_ipv4() == self.is_ipv4)?;
            let lan = first.lan.and_then(|lan| graph.slot(lan));
            let back = graph.edge(seed.to, lan.unwrap_or(root))?;
            let from_lan = lan.and_then(|lan| graph.edge(lan, seed.to));
            let highest = from_lan
                .map_or(0, |it| it.metric)
                .max(first.metric)
                .max(back.metric);
            let mut role = self
                .roles
                .get(&next_hop.interface)
                .cloned()
                .unwrap_or_default();
            if self.is_srv6 {
                role.config.ti_lfa.get_or_insert(SRV6_WISHES);
            }
            Some(Exit {
                next_hop: next_hop.clone(),
                neighbor: seed.to,
                lan,
                cost: seed.cost.into(),
                role: role.config,
                groups: role.groups,
                msd: role.msd,
                is_shunned: !map.is_transit(seed.to) || highest >= self.last_resort,
            })
        };
        let mut exits: Vec<_> = (0..first_hops.len()).filter_map(exit).collect();
        exits.sort_unstable_by(|a, b| a.next_hop.port().cmp(&b.next_hop.port()));
        exits
    }

    /// Both directions of the links, not the root's own, that are in any of `groups`.
    pub(super) fn links_at_risk(&self, map: &Map, groups: &[u32]) -> BTreeSet<Link> {
        let all = self.risks.iter().flat_map(|it| it.links_in(groups));
        let remote = all.filter(|ends| !ends.contains(&self.root.node()));
        let links = remote.filter_map(|ends| {
            let [a, b] = ends.map(|end| self.paths.graph.slot(end));
            Some([map.link(a?, b?), map.link(b?, a?)])
        });
        links.flatten().flatten().collect()
    }
}

/// The routers that others would choose among for a prefix: those that state it in the most
/// preferred way. The root counts too, since it would draw repaired packets back.
pub(super) fn homes(paths: &Paths, root: Slot, level: Level, prefix: IpNet) -> SmallVec<[Home; 2]> {
    let class = |it: &Advertisement| {
        let stated = &it.reachability;
        (
            it.form == Form::AttachedBit,
            stated.external_metric,
            stated.down && level == Level::L1,
            it.form == Form::Locator,
            stated.external_metric.then_some(stated.metric),
        )
    };
    let all = paths.graph.advertisements(prefix).iter();
    let all = all.filter(|it| it.node == root || paths.tree.reach(it.node).is_some());
    let best = all.clone().map(class).min();
    all.filter(|it| Some(class(it)) == best)
        .map(|it| Home {
            node: it.node,
            metric: it.reachability.metric.into(),
        })
        .collect()
}
