use osiris_engine::wire::LspFlags;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

/// `1 - 2 - 3 - 4`, where 2 and 3 are the level-1-2 routers of the areas 49.0001 and 49.0002.
fn two_areas() -> (Lab, Vec<Wire>) {
    let (mut lab, wires) = Lab::line(4);
    for (number, levels, name) in [
        (1, Levels::L1, "49.0001"),
        (2, Levels::Both, "49.0001"),
        (3, Levels::Both, "49.0002"),
        (4, Levels::L1, "49.0002"),
    ] {
        lab.configure(number, |config| {
            (config.levels, config.area_addresses) = (levels, area(name))
        });
    }
    lab.run(5);
    (lab, wires)
}

fn is_attached(lab: &mut Lab, number: u8) -> bool {
    lab.snapshot(number)
        .lsp(Level::L1, lsp_id(number, 0))
        .unwrap()
        .flags()
        .contains(LspFlags::ATTACHED)
}

#[test]
fn areas_reach_each_other_by_default_routes_and_propagation() {
    let (mut lab, wires) = two_areas();
    assert_eq!(lab.state(2, &wires[1]).adjacencies[0].usage, Levels::L2);
    assert_eq!(lab.path(1, net("0.0.0.0/0")), Some((10, vec![2])));
    assert_eq!(lab.path(1, net("::/0")), Some((10, vec![2])));
    assert_eq!(
        (lab.path(1, loopback(4)), lab.path(2, net("0.0.0.0/0"))),
        (None, None)
    );
    assert_eq!(lab.path(2, loopback(4)), Some((20, vec![3])));
    assert_eq!(lab.path(3, loopback6(1)), Some((20, vec![2])));
    let kinds = [1, 4].map(|number| lab.routes(2)[&loopback(number)].kind);
    assert_eq!(kinds, [RouteKind::L1IntraArea, RouteKind::L2IntraArea]);

    lab.network.set_loss(wires[2].segment, 1.0);
    lab.run(6);
    assert_eq!(lab.path(2, loopback(4)), None);
}

#[test]
fn the_attached_bit_follows_reachability_of_another_area() {
    let (mut lab, _) = two_areas();
    assert!(is_attached(&mut lab, 2));
    lab.configure(3, |config| {
        (config.levels, config.area_addresses) = (Levels::L2, area("49.0001"))
    });
    lab.run(5);
    assert_eq!(lab.path(2, loopback(3)), Some((10, vec![3])));
    assert!(!is_attached(&mut lab, 2));
    assert_eq!(lab.path(1, net("0.0.0.0/0")), None);
}

#[test]
fn tags_follow_a_prefix_into_level_2() {
    let (mut lab, _) = two_areas();
    lab.circuit(1, "lo", |circuit| {
        (circuit.tags, circuit.tags64) = (vec![7, 8], vec![1 << 40])
    });
    lab.run(3);
    let tags = lab.routes(3)[&loopback(1)].tags.clone().unwrap();
    assert_eq!(
        (&tags.tags[..], &tags.tags64[..]),
        (&[7, 8][..], &[1 << 40][..])
    );
}

#[test]
fn level_1_beats_a_cheaper_level_2_path() {
    let mut lab = Lab::new(2);
    let (dear, cheap) = (lab.link(1, 2, 50), lab.link(1, 2, 1));
    lab.circuit(1, &dear.name, |circuit| circuit.levels = Levels::L1);
    lab.circuit(1, &cheap.name, |circuit| circuit.levels = Levels::L2);
    for number in [1, 2] {
        lab.configure(number, |config| config.levels = Levels::Both);
    }
    lab.run(3);
    assert_eq!(lab.path(1, loopback(2)), Some((50, vec![2])));
    lab.configure(1, |config| config.levels = Levels::L2);
    assert_eq!(lab.path(1, loopback(2)), Some((1, vec![2])));
    assert_eq!(lab.snapshot(1).lsps(Level::L1).len(), 0);
}

