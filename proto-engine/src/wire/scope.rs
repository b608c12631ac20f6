//! PDUs with a flooding scope (RFC 7356 section 3). They are laid out as ordinary LSPs and SNPs,
//! but have types of their own, and the scope in place of the maximum of area addresses.

use super::pdu::COMMON_HEADER_LENGTH;
use super::{Envelope, Pdu, PduError, PduType};
use crate::Level;

const TYPE: usize = 4;
const SCOPE: usize = 7;
/// Priority in an LSP, and "unsupported" in a PSNP.
const FLAG: u8 = 0x80;

/// The last octet of the common header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scope(pub(crate) u8);

impl Scope {
    pub(crate) fn circuit(level: Level) -> Self {
        Self(level.number())
    }

    pub(crate) fn id(self) -> u8 {
        self.0 & !FLAG
    }

    /// `None` unless it is a circuit scope with standard TLVs.
    pub(crate) fn level(self) -> Option<Level> {
        Level::from_number(self.id())
    }

    pub(crate) fn unsupported(self) -> Self {
        Self(self.0 | FLAG)
    }

    pub(crate) fn is_unsupported(self) -> bool {
        self.0 & FLAG != 0
    }

    /// Reads a PDU of this kind as the ordinary one that it resembles.
    pub(crate) fn parse(payload: &[u8]) -> Result<(Self, Pdu<'_>), PduError> {
        let scope = Self(*payload.get(SCOPE).ok_or(PduError::Length)?);
        let level = scope.level().unwrap_or(Level::L1);
        let kind = match PduType::of(payload) {
            Err(PduError::Type(10)) => PduType::Lsp(level),
            Err(PduError::Type(11)) => PduType::Csnp(level),
            Err(PduError::Type(12)) => PduType::Psnp(level),
            other => return Err(PduError::Type(other?.code())),
        };
        Ok((scope, Pdu::parse_as(kind, payload)?))
    }

    /// Turns the header of an ordinary PDU into that of this scope.
    pub(super) fn mark(self, kind: PduType, header: &mut [u8; COMMON_HEADER_LENGTH]) {
        header[SCOPE] = self.0;
        header[TYPE] = match kind {
            PduType::Lsp(_) => 10,
            PduType::Csnp(_) => 11,
            _ => 12,
        };
    }
}

impl Envelope<'_> {
    /// For LSPs and SNPs only.
    pub(crate) fn scoped(self, scope: Scope) -> Self {
        Self {
            scope: Some(scope),
            ..self
        }
    }
}
