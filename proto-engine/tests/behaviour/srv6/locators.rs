//! Own locators and SIDs, and the routes to those of others.

use osiris_engine::wire::Behavior;

use super::*;

fn line(count: u8) -> (Lab, Vec<Wire>) {
    let (lab, wires) = Lab::line(count);
    let mut lab = lab.with_locators();
    lab.run(3);
    (lab, wires)
}

#[test]
fn a_locator_is_sent_in_both_tlvs_and_routed() {
    let (mut lab, wires) = line(3);
    let sids = [
        flags(0),
        end_sid(1, "fc00:0:1:1::", STRUCTURE),
        end_sid(18, "fc00:0:1:2::", STRUCTURE),
    ];
    let end_x = lab.end_x(1, &wires[0], locator(1)).to_string();
    for (code, octets) in [
        (27, locators(&[entry(locator(1), 0, 0, &sids)])[2..].into()),
        (236, reach(locator(1), 0, &[flags(0)])),
        (242, tlv(25, &[0, 0])),
        (242, tlv(19, &[0, 1])),
        (242, tlv(23, &[41, 8, 42, 8, 44, 8, 45, 8])),
        (
            22,
            tlv(43, &[vec![0; 3], sid(5, &end_x, STRUCTURE)].concat()),
        ),
    ] {
        assert!(lab.states(1, Level::L2, code, &octets), "{octets:x?}");
    }
    assert_eq!(lab.path(3, locator(1)), Some((20, vec![2])));
    assert_eq!(lab.routes(3)[&locator(1)].locator, Some(Algorithm::SPF));
    assert_eq!(Vec::from_iter(lab.snapshot(1).summaries()), [locator(1)]);

    lab.configure(1, |it| it.srv6 = None);
    lab.run(3);
    assert_eq!((lab.path(3, locator(1)), lab.sids(1).len()), (None, 0));
    assert_eq!(lab.routes(1)[&locator(3)].locator, None);
    assert_eq!(lab.state(1, &wires[0]).counters.adjacency_changes, 1);
}

#[test]
fn with_multi_topology_all_of_it_is_in_topology_2() {
    let (mut lab, wires) = line(2);
    for number in [1, 2] {
        lab.configure(number, |it| {
            it.topologies.ipv6.get_or_insert_default().id = TopologyId(2)
        });
    }
    lab.run(5);
    let head = [&[0, 2, 0, 0, 0, 0, 0, 0], &packed(locator(1))[..]].concat();
    assert!(lab.states(1, Level::L2, 27, &head));
    assert!(lab.states(1, Level::L2, 237, &packed(locator(1))));
    let end_x = lab.end_x(1, &wires[0], locator(1)).octets();
    let found = [22, 222].map(|code| lab.states(1, Level::L2, code, &end_x));
    assert_eq!(found, [false, true]);
    assert_eq!(lab.routes(2)[&locator(1)].locator, Some(Algorithm::SPF));
}

#[test]
fn each_neighbour_on_a_lan_has_a_sid_that_outlasts_a_restart() {
    let mut lab = Lab::new(3).with_locators();
    lab.lan(&[1, 2, 3]);
    lab.srv6(1, |it| it.persistent = true);
    lab.run(10);
    let before = lab.sids(1).clone();
    let links = before
        .values()
        .filter_map(|it| Some((it.next_hop.as_ref()?.neighbor, it)));
    let mut neighbors = Vec::new();
    for (neighbor, own) in links {
        let sid = sid(5, &own.sid.address.to_string(), STRUCTURE);
        let sub_tlv = tlv(44, &[&neighbor.0[..], &[0x20, 0, 0], &sid].concat());
        assert!(lab.states(1, Level::L2, 22, &sub_tlv));
        neighbors.push(neighbor);
    }
    neighbors.sort();
    assert_eq!(neighbors, [system(2), system(3)]);

    lab.crash(2);
    lab.restart(1);
    lab.run(10);
    assert_eq!(lab.sids(1).len(), before.len() - 1);
    lab.restart(2);
    lab.run(10);
    assert_eq!(*lab.sids(1), before);
}

