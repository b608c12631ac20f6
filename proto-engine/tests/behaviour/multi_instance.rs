//! RFC 8202. An instance is an engine, so each of a router's instances is a router of the lab.

use std::collections::BTreeSet;
use std::num::NonZeroU16;

use osiris_engine::wire::{Frame, InstanceTag};
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const KINDS: [CircuitKind; 2] = [CircuitKind::PointToPoint, CircuitKind::Broadcast];
const ALL_L2_MI_ISS: [u8; 6] = [1, 0, 0x5e, 0x90, 0, 3];
const ALL_ISS: [u8; 6] = [9, 0, 0x2b, 0, 0, 5];

/// Puts a router in an instance, with its first topology and any further ones.
fn join(lab: &mut Lab, number: u8, id: u16, topologies: &[u16]) {
    let mut instance = MultiInstanceConfig::new(NonZeroU16::new(id).unwrap());
    instance.topology = topologies[0];
    instance.further = topologies[1..].iter().copied().collect();
    lab.configure(number, |config| config.multi_instance = Some(instance));
}

fn tag(words: &[u16]) -> Vec<u8> {
    let octets: Vec<_> = words.iter().flat_map(|it| it.to_be_bytes()).collect();
    tlv(7, &octets)
}

fn send_to(lab: &mut Lab, wire: &Wire, destination: [u8; 6], payload: &[u8]) {
    let frame = Frame {
        destination: MacAddress(destination),
        source: MacAddress([2, 0, 0, 0, 0, PEER]),
        payload,
    };
    lab.command(1, |engine, now| {
        engine.receive(now, &wire.name, &frame.encode())
    });
}

fn tagged_hello(tags: &[Vec<u8>]) -> Vec<u8> {
    hello_with(&[tags.concat(), identity(), tlv(240, &[1])].concat())
}

fn routers_in(snapshot: &Snapshot) -> BTreeSet<u8> {
    let all = snapshot.lsps(Level::L2).filter(|lsp| !lsp.is_purge());
    all.map(|lsp| lsp.id().node.system.0[5]).collect()
}

fn further(lab: &mut Lab, number: u8, topology: u16) -> Snapshot {
    let snapshot = lab.snapshot(number);
    let mut all = snapshot.further_topologies();
    all.find(|&(id, _)| id == topology).unwrap().1.clone()
}

fn metric(snapshot: &Snapshot, to: u8) -> Option<u32> {
    Some(snapshot.route(loopback(to))?.metric)
}

#[test]
fn instances_on_one_link_never_see_each_others_lsps() {
    for kind in KINDS {
        // Two routers, each with three instances that share its system ID and its address.
        let mut lab = Lab::new(6);
        let instance_of = |number: u8| u16::from((number - 1) / 2);
        for number in 3..=6 {
            lab.configure(number, |it| it.system_id = Some(system(2 - number % 2)));
            join(&mut lab, number, instance_of(number), &[0]);
        }
        let wire = lab.wire(&[1, 2, 3, 4, 5, 6], kind, 10);
        for number in 1..=6 {
            let mac = MacAddress([2, 0, 0, 0, 0, 2 - number % 2]);
            lab.set_link(number, &wire.name, |link| link.mac = mac);
        }
        lab.run(30);
        for number in 1..=6 {
            let partner = if number % 2 == 1 {
                number + 1
            } else {
                number - 1
            };
            let reached = (1..=6).filter(|&to| lab.path(number, loopback(to)).is_some());
            assert_eq!(Vec::from_iter(reached), [partner], "{kind:?}");
            for lsp in lab.snapshot(number).lsps(Level::L2) {
                let tag = InstanceTag::of(lsp.tlvs()).unwrap();
                assert_eq!(tag.instance, instance_of(number));
            }
            assert_eq!(lab.state(number, &wire).counters.adjacency_changes, 1);
            assert_eq!(lab.faults(number), []);
        }
    }
}

