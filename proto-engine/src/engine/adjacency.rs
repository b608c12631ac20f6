//! Adding and removing adjacencies, and all that follows from it.

use std::borrow::Cow;
use std::mem;

use super::{Engine, Timer, count};
use crate::AdjacencyState::{Down, Up};
use crate::snapshot::hostname_in;
use crate::{Adjacency, AdjacencyReason, AdjacencyState, CircuitId, EventKind, Level};

impl Engine {
    /// Stores what a hello says, in place of the adjacency at `index` if there is one.
    pub(super) fn put_adjacency(
        &mut self,
        id: CircuitId,
        index: Option<usize>,
        mut new: Adjacency,
    ) {
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        // An adjacency of the last life is not new, and so need not wait for its sessions.
        if !self.restart.holds_back() {
            circuit.hold_for_bfd(index, &mut new);
        }
        let adjacencies = &mut circuit.state.adjacencies;
        let old = index.and_then(|index| adjacencies.get_mut(index));
        let old_state = old.as_ref().map_or(Down, |old| old.state);
        let has_news = old
            .as_ref()
            .is_some_and(|old| old.draft_tlvs != new.draft_tlvs);
        let comes_up = new.state == Up && old_state != Up;
        new.up_since = if comes_up {
            Some(self.now)
        } else {
            old.as_ref().and_then(|old| old.up_since)
        };
        self.timers.set_by(Timer::Hold(id), new.expires);
        if let Some(old) = old {
            old.expires = new.expires;
            new.flooding = new.flooding.or(old.flooding);
            if mem::replace(old, new.clone()) == new {
                return;
            }
        } else {
            adjacencies.push(new.clone());
        }
        if new.state != old_state || has_news {
            self.trigger_hellos(id);
        }
        if comes_up {
            self.report_adjacency(id, &new, Up, None);
        } else if old_state == Up && new.state != Up {
            self.report_adjacency(id, &new, new.state, Some(AdjacencyReason::OneWay));
        }
        self.adjacencies_changed(id);
        for level in new.usage.iter().filter(|_| comes_up) {
            self.synchronise(id, level);
        }
    }

    pub(super) fn drop_adjacencies(
        &mut self,
        id: CircuitId,
        reason: AdjacencyReason,
        is_doomed: impl Fn(&Adjacency) -> bool,
    ) {
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        let dropped: Vec<_> = circuit
            .state
            .adjacencies
            .extract_if(.., |it| is_doomed(it))
            .collect();
        for adjacency in dropped.iter().filter(|it| it.state == Up) {
            self.report_adjacency(id, adjacency, Down, Some(reason));
        }
        if !dropped.is_empty() {
            self.trigger_hellos(id);
            self.adjacencies_changed(id);
        }
    }

    pub(super) fn expire_adjacencies(&mut self, id: CircuitId) {
        let now = self.now;
        self.drop_adjacencies(id, AdjacencyReason::HoldTimeExpired, |it| it.expires <= now);
        let remaining = self
            .circuits
            .get(id)
            .into_iter()
            .flat_map(|it| &it.state.adjacencies);
        if let Some(next) = remaining.map(|it| it.expires).min() {
            self.timers.set(Timer::Hold(id), next);
        }
    }

    /// For a change of the circuit's settings, link or status.
    pub(super) fn circuit_changed(&mut self, id: CircuitId) {
        self.trigger_hellos(id);
        self.follow_adjacencies(id);
    }

    fn adjacencies_changed(&mut self, id: CircuitId) {
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        let up = circuit
            .state
            .adjacencies
            .iter()
            .filter(|it| it.state == Up)
            .count();
        circuit.state.counters.adjacency_number = up as u32;
        let levels = circuit.levels;
        self.report(levels, Some(id), EventKind::AdjacenciesChanged);
        self.follow_adjacencies(id);
    }

    /// Brings BFD, the DIS, flooding, own LSPs and routes into line with a circuit's adjacencies.
    fn follow_adjacencies(&mut self, id: CircuitId) {
        let is_starting = self.is_in_startup_mode();
        if let Some(circuit) = self.circuits.get_mut(id) {
            circuit.shuns_election = is_starting;
        }
        self.share_circuit(id);
        self.follow_bfd(id);
        for level in Level::ALL {
            self.elect_dis(id, level);
            let Some(circuit) = self.circuits.get_mut(id) else {
                return;
            };
            let flooding = &mut self.databases[level].flooding;
            if circuit.neighbors(level).next().is_some() {
                flooding.insert(id);
            } else if flooding.remove(&id) {
                circuit.flood[level] = Default::default();
            }
            circuit.arm_flooding(&mut self.timers, self.now);
            self.content_changed(level);
            self.update_first_hops(id, level);
            self.update_role(id, level);
        }
        self.drafts_follow_circuit(id);
    }

    fn report_adjacency(
        &mut self,
        id: CircuitId,
        adjacency: &Adjacency,
        state: AdjacencyState,
        reason: Option<AdjacencyReason>,
    ) {
        if let Some(circuit) = self.circuits.get_mut(id) {
            count(&mut circuit.state.counters.adjacency_changes);
        }
        let neighbor = adjacency.system_id;
        let hostname = Level::ALL
            .into_iter()
            .find_map(|level| hostname_in(&self.databases[level].lsps, neighbor));
        let hostname = hostname.map(Cow::into_owned);
        self.report(
            adjacency.usage,
            Some(id),
            EventKind::AdjacencyChanged {
                neighbor,
                hostname,
                state,
                reason,
            },
        );
    }
}
