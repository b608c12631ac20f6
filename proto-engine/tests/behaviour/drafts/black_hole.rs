//! Black-hole avoidance. The figures are those of its draft.

use ipnet::IpNet;
use osiris_engine::*;

use super::clos::*;
use crate::lab::*;
use crate::peer::*;

/// Leaf-Sets are off, so they repair nothing.
fn avoiding(clos: Clos) -> Clos {
    clos.with_spine_leaf().with(|it| {
        it.drafts.spine_leaf.as_mut().unwrap().leaf_set = false;
        it.drafts.black_hole_avoidance = Some(Default::default());
    })
}

fn table(lab: &Lab, number: u8) -> Vec<(IpNet, (u32, Vec<u8>))> {
    let prefixes = lab.routes(number).keys();
    prefixes
        .map(|&it| (it, lab.path(number, it).unwrap()))
        .collect()
}

/// Spines 1 to 3, and Leaf1 to Leaf4 as routers 4 to 7. Leaf4 has the only prefixes.
#[test]
fn the_routing_table_of_leaf1_is_that_of_figures_2_and_3() {
    let (mut clos, a, b) = (Clos::new(3, 4), net("192.0.2.0/24"), net("198.51.100.0/24"));
    for (&(spine, leaf), wire) in &clos.wires {
        for end in [spine, leaf] {
            let address = net(&format!("169.254.0.{end}/16"));
            clos.lab
                .set_link(end, &wire.name, |it| it.addresses = vec![address]);
            clos.lab
                .circuit(end, &wire.name, |it| it.metric = PerLevel::both(Some(20)));
        }
    }
    clos.lab.set_link(7, "lo", |it| it.addresses = vec![a, b]);
    let mut clos = avoiding(clos);
    let figure_2 = [(default(), (20, vec![1, 2, 3]))];
    assert_eq!(table(&clos.lab, 4), figure_2);

    clos.set_carrier(3, 7, false);
    let figure_3 = [
        figure_2[0].clone(),
        (a, (20, vec![1, 2])),
        (b, (20, vec![1, 2])),
    ];
    for number in 4..=6 {
        assert_eq!(table(&clos.lab, number), figure_3);
    }
    let snapshot = clos.lab.snapshot(4);
    let mut held = snapshot.drafts().scoped_lsps.iter().map(|it| &it.lsp);
    let warning = held.find(|it| it.id() == lsp_id(3, 0)).unwrap();
    let entries = [
        255, 255, 255, 255, 24, 192, 0, 2, 255, 255, 255, 255, 24, 198, 51, 100,
    ];
    assert_eq!(values(warning.bytes(), 135), [entries]);

    clos.set_carrier(3, 7, true);
    assert_eq!(table(&clos.lab, 4), figure_2);
}

#[test]
fn no_single_failure_of_a_link_or_spine_loses_packets() {
    avoiding(Clos::new(3, 4)).survives_every_single_failure();
}

#[test]
fn it_works_beside_leaf_sets() {
    let clos = Clos::new(3, 3).with_spine_leaf();
    clos.with(|it| it.drafts.black_hole_avoidance = Some(Default::default()))
        .survives_every_single_failure();
}

#[test]
fn it_works_over_the_area_check() {
    for is_strict in [false, true] {
        let clos = Clos::new(3, 3).with(|it| {
            let check = it.drafts.area_check.insert(Default::default());
            (check.relay_spines, check.whole_spines) = (!is_strict, !is_strict);
            (it.levels, it.area_addresses) = match it.system_id.unwrap().0[5] {
                1..=3 => (Levels::Both, area("04 05 06")),
                leaf => (Levels::L1, area(&format!("0{leaf}"))),
            };
        });
        clos.with(|it| it.drafts.black_hole_avoidance = Some(Default::default()))
            .survives_every_single_failure();
    }
}

#[test]
fn each_spine_that_loses_a_leaf_is_left_out() {
    let mut clos = avoiding(Clos::new(3, 2));
    for (spine, path) in [(1, Some(vec![2, 3])), (3, Some(vec![2])), (2, None)] {
        clos.set_carrier(spine, 5, false);
        assert_eq!(clos.lab.path(4, loopback(5)).map(|it| it.1), path);
    }
}

#[test]
fn a_warning_stays_after_the_lsp_of_the_leaf_has_expired() {
    let mut clos = avoiding(Clos::new(2, 2));
    let many = (1..200).map(|host| net(&format!("172.16.0.{host}/32")));
    clos.lab.set_link(4, "lo", |it| it.addresses.extend(many));
    clos.lab.run(1);
    // Fragment 0 is the last to expire.
    clos.lab
        .configure(4, |it| it.hostname = Some("late".into()));
    clos.lab.run(1);
    clos.set_carrier(1, 4, false);
    let routes = clos.lab.routes(3).clone();
    clos.lab.run(1300);
    assert_eq!(clos.lab.routes(3), &routes);
    assert_eq!(clos.lab.origins(1, Level::L2), [1, 3]);
    assert_eq!(clos.lab.path(3, loopback(4)), Some((10, vec![2])));
}

#[test]
fn a_prefix_that_another_leaf_has_too_is_not_lost() {
    let mut clos = avoiding(Clos::new(2, 3));
    for number in [4, 5] {
        clos.lab
            .set_link(number, "lo", |it| it.addresses.push(host(1)));
    }
    clos.set_carrier(1, 4, false);
    assert_eq!(clos.lab.path(3, host(1)), None);
    clos.set_carrier(1, 5, false);
    assert_eq!(clos.lab.path(3, host(1)), Some((10, vec![2])));
}

#[test]
fn the_default_route_avoids_a_spine_that_has_lost_the_way_out_unless_all_have() {
    let mut clos = avoiding(Clos::new(2, 2));
    clos.lab.configure(4, |it| {
        it.policy.default_route.ipv4 = Some(DefaultRoute::default())
    });
    clos.lab.run(1);
    assert_eq!(clos.lab.path(4, default()), None);
    for (spine, path) in [(1, vec![2]), (2, vec![1, 2])] {
        clos.set_carrier(spine, 4, false);
        assert_eq!(clos.lab.path(3, default()), Some((10, path)));
    }
}

#[test]
fn many_prefixes_take_several_lsps_and_all_are_withdrawn() {
    let mut clos = avoiding(Clos::new(2, 2));
    let many = (0..1000).map(|it| net(&format!("172.16.{}.{}/32", it / 250, it % 250)));
    clos.lab
        .set_link(4, "lo", |it| it.addresses.extend(many.clone()));
    clos.lab.run(1);
    clos.set_carrier(1, 4, false);
    assert!(
        many.into_iter()
            .all(|it| clos.lab.path(3, it) == Some((10, vec![2])))
    );
    clos.lab.command(1, |engine, now| {
        engine.remove_circuit(now, &clos.wires[&(1, 4)].name)
    });
    clos.lab.run(1);
    assert_eq!(clos.lab.routes(3).len(), 2);
}
