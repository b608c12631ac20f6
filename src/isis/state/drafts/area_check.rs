//! The state in `osiris-isis-area-check`.

use osiris_engine::Snapshot;

use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, snapshot: &Snapshot) {
    for (name, count) in snapshot.withheld_lsps() {
        out.entry("interface", &[name], |out| out.leaf("withheld-lsps", count));
    }
}
