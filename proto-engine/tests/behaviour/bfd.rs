//! BFD between engines, and against a scripted peer.

use std::iter;
use std::net::IpAddr;
use std::time::Duration;

use osiris_engine::bfd::{Config, Diagnostic, Output, Session, State};
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const IPV6: Families = Families {
    ipv4: false,
    ipv6: true,
};
const DOWN: u8 = 0x40;
const INIT: u8 = 0x80;
const UP: u8 = 0xc0;
const POLL: u8 = 0x20;
const FINAL: u8 = 0x10;
const DEMAND: u8 = 0x02;

fn timers(multiplier: u8, tx_ms: u32, rx_ms: u32) -> Option<Config> {
    let mut config = Config::default();
    config.multiplier = multiplier;
    config.desired_min_tx_interval = tx_ms * 1000;
    config.required_min_rx_interval = rx_ms * 1000;
    Some(config)
}

fn set_bfd(lab: &mut Lab, number: u8, wire: &Wire, config: Option<Config>) {
    lab.circuit(number, &wire.name, |circuit| circuit.bfd = config);
}

/// Routers on one wire that detect a failure in 150 ms. No time has passed yet.
fn watched(count: u8, kind: CircuitKind) -> (Lab, Wire) {
    let mut lab = Lab::new(count);
    let wire = lab.wire(&Vec::from_iter(1..=count), kind, 10);
    (1..=count).for_each(|number| set_bfd(&mut lab, number, &wire, timers(3, 50, 50)));
    (lab, wire)
}

fn states(lab: &mut Lab, number: u8, wire: &Wire) -> Vec<State> {
    let sessions = lab.state(number, wire).bfd_sessions;
    sessions.iter().map(|session| session.state).collect()
}

fn adjacent(lab: &mut Lab, number: u8, wire: &Wire) -> u32 {
    lab.state(number, wire).counters.adjacency_number
}

#[test]
fn the_loss_of_one_family_drops_the_adjacency_until_bfd_is_back() {
    for (count, kind) in [(2, CircuitKind::PointToPoint), (3, CircuitKind::Broadcast)] {
        let (mut lab, wire) = watched(count, kind);
        let others = u32::from(count - 1);
        lab.run(3);
        assert_eq!(
            states(&mut lab, 1, &wire),
            vec![State::Up; 2 * others as usize]
        );

        lab.network.block_ip(wire.segment, Some(IPV6));
        lab.run_ms(99);
        assert_eq!(adjacent(&mut lab, 1, &wire), others);
        lab.run_ms(53);
        assert_eq!(adjacent(&mut lab, 1, &wire), 0);
        let by_bfd = Some(AdjacencyReason::BfdDown);
        // The first to notice tells the others, whose own timers may still be running.
        assert!((1..=count).flat_map(|number| lab.events(number)).any(
            |event| matches!(event, EventKind::AdjacencyChanged { reason, .. } if reason == by_bfd)
        ));
        lab.run(60);
        assert_eq!(lab.path(1, loopback(2)), None);
        assert_eq!(lab.state(1, &wire).counters.adjacency_changes, 2 * others);

        lab.network.block_ip(wire.segment, None);
        lab.run(3);
        assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    }
}

#[test]
fn with_a_topology_for_each_family_a_failure_costs_only_its_own() {
    let (mut lab, wire) = watched(2, CircuitKind::PointToPoint);
    for number in 1..=2 {
        lab.configure(number, |it| {
            it.topologies.ipv6.get_or_insert_default().id = TopologyId(2)
        });
    }
    let hellos = lab.watch(1, &wire, P2P_HELLO, |lab| lab.run(3));
    assert_eq!(values(&hellos[0].1, 148), [[0, 0, 0xcc, 0, 2, 0x8e]]);
    for (blocked, expected) in [
        (Some(IPV6), [true, false]),
        (None, [true, true]),
        (Some(Families::BOTH), [false, false]),
    ] {
        lab.network.block_ip(wire.segment, blocked);
        lab.run(2);
        assert_eq!(
            [loopback(2), loopback6(2)].map(|it| lab.path(1, it).is_some()),
            expected
        );
    }
    assert_eq!(lab.state(1, &wire).counters.adjacency_changes, 2);
}

