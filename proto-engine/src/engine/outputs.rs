//! Frames and events on their way out.

use std::collections::VecDeque;
use std::mem::{Discriminant, discriminant};
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::{Circuit, Engine, count};
use crate::sr::SidFault;
use crate::wire::{ALL_ISS, ALL_L1_ISS, ALL_L1_MI_ISS, ALL_L2_ISS, ALL_L2_MI_ISS, Frame, PduType};
use crate::{CircuitId, Event, EventKind, Level, Levels, PduFault, Time, Transmit};

/// The least time between two notifications of a throttled kind (RFC 9130).
const THROTTLE: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
pub(super) struct Outputs {
    pub(super) transmits: VecDeque<Transmit>,
    pub(super) events: VecDeque<Event>,
    /// Whether frames go to the addresses of instances other than the standard one.
    pub(super) is_tagged: bool,
    muted_until: FxHashMap<Throttled, Time>,
}

/// What shares one throttle: the events that become the same notification or warning.
#[derive(Debug, PartialEq, Eq, Hash)]
enum Throttled {
    PduFault(Discriminant<PduFault>),
    SidFault(Discriminant<SidFault>),
    LspTooLarge,
    Kind(Discriminant<EventKind>),
}

impl Outputs {
    pub(super) fn send(&mut self, circuit: &mut Circuit, kind: PduType, pdu: &[u8]) {
        let destination = match kind.level().filter(|_| circuit.is_lan()) {
            Some(level) if let Some(only) = circuit.overrides.recipient[level] => only,
            _ if self.is_tagged && kind.level() == Some(Level::L2) => ALL_L2_MI_ISS,
            _ if self.is_tagged => ALL_L1_MI_ISS,
            Some(Level::L1) => ALL_L1_ISS,
            Some(Level::L2) => ALL_L2_ISS,
            None => ALL_ISS,
        };
        let frame = Frame {
            destination,
            source: circuit.link.mac,
            payload: pdu,
        }
        .encode();
        self.transmits.push_back(Transmit {
            interface: circuit.name.clone(),
            frame,
        });
        for level in circuit.levels_of(Some(kind)).iter() {
            count(&mut circuit.packets(level, kind).sent);
        }
    }

    fn admits(&mut self, now: Time, kind: &EventKind) -> bool {
        let throttled = match kind {
            EventKind::BadPdu { fault, .. } => Throttled::PduFault(discriminant(fault)),
            EventKind::SidFault(fault) => Throttled::SidFault(discriminant(fault)),
            EventKind::LspTooLarge { .. } | EventKind::LspOverflow { .. } => Throttled::LspTooLarge,
            EventKind::MultiPartNeeded { .. }
            | EventKind::MultiPartReceived { .. }
            | EventKind::CorruptLifetime { .. }
            | EventKind::NoSendKey
            | EventKind::LspReceived { .. }
            | EventKind::LspGenerated { .. } => Throttled::Kind(discriminant(kind)),
            _ => return true,
        };
        let muted_until = self.muted_until.entry(throttled).or_default();
        let is_admitted = *muted_until <= now;
        if is_admitted {
            *muted_until = now + THROTTLE;
        }
        is_admitted
    }
}

impl Engine {
    /// Queues an event, unless it is throttled.
    pub(super) fn report(
        &mut self,
        levels: impl Into<Levels>,
        circuit: Option<CircuitId>,
        kind: EventKind,
    ) {
        if self.out.admits(self.now, &kind) {
            let circuit = circuit
                .and_then(|id| self.circuits.get(id))
                .map(Circuit::reference);
            self.out.events.push_back(Event {
                at: self.now,
                levels: levels.into(),
                circuit,
                kind,
            });
        }
    }
}
