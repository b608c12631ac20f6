//! RFC 9681.

use std::time::Duration;

use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

fn fragments(system: u8, count: u8) -> Vec<Script> {
    let each = |fragment| lsp(system, &[]).fragment(fragment);
    (0..count).map(each).collect()
}

fn burst(size: u32, interval_us: u32) -> Vec<u8> {
    [
        tlv(1, &size.to_be_bytes()),
        tlv(2, &interval_us.to_be_bytes()),
    ]
    .concat()
}

fn window(size: u16) -> Vec<u8> {
    tlv(6, &size.to_be_bytes())
}

/// Router 1 with 40 LSPs and its own, and a wire on which no neighbour is up yet.
fn with_backlog() -> (Lab, Wire) {
    let mut lab = Lab::new(1);
    let (source, wire) = (lab.stub(), lab.stub());
    lab.send(&source, &hello(&[1]));
    lab.feed(&source, &fragments(9, 40));
    (lab, wire)
}

fn greet(lab: &mut Lab, wire: &Wire, parameters: &[u8]) {
    let tlvs = [identity(), tlv(240, &[1]), tlv(21, parameters)];
    lab.send(wire, &hello_with(&tlvs.concat()));
}

/// When each LSP is sent in the first seconds of an adjacency, in milliseconds.
fn times(lab: &mut Lab, wire: &Wire, parameters: &[u8]) -> Vec<u128> {
    let start = lab.network.now();
    let sent = lab.watch(1, wire, LSP, |lab| {
        greet(lab, wire, parameters);
        lab.run(4);
    });
    sent.iter()
        .map(|(at, _)| at.since(start).as_millis())
        .collect()
}

#[test]
fn a_quicker_pace_applies_at_once_after_a_slow_burst() {
    let (mut lab, wire) = with_backlog();
    let slow = times(&mut lab, &wire, &burst(20, 1_000_000));
    let quick = times(&mut lab, &wire, &burst(20, 100));
    let rest = quick.iter().filter(|&&at| at < 10).count();
    // The own LSP goes again once it lists the neighbour.
    assert_eq!((slow.len() < 30, slow.len() + rest), (true, 40 + 2));
}

#[test]
fn hellos_state_the_window_and_psnps_keep_to_it() {
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    lab.circuit(1, &wire.name, |circuit| circuit.receive_window = 40);
    let hellos = lab.watch(1, &wire, P2P_HELLO, |lab| {
        lab.send(&wire, &hello(&[1]));
        lab.run(1);
    });
    let stated = [
        burst(40, 16),
        tlv(3, &[0, 10]),
        tlv(5, &[0, 50]),
        window(40),
    ];
    assert_eq!(values(&hellos[0].1, 21), [stated.concat()]);

    for (system, count, delay) in [(8, 9, 50), (9, 10, 0)] {
        let start = lab.network.now();
        let psnps = lab.watch(1, &wire, PSNP, |lab| {
            lab.feed(&wire, &fragments(system, count));
        });
        assert_eq!(psnps[0].0.since(start).as_millis(), delay);
    }
}

#[test]
fn after_a_burst_lsps_go_at_the_stated_interval() {
    let (mut lab, wire) = with_backlog();
    let times = times(&mut lab, &wire, &burst(5, 2000));
    let expected = [0; 4].into_iter().chain((0..).step_by(2));
    assert!(times.len() >= 41);
    assert_eq!(times[..41], expected.take(41).collect::<Vec<_>>());
}

/// RFC 9885 sections 5 and 9.2.1.
#[test]
fn parameters_in_several_parts_add_up_and_the_first_value_counts() {
    let (mut lab, wire) = with_backlog();
    let parts = [tlv(21, &tlv(1, &[0, 0, 0, 3])), tlv(21, &burst(9, 2000))];
    let tlvs = [identity(), tlv(240, &[1]), parts.concat()];
    let start = lab.network.now();
    let sent = lab.watch(1, &wire, LSP, |lab| {
        lab.send(&wire, &hello_with(&tlvs.concat()));
        lab.run(1);
    });
    let times = sent[..5].iter().map(|(at, _)| at.since(start).as_millis());
    assert_eq!(Vec::from_iter(times), [0, 0, 0, 2, 4]);
}

