//! `osiris-isis-spine-leaf`.

use osiris_engine::Snapshot;
use osiris_engine::drafts::spine_leaf::{FabricNeighbor, Role};

use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, snapshot: &Snapshot) {
    let Some(state) = &snapshot.drafts().spine_leaf else {
        return;
    };
    out.optional_leaf("current-tier", state.tier);
    for it in &state.neighbors {
        out.entry("neighbor", &[&it.interface], |out| write_neighbor(out, it));
    }
    let scoped = snapshot.drafts().scoped_lsps.iter();
    for it in scoped.filter(|it| !it.lsp.is_purge()) {
        let (level, id) = (it.level.number(), it.lsp.id());
        out.entry("circuit-scoped-lsp", &[&it.interface, &level, &id], |out| {
            out.leaf("sequence", it.lsp.sequence());
        });
    }
}

fn write_neighbor(out: &mut Writer<'_>, neighbor: &FabricNeighbor) {
    out.leaf("system-id", neighbor.system_id);
    out.optional_leaf("hostname", neighbor.hostname.as_ref());
    out.optional_leaf("tier", neighbor.tier);
    let role = match neighbor.role {
        Role::Peer => "peer",
        Role::Leaf => "leaf",
        Role::Gateway => "gateway",
    };
    out.leaf("role", role);
    out.leaf_list("missing-leaf", &neighbor.missing_leaves);
    out.leaf_list("requested-leaf", &neighbor.requested_leaves);
}
