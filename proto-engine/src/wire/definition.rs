//! The definition of a flexible algorithm: sub-TLV 26 of TLV 242 (RFC 9350, RFC 9843).

use super::field::{bit, u24};
use super::link_attribute::read_groups;
use super::reader::Reader;
use super::{Entries, RawTlv, TlvError, Tlvs, put_tlv};
use crate::sr::Algorithm;
use crate::{AdminGroups, Bandwidth, MetricType};

/// The first bit of a field of flags: M in a definition's, and G in those of an automatic metric.
const FIRST_FLAG: u8 = 0x80;

/// A definition, or one part of it (RFC 9350 section 5.1).
#[derive(Clone, Debug)]
pub struct DefinitionPart<'a> {
    pub algorithm: Algorithm,
    pub metric_type: MetricType,
    /// The algorithm whose calculation it borrows.
    pub calculation: Algorithm,
    pub priority: u8,
    /// See [`Clause::decode`].
    pub sub_tlvs: Tlvs<'a>,
}

impl<'a> DefinitionPart<'a> {
    pub(super) fn read(reader: &mut Reader<'a>) -> Option<Self> {
        let [algorithm, metric_type, calculation, priority] = reader.array()?;
        Some(Self {
            algorithm: Algorithm(algorithm),
            metric_type: MetricType(metric_type),
            calculation: Algorithm(calculation),
            priority,
            sub_tlvs: Tlvs::new(reader.rest()),
        })
    }
}

/// A sub-TLV of a definition.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clause {
    /// Type 1.
    ExcludeGroups(AdminGroups),
    /// Type 2.
    IncludeAnyGroup(AdminGroups),
    /// Type 3.
    IncludeAllGroups(AdminGroups),
    /// Type 4: the M flag, and whether any other is set.
    Flags { prefix_metric: bool, others: bool },
    /// Type 5.
    ExcludeSrlgs(Vec<u32>),
    /// Type 6.
    MinBandwidth(Bandwidth),
    /// Type 7, in microseconds.
    MaxDelay(u32),
    /// Type 8. `grouped` is the G flag.
    Reference {
        grouped: bool,
        reference: Bandwidth,
        granularity: Bandwidth,
    },
    /// Type 9: at least one threshold, with its metric.
    Thresholds {
        grouped: bool,
        steps: Vec<(Bandwidth, u32)>,
    },
}

impl Clause {
    /// Decodes one of [`DefinitionPart::sub_tlvs`].
    pub fn decode(raw: RawTlv<'_>) -> Result<Self, TlvError> {
        match raw.code {
            1 => raw.read(read_groups).map(Self::ExcludeGroups),
            2 => raw.read(read_groups).map(Self::IncludeAnyGroup),
            3 => raw.read(read_groups).map(Self::IncludeAllGroups),
            4 => {
                let (first, rest) = raw.value.split_first().unwrap_or((&0, &[]));
                Ok(Self::Flags {
                    prefix_metric: first & FIRST_FLAG != 0,
                    others: first & !FIRST_FLAG != 0 || rest.iter().any(|&it| it != 0),
                })
            }
            5 => raw
                .read(|r| r.entries(Reader::u32).map(Entries::collect))
                .map(Self::ExcludeSrlgs),
            6 => raw.read(read_bandwidth).map(Self::MinBandwidth),
            7 => raw.read(Reader::u24).map(Self::MaxDelay),
            8 => raw.read(|r| {
                Some(Self::Reference {
                    grouped: r.u8()? & FIRST_FLAG != 0,
                    reference: read_bandwidth(r)?,
                    granularity: read_bandwidth(r)?,
                })
            }),
            9 => raw.read(|r| {
                let grouped = r.u8()? & FIRST_FLAG != 0;
                let steps: Vec<_> = r
                    .entries(|r| Some((read_bandwidth(r)?, r.u24()?)))?
                    .collect();
                (!steps.is_empty()).then_some(Self::Thresholds { grouped, steps })
            }),
            _ => Err(TlvError::Unknown),
        }
    }

    /// The whole sub-TLV.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let words = |words: &[u32]| words.iter().flat_map(|it| it.to_be_bytes()).collect();
        let mask = |groups: &AdminGroups| match groups.words() {
            [] => words(&[0]),
            some => words(some),
        };
        let float = |bandwidth: &Bandwidth| bandwidth.float().to_be_bytes();
        let flag = |is_set: &bool| [bit(FIRST_FLAG, *is_set)];
        let (code, value): (u8, Vec<u8>) = match self {
            Self::ExcludeGroups(groups) => (1, mask(groups)),
            Self::IncludeAnyGroup(groups) => (2, mask(groups)),
            Self::IncludeAllGroups(groups) => (3, mask(groups)),
            Self::Flags { prefix_metric, .. } => (4, flag(prefix_metric).into()),
            Self::ExcludeSrlgs(groups) => (5, words(groups)),
            Self::MinBandwidth(bandwidth) => (6, float(bandwidth).into()),
            Self::MaxDelay(delay) => (7, u24(*delay).into()),
            Self::Reference {
                grouped,
                reference,
                granularity,
            } => (
                8,
                [&flag(grouped)[..], &float(reference), &float(granularity)].concat(),
            ),
            Self::Thresholds { grouped, steps } => {
                let steps = steps
                    .iter()
                    .flat_map(|(from, metric)| float(from).into_iter().chain(u24(*metric)));
                (9, flag(grouped).into_iter().chain(steps).collect())
            }
        };
        let mut octets = Vec::new();
        put_tlv(&mut octets, code, &value);
        octets
    }
}

fn read_bandwidth(reader: &mut Reader<'_>) -> Option<Bandwidth> {
    reader.f32().map(Bandwidth::from_float)
}
