//! What segment routing has computed: labels, blocks and the SID database.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;
use osiris_engine::sr::{AdjacencySid, Fec, Label, LabelEntry, LabelOperation, SidBinding};
use osiris_engine::{Adjacency, AdjacencyState, CircuitState, NextHop, Protection, Snapshot};

use super::write_table;
use crate::isis::dialect::Dialect;
use crate::tree::Writer;

pub fn write_label_table(out: &mut Writer<'_>, snapshot: &Snapshot) {
    let both = |label, entry| (entry, snapshot.label_protection(label));
    let all = || {
        snapshot
            .labels()
            .map(|(&label, it)| (label.value(), both(label, it)))
    };
    let find = |value| {
        let label = Label::new(value)?;
        Some(both(label, snapshot.label(label)?))
    };
    write_table(out, "entry", all, find, |out, &(entry, protection)| {
        write_label(out, entry, protection)
    });
}

fn write_label(out: &mut Writer<'_>, entry: &LabelEntry, protection: Option<&Protection>) {
    if let Fec::Prefix(prefix, algorithm) = entry.fec {
        out.leaf("prefix", prefix);
        out.leaf("algorithm", algorithm.0);
    }
    let operation = match entry.operation() {
        LabelOperation::Swap => "swap",
        LabelOperation::Pop => "pop",
        LabelOperation::PopAndLookup => "pop-and-lookup",
    };
    out.leaf("operation", operation);
    for hop in entry.next_hops.iter() {
        out.entry("next-hop", &[], |out| {
            write_hop(out, hop);
            let mut best = protection.into_iter().flat_map(Protection::best);
            if let Some(alternate) = best.find(|it| it.primary == *hop) {
                out.container("backup", |out| write_hop(out, &alternate.next_hop));
            }
        });
    }
}

/// As `osiris-segment-routing:labelled-next-hop`.
pub fn write_hop(out: &mut Writer<'_>, hop: &NextHop) {
    out.leaf("address", hop.address);
    out.leaf("outgoing-interface", &hop.interface);
    out.leaf_list("outgoing-labels", &hop.labels);
}

pub fn write_adjacency_sids(
    out: &mut Writer<'_>,
    circuit: &CircuitState,
    adjacency: &Adjacency,
    dialect: Dialect,
) {
    let is_its = |sid: &&AdjacencySid| {
        sid.neighbor == adjacency.system_id && adjacency.state == AdjacencyState::Up
    };
    for sid in circuit.adjacency_sids.iter().filter(is_its) {
        let fill = |out: &mut Writer<'_>| {
            let family = if sid.ipv6 { "ipv6" } else { "ipv4" };
            out.leaf(dialect.pick("af", "address-family"), family);
            out.leaf("weight", sid.weight);
            out.leaf("protection-requested", sid.protected);
        };
        match dialect {
            Dialect::Sr => out.entry("ietf-isis-sr:adjacency-sid", &[&sid.label], fill),
            Dialect::SrMpls => out.entry("ietf-isis-sr-mpls:adjacency-sid", &[], |out| {
                out.leaf("value", sid.label);
                fill(out);
            }),
        }
    }
}

/// One entry for each range, however many instances use it.
pub fn write_blocks(out: &mut Writer<'_>, instances: &[(&str, &Snapshot)]) {
    let mut ranges = BTreeMap::<_, BTreeSet<Label>>::new();
    for (_, snapshot) in instances {
        for (scope, block) in [("global", snapshot.srgb()), ("local", snapshot.srlb())] {
            for &range in block.ranges() {
                let labels = snapshot.labels().map(|(&label, _)| label);
                let used = ranges.entry((scope, range)).or_default();
                used.extend(labels.filter(|&label| range.contains(label)));
            }
        }
    }
    for ((scope, range), used) in ranges {
        out.entry("label-blocks", &[], |out| {
            out.leaf("lower-bound", range.first());
            out.leaf("upper-bound", range.last());
            out.leaf("size", range.size());
            out.leaf("free", range.size() as usize - used.len());
            out.leaf("used", used.len());
            out.leaf("scope", scope);
        });
    }
}

pub fn write_sid_database(out: &mut Writer<'_>, instances: &[(&str, &Snapshot)]) {
    let wanted: Option<BTreeSet<IpNet>> = out.wanted_keys("sid").map(|keys| {
        let targets = keys.iter().filter_map(|key| key.first());
        targets.flat_map(|it| it.as_str().parse()).collect()
    });
    for &(instance, snapshot) in instances {
        let prefixes: Box<dyn Iterator<Item = _>> = match &wanted {
            Some(wanted) => Box::new(wanted.iter().map(|&it| (it, snapshot.sids_of(it)))),
            None => Box::new(snapshot.sids()),
        };
        for (prefix, bindings) in prefixes {
            if !out.wants("sid") {
                return;
            }
            write_sids(out, instance, prefix, bindings);
        }
    }
}

fn write_sids(out: &mut Writer<'_>, instance: &str, prefix: IpNet, bindings: &[SidBinding]) {
    // The list's key has no room for the algorithm or the level, nor for routers without an ID.
    let mut written = BTreeSet::new();
    for binding in bindings {
        let (sid, source) = (binding.sid.sid, binding.router_id);
        let kind = match binding.is_mapped {
            true => "binding-tlv",
            false => "prefix-sid",
        };
        if written.insert((sid.value(), source, kind)) {
            out.entry(
                "sid",
                &[&prefix, &sid.value(), &source, &instance, &kind],
                |out| {
                    out.leaf("algorithm", binding.sid.algorithm.0);
                    out.leaf("used", binding.label.is_some());
                    out.leaf("scope", if sid.is_label() { "local" } else { "global" });
                },
            );
        }
    }
}
