//! What own LSPs say about segment routing (RFC 8667) and maximum SID depths (RFC 8491).

use std::ops::RangeInclusive;

use ipnet::IpNet;
use smallvec::SmallVec;

use super::links::OwnLink;
use super::reachability::{identity, tlv_in};
use super::{Content, Facts};
use crate::InstanceConfig;
use crate::engine::Circuit;
use crate::route::Reachability;
use crate::sr::{Algorithm, LastHop, SrConfig};
use crate::wire::{
    AdjSid, Binding, Capability, Msd, PrefixSid, RangeDescriptor, Sid, SubTlvs, code,
};

pub(super) fn capabilities(facts: &Facts<'_>, sub_tlvs: &mut SubTlvs) {
    if let Some(config) = &facts.config.segment_routing {
        let families = facts.config.families;
        let flags = u8::from(families.ipv4) << 7 | u8::from(families.ipv6) << 6;
        let srgb = RangeDescriptor::encode_block(flags, &config.srgb);
        sub_tlvs.put(Capability::SRGB, &srgb);
        algorithms(facts, sub_tlvs);
        let srlb = RangeDescriptor::encode_block(0, &config.srlb);
        sub_tlvs.put(Capability::SRLB, &srlb);
        if let Some(preference) = config.mapping_preference {
            sub_tlvs.put(Capability::SRMS_PREFERENCE, &[preference]);
        }
    } else if facts.config.srv6.is_some() {
        algorithms(facts, sub_tlvs);
    }
    let of_mpls = facts.node_msd.map(|it| [Msd::BASE_MPLS_IMPOSITION, it]);
    let of_srv6 = facts.config.srv6.iter().flat_map(|it| it.depths.msds());
    let depths = of_mpls
        .into_iter()
        .chain(of_srv6.map(|it| [it.kind, it.value]));
    sub_tlvs.put_list(Msd::NODE_CODE, &[], depths);
}

/// One list serves MPLS and SRv6 (RFC 9352 section 3).
fn algorithms(facts: &Facts<'_>, sub_tlvs: &mut SubTlvs) {
    let numbers = facts.flex_algos.announced(facts.level).map(|it| it.0);
    sub_tlvs.put(Capability::ALGORITHMS, &Vec::from_iter(numbers));
}

/// The depth of a node is the least of any link that it is configured to use, up or down
/// (RFC 8491 section 2).
pub(crate) fn node_msd<'a>(
    config: &InstanceConfig,
    circuits: impl Iterator<Item = &'a Circuit>,
) -> Option<u8> {
    let of_node = config.msd?;
    let of_links = circuits.filter_map(|it| it.config.msd.filter(|_| it.config.enabled));
    Some(of_links.fold(of_node, u8::min))
}

pub(super) fn link(facts: &Facts<'_>, link: &OwnLink<'_>, sub_tlvs: &mut SubTlvs) {
    let depth = link.circuit.msd(facts.config);
    if let Some(depth) = depth.filter(|_| depth != facts.node_msd) {
        sub_tlvs.put(Msd::LINK_CODE, &[Msd::BASE_MPLS_IMPOSITION, depth]);
    }
    let topologies = facts.config.topologies.ids();
    for own in link.circuit.adjacency_sids(facts.level) {
        let sid = AdjSid {
            ipv6: own.ipv6,
            backup: own.protected,
            set: own.set,
            persistent: own.persistent,
            weight: own.weight,
            lan_neighbor: link.neighbor.is_pseudonode().then_some(own.neighbor),
            sid: Sid::Label(own.label),
        };
        if topologies[usize::from(own.ipv6)] == link.topology {
            sub_tlvs.put(sid.code(), &sid.encode());
        }
    }
}

/// The SIDs that go with a prefix.
pub(super) fn prefix_sids(
    facts: &Facts<'_>,
    prefix: IpNet,
    reachability: &Reachability,
) -> SmallVec<[PrefixSid; 2]> {
    let Some(config) = &facts.config.segment_routing else {
        return SmallVec::new();
    };
    let takes_part = |sid: &PrefixSid| facts.flex_algos.takes_part(facts.level, sid.algorithm);
    if reachability.flags.readvertised {
        // Packets must arrive with the label, to go on with it (RFC 8667 section 2.1.1.3).
        let learnt = facts.sids.chosen(prefix).filter(|it| !it.is_mapped);
        let learnt = learnt.filter(|it| takes_part(&it.sid));
        let onward = learnt.map(|binding| PrefixSid {
            readvertised: true,
            no_php: true,
            explicit_null: false,
            ..binding.sid
        });
        onward.collect()
    } else if reachability.flags.external {
        SmallVec::new()
    } else {
        let is_node = prefix.prefix_len() == prefix.max_prefix_len() && !is_anycast(facts, prefix);
        own_sids(config, prefix, is_node)
            .filter(takes_part)
            .collect()
    }
}

/// Whether any SID of an own prefix says that other routers have it too. Then nothing may mark it
/// as a node's (RFC 8402 sections 3.2 and 3.3).
pub(super) fn is_anycast(facts: &Facts<'_>, prefix: IpNet) -> bool {
    let config = facts.config.segment_routing.iter();
    let mut sids = config.flat_map(|it| it.prefix_sids.range(keys_of(prefix)));
    sids.any(|(_, own)| own.anycast)
}

fn keys_of(prefix: IpNet) -> RangeInclusive<(IpNet, Algorithm)> {
    (prefix, Algorithm(0))..=(prefix, Algorithm(u8::MAX))
}

fn own_sids(config: &SrConfig, prefix: IpNet, node: bool) -> impl Iterator<Item = PrefixSid> {
    let global = config.prefix_sids.range(keys_of(prefix));
    let global = global.map(move |(&(_, algorithm), own)| PrefixSid {
        node,
        no_php: own.last_hop != LastHop::Php,
        explicit_null: own.last_hop == LastHop::ExplicitNull,
        ..PrefixSid::plain(algorithm, Sid::Index(own.index))
    });
    let local = config.local_prefix_sids.range(keys_of(prefix));
    let local = local.map(|(&(_, algorithm), &label)| PrefixSid {
        no_php: true,
        ..PrefixSid::plain(algorithm, Sid::Label(label))
    });
    global.chain(local)
}

pub(super) fn mappings(facts: &Facts<'_>, content: &mut Content) {
    let all = facts.config.segment_routing.iter();
    for (&(prefix, algorithm), mapping) in all.flat_map(|config| &config.mappings) {
        // Only an algorithm that the router advertises may be named (RFC 8667 section 2.1).
        if !facts.flex_algos.takes_part(facts.level, algorithm) {
            continue;
        }
        let topology = facts.config.topologies.of(prefix.addr());
        let (code, head) = tlv_in(topology, code::BINDING, code::MT_BINDING);
        let sid = PrefixSid::plain(algorithm, Sid::Index(mapping.index));
        let value = [head, Binding::encode(prefix, mapping.range, sid)].concat();
        let identity = [&identity(prefix)[..], &[algorithm.0]].concat();
        content.whole(code, &identity, value);
    }
}
