use std::collections::BTreeMap;

use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

fn hosts(count: u16) -> impl Iterator<Item = ipnet::IpNet> {
    (1..=count).map(|number| net(&format!("2001:db8:1::{number:x}/128")))
}

/// The sequence number of each live fragment of router 1 that router 2 holds.
fn fragments(lab: &mut Lab) -> BTreeMap<u8, u32> {
    let snapshot = lab.snapshot(2);
    let own = snapshot
        .lsps(Level::L2)
        .filter(|lsp| lsp.id().node == system(1).node() && !lsp.is_purge());
    own.map(|lsp| (lsp.id().fragment, lsp.sequence())).collect()
}

#[test]
fn an_lsp_holds_what_the_rfcs_say() {
    let (mut lab, _) = Lab::line(2);
    lab.circuit(1, "lo", |circuit| {
        (circuit.tags, circuit.node_flag) = (vec![7], true)
    });
    lab.configure(1, |config| {
        config.families.ipv6 = false;
        config.hostname = Some("one".into());
        config.ipv4_router_id = Some([10, 255, 0, 1].into());
        config.node_tags = vec![5];
    });
    lab.run(2);
    let lsp = lab.lsp(2, lsp_id(1, 0)).unwrap();
    let value = |code| values(lsp.bytes(), code).concat();
    assert_eq!(
        [1, 129, 137, 134].map(value),
        [&[3, 0x49, 0, 1][..], &[0xcc], b"one", &[10, 255, 0, 1]]
    );
    assert_eq!(value(242), [10, 255, 0, 1, 0, 30, 0, 21, 4, 0, 0, 0, 5]);
    assert_eq!(value(22), neighbor(2, 10)[2..]);
    let subnet = [0, 0, 0, 10, 24, 10, 0, 1];
    let tagged_node = [
        0,
        0,
        0,
        0,
        0x40 | 32,
        10,
        255,
        0,
        1,
        9,
        4,
        1,
        0x20,
        1,
        4,
        0,
        0,
        0,
        7,
    ];
    assert_eq!(value(135), [&subnet[..], &tagged_node].concat());
    assert_eq!(
        (value(132), value(236)),
        (vec![10, 0, 1, 1, 10, 255, 0, 1], vec![])
    );
    assert_eq!(lab.path(1, loopback6(2)), None);
}

#[test]
fn content_stays_in_its_fragment_and_empty_fragments_are_purged() {
    let (mut lab, _) = Lab::line(2);
    lab.configure(1, |config| config.lsp_mtu = 512);
    lab.set_link(1, "lo", |link| link.addresses = hosts(200).collect());
    lab.run(5);
    assert!(hosts(200).all(|prefix| lab.path(2, prefix).is_some()));
    assert!(
        lab.snapshot(2)
            .lsps(Level::L2)
            .all(|lsp| lsp.bytes().len() <= 512)
    );
    let before = fragments(&mut lab);
    lab.set_link(1, "lo", |link| {
        link.addresses = hosts(200).skip(1).collect()
    });
    lab.run(5);
    let after = fragments(&mut lab);
    let changed = before
        .iter()
        .filter(|(number, sequence)| after.get(number) != Some(sequence))
        .count();
    assert!(
        before.len() > 15 && (1..=2).contains(&changed),
        "one holds the prefix and one the address"
    );
    lab.set_link(1, "lo", |link| link.addresses.clear());
    lab.run(5);
    assert!(fragments(&mut lab).len() <= 3 && lab.routes(2).is_empty());
}

#[test]
fn what_exceeds_256_fragments_is_reported_and_makes_way_for_a_new_link() {
    let mut lab = Lab::new(3);
    lab.link(1, 2, 10);
    // With its SIDs, a link fits in no gap between prefixes.
    lab.segment_routing(1, |_| {});
    lab.configure(1, |config| config.lsp_mtu = 512);
    lab.run(6);
    lab.set_link(1, "lo", |link| link.addresses = hosts(6000).collect());
    lab.run(15);
    assert!(
        lab.events(1)
            .iter()
            .any(|event| matches!(event, EventKind::LspOverflow { tlv: 236, .. }))
    );
    assert_eq!((fragments(&mut lab).len(), lab.faults(2)), (256, vec![]));
    assert!(lab.routes(2).len() > 5000);

    let before = fragments(&mut lab);
    lab.link(1, 3, 10);
    lab.run(15);
    assert_eq!(lab.path(2, loopback(3)), Some((20, vec![1])));
    let after = fragments(&mut lab);
    assert!((0..=255).filter(|it| before[it] != after[it]).count() < 5);
}

#[test]
fn lsps_are_refreshed_without_an_spf() {
    let (mut lab, _) = Lab::line(2);
    lab.configure(1, |config| {
        (config.lsp_lifetime, config.lsp_refresh) = (30, Some(20))
    });
    lab.run(5);
    let (before, runs) = (fragments(&mut lab)[&0], lab.snapshot(2).spf_log().count());
    lab.run(200);
    assert!((10..=14).contains(&(fragments(&mut lab)[&0] - before)));
    assert_eq!(lab.lsp(2, lsp_id(1, 0)).unwrap().received_lifetime(), 30);
    let snapshot = lab.snapshot(2);
    assert_eq!(
        (
            snapshot.spf_log().count(),
            snapshot.lsp_log().last().unwrap().reason
        ),
        (runs, LspLogReason::Refresh)
    );
}

