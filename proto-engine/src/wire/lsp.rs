//! Link state PDUs (ISO 10589 9.8 and 9.9).

use std::ops::Range;

use super::frame::PADDED_PAYLOAD;
use super::pdu::{Pdu, PduType};
use super::reader::Reader;
use super::{Envelope, PduError, Tlv, TlvError, Tlvs, checksum};
use crate::{Level, LspId};

pub(crate) const LSP_HEADER_LENGTH: usize = PduType::Lsp(Level::L1).header_length();
pub(super) const LIFETIME: Range<usize> = 10..12;
pub(crate) const LSP_CHECKSUM: Range<usize> = 24..26;
const FLAGS: usize = 26;

/// The last octet of an LSP's header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LspFlags(pub u8);

impl LspFlags {
    pub const PARTITION_REPAIR: Self = Self(0x80);
    pub const ATTACHED_ERROR: Self = Self(0x40);
    pub const ATTACHED_EXPENSE: Self = Self(0x20);
    pub const ATTACHED_DELAY: Self = Self(0x10);
    /// Attached by the default metric, the only one in use.
    pub const ATTACHED: Self = Self(0x08);
    pub const OVERLOAD: Self = Self(0x04);
    pub const LEVEL_2: Self = Self(0x02);
    pub const LEVEL_1: Self = Self(0x01);

    /// Whether all the bits of `flags` are set.
    pub fn contains(self, flags: Self) -> bool {
        self.0 & flags.0 == flags.0
    }

    pub(crate) fn with(self, flags: Self, set: bool) -> Self {
        Self(self.0 & !flags.0 | if set { flags.0 } else { 0 })
    }
}

/// What identifies one version of an LSP, in its header and in sequence number PDUs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LspEntry {
    pub(crate) lifetime: u16,
    pub(crate) id: LspId,
    pub(crate) sequence: u32,
    pub(crate) checksum: u16,
}

impl LspEntry {
    pub(super) fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some(Self {
            lifetime: reader.u16()?,
            id: LspId::from_octets(reader.array()?),
            sequence: reader.u32()?,
            checksum: reader.u16()?,
        })
    }

    pub(super) fn octets(&self) -> [u8; 16] {
        let mut octets = [0; 16];
        octets[..2].copy_from_slice(&self.lifetime.to_be_bytes());
        octets[2..10].copy_from_slice(&self.id.octets());
        octets[10..14].copy_from_slice(&self.sequence.to_be_bytes());
        octets[14..].copy_from_slice(&self.checksum.to_be_bytes());
        octets
    }

    pub(crate) fn is_purge(&self) -> bool {
        self.lifetime == 0
    }

    /// Greater is newer: a purge wins at an equal sequence number (ISO 10589 7.3.16.4).
    pub(crate) fn recency(&self) -> (u32, bool) {
        (self.sequence, self.is_purge())
    }
}

/// A borrowed LSP whose header is complete. [`Lsp`](crate::Lsp) owns one and reads its fields.
#[derive(Clone, Copy, Debug)]
pub struct LspPdu<'a>(&'a [u8]);

impl<'a> LspPdu<'a> {
    /// Reads the LSP at the start of `payload`, and its level. The checksum is not verified.
    pub fn parse(payload: &'a [u8]) -> Result<(Level, Self), PduError> {
        let pdu = Pdu::parse(payload)?;
        match pdu.kind {
            PduType::Lsp(level) => Ok((level, Self(pdu.bytes))),
            other => Err(PduError::Type(other.code())),
        }
    }

    /// Whether `payload` has the type of an LSP, whatever else is wrong with it.
    pub fn is_claimed_by(payload: &[u8]) -> bool {
        matches!(PduType::of(payload), Ok(PduType::Lsp(_)))
    }

