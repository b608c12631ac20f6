//! Where segment routing meets the database, the adjacencies and the routes.

use std::collections::BTreeSet;

use ipnet::IpNet;
use rustc_hash::FxHashSet;

use super::{Circuit, Engine};
use crate::flex::FlexRoute;
use crate::lsp::fragments_of;
use crate::spf::Paths;
use crate::sr::{
    AdjacencySid, AdjacencySids, LabelChange, LabelTable, Neighbor, PrefixSids, SidFault, Way,
};
use crate::wire::{IsNeighbor, Joined, LinkAttribute, Sid};
use crate::{
    AdjacencyState, CircuitId, EventKind, InstanceConfig, Level, NodeId, PerLevel, SystemId,
};

#[derive(Debug, Default)]
pub(super) struct Segments {
    pub(super) prefixes: PrefixSids,
    pub(super) table: LabelTable,
    pub(super) adjacencies: AdjacencySids,
}

impl Segments {
    /// Gives a prefix its labels, and tells whether its SIDs differ from before.
    pub(super) fn label(
        &mut self,
        prefix: IpNet,
        ways: (Way<'_>, &mut [FlexRoute]),
        paths: &PerLevel<Paths>,
        own: SystemId,
        config: &InstanceConfig,
    ) -> bool {
        let (config, table) = (config.segment_routing.as_ref(), &mut self.table);
        (config.is_some() || !self.prefixes.bindings().is_empty())
            && self.prefixes.label(prefix, ways, paths, own, config, table)
    }
}

impl Circuit {
    /// The most labels that can be imposed on it, if there is a limit (RFC 8491 section 4).
    pub(crate) fn msd(&self, instance: &InstanceConfig) -> Option<u8> {
        self.config.msd.or(instance.msd)
    }

    /// The SIDs of its adjacencies at a level.
    pub(crate) fn adjacency_sids(&self, level: Level) -> impl Iterator<Item = &AdjacencySid> {
        let all = self.state.adjacency_sids.iter();
        all.filter(move |sid| self.neighbors(level).any(|it| it.system_id == sid.neighbor))
    }
}

impl Engine {
    /// How the label table has changed since the last call: at most one change for each label.
    pub fn take_label_changes(&mut self) -> Vec<LabelChange> {
        if self.is_recovering() {
            return Vec::new();
        }
        self.segments.table.take_changes()
    }

    /// Reads the SIDs of nodes whose LSPs have changed, after the paths have taken them in.
    pub(super) fn read_segments(
        &mut self,
        level: Level,
        nodes: &BTreeSet<NodeId>,
        reshaped: bool,
        stale: &mut Vec<IpNet>,
    ) {
        let Some(config) = &self.config.segment_routing else {
            return;
        };
        let routers = nodes.iter().filter(|node| !node.is_pseudonode());
        let neighbors: FxHashSet<_> = self.decision.neighbors(level).collect();
        let (prefixes, forest) = (&mut self.segments.prefixes, &self.decision.topologies);
        let has_changed = prefixes.read(
            level,
            &self.databases[level].lsps,
            routers.map(|node| node.system),
            &self.config,
            |system| neighbors.contains(&system),
            stale,
        );
        prefixes.update_mappings(forest, self.system_id, config, reshaped, stale);
        if has_changed {
            self.repairs.start_over();
        }
    }

    /// Applies the settings that labels depend on. The others take effect through own LSPs.
    pub(super) fn segments_configured(&mut self, old: &InstanceConfig, stale: &mut Vec<IpNet>) {
        let settings = |config: &InstanceConfig| {
            let sr = config.segment_routing.as_ref()?;
            Some((
                sr.srgb.clone(),
                sr.receive_mappings,
                config.topologies.ids(),
            ))
        };
        if settings(old) == settings(&self.config) {
            return;
        }
        for level in Level::ALL {
            self.forget_segments(level, stale);
            self.read_segments(level, &self.nodes(level), true, stale);
        }
    }

    /// Drops the SIDs that were learnt at a level.
    pub(super) fn forget_segments(&mut self, level: Level, stale: &mut Vec<IpNet>) {
        self.segments.prefixes.forget(level);
        self.segments.adjacencies.forget_lost();
        self.repairs.start_over();
        stale.extend(self.segments.prefixes.bindings().keys());
        self.assign_adjacency_sids();
    }