#[test]
fn generation_is_prompt_and_backs_off() {
    let (mut lab, _) = Lab::line(2);
    lab.run(10);
    let before = fragments(&mut lab)[&0];
    for step in 0..500 {
        lab.circuit(1, "lo", |circuit| {
            circuit.metric = PerLevel::both(Some(1 + step))
        });
        lab.run_ms(20);
        assert!(fragments(&mut lab)[&0] > before);
    }
    lab.run(2);
    assert!(fragments(&mut lab)[&0] - before < 20);
    assert_eq!(lab.path(2, loopback(1)), Some((510, vec![1])));
}

#[test]
fn own_lsps_from_an_earlier_life_are_overtaken_or_purged() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(
        &wire,
        &[
            lsp(1, &[prefix(1, 0)]).sequence(5000),
            lsp(1, &[prefix(2, 0)]).fragment(3),
        ],
    );
    assert_eq!(fragments(&mut lab), [(0, 5001)].into());
    assert!(lab.lsp(1, lsp_id(1, 3)).unwrap().is_purge());
    lab.feed(&wire, &[lsp(1, &[]).sequence(5001).purged()]);
    assert_eq!(fragments(&mut lab), [(0, 5002)].into());
    let (events, counters) = (lab.events(1), *lab.snapshot(1).counters(Level::L2));
    assert!(events.contains(&EventKind::SequenceSkipped { lsp: lsp_id(1, 0) }));
    assert!(events.contains(&EventKind::OwnLspPurged { lsp: lsp_id(1, 0) }));
    assert_eq!(
        (counters.sequence_number_skipped, counters.own_lsp_purge),
        (1, 1)
    );
}

#[test]
fn a_router_that_crashes_comes_back_for_good() {
    let (mut lab, wires) = Lab::line(2);
    for number in [1, 2] {
        lab.circuit(number, &wires[0].name, |circuit| {
            circuit.hello_interval = PerLevel::both(30)
        });
    }
    lab.run(600);
    lab.restart(1);
    lab.run(3);
    assert_eq!(
        (lab.path(1, loopback(2)), lab.path(2, loopback(1))),
        (Some((10, vec![2])), Some((10, vec![1])))
    );
    lab.events(2);
    lab.run(1300);
    assert!(
        !lab.events(2)
            .iter()
            .any(|event| matches!(event, EventKind::RoutesChanged { .. }))
    );
}

#[test]
fn sequence_numbers_do_not_wrap() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(&wire, &[lsp(1, &[]).sequence(u32::MAX)]);
    assert!(
        lab.events(1)
            .contains(&EventKind::SequenceExhausted { lsp: lsp_id(1, 0) })
    );
    lab.configure(1, |config| config.hostname = Some("changed".into()));
    lab.run(1258);
    assert_eq!(fragments(&mut lab), [].into());
    lab.run(3);
    assert_eq!(fragments(&mut lab), [(0, 1)].into());
    assert_eq!(lab.snapshot(1).counters(Level::L2).max_sequence, 1);
}

#[test]
fn a_router_without_ipv4_names_itself_by_an_ipv6_address() {
    let mut lab = Lab::new(1);
    lab.set_link(1, "lo", |link| {
        link.addresses = vec![net("2001:db8::/64"), loopback6(1)]
    });
    for (configured, expected) in [(None, "2001:db8::1"), (Some("2001:db8::9"), "2001:db8::9")] {
        lab.configure(1, |config| {
            config.ipv6_router_id = configured.map(|it| it.parse().unwrap())
        });
        lab.run(2);
        let id = expected.parse::<std::net::Ipv6Addr>().unwrap().octets();
        let capability = [vec![0; 5], tlv(12, &id), tlv(30, &[])].concat();
        let own = lab.lsp(1, lsp_id(1, 0)).unwrap();
        assert_eq!(values(own.bytes(), 242), [&capability[..]]);
    }
}

#[test]
fn a_router_without_addresses_names_itself_by_a_locator() {
    let mut lab = Lab::new(1);
    lab.set_link(1, "lo", |link| link.addresses.clear());
    let locator: ipnet::Ipv6Net = "fc00:0:1::/48".parse().unwrap();
    lab.configure(1, |config| {
        let locators = &mut config.srv6.get_or_insert_default().locators;
        locators.insert(locator, srv6::LocatorConfig::default());
    });
    lab.run(2);
    let name = [vec![0; 5], tlv(12, &locator.network().octets())].concat();
    assert!(values(lab.lsp(1, lsp_id(1, 0)).unwrap().bytes(), 242)[0].starts_with(&name));
}

#[test]
fn a_router_without_ipv4_sends_no_capabilities_until_it_has_an_id() {
    let mut lab = Lab::new(1);
    lab.configure(1, |config| config.families.ipv4 = false);
    for (address, count) in [(net("fe80::1/64"), 0), (loopback6(1), 1)] {
        lab.set_link(1, "lo", |link| link.addresses = vec![address]);
        lab.run(2);
        let own = lab.lsp(1, lsp_id(1, 0)).unwrap();
        assert_eq!(values(own.bytes(), 242).len(), count);
    }
}