/// `peer - 1` at level 1 and `1 - 2` at level 2, with these TLVs in the peer's LSP.
fn with_level_1_peer(tlvs: &[Vec<u8>]) -> Lab {
    let (mut lab, _) = Lab::line(2);
    lab.configure(1, |config| {
        (config.levels, config.preference.external) = (Levels::Both, 160)
    });
    let wire = lab.stub();
    let (mut hello, mut lsp) = (
        hello(&[1]),
        lsp(PEER, &[neighbor(1, 1), tlvs.concat()]).bytes(),
    );
    (hello[8], lsp[4]) = (1, 18);
    lab.send(&wire, &hello);
    lab.send(&wire, &lsp);
    lab.run(3);
    lab
}

#[test]
fn a_leaked_prefix_loses_to_level_2_and_never_goes_back_up() {
    let leaked = |host| tlv(135, &[0, 0, 0, 0, 0x80 | 32, 192, 0, 2, host]);
    let mut lab = with_level_1_peer(&[leaked(1), leaked(2), prefix(3, 0)]);
    lab.set_link(2, "lo", |link| link.addresses.push(host(2)));
    lab.circuit(2, "lo", |circuit| {
        circuit.metric = PerLevel::both(Some(500))
    });
    lab.run(3);
    assert_eq!(lab.routes(1)[&host(1)].kind, RouteKind::L1InterArea);
    assert_eq!(lab.path(1, host(2)), Some((510, vec![2])));
    assert_eq!(
        (lab.path(2, host(1)), lab.path(2, host(3))),
        (None, Some((20, vec![1])))
    );
}

#[test]
fn an_external_metric_loses_to_any_internal_one() {
    let external = |metric, host| {
        tlv(
            130,
            &[
                metric, 0x80, 0x80, 0x80, 192, 0, 2, host, 255, 255, 255, 255,
            ],
        )
    };
    let mut lab = with_level_1_peer(&[external(0x41, 1), external(1, 2)]);
    let route = &lab.routes(1)[&host(1)];
    assert_eq!((route.kind, route.preference), (RouteKind::L1External, 160));
    assert_eq!(lab.routes(2)[&host(2)].kind, RouteKind::L2External);
    lab.set_link(2, "lo", |link| link.addresses.extend([host(1), host(2)]));
    lab.circuit(2, "lo", |circuit| {
        circuit.metric = PerLevel::both(Some(500))
    });
    lab.run(3);
    assert_eq!(
        (lab.path(1, host(1)), lab.path(1, host(2))),
        (Some((510, vec![2])), Some((11, vec![PEER])))
    );
}

#[test]
fn level_2_carries_the_lowest_addresses_of_the_whole_area() {
    let (mut lab, _) = two_areas();
    lab.configure(2, |config| config.area_addresses = area("49.0001 49.0009"));
    lab.configure(1, |config| config.area_addresses = area("49.0001 39 47"));
    lab.run(3);
    let lsp = lab.lsp(3, lsp_id(2, 0)).unwrap();
    assert_eq!(values(lsp.bytes(), 1), [[1, 0x39, 1, 0x47, 3, 0x49, 0, 1]]);
    assert_eq!(
        lab.snapshot(2)
            .counters(Level::L1)
            .manual_address_drop_from_area,
        1
    );
}

