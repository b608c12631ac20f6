//! Mapping servers and their clients.

use super::*;

fn map(config: &mut SrConfig, prefix: IpNet, range: u16, index: u32) {
    let key = (prefix, Algorithm::SPF);
    config.mappings.insert(key, MappingConfig { index, range });
}

/// Four routers in a row, of which the last two give their loopbacks no SIDs.
fn unnumbered() -> Lab {
    let mut lab = line(4);
    for number in [3, 4] {
        lab.segment_routing(number, |config| config.prefix_sids.clear());
    }
    lab
}

#[test]
fn a_range_numbers_the_prefixes_that_have_no_sid() {
    let mut lab = unnumbered();
    lab.segment_routing(1, |config| {
        map(config, loopback(2), 3, 502);
        map(config, loopback6(4), 1, 604);
        map(config, net("192.0.2.1/32"), 4, 1);
    });
    lab.run(3);
    // The first example of RFC 8667 section 2.4.6.
    let example = [vec![0, 0, 0, 4, 32, 192, 0, 2, 1], prefix_sid(0, 0, 1)];
    assert!(lab.advertises(1, &tlv(149, &example.concat())));
    assert_eq!(lab.pushes(1, loopback(4)), [(2, vec![2504])]);
    assert_eq!(lab.pushes(2, loopback6(4)), [(3, vec![3604])]);
    // Nothing says that the prefix is attached to 4, so 3 does not pop.
    assert_eq!(lab.swaps(3, 3504), Some(vec![(4, vec![4504])]));
    assert_eq!(lab.swaps(4, 4504), Some(vec![]));
    assert_eq!(lab.pushes(4, loopback(2)), [(3, vec![3002])]);

    lab.segment_routing(1, |config| config.mappings.clear());
    lab.run(2);
    assert_eq!(lab.pushes(1, loopback(4)), [(2, vec![])]);
}

#[test]
fn the_label_is_popped_before_an_owner_that_is_known_or_has_no_labels() {
    let mut lab = unnumbered();
    lab.segment_routing(1, |config| map(config, loopback(3), 2, 503));
    lab.circuit(3, "lo", |circuit| circuit.node_flag = true);
    lab.configure(4, |config| config.segment_routing = None);
    lab.run(3);
    assert_eq!(lab.swaps(2, 2503), Some(vec![(3, vec![])]));
    assert_eq!(lab.swaps(3, 3504), Some(vec![(4, vec![])]));
}

#[test]
fn the_a_flag_pops_and_a_mirror_or_topology_zero_maps_nothing() {
    let (mut lab, wire) = with_peer();
    let binding = |flags: u8, host: u8| {
        let sid = prefix_sid(0, 0, host.into());
        [vec![flags, 0, 0, 1, 32, 192, 0, 2, host], sid].concat()
    };
    let mut tlvs = vec![
        neighbor(1, 10),
        capability(&[srgb(&[(50_000, 100)])]),
        tlv(149, &binding(0, 10)),
        tlv(149, &binding(0x08, 11)),
        tlv(149, &binding(0x40, 12)),
        tlv(150, &[vec![0, 0], binding(0, 13)].concat()),
    ];
    tlvs.extend((10..14).map(|host| prefix(host, 0)));
    lab.feed(&wire, &[lsp(PEER, &tlvs)]);
    let popped = Some(vec![(PEER, vec![])]);
    assert_eq!(
        [1010, 1011, 1012, 1013].map(|it| lab.swaps(1, it)),
        [Some(vec![(PEER, vec![50_010])]), popped, None, None]
    );
}

