//! Spine-leaf. Sections and figures are those of draft-shen-isis-spine-leaf-ext-07.

use osiris_engine::drafts::spine_leaf::{Role, SpineLeafConfig};
use osiris_engine::wire::LspFlags;
use osiris_engine::*;

use super::clos::*;
use crate::forwarding::{Fate, Plane, delivered};
use crate::lab::*;
use crate::peer::*;

/// Spines 1 and 2, and Leaf1 to Leaf4 as routers 3 to 6.
fn figure_2() -> Clos {
    Clos::new(2, 4).with_spine_leaf().with(|_| {})
}

fn settings(config: &mut InstanceConfig) -> &mut SpineLeafConfig {
    config.drafts.spine_leaf.as_mut().unwrap()
}

fn tier(lab: &mut Lab, number: u8) -> Option<u8> {
    lab.snapshot(number).drafts().spine_leaf.as_ref()?.tier
}

fn roles(lab: &mut Lab, number: u8) -> Vec<Role> {
    let state = lab.snapshot(number).drafts().spine_leaf.clone().unwrap();
    state.neighbors.iter().map(|it| it.role).collect()
}

#[test]
fn a_leaf_holds_its_own_lsp_and_a_default_route_over_all_spines() {
    let mut clos = figure_2();
    assert_eq!(clos.lab.origins(3, Level::L2), [3]);
    assert_eq!(clos.lab.origins(1, Level::L2), [1, 3, 4, 5, 6]);
    let lab = &mut clos.lab;
    assert_eq!(
        Vec::from_iter(lab.routes(3).keys().copied()),
        [default(), net("::/0")]
    );
    assert_eq!(lab.path(3, default()), Some((10, vec![1, 2])));
    assert_eq!(lab.path(1, loopback(5)), Some((10, vec![5])));
    let flags = [1, 3].map(|it| lab.lsp(1, lsp_id(it, 0)).unwrap().flags());
    assert_eq!(
        flags.map(|it| it.contains(LspFlags::OVERLOAD)),
        [false, true]
    );
}

#[test]
fn hellos_carry_the_tier_the_three_bits_and_the_name_of_a_spine() {
    let mut clos = figure_2().with(|it| it.hostname = Some("name".into()));
    let wire = &clos.wires[&(1, 3)];
    let mut hello = |from| {
        clos.lab
            .watch(from, wire, P2P_HELLO, |lab| lab.run(1))
            .remove(0)
            .1
    };
    let (spine, leaf) = (hello(1), hello(3));
    assert_eq!(values(&spine, 150), [[0x10, 0x06]]);
    assert_eq!(values(&leaf, 150), [[0x00, 0x05]]);
    assert_eq!(values(&spine, 137), [b"name"]);
    assert_eq!(values(&spine, 243), [[2]]);
    // In an ordinary LSP, 150 is a binding.
    assert!(values(clos.lab.lsp(1, lsp_id(3, 0)).unwrap().bytes(), 150).is_empty());
}

#[test]
fn a_leaf_is_sent_no_lsp_and_no_csnp() {
    let mut clos = figure_2();
    for kind in [LSP, CSNP] {
        let sent = clos.lab.watch(1, &clos.wires[&(1, 3)], kind, |lab| {
            lab.configure(4, |it| it.node_tags = vec![kind.into()]);
            lab.run(25);
        });
        assert_eq!(sent, []);
    }
}

#[test]
fn a_leaf_that_reboots_gets_back_the_lsps_of_its_last_life() {
    let mut clos = figure_2();
    let more = (1..200).map(|host| net(&format!("172.16.0.{host}/32")));
    clos.lab
        .set_link(3, "lo", |link| link.addresses.extend(more));
    clos.lab.run(2);
    assert!(!clos.lab.lsp(1, lsp_id(3, 1)).unwrap().is_purge());
    clos.lab.crash(3);
    clos.lab
        .set_link(3, "lo", |link| link.addresses.truncate(4));
    clos.lab.restart(3);
    clos.lab.run(3);
    assert!(clos.lab.lsp(1, lsp_id(3, 1)).unwrap().is_purge());
    assert_eq!(clos.lab.path(1, net("172.16.0.1/32")), None);
}

