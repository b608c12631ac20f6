use std::time::Duration;

use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

#[test]
fn a_line_routes_both_families_but_not_its_own_prefixes() {
    let (mut lab, _) = Lab::line(3);
    lab.run(2);
    let prefixes: Vec<_> = lab.routes(1).keys().copied().collect();
    assert_eq!(
        prefixes,
        [
            net("10.0.2.0/24"),
            loopback(2),
            loopback(3),
            loopback6(2),
            loopback6(3)
        ]
    );
    assert_eq!(lab.path(1, loopback(3)), Some((20, vec![2])));
    let hop = |prefix| lab.routes(1)[&prefix].next_hops[0].clone();
    assert_eq!(hop(loopback(3)).address.to_string(), "10.0.1.2");
    assert_eq!(hop(loopback6(3)).address.to_string(), "fe80::2");
    assert_eq!(
        (&*hop(loopback(3)).interface, hop(loopback(3)).on_link),
        ("e1", false)
    );
}

#[test]
fn parallel_links_give_a_next_hop_each_up_to_the_limit() {
    let mut lab = Lab::new(2);
    for metric in [10, 10, 10, 11] {
        lab.link(1, 2, metric);
    }
    lab.run(2);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2, 2, 2])));
    lab.configure(1, |config| config.max_paths = Some(2));
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2, 2])));
}

#[test]
fn of_too_many_paths_those_to_the_lowest_neighbors_stay() {
    let mut lab = Lab::new(4);
    for number in [4, 2, 3] {
        lab.link(1, number, 10);
        lab.set_link(number, "lo", |link| link.addresses.push(host(1)));
    }
    lab.configure(1, |config| config.max_paths = Some(2));
    lab.run(2);
    assert_eq!(lab.path(1, host(1)), Some((10, vec![2, 3])));
}

#[test]
fn a_prefix_of_two_routers_is_reached_through_both() {
    let (mut lab, _) = Lab::line(3);
    for number in [1, 3] {
        lab.set_link(number, "lo", |link| link.addresses.push(host(1)));
    }
    lab.run(2);
    assert_eq!(lab.path(2, host(1)), Some((10, vec![1, 3])));
}

#[test]
fn a_link_at_the_maximum_metric_is_not_used() {
    let (mut lab, wires) = Lab::line(3);
    lab.circuit(2, &wires[1].name, |circuit| {
        circuit.metric = PerLevel::both(Some(0xff_ffff))
    });
    lab.run(2);
    assert_eq!(
        (lab.path(1, loopback(3)), lab.path(2, loopback(3))),
        (None, None)
    );
}

#[test]
fn an_overloaded_router_is_reached_but_not_crossed() {
    let (mut lab, _) = Lab::line(3);
    lab.configure(2, |config| config.overload = true);
    lab.run(2);
    assert_eq!(
        (lab.path(1, loopback(2)), lab.path(1, loopback(3))),
        (Some((10, vec![2])), None)
    );
    assert!(lab.events(2).contains(&EventKind::Overload {
        overloaded: true,
        limit: None
    }));
    assert_eq!(lab.path(2, loopback(3)), Some((10, vec![3])));
}

#[test]
fn a_link_needs_both_directions() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(
        &wire,
        &[
            lsp(PEER, &[neighbor(1, 1), neighbor(9, 1), prefix(1, 5)]),
            lsp(9, &[prefix(9, 0)]),
        ],
    );
    assert_eq!(
        (lab.path(1, host(1)), lab.path(1, host(9))),
        (Some((15, vec![PEER])), None)
    );
    assert!(
        lab.routes(1)[&host(1)].next_hops[0].on_link,
        "the peer is in another subnet"
    );
}

#[test]
fn fragment_zero_is_needed_and_alone_holds_the_flags() {
    let (mut lab, wire, _) = Lab::with_peer();
    let overloaded = Script {
        flags: 7,
        ..lsp(9, &[neighbor(PEER, 1), neighbor(8, 1)]).fragment(1)
    };
    lab.feed(
        &wire,
        &[
            lsp(PEER, &[neighbor(1, 1), neighbor(9, 1)]),
            overloaded,
            lsp(8, &[neighbor(9, 1), prefix(8, 0)]),
        ],
    );
    assert_eq!(lab.path(1, host(8)), None);
    lab.feed(&wire, &[lsp(9, &[])]);
    assert_eq!(lab.path(1, host(8)), Some((12, vec![PEER])));
}

#[test]
fn a_prefix_above_the_maximum_path_metric_is_ignored() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(
        &wire,
        &[lsp(
            PEER,
            &[
                neighbor(1, 1),
                prefix(1, 0xfe00_0000),
                prefix(2, 0xfe00_0001),
            ],
        )],
    );
    assert_eq!(
        (lab.path(1, host(1)), lab.path(1, host(2))),
        (Some((0xfe00_0000, vec![PEER])), None)
    );
}

#[test]
fn the_nearer_of_two_prefixes_at_the_maximum_path_metric_wins() {
    let (mut lab, _) = Lab::line(4);
    for number in [1, 4] {
        lab.configure(number, |config| {
            let default = config.policy.default_route.ipv4.get_or_insert_default();
            default.external.metric = 0xfe00_0000;
        });
    }
    lab.run(3);
    // At a tie, 2 and 3 would send each other the same packets.
    assert_eq!(
        [2, 3].map(|number| lab.path(number, net("0.0.0.0/0"))),
        [1, 4].map(|via| Some((0xfe00_0000, vec![via])))
    );
}