#[test]
fn a_mapping_counts_only_in_an_algorithm_that_its_server_advertises() {
    let (mut lab, wire) = with_peer();
    let binding = |algorithm| {
        let head = vec![0, 0, 0, 1, 32, 192, 0, 2, 10];
        tlv(149, &[head, prefix_sid(0, algorithm, 10)].concat())
    };
    for (algorithms, sequence) in [&[0][..], &[0, 1]].into_iter().zip(1..) {
        let able = capability(&[srgb(&[(50_000, 100)]), tlv(19, algorithms)]);
        let tlvs = [neighbor(1, 10), able, binding(1), prefix(10, 0)];
        lab.feed(&wire, &[lsp(PEER, &tlvs).sequence(sequence)]);
        lab.run(2);
        assert_eq!(lab.swaps(2, 2010).is_some(), algorithms.contains(&1));
    }

    lab.segment_routing(2, |config| {
        for algorithm in [1, 128] {
            let mapping = MappingConfig {
                index: 10,
                range: 1,
            };
            config
                .mappings
                .insert((host(10), Algorithm(algorithm)), mapping);
        }
    });
    lab.run(2);
    assert!(lab.advertises(2, &binding(1)) && !lab.advertises(2, &binding(128)));
}

#[test]
fn the_preferred_server_that_can_be_reached_wins() {
    let mut lab = unnumbered();
    lab.segment_routing(1, |config| map(config, loopback(3), 2, 503));
    lab.segment_routing(3, |config| map(config, loopback(4), 1, 704));
    for (preference, index) in [(None, 704), (Some(0), 704), (Some(129), 504)] {
        lab.segment_routing(1, |config| config.mapping_preference = preference);
        lab.run(3);
        assert_eq!(lab.pushes(2, loopback(4)), [(3, vec![3000 + index])]);
        assert_eq!(lab.swaps(2, 2503).is_some(), preference != Some(0));
    }
    lab.set_link(2, "e1", |link| link.up = false);
    lab.run(2);
    assert_eq!(lab.pushes(2, loopback(4)), [(3, vec![3704])]);
    lab.segment_routing(2, |config| config.receive_mappings = false);
    assert_eq!(lab.pushes(2, loopback(4)), [(3, vec![])]);
}

#[test]
fn a_mapping_never_takes_the_index_of_a_prefix_sid() {
    let mut lab = unnumbered();
    lab.segment_routing(1, |config| map(config, loopback(4), 1, 102));
    lab.run(3);
    let fec = lab.labels(3)[&label(3102)].fec;
    assert_eq!(fec, Fec::Prefix(loopback6(2), Algorithm::SPF));
}

#[test]
fn a_topology_has_its_own_bindings_and_adjacency_sids() {
    let mut lab = unnumbered();
    for number in 1..=4 {
        lab.configure(number, |config| {
            config.topologies.ipv6.get_or_insert_default().id = TopologyId(2);
        });
    }
    lab.segment_routing(1, |config| map(config, loopback6(3), 2, 603));
    lab.run(5);
    assert!(lab.advertises(1, &[150, 31, 0, 2, 0x80, 0, 0, 2, 128]));
    assert_eq!(lab.pushes(2, loopback6(4)), [(3, vec![3604])]);
    assert_eq!(lab.pushes(4, loopback6(1)), [(3, vec![3101])]);
    let own = lab.lsp(1, lsp_id(1, 0)).unwrap();
    let has = |code, flags| {
        values(own.bytes(), code)[0]
            .windows(3)
            .any(|it| it == [31, 5, flags])
    };
    assert_eq!([has(22, 0x30), has(22, 0xb0)], [true, false]);
    assert_eq!([has(222, 0x30), has(222, 0xb0)], [false, true]);
}

#[test]
fn ranges_count_in_prefixes_of_their_own_length() {
    let nth = |first, offset| nth_prefix(net(first), offset).map(|it| it.to_string());
    assert_eq!(nth("10.1.1.0/24", 6).unwrap(), "10.1.7.0/24");
    assert_eq!(nth("2001:db8:1::/48", 3).unwrap(), "2001:db8:4::/48");
    assert_eq!(nth("::/0", 0).unwrap(), "::/0");
    assert_eq!([nth("255.255.255.0/24", 1), nth("::/0", 1)], [None, None]);
}
