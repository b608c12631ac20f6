//! The restart TLV in the hellos that are sent and received.

use super::Phase;
use crate::engine::Engine;
use crate::engine::receive::{Arrival, Refusal};
use crate::wire::{Hello, HelloKind, PduType, RestartSignal};
use crate::{Adjacency, AdjacencyState, CircuitId, MacAddress, SystemId};

/// A received hello, as far as restarts care.
#[derive(Clone, Copy)]
pub(in crate::engine) struct Signalled {
    pub(super) circuit: CircuitId,
    pub(super) kind: PduType,
    pub(super) neighbor: SystemId,
    snpa: MacAddress,
    pub(super) signal: Option<RestartSignal>,
}

impl Signalled {
    pub(in crate::engine) fn new(arrival: Arrival<'_>, hello: &Hello) -> Self {
        Self {
            circuit: arrival.circuit,
            kind: match hello.kind {
                HelloKind::Lan { level, .. } => PduType::LanHello(level),
                HelloKind::PointToPoint { .. } => PduType::P2pHello,
            },
            neighbor: hello.source,
            snpa: arrival.source,
            signal: hello.restart,
        }
    }
}

/// Makes a point-to-point hello bring or keep the adjacency up, whatever state it reports.
pub(super) fn skip_handshake(hello: &mut HelloKind) {
    if let HelloKind::PointToPoint {
        three_way: Some(three_way),
        ..
    } = hello
    {
        three_way.state = AdjacencyState::Initializing;
        (three_way.neighbor, three_way.neighbor_circuit) = (None, None);
    }
}

impl Engine {
    /// The restart TLV of a hello that asks for nothing.
    pub(in crate::engine) fn quiet_signal(&self) -> Option<RestartSignal> {
        let config = &self.config.restart;
        (config.graceful || config.helper).then_some(RestartSignal::State {
            requests: false,
            suppress: self.restart.phase == Phase::Starting,
        })
    }

    /// Sends an ordinary hello, unless that would undo a request for help (RFC 8706 3.3.1).
    pub(in crate::engine) fn send_ordinary_hello(&mut self, id: CircuitId, kind: PduType) {
        if self.restart.phase == Phase::Leaving {
            self.send_plan(id, kind);
        } else if !self.is_requesting(id, kind) {
            self.send_hello(id, kind, self.quiet_signal());
        }
    }

    /// Lets a restart, on either side, change what a hello means for the adjacency.
    pub(in crate::engine) fn interpret_signal(
        &mut self,
        from: Signalled,
        pdu: &[u8],
        hello: &mut HelloKind,
        heard: &mut Adjacency,
    ) -> Result<(), Refusal> {
        heard.restart.requests = matches!(
            from.signal,
            Some(RestartSignal::State { requests: true, .. })
        );
        self.hear_as_restarter(from, hello)?;
        self.hear_as_helper(from, hello, heard);
        self.keep_hello(from, pdu, heard);
        if let (true, HelloKind::Lan { lan_id, .. }) = (self.restart.holds_back(), hello)
            && lan_id.system == self.system_id
            && lan_id.is_pseudonode()
        {
            self.recover_pseudonode(from.circuit, lan_id.pseudonode);
        }
        Ok(())
    }

    /// What follows once the adjacency is as the hello leaves it.
    pub(in crate::engine) fn answer_signal(&mut self, from: Signalled) {
        self.request_at_start(from);
        self.note_plan_known(from);
        self.help(from);
    }

    /// The adjacency with the sender of a hello.
    pub(super) fn signaller(&self, from: Signalled) -> Option<&Adjacency> {
        let adjacencies = &self.circuits.get(from.circuit)?.state.adjacencies;
        adjacencies.iter().find(|it| {
            let is_same_port = |level| it.snpa == from.snpa && it.usage.contains(level);
            it.system_id == from.neighbor && from.kind.level().is_none_or(is_same_port)
        })
    }

    /// Gives a LAN the number that it had in the last life, so that no LSP about it changes.
    fn recover_pseudonode(&mut self, id: CircuitId, number: u8) {
        for changed in self.circuits.renumber(id, number) {
            self.circuit_changed(changed);
        }
    }
}
