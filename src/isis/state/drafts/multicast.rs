//! The state in `osiris-isis-computed-multicast`.

use std::cell::LazyCell;

use osiris_engine::Snapshot;
use osiris_engine::drafts::multicast::{Advertised, Replication, Tree};

use crate::isis::state::write_hop;
use crate::isis::values::Hex;
use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, snapshot: &Snapshot) {
    let Some(trees) = out
        .wants("tree")
        .then(|| snapshot.multicast_trees())
        .flatten()
    else {
        return;
    };
    for (source, group) in trees.sources() {
        let tree = LazyCell::new(|| trees.get(source, group).unwrap_or_default());
        out.entry("tree", &[&source, &group], |out| write_tree(out, &tree));
    }
}

fn write_tree(out: &mut Writer<'_>, tree: &Tree) {
    out.leaf("sid", tree.sid);
    out.leaf("sid-conflict", tree.is_in_conflict);
    let any = |test: fn(&Replication) -> bool| tree.entries.iter().any(test);
    let roles = [
        any(|it| it.label.is_none()).then_some("root"),
        any(|it| it.label.is_some() && !it.branches.is_empty()).then_some("replication"),
        any(|it| it.delivers).then_some("leaf"),
    ];
    out.leaf_list("role", roles.into_iter().flatten());
    for entry in &tree.entries {
        out.entry("entry", &[], |out| write_entry(out, entry));
    }
}

fn write_entry(out: &mut Writer<'_>, entry: &Replication) {
    out.optional_leaf("incoming-label", entry.label);
    out.leaf("deliver", entry.delivers);
    for branch in &entry.branches {
        out.entry("branch", &[&branch.router], |out| {
            for hop in &branch.next_hops {
                out.entry("next-hop", &[], |out| write_hop(out, hop));
            }
        });
    }
}

pub fn write_lsp(out: &mut Writer<'_>, advertised: Option<Advertised>) {
    let Some(advertised) = advertised else { return };
    out.container("computed-multicast", |out| {
        for (topology, algorithm) in &advertised.capabilities {
            out.entry("capability", &[], |out| {
                out.leaf("mt-id", topology.0);
                out.leaf("algorithm", Hex(&algorithm.0));
            });
        }
        for (prefix, group, membership) in &advertised.groups {
            out.entry("group-binding", &[], |out| {
                out.leaf("prefix", prefix);
                out.leaf("group", group);
                out.optional_leaf("source-sid", membership.sid);
                out.leaf("receive", membership.receives);
            });
        }
        for (prefix, pin) in &advertised.pins {
            out.entry("pinned-router", &[], |out| {
                out.leaf("prefix", prefix);
                out.leaf("node-sid", pin.node);
                out.optional_leaf("upstream-sid", pin.upstream);
                out.optional_leaf("downstream-sid", pin.downstream);
            });
        }
    });
}
