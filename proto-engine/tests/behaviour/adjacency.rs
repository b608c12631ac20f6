use std::net::Ipv6Addr;
use std::time::Duration;

use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

fn states(lab: &mut Lab, wire: &Wire) -> Vec<AdjacencyState> {
    lab.state(1, wire)
        .adjacencies
        .iter()
        .map(|adjacency| adjacency.state)
        .collect()
}

#[test]
fn the_handshake_follows_the_table_of_rfc_5303() {
    use AdjacencyState::{Initializing, Up};
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    // One octet is all that some routers send: 0 is up, 1 initializing and 2 down.
    for (received, expected) in [
        (0, None),
        (2, Some(Initializing)),
        (0, Some(Up)),
        (1, Some(Up)),
        (2, Some(Initializing)),
        (1, Some(Up)),
    ] {
        lab.send(&wire, &hello(&[received]));
        assert_eq!(states(&mut lab, &wire), Vec::from_iter(expected));
    }
}

#[test]
fn a_neighbor_without_the_handshake_is_up_at_once() {
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    lab.send(&wire, &hello_with(&identity()));
    assert_eq!(states(&mut lab, &wire), [AdjacencyState::Up]);
}

#[test]
fn a_new_circuit_id_restarts_only_an_adjacency_without_the_handshake() {
    for (mut pdu, changes) in [(hello_with(&identity()), 3), (hello(&[1]), 1)] {
        let mut lab = Lab::new(1);
        let wire = lab.stub();
        for circuit in [1, 1, 2] {
            pdu[19] = circuit;
            lab.send(&wire, &pdu);
        }
        assert_eq!(lab.state(1, &wire).counters.adjacency_changes, changes);
    }
}

#[test]
fn silence_ends_an_adjacency_at_its_holding_time() {
    let (mut lab, wires) = Lab::line(2);
    lab.configure(2, |config| config.hostname = Some("second".into()));
    lab.run(2);
    lab.network.set_loss(wires[0].segment, 1.0);
    lab.run_ms(1900);
    assert_eq!(states(&mut lab, &wires[0]), [AdjacencyState::Up]);
    lab.run_ms(1400);
    assert!(lab.routes(1).is_empty());
    assert!(lab.events(1).contains(&EventKind::AdjacencyChanged {
        neighbor: system(2),
        hostname: Some("second".into()),
        state: AdjacencyState::Down,
        reason: Some(AdjacencyReason::HoldTimeExpired),
    }));
    let counters = lab.state(1, &wires[0]).counters;
    assert_eq!(
        (counters.adjacency_changes, counters.adjacency_number),
        (2, 0)
    );
}

#[test]
fn hellos_keep_their_interval_and_holding_time() {
    let (mut lab, wires) = Lab::line(2);
    lab.circuit(1, &wires[0].name, |circuit| {
        circuit.hello_interval[Level::L2] = 4;
        circuit.hello_multiplier[Level::L2] = 5;
    });
    lab.run(1);
    let hellos = lab.watch(1, &wires[0], P2P_HELLO, |lab| lab.run(60));
    assert!(hellos.len() >= 15);
    for pair in hellos.windows(2) {
        assert!(
            (Duration::from_secs(3)..=Duration::from_secs(4)).contains(&pair[1].0.since(pair[0].0))
        );
        assert_eq!(pair[0].1[15..17], [0, 20]);
    }
}

#[test]
fn hellos_are_padded_to_any_mtu() {
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    lab.circuit(1, &wire.name, |circuit| circuit.hello_padding = true);
    for mtu in (1280..1540).chain([9000]) {
        lab.set_link(1, &wire.name, |link| link.mtu = mtu);
        lab.network.take_frames(wire.segment);
        lab.run_ms(1);
        let frame = &lab.network.take_frames(wire.segment)[0].frame;
        let length_or_type = if mtu > 1500 { 0x8870 } else { mtu as u16 };
        assert_eq!(
            (frame.len(), &frame[12..14]),
            (14 + mtu as usize, &length_or_type.to_be_bytes()[..])
        );
        assert!(!values(&frame[17..], 8).is_empty());
    }
}

