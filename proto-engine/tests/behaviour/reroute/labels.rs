//! The labels of repairs, in a ring of six whose first router protects its link to the second.

use osiris_engine::sr::*;
use osiris_engine::*;

use super::{node_protection, remote_protection};
use crate::forwarding::*;
use crate::lab::*;
use crate::segments::{block, label, sid};

fn ring(role: RerouteConfig) -> (Lab, Vec<Wire>) {
    let (mut lab, mut wires) = Lab::line(6);
    wires.push(lab.link(6, 1, 10));
    let mut lab = lab.with_segments();
    lab.circuit(1, &wires[0].name, |it| {
        it.fast_reroute = PerLevel::both(role)
    });
    lab.run(4);
    (lab, wires)
}

/// The neighbour and the labels of the best alternate.
fn repair(protection: Option<&Protection>) -> Option<(u8, Vec<u32>)> {
    let hop = &protection?.best().next()?.next_hop;
    Some((
        hop.neighbor.0[5],
        hop.labels.iter().map(|it| it.value()).collect(),
    ))
}

fn route_repair(lab: &mut Lab, to: u8) -> Option<(u8, Vec<u32>)> {
    lab.run(1);
    repair(lab.snapshot(1).protection(loopback(to)))
}

fn reason(lab: &mut Lab, to: u8) -> Option<PassedOver> {
    let snapshot = lab.snapshot(1);
    let protection = snapshot.protection(loopback(to)).unwrap();
    assert!(!protection.is_complete());
    protection.alternates()[0].passed_over
}

fn adjacency_label(lab: &mut Lab, number: u8, wire: &Wire, protected: bool) -> Label {
    let mut sids = lab.state(number, wire).adjacency_sids.into_iter();
    sids.find(|it| !it.ipv6 && it.protected == protected)
        .unwrap()
        .label
}

#[test]
fn each_label_is_from_the_block_of_the_router_that_reads_it() {
    for role in [node_protection(), remote_protection()] {
        let snapshot = ring(role).0.snapshot(1);
        // Router 4 is the only one that 6 reaches, and that reaches 2, without router 1.
        let expected = Some((6, vec![6004, 4002]));
        assert_eq!(repair(snapshot.protection(loopback(2))), expected);
        assert_eq!(repair(snapshot.label_protection(label(1002))), expected);
        assert_eq!(
            repair(snapshot.protection(loopback6(2))),
            Some((6, vec![6104, 4102]))
        );
    }
}

#[test]
fn a_tunnel_that_avoids_the_neighbour_beats_an_alternate_that_avoids_only_the_link() {
    let mut lab = Lab::new(7);
    let wire = lab.link(1, 2, 10);
    for (a, b) in [(2, 3), (3, 4), (4, 5), (5, 6), (6, 1)] {
        lab.link(a, b, 10);
    }
    // Router 7 leads only to router 2, and is too far to be the end of a tunnel.
    lab.link(1, 7, 35);
    lab.link(7, 2, 10);
    let mut lab = lab.with_segments();
    lab.circuit(1, &wire.name, |it| {
        it.fast_reroute = PerLevel::both(remote_protection())
    });
    lab.run(4);
    assert_eq!(route_repair(&mut lab, 2), Some((7, vec![7002])));
    assert_eq!(route_repair(&mut lab, 3), Some((6, vec![6004, 4003])));
}

#[test]
fn repairs_follow_a_change_of_sids_without_spf() {
    let (mut lab, _) = ring(node_protection());
    let runs = lab.snapshot(1).counters(Level::L2).spf_runs;
    lab.segment_routing(4, |config| {
        config.srgb = block(&[(44_000, 44_999)]);
        sid(config, loopback(4), 40);
    });
    assert_eq!(route_repair(&mut lab, 2), Some((6, vec![6040, 44_002])));
    assert_eq!(lab.snapshot(1).counters(Level::L2).spf_runs, runs);
}

