//! What the LSPs of one level say about segment routing, updated one router at a time.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::net::Ipv4Addr;

use imbl::OrdMap;
use ipnet::IpNet;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::mapping::{DEFAULT_PREFERENCE, Mapping};
use super::{Algorithm, BlockError, Label, LabelBlock, SidFault};
use crate::lsp::fragments_of;
use crate::spf::DEFAULT_PREFIXES;
use crate::wire::{
    AdjSid, Binding, BindingAttribute, Capability, Entries, IpReach, IsNeighbor, Joined,
    LinkAttribute, MAX_PATH_METRIC, PrefixAttribute, PrefixSid, RangeDescriptor, Sid, Tlv,
};
use crate::{Families, InstanceConfig, Lsp, LspId, NodeId, SystemId, TopologyId};

/// What a router can do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Capabilities {
    /// Empty if the router advertises none, or one that is not valid.
    pub(crate) srgb: LabelBlock,
    pub(crate) families: Families,
    pub(crate) algorithms: SmallVec<[Algorithm; 8]>,
}

impl Capabilities {
    /// The label with which the router takes a prefix SID, if it can.
    pub(crate) fn label(&self, prefix: IpNet, algorithm: Algorithm, index: u32) -> Option<Label> {
        let is_able = self.families.covers(prefix.addr()) && self.algorithms.contains(&algorithm);
        self.srgb.label(index).filter(|_| is_able)
    }
}

/// A router that says something about segment routing.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Router {
    /// Unspecified if it advertises none.
    pub(super) id: Ipv4Addr,
    pub(crate) capabilities: Capabilities,
    /// Sorted, with at most one global and one local SID for each prefix and algorithm.
    pub(crate) sids: Vec<(IpNet, PrefixSid)>,
    /// Sorted by neighbour.
    links: Vec<LinkSid>,
    pub(super) mappings: Vec<Mapping>,
    pub(super) mapping_preference: u8,
    /// Why its SRGB is ignored.
    invalid_srgb: Option<BlockError>,
}

/// An adjacency SID, with the link that it came with.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct LinkSid {
    neighbor: NodeId,
    pub(super) metric: u32,
    pub(super) sid: AdjSid,
}

impl Router {
    pub(super) fn links_to(&self, neighbor: NodeId) -> &[LinkSid] {
        let rest = &self.links[self.links.partition_point(|it| it.neighbor < neighbor)..];
        &rest[..rest.partition_point(|it| it.neighbor == neighbor)]
    }

    pub(super) fn is_server(&self) -> bool {
        !self.mappings.is_empty()
    }

    pub(super) fn sids_of(&self, prefix: IpNet) -> impl Iterator<Item = PrefixSid> {
        let first = self.sids.partition_point(|(other, _)| *other < prefix);
        let own = self.sids[first..].iter();
        own.map_while(move |&(other, sid)| (other == prefix).then_some(sid))
    }
}

#[derive(Debug, Default)]
pub(crate) struct Database {
    routers: FxHashMap<SystemId, Router>,
    /// The routers that give each prefix a SID, sorted.
    claimants: FxHashMap<IpNet, SmallVec<[SystemId; 1]>>,
    /// The routers that have mappings.
    servers: BTreeSet<SystemId>,
}

impl Database {
    /// What these routers say, read at once.
    pub(crate) fn of(
        lsps: &OrdMap<LspId, Lsp>,
        systems: &[SystemId],
        config: &InstanceConfig,
    ) -> Self {
        let mut database = Self::default();
        for &system in systems {
            database.update(lsps, system, config, &mut Vec::new(), &mut Vec::new());
        }
        database
    }

    pub(crate) fn router(&self, system: SystemId) -> Option<&Router> {
        self.routers.get(&system)
    }

    /// In no order.
    pub(super) fn routers(&self) -> impl Iterator<Item = (SystemId, &Router)> {
        self.routers
            .iter()
            .map(|(&system, router)| (system, router))
    }

    pub(super) fn claimants(&self, prefix: IpNet) -> impl Iterator<Item = (SystemId, &Router)> {
        self.with_routers(self.claimants.get(&prefix).into_iter().flatten())
    }

    pub(super) fn servers(&self) -> impl Iterator<Item = (SystemId, &Router)> {
        self.with_routers(self.servers.iter())
    }

