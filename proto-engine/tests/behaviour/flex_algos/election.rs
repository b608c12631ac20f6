//! Definitions, and who takes part.

use osiris_engine::wire::{Capability, Tlv};

use super::*;
use crate::peer::*;

fn announces(lab: &mut Lab, number: u8) -> bool {
    let lsp = lab.lsp(number, lsp_id(number, 0)).unwrap();
    lsp.tlvs().any(|raw| match Tlv::decode(raw) {
        Ok(Tlv::RouterCapability(it)) => it
            .sub_tlvs
            .flat_map(Capability::decode)
            .any(|it| matches!(it, Capability::Algorithms(all) if all.contains(&128))),
        _ => false,
    })
}

fn source(lab: &mut Lab, number: u8) -> Option<u8> {
    Some(lab.flex_level(number).elected?.source.0[5])
}

/// TLV 242 with parts of a definition of algorithm 128.
fn offer(parts: &[([u8; 3], Vec<u8>)]) -> Vec<u8> {
    let parts = parts
        .iter()
        .flat_map(|(head, clauses)| tlv(26, &[&[128], &head[..], clauses].concat()));
    tlv(242, &[vec![192, 0, 2, 100, 0], parts.collect()].concat())
}

/// What router 1, which has a definition of its own, makes of the peer's.
fn hear(fragments: &[Vec<u8>]) -> Lab {
    let (lab, wire, _) = Lab::with_peer();
    let mut lab = lab.with_flex_algo();
    lab.define(1, |_| {});
    let mut lsps = vec![lsp(PEER, &[neighbor(1, 1)])];
    lsps.extend(
        (1..)
            .zip(fragments)
            .map(|(at, it)| lsp(PEER, std::slice::from_ref(it)).fragment(at)),
    );
    lsps.reverse();
    lab.feed(&wire, &lsps);
    lab.run(3);
    lab
}

#[test]
fn the_highest_priority_wins_and_then_the_highest_id_that_can_be_reached() {
    let (lab, wires) = Lab::line(3);
    let mut lab = lab.with_flex_algo();
    lab.run(3);
    assert_eq!(lab.flex_level(1).participation, Participation::NoDefinition);
    assert!(!announces(&mut lab, 1));
    for number in [2, 3] {
        lab.define(number, |_| {});
    }
    assert_eq!(source(&mut lab, 1), Some(3));
    assert!(announces(&mut lab, 1));
    for (priority, winner) in [(129, 2), (127, 3)] {
        lab.configure(2, |it| {
            it.flex_algos.get_mut(&FLEX).unwrap().priority = priority
        });
        lab.run(3);
        assert_eq!(source(&mut lab, 1), Some(winner));
    }
    lab.set_link(2, &wires[1].name, |link| link.up = false);
    lab.run(3);
    assert_eq!(source(&mut lab, 1), Some(2));

    lab.configure(2, |it| {
        it.flex_algos.get_mut(&FLEX).unwrap().definition = None
    });
    lab.run(3);
    assert!(!announces(&mut lab, 1));
    assert_eq!(lab.flex_path(1, loopback(2)), None);
    assert!(!lab.labels(1).contains_key(&label_at(1, FLEX, 2)));
}

#[test]
fn a_router_without_segments_defines_but_takes_no_part() {
    let mut lab = Lab::line(3).0.with_flex_algo();
    lab.configure(3, |config| config.segment_routing = None);
    lab.define(3, |_| {});
    assert_eq!(lab.flex_level(3).participation, Participation::NoDataPlane);
    assert_eq!(lab.flex_path(1, loopback(2)), Some((10, vec![2])));
    assert_eq!(lab.flex_path(1, loopback(3)), None);
}

#[test]
fn an_unsupported_winner_ends_participation() {
    for part in [
        ([4, 0, 200], vec![]),
        ([0, 2, 200], vec![]),
        ([0, 0, 200], tlv(4, &[0x80, 1])),
        ([0, 0, 200], tlv(99, &[])),
    ] {
        let mut lab = hear(&[offer(&[part])]);
        assert_eq!(lab.flex_level(1).participation, Participation::Unsupported);
        assert!(!announces(&mut lab, 1));
        assert_eq!(lab.flex_path(1, loopback(2)), None);
        let is_report = |it: &&_| **it == EventKind::UnsupportedDefinition { algorithm: FLEX };
        assert_eq!(lab.events(1).iter().filter(is_report).count(), 1);
    }
}

#[test]
fn an_invalid_definition_does_not_stand() {
    let step = |from: f32, metric| [&from.to_be_bytes()[..], &[0, 0, metric]].concat();
    let steps = |all: &[Vec<u8>]| tlv(9, &[vec![0], all.concat()].concat());
    let reference = |value: f32| tlv(8, &[&[0][..], &value.to_be_bytes(), &[0; 4]].concat());
    for (case, clauses, winner) in [
        ("a clause twice", tlv(7, &[0, 0, 1]).repeat(2), 1),
        ("a wrong length", tlv(6, &[0; 3]), 1),
        ("descending", steps(&[step(9.0, 1), step(8.0, 2)]), 1),
        ("equal thresholds", steps(&[step(8.0, 1), step(8.0, 2)]), 1),
        ("a metric of zero", steps(&[step(8.0, 0)]), 1),
        (
            "both methods",
            [reference(8.0), steps(&[step(8.0, 1)])].concat(),
            1,
        ),
        (
            "a reference of zero",
            [reference(0.0), steps(&[step(8.0, 1)])].concat(),
            PEER,
        ),
    ] {
        let mut lab = hear(&[offer(&[([3, 0, 200], clauses)])]);
        assert_eq!(source(&mut lab, 1), Some(winner), "{case}");
    }
}

