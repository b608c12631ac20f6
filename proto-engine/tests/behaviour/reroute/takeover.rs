//! When alternates are found, and when they take over.

use std::time::Duration;

use osiris_engine::*;

use crate::lab::*;

/// Router 1 reaches 2 directly, and has the alternates 3 and then 4. Its SPF waits for 3 s.
fn kite() -> (Lab, Vec<Wire>) {
    let mut lab = Lab::new(4);
    let links = [(1, 2, 10), (1, 3, 10), (1, 4, 10), (3, 2, 10), (4, 2, 15)];
    let wires: Vec<_> = links.map(|(a, b, metric)| lab.link(a, b, metric)).into();
    set_role(&mut lab, &wires[0], |role| role.lfa = true);
    lab.run(3);
    lab.configure(1, |config| {
        config.spf_delay.long_delay = Duration::from_secs(3)
    });
    (lab, wires)
}

fn set_role(lab: &mut Lab, wire: &Wire, edit: impl FnOnce(&mut RerouteConfig)) {
    lab.circuit(1, &wire.name, |circuit| {
        edit(&mut circuit.fast_reroute[Level::L2])
    });
}

fn alternate(lab: &mut Lab, prefix: ipnet::IpNet) -> Option<u8> {
    lab.run_ms(0);
    let snapshot = lab.snapshot(1);
    Some(
        snapshot
            .protection(prefix)?
            .best()
            .next()?
            .next_hop
            .neighbor
            .0[5],
    )
}

fn spf_runs(lab: &mut Lab) -> u32 {
    lab.snapshot(1).counters(Level::L2).spf_runs
}

#[test]
fn an_alternate_takes_over_at_once_and_until_spf() {
    let (mut lab, wires) = kite();
    let runs = spf_runs(&mut lab);
    lab.set_link(1, &wires[0].name, |link| link.up = false);
    for _ in 0..2 {
        assert_eq!(lab.path(1, loopback(2)), Some((10, vec![3])));
        assert_eq!(lab.path(1, loopback6(2)), Some((10, vec![3])));
        assert_eq!(spf_runs(&mut lab), runs);
        lab.run(1);
    }
    lab.run(2);
    assert_eq!(lab.path(1, loopback(2)), Some((20, vec![3])));
}

#[test]
fn an_alternate_takes_over_from_a_silent_neighbour() {
    let (mut lab, wires) = kite();
    let runs = spf_runs(&mut lab);
    lab.network.set_loss(wires[0].segment, 1.0);
    lab.run_ms(3100);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![3])));
    assert_eq!(spf_runs(&mut lab), runs);
}

#[test]
fn a_route_goes_when_its_alternate_fails_too() {
    let (mut lab, wires) = kite();
    for wire in &wires[..2] {
        lab.set_link(1, &wire.name, |link| link.up = false);
    }
    assert_eq!(lab.path(1, loopback(2)), None);
    lab.run(4);
    assert_eq!(lab.path(1, loopback(2)), Some((25, vec![4])));
}

#[test]
fn a_link_that_is_back_before_spf_gets_its_routes_and_their_alternates_again() {
    let (mut lab, wires) = kite();
    for up in [false, true] {
        lab.set_link(1, &wires[0].name, |link| link.up = up);
    }
    lab.run(4);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    assert_eq!(alternate(&mut lab, loopback(2)), Some(3));
}

#[test]
fn stopping_the_instance_withdraws_repaired_routes() {
    let (mut lab, wires) = kite();
    lab.set_link(1, &wires[0].name, |link| link.up = false);
    lab.configure(1, |config| config.enabled = false);
    assert!(lab.routes(1).is_empty());
}

#[test]
fn settings_take_effect_without_spf() {
    let (mut lab, wires) = kite();
    let runs = spf_runs(&mut lab);
    assert_eq!(alternate(&mut lab, loopback(2)), Some(3));
    assert_eq!(alternate(&mut lab, loopback(3)), None);
    set_role(&mut lab, &wires[1], |role| role.candidate = false);
    assert_eq!(alternate(&mut lab, loopback(2)), Some(4));
    set_role(&mut lab, &wires[0], |role| role.lfa = false);
    lab.circuit(1, &wires[0].name, |circuit| {
        circuit.fast_reroute[Level::L1].lfa = true
    });
    assert_eq!(alternate(&mut lab, loopback(2)), None);
    assert!(!lab.snapshot(1).has_fast_reroute());
    assert_eq!(spf_runs(&mut lab), runs);
}