/// Section 3.4.1.
#[test]
fn when_spine1_loses_leaf3_the_others_reach_it_over_spine2() {
    let mut clos = figure_2();
    clos.set_carrier(1, 5, false);
    for number in [3, 4, 6] {
        assert_eq!(clos.lab.path(number, default()), Some((10, vec![1, 2])));
        assert_eq!(clos.lab.path(number, loopback(5)), Some((10, vec![2])));
        assert_eq!(clos.lab.path(number, loopback6(5)), Some((10, vec![2])));
        assert_eq!(clos.lab.path(number, loopback(4)), None);
    }
    assert_eq!(clos.lab.path(5, default()), Some((10, vec![2])));

    let leaf_set = [3, 4, 6].map(|it| system(it).0).concat();
    assert_eq!(
        told(&mut clos, 3, 1),
        [[&[0x10, 0x06], &tlv(1, &leaf_set)[..]].concat()]
    );
    let wire = clos.wires[&(2, 3)].clone();
    let hellos = clos.lab.watch(3, &wire, P2P_HELLO, |lab| lab.run(1));
    assert_eq!(
        values(&hellos[0].1, 150),
        [[&[0x00, 0x05], &tlv(2, &system(5).0)[..]].concat()]
    );
}

#[test]
fn the_atlases_of_a_leaf_have_its_routes_over_gateways() {
    let mut clos = figure_2().with(|it| {
        it.topologies.ipv6.get_or_insert_default().id = TopologyId::IPV6_UNICAST;
    });
    clos.set_carrier(1, 5, false);
    let routes = |atlas: &Atlas| -> Vec<_> {
        let all = atlas.routes(system(3), sr::Algorithm::SPF).unwrap();
        let hops = |it: &AtlasRoute| Vec::from_iter(it.next_hops.iter().map(|hop| hop.0.0[5]));
        all.iter().map(|it| (it.prefix, hops(it))).collect()
    };
    // Leaf3 is left with its link to Spine2, the seventh.
    let subnet = net("10.0.7.0/24");
    let ipv4 = vec![
        (default(), vec![1, 2]),
        (subnet, vec![2]),
        (loopback(5), vec![2]),
    ];
    let ipv6 = vec![(net("::/0"), vec![1, 2]), (loopback6(5), vec![2])];
    let atlases = clos.lab.snapshot(3).atlases();
    assert_eq!(Vec::from_iter(atlases.iter().map(routes)), [ipv4, ipv6]);
}

/// The Spine-Leaf TLVs in the circuit-scoped LSP of `by` that the router `at` holds.
fn told(clos: &mut Clos, at: u8, by: u8) -> Vec<Vec<u8>> {
    let snapshot = clos.lab.snapshot(at);
    let all = snapshot.drafts().scoped_lsps.iter().map(|it| &it.lsp);
    let theirs = all.filter(|it| it.id() == lsp_id(by, 0));
    theirs
        .flat_map(|it| values(it.bytes(), 150))
        .map(Vec::from)
        .collect()
}

#[test]
fn a_long_request_goes_in_a_circuit_scoped_lsp() {
    let mut clos = Clos::new(2, 10).with_spine_leaf().with(|_| {});
    for leaf in 4..=12 {
        clos.set_carrier(1, leaf, false);
    }
    let lost: Vec<_> = (4..=12).flat_map(|it| system(it).0).collect();
    assert_eq!(
        told(&mut clos, 3, 3),
        [[&[0x00, 0x05], &tlv(2, &lost)[..]].concat()]
    );
    for leaf in 4..=12 {
        assert_eq!(clos.lab.path(3, loopback(leaf)), Some((10, vec![2])));
    }
}

#[test]
fn without_leaf_sets_that_failure_is_a_black_hole() {
    let mut clos = figure_2().with(|it| settings(it).leaf_set = false);
    clos.set_carrier(1, 5, false);
    assert!(clos.losses().contains(&Fate::Dropped(vec![3, 1])));
}

#[test]
fn no_single_failure_of_a_link_or_spine_loses_packets() {
    for levels in [Levels::L1, Levels::Both] {
        let clos = Clos::new(3, 4).with_spine_leaf();
        clos.with(|it| it.levels = levels)
            .survives_every_single_failure();
    }
}

#[test]
fn a_repaired_prefix_keeps_all_the_spines_that_reach_it() {
    let mut clos = Clos::new(4, 3).with_spine_leaf().with(|_| {});
    clos.set_carrier(2, 7, false);
    assert_eq!(clos.lab.path(5, loopback(7)), Some((10, vec![1, 3, 4])));
}

