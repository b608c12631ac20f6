//! What enters and leaves the database (ISO 10589 7.3.15.1 and 7.3.16).

use std::cmp::Ordering;
use std::time::Duration;

use super::receive::{Arrival, Refusal};
use super::{Engine, Timer, append_to_log, count};
use crate::lsp::ZERO_AGE_LIFETIME;
use crate::time::seconds;
use crate::wire::{LSP_CHECKSUM, LspEntry, LspFlags, LspPdu, Pdu, PduType, code, put_tlv};
use crate::{
    CircuitId, EventKind, Level, Lsp, LspId, LspLogEntry, LspLogReason, PduFault, SystemId, Time,
};

/// How long the router stays overloaded after it has refused an LSP (ISO 10589 7.3.19.1).
const WAITING_TIME: Duration = Duration::from_secs(60);
/// The most by which a purge with a wrong checksum may raise a sequence number.
const LONGEST_LEAP: u32 = 0xffff;

/// How a version of an LSP that a neighbour has compares with the stored one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Recency {
    /// Nothing is stored.
    Unknown,
    Newer,
    Same,
    Older,
    /// The same sequence number for different content.
    Conflicting,
}

pub(super) fn verify_checksum(lsp: LspPdu<'_>) -> Result<(), PduFault> {
    match lsp.has_valid_checksum() {
        true => Ok(()),
        false => Err(checksum_fault(lsp)),
    }
}

fn checksum_fault(lsp: LspPdu<'_>) -> PduFault {
    PduFault::LspError {
        lsp: lsp.entry().id,
        offset: LSP_CHECKSUM.start,
        tlv: None,
    }
}

impl Engine {
    pub(super) fn compare(&self, level: Level, theirs: &LspEntry) -> Recency {
        let Some(stored) = self.databases[level].lsps.get(&theirs.id) else {
            return Recency::Unknown;
        };
        let ours = stored.pdu().entry();
        match theirs.recency().cmp(&ours.recency()) {
            Ordering::Greater => Recency::Newer,
            Ordering::Less => Recency::Older,
            Ordering::Equal if ours.is_purge() || ours.checksum == theirs.checksum => Recency::Same,
            Ordering::Equal => Recency::Conflicting,
        }
    }

    /// As [`Self::compare`], for an LSP that is at hand. A router that restarts can give different
    /// content the same sequence number, and the checksum is too weak to rule out the same sum.
    fn compare_whole(&self, level: Level, theirs: LspPdu<'_>) -> Recency {
        let entry = theirs.entry();
        let differs = |ours: &Lsp| !ours.is_purge() && !ours.says_the_same_as(theirs);
        let stored = || self.databases[level].lsps.get(&entry.id);
        match self.compare(level, &entry) {
            Recency::Same if stored().is_some_and(differs) => Recency::Conflicting,
            recency => recency,
        }
    }

    /// A purge may keep the checksum of the LSP that it ends, so a wrong one proves nothing. With a
    /// leap of the sequence number it does: damaged copies would otherwise outbid one another up to
    /// the last number, which silences the LSP for longer than MaxAge.
    fn is_damaged_purge(&self, level: Level, lsp: LspPdu<'_>) -> bool {
        let entry = lsp.entry();
        let leaps = |ours: &Lsp| entry.sequence.saturating_sub(ours.sequence()) > LONGEST_LEAP;
        lsp.is_purge_with_wrong_checksum()
            && self.databases[level].lsps.get(&entry.id).is_some_and(leaps)
    }

