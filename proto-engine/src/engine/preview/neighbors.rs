//! What the neighbours put in their LSPs when the router's own adjacencies change.

use std::collections::BTreeSet;
use std::net::IpAddr;

use ipnet::IpNet;

use super::statement::Statement;
use super::{Preview, Unknown};
use crate::engine::{Circuit, Engine};
use crate::wire::{LspEntry, LspFlags, Tlvs};
use crate::{
    Adjacency, AtlasLink, CircuitId, InstanceConfig, Level, NodeId, PerLevel, Snapshot, SystemId,
    TopologyId,
};

/// A circuit that has neighbours, as it stood before a change.
pub(super) struct Attachment {
    pub(super) id: CircuitId,
    pub(super) is_lan: bool,
    pub(super) adjacencies: Vec<Adjacency>,
    lan_id: PerLevel<Option<NodeId>>,
    /// Where it is a link.
    graphs: BTreeSet<(Level, TopologyId)>,
    subnets: Vec<IpNet>,
}

impl Circuit {
    fn graphs(&self, config: &InstanceConfig) -> BTreeSet<(Level, TopologyId)> {
        let of = |level| self.topologies(config).map(move |id| (level, id));
        let all = Level::ALL.into_iter().flat_map(of);
        all.filter(|&(level, id)| self.next_node(level, id).is_some())
            .collect()
    }

    fn attachment(&self, config: &InstanceConfig) -> Option<Attachment> {
        (!self.state.adjacencies.is_empty()).then(|| Attachment {
            id: self.id,
            is_lan: self.is_lan(),
            adjacencies: self.state.adjacencies.clone(),
            lan_id: self.state.lan_id,
            graphs: self.graphs(config),
            subnets: self.link.addresses.iter().map(IpNet::trunc).collect(),
        })
    }
}

impl Preview {
    /// Makes a change to the router, and then lets its neighbours follow.
    pub(super) fn with_neighbors(&mut self, change: impl FnOnce(&mut Self, &[Attachment])) {
        let Engine {
            circuits,
            config,
            system_id: old_id,
            ..
        } = &self.engine;
        let attachments: Vec<_> = circuits
            .iter()
            .filter_map(|it| it.attachment(config))
            .collect();
        let old_id = old_id.node();
        change(self, &attachments);
        let new_id = self.engine.system_id.node();
        for old in &attachments {
            for level in self.engine.running_levels() {
                let neighbor = old.adjacencies.first().map(|it| it.system_id.node());
                let far = if old.is_lan {
                    old.lan_id[level]
                } else {
                    neighbor
                };
                if let Some(far) = far.filter(|_| old_id != new_id) {
                    self.engine
                        .rewrite(level, far, |it| it.redirect(old_id, new_id));
                }
                if let Some(lan) = old.lan_id[level] {
                    self.follow_on_lan(old, level, lan);
                }
            }
            if !old.is_lan {
                self.follow_on_wire(old);
            }
        }
    }

    fn follow_on_wire(&mut self, old: &Attachment) {
        let circuit = self.engine.circuits.get(old.id);
        let new = circuit
            .map(|it| it.graphs(&self.engine.config))
            .unwrap_or_default();
        let peer = &old.adjacencies[0];
        if new == old.graphs || self.failed_routers.contains(&peer.system_id) {
            return;
        }
        self.touched.insert(peer.system_id);
        let (from, to) = (peer.system_id.node(), self.engine.system_id.node());
        for &(level, topology) in old.graphs.symmetric_difference(&new) {
            // Without identifiers, only the metric of the subnet tells the link from parallel ones.
            let own = Level::ALL
                .into_iter()
                .flat_map(|it| self.own_prefixes(it, from));
            let mut metrics = own.filter(|it| old.subnets.contains(&it.0)).map(|it| it.1);
            let metric = metrics
                .next()
                .unwrap_or(self.engine.config.default_metric[level]);
            if new.contains(&(level, topology)) {
                let link = Statement::link(topology, to, metric);
                self.engine.rewrite(level, from, |it| it.all.push(link));
            } else {
                let mut link = AtlasLink::new(from, to, metric, Tlvs::default());
                link.local_id = peer.neighbor_circuit_id.map(|it| it.0);
                link.addresses = peer
                    .ipv4_addresses
                    .iter()
                    .copied()
                    .map(IpAddr::V4)
                    .collect();
                self.engine.remove_link(level, &link, |it| it == topology);
            }
        }
    }

