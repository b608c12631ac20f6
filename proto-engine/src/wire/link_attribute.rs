//! Traffic-engineering attributes of links. Bandwidths are in bytes per second.

use std::net::{Ipv4Addr, Ipv6Addr};

use super::field::{MAX_U24, u24};
use super::reader::Reader;
use super::{AdjSid, Msd, RawTlv, TlvError, put_tlv};
use crate::{AdminGroups, MetricType};

/// A sub-TLV of an IS neighbour.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum LinkAttribute {
    /// Type 3 (RFC 5305).
    AdminGroup(u32),
    /// Type 4 (RFC 5307).
    LinkIds { local: u32, remote: u32 },
    /// Type 6 (RFC 5305).
    LocalIpv4(Ipv4Addr),
    /// Type 8 (RFC 5305).
    RemoteIpv4(Ipv4Addr),
    /// Type 9 (RFC 5305).
    MaxBandwidth(f32),
    /// Type 10 (RFC 5305).
    MaxReservableBandwidth(f32),
    /// Type 11 (RFC 5305), by priority.
    UnreservedBandwidth([f32; 8]),
    /// Type 12 (RFC 6119).
    LocalIpv6(Ipv6Addr),
    /// Type 13 (RFC 6119).
    RemoteIpv6(Ipv6Addr),
    /// Type 15 (RFC 8491).
    Msds(Vec<Msd>),
    /// Type 14 (RFC 7308).
    ExtendedAdminGroup(AdminGroups),
    /// Type 17 (RFC 9843).
    GenericMetric { kind: MetricType, value: u32 },
    /// Type 18 (RFC 5305).
    TeMetric(u32),
    /// Type 19 (RFC 5029).
    Flags(u16),
    /// Type 20 (RFC 5307).
    Protection(u8),
    /// Type 21 (RFC 5307).
    Switching(SwitchingCapability),
    /// Type 31 or 32 (RFC 8667).
    AdjSid(AdjSid),
    /// Type 33 (RFC 8570), in microseconds.
    Delay(Measured),
    /// Type 34 (RFC 8570), in microseconds.
    MinMaxDelay { min: Measured, max: u32 },
    /// Type 35 (RFC 8570), in microseconds.
    DelayVariation(u32),
    /// Type 36 (RFC 8570), in units of 0.000003 %.
    Loss(Measured),
    /// Type 37 (RFC 8570).
    ResidualBandwidth(f32),
    /// Type 38 (RFC 8570).
    AvailableBandwidth(f32),
    /// Type 39 (RFC 8570).
    UtilizedBandwidth(f32),
}

impl LinkAttribute {
    pub(crate) const MAX_BANDWIDTH: u8 = 9;

    /// Decodes one of [`IsNeighbor::sub_tlvs`](super::IsNeighbor::sub_tlvs).
    pub fn decode(raw: RawTlv<'_>) -> Result<Self, TlvError> {
        match raw.code {
            3 => raw.read(Reader::u32).map(Self::AdminGroup),
            4 => raw.read(|r| {
                Some(Self::LinkIds {
                    local: r.u32()?,
                    remote: r.u32()?,
                })
            }),
            6 => raw.read(Reader::ipv4).map(Self::LocalIpv4),
            8 => raw.read(Reader::ipv4).map(Self::RemoteIpv4),
            9 => raw.read(Reader::f32).map(Self::MaxBandwidth),
            10 => raw.read(Reader::f32).map(Self::MaxReservableBandwidth),
            11 => raw.read(read_bandwidths).map(Self::UnreservedBandwidth),
            12 => raw.read(Reader::ipv6).map(Self::LocalIpv6),
            13 => raw.read(Reader::ipv6).map(Self::RemoteIpv6),
            Msd::LINK_CODE => raw.read(Msd::read_all).map(|all| Self::Msds(all.collect())),
            14 => raw.read(read_groups).map(Self::ExtendedAdminGroup),
            17 => raw.read(|r| {
                Some(Self::GenericMetric {
                    kind: Some(MetricType(r.u8()?)).filter(|it| it.is_generic())?,
                    value: r.u24()?,
                })
            }),
            18 => raw.read(Reader::u24).map(Self::TeMetric),
            19 => raw.read(Reader::u16).map(Self::Flags),
            20 => raw
                .read(Reader::array)
                .map(|[capability, _reserved]| Self::Protection(capability)),
            21 => raw.read(SwitchingCapability::read).map(Self::Switching),
            AdjSid::CODE | AdjSid::LAN_CODE => {
                raw.read(|r| AdjSid::read(r, raw.code)).map(Self::AdjSid)
            }
            33 => raw.read(Measured::read).map(Self::Delay),
            34 => raw.read(|r| {
                Some(Self::MinMaxDelay {
                    min: Measured::read(r)?,
                    max: Measured::read(r)?.value,
                })
            }),
            35 => raw
                .read(Measured::read)
                .map(|variation| Self::DelayVariation(variation.value)),
            36 => raw.read(Measured::read).map(Self::Loss),
            37 => raw.read(Reader::f32).map(Self::ResidualBandwidth),
            38 => raw.read(Reader::f32).map(Self::AvailableBandwidth),
            39 => raw.read(Reader::f32).map(Self::UtilizedBandwidth),
            _ => Err(TlvError::Unknown),
        }
    }

