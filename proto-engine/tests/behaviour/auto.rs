//! RFC 8196.

use std::collections::BTreeSet;

use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const L1_LSP: u8 = 18;

/// Restarts a router as one that has generated this system ID, and 32 of `print` as a fingerprint.
fn automate(lab: &mut Lab, number: u8, id: u8, print: u8) {
    let identity = AutoIdentity {
        system_id: system(id),
        fingerprint: Fingerprint::new(&[print; 32]).unwrap(),
    };
    lab.configure(number, |it| it.auto = Some(AutoConfig::new(identity)));
}

fn id(lab: &mut Lab, number: u8) -> SystemId {
    lab.snapshot(number).system_id().unwrap()
}

fn is_starting(lab: &mut Lab, number: u8) -> bool {
    lab.snapshot(number).auto().unwrap().is_starting
}

fn causes(lab: &mut Lab, number: u8) -> Vec<Duplicate> {
    let cause = |event| match event {
        EventKind::IdentityChanged { cause, .. } => Some(cause),
        _ => None,
    };
    lab.events(number).into_iter().filter_map(cause).collect()
}

fn assert_converged(lab: &mut Lab) {
    let numbers: Vec<_> = lab.numbers().collect();
    let ids: BTreeSet<_> = numbers.iter().map(|&number| id(lab, number)).collect();
    assert_eq!(ids.len(), numbers.len());
    for &from in &numbers {
        for &to in numbers.iter().filter(|&&to| to != from) {
            for prefix in [loopback(to), loopback6(to)] {
                assert!(lab.path(from, prefix).is_some(), "{from} to {prefix}");
            }
        }
    }
}

fn fingerprint(flags: u8, print: u8) -> Vec<u8> {
    tlv(15, &[&[flags][..], &[print; 32]].concat())
}

/// Router 1, which configures itself, with an adjacency to the peer.
fn with_peer() -> (Lab, Wire) {
    let mut lab = Lab::new(1);
    automate(&mut lab, 1, 1, 1);
    let wire = lab.stub();
    let area = tlv(1, &[&[13][..], &[0; 13]].concat());
    let addresses = [tlv(129, &[0xcc]), tlv(132, &[10, 9, 9, 9])].concat();
    let mut hello = hello_with(&[area, addresses, fingerprint(0x40, 9), tlv(240, &[1])].concat());
    hello[8] = 1;
    lab.send(&wire, &hello);
    (lab, wire)
}

fn feed(lab: &mut Lab, wire: &Wire, lsp: Script) {
    let mut pdu = lsp.bytes();
    pdu[4] = L1_LSP;
    lab.send(wire, &pdu);
    lab.run(1);
}

#[test]
fn twenty_routers_with_clones_end_with_unique_ids_and_reach_one_another() {
    for seed in 0..3 {
        let mut lab = Lab::seeded(20, seed);
        for number in 1..=20 {
            let (id, print) = match number {
                // Whole copies, side by side and far apart.
                1 | 2 | 9 | 15 => (1, 1),
                // Copies of the system ID alone.
                4 | 5 | 12 | 18 => (4, number),
                _ => (number, number),
            };
            automate(&mut lab, number, id, print);
        }
        for number in 1..=20 {
            lab.lan(&[number, number % 20 + 1]);
        }
        lab.lan(&[3, 10, 17]);
        lab.run(200);
        assert_converged(&mut lab);
    }
}

#[test]
fn clones_part_in_any_network() {
    for seed in 0..3 {
        let (mut lab, mut rng) = (Lab::seeded(8, seed), fastrand::Rng::with_seed(seed));
        for number in 2..=8 {
            let kind = rng.choice([CircuitKind::Broadcast, CircuitKind::PointToPoint]);
            for other in BTreeSet::from([rng.u8(1..number), rng.u8(1..number)]) {
                lab.wire(&[number, other], kind.unwrap(), 10);
            }
        }
        for number in 1..=8 {
            automate(&mut lab, number, rng.u8(1..=4), rng.u8(1..=2));
            lab.run(rng.choice([0, 0, 0, 1, 70]).unwrap());
        }
        lab.run(220);
        assert_converged(&mut lab);
    }
}

#[test]
fn in_startup_mode_a_router_says_only_who_it_is() {
    let mut lab = Lab::new(2);
    (1..=2).for_each(|number| automate(&mut lab, number, number, number));
    lab.lan(&[1, 2]);
    lab.run(59);
    let snapshot = lab.snapshot(1);
    let lsps: Vec<_> = snapshot.lsps(Level::L1).collect();
    assert_eq!(lsps.len(), 2);
    let area = tlv(1, &[&[13][..], &[0; 13]].concat());
    let expected = [area, tlv(129, &[0xcc, 0x8e]), fingerprint(0xc0, 2)];
    assert_eq!(lsps[1].tlvs().as_bytes(), expected.concat());
    assert_eq!(Vec::from_iter(snapshot.levels()), [Level::L1]);

    lab.run(3);
    assert_converged(&mut lab);
    let snapshot = lab.snapshot(1);
    let lsp = snapshot.lsp(Level::L1, lsp_id(2, 0)).unwrap();
    assert_eq!(values(lsp.bytes(), 15), [&fingerprint(0x40, 2)[2..]]);
}

