//! Sequence number PDUs: acknowledgements, requests and summaries (ISO 10589 7.3.15.2 to 7.3.15.4).

use std::mem;
use std::time::Duration;

use super::update::Recency;
use super::{Circuit, Engine, Timer};
use crate::time::seconds;
use crate::wire::{LspEntry, PduType, Snp};
use crate::{CircuitId, Level, LspId};

/// How long entries are gathered for one PSNP.
pub(super) const PSNP_DELAY: Duration = Duration::from_millis(50);
/// A long series of CSNPs goes out in bursts, so that it does not overrun the neighbour.
const CSNP_BURST: u32 = 10;
const CSNP_PAUSE: Duration = Duration::from_millis(10);

impl Circuit {
    /// How many CSNPs go out together, and the pause after them. On a LAN they go no faster than
    /// LSPs (ISO 10589 7.3.15.3).
    fn csnp_pace(&self) -> (u32, Duration) {
        let interval = self.pace().interval;
        if self.is_lan() && interval * CSNP_BURST > CSNP_PAUSE {
            (1, interval)
        } else {
            (CSNP_BURST, CSNP_PAUSE)
        }
    }
}

impl Engine {
    pub(super) fn receive_snp(&mut self, id: CircuitId, level: Level, snp: &Snp) {
        let Some(circuit) = self.circuits.get(id) else {
            return;
        };
        let is_lan = circuit.is_lan();
        if is_lan && snp.range.is_none() && !circuit.is_dis(self.system_id, level) {
            return;
        }
        self.await_listed(id, level, snp);
        self.note_summary(id, snp);
        self.drafts_follow_snp(id, level, snp);
        for entry in &snp.entries {
            match self.compare(level, entry) {
                recency if self.defend_own(id, level, entry, recency) => {}
                Recency::Same if is_lan => {}
                Recency::Same => self.cancel_lsp(id, level, entry.id),
                Recency::Older | Recency::Conflicting => self.offer(id, level, entry.id),
                Recency::Unknown
                    if entry.is_purge() || entry.sequence == 0 || entry.checksum == 0 => {}
                Recency::Unknown | Recency::Newer if !self.may_request(id, level, entry.id) => {
                    self.cancel_lsp(id, level, entry.id)
                }
                Recency::Unknown | Recency::Newer => {
                    self.cancel_lsp(id, level, entry.id);
                    self.list_in_psnp(
                        id,
                        level,
                        LspEntry {
                            sequence: 0,
                            checksum: 0,
                            ..*entry
                        },
                    );
                }
            }
        }
        if let Some(range) = snp.range.clone() {
            let mut listed: Vec<_> = snp.entries.iter().map(|entry| entry.id).collect();
            listed.sort_unstable();
            for (&lsp_id, lsp) in self.databases[level].lsps.clone().range(range) {
                if listed.binary_search(&lsp_id).is_err() && !lsp.is_purge() {
                    self.offer(id, level, lsp_id);
                }
            }
        }
    }

    /// The neighbour has sent this version, so it need not get it, and is told that it arrived.
    pub(super) fn acknowledge(&mut self, id: CircuitId, level: Level, entry: LspEntry) {
        self.cancel_lsp(id, level, entry.id);
        match self.circuits.get_mut(id) {
            Some(lan) if lan.is_lan() => {
                lan.flood[level].psnp_entries.remove(&entry.id);
                self.drafts_follow_arrival(id, level, entry);
            }
            _ => self.list_in_psnp(id, level, entry),
        }
    }

    pub(super) fn cancel_lsp(&mut self, id: CircuitId, level: Level, lsp: LspId) {
        if let Some(circuit) = self.circuits.get_mut(id) {
            circuit.flood[level].cancel(lsp);
            // That may have opened the neighbour's window.
            circuit.arm_flooding(&mut self.timers, self.now);
        }
    }

