//! Neighbours and prefixes as entries, in the TLVs of a metric style.

use ipnet::IpNet;

use super::Content;
use crate::route::Reachability;
use crate::sr::Algorithm;
use crate::wire::{
    IpReach, IsNeighbor, MAX_LINK_METRIC, NarrowNeighbor, NarrowPrefix, PrefixAttribute,
    PrefixFlags, PrefixSid, SubTlvs, Tlvs, TopologyEntry, code,
};
use crate::{MetricStyle, NodeId, TopologyId};

/// The type and the head of the TLV for a topology: `standard`, or `other` and the topology's ID.
pub(super) fn tlv_in(topology: TopologyId, standard: u8, other: u8) -> (u8, Vec<u8>) {
    match topology {
        TopologyId::STANDARD => (standard, Vec::new()),
        _ => (other, TopologyEntry::plain(topology).octets().into()),
    }
}

pub(super) fn add_neighbor(
    content: &mut Content,
    topology: TopologyId,
    style: MetricStyle,
    identity: &[u8],
    id: NodeId,
    metric: u32,
    sub_tlvs: &SubTlvs,
) {
    if style != MetricStyle::Narrow {
        let (code, head) = tlv_in(topology, code::EXTENDED_IS_REACH, code::MT_IS_REACH);
        content.divisible_entry(code, &head, identity, sub_tlvs, |part| {
            let sub_tlvs = Tlvs::new(part);
            IsNeighbor {
                id,
                metric,
                sub_tlvs,
            }
            .encode()
        });
    }
    // A narrow metric cannot say that a link is not to be used.
    if style != MetricStyle::Wide && metric < MAX_LINK_METRIC {
        let not_virtual = [0];
        content.entry(
            code::IS_REACH,
            &not_virtual,
            identity,
            NarrowNeighbor::encode(id, metric),
        );
    }
}

pub(super) fn add_prefix(
    content: &mut Content,
    topology: TopologyId,
    style: MetricStyle,
    prefix: IpNet,
    reachability: &Reachability,
    sub_tlvs: &SubTlvs,
) {
    let Reachability {
        external_metric,
        down,
        metric,
        flags,
        ..
    } = *reachability;
    let IpNet::V4(ipv4) = prefix else {
        return add_wide_prefix(content, topology, prefix, reachability, sub_tlvs);
    };
    // Only TLV 130 can carry an external metric. In TLV 135 the prefix would outrank its source.
    let style = if external_metric && topology == TopologyId::STANDARD {
        MetricStyle::Narrow
    } else {
        style
    };
    if style != MetricStyle::Narrow {
        add_wide_prefix(content, topology, prefix, reachability, sub_tlvs);
    }
    if style != MetricStyle::Wide {
        let code = if flags.external {
            code::IPV4_EXTERNAL_REACH
        } else {
            code::IPV4_INTERNAL_REACH
        };
        content.entry(
            code,
            &[],
            &identity(prefix),
            NarrowPrefix::encode(ipv4, metric, external_metric, down),
        );
    }
}

fn add_wide_prefix(
    content: &mut Content,
    topology: TopologyId,
    prefix: IpNet,
    reachability: &Reachability,
    sub_tlvs: &SubTlvs,
) {
    let (code, head) = match prefix {
        IpNet::V4(_) => tlv_in(topology, code::EXTENDED_IPV4_REACH, code::MT_IPV4_REACH),
        IpNet::V6(_) => tlv_in(topology, code::IPV6_REACH, code::MT_IPV6_REACH),
    };
    let Reachability {
        down,
        metric,
        flags,
        ..
    } = *reachability;
    content.divisible_entry(code, &head, &identity(prefix), sub_tlvs, |part| {
        IpReach {
            prefix,
            metric,
            down,
            external: flags.external,
            sub_tlvs: Tlvs::new(part),
        }
        .encode()
    });
}

/// Tags come last, since they alone can overflow a part.
pub(super) fn prefix_attributes(
    prefix: IpNet,
    reachability: &Reachability,
    sids: &[PrefixSid],
    metrics: &[(Algorithm, u32)],
) -> SubTlvs {
    let mut sub_tlvs = SubTlvs::default();
    let mut flags = reachability.flags;
    // IPv6 has an external bit of its own (RFC 7794 section 2.1).
    flags.external &= prefix.addr().is_ipv4();
    // A locator has the same flags in both its TLVs (RFC 9352 section 6).
    if flags != PrefixFlags::default() || reachability.locator.algorithm().is_some() {
        // These flags override those of a SID, so they must not take its N flag away.
        flags.node |= sids.iter().any(|sid| sid.node);
        sub_tlvs.put(PrefixAttribute::FLAGS, &[flags.octet()]);
    }
    for sid in sids {
        sub_tlvs.put(PrefixSid::CODE, &sid.encode());
    }
    for (algorithm, metric) in metrics {
        let value = [&[algorithm.0], &metric.to_be_bytes()[..]].concat();
        sub_tlvs.put(PrefixAttribute::METRIC, &value);
    }
    put_tags(reachability, &mut sub_tlvs);
    sub_tlvs
}

pub(super) fn put_tags(reachability: &Reachability, sub_tlvs: &mut SubTlvs) {
    if let Some(tags) = &reachability.tags {
        if let Some(id) = tags.source.0 {
            sub_tlvs.put(PrefixAttribute::IPV4_SOURCE, &id.octets());
        }
        if let Some(id) = tags.source.1 {
            sub_tlvs.put(PrefixAttribute::IPV6_SOURCE, &id.octets());
        }
        let short = tags.tags.iter().map(|tag| tag.to_be_bytes());
        sub_tlvs.put_list(PrefixAttribute::TAGS, &[], short);
        let long = tags.tags64.iter().map(|tag| tag.to_be_bytes());
        sub_tlvs.put_list(PrefixAttribute::TAGS64, &[], long);
    }
}

pub(super) fn identity(prefix: IpNet) -> [u8; 17] {
    let mut identity = [prefix.prefix_len(); 17];
    identity[1..].copy_from_slice(&match prefix {
        IpNet::V4(prefix) => prefix.network().to_ipv6_mapped().octets(),
        IpNet::V6(prefix) => prefix.network().octets(),
    });
    identity
}
