//! What an algorithm is, and how that is put in sub-TLVs and read from them.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::discriminant;

use crate::sr::Algorithm;
use crate::wire::{Clause, DefinitionPart, TlvError};
use crate::{AdminGroups, Bandwidth, MetricType};

/// The metric of a link below the first threshold (RFC 9843 section 4.1.3.2).
const BELOW_THRESHOLDS: u32 = 0xfe00_0000;
const MAX_METRIC: u32 = 0xff_ffff;

/// An algorithm that the router takes part in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlexAlgoConfig {
    /// What to offer for election, if anything.
    pub definition: Option<Definition>,
    /// The highest wins, and then the highest system ID.
    pub priority: u8,
}

impl Default for FlexAlgoConfig {
    fn default() -> Self {
        Self {
            definition: None,
            priority: 128,
        }
    }
}

/// The metric and the constraints of an algorithm.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Definition {
    pub metric_type: MetricType,
    /// The algorithm whose calculation it borrows.
    pub calculation: Algorithm,
    /// A link may be in none of these.
    pub exclude_groups: Option<AdminGroups>,
    /// A link must be in one of these.
    pub include_any_group: Option<AdminGroups>,
    /// A link must be in all of these.
    pub include_all_groups: Option<AdminGroups>,
    pub exclude_srlgs: BTreeSet<u32>,
    /// M: a prefix from another level or domain counts with the algorithm's own metric.
    pub prefix_metric: bool,
    pub min_bandwidth: Option<Bandwidth>,
    /// In microseconds.
    pub max_delay: Option<u32>,
    /// For links that advertise no bandwidth metric.
    pub automatic_metric: Option<AutomaticMetric>,
    /// G: the automatic metric of parallel links comes from the sum of their bandwidths.
    pub interface_groups: bool,
}

/// How a metric follows from a bandwidth (RFC 9843 section 4.1). Bandwidths are results of
/// [`Bandwidth::bytes_per_second`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AutomaticMetric {
    /// `reference` divided by the bandwidth, once that is rounded down to a multiple of
    /// `granularity`. A granularity of zero rounds nothing.
    Reference { reference: u128, granularity: u128 },
    /// The metric from each bandwidth up to the next.
    Thresholds(BTreeMap<u128, u32>),
}

impl AutomaticMetric {
    /// The most thresholds that fit a TLV.
    pub const MAX_THRESHOLDS: usize = 31;

    /// `bandwidth` is not zero.
    pub(super) fn of(&self, bandwidth: u128) -> u32 {
        match *self {
            Self::Reference {
                reference,
                granularity,
            } => {
                let excess = bandwidth
                    .checked_rem(granularity)
                    .filter(|&it| it < bandwidth);
                let metric = reference / (bandwidth - excess.unwrap_or(0));
                metric.clamp(1, MAX_METRIC.into()) as u32
            }
            Self::Thresholds(ref steps) => {
                let step = steps.range(..=bandwidth).next_back();
                step.map_or(BELOW_THRESHOLDS, |(_, &metric)| metric)
            }
        }
    }
}

/// Why an advertised definition cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Flaw {
    /// It takes no part in the election.
    Invalid,
    /// It does, and if it wins the router must stand aside (RFC 9350 section 5.3).
    Unsupported,
}

impl Definition {
    /// All but the SRLGs, which alone may need several sub-TLVs.
    pub(crate) fn clauses(&self) -> impl Iterator<Item = Clause> {
        let (grouped, float) = (self.interface_groups, |bytes: u128| {
            Bandwidth::from_float(bytes as f32)
        });
        let automatic = self.automatic_metric.as_ref().map(|method| match method {
            &AutomaticMetric::Reference {
                reference,
                granularity,
            } => Clause::Reference {
                grouped,
                reference: float(reference),
                granularity: float(granularity),
            },
            AutomaticMetric::Thresholds(steps) => {
                let steps = steps
                    .iter()
                    .map(|(&from, &metric)| (float(from), metric))
                    .collect();
                Clause::Thresholds { grouped, steps }
            }
        });
        [
            self.exclude_groups.clone().map(Clause::ExcludeGroups),
            self.include_any_group.clone().map(Clause::IncludeAnyGroup),
            self.include_all_groups
                .clone()
                .map(Clause::IncludeAllGroups),
            self.prefix_metric.then_some(Clause::Flags {
                prefix_metric: true,
                others: false,
            }),
            self.min_bandwidth.map(Clause::MinBandwidth),
            self.max_delay.map(Clause::MaxDelay),
            automatic,
        ]
        .into_iter()
        .flatten()
    }

