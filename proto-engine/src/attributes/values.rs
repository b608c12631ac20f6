//! The values of a link's attributes.

use std::collections::BTreeMap;
use std::io::Write;

use smallvec::SmallVec;

use crate::wire::{LinkAttribute, Measured};

/// What a path computation adds up, numbered as by IANA. Types from 128 are the operator's own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct MetricType(pub u8);

impl MetricType {
    /// The ordinary metric of a link.
    pub const IGP: Self = Self(0);
    /// The least one-way delay.
    pub const MIN_DELAY: Self = Self(1);
    /// The traffic-engineering metric.
    pub const TE: Self = Self(2);
    /// A metric that stands for bandwidth (RFC 9843).
    pub const BANDWIDTH: Self = Self(3);

    /// Whether it may be sent as a generic metric: the others have sub-TLVs of their own.
    pub fn is_generic(self) -> bool {
        self >= Self::BANDWIDTH
    }
}

/// A bandwidth as the wire has it: bytes per second in a 32-bit float.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bandwidth(u32);

impl Bandwidth {
    /// Any float, even one that is no bandwidth.
    pub fn from_float(bytes_per_second: f32) -> Self {
        Self(bytes_per_second.to_bits())
    }

    /// The nearest that the wire can carry.
    pub fn from_bits_per_second(bits: u64) -> Self {
        Self::from_float(bits as f32 / 8.0)
    }

    /// In bytes per second.
    pub fn float(self) -> f32 {
        f32::from_bits(self.0)
    }

    /// Whole bytes per second, unless the float is negative or not finite.
    ///
    /// It is read as the shortest decimal that rounds to it, which is what its sender meant:
    /// 100 Gbit/s is 12,500,000,000, though the float is exactly 12,499,999,744.
    pub fn bytes_per_second(self) -> Option<u128> {
        let mut text = [b'.'; 64];
        write!(&mut text[..], "{}", self.float()).ok()?;
        str::from_utf8(&text).ok()?.split('.').next()?.parse().ok()
    }
}

/// A set of administrative groups, or colours (RFC 5305, RFC 7308).
///
/// Group *n* is bit *n* mod 32, from the least significant, of word *n* / 32.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AdminGroups(SmallVec<[u32; 2]>);

impl AdminGroups {
    /// How many groups the router can advertise: a link's mask then fits a TLV beside its key.
    pub const LIMIT: u16 = 1024;

    /// From the words of a mask, in the order of the wire.
    pub(crate) fn from_words(words: impl IntoIterator<Item = u32>) -> Self {
        let mut words: SmallVec<_> = words.into_iter().collect();
        while words.last() == Some(&0) {
            words.pop();
        }
        Self(words)
    }

    /// The words of the mask, up to the last that is not zero.
    pub fn words(&self) -> &[u32] {
        &self.0
    }

    /// Adds a group.
    pub fn insert(&mut self, group: u16) {
        let word = usize::from(group / 32);
        self.0.resize(self.0.len().max(word + 1), 0);
        self.0[word] |= 1 << (group % 32);
    }

    /// Whether they have a group in common.
    pub(crate) fn meets(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).any(|(a, b)| a & b != 0)
    }

    /// Whether every group of `other` is among these.
    pub(crate) fn covers(&self, other: &Self) -> bool {
        self.0.len() >= other.0.len() && self.0.iter().zip(&other.0).all(|(a, b)| a & b == *b)
    }
}

/// The attributes that a link has for one application. Delays are in microseconds, and integers
/// have 24 bits.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LinkAttributes {
    pub admin_groups: AdminGroups,
    pub te_metric: Option<u32>,
    /// Of types that are [generic](MetricType::is_generic).
    pub generic_metrics: BTreeMap<MetricType, u32>,
    pub max_bandwidth: Option<Bandwidth>,
    /// For RSVP-TE only.
    pub max_reservable_bandwidth: Option<Bandwidth>,
    /// By priority, for RSVP-TE only.
    pub unreserved_bandwidth: Option<[Bandwidth; 8]>,
    pub residual_bandwidth: Option<Bandwidth>,
    pub available_bandwidth: Option<Bandwidth>,
    pub utilized_bandwidth: Option<Bandwidth>,
    /// The average.
    pub delay: Option<u32>,
    /// The least and the greatest.
    pub delay_range: Option<(u32, u32)>,
    pub delay_variation: Option<u32>,
    /// In units of 0.000003 %.
    pub loss: Option<u32>,
}

