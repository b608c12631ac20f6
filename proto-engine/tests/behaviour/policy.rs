//! Default routes, redistribution, summaries, leaking, overload on start-up and generation delays.

use std::time::Duration;

use ipnet::IpNet;
use osiris_engine::wire::LspFlags;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::values;

const STYLES: [MetricStyle; 3] = [MetricStyle::Narrow, MetricStyle::Wide, MetricStyle::Both];

/// Router 1 is inside area 49.0001, whose level-1-2 routers are 2 and 3. Router 4 is the backbone.
/// The links, of metric 10, are 1-2, 1-3, 2-4 and 3-4.
fn diamond(style: MetricStyle) -> (Lab, Vec<Wire>) {
    let mut lab = Lab::new(4);
    let links = [(1, 2), (1, 3), (2, 4), (3, 4)].map(|(a, b)| lab.link(a, b, 10));
    for (number, levels) in (1..).zip([Levels::L1, Levels::Both, Levels::Both, Levels::L2]) {
        lab.configure(number, |config| {
            (config.levels, config.metric_style) = (levels, PerLevel::both(style));
        });
    }
    lab.configure(4, |config| config.area_addresses = area("49.0002"));
    lab.run(5);
    (lab, links.into())
}

fn set_policy(lab: &mut Lab, number: u8, edit: impl FnOnce(&mut Policy)) {
    lab.configure(number, |config| edit(&mut config.policy));
    lab.run(4);
}

fn set_static(lab: &mut Lab, number: u8, prefix: &str, is_usable: bool) {
    lab.command(number, |engine, now| {
        engine.set_static_route(now, net(prefix), is_usable)
    });
    lab.run(4);
}

fn ranges(prefixes: &[&str]) -> PrefixRanges {
    prefixes.iter().map(|it| net(it)).collect()
}

fn external(levels: Levels, metric: u32) -> External {
    let mut external = External::default();
    (external.levels, external.metric) = (levels, metric);
    external
}

fn redistribution(levels: Levels, metric: u32) -> Option<Redistribution> {
    let mut rule = Redistribution::default();
    rule.external = external(levels, metric);
    Some(rule)
}

fn default_route(levels: Levels, metric: u32, conditional: bool) -> Option<DefaultRoute> {
    let mut default = DefaultRoute::default();
    (default.external, default.conditional) = (external(levels, metric), conditional);
    Some(default)
}

fn summarize(lab: &mut Lab, number: u8, range: IpNet, levels: Levels, metric: Option<u32>) {
    let mut summary = Summary::default();
    (summary.levels, summary.metric) = (levels, metric);
    set_policy(lab, number, |it| it.summaries.extend([(range, summary)]));
}

fn own_lsp(lab: &mut Lab, number: u8, level: Level) -> Lsp {
    let snapshot = lab.snapshot(number);
    snapshot.lsp(level, lsp_id(number, 0)).unwrap().clone()
}

/// Whether a TLV of this type in a router's own LSP holds these octets.
fn says(lab: &mut Lab, number: u8, level: Level, code: u8, octets: &[u8]) -> bool {
    let lsp = own_lsp(lab, number, level);
    let mut tlvs = values(lsp.bytes(), code).into_iter();
    tlvs.any(|value| value.windows(octets.len()).any(|it| it == octets))
}

fn summary_changes(lab: &mut Lab, number: u8) -> Vec<(IpNet, bool)> {
    lab.command(number, |engine, _| engine.take_summary_changes())
}

