//! Finding another router with this one's system ID, and giving way (RFC 8196 3.4.3 to 3.4.6).

use std::time::Duration;

use super::{AutoIdentity, Duplicate};
use crate::engine::Engine;
use crate::engine::receive::{Arrival, Refusal};
use crate::engine::update::Recency;
use crate::wire::{LspPdu, RouterFingerprint};
use crate::{EventKind, Level, Time};

/// DD-timer and DD-max.
const TWIN_TIME: Duration = Duration::from_secs(60);
const TWIN_LSPS: u8 = 3;

/// Counts the LSPs that have this router's ID and fingerprint, and that it did not send.
#[derive(Debug, Default)]
pub(super) struct TwinWatch {
    until: Time,
    count: u8,
    sequence: u32,
}

impl TwinWatch {
    /// Tells whether there have been too many. A version counts once, or the neighbours of a
    /// router that has restarted would be enough, each with its copy of the last life's LSP.
    fn note(&mut self, now: Time, sequence: u32) -> bool {
        if now >= self.until {
            (self.until, self.count) = (now + TWIN_TIME, 1);
        } else if sequence > self.sequence {
            self.count += 1;
        } else {
            return false;
        }
        self.sequence = sequence;
        self.count >= TWIN_LSPS
    }
}

impl Engine {
    /// Takes a hello with this router's system ID. `Ok` leaves it to be rejected as usual.
    pub(super) fn hear_own_id(
        &mut self,
        arrival: Arrival<'_>,
        theirs: &RouterFingerprint,
    ) -> Result<(), Refusal> {
        let own = self.own_fingerprint().ok_or(Refusal::Unwanted)?;
        // Two interfaces of one router may share a LAN.
        if theirs.fingerprint == own.fingerprint
            && self.circuits.links().any(|it| it.mac == arrival.source)
        {
            return Err(Refusal::Unwanted);
        }
        match loses(&own, theirs) {
            Some(cause) => self.give_way(cause),
            None => Ok(()),
        }
    }

    /// Looks at a received LSP before the update process does. After an error the router has
    /// restarted under another ID.
    pub(in crate::engine) fn watch_for_duplicate(
        &mut self,
        level: Level,
        lsp: LspPdu<'_>,
    ) -> Result<(), Refusal> {
        let Some(own) = self.own_fingerprint() else {
            return Ok(());
        };
        let entry = lsp.entry();
        let is_own = entry.id == self.system_id.node().lsp(0) && !entry.is_purge();
        let theirs = is_own.then(|| RouterFingerprint::find(lsp.tlvs()));
        let cause = theirs.flatten().and_then(|theirs| {
            if theirs.fingerprint != own.fingerprint {
                return loses(&own, &theirs);
            }
            let recency = self.compare(level, &entry);
            (matches!(recency, Recency::Newer | Recency::Conflicting)
                && self.auto.twin.note(self.now, entry.sequence))
            .then_some(Duplicate::Twin)
        });
        cause.map_or(Ok(()), |cause| self.give_way(cause))
    }

    /// How many sequence numbers to leave out when overtaking another version of an own LSP. Two
    /// routers that answered with the same number would have both LSPs purged half-way, each time,
    /// and never see each other's fingerprint.
    pub(in crate::engine) fn sequence_jitter(&mut self) -> u32 {
        match self.config.auto {
            Some(_) => self.rng.u32(..16),
            None => 0,
        }
    }

    /// Restarts under a new system ID. The PDU that was the cause is of no further use.
    fn give_way(&mut self, cause: Duplicate) -> Result<(), Refusal> {
        let auto = self.config.auto.as_mut().ok_or(Refusal::Unwanted)?;
        let mut identity = AutoIdentity::generate(|octets| self.rng.fill(octets));
        if cause != Duplicate::Twin {
            identity.fingerprint = auto.identity.fingerprint.clone();
        }
        let old = self.system_id;
        auto.identity = identity.clone();
        let identity = Box::new(identity);
        let event = EventKind::IdentityChanged {
            old,
            identity,
            cause,
        };
        self.report(self.config.levels, None, event);
        self.set_config(self.now, self.config.clone());
        Err(Refusal::Unwanted)
    }
}

/// Why the router with the TLV `own` must change its ID, unless that is for the other to do.
fn loses(own: &RouterFingerprint, theirs: &RouterFingerprint) -> Option<Duplicate> {
    if own.is_starting != theirs.is_starting {
        own.is_starting.then_some(Duplicate::Established)
    } else if own.fingerprint == theirs.fingerprint {
        Some(Duplicate::Twin)
    } else {
        (own.fingerprint < theirs.fingerprint).then_some(Duplicate::GreaterFingerprint)
    }
}
