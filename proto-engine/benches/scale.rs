//! What a simulated router pays to learn ever larger grids, and to follow one change in them.
//!
//! Each size is measured in a process of its own, so that it has its own peak of memory.

use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs};

use osiris_engine::sim::{Network, RouterId};
use osiris_engine::{CircuitConfig, CircuitKind, InstanceConfig, Levels, Link, SystemId};

const SIDES: [u32; 3] = [32, 100, 317];
/// The router is system 1, and its neighbour is the grid's first corner.
const CORNER: u32 = 2;
const AREA_AND_IPV4: [u8; 9] = [1, 4, 3, 0x49, 0, 1, 129, 1, 0xcc];

fn system(number: u32) -> [u8; 6] {
    let [a, b, c, d] = number.to_be_bytes();
    [0, 0, a, b, c, d]
}

fn frame(pdu: &[u8]) -> Vec<u8> {
    let addresses = [9, 0, 0x2b, 0, 0, 5, 2, 0, 0, 0, 0, 2];
    let length = (pdu.len() as u16 + 3).to_be_bytes();
    [&addresses[..], &length, &[0xfe, 0xfe, 3], pdu].concat()
}

fn hello() -> Vec<u8> {
    let header = [0x83, 20, 1, 0, 17, 1, 0, 0, 2];
    let (times_and_length, address) = ([0xff, 0xff, 0, 35, 1], [132, 4, 10, 0, 0, 2]);
    let source = system(CORNER);
    frame(
        &[
            &header[..],
            &source,
            &times_and_length,
            &AREA_AND_IPV4,
            &address,
        ]
        .concat(),
    )
}

/// The LSP of one cell, with a loopback, and links of metric `metric`.
fn lsp(side: u32, cell: u32, metric: u8) -> Vec<u8> {
    let (x, y, number) = (cell % side, cell / side, CORNER + cell);
    let neighbors = [
        (x > 0 || cell == 0).then(|| number - 1),
        (x + 1 < side).then(|| number + 1),
        (y > 0).then(|| number - side),
        (y + 1 < side).then(|| number + side),
    ];
    let mut pdu = vec![0x83, 27, 1, 0, 20, 1, 0, 0, 0, 0, 0xff, 0xff];
    pdu.extend(system(number));
    pdu.extend([0, 0, 0, 0, 0, metric, 0, 0, 3]);
    pdu.extend(AREA_AND_IPV4);
    for neighbor in neighbors.into_iter().flatten() {
        pdu.extend([&[22, 11][..], &system(neighbor), &[0, 0, 0, metric, 0]].concat());
    }
    pdu.extend([135, 9, 0, 0, 0, 0, 32]);
    pdu.extend((100 << 24 | number).to_be_bytes());
    pdu[9] = pdu.len() as u8;

    // ISO 8473 annex C.
    let (plain, running) = pdu[12..].iter().fold((0, 0), |(plain, running), &octet| {
        let plain = plain + i64::from(octet);
        (plain, running + plain)
    });
    let first = (pdu.len() as i64 - 25) * plain - running;
    [pdu[24], pdu[25]] = [first, -plain - first].map(|it| (it - 1).rem_euclid(255) as u8 + 1);
    frame(&pdu)
}

fn start(network: &mut Network) -> RouterId {
    let (mut config, mut circuit) = (InstanceConfig::default(), CircuitConfig::default());
    config.system_id = Some(SystemId(system(1)));
    config.area_addresses = vec!["49.0001".parse().unwrap()];
    config.levels = Levels::L2;
    circuit.kind = CircuitKind::PointToPoint;
    let router = network.add_router();
    network.command(router, |engine, now| {
        engine.set_config(now, config);
        engine.set_link(now, "e0", Some(Link::default()));
        engine.set_circuit(now, "e0", circuit);
        engine.receive(now, "e0", &hello());
    });
    network.run_for(Duration::from_secs(60));
    router
}

fn peak_kilobytes() -> f64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let (_, rest) = status.split_once("VmHWM:").unwrap();
    rest.split_whitespace().next().unwrap().parse().unwrap()
}

fn measure(side: u32) {
    let (mut network, count) = (Network::new(1), side * side);
    let router = start(&mut network);
    let frames: Vec<_> = (0..count).map(|cell| lsp(side, cell, 10)).collect();
    let idle = peak_kilobytes();
    let mut microseconds = |frames: &[Vec<u8>], far_metric: u32| {
        let start = Instant::now();
        for frame in frames {
            network.command(router, |engine, now| engine.receive(now, "e0", frame));
        }
        network.run_for(Duration::from_secs(6));
        let elapsed = start.elapsed();
        let routes = network.forwarding(router);
        let farthest = routes.values().map(|route| route.metric).max();
        assert_eq!((routes.len(), farthest), (count as usize, Some(far_metric)));
        elapsed.as_secs_f64() * 1e6
    };
    let far_metric = 10 + 20 * (side - 1);
    let learn = microseconds(&frames, far_metric);
    let change = microseconds(&[lsp(side, 0, 11)], far_metric + 1);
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
