use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

#[test]
fn an_instance_without_an_id_or_area_or_switched_off_is_idle() {
    let edits: [fn(&mut InstanceConfig); 3] = [
        |config| config.system_id = None,
        |config| config.area_addresses.clear(),
        |config| config.enabled = false,
    ];
    for edit in edits {
        let (mut lab, wires) = Lab::line(2);
        lab.run(20);
        lab.configure(1, edit);
        lab.run_ms(300);
        assert!(
            lab.routes(1).is_empty() && lab.routes(2).is_empty(),
            "the neighbour is told at once"
        );
        assert_eq!(lab.command(1, |engine, _| engine.next_deadline()), None);
        assert_eq!(
            lab.state(1, &wires[0]).status,
            CircuitStatus::Down(DownReason::InstanceIdle)
        );
        assert_eq!(lab.snapshot(1).lsps(Level::L2).len(), 0);
        lab.configure(1, |config| {
            (config.system_id, config.area_addresses, config.enabled) =
                (Some(system(7)), area("49"), true)
        });
        lab.run(2);
        assert_eq!(lab.path(2, loopback(1)), Some((10, vec![7])));
    }
}

#[test]
fn ordinary_edits_keep_the_adjacency() {
    let (mut lab, wires) = Lab::line(2);
    lab.run(2);
    lab.circuit(1, &wires[0].name, |circuit| {
        circuit.metric = PerLevel::both(Some(77));
        circuit.hello_interval = PerLevel::both(20);
        circuit.tags = vec![1];
    });
    lab.set_link(1, &wires[0].name, |link| {
        link.addresses[0] = net("10.0.1.99/24")
    });
    lab.configure(1, |config| {
        (config.levels, config.area_addresses, config.lsp_mtu) =
            (Levels::Both, area("49.0005"), 1000)
    });
    lab.run(60);
    assert_eq!(
        [1, 2].map(|number| lab.state(number, &wires[0]).counters.adjacency_changes),
        [1, 1]
    );
    assert_eq!(lab.path(1, loopback(2)), Some((77, vec![2])));
    assert_eq!(
        lab.routes(2)[&loopback(1)].next_hops[0].address.to_string(),
        "10.0.1.99"
    );
}

#[test]
fn a_circuit_says_why_it_is_down() {
    let mut lab = Lab::new(1);
    let expect =
        |lab: &mut Lab, status| assert_eq!(lab.snapshot(1).circuit("x").unwrap().status, status);
    lab.circuit(1, "x", |_| {});
    expect(&mut lab, CircuitStatus::Down(DownReason::NoInterface));
    lab.set_link(1, "x", |link| link.up = false);
    expect(&mut lab, CircuitStatus::Down(DownReason::LinkDown));
    lab.set_link(1, "x", |link| (link.up, link.mtu) = (true, 68));
    let (capacity, lsp_mtu) = (65, 1492);
    let reason = DownReason::MtuTooSmall { capacity, lsp_mtu };
    expect(&mut lab, CircuitStatus::Down(reason.clone()));
    assert!(
        lab.events(1)
            .contains(&EventKind::DownReasonChanged { reason })
    );
    lab.set_link(1, "x", |link| link.fault = Some("no privilege".into()));
    expect(
        &mut lab,
        CircuitStatus::Down(DownReason::Fault("no privilege".into())),
    );
    assert_eq!(lab.snapshot(1).circuit("x").unwrap().counters.init_fails, 2);
    lab.events(1);
    lab.circuit(1, "x", |circuit| circuit.passive = true);
    assert_eq!(
        lab.events(1),
        [EventKind::CircuitChanged {
            status: CircuitStatus::Passive
        }]
    );
    lab.circuit(1, "x", |circuit| circuit.enabled = false);
    expect(&mut lab, CircuitStatus::Down(DownReason::Disabled));
    lab.circuit(1, "x", |circuit| circuit.levels = Levels::L1);
    expect(&mut lab, CircuitStatus::Down(DownReason::NoCommonLevel));
    lab.command(1, |engine, now| engine.set_link(now, "x", None));
    expect(&mut lab, CircuitStatus::Down(DownReason::NoInterface));
    lab.command(1, |engine, now| engine.remove_circuit(now, "x"));
    assert_eq!(lab.snapshot(1).circuit("x"), None);
}

#[test]
fn a_circuit_starts_only_if_it_can_carry_the_largest_own_lsp() {
    let (mut lab, wires) = Lab::line(2);
    // The LLC header takes three octets.
    for (mtu, lsp_mtu, runs) in [
        (1495, 1492, true),
        (1494, 1492, false),
        (1494, 1491, true),
        (1494, 9000, false),
    ] {
        lab.configure(1, |config| config.enabled = false);
        lab.set_link(1, &wires[0].name, |link| link.mtu = mtu);
        lab.configure(1, |it| (it.enabled, it.lsp_mtu) = (true, lsp_mtu));
        lab.run(3);
        let routes = [lab.path(1, loopback(2)), lab.path(2, loopback(1))];
        assert_eq!(routes.map(|it| it.is_some()), [runs; 2], "{mtu} {lsp_mtu}");
    }
}