    /// Ends a round of routing: follows what one prefix has done to the SID of another.
    pub(super) fn settle_segments(&mut self) {
        let unsettled = self.segments.prefixes.take_unsettled();
        if !unsettled.is_empty() {
            return self.reroute(unsettled);
        }
        for fault in self.segments.prefixes.take_faults() {
            self.report(self.config.levels, None, EventKind::SidFault(fault));
        }
    }

    /// Takes back the labels in the own LSPs of the last life, since other routers still push them.
    pub(super) fn recall_adjacency_sids(&mut self) {
        let mut advertised = Vec::new();
        for level in Level::ALL {
            let own = fragments_of(&self.databases[level].lsps, self.system_id.node());
            for link in Joined::read(own).links {
                advertised.extend(dynamic_sids(&link.whole()));
            }
        }
        let circuits = self.circuits.iter();
        let neighbors = circuits.flat_map(|it| neighbors(it, &self.config));
        self.segments.adjacencies.recall(neighbors, advertised);
    }

    /// Brings the adjacency SIDs into line with the adjacencies. It runs as own LSPs are built, so
    /// the label of a lost adjacency stays until the others are told.
    pub(super) fn assign_adjacency_sids(&mut self) {
        let config = self.config.segment_routing.as_ref();
        let sids = &mut self.segments.adjacencies;
        if config.is_none() && sids.is_idle() {
            return;
        }
        let circuits = self.circuits.iter().filter(|_| config.is_some());
        let neighbors: Vec<_> = circuits
            .flat_map(|it| neighbors(it, &self.config))
            .collect();
        let configured = self.circuits.iter();
        let configured =
            configured.flat_map(|it| it.config.adjacency_sids.configured.keys().copied());
        let (table, was_exhausted) = (&mut self.segments.table, sids.is_exhausted);
        let mut assigned = sids.assign(config, &neighbors, configured, table);
        if sids.is_exhausted && !was_exhausted {
            let fault = EventKind::SidFault(SidFault::LabelsExhausted);
            self.report(self.config.levels, None, fault);
        }
        for id in self.circuits.ids() {
            let new = assigned.remove(&id).unwrap_or_default();
            let differs = |circuit: &Circuit| circuit.state.adjacency_sids != new;
            if self.circuits.get(id).is_some_and(differs)
                && let Some(circuit) = self.circuits.get_mut(id)
            {
                circuit.state.adjacency_sids = new;
                let levels = circuit.levels;
                self.report(levels, Some(id), EventKind::AdjacenciesChanged);
            }
        }
    }
}

/// The SIDs of an own link that are not configured, each with its circuit.
fn dynamic_sids(link: &IsNeighbor<'_>) -> Vec<(CircuitId, AdjacencySid)> {
    let attributes = link.sub_tlvs.clone().flat_map(LinkAttribute::decode);
    let circuit = attributes.clone().find_map(|it| match it {
        LinkAttribute::LinkIds { local, .. } => Some(CircuitId(local)),
        _ => None,
    });
    let sids = attributes.filter_map(|it| {
        let LinkAttribute::AdjSid(sid) = it else {
            return None;
        };
        let (Sid::Label(label), false) = (sid.sid, sid.persistent) else {
            return None;
        };
        let own = AdjacencySid {
            neighbor: sid.lan_neighbor.unwrap_or(link.id.system),
            label,
            ipv6: sid.ipv6,
            protected: sid.backup,
            set: sid.set,
            persistent: false,
            weight: sid.weight,
        };
        Some((circuit?, own))
    });
    sids.collect()
}

/// A neighbour on a LAN has an adjacency for each level, and the same SIDs at both.
fn neighbors<'a>(circuit: &'a Circuit, config: &InstanceConfig) -> Vec<Neighbor<'a>> {
    let adjacencies = circuit.state.adjacencies.iter();
    let mut up: Vec<_> = adjacencies
        .filter(|it| it.state == AdjacencyState::Up)
        .collect();
    up.sort_by_key(|it| it.system_id);
    up.dedup_by_key(|it| it.system_id);
    let neighbors = up.iter().map(|adjacency| Neighbor {
        circuit: circuit.id,
        config: &circuit.config.adjacency_sids,
        next_hops: circuit.next_hops(adjacency, circuit.families(config)),
        has_company: up.len() > 1,
    });
    neighbors.collect()
}
