//! Previews: what they say of LSPs, adjacencies and their own limits.

mod random;

use osiris_engine::sr::Algorithm;
use osiris_engine::*;

use crate::lab::*;

impl Lab {
    fn preview(&mut self, number: u8) -> Preview {
        self.command(number, |engine, now| engine.replica(now))
            .preview()
    }

    /// The preview of an edit, which the router then really gets.
    fn preview_circuit(
        &mut self,
        number: u8,
        name: &str,
        edit: impl FnOnce(&mut CircuitConfig),
    ) -> Outcome {
        let mut preview = self.preview(number);
        self.circuit(number, name, |circuit| {
            edit(circuit);
            preview.commit(|engine, now| engine.set_circuit(now, name, circuit.clone()));
        });
        preview.finish()
    }
}

fn key(secret: &str) -> Authentication {
    Authentication::Key(Key::new(CryptoAlgorithm::HmacMd5, secret.as_bytes()))
}

/// The router, the subject, and the old and new metrics.
fn metrics(outcome: &Outcome) -> Vec<(u8, Subject, Option<u32>, Option<u32>)> {
    let all = outcome
        .lsps
        .iter()
        .flat_map(|lsp| lsp.metrics.iter().map(move |it| (lsp.id, it)));
    all.map(|(id, it)| (id.node.system.0[5], it.subject, it.old, it.new))
        .collect()
}

fn link_to(number: u8) -> Subject {
    Subject::Link(system(number).node())
}

fn dropped(outcome: &Outcome) -> Vec<(u8, AdjacencyReason, bool)> {
    let all = outcome.adjacencies.iter();
    all.map(|it| (it.neighbor.0[5], it.reason, it.returns))
        .collect()
}

#[test]
fn a_preview_of_nothing_changes_nothing() {
    let mut lab = Lab::new(3).with_flex_algo();
    let wires = [lab.lan(&[1, 2, 3]), lab.link(1, 2, 10)];
    for (number, wire) in [1, 2]
        .into_iter()
        .flat_map(|it| wires.iter().map(move |wire| (it, wire)))
    {
        lab.circuit(number, &wire.name, |it| it.bfd = Some(Default::default()));
    }
    lab.configure(1, |config| {
        config.restart.graceful = true;
        config.overload_on_startup = 2;
        config.max_metric = Some(std::time::Duration::from_secs(2));
    });
    lab.run(15);
    let (live, mut preview) = (lab.snapshot(1), lab.preview(1));
    assert!(preview.before().routes().eq(live.routes()));
    assert!(preview.before().lsps(Level::L2).eq(live.lsps(Level::L2)));
    preview.commit(|_, _| {});
    let outcome = preview.finish();
    assert_eq!((outcome.lsps, outcome.adjacencies), (vec![], vec![]));
    assert!(outcome.routes.values().all(Vec::is_empty) && outcome.unknowns.is_empty());
}

#[test]
fn a_far_link_goes_from_both_lsps_with_its_subnet() {
    let (mut lab, _) = Lab::line(3);
    lab.run(5);
    let mut preview = lab.preview(1);
    let atlas = preview.before().atlases().remove(0);
    preview.fail_links(
        &atlas,
        &atlas.links_between(system(3).node(), system(2).node()),
    );
    let (outcome, subnet) = (preview.finish(), Subject::Prefix(net("10.0.2.0/24")));
    let gone = [(2, link_to(3)), (2, subnet), (3, link_to(2)), (3, subnet)];
    assert_eq!(
        metrics(&outcome),
        gone.map(|(at, it)| (at, it, Some(10), None))
    );
    let lost = outcome.routes[&Algorithm::SPF]
        .iter()
        .map(|it| (it.prefix, it.new.is_none()));
    let expected = [net("10.0.2.0/24"), loopback(3), loopback6(3)].map(|it| (it, true));
    assert_eq!(Vec::from_iter(lost), expected);
    assert!(outcome.adjacencies.is_empty() && outcome.unknowns.is_empty());
}

#[test]
fn a_metric_drops_no_adjacency_and_a_key_does() {
    let (mut lab, wires) = Lab::line(2);
    lab.run(5);
    let name = &*wires[0].name;
    let outcome = lab.preview_circuit(1, name, |it| it.metric = PerLevel::both(Some(7)));
    let subjects = [link_to(2), Subject::Prefix(net("10.0.1.0/24"))];
    assert_eq!(
        metrics(&outcome),
        subjects.map(|it| (1, it, Some(10), Some(7)))
    );
    assert!(outcome.adjacencies.is_empty() && outcome.unknowns.is_empty());

    let outcome = lab.preview_circuit(1, name, |it| {
        it.hello_authentication = PerLevel::both(key("new"))
    });
    assert_eq!(
        dropped(&outcome),
        [(2, AdjacencyReason::Reconfigured, false)]
    );
    assert!(
        outcome
            .unknowns
            .contains(&Unknown::HelloAuthentication(name.into()))
    );
}

#[test]
fn a_lan_that_the_second_in_its_election_leaves_still_joins_the_others() {
    for dis in [2, 3] {
        let mut lab = Lab::new(3);
        let lan = lab.lan(&[1, 2, 3]);
        lab.link(1, 2, 50);
        for (number, priority) in [(dis, 100), (1, 90)] {
            lab.circuit(number, &lan.name, |it| {
                it.priority = PerLevel::both(priority)
            });
        }
        lab.run(15);
        let outcome = lab.preview_circuit(1, &lan.name, |it| {
            it.hello_authentication = PerLevel::both(key("new"))
        });
        let changes = &outcome.routes[&Algorithm::SPF];
        let to_3 = changes.iter().find(|it| it.prefix == loopback(3)).unwrap();
        assert_eq!(to_3.new.as_ref().map(|it| it.metric), Some(50 + 10));
    }
}

