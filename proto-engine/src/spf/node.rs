//! What the fragments of one node say about one topology.

use std::net::{Ipv4Addr, Ipv6Addr};

use imbl::OrdMap;
use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use smallvec::SmallVec;

use crate::lsp::fragments_of;
use crate::route::{Claim, Reachability};
use crate::wire::{
    IpReach, Joined, LspFlags, MAX_PATH_METRIC, NarrowPrefix, PrefixAttribute, PrefixFlags,
    RouterFingerprint, Tlv, TopologyEntry,
};
use crate::{AreaAddress, Lsp, LspId, NodeId, Tags, TopologyId};

/// The prefixes that the attached bit stands for.
pub(crate) const DEFAULT_PREFIXES: [IpNet; 2] = [
    IpNet::V4(Ipv4Net::new_assert(Ipv4Addr::UNSPECIFIED, 0)),
    IpNet::V6(Ipv6Net::new_assert(Ipv6Addr::UNSPECIFIED, 0)),
];

/// How a link or prefix was stated. If a node states it in several ways, the first of these counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Form {
    Wide,
    Narrow,
    /// TLV 27.
    Locator,
    AttachedBit,
}

/// The facts about a node that shape the tree, apart from its links.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Attributes {
    pub(super) overloaded: bool,
    pub(super) areas: SmallVec<[AreaAddress; 1]>,
}

#[derive(Debug, Default)]
pub(super) struct Description {
    /// `None` without a live fragment 0, and then there is nothing else (ISO 10589 7.2.5).
    pub(super) attributes: Option<Attributes>,
    /// Sorted, with the best of parallel links only.
    pub(super) links: Vec<(NodeId, Form, u32)>,
    /// Sorted, with each prefix once.
    pub(super) prefixes: Vec<(IpNet, Form, Reachability)>,
    /// Whether it has a TLV that is to be flooded across the whole domain.
    pub(super) is_domain_wide: bool,
}

impl Description {
    pub(super) fn read(lsps: &OrdMap<LspId, Lsp>, id: NodeId, topology: TopologyId) -> Self {
        let mut node = Self::default();
        let Some(first) = lsps.get(&id.lsp(0)).filter(|lsp| !lsp.is_purge()) else {
            return node;
        };
        // One pseudonode serves all topologies (RFC 5120 section 3).
        let topology = if id.is_pseudonode() {
            TopologyId::STANDARD
        } else {
            topology
        };
        let Some(membership) = membership(first, topology) else {
            return node;
        };
        let wanted = topology.named();
        let joined = Joined::read_beside(fragments_of(lsps, id), |tlv| node.add(tlv, wanted));
        node.add_joined(&joined, wanted);
        node.add_locators(&joined, topology, |_| true);
        if id.is_pseudonode() {
            node.attributes = Some(Attributes::default());
            node.links
                .retain(|(neighbor, ..)| !neighbor.is_pseudonode());
            node.prefixes.clear();
        } else {
            node.add_first_fragment(first, membership);
        }
        node.distinct()
    }

    /// What a router that configures itself may use of it (RFC 8196 sections 3.1 and 3.3).
    pub(super) fn for_auto(mut self, lsps: &OrdMap<LspId, Lsp>, id: NodeId) -> Self {
        let has_fingerprint = |first: &Lsp| RouterFingerprint::find(first.tlvs()).is_some();
        if !id.is_pseudonode() && !lsps.get(&id.lsp(0)).is_some_and(has_fingerprint) {
            return Self::default();
        }
        self.links.retain(|&(_, form, _)| form != Form::Narrow);
        self.prefixes.retain(|&(_, form, _)| form != Form::Narrow);
        self
    }

    /// With only the best statement of each link and prefix.
    pub(super) fn distinct(mut self) -> Self {
        self.links.sort_unstable();
        self.links.dedup_by_key(|link| link.0);
        self.prefixes.sort_unstable();
        self.prefixes.dedup_by(|(prefix, form, later), first| {
            if (*prefix, *form) == (first.0, Form::Locator) {
                first.2.merge_locator(later);
            }
            *prefix == first.0
        });
        self
    }

    /// Areas and flags count in fragment 0 only.
    fn add_first_fragment(&mut self, lsp: &Lsp, membership: TopologyEntry) {
        let overloaded = membership.overload;
        let mut areas = SmallVec::new();
        for tlv in lsp.decoded() {
            if let Tlv::AreaAddresses(entries) = tlv {
                areas.extend(entries);
            }
        }
        self.attributes = Some(Attributes { overloaded, areas });
        if membership.attached && !overloaded {
            let way_out = Reachability {
                down: true,
                ..Reachability::default()
            };
            self.prefixes.extend(
                DEFAULT_PREFIXES.map(|prefix| (prefix, Form::AttachedBit, way_out.clone())),
            );
        }
    }

