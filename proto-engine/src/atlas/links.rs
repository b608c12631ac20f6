//! The links of a node, their other directions, and what flexible algorithms make of them.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::ops::Range;
use std::rc::Rc;

use super::Atlas;
use crate::lsp::fragments_of;
use crate::sr::Algorithm;
use crate::wire::{Joined, LinkAttribute, MAX_LINK_METRIC, Tlv, Tlvs};
use crate::{MetricType, NodeId, PruningRule, TopologyId};

/// One direction of a link.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AtlasLink {
    pub from: NodeId,
    pub to: NodeId,
    /// Counts parallel links from 1, in the order of the LSPs.
    pub number: u32,
    pub metric: u32,
    pub local_id: Option<u32>,
    /// Those of its near end.
    pub addresses: Vec<IpAddr>,
    remote_id: Option<u32>,
    remote_addresses: Vec<IpAddr>,
}

/// What a flexible algorithm makes of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkUse {
    Costs(u32),
    Pruned(PruningRule),
    /// The router at one of its ends takes no part.
    NonParticipant,
}

impl AtlasLink {
    pub(crate) fn new(from: NodeId, to: NodeId, metric: u32, sub_tlvs: Tlvs<'_>) -> Self {
        let mut link = Self {
            from,
            to,
            metric,
            ..Self::default()
        };
        let identifiers = sub_tlvs.filter(|&raw| LinkAttribute::is_identifier(raw));
        for identifier in identifiers.flat_map(LinkAttribute::decode) {
            match identifier {
                LinkAttribute::LinkIds { local, remote } => {
                    link.local_id = Some(local);
                    link.remote_id = (remote != 0).then_some(remote);
                }
                LinkAttribute::LocalIpv4(it) => link.addresses.push(it.into()),
                LinkAttribute::LocalIpv6(it) => link.addresses.push(it.into()),
                LinkAttribute::RemoteIpv4(it) => link.remote_addresses.push(it.into()),
                LinkAttribute::RemoteIpv6(it) => link.remote_addresses.push(it.into()),
                _ => {}
            }
        }
        link.addresses.sort_unstable();
        link.addresses.dedup();
        link
    }
}

/// For each of `ours`, the one of `theirs` that it names as its far end.
fn named(ours: &[AtlasLink], theirs: &[AtlasLink]) -> Vec<Option<usize>> {
    let (mut by_id, mut by_address) = (BTreeMap::new(), BTreeMap::new());
    for (index, link) in theirs.iter().enumerate() {
        by_id.extend(link.local_id.map(|id| (id, index)));
        by_address.extend(link.addresses.iter().map(|address| (address, index)));
    }
    let find = |link: &AtlasLink| {
        let mut addresses = link.remote_addresses.iter();
        let found = link.remote_id.and_then(|id| by_id.get(&id));
        found
            .or_else(|| addresses.find_map(|it| by_address.get(it)))
            .copied()
    };
    ours.iter().map(find).collect()
}

/// For each of the links from one node to another, the index of its other direction. Those without
/// identifiers are paired in the order of their metrics.
fn pair(ours: &[AtlasLink], theirs: &[AtlasLink]) -> Vec<Option<usize>> {
    // A pseudonode lists a router once, however many ports it has on the LAN.
    if !theirs.is_empty() && (ours.len() + theirs.len() == 2 || theirs[0].from.is_pseudonode()) {
        return vec![Some(0); ours.len()];
    }
    let mut pairs = named(ours, theirs);
    for (index, own) in named(theirs, ours).into_iter().enumerate() {
        if let Some(own) = own {
            pairs[own].get_or_insert(index);
        }
    }
    let taken: BTreeSet<_> = pairs.iter().flatten().copied().collect();
    let mut single: Vec<_> = (0..ours.len()).filter(|&it| pairs[it].is_none()).collect();
    let mut free: Vec<_> = (0..theirs.len()).filter(|it| !taken.contains(it)).collect();
    single.sort_by_key(|&it| ours[it].metric);
    free.sort_by_key(|&it| theirs[it].metric);
    for (own, index) in single.into_iter().zip(free) {
        pairs[own] = Some(index);
    }
    pairs
}

