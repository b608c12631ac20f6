//! The further topologies of an instance (RFC 8202).

use std::collections::BTreeSet;

use osiris_engine::{Snapshot, Time};

use super::{lsp, write_table};
use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, instance: &Snapshot, now: Time) {
    for (id, topology) in instance.further_topologies() {
        out.entry("further-topology", &[&id], |out| {
            write_lsps(out, topology, now);
            write_routes(out, topology);
        });
    }
}

fn write_lsps(out: &mut Writer<'_>, topology: &Snapshot, now: Time) {
    for level in topology.levels() {
        for lsp in topology.lsps(level) {
            if !out.wants("lsp") {
                return;
            }
            out.entry("lsp", &[&level.number(), &lsp.id()], |out| {
                out.leaf("sequence", lsp.sequence());
                out.leaf("remaining-lifetime", lsp.remaining_lifetime(now));
                lsp::write_raw_data(out, lsp);
            });
        }
    }
}

fn write_routes(out: &mut Writer<'_>, topology: &Snapshot) {
    let all = || topology.routes().map(|(prefix, route)| (*prefix, route));
    let find = |prefix| topology.route(prefix);
    write_table(out, "route", all, find, |out, route| {
        let interfaces = route.next_hops.iter().map(|hop| &hop.interface);
        out.leaf("metric", route.metric);
        out.leaf_list("outgoing-interface", BTreeSet::from_iter(interfaces));
    });
}