    fn with_routers<'a>(
        &'a self,
        systems: impl Iterator<Item = &'a SystemId>,
    ) -> impl Iterator<Item = (SystemId, &'a Router)> {
        systems.filter_map(|&system| Some((system, self.router(system)?)))
    }

    /// Reads a router again, and adds the prefixes whose SIDs it changed to `stale`. Tells whether
    /// it differs from before.
    pub(super) fn update(
        &mut self,
        lsps: &OrdMap<LspId, Lsp>,
        system: SystemId,
        config: &InstanceConfig,
        stale: &mut Vec<IpNet>,
        faults: &mut Vec<SidFault>,
    ) -> bool {
        let (old, new) = (self.routers.remove(&system), read(lsps, system, config));
        for (from, to) in [(&old, &new), (&new, &old)] {
            let Some(from) = from else { continue };
            let other = to.as_ref().filter(|to| to.id == from.id);
            let differs = |sid: &&_| other.is_none_or(|it| it.sids.binary_search(sid).is_err());
            for &(prefix, _) in from.sids.iter().filter(differs) {
                let claims = new.iter().any(|new| new.sids_of(prefix).next().is_some());
                self.set_claimant(prefix, system, claims);
                stale.push(prefix);
            }
        }
        self.servers.remove(&system);
        let differs = old != new;
        let Some(new) = new else { return differs };
        if let Some(BlockError::Overlap(first, second)) = new.invalid_srgb
            && old.is_none_or(|old| old.invalid_srgb != new.invalid_srgb)
        {
            faults.push(SidFault::OverlappingSrgb {
                router: system,
                ranges: [first, second],
            });
        }
        if new.is_server() {
            self.servers.insert(system);
        }
        self.routers.insert(system, new);
        differs
    }

    fn set_claimant(&mut self, prefix: IpNet, system: SystemId, claims: bool) {
        match self.claimants.entry(prefix) {
            Entry::Vacant(vacant) if claims => drop(vacant.insert(smallvec![system])),
            Entry::Vacant(_) => {}
            Entry::Occupied(mut list) => match (list.get().binary_search(&system), claims) {
                (Err(place), true) => list.get_mut().insert(place, system),
                (Ok(_), false) if list.get().len() == 1 => drop(list.remove()),
                (Ok(place), false) => drop(list.get_mut().remove(place)),
                _ => {}
            },
        }
    }
}

/// Of what may appear once, the first in the lowest fragment counts (RFC 8667 section 3).
#[derive(Default)]
struct Statements<'a> {
    id: Option<Ipv4Addr>,
    srgb: Option<(Families, Entries<'a, RangeDescriptor>)>,
    algorithms: Option<&'a [u8]>,
    mapping_preference: Option<u8>,
    sids: Vec<(IpNet, PrefixSid)>,
    links: Vec<LinkSid>,
    mappings: Vec<Mapping>,
}

fn read(lsps: &OrdMap<LspId, Lsp>, system: SystemId, config: &InstanceConfig) -> Option<Router> {
    let node = system.node();
    lsps.get(&node.lsp(0)).filter(|lsp| !lsp.is_purge())?;
    let mut said = Statements::default();
    let joined = Joined::read_beside(fragments_of(lsps, node), |tlv| said.add(tlv, config));
    for parts in &joined.prefixes {
        let entry = parts.whole();
        if entry.metric <= MAX_PATH_METRIC && is_routed(config, parts.topology, entry.prefix) {
            said.add_prefix(entry);
        }
    }
    for parts in &joined.links {
        said.add_link(parts.whole(), parts.topology, config);
    }
    let says_nothing = said.srgb.is_none() && said.sids.is_empty() && said.mappings.is_empty();
    (!says_nothing).then(|| said.into_router())
}

/// Whether a TLV of this topology, or of none, speaks of the topology in which a prefix is routed.
fn is_routed(config: &InstanceConfig, topology: Option<TopologyId>, prefix: IpNet) -> bool {
    topology == config.topologies.of(prefix.addr()).named()
}

impl<'a> Statements<'a> {
    fn add(&mut self, tlv: Tlv<'a>, config: &InstanceConfig) {
        match tlv {
            Tlv::RouterCapability(capability) if capability.is_of_level() => {
                self.id.get_or_insert(capability.router_id);
                let decoded = capability.sub_tlvs.flat_map(Capability::decode);
                decoded.for_each(|capability| self.add_capability(capability));
            }
            Tlv::Binding(binding) if is_routed(config, binding.topology, binding.prefix) => {
                self.add_binding(binding);
            }
            _ => {}
        }
    }

