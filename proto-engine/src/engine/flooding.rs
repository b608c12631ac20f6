//! Sending LSPs reliably and at a steady pace (ISO 10589 7.3.15.5, RFC 2973).

use std::collections::BTreeMap;

use super::{Circuit, Engine, Timer};
use crate::schedule::Schedule;
use crate::time::seconds;
use crate::wire::{LspEntry, PduType};
use crate::{CircuitId, EventKind, Level, LspId, MeshGroup, Time};

/// What one circuit still has to send at one level.
#[derive(Debug, Default)]
pub(super) struct FloodState {
    /// The SRM flags of LSPs that have not been sent, in the order in which they will be.
    waiting: Schedule<LspId>,
    /// The other SRM flags, with when each LSP is to be sent again.
    unacknowledged: Schedule<LspId>,
    /// The SSN flags, with the entry to send if the LSP is not in the database.
    pub(super) psnp_entries: BTreeMap<LspId, LspEntry>,
    /// Where the next CSNP starts, in the middle of a series.
    pub(super) csnp_cursor: Option<LspId>,
    /// A restarting neighbour is owed one series, whoever is the DIS.
    pub(super) owes_csnps: bool,
}

impl FloodState {
    pub(super) fn cancel(&mut self, lsp: LspId) {
        self.waiting.cancel(lsp);
        self.unacknowledged.cancel(lsp);
    }

    pub(super) fn has_waiting(&self) -> bool {
        self.waiting.len() > 0
    }

    /// How many LSPs were sent and are not acknowledged.
    pub(super) fn in_flight(&self) -> usize {
        self.unacknowledged.len()
    }

    pub(super) fn forget_sent(&mut self) {
        self.unacknowledged = Schedule::default();
    }
}

impl Circuit {
    /// The queue with the next LSP, and when that may be sent. A full window holds back all but
    /// retransmissions.
    fn next_queue(&mut self, now: Time) -> Option<(Time, Level, &mut Schedule<LspId>)> {
        let pace = self.pace();
        // What was sent at a slower pace must not hold back a quicker one.
        self.busy_until = self.busy_until.min(now + pace.burst_time());
        let in_flight = Level::ALL.map(|level| self.flood[level].in_flight());
        let is_open = in_flight.iter().sum::<usize>() < pace.window;
        let queues = Level::ALL.into_iter().flat_map(|level| {
            let flood = &self.flood[level];
            let new = flood.waiting.next_deadline().filter(|_| is_open);
            let again = flood.unacknowledged.next_deadline();
            [(new, true), (again, false)].map(|(due, is_new)| Some((due?, level, is_new)))
        });
        let (due, level, is_new) = queues.flatten().min()?;
        let flood = &mut self.flood[level];
        let queue = match is_new {
            true => &mut flood.waiting,
            false => &mut flood.unacknowledged,
        };
        Some((due.max(pace.next_turn(self.busy_until)), level, queue))
    }

    pub(super) fn arm_flooding(&mut self, timers: &mut Schedule<Timer>, now: Time) {
        if let Some((due, ..)) = self.next_queue(now) {
            timers.set_by(Timer::Flood(self.id), due.max(now));
        }
    }
}

impl Engine {
    /// Queues a new version of an LSP on each circuit that should pass it on.
    pub(super) fn flood(&mut self, level: Level, lsp: LspId, from: Option<CircuitId>) {
        let source_group = from
            .and_then(|id| self.circuits.get(id))
            .map(|it| it.config.mesh_group);
        let due = self.due(lsp);
        for &id in &self.databases[level].flooding {
            if !self.may_flood(id, level, lsp) {
                continue;
            }
            let Some(circuit) = self.circuits.get_mut(id) else {
                continue;
            };
            let passes = match circuit.config.mesh_group {
                MeshGroup::Inactive => true,
                MeshGroup::Blocked => false,
                group @ MeshGroup::Set(_) => Some(group) != source_group,
            };
            if passes && Some(id) != from {
                circuit.flood[level].psnp_entries.remove(&lsp);
                circuit.flood[level].unacknowledged.cancel(lsp);
                circuit.flood[level].waiting.set_by(lsp, due);
                circuit.arm_flooding(&mut self.timers, self.now);
            }
        }
    }

