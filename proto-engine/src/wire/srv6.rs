//! Segment routing over IPv6 (RFC 9352).

use std::net::Ipv6Addr;

use ipnet::{IpNet, Ipv6Net};

use super::field::bit;
use super::prefix::read_prefix;
use super::reader::Reader;
use super::{IpReach, RawTlv, TlvError, Tlvs, put_tlv};
use crate::SystemId;
use crate::sr::Algorithm;

/// What a router does with a packet that is sent to one of its SIDs (RFC 8986 section 10.2.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Behavior(pub u16);

impl Behavior {
    /// Go on to the next segment.
    pub const END: Self = Self(1);
    /// The same, and remove the routing header if that is the last.
    pub const END_PSP: Self = Self(2);
    /// Go on to the next segment over one link.
    pub const END_X: Self = Self(5);
    /// Decapsulate, and send the IPv6 packet over one link.
    pub(crate) const END_DX6: Self = Self(16);
    /// Remove the outer header, and route the IPv6 packet within.
    pub const END_DT6: Self = Self(18);

    /// Whether it is End, in any flavour.
    pub fn is_end(self) -> bool {
        matches!(self.0, 1..=4 | 28..=31)
    }

    /// Whether it is End.X, in any flavour.
    pub fn is_end_x(self) -> bool {
        matches!(self.0, 5..=8 | 32..=35)
    }

    /// Whether it has the flavour PSP.
    pub(crate) fn pops(self) -> bool {
        matches!(self.0, 2 | 4 | 6 | 8 | 29 | 31 | 33 | 35)
    }

    /// Whether it has the flavour USP.
    pub(crate) fn pops_last(self) -> bool {
        matches!(self.0, 3 | 4 | 7 | 8 | 30 | 31 | 34 | 35)
    }

    /// Whether it can end a tunnel of IPv6: End.DX6, End.DT6, End.DT46 and the flavour USD.
    pub(crate) fn decapsulates(self) -> bool {
        matches!(self.0, 16 | 18 | 20 | 28..=35)
    }
}

/// Sub-sub-TLV 1 (section 9): the lengths of the parts of a SID, in bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SidStructure {
    pub block: u8,
    pub node: u8,
    pub function: u8,
    pub argument: u8,
}

impl SidStructure {
    const CODE: u8 = 1;
}

/// What sub-TLVs 5, 43 and 44 have in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Srv6Sid {
    pub behavior: Behavior,
    pub address: Ipv6Addr,
    pub structure: Option<SidStructure>,
}

impl Srv6Sid {
    pub(crate) const END_CODE: u8 = 5;

    /// Decodes one of [`Locator::sub_tlvs`] as an End SID (section 7.2).
    pub fn decode_end(raw: RawTlv<'_>) -> Result<Self, TlvError> {
        match raw.code {
            Self::END_CODE => raw.read(|r| r.u8().and_then(|_flags| Self::read(r))),
            _ => Err(TlvError::Unknown),
        }
    }

    /// A structure that is repeated, or longer than an address, voids the SID (section 9).
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let (behavior, address) = (Behavior(reader.u16()?), reader.ipv6()?);
        let mut structures = Tlvs::new(reader.counted()?).values_of(SidStructure::CODE);
        let structure = match (structures.next(), structures.next()) {
            (_, Some(_)) => return None,
            (Some(lengths @ &[block, node, function, argument]), None) => {
                let total: u16 = lengths.iter().map(|&it| u16::from(it)).sum();
                let structure = SidStructure {
                    block,
                    node,
                    function,
                    argument,
                };
                Some((total <= 128).then_some(structure)?)
            }
            _ => None,
        };
        Some(Self {
            behavior,
            address,
            structure,
        })
    }

    /// The value of an End SID.
    pub(crate) fn encode_end(&self) -> Vec<u8> {
        self.encode_after(vec![0])
    }

    fn encode_after(&self, mut value: Vec<u8>) -> Vec<u8> {
        let mut inner = Vec::new();
        if let Some(it) = self.structure {
            let lengths = [it.block, it.node, it.function, it.argument];
            put_tlv(&mut inner, SidStructure::CODE, &lengths);
        }
        value.extend(self.behavior.0.to_be_bytes());
        value.extend(self.address.octets());
        value.push(inner.len() as u8);
        value.extend(inner);
        value
    }
}

