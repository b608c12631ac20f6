//! `local-rib`.

use std::fmt;

use osiris_engine::{NextHop, Route, Snapshot};
use smallvec::SmallVec;

use super::write_table;
use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, snapshot: &Snapshot) {
    let all = || snapshot.routes().map(|(prefix, route)| (*prefix, route));
    write_table(
        out,
        "route",
        all,
        |prefix| snapshot.route(prefix),
        |out, route| write_route(out, route, snapshot),
    );
}

fn write_route(out: &mut Writer<'_>, route: &Route, snapshot: &Snapshot) {
    out.container("next-hops", |out| {
        write_next_hops(out, &route.next_hops, snapshot)
    });
    out.leaf("metric", route.metric);
    out.leaf("level", route.kind.level().number());
    out.optional_leaf(
        "route-tag",
        route.tags.as_ref().and_then(|tags| tags.tags.first()),
    );
    out.optional_leaf("locator-algorithm", route.locator.map(|it| it.0));
}

/// The address alone is the key, but parallel links may lead to one address. Each is then told
/// apart by a zone: the ID of its circuit.
fn write_next_hops(out: &mut Writer<'_>, hops: &[NextHop], snapshot: &Snapshot) {
    let mut hops: SmallVec<[_; 8]> = hops
        .iter()
        .map(|hop| (hop.address, &hop.interface, &hop.labels, &hop.sids))
        .collect();
    hops.sort();
    hops.dedup_by_key(|&mut (address, interface, ..)| (address, interface));
    for alike in hops.chunk_by(|a, b| a.0 == b.0) {
        for &(address, interface, labels, sids) in alike {
            let zone = (alike.len() > 1)
                .then(|| snapshot.circuit(interface)?.id)
                .flatten();
            let key = fmt::from_fn(|f| match zone {
                Some(zone) => write!(f, "{address}%{}", zone.0),
                None => write!(f, "{address}"),
            });
            out.entry("next-hop", &[&key], |out| {
                out.leaf("outgoing-interface", interface);
                out.leaf_list("outgoing-labels", labels);
                out.leaf_list("outgoing-sids", &**sids);
            });
        }
    }
}
