//! Asking the neighbours for help, and telling when the databases are in step (RFC 8706 3.3, 3.4).

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::signal::{Signalled, skip_handshake};
use super::{Phase, RestartTimer};
use crate::engine::receive::Refusal;
use crate::engine::update::Recency;
use crate::engine::{Engine, Timer};
use crate::schedule::Schedule;
use crate::time::seconds;
use crate::wire::{HelloKind, LspEntry, PduType, RestartSignal, Snp};
use crate::{AdjacencyState, CircuitId, Level, LspId, PerLevel, RestartStep};

/// T1, in seconds, unless the hello interval is shorter.
const T1: u16 = 3;
/// The hellos with RR after which a silent circuit gets ordinary ones, and one more T1.
const ATTEMPTS: u8 = 3;
/// How long the other routers of a LAN have to answer after the first. An ordinary hello that did
/// not list one would reset its adjacency.
const LAN_PATIENCE: Duration = Duration::from_millis(250);

#[derive(Debug, Default)]
pub(super) struct Synchronisation {
    /// One for each T1 that runs.
    requests: BTreeMap<(CircuitId, PduType), Request>,
    finished: BTreeSet<(CircuitId, PduType)>,
    /// The LSPs that CSNPs have named and that have not come, until they would expire.
    awaited: PerLevel<Schedule<LspId>>,
    /// The highest sequence number named for each. Another neighbour may send an older one first.
    sequences: PerLevel<BTreeMap<LspId, u32>>,
    pub(super) is_in_step: PerLevel<bool>,
}

#[derive(Debug)]
struct Request {
    attempts: u8,
    answer: Option<Answer>,
    /// The first ID that no CSNP has covered yet.
    uncovered: PerLevel<Option<LspId>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Answer {
    Acknowledged,
    /// The neighbour knows nothing of restarts. Its CSNPs are still worth the wait, since without
    /// them the old routes would go before the new ones are known.
    Unaware,
}

impl Engine {
    pub(super) fn begin_synchronisation(&mut self) {
        self.set_restart_timer(RestartTimer::T2, self.restart_deadline());
        if self.restart.phase == Phase::Restarting {
            let all = self.circuits.iter();
            let all = all.flat_map(|it| it.hello_kinds().into_iter().map(|kind| (it.id, kind)));
            for (id, kind) in all.collect::<Vec<_>>() {
                self.open_request(id, kind, Duration::ZERO);
            }
        }
    }

    /// A starting router asks only once the adjacency has been made anew (RFC 8706 3.3.2).
    pub(super) fn request_at_start(&mut self, from: Signalled) {
        let (sync, key) = (&self.restart.sync, (from.circuit, from.kind));
        if self.restart.phase == Phase::Starting
            && !(sync.requests.contains_key(&key) || sync.finished.contains(&key))
            && (self.signaller(from)).is_some_and(|it| it.state == AdjacencyState::Up)
        {
            self.open_request(from.circuit, from.kind, self.t1(from.circuit, from.kind));
        }
    }

    fn open_request(&mut self, id: CircuitId, kind: PduType, delay: Duration) {
        let request = Request {
            attempts: 0,
            answer: None,
            uncovered: PerLevel::both(Some(LspId::FIRST)),
        };
        self.restart.sync.requests.insert((id, kind), request);
        self.set_restart_timer(RestartTimer::T1(id, kind), self.now + delay);
    }

    fn t1(&self, id: CircuitId, kind: PduType) -> Duration {
        let interval = self.circuits.get(id).map(|it| it.hello_times(kind).0);
        seconds(interval.unwrap_or(T1).min(T1))
    }

    /// Whether the hellos of this kind have RR.
    pub(super) fn is_requesting(&self, id: CircuitId, kind: PduType) -> bool {
        let request = self.restart.sync.requests.get(&(id, kind));
        self.restart.phase != Phase::Overdue
            && request.is_some_and(|it| it.attempts > 0 && it.answer != Some(Answer::Unaware))
    }

    pub(super) fn repeat_request(&mut self, id: CircuitId, kind: PduType) {
        let circuit = self.circuits.get(id);
        let is_over = self.is_satisfied(id, kind)
            || !circuit.is_some_and(|it| it.hello_kinds().contains(&kind));
        let sync = &mut self.restart.sync;
        let Some(request) = sync.requests.get_mut(&(id, kind)) else {
            return;
        };
        if is_over || request.attempts > ATTEMPTS {
            sync.requests.remove(&(id, kind));
            sync.finished.insert((id, kind));
            self.trigger_hellos(id);
            return self.set_restart_timer(RestartTimer::Check, self.now);
        }
        request.attempts += 1;
        if request.attempts > ATTEMPTS && request.answer.is_none() {
            // A neighbour that ignores RR may say nothing until its adjacency is reset.
            request.answer = Some(Answer::Unaware);
            self.trigger_hellos(id);
        } else if self.is_requesting(id, kind) {
            let signal = RestartSignal::State {
                requests: true,
                suppress: self.restart.phase == Phase::Starting,
            };
            self.send_hello(id, kind, Some(signal));
        }
        self.set_restart_timer(RestartTimer::T1(id, kind), self.now + self.t1(id, kind));
    }