/// Sub-TLV 43 of a neighbour, or 44 if it names a router on a LAN (section 8).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EndXSid {
    /// B: it may be protected.
    pub backup: bool,
    /// S: it stands for a set of adjacencies.
    pub set: bool,
    /// P: it outlasts restarts.
    pub persistent: bool,
    pub algorithm: Algorithm,
    pub weight: u8,
    pub lan_neighbor: Option<SystemId>,
    pub sid: Srv6Sid,
}

impl EndXSid {
    const CODE: u8 = 43;
    const LAN_CODE: u8 = 44;

    /// Decodes one of [`IsNeighbor::sub_tlvs`](super::IsNeighbor::sub_tlvs).
    pub fn decode(raw: RawTlv<'_>) -> Result<Self, TlvError> {
        match raw.code {
            Self::CODE => raw.read(|r| Self::read(r, None)),
            Self::LAN_CODE => raw.read(|r| r.system_id().and_then(|it| Self::read(r, Some(it)))),
            _ => Err(TlvError::Unknown),
        }
    }

    fn read(reader: &mut Reader<'_>, lan_neighbor: Option<SystemId>) -> Option<Self> {
        let [flags, algorithm, weight] = reader.array()?;
        Some(Self {
            backup: flags & 0x80 != 0,
            set: flags & 0x40 != 0,
            persistent: flags & 0x20 != 0,
            algorithm: Algorithm(algorithm),
            weight,
            lan_neighbor,
            sid: Srv6Sid::read(reader)?,
        })
    }

    pub(crate) fn code(&self) -> u8 {
        self.lan_neighbor.map_or(Self::CODE, |_| Self::LAN_CODE)
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let flags = bit(0x80, self.backup) | bit(0x40, self.set) | bit(0x20, self.persistent);
        let mut head = Vec::from_iter(self.lan_neighbor.iter().flat_map(|it| it.0));
        head.extend([flags, self.algorithm.0, self.weight]);
        self.sid.encode_after(head)
    }
}

/// An entry of TLV 27 (section 7.1).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Locator<'a> {
    /// With its host bits cleared.
    pub prefix: Ipv6Net,
    pub metric: u32,
    /// D: it was leaked from level 2.
    pub down: bool,
    pub algorithm: Algorithm,
    /// See [`Srv6Sid::decode_end`] and [`PrefixAttribute::decode`](super::PrefixAttribute::decode).
    pub sub_tlvs: Tlvs<'a>,
}

impl<'a> Locator<'a> {
    pub(super) fn read(reader: &mut Reader<'a>) -> Option<Self> {
        let (metric, [flags, algorithm, size]) = (reader.u32()?, reader.array()?);
        let (IpNet::V6(prefix), 1..) = (read_prefix::<16>(reader, size)?, size) else {
            return None;
        };
        Some(Self {
            prefix,
            metric,
            down: flags & 0x80 != 0,
            algorithm: Algorithm(algorithm),
            sub_tlvs: Tlvs::new(reader.counted()?),
        })
    }

    /// With too many sub-TLVs, the result is too long for any TLV and must not be sent.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let (size, sub_tlvs) = (self.prefix.prefix_len(), self.sub_tlvs.as_bytes());
        [
            &self.metric.to_be_bytes()[..],
            &[bit(0x80, self.down), self.algorithm.0, size],
            &self.prefix.network().octets()[..size.div_ceil(8).into()],
            &[sub_tlvs.len() as u8],
            sub_tlvs,
        ]
        .concat()
    }

    /// The End SIDs that count: those within it, with a behaviour that belongs there (section 7.2).
    pub(crate) fn end_sids(&self) -> impl Iterator<Item = Srv6Sid> {
        let all = self.sub_tlvs.clone().flat_map(Srv6Sid::decode_end);
        all.filter(|sid| {
            (sid.behavior.is_end() || matches!(sid.behavior.0, 18..=20))
                && self.prefix.contains(&sid.address)
        })
    }

    /// As an entry of TLV 236 would state it, but for the X bit.
    pub(crate) fn as_prefix(&self) -> IpReach<'a> {
        IpReach {
            prefix: self.prefix.into(),
            metric: self.metric,
            down: self.down,
            external: false,
            sub_tlvs: self.sub_tlvs.clone(),
        }
    }
}
