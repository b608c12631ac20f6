//! The sources of an LSP's content. An extension adds its own to [`SOURCES`].

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;

use super::reachability::{add_neighbor, add_prefix, prefix_attributes};
use super::summaries::Summarizer;
use super::{Content, attributes, capability, flex_algos, inter_as, links, segments, srv6};
use crate::engine::Circuit;
use crate::engine::inter_as::Leaked;
use crate::flex::FlexAlgos;
use crate::route::{Reachability, is_routable};
use crate::sr::PrefixSids;
use crate::srv6::LocalSids;
use crate::wire::{PrefixFlags, RouterFingerprint, Srv6Sid, SubTlvs, TopologyEntry, code};
use crate::{AreaAddress, InstanceConfig, Level, MetricStyle, SystemId, Tags, TopologyId};

/// All that the sources may read.
pub(crate) struct Facts<'a> {
    pub(crate) level: Level,
    pub(crate) config: &'a InstanceConfig,
    /// That of a router that configures itself.
    pub(crate) fingerprint: Option<&'a RouterFingerprint>,
    /// The TLVs that the other level supplies.
    pub(crate) leaked: &'a Leaked,
    /// The circuits that are up or passive, by name.
    pub(crate) circuits: &'a [&'a Circuit],
    pub(crate) areas: &'a [AreaAddress],
    /// Those that the router is in, with its flags in each.
    pub(crate) topologies: &'a [TopologyEntry],
    /// The prefixes that the other level supplies.
    pub(crate) propagated: &'a BTreeMap<IpNet, Reachability>,
    /// The prefixes from outside IS-IS.
    pub(crate) external: &'a BTreeMap<IpNet, Reachability>,
    pub(crate) overloaded: bool,
    pub(crate) sids: &'a PrefixSids,
    /// Adds the sub-TLVs that drafts have for a prefix.
    pub(crate) extend_prefix: &'a dyn Fn(IpNet, &mut SubTlvs),
    pub(crate) flex_algos: &'a FlexAlgos,
    pub(crate) node_msd: Option<u8>,
    pub(crate) srv6: &'a LocalSids,
    /// The End SIDs of the locators that the other level supplies.
    pub(crate) leaked_sids: &'a BTreeMap<IpNet, Vec<Srv6Sid>>,
}

/// Of new items that do not all fit, it is those of the later sources that lose.
const SOURCES: &[fn(&Facts<'_>, &mut Content)] = &[
    identity,
    topologies,
    router_ids,
    capability::capabilities,
    links::neighbors,
    prefixes,
    segments::mappings,
    attributes::srlgs,
    interface_addresses,
    inter_as::own,
    inter_as::leaked,
];

pub(crate) fn router_content(facts: &Facts<'_>) -> Content {
    let mut content = Content::new(facts.config);
    SOURCES
        .iter()
        .for_each(|source| source(facts, &mut content));
    content
}

/// In start-up mode a router says only who it is (RFC 8196 section 3.4.1).
pub(crate) fn startup_content(facts: &Facts<'_>) -> Content {
    let mut content = Content::new(facts.config);
    identity(facts, &mut content);
    content
}

/// The LSP of a LAN lists its routers (ISO 10589 7.3.8), each at its metric.
pub(crate) fn pseudonode_content(style: MetricStyle, members: &BTreeMap<SystemId, u32>) -> Content {
    let mut content = Content::default();
    for (member, &metric) in members {
        add_neighbor(
            &mut content,
            TopologyId::STANDARD,
            style,
            &member.0,
            member.node(),
            metric,
            &SubTlvs::default(),
        );
    }
    content
}

fn identity(facts: &Facts<'_>, content: &mut Content) {
    // Eighteen of the longest addresses fill a TLV.
    for areas in facts.areas.chunks(18) {
        content.first(
            code::AREA_ADDRESSES,
            &areas
                .iter()
                .flat_map(AreaAddress::encode)
                .collect::<Vec<_>>(),
        );
    }
    content.first(
        code::PROTOCOLS,
        &facts.config.families.nlpids().collect::<Vec<_>>(),
    );
    if let Some(fingerprint) = facts.fingerprint {
        content.first(code::FINGERPRINT, &fingerprint.encode());
    }
    if let Some(name) = facts
        .config
        .hostname
        .as_ref()
        .filter(|name| !name.is_empty())
    {
        content.first(code::HOSTNAME, name.as_bytes());
    }
}

/// The standard topology has its flags in the header (RFC 5120 section 7.1).
fn topologies(facts: &Facts<'_>, content: &mut Content) {
    if facts.config.topologies.is_multiple() {
        let entries = facts.topologies.iter().map(|&entry| match entry.id {
            TopologyId::STANDARD => TopologyEntry::plain(entry.id),
            _ => entry,
        });
        content.first(
            code::TOPOLOGIES,
            &entries.flat_map(TopologyEntry::octets).collect::<Vec<_>>(),
        );
    }
}

fn router_ids(facts: &Facts<'_>, content: &mut Content) {
    if let Some(id) = facts.config.ipv4_router_id {
        content.first(code::IPV4_ROUTER_ID, &id.octets());
    }
    if let Some(id) = facts.config.ipv6_router_id {
        content.first(code::IPV6_ROUTER_ID, &id.octets());
    }
}

/// Each address to advertise, with its circuit and the level whose metric applies. The prefixes
/// of a level-1 circuit belong to the area, so they are advertised at level 2 as well.
fn addresses<'a>(facts: &Facts<'a>) -> impl Iterator<Item = (&'a Circuit, Level, IpNet)> {
    let Facts {
        level,
        config,
        circuits,
        ..
    } = *facts;
    circuits.iter().flat_map(move |&circuit| {
        let source = [level, Level::L1]
            .into_iter()
            .find(|&level| circuit.runs(level));
        let routable = circuit
            .addresses(config)
            .filter(|address| is_routable(address.addr()));
        routable.filter_map(move |address| Some((circuit, source?, address)))
    })
}