#[test]
fn a_leaked_prefix_has_the_down_bit_and_stays_down_in_every_style() {
    for style in STYLES {
        let (mut lab, wires) = diamond(style);
        assert_eq!(lab.path(1, net("0.0.0.0/0")), Some((10, vec![2, 3])));
        assert_eq!(lab.path(4, loopback(1)), Some((20, vec![2, 3])));
        assert_eq!(lab.path(1, loopback(4)), None);
        set_policy(&mut lab, 2, |policy| {
            policy.leaking.within = ranges(&["10.255.0.4/32", "10.255.0.0/16", "2001:db8::/32"]);
        });
        assert_eq!(lab.path(1, loopback(4)), Some((20, vec![2])));
        assert_eq!(lab.path(1, loopback6(4)), Some((20, vec![2])));
        assert_eq!(lab.routes(1)[&loopback(4)].kind, RouteKind::L1InterArea);
        let narrow = [0x80 | 10, 0x80, 0x80, 0x80, 10, 255, 0, 4];
        let wide = [0, 0, 0, 10, 0xc0 | 32, 10, 255, 0, 4, 3, 4, 1, 0x40];
        assert_eq!(
            [(128, &narrow[..]), (135, &wide[..])].map(|(code, entry)| says(
                &mut lab,
                2,
                Level::L1,
                code,
                entry
            )),
            [style != MetricStyle::Wide, style != MetricStyle::Narrow]
        );

        lab.circuit(3, &wires[3].name, |it| it.metric = PerLevel::both(Some(60)));
        lab.run(4);
        assert_eq!(lab.path(3, loopback(4)), Some((60, vec![4])));
        lab.set_link(3, &wires[3].name, |link| link.up = false);
        lab.run(4);
        assert_eq!(lab.path(3, loopback(4)), Some((30, vec![1])));
        for code in [128, 135] {
            assert!(!says(&mut lab, 3, Level::L2, code, &[10, 255, 0, 4]));
        }
        set_policy(&mut lab, 2, |policy| policy.leaking = Leaking::default());
        assert_eq!(lab.path(1, loopback(4)), None);
    }
}

#[test]
fn a_narrow_metric_stops_at_63_between_levels() {
    for (style, expected) in STYLES.into_iter().zip([73, 80, 80]) {
        let (mut lab, _) = diamond(style);
        lab.circuit(1, "lo", |it| it.metric = PerLevel::both(Some(60)));
        lab.run(4);
        assert_eq!(lab.path(4, loopback(1)), Some((expected, vec![2, 3])));
    }
}

#[test]
fn tags_select_what_to_leak_own_backbone_prefixes_included() {
    let (mut lab, wires) = diamond(MetricStyle::Wide);
    lab.circuit(4, "lo", |circuit| circuit.tags = vec![5, 7]);
    lab.circuit(2, &wires[2].name, |circuit| {
        (circuit.levels, circuit.tags) = (Levels::L2, vec![7])
    });
    lab.circuit(3, &wires[3].name, |circuit| circuit.levels = Levels::L2);
    set_policy(&mut lab, 2, |policy| policy.leaking.tags = [7].into());
    for prefix in [loopback(4), net("10.0.3.0/24")] {
        assert_eq!(lab.routes(1)[&prefix].kind, RouteKind::L1InterArea);
    }
    assert_eq!(lab.path(1, net("10.0.4.0/24")), None);
}

#[test]
fn static_routes_are_external_at_both_levels_in_every_style() {
    for style in STYLES {
        let (mut lab, _) = diamond(style);
        for prefix in ["192.0.2.0/25", "198.51.100.0/24", "0.0.0.0/0"] {
            set_static(&mut lab, 1, prefix, true);
        }
        set_policy(&mut lab, 1, |policy| {
            policy.statics.ipv4 = redistribution(Levels::Both, 5);
            policy.statics.ipv4.as_mut().unwrap().within = Some(ranges(&["192.0.2.0/24"]));
            policy.statics.ipv6 = redistribution(Levels::Both, 6);
        });
        set_static(&mut lab, 1, "2001:db8:5::/48", true);
        set_static(&mut lab, 1, "::/0", true);
        for (prefix, metric) in [("192.0.2.0/25", 25), ("2001:db8:5::/48", 26)] {
            assert_eq!(lab.routes(2)[&net(prefix)].kind, RouteKind::L1External);
            let route = &lab.routes(4)[&net(prefix)];
            assert_eq!((route.kind, route.metric), (RouteKind::L2External, metric));
        }
        // The external bit of TLV 236, and no sub-TLV.
        assert!(says(&mut lab, 1, Level::L1, 236, &[0, 0, 0, 6, 0x40, 48]));
        for prefix in ["198.51.100.0/24", "0.0.0.0/0", "::/0"] {
            assert_eq!(lab.path(2, net(prefix)), None);
        }
        set_static(&mut lab, 1, "192.0.2.0/25", false);
        assert_eq!(lab.path(4, net("192.0.2.0/25")), None);
    }
}