#[test]
fn every_pdu_starts_with_the_tlv_and_goes_to_the_instances_address() {
    let mut lab = Lab::new(2);
    let key = Authentication::Key(Key::new(CryptoAlgorithm::HmacMd5, b"secret"));
    for number in [1, 2] {
        join(&mut lab, number, 0x102, &[0x304]);
        lab.configure(number, |config| {
            config.levels = Levels::Both;
            config.authentication = PerLevel::both(key.clone());
        });
    }
    let (lan, link) = (lab.lan(&[1, 2]), lab.link(1, 2, 10));
    for wire in [&lan, &link] {
        lab.network.take_frames(wire.segment);
    }
    lab.run(3);
    // The DIS resigns, and purges its pseudonode.
    lab.circuit(2, &lan.name, |it| it.priority = PerLevel::both(1));
    lab.run(3);
    assert!(lab.snapshot(1).lsps(Level::L2).any(Lsp::is_purge));
    assert_eq!(lab.faults(1), []);

    let mut types = BTreeSet::new();
    for wire in [&lan, &link] {
        for sent in lab.network.take_frames(wire.segment) {
            let pdu = &sent.frame[17..];
            let is_level_2 = [16, 20, 25, 27].contains(&pdu[4]);
            let address = [1, 0, 0x5e, 0x90, 0, 2 + u8::from(is_level_2)];
            assert_eq!(sent.frame[..6], address);
            assert_eq!(pdu[pdu[1].into()..][..6], [7, 4, 1, 2, 3, 4]);
            types.insert(pdu[4]);
        }
    }
    assert_eq!(Vec::from_iter(types), [15, 16, 17, 18, 20, 24, 25, 26, 27]);
}

#[test]
fn a_hello_counts_only_with_sound_tlvs_and_the_right_address() {
    let without_handshake = hello_with(&[tag(&[5, 1]), identity()].concat());
    for (instance, destination, hello, is_adjacent) in [
        (5, ALL_L2_MI_ISS, tagged_hello(&[tag(&[5, 1])]), true),
        (
            5,
            ALL_L2_MI_ISS,
            tagged_hello(&[tag(&[5, 9]), tag(&[5, 1])]),
            true,
        ),
        (5, ALL_L2_MI_ISS, tagged_hello(&[tag(&[5, 9])]), false),
        (5, ALL_L2_MI_ISS, tagged_hello(&[tag(&[6, 1])]), false),
        (5, ALL_L2_MI_ISS, tagged_hello(&[tag(&[5])]), false),
        (5, ALL_L2_MI_ISS, tagged_hello(&[tag(&[5, 1, 0])]), false),
        (
            5,
            ALL_L2_MI_ISS,
            tagged_hello(&[tag(&[5, 1]), tag(&[6, 1])]),
            false,
        ),
        (
            5,
            ALL_L2_MI_ISS,
            tagged_hello(&[tlv(7, &[0, 5, 0, 1, 0])]),
            false,
        ),
        (5, ALL_L2_MI_ISS, tagged_hello(&[]), false),
        (5, ALL_L2_MI_ISS, without_handshake, false),
        (5, ALL_ISS, tagged_hello(&[tag(&[5, 1])]), false),
        (0, ALL_ISS, tagged_hello(&[]), true),
        (0, ALL_ISS, tagged_hello(&[tag(&[0])]), true),
        (0, ALL_ISS, tagged_hello(&[tag(&[5, 1])]), false),
        (0, ALL_L2_MI_ISS, tagged_hello(&[]), false),
    ] {
        let mut lab = Lab::new(1);
        if instance != 0 {
            join(&mut lab, 1, instance, &[1]);
        }
        let wire = lab.stub();
        send_to(&mut lab, &wire, destination, &hello);
        let adjacencies = lab.state(1, &wire).adjacencies;
        assert_eq!(
            adjacencies.len(),
            is_adjacent.into(),
            "{instance} {hello:?}"
        );
    }
}

