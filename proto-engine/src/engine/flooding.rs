//! Sending LSPs reliably and at a steady pace (ISO 10589 7.3.15.5, RFC 2973).

use std::collections::BTreeMap;
use std::time::Duration;

use super::{Circuit, Engine, Timer, count};
use crate::schedule::Schedule;
use crate::time::seconds;
use crate::wire::{LspEntry, PduType};
use crate::{CircuitId, EventKind, Level, LspId, MeshGroup, Time};

/// Without pacing, a circuit still sends no more than this many LSPs in each [`BURST_INTERVAL`].
const BURST: usize = 64;
const BURST_INTERVAL: Duration = Duration::from_millis(1);

/// What one circuit still has to send at one level.
#[derive(Debug, Default)]
pub(super) struct FloodState {
    /// The SRM flags, with when each LSP is to be sent or sent again.
    pub(super) lsps: Schedule<LspId>,
    /// The SSN flags, with the entry to send if the LSP is not in the database.
    pub(super) psnp_entries: BTreeMap<LspId, LspEntry>,
    /// Where the next CSNP starts, in the middle of a series.
    pub(super) csnp_cursor: Option<LspId>,
    /// A restarting neighbour is owed one series, whoever is the DIS.
    pub(super) owes_csnps: bool,
}

impl Circuit {
    /// When an LSP is next due, pacing aside, and its level.
    fn next_due(&self) -> Option<(Time, Level)> {
        Level::ALL
            .into_iter()
            .filter_map(|level| Some((self.flood[level].lsps.next_deadline()?, level)))
            .min()
    }

    fn arm_flooding(&self, timers: &mut Schedule<Timer>, now: Time) {
        if let Some((due, _)) = self.next_due() {
            timers.set_by(Timer::Flood(self.id), due.max(self.next_lsp).max(now));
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
                circuit.flood[level].lsps.set_by(lsp, due);
                circuit.arm_flooding(&mut self.timers, self.now);
            }
        }
    }

    /// Queues an LSP that a neighbour lacks, unless it is already on its way.
    pub(super) fn offer(&mut self, id: CircuitId, level: Level, lsp: LspId) {
        let due = self.due(lsp);
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        circuit.flood[level].psnp_entries.remove(&lsp);
        if !circuit.flood[level].lsps.contains(lsp) {
            circuit.flood[level].lsps.set(lsp, due);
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
        let Some(pacing) = self
            .circuits
            .get(id)
            .map(|it| it.config.lsp_pacing_interval)
        else {
            return;
        };
        let (allowance, pause) = if pacing.is_zero() {
            (BURST, BURST_INTERVAL)
        } else {
            (1, pacing)
        };
        let mut sent = 0;
        while sent < allowance
            && let Some((level, lsp)) = self.pop_due_lsp(id)
        {
            sent += usize::from(self.send_lsp(id, level, lsp));
        }
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        if sent > 0 {
            circuit.next_lsp = self.now + pause;
        }
        circuit.arm_flooding(&mut self.timers, self.now);
    }

    fn pop_due_lsp(&mut self, id: CircuitId) -> Option<(Level, LspId)> {
        let circuit = self
            .circuits
            .get_mut(id)
            .filter(|it| it.next_lsp <= self.now)?;
        let (_, level) = circuit.next_due()?;
        Some((level, circuit.flood[level].lsps.pop_due(self.now)?))
    }

    /// Tells whether the LSP could be sent.
    fn send_lsp(&mut self, id: CircuitId, level: Level, lsp_id: LspId) -> bool {
        let Some((circuit, lsp)) = self
            .circuits
            .get_mut(id)
            .zip(self.databases[level].lsps.get(&lsp_id))
        else {
            return false;
        };
        let size = lsp.bytes().len();
        if size > circuit.capacity() {
            self.report(
                level,
                Some(id),
                EventKind::LspTooLarge { lsp: lsp_id, size },
            );
            return false;
        }
        if !lsp.pdu().has_valid_checksum() {
            self.discard_corrupted(level, lsp_id);
            return false;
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
        if !circuit.is_lan() {
            let again = self.now + seconds(circuit.config.lsp_retransmit_interval.max(1));
            circuit.flood[level].lsps.set(lsp_id, again);
        }
        true
    }

    /// The next CSNPs bring back a sound copy of another router's LSP.
    fn discard_corrupted(&mut self, level: Level, lsp: LspId) {
        count(&mut self.counters[level].corrupted_lsps);
        self.report(level, None, EventKind::CorruptedLsp { lsp });
        self.forget(level, lsp);
        self.issue(level, lsp);
    }
}
