//! Adjacencies on a LAN, and the election of its DIS (ISO 10589 8.4).

use std::cmp::Reverse;
use std::mem;

use super::receive::Refusal;
use super::{Circuit, Engine, Timer, count};
use crate::lsp::fragments_of;
use crate::wire::{Envelope, HelloKind, PduType};
use crate::{
    Adjacency, AdjacencyReason, AdjacencyState, CircuitId, Level, MacAddress, NodeId, Rejection,
    SystemId,
};

/// The part of a hello that is kept for its short TLVs and an address of each kind.
const HELLO_RESERVE: usize = 200;

/// What decides who is the DIS, and who stays on a LAN that is full.
type Rank = (Option<u8>, MacAddress);

fn rank(adjacency: &Adjacency) -> Rank {
    (adjacency.priority, adjacency.snpa)
}

impl Circuit {
    pub(super) fn lan_hello(&self, system: SystemId, level: Level) -> HelloKind {
        let heard = self
            .state
            .adjacencies
            .iter()
            .filter(|it| it.usage.contains(level) && !self.is_held_by_bfd(it));
        HelloKind::Lan {
            level,
            priority: self.priority(level),
            lan_id: self.state.lan_id[level].unwrap_or(self.own_lan_id(system)),
            neighbors: heard.map(|it| it.snpa).collect(),
        }
    }

    pub(super) fn is_dis(&self, system: SystemId, level: Level) -> bool {
        self.state.lan_id[level].is_some_and(|lan| lan.system == system)
    }

    pub(super) fn priority(&self, level: Level) -> u8 {
        match self.shuns_election || self.overrides.shuns_election {
            true => 0,
            false => self.config.priority[level].min(127),
        }
    }

    fn own_lan_id(&self, system: SystemId) -> NodeId {
        NodeId {
            system,
            pseudonode: self.pseudonode.unwrap_or_default(),
        }
    }

    /// The highest rank for which there is no room, if `heard` is to be one of `room` neighbours.
    fn first_excluded(&self, heard: &Adjacency, room: usize) -> Option<Rank> {
        let all = self.state.adjacencies.iter();
        let others = all.filter(|it| it.usage == heard.usage && it.snpa != heard.snpa);
        let mut ranks: Vec<_> = others.chain([heard]).map(rank).collect();
        (room < ranks.len()).then(|| *ranks.select_nth_unstable_by_key(room, |&it| Reverse(it)).1)
    }

    /// The pseudonode of the router with the highest priority, then the highest address. There is
    /// none while this router is alone, or until the winner has named it.
    fn elect(&self, system: SystemId, level: Level) -> Option<NodeId> {
        let rival = self.neighbors(level).max_by_key(|it| rank(it))?;
        if (Some(self.priority(level)), self.link.mac) > rank(rival) {
            Some(self.own_lan_id(system))
        } else {
            rival
                .lan_id
                .filter(|lan| lan.system == rival.system_id && lan.is_pseudonode())
        }
    }
}

impl Engine {
    pub(super) fn hear_on_lan(
        &mut self,
        id: CircuitId,
        level: Level,
        mut heard: Adjacency,
        listed: &[MacAddress],
    ) -> Result<(), Refusal> {
        let is_same_port =
            |known: &Adjacency| (known.snpa, known.usage) == (heard.snpa, heard.usage);
        self.drop_adjacencies(id, AdjacencyReason::NeighborChanged, |known| {
            is_same_port(known) && known.system_id != heard.system_id
        });
        self.make_room(id, level, &heard)?;
        let circuit = self.circuits.get(id).ok_or(Refusal::Unwanted)?;
        let index = circuit.state.adjacencies.iter().position(is_same_port);
        if listed.contains(&circuit.link.mac) {
            heard.state = AdjacencyState::Up;
        }
        self.put_adjacency(id, index, heard);
        Ok(())
    }

    /// A full LAN keeps the neighbours of the highest rank (ISO 10589 8.4.2), and so its DIS.
    fn make_room(&mut self, id: CircuitId, level: Level, heard: &Adjacency) -> Result<(), Refusal> {
        let circuit = self.circuits.get(id).ok_or(Refusal::Unwanted)?;
        let room = self.max_neighbors(circuit, level);
        let Some(excluded) = circuit.first_excluded(heard, room) else {
            return Ok(());
        };
        let is_out = |it: &Adjacency| rank(it) <= excluded;
        self.drop_adjacencies(id, AdjacencyReason::Displaced, |known| {
            known.usage == heard.usage
                && is_out(if known.snpa == heard.snpa {
                    heard
                } else {
                    known
                })
        });
        match is_out(heard) {
            true => Err(Rejection::TooManyNeighbors.into()),
            false => Ok(()),
        }
    }

    /// As many as a hello can list beside its key and areas: 42 addresses make a TLV of 254 octets.
    fn max_neighbors(&self, circuit: &Circuit, level: Level) -> usize {
        let (kind, size) = (PduType::LanHello(level), circuit.capacity());
        let further_topologies = &self.further_topologies_on(circuit.id);
        let envelope = self
            .keyring
            .envelope(&self.config, circuit.hello_authentication(kind));
        let room = envelope.map_or(size, |it| {
            Envelope {
                further_topologies,
                ..it
            }
            .room(kind, size)
        });
        let areas = self
            .config
            .area_addresses
            .iter()
            .map(|it| it.encode().len());
        room.saturating_sub(HELLO_RESERVE + areas.sum::<usize>()) * 42 / 254
    }

    pub(super) fn elect_dis(&mut self, id: CircuitId, level: Level) {
        let Some(circuit) = self.circuits.get_mut(id).filter(|it| it.is_lan()) else {
            return;
        };
        let elected = circuit.elect(self.system_id, level);
        if elected == circuit.state.lan_id[level] {
            return;
        }
        let former = mem::replace(&mut circuit.state.lan_id[level], elected);
        if elected.is_some() {
            count(&mut circuit.state.counters.lan_dis_changes);
        }
        // A former DIS that is still there purges its own.
        let is_gone = |lan: &NodeId| {
            !circuit
                .neighbors(level)
                .any(|it| it.system_id == lan.system)
        };
        let orphan = former.filter(|lan| lan.system != self.system_id && is_gone(lan));
        if let Some(lan) = orphan.filter(|_| circuit.is_dis(self.system_id, level)) {
            self.purge_pseudonode(level, lan);
        }
        self.timers.set_by(Timer::Csnp(id, level), self.now);
        self.trigger_hellos(id);
    }

    /// What a new DIS does with the LSPs of the last one (ISO 10589 7.2.3).
    fn purge_pseudonode(&mut self, level: Level, lan: NodeId) {
        let lsps = self.databases[level].lsps.clone();
        for lsp in fragments_of(&lsps, lan) {
            self.purge(level, lsp.id(), lsp.sequence());
        }
    }
}
