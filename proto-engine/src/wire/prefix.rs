//! IP reachability: TLVs 128, 130, 135, 235, 236 and 237.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net};

use super::field::bit;
use super::reader::Reader;
use super::{Entries, NarrowMetrics, PrefixSid, RawTlv, TlvError, Tlvs};
use crate::sr::Algorithm;

/// A prefix with a greater metric is not used, and no path costs more (RFC 5305 section 4).
pub(crate) const MAX_PATH_METRIC: u32 = 0xfe00_0000;

const DOWN: u8 = 0x80;
const IPV4_SUB_TLVS: u8 = 0x40;
const IPV4_LENGTH: u8 = 0x3f;
const IPV6_EXTERNAL: u8 = 0x40;
const IPV6_SUB_TLVS: u8 = 0x20;

/// An entry of TLV 128 or 130 (RFC 1195 section 5, RFC 5302).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NarrowPrefix {
    /// With its host bits cleared.
    pub prefix: Ipv4Net,
    pub metrics: NarrowMetrics,
    /// The up/down bit: the prefix was leaked from level 2.
    pub(crate) down: bool,
}

impl NarrowPrefix {
    /// The inner `None` is an entry whose mask has gaps. RFC 1195 allows that, but it is no prefix.
    pub(super) fn read(reader: &mut Reader<'_>) -> Option<Option<Self>> {
        let metrics: [u8; 4] = reader.array()?;
        let prefix = Ipv4Net::with_netmask(reader.ipv4()?, reader.ipv4()?);
        Some(prefix.ok().map(|prefix| Self {
            prefix: prefix.trunc(),
            metrics: NarrowMetrics::from_octets(metrics),
            down: metrics[0] & DOWN != 0,
        }))
    }

    pub(crate) fn encode(
        prefix: Ipv4Net,
        metric: u32,
        external_metric: bool,
        down: bool,
    ) -> Vec<u8> {
        let mut metrics = NarrowMetrics::octets(metric, external_metric);
        metrics[0] |= bit(DOWN, down);
        [
            metrics,
            prefix.network().octets(),
            prefix.netmask().octets(),
        ]
        .concat()
    }
}

/// An entry of TLV 135, 235, 236 or 237 (RFC 5305 section 4, RFC 5308 section 2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IpReach<'a> {
    /// With its host bits cleared.
    pub prefix: IpNet,
    pub metric: u32,
    /// The up/down bit: the prefix was leaked from level 2.
    pub down: bool,
    /// The X bit of an IPv6 prefix. IPv4 has it in [`PrefixFlags`] instead.
    pub external: bool,
    /// See [`PrefixAttribute::decode`].
    pub sub_tlvs: Tlvs<'a>,
}

impl<'a> IpReach<'a> {
    pub(super) fn read_ipv4(reader: &mut Reader<'a>) -> Option<Self> {
        let (metric, control) = (reader.u32()?, reader.u8()?);
        let prefix = read_prefix::<4>(reader, control & IPV4_LENGTH)?;
        let sub_tlvs = read_sub_tlvs(reader, control & IPV4_SUB_TLVS != 0)?;
        Some(Self {
            prefix,
            metric,
            down: control & DOWN != 0,
            external: false,
            sub_tlvs,
        })
    }

    pub(super) fn read_ipv6(reader: &mut Reader<'a>) -> Option<Self> {
        let (metric, control, length) = (reader.u32()?, reader.u8()?, reader.u8()?);
        let prefix = read_prefix::<16>(reader, length)?;
        let sub_tlvs = read_sub_tlvs(reader, control & IPV6_SUB_TLVS != 0)?;
        let external = control & IPV6_EXTERNAL != 0;
        Some(Self {
            prefix,
            metric,
            down: control & DOWN != 0,
            external,
            sub_tlvs,
        })
    }