#[test]
fn hellos_for_traffic_engineering_give_the_neighbor_a_global_address() {
    let (mut lab, wires) = Lab::line(2);
    let wire = &wires[0];
    let global = |number| Ipv6Addr::new(0xfd00, 0, 0, 0, 0, 0, 0, number).octets();
    for number in [1, 2] {
        let address = net(&format!("fd00::{number}/64"));
        lab.set_link(number, &wire.name, |link| link.addresses.push(address));
    }
    let hello = |lab: &mut Lab| lab.watch(2, wire, P2P_HELLO, |lab| lab.run(2)).remove(0).1;
    assert!(values(&hello(&mut lab), 233).is_empty());
    for number in [1, 2] {
        lab.circuit(number, &wire.name, |it| {
            it.attributes.get_or_insert_default().common.te_metric = Some(7)
        });
    }
    let hello = hello(&mut lab);
    assert_eq!(values(&hello, 233), [global(2)]);
    assert_eq!(values(&hello, 232).concat()[..2], [0xfe, 0x80]);

    let lsp = lab.lsp(2, lsp_id(1, 0)).unwrap();
    let ends = [tlv(12, &global(1)), tlv(13, &global(2))].concat();
    assert!(
        values(lsp.bytes(), 22)[0]
            .windows(ends.len())
            .any(|it| it == ends)
    );
    let next_hop = &lab.routes(1)[&loopback6(2)].next_hops[0];
    assert_eq!(next_hop.address.to_string(), "fe80::2");
}

#[test]
fn each_mismatch_is_counted_and_reported_once_in_five_seconds() {
    let patched = |at: usize, value| {
        let mut pdu = hello(&[1]);
        pdu[at] = value;
        pdu
    };
    let rejected = PduFault::RejectedAdjacency;
    let rejects: fn(CircuitCounters) -> u32 = |counters| counters.adjacency_rejects;
    for (pdu, fault, counter) in [
        (patched(5, 2), PduFault::VersionSkew(2), rejects),
        (patched(3, 8), PduFault::IdLengthMismatch(8), |counters| {
            counters.id_len_mismatch
        }),
        (
            patched(7, 4),
            PduFault::MaxAreaAddressesMismatch(4),
            |counters| counters.max_area_addresses_mismatch,
        ),
        (patched(8, 1), rejected(Rejection::LevelMismatch), rejects),
        (
            patched(14, 1),
            rejected(Rejection::DuplicateSystemId),
            rejects,
        ),
        (
            hello(&[1, 0, 0, 0, 1, 0, 0, 0, 0, 0, 7]),
            rejected(Rejection::HandshakeMismatch),
            rejects,
        ),
        (
            hello_with(&tlv(129, &[0x81])),
            PduFault::ProtocolsSupportedMismatch(vec![0x81]),
            rejects,
        ),
    ] {
        let mut lab = Lab::new(1);
        let wire = lab.stub();
        for _ in 0..6 {
            lab.send(&wire, &pdu);
            lab.run(1);
        }
        assert_eq!(lab.faults(1), [fault.clone(), fault]);
        let state = lab.state(1, &wire);
        assert_eq!((counter(state.counters), state.adjacencies.len()), (6, 0));
    }
}

#[test]
fn a_hello_for_another_circuit_cannot_end_the_adjacency() {
    let (mut lab, wire, _) = Lab::with_peer();
    let own = lab.state(1, &wire).id.unwrap().0;
    for (named, expected) in [(own + 1, &[AdjacencyState::Up][..]), (own, &[])] {
        let three_way = [&[0, 0, 0, 0, 1], &system(1).0[..], &named.to_be_bytes()].concat();
        let only_osi = [tlv(129, &[0x81]), tlv(240, &three_way)].concat();
        lab.send(&wire, &hello_with(&only_osi));
        assert_eq!(states(&mut lab, &wire), expected);
    }
}

