//! Prefix SIDs and global blocks.

use super::*;
use crate::forwarding::*;

const NO_PHP: u8 = 0x20;
const EXPLICIT_NULL: u8 = 0x10;

#[test]
fn each_hop_uses_the_block_of_the_next() {
    let lab = line(4);
    assert_eq!(lab.pushes(1, loopback(4)), [(2, vec![2004])]);
    assert_eq!(lab.pushes(1, loopback6(4)), [(2, vec![2104])]);
    assert_eq!(lab.swaps(2, 2004), Some(vec![(3, vec![3004])]));
    assert_eq!(lab.swaps(3, 3004), Some(vec![(4, vec![])]));
    assert_eq!(lab.swaps(4, 4004), Some(vec![]));
    let operation = |number, value| lab.labels(number)[&label(value)].operation();
    assert_eq!(
        [operation(2, 2004), operation(3, 3004), operation(4, 4004)],
        [
            LabelOperation::Swap,
            LabelOperation::Pop,
            LabelOperation::PopAndLookup
        ]
    );
}

#[test]
fn the_owner_decides_what_the_last_hop_but_one_does() {
    let mut lab = line(3);
    for (last_hop, flags, ipv4, ipv6) in [
        (LastHop::NoPhp, 0x60, vec![3003], vec![3103]),
        (LastHop::ExplicitNull, 0x70, vec![0], vec![2]),
        (LastHop::Php, 0x40, vec![], vec![]),
    ] {
        lab.segment_routing(3, |config| {
            sid(config, loopback(3), 3).last_hop = last_hop;
            sid(config, loopback6(3), 103).last_hop = last_hop;
        });
        lab.run(2);
        assert!(lab.advertises(3, &prefix_sid(flags, 0, 3)));
        assert_eq!(lab.swaps(2, 2003), Some(vec![(3, ipv4.clone())]));
        assert_eq!(lab.swaps(2, 2103), Some(vec![(3, ipv6)]));
        assert_eq!(lab.pushes(2, loopback(3)), [(3, ipv4)]);
        assert_eq!(lab.pushes(1, loopback(3)), [(2, vec![2003])]);
    }
}

#[test]
fn the_e_flag_counts_only_with_the_p_flag() {
    let (mut lab, wire) = with_peer();
    let flags = [0, EXPLICIT_NULL, NO_PHP, NO_PHP | EXPLICIT_NULL];
    let mut tlvs = vec![neighbor(1, 10), capability(&[srgb(&[(50_000, 100)])])];
    for (host, flags) in (10..).zip(flags) {
        tlvs.push(prefix_with(host, &[prefix_sid(flags, 0, host.into())]));
    }
    lab.feed(&wire, &[lsp(PEER, &tlvs)]);
    let labels = [1010, 1011, 1012, 1013].map(|it| lab.swaps(1, it).unwrap().remove(0).1);
    assert_eq!(labels, [vec![], vec![], vec![50_012], vec![0]]);
}

#[test]
fn the_first_block_of_any_fragment_counts_and_indexes_run_through_its_ranges() {
    let (mut lab, wire) = with_peer();
    // The example of RFC 8667 section 3.1.
    let example = srgb(&[(100, 100), (1000, 100), (500, 100)]);
    let mut tlvs = vec![neighbor(1, 10)];
    let indexes = [0, 99, 100, 199, 200, 300];
    for (host, index) in (10..).zip(indexes) {
        tlvs.push(prefix_with(host, &[prefix_sid(NO_PHP, 0, index)]));
    }
    let later = lsp(PEER, &[capability(&[srgb(&[(70_000, 900)])])]).fragment(9);
    let first = lsp(PEER, &[capability(&[example])]).fragment(7);
    lab.feed(&wire, &[later, lsp(PEER, &tlvs), first.clone()]);
    let pushed = |lab: &Lab, number| lab.pushes(1, host(number)).remove(0).1;
    let labels: Vec<_> = (10..15).flat_map(|number| pushed(&lab, number)).collect();
    assert_eq!(labels, [100, 199, 1000, 1099, 500]);
    assert_eq!((pushed(&lab, 15), lab.swaps(1, 1300)), (vec![], None));

    lab.feed(&wire, &[first.purged()]);
    assert_eq!(pushed(&lab, 15), [70_300]);
}

