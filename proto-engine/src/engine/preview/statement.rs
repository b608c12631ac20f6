//! An LSP taken apart into its links, prefixes and other TLVs, to compare it or to rewrite it.

use ipnet::IpNet;

use crate::engine::Engine;
use crate::lsp::fragments_of;
use crate::route::Reachability;
use crate::spf::wide;
use crate::wire::{
    Envelope, IpReach, IsNeighbor, LspEntry, LspFlags, LspPdu, MAX_NARROW_METRIC, NarrowNeighbor,
    NarrowPrefix, PrefixAttribute, RawTlv, Tlv, Tlvs, TopologyEntry, code, put_tlv,
};
use crate::{AtlasLink, Level, Lsp, NodeId, TopologyId};

/// The octets of an entry of TLV 22 ahead of its sub-TLVs.
const LINK_HEADER: usize = 11;

/// What has a metric in an LSP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    /// To this node.
    Link(NodeId),
    Prefix(IpNet),
}

/// One entry of a TLV of links, prefixes or locators, or the whole of any other.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Statement {
    pub(super) code: u8,
    pub(super) subject: Option<Subject>,
    pub(super) topology: TopologyId,
    pub(super) metric: u32,
    pub(super) is_narrow: bool,
    /// As [`Reachability::is_native`].
    pub(super) is_native: bool,
    pub(super) is_down: bool,
    fragment: u8,
    octets: Vec<u8>,
}

/// All that a node says.
#[derive(Clone, Debug)]
pub(super) struct Statements {
    /// Those of fragment 0.
    pub(super) flags: LspFlags,
    pub(super) all: Vec<Statement>,
}

impl Statement {
    pub(super) fn read(lsp: &Lsp) -> Vec<Self> {
        let mut all = Vec::new();
        for raw in lsp
            .tlvs()
            .without_authentication()
            .filter(|_| !lsp.is_purge())
        {
            Self::split(raw, &mut all);
        }
        all.iter_mut()
            .for_each(|it| it.fragment = lsp.id().fragment);
        all
    }

    pub(super) fn link(topology: TopologyId, id: NodeId, metric: u32) -> Self {
        let sub_tlvs = Tlvs::default();
        Self::wide_link(
            topology,
            &IsNeighbor {
                id,
                metric,
                sub_tlvs,
            },
        )
    }

    /// A prefix that level 1 has passed up.
    pub(super) fn passed_up(topology: TopologyId, prefix: IpNet, it: &Reachability) -> Self {
        let flags = [PrefixAttribute::FLAGS, 1, it.flags.octet()];
        let entry = IpReach {
            prefix,
            metric: it.metric,
            down: false,
            external: it.flags.external,
            sub_tlvs: Tlvs::new(&flags),
        };
        Self::wide_prefix(topology, entry)
    }

    pub(super) fn leads_to(&self, node: NodeId) -> bool {
        self.subject == Some(Subject::Link(node))
    }

    pub(super) fn prefix(&self) -> Option<IpNet> {
        match self.subject? {
            Subject::Prefix(prefix) => Some(prefix),
            Subject::Link(_) => None,
        }
    }

    /// Whether a link has an identifier in common with `other`. `None` if they cannot be compared.
    pub(super) fn is_same_link(&self, other: &AtlasLink) -> Option<bool> {
        let sub_tlvs = Tlvs::new(self.octets.get(LINK_HEADER..)?);
        let own = AtlasLink::new(other.from, other.to, self.metric, sub_tlvs);
        let by_address = (!own.addresses.is_empty() && !other.addresses.is_empty())
            .then(|| own.addresses.iter().any(|it| other.addresses.contains(it)));
        let by_id = own.local_id.zip(other.local_id).map(|(a, b)| a == b);
        by_address
            .filter(|&is_same| is_same)
            .or(by_id)
            .or(by_address)
    }

    /// Of a prefix.
    pub(super) fn set_metric(&mut self, metric: u32) {
        if self.is_narrow {
            self.metric = metric.min(MAX_NARROW_METRIC.into());
            self.octets[0] = self.octets[0] & !MAX_NARROW_METRIC | self.metric as u8;
        } else {
            self.metric = metric;
            self.octets[..4].copy_from_slice(&metric.to_be_bytes());
        }
    }