    /// With too many sub-TLVs, the result is too long for any TLV and must not be sent.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let sub_tlvs = self.sub_tlvs.as_bytes();
        let length = self.prefix.prefix_len();
        let significant = usize::from(length.div_ceil(8));
        let down = bit(DOWN, self.down);
        let mut entry = self.metric.to_be_bytes().to_vec();
        match self.prefix.network() {
            IpAddr::V4(network) => {
                entry.push(down | bit(IPV4_SUB_TLVS, !sub_tlvs.is_empty()) | length);
                entry.extend(&network.octets()[..significant]);
            }
            IpAddr::V6(network) => {
                let external = bit(IPV6_EXTERNAL, self.external);
                entry.extend([
                    down | external | bit(IPV6_SUB_TLVS, !sub_tlvs.is_empty()),
                    length,
                ]);
                entry.extend(&network.octets()[..significant]);
            }
        }
        if !sub_tlvs.is_empty() {
            entry.push(sub_tlvs.len() as u8);
            entry.extend(sub_tlvs);
        }
        entry
    }
}

pub(super) fn read_prefix<const N: usize>(reader: &mut Reader<'_>, length: u8) -> Option<IpNet>
where
    IpAddr: From<[u8; N]>,
{
    let significant = reader.take(length.div_ceil(8).into())?;
    let mut octets = [0; N];
    octets
        .get_mut(..significant.len())?
        .copy_from_slice(significant);
    Some(IpNet::new(octets.into(), length).ok()?.trunc())
}

fn read_sub_tlvs<'a>(reader: &mut Reader<'a>, present: bool) -> Option<Tlvs<'a>> {
    Some(Tlvs::new(if present { reader.counted()? } else { &[] }))
}

/// The prefix attribute flags (RFC 7794 section 2.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct PrefixFlags {
    /// X: it came from another protocol.
    pub external: bool,
    /// R: it came from another level.
    pub readvertised: bool,
    /// N: it identifies the router that first advertised it.
    pub node: bool,
    /// A: several routers have it (RFC 9352 section 6). It overrides N.
    pub anycast: bool,
}

impl PrefixFlags {
    fn from_octet(octet: u8) -> Self {
        Self {
            external: octet & 0x80 != 0,
            readvertised: octet & 0x40 != 0,
            node: octet & 0x28 == 0x20,
            anycast: octet & 0x08 != 0,
        }
    }

    pub(crate) fn octet(self) -> u8 {
        bit(0x80, self.external)
            | bit(0x40, self.readvertised)
            | bit(0x20, self.node && !self.anycast)
            | bit(0x08, self.anycast)
    }
}

/// A sub-TLV of a prefix.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum PrefixAttribute<'a> {
    /// Type 1 (RFC 5130).
    Tags(Entries<'a, u32>),
    /// Type 2 (RFC 5130).
    Tags64(Entries<'a, u64>),
    /// Type 3 (RFC 8667).
    Sid(PrefixSid),
    /// Type 4 (RFC 7794).
    Flags(PrefixFlags),
    /// Type 6 (RFC 9350): what it costs a flexible algorithm to reach it from its advertiser.
    Metric(Algorithm, u32),
    /// Type 11 (RFC 7794).
    Ipv4SourceRouterId(Ipv4Addr),
    /// Type 12 (RFC 7794).
    Ipv6SourceRouterId(Ipv6Addr),
}

impl<'a> PrefixAttribute<'a> {
    pub(crate) const TAGS: u8 = 1;
    pub(crate) const TAGS64: u8 = 2;
    pub(crate) const FLAGS: u8 = 4;
    pub(crate) const METRIC: u8 = 6;
    pub(crate) const IPV4_SOURCE: u8 = 11;
    pub(crate) const IPV6_SOURCE: u8 = 12;

    /// Decodes one of [`IpReach::sub_tlvs`].
    pub fn decode(raw: RawTlv<'a>) -> Result<Self, TlvError> {
        match raw.code {
            Self::TAGS => raw.read(|r| r.entries(Reader::u32)).map(Self::Tags),
            Self::TAGS64 => raw.read(|r| r.entries(Reader::u64)).map(Self::Tags64),
            PrefixSid::CODE => raw.read(PrefixSid::read).map(Self::Sid),
            Self::FLAGS => Ok(Self::Flags(PrefixFlags::from_octet(
                raw.value.first().map_or(0, |&octet| octet),
            ))),
            Self::METRIC => raw.read(|r| Some(Self::Metric(Algorithm(r.u8()?), r.u32()?))),
            Self::IPV4_SOURCE => raw.read(Reader::ipv4).map(Self::Ipv4SourceRouterId),
            Self::IPV6_SOURCE => raw.read(Reader::ipv6).map(Self::Ipv6SourceRouterId),
            _ => Err(TlvError::Unknown),
        }
    }
}
