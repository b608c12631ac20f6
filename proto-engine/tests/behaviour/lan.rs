use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

fn dis(lab: &mut Lab, number: u8, wire: &Wire, level: Level) -> Option<SystemId> {
    lab.state(number, wire).lan_id[level].map(|lan| lan.system)
}

fn three_on_a_lan() -> (Lab, Wire) {
    let mut lab = Lab::new(3);
    let lan = lab.lan(&[1, 2, 3]);
    lab.run(3);
    (lab, lan)
}

#[test]
fn the_highest_address_is_elected_and_lists_every_router() {
    let (mut lab, lan) = three_on_a_lan();
    assert_eq!(
        [1, 2, 3].map(|number| dis(&mut lab, number, &lan, Level::L2)),
        [Some(system(3)); 3]
    );
    let pseudonode = lab.state(1, &lan).lan_id[Level::L2].unwrap().lsp(0);
    let members: Vec<_> = (1..=3)
        .flat_map(|number| neighbor(number, 0).split_off(2))
        .collect();
    assert_eq!(
        values(lab.lsp(1, pseudonode).unwrap().bytes(), 22),
        [members]
    );
    assert_eq!(
        lab.path(1, loopback(2)),
        Some((10, vec![2])),
        "traffic does not go through the DIS"
    );
}

#[test]
fn a_higher_priority_takes_over_and_the_old_pseudonode_is_purged() {
    let (mut lab, lan) = three_on_a_lan();
    let old = lab.state(2, &lan).lan_id[Level::L2].unwrap().lsp(0);
    let before = lab.state(2, &lan).counters;
    let hellos = lab.watch(1, &lan, LAN_HELLO, |lab| {
        lab.circuit(1, &lan.name, |circuit| circuit.priority[Level::L2] = 100);
        lab.run(3);
    });
    assert_eq!(hellos[0].1[19], 100);
    assert_eq!(dis(&mut lab, 2, &lan, Level::L2), Some(system(1)));
    assert!(lab.lsp(2, old).unwrap().is_purge());
    let after = lab.state(2, &lan).counters;
    assert_eq!(
        (after.lan_dis_changes, after.adjacency_changes),
        (before.lan_dis_changes + 1, before.adjacency_changes)
    );
    assert_eq!(lab.path(2, loopback(3)), Some((10, vec![3])));
}

#[test]
fn each_level_has_its_own_dis_and_metric() {
    let (mut lab, lan) = three_on_a_lan();
    (1..=3).for_each(|number| lab.configure(number, |config| config.levels = Levels::Both));
    lab.circuit(1, &lan.name, |circuit| {
        (circuit.priority[Level::L1], circuit.metric[Level::L1]) = (65, Some(7))
    });
    lab.run(5);
    assert_eq!(
        Level::ALL.map(|level| dis(&mut lab, 2, &lan, level)),
        [Some(system(1)), Some(system(3))]
    );
    assert_eq!(lab.path(1, loopback(2)), Some((7, vec![2])));
}

#[test]
fn the_lan_outlives_its_dis() {
    let (mut lab, lan) = three_on_a_lan();
    let old = lab.state(2, &lan).lan_id[Level::L2].unwrap().lsp(0);
    lab.set_link(3, &lan.name, |link| link.up = false);
    lab.run(5);
    assert!(lab.lsp(1, old).unwrap().is_purge());
    assert_eq!(
        (lab.path(1, loopback(2)), lab.path(1, loopback(3))),
        (Some((10, vec![2])), None)
    );
}

#[test]
fn only_the_dis_sends_csnps_and_they_repair_a_loss() {
    let (mut lab, lan) = three_on_a_lan();
    lab.circuit(3, &lan.name, |circuit| circuit.csnp_interval = 2);
    lab.network.set_loss(lan.segment, 1.0);
    lab.set_link(2, "lo", |link| link.addresses.push(host(1)));
    lab.run(1);
    lab.network.set_loss(lan.segment, 0.0);
    assert_eq!(lab.path(1, host(1)), None);
    assert_eq!(lab.watch(1, &lan, CSNP, |lab| lab.run(3)), []);
    assert_eq!(lab.path(1, host(1)), Some((10, vec![2])));
}

#[test]
fn there_are_pseudonodes_for_255_lans() {
    let mut lab = Lab::new(1);
    for index in 0..=255 {
        lab.set_link(1, &format!("lan{index}"), |_| {});
        lab.circuit(1, &format!("lan{index}"), |_| {});
    }
    let status = |lab: &mut Lab| lab.snapshot(1).circuit("lan255").unwrap().status.clone();
    assert_eq!(
        status(&mut lab),
        CircuitStatus::Down(DownReason::TooManyLans)
    );
    lab.circuit(1, "lan7", |circuit| circuit.passive = true);
    lab.run(1);
    assert_eq!(status(&mut lab), CircuitStatus::Up);
}

#[test]
fn a_full_lan_keeps_the_highest_priorities_and_addresses() {
    let mut lab = Lab::new(5);
    let lan = lab.lan(&[1, 2, 3, 4, 5]);
    lab.run(3);
    // That leaves room for three neighbours in a hello.
    lab.set_link(1, &lan.name, |link| link.mtu = 515);
    for number in 1..=5 {
        let key = Authentication::Key(Key::new(CryptoAlgorithm::ClearText, &[b'k'; 254]));
        lab.circuit(number, &lan.name, |circuit| {
            circuit.hello_authentication = PerLevel::both(key)
        });
    }
    for (priority, kept, displaced, elected) in [(64, [3, 4, 5], 2, 5), (65, [2, 4, 5], 3, 2)] {
        lab.circuit(2, &lan.name, |circuit| {
            circuit.priority[Level::L2] = priority
        });
        let hellos = lab.watch(1, &lan, LAN_HELLO, |lab| lab.run(10));
        let hello = &hellos.last().unwrap().1;
        let mut listed: Vec<_> = values(hello, 6)[0].chunks(6).map(|mac| mac[5]).collect();
        listed.sort();
        assert_eq!(listed, kept);
        assert_eq!(values(hello, 132), [[10, 0, 1, 1]]);
        assert_eq!(dis(&mut lab, 1, &lan, Level::L2), Some(system(elected)));
        let events = lab.events(1);
        assert!(events.contains(&EventKind::AdjacencyChanged {
            neighbor: system(displaced),
            hostname: None,
            state: AdjacencyState::Down,
            reason: Some(AdjacencyReason::Displaced),
        }));
        let refusal = PduFault::RejectedAdjacency(Rejection::TooManyNeighbors);
        assert!(
            events
                .iter()
                .any(|it| matches!(it, EventKind::BadPdu { fault, .. } if *fault == refusal))
        );
    }
}