#[test]
fn a_new_block_changes_labels_and_drops_no_adjacency() {
    let mut lab = line(3);
    lab.events(2);
    lab.segment_routing(2, |it| it.srgb = block(&[(500, 501), (7000, 7999)]));
    lab.run(2);
    assert!(lab.advertises(2, &srgb(&[(500, 2), (7000, 1000)])));
    assert_eq!(lab.pushes(1, loopback(3)), [(2, vec![7001])]);
    assert_eq!(lab.swaps(2, 501), Some(vec![(1, vec![])]));
    assert_eq!(lab.swaps(2, 2003), None);
    let is_flap = |event: &_| matches!(event, EventKind::AdjacencyChanged { .. });
    assert!(!lab.events(2).iter().any(is_flap));
}

#[test]
fn a_bad_sid_costs_only_itself() {
    let (mut lab, wire) = with_peer();
    let tlvs = [
        neighbor(1, 10),
        capability(&[tlv(22, &[0, 1]), tlv(23, &[1]), srgb(&[(50_000, 100)])]),
        // Too short, V without L, and an algorithm that the router does not advertise.
        prefix_with(10, &[tlv(3, &[0, 0, 1]), prefix_sid(NO_PHP, 0, 10)]),
        prefix_with(11, &[prefix_sid(NO_PHP | 0x08, 0, 11)]),
        prefix_with(12, &[prefix_sid(0, 1, 12)]),
    ];
    lab.feed(&wire, &[lsp(PEER, &tlvs)]);
    assert_eq!(lab.pushes(1, host(10)), [(PEER, vec![50_010])]);
    for number in [11, 12] {
        assert_eq!(lab.pushes(2, host(number)), [(1, vec![])]);
        assert_eq!(lab.swaps(1, 1000 + u32::from(number)), None);
    }
}

#[test]
fn strict_spf_has_labels_of_its_own() {
    let mut lab = line(3);
    lab.segment_routing(3, |config| {
        let key = (loopback(3), Algorithm::STRICT_SPF);
        config.prefix_sids.entry(key).or_default().index = 33;
    });
    lab.run(2);
    assert_eq!(lab.swaps(1, 1033), Some(vec![(2, vec![2033])]));
    let fec = lab.labels(1)[&label(1033)].fec;
    assert_eq!(fec, Fec::Prefix(loopback(3), Algorithm::STRICT_SPF));
    assert_eq!(lab.pushes(1, loopback(3)), [(2, vec![2003])]);
}

#[test]
fn a_labelled_packet_avoids_a_neighbor_without_segment_routing() {
    let mut lab = Lab::new(4).with_segments();
    for (a, b) in [(1, 2), (1, 3), (2, 4), (3, 4)] {
        lab.link(a, b, 10);
    }
    lab.run(3);
    lab.configure(3, |config| config.segment_routing = None);
    lab.run(2);
    assert_eq!(lab.pushes(1, loopback(4)), [(2, vec![2004]), (3, vec![])]);
    assert_eq!(lab.swaps(1, 1004), Some(vec![(2, vec![2004])]));
    assert!(lab.labels(3).is_empty());
    assert_eq!(lab.pushes(3, loopback(2)), [(1, vec![]), (4, vec![])]);
    assert_eq!(lab.snapshot(3).sids().count(), 0);
}

#[test]
fn an_anycast_sid_ends_at_the_nearest_owner() {
    let (mut lab, anycast) = (line(5), net("192.0.2.77/32"));
    for number in [1, 5] {
        lab.set_link(number, "lo", |link| link.addresses.push(anycast));
        lab.segment_routing(number, |config| sid(config, anycast, 77).anycast = true);
    }
    lab.run(2);
    assert!(lab.advertises(1, &prefix_sid(0, 0, 77)));
    let plane = Plane::of(&lab);
    let fates = |number: u8| plane.send(number, anycast, &[label(u32::from(number) * 1000 + 77)]);
    assert_eq!(fates(2), delivered(&[&[2, 1]]));
    assert_eq!(fates(3), delivered(&[&[3, 2, 1], &[3, 4, 5]]));
    assert_eq!(fates(5), delivered(&[&[5]]));
    assert_eq!(lab.sid_faults(3), []);
}

#[test]
fn an_anycast_prefix_never_names_its_router() {
    let (mut lab, anycast) = (line(2), net("192.0.2.77/32"));
    lab.set_link(1, "lo", |link| link.addresses.push(anycast));
    lab.circuit(1, "lo", |circuit| circuit.node_flag = true);
    lab.segment_routing(1, |config| {
        sid(config, anycast, 77).anycast = true;
        let strict = (anycast, Algorithm::STRICT_SPF);
        config.prefix_sids.entry(strict).or_default().index = 78;
    });
    lab.run(2);
    // The attribute flags would override those of the SIDs (RFC 8667 section 2.1.1.2).
    let sids = [prefix_sid(0, 0, 77), prefix_sid(0, 1, 78)].concat();
    assert!(lab.advertises(1, &[&[192, 0, 2, 77, 16], &sids[..]].concat()));
    assert!(lab.advertises(1, &[tlv(4, &[0x20]), prefix_sid(0x40, 0, 1)].concat()));
}

