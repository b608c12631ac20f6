//! Restarts of a router that uses other features too.

use osiris_engine::drafts::controller::{ControllerConfig, Role};
use osiris_engine::drafts::spine_leaf::SpineLeafConfig;

use super::*;

/// Router 1 has the neighbours 2 and 3. Its link to 3 came first.
fn fork(graceful: bool) -> (Lab, [Wire; 2]) {
    let mut lab = Lab::new(3).with_segments().with_locators();
    lab.configure(1, |config| {
        (config.restart.graceful, config.restart.non_stop) = (graceful, !graceful);
    });
    let wires = [lab.link(1, 2, 10), lab.lan(&[1, 3])];
    // Its circuits then have the IDs that a graceful restart will give them.
    lab.restart(1);
    lab.run(10);
    for is_up in [false, true] {
        lab.set_link(1, &wires[0].name, |link| link.up = is_up);
        lab.run(10);
    }
    (lab, wires)
}

fn seen_from_outside(lab: &mut Lab) -> impl PartialEq + std::fmt::Debug + use<> {
    [2, 3].map(|number| {
        let snapshot = lab.snapshot(number);
        let lsps = snapshot.lsps(Level::L2).map(|it| (it.id(), it.sequence()));
        let changes = snapshot.circuits();
        let changes = changes.map(|(_, it)| it.counters.adjacency_changes);
        (Vec::from_iter(lsps), Vec::from_iter(changes))
    })
}

/// Stops router 1 as its host does, and starts it again two seconds later.
fn assert_restart_is_unseen(lab: &mut Lab, graceful: bool, ends_bfd: bool) {
    let (before, labels) = (seen_from_outside(lab), lab.labels(1).clone());
    let sids = lab.sids(1).clone();
    lab.command(1, Engine::plan_restart);
    lab.run_ms(5);
    let inheritance = match graceful {
        true => with_routes(),
        false => with_checkpoint(&records(lab, 1), 2),
    };
    if ends_bfd {
        lab.command(1, Engine::end_bfd);
    }
    come_back(lab, 1, 2, inheritance);
    lab.run(40);
    assert_eq!(seen_from_outside(lab), before, "graceful: {graceful}");
    assert_eq!((lab.labels(1), lab.sids(1)), (&labels, &sids));
}

#[test]
fn adjacencies_keep_their_labels() {
    for graceful in [false, true] {
        assert_restart_is_unseen(&mut fork(graceful).0, graceful, false);
    }

    // A new circuit whose name comes first moves the IDs of the others.
    let (mut lab, _) = fork(true);
    lab.circuit(1, "a", |it| it.passive = true);
    let labels = lab.labels(1).clone();
    come_back(&mut lab, 1, 1, with_routes());
    assert_eq!(lab.labels(1), &labels);
}

#[test]
fn a_controller_or_one_of_its_routers_restarts_unseen() {
    for (graceful, controller) in [(false, 1), (true, 1), (false, 3), (true, 3)] {
        let (mut lab, _) = fork(graceful);
        let lan = lab.lan(&[1, 2, 3]);
        lab.circuit(controller, &lan.name, |it| {
            it.priority = PerLevel::both(127)
        });
        for number in 1..=3 {
            let role = if number == controller {
                Role::Controller
            } else {
                Role::Router
            };
            let config = ControllerConfig::new(role, &lan.name);
            lab.configure(number, |it| it.drafts.controller = Some(config));
        }
        // As in `fork`, for the ID of the new circuit.
        lab.restart(1);
        lab.run(20);
        assert_restart_is_unseen(&mut lab, graceful, false);
    }
}

#[test]
fn a_leaf_that_resumes_knows_its_gateway_before_the_next_hello() {
    let (mut lab, wires) = Lab::line(2);
    for (number, tier) in [(1, 0), (2, 1)] {
        let mut config = SpineLeafConfig::default();
        (config.tier, config.reduced_flooding) = (Some(tier), tier == 0);
        lab.configure(number, |it| {
            (it.drafts.spine_leaf, it.restart.non_stop) = (Some(config), true)
        });
        lab.circuit(number, &wires[0].name, |it| {
            it.hello_interval = PerLevel::both(100)
        });
    }
    lab.run(10);
    let routes = lab.routes(1).clone();
    assert!(routes.contains_key(&net("0.0.0.0/0")));
    let inheritance = with_checkpoint(&records(&mut lab, 1), 1);
    come_back(&mut lab, 1, 1, inheritance);
    assert_eq!(lab.routes(1), &routes);
}

#[test]
fn the_period_at_the_maximum_metric_does_not_start_again() {
    for graceful in [false, true] {
        let (mut lab, _) = fork(graceful);
        lab.configure(1, |it| it.max_metric = Some(Duration::from_secs(20)));
        lab.run(30);
        assert_restart_is_unseen(&mut lab, graceful, false);
    }
}

#[test]
fn bfd_does_not_give_away_a_clean_stop() {
    // Another router's planned restart may leave its sessions to time out.
    for (graceful, ends_bfd) in [(false, true), (true, true), (true, false)] {
        let (mut lab, wires) = fork(graceful);
        for (wire, far) in wires.iter().zip([2, 3]) {
            for number in [1, far] {
                lab.circuit(number, &wire.name, |it| {
                    // Hellos do not count until the sessions are up again (RFC 6213 section 4).
                    it.hello_interval = PerLevel::both(3);
                    let timers = it.bfd.get_or_insert_default();
                    timers.desired_min_tx_interval = 100_000;
                    timers.required_min_rx_interval = 100_000;
                });
            }
        }
        lab.run(10);
        assert_restart_is_unseen(&mut lab, graceful, ends_bfd);
        let sessions = lab.state(2, &wires[0]).bfd_sessions;
        assert_eq!(
            Vec::from_iter(sessions.iter().map(|it| it.state)),
            [bfd::State::Up; 2]
        );
    }
}