#[test]
fn an_lsp_counts_only_with_exactly_one_topology() {
    let multi_topology = tlv(235, &[0, 2]);
    for (topology, tlvs, is_kept) in [
        (1, vec![tag(&[5, 1])], true),
        (1, vec![tag(&[5, 2])], false),
        (1, vec![tag(&[5])], false),
        (1, vec![tag(&[5, 1, 2])], false),
        (1, vec![tag(&[0])], false),
        (1, vec![], false),
        (1, vec![tag(&[5, 1]), multi_topology.clone()], false),
        (0, vec![tag(&[5, 0]), multi_topology], true),
    ] {
        let mut lab = Lab::new(1);
        join(&mut lab, 1, 5, &[topology]);
        let wire = lab.stub();
        for pdu in [
            tagged_hello(&[tag(&[5, topology])]),
            lsp(PEER, &tlvs).bytes(),
        ] {
            send_to(&mut lab, &wire, ALL_L2_MI_ISS, &pdu);
        }
        assert_eq!(lab.lsp(1, lsp_id(PEER, 0)).is_some(), is_kept, "{tlvs:?}");
    }
}

#[test]
fn the_standard_instance_drops_a_tagged_lsp_to_its_address() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(&wire, &[lsp(PEER, &[prefix(1, 1), tag(&[5, 0])])]);
    assert_eq!(lab.lsp(1, lsp_id(PEER, 0)), None);
}

#[test]
fn a_point_to_point_neighbor_gets_no_hello_until_it_shows_the_instance() {
    let mut lab = Lab::new(2);
    join(&mut lab, 1, 5, &[0]);
    let wire = lab.link(1, 2, 10);
    assert_eq!(lab.watch(1, &wire, P2P_HELLO, |lab| lab.run(10)), []);
    let knocks = lab.watch(1, &wire, PSNP, |lab| lab.run(3));
    assert!(!knocks.is_empty() && knocks.iter().all(|(_, pdu)| values(pdu, 9).is_empty()));

    join(&mut lab, 2, 5, &[0]);
    lab.run_ms(500);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));

    lab.configure(2, |config| config.multi_instance = None);
    lab.run(5);
    assert_eq!(lab.watch(1, &wire, P2P_HELLO, |lab| lab.run(10)), []);
}

#[test]
fn each_topology_has_its_own_links_database_and_routes() {
    let (mut lab, _) = Lab::line(4);
    let shortcut = lab.link(1, 3, 5);
    (1..=3).for_each(|number| join(&mut lab, number, 5, &[1, 2]));
    join(&mut lab, 4, 5, &[1]);
    lab.circuit(1, &shortcut.name, |it| it.excluded_topologies = vec![2]);
    lab.run(5);
    let (first, second) = (lab.snapshot(1), further(&mut lab, 1, 2));
    assert_eq!(routers_in(&first), [1, 2, 3, 4].into());
    assert_eq!(routers_in(&second), [1, 2, 3].into());
    assert_eq!((metric(&first, 3), metric(&second, 3)), (Some(5), Some(20)));
    for (snapshot, topology) in [(first, 1), (second, 2)] {
        let mut tags = snapshot
            .lsps(Level::L2)
            .map(|it| InstanceTag::of(it.tlvs()));
        assert!(tags.all(|it| it.unwrap().topology == topology));
    }

    lab.circuit(1, &shortcut.name, |it| it.excluded_topologies.clear());
    lab.run(3);
    assert_eq!(metric(&further(&mut lab, 3, 2), 1), Some(5));
    assert_eq!(lab.state(1, &shortcut).counters.adjacency_changes, 1);

    lab.network.set_loss(shortcut.segment, 1.0);
    lab.run(6);
    assert_eq!(metric(&further(&mut lab, 3, 2), 1), Some(20));
}

#[test]
fn an_adjacency_can_serve_only_a_further_topology() {
    let (mut lab, _) = Lab::line(2);
    join(&mut lab, 1, 5, &[1, 2]);
    join(&mut lab, 2, 5, &[2]);
    lab.run(5);
    assert_eq!(routers_in(&lab.snapshot(1)), [1].into());
    assert_eq!(lab.path(1, loopback(2)), None);
    assert_eq!(metric(&further(&mut lab, 1, 2), 2), Some(10));
    assert_eq!(lab.path(2, loopback(1)), Some((10, vec![1])));
}