#[test]
fn a_circuit_that_runs_outlasts_a_lower_mtu_with_one_warning() {
    let (mut lab, wires) = Lab::line(2);
    let wire = &wires[0];
    lab.run(2);
    for mtu in [1400, 1300] {
        lab.set_link(1, &wire.name, |link| link.mtu = mtu);
    }
    lab.run(5);
    let mut warnings = lab.events(1);
    warnings.retain(|it| matches!(it, EventKind::MtuBelowLspMtu { .. }));
    let (capacity, lsp_mtu) = (1397, 1492);
    assert_eq!(warnings, [EventKind::MtuBelowLspMtu { capacity, lsp_mtu }]);
    assert_eq!(lab.state(1, wire).counters.adjacency_changes, 1);
    let preview = lab.command(1, |engine, now| engine.replica(now)).preview();
    assert!(preview.before().route(loopback(2)).is_some());

    for is_up in [false, true] {
        lab.set_link(1, &wire.name, |link| link.up = is_up);
    }
    let status = lab.state(1, wire).status;
    assert!(matches!(
        status,
        CircuitStatus::Down(DownReason::MtuTooSmall { .. })
    ));
}

#[test]
fn a_passive_circuit_is_advertised_but_silent() {
    let (mut lab, wires) = Lab::line(3);
    lab.circuit(2, &wires[1].name, |circuit| circuit.passive = true);
    assert_eq!(lab.watch(2, &wires[1], P2P_HELLO, |lab| lab.run(3)), []);
    assert_eq!(
        (lab.path(1, net("10.0.2.0/24")), lab.path(1, loopback(3))),
        (Some((20, vec![2])), None)
    );
    lab.command(2, |engine, now| engine.remove_circuit(now, &wires[1].name));
    lab.run(2);
    assert_eq!(lab.path(1, net("10.0.2.0/24")), None);
}

#[test]
fn a_metric_comes_from_the_circuit_its_speed_or_the_instance() {
    let (mut lab, wires) = Lab::line(2);
    let metric = |lab: &mut Lab| {
        lab.run(2);
        lab.path(1, loopback(2)).unwrap().0
    };
    lab.configure(1, |config| {
        (config.default_metric[Level::L2], config.reference_bandwidth) = (33, Some(100_000))
    });
    assert_eq!(metric(&mut lab), 10);
    lab.circuit(1, &wires[0].name, |circuit| {
        circuit.metric = PerLevel::default()
    });
    assert_eq!(metric(&mut lab), 33);
    lab.set_link(1, &wires[0].name, |link| link.speed = Some(1000));
    assert_eq!(metric(&mut lab), 100);
}

#[test]
fn a_family_can_be_switched_off_on_one_circuit() {
    let (mut lab, wires) = Lab::line(2);
    lab.circuit(1, &wires[0].name, |circuit| circuit.families.ipv4 = false);
    lab.run(2);
    assert_eq!(lab.routes(1).keys().collect::<Vec<_>>(), [&loopback6(2)]);
    assert_eq!(lab.routes(2).keys().collect::<Vec<_>>(), [&loopback6(1)]);
}

#[test]
fn clearing_adjacencies_touches_only_those_named() {
    let (mut lab, wires) = Lab::line(3);
    lab.run(2);
    lab.command(2, |engine, now| {
        engine.clear_adjacencies(now, Levels::L1, None);
        engine.clear_adjacencies(now, Levels::L2, Some(&wires[0].name));
    });
    lab.run(2);
    assert_eq!(
        [0, 1].map(|index| lab.state(2, &wires[index]).counters.adjacency_changes),
        [3, 1]
    );
}

#[test]
fn a_cleared_database_fills_again_and_old_snapshots_stand() {
    let (mut lab, _) = Lab::line(3);
    lab.run(5);
    let before = lab.snapshot(1);
    lab.command(1, |engine, now| engine.clear_database(now, Levels::Both));
    assert_eq!(
        (
            lab.snapshot(1).lsps(Level::L2).len(),
            before.lsps(Level::L2).len()
        ),
        (1, 3)
    );
    lab.run(3);
    assert!(
        lab.lsp(3, lsp_id(1, 0)).unwrap().sequence()
            > before.lsp(Level::L2, lsp_id(1, 0)).unwrap().sequence()
    );
    let after = lab.snapshot(1);
    assert!(
        std::thread::spawn(move || after.routes().eq(before.routes()))
            .join()
            .unwrap()
    );
}

#[test]
fn a_name_that_is_not_ascii_is_not_sent() {
    let (mut lab, _) = Lab::line(2);
    for (name, expected) in [("xn--zrich-kva", Some("xn--zrich-kva")), ("zürich", None)] {
        lab.configure(1, |config| config.hostname = Some(name.into()));
        lab.run(2);
        assert_eq!(lab.snapshot(2).hostname(system(1)).as_deref(), expected);
    }
}

#[test]
fn settings_that_cannot_work_are_named() {
    let verdict = |edit: fn(&mut InstanceConfig)| {
        let mut config = InstanceConfig::default();
        edit(&mut config);
        config.validate()
    };
    assert_eq!(verdict(|_| {}), Ok(()));
    assert_eq!(
        verdict(|config| config.lsp_mtu = 511),
        Err(ConfigError::LspMtuTooSmall)
    );
    assert_eq!(
        verdict(|config| config.lsp_refresh = Some(1200)),
        Err(ConfigError::RefreshNotBelowLifetime(1200))
    );
    assert_eq!(
        verdict(|config| config.area_addresses = area("01 02 03 04")),
        Err(ConfigError::TooManyAreas(3))
    );
    let mut circuit = CircuitConfig::default();
    circuit.hello_interval[Level::L2] = 0;
    assert_eq!(circuit.validate(), Err(ConfigError::Zero("hello-interval")));
}
