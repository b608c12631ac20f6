//! Sending hellos, and what receiving one means on any kind of circuit.

use std::net::IpAddr;

use super::receive::{Arrival, Refusal};
use super::restart::Signalled;
use super::{Circuit, Engine, Timer};
use crate::time::seconds;
use crate::wire::{Hello, HelloKind, Pdu, PduType, RestartSignal};
use crate::{
    Adjacency, AdjacencyReason, AdjacencyState, Authentication, CircuitId, EventKind, Level,
    Levels, PduFault, Rejection,
};

impl Circuit {
    pub(super) fn hello_authentication(&self, kind: PduType) -> &Authentication {
        let lowest = if self.levels.contains(Level::L1) {
            Level::L1
        } else {
            Level::L2
        };
        &self.config.hello_authentication[kind.level().unwrap_or(lowest)]
    }

    /// The interval and the holding time, in seconds.
    pub(super) fn hello_times(&self, kind: PduType) -> (u16, u16) {
        let times = self.levels_of(Some(kind)).iter().map(|level| {
            let interval = self.config.hello_interval[level].max(1);
            (
                interval,
                interval.saturating_mul(self.config.hello_multiplier[level].max(2)),
            )
        });
        times.fold((u16::MAX, u16::MAX), Ord::min)
    }
}

impl Engine {
    /// Sends the circuit's hellos without waiting for the interval, because they have changed.
    pub(super) fn trigger_hellos(&mut self, id: CircuitId) {
        for kind in self
            .circuits
            .get(id)
            .map(Circuit::hello_kinds)
            .unwrap_or_default()
        {
            self.timers.set_by(Timer::Hello(id, kind), self.now);
        }
    }

    pub(super) fn send_periodic_hello(&mut self, id: CircuitId, kind: PduType) {
        let Some(circuit) = self
            .circuits
            .get(id)
            .filter(|it| it.hello_kinds().contains(&kind))
        else {
            return;
        };
        let (interval, _) = circuit.hello_times(kind);
        self.send_ordinary_hello(id, kind);
        self.set_jittered(Timer::Hello(id, kind), seconds(interval));
    }

    pub(super) fn send_hello(
        &mut self,
        id: CircuitId,
        kind: PduType,
        restart: Option<RestartSignal>,
    ) {
        if !self.drafts_allow_hello(id, kind.level()) || !self.may_send_hello(id, kind) {
            return;
        }
        let (fingerprint, further) = (self.own_fingerprint(), self.further_topologies_on(id));
        let Some(circuit) = self.circuits.get(id) else {
            return;
        };
        let mut hello = Hello {
            levels: circuit.levels,
            source: self.system_id,
            holding_time: circuit.hello_times(kind).1,
            kind: match kind.level() {
                Some(level) => circuit.lan_hello(self.system_id, level),
                None => circuit.p2p_hello(),
            },
            restart,
            fingerprint,
            areas: self.config.area_addresses.clone(),
            protocols: circuit.families(&self.config).nlpids().collect(),
            reverse_metric: circuit
                .levels_of(Some(kind))
                .iter()
                .find_map(|level| circuit.reverse_metric(level)),
            bfd_enabled: circuit.bfd_enabled.clone(),
            ipv4: Vec::new(),
            ipv6: Vec::new(),
            topologies: circuit.topologies(&self.config).collect(),
            flooding: circuit.flooding_parameters(),
            draft_tlvs: Vec::new(),
        };
        hello.complete_restart_request(self.config.restart.interval);
        hello.name_bfd_topology(self.config.instance_tag());
        for address in circuit.addresses(&self.config) {
            match address.addr() {
                IpAddr::V4(address) => hello.ipv4.push(address),
                // Only traffic engineering needs a global address (RFC 6119 section 4.5).
                IpAddr::V6(address)
                    if address.is_unicast_link_local() || circuit.config.attributes.is_some() =>
                {
                    hello.ipv6.push(address)
                }
                IpAddr::V6(_) => {}
            }
        }
        self.add_drafts_to_hello(id, &mut hello);
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        let authentication = circuit.hello_authentication(kind);
        let Some(mut envelope) = self.keyring.envelope(&self.config, authentication) else {
            let levels = circuit.levels_of(Some(kind));
            return self.report(levels, Some(id), EventKind::NoSendKey);
        };
        envelope.further_topologies = &further;
        envelope.instance = envelope.instance.or(circuit.standard_tag(self.now));
        let pdu = hello.encode(envelope, circuit.capacity(), circuit.config.hello_padding);
        self.out.send(circuit, kind, &pdu);
    }

    /// A hello, with those of its TLVs that the drafts read. `None` if it is malformed.
    pub(super) fn read_hello(&self, pdu: Pdu<'_>) -> Option<Hello> {
        Some(Hello {
            draft_tlvs: self.draft_tlvs(pdu.tlvs()),
            ..Hello::parse(pdu)?
        })
    }