#[test]
fn level_1_needs_a_common_area() {
    let (mut lab, wires) = Lab::line(2);
    for number in [1, 2] {
        lab.configure(number, |config| config.levels = Levels::L1);
    }
    lab.run(2);
    assert_eq!(states(&mut lab, &wires[0]), [AdjacencyState::Up]);
    lab.configure(2, |config| config.area_addresses = area("49.0002"));
    lab.run(1);
    assert_eq!(
        (states(&mut lab, &wires[0]), lab.faults(1)),
        (vec![], vec![PduFault::AreaMismatch])
    );
}

#[test]
fn both_ends_must_be_the_same_kind_of_circuit() {
    let (mut lab, wires) = Lab::line(2);
    lab.circuit(2, &wires[0].name, |circuit| {
        circuit.kind = CircuitKind::Broadcast
    });
    lab.run(2);
    assert_eq!(
        lab.faults(1),
        [PduFault::RejectedAdjacency(Rejection::CircuitKindMismatch)]
    );
    lab.circuit(1, &wires[0].name, |circuit| {
        circuit.kind = CircuitKind::Broadcast
    });
    lab.run(2);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
}

#[test]
fn what_cannot_be_used_is_counted() {
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    let (es_hello, is_hello) = (
        [0x82, 9, 1, 0, 2, 0, 30, 0, 0],
        [0x82, 9, 1, 0, 4, 0, 30, 0, 0],
    );
    for pdu in [
        &es_hello[..],
        &is_hello,
        &[0x83, 8, 1, 0, 31, 1, 0, 0],
        &hello(&[1])[..25],
        &hello(&[3]),
    ] {
        lab.send(&wire, pdu);
    }
    let state = lab.state(1, &wire);
    let packets = state.packets[Level::L2];
    assert_eq!(
        (packets.esh.received, packets.ish.received, packets.unknown),
        (1, 1, 3)
    );
    assert!(state.adjacencies.is_empty());
}

#[test]
fn what_pads_a_short_frame_is_no_part_of_its_hello() {
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    // Read as a TLV, the padding would say that the adjacency is down.
    lab.send(&wire, &[hello_with(&identity()), tlv(240, &[2])].concat());
    assert_eq!(states(&mut lab, &wire), [AdjacencyState::Up]);
}

#[test]
fn only_the_address_of_a_host_is_a_next_hop() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(&wire, &[lsp(PEER, &[neighbor(1, 10), prefix(1, 0)])]);
    let addresses = [
        [0; 4],
        [127, 0, 0, 1],
        [224, 0, 0, 5],
        [255; 4],
        [10, 9, 9, 8],
    ];
    let tlvs = [identity(), tlv(132, addresses.as_flattened())];
    lab.send(&wire, &hello_with(&tlvs.concat()));
    lab.run(1);
    let next_hop = &lab.routes(1)[&host(1)].next_hops[0];
    assert_eq!(next_hop.address.to_string(), "10.9.9.8");
}

#[test]
fn a_third_router_cannot_break_a_point_to_point_link() {
    let mut lab = Lab::new(3);
    lab.configure(3, |config| config.enabled = false);
    let wire = lab.wire(&[1, 2, 3], CircuitKind::PointToPoint, 10);
    lab.run(2);
    lab.configure(3, |config| config.enabled = true);
    lab.run(10);
    assert_eq!(lab.state(1, &wire).counters.adjacency_changes, 1);
    assert_eq!(
        lab.faults(1)[0],
        PduFault::RejectedAdjacency(Rejection::SecondNeighbor)
    );
}

#[test]
fn a_neighbor_that_comes_back_under_a_new_id_need_not_wait() {
    let (mut lab, _) = Lab::line(2);
    lab.run(2);
    lab.crash(2);
    lab.configure(2, |config| config.system_id = Some(system(7)));
    lab.restart(2);
    lab.run(1);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![7])));
}
