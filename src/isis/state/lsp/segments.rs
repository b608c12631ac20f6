//! An LSP's SIDs and blocks (RFC 8667) in either dialect, and its SID depths (RFC 8491).

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;
use osiris_engine::TopologyId;
use osiris_engine::sr::Algorithm;
use osiris_engine::wire::{
    AdjSid, Binding, BindingAttribute, Capability, Entries, IsNeighbor, LinkAttribute, Msd,
    PrefixSid, RangeDescriptor, Sid,
};

use super::{each, partition, srv6, write_list, write_unknown};
use crate::isis::dialect::Dialect;
use crate::isis::values::algorithm_name;
use crate::tree::Writer;

/// Both dialects name a flag alike, but for the suffix.
fn write_flags(out: &mut Writer<'_>, container: &str, dialect: Dialect, flags: &[(bool, &str)]) {
    let (list, suffix) = dialect.pick(("bits", "bit"), ("flag", "flag"));
    let set = flags.iter().filter(|(is_set, _)| *is_set);
    let identities = set.map(|(_, name)| format!("{}:{name}-{suffix}", dialect.module()));
    out.container(container, |out| out.leaf_list(list, identities.clone()));
}

/// The choice `sid` of the newer dialect.
fn write_sid(out: &mut Writer<'_>, sid: Sid) {
    match sid {
        Sid::Label(label) => out.leaf("label-value", label),
        Sid::Index(index) => out.leaf("index-value", index),
    }
}

/// The first of the items with each key, since a list cannot hold two.
pub fn distinct<T, K: Ord>(items: impl Iterator<Item = T>, key: impl Fn(&T) -> K) -> Vec<T> {
    let mut seen = BTreeSet::new();
    items.filter(|item| seen.insert(key(item))).collect()
}

/// Sub-TLVs 2, 19, 22 and 24: those of one TLV in the newer dialect, and of all in the older.
pub fn write_capabilities(out: &mut Writer<'_>, all: &[Capability<'_>], dialect: Dialect) {
    if let Some((families, ranges)) =
        each!(all, Capability::Srgb { families, ranges } => (families, ranges)).next()
    {
        let flags = [(families.ipv4, "mpls-ipv4"), (families.ipv6, "mpls-ipv6")];
        let set = flags.iter().filter(|(is_set, _)| *is_set);
        let set = set.map(|(_, name)| dialect.qualify(name));
        out.container("sr-capability", |out| {
            match dialect {
                Dialect::Sr => out.container("sr-capability", |out| {
                    out.leaf_list("sr-capability-bits", set.clone())
                }),
                Dialect::SrMpls => out.leaf_list("sr-capability-flag", set.clone()),
            }
            write_block(out, ["global-blocks", "global-block"], ranges, dialect);
        });
    }
    if let Some(numbers) = each!(all, Capability::Algorithms(numbers) => *numbers).next() {
        let names = numbers
            .iter()
            .filter_map(|&it| algorithm_name(Algorithm(it)));
        out.container("sr-algorithms", |out| match dialect {
            Dialect::Sr => out.leaf_list("sr-algorithm", numbers),
            Dialect::SrMpls => out.leaf_list("sr-algorithm", names.clone()),
        });
    }
    if let Some(ranges) = each!(all, Capability::Srlb(ranges) => ranges).next() {
        write_block(out, ["local-blocks", "local-block"], ranges, dialect);
    }
    if let Some(preference) = each!(all, Capability::SrmsPreference(it) => it).next() {
        out.container("srms-preference", |out| out.leaf("preference", preference));
    }
}

fn write_block(
    out: &mut Writer<'_>,
    names: [&str; 2],
    ranges: &Entries<'_, RangeDescriptor>,
    dialect: Dialect,
) {
    write_list(out, names, ranges.clone(), |out, range| {
        out.leaf("range-size", range.size);
        match dialect {
            Dialect::Sr => out.container("sid-sub-tlv", |out| out.leaf("sid", range.first.value())),
            Dialect::SrMpls => write_sid(out, range.first),
        }
    });
}

