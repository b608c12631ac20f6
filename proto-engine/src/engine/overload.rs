//! The overload bit that is set on purpose: by configuration, or for a while after the start
//! (RFC 3277).

use super::{Engine, Timer, count};
use crate::time::seconds;
use crate::{EventKind, Level, Levels};

impl Engine {
    pub(super) fn is_overloaded(&self, level: Level) -> bool {
        self.is_out_of_service(level) || self.drafts_overload()
    }

    /// Overloaded by its state, and not merely by its place in the network.
    pub(super) fn is_out_of_service(&self, level: Level) -> bool {
        self.chooses_overload()
            || self.databases[level].is_full
            || self.restart.is_overloaded(level)
    }

    pub(super) fn chooses_overload(&self) -> bool {
        self.config.overload || self.starting_since.is_some()
    }

    /// Follows new settings. They can move the end of the start-up, but begin one only if the
    /// instance is about to start.
    pub(super) fn time_startup(&mut self) {
        if self.levels.is_none() {
            self.starting_since = Some(self.now);
        }
        let period = seconds(self.config.overload_on_startup);
        match self.starting_since.map(|since| since + period) {
            Some(end) if end > self.now => self.timers.set(Timer::StartedUp, end),
            _ => self.starting_since = None,
        }
    }

    pub(super) fn end_startup(&mut self) {
        if self.starting_since.take().is_some() && !self.config.overload {
            self.overload_configured();
            self.all_content_changed();
        }
    }

    /// Counts and reports a change of [`Self::chooses_overload`], where it moves the bit.
    pub(super) fn overload_configured(&mut self) {
        let overloaded = self.chooses_overload();
        let affected = self
            .running_levels()
            .filter(|&level| !self.databases[level].is_full);
        let affected: Vec<_> = affected.collect();
        for &level in affected.iter().filter(|_| overloaded) {
            count(&mut self.counters[level].database_overload);
        }
        if let Some(levels) = Levels::from_bits(affected.iter().map(|level| level.number()).sum()) {
            self.report(
                levels,
                None,
                EventKind::Overload {
                    overloaded,
                    limit: None,
                },
            );
        }
    }
}
