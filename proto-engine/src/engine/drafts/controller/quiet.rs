//! Which circuits leave flooding to the controller. The database alone tells whom it serves, so a
//! neighbour that has lost the LAN, or never had the extension, is flooded to as usual.

use std::mem;

use imbl::{OrdMap, OrdSet};
use rustc_hash::FxHashSet;

use super::{pseudonode, role_on};
use crate::engine::{Circuit, Engine};
use crate::lsp::fragments_of;
use crate::wire::{IsNeighbor, MAX_LINK_METRIC, Tlv};
use crate::{CircuitId, Level, Lsp, LspId, NodeId, SystemId};

pub(super) fn update(engine: &mut Engine, level: Level) {
    let quiet = find(engine, level).unwrap_or_default();
    let old = mem::replace(&mut engine.drafts.controller[level].quiet, quiet.clone());
    for &id in old.iter().filter(|id| !quiet.contains(*id)) {
        engine.compare_databases(id, level);
    }
}

fn find(engine: &Engine, level: Level) -> Option<OrdSet<CircuitId>> {
    let (lan, lsps) = (pseudonode(engine, level)?, &engine.databases[level].lsps);
    let members: FxHashSet<_> = links(lsps, lan).map(|link| link.id).collect();
    if !members.contains(&engine.system_id.node()) {
        return None;
    }
    // Only a router with the extension has the maximum metric there.
    let is_served = |system: SystemId| {
        members.contains(&system.node())
            && links(lsps, system.node()).any(|it| (it.id, it.metric) == (lan, MAX_LINK_METRIC))
    };
    let is_quiet = |circuit: &&Circuit| {
        let mut neighbors = circuit.neighbors(level);
        role_on(engine, circuit).is_none() && neighbors.all(|it| is_served(it.system_id))
    };
    let flooding = engine.databases[level].flooding.iter();
    let circuits = flooding.filter_map(|&id| engine.circuits.get(id));
    Some(circuits.filter(is_quiet).map(|it| it.id).collect())
}

fn links(lsps: &OrdMap<LspId, Lsp>, node: NodeId) -> impl Iterator<Item = IsNeighbor<'_>> {
    let live = fragments_of(lsps, node);
    let lists = live.flat_map(Lsp::decoded).filter_map(|tlv| match tlv {
        Tlv::Neighbors { entries, .. } => Some(entries),
        _ => None,
    });
    lists.flatten()
}
