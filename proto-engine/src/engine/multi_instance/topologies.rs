//! The further topologies of an instance (RFC 8202 section 3.5).
//!
//! Each is an engine of its own, a follower, with its databases and routes. It has no hellos: the
//! leader, which runs the first topology, gives it a copy of each circuit and adjacency.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::engine::{Circuit, Engine};
use crate::{Adjacency, AdjacencyReason, AdjacencyState, CircuitId, EventKind, Snapshot, Time};

impl Circuit {
    fn is_in(&self, topology: u16) -> bool {
        !self.is_down() && !self.config.excluded_topologies.contains(&topology)
    }
}

impl Engine {
    /// The further topologies that the hellos of a circuit name.
    pub(in crate::engine) fn further_topologies_on(&self, id: CircuitId) -> Vec<u16> {
        let all = self.config.further_topologies();
        all.filter(|&topology| self.circuits.get(id).is_some_and(|it| it.is_in(topology)))
            .collect()
    }

    /// Takes new settings, ahead of the circuits that they change.
    pub(in crate::engine) fn configure_followers(&mut self) {
        self.out.is_tagged = self.config.multi_instance.is_some();
        let mut old = std::mem::take(&mut self.multi_instance.followers);
        for topology in self.config.further_topologies() {
            let mut follower = old.remove(&topology).unwrap_or_else(|| {
                let mut follower = Self::new(self.now, self.rng.u64(..));
                follower.multi_instance.is_follower = true;
                follower.keyring = self.keyring.clone();
                follower
            });
            follower.set_config(self.now, self.config.of_topology(topology));
            self.multi_instance.followers.insert(topology, follower);
        }
    }

    pub(in crate::engine) fn followers(&mut self) -> impl Iterator<Item = &mut Self> {
        self.multi_instance.followers.values_mut()
    }

    /// The instance stops.
    pub(in crate::engine) fn dismiss_followers(&mut self) {
        self.multi_instance.followers.clear();
    }

    /// Brings the followers into line with a circuit.
    pub(in crate::engine) fn share_circuit(&mut self, id: CircuitId) {
        for (&topology, follower) in &mut self.multi_instance.followers {
            match self.circuits.get(id) {
                Some(circuit) if circuit.is_in(topology) => {
                    follower.copy_circuit(self.now, circuit, topology)
                }
                Some(circuit) => {
                    follower.remove_circuit(self.now, &circuit.name);
                    follower.set_link(self.now, &circuit.name, None);
                }
                None => {}
            }
        }
    }

    fn copy_circuit(&mut self, now: Time, original: &Circuit, topology: u16) {
        self.set_link(now, &original.name, Some(original.link.clone()));
        self.set_circuit(now, &original.name, original.config.of_further_topology());
        let Some(id) = self.circuits.id(&original.name) else {
            return;
        };
        // The hellos of a LAN name one pseudonode for all topologies.
        if let Some(number) = original.pseudonode {
            for renumbered in self.circuits.renumber(id, number) {
                self.circuit_changed(renumbered);
            }
        }
        // All routers of a LAN count in the election, whatever their topologies (section 3.4.2).
        let shared = original.state.adjacencies.iter().filter(|it| {
            it.state == AdjacencyState::Up
                && (original.is_lan() || it.instance_topologies.contains(&topology))
        });
        let identity = |it: &Adjacency| (it.system_id, it.snpa, it.usage);
        self.drop_adjacencies(id, AdjacencyReason::NeighborChanged, |known| {
            !shared.clone().any(|it| identity(it) == identity(known))
        });
        for adjacency in shared {
            let known = self.circuits.get(id).and_then(|circuit| {
                let mut all = circuit.state.adjacencies.iter();
                all.position(|it| identity(it) == identity(adjacency))
            });
            let copy = Adjacency {
                is_aside: false,
                // It is the leader's timer that ends it.
                expires: now + Duration::MAX,
                ..adjacency.clone()
            };
            self.put_adjacency(id, known, copy);
        }
    }

    /// Lets the followers do what is due, and passes on their frames and their warnings.
    pub(in crate::engine) fn advance_followers(&mut self) {
        let mut events = Vec::new();
        for follower in self.multi_instance.followers.values_mut() {
            follower.keyring.anchor = self.keyring.anchor;
            follower.advance(self.now);
            follower.take_route_changes();
            self.out.transmits.append(&mut follower.out.transmits);
            events.extend(follower.out.events.drain(..));
        }
        for event in events {
            if let EventKind::BadPdu { .. }
            | EventKind::LspTooLarge { .. }
            | EventKind::LspOverflow { .. }
            | EventKind::SequenceExhausted { .. }
            | EventKind::Overload { limit: Some(_), .. } = event.kind
            {
                let circuit = event.circuit.and_then(|it| self.circuits.id(&it.interface));
                self.report(event.levels, circuit, event.kind);
            }
        }
    }

    pub(in crate::engine) fn followers_deadline(&self) -> Option<Time> {
        let followers = self.multi_instance.followers.values();
        followers.filter_map(Self::next_deadline).min()
    }

    pub(in crate::engine) fn has_busy_follower(&self) -> bool {
        let mut followers = self.multi_instance.followers.values();
        followers.any(|it| it.progress().is_busy)
    }

    pub(in crate::engine) fn follower_snapshots(&mut self) -> BTreeMap<u16, Snapshot> {
        let followers = self.multi_instance.followers.iter_mut();
        followers.map(|(&id, it)| (id, it.snapshot())).collect()
    }
}