    fn add_joined(&mut self, joined: &Joined<'_>, wanted: Option<TopologyId>) {
        self.is_domain_wide |= joined.inter_as.iter().any(|it| it.whole().domain_wide);
        let links = joined.links.iter().filter(|it| it.topology == wanted);
        let links = links.map(|it| it.whole());
        self.links
            .extend(links.map(|link| (link.id, Form::Wide, link.metric)));
        let prefixes = joined.prefixes.iter().filter(|it| it.topology == wanted);
        let usable = prefixes
            .map(|it| it.whole())
            .filter(|entry| entry.metric <= MAX_PATH_METRIC);
        self.prefixes
            .extend(usable.map(|entry| (entry.prefix, Form::Wide, wide(entry))));
    }

    fn add(&mut self, tlv: Tlv<'_>, wanted: Option<TopologyId>) {
        match tlv {
            Tlv::RouterCapability(it) => self.is_domain_wide |= it.domain_wide,
            Tlv::NarrowNeighbors(entries) if wanted.is_none() => {
                self.links.extend(
                    entries.map(|link| (link.id, Form::Narrow, link.metrics.default.into())),
                );
            }
            Tlv::NarrowPrefixes { external, entries } if wanted.is_none() => {
                // An internal prefix cannot have an external metric (RFC 5302 section 3.3).
                let usable = entries.filter(|entry| external || !entry.metrics.external);
                self.prefixes.extend(
                    usable
                        .map(|entry| (entry.prefix.into(), Form::Narrow, narrow(entry, external))),
                );
            }
            _ => {}
        }
    }
}

/// The prefixes that a router states in a topology, with their metrics.
pub(crate) fn stated_prefixes(
    lsps: &OrdMap<LspId, Lsp>,
    id: NodeId,
    topology: TopologyId,
) -> impl Iterator<Item = (IpNet, u32)> {
    let all = Description::read(lsps, id, topology).prefixes.into_iter();
    all.map(|(prefix, _, reachability)| (prefix, reachability.metric))
}

/// How fragment 0 says that its node takes part in a topology. The flags in the header are those of
/// the standard topology alone (RFC 5120 section 4).
pub(crate) fn membership(first: &Lsp, id: TopologyId) -> Option<TopologyEntry> {
    if id == TopologyId::STANDARD {
        return Some(TopologyEntry {
            id,
            overload: first.flags().contains(LspFlags::OVERLOAD),
            attached: first.flags().contains(LspFlags::ATTACHED),
        });
    }
    first.decoded().find_map(|tlv| match tlv {
        Tlv::Topologies(mut entries) => entries.find(|entry| entry.id == id),
        _ => None,
    })
}

pub(crate) fn wide(entry: IpReach<'_>) -> Reachability {
    let (mut tags, mut flags) = (Tags::default(), None);
    for attribute in entry
        .sub_tlvs
        .filter_map(|raw| PrefixAttribute::decode(raw).ok())
    {
        match attribute {
            PrefixAttribute::Tags(found) => tags.tags.extend(found),
            PrefixAttribute::Tags64(found) => tags.tags64.extend(found),
            PrefixAttribute::Flags(found) => flags = flags.or(Some(found)),
            PrefixAttribute::Ipv4SourceRouterId(id) => _ = tags.source.0.get_or_insert(id),
            PrefixAttribute::Ipv6SourceRouterId(id) => _ = tags.source.1.get_or_insert(id),
            _ => {}
        }
    }
    let mut flags = flags.unwrap_or_default();
    // IPv6 has an external bit of its own, which overrides the flag (RFC 7794 section 2.1).
    if entry.prefix.addr().is_ipv6() {
        flags.external = entry.external;
    }
    flags.node &= entry.prefix.prefix_len() == entry.prefix.max_prefix_len();
    Reachability {
        external_metric: false,
        down: entry.down,
        metric: entry.metric,
        flags,
        locator: Claim::None,
        tags: tags.shared(),
    }
}

fn narrow(entry: NarrowPrefix, external: bool) -> Reachability {
    Reachability {
        external_metric: entry.metrics.external,
        down: entry.down,
        metric: entry.metrics.default.into(),
        flags: PrefixFlags {
            external,
            ..PrefixFlags::default()
        },
        locator: Claim::None,
        tags: None,
    }
}