#[test]
fn hellos_name_the_protocols_and_admit_nothing_until_the_sessions_are_up() {
    let (mut lab, wire) = watched(2, CircuitKind::PointToPoint);
    lab.network.block_ip(wire.segment, Some(Families::BOTH));
    for (_, hello) in lab.watch(1, &wire, P2P_HELLO, |lab| lab.run(5)) {
        assert_eq!(values(&hello, 148), [[0, 0, 0xcc, 0, 0, 0x8e]]);
        assert_eq!(values(&hello, 240)[0][0], 2);
    }
    let (mut lab, wire) = watched(2, CircuitKind::Broadcast);
    lab.network.block_ip(wire.segment, Some(Families::BOTH));
    let hellos = lab.watch(1, &wire, LAN_HELLO, |lab| lab.run(5));
    assert!(hellos.iter().all(|(_, hello)| values(hello, 6).is_empty()));
    assert_eq!(states(&mut lab, 1, &wire), [State::Down; 2]);
}

#[test]
fn switching_bfd_on_and_off_and_retiming_it_keeps_the_adjacency() {
    let (mut lab, wires) = Lab::line(2);
    let wire = &wires[0];
    for (number, config, expected) in [
        (1, timers(3, 20, 20), &[State::Down; 2][..]),
        (2, timers(1, 20, 20), &[State::Up; 2]),
        (1, timers(3, 900, 10), &[State::Up; 2]),
        (2, timers(2, 10, 2000), &[State::Up; 2]),
        (2, timers(2, 10, 10), &[State::Up; 2]),
        (2, None, &[State::Down; 2]),
        (2, timers(3, 20, 20), &[State::Up; 2]),
        (1, None, &[State::AdminDown; 2]),
    ] {
        lab.run(5);
        set_bfd(&mut lab, number, wire, config);
        lab.run(5);
        assert_eq!(states(&mut lab, 1, wire), expected);
    }
    lab.run(30);
    assert_eq!(states(&mut lab, 1, wire), []);
    assert_eq!(lab.state(1, wire).counters.adjacency_changes, 1);
}

#[test]
fn an_adjacency_whose_new_session_never_comes_up_ends_with_its_holding_time() {
    let (mut lab, wires) = Lab::line(2);
    lab.run(3);
    lab.network.block_ip(wires[0].segment, Some(IPV6));
    (1..=2).for_each(|number| set_bfd(&mut lab, number, &wires[0], timers(3, 50, 50)));
    lab.run(1);
    assert_eq!(adjacent(&mut lab, 1, &wires[0]), 1);
    lab.run(3);
    assert_eq!(adjacent(&mut lab, 1, &wires[0]), 0);
}

#[test]
fn the_slower_end_sets_each_interval() {
    let (mut lab, wire) = watched(2, CircuitKind::PointToPoint);
    set_bfd(&mut lab, 1, &wire, timers(3, 100, 40));
    set_bfd(&mut lab, 2, &wire, timers(5, 30, 200));
    lab.run(3);
    let session = lab.state(1, &wire).bfd_sessions.remove(0);
    assert_eq!(session.tx_interval(), Duration::from_millis(200));
    assert_eq!(
        session.detection_time(),
        Some(Duration::from_millis(5 * 40))
    );
    lab.run(100);
    // Jitter takes an eighth off on average.
    let sent = lab.state(1, &wire).bfd_sessions[0].statistics.sent - session.statistics.sent;
    assert!((560..585).contains(&sent), "{sent}");
}

#[test]
fn sessions_follow_addresses_and_end_with_the_circuit() {
    let (mut lab, wire) = watched(2, CircuitKind::PointToPoint);
    lab.run(3);
    lab.set_link(2, &wire.name, |link| link.addresses[0] = net("10.0.1.7/24"));
    lab.run(35);
    let sessions = lab.state(1, &wire).bfd_sessions;
    let peers: Vec<_> = sessions
        .iter()
        .map(|it| (it.path.peer.to_string(), it.state))
        .collect();
    assert_eq!(
        peers,
        [
            ("fe80::2".into(), State::Up),
            ("10.0.1.7".into(), State::Up)
        ]
    );
    assert_eq!(lab.state(1, &wire).counters.adjacency_changes, 1);

    lab.circuit(1, &wire.name, |circuit| circuit.passive = true);
    assert_eq!(states(&mut lab, 1, &wire), []);
}

