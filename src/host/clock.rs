//! The engines' clock, and its relation to the real ones.

use std::time::{Duration, Instant, SystemTime};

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

    /// The date of `time`, by the calendar as it is set now.
    pub fn date(&self, time: Time) -> SystemTime {
        let date = self.date + time.since(Time::ZERO);
        // In whole seconds, so that a date does not waver from one read to the next.
        let rounded = |step: Duration| Duration::from_secs_f64(step.as_secs_f64().round());
        match SystemTime::now().duration_since(self.date + self.origin.elapsed()) {
            Ok(ahead) => date + rounded(ahead),
            Err(behind) => date - rounded(behind.duration()),
        }
    }

    pub(super) fn instant(&self, time: Time) -> Instant {
        self.origin + time.since(Time::ZERO)
    }
}
