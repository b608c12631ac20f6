use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

fn topology(id: u16) -> Option<TopologyConfig> {
    let mut topology = TopologyConfig::default();
    topology.id = TopologyId(id);
    Some(topology)
}

fn metric(value: u32) -> Option<CircuitTopology> {
    let mut topology = CircuitTopology::default();
    topology.metric = PerLevel::both(Some(value));
    Some(topology)
}

fn separate_ipv6(lab: &mut Lab, routers: impl IntoIterator<Item = u8>) {
    for number in routers {
        lab.configure(number, |config| config.topologies.ipv6 = topology(2));
    }
}

/// `1 - 2 - 4` costs 20 and `1 - 3 - 4` costs 30. The wire is that between 1 and 2.
fn square() -> (Lab, Wire) {
    let mut lab = Lab::new(4);
    let wire = lab.link(1, 2, 10);
    for (a, b, metric) in [(2, 4, 10), (1, 3, 15), (3, 4, 15)] {
        lab.link(a, b, metric);
    }
    separate_ipv6(&mut lab, 1..=4);
    (lab, wire)
}

/// The paths from router 1 to another, for IPv4 and for IPv6.
fn paths(lab: &Lab, to: u8) -> [Option<(u32, Vec<u8>)>; 2] {
    [loopback(to), loopback6(to)].map(|prefix| lab.path(1, prefix))
}

#[test]
fn each_family_follows_the_metrics_of_its_topology() {
    let (mut lab, wire) = square();
    lab.run(5);
    assert_eq!(paths(&lab, 4), [Some((20, vec![2])), Some((20, vec![2]))]);
    lab.circuit(1, &wire.name, |it| it.topologies.ipv6 = metric(100));
    lab.run(2);
    assert_eq!(paths(&lab, 4), [Some((20, vec![2])), Some((30, vec![3]))]);
    assert_eq!(lab.path(3, loopback6(2)), Some((25, vec![4])));
    assert_eq!(lab.state(1, &wire).counters.adjacency_changes, 1);
}

#[test]
fn a_link_is_only_in_the_topologies_that_both_ends_have() {
    let changes: [fn(&mut Lab, &Wire); 3] = [
        |lab, wire| lab.circuit(2, &wire.name, |it| it.families.ipv6 = false),
        |lab, wire| lab.set_link(2, &wire.name, |it| it.addresses.truncate(1)),
        |lab, _| lab.configure(2, |it| it.topologies.ipv6 = None),
    ];
    for change in changes {
        let (mut lab, wire) = square();
        lab.run(5);
        change(&mut lab, &wire);
        lab.run(2);
        assert_eq!(paths(&lab, 4), [Some((20, vec![2])), Some((30, vec![3]))]);
        let own = lab.lsp(1, lsp_id(1, 0)).unwrap();
        assert_eq!(
            values(own.bytes(), 222),
            [[0, 2, 0, 0, 0, 0, 0, 3, 0, 0, 0, 15, 0]]
        );
        let state = lab.state(1, &wire);
        assert_eq!(state.adjacencies[0].topologies, [TopologyId(0)]);
        assert_eq!(state.counters.adjacency_changes, 1);
    }
}

#[test]
fn topologies_other_than_the_standard_one_have_their_own_wide_tlvs() {
    let (mut lab, wires) = Lab::line(2);
    for number in [1, 2] {
        lab.configure(number, |config| {
            (config.topologies.ipv4, config.topologies.ipv6) = (topology(3996), topology(2));
            config.metric_style = PerLevel::both(MetricStyle::Narrow);
        });
    }
    lab.circuit(1, &wires[0].name, |it| it.topologies.ipv4 = metric(1000));
    let hellos = lab.watch(1, &wires[0], P2P_HELLO, |lab| lab.run(5));
    assert_eq!(values(&hellos.last().unwrap().1, 229), [[0x0f, 0x9c, 0, 2]]);
    assert_eq!(paths(&lab, 2), [Some((1000, vec![2])), Some((10, vec![2]))]);
    let own = lab.lsp(2, lsp_id(1, 0)).unwrap();
    let tlv = |code| values(own.bytes(), code).concat();
    assert_eq!(tlv(229), [0x0f, 0x9c, 0, 2]);
    assert_eq!(
        tlv(235),
        [
            0x0f, 0x9c, 0, 0, 3, 0xe8, 24, 10, 0, 1, 0, 0, 0, 0, 32, 10, 255, 0, 1
        ]
    );
    assert_eq!(
        tlv(237)[..12],
        [0, 2, 0, 0, 0, 0, 0, 128, 0x20, 1, 0x0d, 0xb8]
    );
    assert_eq!([2, 22, 128, 135, 236].map(|code| tlv(code).len()), [0; 5]);
}

#[test]
fn without_a_common_topology_only_a_lan_makes_an_adjacency() {
    let mut lab = Lab::new(2);
    let (link, lan) = (lab.link(1, 2, 10), lab.lan(&[1, 2]));
    lab.configure(2, |config| {
        (config.topologies.ipv4, config.topologies.ipv6) = (topology(1), topology(2));
    });
    lab.run(10);
    assert_eq!(lab.state(1, &link).adjacencies, []);
    assert!(
        lab.faults(1)
            .contains(&PduFault::RejectedAdjacency(Rejection::NoCommonTopology))
    );
    assert_eq!(lab.state(1, &lan).adjacencies[0].state, AdjacencyState::Up);
    let other = lab.lsp(1, lsp_id(2, 0)).unwrap();
    assert!(values(other.bytes(), 222).is_empty());
    assert_eq!(paths(&lab, 2), [None, None]);
}