#[test]
fn a_neighbor_that_is_not_yet_heard_is_named_as_unknown() {
    let (mut lab, wires) = Lab::line(2);
    let name = &*wires[0].name;
    lab.circuit(1, name, |it| it.passive = true);
    lab.run(5);
    let outcome = lab.preview_circuit(1, name, |it| it.passive = false);
    assert_eq!(
        outcome.unknowns,
        [Unknown::UnheardNeighbor(name.into())].into()
    );
    assert_eq!(outcome.routes[&Algorithm::SPF], []);
}

#[test]
fn an_adjacency_that_loses_a_level_returns() {
    let (mut lab, wires) = Lab::line(2);
    (1..=2).for_each(|it| lab.configure(it, |config| config.levels = Levels::Both));
    lab.run(5);
    let outcome = lab.preview_circuit(1, &wires[0].name, |it| it.levels = Levels::L2);
    assert_eq!(
        dropped(&outcome),
        [(2, AdjacencyReason::Reconfigured, true)]
    );
    let kinds = outcome.routes[&Algorithm::SPF]
        .iter()
        .map(|it| it.new.as_ref().map(|it| it.kind));
    assert_eq!(Vec::from_iter(kinds), [Some(RouteKind::L2IntraArea); 2]);
}

#[test]
fn a_link_that_is_named_twice_does_not_take_a_parallel_one_with_it() {
    let (mut lab, _) = Lab::line(3);
    lab.link(2, 3, 20);
    lab.run(5);
    let mut preview = lab.preview(1);
    let atlas = preview.before().atlases().remove(0);
    for [from, to] in [[2, 3], [3, 2]].map(|ends| ends.map(|it| system(it).node())) {
        let mut links = atlas.links_between(from, to);
        links.retain(|it| it.metric == 10);
        preview.fail_links(&atlas, &links);
    }
    let changes = &preview.finish().routes[&Algorithm::SPF];
    let to_3 = changes.iter().find(|it| it.prefix == loopback(3)).unwrap();
    assert_eq!(to_3.new.as_ref().map(|it| it.metric), Some(30));
}

#[test]
fn a_border_router_that_loses_the_other_area_is_no_longer_attached() {
    let (mut lab, _) = Lab::line(3);
    (1..=2).for_each(|it| lab.configure(it, |config| config.levels = Levels::Both));
    lab.configure(3, |config| config.area_addresses = area("49.0002"));
    lab.run(15);
    let mut preview = lab.preview(1);
    preview.fail_router(system(3));
    let outcome = preview.finish();
    let is_it = |it: &&LspChange| (it.level, it.id) == (Level::L1, lsp_id(2, 0));
    let flags = outcome.lsps.iter().find(is_it).unwrap().flags;
    let attached = flags.map(|it| it.unwrap().contains(wire::LspFlags::ATTACHED));
    assert_eq!(attached, [true, false]);
    let routes = &outcome.routes[&Algorithm::SPF];
    assert!(routes.iter().all(|it| it.new.is_none()), "{routes:?}");
}

#[test]
fn a_router_of_the_area_that_was_left_fails_at_an_unknown_level() {
    let (mut lab, _) = Lab::line(3);
    (1..=2).for_each(|it| lab.configure(it, |config| config.levels = Levels::Both));
    lab.configure(3, |config| config.levels = Levels::L1);
    lab.run(15);
    lab.configure(1, |config| config.area_addresses = area("49.0002"));
    lab.run(15);
    let mut preview = lab.preview(1);
    assert!(preview.before().lsp(Level::L1, lsp_id(3, 0)).is_some());
    preview.fail_router(system(3));
    assert!(preview.finish().unknowns.contains(&Unknown::OtherLevel));
}

#[test]
fn the_subnet_of_a_cable_to_another_level_is_no_longer_passed_on() {
    let (mut lab, _) = Lab::line(3);
    lab.configure(2, |config| config.levels = Levels::Both);
    lab.configure(3, |config| config.levels = Levels::L1);
    let cable = lab.link(1, 3, 10);
    lab.run(15);
    let mut preview = lab.preview(1);
    assert!(preview.fail_interface(&cable.name));
    assert_eq!(preview.finish().routes[&Algorithm::SPF], []);
}

/// Narrow metrics cannot mark what is passed up, so at level 2 both borders have every subnet.
#[test]
fn a_port_that_fails_is_not_mistaken_for_one_on_another_lan() {
    for members in [&[1, 4][..], &[1, 3, 4]] {
        let mut lab = Lab::new(4);
        for number in 1..=4 {
            lab.configure(number, |config| {
                config.levels = if number > 2 { Levels::Both } else { Levels::L1 };
                config.metric_style = PerLevel::both(MetricStyle::Narrow);
            });
        }
        let (other, lan) = (
            lab.lan(&[2, 3, 4]),
            lab.wire(members, CircuitKind::Broadcast, 7),
        );
        // Each level has another DIS.
        for (number, wire) in [(2, &other), (1, &lan)] {
            lab.circuit(number, &wire.name, |it| it.priority = PerLevel::both(100));
        }
        lab.run(15);
        let mut preview = lab.preview(3);
        let atlas = preview.before().atlases().remove(0);
        let mut ports = atlas.links(system(4).node()).to_vec();
        ports.retain(|it| it.metric == 7);
        preview.fail_links(&atlas, &ports);
        let dropped = preview.finish().adjacencies;
        let names = Vec::from_iter(dropped.iter().map(|it| &*it.interface));
        let at_both_levels = if members.contains(&3) { 2 } else { 0 };
        assert_eq!(names, vec![&lan.name; at_both_levels]);
    }
}