#[test]
fn a_sid_crosses_levels_and_follows_its_owner() {
    // 1 is in the area of the border routers 2 and 3, and 4 in the backbone.
    let mut lab = Lab::new(4).with_segments();
    for (number, levels) in [(1, Levels::L1), (2, Levels::Both), (3, Levels::Both)] {
        lab.configure(number, |config| config.levels = levels);
    }
    for (a, b) in [(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)] {
        lab.link(a, b, 10);
    }
    for index in [1, 50] {
        lab.segment_routing(1, |config| {
            sid(config, loopback(1), index).last_hop = LastHop::ExplicitNull;
        });
        lab.run(5);
        // R, N and P, without E (RFC 8667 section 2.1.1).
        assert!(lab.advertises(2, &prefix_sid(0xe0, 0, index)));
        let expected = [(2, vec![2000 + index]), (3, vec![3000 + index])];
        assert_eq!(lab.pushes(4, loopback(1)), expected);
        assert_eq!(lab.swaps(2, 2000 + index), Some(vec![(1, vec![0])]));
    }
    assert_eq!(lab.swaps(4, 4001), None);
    // A border router's own prefix is not re-advertised.
    assert!(lab.advertises(2, &prefix_sid(0x40, 0, 2)));
}

#[test]
fn a_leaked_prefix_takes_its_sid_down() {
    let mut lab = line(3);
    lab.configure(1, |config| config.levels = Levels::L1);
    lab.configure(2, |config| {
        config.levels = Levels::Both;
        config.policy.leaking.within = [loopback(3)].into_iter().collect();
    });
    for index in [3, 50] {
        lab.segment_routing(3, |config| _ = sid(config, loopback(3), index));
        lab.run(5);
        assert_eq!(lab.pushes(1, loopback(3)), [(2, vec![2000 + index])]);
    }
}

#[test]
fn a_local_sid_has_a_label_at_its_owner_only() {
    let mut lab = line(2);
    lab.segment_routing(2, |config| {
        let key = (loopback(2), Algorithm::SPF);
        config.local_prefix_sids.insert(key, label(900_500));
    });
    lab.run(2);
    assert!(lab.advertises(2, &tlv(3, &[vec![0x2c, 0], u24(900_500)].concat())));
    assert_eq!(lab.swaps(2, 900_500), Some(vec![]));
    assert_eq!(lab.swaps(1, 900_500), None);
    assert_eq!(lab.swaps(1, 1002), Some(vec![(2, vec![])]));
}

#[test]
fn one_new_index_leaves_the_other_labels_alone() {
    let mut lab = line(4);
    let before = lab.snapshot(1);
    lab.segment_routing(4, |config| _ = sid(config, loopback(4), 44));
    lab.run(2);
    let after = lab.snapshot(1);
    assert_eq!(lab.pushes(1, loopback(4)), [(2, vec![2044])]);
    assert_eq!(lab.swaps(1, 1004), None);
    let runs = |snapshot: &Snapshot| snapshot.counters(Level::L2).spf_runs;
    assert_eq!(runs(&before), runs(&after));
    let changed = lab
        .events(1)
        .into_iter()
        .rev()
        .find_map(|event| match event {
            EventKind::RoutesChanged { prefixes } => Some(prefixes.to_vec()),
            _ => None,
        });
    assert_eq!(changed, Some(vec![loopback(4)]));
}

#[test]
fn an_instance_that_stops_withdraws_all_its_labels() {
    let mut lab = line(3);
    let table = lab.labels(2).len();
    lab.configure(2, |config| config.enabled = false);
    assert!(lab.labels(2).is_empty());
    lab.configure(2, |config| config.enabled = true);
    lab.run(5);
    assert_eq!(lab.labels(2).len(), table);
}

#[test]
fn an_srgb_counts_only_in_a_tlv_that_names_its_router() {
    let (mut lab, wire) = with_peer();
    for (sequence, id, labels) in [(1, 0, vec![]), (2, 9, vec![50_007])] {
        let tlvs = [
            neighbor(1, 10),
            tlv(
                242,
                &[vec![id, 0, 0, 0, 0], srgb(&[(50_000, 100)])].concat(),
            ),
            prefix_with(7, &[prefix_sid(0x20, 0, 7)]),
        ];
        lab.feed(&wire, &[lsp(PEER, &tlvs).sequence(sequence)]);
        assert_eq!(lab.pushes(1, host(7)), [(PEER, labels)]);
    }
}
