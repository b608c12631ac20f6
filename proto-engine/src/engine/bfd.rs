//! The BFD sessions of a circuit: which there are, and their inputs and outputs.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use rustc_hash::FxHashSet;

use super::{Circuit, Engine, Timer};
use crate::bfd::{Change, Config, ControlPacket, Output, Path, Session, State};
use crate::{CircuitId, EventKind, Time};

/// A session outlasts its adjacency, so that a flap keeps its timers and counters.
const LINGER: Duration = Duration::from_secs(30);
/// Bounds the sockets that a neighbour with ever new addresses can tie up on a circuit.
const MOST_LINGERING: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Bfd {
    discriminators: FxHashSet<u32>,
    outputs: VecDeque<Output>,
}

impl Circuit {
    /// A discriminator, if the packet names one, alone selects the session (RFC 5880 section 6.3).
    fn session_for(&self, named: u32, source: IpAddr) -> Option<&Session> {
        let mut sessions = self.state.bfd_sessions.iter();
        if named != 0 {
            return sessions.find(|it| it.discriminator == named);
        }
        // On a point-to-point link, a first packet may have any source (RFC 5881 section 6).
        let awaits_first = |it: &&Session| {
            !self.is_lan()
                && it.state != State::Up
                && it.ends.is_none()
                && it.path.peer.is_ipv4() == source.is_ipv4()
        };
        let by_source = sessions.clone().find(|it| it.path.peer == source);
        by_source.or_else(|| sessions.find(awaits_first))
    }
}

impl Engine {
    /// Takes the payload of a UDP datagram that came to [`PORT`](crate::bfd::PORT) with the
    /// [`HOP_LIMIT`](crate::bfd::HOP_LIMIT). The caller must drop any other. Any bytes are safe.
    pub fn receive_bfd(&mut self, now: Time, interface: &str, source: IpAddr, payload: &[u8]) {
        self.now = now;
        let packet = ControlPacket::parse(payload);
        let named = packet.map_or(0, |packet| packet.your_discriminator);
        let selected = self.circuits.named(interface).and_then(|circuit| {
            Some((
                circuit.id,
                circuit.session_for(named, source)?.discriminator,
            ))
        });
        if let Some((id, discriminator)) = selected {
            self.drive_session(id, discriminator, |session, _| session.receive(now, packet));
        } else if let Some(session) = self.session_with(interface, source) {
            session.receive(now, None);
        }
    }

    /// The next thing to do for a BFD session.
    pub fn poll_bfd(&mut self) -> Option<Output> {
        self.bfd.outputs.pop_front()
    }

    /// Takes the outcome of an [`Output::Send`]: the source port, or `None` if it failed.
    pub fn bfd_sent(&mut self, path: &Path, source_port: Option<u16>) {
        if let Some(session) = self.session_with(&path.interface, path.peer) {
            session.count_send(source_port);
        }
    }

    /// Ends every session in a way that its peer does not take for a failure (RFC 5882 section
    /// 3.2). Call it last, if forwarding is to outlive the process.
    pub fn end_bfd(&mut self, now: Time) {
        self.now = now;
        let sessions = self.circuits.iter().flat_map(|circuit| {
            let all = circuit.state.bfd_sessions.iter();
            all.map(|it| (circuit.id, it.discriminator))
        });
        for (id, discriminator) in Vec::from_iter(sessions) {
            self.remove_session(id, discriminator);
        }
    }

    /// Whether a datagram to `address` is for this router.
    pub(crate) fn has_address(&self, interface: &str, address: IpAddr) -> bool {
        let link = self.circuits.link(interface);
        link.is_some_and(|link| link.addresses.iter().any(|net| net.addr() == address))
    }

    /// Gives a circuit the sessions that its settings and adjacencies call for.
    pub(super) fn follow_bfd(&mut self, id: CircuitId) {
        let now = self.now;
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        circuit.update_bfd_enabled(&self.config);
        let config = circuit.config.bfd.map(Config::workable);
        let mut wanted = circuit.bfd_paths(&self.config);
        let (is_up, mut lingering) = (circuit.is_up(), 0);
        let (mut kept, mut doomed) = (Vec::new(), circuit.superseded_sessions(&wanted));
        for session in circuit.state.bfd_sessions.iter_mut().rev() {
            if doomed.contains(&session.discriminator) {
                continue;
            }
            let path = wanted.get(&session.path.peer);
            if path == Some(&session.path) {
                wanted.remove(&session.path.peer);
                session.ends = None;
                kept.push(session.discriminator);
            } else if path.is_none() && is_up && lingering < MOST_LINGERING {
                lingering += 1;
                session.ends.get_or_insert(now + LINGER);
                kept.push(session.discriminator);
            } else {
                doomed.push(session.discriminator);
            }
        }
        for discriminator in doomed {
            self.remove_session(id, discriminator);
        }
        for discriminator in kept {
            self.update_session(id, discriminator, |it, _| it.configure(now, config));
        }
        for path in wanted.into_values() {
            self.add_session(id, path, config.unwrap_or_default());
        }
    }

