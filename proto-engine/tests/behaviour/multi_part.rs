//! Multi-part TLVs (RFC 9885).

use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

/// `192.0.2.1/32` with one tag.
fn tagged(metric: u8, tag: u8) -> Vec<u8> {
    tlv(
        135,
        &[
            0,
            0,
            0,
            metric,
            0x40 | 32,
            192,
            0,
            2,
            1,
            6,
            1,
            4,
            0,
            0,
            0,
            tag,
        ],
    )
}

/// The peer's link to router 9.
fn link(metric: u8, sub_tlvs: &[u8]) -> Vec<u8> {
    tlv(
        22,
        &[&system(9).0[..], &[0, 0, 0], &tlv(metric, sub_tlvs)].concat(),
    )
}

fn tags(lab: &Lab, router: u8, prefix: ipnet::IpNet) -> Vec<u32> {
    let tags = &lab.routes(router)[&prefix].tags;
    tags.as_ref().map(|it| it.tags.clone()).unwrap_or_default()
}

/// The entries of TLV 135 for router 1's loopback, as router 2 holds them.
fn parts(lab: &mut Lab) -> usize {
    let lsp = lab.lsp(2, lsp_id(1, 0)).unwrap();
    let octets = values(lsp.bytes(), 135).concat();
    let is_key = |octets: &&[u8]| *octets == [0x40 | 32, 10, 255, 0, 1];
    octets.windows(5).filter(is_key).count()
}

#[test]
fn parts_join_across_fragments_whichever_arrives_first() {
    for order in [[0, 1], [1, 0]] {
        let (mut lab, wire, _) = Lab::with_peer();
        let fragments = [
            lsp(PEER, &[neighbor(1, 1), tagged(5, 1), tagged(5, 2)]),
            lsp(PEER, &[tagged(3, 3)]).fragment(7),
        ];
        for index in order {
            lab.feed(&wire, &fragments[index..=index]);
        }
        assert_eq!(tags(&lab, 1, host(1)), [1, 2, 3]);
        assert_eq!(lab.path(1, host(1)).unwrap().0, 15, "the first metric");

        lab.events(1);
        lab.feed(&wire, &[fragments[1].clone().purged()]);
        assert_eq!(tags(&lab, 1, host(1)), [1, 2]);
        let lsp = lsp_id(PEER, 0);
        assert!(lab.events(1).contains(&EventKind::LspChanged { lsp }));
    }
}

#[test]
fn only_equal_identifiers_make_two_entries_one_link() {
    let (a, b, te) = (
        tlv(6, &[10, 0, 0, 1]),
        tlv(8, &[10, 0, 0, 2]),
        tlv(18, &[0, 0, 1]),
    );
    let cases = [
        ([&a[..], &b].concat(), [&te[..], &b, &a].concat(), 7),
        ([&a[..], &b].concat(), a, 3),
        (te.clone(), te, 3),
        (Vec::new(), Vec::new(), 3),
    ];
    for (first, second, metric) in cases {
        let (mut lab, wire, _) = Lab::with_peer();
        let near = lsp(PEER, &[neighbor(1, 1), link(7, &first), link(3, &second)]);
        lab.feed(&wire, &[near, lsp(9, &[neighbor(PEER, 1), prefix(9, 0)])]);
        assert_eq!(lab.path(1, host(9)).unwrap().0, 10 + metric);
    }
}

#[test]
fn a_prefix_has_no_more_parts_than_it_needs() {
    let (mut lab, _) = Lab::line(2);
    // The prefix takes 10 of 255 octets, and the header of the tags 2.
    for (count, needed) in [(60, 1), (61, 2), (120, 2), (121, 3)] {
        lab.circuit(1, "lo", |circuit| circuit.tags = (0..count).collect());
        lab.run(3);
        assert_eq!(parts(&mut lab), needed);
        let mut received = tags(&lab, 2, loopback(1));
        received.sort_unstable();
        assert_eq!(received, Vec::from_iter(0..count));
    }
    assert_eq!(lab.faults(2), []);
}

#[test]
fn where_parts_are_switched_off_one_is_sent_and_both_directions_are_reported() {
    let (mut lab, _) = Lab::line(2);
    lab.configure(1, |config| config.single_part_tlvs = [135].into());
    for router in [1, 2] {
        lab.circuit(router, "lo", |circuit| circuit.tags = (0..64).collect());
    }
    lab.run(3);
    assert_eq!((parts(&mut lab), tags(&lab, 2, loopback(1)).len()), (1, 60));
    assert_eq!(tags(&lab, 2, loopback6(1)).len(), 64);
    assert_eq!(tags(&lab, 1, loopback(2)).len(), 64);
    let (events, lsp) = (lab.events(1), lsp_id(2, 0));
    assert!(events.contains(&EventKind::MultiPartNeeded { tlv: 135 }));
    assert!(events.contains(&EventKind::MultiPartReceived { lsp, tlv: 135 }));
    let is_overflow = |event: &_| matches!(event, EventKind::LspOverflow { tlv: 135, .. });
    assert!(events.iter().any(is_overflow));
}