#[test]
fn the_area_and_the_attached_bit_count_in_fragment_zero_only() {
    let mut lab = Lab::new(1);
    lab.configure(1, |config| config.levels = Levels::Both);
    let wire = lab.stub();
    let mut both_levels = hello(&[1]);
    both_levels[8] = 3;
    lab.send(&wire, &both_levels);
    let elsewhere = Script {
        tlvs: tlv(1, &[3, 0x49, 0, 2]),
        ..lsp(PEER, &[])
    };
    let no_area = Script {
        tlvs: neighbor(1, 1),
        ..lsp(PEER, &[])
    };
    lab.feed(&wire, &[no_area, elsewhere.clone().fragment(1)]);
    assert!(!is_attached(&mut lab, 1));
    let links = lsp(PEER, &[neighbor(1, 1)]).fragment(1).sequence(2);
    lab.feed(&wire, &[elsewhere.sequence(2), links]);
    assert!(is_attached(&mut lab, 1));

    lab.configure(1, |config| config.levels = Levels::L1);
    lab.send(&wire, &both_levels);
    let mut default_route = |fragment, flags, sequence| {
        let script = Script {
            flags,
            ..lsp(PEER, &[neighbor(1, 1)]).fragment(fragment)
        };
        let mut level_1 = script.sequence(sequence).bytes();
        level_1[4] = 18;
        lab.send(&wire, &level_1);
        lab.run(1);
        lab.path(1, net("0.0.0.0/0"))
    };
    let attached = 0b1011;
    assert_eq!(default_route(0, 3, 1), None);
    assert_eq!(default_route(1, attached, 1), None);
    assert_eq!(default_route(0, attached, 2), Some((10, vec![PEER])));
}

#[test]
fn an_area_that_splits_or_heals_is_counted_and_a_router_that_fails_is_not() {
    let mut lab = Lab::new(3);
    let (inside, backbone) = (lab.link(1, 2, 10), lab.link(1, 2, 10));
    lab.link(1, 3, 10);
    lab.circuit(1, &inside.name, |circuit| circuit.levels = Levels::L1);
    lab.circuit(1, &backbone.name, |circuit| circuit.levels = Levels::L2);
    // Router 3 has the same area address, but runs level 2 alone.
    for number in [1, 2] {
        lab.configure(number, |config| config.levels = Levels::Both);
    }
    let changes = |lab: &mut Lab| {
        lab.run(6);
        lab.snapshot(1).counters(Level::L1).partition_changes
    };
    assert_eq!(changes(&mut lab), 0);
    lab.network.set_loss(inside.segment, 1.0);
    assert_eq!(changes(&mut lab), 1);
    lab.network.set_loss(inside.segment, 0.0);
    assert_eq!(changes(&mut lab), 2);
    lab.configure(2, |config| config.enabled = false);
    assert_eq!(changes(&mut lab), 2);
}

#[test]
fn a_leaked_prefix_keeps_the_router_ids_of_its_source() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.configure(1, |config| {
        config.levels = Levels::Both;
        config.policy.leaking.tags.insert(7);
    });
    lab.send(&wire, &hello(&[1]));
    lab.run(2);
    let ids = [tlv(11, &[192, 0, 2, 9]), tlv(12, &[0x20; 16])].concat();
    let tag = tlv(1, &[0, 0, 0, 7]);
    let entry = |head: [u8; 2], sub_tlvs: Vec<u8>| {
        let length = sub_tlvs.len() as u8;
        [&[0, 0, 0], &head[..], &[192, 0, 2, 1, length], &sub_tlvs].concat()
    };
    let stated = tlv(135, &entry([5, 0x60], [&ids[..], &tag].concat()));
    lab.feed(&wire, &[lsp(PEER, &[neighbor(1, 10), stated])]);
    lab.run(3);

    let leaked = entry([15, 0xe0], [tlv(4, &[0x40]), ids, tag].concat());
    let snapshot = lab.snapshot(1);
    let own = snapshot.lsp(Level::L1, lsp_id(1, 0)).unwrap().bytes();
    assert!(own.windows(leaked.len()).any(|it| it == leaked));
}

#[test]
fn both_levels_have_the_same_interface_addresses() {
    let (mut lab, wires) = two_areas();
    lab.circuit(2, &wires[1].name, |circuit| circuit.levels = Levels::L2);
    lab.run(3);
    for level in Level::ALL {
        let snapshot = lab.snapshot(2);
        let own = snapshot.lsp(level, lsp_id(2, 0)).unwrap();
        assert_eq!(
            values(own.bytes(), 132),
            [[10, 0, 1, 2, 10, 0, 2, 2, 10, 255, 0, 2]]
        );
    }
}
