//! Circuit-scoped LSPs (RFC 7356), which go to one neighbour and no further.
//!
//! They run on point-to-point circuits whose neighbours announce the scope, so a router that does
//! not know them is sent none.

mod session;

use std::collections::BTreeMap;

pub(super) use self::session::Session;
use self::session::Terms;
use super::DraftTimer;
use crate::engine::receive::{Arrival, Refusal};
use crate::engine::update::verify_checksum;
use crate::engine::{Circuit, Engine, Timer, count};
use crate::time::seconds;
use crate::wire::{LspPdu, Pdu, PduType, Scope, Snp, Tlvs, code, put_entries};
use crate::{CircuitId, EventKind, InterfaceName, Level, Lsp, SystemId};

pub(super) type Sessions = BTreeMap<(CircuitId, Level), Session>;

/// An LSP that one of the two ends of a circuit has sent the other.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScopedLsp {
    pub interface: InterfaceName,
    pub level: Level,
    pub lsp: Lsp,
}

impl Circuit {
    /// Adds the Scope Flooding Support TLV (section 11).
    pub(super) fn announce_scopes(&self, tlvs: &mut Vec<u8>) {
        if !self.is_lan() {
            let scopes = self.levels.iter().map(|it| [Scope::circuit(it).id()]);
            put_entries(tlvs, code::SCOPE_SUPPORT, scopes);
        }
    }

    fn scoped_neighbor(&self, level: Level) -> Option<SystemId> {
        let neighbor = self.neighbors(level).next().filter(|_| !self.is_lan())?;
        let scopes = Tlvs::new(&neighbor.draft_tlvs).values_of(code::SCOPE_SUPPORT);
        let mut levels = scopes.flatten().map(|&octet| Scope(octet).level());
        levels
            .any(|it| it == Some(level))
            .then_some(neighbor.system_id)
    }
}

impl Engine {
    /// Starts and ends the sessions of a circuit as its adjacency requires.
    pub(super) fn follow_scoped_neighbor(&mut self, id: CircuitId) {
        for level in Level::ALL {
            let neighbor = self
                .circuits
                .get(id)
                .and_then(|it| it.scoped_neighbor(level));
            let sessions = &mut self.drafts.scoped;
            match neighbor {
                None => drop(sessions.remove(&(id, level))),
                Some(_) if sessions.get(&(id, level)).map(|it| it.neighbor) == neighbor => {}
                Some(neighbor) => {
                    sessions.insert((id, level), Session::new(self.system_id, neighbor));
                    self.wake_session(id, level);
                }
            }
        }
    }

    /// Replaces what a circuit's neighbour is told with these whole TLVs.
    pub(super) fn set_scoped_tlvs(&mut self, id: CircuitId, level: Level, tlvs: &[u8]) {
        let Some(terms) = self.scoped_terms(id, level) else {
            return;
        };
        let room = terms.envelope.room(PduType::Lsp(level), terms.pdu_size);
        let (mut content, mut rest) = (Vec::<Vec<u8>>::new(), tlvs);
        while let [code, length, ..] = *rest {
            let size = 2 + usize::from(length);
            let has_room = content.len() <= u8::MAX.into() && size <= room;
            match content.last_mut() {
                Some(last) if last.len() + size <= room => last.extend(&rest[..size]),
                _ if has_room => content.push(rest[..size].to_vec()),
                _ => {
                    let (lsp, tlv, size) = (self.system_id.node().lsp(0), code, rest.len());
                    self.report(level, Some(id), EventKind::LspOverflow { lsp, tlv, size });
                    break;
                }
            }
            rest = &rest[size..];
        }
        let session = self.drafts.scoped.get_mut(&(id, level));
        if session.is_some_and(|it| it.set_content(content)) {
            self.wake_session(id, level);
        }
    }

