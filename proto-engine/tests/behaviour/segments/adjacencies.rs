//! Adjacency SIDs and maximum SID depths.

use osiris_engine::wire::Sid;

use super::*;
use crate::forwarding::*;

fn sids(lab: &mut Lab, number: u8, wire: &Wire) -> Vec<AdjacencySid> {
    lab.state(number, wire).adjacency_sids
}

fn adj_sid(flags: u8, weight: u8, label: Label) -> Vec<u8> {
    tlv(31, &[vec![flags, weight], u24(label.value())].concat())
}

#[test]
fn an_adjacency_sid_takes_its_link_whatever_the_metric() {
    let mut lab = line(3);
    let costly = lab.link(1, 3, 1000);
    lab.run(3);
    let [ipv4, ipv6] = sids(&mut lab, 1, &costly)[..] else {
        panic!("one SID for each family")
    };
    assert!(lab.advertises(1, &adj_sid(0x30, 0, ipv4.label)));
    assert!(lab.advertises(1, &adj_sid(0xb0, 0, ipv6.label)));
    assert!((900_000..901_000).contains(&ipv4.label.value()));
    let fates = Plane::of(&lab).send(1, loopback(2), &[ipv4.label, label(3002)]);
    assert_eq!(fates, delivered(&[&[1, 3, 2]]));

    // A label stays while its adjacency does, and is not used again at once.
    lab.circuit(1, &costly.name, |it| it.metric = PerLevel::both(Some(5)));
    lab.run(2);
    assert_eq!(sids(&mut lab, 1, &costly), [ipv4, ipv6]);
    for up in [false, true] {
        lab.set_link(1, &costly.name, |link| link.up = up);
        lab.run(3);
        assert_eq!(lab.swaps(1, ipv4.label.value()), None);
    }
    assert_eq!(sids(&mut lab, 1, &costly).len(), 2);
}

#[test]
fn protection_sets_the_b_flag_on_one_sid_or_on_a_second() {
    let (lab, wires) = Lab::line(2);
    let mut lab = lab.with_segments();
    for (protection, expected) in [
        (AdjacencyProtection::Protected, &[true][..]),
        (AdjacencyProtection::Both, &[false, true]),
    ] {
        lab.circuit(1, "e1", |it| it.adjacency_sids.protection = protection);
        lab.run(3);
        let mut found = sids(&mut lab, 1, &wires[0]);
        found.retain(|sid| !sid.ipv6);
        assert!(found.iter().map(|it| &it.protected).eq(expected));
        for AdjacencySid {
            label, protected, ..
        } in found
        {
            assert!(lab.advertises(1, &adj_sid(if protected { 0x70 } else { 0x30 }, 0, label)));
            assert_eq!(lab.labels(1)[&label].fec, Fec::Adjacency { protected });
        }
    }
}

#[test]
fn a_configured_sid_displaces_a_dynamic_one() {
    let (lab, wires) = Lab::line(3);
    let mut lab = lab.with_segments();
    lab.run(3);
    let taken = sids(&mut lab, 2, &wires[0])[0].label;
    lab.circuit(2, "e2", |circuit| {
        let index = Sid::Index(taken.value() - 900_000);
        let sid = circuit.adjacency_sids.configured.entry(index).or_default();
        (sid.weight, sid.protected) = (7, true);
    });
    lab.run(2);
    assert!(lab.advertises(2, &adj_sid(0x74, 7, taken)));
    assert_eq!(lab.swaps(2, taken.value()), Some(vec![(3, vec![])]));
    let moved = sids(&mut lab, 2, &wires[0])[0].label;
    assert_eq!(lab.swaps(2, moved.value()), Some(vec![(1, vec![])]));
}

#[test]
fn the_parallel_links_of_a_group_share_a_sid() {
    let mut lab = Lab::new(3).with_segments();
    let wires = [2, 2, 3].map(|other| lab.link(1, other, 10));
    for wire in &wires {
        lab.circuit(1, &wire.name, |it| it.adjacency_sids.groups = [5].into());
    }
    lab.run(3);
    let [first, second, other] = wires.clone().map(|wire| {
        let all = sids(&mut lab, 1, &wire);
        all.iter().find(|it| it.set && !it.ipv6).unwrap().label
    });
    assert!(first == second && first != other);
    assert!(lab.advertises(1, &adj_sid(0x38, 0, first)));
    assert_eq!(lab.swaps(1, first.value()).unwrap().len(), 2);
    lab.set_link(1, &wires[0].name, |link| link.up = false);
    lab.run(2);
    assert_eq!(lab.swaps(1, first.value()), Some(vec![(2, vec![])]));
}