    pub(super) fn list_in_psnp(&mut self, id: CircuitId, level: Level, entry: LspEntry) {
        if let Some(circuit) = self.circuits.get_mut(id) {
            circuit.flood[level].psnp_entries.insert(entry.id, entry);
            let is_full = circuit.flood[level].psnp_entries.len() >= circuit.lsps_per_psnp().into();
            let delay = if is_full { Duration::ZERO } else { PSNP_DELAY };
            self.timers.set_by(Timer::Psnp(id, level), self.now + delay);
        }
    }

    pub(super) fn send_psnps(&mut self, id: CircuitId, level: Level) {
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        let entries = mem::take(&mut circuit.flood[level].psnp_entries).into_values();
        // To show a version that will not be sent would only have it asked for.
        let current = |entry: LspEntry| match self.databases[level].lsps.get(&entry.id) {
            Some(lsp) if self.may_flood(id, level, entry.id) => lsp.entry(self.now),
            _ => entry,
        };
        let entries: Vec<_> = entries.map(current).collect();
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        let Some(envelope) = self.keyring.level_envelope(&self.config, level) else {
            return;
        };
        let kind = PduType::Psnp(level);
        let size = circuit.capacity().min(self.config.lsp_size().into());
        for entries in entries.chunks(Snp::capacity(envelope, kind, size)) {
            let psnp = Snp {
                source: self.system_id,
                range: None,
                entries: entries.to_vec(),
            };
            self.out.send(circuit, kind, &psnp.encode(envelope, level));
        }
    }

    /// Sends the next part of a series that covers every LSP ID. A point-to-point circuit repeats
    /// it as a DIS does, which repairs what a mesh group or a cleared database has left out.
    pub(super) fn send_csnps(&mut self, id: CircuitId, level: Level) {
        let database = &self.databases[level];
        let is_periodic = self.may_send_csnps(id, level);
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        let mut cursor = circuit.flood[level]
            .csnp_cursor
            .take()
            .or(Some(LspId::FIRST));
        let is_owed = mem::take(&mut circuit.flood[level].owes_csnps);
        if !database.flooding.contains(&id)
            || (circuit.is_lan() && !is_owed && !circuit.is_dis(self.system_id, level))
        {
            return;
        }
        let interval = seconds(circuit.config.csnp_interval.max(1));
        let envelope = self.keyring.level_envelope(&self.config, level);
        let Some(envelope) = envelope.filter(|_| is_periodic || is_owed) else {
            return self.set_jittered(Timer::Csnp(id, level), interval);
        };
        let kind = PduType::Csnp(level);
        let capacity = Snp::capacity(
            envelope,
            kind,
            circuit.capacity().min(self.config.lsp_size().into()),
        );
        let (burst_size, pause) = circuit.csnp_pace();
        let mut burst = Vec::new();
        for _ in 0..burst_size {
            let Some(first) = cursor else { break };
            let mut rest = database
                .lsps
                .range(first..)
                .filter(|&(&lsp, _)| self.may_flood(id, level, lsp))
                .map(|(_, lsp)| lsp.entry(self.now));
            let entries: Vec<_> = rest.by_ref().take(capacity).collect();
            let last = rest
                .next()
                .and(entries.last())
                .map_or(LspId::LAST, |entry| entry.id);
            let csnp = Snp {
                source: self.system_id,
                range: Some(first..=last),
                entries,
            };
            burst.push(csnp.encode(envelope, level));
            cursor = last.successor();
        }
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        for csnp in burst {
            self.out.send(circuit, kind, &csnp);
        }
        circuit.flood[level].csnp_cursor = cursor;
        circuit.flood[level].owes_csnps = is_owed && cursor.is_some();
        match cursor {
            Some(_) => self.timers.set(Timer::Csnp(id, level), self.now + pause),
            None => self.set_jittered(Timer::Csnp(id, level), interval),
        }
    }

    /// Lets a shorter interval take effect without waiting for the longer one.
    pub(super) fn retime_csnps(&mut self, id: CircuitId) {
        let Some(circuit) = self.circuits.get(id).filter(|it| it.is_up()) else {
            return;
        };
        for level in circuit.levels.iter() {
            self.timers.set_by(
                Timer::Csnp(id, level),
                self.now + seconds(circuit.config.csnp_interval.max(1)),
            );
        }
    }
}
