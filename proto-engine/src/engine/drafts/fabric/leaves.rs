//! A spine's record of its leaves.

use std::collections::BTreeMap;
use std::mem;

use ipnet::IpNet;

use crate::engine::drafts::spine_leaf::Role;
use crate::engine::{Circuit, Engine};
use crate::spf::stated_prefixes;
use crate::{Level, LspId, SystemId};

#[derive(Debug)]
pub(in crate::engine::drafts) struct Leaf {
    pub(in crate::engine::drafts) system: SystemId,
    level: Level,
    /// With their metrics. They outlast its LSP, which a spine that has lost it cannot refresh.
    pub(in crate::engine::drafts) prefixes: BTreeMap<IpNet, u32>,
    /// The adjacency is up, and the routes have followed.
    pub(in crate::engine::drafts) is_reached: bool,
}

impl Engine {
    /// The neighbour on a circuit, if it takes this router for a gateway.
    pub(super) fn leaf_on(&self, circuit: &Circuit) -> Option<(SystemId, Level)> {
        let (neighbor, level) = circuit.sole_neighbor()?;
        (self.role_on(circuit) == Role::Leaf).then_some((neighbor.system_id, level))
    }

    /// A leaf is lost with its adjacency, but counts as reached only once routes are `decided`.
    pub(super) fn follow_leaves(&mut self, decided: bool) {
        let mut leaves = mem::take(&mut self.drafts.fabric.leaves);
        leaves.retain(|name, leaf| {
            let circuit = self.circuits.id(name).and_then(|id| self.circuits.get(id));
            let is_there =
                circuit.and_then(|it| self.leaf_on(it)) == Some((leaf.system, leaf.level));
            let is_replaced = !is_there && circuit.is_some_and(|it| it.sole_neighbor().is_some());
            leaf.is_reached &= is_there;
            !is_replaced && self.circuits.is_configured(name)
        });
        for circuit in self.circuits.iter().filter(|_| decided) {
            if let Some((system, level)) = self.leaf_on(circuit) {
                let leaf = leaves.entry(circuit.name.clone()).or_insert(Leaf {
                    system,
                    level,
                    prefixes: BTreeMap::new(),
                    is_reached: false,
                });
                let mut topologies = self.decision.topologies.iter();
                let is_reached = topologies.any(|it| it.paths[level].reaches(system));
                if is_reached && !leaf.is_reached {
                    leaf.prefixes = self.prefixes_of(system, level);
                }
                leaf.is_reached = is_reached;
            }
        }
        self.drafts.fabric.leaves = leaves;
    }

    /// Keeps the prefixes of a leaf up to date, except when the LSPs of a lost one expire.
    pub(super) fn follow_leaf_lsp(&mut self, level: Level, id: LspId) {
        let is_live = |id| {
            self.databases[level]
                .lsps
                .get(&id)
                .is_some_and(|it| !it.is_purge())
        };
        let system = id.node.system;
        let mut leaves = mem::take(&mut self.drafts.fabric.leaves);
        for leaf in leaves.values_mut() {
            if (leaf.system, leaf.level) == (system, level)
                && (leaf.is_reached || is_live(id))
                && is_live(system.node().lsp(0))
            {
                leaf.prefixes = self.prefixes_of(system, level);
            }
        }
        self.drafts.fabric.leaves = leaves;
    }

    fn prefixes_of(&self, system: SystemId, level: Level) -> BTreeMap<IpNet, u32> {
        let (lsps, topologies) = (&self.databases[level].lsps, self.decision.topologies.iter());
        let all = topologies.flat_map(|it| stated_prefixes(lsps, system.node(), it.id));
        all.collect()
    }
}