#[test]
fn connected_subnets_follow_their_links() {
    let ((mut lab, _), subnet) = (Lab::line(2), net("192.0.2.0/24"));
    set_policy(&mut lab, 1, |it| {
        it.direct.ipv4 = redistribution(Levels::L2, 3)
    });
    lab.set_link(1, "office", |it| it.addresses = vec![net("192.0.2.1/24")]);
    lab.run(4);
    assert_eq!(lab.path(2, subnet), Some((13, vec![1])));
    assert_eq!(lab.routes(2)[&loopback(1)].kind, RouteKind::L2IntraArea);
    lab.set_link(1, "office", |link| link.up = false);
    lab.run(4);
    assert_eq!(lab.path(2, subnet), None);
}

#[test]
fn a_conditional_default_route_follows_the_static_one() {
    let ((mut lab, _), any) = (Lab::line(2), net("0.0.0.0/0"));
    set_policy(&mut lab, 1, |policy| {
        policy.default_route.ipv4 = default_route(Levels::Both, 1, true);
        policy.default_route.ipv6 = default_route(Levels::Both, 2, false);
    });
    assert_eq!(lab.path(2, net("::/0")), Some((12, vec![1])));
    assert_eq!(lab.path(2, any), None);
    set_static(&mut lab, 1, "0.0.0.0/0", true);
    assert_eq!(lab.path(2, any), Some((11, vec![1])));
    set_static(&mut lab, 1, "0.0.0.0/0", false);
    assert_eq!(lab.path(2, any), None);
}

#[test]
fn default_routes_into_an_area_make_no_loop() {
    let ((mut lab, _), any) = (diamond(MetricStyle::Wide), net("0.0.0.0/0"));
    let originate = |lab: &mut Lab, number, levels, metric| {
        set_policy(lab, number, |policy| {
            policy.default_route.ipv4 = default_route(levels, metric, false)
        });
    };
    originate(&mut lab, 2, Levels::L1, 40);
    assert_eq!(
        (lab.path(1, any), lab.path(4, any)),
        (Some((50, vec![2])), None)
    );
    originate(&mut lab, 3, Levels::L1, 30);
    originate(&mut lab, 4, Levels::L2, 0);
    assert_eq!(lab.path(1, any), Some((40, vec![3])));
    for border in [2, 3] {
        assert_eq!(lab.path(border, any), Some((10, vec![4])));
    }
}

#[test]
fn a_summary_stands_for_its_parts_while_there_are_any() {
    for style in STYLES {
        let ((mut lab, _), range) = (diamond(style), net("192.0.2.0/24"));
        summarize(&mut lab, 2, range, Levels::L2, None);
        summarize(&mut lab, 3, range, Levels::L2, Some(33));
        set_policy(&mut lab, 2, |it| it.leaking.within = ranges(&["0.0.0.0/0"]));
        assert_eq!(lab.path(4, range), None);

        lab.set_link(1, "lo", |link| link.addresses.push(net("192.0.2.1/32")));
        lab.set_link(1, "e1", |link| link.addresses.push(net("192.0.2.9/30")));
        lab.run(5);
        assert_eq!(lab.path(4, range), Some((20, vec![2])));
        assert_eq!(lab.path(4, net("192.0.2.1/32")), None);
        assert_eq!(lab.path(4, loopback(1)), Some((20, vec![2, 3])));
        assert_eq!(summary_changes(&mut lab, 2), [(range, true)]);
        // No router of the area follows a summary of it.
        assert_eq!([1, 2, 3].map(|it| lab.path(it, range)), [None, None, None]);

        lab.set_link(2, "e1", |link| link.up = false);
        lab.run(6);
        assert_eq!(lab.path(4, range), Some((43, vec![3])));
        assert_eq!(lab.path(2, range), Some((53, vec![4])));
        assert_eq!(summary_changes(&mut lab, 2), [(range, false)]);

        assert_eq!(summary_changes(&mut lab, 3), [(range, true)]);
        lab.configure(3, |config| config.enabled = false);
        assert_eq!(summary_changes(&mut lab, 3), [(range, false)]);
    }
}