    pub(super) fn receive_lsp(
        &mut self,
        arrival: Arrival<'_>,
        level: Level,
        sender: SystemId,
        pdu: Pdu<'_>,
    ) -> Result<(), Refusal> {
        let (circuit, lsp) = (arrival.circuit, LspPdu::trusted(pdu.bytes));
        let entry = lsp.entry();
        verify_checksum(lsp)?;
        if self.is_damaged_purge(level, lsp) {
            return Err(checksum_fault(lsp).into());
        }
        if lsp.is_cut_short(arrival.payload) {
            return Err(Refusal::Malformed);
        }
        self.keyring
            .check(pdu, &self.config.authentication[level])?;
        self.watch_for_duplicate(level, lsp)?;
        let received = EventKind::LspReceived {
            lsp: entry.id,
            sequence: entry.sequence,
            neighbor: sender,
        };
        self.report(level, Some(circuit), received);
        self.stop_awaiting(level, &entry);
        // Until a restart ends, the LSPs of the last life are kept like any other router's.
        let is_own = entry.id.node.system == self.system_id && !self.is_recovering();
        match self.compare_whole(level, lsp) {
            recency if self.defend_own(circuit, level, &entry, recency) => {
                self.acknowledge(circuit, level, entry)
            }
            // The neighbour would repeat it for as long as it got no answer.
            Recency::Older if !self.may_flood(circuit, level, entry.id) => {
                self.acknowledge(circuit, level, entry)
            }
            Recency::Older => self.offer(circuit, level, entry.id),
            Recency::Same => self.acknowledge(circuit, level, entry),
            // There is nothing to purge, here or beyond (ISO 10589 7.3.16.4).
            Recency::Unknown if entry.is_purge() => self.acknowledge(circuit, level, entry),
            // Numbers start at 1 (7.3.16.1), and no SNP could ask for this one.
            Recency::Unknown if entry.sequence == 0 => self.acknowledge(circuit, level, entry),
            Recency::Conflicting => self.purge(level, entry.id, entry.sequence),
            Recency::Unknown | Recency::Newer if is_own && !entry.is_purge() => {
                self.purge(level, entry.id, entry.sequence)
            }
            Recency::Unknown if self.databases[level].lsps.len() >= self.config.max_lsps => {
                self.set_full(level, true)
            }
            Recency::Unknown | Recency::Newer => {
                self.examine(arrival, lsp);
                self.examine_lifetime(circuit, level, sender, entry);
                let mut lsp = Lsp::new(lsp, self.now);
                // An own LSP must keep its true age, to be refreshed in time after a restart.
                if entry.id.node.system != self.system_id {
                    lsp = lsp.lasting_at_least(self.config.max_age());
                }
                self.install(level, lsp, Some(circuit));
                self.acknowledge(circuit, level, entry);
            }
        }
        Ok(())
    }

    /// Reports what is amiss in an LSP that is kept all the same.
    fn examine(&mut self, arrival: Arrival<'_>, lsp: LspPdu<'_>) {
        let entry = lsp.entry();
        if let Some((offset, tlv)) = lsp.first_error() {
            self.report_fault(
                arrival,
                PduFault::LspError {
                    lsp: entry.id,
                    offset,
                    tlv: Some(tlv),
                },
            );
        }
        if entry.id == entry.id.node.system.node().lsp(0) && !entry.is_purge() {
            let protocols = || lsp.tlvs().values_of(code::PROTOCOLS).flatten().copied();
            if !self
                .config
                .families
                .nlpids()
                .any(|ours| protocols().any(|theirs| theirs == ours))
            {
                self.report_fault(
                    arrival,
                    PduFault::ProtocolsSupportedMismatch(protocols().collect()),
                );
            }
        }
    }

    /// No checksum covers the lifetime. A new LSP that is about to expire is suspect, unless the
    /// neighbour is new too and is passing on its whole database (RFC 7987 section 3.2).
    fn examine_lifetime(
        &mut self,
        id: CircuitId,
        level: Level,
        neighbor: SystemId,
        entry: LspEntry,
    ) {
        if entry.is_purge() || seconds(entry.lifetime) >= ZERO_AGE_LIFETIME {
            return;
        }
        let up_since = self.circuits.get(id).and_then(|circuit| {
            circuit
                .neighbors(level)
                .find(|it| it.system_id == neighbor)?
                .up_since
        });
        if up_since.is_some_and(|since| self.now.since(since) >= ZERO_AGE_LIFETIME) {
            let lsp = entry.id;
            self.report(level, None, EventKind::CorruptLifetime { lsp, neighbor });
        }
    }

    /// Stores an LSP and floods it on every circuit but the one that it came `from`.
    pub(super) fn install(&mut self, level: Level, lsp: Lsp, from: Option<CircuitId>) {
        let (id, sequence) = (lsp.id(), lsp.sequence());
        self.watch_age(level, id, lsp.deadline());
        let old = self.databases[level].lsps.insert(id, lsp.clone());
        let reason = if old.is_some_and(|old| old.says_the_same_as(lsp.pdu())) {
            LspLogReason::Refresh
        } else {
            self.lsp_changed(level, id, sequence);
            self.watch_parts(level, id.node);
            self.need_live_dis();
            LspLogReason::ContentChange
        };
        let serial = self
            .lsp_log
            .back()
            .map_or(1, |last| last.id.wrapping_add(1));
        append_to_log(
            &mut self.lsp_log,
            LspLogEntry {
                id: serial,
                level,
                lsp: id,
                sequence,
                at: self.now,
                reason,
            },
        );
        self.report(level, None, EventKind::LspChanged { lsp: id });
        self.flood(level, id, from);
    }

