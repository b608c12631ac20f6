//! The state in `osiris-isis-controller-flooding`.

use osiris_engine::Snapshot;

use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, snapshot: &Snapshot) {
    let Some(levels) = &snapshot.drafts().controller else {
        return;
    };
    for level in snapshot.levels() {
        let state = &levels[level];
        out.entry("level", &[&level.number()], |out| {
            out.optional_leaf("controller", state.controller);
            out.leaf("unacknowledged-lsps", state.unacknowledged);
            let circuits = snapshot.circuits();
            let quiet = circuits.filter(|(_, it)| it.id.is_some_and(|id| state.is_quiet(id)));
            out.leaf_list("quiet-interface", quiet.map(|(name, _)| name));
        });
    }
}
