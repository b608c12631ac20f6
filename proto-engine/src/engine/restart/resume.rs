//! Non-stop routing: taking checkpoints, and going on from one as if nothing had happened.

use std::mem;
use std::time::Duration;

use super::signal::{Signalled, skip_handshake};
use super::{Phase, RestartTimer};
use crate::engine::Engine;
use crate::engine::receive::Arrival;
use crate::time::seconds;
use crate::wire::{LspPdu, Pdu, RestartSignal, without_secrets};
use crate::{
    Adjacency, Checkpoint, CircuitId, Level, Lsp, MacAddress, PerLevel, RestartStep, SavedState,
    Time,
};

/// How long the neighbours have to send what is newer than the checkpoint, own LSPs above all.
const CORRECTION_TIME: Duration = Duration::from_secs(1);

impl Engine {
    /// What a later engine needs to take this one's place unnoticed. `None` without non-stop
    /// routing, and while the databases may be incomplete.
    pub fn checkpoint(&mut self, now: Time) -> Option<Checkpoint> {
        use Phase::{Leaving, Resuming, Running};
        let is_whole = matches!(self.restart.phase, Running | Resuming | Leaving);
        (self.config.restart.non_stop && self.levels.is_some() && is_whole).then(|| Checkpoint {
            system_id: self.system_id,
            taken: now,
            circuits: self.circuits.publish(),
            lsps: PerLevel::from_fn(|level| self.databases[level].lsps.clone()),
        })
    }

    pub(super) fn keep_hello(&self, from: Signalled, pdu: &[u8], heard: &mut Adjacency) {
        if !self.config.restart.non_stop {
            return;
        }
        heard.restart.hello = match from.signal {
            None
            | Some(RestartSignal::State {
                requests: false, ..
            }) => {
                let pdu = Pdu::parse(pdu).ok();
                pdu.map(|pdu| without_secrets(pdu.bytes).into())
            }
            // Hearing a request or an answer again would not mean the same.
            _ => self.signaller(from).and_then(|it| it.restart.hello.clone()),
        };
    }

    /// The part of a checkpoint that can still be used, if there is any.
    pub(super) fn screen(&mut self, mut saved: SavedState) -> Option<SavedState> {
        saved.circuits.retain(|name, saved_circuit| {
            let circuit = self.circuits.get(saved_circuit.id);
            let circuit = circuit.filter(|it| it.name == *name);
            saved_circuit.hellos.retain(|(_, hello)| {
                let pdu = Pdu::parse(hello).ok().filter(|&pdu| self.is_own_hello(pdu));
                let kind = pdu.map(|pdu| pdu.kind);
                let holding_time = circuit.zip(kind).map(|(it, kind)| it.hello_times(kind).1);
                holding_time.is_some_and(|time| saved.age < seconds(time))
            });
            !saved_circuit.hellos.is_empty()
        });
        if !self.config.restart.non_stop {
            return None;
        } else if saved.system_id != self.system_id {
            self.report_restart(RestartStep::CheckpointForeign);
        } else if saved.circuits.is_empty() {
            self.report_restart(RestartStep::CheckpointStale);
        } else {
            return Some(saved);
        }
        None
    }

    pub(super) fn resume_from(&mut self, saved: SavedState) {
        // First, or each adjacency would be sent the whole database.
        for circuit in saved.circuits.values() {
            for (source, hello) in &circuit.hellos {
                self.hear_again(circuit.id, *source, hello);
            }
        }
        for (level, lsp, age) in saved.lsps {
            if self.runs(level) && Time::ZERO + age < lsp.deadline() {
                let aged = lsp
                    .pdu()
                    .with_lifetime(lsp.remaining_lifetime(Time::ZERO + age));
                self.restore(level, Lsp::new(LspPdu::trusted(&aged), self.now));
            }
        }
        self.set_restart_timer(RestartTimer::Resumed, self.now + CORRECTION_TIME);
    }

    /// For a preview, which is given its databases: own LSPs wait for [`Self::go_on`].
    pub(in crate::engine) fn hold_back(&mut self) {
        self.restart.phase = Phase::Resuming;
    }

    /// Ends a start or restart at once, and takes over the own LSPs that the databases hold.
    pub(in crate::engine) fn go_on(&mut self) {
        self.end_restart(RestartStep::Complete);
    }

    /// The hello passes today's checks, so an adjacency that the settings now forbid stays down.
    fn hear_again(&mut self, circuit: CircuitId, source: MacAddress, payload: &[u8]) {
        let Some(mut hello) = Pdu::parse(payload).ok().and_then(|it| self.read_hello(it)) else {
            return;
        };
        skip_handshake(&mut hello.kind);
        let arrival = Arrival {
            circuit,
            source,
            payload,
        };
        if self.circuits.get(circuit).is_some_and(|it| it.is_up()) {
            self.receive_hello(arrival, hello).ok();
        }
    }

    /// Only own LSPs are flooded. A neighbour ignores one that it has, and answers one that is out
    /// of date with the later version: on a LAN, nothing else would tell before the next CSNP.
    fn restore(&mut self, level: Level, lsp: Lsp) {
        if lsp.id().node.system == self.system_id {
            return self.install(level, lsp, None);
        }
        let flooding = mem::take(&mut self.databases[level].flooding);
        self.install(level, lsp, None);
        self.databases[level].flooding = flooding;
    }
}