    /// Merges the [sound](is_sound) parts that one router sends for one algorithm, in their order.
    /// SRLGs add up, and of anything else the first counts (RFC 9350 section 6).
    pub(super) fn read(parts: &[DefinitionPart<'_>]) -> Result<Self, Flaw> {
        let first = parts.first().ok_or(Flaw::Invalid)?;
        let mut it = Self {
            metric_type: first.metric_type,
            calculation: first.calculation,
            ..Self::default()
        };
        let is_unassigned = (4..128).contains(&it.metric_type.0);
        let mut is_supported = !is_unassigned && it.calculation <= Algorithm::STRICT_SPF;
        let mut seen = Vec::new();
        for raw in parts.iter().flat_map(|part| part.sub_tlvs.clone()) {
            match Clause::decode(raw) {
                Ok(clause) if seen.contains(&discriminant(&clause)) => {}
                Ok(clause) => {
                    if !matches!(clause, Clause::ExcludeSrlgs(_)) {
                        seen.push(discriminant(&clause));
                    }
                    is_supported &= !matches!(clause, Clause::Flags { others: true, .. });
                    it.add(clause).ok_or(Flaw::Invalid)?;
                }
                Err(_) => is_supported = false,
            }
        }
        is_supported.then_some(it).ok_or(Flaw::Unsupported)
    }

    /// `None` if the clause makes the definition invalid.
    fn add(&mut self, clause: Clause) -> Option<()> {
        match clause {
            Clause::ExcludeGroups(groups) => self.exclude_groups = Some(groups),
            Clause::IncludeAnyGroup(groups) => self.include_any_group = Some(groups),
            Clause::IncludeAllGroups(groups) => self.include_all_groups = Some(groups),
            Clause::Flags { prefix_metric, .. } => self.prefix_metric = prefix_metric,
            Clause::ExcludeSrlgs(groups) => self.exclude_srlgs.extend(groups),
            Clause::MinBandwidth(bandwidth) => self.min_bandwidth = Some(bandwidth),
            Clause::MaxDelay(delay) => self.max_delay = Some(delay),
            Clause::Reference {
                grouped,
                reference,
                granularity,
            } => {
                // A reference of zero costs only its own sub-TLV (RFC 9843 section 4.1.3.1).
                if let Some(reference @ 1..) = reference.bytes_per_second() {
                    let granularity = granularity.bytes_per_second().unwrap_or(0);
                    self.automate(
                        AutomaticMetric::Reference {
                            reference,
                            granularity,
                        },
                        grouped,
                    )?;
                }
            }
            Clause::Thresholds { grouped, steps } => {
                let step = |(from, metric): (Bandwidth, u32)| {
                    from.bytes_per_second().zip((metric > 0).then_some(metric))
                };
                let steps: Vec<_> = steps.into_iter().map(step).collect::<Option<_>>()?;
                steps.is_sorted_by(|a, b| a.0 < b.0).then_some(())?;
                self.automate(
                    AutomaticMetric::Thresholds(steps.into_iter().collect()),
                    grouped,
                )?;
            }
        }
        Some(())
    }

    /// A definition may have only one method (RFC 9843 section 4.1.3.2).
    fn automate(&mut self, method: AutomaticMetric, grouped: bool) -> Option<()> {
        self.interface_groups = grouped;
        self.automatic_metric
            .replace(method)
            .is_none()
            .then_some(())
    }
}

/// Whether a part is well formed and repeats no clause. To skip a bad clause alone would send
/// traffic over links that it was meant to exclude.
pub(super) fn is_sound(part: &DefinitionPart<'_>) -> bool {
    let mut seen = BTreeSet::new();
    part.sub_tlvs.is_complete()
        && part.sub_tlvs.clone().all(|raw| match Clause::decode(raw) {
            Ok(_) => seen.insert(raw.code),
            Err(error) => error == TlvError::Unknown,
        })
}
