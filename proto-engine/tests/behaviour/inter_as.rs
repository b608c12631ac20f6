//! RFC 9346.

use osiris_engine::wire::Joined;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const S: u8 = 0x80;
const D: u8 = 0x40;

/// Gives a router of AS 100 a link to 192.0.2.9 in AS 65536. It is the first of `members`.
fn border(lab: &mut Lab, members: &[u8], domain_wide: bool) -> Wire {
    let number = members[0];
    lab.configure(number, |config| {
        config.ipv4_router_id = Some([10, 255, 0, number].into());
        let inter_as = config.inter_as.insert(InterAsConfig::default());
        (inter_as.local_as, inter_as.domain_wide) = (100, domain_wide);
    });
    let wire = lab.wire(members, CircuitKind::PointToPoint, 7);
    edit(lab, number, &wire, |link| {
        link.remote_as = 0x1_0000;
        link.remote.ipv4 = Some([192, 0, 2, 9].into());
    });
    wire
}

fn edit(lab: &mut Lab, number: u8, wire: &Wire, edit: impl FnOnce(&mut InterAsLinkConfig)) {
    lab.circuit(number, &wire.name, |it| {
        edit(it.inter_as.get_or_insert_default())
    });
}

/// The values of one type of TLV in the LSPs of router `of`, as router `at` holds them.
fn held(lab: &mut Lab, at: u8, level: Level, of: u8, code: u8) -> Vec<Vec<u8>> {
    let snapshot = lab.snapshot(at);
    let lsps = snapshot.fragments(level, system(of).node());
    let all = lsps.flat_map(|lsp| values(lsp.bytes(), code));
    all.map(<[u8]>::to_vec).collect()
}

/// The flags of each TLV 141, and those of each TLV 242 that has any.
fn flags(lab: &mut Lab, at: u8, level: Level, of: u8) -> [Vec<u8>; 2] {
    let links = held(lab, at, level, of, 141).into_iter().map(|it| it[7]);
    let capabilities = held(lab, at, level, of, 242).into_iter().map(|it| it[4]);
    [
        links.collect(),
        capabilities.filter(|&it| it != 0).collect(),
    ]
}

fn link(router: [u8; 4], metric: u8, flags: u8, sub_tlvs: &[Vec<u8>]) -> Vec<u8> {
    let body = sub_tlvs.concat();
    [&router[..], &[0, 0, metric, flags, body.len() as u8], &body].concat()
}

/// Routers 1 and 2 in one area and 4 and 5 in another, with 2, 3 and 4 at level 2.
fn two_areas() -> (Lab, Vec<Wire>) {
    let (mut lab, wires) = Lab::line(5);
    for (number, levels, name) in [
        (1, Levels::L1, "49.0001"),
        (2, Levels::Both, "49.0001"),
        (3, Levels::L2, "49.0003"),
        (4, Levels::Both, "49.0002"),
        (5, Levels::L1, "49.0002"),
    ] {
        lab.configure(number, |it| {
            (it.levels, it.area_addresses) = (levels, area(name))
        });
    }
    (lab, wires)
}

#[test]
fn both_directions_are_advertised_while_the_link_is_up() {
    let (mut lab, _) = Lab::line(2);
    let wire = border(&mut lab, &[1], false);
    lab.circuit(1, &wire.name, |it| {
        it.attributes.get_or_insert_default().common.te_metric = Some(20)
    });
    edit(&mut lab, 1, &wire, |link| {
        link.remote_ipv4_address = Some([10, 0, 2, 9].into());
        let reverse = link.reverse.insert(ReverseLinkConfig::default());
        (reverse.metric, reverse.attributes.te_metric) = (Some(8), Some(30));
    });
    lab.run(2);
    let circuit = lab.state(1, &wire).id.unwrap().0 as u8;
    let (near, far) = ([10, 0, 2, 1], [10, 0, 2, 9]);
    let outward = [
        tlv(24, &[0, 1, 0, 0]),
        tlv(25, &[192, 0, 2, 9]),
        tlv(4, &[0, 0, 0, circuit, 0, 0, 0, 0]),
        tlv(6, &near),
        tlv(8, &far),
        tlv(18, &[0, 0, 20]),
    ];
    let inward = [
        tlv(24, &[0, 0, 0, 100]),
        tlv(25, &[10, 255, 0, 1]),
        tlv(4, &[0, 0, 0, 0, 0, 0, 0, circuit]),
        tlv(8, &near),
        tlv(6, &far),
        tlv(18, &[0, 0, 30]),
    ];
    assert_eq!(
        held(&mut lab, 2, Level::L2, 1, 141),
        [
            link([10, 255, 0, 1], 7, 0, &outward),
            link([192, 0, 2, 9], 8, 0, &inward)
        ]
    );
    lab.set_link(1, &wire.name, |link| link.up = false);
    lab.run(2);
    assert!(held(&mut lab, 2, Level::L2, 1, 141).is_empty());
}

