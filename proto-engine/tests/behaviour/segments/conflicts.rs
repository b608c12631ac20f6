//! SIDs that cannot all be used.

use super::*;

#[test]
fn the_least_prefix_wins_an_index_whichever_came_first() {
    for order in [[2, 4], [4, 2]] {
        let mut lab = line(4);
        for number in order {
            lab.segment_routing(number, |config| _ = sid(config, loopback(number), 9));
            lab.run(2);
        }
        for number in 1..=4 {
            let entry = &lab.labels(number)[&label(u32::from(number) * 1000 + 9)];
            assert_eq!(entry.fec, Fec::Prefix(loopback(2), Algorithm::SPF));
        }
        assert_eq!(lab.pushes(1, loopback(4)), [(2, vec![])]);
        let [
            SidFault::Collision {
                index,
                winner,
                loser,
            },
        ] = lab.sid_faults(1)[..]
        else {
            panic!("one collision")
        };
        assert_eq!(
            (index, winner.prefix, loser.prefix),
            (9, loopback(2), loopback(4))
        );
        assert_eq!((winner.source, loser.source), (system(2), system(4)));

        lab.segment_routing(2, |config| _ = sid(config, loopback(2), 2));
        lab.run(2);
        assert_eq!(lab.pushes(1, loopback(4)), [(2, vec![2009])]);
    }
}

#[test]
fn ipv4_beats_ipv6_and_a_short_prefix_beats_a_long_one() {
    let (mut lab, subnet) = (line(3), net("203.0.113.0/24"));
    let holder = |lab: &Lab| lab.labels(1)[&label(1101)].fec;
    lab.segment_routing(2, |config| _ = sid(config, loopback(2), 101));
    lab.run(2);
    assert_eq!(holder(&lab), Fec::Prefix(loopback(2), Algorithm::SPF));
    lab.set_link(3, "lo", |link| link.addresses.push(subnet));
    lab.segment_routing(3, |config| _ = sid(config, subnet, 101));
    lab.run(2);
    assert_eq!(holder(&lab), Fec::Prefix(subnet, Algorithm::SPF));
}

#[test]
fn an_index_that_moves_to_another_prefix_is_no_collision() {
    let mut lab = line(3);
    lab.segment_routing(3, |config| {
        sid(config, loopback(3), 103);
        sid(config, loopback6(3), 3);
    });
    lab.run(2);
    assert_eq!(lab.pushes(1, loopback(3)), [(2, vec![2103])]);
    assert_eq!(lab.pushes(1, loopback6(3)), [(2, vec![2003])]);
    let fec = lab.labels(1)[&label(1003)].fec;
    assert_eq!(fec, Fec::Prefix(loopback6(3), Algorithm::SPF));
    assert_eq!(lab.sid_faults(1), []);
}

#[test]
fn a_router_that_cannot_be_reached_holds_no_index() {
    let mut lab = line(3);
    lab.segment_routing(1, |config| _ = sid(config, loopback(1), 3));
    lab.run(2);
    assert_eq!(lab.swaps(2, 2003), Some(vec![(1, vec![])]));
    lab.set_link(2, "e1", |link| link.up = false);
    lab.run(2);
    assert_eq!(lab.swaps(2, 2003), Some(vec![(3, vec![])]));
}

#[test]
fn an_index_outside_the_block_is_reported_and_routed_without_labels() {
    let mut lab = line(3);
    lab.segment_routing(3, |config| _ = sid(config, loopback(3), 1000));
    lab.run(2);
    let (prefix, index) = (loopback(3), 1000);
    assert_eq!(
        lab.sid_faults(1),
        [SidFault::IndexOutOfRange { prefix, index }]
    );
    assert_eq!(lab.pushes(1, prefix), [(2, vec![])]);
}

#[test]
fn a_block_that_is_not_valid_counts_as_none() {
    let (mut lab, wire) = with_peer();
    let blocks: [&[_]; 3] = [&[(100, 50), (149, 50)], &[(15, 50)], &[(1_048_570, 50)]];
    for (sequence, ranges) in (1..).zip(blocks) {
        let tlvs = [
            neighbor(1, 10),
            capability(&[srgb(ranges)]),
            prefix_with(10, &[prefix_sid(0x20, 0, 5)]),
        ];
        lab.feed(&wire, &[lsp(PEER, &tlvs).sequence(sequence)]);
        assert_eq!(lab.pushes(1, host(10)), [(PEER, vec![])]);
    }
    let [SidFault::OverlappingSrgb { router, ranges }] = lab.sid_faults(1)[..] else {
        panic!("one overlap")
    };
    assert_eq!(router, system(PEER));
    assert_eq!(ranges.map(|it| it.to_string()), ["100-149", "149-198"]);
}
