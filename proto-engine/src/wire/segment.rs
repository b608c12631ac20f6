//! Segment routing over MPLS (RFC 8667), and maximum SID depths (RFC 8491).

use std::net::IpAddr;

use ipnet::IpNet;

use super::field::bit;
use super::prefix::read_prefix;
use super::reader::Reader;
use super::{Entries, RawTlv, TlvError, Tlvs, put_tlv};
use crate::sr::{Algorithm, Label, LabelBlock};
use crate::{SystemId, TopologyId};

/// A segment identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sid {
    /// An offset into the global block of each router.
    Index(u32),
    /// A label of the router that advertises it.
    Label(Label),
}

impl Sid {
    /// The type of the SID/Label sub-TLV.
    const CODE: u8 = 1;

    /// The index or the label.
    pub fn value(self) -> u32 {
        match self {
            Self::Index(index) => index,
            Self::Label(label) => label.value(),
        }
    }

    /// Whether the V and L flags are set.
    pub fn is_label(self) -> bool {
        matches!(self, Self::Label(_))
    }

    /// The length tells the kind (RFC 8667 section 2.3).
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        match reader.0.len() {
            3 => Label::new(reader.u24()? & Label::MAX.value()).map(Self::Label),
            _ => reader.u32().map(Self::Index),
        }
    }

    /// The V and L flags are both set for a label and both clear for an index (section 2.1.1.1).
    fn read_flagged(reader: &mut Reader<'_>, flags: u8, value_and_local: u8) -> Option<Self> {
        Self::read(reader)
            .filter(|sid| flags & value_and_local == bit(value_and_local, sid.is_label()))
    }

    fn octets(self) -> Vec<u8> {
        self.value().to_be_bytes()[usize::from(self.is_label())..].to_vec()
    }
}

/// Sub-TLV 3 of a prefix or a binding (RFC 8667 section 2.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PrefixSid {
    /// R: the prefix came from another level or protocol.
    pub readvertised: bool,
    /// N: it stands for the router that first advertised it.
    pub node: bool,
    /// P: the last hop but one does not pop the label.
    pub no_php: bool,
    /// E: with P, the last hop but one swaps to explicit null.
    pub explicit_null: bool,
    pub algorithm: Algorithm,
    pub sid: Sid,
}

impl PrefixSid {
    pub(crate) const CODE: u8 = 3;
    const VALUE_AND_LOCAL: u8 = 0x0c;

    pub(crate) fn plain(algorithm: Algorithm, sid: Sid) -> Self {
        Self {
            readvertised: false,
            node: false,
            no_php: false,
            explicit_null: false,
            algorithm,
            sid,
        }
    }

    pub(super) fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let flags = reader.u8()?;
        Some(Self {
            readvertised: flags & 0x80 != 0,
            node: flags & 0x40 != 0,
            no_php: flags & 0x20 != 0,
            explicit_null: flags & 0x10 != 0,
            algorithm: Algorithm(reader.u8()?),
            sid: Sid::read_flagged(reader, flags, Self::VALUE_AND_LOCAL)?,
        })
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let flags = bit(0x80, self.readvertised)
            | bit(0x40, self.node)
            | bit(0x20, self.no_php)
            | bit(0x10, self.explicit_null)
            | bit(Self::VALUE_AND_LOCAL, self.sid.is_label());
        [vec![flags, self.algorithm.0], self.sid.octets()].concat()
    }
}

/// Sub-TLV 31 of a neighbour, or 32 if it names a router on a LAN (RFC 8667 section 2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AdjSid {
    /// F: it is for IPv6, not IPv4.
    pub ipv6: bool,
    /// B: it may be protected.
    pub backup: bool,
    /// S: it stands for a set of adjacencies.
    pub set: bool,
    /// P: it outlasts restarts.
    pub persistent: bool,
    pub weight: u8,
    pub lan_neighbor: Option<SystemId>,
    pub sid: Sid,
}

impl AdjSid {
    pub(super) const CODE: u8 = 31;
    pub(super) const LAN_CODE: u8 = 32;
    const VALUE_AND_LOCAL: u8 = 0x30;

    pub(super) fn read(reader: &mut Reader<'_>, code: u8) -> Option<Self> {
        let flags = reader.u8()?;
        Some(Self {
            ipv6: flags & 0x80 != 0,
            backup: flags & 0x40 != 0,
            set: flags & 0x08 != 0,
            persistent: flags & 0x04 != 0,
            weight: reader.u8()?,
            lan_neighbor: match code {
                Self::LAN_CODE => Some(reader.system_id()?),
                _ => None,
            },
            sid: Sid::read_flagged(reader, flags, Self::VALUE_AND_LOCAL)?,
        })
    }

    pub(crate) fn code(&self) -> u8 {
        self.lan_neighbor.map_or(Self::CODE, |_| Self::LAN_CODE)
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let flags = bit(0x80, self.ipv6)
            | bit(0x40, self.backup)
            | bit(Self::VALUE_AND_LOCAL, self.sid.is_label())
            | bit(0x08, self.set)
            | bit(0x04, self.persistent);
        let mut value = vec![flags, self.weight];
        value.extend(self.lan_neighbor.iter().flat_map(|neighbor| neighbor.0));
        value.extend(self.sid.octets());
        value
    }
}

