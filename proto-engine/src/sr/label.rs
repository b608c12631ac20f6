//! Labels, and the blocks that turn indexes into them (RFC 8660 sections 2.3 and 2.4).

use std::fmt;
use std::ops::{Range, RangeInclusive};

use smallvec::SmallVec;

/// How the path of a prefix SID is computed (RFC 8402 section 3.1.1).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Algorithm(pub u8);

impl Algorithm {
    /// Shortest path first. IP routes follow it.
    pub const SPF: Self = Self(0);
    /// The same paths, which no local policy may override.
    pub const STRICT_SPF: Self = Self(1);
    /// Those that need no definition.
    pub(crate) const FIXED: [Self; 2] = [Self::SPF, Self::STRICT_SPF];

    /// Whether its number is one of those that the operator defines (RFC 9350 section 4).
    pub fn is_flexible(self) -> bool {
        self.0 >= 128
    }
}

/// A 20-bit MPLS label.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(u32);

/// A label stack, top first.
pub type Labels = SmallVec<[Label; 4]>;

impl Label {
    pub const IPV4_EXPLICIT_NULL: Self = Self(0);
    pub const IPV6_EXPLICIT_NULL: Self = Self(2);
    /// The labels below this one have special purposes (RFC 7274).
    pub const FIRST_ORDINARY: Self = Self(16);
    pub const MAX: Self = Self(0xf_ffff);

    /// `None` if `value` has more than 20 bits.
    pub fn new(value: u32) -> Option<Self> {
        (value <= Self::MAX.0).then_some(Self(value))
    }

    pub fn value(self) -> u32 {
        self.0
    }
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One or more consecutive ordinary labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LabelRange {
    first: Label,
    last: Label,
}

impl LabelRange {
    pub fn first(self) -> Label {
        self.first
    }

    pub fn last(self) -> Label {
        self.last
    }

    pub fn size(self) -> u32 {
        self.last.0 - self.first.0 + 1
    }

    pub fn contains(self, label: Label) -> bool {
        (self.first..=self.last).contains(&label)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }
}

impl fmt::Display for LabelRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.first, self.last)
    }
}

/// Ranges that do not overlap. Indexes run through them in order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LabelBlock(SmallVec<[LabelRange; 1]>);

/// Why some ranges are not a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BlockError {
    #[error("the range {0}-{1} is not within the labels {min}-{max}", min = Label::FIRST_ORDINARY, max = Label::MAX)]
    OutOfBounds(u32, u32),
    #[error("the range {1} overlaps the range {0}")]
    Overlap(LabelRange, LabelRange),
}

impl LabelBlock {
    pub fn new(ranges: impl IntoIterator<Item = RangeInclusive<u32>>) -> Result<Self, BlockError> {
        let mut block = Self::default();
        for (first, last) in ranges.into_iter().map(RangeInclusive::into_inner) {
            if first < Label::FIRST_ORDINARY.0 || first > last || last > Label::MAX.0 {
                return Err(BlockError::OutOfBounds(first, last));
            }
            block.0.push(LabelRange {
                first: Label(first),
                last: Label(last),
            });
        }
        let mut sorted = block.0.clone();
        sorted.sort_unstable();
        match sorted.windows(2).find(|pair| pair[0].overlaps(pair[1])) {
            Some(pair) => Err(BlockError::Overlap(pair[0], pair[1])),
            None => Ok(block),
        }
    }

    pub fn ranges(&self) -> &[LabelRange] {
        &self.0
    }

    /// How many labels it has.
    pub fn size(&self) -> u32 {
        self.0.iter().map(|range| range.size()).sum()
    }

    /// The label at an index, if the block is large enough.
    pub fn label(&self, mut index: u32) -> Option<Label> {
        for range in &self.0 {
            match index.checked_sub(range.size()) {
                Some(rest) => index = rest,
                None => return Some(Label(range.first.0 + index)),
            }
        }
        None
    }

    /// The labels at some of its indexes.
    pub fn slice(&self, indexes: Range<u32>) -> Self {
        let mut before = 0;
        let parts = self.0.iter().filter_map(|range| {
            let start = indexes.start.saturating_sub(before);
            let end = indexes.end.saturating_sub(before).min(range.size());
            before += range.size();
            (start < end).then(|| LabelRange {
                first: Label(range.first.0 + start),
                last: Label(range.first.0 + end - 1),
            })
        });
        Self(parts.collect())
    }

    /// The index of a label, if it is in the block.
    pub fn index(&self, label: Label) -> Option<u32> {
        let mut before = 0;
        for range in &self.0 {
            if range.contains(label) {
                return Some(before + label.0 - range.first.0);
            }
            before += range.size();
        }
        None
    }
}

impl fmt::Display for LabelBlock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, range) in self.0.iter().enumerate() {
            write!(f, "{}{range}", if index == 0 { "" } else { ", " })?;
        }
        Ok(())
    }
}
