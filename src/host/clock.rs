//! The engines' clock, and its relation to the real ones.

use std::time::{Instant, SystemTime};

use osiris_engine::Time;

/// A monotonic clock whose zero is the start of the host.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    origin: Instant,
    date: SystemTime,
}

impl Clock {
    pub(super) fn start() -> Self {
        Self {
            origin: Instant::now(),
            date: SystemTime::now(),
        }
    }

    pub fn now(&self) -> Time {
        Time::ZERO + self.origin.elapsed()
    }

    /// The date of `time`, by the calendar as it was set at the start.
    pub fn date(&self, time: Time) -> SystemTime {
        self.date + time.since(Time::ZERO)
    }

    pub(super) fn instant(&self, time: Time) -> Instant {
        self.origin + time.since(Time::ZERO)
    }
}
