//! The sub-TLVs of TLV 242 (RFC 7981). An extension adds its own to [`SOURCES`].

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};

use super::{Content, Facts, flex_algos, segments, srv6};
use crate::route::is_routable;
use crate::wire::{Capability, SubTlvs, code, put_tlv};

/// They share one TLV as far as they fit, because some routers read no second one.
const SOURCES: &[fn(&Facts<'_>, &mut SubTlvs)] = &[
    multi_part_support,
    segments::capabilities,
    srv6::capabilities,
    node_tags,
    flex_algos::definitions,
];

pub(super) fn capabilities(facts: &Facts<'_>, content: &mut Content) {
    let mut sub_tlvs = SubTlvs::default();
    for source in SOURCES {
        source(facts, &mut sub_tlvs);
    }
    let mut router_id = Ipv4Addr::UNSPECIFIED;
    match identifier(facts) {
        Some(IpAddr::V4(id)) => router_id = id,
        Some(IpAddr::V6(id)) => {
            put_tlv(&mut sub_tlvs.key, Capability::IPV6_ROUTER_ID, &id.octets())
        }
        // No router uses the TLV then, but `database` still shows what is configured.
        None if facts.config.families.ipv4 => {}
        // Without IPv4, it may be sent only with an IPv6 ID (RFC 7981 section 3).
        None => return,
    }
    let this_level_only = [0];
    content.divisible(code::ROUTER_CAPABILITY, &[], &sub_tlvs, |part| {
        [&router_id.octets()[..], &this_level_only, part].concat()
    });
}

/// What names the router (RFC 7981 section 3): IPv4 before IPv6, and in each the TE router ID, or
/// else an interface address, by preference a host's. SRv6 needs none of those, so a locator will
/// do.
fn identifier(facts: &Facts<'_>) -> Option<IpAddr> {
    let config = facts.config;
    let address = |is_ipv6: bool| {
        let all = facts.circuits.iter().flat_map(|it| it.addresses(config));
        let usable = all.filter(|it| it.addr().is_ipv6() == is_ipv6 && is_routable(it.addr()));
        let best = usable.min_by_key(|it| (it.prefix_len() < it.max_prefix_len(), it.addr()));
        best.map(|it| it.addr())
    };
    let locator = || {
        let mut all = config.srv6.iter().flat_map(|it| &it.locators);
        let (prefix, _) = all.find(|(_, it)| !it.anycast)?;
        Some(prefix.network().into())
    };
    (config.ipv4_router_id.map(IpAddr::V4))
        .or_else(|| address(false))
        .or(config.ipv6_router_id.map(IpAddr::V6))
        .or_else(|| address(true))
        .or_else(locator)
}

/// Parts are always understood, whichever may be sent (RFC 9885 section 7).
fn multi_part_support(_: &Facts<'_>, sub_tlvs: &mut SubTlvs) {
    sub_tlvs.put(Capability::MULTI_PART_TLVS, &[]);
}

fn node_tags(facts: &Facts<'_>, sub_tlvs: &mut SubTlvs) {
    let of_topologies = facts.config.topologies.iter().flat_map(|it| &it.node_tags);
    let mut seen = BTreeSet::new();
    let all = facts.config.node_tags.iter().chain(of_topologies);
    let distinct = all.filter(|&tag| seen.insert(tag));
    sub_tlvs.put_list(
        Capability::NODE_TAGS,
        &[],
        distinct.map(|tag| tag.to_be_bytes()),
    );
}