    /// Queues an LSP that a neighbour lacks, unless it is already on its way.
    pub(super) fn offer(&mut self, id: CircuitId, level: Level, lsp: LspId) {
        if !self.may_flood(id, level, lsp) {
            return;
        }
        let due = self.due(lsp);
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        circuit.flood[level].psnp_entries.remove(&lsp);
        if !circuit.flood[level].unacknowledged.contains(lsp) {
            circuit.flood[level].waiting.set_by(lsp, due);
            circuit.arm_flooding(&mut self.timers, self.now);
        }
    }

    /// Starts to bring a new neighbour's database into step (ISO 10589 7.3.17).
    pub(super) fn synchronise(&mut self, id: CircuitId, level: Level) {
        self.timers.set_by(Timer::Csnp(id, level), self.now);
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        circuit.flood[level].csnp_cursor = None;
        if !circuit.is_lan() && circuit.config.mesh_group != MeshGroup::Blocked {
            for &lsp in self.databases[level].lsps.clone().keys() {
                self.offer(id, level, lsp);
            }
        }
    }

    /// Own LSPs go ahead of any backlog.
    fn due(&self, lsp: LspId) -> Time {
        if lsp.node.system == self.system_id {
            Time::ZERO
        } else {
            self.now
        }
    }

    pub(super) fn send_lsps(&mut self, id: CircuitId) {
        while let Some((level, lsp)) = self.pop_due_lsp(id) {
            if self.may_flood(id, level, lsp) {
                self.send_lsp(id, level, lsp);
            }
        }
        if let Some(circuit) = self.circuits.get_mut(id) {
            circuit.arm_flooding(&mut self.timers, self.now);
        }
    }

    fn pop_due_lsp(&mut self, id: CircuitId) -> Option<(Level, LspId)> {
        let next = self.circuits.get_mut(id)?.next_queue(self.now);
        let (_, level, queue) = next.filter(|&(due, ..)| due <= self.now)?;
        Some((level, queue.pop_due(self.now)?))
    }

    fn send_lsp(&mut self, id: CircuitId, level: Level, lsp_id: LspId) {
        let Some((circuit, lsp)) = self
            .circuits
            .get_mut(id)
            .zip(self.databases[level].lsps.get(&lsp_id))
        else {
            return;
        };
        let size = lsp.bytes().len();
        if size > circuit.capacity() {
            self.report(
                level,
                Some(id),
                EventKind::LspTooLarge { lsp: lsp_id, size },
            );
            return;
        }
        if !lsp.pdu().has_valid_checksum() {
            self.discard_corrupted(level, lsp_id);
            return;
        }
        // Each hop takes at least a second off, so that an LSP cannot circle for ever (7.3.16.3).
        let transit = u16::from(lsp_id.node.system != self.system_id);
        let lifetime = if lsp.is_purge() {
            0
        } else {
            lsp.remaining_lifetime(self.now)
                .saturating_sub(transit)
                .max(1)
        };
        self.out.send(
            circuit,
            PduType::Lsp(level),
            &lsp.pdu().with_lifetime(lifetime),
        );
        circuit.busy_until = circuit.busy_until.max(self.now) + circuit.pace().interval;
        if circuit.is_lan() {
            self.drafts_follow_sending(id, level, lsp_id);
        } else {
            self.await_acknowledgement(id, level, lsp_id);
        }
    }

    /// Has an LSP that was sent go again, unless it is cancelled in time.
    pub(super) fn await_acknowledgement(&mut self, id: CircuitId, level: Level, lsp_id: LspId) {
        if let Some(circuit) = self.circuits.get_mut(id) {
            let again = self.now + seconds(circuit.config.lsp_retransmit_interval.max(1));
            circuit.flood[level].unacknowledged.set(lsp_id, again);
        }
    }
}
