//! The two levels of the routing hierarchy.

use std::fmt;
use std::ops::{Index, IndexMut};

/// One level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Level {
    /// Routing within an area.
    L1,
    /// Routing between areas.
    L2,
}

impl Level {
    /// Both levels, in order.
    pub const ALL: [Self; 2] = [Self::L1, Self::L2];

    /// 1 or 2.
    pub fn number(self) -> u8 {
        self as u8 + 1
    }

    pub(crate) fn other(self) -> Self {
        Self::ALL[usize::from(self == Self::L1)]
    }

    /// The level numbered 1 or 2.
    pub fn from_number(number: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|level| level.number() == number)
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "level-{}", self.number())
    }
}

/// One level or both. The discriminant is the circuit type field of a hello.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Levels {
    /// Level 1 only.
    L1 = 1,
    /// Level 2 only.
    L2 = 2,
    /// Levels 1 and 2.
    #[default]
    Both = 3,
}

impl Levels {
    /// Whether `level` is one of these.
    pub fn contains(self, level: Level) -> bool {
        self as u8 & level.number() != 0
    }

    /// The levels in both sets, if there are any.
    pub(crate) fn intersection(self, other: Self) -> Option<Self> {
        Self::from_bits(self as u8 & other as u8)
    }

    /// The levels, in order.
    pub fn iter(self) -> impl Iterator<Item = Level> {
        Level::ALL
            .into_iter()
            .filter(move |&level| self.contains(level))
    }

    pub(crate) fn from_bits(bits: u8) -> Option<Self> {
        match bits & 3 {
            1 => Some(Self::L1),
            2 => Some(Self::L2),
            3 => Some(Self::Both),
            _ => None,
        }
    }
}

impl From<Level> for Levels {
    fn from(level: Level) -> Self {
        match level {
            Level::L1 => Self::L1,
            Level::L2 => Self::L2,
        }
    }
}

/// A value for each level, indexed by [`Level`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PerLevel<T>([T; 2]);

impl<T> PerLevel<T> {
    /// The same value at both levels.
    pub fn both(value: T) -> Self
    where
        T: Clone,
    {
        Self([value.clone(), value])
    }

    /// The value that `value_at` gives for each level.
    pub fn from_fn(value_at: impl FnMut(Level) -> T) -> Self {
        Self(Level::ALL.map(value_at))
    }
}

impl<T> Index<Level> for PerLevel<T> {
    type Output = T;

    fn index(&self, level: Level) -> &T {
        &self.0[level as usize]
    }
}

impl<T> IndexMut<Level> for PerLevel<T> {
    fn index_mut(&mut self, level: Level) -> &mut T {
        &mut self.0[level as usize]
    }
}
