//! The SPF back-off state machine (RFC 8405 section 5).

use crate::{SpfDelayConfig, SpfDelayPhase, SpfDelayState, Time};

impl SpfDelayState {
    /// An IGP event.
    pub(crate) fn note_change(&mut self, now: Time, config: &SpfDelayConfig) {
        self.expire_timers(now);
        let delay = match self.phase {
            SpfDelayPhase::Quiet => {
                self.phase = SpfDelayPhase::ShortWait;
                self.learn_until = Some(now + config.time_to_learn);
                config.initial_delay
            }
            SpfDelayPhase::ShortWait => config.short_delay,
            SpfDelayPhase::LongWait => config.long_delay,
        };
        self.next_spf.get_or_insert(now + delay);
        self.hold_down_until = Some(now + config.hold_down);
        self.last_event = Some(now);
    }

    /// Whether SPF is to run now.
    pub(crate) fn advance(&mut self, now: Time) -> bool {
        self.expire_timers(now);
        let is_due = self.next_spf.take_if(|at| *at <= now).is_some();
        if is_due {
            self.last_spf = Some(now);
        }
        is_due
    }

    pub(crate) fn next_deadline(&self) -> Option<Time> {
        [self.next_spf, self.learn_until, self.hold_down_until]
            .into_iter()
            .flatten()
            .min()
    }

    fn expire_timers(&mut self, now: Time) {
        if self.learn_until.take_if(|at| *at <= now).is_some() {
            self.phase = SpfDelayPhase::LongWait;
        }
        if self.hold_down_until.take_if(|at| *at <= now).is_some() {
            self.phase = SpfDelayPhase::Quiet;
            self.learn_until = None;
        }
    }
}