#[test]
fn one_dis_speaks_for_a_lan_in_all_topologies() {
    let mut lab = Lab::new(3);
    (1..=3).for_each(|number| join(&mut lab, number, 5, &[1, 2]));
    // It takes the first pseudonode number in one topology, and none in the other.
    let other = lab.lan(&[3]);
    lab.circuit(3, &other.name, |it| it.excluded_topologies = vec![2]);
    lab.lan(&[1, 2, 3]);
    lab.run(15);
    let pseudonode = NodeId {
        system: system(3),
        pseudonode: 2,
    };
    for snapshot in [lab.snapshot(1), further(&mut lab, 1, 2)] {
        assert!(snapshot.lsp(Level::L2, pseudonode.lsp(0)).is_some());
        assert_eq!([2, 3].map(|to| metric(&snapshot, to)), [Some(10); 2]);
    }
}

#[test]
fn bfd_is_announced_for_the_instances_topology() {
    let (mut lab, wires) = Lab::line(2);
    for number in [1, 2] {
        join(&mut lab, number, 5, &[0xf001]);
        lab.circuit(number, "e1", |it| it.bfd = Some(bfd::Config::default()));
    }
    lab.network.block_ip(wires[0].segment, Some(Families::BOTH));
    let hellos = lab.watch(1, &wires[0], P2P_HELLO, |lab| lab.run(5));
    let entries = [0xf0, 0x01, 0xcc, 0xf0, 0x01, 0x8e];
    assert_eq!(values(&hellos[0].1, 148), [entries]);
    assert_eq!(lab.path(1, loopback(2)), None);
    lab.network.block_ip(wires[0].segment, None);
    lab.run(10);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
}

#[test]
fn a_neighbor_needs_bfd_only_if_it_names_all_bits_of_the_topology() {
    for (high, is_up) in [(0xf0, false), (0x00, true)] {
        let mut lab = Lab::new(1);
        join(&mut lab, 1, 5, &[0xf001]);
        let wire = lab.stub();
        lab.circuit(1, &wire.name, |it| it.bfd = Some(bfd::Config::default()));
        let (address, bfd) = (tlv(132, &[10, 0, 1, 9]), tlv(148, &[high, 1, 0xcc]));
        let hello = tagged_hello(&[tag(&[5, 0xf001]), address, bfd]);
        send_to(&mut lab, &wire, ALL_L2_MI_ISS, &hello);
        assert_eq!(lab.state(1, &wire).counters.adjacency_number, is_up.into());
    }
}

#[test]
fn the_refusal_of_a_flooding_scope_is_not_taken_for_a_knock() {
    const FS_LSP: u8 = 10;
    let mut lab = Lab::new(1);
    join(&mut lab, 1, 5, &[0]);
    lab.configure(1, |it| it.drafts.spine_leaf = Some(Default::default()));
    let wire = lab.stub();
    let leaf = tagged_hello(&[tag(&[5, 0]), tlv(150, &[0, 5]), tlv(243, &[2])]);
    send_to(&mut lab, &wire, ALL_L2_MI_ISS, &leaf);
    assert_eq!(lab.watch(1, &wire, FS_LSP, |lab| lab.run(1)).len(), 1);
    let header = [0x83, 17, 1, 0, 12, 1, 0, 0x82, 0, 23];
    let refusal = [&header[..], &system(PEER).0, &[0], &tag(&[5, 0])].concat();
    send_to(&mut lab, &wire, ALL_L2_MI_ISS, &refusal);
    assert_eq!(lab.watch(1, &wire, FS_LSP, |lab| lab.run(20)), []);
}

#[test]
fn the_standard_instance_names_itself_only_to_a_neighbor_that_does() {
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    for (tags, expected) in [(vec![tag(&[0])], vec![[0, 0]]), (vec![], vec![])] {
        lab.send(&wire, &tagged_hello(&tags));
        let hellos = lab.watch(1, &wire, P2P_HELLO, |lab| lab.run(2));
        assert_eq!(values(&hellos.last().unwrap().1, 7), expected);
    }
}