#[test]
fn random_failures_on_lossy_links_lose_nothing_while_one_spine_is_whole() {
    let mut rng = fastrand::Rng::with_seed(7);
    let key = Authentication::Key(Key::new(CryptoAlgorithm::HmacMd5, b"secret"));
    let mut clos = Clos::new(4, 5).with_spine_leaf().with(|it| {
        it.authentication = PerLevel::both(key.clone());
        it.topologies.ipv6 = Some(TopologyConfig::default());
    });
    for _ in 0..6 {
        for loss in [0.3, 0.0] {
            for wire in clos.wires.values() {
                clos.lab.network.set_loss(wire.segment, loss);
            }
            for _ in 0..3 {
                clos.set_carrier(rng.u8(1..=3), rng.u8(5..=9), rng.bool());
            }
        }
        clos.lab.run(12);
        assert_eq!(clos.losses(), []);
    }
}

#[test]
fn a_repair_outlasts_the_lifetime_of_lsps() {
    let mut clos = figure_2().with(|it| it.lsp_lifetime = 20);
    clos.set_carrier(1, 5, false);
    for _ in 0..50 {
        clos.lab.run(1);
        assert_eq!(clos.losses(), []);
    }
}

#[test]
fn leaves_keep_routes_when_their_alternates_are_asked_for() {
    let mut clos = figure_2();
    for spine in [1, 2] {
        let name = &clos.wires[&(spine, 3)].name;
        clos.lab
            .circuit(3, name, |it| it.fast_reroute[Level::L2].lfa = true);
    }
    clos.survives_every_single_failure();
}

/// Section 3.5.4.
#[test]
fn an_overloaded_spine_is_a_gateway_of_last_resort() {
    let mut clos = figure_2();
    for (spine, overload, path) in [
        (1, true, (10, vec![2])),
        (2, true, (0xff_fffe, vec![1, 2])),
        (1, false, (10, vec![1])),
    ] {
        clos.lab.configure(spine, |it| it.overload = overload);
        clos.lab.run_ms(300);
        assert_eq!(clos.lab.path(3, default()), Some(path));
    }
}

#[test]
fn the_default_route_follows_metrics_and_the_limit_on_paths() {
    let mut clos = Clos::new(3, 1).with_spine_leaf().with(|_| {});
    let name = &clos.wires[&(1, 4)].name;
    let mut request = wire::ReverseMetric::default();
    request.metric = 5;
    clos.lab.circuit(1, name, |it| {
        it.reverse_metric = PerLevel::both(Some(request))
    });
    clos.lab.run(1);
    assert_eq!(clos.lab.path(4, default()), Some((10, vec![2, 3])));
    clos.lab.configure(4, |it| it.max_paths = Some(1));
    assert_eq!(clos.lab.path(4, default()), Some((10, vec![2])));
    clos.lab.configure(4, |it| it.enabled = false);
    assert!(clos.lab.routes(4).is_empty());
}

#[test]
fn two_leaves_with_a_link_use_it_only_for_each_other() {
    let mut clos = figure_2();
    let wire = clos.lab.link(3, 4, 10);
    clos.lab.run(2);
    assert_eq!(clos.lab.origins(3, Level::L2), [3, 4]);
    let plane = Plane::of(&clos.lab);
    assert_eq!(plane.send(3, loopback(4), &[]), delivered(&[&[3, 4]]));
    assert_eq!(
        plane.send(3, loopback(5), &[]),
        delivered(&[&[3, 1, 5], &[3, 2, 5]])
    );
    clos.survives_every_single_failure();

    // The copy that a leaf is left with goes out of date, and is not repeated for ever.
    clos.lab.set_link(3, &wire.name, |link| link.up = false);
    clos.lab.run(5);
    assert_eq!(
        clos.lab
            .watch(3, &clos.wires[&(1, 3)], LSP, |lab| lab.run(30)),
        []
    );
    assert_eq!(clos.losses(), []);
}

#[test]
fn tiers_count_the_hops_to_a_leaf_and_are_lost_with_it() {
    let (mut lab, _) = Lab::line(4);
    for (number, role) in (1..).zip([leaf(), spine(), spine(), spine()]) {
        lab.configure(number, |it| it.drafts.spine_leaf = role);
    }
    lab.run(2);
    assert_eq!(
        [1, 2, 3, 4].map(|it| tier(&mut lab, it)),
        [0, 1, 2, 3].map(Some)
    );
    assert_eq!(roles(&mut lab, 2), [Role::Leaf, Role::Peer]);
    assert_eq!(lab.path(4, loopback(1)), Some((30, vec![3])));
    lab.crash(1);
    lab.run(4);
    assert_eq!([2, 3, 4].map(|it| tier(&mut lab, it)), [None; 3]);
}

