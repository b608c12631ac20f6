//! Every kind of trouble at once, and then calm, after which all must be right.
//!
//! `SEEDS=0..10000` picks the runs. A failure names its seeds, and a seed replays its run.

use std::collections::BTreeSet;
use std::panic::catch_unwind;
use std::time::Duration;

use fastrand::Rng;
use osiris_engine::sim::Faults;
use osiris_engine::*;

use crate::lab::*;
use crate::random::{ROUTERS, World, seeds};

const BLOWS: usize = 24;
/// More than the time between two hellos.
const HELLO_SECONDS: u64 = 2;
/// Enough for a few rounds of CSNPs, and the back-offs of generation and SPF.
const CALM_SECONDS: u64 = 30;

struct Storm {
    world: World,
    rng: Rng,
    /// The routers on one side of the partition, if there is one.
    island: Vec<u8>,
}

impl Storm {
    fn rage(seed: u64) -> World {
        let mut storm = Self {
            world: World::new(seed),
            rng: Rng::with_seed(!seed),
            island: Vec::new(),
        };
        let first = storm.world.wires[0].0.segment;
        storm.world.lab.network.take_frames(first);
        for _ in 0..BLOWS {
            storm.impair();
            match storm.rng.u8(..8) {
                0 => storm.partition(),
                1..=3 => storm.edit(),
                _ => storm.world.change(),
            }
            storm.world.lab.run_ms(storm.rng.u64(..2000));
        }
        let World { lab, wires, .. } = &mut storm.world;
        for (wire, _) in wires {
            lab.network.set_faults(wire.segment, Faults::default());
        }
        storm.world
    }

    fn impair(&mut self) {
        for (wire, members) in &self.world.wires {
            let sides: BTreeSet<_> = members
                .iter()
                .map(|it| self.island.contains(&it.0))
                .collect();
            let mut faults = Faults::default();
            faults.loss = if sides.len() > 1 {
                1.0
            } else {
                0.4 * self.rng.f64()
            };
            faults.duplication = 0.3 * self.rng.f64();
            faults.corruption = 0.2 * self.rng.f64();
            faults.jitter = Duration::from_millis(self.rng.u64(..400));
            self.world.lab.network.set_faults(wire.segment, faults);
        }
    }

    /// Splits the network in two, or heals it.
    fn partition(&mut self) {
        let size = if self.island.is_empty() {
            self.rng.usize(1..5)
        } else {
            0
        };
        self.island = self.rng.choose_multiple(1..=ROUTERS, size);
    }

    /// A change that leaves the shortest paths as they are.
    fn edit(&mut self) {
        let (rng, lab) = (&mut self.rng, &mut self.world.lab);
        let (wire, members) = rng.choice(&self.world.wires).unwrap();
        let number = rng.choice(members).unwrap().0;
        match rng.u8(..7) {
            0 => lab.command(number, |engine, now| {
                engine.clear_database(now, Levels::Both)
            }),
            1 => lab.command(number, |engine, now| {
                engine.clear_adjacencies(now, Levels::Both, None)
            }),
            2 => lab.circuit(number, &wire.name, |it| {
                it.priority = PerLevel::both(rng.u8(..128))
            }),
            3 => lab.circuit(number, &wire.name, |it| it.fast_flooding = rng.bool()),
            4 => lab.configure(number, |it| it.lsp_mtu = rng.u16(MIN_PDU_SIZE..=1492)),
            5 => {
                lab.configure(number, |it| it.enabled = false);
                lab.run_ms(rng.u64(..500));
                lab.configure(number, |it| it.enabled = true);
            }
            // Enough to fill several fragments, or few enough to empty them.
            _ => lab.set_link(number, "lo", |link| {
                let extra = (0..rng.u8(..80)).map(|i| net(&format!("2001:db8:{number}::{i}/128")));
                link.addresses = [loopback(number), loopback6(number)]
                    .into_iter()
                    .chain(extra)
                    .collect();
            }),
        }
    }
}

/// The live LSPs of a router, without the lifetimes, in which copies differ.
fn database(world: &mut World, number: u8) -> Vec<Vec<u8>> {
    let snapshot = world.lab.snapshot(number);
    let live = snapshot.lsps(Level::L2).filter(|lsp| !lsp.is_purge());
    live.map(|lsp| lsp.bytes()[12..].to_vec()).collect()
}

/// A router must believe in a neighbour that has gone for as long as its last hello said. No
/// checksum covers a hello, so a flipped bit can make that hours.
fn outlast_holding_times(world: &mut World) {
    // Each neighbour that is still there replaces its damaged hellos.
    world.lab.run(HELLO_SECONDS);
    let mut last = Time::ZERO;
    for (wire, members) in &world.wires {
        for &(number, _) in members {
            let adjacencies = world.lab.state(number, wire).adjacencies;
            last = adjacencies
                .iter()
                .fold(last, |last, it| last.max(it.expires));
        }
    }
    let network = &mut world.lab.network;
    network.run_for(last.since(network.now()));
}

fn ends_well(seed: u64) {
    let mut world = Storm::rage(seed);
    outlast_holding_times(&mut world);
    world.lab.run(CALM_SECONDS);
    let databases = Vec::from_iter((1..=ROUTERS).map(|number| database(&mut world, number)));
    for (from, to, ..) in world.edges() {
        let (ours, theirs) = (&databases[from - 1], &databases[to - 1]);
        let odd: Vec<_> = ours
            .iter()
            .filter(|lsp| !theirs.contains(lsp))
            .map(|lsp| &lsp[..12])
            .collect();
        assert!(
            odd.is_empty(),
            "seed {seed}: {from} has LSPs that {to} lacks: {odd:02x?}"
        );
    }
    world.check(&format!("seed {seed}"));
}

#[test]
fn databases_and_routes_are_right_after_any_storm() {
    let fails = |&seed: &u64| catch_unwind(|| ends_well(seed)).is_err();
    let failed = Vec::from_iter(seeds(0..6).filter(fails));
    assert!(failed.is_empty(), "these seeds fail: {failed:?}");
}

#[test]
fn a_seed_replays_exactly() {
    let run = |seed| {
        let mut world = Storm::rage(seed);
        let events = Vec::from_iter((1..=ROUTERS).map(|number| world.lab.events(number)));
        (
            events,
            world.lab.network.take_frames(world.wires[0].0.segment),
        )
    };
    let first = run(1);
    assert!(first == run(1));
    assert!(first != run(2));
}
