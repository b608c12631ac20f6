//! What each further flexible algorithm costs, as a multiple of the plain paths with their labels.
//!
//! An argument replaces the side of the grid.

mod grid;

use std::env;

use osiris_engine::sr::{Algorithm, LabelBlock};
use osiris_engine::{Bandwidth, CircuitConfig, InstanceConfig, Level, MetricType};

use grid::{Bench, Extras, tlv};

const RUNS: usize = 9;
/// The metric types of algorithms 128 and up: bandwidth, delay, TE and a user's.
const METRIC_TYPES: [u8; 4] = [3, 1, 2, 128];
/// In bytes per second. A link has a tenth of it.
const REFERENCE: f32 = 125e8;

struct Grid {
    side: u32,
    algorithms: Vec<u8>,
}

impl Grid {
    /// Its links have the metric `plain` in algorithm 0, and `flexible` in the others.
    fn lsp(&self, cell: u32, sequence: u8, plain: u8, flexible: u8) -> Vec<u8> {
        let all = [&[0], &self.algorithms[..]].concat();
        let srgb = tlv(2, &[&[0x80, 8, 0, 0], &tlv(1, &[&[0, 0x3e, 0x80]])]);
        let mut capabilities = [srgb, tlv(19, &[&all])].concat();
        let defined = self
            .algorithms
            .iter()
            .zip(METRIC_TYPES)
            .filter(|_| cell == 0);
        for (&algorithm, metric_type) in defined {
            let least = tlv(6, &[&(REFERENCE / 100.0).to_be_bytes()]);
            let reference = tlv(8, &[&[0], &REFERENCE.to_be_bytes(), &[0; 4]]);
            capabilities.extend(tlv(
                26,
                &[&[algorithm, metric_type, 0, 0], &least, &reference],
            ));
        }
        let attributes = [
            tlv(9, &[&(REFERENCE / f32::from(flexible)).to_be_bytes()]),
            tlv(17, &[&[128, 0, 0, flexible]]),
            tlv(18, &[&[0, 0, flexible]]),
            tlv(34, &[&[0, 0, 0, flexible, 0, 0, 0, 99]]),
        ];
        let sids = (0..).zip(all).flat_map(|(rank, algorithm): (u32, _)| {
            let index = rank * self.side * self.side + cell;
            tlv(3, &[&[0x40, algorithm], &index.to_be_bytes()])
        });
        let extras = Extras {
            tlvs: tlv(242, &[&(cell + 1).to_be_bytes(), &[0], &capabilities]),
            of_links: tlv(16, &[&[1, 0, 0x10], &attributes.concat()]),
            of_loopback: sids.collect(),
        };
        grid::lsp(self.side, cell, sequence, plain, &extras)
    }

    fn start(&self) -> Bench {
        let (mut config, mut circuit) = (InstanceConfig::default(), CircuitConfig::default());
        config.segment_routing.get_or_insert_default().srgb =
            LabelBlock::new([16_000..=540_287]).unwrap();
        // Without an ID, its own capabilities would not count (RFC 7981).
        config.ipv4_router_id = Some([192, 0, 2, 1].into());
        config.flex_algos = self
            .algorithms
            .iter()
            .map(|&it| (Algorithm(it), Default::default()))
            .collect();
        let link = &mut circuit.attributes.get_or_insert_default().common;
        link.max_bandwidth = Some(Bandwidth::from_float(REFERENCE / 10.0));
        link.generic_metrics = [(MetricType(128), 10)].into();
        (link.te_metric, link.delay_range) = (Some(10), Some((10, 99)));
        Bench::new(config, circuit)
    }

    /// Checks every algorithm against the metrics at the corner, and tells how often they ran.
    fn check(&self, bench: &mut Bench, plain: u8, flexible: u8) -> u32 {
        let (snapshot, count) = (
            bench.network.snapshot(bench.router),
            self.side.pow(2) as usize,
        );
        let farthest = |corner: u8| Some(20 * (self.side - 1) + u32::from(corner));
        assert_eq!(
            snapshot.routes().map(|(_, it)| it.metric).max(),
            farthest(plain)
        );
        let labels = bench.network.labels(bench.router).len();
        // One more is the SID of the adjacency.
        assert_eq!(labels, count * (1 + self.algorithms.len()) + 1);
        let states = self
            .algorithms
            .iter()
            .map(|&it| snapshot.flex_algo(Algorithm(it)).unwrap());
        let runs = states.map(|state| {
            assert_eq!(state.routes().len(), count);
            assert_eq!(
                state.routes().map(|(_, it)| it.metric).max(),
                farthest(flexible)
            );
            state.level(Level::L2).spf_runs
        });
        runs.sum()
    }

    /// Milliseconds to learn the grid, to follow a change of every metric, and to follow one of the
    /// IGP metric alone. Either change moves every route that it concerns.
    fn measure(&self) -> [f64; 3] {
        let frames = Vec::from_iter((0..self.side.pow(2)).map(|cell| self.lsp(cell, 1, 10, 10)));
        let runs = [(); RUNS].map(|()| {
            let mut bench = self.start();
            let learn = bench.time(&frames);
            self.check(&mut bench, 10, 10);
            let seen = bench.time(&[self.lsp(0, 2, 20, 20)]);
            let spf_runs = self.check(&mut bench, 20, 20);
            let unseen = bench.time(&[self.lsp(0, 3, 30, 20)]);
            assert_eq!(self.check(&mut bench, 30, 20), spf_runs, "recomputed");
            [learn, seen, unseen]
        });
        [0, 1, 2].map(|column| {
            let mut times = runs.map(|run| run[column]);
            times.sort();
            times[RUNS / 2].as_secs_f64() * 1e3
        })
    }
}

fn main() {
    let side = env::args()
        .nth(1)
        .and_then(|it| it.parse().ok())
        .unwrap_or(100);
    let measure = |count: u8| {
        Grid {
            side,
            algorithms: (128..128 + count).collect(),
        }
        .measure()
    };
    println!(
        "| Flexible algorithms on {} routers | learn | a change that all see | one that only algorithm 0 sees |",
        side * side
    );
    println!("|---:|---:|---:|---:|");
    let plain = measure(0);
    println!(
        "| 0 | {} |",
        plain.map(|ms| format!("{ms:.1} ms")).join(" | ")
    );
    for count in [1, 4] {
        let cells = measure(count).into_iter().zip(plain).map(|(ms, plain)| {
            let each = (ms / plain - 1.0) / f64::from(count);
            format!("{ms:.1} ms, each {each:.2} × plain")
        });
        println!("| {count} | {} |", Vec::from_iter(cells).join(" | "));
    }
}