#[test]
fn an_unprotected_adjacency_sid_stands_in_for_a_node_sid() {
    let (mut lab, wires) = ring(node_protection());
    lab.circuit(5, &wires[3].name, |it| {
        it.adjacency_sids.protection = AdjacencyProtection::Both
    });
    for number in [3, 4] {
        lab.segment_routing(number, |config| config.prefix_sids.clear());
    }
    let found = route_repair(&mut lab, 2);
    let five_to_four = adjacency_label(&mut lab, 5, &wires[3], false).value();
    assert_eq!(found, Some((6, vec![6005, five_to_four, 4002])));
}

#[test]
fn a_label_with_a_special_purpose_is_no_adjacency_sid() {
    let (mut lab, wires) = ring(node_protection());
    lab.circuit(5, &wires[3].name, |it| {
        let (sids, implicit_null) = (&mut it.adjacency_sids, wire::Sid::Label(label(3)));
        sids.protection = AdjacencyProtection::Protected;
        sids.configured
            .insert(implicit_null, StaticAdjacencySid::default());
    });
    for number in [3, 4] {
        lab.segment_routing(number, |config| config.prefix_sids.clear());
    }
    let found = route_repair(&mut lab, 2);
    let five_to_four = adjacency_label(&mut lab, 5, &wires[3], true).value();
    assert_eq!(found, Some((6, vec![6005, five_to_four, 4002])));
}

#[test]
fn no_segment_leads_through_a_router_that_cannot_forward_it() {
    for role in [node_protection(), remote_protection()] {
        let (mut lab, _) = ring(role);
        lab.configure(5, |config| config.segment_routing = None);
        assert_eq!(route_repair(&mut lab, 2), None);
    }
}

#[test]
fn a_strict_sid_is_repaired_with_strict_sids() {
    let (mut lab, _) = ring(node_protection());
    for number in [2, 4] {
        lab.segment_routing(number, |config| {
            let key = (loopback(number), Algorithm::STRICT_SPF);
            config.prefix_sids.entry(key).or_default().index = 200 + u32::from(number);
        });
    }
    lab.run(1);
    let snapshot = lab.snapshot(1);
    assert_eq!(
        repair(snapshot.label_protection(label(1202))),
        Some((6, vec![6204, 4202]))
    );
}

#[test]
fn a_repair_deeper_than_the_msd_of_its_link_is_not_used() {
    let (mut lab, wires) = ring(node_protection());
    lab.configure(1, |config| config.msd = Some(1));
    assert_eq!(route_repair(&mut lab, 2), None);
    assert_eq!(
        reason(&mut lab, 2),
        Some(PassedOver::TooDeep {
            needed: 2,
            allowed: 1
        })
    );
    lab.circuit(1, &wires[5].name, |circuit| circuit.msd = Some(2));
    assert_eq!(route_repair(&mut lab, 2), Some((6, vec![6004, 4002])));
    lab.circuit(1, &wires[5].name, |circuit| circuit.msd = None);
    lab.run(1);
    lab.set_link(1, &wires[0].name, |link| link.up = false);
    assert_eq!(lab.path(1, loopback(2)), None);
}

#[test]
fn a_protected_adjacency_sid_leads_to_its_neighbour_for_a_while_after_the_link_is_lost() {
    let (mut lab, wires) = ring(node_protection());
    lab.circuit(1, &wires[0].name, |it| {
        it.adjacency_sids.protection = AdjacencyProtection::Both
    });
    lab.run(1);
    let [plain, protected] = [false, true].map(|it| adjacency_label(&mut lab, 1, &wires[0], it));
    assert_eq!(lab.snapshot(1).label_protection(plain), None);
    for number in [1, 2] {
        lab.set_link(number, &wires[0].name, |link| link.up = false);
    }
    for seconds in [0, 29] {
        lab.run(seconds);
        let fates = Plane::of(&lab).send(1, loopback(3), &[protected, label(2003)]);
        assert_eq!(fates, delivered(&[&[1, 6, 5, 4, 3, 2, 3]]));
    }
    assert!(!lab.labels(1).contains_key(&plain));
    lab.run(2);
    assert!(!lab.labels(1).contains_key(&protected));
}