#[test]
fn the_link_carries_no_hello_and_plays_no_part_in_spf() {
    let mut lab = Lab::new(3);
    lab.link(1, 2, 10);
    lab.run(2);
    let wire = border(&mut lab, &[1, 3], false);
    lab.run(5);
    let runs = lab.snapshot(2).counters(Level::L2).spf_runs;
    let sent = lab.watch(1, &wire, P2P_HELLO, |lab| {
        edit(lab, 1, &wire, |link| {
            link.remote.ipv4 = Some([10, 255, 0, 3].into());
            link.reverse = Some(ReverseLinkConfig::default());
        });
        lab.run(5);
    });
    assert_eq!((sent, lab.state(1, &wire).adjacencies), (vec![], vec![]));
    assert_eq!(held(&mut lab, 2, Level::L2, 1, 141).len(), 2);
    assert_eq!(lab.snapshot(2).counters(Level::L2).spf_runs, runs);
    assert_eq!(lab.path(2, loopback(3)), None);
}

#[test]
fn a_router_without_ipv4_is_named_by_a_sub_tlv() {
    let (mut lab, _) = Lab::line(2);
    border(&mut lab, &[1], true);
    let id = "2001:db8::1".parse::<std::net::Ipv6Addr>().unwrap();
    lab.configure(1, |it| {
        (it.ipv4_router_id, it.ipv6_router_id) = (None, Some(id))
    });
    lab.run(2);
    let [value] = &held(&mut lab, 2, Level::L2, 1, 141)[..] else {
        panic!()
    };
    assert_eq!(value[..4], [0; 4]);
    assert!(value.windows(18).any(|it| it == tlv(45, &id.octets())));
    let capability = [&[0, 0, 0, 0, 1][..], &tlv(12, &id.octets())].concat();
    assert!(held(&mut lab, 2, Level::L2, 1, 242).contains(&capability));
}

#[test]
fn only_the_s_flag_takes_links_and_router_ids_to_other_areas() {
    let (mut lab, wires) = two_areas();
    border(&mut lab, &[1], false);
    lab.run(5);
    let nothing = [vec![], vec![]];
    assert_eq!(flags(&mut lab, 2, Level::L1, 1), [vec![0], vec![]]);
    assert_eq!(flags(&mut lab, 3, Level::L2, 2), nothing);

    lab.configure(1, |it| it.inter_as.as_mut().unwrap().domain_wide = true);
    lab.run(5);
    assert_eq!(flags(&mut lab, 3, Level::L2, 2), [[S], [1]]);
    assert_eq!(flags(&mut lab, 5, Level::L1, 4), [[S | D], [3]]);
    let mut original = held(&mut lab, 1, Level::L1, 1, 141);
    original[0][7] |= D;
    assert_eq!(held(&mut lab, 5, Level::L1, 4, 141), original);
    let ids = [&[10, 255, 0, 1, 3][..], &tlv(11, &[10, 255, 0, 1])].concat();
    assert!(held(&mut lab, 5, Level::L1, 4, 242).contains(&ids));

    // The LSP of the border router stays in the database, but it can no longer be reached.
    lab.set_link(2, &wires[0].name, |link| link.up = false);
    lab.run(5);
    assert_eq!(flags(&mut lab, 2, Level::L1, 1), [[S], [1]]);
    assert_eq!(flags(&mut lab, 5, Level::L1, 4), nothing);
}