#[test]
fn a_dis_that_knows_no_topologies_serves_them_all() {
    let mut lab = Lab::new(4);
    let lan = lab.lan(&[1, 2, 3]);
    lab.link(1, 4, 10);
    separate_ipv6(&mut lab, [1, 2, 4]);
    lab.run(15);
    assert_eq!(
        lab.state(1, &lan).lan_id[Level::L2].unwrap().system,
        system(3)
    );
    assert_eq!(paths(&lab, 2), [Some((10, vec![2])), Some((10, vec![2]))]);
    assert_eq!(paths(&lab, 3), [Some((10, vec![3])), None]);
    assert_eq!(lab.path(4, loopback6(2)), Some((20, vec![1])));
}

#[test]
fn each_topology_has_its_own_overload_bit() {
    let link = |number| tlv(222, &[&[0, 2], &neighbor(number, 1)[2..]].concat());
    let far = [
        &[0, 2, 0, 0, 0, 0, 0, 128, 0x20, 1, 0x0d, 0xb8][..],
        &[0; 11],
        &[9],
    ]
    .concat();
    for (header, entries, reached) in [
        (3, [0, 0, 0, 2], [true, true]),
        (7, [0, 0, 0, 2], [false, true]),
        (3, [0, 0, 0x80, 2], [true, false]),
        (3, [0x80, 0, 0, 2], [true, true]),
        (3, [0, 0, 0, 4], [true, false]),
    ] {
        let (mut lab, wire, _) = Lab::with_peer();
        separate_ipv6(&mut lab, [1]);
        let link_local = [&[0xfe, 0x80][..], &[0; 13], &[9]].concat();
        let both = tlv(229, &[0, 0, 0, 2]);
        let addresses = [tlv(132, &[10, 9, 9, 9]), tlv(232, &link_local)].concat();
        lab.send(
            &wire,
            &hello_with(&[identity(), addresses, both.clone()].concat()),
        );
        let transit = [
            tlv(229, &entries),
            neighbor(1, 1),
            neighbor(9, 1),
            link(1),
            link(9),
        ];
        let transit = Script {
            flags: header,
            ..lsp(PEER, &transit)
        };
        let end = [
            both,
            neighbor(PEER, 1),
            link(PEER),
            prefix(9, 0),
            tlv(237, &far),
        ];
        lab.feed(&wire, &[transit, lsp(9, &end)]);
        assert_eq!(
            [host(9), loopback6(9)].map(|it| lab.path(1, it).is_some()),
            reached
        );
    }
}

#[test]
fn an_overloaded_router_is_so_in_every_topology() {
    let (mut lab, _) = square();
    lab.configure(2, |config| config.overload = true);
    lab.run(5);
    assert_eq!(
        values(lab.lsp(1, lsp_id(2, 0)).unwrap().bytes(), 229),
        [[0, 0, 0x80, 2]]
    );
    assert_eq!(paths(&lab, 4), [Some((30, vec![3])), Some((30, vec![3]))]);
}

#[test]
fn attachment_and_prefixes_pass_between_levels_within_a_topology() {
    let (mut lab, wires) = Lab::line(3);
    separate_ipv6(&mut lab, 1..=3);
    lab.configure(1, |config| config.levels = Levels::L1);
    lab.configure(2, |config| config.levels = Levels::Both);
    lab.configure(3, |config| config.area_addresses = area("49.0002"));
    lab.circuit(2, &wires[0].name, |it| it.topologies.ipv6 = metric(7));
    let defaults = |lab: &Lab| ["0.0.0.0/0", "::/0"].map(|it| lab.path(1, net(it)).is_some());
    lab.run(5);
    assert_eq!(defaults(&lab), [true, true]);
    assert_eq!(lab.path(3, loopback(1)), Some((20, vec![2])));
    assert_eq!(lab.path(3, loopback6(1)), Some((17, vec![2])));
    for (ipv4, ipv6) in [(true, false), (false, true)] {
        lab.circuit(3, &wires[1].name, |it| {
            it.families = Families { ipv4, ipv6 }
        });
        lab.run(3);
        assert_eq!(defaults(&lab), [ipv4, ipv6]);
    }
}

#[test]
fn ipv6_moves_between_topologies_without_a_restart() {
    let (mut lab, wires) = Lab::line(3);
    lab.run(5);
    for id in [topology(2), None, topology(5)] {
        for number in 1..=3 {
            lab.configure(number, |config| config.topologies.ipv6 = id.clone());
            lab.run(2);
            assert_eq!(lab.path(1, loopback(3)), Some((20, vec![2])));
            assert_eq!(lab.path(1, loopback6(3)).is_some(), number == 3);
        }
    }
    assert_eq!(lab.state(1, &wires[0]).counters.adjacency_changes, 1);
}