    /// For bytes that were parsed or built as an LSP before.
    pub(crate) fn trusted(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// Whether the checksum is right. Zero is wrong (RFC 3719 section 7), but a purge needs none.
    pub fn has_valid_checksum(&self) -> bool {
        let entry = self.entry();
        entry.is_purge() || (entry.checksum != 0 && self.sums_to_zero())
    }

    /// Whether it is a purge that has a checksum, and a wrong one.
    pub(crate) fn is_purge_with_wrong_checksum(&self) -> bool {
        let entry = self.entry();
        entry.is_purge() && entry.checksum != 0 && !self.sums_to_zero()
    }

    fn sums_to_zero(&self) -> bool {
        checksum::verify(&self.0[LIFETIME.end..])
    }

    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.0
    }

    pub(crate) fn entry(&self) -> LspEntry {
        LspEntry::read(&mut Reader(&self.0[LIFETIME.start..])).unwrap_or_default()
    }

    pub(crate) fn flags(&self) -> LspFlags {
        LspFlags(self.0[FLAGS])
    }

    pub(crate) fn tlvs(&self) -> Tlvs<'a> {
        Tlvs::new(&self.0[LSP_HEADER_LENGTH..])
    }

    /// The offset and type of the first TLV that is malformed or overruns the PDU.
    pub(crate) fn first_error(&self) -> Option<(usize, u8)> {
        let mut tlvs = self.tlvs();
        loop {
            let rest = tlvs.as_bytes();
            let code = *rest.first()?;
            if tlvs
                .next()
                .is_none_or(|raw| matches!(Tlv::decode(raw), Err(TlvError::Malformed)))
            {
                return Some((self.0.len() - rest.len(), code));
            }
        }
    }

    /// Whether the last TLV runs on into zeros that follow the PDU in `payload`. The checksum covers
    /// neither the PDU length nor trailing zeros, so such a copy would pass for the true one.
    pub(crate) fn is_cut_short(&self, payload: &[u8]) -> bool {
        if payload.len() <= PADDED_PAYLOAD || payload.len() == self.0.len() {
            return false;
        }
        let mut end = LSP_HEADER_LENGTH;
        while end < self.0.len() {
            end += 2 + usize::from(payload[end + 1]);
        }
        let lost = payload.get(self.0.len()..end).unwrap_or_default();
        !lost.is_empty() && lost.iter().all(|&octet| octet == 0)
    }

    /// For an LSP whose lengths are wrong: its ID if it has one, and the offset of the PDU length.
    pub(crate) fn locate_length_error(payload: &[u8]) -> (LspId, usize) {
        let id = payload
            .get(LIFETIME.end..)
            .and_then(|rest| Reader(rest).array());
        (
            LspId::from_octets(id.unwrap_or_default()),
            PduType::Lsp(Level::L1).length_field().start,
        )
    }

    /// A copy to send. Neither the checksum nor authentication covers the lifetime. A purge's wrong
    /// checksum is mended, or a neighbour with a much older version would take the copy for damaged.
    pub(crate) fn with_lifetime(&self, lifetime: u16) -> Vec<u8> {
        let mut copy = self.0.to_vec();
        copy[LIFETIME].copy_from_slice(&lifetime.to_be_bytes());
        if self.is_purge_with_wrong_checksum() {
            set_checksum(&mut copy);
        }
        copy
    }

    /// A whole LSP. The checksum of `entry` is replaced with the right one.
    pub(crate) fn encode(
        envelope: Envelope<'_>,
        level: Level,
        entry: LspEntry,
        flags: LspFlags,
        tlvs: &[u8],
    ) -> Vec<u8> {
        let entry = LspEntry {
            checksum: 0,
            ..entry
        };
        let fields = [&[0, 0], &entry.octets()[..], &[flags.0]].concat();
        let mut pdu = envelope.seal(PduType::Lsp(level), &fields, tlvs);
        set_checksum(&mut pdu);
        pdu
    }
}

fn set_checksum(pdu: &mut [u8]) {
    pdu[LSP_CHECKSUM].fill(0);
    let checksum = checksum::compute(&pdu[LIFETIME.end..], LSP_CHECKSUM.start - LIFETIME.end);
    pdu[LSP_CHECKSUM].copy_from_slice(&checksum);
}