#[test]
fn startup_mode_lasts_until_the_database_is_in_step() {
    let (mut lab, wire) = with_peer();
    lab.run(70);
    assert!(is_starting(&mut lab, 1));

    let theirs = lsp(PEER, &[fingerprint(0x40, 9)]);
    let header = [0x83, 33, 1, 0, 24, 1, 0, 0, 0, 51];
    let range = [[0; 8], [0xff; 8]].concat();
    let entries = tlv(9, &theirs.bytes()[10..26]);
    let csnp = [&header[..], &system(PEER).0, &[0], &range, &entries].concat();
    lab.send(&wire, &csnp);
    lab.run(2);
    assert!(is_starting(&mut lab, 1));
    feed(&mut lab, &wire, theirs);
    assert!(!is_starting(&mut lab, 1));
}

#[test]
fn a_starting_router_leaves_a_lan_to_its_dis() {
    let mut lab = Lab::new(3);
    (1..=2).for_each(|number| automate(&mut lab, number, number, number));
    lab.lan(&[1, 2, 3]);
    lab.run(65);
    // It has the highest address.
    automate(&mut lab, 3, 3, 3);
    lab.run(30);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    lab.run(35);
    assert_converged(&mut lab);
}

#[test]
fn the_rfcs_choice_of_router_gives_way_whether_near_or_far() {
    use Duplicate::*;
    // Whether the last router starts late, its fingerprint, and why the first and the last change.
    for (is_late, print, of_first, of_last) in [
        (false, 6, Some(GreaterFingerprint), None),
        (false, 4, None, Some(GreaterFingerprint)),
        (true, 6, None, Some(Established)),
    ] {
        for last in [2, 3, 4] {
            let (mut lab, _) = Lab::line(last);
            automate(&mut lab, 1, 1, 5);
            (2..last).for_each(|number| automate(&mut lab, number, number, number));
            lab.run(if is_late { 70 } else { 0 });
            automate(&mut lab, last, 1, print);
            lab.run(140);
            assert_converged(&mut lab);
            let found = [1, last].map(|number| causes(&mut lab, number));
            assert_eq!(found, [of_first, of_last].map(Vec::from_iter), "{last}");
        }
    }
}

#[test]
fn twins_part_whether_near_or_far() {
    for last in [2, 3, 4] {
        let (mut lab, _) = Lab::line(last);
        for number in 1..=last {
            let model = if number == last { 1 } else { number };
            automate(&mut lab, number, model, model);
        }
        lab.run(140);
        assert_converged(&mut lab);
        let found = [1, last].map(|number| causes(&mut lab, number)).concat();
        assert_eq!(found[0], Duplicate::Twin);
        let [a, b] = [1, last].map(|it| lab.snapshot(it).auto().unwrap().identity.clone());
        assert_ne!(a.fingerprint, b.fingerprint);
    }
}

#[test]
fn three_new_versions_of_its_own_lsp_within_a_minute_show_a_twin() {
    for (pause, is_twin) in [(20, true), (40, false)] {
        let (mut lab, wire) = with_peer();
        for sequence in [100, 200, 300] {
            assert_eq!(id(&mut lab, 1), system(1));
            let copy = lsp(1, &[fingerprint(0x40, 1)]).sequence(sequence);
            feed(&mut lab, &wire, copy);
            lab.run(pause);
        }
        assert_eq!(id(&mut lab, 1) != system(1), is_twin);
    }
}

#[test]
fn neither_a_restart_nor_its_own_hellos_make_a_router_its_twin() {
    let mut lab = Lab::new(5);
    (1..=5).for_each(|number| automate(&mut lab, number, number, number));
    (2..=5).for_each(|number| drop(lab.link(1, number, 10)));
    let (lan, name) = (lab.lan(&[1]), "second");
    lab.attach(1, name, &lan);
    lab.set_link(1, name, |link| link.mac = MacAddress([2; 6]));
    lab.circuit(1, name, |_| {});
    lab.run(70);
    lab.restart(1);
    lab.run(70);
    assert_eq!(causes(&mut lab, 1), []);
    assert_converged(&mut lab);
}

#[test]
fn a_configured_router_is_no_neighbor_even_in_the_same_area() {
    let (mut lab, wires) = Lab::line(2);
    automate(&mut lab, 1, 1, 1);
    lab.configure(2, |config| {
        config.levels = Levels::L1;
        config.area_addresses = vec![AutoConfig::area()];
    });
    lab.run(3);
    for number in [1, 2] {
        assert_eq!(lab.state(number, &wires[0]).adjacencies, []);
        let fault = PduFault::RejectedAdjacency(Rejection::AutoConfigurationMismatch);
        assert_eq!(lab.faults(number), [fault]);
    }
}

#[test]
fn only_wide_metrics_of_routers_with_the_a_flag_give_routes() {
    let (mut lab, wire) = with_peer();
    let narrow = tlv(128, &[1, 128, 128, 128, 192, 0, 2, 2, 255, 255, 255, 255]);
    let content = [neighbor(1, 10), prefix(1, 1), narrow].concat();
    let later = lsp(PEER, &[fingerprint(0x40, 9)]).fragment(1);
    feed(&mut lab, &wire, later);
    for (sequence, tlv, expected) in [
        (1, vec![], vec![]),
        (2, fingerprint(0x40, 9), vec![host(1)]),
        (3, fingerprint(0x80, 9), vec![]),
        (4, tlv(15, &[0x40; 32]), vec![]),
    ] {
        let first = lsp(PEER, &[tlv, content.clone()]).sequence(sequence);
        feed(&mut lab, &wire, first);
        let snapshot = lab.snapshot(1);
        let stored = snapshot.lsp(Level::L1, lsp_id(PEER, 0)).unwrap();
        assert_eq!(stored.sequence(), sequence);
        assert_eq!(Vec::from_iter(lab.routes(1).keys().copied()), expected);
    }
}