    pub(super) fn advance_session(&mut self, id: CircuitId, discriminator: u32) {
        let (now, mut has_ended, mut send) = (self.now, false, None);
        self.drive_session(id, discriminator, |session, rng| {
            has_ended = session.ends.is_some_and(|end| end <= now);
            let packet = session.advance(now, rng);
            send = packet.map(|packet| Output::Send(session.path.clone(), packet.encode()));
        });
        self.bfd.outputs.extend(send);
        if has_ended {
            self.remove_session(id, discriminator);
        }
    }

    fn add_session(&mut self, id: CircuitId, path: Path, config: Config) {
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        let mut discriminator = self.rng.u32(1..);
        while !self.bfd.discriminators.insert(discriminator) {
            discriminator = self.rng.u32(1..);
        }
        let session = Session::new(self.now, path, discriminator, config);
        circuit.state.bfd_sessions.push(session.clone());
        self.timers.set(Timer::Bfd(id, discriminator), self.now);
        self.report_session(id, session, Change::Created);
    }

    fn remove_session(&mut self, id: CircuitId, discriminator: u32) {
        // A last packet keeps the peer from taking the silence for a failure.
        let now = self.now;
        self.update_session(id, discriminator, |it, _| it.configure(now, None));
        let removed = self.circuits.get_mut(id).and_then(|circuit| {
            let sessions = &mut circuit.state.bfd_sessions;
            let index = sessions
                .iter()
                .position(|it| it.discriminator == discriminator)?;
            Some(sessions.remove(index))
        });
        let Some(session) = removed else { return };
        self.timers.cancel(Timer::Bfd(id, discriminator));
        self.bfd.discriminators.remove(&discriminator);
        self.bfd.outputs.extend([
            Output::Send(session.path.clone(), session.packet().encode()),
            Output::Close(session.path.clone()),
        ]);
        self.report_session(id, session, Change::Removed);
    }

    /// As [`Self::update_session`], and tells IS-IS if the session comes up or is no longer up.
    fn drive_session(
        &mut self,
        id: CircuitId,
        discriminator: u32,
        input: impl FnOnce(&mut Session, &mut fastrand::Rng),
    ) {
        match self.update_session(id, discriminator, input) {
            Some((State::Up, session)) if session.has_failed() => {
                self.bfd_failed(id, session.path.peer);
            }
            Some((old, session)) if old == State::Up || session.state == State::Up => {
                self.circuit_changed(id);
            }
            _ => {}
        }
    }

    /// Gives a session an input. If its state changes, returns the old state and the session.
    fn update_session(
        &mut self,
        id: CircuitId,
        discriminator: u32,
        input: impl FnOnce(&mut Session, &mut fastrand::Rng),
    ) -> Option<(State, Session)> {
        let mut sessions = self.circuits.get_mut(id)?.state.bfd_sessions.iter_mut();
        let session = sessions.find(|it| it.discriminator == discriminator)?;
        let old = session.state;
        input(session, &mut self.rng);
        if let Some(deadline) = session.next_deadline() {
            self.timers.set(Timer::Bfd(id, discriminator), deadline);
        }
        let changed = (session.state != old).then(|| session.clone())?;
        self.report_session(id, changed.clone(), Change::State);
        Some((old, changed))
    }

    fn session_with(&mut self, interface: &str, peer: IpAddr) -> Option<&mut Session> {
        let circuit = self.circuits.named_mut(interface)?;
        let mut sessions = circuit.state.bfd_sessions.iter_mut();
        sessions.find(|it| it.path.peer == peer)
    }

    fn report_session(&mut self, id: CircuitId, session: Session, change: Change) {
        if let Some(levels) = self.circuits.get(id).map(|circuit| circuit.levels) {
            let session = Box::new(session);
            self.report(levels, Some(id), EventKind::Bfd { session, change });
        }
    }
}
