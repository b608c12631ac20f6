//! The caller's clock.

use std::ops::Add;
use std::time::Duration;

/// An instant on a monotonic clock whose origin the caller chooses, to the microsecond.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(u64);

impl Time {
    /// The origin of the clock. `Time::ZERO + elapsed` gives any other instant.
    pub const ZERO: Self = Self(0);

    /// The time from `earlier` to this instant, or zero if `earlier` is later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }

    /// Whole seconds from `now` to this instant, rounded up, as timer fields carry them.
    pub fn seconds_from(self, now: Self) -> u16 {
        u16::try_from(self.0.saturating_sub(now.0).div_ceil(1_000_000)).unwrap_or(u16::MAX)
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        let micros = u64::try_from(duration.as_micros()).unwrap_or(u64::MAX);
        Self(self.0.saturating_add(micros))
    }
}

pub(crate) const fn seconds(count: u16) -> Duration {
    Duration::from_secs(count as u64)
}