fn circuit_prefixes(facts: &Facts<'_>) -> BTreeMap<IpNet, Reachability> {
    let mut own = BTreeMap::<IpNet, Reachability>::new();
    for (circuit, level, address) in addresses(facts) {
        let settings = &circuit.config;
        let is_host = address.prefix_len() == address.max_prefix_len();
        let reachability = Reachability {
            metric: circuit.metric(
                facts.config,
                level,
                facts.config.topologies.of(address.addr()),
            ),
            flags: PrefixFlags {
                node: settings.node_flag && is_host && !segments::is_anycast(facts, address),
                ..PrefixFlags::default()
            },
            tags: Tags {
                tags: settings.tags.clone(),
                tags64: settings.tags64.clone(),
                ..Tags::default()
            }
            .shared(),
            ..Reachability::default()
        };
        if own
            .get(&address.trunc())
            .is_none_or(|known| reachability.metric < known.metric)
        {
            own.insert(address.trunc(), reachability);
        }
    }
    own
}

/// The prefixes of circuits that run only level 2 are leaked like any other of that level, but
/// without the R flag (RFC 8667 section 2.1.1.2).
fn leak_circuit_prefixes(facts: &Facts<'_>, own: &mut BTreeMap<IpNet, Reachability>) {
    let leaking = &facts.config.policy.leaking;
    if facts.level == Level::L2 || leaking.is_off() {
        return;
    }
    let level = Level::L2;
    for (prefix, mut reachability) in circuit_prefixes(&Facts { level, ..*facts }) {
        if leaking.selects(prefix, reachability.tags.as_deref()) {
            reachability.down = true;
            own.entry(prefix).or_insert(reachability);
        }
    }
}

fn prefixes(facts: &Facts<'_>, content: &mut Content) {
    let mut own = circuit_prefixes(facts);
    leak_circuit_prefixes(facts, &mut own);
    srv6::add_own_locators(facts, &mut own);
    for (&prefix, reachability) in facts.external {
        own.entry(prefix).or_insert_with(|| reachability.clone());
    }
    // Others take an overloaded router's prefixes to be attached to it (RFC 3787 section 4).
    let propagated = facts
        .propagated
        .iter()
        .filter(|(prefix, _)| !facts.overloaded && !own.contains_key(prefix));
    let mut add = |prefix: IpNet, reachability: &Reachability| {
        if let Some(algorithm) = reachability.locator.algorithm() {
            srv6::add_locator(facts, content, prefix, algorithm, reachability);
            // Routers without SRv6 would send its packets along the wrong paths.
            if algorithm.is_flexible() {
                return;
            }
        }
        let topology = facts.config.topologies.of(prefix.addr());
        let style = facts.config.style_in(facts.level, topology);
        let sids = segments::prefix_sids(facts, prefix, reachability);
        let metrics = flex_algos::prefix_metrics(facts, prefix, reachability);
        let mut sub_tlvs = prefix_attributes(prefix, reachability, &sids, &metrics);
        (facts.extend_prefix)(prefix, &mut sub_tlvs);
        add_prefix(content, topology, style, prefix, reachability, &sub_tlvs);
    };
    let mut summarizer = Summarizer::new(facts);
    for (&prefix, reachability) in own.iter().chain(propagated) {
        if !summarizer.absorb(prefix, reachability) {
            add(prefix, reachability);
        }
    }
    let summaries = summarizer.finish();
    summaries.iter().for_each(|(&range, it)| add(range, it));
    // A locator is a summary of SIDs: what else is sent to it must be discarded too.
    let locators = own
        .iter()
        .filter(|(_, it)| it.locator.algorithm().is_some());
    content.summaries = summaries
        .into_keys()
        .chain(locators.map(|(&it, _)| it))
        .collect();
}

/// Both levels have the same ones (RFC 1195 section 3.1).
fn interface_addresses(facts: &Facts<'_>, content: &mut Content) {
    let all = facts
        .circuits
        .iter()
        .flat_map(|it| it.addresses(facts.config));
    let distinct: BTreeSet<_> = all
        .map(|it| it.addr())
        .filter(|&it| is_routable(it))
        .collect();
    for address in distinct {
        let (code, octets) = match address {
            IpAddr::V4(address) => (code::IPV4_ADDRESSES, address.octets().to_vec()),
            IpAddr::V6(address) => (code::IPV6_ADDRESSES, address.octets().to_vec()),
        };
        content.entry(code, &[], &octets, octets.clone());
    }
}
