//! The state of the drafts: in their own containers, in LSPs and in adjacencies.

mod area_check;
mod black_hole;
mod controller;
pub mod geo;
mod multicast;
mod spine_leaf;

use osiris_engine::{Adjacency, Lsp, Snapshot};

use crate::schema::SchemaNode;
use crate::tree::Writer;

/// What writes the state in this node, if it is the container of a draft.
pub fn writer(node: SchemaNode) -> Option<fn(&mut Writer<'_>, &Snapshot)> {
    match node.name {
        "area-check" => Some(area_check::write),
        "black-hole-avoidance" => Some(black_hole::write),
        "computed-multicast" => Some(multicast::write),
        "controller-flooding" => Some(controller::write),
        "spine-leaf" => Some(spine_leaf::write),
        _ => None,
    }
}

pub fn write_lsp(out: &mut Writer<'_>, snapshot: &Snapshot, lsp: &Lsp) {
    geo::write(out, snapshot.location_in(lsp));
    multicast::write_lsp(out, snapshot.multicast_in(lsp));
}

pub fn write_adjacency(out: &mut Writer<'_>, snapshot: &Snapshot, adjacency: &Adjacency) {
    geo::write(out, snapshot.neighbor_location(adjacency));
}
