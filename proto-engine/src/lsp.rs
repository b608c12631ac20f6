//! An LSP as the database holds it.

use std::sync::Arc;
use std::time::Duration;

use imbl::OrdMap;

use crate::time::seconds;
use crate::wire::{LSP_HEADER_LENGTH, LspEntry, LspFlags, LspPdu, Tlv, Tlvs};
use crate::{LspId, NodeId, Time};

/// How long an expired LSP, or another router's purge, stays in the database (ISO 10589 7.3.16.4).
pub(crate) const ZERO_AGE_LIFETIME: Duration = Duration::from_secs(60);

/// The bytes of an LSP exactly as received, and its age. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lsp {
    bytes: Arc<[u8]>,
    stored: Time,
    /// In seconds from when it was stored.
    lifetime: u16,
}

impl Lsp {
    /// Keeps a copy of `pdu`, which starts to age at `now`.
    pub fn new(pdu: LspPdu<'_>, now: Time) -> Self {
        Self {
            bytes: pdu.bytes().into(),
            stored: now,
            lifetime: pdu.entry().lifetime,
        }
    }

    /// A corrupted lifetime must not end an LSP early (RFC 7987 section 2). A purge stays one.
    pub(crate) fn lasting_at_least(mut self, max_age: u16) -> Self {
        if !self.is_purge() {
            self.lifetime = self.lifetime.max(max_age);
        }
        self
    }

    pub(crate) fn pdu(&self) -> LspPdu<'_> {
        LspPdu::trusted(&self.bytes)
    }

    /// The whole PDU. Its lifetime field is the one it arrived with, and it may hold a password.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The LSP ID.
    pub fn id(&self) -> LspId {
        self.pdu().entry().id
    }

    /// The sequence number.
    pub fn sequence(&self) -> u32 {
        self.pdu().entry().sequence
    }

    /// The checksum field.
    pub fn checksum(&self) -> u16 {
        self.pdu().entry().checksum
    }

    /// The attached, overload and other bits.
    pub fn flags(&self) -> LspFlags {
        self.pdu().flags()
    }

    /// The remaining lifetime with which it arrived, in seconds.
    pub fn received_lifetime(&self) -> u16 {
        self.pdu().entry().lifetime
    }

    /// When it entered the database.
    pub fn stored(&self) -> Time {
        self.stored
    }

    /// Seconds until it expires; zero for a purge.
    pub fn remaining_lifetime(&self, now: Time) -> u16 {
        (self.stored + seconds(self.lifetime)).seconds_from(now.max(self.stored))
    }

    /// Whether it only says that the LSP is gone.
    pub fn is_purge(&self) -> bool {
        self.lifetime == 0
    }

    /// Every TLV, not yet decoded.
    pub fn tlvs(&self) -> Tlvs<'_> {
        self.pdu().tlvs()
    }

    /// The TLVs that are known and well formed.
    pub fn decoded(&self) -> impl Iterator<Item = Tlv<'_>> {
        self.tlvs().decoded()
    }

    pub(crate) fn entry(&self, now: Time) -> LspEntry {
        LspEntry {
            lifetime: self.remaining_lifetime(now),
            ..self.pdu().entry()
        }
    }

    /// When it must be purged or, if it is a purge, forgotten.
    pub(crate) fn deadline(&self) -> Time {
        match self.lifetime {
            0 => self.stored + ZERO_AGE_LIFETIME,
            lifetime => self.stored + seconds(lifetime),
        }
    }

    /// Whether the two differ only as a refresh makes them differ.
    pub(crate) fn says_the_same_as(&self, other: LspPdu<'_>) -> bool {
        self.is_purge() == other.entry().is_purge()
            && self.flags() == other.flags()
            && (self.bytes[LSP_HEADER_LENGTH..] == other.bytes()[LSP_HEADER_LENGTH..]
                || self
                    .tlvs()
                    .without_authentication()
                    .eq(other.tlvs().without_authentication()))
    }
}

/// The LSPs of one node in ascending order. Purges are left out, whatever they hold (RFC 8918).
pub(crate) fn fragments_of(lsps: &OrdMap<LspId, Lsp>, node: NodeId) -> impl Iterator<Item = &Lsp> {
    lsps.range(node.lsp(0)..=node.lsp(u8::MAX))
        .map(|(_, lsp)| lsp)
        .filter(|lsp| !lsp.is_purge())
}

/// The nodes that have a fragment 0, in order.
pub(crate) fn nodes_of(lsps: &OrdMap<LspId, Lsp>) -> impl Iterator<Item = NodeId> {
    lsps.keys().filter(|id| id.fragment == 0).map(|id| id.node)
}
