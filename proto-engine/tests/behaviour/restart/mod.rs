//! Graceful restart in both roles (RFC 8706), and non-stop routing.

mod features;

use std::collections::BTreeMap;
use std::time::Duration;

use ipnet::IpNet;
use osiris_engine::RestartStep::*;
use osiris_engine::wire::LspFlags;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const RESTART: u8 = 211;
const RR: u8 = 0x01;
const RA: u8 = 0x02;
const SA: u8 = 0x04;
const PR: u8 = 0x08;
const PA: u8 = 0x10;
/// The router that restarts in [`mesh`], and the others.
const HUB: u8 = 3;
const OTHERS: [u8; 5] = [1, 2, 4, 5, 6];

type Records = BTreeMap<Vec<u8>, Vec<u8>>;

/// Router 3 joins two levels, and has every kind of circuit: point-to-point to 1, a LAN with 4 and 5
/// of which 5 is the DIS, and a LAN with 2 of which it is the DIS itself. Router 6 is beyond 1.
/// Its LSPs are signed, have several fragments, and hold a summary and leaked prefixes.
fn mesh(graceful: bool, non_stop: bool, others_help: bool) -> Lab {
    let mut lab = Lab::new(6);
    let key = Authentication::Key(Key::new(CryptoAlgorithm::HmacMd5, b"secret"));
    for number in 1..=6 {
        lab.configure(number, |config| {
            config.authentication = PerLevel::both(key.clone());
            config.restart.helper = others_help || number == HUB;
        });
    }
    lab.configure(2, |config| config.levels = Levels::L1);
    lab.configure(HUB, |config| {
        (config.restart.graceful, config.restart.non_stop) = (graceful, non_stop);
        (config.levels, config.lsp_mtu) = (Levels::Both, 512);
        config.policy.summaries = [(loopback6(2).supernet().unwrap(), Summary::default())].into();
        config.policy.leaking.within = [loopback(6)].into_iter().collect();
    });
    // Not in the order of a new start, which numbers circuits and pseudonodes by name.
    let lans = [lab.lan(&[3, 4, 5]), lab.lan(&[2, 3])];
    for is_up in [false, true] {
        for lan in lans.iter().rev() {
            lab.set_link(HUB, &lan.name, |link| link.up = is_up);
        }
    }
    lab.link(1, 3, 10);
    lab.link(1, 6, 10);
    // Nor in the order in which a new start fills the fragments.
    for third in [2, 1] {
        let more = (1..50).map(|host| net(&format!("172.16.{third}.{host}/32")));
        lab.set_link(HUB, "lo", |link| link.addresses.extend(more));
        lab.run(15);
    }
    assert_eq!(lab.path(2, loopback(6)), Some((30, vec![HUB])));
    assert!(lab.lsp(6, lsp_id(HUB, 2)).is_some());
    lab.events(HUB);
    lab
}

/// What the other routers of [`mesh`] would notice a restart by.
#[derive(Debug, PartialEq)]
struct Outside {
    adjacency_changes: Vec<u32>,
    sequences: Vec<(LspId, u32)>,
}

fn outside(lab: &mut Lab) -> Outside {
    let (mut adjacency_changes, mut sequences) = (Vec::new(), Vec::new());
    for snapshot in OTHERS.map(|number| lab.snapshot(number)) {
        let circuits = snapshot.circuits();
        adjacency_changes.extend(circuits.map(|(_, it)| it.counters.adjacency_changes));
        let lsps = Level::ALL.into_iter().flat_map(|it| snapshot.lsps(it));
        let live = lsps.filter(|lsp| !lsp.is_purge());
        sequences.extend(live.map(|lsp| (lsp.id(), lsp.sequence())));
    }
    Outside {
        adjacency_changes,
        sequences,
    }
}

fn with_routes() -> Inheritance {
    let mut inheritance = Inheritance::default();
    inheritance.has_routes = true;
    inheritance
}

fn checkpoint(lab: &mut Lab, number: u8) -> Checkpoint {
    lab.command(number, Engine::checkpoint).unwrap()
}

fn store(records: &mut Records, old: &Checkpoint, new: &Checkpoint) {
    for (key, value) in new.changes_since(old) {
        match value {
            Some(value) => records.insert(key, value),
            None => records.remove(&key),
        };
    }
}

