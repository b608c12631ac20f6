//! The router fingerprint TLV (RFC 8196 section 3.3).

use super::field::bit;
use super::reader::Reader;
use super::{Tlvs, code};
use crate::Fingerprint;

const STARTUP: u8 = 0x80;
const AUTO_CONFIGURED: u8 = 0x40;

/// TLV 15.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RouterFingerprint {
    /// S: the router is in start-up mode.
    pub is_starting: bool,
    /// A: the router configures itself.
    pub is_auto_configured: bool,
    pub fingerprint: Fingerprint,
}

impl RouterFingerprint {
    pub(super) fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let flags = reader.u8()?;
        Some(Self {
            is_starting: flags & STARTUP != 0,
            is_auto_configured: flags & AUTO_CONFIGURED != 0,
            fingerprint: Fingerprint::new(reader.rest())?,
        })
    }

    /// The first well-formed one among `tlvs`, if it has the A flag.
    pub(crate) fn find(tlvs: Tlvs<'_>) -> Option<Self> {
        let mut values = tlvs.values_of(code::FINGERPRINT);
        let first = values.find_map(|value| Reader::exactly(value, Self::read));
        first.filter(|it| it.is_auto_configured)
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let flags = bit(STARTUP, self.is_starting) | bit(AUTO_CONFIGURED, self.is_auto_configured);
        [&[flags], self.fingerprint.octets()].concat()
    }
}