    /// The routers that are left on a LAN elect their DIS (ISO 10589 8.4.5).
    fn follow_on_lan(&mut self, old: &Attachment, level: Level, lan: NodeId) {
        let (engine, own) = (&self.engine, self.engine.system_id);
        let circuit = engine
            .circuits
            .get(old.id)
            .filter(|it| it.neighbors(level).next().is_some());
        let is_left = |it: &&Adjacency| {
            it.usage.contains(level) && !self.departed.contains(&(old.id, it.system_id))
        };
        let others: Vec<_> = match circuit {
            Some(circuit) => circuit.neighbors(level).cloned().collect(),
            None => old.adjacencies.iter().filter(is_left).cloned().collect(),
        };
        let (stays, elected) = (
            circuit.is_some(),
            circuit.and_then(|it| it.state.lan_id[level]),
        );
        if !stays {
            self.touched.extend(others.iter().map(|it| it.system_id));
            self.engine.unlink(level, lan, own.node());
        }
        let winner = others.iter().max_by_key(|it| (it.priority, it.snpa));
        let new = match winner.filter(|_| stays || others.len() > 1) {
            Some(_) if elected.is_some() => elected,
            Some(winner) if winner.system_id == lan.system => Some(lan),
            Some(winner) => {
                let members = others
                    .iter()
                    .map(|it| it.system_id)
                    .chain(stays.then_some(own));
                self.unknowns.insert(Unknown::NewDis(lan));
                self.engine
                    .found_lan(old.id, level, winner, &members.collect(), &self.before)
            }
            None => None,
        };
        if new == Some(lan) {
            return;
        }
        for router in others.iter().map(|it| it.system_id.node()) {
            match new {
                Some(new) => self
                    .engine
                    .rewrite(level, router, |it| it.redirect(lan, new)),
                None => self.engine.unlink(level, router, lan),
            }
        }
        self.engine.dissolve(level, lan);
    }
}

impl Engine {
    /// Gives a neighbour that has become the DIS a pseudonode, and has its hellos name it.
    fn found_lan(
        &mut self,
        id: CircuitId,
        level: Level,
        dis: &Adjacency,
        members: &BTreeSet<SystemId>,
        before: &Snapshot,
    ) -> Option<NodeId> {
        let system = dis.system_id;
        let mut names = (1..=u8::MAX).map(|pseudonode| NodeId { system, pseudonode });
        // Further failures still know a LAN that has just dissolved by its number.
        let databases = [&self.databases[level].lsps, &before.lsps[level]];
        let lan = names.find(|it| !databases.iter().any(|all| all.contains_key(&it.lsp(0))))?;
        let link = |it: &SystemId| Statement::link(TopologyId::STANDARD, it.node(), 0);
        let entry = LspEntry {
            id: lan.lsp(0),
            ..LspEntry::default()
        };
        self.forge(
            level,
            entry,
            LspFlags::default(),
            &Vec::from_iter(members.iter().map(link)),
        );
        let known = self
            .circuits
            .get(id)
            .map_or(&[][..], |it| &it.state.adjacencies);
        if let Some(index) = known.iter().position(|it| it == dis) {
            self.put_adjacency(
                id,
                Some(index),
                Adjacency {
                    lan_id: Some(lan),
                    ..dis.clone()
                },
            );
        }
        Some(lan)
    }
}