#[test]
fn a_summary_at_level_1_takes_leaked_prefixes_and_keeps_their_bit() {
    let ((mut lab, _), range) = (diamond(MetricStyle::Wide), net("10.255.0.0/24"));
    set_policy(&mut lab, 2, |it| {
        it.leaking.within = ranges(&["10.255.0.0/24"])
    });
    summarize(&mut lab, 2, range, Levels::L1, None);
    assert_eq!(lab.routes(1)[&range].kind, RouteKind::L1InterArea);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    assert_eq!((lab.path(1, loopback(4)), lab.path(4, range)), (None, None));
}

#[test]
fn an_overloaded_router_draws_no_traffic_across_the_border() {
    let ((mut lab, _), range) = (diamond(MetricStyle::Wide), net("10.255.0.0/30"));
    summarize(&mut lab, 2, range, Levels::L2, None);
    set_policy(&mut lab, 2, |policy| {
        policy.leaking.within = ranges(&["0.0.0.0/0"]);
        policy.default_route.ipv4 = default_route(Levels::L1, 0, false);
    });
    lab.configure(2, |config| config.overload = true);
    lab.run(4);
    assert_eq!(lab.path(1, net("0.0.0.0/0")), Some((10, vec![3])));
    assert_eq!(lab.path(4, loopback6(1)), Some((20, vec![3])));
    assert_eq!((lab.path(1, loopback(4)), lab.path(4, range)), (None, None));
    assert_eq!(lab.path(4, loopback(2)), Some((10, vec![2])));
}

#[test]
fn a_router_is_overloaded_for_a_while_after_its_start_only() {
    let (mut lab, _) = Lab::line(3);
    let is_set = |lab: &mut Lab| {
        own_lsp(lab, 2, Level::L2)
            .flags()
            .contains(LspFlags::OVERLOAD)
    };
    lab.configure(2, |config| config.overload_on_startup = 30);
    lab.run(4);
    assert!(!is_set(&mut lab));
    lab.restart(2);
    assert!(is_set(&mut lab));
    lab.run(29);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    assert_eq!(lab.path(1, loopback(3)), None);
    lab.run(2);
    assert_eq!(lab.path(1, loopback(3)), Some((20, vec![2])));
    let told = lab.events(2).into_iter().filter_map(|event| match event {
        EventKind::Overload { overloaded, .. } => Some(overloaded),
        _ => None,
    });
    assert_eq!(told.collect::<Vec<_>>(), [true, false]);

    lab.restart(2);
    lab.configure(2, |config| config.overload_on_startup = 0);
    lab.run(1);
    assert!(!is_set(&mut lab));
}

#[test]
fn the_gap_between_generations_doubles_up_to_its_limit() {
    let mut lab = Lab::new(1);
    lab.configure(1, |config| {
        config.lsp_generation.initial_delay = Duration::from_millis(30);
        config.lsp_generation.short_delay = Duration::from_millis(100);
        config.lsp_generation.long_delay = Duration::from_millis(300);
    });
    lab.run(2);
    let mut sequence = own_lsp(&mut lab, 1, Level::L2).sequence();
    let mut times = Vec::new();
    for step in 1..=100 {
        lab.circuit(1, "lo", |it| it.metric = PerLevel::both(Some(step)));
        lab.run_ms(10);
        let now = own_lsp(&mut lab, 1, Level::L2).sequence();
        times.extend((std::mem::replace(&mut sequence, now) != now).then_some(step * 10));
    }
    assert_eq!(times, [30, 130, 330, 630, 930]);
}
