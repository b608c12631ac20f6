//! An LSP's SRv6 (RFC 9352): its capabilities, its depths, TLV 27 and the End.X SIDs.

use osiris_engine::wire::{
    Behavior, Capability, EndXSid, IsNeighbor, Locator, Msd, PrefixAttribute, Srv6Sid, Tlv,
};

use super::segments::distinct;
use super::{each, partition, prefix, write_flags, write_list, write_unknown};
use crate::tree::Writer;

pub fn depth_type(msd: &Msd) -> Option<&'static str> {
    match msd.kind {
        Msd::SRH_SEGMENTS_LEFT => Some("iana-msd-types:srh-max-sl"),
        Msd::SRH_END_POP => Some("iana-msd-types:srh-max-end-pop"),
        Msd::SRH_H_ENCAPS => Some("iana-msd-types:srh-max-h-encaps"),
        Msd::SRH_END_D => Some("iana-msd-types:srh-max-end-d"),
        _ => None,
    }
}

/// The container `msd`, with the first depth of each type of SRv6.
pub fn write_depths(out: &mut Writer<'_>, all: &[Msd]) {
    let named = all
        .iter()
        .filter_map(|it| Some((depth_type(it)?, it.value)));
    let depths = distinct(named, |&(kind, _)| kind);
    if !depths.is_empty() {
        out.container("msd", |out| {
            for (kind, value) in &depths {
                out.entry("msds", &[kind], |out| out.leaf("msd-value", value));
            }
        });
    }
}

/// Sub-TLVs 23 and 25 of all TLVs 242.
pub fn write_capabilities(out: &mut Writer<'_>, all: &[Capability<'_>]) {
    if let Some(oam) = each!(all, Capability::Srv6 { oam } => *oam).next() {
        out.container("v6-capability", |out| {
            write_flags(out, "flags", &[(oam, "ietf-isis-srv6:o-bit")]);
            out.leaf("advertised", true);
        });
    }
    let depths = each!(all, Capability::Msds(depths) => depths.clone());
    write_depths(out, &Vec::from_iter(depths.flatten()));
}

/// The model has an entry for each TLV, so the parts of a locator are not joined.
pub fn write_locators(out: &mut Writer<'_>, tlvs: &[Tlv<'_>]) {
    write_list(
        out,
        ["srv6-locators", "srv6-locator"],
        each!(tlvs, Tlv::Locators { topology, entries } => (topology, entries)),
        |out, &(topology, entries)| {
            out.leaf("mt-id", topology.0);
            for locator in entries.clone() {
                out.entry("locator-entries", &[], |out| write_locator(out, &locator));
            }
        },
    );
}

fn write_locator(out: &mut Writer<'_>, locator: &Locator<'_>) {
    write_flags(out, "flags", &[(locator.down, "ietf-isis-srv6:d-bit")]);
    out.leaf("metric", locator.metric);
    out.leaf("algorithm", locator.algorithm.0);
    out.leaf("loc-size", locator.prefix.prefix_len());
    out.leaf("locator", locator.prefix.addr());
    out.leaf("sub-tlv-len", locator.sub_tlvs.as_bytes().len());
    let (sids, rest) = partition(locator.sub_tlvs.clone(), |it| Srv6Sid::decode_end(it).ok());
    let sids = distinct(sids.into_iter(), |it| it.address);
    out.container("srv6-end-sids", |out| {
        for sid in &sids {
            out.entry("end-sid", &[&sid.address], |out| write_sid(out, sid));
        }
    });
    let (attributes, unknown) = partition(rest.into_iter(), |raw| {
        let is_allowed =
            |it: &_| !matches!(it, PrefixAttribute::Sid(_) | PrefixAttribute::Metric(..));
        PrefixAttribute::decode(raw).ok().filter(is_allowed)
    });
    prefix::write_common(out, &attributes, None, true);
    write_unknown(out, &unknown);
}

/// Sub-TLVs 43 and 44 of all links to a neighbour.
pub fn write_end_x_sids<'t, 'a: 't>(
    out: &mut Writer<'_>,
    links: impl Iterator<Item = &'t IsNeighbor<'a>>,
) {
    let all = links.flat_map(|it| it.sub_tlvs.clone().flat_map(EndXSid::decode));
    let sids = distinct(all, |it| it.sid.address);
    if sids.is_empty() {
        return;
    }
    out.container("srv6-adjacency-sids", |out| {
        for sid in &sids {
            out.entry("end-x-sid", &[&sid.sid.address], |out| {
                let flags = [
                    (sid.backup, "ietf-isis-srv6:b-bit"),
                    (sid.set, "ietf-isis-srv6:s-bit"),
                    (sid.persistent, "ietf-isis-srv6:p-bit"),
                ];
                write_flags(out, "func-flags", &flags);
                out.leaf("algorithm", sid.algorithm.0);
                out.leaf("weight", sid.weight);
                out.optional_leaf("neighbor-id", sid.lan_neighbor);
                write_sid(out, &sid.sid);
            });
        }
    });
}

fn write_sid(out: &mut Writer<'_>, sid: &Srv6Sid) {
    write_behavior(out, sid.behavior);
    if let Some(structure) = sid.structure {
        out.container("srv6-sid-structure", |out| {
            out.leaf("lb-length", structure.block);
            out.leaf("ln-length", structure.node);
            out.leaf("fun-length", structure.function);
            out.leaf("arg-length", structure.argument);
        });
    }
    out.leaf("code-point", sid.behavior.0);
}

/// The numbers are those of RFC 8986 section 10.2.2.
pub fn write_behavior(out: &mut Writer<'_>, behavior: Behavior) {
    let name = match behavior.0 {
        _ if behavior.is_end() => Some("FUNC_PSP_USP_USD"),
        _ if behavior.is_end_x() => Some("X_FUNC_PSP_USP_USD"),
        9..=12 | 36..=39 => Some("T_FUNC_PSP_USP_USD"),
        16 => Some("FUNC_DX6"),
        17 => Some("FUNC_DX4"),
        18 => Some("FUNC_DT6"),
        19 => Some("FUNC_DT4"),
        20 => Some("FUNC_DT64"),
        _ => None,
    };
    out.container("endpoint-func", |out| match name {
        Some(name) => out.leaf(
            "endpoint-func",
            format_args!("ietf-isis-srv6:SRV6_END_{name}"),
        ),
        None => out.leaf("undefined-endpoint-func", behavior.0),
    });
}