#[test]
fn each_neighbor_on_a_large_lan_has_its_sids() {
    let mut lab = Lab::new(13).with_segments();
    let wire = lab.lan(&Vec::from_iter(1..=13));
    lab.circuit(1, &wire.name, |circuit| {
        let sid = circuit
            .adjacency_sids
            .configured
            .entry(Sid::Label(label(800)));
        sid.or_default().neighbor = Some(system(4));
    });
    lab.run(4);
    // They need more than 255 octets.
    let all = sids(&mut lab, 1, &wire);
    assert_eq!(all.len(), 12 * 2 + 1);
    for sid in all {
        let flags = 0x30 | u8::from(sid.ipv6) << 7 | u8::from(sid.persistent) << 2;
        let value = [&[flags, 0][..], &sid.neighbor.0, &u24(sid.label.value())];
        assert!(lab.advertises(1, &tlv(32, &value.concat())));
        let expected = vec![(sid.neighbor.0[5], vec![])];
        assert_eq!(lab.swaps(1, sid.label.value()), Some(expected));
    }
    assert_eq!(lab.swaps(1, 800), Some(vec![(4, vec![])]));
}

#[test]
fn a_full_local_block_is_reported() {
    let mut lab = line(3);
    lab.segment_routing(2, |config| config.srlb = block(&[(100, 102)]));
    lab.run(2);
    assert_eq!(lab.labels(2).range(..label(1000)).count(), 3);
    assert_eq!(lab.sid_faults(2), [SidFault::LabelsExhausted]);
}

#[test]
fn the_depth_of_a_node_is_the_least_of_its_links() {
    let (mut lab, _) = Lab::line(3);
    lab.configure(2, |config| config.msd = Some(9));
    lab.run(3);
    assert!(lab.advertises(2, &[23, 2, 1, 9]) && !lab.advertises(2, &[15, 2, 1]));
    lab.circuit(2, "e1", |circuit| circuit.msd = Some(4));
    lab.run(2);
    assert!(lab.advertises(2, &[23, 2, 1, 4]));
    assert!(lab.advertises(2, &[15, 2, 1, 9]) && !lab.advertises(2, &[15, 2, 1, 4]));
}

#[test]
fn a_link_that_is_down_counts_for_the_depth_until_it_is_disabled_or_removed() {
    let (mut lab, _) = Lab::line(3);
    lab.configure(2, |config| config.msd = Some(9));
    lab.set_link(2, "e1", |link| link.up = false);
    let expect = |lab: &mut Lab, depth| {
        lab.run(12);
        assert!(lab.advertises(2, &[23, 2, 1, depth]), "{depth}");
    };
    expect(&mut lab, 9);
    lab.circuit(2, "e1", |circuit| circuit.msd = Some(4));
    expect(&mut lab, 4);
    lab.circuit(2, "e1", |circuit| circuit.enabled = false);
    expect(&mut lab, 9);

    let removals: [fn(&mut Engine, Time); 2] = [
        |engine, now| engine.set_link(now, "e1", None),
        |engine, now| engine.remove_circuit(now, "e1"),
    ];
    for remove in removals {
        lab.set_link(2, "e1", |link| link.up = false);
        lab.circuit(2, "e1", |circuit| circuit.enabled = true);
        expect(&mut lab, 4);
        lab.command(2, remove);
        expect(&mut lab, 9);
    }
}

#[test]
fn dynamic_labels_can_be_kept_to_a_part_of_the_local_block() {
    let mut lab = line(3);
    lab.segment_routing(2, |config| {
        config.srlb = block(&[(300, 309), (100, 109), (200, 209)]);
        config.dynamic_labels = Some(config.srlb.slice(8..12));
    });
    lab.run(2);
    let local = lab.labels(2).range(..label(1000)).map(|(it, _)| it.value());
    assert_eq!(Vec::from_iter(local), [100, 101, 308, 309]);
}