    fn wide_link(topology: TopologyId, link: &IsNeighbor<'_>) -> Self {
        Self {
            code: match topology {
                TopologyId::STANDARD => code::EXTENDED_IS_REACH,
                _ => code::MT_IS_REACH,
            },
            subject: Some(Subject::Link(link.id)),
            topology,
            metric: link.metric,
            octets: link.encode(),
            ..Self::default()
        }
    }

    fn wide_prefix(topology: TopologyId, entry: IpReach<'_>) -> Self {
        Self {
            code: match (entry.prefix, topology) {
                (IpNet::V4(_), TopologyId::STANDARD) => code::EXTENDED_IPV4_REACH,
                (IpNet::V4(_), _) => code::MT_IPV4_REACH,
                (IpNet::V6(_), TopologyId::STANDARD) => code::IPV6_REACH,
                (IpNet::V6(_), _) => code::MT_IPV6_REACH,
            },
            subject: Some(Subject::Prefix(entry.prefix)),
            topology,
            metric: entry.metric,
            is_down: entry.down,
            octets: entry.encode(),
            is_native: wide(entry).is_native(),
            ..Self::default()
        }
    }

    fn split(raw: RawTlv<'_>, all: &mut Vec<Self>) {
        let whole = || Self {
            code: raw.code,
            octets: raw.value.into(),
            ..Self::default()
        };
        let narrow = |subject, metric: u8, is_down: bool, octets| Self {
            code: raw.code,
            subject: Some(subject),
            metric: metric.into(),
            is_narrow: true,
            is_native: !is_down,
            is_down,
            octets,
            ..Self::default()
        };
        // A multi-topology TLV that names the standard topology is ignored (RFC 5120 section 7).
        let counts = |topology| topology != Some(TopologyId::STANDARD);
        match Tlv::decode(raw) {
            Ok(Tlv::Neighbors { topology, entries }) if counts(topology) => {
                all.extend(entries.map(|it| Self::wide_link(topology.unwrap_or_default(), &it)));
            }
            Ok(
                Tlv::Ipv4Prefixes { topology, entries } | Tlv::Ipv6Prefixes { topology, entries },
            ) if counts(topology) => {
                all.extend(entries.map(|it| Self::wide_prefix(topology.unwrap_or_default(), it)));
            }
            Ok(Tlv::Locators { topology, entries }) => all.extend(entries.map(|it| Self {
                code: raw.code,
                octets: it.encode(),
                ..Self::wide_prefix(topology, it.as_prefix())
            })),
            Ok(Tlv::NarrowNeighbors(entries)) => all.extend(entries.map(|it| {
                let octets = NarrowNeighbor::encode(it.id, it.metrics.default.into());
                narrow(Subject::Link(it.id), it.metrics.default, false, octets)
            })),
            Ok(Tlv::NarrowPrefixes { entries, .. }) => all.extend(entries.map(|it| {
                let (metric, external) = (it.metrics.default, it.metrics.external);
                let octets = NarrowPrefix::encode(it.prefix, metric.into(), external, it.down);
                narrow(Subject::Prefix(it.prefix.into()), metric, it.down, octets)
            })),
            _ => all.push(whole()),
        }
    }

    fn encode(&self, tlvs: &mut Vec<u8>) {
        let not_virtual = [0];
        let topology = TopologyEntry::plain(self.topology).octets();
        let head: &[u8] = match self.subject {
            Some(Subject::Link(_)) if self.is_narrow => &not_virtual,
            Some(_) if self.topology != TopologyId::STANDARD || self.code == code::LOCATORS => {
                &topology
            }
            _ => &[],
        };
        put_tlv(tlvs, self.code, &[head, &self.octets].concat());
    }
}

impl Statements {
    /// Makes the links to one node lead to another.
    pub(super) fn redirect(&mut self, old: NodeId, new: NodeId) {
        for link in self.all.iter_mut().filter(|it| it.leads_to(old)) {
            let start = if link.is_narrow { 4 } else { 0 };
            link.octets[start..][..7].copy_from_slice(&new.octets());
            link.subject = Some(Subject::Link(new));
        }
    }

    pub(super) fn set_attached(&mut self, topology: TopologyId, attached: bool) {
        if topology == TopologyId::STANDARD {
            self.flags = self.flags.with(LspFlags::ATTACHED, attached);
            return;
        }
        for tlv in &mut self.all {
            let (code, value) = (tlv.code, &tlv.octets.clone());
            if let Ok(Tlv::Topologies(entries)) = Tlv::decode(RawTlv { code, value }) {
                let entries = entries.map(|it| match it.id == topology {
                    true => TopologyEntry { attached, ..it },
                    false => it,
                });
                tlv.octets = entries.flat_map(TopologyEntry::octets).collect();
            }
        }
    }
}