/// Sub-TLVs 31 and 32: those of one link in the newer dialect, and of all links to a neighbour in
/// the older.
pub fn write_adjacency_sids<'t, 'a: 't>(
    out: &mut Writer<'_>,
    links: impl Iterator<Item = &'t IsNeighbor<'a>>,
    dialect: Dialect,
) {
    let attributes = links.flat_map(|it| it.sub_tlvs.clone().flat_map(LinkAttribute::decode));
    let sids = attributes.filter_map(|attribute| match attribute {
        LinkAttribute::AdjSid(sid) => Some(sid),
        _ => None,
    });
    let fill = |out: &mut Writer<'_>, sid: &AdjSid| {
        let flags = [
            (sid.ipv6, "f"),
            (sid.backup, "b"),
            (sid.sid.is_label(), "vi"),
            (sid.sid.is_label(), dialect.pick("lo", "lg")),
            (sid.set, "s"),
            (sid.persistent, "pe"),
        ];
        write_flags(out, "adj-sid-flags", dialect, &flags);
        out.leaf("weight", sid.weight);
        out.optional_leaf("neighbor-id", sid.lan_neighbor);
    };
    let names = ["adj-sid-sub-tlvs", "adj-sid-sub-tlv"];
    write_sids(out, names, sids, |it| it.sid, dialect, fill);
}

pub fn write_prefix_sids(
    out: &mut Writer<'_>,
    sids: impl Iterator<Item = PrefixSid>,
    dialect: Dialect,
) {
    let fill = |out: &mut Writer<'_>, sid: &PrefixSid| {
        let flags = [
            (sid.readvertised, "r"),
            (sid.node, "n"),
            (sid.no_php, "p"),
            (sid.explicit_null, "e"),
            (sid.sid.is_label(), "v"),
            (sid.sid.is_label(), "l"),
        ];
        let container = dialect.pick("perfix-sid-flags", "prefix-sid-flags");
        write_flags(out, container, dialect, &flags);
        match dialect {
            Dialect::Sr => out.leaf("algorithm", sid.algorithm.0),
            Dialect::SrMpls => out.optional_leaf("algorithm", algorithm_name(sid.algorithm)),
        }
    };
    let names = ["prefix-sid-sub-tlvs", "prefix-sid-sub-tlv"];
    write_sids(out, names, sids, |it| it.sid, dialect, fill);
}

/// The older dialect has `sid-list`, keyed by the SID. The newer has `names`, without a key.
fn write_sids<T>(
    out: &mut Writer<'_>,
    names: [&str; 2],
    items: impl Iterator<Item = T>,
    sid: fn(&T) -> Sid,
    dialect: Dialect,
    fill: impl Fn(&mut Writer<'_>, &T),
) {
    match dialect {
        Dialect::Sr => {
            for item in distinct(items, |item| sid(item).value()) {
                out.entry("sid-list", &[&sid(&item).value()], |out| fill(out, &item));
            }
        }
        Dialect::SrMpls => write_list(out, names, Vec::from_iter(items).iter(), |out, item| {
            fill(out, item);
            write_sid(out, sid(item));
        }),
    }
}

/// TLVs 149 and 150. Those that share the key of an entry pool their SIDs in it if they differ in
/// nothing else, as those of two algorithms do.
#[derive(Default)]
pub struct Bindings<'a>(BTreeMap<BindingKey, Vec<Binding<'a>>>);

/// The range is a part of it in the older dialect only.
type BindingKey = (IpNet, Option<TopologyId>, Option<u16>);

impl<'a> Bindings<'a> {
    /// Tells whether the dialect has a place for the TLV.
    pub fn add(&mut self, new: Binding<'a>, dialect: Dialect) -> bool {
        if dialect == Dialect::Sr && new.topology.is_some() {
            return false;
        }
        let key = (
            new.prefix,
            new.topology,
            dialect.pick(Some(new.range), None),
        );
        let entry = self.0.entry(key).or_default();
        let head = |it: &Binding<'_>| (it.range, flags(it));
        let is_alike = entry.first().is_none_or(|first| head(first) == head(&new));
        entry.extend(is_alike.then_some(new));
        is_alike
    }

