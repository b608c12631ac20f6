//! TI-LFA within an algorithm (RFC 9350 section 14.1).

use super::*;
use crate::forwarding::*;

#[test]
fn a_repair_takes_only_links_and_sids_of_its_algorithm() {
    let mut lab = Lab::new(5);
    // The IGP would repair through router 5, or else over the first link from 4 to 3.
    let wires = [
        (1, 2, 10, Some(1)),
        (1, 4, 10, Some(1)),
        (3, 2, 10, Some(1)),
        (4, 3, 10, None),
        (4, 3, 50, Some(100)),
        (1, 5, 10, None),
        (5, 2, 10, None),
    ]
    .map(|(a, b, igp, te)| {
        let wire = lab.link(a, b, igp);
        for end in [a, b] {
            lab.attributes(end, &wire, |it| it.te_metric = te);
        }
        wire
    });
    let mut lab = lab.with_flex_algo();
    lab.circuit(1, &wires[0].name, |it| {
        it.fast_reroute[Level::L2].ti_lfa = Some(TiLfaConfig::default())
    });
    lab.define(1, |it| it.metric_type = MetricType::TE);

    let adjacency = |lab: &mut Lab, wire| {
        let sids = lab.state(4, wire).adjacency_sids;
        sids.iter().find(|it| !it.ipv6).unwrap().label
    };
    let repair = |lab: &mut Lab| {
        let snapshot = lab.snapshot(1);
        let protection = snapshot.label_protection(label_at(1, FLEX, 2)).unwrap();
        let hop = &protection.best().next().unwrap().next_hop;
        (hop.neighbor, hop.labels.to_vec())
    };
    let expected = vec![adjacency(&mut lab, &wires[4]), label_at(3, FLEX, 2)];
    assert_eq!(repair(&mut lab), (system(4), expected));

    // The two parallel links trade places, which changes no path.
    lab.attributes(4, &wires[3], |it| it.te_metric = Some(100));
    lab.attributes(4, &wires[4], |it| it.te_metric = None);
    lab.run(3);
    let expected = vec![adjacency(&mut lab, &wires[3]), label_at(3, FLEX, 2)];
    assert_eq!(repair(&mut lab), (system(4), expected));

    lab.set_link(1, &wires[0].name, |link| link.up = false);
    let before_spf = Plane::of(&lab);
    let fates = before_spf.send(1, loopback(2), &[label_at(1, FLEX, 2)]);
    assert_eq!(fates, delivered(&[&[1, 4, 3, 2]]));
    assert_eq!(
        before_spf.send(1, loopback(2), &[]),
        delivered(&[&[1, 5, 2]])
    );
}

#[test]
fn a_change_of_one_algorithm_leaves_the_alternates_of_another() {
    let mut lab = Lab::new(4);
    let wires = [(1, 2), (2, 3), (3, 4), (4, 1)].map(|(a, b)| {
        let wire = lab.link(a, b, 10);
        for end in [a, b] {
            lab.attributes(end, &wire, |it| it.te_metric = Some(5));
        }
        wire
    });
    let mut lab = lab.with_flex_algo();
    lab.circuit(1, &wires[0].name, |it| {
        it.fast_reroute[Level::L2].ti_lfa = Some(TiLfaConfig::default())
    });
    lab.define(1, |it| it.metric_type = MetricType::TE);
    let before = lab.snapshot(1);

    // It moves no route of the algorithm, but the repair to router 2 must cross it.
    lab.attributes(3, &wires[1], |it| it.te_metric = Some(7));
    lab.run(6);
    let after = lab.snapshot(1);
    let [old, new] = [&before, &after].map(|it| it.protection(loopback(2)).unwrap());
    assert!(std::ptr::eq(old, new), "found again");
    let flexible = after.label_protection(label_at(1, FLEX, 2)).unwrap();
    let repair = flexible.best().next().unwrap();
    assert_eq!(
        repair.metric_to_release + repair.metric_from_release,
        5 + 5 + 7
    );
}

#[test]
fn a_link_that_costs_nothing_makes_no_loop() {
    let mut lab = Lab::new(3);
    for (a, b, te) in [(1, 2, 0), (1, 3, 10), (2, 3, 10)] {
        let wire = lab.link(a, b, 10);
        for end in [a, b] {
            lab.attributes(end, &wire, |it| it.te_metric = Some(te));
        }
    }
    let mut lab = lab.with_flex_algo();
    lab.define(1, |it| it.metric_type = MetricType::TE);
    for from in [1, 2] {
        assert_eq!(lab.flex_path(from, loopback(3)).unwrap().1, [3]);
    }
}