impl Engine {
    /// Has another node issue its LSPs anew, where `edit` changes them. It must have some.
    pub(super) fn rewrite(
        &mut self,
        level: Level,
        node: NodeId,
        edit: impl FnOnce(&mut Statements),
    ) {
        let live = fragments_of(&self.databases[level].lsps, node);
        let fragments: Vec<_> = live.map(|it| (it.clone(), Statement::read(it))).collect();
        let Some((first, _)) = fragments.first().filter(|_| node.system != self.system_id) else {
            return;
        };
        let mut new = Statements {
            flags: first.flags(),
            all: fragments.iter().flat_map(|it| it.1.clone()).collect(),
        };
        edit(&mut new);
        new.all.sort_by_key(|it| it.fragment);
        for (lsp, old) in &fragments {
            let (id, all) = (lsp.id(), &new.all);
            let first = all.partition_point(|it| it.fragment < id.fragment);
            let own = &all[first..all.partition_point(|it| it.fragment <= id.fragment)];
            let flags = if id.fragment == 0 {
                new.flags
            } else {
                lsp.flags()
            };
            if own != old || flags != lsp.flags() {
                self.forge(level, lsp.entry(self.now), flags, own);
            }
        }
    }

    /// Stores an LSP in another node's name.
    pub(super) fn forge(
        &mut self,
        level: Level,
        entry: LspEntry,
        flags: LspFlags,
        all: &[Statement],
    ) {
        let mut tlvs = Vec::new();
        all.iter().for_each(|it| it.encode(&mut tlvs));
        let envelope = Envelope {
            max_areas: self.config.area_limit(),
            key: None,
            instance: None,
            scope: None,
            further_topologies: &[],
        };
        let lifetime = self.config.max_age();
        let pdu = LspPdu::encode(
            envelope,
            level,
            LspEntry { lifetime, ..entry },
            flags,
            &tlvs,
        );
        let lsp = Lsp::new(LspPdu::trusted(&pdu), self.now);
        self.databases[level].lsps.insert(entry.id, lsp);
        self.lsp_changed(level, entry.id, entry.sequence);
    }

    /// Takes all links from one node to another out of a level.
    pub(super) fn unlink(&mut self, level: Level, from: NodeId, to: NodeId) {
        self.rewrite(level, from, |it| it.all.retain(|it| !it.leads_to(to)));
    }

    /// Takes one of several parallel links out of the topologies that are `wanted`.
    pub(super) fn remove_link(
        &mut self,
        level: Level,
        link: &AtlasLink,
        wanted: impl Fn(TopologyId) -> bool,
    ) {
        self.rewrite(level, link.from, |Statements { all, .. }| {
            let is_parallel = |it: &Statement| it.leads_to(link.to) && wanted(it.topology);
            all.retain(|it| !(is_parallel(it) && it.is_same_link(link) == Some(true)));
            let mut nameless: Vec<_> = (all.iter().enumerate())
                .filter(|(_, it)| is_parallel(it) && it.is_same_link(link).is_none())
                .map(|(index, it)| ((it.topology, it.is_narrow), it.metric != link.metric, index))
                .collect();
            nameless.sort_unstable();
            nameless.dedup_by_key(|it| it.0);
            nameless.sort_unstable_by_key(|it| it.2);
            for (.., index) in nameless.into_iter().rev() {
                all.remove(index);
            }
        });
    }

    /// Takes a router's own prefixes out of both levels.
    pub(super) fn withdraw(&mut self, router: NodeId, prefixes: &[IpNet]) {
        let is_gone =
            |it: &Statement| it.is_native && it.prefix().is_some_and(|it| prefixes.contains(&it));
        for level in Level::ALL.into_iter().filter(|_| !prefixes.is_empty()) {
            self.rewrite(level, router, |it| it.all.retain(|it| !is_gone(it)));
        }
    }

    /// Takes another router's pseudonode out of a level.
    pub(super) fn dissolve(&mut self, level: Level, lan: NodeId) {
        let all = fragments_of(&self.databases[level].lsps, lan).map(Lsp::id);
        for id in all
            .filter(|_| lan.system != self.system_id)
            .collect::<Vec<_>>()
        {
            self.forget(level, id);
        }
    }
}
