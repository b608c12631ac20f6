//! What a router says of itself: TLVs 229 and 242.

use std::net::Ipv4Addr;

use super::reader::Reader;
use super::{Entries, RawTlv, TlvError, Tlvs};
use crate::TopologyId;

/// An entry of TLV 229 (RFC 5120 section 7.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TopologyEntry {
    pub id: TopologyId,
    pub overload: bool,
    pub attached: bool,
}

impl TopologyEntry {
    pub(super) fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let field = reader.u16()?;
        Some(Self {
            id: TopologyId(field & 0x0fff),
            overload: field & 0x8000 != 0,
            attached: field & 0x4000 != 0,
        })
    }

    /// An entry without flags, which is also how TLVs 222, 235 and 237 start.
    pub(crate) fn plain(id: TopologyId) -> Self {
        Self {
            id,
            overload: false,
            attached: false,
        }
    }

    pub(crate) fn octets(self) -> [u8; 2] {
        let flags = u16::from(self.overload) << 15 | u16::from(self.attached) << 14;
        (flags | self.id.0 & 0x0fff).to_be_bytes()
    }
}

/// TLV 242 (RFC 7981).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RouterCapability<'a> {
    pub router_id: Ipv4Addr,
    /// S: to be flooded across the whole domain.
    pub domain_wide: bool,
    /// D: leaked from level 2.
    pub down: bool,
    /// See [`Capability::decode`].
    pub sub_tlvs: Tlvs<'a>,
}

impl<'a> RouterCapability<'a> {
    pub(super) fn read(reader: &mut Reader<'a>) -> Option<Self> {
        let (router_id, flags) = (reader.ipv4()?, reader.u8()?);
        Some(Self {
            router_id,
            domain_wide: flags & 1 != 0,
            down: flags & 2 != 0,
            sub_tlvs: Tlvs::new(reader.rest()),
        })
    }
}

/// A sub-TLV of TLV 242.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Capability<'a> {
    /// Type 21 (RFC 7917).
    NodeTags(Entries<'a, u32>),
    /// Type 30 (RFC 9885): the router understands multi-part TLVs.
    MultiPartTlvs,
}

impl<'a> Capability<'a> {
    pub(crate) const IPV6_ROUTER_ID: u8 = 12;
    pub(crate) const NODE_TAGS: u8 = 21;
    pub(crate) const MULTI_PART_TLVS: u8 = 30;

    /// Decodes one of [`RouterCapability::sub_tlvs`].
    pub fn decode(raw: RawTlv<'a>) -> Result<Self, TlvError> {
        match raw.code {
            Self::NODE_TAGS => raw.read(|r| r.entries(Reader::u32)).map(Self::NodeTags),
            Self::MULTI_PART_TLVS => raw.read(|_| Some(Self::MultiPartTlvs)),
            _ => Err(TlvError::Unknown),
        }
    }
}