    /// Whether it is a well-formed pair of link IDs, or an address of either end.
    pub(crate) fn is_identifier(raw: RawTlv<'_>) -> bool {
        matches!(
            (raw.code, raw.value.len()),
            (4, 8) | (6 | 8, 4) | (12 | 13, 16)
        )
    }

    /// The whole sub-TLV, or nothing for a kind that the router never sends.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut octets = Vec::new();
        if let Some((code, value)) = self.code_and_value() {
            put_tlv(&mut octets, code, &value);
        }
        octets
    }

    /// `None` for a kind that the router never sends.
    pub(crate) fn code_and_value(&self) -> Option<(u8, Vec<u8>)> {
        let words = |words: &[u32]| words.iter().flat_map(|it| it.to_be_bytes()).collect();
        Some(match self {
            Self::AdminGroup(mask) => (3, words(&[*mask])),
            Self::LinkIds { local, remote } => (4, words(&[*local, *remote])),
            Self::LocalIpv4(address) => (6, address.octets().into()),
            Self::RemoteIpv4(address) => (8, address.octets().into()),
            Self::MaxBandwidth(value) => (9, value.to_be_bytes().into()),
            Self::MaxReservableBandwidth(value) => (10, value.to_be_bytes().into()),
            Self::UnreservedBandwidth(values) => (11, words(&values.map(f32::to_bits))),
            Self::LocalIpv6(address) => (12, address.octets().into()),
            Self::RemoteIpv6(address) => (13, address.octets().into()),
            Self::ExtendedAdminGroup(groups) => (14, words(groups.words())),
            Self::GenericMetric { kind, value } => (17, [&[kind.0], &u24(*value)[..]].concat()),
            Self::TeMetric(metric) => (18, u24(*metric).into()),
            Self::Delay(delay) => (33, words(&[delay.word()])),
            Self::MinMaxDelay { min, max } => (34, words(&[min.word(), MAX_U24.min(*max)])),
            Self::DelayVariation(value) => (35, words(&[MAX_U24.min(*value)])),
            Self::Loss(loss) => (36, words(&[loss.word()])),
            Self::ResidualBandwidth(value) => (37, value.to_be_bytes().into()),
            Self::AvailableBandwidth(value) => (38, value.to_be_bytes().into()),
            Self::UtilizedBandwidth(value) => (39, value.to_be_bytes().into()),
            _ => return None,
        })
    }
}

/// An extended administrative group has at least one word (RFC 7308 section 2.1).
pub(super) fn read_groups(reader: &mut Reader<'_>) -> Option<AdminGroups> {
    let first = reader.u32()?;
    let rest = reader.entries(Reader::u32)?;
    Some(AdminGroups::from_words([first].into_iter().chain(rest)))
}

fn read_bandwidths(reader: &mut Reader<'_>) -> Option<[f32; 8]> {
    let mut bandwidths = [0.0; 8];
    for bandwidth in &mut bandwidths {
        *bandwidth = reader.f32()?;
    }
    Some(bandwidths)
}

/// A 24-bit measurement (RFC 8570).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Measured {
    /// The A bit: the value is past its threshold.
    pub anomalous: bool,
    pub value: u32,
}

impl Measured {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some(Self {
            anomalous: reader.u8()? & 0x80 != 0,
            value: reader.u24()?,
        })
    }

    fn word(self) -> u32 {
        u32::from(self.anomalous) << 31 | self.value.min(MAX_U24)
    }
}

/// An interface switching capability descriptor (RFC 5307 section 1.3).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SwitchingCapability {
    pub capability: u8,
    pub encoding: u8,
    /// By priority.
    pub max_lsp_bandwidth: [f32; 8],
    /// For packet switching and TDM.
    pub min_lsp_bandwidth: Option<f32>,
    /// For packet switching.
    pub mtu: Option<u16>,
    /// For TDM.
    pub indication: Option<u8>,
}

impl SwitchingCapability {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let [capability, encoding, _, _] = reader.array()?;
        let max_lsp_bandwidth = read_bandwidths(reader)?;
        let mut specific = Reader(reader.rest());
        let (min_lsp_bandwidth, mtu, indication) = match capability {
            1..=4 => (specific.f32(), specific.u16(), None),
            100 => (specific.f32(), None, specific.u8()),
            _ => (None, None, None),
        };
        Some(Self {
            capability,
            encoding,
            max_lsp_bandwidth,
            min_lsp_bandwidth,
            mtu,
            indication,
        })
    }
}
