//! The header that all PDUs share (ISO 10589 9.5).

use std::ops::Range;

use super::reader::Reader;
use super::{Tlvs, code};
use crate::Level;

const DISCRIMINATOR: u8 = 0x83;
const VERSION: u8 = 1;
pub(super) const COMMON_HEADER_LENGTH: usize = 8;

/// Why bytes are not a PDU that can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PduError {
    #[error("not an IS-IS PDU")]
    NotIsis,
    #[error("unexpected PDU type {0}")]
    Type(u8),
    #[error("unsupported protocol version {0}")]
    Version(u8),
    #[error("unsupported ID length {0}")]
    IdLength(u8),
    #[error("the PDU is cut short, or its lengths disagree")]
    Length,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum PduType {
    LanHello(Level),
    P2pHello,
    Lsp(Level),
    Csnp(Level),
    Psnp(Level),
}

impl PduType {
    const CODES: [(u8, Self); 9] = [
        (15, Self::LanHello(Level::L1)),
        (16, Self::LanHello(Level::L2)),
        (17, Self::P2pHello),
        (18, Self::Lsp(Level::L1)),
        (20, Self::Lsp(Level::L2)),
        (24, Self::Csnp(Level::L1)),
        (25, Self::Csnp(Level::L2)),
        (26, Self::Psnp(Level::L1)),
        (27, Self::Psnp(Level::L2)),
    ];

    /// The type that `payload` claims to have, whatever else is wrong with it.
    pub(crate) fn of(payload: &[u8]) -> Result<Self, PduError> {
        if payload.first() != Some(&DISCRIMINATOR) {
            return Err(PduError::NotIsis);
        }
        let code = payload.get(4).ok_or(PduError::Length)? & 0x1f;
        let known = Self::CODES.iter().find(|(known, _)| *known == code);
        known.map(|&(_, kind)| kind).ok_or(PduError::Type(code))
    }

    pub(super) fn code(self) -> u8 {
        Self::CODES
            .iter()
            .find(|(_, kind)| *kind == self)
            .map_or(0, |&(code, _)| code)
    }

    pub(crate) fn level(self) -> Option<Level> {
        match self {
            Self::P2pHello => None,
            Self::LanHello(level) | Self::Lsp(level) | Self::Csnp(level) | Self::Psnp(level) => {
                Some(level)
            }
        }
    }

    pub(crate) fn is_hello(self) -> bool {
        matches!(self, Self::LanHello(_) | Self::P2pHello)
    }

    pub(crate) const fn header_length(self) -> usize {
        match self {
            Self::LanHello(_) | Self::Lsp(_) => 27,
            Self::P2pHello => 20,
            Self::Csnp(_) => 33,
            Self::Psnp(_) => 17,
        }
    }

    /// Where the PDU length field is.
    pub(super) fn length_field(self) -> Range<usize> {
        if self.is_hello() { 17..19 } else { 8..10 }
    }

    pub(super) fn common_header(self, max_areas: u8) -> [u8; COMMON_HEADER_LENGTH] {
        // Zero means three, and is what routers that cannot vary the number expect.
        let max_areas = if max_areas == 3 { 0 } else { max_areas };
        [
            DISCRIMINATOR,
            self.header_length() as u8,
            VERSION,
            0,
            self.code(),
            VERSION,
            0,
            max_areas,
        ]
    }
}

/// A PDU whose fixed header is complete, cut to its stated length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pdu<'a> {
    pub(crate) kind: PduType,
    pub(crate) max_areas: u8,
    pub(crate) bytes: &'a [u8],
}

impl<'a> Pdu<'a> {
    pub(crate) fn parse(payload: &'a [u8]) -> Result<Self, PduError> {
        Self::parse_as(PduType::of(payload)?, payload)
    }

    pub(super) fn parse_as(kind: PduType, payload: &'a [u8]) -> Result<Self, PduError> {
        let [
            _,
            header_length,
            extension,
            id_length,
            _,
            version,
            _,
            max_areas,
        ] = Reader(payload).array().ok_or(PduError::Length)?;
        if let Some(skewed) = [extension, version]
            .into_iter()
            .find(|&found| found != VERSION)
        {
            return Err(PduError::Version(skewed));
        }
        if !matches!(id_length, 0 | 6) {
            return Err(PduError::IdLength(id_length));
        }
        let bytes = payload
            .get(kind.length_field())
            .and_then(|field| payload.get(..Reader(field).u16()?.into()))
            .filter(|bytes| bytes.len() >= kind.header_length())
            .filter(|_| usize::from(header_length) == kind.header_length())
            .ok_or(PduError::Length)?;
        Ok(Self {
            kind,
            max_areas: if max_areas == 0 { 3 } else { max_areas },
            bytes,
        })
    }

    /// The fields that follow the common header.
    pub(super) fn fields(&self) -> Reader<'a> {
        Reader(&self.bytes[COMMON_HEADER_LENGTH..self.kind.header_length()])
    }

    pub(crate) fn tlvs(&self) -> Tlvs<'a> {
        Tlvs::new(&self.bytes[self.kind.header_length()..])
    }
}

/// A copy of a PDU, however malformed, with the secret of each authentication TLV zeroed.
pub fn without_secrets(pdu: &[u8]) -> Vec<u8> {
    let mut copy = pdu.to_vec();
    let mut at = pdu
        .get(1)
        .map_or(0, |&header_length| usize::from(header_length));
    while let Some(&[tlv, length]) = pdu.get(at..at + 2) {
        let end = at + 2 + usize::from(length);
        if tlv == code::AUTHENTICATION {
            copy.iter_mut()
                .take(end)
                .skip(at + 3)
                .for_each(|octet| *octet = 0);
        }
        at = end;
    }
    copy
}
