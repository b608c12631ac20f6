//! Packets in random networks, after each single failure and before any SPF.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use ipnet::IpNet;
use osiris_engine::sr::Fec;
use osiris_engine::*;

use super::world::*;
use super::{node_protection, remote_protection};
use crate::forwarding::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Failure {
    Wire(usize),
    Router(u8),
}

impl Failure {
    fn cuts(self, (wire, to): Hop) -> bool {
        self == Self::Wire(wire) || self == Self::Router(to)
    }

    fn is_covered_by(self, coverage: Coverage) -> bool {
        match self {
            Self::Wire(_) => coverage.link,
            Self::Router(_) => coverage.node,
        }
    }

    /// A router fails in silence, so it is noticed only when the holding timers run out.
    fn strike(self, world: &mut World) {
        match self {
            Self::Wire(index) => set_wire(world, index, false),
            Self::Router(number) => {
                world.lab.crash(number);
                world.lab.run_ms(3100);
            }
        }
    }

    fn mend(self, world: &mut World) {
        match self {
            Self::Wire(index) => set_wire(world, index, true),
            Self::Router(number) => world.lab.restart(number),
        }
    }
}

fn set_wire(world: &mut World, index: usize, up: bool) {
    let (wire, members) = &world.wires[index];
    for &number in members.keys() {
        world.lab.set_link(number, &wire.name, |link| link.up = up);
    }
}

/// The routers that lose a next hop to `prefix`, and whether they report that as protected.
fn repairers(
    world: &World,
    before: &BTreeMap<u8, Snapshot>,
    failure: Failure,
    prefix: IpNet,
) -> BTreeMap<u8, bool> {
    let verdicts = before.iter().filter_map(|(&number, snapshot)| {
        let next_hops = snapshot.route(prefix)?.next_hops.iter();
        let cut: Vec<_> = next_hops.filter(|it| failure.cuts(world.hop(it))).collect();
        let is_covered = |hop: &&NextHop| {
            let mut best = snapshot
                .protection(prefix)
                .into_iter()
                .flat_map(Protection::best);
            best.any(|it| it.primary == **hop && failure.is_covered_by(it.coverage))
        };
        (!cut.is_empty()).then(|| (number, cut.iter().all(is_covered)))
    });
    verdicts.collect()
}

/// Sends packets to `prefix` from every router, with its label and without. Only a router that does
/// not report it as protected may lose one. Tells how many routers had to repair.
fn check(
    world: &World,
    before: &BTreeMap<u8, Snapshot>,
    plane: &Plane,
    failure: Failure,
    prefix: IpNet,
) -> usize {
    let repairers = repairers(world, before, failure, prefix);
    let is_exposed = |number: &u8| repairers.get(number) == Some(&false);
    let choose = |packet: &Packet, next_hops: &[NextHop]| {
        let here = packet.path.last().unwrap();
        let top = packet.labels.first().map(|top| plane.labels[here][top].fec);
        if is_exposed(here)
            && packet.tunnels.is_empty()
            && top.is_none_or(|fec| matches!(fec, Fec::Prefix(to, _) if to == prefix))
        {
            return Vec::new();
        }
        let is_cut = next_hops.iter().any(|it| failure.cuts(world.hop(it)));
        assert!(!is_cut, "{packet:?} runs into {failure:?}");
        next_hops.to_vec()
    };
    for (&from, snapshot) in before
        .iter()
        .filter(|(it, _)| Failure::Router(**it) != failure)
    {
        if snapshot.route(prefix).is_none() {
            continue;
        }
        let label = snapshot.sids_of(prefix).iter().find_map(|it| it.label);
        for labels in BTreeSet::from([&[][..], label.as_slice()]) {
            for fate in plane.send_with(from, prefix, labels, &choose) {
                let is_allowed = match &fate {
                    Fate::Delivered(_) => true,
                    Fate::Dropped(path) => path.last().is_some_and(is_exposed),
                    Fate::Looped => false,
                };
                assert!(
                    is_allowed,
                    "{failure:?}, from {from} to {prefix} {labels:?}: {fate:?}"
                );
            }
        }
    }
    repairers
        .values()
        .filter(|&&is_protected| is_protected)
        .count()
}

/// Tells how many repairs were put to the test.
fn survive_each_failure(seed: u64, build: fn(u64) -> World) -> usize {
    println!("seed {seed}");
    let mut world = build(seed);
    let delay_spf = |world: &mut World, delay| {
        for number in 1..=ROUTERS {
            world.lab.configure(number, |config| {
                let spf = &mut config.spf_delay;
                (spf.initial_delay, spf.short_delay, spf.long_delay) = (delay, delay, delay);
            });
        }
    };
    let wires = (0..world.wires.len()).map(Failure::Wire);
    let mut repairs = 0;
    for failure in wires.chain((1..=ROUTERS).map(Failure::Router)) {
        delay_spf(&mut world, Duration::from_millis(200));
        world.lab.run(5);
        delay_spf(&mut world, Duration::from_secs(4));
        let before: BTreeMap<_, _> = (1..=ROUTERS)
            .map(|it| (it, world.lab.snapshot(it)))
            .collect();
        failure.strike(&mut world);
        for (&number, old) in before
            .iter()
            .filter(|(it, _)| Failure::Router(**it) != failure)
        {
            let runs = |snapshot: &Snapshot| snapshot.counters(Level::L2).spf_runs;
            assert_eq!(runs(&world.lab.snapshot(number)), runs(old));
        }
        let plane = Plane::of(&world.lab);
        for &prefix in world.prefixes.keys() {
            if !matches!(failure, Failure::Wire(index) if prefix == subnet(index)) {
                repairs += check(&world, &before, &plane, failure, prefix);
            }
        }
        failure.mend(&mut world);
    }
    repairs
}

#[test]
fn ti_lfa_delivers_what_it_reports_as_protected() {
    let repairs: usize = (0..4)
        .map(|seed| survive_each_failure(seed, |it| World::with_segments(it, node_protection())))
        .sum();
    assert!(repairs > 500, "{repairs}");
}

#[test]
fn srv6_packets_follow_their_segment_lists_around_each_failure() {
    let repairs: usize = (0..3)
        .map(|seed| survive_each_failure(seed, World::with_locators))
        .sum();
    assert!(repairs > 400, "{repairs}");
}

#[test]
fn local_and_remote_alternates_deliver_what_they_report_as_protected() {
    let repairs: usize = (4..6)
        .map(|seed| survive_each_failure(seed, |it| World::with_segments(it, remote_protection())))
        .sum();
    assert!(repairs > 100, "{repairs}");
}