    /// Takes a PDU that has a flooding scope, and tells whether the neighbour says something new.
    pub(super) fn receive_scoped(
        &mut self,
        arrival: Arrival<'_>,
        scope: Scope,
        pdu: Pdu<'_>,
    ) -> Result<bool, Refusal> {
        let (id, now) = (arrival.circuit, self.now);
        let Some(level) = scope.level() else {
            self.refuse_scope(id, scope, pdu)?;
            return Ok(false);
        };
        if let Some(circuit) = self.circuits.get_mut(id) {
            count(&mut circuit.packets(level, pdu.kind).received);
        }
        let session = self.drafts.scoped.get_mut(&(id, level));
        let session = session.ok_or(Refusal::Unwanted)?;
        self.keyring
            .check(pdu, &self.config.authentication[level])?;
        let mut has_news = false;
        if let PduType::Lsp(_) = pdu.kind {
            let lsp = LspPdu::trusted(pdu.bytes);
            verify_checksum(lsp)?;
            has_news = session.receive_lsp(lsp, now);
        } else {
            let snp = Snp::parse(pdu).ok_or(Refusal::Malformed)?;
            if snp.source != session.neighbor {
                return Err(Refusal::Unwanted);
            }
            session.is_refused = snp.range.is_none() && scope.is_unsupported();
            session.receive_snp(&snp, now);
        }
        self.wake_session(id, level);
        Ok(has_news)
    }

    /// Answers an LSP of another scope with the U bit, so that it is not repeated (section 5).
    fn refuse_scope(&mut self, id: CircuitId, scope: Scope, pdu: Pdu<'_>) -> Result<(), Refusal> {
        let circuit = self.circuits.get_mut(id).filter(|it| !it.is_lan());
        let circuit = circuit.ok_or(Refusal::Unwanted)?;
        let mut levels = Level::ALL.into_iter();
        let level = levels.find(|&it| circuit.neighbors(it).next().is_some());
        let level = level.filter(|_| matches!(pdu.kind, PduType::Lsp(_)) && scope.id() != 0);
        let level = level.ok_or(Refusal::Unwanted)?;
        self.keyring
            .check(pdu, &self.config.authentication[level])?;
        if let Some(envelope) = self.keyring.level_envelope(&self.config, level) {
            let psnp = Snp {
                source: self.system_id,
                range: None,
                entries: Vec::new(),
            };
            let psnp = psnp.encode(envelope.scoped(scope.unsupported()), level);
            self.out.send(circuit, PduType::Psnp(level), &psnp);
        }
        Ok(())
    }

    /// Does what a session has due, and tells whether something that the neighbour said expired.
    pub(super) fn advance_scoped(&mut self, id: CircuitId, level: Level) -> bool {
        let Some(mut session) = self.drafts.scoped.remove(&(id, level)) else {
            return false;
        };
        let has_expired = session.age(self.now);
        let terms = self.scoped_terms(id, level).filter(|_| !session.is_refused);
        let (pdus, next) = match terms {
            Some(terms) => session.poll(&terms),
            // Without a key to send, or a neighbour that listens, the LSPs must still age.
            None => {
                session.forget_answers();
                (Vec::new(), self.now + seconds(1))
            }
        };
        self.drafts.scoped.insert((id, level), session);
        self.timers
            .set(Timer::Draft(DraftTimer::Scoped(id, level)), next);
        if let Some(circuit) = self.circuits.get_mut(id) {
            for (kind, pdu) in pdus {
                self.out.send(circuit, kind, &pdu);
            }
        }
        has_expired
    }

    pub(super) fn scoped_lsps(&self) -> Vec<ScopedLsp> {
        let mut all = Vec::new();
        for (&(id, level), session) in &self.drafts.scoped {
            if let Some(circuit) = self.circuits.get(id) {
                all.extend(session.lsps().map(|lsp| ScopedLsp {
                    interface: circuit.name.clone(),
                    level,
                    lsp: lsp.clone(),
                }));
            }
        }
        all
    }

    fn wake_session(&mut self, id: CircuitId, level: Level) {
        self.timers
            .set(Timer::Draft(DraftTimer::Scoped(id, level)), self.now);
    }

    /// A scope has the key and the timers of its level (section 4.4).
    fn scoped_terms(&self, id: CircuitId, level: Level) -> Option<Terms<'_>> {
        let circuit = self.circuits.get(id)?;
        let envelope = self.keyring.level_envelope(&self.config, level)?;
        Some(Terms {
            now: self.now,
            level,
            envelope: envelope.scoped(Scope::circuit(level)),
            flags: self.system_type(),
            pdu_size: self.config.lsp_size().into(),
            lifetime: self.config.lsp_lifetime.max(1),
            refresh: self.config.refresh_interval(),
            retransmit: seconds(circuit.config.lsp_retransmit_interval.max(1)),
            csnp_interval: seconds(circuit.config.csnp_interval.max(1)),
        })
    }
}