    /// Whether there is an answer, and a whole set of CSNPs for each level that has a neighbour.
    fn is_satisfied(&self, id: CircuitId, kind: PduType) -> bool {
        let request = self.restart.sync.requests.get(&(id, kind));
        let Some((request, circuit)) = request.zip(self.circuits.get(id)) else {
            return false;
        };
        let levels = circuit.levels_of(Some(kind)).iter();
        let mut levels = levels
            .filter(|&level| circuit.neighbors(level).next().is_some())
            .peekable();
        request.answer.is_some()
            && levels.peek().is_some()
            && levels.all(|level| request.uncovered[level].is_none())
    }

    fn close_if_satisfied(&mut self, id: CircuitId, kind: PduType) {
        if self.is_satisfied(id, kind) {
            let patience = kind.level().map_or(Duration::ZERO, |_| LAN_PATIENCE);
            self.set_restart_timer(RestartTimer::T1(id, kind), self.now + patience);
        }
    }

    pub(super) fn hear_as_restarter(
        &mut self,
        from: Signalled,
        hello: &mut HelloKind,
    ) -> Result<(), Refusal> {
        let Signalled { circuit, kind, .. } = from;
        let is_restarting = self.restart.phase == Phase::Restarting;
        let Some(request) = self.restart.sync.requests.get_mut(&(circuit, kind)) else {
            return Ok(());
        };
        let three_way = match hello {
            HelloKind::PointToPoint { three_way, .. } => *three_way,
            HelloKind::Lan { .. } => None,
        };
        if from.signal.is_none() && kind.level().is_none() {
            if request.answer.replace(Answer::Unaware) != Some(Answer::Unaware) {
                self.trigger_hellos(circuit);
            }
        } else if is_restarting
            && three_way.is_some_and(|it| it.neighbor_circuit.is_some_and(|id| id != circuit))
        {
            // It was sent before the neighbour learnt the circuit's new ID.
            return Err(Refusal::Unwanted);
        } else if let Some(RestartSignal::Acknowledge(answer)) = from.signal
            && answer.is_for(self.system_id)
        {
            request.answer = Some(Answer::Acknowledged);
            if is_restarting && three_way.is_none_or(|it| it.state == AdjacencyState::Up) {
                skip_handshake(hello);
                self.set_restart_timer(RestartTimer::T3, self.now + seconds(answer.remaining));
            }
        }
        self.close_if_satisfied(circuit, kind);
        Ok(())
    }

    /// Notes what the first set of CSNPs on a circuit says that the database lacks.
    pub(in crate::engine) fn await_listed(&mut self, id: CircuitId, level: Level, snp: &Snp) {
        let Some((circuit, range)) = self.circuits.get(id).zip(snp.range.as_ref()) else {
            return;
        };
        let kind = match circuit.is_lan() {
            true => PduType::LanHello(level),
            false => PduType::P2pHello,
        };
        let Some(request) = self.restart.sync.requests.get_mut(&(id, kind)) else {
            return;
        };
        // The CSNPs of a LAN's restarting DIS say nothing of what there is to know.
        let is_blind = circuit.is_lan()
            && circuit
                .neighbors(level)
                .any(|it| it.system_id == snp.source && it.restart.requests);
        if is_blind || !request.uncovered[level].is_some_and(|next| range.contains(&next)) {
            return;
        }
        request.uncovered[level] = range.end().successor();
        for entry in snp.entries.iter().filter(|entry| !entry.is_purge()) {
            // A starting router replaces its old LSPs unseen.
            let is_wanted = entry.id.node.system != self.system_id || self.restart.holds_back();
            if is_wanted
                && matches!(
                    self.compare(level, entry),
                    Recency::Unknown | Recency::Newer
                )
            {
                let sync = &mut self.restart.sync;
                sync.awaited[level].set(entry.id, self.now + seconds(entry.lifetime));
                let highest = sync.sequences[level].entry(entry.id).or_default();
                *highest = entry.sequence.max(*highest);
            }
        }
        self.close_if_satisfied(id, kind);
    }

    pub(in crate::engine) fn stop_awaiting(&mut self, level: Level, lsp: &LspEntry) {
        let sync = &mut self.restart.sync;
        let awaited = sync.sequences[level].get(&lsp.id);
        if awaited.is_some_and(|&sequence| sequence <= lsp.sequence) {
            sync.sequences[level].remove(&lsp.id);
            sync.awaited[level].cancel(lsp.id);
            self.set_restart_timer(RestartTimer::Check, self.now);
        }
    }

    /// Cancels the T2 of each level that is in step, and ends the restart with the last.
    pub(super) fn check_synchronisation(&mut self) {
        // With no circuit heard out, an empty database proves nothing.
        if self.restart.sync.finished.is_empty() {
            return;
        }
        for level in Level::ALL {
            let sync = &mut self.restart.sync;
            while sync.awaited[level].pop_due(self.now).is_some() {}
            let mut kinds = sync.requests.keys().map(|(_, kind)| kind.level());
            if let Some(expiry) = sync.awaited[level].next_deadline() {
                self.timers
                    .set_by(Timer::Restart(RestartTimer::Check), expiry);
                sync.is_in_step[level] = false;
            } else {
                sync.is_in_step[level] = !kinds.any(|of| of.is_none_or(|of| of == level));
                self.content_changed(level);
            }
        }
        if self.restart.sync.is_in_step == PerLevel::both(true) {
            self.end_restart(RestartStep::Complete);
        }
    }
}