fn records(lab: &mut Lab, number: u8) -> Records {
    let mut records = Records::new();
    store(
        &mut records,
        &Checkpoint::default(),
        &checkpoint(lab, number),
    );
    records
}

fn with_checkpoint(records: &Records, age_seconds: u64) -> Inheritance {
    let mut inheritance = with_routes();
    inheritance.saved = SavedState::read(records, Duration::from_secs(age_seconds));
    assert!(inheritance.saved.is_some());
    inheritance
}

/// Crashes a router, revives it after a while, and returns the first routes that it gives.
fn come_back(
    lab: &mut Lab,
    number: u8,
    seconds: u64,
    inheritance: Inheritance,
) -> BTreeMap<IpNet, Route> {
    lab.crash(number);
    lab.run(seconds);
    lab.revive(number, inheritance);
    while lab.command(number, |engine, _| engine.is_recovering()) {
        assert!(lab.routes(number).is_empty());
        lab.run_ms(1);
    }
    lab.routes(number).clone()
}

fn steps(lab: &mut Lab, number: u8) -> Vec<RestartStep> {
    let step = |event| match event {
        EventKind::Restart(step) => Some(step),
        _ => None,
    };
    lab.events(number).into_iter().filter_map(step).collect()
}

fn is_overloaded(lab: &mut Lab, number: u8) -> bool {
    let own = lab.lsp(number, lsp_id(number, 0)).unwrap();
    own.flags().contains(LspFlags::OVERLOAD)
}

/// A hello of the scripted peer with a holding time, a three-way state and a restart TLV.
fn signal(holding_time: u16, state: u8, restart: &[u8]) -> Vec<u8> {
    let address = tlv(132, &[10, 9, 9, 9]);
    let tlvs = [
        identity(),
        address,
        tlv(240, &[state]),
        tlv(RESTART, restart),
    ];
    let mut hello = hello_with(&tlvs.concat());
    hello[15..17].copy_from_slice(&holding_time.to_be_bytes());
    hello
}

/// The restart TLVs of the hellos with which router 1 answers a hello at once.
fn answers(lab: &mut Lab, wire: &Wire, hello: &[u8]) -> Vec<Vec<u8>> {
    let sent = lab.watch(1, wire, P2P_HELLO, |lab| lab.send(wire, hello));
    let tlvs = sent.iter().flat_map(|(_, pdu)| values(pdu, RESTART));
    tlvs.map(Vec::from).collect()
}

fn acknowledgement(flag: u8, remaining: u8, neighbor: u8) -> Vec<u8> {
    [&[flag, 0, remaining][..], &system(neighbor).0].concat()
}

fn peer_state(lab: &mut Lab, wire: &Wire) -> Option<AdjacencyState> {
    lab.state(1, wire).adjacencies.first().map(|it| it.state)
}

#[test]
fn helpers_hide_a_graceful_restart() {
    let mut lab = mesh(true, false, true);
    lab.configure(HUB, |config| config.overload_on_startup = 5);
    let (before, routes) = (outside(&mut lab), lab.routes(HUB).clone());
    assert_eq!(come_back(&mut lab, HUB, 1, with_routes()), routes);
    lab.run(70);
    assert_eq!(steps(&mut lab, HUB), [Restarting, Complete]);
    assert_eq!(outside(&mut lab), before);

    // The LSPs that it took over are still refreshed.
    lab.run(1300);
    assert_eq!(lab.path(2, loopback(6)), Some((30, vec![HUB])));
}

#[test]
fn what_changed_during_a_restart_is_advertised_after_it() {
    let mut lab = mesh(true, false, true);
    lab.set_link(6, "lo", |link| link.addresses.push(host(6)));
    lab.crash(HUB);
    lab.set_link(HUB, "lo", |link| link.addresses = vec![host(3)]);
    assert!(come_back(&mut lab, HUB, 1, with_routes()).contains_key(&host(6)));
    lab.run(2);
    assert_eq!(lab.path(6, host(3)), Some((20, vec![1])));
    assert_eq!(lab.path(6, loopback(HUB)), None);
    let fragments = (1..5).filter_map(|number| lab.lsp(6, lsp_id(HUB, number)));
    assert!(fragments.into_iter().any(|lsp| lsp.is_purge()));
}

