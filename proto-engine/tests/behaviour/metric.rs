//! What raises a link's metric: reverse metrics, LDP synchronisation and the maximum metric.

use std::time::Duration;

use osiris_engine::wire::ReverseMetric;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const LAST_RESORT: u32 = (1 << 24) - 2;

fn cost(lab: &Lab, from: u8, to: u8) -> Option<u32> {
    lab.path(from, loopback(to)).map(|(metric, _)| metric)
}

fn accept(lab: &mut Lab, number: u8) {
    lab.configure(number, |config| config.accept_reverse_metric = true);
}

fn ask(lab: &mut Lab, number: u8, wire: &Wire, edit: impl FnOnce(&mut ReverseMetric)) {
    lab.circuit(number, &wire.name, |circuit| {
        edit(circuit.reverse_metric[Level::L2].get_or_insert_default());
    });
    lab.run(3);
}

fn report_ldp(lab: &mut Lab, number: u8, wire: &Wire, is_operational: bool) {
    lab.command(number, |engine, now| {
        engine.set_ldp_state(now, &wire.name, is_operational);
    });
    lab.run(3);
}

#[test]
fn a_reverse_metric_raises_one_direction_once_it_is_accepted() {
    let (mut lab, wires) = Lab::line(3);
    ask(&mut lab, 3, &wires[1], |request| request.metric = 100);
    assert_eq!(cost(&lab, 1, 3), Some(20));

    accept(&mut lab, 2);
    lab.run(3);
    let costs = [(1, 3), (2, 3), (3, 1)].map(|(from, to)| cost(&lab, from, to));
    assert_eq!(costs, [120, 110, 20].map(Some));
    assert_eq!(lab.path(1, net("10.0.2.0/24")), Some((20, vec![2])));

    lab.circuit(3, "e2", |it| it.reverse_metric = PerLevel::default());
    lab.run(3);
    assert_eq!(cost(&lab, 1, 3), Some(20));
    assert_eq!(lab.state(2, &wires[1]).counters.adjacency_changes, 1);
}

#[test]
fn a_te_metric_rises_only_by_the_offset_that_is_meant_for_it() {
    let (mut lab, wires) = Lab::line(2);
    accept(&mut lab, 1);
    lab.circuit(1, &wires[0].name, |circuit| {
        circuit.attributes.get_or_insert_default().common.te_metric = Some(20);
    });
    for (offset, expected) in [(None, 20), (Some(7), 27)] {
        ask(&mut lab, 2, &wires[0], |it| {
            (it.metric, it.te_metric) = (100, offset)
        });
        let own = lab.snapshot(1);
        let lsp = own.lsp(Level::L2, system(1).node().lsp(0)).unwrap();
        let links = lsp.tlvs().find(|it| it.code == 22).unwrap().value;
        let sub_tlv = tlv(18, &[0, 0, expected]);
        assert!(links.windows(sub_tlv.len()).any(|it| it == sub_tlv));
    }
}

#[test]
fn only_the_u_flag_takes_a_link_out_of_use() {
    let (mut lab, wires) = Lab::line(2);
    accept(&mut lab, 1);
    ask(&mut lab, 2, &wires[0], |it| it.metric = LAST_RESORT);
    assert_eq!(cost(&lab, 1, 2), Some(LAST_RESORT));
    ask(&mut lab, 2, &wires[0], |it| it.allow_unreachable = true);
    assert_eq!(cost(&lab, 1, 2), None);
}

#[test]
fn a_narrow_sum_stops_at_63() {
    let (mut lab, wires) = Lab::line(3);
    accept(&mut lab, 2);
    lab.configure(2, |it| {
        it.metric_style = PerLevel::both(MetricStyle::Narrow)
    });
    ask(&mut lab, 3, &wires[1], |request| request.metric = 60);
    assert_eq!((cost(&lab, 2, 3), cost(&lab, 1, 3)), (Some(63), Some(73)));
}

#[test]
fn the_u_flag_means_nothing_to_narrow_metrics() {
    for (kind, expected) in [
        (CircuitKind::PointToPoint, 63),
        (CircuitKind::Broadcast, 73),
    ] {
        let mut lab = Lab::new(2);
        let wire = lab.wire(&[1, 2], kind, 10);
        accept(&mut lab, 2);
        lab.configure(2, |it| {
            it.metric_style = PerLevel::both(MetricStyle::Narrow)
        });
        ask(&mut lab, 1, &wire, |it| {
            (it.metric, it.allow_unreachable) = (LAST_RESORT + 1, true)
        });
        assert_eq!(cost(&lab, 2, 1), Some(expected));
    }
}

#[test]
fn the_tlv_is_that_of_rfc_8500_and_has_no_w_flag_on_a_point_to_point_link() {
    let (mut lab, wires) = Lab::line(2);
    ask(&mut lab, 1, &wires[0], |request| {
        (request.metric, request.te_metric) = (0x01_0203, Some(0x04_0506));
        (request.whole_lan, request.allow_unreachable) = (true, true);
    });
    let hellos = lab.watch(1, &wires[0], P2P_HELLO, |lab| lab.run(1));
    assert_eq!(values(&hellos[0].1, 16), [[2, 1, 2, 3, 5, 18, 3, 4, 5, 6]]);
}

