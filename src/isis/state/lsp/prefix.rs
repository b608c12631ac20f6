//! An LSP's prefixes: TLVs 128, 130, 135, 235, 236 and 237.

use osiris_engine::Snapshot;
use osiris_engine::wire::{IpReach, MultiPart, NarrowPrefix, PrefixAttribute, Tlv};

use super::neighbor::write_narrow_metrics;
use super::{each, partition, segments, write_list, write_unknown};
use crate::isis::dialect::Dialect;
use crate::tree::Writer;

pub fn write(
    out: &mut Writer<'_>,
    snapshot: &Snapshot,
    tlvs: &[Tlv<'_>],
    wide: &[MultiPart<IpReach<'_>>],
    dialect: Dialect,
) {
    for (container, wanted) in [
        ("ipv4-internal-reachability", false),
        ("ipv4-external-reachability", true),
    ] {
        let prefixes = each!(tlvs, Tlv::NarrowPrefixes { external, entries } if *external == wanted => entries.clone());
        write_list(
            out,
            [container, "prefixes"],
            prefixes.flatten(),
            write_narrow,
        );
    }
    for (container, is_ipv6, is_multi) in [
        ("extended-ipv4-reachability", false, false),
        ("mt-extended-ipv4-reachability", false, true),
        ("ipv6-reachability", true, false),
        ("mt-ipv6-reachability", true, true),
    ] {
        let prefixes = wide.iter().map(|it| (it.topology, it.whole()));
        let prefixes = prefixes.filter(|(topology, entry)| {
            (entry.prefix.addr().is_ipv6(), topology.is_some()) == (is_ipv6, is_multi)
        });
        write_list(
            out,
            [container, "prefixes"],
            prefixes,
            |out, (topology, entry)| {
                if let Some(topology) = topology {
                    out.leaf("mt-id", topology.0);
                }
                write_wide(out, snapshot, entry, dialect);
            },
        );
    }
}

fn write_narrow(out: &mut Writer<'_>, entry: &NarrowPrefix) {
    out.leaf("ip-prefix", entry.prefix.addr());
    out.leaf("prefix-len", entry.prefix.prefix_len());
    write_narrow_metrics(out, &entry.metrics);
}

fn write_wide(out: &mut Writer<'_>, snapshot: &Snapshot, entry: &IpReach<'_>, dialect: Dialect) {
    out.leaf("up-down", entry.down);
    out.leaf("ip-prefix", entry.prefix.addr());
    out.leaf("prefix-len", entry.prefix.prefix_len());
    out.leaf("metric", entry.metric);
    if entry.external || !entry.sub_tlvs.as_bytes().is_empty() {
        write_attributes(out, snapshot, entry, dialect);
    }
}

fn write_attributes(
    out: &mut Writer<'_>,
    snapshot: &Snapshot,
    entry: &IpReach<'_>,
    dialect: Dialect,
) {
    use PrefixAttribute::*;
    let (attributes, mut unknown) = partition(entry.sub_tlvs.clone(), |raw| {
        PrefixAttribute::decode(raw).ok()
    });
    unknown.retain(|&raw| !snapshot.drafts_read_sub_tlv(entry.prefix, raw));
    // IPv6 has its own X bit, and the one in the flags is ignored (RFC 7794 section 2.1).
    let is_ipv6 = entry.prefix.addr().is_ipv6();
    write_common(out, &attributes, is_ipv6.then_some(entry.external), is_ipv6);
    write_unknown(out, &unknown);
    write_list(
        out,
        ["fapm-sub-tlvs", "fapm-sub-tlv"],
        each!(attributes, Metric(algorithm, metric) => (algorithm.0, metric)),
        |out, (algorithm, metric)| {
            out.leaf("algo-number", algorithm);
            out.leaf("metric", metric);
        },
    );
    segments::write_prefix_sids(out, each!(attributes, Sid(sid) => *sid), dialect);
}

/// The sub-TLVs that a locator may have too. `external` takes the place of the X flag.
pub fn write_common(
    out: &mut Writer<'_>,
    attributes: &[PrefixAttribute<'_>],
    external: Option<bool>,
    is_ipv6: bool,
) {
    use PrefixAttribute::*;
    out.leaf_list(
        "tag",
        each!(attributes, Tags(tags) => tags.clone()).flatten(),
    );
    out.leaf_list(
        "tag64",
        each!(attributes, Tags64(tags) => tags.clone()).flatten(),
    );
    let flags = each!(attributes, Flags(flags) => flags).next();
    let external = external.or(flags.map(|flags| flags.external));
    out.optional_leaf("external-prefix-flag", external);
    out.optional_leaf(
        "readvertisement-flag",
        flags.map(|flags| flags.readvertised),
    );
    out.optional_leaf("node-flag", flags.map(|flags| flags.node));
    out.optional_leaf(
        "ipv4-source-router-id",
        each!(attributes, Ipv4SourceRouterId(id) => id).next(),
    );
    out.optional_leaf(
        "ipv6-source-router-id",
        each!(attributes, Ipv6SourceRouterId(id) => id).next(),
    );
    if is_ipv6 && flags.is_some_and(|flags| flags.anycast) {
        out.leaf("anycast-flag", true);
    }
}