#[test]
fn a_planned_restart_may_outlast_the_holding_time() {
    let mut lab = mesh(true, false, true);
    let (before, routes) = (outside(&mut lab), lab.routes(HUB).clone());
    lab.command(HUB, Engine::plan_restart);
    assert!(lab.command(HUB, |engine, _| engine.is_warning()));
    lab.run_ms(5);
    assert!(!lab.command(HUB, |engine, _| engine.is_warning()));
    assert_eq!(come_back(&mut lab, HUB, 50, with_routes()), routes);
    lab.run(10);
    assert_eq!(outside(&mut lab), before);
}

#[test]
fn a_dis_that_is_away_is_replaced_when_an_lsp_changes() {
    let mut lab = Lab::new(3);
    let lan = lab.lan(&[1, 2, 3]);
    lab.run(5);
    lab.configure(3, |config| config.restart.graceful = true);
    lab.command(3, Engine::plan_restart);
    lab.run_ms(5);
    lab.crash(3);
    let dis = |lab: &mut Lab| lab.state(1, &lan).lan_id[Level::L2].unwrap().system;
    lab.run(20);
    assert_eq!(dis(&mut lab), system(3));
    lab.set_link(1, "lo", |link| link.addresses.push(host(1)));
    lab.run(3);
    assert_eq!(dis(&mut lab), system(2));
    assert_eq!(lab.path(2, host(1)), Some((10, vec![1])));
}

#[test]
fn a_restart_among_routers_that_do_not_help_converges() {
    let mut lab = mesh(true, false, false);
    let routes = [2, HUB, 6].map(|number| lab.routes(number).clone());
    come_back(&mut lab, HUB, 1, with_routes());
    lab.run(15);
    assert_eq!(steps(&mut lab, HUB), [Restarting, Complete]);
    assert_eq!([2, HUB, 6].map(|number| lab.routes(number).clone()), routes);
}

#[test]
fn routes_wait_for_a_neighbor_that_ignores_the_request_and_seldom_speaks() {
    let (mut lab, wires) = Lab::line(2);
    lab.configure(2, |config| config.restart.helper = false);
    lab.circuit(2, &wires[0].name, |it| {
        it.hello_interval = PerLevel::both(100)
    });
    lab.run(5);
    lab.configure(1, |config| config.restart.graceful = true);
    assert!(come_back(&mut lab, 1, 0, with_routes()).contains_key(&loopback(2)));
}

#[test]
fn a_starting_router_keeps_traffic_away_until_it_is_in_step() {
    let (mut lab, _) = Lab::line(3);
    lab.configure(2, |config| config.restart.graceful = true);
    lab.run(5);
    lab.restart(2);
    lab.run_ms(900);
    assert!(is_overloaded(&mut lab, 2));
    assert_eq!(lab.path(1, loopback(2)), None);
    lab.run(3);
    assert_eq!(steps(&mut lab, 2), [Starting, Complete]);
    assert_eq!(lab.path(1, loopback(3)), Some((20, vec![2])));
}

#[test]
fn a_restart_that_outlasts_t3_is_overloaded_until_t2() {
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    lab.configure(1, |config| {
        (config.restart.graceful, config.restart.interval) = (true, 20)
    });
    lab.crash(1);
    let requests = lab.watch(1, &wire, P2P_HELLO, |lab| {
        lab.revive(1, with_routes());
        lab.run_ms(100);
    });
    let [(_, request)] = &requests[..] else {
        panic!("one hello, not {requests:?}")
    };
    assert_eq!(values(request, RESTART), [[RR]]);
    assert_eq!(values(request, 240)[0][0], 1, "initializing");

    // The peer holds the adjacency for 2 s, and lists an LSP that it never sends.
    lab.send(&wire, &signal(600, 0, &acknowledgement(RA, 2, 1)));
    let entries = tlv(9, &lsp(PEER, &[]).bytes()[10..26]);
    let header = [0x83, 33, 1, 0, CSNP, 1, 0, 0, 0, 33 + 18];
    let range = [[0; 8], [0xff; 8]].concat();
    let csnp = [&header[..], &system(PEER).0, &[0], &range, &entries].concat();
    lab.send(&wire, &csnp);
    lab.run(1);
    assert_eq!(peer_state(&mut lab, &wire), Some(AdjacencyState::Up));
    assert_eq!(lab.lsp(1, lsp_id(1, 0)), None);
    lab.run(2);
    assert!(is_overloaded(&mut lab, 1));
    lab.run(18);
    assert!(!is_overloaded(&mut lab, 1));
    assert_eq!(steps(&mut lab, 1), [Restarting, Overdue, Abandoned]);
}

