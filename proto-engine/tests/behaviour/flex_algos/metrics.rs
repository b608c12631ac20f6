//! The bandwidth metric (RFC 9843).

use super::*;

/// Two routers with `links` parallel links.
fn pair(links: usize, method: AutomaticMetric) -> (Lab, Vec<Wire>) {
    let mut lab = Lab::new(2);
    let wires = (0..links).map(|_| lab.link(1, 2, 10)).collect();
    let mut lab = lab.with_flex_algo();
    lab.define(2, |it| {
        (it.metric_type, it.automatic_metric) = (MetricType::BANDWIDTH, Some(method))
    });
    (lab, wires)
}

fn reference(reference: u64, granularity: u64) -> AutomaticMetric {
    AutomaticMetric::Reference {
        reference: bytes(reference),
        granularity: bytes(granularity),
    }
}

fn metric_at(lab: &mut Lab, wire: &Wire, bandwidth: Bandwidth) -> Option<u32> {
    lab.attributes(1, wire, |it| it.max_bandwidth = Some(bandwidth));
    lab.run(3);
    Some(lab.flex_path(1, loopback(2))?.0)
}

#[test]
fn the_example_of_the_rfc_holds() {
    let (mut lab, wires) = pair(1, reference(1000, 20));
    for (bandwidth, metric) in [
        (99, 12),
        (100, 10),
        (119, 10),
        (120, 8),
        (8, 125),
        (2000, 1),
    ] {
        assert_eq!(
            metric_at(&mut lab, &wires[0], gigabits(bandwidth)),
            Some(metric)
        );
    }
    let least = Bandwidth::from_float(1.0);
    assert_eq!(
        metric_at(&mut lab, &wires[0], least),
        Some(0xff_ffff),
        "a usable last resort"
    );
    for float in [0.0, -1.0, f32::INFINITY, f32::NAN] {
        assert_eq!(
            metric_at(&mut lab, &wires[0], Bandwidth::from_float(float)),
            None
        );
    }
}

#[test]
fn a_granularity_of_zero_rounds_nothing() {
    let (mut lab, wires) = pair(1, reference(100, 0));
    assert_eq!(metric_at(&mut lab, &wires[0], gigabits(1)), Some(100));
    assert_eq!(metric_at(&mut lab, &wires[0], gigabits(7)), Some(14));
}

#[test]
fn a_link_below_the_thresholds_is_a_last_resort() {
    let steps = [(bytes(10), 100), (bytes(100), 7)].into();
    let (mut lab, wires) = pair(1, AutomaticMetric::Thresholds(steps));
    for (bandwidth, metric) in [(9, 0xfe00_0000), (10, 100), (99, 100), (100, 7), (400, 7)] {
        assert_eq!(
            metric_at(&mut lab, &wires[0], gigabits(bandwidth)),
            Some(metric)
        );
    }
}

#[test]
fn a_group_keeps_its_advertised_metrics_only_if_every_link_has_one() {
    let (mut lab, wires) = pair(2, reference(100, 0));
    let advertise = |lab: &mut Lab, wire, metric| {
        lab.attributes(1, wire, |it| {
            it.generic_metrics = [(MetricType::BANDWIDTH, metric)].into()
        });
        lab.run(3);
        lab.flex_path(1, loopback(2)).unwrap()
    };
    metric_at(&mut lab, &wires[0], gigabits(10));
    assert_eq!(metric_at(&mut lab, &wires[1], gigabits(15)), Some(6));
    assert_eq!(advertise(&mut lab, &wires[0], 2), (2, vec![2]));
    lab.define(2, |it| it.interface_groups = true);
    assert_eq!(lab.flex_path(1, loopback(2)), Some((4, vec![2, 2])));
    assert_eq!(advertise(&mut lab, &wires[1], 9), (2, vec![2]));
}

#[test]
fn a_speed_is_advertised_again_once_it_has_changed_by_the_threshold() {
    let (mut lab, wires) = pair(1, reference(1000, 0));
    lab.configure(1, |config| config.speed_threshold = Some(20));
    for (speed, metric) in [
        (1000, 1000),
        (1199, 1000),
        (801, 1000),
        (800, 1250),
        (959, 1250),
        (1000, 1000),
    ] {
        lab.set_link(1, &wires[0].name, |link| link.speed = Some(speed));
        lab.run(3);
        assert_eq!(lab.flex_path(1, loopback(2)).unwrap().0, metric, "{speed}");
    }
}
