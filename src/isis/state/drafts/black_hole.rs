//! `osiris-isis-black-hole-avoidance`.

use osiris_engine::Snapshot;

use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, snapshot: &Snapshot) {
    let Some(state) = &snapshot.drafts().black_hole_avoidance else {
        return;
    };
    for (prefix, leaf) in &state.lost {
        out.entry("lost-prefix", &[prefix], |out| out.leaf("leaf", leaf));
    }
    for (prefix, spines) in &state.avoided {
        out.entry("detour", &[prefix], |out| {
            out.leaf_list("avoided-spine", spines)
        });
    }
}