/// The places of the links to one node, among all that another has.
pub(super) fn toward(links: &[AtlasLink], to: NodeId) -> Range<usize> {
    links.partition_point(|it| it.to < to)..links.partition_point(|it| it.to <= to)
}

impl Atlas {
    /// The links that a node advertises, by destination and number.
    pub fn links(&self, from: NodeId) -> Rc<[AtlasLink]> {
        let mut known = self.links.borrow_mut();
        let read = || self.read_links(from).into();
        known.entry(from).or_insert_with(read).clone()
    }

    /// The links from one node to another, by number.
    pub fn links_between(&self, from: NodeId, to: NodeId) -> Vec<AtlasLink> {
        let all = self.links(from);
        all[toward(&all, to)].to_vec()
    }

    /// For each of [`Self::links`], the number of its other direction, if that is advertised.
    pub fn reverses(&self, from: NodeId) -> Vec<Option<u32>> {
        let mut numbers = Vec::new();
        for ours in self.links(from).chunk_by(|a, b| a.to == b.to) {
            let all = self.links(ours[0].to);
            let theirs = &all[toward(&all, from)];
            let pairs = pair(ours, theirs).into_iter();
            numbers.extend(pairs.map(|index| Some(theirs[index?].number)));
        }
        numbers
    }

    /// What one of [`Self::flex_algos`] makes of each of [`Self::links`].
    pub fn uses(&self, from: NodeId, algorithm: Algorithm) -> Vec<LinkUse> {
        let Ok(rules) = self.onlooker().rules(algorithm, self.topology, &self.lsps) else {
            return Vec::new();
        };
        let mut judged = Vec::new();
        if !from.is_pseudonode() {
            rules.judge(from.system, |link, cost| judged.push((link.id, cost)));
        }
        let mut judged = judged.into_iter().peekable();
        let admits = |node: NodeId| node.is_pseudonode() || rules.admits(node.system);
        let use_of = |link: &AtlasLink| {
            let cost = match judged.next_if(|it| it.0 == link.to) {
                Some((_, cost)) => cost,
                None if !from.is_pseudonode() => Err(PruningRule::NoMetric),
                None if rules.definition.metric_type != MetricType::IGP => Ok(0),
                None if link.metric < MAX_LINK_METRIC => Ok(link.metric),
                None => Err(PruningRule::NoMetric),
            };
            match admits(from) && admits(link.to) {
                true => cost.map_or_else(LinkUse::Pruned, LinkUse::Costs),
                false => LinkUse::NonParticipant,
            }
        };
        self.links(from).iter().map(use_of).collect()
    }

    /// A narrow link counts only if no wide one leads to the same node.
    fn read_links(&self, from: NodeId) -> Vec<AtlasLink> {
        let wanted = Some(self.topology_of(from)).filter(|&it| it != TopologyId::STANDARD);
        let fragments = fragments_of(&self.lsps, from).filter(|_| self.has(from));
        let mut narrow = Vec::new();
        let joined = Joined::read_beside(fragments, |tlv| {
            if let (Tlv::NarrowNeighbors(entries), None) = (tlv, wanted) {
                narrow.extend(entries.map(|it| (it.id, it.metrics.default.into())));
            }
        });
        let wide = joined.links.iter().filter(|it| it.topology == wanted);
        let mut links: Vec<_> = wide
            .map(|it| it.whole())
            .map(|it| AtlasLink::new(from, it.id, it.metric, it.sub_tlvs))
            .collect();
        links.sort_by_key(|it| it.to);
        narrow.retain(|(to, _)| links.binary_search_by_key(to, |it| it.to).is_err());
        let plain = |(to, metric)| AtlasLink::new(from, to, metric, Tlvs::default());
        links.extend(narrow.into_iter().map(plain));
        links.sort_by_key(|it| it.to);
        for parallel in links.chunk_by_mut(|a, b| a.to == b.to) {
            for (link, number) in parallel.iter_mut().zip(1..) {
                link.number = number;
            }
        }
        links
    }
}
