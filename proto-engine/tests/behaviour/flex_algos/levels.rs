//! Prefixes that cross from one level to the other (RFC 9350 section 13.1).

use super::*;
use crate::forwarding::*;

/// Router 1 is in an area with the border routers 2 and 3, and router 4 is beyond both. The IGP
/// metric prefers router 2, and the TE metric router 3. The wires are those of router 1.
fn two_exits() -> (Lab, [Wire; 2]) {
    let mut lab = Lab::new(4);
    let wires =
        [(1, 2, 10, 50), (1, 3, 20, 5), (2, 4, 10, 1), (3, 4, 10, 1)].map(|(a, b, igp, te)| {
            let wire = lab.link(a, b, igp);
            for end in [a, b] {
                lab.attributes(end, &wire, |it| it.te_metric = Some(te));
            }
            wire
        });
    for (number, levels) in [(1, Levels::L1), (2, Levels::Both), (3, Levels::Both)] {
        lab.configure(number, |config| config.levels = levels);
    }
    let [first, second, ..] = wires;
    let mut lab = lab.with_flex_algo();
    lab.define(3, |it| it.metric_type = MetricType::TE);
    (lab, [first, second])
}

#[test]
fn with_the_m_flag_a_path_counts_in_one_metric_from_end_to_end() {
    let (mut lab, wires) = two_exits();
    assert_eq!(lab.flex_path(4, loopback(1)), Some((1 + 10, vec![2])));
    lab.define(3, |it| it.prefix_metric = true);
    assert_eq!(lab.flex_path(4, loopback(1)), Some((1 + 5, vec![3])));
    let fates = Plane::of(&lab).send(4, loopback(1), &[label_at(4, FLEX, 1)]);
    assert_eq!(fates, delivered(&[&[4, 3, 1]]));

    lab.attributes(3, &wires[1], |it| it.te_metric = Some(6));
    lab.run(3);
    assert_eq!(lab.flex_path(4, loopback(1)), Some((1 + 6, vec![3])));
    assert_eq!(lab.path(4, loopback(1)), Some((20, vec![2])));
}

#[test]
fn what_constraints_cut_off_in_its_area_is_not_reached_through_the_backbone() {
    let (mut lab, wires) = two_exits();
    lab.attributes(3, &wires[1], |it| it.te_metric = None);
    lab.define(3, |it| it.prefix_metric = true);
    assert_eq!(lab.flex_path(4, loopback(1)), Some((1 + 50, vec![2])));
    assert_eq!(lab.flex_path(3, loopback(1)), None);

    lab.attributes(2, &wires[0], |it| it.te_metric = None);
    lab.run(3);
    assert_eq!(lab.flex_path(4, loopback(1)), None);
}

#[test]
fn a_leaked_prefix_has_its_metric_too() {
    let (mut lab, _) = two_exits();
    for border in [2, 3] {
        lab.configure(border, |it| {
            it.policy.leaking.within = [loopback(4)].into_iter().collect()
        });
    }
    lab.define(3, |it| it.prefix_metric = true);
    assert_eq!(lab.flex_path(1, loopback(4)), Some((5 + 1, vec![3])));
    let fates = Plane::of(&lab).send(1, loopback(4), &[label_at(1, FLEX, 4)]);
    assert_eq!(fates, delivered(&[&[1, 3, 4]]));
}

#[test]
fn a_border_routers_own_leaked_prefix_has_its_metric_and_its_own_sid() {
    let (mut lab, _) = two_exits();
    lab.circuit(2, "lo", |it| it.levels = Levels::L2);
    lab.configure(2, |it| {
        it.policy.leaking.within = [loopback(2)].into_iter().collect()
    });
    lab.define(3, |it| it.prefix_metric = true);
    assert_eq!(lab.flex_path(1, loopback(2)), Some((50, vec![2])));
    for index in [77, 78] {
        lab.segment_routing(2, |it| _ = crate::segments::sid(it, loopback(2), index));
        lab.run(12);
        // N, without R or P (RFC 8667 section 2.1.1.2).
        let sid = [3, 6, 0x40, 0, 0, 0, 0, index as u8];
        let snapshot = lab.snapshot(1);
        let own = snapshot.lsp(Level::L1, lsp_id(2, 0)).unwrap();
        assert!(own.bytes().windows(sid.len()).any(|it| it == sid));
        assert!(
            lab.labels(1)[&label(1000 + index)].next_hops[0]
                .labels
                .is_empty()
        );
    }
}

#[test]
fn a_mapped_label_does_not_leave_its_level_in_algorithm_0() {
    let (mut lab, _) = two_exits();
    lab.segment_routing(4, |it| it.prefix_sids.clear());
    lab.segment_routing(1, |it| {
        for (algorithm, index) in [(sr::Algorithm::SPF, 70), (FLEX, 71)] {
            let mapping = sr::MappingConfig { index, range: 1 };
            it.mappings.insert((loopback(4), algorithm), mapping);
        }
    });
    lab.run(12);
    assert!(lab.flex_path(2, loopback(4)).is_some());
    assert!(lab.labels(2)[&label(2070)].next_hops.is_empty());
    assert!(!lab.labels(2).contains_key(&label(2071)));
}
