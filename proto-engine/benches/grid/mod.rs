//! One simulated router, and the PDUs of a square grid behind its only link.

use std::time::{Duration, Instant};

use osiris_engine::sim::{Network, RouterId};
use osiris_engine::{CircuitConfig, CircuitKind, InstanceConfig, Levels, Link, SystemId};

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

/// The corner's hello, with `more` TLVs.
pub fn hello(more: &[u8]) -> Vec<u8> {
    let header = [0x83, 20, 1, 0, 17, 1, 0, 0, 2];
    let (times_and_length, address) = (
        [0xff, 0xff, 0, 35 + more.len() as u8, 1],
        [132, 4, 10, 0, 0, 2],
    );
    let source = system(CORNER);
    frame(
        &[
            &header[..],
            &source,
            &times_and_length,
            &AREA_AND_IPV4,
            &address,
            more,
        ]
        .concat(),
    )
}

pub fn tlv(code: u8, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    [&[code, value.len() as u8], &value[..]].concat()
}

/// What one cell says beside its links and its loopback.
#[derive(Default)]
pub struct Extras {
    pub tlvs: Vec<u8>,
    pub of_links: Vec<u8>,
    pub of_loopback: Vec<u8>,
}

/// The LSP of one cell, with a loopback, and links of metric `metric`.
pub fn lsp(side: u32, cell: u32, sequence: u8, metric: u8, extras: &Extras) -> Vec<u8> {
    let (x, y, number) = (cell % side, cell / side, CORNER + cell);
    let neighbors = [
        (x > 0 || cell == 0).then(|| number - 1),
        (x + 1 < side).then(|| number + 1),
        (y > 0).then(|| number - side),
        (y + 1 < side).then(|| number + side),
    ];
    let mut pdu = vec![0x83, 27, 1, 0, 20, 1, 0, 0, 0, 0, 0xff, 0xff];
    pdu.extend(system(number));
    pdu.extend([0, 0, 0, 0, 0, sequence, 0, 0, 3]);
    pdu.extend(AREA_AND_IPV4);
    pdu.extend(&extras.tlvs);
    for neighbor in neighbors.into_iter().flatten() {
        let fixed = [0, 0, 0, metric, extras.of_links.len() as u8];
        pdu.extend(tlv(22, &[&system(neighbor), &fixed, &extras.of_links]));
    }
    let address = (100 << 24 | number).to_be_bytes();
    pdu.extend(match &extras.of_loopback[..] {
        [] => tlv(135, &[&[0, 0, 0, 0, 32], &address]),
        more => tlv(
            135,
            &[
                &[0, 0, 0, 0, 0x40 | 32],
                &address,
                &[more.len() as u8],
                more,
            ],
        ),
    });
    [pdu[8], pdu[9]] = (pdu.len() as u16).to_be_bytes();

    // ISO 8473 annex C.
    let (plain, running) = pdu[12..].iter().fold((0, 0), |(plain, running), &octet| {
        let plain = plain + i64::from(octet);
        (plain, running + plain)
    });
    let first = (pdu.len() as i64 - 25) * plain - running;
    [pdu[24], pdu[25]] = [first, -plain - first].map(|it| (it - 1).rem_euclid(255) as u8 + 1);
    frame(&pdu)
}

pub struct Bench {
    pub network: Network,
    pub router: RouterId,
}

impl Bench {
    /// With the adjacency up.
    pub fn new(mut config: InstanceConfig, mut circuit: CircuitConfig) -> Self {
        config.system_id = Some(SystemId(system(1)));
        config.area_addresses = vec!["49.0001".parse().unwrap()];
        config.levels = Levels::L2;
        circuit.kind = CircuitKind::PointToPoint;
        let mut network = Network::new(1);
        let router = network.add_router();
        network.command(router, |engine, now| {
            engine.set_config(now, config);
            engine.set_link(now, "e0", Some(Link::default()));
            engine.set_circuit(now, "e0", circuit);
            engine.receive(now, "e0", &hello(&[]));
        });
        network.run_for(Duration::from_secs(60));
        Self { network, router }
    }

    /// The real time that the router takes to receive frames and to settle.
    pub fn time(&mut self, frames: &[Vec<u8>]) -> Duration {
        let start = Instant::now();
        for frame in frames {
            self.network
                .command(self.router, |engine, now| engine.receive(now, "e0", frame));
        }
        self.network.run_for(Duration::from_secs(6));
        start.elapsed()
    }
}