#[test]
fn a_repeated_or_malformed_request_is_ignored() {
    let plain = tlv(16, &[0xfc, 0, 0, 7, 0]);
    let te_twice = tlv(16, &[0, 0, 0, 7, 10, 18, 3, 0, 0, 1, 18, 3, 0, 0, 1]);
    for (tlvs, expected) in [
        (plain.clone(), Some(7)),
        (plain.repeat(2), None),
        (te_twice, None),
        (tlv(16, &[0, 0, 0, 7, 1]), None),
    ] {
        let (mut lab, wire, _) = Lab::with_peer();
        lab.send(&wire, &hello_with(&[identity(), tlvs].concat()));
        let heard = lab.state(1, &wire).adjacencies[0].reverse_metric;
        assert_eq!(heard.map(|request| request.metric), expected);
    }
}

#[test]
fn the_dis_raises_the_way_to_one_router_or_to_all() {
    let mut lab = Lab::new(4);
    let lan = lab.lan(&[1, 2, 3, 4]);
    (1..=4).for_each(|number| accept(&mut lab, number));
    let costs = |lab: &Lab| [(1, 2), (4, 2), (2, 1), (1, 3), (1, 4)].map(|(a, b)| cost(lab, a, b));
    ask(&mut lab, 2, &lan, |request| request.metric = 100);
    assert_eq!(costs(&lab), [110, 110, 10, 10, 10].map(Some));
    ask(&mut lab, 4, &lan, |request| request.metric = 5);
    assert_eq!(costs(&lab), [110, 110, 10, 10, 15].map(Some));

    // The highest address wins, and the DIS's own setting wins over that.
    ask(&mut lab, 1, &lan, |it| {
        (it.metric, it.whole_lan) = (30, true)
    });
    assert_eq!(costs(&lab), [Some(40); 5]);
    ask(&mut lab, 2, &lan, |request| request.whole_lan = true);
    assert_eq!(costs(&lab), [Some(110); 5]);
    ask(&mut lab, 4, &lan, |request| request.whole_lan = true);
    assert_eq!(costs(&lab), [Some(15); 5]);
}

#[test]
fn a_link_is_the_last_resort_until_ldp_is_operational() {
    let (mut lab, wires) = Lab::line(3);
    lab.link(1, 3, 50);
    lab.circuit(2, "e2", |circuit| circuit.ldp_sync = true);
    lab.run(3);
    assert_eq!(lab.path(1, loopback(3)), Some((50, vec![3])));
    report_ldp(&mut lab, 2, &wires[1], true);
    assert_eq!(lab.path(1, loopback(3)), Some((20, vec![2])));
    report_ldp(&mut lab, 2, &wires[1], false);
    assert_eq!(lab.path(2, loopback(3)), Some((60, vec![1])));

    report_ldp(&mut lab, 2, &wires[1], true);
    lab.set_link(2, "e2", |link| link.up = false);
    report_ldp(&mut lab, 2, &wires[1], true);
    lab.set_link(2, "e2", |link| link.up = true);
    lab.run(5);
    assert_eq!(lab.path(1, loopback(3)), Some((50, vec![3])));
}

#[test]
fn a_router_that_awaits_ldp_on_a_lan_is_avoided_both_ways_and_alone() {
    let mut lab = Lab::new(3);
    let lan = lab.lan(&[1, 2, 3]);
    accept(&mut lab, 3);
    lab.circuit(1, &lan.name, |circuit| circuit.ldp_sync = true);
    lab.run(5);
    let costs = |lab: &Lab| [(1, 2), (2, 1), (2, 3)].map(|(from, to)| cost(lab, from, to));
    assert_eq!(costs(&lab), [LAST_RESORT, LAST_RESORT + 10, 10].map(Some));
    report_ldp(&mut lab, 1, &lan, true);
    assert_eq!(costs(&lab), [Some(10); 3]);
}

#[test]
fn the_maximum_metric_lasts_from_the_edit_or_the_start() {
    let (mut lab, _) = Lab::line(3);
    lab.run(100);
    lab.configure(2, |it| it.max_metric = Some(Duration::from_secs(30)));
    for _ in 0..2 {
        lab.run(20);
        lab.configure(2, |it| it.node_tags.push(1));
        lab.run(9);
        assert_eq!(cost(&lab, 1, 3), Some(10 + LAST_RESORT));
        assert_eq!(cost(&lab, 1, 2), Some(10));
        lab.run(2);
        assert_eq!(cost(&lab, 1, 3), Some(20));
        lab.restart(2);
    }
}

#[test]
fn an_endless_maximum_metric_covers_new_links_until_it_is_removed() {
    let mut lab = Lab::new(2);
    lab.configure(1, |config| config.max_metric = Some(Duration::MAX));
    lab.link(1, 2, 10);
    lab.run(2000);
    assert_eq!(cost(&lab, 1, 2), Some(LAST_RESORT));
    lab.configure(1, |config| config.max_metric = None);
    lab.run(1);
    assert_eq!(cost(&lab, 1, 2), Some(10));
}
