//! Own links to other autonomous systems (RFC 9346), and the TLVs that the other level supplies.

use std::net::Ipv4Addr;

use super::links::OwnLink;
use super::{Content, Facts, attributes};
use crate::engine::Circuit;
use crate::wire::{
    Asbr, Capability, InterAsEnds, InterAsLink, LinkAttribute, RouterCapability, SubTlvs, Tlvs,
    code, put_tlv,
};
use crate::{InterAsConfig, InterAsLinkConfig, Level, NodeId, TopologyId};

pub(super) fn own(facts: &Facts<'_>, content: &mut Content) {
    let router = Asbr {
        ipv4: facts.config.ipv4_router_id,
        ipv6: facts.config.ipv6_router_id,
    };
    let Some(config) = &facts.config.inter_as else {
        return;
    };
    if router == Asbr::default() {
        return;
    }
    if config.domain_wide {
        router_ids(router, content);
    }
    for circuit in facts.circuits {
        if let Some(link) = &circuit.config.inter_as {
            add_link(facts, (config, router), (circuit, link), content);
        }
    }
}

pub(super) fn leaked(facts: &Facts<'_>, content: &mut Content) {
    // Both types start with a router ID, so a change moves no TLV of another router.
    let (mut last, mut number) = (None, 0_u32);
    for (code, value) in facts.leaked {
        let router = &value[..4];
        let is_same = last.replace((code, router)) == Some((code, router));
        number = if is_same { number + 1 } else { 0 };
        content.whole(
            *code,
            &[router, &number.to_be_bytes()].concat(),
            value.clone(),
        );
    }
}

/// TLVs 134 and 140 stay in their level, and the IDs must go as far as the links (section 3.3).
fn router_ids(router: Asbr, content: &mut Content) {
    let mut ids = Vec::new();
    if let Some(id) = router.ipv4 {
        put_tlv(&mut ids, Capability::IPV4_ROUTER_ID, &id.octets());
    }
    if let Some(id) = router.ipv6 {
        put_tlv(&mut ids, Capability::IPV6_ROUTER_ID, &id.octets());
    }
    let capability = RouterCapability {
        router_id: router.ipv4.unwrap_or(Ipv4Addr::UNSPECIFIED),
        domain_wide: true,
        down: false,
        sub_tlvs: Tlvs::new(&ids),
    };
    content.whole(code::ROUTER_CAPABILITY, b"S", capability.encode());
}

fn add_link(
    facts: &Facts<'_>,
    (config, router): (&InterAsConfig, Asbr),
    (circuit, link): (&Circuit, &InterAsLinkConfig),
    content: &mut Content,
) {
    // A link for the whole domain is leaked from the level of its circuit like any other's.
    let other = Level::ALL.into_iter().filter(|_| config.domain_wide);
    let mut levels = [facts.level].into_iter().chain(other);
    let Some(source) = levels.find(|&level| circuit.runs(level)) else {
        return;
    };
    let mut add = |direction, ends: InterAsEnds, metric, ids: &[_], mut sub_tlvs: SubTlvs| {
        sub_tlvs.key = ends.encode();
        sub_tlvs
            .key
            .extend(ids.iter().flat_map(LinkAttribute::encode));
        let identity = [&circuit.id.0.to_be_bytes()[..], &[direction]].concat();
        content.divisible(code::INTER_AS_REACH, &identity, &sub_tlvs, |part| {
            let link = InterAsLink {
                router_id: ends.local.ipv4.unwrap_or(Ipv4Addr::UNSPECIFIED),
                metric,
                domain_wide: config.domain_wide,
                down: source > facts.level,
                sub_tlvs: Tlvs::new(part),
            };
            link.encode()
        });
    };

    let own = OwnLink {
        circuit,
        topology: TopologyId::STANDARD,
        neighbor: NodeId::default(),
    };
    let mut ids = own.identifiers(facts);
    ids.extend(link.remote_ipv4_address.map(LinkAttribute::RemoteIpv4));
    ids.extend(link.remote_ipv6_address.map(LinkAttribute::RemoteIpv6));
    let metric = circuit.metric(facts.config, source, TopologyId::STANDARD);
    let mut sub_tlvs = SubTlvs::default();
    attributes::link_attributes(facts, &own, &mut sub_tlvs);
    let outward = InterAsEnds {
        local: router,
        remote: link.remote,
        remote_as: Some(link.remote_as),
    };
    add(0, outward, metric, &ids, sub_tlvs);

    let is_named = link.remote != Asbr::default();
    if let Some(reverse) = link.reverse.as_ref().filter(|_| is_named) {
        let mut sub_tlvs = SubTlvs::default();
        let all = reverse.attributes.sub_tlvs();
        for (code, value) in all.filter_map(|it| it.code_and_value()) {
            sub_tlvs.put(code, &value);
        }
        let inward = InterAsEnds {
            local: link.remote,
            remote: router,
            remote_as: Some(config.local_as),
        };
        let ids: Vec<_> = ids.into_iter().map(from_far_end).collect();
        add(1, inward, reverse.metric.unwrap_or(metric), &ids, sub_tlvs);
    }
}

fn from_far_end(identifier: LinkAttribute) -> LinkAttribute {
    use LinkAttribute::*;
    match identifier {
        LinkIds { local, remote } => LinkIds {
            local: remote,
            remote: local,
        },
        LocalIpv4(address) => RemoteIpv4(address),
        RemoteIpv4(address) => LocalIpv4(address),
        LocalIpv6(address) => RemoteIpv6(address),
        RemoteIpv6(address) => LocalIpv6(address),
        other => other,
    }
}