    pub(super) fn receive_hello(
        &mut self,
        arrival: Arrival<'_>,
        mut hello: Hello,
    ) -> Result<(), Refusal> {
        self.check_fingerprint(arrival, &hello)?;
        let membership = self.membership_of(arrival, &mut hello);
        let circuit = self
            .circuits
            .get(arrival.circuit)
            .filter(|_| self.may_hear(arrival.circuit, &hello))
            .ok_or(Refusal::Unwanted)?;
        if hello.source == self.system_id {
            let is_echo = arrival.source == circuit.link.mac;
            return Err(if is_echo {
                Refusal::Unwanted
            } else {
                Rejection::DuplicateSystemId.into()
            });
        }
        let offered = match hello.kind {
            HelloKind::Lan { level, .. } if circuit.is_lan() => level.into(),
            HelloKind::PointToPoint { .. } if !circuit.is_lan() => circuit.levels,
            _ => return Err(Rejection::CircuitKindMismatch.into()),
        };
        let terms = membership.and_then(|it| Ok((self.usage(circuit, offered, &hello)?, it)));
        let (usage, membership) =
            terms.inspect_err(|_| self.drop_incompatible(arrival, &hello, offered))?;
        let signalled = Signalled::new(arrival, &hello);
        let mut heard = Adjacency {
            system_id: hello.source,
            snpa: arrival.source,
            state: AdjacencyState::Initializing,
            neighbor_levels: hello.levels,
            usage,
            neighbor_circuit_id: None,
            short_circuit_id: None,
            priority: None,
            lan_id: None,
            expires: self.now + seconds(hello.holding_time),
            up_since: None,
            reverse_metric: hello.reverse_metric,
            bfd_enabled: hello.bfd_enabled,
            restart: Default::default(),
            area_addresses: hello.areas,
            ipv4_addresses: hello.ipv4,
            ipv6_addresses: hello.ipv6,
            topologies: hello.topologies,
            instance_topologies: membership.topologies,
            is_aside: membership.is_aside,
            flooding: hello.flooding,
            draft_tlvs: hello.draft_tlvs,
        };
        self.interpret_signal(signalled, arrival.payload, &mut hello.kind, &mut heard)?;
        match hello.kind {
            HelloKind::Lan {
                level,
                priority,
                lan_id,
                neighbors,
            } => {
                let heard = Adjacency {
                    priority: Some(priority),
                    lan_id: Some(lan_id),
                    ..heard
                };
                self.hear_on_lan(arrival.circuit, level, heard, &neighbors)
            }
            HelloKind::PointToPoint { circuit, three_way } => {
                self.note_standard_tag(arrival, heard.expires);
                self.hear_on_p2p(arrival.circuit, heard, circuit, three_way)
            }
        }?;
        self.answer_signal(signalled);
        Ok(())
    }

    /// Those of the `offered` levels at which the sender can be adjacent (ISO 10589 8.2.4.2).
    pub(super) fn usage(
        &self,
        circuit: &Circuit,
        offered: Levels,
        hello: &Hello,
    ) -> Result<Levels, Refusal> {
        let common = offered
            .intersection(hello.levels)
            .ok_or(Rejection::LevelMismatch)?;
        if !circuit
            .families(&self.config)
            .nlpids()
            .any(|nlpid| hello.protocols.contains(&nlpid))
        {
            return Err(PduFault::ProtocolsSupportedMismatch(hello.protocols.clone()).into());
        }
        // All routers of a LAN must be adjacent to elect the same DIS (RFC 5120 section 2.2).
        let mut topologies = circuit.topologies(&self.config);
        if !circuit.is_lan() && !topologies.any(|id| hello.topologies.contains(&id)) {
            return Err(Rejection::NoCommonTopology.into());
        }
        if hello
            .areas
            .iter()
            .any(|area| self.config.area_addresses.contains(area))
        {
            Ok(common)
        } else {
            common
                .intersection(Levels::L2)
                .ok_or(PduFault::AreaMismatch.into())
        }
    }

    fn drop_incompatible(&mut self, arrival: Arrival<'_>, hello: &Hello, levels: Levels) {
        // A hello for another link says nothing of this one (RFC 5303 section 3.2).
        if let HelloKind::PointToPoint { three_way, .. } = hello.kind
            && three_way.is_some_and(|it| it.names_another_than(self.system_id, arrival.circuit))
        {
            return;
        }
        self.drop_adjacencies(
            arrival.circuit,
            AdjacencyReason::NeighborChanged,
            |adjacency| {
                adjacency.system_id == hello.source
                    && adjacency.usage.intersection(levels).is_some()
            },
        );
    }
}
