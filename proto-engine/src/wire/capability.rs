//! What a router says of itself: TLVs 229 and 242.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::reader::Reader;
use super::{DefinitionPart, Entries, Msd, RangeDescriptor, RawTlv, TlvError, Tlvs};
use crate::{Families, TopologyId};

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

    /// Whether it has a router ID of either family, without which it is not used (section 3).
    pub(crate) fn names_its_router(&self) -> bool {
        let is_id = |raw| matches!(Capability::decode(raw), Ok(Capability::Ipv6RouterId(_)));
        !self.router_id.is_unspecified() || self.sub_tlvs.clone().any(is_id)
    }

    /// Whether it may be used as what its sender can do. One that crosses levels may be another's.
    pub(crate) fn is_of_level(&self) -> bool {
        !self.domain_wide && self.names_its_router()
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let flags = u8::from(self.domain_wide) | u8::from(self.down) << 1;
        [
            &self.router_id.octets()[..],
            &[flags],
            self.sub_tlvs.as_bytes(),
        ]
        .concat()
    }
}

/// A sub-TLV of TLV 242.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Capability<'a> {
    /// Type 2 (RFC 8667): the global block, and the families that the router carries over MPLS.
    Srgb {
        families: Families,
        ranges: Entries<'a, RangeDescriptor>,
    },
    /// Type 11 (RFC 9346): the TE router ID, for where TLV 134 does not reach.
    Ipv4RouterId(Ipv4Addr),
    /// Type 12 (RFC 9346): the same for TLV 140.
    Ipv6RouterId(Ipv6Addr),
    /// Type 19 (RFC 8667).
    Algorithms(&'a [u8]),
    /// Type 21 (RFC 7917).
    NodeTags(Entries<'a, u32>),
    /// Type 22 (RFC 8667): the local block.
    Srlb(Entries<'a, RangeDescriptor>),
    /// Type 23 (RFC 8491).
    Msds(Entries<'a, Msd>),
    /// Type 24 (RFC 8667): the router's rank as a mapping server.
    SrmsPreference(u8),
    /// Type 25 (RFC 9352): the router does SRv6, and whether it handles the O bit.
    Srv6 { oam: bool },
    /// Type 26 (RFC 9350).
    Definition(DefinitionPart<'a>),
    /// Type 30 (RFC 9885): the router understands multi-part TLVs.
    MultiPartTlvs,
}

impl<'a> Capability<'a> {
    pub(crate) const SRGB: u8 = 2;
    pub(crate) const IPV4_ROUTER_ID: u8 = 11;
    pub(crate) const IPV6_ROUTER_ID: u8 = 12;
    pub(crate) const ALGORITHMS: u8 = 19;
    pub(crate) const NODE_TAGS: u8 = 21;
    pub(crate) const SRLB: u8 = 22;
    pub(crate) const SRMS_PREFERENCE: u8 = 24;
    pub(crate) const SRV6: u8 = 25;
    pub(crate) const DEFINITION: u8 = 26;
    pub(crate) const MULTI_PART_TLVS: u8 = 30;

    /// Decodes one of [`RouterCapability::sub_tlvs`].
    pub fn decode(raw: RawTlv<'a>) -> Result<Self, TlvError> {
        match raw.code {
            Self::SRGB => raw
                .read(RangeDescriptor::read_block)
                .map(|(flags, ranges)| {
                    let (ipv4, ipv6) = (flags & 0x80 != 0, flags & 0x40 != 0);
                    let families = Families { ipv4, ipv6 };
                    Self::Srgb { families, ranges }
                }),
            Self::IPV4_ROUTER_ID => raw.read(Reader::ipv4).map(Self::Ipv4RouterId),
            Self::IPV6_ROUTER_ID => raw.read(Reader::ipv6).map(Self::Ipv6RouterId),
            Self::ALGORITHMS if raw.value.is_empty() => Err(TlvError::Malformed),
            Self::ALGORITHMS => Ok(Self::Algorithms(raw.value)),
            Self::NODE_TAGS => raw.read(|r| r.entries(Reader::u32)).map(Self::NodeTags),
            Self::SRLB => raw
                .read(RangeDescriptor::read_block)
                .map(|(_, ranges)| Self::Srlb(ranges)),
            Msd::NODE_CODE => raw.read(Msd::read_all).map(Self::Msds),
            Self::SRMS_PREFERENCE => raw.read(Reader::u8).map(Self::SrmsPreference),
            Self::SRV6 => raw.read(|r| {
                let (flags, _sub_tlvs) = (r.u16()?, r.rest());
                let oam = flags & 0x4000 != 0;
                Some(Self::Srv6 { oam })
            }),
            Self::DEFINITION => raw.read(DefinitionPart::read).map(Self::Definition),
            Self::MULTI_PART_TLVS => raw.read(|_| Some(Self::MultiPartTlvs)),
            _ => Err(TlvError::Unknown),
        }
    }
}