/// Section 3.2: leaves 1 and 5 hang from 2 and 4, which are leaves to 3.
#[test]
fn a_spine_can_be_a_leaf_to_the_tier_above() {
    let (mut lab, _) = Lab::line(5);
    let mut middle = leaf();
    middle.as_mut().unwrap().tier = Some(1);
    for (number, role) in (1..).zip([leaf(), middle, spine(), middle, leaf()]) {
        lab.configure(number, |it| it.drafts.spine_leaf = role);
    }
    lab.run(2);
    assert_eq!(roles(&mut lab, 2), [Role::Leaf, Role::Gateway]);
    assert_eq!(
        [1, 2, 3].map(|it| lab.snapshot(it).lsps(Level::L2).len()),
        [1, 2, 5]
    );
    assert_eq!(
        Plane::of(&lab).send(1, loopback(5), &[]),
        delivered(&[&[1, 2, 3, 4, 5]])
    );
}

/// Section 3.5.8.
#[test]
fn a_fabric_migrates_router_by_router_and_back() {
    let mut clos = Clos::new(2, 3).with(|_| {});
    let standard = clos.lab.routes(3).clone();
    for (number, role) in (1..).zip([spine(), spine(), leaf(), leaf(), leaf()]) {
        clos.lab.configure(number, |it| it.drafts.spine_leaf = role);
        clos.lab.run(1);
        assert_eq!(clos.losses(), []);
    }
    assert_eq!(clos.lab.origins(3, Level::L2), [3]);
    for number in [1, 3, 2, 4, 5] {
        clos.lab.configure(number, |it| it.drafts.spine_leaf = None);
        clos.lab.run(1);
        assert_eq!(clos.losses(), []);
    }
    assert_eq!(clos.lab.routes(3), &standard);
}

#[test]
fn spines_that_are_enabled_last_know_their_leaves() {
    let mut clos = Clos::new(2, 2);
    for (number, role) in [(3, leaf()), (4, leaf()), (1, spine()), (2, spine())] {
        clos.lab.configure(number, |it| it.drafts.spine_leaf = role);
        clos.lab.run(2);
    }
    clos.survives_every_single_failure();
}

#[test]
fn a_neighbor_without_the_extension_gets_standard_is_is() {
    let mut other_type = leaf();
    other_type.as_mut().unwrap().tlv_type = 151;
    for roles in [[spine(), None], [None, leaf()], [spine(), other_type]] {
        let (mut lab, wires) = Lab::line(2);
        for (number, role) in (1..).zip(roles) {
            lab.configure(number, |it| it.drafts.spine_leaf = role);
        }
        lab.run(12);
        assert_eq!(lab.path(2, loopback(1)), Some((10, vec![1])));
        assert_eq!(lab.path(2, default()), None);
        for number in [1, 2] {
            assert_eq!(lab.state(number, &wires[0]).packets[Level::L2].unknown, 0);
        }
    }
}

#[test]
fn a_graceful_restart_of_a_spine_or_leaf_changes_no_other_route() {
    for number in [1, 3] {
        let mut clos = figure_2().with(|it| it.restart.graceful = true);
        clos.set_carrier(2, 6, false);
        let (own, others) = (clos.lab.routes(number).clone(), clos.lab.routes(4).clone());
        clos.lab.crash(number);
        let mut inheritance = Inheritance::default();
        inheritance.has_routes = true;
        clos.lab.revive(number, inheritance);
        for _ in 0..200 {
            clos.lab.run_ms(5);
            assert_eq!(clos.lab.routes(4), &others);
        }
        assert_eq!(clos.lab.routes(number), &own);
    }
}

#[test]
fn settings_that_cannot_work_are_named() {
    let refusal = |edit: fn(&mut SpineLeafConfig)| {
        let mut config = InstanceConfig::default();
        config.drafts.spine_leaf = leaf();
        edit(settings(&mut config));
        config.validate_drafts().err().map(|it| it.setting)
    };
    assert_eq!(refusal(|it| it.tlv_type = 151), None);
    assert_eq!(refusal(|it| it.tlv_type = 149), Some("tlv-type"));
    assert_eq!(
        refusal(|it| it.leaf_set_type = 2),
        Some("info-request-type")
    );
    assert_eq!(refusal(|it| it.tier = None), Some("reduced-flooding"));
    assert_eq!(refusal(|it| it.tier = Some(15)), Some("tier"));
}