#[test]
fn across_parts_the_first_value_counts_and_risks_add_up() {
    let clauses = |value| [tlv(7, &[0, 0, value]), tlv(5, &[0, 0, 0, value])].concat();
    let mut lab = hear(&[
        offer(&[([2, 0, 200], clauses(1))]),
        offer(&[([1, 1, 0], clauses(2)), ([1, 1, 0], tlv(4, &[0x80]))]),
    ]);
    let mut expected = Definition::default();
    (expected.metric_type, expected.max_delay) = (MetricType::TE, Some(1));
    (expected.exclude_srlgs, expected.prefix_metric) = ([1, 2].into(), true);
    assert_eq!(
        lab.flex_level(1).elected.unwrap().definition,
        Some(expected.into())
    );
}

#[test]
fn the_largest_definition_arrives_as_it_was_configured() {
    let mut lab = Lab::line(2).0.with_flex_algo();
    for risks in [57, 200] {
        let (mut large, mut groups) = (Definition::default(), AdminGroups::default());
        groups.insert(AdminGroups::LIMIT - 1);
        large.exclude_groups = Some(groups.clone());
        large.include_all_groups = Some(groups);
        large.include_any_group = Some(AdminGroups::default());
        large.exclude_srlgs = (0..risks).collect();
        let steps = (1..).map(|step| (bytes(step), 100 - step as u32));
        let steps = steps.take(AutomaticMetric::MAX_THRESHOLDS).collect();
        large.automatic_metric = Some(AutomaticMetric::Thresholds(steps));
        lab.define(1, |it| *it = large.clone());
        assert_eq!(
            lab.flex_level(2).elected.unwrap().definition,
            Some(large.into())
        );
    }
}

#[test]
fn a_change_that_an_algorithm_cannot_see_does_not_recompute_it() {
    let (mut lab, wires) = Lab::line(4);
    let pruned = lab.link(1, 3, 10);
    let mut lab = lab.with_flex_algo();
    lab.configure(4, |config| config.flex_algos.clear());
    for (wire, number) in wires.iter().zip(1..) {
        for end in [number, number + 1] {
            lab.attributes(end, wire, |it| it.te_metric = Some(7));
        }
    }
    lab.define(1, |it| it.metric_type = MetricType::TE);
    let runs = |lab: &mut Lab| {
        lab.run(5);
        [1, 2, 3].map(|number| lab.flex_level(number).spf_runs)
    };
    let before = runs(&mut lab);
    lab.circuit(2, &wires[1].name, |it| it.metric = PerLevel::both(Some(99)));
    assert_eq!(runs(&mut lab), before, "another metric");
    lab.attributes(2, &wires[1], |it| it.delay_range = Some((1, 2)));
    assert_eq!(runs(&mut lab), before, "another attribute");
    lab.attributes(3, &wires[2], |it| it.te_metric = Some(8));
    assert_eq!(
        runs(&mut lab),
        before,
        "a link to a router that takes no part"
    );
    lab.set_link(1, &pruned.name, |link| link.up = false);
    assert_eq!(runs(&mut lab), before, "a pruned link");
    lab.define(3, |it| it.metric_type = MetricType::TE);
    assert_eq!(runs(&mut lab), before, "an equal definition");
    lab.set_link(3, "lo", |link| link.addresses.push(host(3)));
    assert_eq!(runs(&mut lab), before, "a prefix");
    assert_eq!(lab.flex_path(1, host(3)), Some((14, vec![2])));
    lab.attributes(2, &wires[1], |it| it.te_metric = Some(8));
    assert_eq!(runs(&mut lab), before.map(|runs| runs + 1));
}

#[test]
fn a_definition_that_fits_one_tlv_is_never_divided() {
    let mut lab = Lab::new(1);
    lab.configure(1, |config| {
        for number in 128..148 {
            let own = config.flex_algos.entry(Algorithm(number)).or_default();
            let definition = own.definition.get_or_insert_default();
            definition.min_bandwidth = Some(gigabits(1));
            definition.max_delay = Some(5);
            definition.exclude_srlgs = [1, 2].into();
        }
    });
    lab.run(1);
    let own = lab.lsp(1, lsp_id(1, 0)).unwrap();
    let capabilities = own.tlvs().filter(|it| it.code == 242);
    // After the router ID and the flags.
    let sub_tlvs = capabilities.flat_map(|it| wire::Tlvs::new(&it.value[5..]));
    assert_eq!(sub_tlvs.filter(|it| it.code == 26).count(), 20);
}

#[test]
fn a_definition_counts_only_in_a_tlv_that_names_its_router() {
    for (ipv6_id, winner) in [(vec![], 1), (tlv(12, &[0x20; 16]), PEER)] {
        let value = [vec![0; 5], ipv6_id, tlv(26, &[128, 0, 0, 255])].concat();
        assert_eq!(source(&mut hear(&[tlv(242, &value)]), 1), Some(winner));
    }
}