impl LinkAttributes {
    /// Of two values for one attribute, the first counts.
    pub(super) fn from_sub_tlvs(sub_tlvs: impl Iterator<Item = LinkAttribute>) -> Self {
        use LinkAttribute::*;
        fn keep<T>(known: &mut Option<T>, value: T) {
            known.get_or_insert(value);
        }
        let float = Bandwidth::from_float;
        let (mut it, mut low, mut extended) = (Self::default(), None, None);
        for attribute in sub_tlvs {
            match attribute {
                AdminGroup(word) => keep(&mut low, word),
                ExtendedAdminGroup(groups) => keep(&mut extended, groups),
                TeMetric(metric) => keep(&mut it.te_metric, metric),
                GenericMetric { kind, value } => {
                    _ = it.generic_metrics.entry(kind).or_insert(value)
                }
                MaxBandwidth(value) => keep(&mut it.max_bandwidth, float(value)),
                MaxReservableBandwidth(value) => {
                    keep(&mut it.max_reservable_bandwidth, float(value))
                }
                UnreservedBandwidth(values) => {
                    keep(&mut it.unreserved_bandwidth, values.map(float))
                }
                ResidualBandwidth(value) => keep(&mut it.residual_bandwidth, float(value)),
                AvailableBandwidth(value) => keep(&mut it.available_bandwidth, float(value)),
                UtilizedBandwidth(value) => keep(&mut it.utilized_bandwidth, float(value)),
                Delay(delay) => keep(&mut it.delay, delay.value),
                MinMaxDelay { min, max } => keep(&mut it.delay_range, (min.value, max)),
                DelayVariation(value) => keep(&mut it.delay_variation, value),
                Loss(loss) => keep(&mut it.loss, loss.value),
                _ => {}
            }
        }
        // The plain mask overrides the start of the extended one (RFC 7308 section 2.3.1).
        let extended = extended.unwrap_or_default();
        let rest = extended.0.iter().copied().skip(usize::from(low.is_some()));
        it.admin_groups = AdminGroups::from_words(low.into_iter().chain(rest));
        it
    }

    /// What to advertise.
    pub(crate) fn sub_tlvs(&self) -> impl Iterator<Item = LinkAttribute> {
        use LinkAttribute::*;
        let normal = |value| Measured {
            anomalous: false,
            value,
        };
        let float = |bandwidth: Option<Bandwidth>| bandwidth.map(Bandwidth::float);
        let words = self.admin_groups.words();
        let fixed = [
            words.first().copied().map(AdminGroup),
            (words.len() > 1).then(|| ExtendedAdminGroup(self.admin_groups.clone())),
            self.te_metric.map(TeMetric),
            float(self.max_bandwidth).map(MaxBandwidth),
            self.delay_range.map(|(min, max)| MinMaxDelay {
                min: normal(min),
                max,
            }),
            self.delay.map(normal).map(Delay),
            self.delay_variation.map(DelayVariation),
            self.loss.map(normal).map(Loss),
            float(self.max_reservable_bandwidth).map(MaxReservableBandwidth),
            self.unreserved_bandwidth
                .map(|all| UnreservedBandwidth(all.map(Bandwidth::float))),
            float(self.residual_bandwidth).map(ResidualBandwidth),
            float(self.available_bandwidth).map(AvailableBandwidth),
            float(self.utilized_bandwidth).map(UtilizedBandwidth),
        ];
        let generic = self
            .generic_metrics
            .iter()
            .map(|(&kind, &value)| GenericMetric { kind, value });
        fixed.into_iter().flatten().chain(generic)
    }

    /// Without what only RSVP-TE may use (RFC 9479 section 4.2.2).
    pub(crate) fn without_reservations(self) -> Self {
        Self {
            max_reservable_bandwidth: None,
            unreserved_bandwidth: None,
            ..self
        }
    }
}