/// One range of a global or local block (RFC 8667 section 3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RangeDescriptor {
    /// Never zero.
    pub size: u32,
    pub first: Sid,
}

impl RangeDescriptor {
    /// The flags and the one or more ranges of sub-TLV 2 or 22.
    pub(super) fn read_block<'a>(reader: &mut Reader<'a>) -> Option<(u8, Entries<'a, Self>)> {
        let flags = reader.u8().filter(|_| !reader.is_empty())?;
        let ranges = reader.entries(|r| {
            let size = r.u24().filter(|&size| size > 0)?;
            r.u8().filter(|&code| code == Sid::CODE)?;
            let first = Reader::exactly(r.counted()?, Sid::read)?;
            Some(Self { size, first })
        })?;
        Some((flags, ranges))
    }

    /// The value of sub-TLV 2 or 22.
    pub(crate) fn encode_block(flags: u8, block: &LabelBlock) -> Vec<u8> {
        let mut value = vec![flags];
        for range in block.ranges() {
            value.extend(&range.size().to_be_bytes()[1..]);
            put_tlv(&mut value, Sid::CODE, &Sid::Label(range.first()).octets());
        }
        value
    }
}

/// TLV 149, or 150 if it has a topology (RFC 8667 sections 2.4 and 2.5).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding<'a> {
    pub topology: Option<TopologyId>,
    /// M: the SID names a mirrored context.
    pub mirror: bool,
    /// S: to be flooded across the whole domain.
    pub domain_wide: bool,
    /// D: leaked from level 2.
    pub down: bool,
    /// A: the prefixes are attached to the routers that advertise them.
    pub attached: bool,
    /// How many prefixes there are.
    pub range: u16,
    /// The first of them, with its host bits cleared.
    pub prefix: IpNet,
    /// See [`BindingAttribute::decode`].
    pub sub_tlvs: Tlvs<'a>,
}

impl<'a> Binding<'a> {
    pub(super) fn read(reader: &mut Reader<'a>, topology: Option<TopologyId>) -> Option<Self> {
        let ([flags, _reserved], range, length) = (reader.array()?, reader.u16()?, reader.u8()?);
        Some(Self {
            topology,
            mirror: flags & 0x40 != 0,
            domain_wide: flags & 0x20 != 0,
            down: flags & 0x10 != 0,
            attached: flags & 0x08 != 0,
            range,
            prefix: match flags & 0x80 {
                0 => read_prefix::<4>(reader, length)?,
                _ => read_prefix::<16>(reader, length)?,
            },
            sub_tlvs: Tlvs::new(reader.rest()),
        })
    }

    /// A mapping without flags, from the flags field on.
    pub(crate) fn encode(prefix: IpNet, range: u16, sid: PrefixSid) -> Vec<u8> {
        let mut value = vec![bit(0x80, prefix.addr().is_ipv6()), 0];
        value.extend(range.to_be_bytes());
        value.push(prefix.prefix_len());
        let significant = usize::from(prefix.prefix_len().div_ceil(8));
        match prefix.network() {
            IpAddr::V4(network) => value.extend(&network.octets()[..significant]),
            IpAddr::V6(network) => value.extend(&network.octets()[..significant]),
        }
        put_tlv(&mut value, PrefixSid::CODE, &sid.encode());
        value
    }
}

/// A sub-TLV of a binding.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum BindingAttribute {
    /// Type 1: the SID of a mirrored context.
    Sid(Sid),
    /// Type 3: the SID of the first prefix.
    PrefixSid(PrefixSid),
}

impl BindingAttribute {
    /// Decodes one of [`Binding::sub_tlvs`].
    pub fn decode(raw: RawTlv<'_>) -> Result<Self, TlvError> {
        match raw.code {
            Sid::CODE => raw.read(Sid::read).map(Self::Sid),
            PrefixSid::CODE => raw.read(PrefixSid::read).map(Self::PrefixSid),
            _ => Err(TlvError::Unknown),
        }
    }
}

/// One maximum SID depth of a node or a link (RFC 8491).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Msd {
    pub kind: u8,
    pub value: u8,
}

impl Msd {
    /// The kind that counts the labels that can be imposed.
    pub const BASE_MPLS_IMPOSITION: u8 = 1;
    /// The kind that tells how deep an entropy label can be read (RFC 9088).
    pub const ENTROPY_READABLE_LABEL_DEPTH: u8 = 2;
    /// The four kinds of SRv6: see [`Depths`](crate::srv6::Depths).
    pub const SRH_SEGMENTS_LEFT: u8 = 41;
    pub const SRH_END_POP: u8 = 42;
    pub const SRH_H_ENCAPS: u8 = 44;
    pub const SRH_END_D: u8 = 45;
    pub(crate) const LINK_CODE: u8 = 15;
    pub(crate) const NODE_CODE: u8 = 23;

    pub(super) fn read_all<'a>(reader: &mut Reader<'a>) -> Option<Entries<'a, Self>> {
        let read = |r: &mut Reader<'a>| r.array().map(|[kind, value]| Self { kind, value });
        (!reader.is_empty()).then(|| reader.entries(read))?
    }
}
