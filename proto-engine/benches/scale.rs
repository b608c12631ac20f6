//! What a simulated router pays to learn ever larger grids, and to follow one change in them.
//!
//! Each size is measured in a process of its own, so that it has its own peak of memory.

mod grid;

use std::process::Command;
use std::{env, fs};

use osiris_engine::{CircuitConfig, InstanceConfig};

use grid::{Bench, Extras};

const SIDES: [u32; 3] = [32, 100, 317];

fn peak_kilobytes() -> f64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let (_, rest) = status.split_once("VmHWM:").unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

fn measure(side: u32) {
    let count = side * side;
    let mut bench = Bench::new(InstanceConfig::default(), CircuitConfig::default());
    let lsp = |cell, sequence, metric| grid::lsp(side, cell, sequence, metric, &Extras::default());
    let frames: Vec<_> = (0..count).map(|cell| lsp(cell, 1, 10)).collect();
    let idle = peak_kilobytes();
    let mut microseconds = |frames: &[Vec<u8>], far_metric: u32| {
        let elapsed = bench.time(frames);
        let routes = bench.network.forwarding(bench.router);
        let farthest = routes.values().map(|route| route.metric).max();
        assert_eq!((routes.len(), farthest), (count as usize, Some(far_metric)));
        elapsed.as_secs_f64() * 1e6
    };
    let far_metric = 10 + 20 * (side - 1);
    let learn = microseconds(&frames, far_metric);
    let change = microseconds(&[lsp(0, 2, 11)], far_metric + 1);
    let [learn, change, memory] =
        [learn, change, peak_kilobytes() - idle].map(|total| total / f64::from(count));
    println!("| {count} | {learn:.2} | {change:.2} | {memory:.2} |");
}

fn main() {
    if let Some(side) = env::args().nth(1).and_then(|side| side.parse().ok()) {
        return measure(side);
    }
    println!("| Routers | learn, µs each | move every route, µs each | memory, kB each |");
    println!("|---:|---:|---:|---:|");
    for side in SIDES {
        let mut child = Command::new(env::current_exe().unwrap());
        assert!(child.arg(side.to_string()).status().unwrap().success());
    }
}