    fn add_capability(&mut self, capability: Capability<'a>) {
        match capability {
            Capability::Srgb { families, ranges } => {
                self.srgb.get_or_insert((families, ranges));
            }
            Capability::Algorithms(algorithms) => {
                self.algorithms.get_or_insert(algorithms);
            }
            Capability::SrmsPreference(preference) => {
                self.mapping_preference.get_or_insert(preference);
            }
            _ => {}
        }
    }

    /// The prefix's own N and R flags override those of its SIDs (RFC 8667 section 2.1.1.2).
    fn add_prefix(&mut self, entry: IpReach<'_>) {
        let (first, mut flags) = (self.sids.len(), None);
        for attribute in entry.sub_tlvs.flat_map(PrefixAttribute::decode) {
            match attribute {
                PrefixAttribute::Sid(sid) => self.sids.push((entry.prefix, sid)),
                PrefixAttribute::Flags(found) => flags = flags.or(Some(found)),
                _ => {}
            }
        }
        for (prefix, sid) in &mut self.sids[first..] {
            if let Some(flags) = flags {
                (sid.node, sid.readvertised) = (flags.node, flags.readvertised);
            }
            // A border router's own prefix comes down without the R flag.
            sid.readvertised |= entry.down;
            sid.node &= prefix.prefix_len() == prefix.max_prefix_len();
        }
    }

    fn add_link(
        &mut self,
        link: IsNeighbor<'_>,
        topology: Option<TopologyId>,
        config: &InstanceConfig,
    ) {
        for attribute in link.sub_tlvs.flat_map(LinkAttribute::decode) {
            if let LinkAttribute::AdjSid(sid) = attribute
                && is_routed(config, topology, DEFAULT_PREFIXES[usize::from(sid.ipv6)])
            {
                self.links.push(LinkSid {
                    neighbor: link.id,
                    metric: link.metric,
                    sid,
                });
            }
        }
    }

    fn add_binding(&mut self, binding: Binding<'_>) {
        for attribute in binding.sub_tlvs.flat_map(BindingAttribute::decode) {
            if let BindingAttribute::PrefixSid(sid) = attribute
                && let (Sid::Index(index), false) = (sid.sid, binding.mirror)
            {
                self.mappings.push(Mapping {
                    prefix: binding.prefix,
                    algorithm: sid.algorithm,
                    index,
                    range: binding.range,
                    attached: binding.attached,
                });
            }
        }
    }

    fn into_router(mut self) -> Router {
        let algorithms = self.algorithms.unwrap_or(&[Algorithm::SPF.0]);
        // A SID of an algorithm that its router does not advertise is ignored (section 2.1).
        self.sids
            .retain(|(_, sid)| algorithms.contains(&sid.algorithm.0));
        self.sids
            .sort_unstable_by_key(|&(prefix, sid)| (prefix, sid.algorithm, sid.sid, sid));
        self.sids
            .dedup_by_key(|(prefix, sid)| (*prefix, sid.algorithm, sid.sid.is_label()));
        self.sids.sort_unstable();
        // So is a mapping (section 2.4.4.3).
        self.mappings
            .retain(|it| algorithms.contains(&it.algorithm.0));
        self.links.sort_by_key(|link| link.neighbor);
        let (families, srgb) = match self.srgb {
            Some((families, ranges)) => (families, block(ranges)),
            None => (Families::BOTH, Ok(LabelBlock::default())),
        };
        Router {
            id: self.id.unwrap_or(Ipv4Addr::UNSPECIFIED),
            invalid_srgb: srgb.as_ref().err().copied(),
            capabilities: Capabilities {
                srgb: srgb.unwrap_or_default(),
                families,
                algorithms: algorithms.iter().copied().map(Algorithm).collect(),
            },
            sids: self.sids,
            links: self.links,
            mappings: self.mappings,
            mapping_preference: self.mapping_preference.unwrap_or(DEFAULT_PREFERENCE),
        }
    }
}

fn block(ranges: Entries<'_, RangeDescriptor>) -> Result<LabelBlock, BlockError> {
    LabelBlock::new(ranges.map(|RangeDescriptor { size, first }| {
        first.value()..=first.value().saturating_add(size - 1)
    }))
}