#[test]
fn a_router_beyond_the_maximum_path_metric_is_at_that_distance() {
    let (mut lab, wire, _) = Lab::with_peer();
    let far = 0xff_fffe;
    // A LAN after each router costs as much again to leave, so that system numbers suffice.
    let lan_of = |number| {
        let mut link = neighbor(number, far);
        link[8] = 1;
        link
    };
    let mut back = neighbor(PEER, 1);
    let peer = lsp(PEER, &[neighbor(1, 1), neighbor(101, 1)]);
    lab.send(&wire, &peer.bytes());
    for number in 101..=230 {
        let router = lsp(number, &[back, lan_of(number), prefix(number, 0)]);
        let mut lan = lsp(number, &[number, number + 1].map(|it| neighbor(it, far))).bytes();
        lan[18] = 1;
        fix_checksum(&mut lan);
        lab.send(&wire, &router.bytes());
        lab.send(&wire, &lan);
        back = lan_of(number);
    }
    lab.run(1);
    assert_eq!(lab.path(1, host(227)), Some((11 + 252 * far, vec![PEER])));
    assert_eq!(lab.path(1, host(230)), Some((0xfe00_0000, vec![PEER])));
}

#[test]
fn a_change_of_prefixes_runs_no_spf_and_touches_only_its_routes() {
    let (mut lab, _) = Lab::line(3);
    lab.run(20);
    let runs = lab.snapshot(1).counters(Level::L2).spf_runs;
    lab.events(1);
    lab.set_link(3, "lo", |link| link.addresses.push(host(1)));
    lab.run(1);
    let snapshot = lab.snapshot(1);
    let last = snapshot.spf_log().last().unwrap();
    assert_eq!(
        (snapshot.counters(Level::L2).spf_runs, last.kind),
        (runs, SpfKind::RouteOnly)
    );
    assert_eq!(last.triggers[0].0, lsp_id(3, 0));
    let events = lab.events(1);
    assert!(events.contains(&EventKind::LspChanged { lsp: lsp_id(3, 0) }));
    assert!(events.contains(&EventKind::RoutesChanged {
        prefixes: [host(1)].into()
    }));
}

#[test]
fn spf_backs_off_as_rfc_8405_says() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.configure(1, |config| config.spf_delay = SpfDelayConfig::default());
    lab.run(20);
    let mut sequence = 0;
    let mut delay_after = |pause| {
        lab.run_ms(pause);
        sequence += 1;
        lab.send(
            &wire,
            &lsp(PEER, &[prefix(1, sequence)]).sequence(sequence).bytes(),
        );
        lab.snapshot(1)
            .spf_delay()
            .next_spf
            .unwrap()
            .since(lab.network.now())
    };
    let delays = [0, 100, 500, 6000, 10_001].map(&mut delay_after);
    assert_eq!(delays, [50, 200, 5000, 5000, 50].map(Duration::from_millis));
}

#[test]
fn a_lost_link_leaves_the_routes_at_once() {
    let mut lab = Lab::new(2);
    let first = lab.link(1, 2, 10);
    lab.link(1, 2, 10);
    lab.run(2);
    lab.set_link(1, &first.name, |link| link.up = false);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    lab.set_link(1, &first.name, |link| link.up = true);
    lab.run(2);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2, 2])));
}

#[test]
fn the_prefix_of_any_own_interface_is_not_routed() {
    let (mut lab, _) = Lab::line(2);
    lab.run(2);
    lab.set_link(1, "other", |link| link.addresses = vec![loopback(2)]);
    assert_eq!(lab.path(1, loopback(2)), None);
    lab.command(1, |engine, now| engine.set_link(now, "other", None));
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
}

#[test]
fn metric_styles_choose_the_tlvs_and_all_are_understood() {
    for (style, metric, present) in [
        (MetricStyle::Wide, 100, [false, false, true, true]),
        (MetricStyle::Narrow, 63, [true, true, false, false]),
        (MetricStyle::Both, 100, [true; 4]),
    ] {
        let (mut lab, _) = Lab::line(2);
        lab.link(2, 1, 1000);
        lab.circuit(2, "lo", |circuit| {
            circuit.metric = PerLevel::both(Some(100))
        });
        lab.configure(2, |config| config.metric_style = PerLevel::both(style));
        lab.run(2);
        let lsp = lab.lsp(1, lsp_id(2, 0)).unwrap();
        assert_eq!(
            [2, 128, 22, 135].map(|code| !values(lsp.bytes(), code).is_empty()),
            present
        );
        assert_eq!(lab.path(1, loopback(2)), Some((10 + metric, vec![2])));
    }
}

#[test]
fn a_mask_with_gaps_costs_only_its_own_entry() {
    let (mut lab, wire, _) = Lab::with_peer();
    let entry = |host, third| [1, 0x80, 0x80, 0x80, 192, 0, 2, host, 255, 255, third, 255];
    let entries = [entry(1, 255), entry(2, 0), entry(3, 255), entry(4, 0)].concat();
    lab.feed(&wire, &[lsp(PEER, &[neighbor(1, 1), tlv(128, &entries)])]);
    assert_eq!(
        [1, 2, 3, 4].map(|number| lab.path(1, host(number)).is_some()),
        [true, false, true, false]
    );
    assert_eq!(lab.faults(1), []);
}