#[test]
fn the_csnps_of_a_lan_neighbor_that_restarts_too_prove_nothing() {
    let lan_hello = |restart: &[u8]| {
        let heard = tlv(6, &[2, 0, 0, 0, 1, 1]);
        let tlvs = [identity(), heard, tlv(RESTART, restart)].concat();
        let header = [0x83, 27, 1, 0, LAN_HELLO, 1, 0, 0, 2];
        let (id, length) = (system(PEER).0, 27 + tlvs.len() as u8);
        [&header[..], &id, &[0, 30, 0, length, 127], &id, &[1], &tlvs].concat()
    };
    let header = [0x83, 33, 1, 0, CSNP, 1, 0, 0, 0, 33];
    let csnp = [&header[..], &system(PEER).0, &[0; 9], &[0xff; 8]].concat();
    for helper in [true, false] {
        let mut lab = Lab::new(1);
        let lan = lab.lan(&[1]);
        lab.configure(1, |config| {
            (config.restart.graceful, config.restart.helper) = (true, helper)
        });
        lab.crash(1);
        lab.revive(1, with_routes());
        lab.send(&lan, &lan_hello(&acknowledgement(RA, 30, 1)));
        for (flags, is_recovering) in [(RR, true), (0, false)] {
            lab.send(&lan, &lan_hello(&[flags]));
            lab.send(&lan, &csnp);
            lab.run_ms(400);
            let found = lab.command(1, |engine, _| engine.is_recovering());
            assert_eq!(found, is_recovering, "helper: {helper}");
        }
    }
}

#[test]
fn a_helper_answers_every_request_but_extends_the_hold_once() {
    let (mut lab, wire, _) = Lab::with_peer();
    let request = signal(30, 2, &[RR]);
    let csnps = lab.watch(1, &wire, CSNP, |lab| {
        lab.send(&wire, &request);
        lab.run_ms(10);
    });
    assert_eq!(csnps.len(), 1);
    lab.run(20);
    let expected = acknowledgement(RA, 10, PEER);
    assert_eq!(answers(&mut lab, &wire, &request), [expected]);
    assert_eq!(peer_state(&mut lab, &wire), Some(AdjacencyState::Up));
    lab.run(11);
    assert_eq!(peer_state(&mut lab, &wire), None);
}

#[test]
fn a_helper_holds_a_planned_restart_for_the_time_asked() {
    let (mut lab, wire, _) = Lab::with_peer();
    let plan = signal(3, 0, &[PR, 0, 90]);
    let expected = acknowledgement(PA, 90, PEER);
    assert_eq!(answers(&mut lab, &wire, &plan), [expected]);
    lab.run(89);
    assert_eq!(peer_state(&mut lab, &wire), Some(AdjacencyState::Up));
    lab.run(2);
    assert_eq!(peer_state(&mut lab, &wire), None);
}

#[test]
fn a_suppressed_adjacency_is_neither_advertised_nor_used() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(&wire, &[lsp(PEER, &[neighbor(1, 10), prefix(9, 0)])]);
    for (flags, is_used) in [(SA, false), (RR | SA, false), (0, true)] {
        lab.send(&wire, &signal(600, 0, &[flags]));
        lab.run(3);
        let have_routes = [1, 2].map(|number| lab.path(number, host(9)).is_some());
        assert_eq!(have_routes, [is_used; 2]);
    }
}

#[test]
fn a_request_that_is_invalid_or_not_to_be_helped_resets_the_adjacency() {
    for (helper, restart) in [
        (false, &[RR][..]),
        (true, &[RR | RA, 0, 9]),
        (true, &[RR | PR, 0, 9]),
        (true, &[]),
    ] {
        let (mut lab, wire, _) = Lab::with_peer();
        lab.configure(1, |config| config.restart.helper = helper);
        let hellos = lab.watch(1, &wire, P2P_HELLO, |lab| {
            lab.send(&wire, &signal(30, 2, restart));
            lab.run_ms(10);
        });
        let state = peer_state(&mut lab, &wire);
        assert_eq!(state, Some(AdjacencyState::Initializing));
        let expected = Vec::from_iter(helper.then_some([0]));
        assert_eq!(values(&hellos[0].1, RESTART), expected);
    }
}

