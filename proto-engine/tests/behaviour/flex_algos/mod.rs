//! Flexible algorithms. In algorithm `128 + k`, the loopback of router `n` has the index
//! `200 + 20 * k + n`.

mod election;
mod levels;
mod metrics;
mod random;
mod repairs;

use ipnet::IpNet;
use osiris_engine::sr::{Algorithm, Label};
use osiris_engine::*;

use crate::lab::*;
use crate::segments::label;

pub const FLEX: Algorithm = Algorithm(128);

fn index(algorithm: Algorithm, router: u8) -> u32 {
    200 + 20 * u32::from(algorithm.0 - 128) + u32::from(router)
}

/// The label with which router `at` takes packets for the loopback of router `to`.
fn label_at(at: u8, algorithm: Algorithm, to: u8) -> Label {
    label(u32::from(at) * 1000 + index(algorithm, to))
}

fn gigabits(count: u64) -> Bandwidth {
    Bandwidth::from_bits_per_second(count * 1_000_000_000)
}

fn bytes(gigabits: u64) -> u128 {
    u128::from(gigabits) * 125_000_000
}

impl Lab {
    fn join(&mut self, number: u8, algorithm: Algorithm) {
        self.configure(number, |config| {
            _ = config.flex_algos.entry(algorithm).or_default()
        });
        self.segment_routing(number, |config| {
            let sid = config.prefix_sids.entry((loopback(number), algorithm));
            sid.or_default().index = index(algorithm, number);
        });
    }

    /// Every router takes part in algorithm 128.
    pub fn with_flex_algo(self) -> Self {
        let mut lab = self.with_segments();
        for number in Vec::from_iter(lab.numbers()) {
            lab.join(number, FLEX);
        }
        lab
    }

    /// Edits the definition of algorithm 128 that a router offers, and lets the network settle.
    fn define(&mut self, number: u8, edit: impl FnOnce(&mut Definition)) {
        self.configure(number, |config| {
            let own = config.flex_algos.entry(FLEX).or_default();
            edit(own.definition.get_or_insert_default());
        });
        self.run(6);
    }

    fn attributes(&mut self, number: u8, wire: &Wire, edit: impl FnOnce(&mut LinkAttributes)) {
        self.circuit(number, &wire.name, |it| {
            edit(&mut it.attributes.get_or_insert_default().common)
        });
    }

    fn flex_level(&mut self, number: u8) -> FlexAlgoLevel {
        let snapshot = self.snapshot(number);
        snapshot.flex_algo(FLEX).unwrap().level(Level::L2).clone()
    }

    /// As [`Self::path`], in algorithm 128.
    fn flex_path(&mut self, number: u8, prefix: IpNet) -> Option<(u32, Vec<u8>)> {
        let snapshot = self.snapshot(number);
        let route = snapshot.flex_algo(FLEX)?.route(prefix)?;
        let mut via: Vec<_> = route.next_hops.iter().map(|it| it.neighbor.0[5]).collect();
        via.sort_unstable();
        Some((route.metric, via))
    }
}