    /// Removes an LSP without telling any neighbour.
    pub(super) fn forget(&mut self, level: Level, id: LspId) {
        let Some(lsp) = self.databases[level].lsps.remove(&id) else {
            return;
        };
        self.timers.cancel(Timer::Age(level, id));
        if !lsp.is_purge() {
            self.lsp_changed(level, id, lsp.sequence());
        }
        self.report(level, None, EventKind::LspChanged { lsp: id });
    }

    /// An LSP is looked at when it expires, and once in each refresh interval until then.
    fn watch_age(&mut self, level: Level, id: LspId, deadline: Time) {
        let check = self.now + self.config.refresh_interval();
        self.timers.set(Timer::Age(level, id), deadline.min(check));
    }

    /// Ends an LSP whose time is up, or that memory has corrupted (ISO 10589 7.3.18).
    pub(super) fn check_stored(&mut self, level: Level, id: LspId) {
        let Some(lsp) = self.databases[level].lsps.get(&id) else {
            return;
        };
        if lsp.deadline() <= self.now {
            self.age_out(level, id);
        } else if lsp.pdu().has_valid_checksum() {
            self.watch_age(level, id, lsp.deadline());
        } else {
            self.discard_corrupted(level, id);
        }
    }

    /// The next CSNPs bring back a sound copy of another router's LSP.
    pub(super) fn discard_corrupted(&mut self, level: Level, lsp: LspId) {
        count(&mut self.counters[level].corrupted_lsps);
        self.report(level, None, EventKind::CorruptedLsp { lsp });
        self.forget(level, lsp);
        self.issue(level, lsp);
    }

    fn age_out(&mut self, level: Level, id: LspId) {
        let can_sign = self.keyring.level_envelope(&self.config, level).is_some();
        match self.databases[level].lsps.get(&id) {
            // Only if the router was held up for longer than the margin that a refresh leaves.
            Some(_) if can_sign && self.own[level].originates(id) => self.issue(level, id),
            Some(lsp) if !lsp.is_purge() => {
                self.flood_purge(level, id, lsp.sequence(), ZERO_AGE_LIFETIME)
            }
            _ => self.forget(level, id),
        }
    }

    /// Ends an LSP before its time. The purge is kept for as long as a copy that it missed could
    /// live (ISO 10589 7.3.16.4).
    pub(super) fn purge(&mut self, level: Level, id: LspId, sequence: u32) {
        self.flood_purge(level, id, sequence, seconds(self.config.max_age()));
    }

    /// Replaces an LSP everywhere with its bare header (RFC 6232), which is `kept` here for a time.
    fn flood_purge(&mut self, level: Level, id: LspId, sequence: u32, kept: Duration) {
        let Some(envelope) = self.keyring.level_envelope(&self.config, level) else {
            // Nobody would accept the purge. Other copies age out by themselves.
            return self.forget(level, id);
        };
        let mut tlvs = Vec::new();
        if self.config.purge_originator {
            put_tlv(
                &mut tlvs,
                code::PURGE_ORIGINATOR,
                &[&[1], &self.system_id.0[..]].concat(),
            );
            let room = envelope.room(PduType::Lsp(level), self.config.lsp_size().into());
            if let Some(name) = self
                .config
                .hostname
                .as_ref()
                .filter(|name| tlvs.len() + 2 + name.len() <= room)
            {
                put_tlv(&mut tlvs, code::HOSTNAME, name.as_bytes());
            }
        }
        let entry = LspEntry {
            lifetime: 0,
            id,
            sequence,
            checksum: 0,
        };
        let pdu = LspPdu::encode(envelope, level, entry, self.system_type(), &tlvs);
        self.install(level, Lsp::new(LspPdu::trusted(&pdu), self.now), None);
        self.timers.set(Timer::Age(level, id), self.now + kept);
    }

    /// The IS type field of an LSP.
    pub(super) fn system_type(&self) -> LspFlags {
        LspFlags::LEVEL_1.with(LspFlags::LEVEL_2, self.runs(Level::L2))
    }

    /// Enters or leaves the state in which the database lacks LSPs for want of room.
    pub(super) fn set_full(&mut self, level: Level, is_full: bool) {
        if is_full {
            self.timers
                .set(Timer::Recover(level), self.now + WAITING_TIME);
        }
        if self.databases[level].is_full == is_full {
            return;
        }
        self.databases[level].is_full = is_full;
        if is_full {
            count(&mut self.counters[level].database_overload);
        }
        if is_full || !self.chooses_overload() {
            let limit = is_full.then_some(self.config.max_lsps);
            self.report(
                level,
                None,
                EventKind::Overload {
                    overloaded: is_full,
                    limit,
                },
            );
        }
        self.content_changed(level);
    }
}