#[test]
fn leaking_makes_no_loop_between_two_routers_of_both_levels() {
    let (mut lab, _) = two_areas();
    lab.configure(5, |it| it.levels = Levels::Both);
    let near = border(&mut lab, &[1], true);
    lab.run(5);
    for number in [4, 5] {
        assert_eq!(flags(&mut lab, 4, Level::L1, number)[0], [S | D]);
        assert_eq!(flags(&mut lab, 3, Level::L2, number)[0], []);
    }

    // Nor does a link come back to its own area.
    lab.set_link(1, &near.name, |link| link.up = false);
    let own = border(&mut lab, &[5], true);
    lab.run(5);
    assert_eq!(flags(&mut lab, 4, Level::L1, 5)[0], [S]);
    assert_eq!(flags(&mut lab, 5, Level::L1, 4)[0], []);

    lab.circuit(5, &own.name, |it| it.levels = Levels::L2);
    lab.run(5);
    assert_eq!(flags(&mut lab, 4, Level::L1, 5)[0], [S | D]);
    assert_eq!(flags(&mut lab, 3, Level::L2, 5)[0], [S]);
}

#[test]
fn a_link_with_reserved_bits_does_not_come_back_to_its_area() {
    let (mut lab, wire, _) = Lab::with_peer();
    (1..=2).for_each(|number| lab.configure(number, |it| it.levels = Levels::Both));
    let mut hello = hello(&[1]);
    let reserved = tlv(141, &link([1; 4], 3, S | 0x3f, &[]));
    let mut pdu = lsp(PEER, &[reserved, neighbor(1, 10)]).bytes();
    // Both are of level 1.
    (hello[8], pdu[4]) = (1, 18);
    for pdu in [&hello, &hello, &pdu] {
        lab.send(&wire, pdu);
    }
    lab.run(15);
    for number in [1, 2] {
        assert_eq!(flags(&mut lab, 1, Level::L2, number)[0], [S]);
        assert_eq!(flags(&mut lab, 1, Level::L1, number)[0], []);
    }
}

#[test]
fn a_border_router_of_another_area_is_not_foreign() {
    let (mut lab, _) = two_areas();
    border(&mut lab, &[1], true);
    lab.run(5);
    let elsewhere = Border::OtherArea([10, 255, 0, 1].into());
    for (at, from) in [
        (2, Border::Router(system(1))),
        (3, elsewhere),
        (5, elsewhere),
    ] {
        let links = lab.snapshot(at).atlases()[0].border_links();
        let ends = Vec::from_iter(links.iter().map(|it| (it.from, it.to)));
        assert_eq!(ends, [(from, Border::Foreign([192, 0, 2, 9].into()))]);
    }
}

#[test]
fn a_tlv_that_is_malformed_or_names_no_router_costs_only_itself() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.configure(1, |it| it.levels = Levels::Both);
    lab.send(&wire, &hello(&[1]));
    let odd_sub_tlvs = [tlv(24, &[1]), tlv(200, &[2])];
    let tlvs = [
        tlv(141, &link([0; 4], 1, S, &[])),
        tlv(141, &link([1; 4], 2, S, &[])[..8]),
        tlv(141, &link([1; 4], 3, S | 0x3f, &odd_sub_tlvs)),
        tlv(242, &[0, 0, 0, 0, 1]),
        neighbor(1, 10),
        prefix(1, 1),
    ];
    lab.feed(&wire, &[lsp(PEER, &tlvs)]);
    lab.run(2);
    let leaked = link([1; 4], 3, S | D, &odd_sub_tlvs);
    assert_eq!(held(&mut lab, 1, Level::L1, 1, 141), [leaked]);
    assert_eq!(flags(&mut lab, 1, Level::L1, 1)[1], []);
    assert_eq!(lab.path(1, host(1)), Some((11, vec![PEER])));
}

#[test]
fn a_link_that_outgrows_one_tlv_is_joined_again() {
    let (mut lab, _) = Lab::line(2);
    let wire = border(&mut lab, &[1], false);
    lab.circuit(1, &wire.name, |it| {
        let metrics = &mut it.attributes.get_or_insert_default().common.generic_metrics;
        metrics.extend((128..188).map(|kind| (MetricType(kind), 1)));
    });
    lab.run(2);
    assert_eq!(held(&mut lab, 2, Level::L2, 1, 141).len(), 2);
    let snapshot = lab.snapshot(2);
    let joined = Joined::read(snapshot.fragments(Level::L2, system(1).node()));
    let [link] = &joined.inter_as[..] else {
        panic!()
    };
    assert_eq!(link.whole().ends().remote_as, Some(0x1_0000));
    assert_eq!(link.whole().sub_tlvs.filter(|it| it.code == 17).count(), 60);
}