#[test]
fn a_link_that_its_far_end_has_costed_out_is_no_alternate() {
    let (mut lab, wires) = kite();
    lab.circuit(3, &wires[1].name, |circuit| {
        circuit.metric = PerLevel::both(Some(0xff_fffe))
    });
    lab.run(4);
    assert_eq!(alternate(&mut lab, loopback(2)), Some(4));
}

#[test]
fn with_narrow_metrics_63_costs_a_link_out() {
    for end in [1, 3] {
        let (mut lab, wires) = kite();
        set_role(&mut lab, &wires[2], |role| role.candidate = false);
        lab.circuit(end, &wires[1].name, |circuit| {
            circuit.metric = PerLevel::both(Some(63))
        });
        lab.run(4);
        assert_eq!(alternate(&mut lab, loopback(2)), Some(3));
        lab.configure(1, |config| {
            config.metric_style = PerLevel::both(MetricStyle::Narrow)
        });
        lab.run(4);
        assert_eq!(alternate(&mut lab, loopback(2)), None);
    }
}

#[test]
fn a_router_that_its_lan_has_costed_out_is_no_alternate() {
    let (mut lab, wires) = kite();
    set_role(&mut lab, &wires[1], |role| role.candidate = false);
    set_role(&mut lab, &wires[2], |role| role.candidate = false);
    let lan = lab.lan(&[1, 3]);
    for number in [1, 3] {
        lab.configure(number, |config| config.accept_reverse_metric = true);
    }
    lab.run(10);
    assert_eq!(alternate(&mut lab, loopback(2)), Some(3));
    lab.circuit(3, &lan.name, |circuit| {
        let request = circuit.reverse_metric[Level::L2].get_or_insert_default();
        request.metric = 0xff_fffe;
    });
    lab.run(6);
    assert_eq!(alternate(&mut lab, loopback(2)), None);
}

#[test]
fn alternates_are_found_in_steps_once_the_routes_are_taken() {
    let (mut lab, _) = kite();
    let prefixes: Vec<_> = (0..3000)
        .map(|it| net(&format!("100.64.{}.{}/32", it / 200, it % 200)))
        .collect();
    lab.set_link(2, "lo", |link| link.addresses.extend(&prefixes));
    lab.run(2);
    lab.command(1, |engine, _| {
        let mut now = Time::ZERO;
        let protected = |engine: &mut Engine| {
            let snapshot = engine.snapshot();
            prefixes
                .iter()
                .filter(|&&it| snapshot.protection(it).is_some())
                .count()
        };
        while engine.snapshot().route(prefixes[0]).is_none() {
            now = engine.next_deadline().unwrap();
            engine.advance(now);
        }
        engine.advance(now);
        assert_eq!(protected(engine), 0);
        assert_eq!(engine.take_route_changes().len(), prefixes.len());
        let mut progress = Vec::new();
        while engine.next_deadline() == Some(now) {
            engine.advance(now);
            progress.push(protected(engine));
        }
        assert!(progress.len() > 2, "{progress:?}");
        assert_eq!(progress.last(), Some(&prefixes.len()));
    });
}

#[test]
fn bfd_brings_in_the_alternate_of_the_one_topology_that_failed() {
    let (mut lab, wires) = kite();
    for number in 1..=4 {
        lab.configure(number, |it| {
            it.topologies.ipv6.get_or_insert_default().id = TopologyId(2);
            it.spf_delay.initial_delay = Duration::from_secs(6);
        });
    }
    for number in [1, 2] {
        lab.circuit(number, &wires[0].name, |it| {
            it.bfd = Some(Default::default())
        });
    }
    lab.run(60);
    let runs = spf_runs(&mut lab);
    let (ipv4, ipv6) = (false, true);
    lab.network
        .block_ip(wires[0].segment, Some(Families { ipv4, ipv6 }));
    lab.run(4);
    assert_eq!(spf_runs(&mut lab), runs);
    let ways = [loopback(2), loopback6(2)].map(|it| lab.path(1, it).unwrap().1);
    assert_eq!(ways, [[2], [3]]);
}