#[test]
fn non_stop_routing_needs_no_help() {
    let mut lab = mesh(false, true, false);
    let (before, routes) = (outside(&mut lab), lab.routes(HUB).clone());
    for _ in 0..2 {
        let inheritance = with_checkpoint(&records(&mut lab, HUB), 1);
        assert_eq!(come_back(&mut lab, HUB, 1, inheritance), routes);
        lab.run(30);
        assert_eq!(steps(&mut lab, HUB), [Resuming, Complete]);
        assert_eq!(outside(&mut lab), before);
    }
    let lifetimes = [HUB, 6].map(|number| {
        let lsp = lab.lsp(number, lsp_id(6, 0)).unwrap();
        lsp.remaining_lifetime(lab.network.now())
    });
    assert!(lifetimes[0].abs_diff(lifetimes[1]) <= 3, "{lifetimes:?}");
}

#[test]
fn neighbors_correct_a_checkpoint_that_lags() {
    let mut lab = mesh(false, true, false);
    let old = records(&mut lab, HUB);
    for number in [HUB, 6] {
        lab.set_link(number, "lo", |link| link.addresses.push(host(number)));
    }
    lab.run(1);
    let (before, routes) = (outside(&mut lab), lab.routes(HUB).clone());
    assert!(routes.contains_key(&host(6)));
    assert_eq!(
        come_back(&mut lab, HUB, 1, with_checkpoint(&old, 2)),
        routes
    );
    lab.run(30);
    assert_eq!(outside(&mut lab), before);
}

#[test]
fn an_unusable_checkpoint_leaves_the_restart_to_the_helpers() {
    let mut lab = mesh(true, true, true);
    let saved = records(&mut lab, HUB);
    come_back(&mut lab, HUB, 0, with_checkpoint(&saved, 3));
    let expected = [CheckpointStale, Restarting, Complete];
    assert_eq!(steps(&mut lab, HUB), expected);

    lab.configure(HUB, |config| config.system_id = Some(system(9)));
    lab.events(HUB);
    come_back(&mut lab, HUB, 0, with_checkpoint(&saved, 0));
    assert_eq!(steps(&mut lab, HUB)[..2], [CheckpointForeign, Restarting]);
}

#[test]
fn a_checkpoint_costs_what_changed() {
    let mut lab = mesh(false, true, false);
    let (mut stored, old) = (records(&mut lab, HUB), checkpoint(&mut lab, HUB));
    lab.set_link(1, "lo", |link| link.addresses.push(host(1)));
    lab.run(5);
    let new = checkpoint(&mut lab, HUB);
    assert_eq!(new.changes_since(&old).count(), 2, "the date, and one LSP");
    lab.set_link(HUB, "e3", |link| link.up = false);
    lab.run(1);
    store(&mut stored, &old, &checkpoint(&mut lab, HUB));
    assert_eq!(stored, records(&mut lab, HUB));

    lab.configure(HUB, |config| config.restart.non_stop = false);
    assert!(lab.command(HUB, Engine::checkpoint).is_none());
}

#[test]
fn damaged_records_are_refused_or_harmless() {
    let (mut lab, _) = Lab::line(2);
    lab.configure(1, |config| config.restart.non_stop = true);
    lab.run(5);
    let sound = records(&mut lab, 1);
    for (key, value) in &sound {
        for at in 0..value.len() {
            let mut flipped = value.clone();
            flipped[at] ^= 0xff;
            for damaged in [value[..at].to_vec(), flipped] {
                let mut records = sound.clone();
                records.insert(key.clone(), damaged);
                let mut inheritance = Inheritance::default();
                inheritance.saved = SavedState::read(&records, Duration::ZERO);
                lab.crash(1);
                lab.revive(1, inheritance);
                lab.run_ms(20);
            }
        }
    }
    lab.run(10);
    assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    assert!(SavedState::read(&Records::new(), Duration::ZERO).is_none());
}
