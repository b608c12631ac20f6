//! Warning the neighbours of a restart that is planned (RFC 8706 3.2.3).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::signal::Signalled;
use super::{Phase, RestartTimer};
use crate::engine::Engine;
use crate::restart::RestartMode;
use crate::wire::{PduType, RestartSignal};
use crate::{AdjacencyState, CircuitId, SystemId, Time};

/// A neighbour that does not answer is warned this often, and this far apart.
const ATTEMPTS: u8 = 3;
const PAUSE: Duration = Duration::from_millis(200);

#[derive(Debug, Default)]
pub(super) struct Plan {
    attempts: u8,
    /// The neighbours that can answer and have not, by the hello that reaches them.
    unwarned: BTreeMap<(CircuitId, PduType), BTreeSet<SystemId>>,
}

impl Engine {
    /// The process is about to stop. With graceful restart, asks the neighbours to hold their
    /// adjacencies for the restart interval. Keep the engine going while [`Self::is_warning`].
    pub fn plan_restart(&mut self, now: Time) {
        self.now = now;
        if !self.config.restart.graceful || self.restart.phase != Phase::Running {
            return;
        }
        self.restart.phase = Phase::Leaving;
        for circuit in self.circuits.iter() {
            for kind in circuit.hello_kinds() {
                let listeners = circuit.state.adjacencies.iter().filter(|it| {
                    it.state == AdjacencyState::Up
                        && kind.level().is_none_or(|level| it.usage.contains(level))
                        && (it.restart.mode != RestartMode::Unaware || !self.config.restart.helper)
                });
                for listener in listeners {
                    let unwarned = self.restart.plan.unwarned.entry((circuit.id, kind));
                    unwarned.or_default().insert(listener.system_id);
                }
            }
        }
        self.repeat_plan();
    }

    /// Whether a neighbour has yet to acknowledge [`Self::plan_restart`]. It ends within a second.
    pub fn is_warning(&self) -> bool {
        !self.restart.plan.unwarned.is_empty()
    }

    pub(super) fn send_plan(&mut self, id: CircuitId, kind: PduType) {
        let plan = RestartSignal::Plan(self.config.restart.interval);
        self.send_hello(id, kind, Some(plan));
    }

    pub(super) fn repeat_plan(&mut self) {
        let plan = &mut self.restart.plan;
        if plan.attempts == ATTEMPTS {
            return plan.unwarned.clear();
        }
        plan.attempts += 1;
        for (id, _) in plan.unwarned.keys().copied().collect::<Vec<_>>() {
            self.trigger_hellos(id);
        }
        self.set_restart_timer(RestartTimer::RepeatPlan, self.now + PAUSE);
    }

    pub(super) fn note_plan_known(&mut self, from: Signalled) {
        let (unwarned, key) = (&mut self.restart.plan.unwarned, (from.circuit, from.kind));
        if let Some(RestartSignal::AcknowledgePlan(answer)) = from.signal
            && answer.is_for(self.system_id)
            && let Some(neighbors) = unwarned.get_mut(&key)
        {
            neighbors.remove(&from.neighbor);
            if neighbors.is_empty() {
                unwarned.remove(&key);
            }
        }
    }
}