#[test]
fn static_sids_come_first_and_follow_their_adjacencies() {
    let (mut lab, wires) = line(2);
    let (interface, neighbor) = (wires[0].name.as_str().into(), None);
    lab.srv6(1, |config| {
        own(config, locator(1)).static_sids = [
            (
                "fc00:0:1:1::",
                StaticSid::EndX {
                    interface,
                    neighbor,
                },
            ),
            ("fc00:0:1::7", StaticSid::End(Behavior::END_PSP)),
            ("fc00:0:9::7", StaticSid::End(Behavior::END)),
        ]
        .map(|(text, sid)| (address(text), sid))
        .into();
    });
    lab.run(3);
    let low = |lab: &Lab| {
        let sids = lab.sids(1).range(..address("fc00:0:1:1000::"));
        Vec::from_iter(sids.map(|(address, it)| format!("{address} {}", it.sid.behavior.0)))
    };
    let mut expected = vec![
        "fc00:0:1::7 2",
        "fc00:0:1:1:: 5",
        "fc00:0:1:2:: 1",
        "fc00:0:1:3:: 18",
    ];
    assert_eq!(low(&lab), expected);
    assert_eq!(lab.sids(1).len(), 5);
    let long = end_sid(2, "fc00:0:1::7", &[[32, 16, 80, 0]]);
    assert!(lab.states(1, Level::L2, 27, &long));

    lab.set_link(1, &wires[0].name, |link| link.up = false);
    lab.run(3);
    expected.remove(1);
    assert_eq!(low(&lab), expected);
}

#[test]
fn a_locator_with_many_sids_spans_several_tlvs() {
    let (mut lab, _) = line(2);
    let all = Vec::from_iter((10..40).map(|it| format!("fc00:0:1:{it}::")));
    let end = |text: &String| (address(text), StaticSid::End(Behavior::END));
    lab.srv6(1, |it| {
        own(it, locator(1)).static_sids = all.iter().map(end).collect()
    });
    lab.run(3);
    for text in &all {
        assert!(lab.states(1, Level::L2, 27, &end_sid(1, text, STRUCTURE)));
    }
    assert_eq!(lab.routes(2)[&locator(1)].locator, Some(Algorithm::SPF));
}

#[test]
fn the_owners_of_an_anycast_locator_have_the_same_sids_and_no_route() {
    let (mut lab, _) = line(3);
    let shared = locator(99);
    for number in [1, 3] {
        lab.srv6(number, |it| own(it, shared).anycast = true);
    }
    lab.run(3);
    assert!(lab.states(1, Level::L2, 236, &reach(shared, 0, &[flags(0x08)])));
    let paths = [1, 2, 3].map(|number| lab.path(number, shared));
    assert_eq!(paths, [None, Some((10, vec![1, 3])), None]);
    let [a, b] = [1, 3].map(|it| Vec::from_iter(lab.sids(it).range(v6(shared).addr()..)));
    assert_eq!((a.len(), a), (2, b));
}

#[test]
fn a_flexible_locator_follows_its_algorithm_and_only_participants_route_it() {
    let mut lab = Lab::new(4).with_locators();
    lab.te_link([1, 2], 10, Some(100));
    let last = [[1, 3], [3, 2], [1, 4]].map(|ends| lab.te_link(ends, 10, Some(1)));
    (1..=3).for_each(|number| lab.join_by_te_metric(number));
    lab.run(8);
    assert_eq!(lab.path(1, locator(2)), Some((10, vec![2])));
    assert_eq!(lab.path(1, flex_locator(2)), Some((2, vec![3])));
    assert_eq!(lab.path(4, flex_locator(2)), None);
    assert!(!lab.states(2, Level::L2, 236, &packed(flex_locator(2))));
    let end_x = lab.end_x(2, &last[1], flex_locator(2)).to_string();
    let sub_tlv = tlv(43, &[vec![0, 128, 0], sid(5, &end_x, STRUCTURE)].concat());
    assert!(lab.states(2, Level::L2, 22, &sub_tlv));

    lab.configure(3, |it| it.flex_algos.clear());
    lab.run(5);
    assert_eq!(lab.path(1, flex_locator(2)), Some((100, vec![2])));
    assert_eq!(lab.path(1, flex_locator(3)), None);
    assert!(lab.sids(3).values().all(|it| it.algorithm != FLEX));
}
