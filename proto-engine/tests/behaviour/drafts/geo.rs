//! Geo coordinates.

use osiris_engine::drafts::geo::*;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

impl Lab {
    fn geo(&mut self, number: u8, edit: impl FnOnce(&mut GeoConfig)) {
        self.configure(number, |it| edit(it.drafts.geo.get_or_insert_default()));
    }

    fn hello_locations(&mut self, wire: &Wire, code: u8) -> Vec<Vec<u8>> {
        let (_, hello) = self.watch(1, wire, P2P_HELLO, |lab| lab.run(2)).remove(0);
        values(&hello, code).into_iter().map(Vec::from).collect()
    }

    fn lsp_locations(&mut self, code: u8) -> Vec<Vec<u8>> {
        let lsp = self.lsp(2, lsp_id(1, 0)).unwrap();
        values(lsp.bytes(), code)
            .into_iter()
            .map(Vec::from)
            .collect()
    }
}

/// 33.5 degrees south is 33 degrees and 1,800,000 ms; 151.25 east is 151 and 900,000 ms.
const SYDNEY: [u8; 8] = [33, 0x1b, 0x77, 0x40, 151, 0x0d, 0xbb, 0xa0];

fn value(flags: u8, angles: [u8; 8], altitude: i32, rest: &[u8]) -> Vec<u8> {
    [
        &[flags, 0, 0, 0],
        &angles[..],
        &altitude.to_be_bytes(),
        rest,
    ]
    .concat()
}

#[test]
fn lsps_and_hellos_carry_a_location_only_as_configured() {
    let (mut lab, wires) = Lab::line(2);
    let wire = &wires[0];
    lab.geo(1, |_| {});
    assert!(lab.hello_locations(wire, 245).is_empty() && lab.lsp_locations(245).is_empty());

    lab.geo(1, |it| it.location = Location::new(-33.5, 151.25));
    let expected = [value(0x20, SYDNEY, 0, &[0; 4])];
    assert_eq!(lab.hello_locations(wire, 245), expected);
    assert_eq!(lab.lsp_locations(245), expected);
    assert_eq!(lab.snapshot(2).location(system(1)), None, "it is off there");

    lab.geo(1, |it| (it.tlv_type, it.in_lsps) = (200, false));
    assert_eq!(lab.hello_locations(wire, 200), expected);
    assert!(lab.lsp_locations(200).is_empty() && lab.lsp_locations(245).is_empty());

    lab.geo(1, |it| (it.in_hellos, it.in_lsps) = (false, true));
    assert!(lab.hello_locations(wire, 200).is_empty());
    assert_eq!(lab.lsp_locations(200), expected);
    assert_eq!(lab.state(1, wire).counters.adjacency_changes, 1);
}

#[test]
fn large_values_are_sent_in_the_larger_units() {
    let (mut lab, _) = Lab::line(2);
    let mut location = Location::new(-33.5, 151.25).unwrap();
    for (altitude, radius, expected) in [
        (-1234, 65_535, value(0x34, SYDNEY, -1234, &[255, 255, 0, 0])),
        (
            3_578_600_000,
            70_001,
            value(0x3e, SYDNEY, 35_786_000, &[0, 71, 0, 0]),
        ),
    ] {
        (location.altitude, location.radius) = (Some(altitude), Some(radius));
        lab.geo(1, |it| it.location = Some(location));
        lab.run(2);
        assert_eq!(lab.lsp_locations(245), [expected]);
    }
}

#[test]
fn a_peers_location_is_read_unless_it_is_impossible() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.geo(1, |_| {});
    let mut far = Location::new(33.5, -151.25).unwrap();
    (far.altitude, far.radius, far.uncertainty) = (Some(-700), Some(3000), Some(0));
    let cases = [
        (value(0x20, SYDNEY, 9, &[]), Location::new(-33.5, 151.25)),
        (value(0xdf, SYDNEY, -7, &[0, 3, 0, 0, 9, 1, 9]), Some(far)),
        (
            value(0x40, [90, 0, 0, 0, 180, 0, 0, 0], 0, &[]),
            Location::new(90.0, -180.0),
        ),
        (value(0x40, [90, 0, 0, 1, 0, 0, 0, 0], 0, &[]), None),
        (value(0, [0, 0, 0, 0, 255, 0, 0, 0], 0, &[]), None),
        (value(0, [0, 0x36, 0xee, 0x80, 0, 0, 0, 0], 0, &[]), None),
        (value(0x04, SYDNEY, 0, &[]), None),
        (vec![0; 15], None),
    ];
    for (sequence, (value, expected)) in (1..).zip(cases) {
        let geo = tlv(245, &value);
        lab.send(&wire, &hello_with(&[identity(), geo.clone()].concat()));
        lab.feed(&wire, &[lsp(PEER, &[geo]).sequence(sequence)]);
        let (snapshot, state) = (lab.snapshot(1), lab.state(1, &wire));
        assert_eq!(snapshot.location(system(PEER)), expected, "{value:?}");
        assert_eq!(snapshot.neighbor_location(&state.adjacencies[0]), expected);
    }
}

#[test]
fn there_is_no_place_beyond_the_poles() {
    for (latitude, longitude) in [(90.001, 0.0), (0.0, -180.001), (f64::NAN, 0.0)] {
        assert_eq!(Location::new(latitude, longitude), None);
    }
}

#[test]
fn watchers_are_told_when_the_same_lsps_mean_more() {
    let (mut lab, _) = Lab::line(2);
    lab.run(2);
    lab.events(1);
    lab.geo(1, |_| {});
    let lsp = lsp_id(2, 0);
    assert!(lab.events(1).contains(&EventKind::LspChanged { lsp }));
}