/// Router 1 and a neighbour whose hellos do not mention BFD.
struct Scripted {
    lab: Lab,
    wire: Wire,
}

impl Scripted {
    fn new() -> Self {
        let (mut lab, wire, _) = Lab::with_peer();
        set_bfd(&mut lab, 1, &wire, timers(3, 50, 60));
        lab.run_ms(1);
        Self { lab, wire }
    }

    fn session(&mut self) -> Session {
        self.lab.state(1, &self.wire).bfd_sessions.remove(0)
    }

    /// From discriminator 7, with a multiplier of 4 and intervals of 100 ms.
    fn packet(&mut self, flags: u8) -> Vec<u8> {
        let words = [7, self.session().discriminator, 100_000, 100_000, 0];
        [
            &[0x20, flags, 4, 24],
            words.map(u32::to_be_bytes).as_flattened(),
        ]
        .concat()
    }

    /// Returns the packets that answer it at once.
    fn send(&mut self, packet: &[u8]) -> Vec<[u8; 24]> {
        self.lab.command(1, |engine, now| {
            engine.receive_bfd(now, &self.wire.name, IpAddr::from([10, 9, 9, 9]), packet);
            engine.advance(now);
            let payload = |output| match output {
                Output::Send(_, payload) => Some(payload),
                Output::Close(_) => None,
            };
            iter::from_fn(|| engine.poll_bfd())
                .filter_map(payload)
                .collect()
        })
    }

    fn say(&mut self, flags: u8) -> Vec<[u8; 24]> {
        let packet = self.packet(flags);
        self.send(&packet)
    }
}

#[test]
fn packets_are_those_of_rfc_5880() {
    let mut peer = Scripted::new();
    let own = peer.session().discriminator;
    let expected = |flags, tx| {
        let words = [own, 7, tx, 60_000, 0].map(u32::to_be_bytes);
        [&[0x20, flags, 3, 24], words.as_flattened()].concat()
    };
    assert_eq!(peer.say(DOWN).concat(), expected(INIT, 1_000_000));
    assert_eq!(peer.say(UP).concat(), expected(UP | POLL, 50_000));
    assert_eq!(peer.say(UP | POLL).concat(), expected(UP | FINAL, 50_000));

    peer.lab.run_ms(399);
    assert_eq!(adjacent(&mut peer.lab, 1, &peer.wire), 1);
    peer.lab.run_ms(1);
    assert_eq!(adjacent(&mut peer.lab, 1, &peer.wire), 0);
    let session = peer.session();
    assert_eq!((session.diagnostic, session.remote), (Diagnostic(1), None));
}

#[test]
fn a_first_packet_may_come_from_any_address_but_not_on_a_lan() {
    let first = [0x2040_0418, 7, 0, 100_000, 100_000, 0].map(u32::to_be_bytes);
    for (kind, expected) in [
        (CircuitKind::PointToPoint, State::Init),
        (CircuitKind::Broadcast, State::Down),
    ] {
        let (mut lab, wire) = watched(2, kind);
        lab.network.block_ip(wire.segment, Some(Families::BOTH));
        lab.run(2);
        lab.command(1, |engine, now| {
            engine.receive_bfd(now, &wire.name, [192, 0, 2, 1].into(), first.as_flattened())
        });
        assert_eq!(states(&mut lab, 1, &wire), [expected, State::Down]);
        let path = lab.state(1, &wire).bfd_sessions.remove(0).path;
        assert_eq!(path.peer.to_string(), "10.0.1.2");
    }
}

#[test]
fn a_peer_that_signals_down_loses_its_adjacency_unless_it_was_switched_off() {
    for (flags, adjacencies) in [(DOWN, 0), (0, 1)] {
        let mut peer = Scripted::new();
        peer.say(INIT);
        peer.say(flags);
        let session = peer.session();
        assert_eq!(
            (session.state, session.diagnostic),
            (State::Down, Diagnostic(3))
        );
        peer.lab.run(5);
        assert_eq!(adjacent(&mut peer.lab, 1, &peer.wire), adjacencies);
    }
}

