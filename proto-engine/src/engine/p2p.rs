//! The three-way handshake of point-to-point circuits (RFC 5303).

use super::receive::Refusal;
use super::{Circuit, Engine};
use crate::AdjacencyState::{Down, Initializing, Up};
use crate::wire::{HelloKind, ThreeWay};
use crate::{Adjacency, AdjacencyReason, CircuitId, Rejection};

impl Circuit {
    pub(super) fn p2p_hello(&self) -> HelloKind {
        let adjacency = self
            .state
            .adjacencies
            .first()
            .filter(|it| !self.is_held_by_bfd(it));
        let three_way = ThreeWay {
            state: adjacency.map_or(Down, |it| it.state),
            circuit: Some(self.id),
            neighbor: adjacency.map(|it| it.system_id),
            neighbor_circuit: adjacency.and_then(|it| it.neighbor_circuit_id),
        };
        // The one-octet ID need not be unique: the extended one is.
        HelloKind::PointToPoint {
            circuit: self.id.0 as u8,
            three_way: Some(three_way),
        }
    }
}

impl Engine {
    pub(super) fn hear_on_p2p(
        &mut self,
        id: CircuitId,
        mut heard: Adjacency,
        short_id: u8,
        three_way: Option<ThreeWay>,
    ) -> Result<(), Refusal> {
        if let Some(three_way) = three_way {
            if three_way.names_another_than(self.system_id, id) {
                return Err(Rejection::HandshakeMismatch.into());
            }
            heard.neighbor_circuit_id = three_way.circuit;
        } else if heard.system_id > self.system_id {
            // The higher system ID names the circuit, and a new name is a new link (ISO 10589 8.2.4.2).
            heard.short_circuit_id = Some(short_id);
        }
        // A third router must not break the link (RFC 5309 section 4.5). From the same port, it is
        // the neighbour under a new ID (RFC 3719 section 9).
        let circuit = self.circuits.get(id).ok_or(Refusal::Unwanted)?;
        if circuit.state.adjacencies.iter().any(|known| {
            known.state == Up && known.system_id != heard.system_id && known.snpa != heard.snpa
        }) {
            return Err(Rejection::SecondNeighbor.into());
        }
        self.drop_adjacencies(id, AdjacencyReason::NeighborChanged, |known| {
            (known.system_id, known.usage, known.is_aside)
                != (heard.system_id, heard.usage, heard.is_aside)
                || known
                    .short_circuit_id
                    .zip(heard.short_circuit_id)
                    .is_some_and(|(old, new)| old != new)
        });
        let is_known = self
            .circuits
            .get(id)
            .is_some_and(|circuit| !circuit.state.adjacencies.is_empty());
        heard.state = match three_way.map(|it| it.state) {
            Some(Down) => Initializing,
            // The neighbour has missed that the adjacency was lost, and a hello will tell it.
            Some(Up) if !is_known => {
                self.trigger_hellos(id);
                return Ok(());
            }
            // Without the TLV, the link is taken to work both ways.
            Some(Initializing | Up) | None => Up,
        };
        self.put_adjacency(id, is_known.then_some(0), heard);
        Ok(())
    }
}
