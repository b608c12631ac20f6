//! Outliving the process: graceful restart (RFC 8706) and non-stop routing.
//!
//! Both hold back own LSPs and routes until adjacencies and databases are as they were. A graceful
//! restart gets them from the neighbours, and non-stop routing from a checkpoint.

mod helper;
mod plan;
mod request;
mod resume;
mod signal;

use std::collections::BTreeSet;
use std::time::Duration;

use self::plan::Plan;
use self::request::Synchronisation;
pub(super) use self::signal::Signalled;
use super::{Engine, Timer};
use crate::time::seconds;
use crate::wire::PduType;
use crate::{CircuitId, EventKind, Inheritance, InstanceConfig, Level, RestartStep, Time};

#[derive(Debug, Default)]
pub(super) struct Restart {
    phase: Phase,
    /// Until the first configuration.
    inheritance: Inheritance,
    sync: Synchronisation,
    plan: Plan,
    /// The LANs on which a neighbour has lately planned a restart.
    planning_lans: BTreeSet<CircuitId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Running,
    /// Nothing forwards yet, so the router keeps traffic away until it is in step.
    Starting,
    /// The old routes forward, and the neighbours are asked for help.
    Restarting,
    /// Restarting, past T3.
    Overdue,
    /// A checkpoint has been loaded, and the neighbours may still correct it.
    Resuming,
    /// The process is about to stop.
    Leaving,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum RestartTimer {
    T1(CircuitId, PduType),
    /// The databases may have come into step.
    Check,
    T2,
    T3,
    Resumed,
    RepeatPlan,
    DeposeDis,
}

impl Restart {
    /// Whether own LSPs and routes are left as the last life made them (RFC 8706 3.4.1.1).
    pub(super) fn holds_back(&self) -> bool {
        matches!(self.phase, Phase::Restarting | Phase::Resuming)
    }

    pub(super) fn is_overloaded(&self, level: Level) -> bool {
        match self.phase {
            Phase::Starting => true,
            Phase::Overdue => !self.sync.is_in_step[level],
            _ => false,
        }
    }
}

impl Engine {
    /// Tells a new engine what the last life of its instance has left. Call it before any circuit
    /// is set, and [`set_config`](Self::set_config) after all are: that is when the restart begins.
    pub fn inherit(&mut self, inheritance: Inheritance) {
        if let Some(saved) = &inheritance.saved {
            let ids = saved
                .circuits
                .iter()
                .map(|(name, it)| (name.clone(), it.id));
            self.circuits.reserve_ids(ids);
        }
        self.restart.inheritance = inheritance;
    }

    /// Whether the routes of the last life must stay. Once they need not, the route changes that
    /// the engine gives are its whole table, and any other route is stale.
    pub fn is_recovering(&self) -> bool {
        self.restart.holds_back()
    }

    /// Whether the routes should stay when the process ends, for the next one to inherit.
    pub fn bequeaths_routes(&self) -> bool {
        self.levels.is_some() && (self.config.restart.graceful || self.config.restart.non_stop)
    }

    /// What [`Self::inherit`] left for this configuration, and for no later one.
    pub(super) fn take_inheritance(&mut self) -> Inheritance {
        std::mem::take(&mut self.restart.inheritance)
    }

    /// Starts the levels of an idle instance, in the least disruptive way that is open to it.
    pub(super) fn start(&mut self, Inheritance { has_routes, saved }: Inheritance) {
        let saved = saved.and_then(|saved| self.screen(saved));
        let (phase, step) = match saved {
            Some(_) => (Phase::Resuming, RestartStep::Resuming),
            None if !self.config.restart.graceful => {
                return self.run_levels(Some(self.config.levels));
            }
            None if has_routes => (Phase::Restarting, RestartStep::Restarting),
            None => (Phase::Starting, RestartStep::Starting),
        };
        self.restart.phase = phase;
        if self.restart.holds_back() {
            // Traffic has never left the router, so there is none to keep away.
            self.starting_since = None;
            self.auto = Default::default();
            if self.config.max_metric != Some(Duration::MAX) {
                self.timers.cancel(Timer::EndMaxMetric);
            }
        }
        self.report_restart(step);
        self.run_levels(Some(self.config.levels));
        match saved {
            Some(saved) => self.resume_from(saved),
            None => self.begin_synchronisation(),
        }
    }

    /// A restart does not go on under other levels, or once it is switched off.
    pub(super) fn restart_configured(&mut self, old: &InstanceConfig) {
        let terms = |it: &InstanceConfig| (it.levels, it.restart.graceful, it.restart.non_stop);
        if terms(old) != terms(&self.config) {
            self.end_restart(RestartStep::Abandoned);
        }
    }

    pub(super) fn fire_restart_timer(&mut self, timer: RestartTimer) {
        match timer {
            RestartTimer::T1(circuit, kind) => self.repeat_request(circuit, kind),
            RestartTimer::Check => self.check_synchronisation(),
            RestartTimer::T2 => self.end_restart(RestartStep::Abandoned),
            RestartTimer::T3 => self.become_overdue(),
            RestartTimer::Resumed => self.end_restart(RestartStep::Complete),
            RestartTimer::RepeatPlan => self.repeat_plan(),
            RestartTimer::DeposeDis => self.depose_planning_dis(),
        }
    }

    fn become_overdue(&mut self) {
        if self.restart.phase == Phase::Restarting {
            self.report_restart(RestartStep::Overdue);
            self.enter_phase(Phase::Overdue);
        }
    }

    fn end_restart(&mut self, outcome: RestartStep) {
        if !matches!(self.restart.phase, Phase::Running | Phase::Leaving) {
            self.restart.sync = Synchronisation::default();
            self.timers.cancel(Timer::Restart(RestartTimer::T2));
            self.report_restart(outcome);
            self.enter_phase(Phase::Running);
        }
    }

    fn enter_phase(&mut self, phase: Phase) {
        let held_back = self.restart.holds_back();
        self.restart.phase = phase;
        if held_back {
            // What one level tells the other must be known before either speaks.
            self.decide();
            self.recall_adjacency_sids();
            for level in self.running_levels() {
                self.take_over_own_lsps(level);
            }
            self.decide();
        }
        for level in Level::ALL {
            self.content_changed(level);
        }
        for id in self.circuits.ids() {
            self.trigger_hellos(id);
        }
    }

    fn set_restart_timer(&mut self, timer: RestartTimer, at: Time) {
        self.timers.set_by(Timer::Restart(timer), at);
    }

    fn restart_deadline(&self) -> Time {
        self.now + seconds(self.config.restart.interval)
    }

    fn report_restart(&mut self, step: RestartStep) {
        self.report(self.config.levels, None, EventKind::Restart(step));
    }
}
