//! The calendar starts with the simulator's clock, so a date here is also a time.

use std::time::{Duration, SystemTime};

use osiris_engine::CryptoAlgorithm::{HmacMd5, HmacSha1, HmacSha512};
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const FOR_EVER: u64 = u32::MAX as u64;

fn date(seconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(seconds)
}

fn between(start: u64, end: u64) -> Lifetime {
    let (start, end) = (Some(date(start)), Some(date(end)));
    Lifetime { start, end }
}

fn key(id: u16, algorithm: CryptoAlgorithm, lifetime: Lifetime) -> ChainKey {
    ChainKey {
        key: Key::new(algorithm, format!("secret {id}").as_bytes()).with_id(id),
        send: lifetime,
        accept: lifetime,
    }
}

fn set_chain(lab: &mut Lab, number: u8, tolerance: u64, keys: &[ChainKey]) {
    let mut chain = KeyChain::default();
    (chain.keys, chain.accept_tolerance) = (keys.to_vec(), Duration::from_secs(tolerance));
    lab.command(number, |engine, now| {
        engine.set_key_chain(now, "chain", Some(chain.into()))
    });
}

fn set_date(lab: &mut Lab, number: u8, seconds: u64) {
    lab.command(number, |engine, now| engine.set_date(now, date(seconds)));
}

fn by_chain() -> PerLevel<Authentication> {
    PerLevel::both(Authentication::KeyChain("chain".into()))
}

/// Two routers that use one chain for all their PDUs.
fn pair(tolerance: u64, keys: &[ChainKey]) -> (Lab, Wire) {
    let (mut lab, mut wires) = Lab::line(2);
    let wire = wires.remove(0);
    for number in [1, 2] {
        set_chain(&mut lab, number, tolerance, keys);
        lab.configure(number, |it| it.authentication = by_chain());
        lab.circuit(number, &wire.name, |it| {
            it.hello_authentication = by_chain()
        });
    }
    lab.run(5);
    // What was on its way before the routers had their keys.
    lab.events(1);
    lab.events(2);
    (lab, wire)
}

/// The type and key ID in router 1's LSP, as router 2 holds it.
fn signature(lab: &mut Lab) -> Vec<u8> {
    values(lab.lsp(2, lsp_id(1, 0)).unwrap().bytes(), 10)[0][..3].to_vec()
}

#[test]
fn keys_roll_over_unnoticed_while_clocks_differ_within_the_tolerance() {
    let keys = [
        key(1, HmacMd5, between(0, 100)),
        key(2, HmacMd5, between(100, 200)),
        key(3, HmacSha512, between(200, FOR_EVER)),
    ];
    for (tolerance, is_smooth) in [(21, true), (10, false)] {
        let (mut lab, wire) = pair(tolerance, &keys);
        set_date(&mut lab, 2, 5 + 20);
        let changes = lab.state(1, &wire).counters.adjacency_changes;
        lab.run(300);
        assert_eq!(lab.faults(1).is_empty(), is_smooth);
        assert_eq!(lab.faults(2).is_empty(), is_smooth);
        let is_unchanged = lab.state(1, &wire).counters.adjacency_changes == changes;
        assert_eq!(is_unchanged, is_smooth);
        assert_eq!(signature(&mut lab), [3, 0, 3]);
        assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    }
}

#[test]
fn the_key_that_started_last_is_sent_from_its_first_moment() {
    let (mut lab, _) = pair(
        0,
        &[
            key(9, HmacSha1, Lifetime::default()),
            key(5, HmacSha1, between(50, 60)),
            key(4, HmacSha1, between(50, FOR_EVER)),
        ],
    );
    for (milliseconds, id) in [(44_900, 9), (200, 5), (10_000, 4)] {
        lab.run_ms(milliseconds);
        assert_eq!(signature(&mut lab), [3, 0, id]);
    }
}

#[test]
fn a_step_of_the_calendar_either_way_brings_the_keys_of_the_new_date() {
    let (mut lab, wire) = pair(
        0,
        &[
            key(1, HmacSha1, between(0, 9000)),
            key(2, HmacSha1, between(9000, FOR_EVER)),
        ],
    );
    let changes = lab.state(1, &wire).counters.adjacency_changes;
    for (seconds, id) in [(20_000, 2), (10, 1)] {
        set_date(&mut lab, 2, seconds);
        set_date(&mut lab, 1, seconds);
        lab.run(7);
        assert_eq!(signature(&mut lab), [3, 0, id]);
    }
    assert_eq!(lab.state(1, &wire).counters.adjacency_changes, changes);
}

#[test]
fn without_a_key_nothing_is_sent_or_accepted_until_the_next() {
    let (mut lab, wire) = pair(
        0,
        &[
            key(1, HmacSha1, between(0, 10)),
            key(2, HmacSha1, between(2000, FOR_EVER)),
        ],
    );
    lab.run(6);
    lab.network.take_frames(wire.segment);
    lab.run(1900);
    assert!(lab.network.take_frames(wire.segment).is_empty());
    assert!(lab.events(1).contains(&EventKind::NoSendKey));
    assert_eq!(lab.snapshot(1).lsps(Level::L2).count(), 0);
    lab.send(&wire, &hello(&[1]));
    assert_eq!(lab.faults(1), [PduFault::AuthenticationFailure]);
    assert_eq!(lab.state(1, &wire).adjacencies, []);
    lab.run(100);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
}

#[test]
fn an_adjacency_carries_no_unsigned_pdu_while_the_chain_of_its_level_is_missing() {
    let (mut lab, wires) = Lab::line(2);
    lab.run(5);
    for number in [1, 2] {
        lab.configure(number, |it| it.authentication = by_chain());
    }
    lab.network.take_frames(wires[0].segment);
    lab.run(1500);
    let frames = lab.network.take_frames(wires[0].segment);
    assert!(frames.iter().all(|it| it.frame[17 + 4] == P2P_HELLO));
    assert_eq!(lab.path(1, loopback(2)), None);
    for number in [1, 2] {
        set_chain(
            &mut lab,
            number,
            0,
            &[key(1, HmacSha1, Lifetime::default())],
        );
    }
    lab.run(10);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    assert_eq!(lab.state(1, &wires[0]).counters.adjacency_changes, 1);
}

#[test]
fn tolerance_does_not_make_a_send_only_key_acceptable() {
    let send_only = ChainKey {
        accept: between(0, 0),
        ..key(1, HmacSha1, Lifetime::default())
    };
    let (mut lab, wire) = pair(1000, &[send_only]);
    lab.run(10);
    assert_eq!(lab.state(1, &wire).adjacencies, []);
    assert!(lab.faults(1).contains(&PduFault::AuthenticationFailure));
}
