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
    let router_id = router_id(facts);
    // Without an IPv4 address, the IPv6 router ID names the router (RFC 7981 section 3).
    if let (None, Some(id)) = (router_id, facts.config.ipv6_router_id) {
        put_tlv(&mut sub_tlvs.key, Capability::IPV6_ROUTER_ID, &id.octets());
    }
    let router_id = router_id.unwrap_or(Ipv4Addr::UNSPECIFIED).octets();
    let this_level_only = [0];
    content.divisible(code::ROUTER_CAPABILITY, &[], &sub_tlvs, |part| {
        [&router_id[..], &this_level_only, part].concat()
    });
}

/// The TE router ID, or else an interface address, by preference a host's (RFC 7981 section 3).
fn router_id(facts: &Facts<'_>) -> Option<Ipv4Addr> {
    facts.config.ipv4_router_id.or_else(|| {
        let all = facts
            .circuits
            .iter()
            .flat_map(|it| it.addresses(facts.config));
        let candidates = all.filter_map(|net| match net.addr() {
            IpAddr::V4(address) if is_routable(net.addr()) => {
                Some((net.prefix_len() < 32, address))
            }
            _ => None,
        });
        candidates.min().map(|(_, address)| address)
    })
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