#[test]
fn without_usable_parameters_the_configured_pacing_holds() {
    for (enabled, parameters) in [
        (true, vec![]),
        (true, tlv(2, &[1])),
        (false, burst(5, 2000)),
    ] {
        let (mut lab, wire) = with_backlog();
        lab.circuit(1, &wire.name, |circuit| circuit.fast_flooding = enabled);
        let times = times(&mut lab, &wire, &parameters);
        assert!(times.len() >= 41);
        assert!(times.windows(2).all(|pair| pair[1] - pair[0] == 33));
    }
}

#[test]
fn absurd_parameters_do_not_stop_flooding() {
    let (mut lab, wire) = with_backlog();
    let times = times(&mut lab, &wire, &burst(0, u32::MAX));
    assert_eq!(times, [0, 1000, 2000, 3000, 4000]);
}

#[test]
fn a_full_window_holds_back_all_but_retransmissions() {
    let (mut lab, wire) = with_backlog();
    let ids = |sent: &[(Time, Vec<u8>)]| {
        let mut ids: Vec<_> = sent.iter().map(|(_, pdu)| pdu[12..20].to_vec()).collect();
        ids.sort();
        ids.dedup();
        ids
    };
    let first = lab.watch(1, &wire, LSP, |lab| {
        greet(lab, &wire, &window(8));
        lab.run(4);
    });
    assert_eq!(ids(&first).len(), 8);
    let again = lab.watch(1, &wire, LSP, |lab| lab.run(5));
    assert_eq!(ids(&again), ids(&first));

    let entries: Vec<_> = again[..3].iter().map(|(_, pdu)| &pdu[10..26]).collect();
    let more = lab.watch(1, &wire, LSP, |lab| {
        lab.send(&wire, &psnp(&entries.concat()));
        lab.run_ms(10);
    });
    assert_eq!(more.len(), 3);
    assert!(ids(&more).iter().all(|id| !ids(&first).contains(id)));
}

#[test]
fn a_parameter_holds_until_a_hello_or_psnp_changes_it() {
    let (mut lab, wire) = with_backlog();
    greet(&mut lab, &wire, &[burst(5, 2000), window(8)].concat());
    lab.send(&wire, &hello(&[1]));
    let mut wider = [psnp(&[]), tlv(21, &window(20))].concat();
    wider[9] = wider.len() as u8;
    lab.send(&wire, &wider);
    let stated = lab.state(1, &wire).adjacencies[0].flooding;
    assert_eq!(
        (stated.burst_size, stated.receive_window),
        (Some(5), Some(20))
    );
}

#[test]
fn the_slowest_router_of_a_lan_sets_the_rate() {
    let mut lab = Lab::new(3);
    let (source, lan) = (lab.stub(), lab.lan(&[1, 2, 3]));
    lab.send(&source, &hello(&[1]));
    lab.run(5);
    let span = |lab: &mut Lab, system| {
        let sent = lab.watch(1, &lan, LSP, |lab| {
            lab.feed(&source, &fragments(system, 21))
        });
        sent[20].0.since(sent[0].0)
    };
    assert_eq!(span(&mut lab, 8), Duration::ZERO);
    lab.circuit(3, &lan.name, |circuit| circuit.fast_flooding = false);
    lab.restart(3);
    lab.command(1, |engine, now| {
        engine.clear_adjacencies(now, Levels::L2, Some(&lan.name));
    });
    lab.run(15);
    assert_eq!(span(&mut lab, 9), Duration::from_millis(20 * 33));
}

#[test]
fn two_routers_synchronise_at_once_and_despite_loss() {
    for (loss, patience_ms) in [(0.0, 100), (0.2, 120_000)] {
        let mut lab = Lab::new(2);
        let source = lab.stub();
        lab.send(&source, &hello(&[1]));
        (10..20).for_each(|system| lab.feed(&source, &fragments(system, 200)));
        let wire = lab.link(1, 2, 10);
        for number in [1, 2] {
            lab.circuit(number, &wire.name, |circuit| {
                circuit.hello_multiplier = PerLevel::both(20);
            });
        }
        lab.network.set_loss(wire.segment, loss);
        lab.run_ms(patience_ms);
        assert_eq!(lab.snapshot(2).lsps(Level::L2).count(), 2002);
    }
}
