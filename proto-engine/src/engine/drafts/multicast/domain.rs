//! Who takes part in multicast, and which source has which SID. It depends on the database alone.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use imbl::OrdMap;
use ipnet::IpNet;

use super::config::by_upstream;
use super::{Advertised, CodePoints, Pin, TreeAlgorithm};
use crate::lsp::fragments_of;
use crate::sr::{Algorithm, Database, Label, LabelBlock};
use crate::wire::Sid;
use crate::{InstanceConfig, Lsp, LspId, SystemId};

/// A router that has the same algorithm, and a node SID of one address family.
#[derive(Debug)]
struct Member {
    /// The lowest that has a node SID.
    prefix: IpNet,
    srgb: LabelBlock,
}

/// The tree that one source advertises for one group.
#[derive(Debug)]
pub(super) struct Plan {
    pub(super) sid: u32,
    /// Whether a prefix or a lower source has the SID. The tree is then not built.
    pub(super) is_in_conflict: bool,
    /// By upstream SID. Each downstream SID is this tree's, and is there once.
    pub(super) pins: BTreeMap<u32, Vec<Pin>>,
}

/// The keys that hold a `bool` are those of IPv6 if it is true.
#[derive(Debug, Default)]
pub(super) struct Domain {
    members: BTreeMap<(SystemId, bool), Member>,
    node_sids: BTreeMap<u32, SystemId>,
    receivers: BTreeMap<IpAddr, BTreeSet<SystemId>>,
    pub(super) plans: BTreeMap<(SystemId, IpAddr), Plan>,
}

impl Domain {
    pub(super) fn read(
        lsps: &OrdMap<LspId, Lsp>,
        config: &InstanceConfig,
        types: CodePoints,
    ) -> Self {
        let first = lsps
            .keys()
            .filter(|id| **id == id.node.system.node().lsp(0));
        let systems: Vec<_> = first.map(|id| id.node.system).collect();
        let segments = Database::of(lsps, &systems, config);
        let routers = || {
            let all = systems.iter();
            all.filter_map(|&system| Some((system, segments.router(system)?)))
        };
        let sids = routers().flat_map(|(_, router)| &router.sids);
        let mut taken = sids.filter_map(|(_, sid)| index(sid.sid)).collect();
        let mut domain = Self::default();
        for (system, router) in routers() {
            let mut said = Advertised::default();
            fragments_of(lsps, system.node()).for_each(|lsp| said.read(lsp, types));
            for &(prefix, sid) in &router.sids {
                let topology = config.topologies.of(prefix.addr());
                if let Some(index) = index(sid.sid)
                    && (sid.node && !sid.readvertised && sid.algorithm == Algorithm::SPF)
                    && said.capabilities.contains(&(topology, TreeAlgorithm::OWN))
                {
                    domain.node_sids.entry(index).or_insert(system);
                    let srgb = router.capabilities.srgb.clone();
                    let member = domain.members.entry((system, prefix.addr().is_ipv6()));
                    member.or_insert(Member { prefix, srgb });
                }
            }
            domain.add_groups(system, said, &mut taken);
        }
        domain
    }

    /// Routers come in rising order, so the lowest source keeps a SID, and then its lowest group.
    fn add_groups(&mut self, system: SystemId, mut said: Advertised, taken: &mut BTreeSet<u32>) {
        let mut below = by_upstream(said.pins.into_iter().map(|(_, pin)| pin));
        said.groups.sort_by_key(|&(_, group, _)| group);
        said.groups.dedup_by_key(|&mut (_, group, _)| group);
        for (_, group, membership) in said.groups {
            if self.prefix(system, group).is_none() {
                continue;
            }
            if membership.receives {
                self.receivers.entry(group).or_default().insert(system);
            }
            if let Some(sid) = membership.sid {
                let plan = Plan::claim(sid, &mut below, taken);
                self.plans.insert((system, group), plan);
            }
        }
    }

    /// The prefix that leads to a router, if it takes part in the family of `group`.
    pub(super) fn prefix(&self, system: SystemId, group: IpAddr) -> Option<IpNet> {
        Some(self.members.get(&(system, group.is_ipv6()))?.prefix)
    }

    /// The label with which a router takes a segment, if it can.
    pub(super) fn label(&self, system: SystemId, group: IpAddr, sid: u32) -> Option<Label> {
        self.members
            .get(&(system, group.is_ipv6()))?
            .srgb
            .label(sid)
    }

    pub(super) fn router_with(&self, node_sid: u32) -> Option<SystemId> {
        self.node_sids.get(&node_sid).copied()
    }

    pub(super) fn receivers(&self, group: IpAddr) -> &BTreeSet<SystemId> {
        static NOBODY: BTreeSet<SystemId> = BTreeSet::new();
        self.receivers.get(&group).unwrap_or(&NOBODY)
    }
}

impl Plan {
    /// Takes from `below` the pins that hang from `sid`. No SID is taken twice, so none can loop.
    fn claim(sid: u32, below: &mut BTreeMap<u32, Vec<Pin>>, taken: &mut BTreeSet<u32>) -> Self {
        let is_free = taken.insert(sid);
        let (mut pins, mut open) = (BTreeMap::new(), Vec::from_iter(is_free.then_some(sid)));
        while let Some(segment) = open.pop() {
            let mut members = below.remove(&segment).unwrap_or_default();
            for pin in &mut members {
                pin.downstream = pin.downstream.filter(|&it| taken.insert(it));
                open.extend(pin.downstream);
            }
            pins.insert(segment, members);
        }
        Self {
            sid,
            is_in_conflict: !is_free,
            pins,
        }
    }
}

fn index(sid: Sid) -> Option<u32> {
    (!sid.is_label()).then(|| sid.value())
}
