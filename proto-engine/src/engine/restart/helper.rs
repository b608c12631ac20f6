//! Helping a neighbour that starts, restarts or plans to (RFC 8706 3.2.1 to 3.2.3).

use std::mem;

use super::signal::{Signalled, skip_handshake};
use super::{Phase, RestartTimer};
use crate::AdjacencyState::Up;
use crate::engine::{Circuit, Engine};
use crate::restart::RestartMode;
use crate::time::seconds;
use crate::wire::{Acknowledgement, HelloKind, RestartSignal};
use crate::{Adjacency, AdjacencyReason, CircuitId, Level};

impl Circuit {
    /// Whether it falls to this router to bring a restarting neighbour into step. The DIS cannot
    /// be left to do it: it may be the one that restarts, or know nothing of restarts.
    fn leads_help(&self, level: Level) -> bool {
        let rivals = self.neighbors(level);
        let mut rivals = rivals.filter(|it| it.restart.mode == RestartMode::Running);
        rivals.all(|it| (it.priority, it.snpa) < (Some(self.priority(level)), self.link.mac))
    }
}

impl Engine {
    pub(super) fn hear_as_helper(
        &mut self,
        from: Signalled,
        hello: &mut HelloKind,
        heard: &mut Adjacency,
    ) {
        let Some(signal) = from.signal.filter(|_| self.config.restart.helper) else {
            return;
        };
        let known = self.signaller(from).filter(|it| it.state == Up);
        // The other flags exclude SA, so a hello with one of them cannot end the suppression.
        heard.restart.suppressed = match signal {
            RestartSignal::State { suppress, .. } => suppress,
            _ => known.is_some_and(|it| it.restart.suppressed),
        };
        heard.restart.mode = match signal {
            RestartSignal::State { requests: true, .. } => RestartMode::Restarting,
            RestartSignal::Plan(remaining) if known.is_some() => {
                heard.expires = self.now + seconds(remaining);
                RestartMode::Planning
            }
            _ => RestartMode::Running,
        };
        let Some(known) = known.filter(|_| heard.restart.mode != RestartMode::Running) else {
            return;
        };
        // Or a router that restarts over and over could keep the adjacency for ever.
        if heard.restart.mode == known.restart.mode {
            heard.expires = known.expires;
        }
        if heard.restart.mode == RestartMode::Restarting {
            skip_handshake(hello);
            if let HelloKind::Lan {
                lan_id, neighbors, ..
            } = hello
            {
                *lan_id = known.lan_id.unwrap_or(*lan_id);
                neighbors.extend(self.circuits.get(from.circuit).map(|it| it.link.mac));
            }
        } else if from.kind.level().is_some() {
            self.restart.planning_lans.insert(from.circuit);
        }
    }

    pub(super) fn help(&mut self, from: Signalled) {
        let Signalled { circuit, kind, .. } = from;
        let Some(adjacency) = self.signaller(from) else {
            return;
        };
        let (mode, usage) = (adjacency.restart.mode, adjacency.usage);
        let needs_database = mode == RestartMode::Restarting && adjacency.state == Up;
        let answer = Acknowledgement {
            remaining: adjacency.expires.seconds_from(self.now),
            neighbor: Some(from.neighbor),
        };
        let answer = match mode {
            RestartMode::Restarting => RestartSignal::Acknowledge(answer),
            RestartMode::Planning => RestartSignal::AcknowledgePlan(answer),
            RestartMode::Unaware | RestartMode::Running => return,
        };
        // A hello without RR would cost this router the neighbours that it has not yet heard.
        if self.restart.holds_back() && kind.level().is_some() && self.is_requesting(circuit, kind)
        {
            return;
        }
        self.send_hello(circuit, kind, Some(answer));
        // The answer had no room for this router's own flags.
        if self.restart.phase == Phase::Starting {
            self.trigger_hellos(circuit);
        }
        for level in usage.iter().filter(|_| needs_database) {
            self.send_database(circuit, level);
        }
    }

    fn send_database(&mut self, id: CircuitId, level: Level) {
        match self.circuits.get_mut(id) {
            Some(lan) if lan.is_lan() && !lan.leads_help(level) => return,
            Some(lan) if lan.is_lan() => {
                lan.flood[level].owes_csnps = true;
                for &lsp in self.databases[level].lsps.clone().keys() {
                    self.offer(id, level, lsp);
                }
            }
            // What was sent while the neighbour was away must not wait for its retransmission.
            Some(circuit) => circuit.flood[level].forget_sent(),
            None => return,
        }
        self.synchronise(id, level);
    }

    /// The content of an LSP has changed, and a LAN needs a DIS that is there to flood it reliably.
    pub(in crate::engine) fn need_live_dis(&mut self) {
        if !self.restart.planning_lans.is_empty() {
            self.set_restart_timer(RestartTimer::DeposeDis, self.now);
        }
    }

    pub(super) fn depose_planning_dis(&mut self) {
        for id in mem::take(&mut self.restart.planning_lans) {
            let Some(lans) = self.circuits.get(id).map(|it| it.state.lan_id) else {
                continue;
            };
            let is_dis = |it: &Adjacency| {
                let mut lans = Level::ALL.into_iter().filter_map(|level| lans[level]);
                lans.any(|lan| lan.system == it.system_id)
            };
            self.drop_adjacencies(id, AdjacencyReason::DisRestarting, |it| {
                it.restart.mode == RestartMode::Planning && is_dis(it)
            });
        }
    }
}