#[test]
fn slower_sending_and_quicker_detection_wait_for_the_final_bit() {
    let mut peer = Scripted::new();
    set_bfd(&mut peer.lab, 1, &peer.wire, timers(3, 200, 500));
    for flags in [DOWN | FINAL, INIT, UP | FINAL, UP] {
        peer.say(flags);
    }
    set_bfd(&mut peer.lab, 1, &peer.wire, timers(3, 300, 150));
    for (flags, tx, rx) in [(UP, 200, 500), (UP | FINAL, 300, 150)] {
        peer.say(flags);
        let session = peer.session();
        assert_eq!(session.tx_interval(), Duration::from_millis(tx));
        assert_eq!(session.rx_interval(), Some(Duration::from_millis(rx)));
    }
}

/// RFC 5880 sections 6.5 and 6.8.3.
#[test]
fn new_intervals_are_polled_for_in_any_state_and_by_no_extra_packet() {
    let flags = |packets: Vec<[u8; 24]>| Vec::from_iter(packets.iter().map(|it| it[1]));
    let mut peer = Scripted::new();
    for state in [INIT, UP | FINAL, UP] {
        peer.say(state);
    }
    let sent = peer.session().statistics.sent;
    set_bfd(&mut peer.lab, 1, &peer.wire, timers(3, 200, 60));
    peer.lab.run_ms(74);
    assert_eq!(peer.session().statistics.sent, sent);
    peer.say(UP | FINAL);

    assert_eq!(flags(peer.say(0)), [DOWN | POLL]);
    assert_eq!(flags(peer.say(DOWN | FINAL)), [INIT]);
}

#[test]
fn a_peer_in_demand_mode_gets_only_polls() {
    let mut peer = Scripted::new();
    peer.say(INIT);
    peer.say(UP | FINAL | DEMAND);
    let sent = peer.session().statistics.sent;
    peer.lab.run_ms(390);
    assert_eq!(peer.session().statistics.sent, sent);

    let mut renamed = peer.packet(UP | DEMAND);
    renamed[7] = 8;
    let answer = peer.send(&renamed).concat();
    assert_eq!((answer[1], &answer[8..12]), (UP | POLL, &[0, 0, 0, 8][..]));
}

#[test]
fn invalid_packets_are_counted_and_change_nothing() {
    let mut peer = Scripted::new();
    let valid = peer.packet(INIT);
    let changes: [(usize, &[u8]); 9] = [
        (0, &[0x40]),
        (1, &[INIT | 0x01]),
        (1, &[INIT | 0x04]),
        (2, &[0]),
        (3, &[23]),
        (3, &[25]),
        (4, &[0; 4]),
        (8, &[0; 4]),
        (8, &[!valid[8], 1]),
    ];
    for (at, octets) in changes {
        let mut packet = valid.clone();
        packet[at..][..octets.len()].copy_from_slice(octets);
        peer.send(&packet);
    }
    for length in 0..24 {
        peer.send(&valid[..length]);
    }
    let session = peer.session();
    assert_eq!((session.remote, session.statistics.invalid), (None, 9 + 24));
    peer.send(&valid);
    assert_eq!(peer.session().state, State::Up);
}

#[test]
fn a_neighbor_with_ever_new_addresses_ties_up_few_sessions() {
    for (kind, lingering) in [(CircuitKind::PointToPoint, 0), (CircuitKind::Broadcast, 16)] {
        let (mut lab, wire) = watched(2, kind);
        for host in 10..40 {
            let address = net(&format!("10.0.1.{host}/24"));
            lab.set_link(2, &wire.name, |link| link.addresses[0] = address);
            lab.run_ms(100);
        }
        assert_eq!(states(&mut lab, 1, &wire).len(), 2 + lingering);
    }
}

#[test]
fn a_neighbor_that_adds_a_lower_address_keeps_one_session_and_its_adjacency() {
    for kind in [CircuitKind::PointToPoint, CircuitKind::Broadcast] {
        let (mut lab, wire) = watched(2, kind);
        lab.set_link(2, &wire.name, |link| link.addresses[0] = net("10.0.1.9/24"));
        lab.run(3);
        lab.set_link(2, &wire.name, |link| {
            link.addresses.push(net("10.0.1.7/24"))
        });
        lab.run(10);
        assert_eq!(lab.state(1, &wire).counters.adjacency_changes, 1);
        assert_eq!(states(&mut lab, 1, &wire), [State::Up; 2]);
    }
}