    pub fn write(&self, out: &mut Writer<'_>, dialect: Dialect) {
        if self.0.is_empty() {
            return;
        }
        if dialect == Dialect::Sr {
            for entry in self.0.values() {
                let Binding { prefix, range, .. } = &entry[0];
                out.entry("segment-routing-bindings", &[prefix, range], |out| {
                    write_binding(out, entry, dialect)
                });
            }
            return;
        }
        out.container("sid-binding-tlvs", |out| {
            for entry in self.0.values().filter(|it| it[0].topology.is_none()) {
                out.entry("sid-binding-tlv", &[&entry[0].prefix], |out| {
                    write_binding(out, entry, dialect)
                });
            }
        });
        out.container("mt-sid-binding-tlvs", |out| {
            for entry in self.0.values() {
                let Some(id) = entry[0].topology else {
                    continue;
                };
                out.entry("mt-sid-binding-tlv", &[&entry[0].prefix, &id.0], |out| {
                    write_binding(out, entry, dialect)
                });
            }
        });
    }
}

fn flags(binding: &Binding<'_>) -> [(bool, &'static str); 5] {
    [
        (binding.prefix.addr().is_ipv6(), "af"),
        (binding.mirror, "m"),
        (binding.domain_wide, "sf"),
        (binding.down, "d"),
        (binding.attached, "a"),
    ]
}

fn write_binding(out: &mut Writer<'_>, tlvs: &[Binding<'_>], dialect: Dialect) {
    let sub_tlvs = tlvs.iter().flat_map(|it| it.sub_tlvs.clone());
    let (known, unknown) = partition(sub_tlvs, |raw| BindingAttribute::decode(raw).ok());
    let sids = each!(known, BindingAttribute::PrefixSid(sid) => *sid);
    let write_sids = |out: &mut Writer<'_>| write_prefix_sids(out, sids.clone(), dialect);
    write_flags(out, "sid-binding-flags", dialect, &flags(&tlvs[0]));
    if dialect == Dialect::Sr {
        return out.container("binding", |out| out.container("prefix-sid", write_sids));
    }
    out.leaf("range", tlvs[0].range);
    if sids.clone().next().is_some() {
        out.entry("prefix-sid-sub-tlvs", &[], write_sids);
    }
    for sid in each!(known, BindingAttribute::Sid(sid) => *sid) {
        out.entry("sid-sub-tlv", &[], |out| write_sid(out, sid));
    }
    write_unknown(out, &unknown);
}

/// Whether any of these depths has a name, in `ietf-isis-msd` or among those of SRv6.
pub fn has_named_depth(mut all: impl Iterator<Item = Msd>) -> bool {
    all.any(|msd| depth_type(&msd).or(srv6::depth_type(&msd)).is_some())
}

fn depth_type(msd: &Msd) -> Option<&'static str> {
    match msd.kind {
        Msd::BASE_MPLS_IMPOSITION => Some("iana-msd-types:base-mpls-imposition-msd"),
        Msd::ENTROPY_READABLE_LABEL_DEPTH => Some("iana-msd-types:erld-msd"),
        _ => None,
    }
}

/// Sub-TLV 23 of a router or 15 of a link. Each type that the model can name is shown once.
pub fn write_depths(out: &mut Writer<'_>, is_link: bool, all: impl Iterator<Item = Msd>) {
    let named = all.filter_map(|msd| Some((depth_type(&msd)?, msd.value)));
    let depths = distinct(named, |&(kind, _)| kind);
    if depths.is_empty() {
        return;
    }
    let (container, list) = match is_link {
        true => ("link-msd-sub-tlv", "link-msds"),
        false => ("node-msd-tlv", "node-msds"),
    };
    out.container(container, |out| {
        for (kind, value) in &depths {
            out.entry(list, &[kind], |out| {
                out.leaf("msd-value", value);
                if is_link {
                    out.leaf("msd-raw-value", value);
                }
            });
        }
    });
}
