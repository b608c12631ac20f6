//! What a locator on each router costs, as a multiple of the same network without SRv6.
//!
//! An argument replaces the side of the grid.

mod grid;

use std::env;

use osiris_engine::{CircuitConfig, InstanceConfig};

use grid::{Bench, Extras, tlv};

const RUNS: usize = 15;

/// With an IPv6 loopback beside the IPv4 one. With SRv6, it has a locator in TLVs 27 and 236, an End
/// SID, and an End.X SID on each link.
fn lsp(side: u32, cell: u32, sequence: u8, metric: u8, has_srv6: bool) -> Vec<u8> {
    let number = cell.to_be_bytes();
    let loopback = [&[0, 0, 0, 0, 0, 128, 0xfd][..], &[0; 11], &number].concat();
    let mut extras = Extras {
        tlvs: tlv(236, &[&loopback]),
        ..Extras::default()
    };
    if has_srv6 {
        let locator = [&[48, 0xfc, 0], &number[..]].concat();
        let sid = |behavior: u8| {
            let (function, structure) = ([0, behavior], [6, 1, 4, 32, 16, 16, 0]);
            [
                &[0, behavior],
                &locator[1..],
                &function,
                &[0; 8],
                &structure,
            ]
            .concat()
        };
        let sub_tlvs = [tlv(4, &[&[0]]), tlv(5, &[&[0], &sid(1)])].concat();
        let tlvs = [
            tlv(
                242,
                &[&[192, 0, 2, 1, 0], &tlv(25, &[&[0; 2]]), &tlv(19, &[&[0]])],
            ),
            tlv(27, &[&[0; 8], &locator, &[sub_tlvs.len() as u8], &sub_tlvs]),
            tlv(236, &[&[0; 5], &locator]),
        ];
        extras.tlvs.extend(tlvs.concat());
        extras.of_links = tlv(43, &[&[0; 3], &sid(5)]);
    }
    grid::lsp(side, cell, sequence, metric, &extras)
}

/// Milliseconds to learn the grid, and to follow a change that moves every route.
fn run(side: u32, frames: &[Vec<u8>], has_srv6: bool) -> [f64; 2] {
    let mut config = InstanceConfig::default();
    config.srv6 = has_srv6.then(Default::default);
    let mut bench = Bench::new(config, CircuitConfig::default());
    bench.time(&[grid::hello(&tlv(232, &[&[0xfe, 0x80], &[0; 13], &[2]]))]);
    let change = [lsp(side, 0, 2, 11, has_srv6)];
    [(frames, 10), (&change, 11)].map(|(frames, corner)| {
        let elapsed = bench.time(frames);
        let (routes, count) = (bench.network.forwarding(bench.router), side.pow(2) as usize);
        let locators = routes.values().filter(|it| it.locator.is_some()).count();
        let farthest = routes.values().map(|it| it.metric).max();
        assert_eq!(locators, count * usize::from(has_srv6));
        assert_eq!(routes.len(), 2 * count + locators);
        assert_eq!(farthest, Some(20 * (side - 1) + corner));
        elapsed.as_secs_f64() * 1e3
    })
}

fn main() {
    let side = env::args().nth(1).and_then(|it| it.parse().ok());
    let side: u32 = side.unwrap_or(100);
    let cases = [false, true].map(|has_srv6| {
        let frames = (0..side.pow(2)).map(|cell| lsp(side, cell, 1, 10, has_srv6));
        (Vec::from_iter(frames), has_srv6)
    });
    // The two take turns, so that a busy machine slows both alike.
    let runs = [(); RUNS].map(|()| cases.each_ref().map(|(frames, it)| run(side, frames, *it)));
    println!(
        "| SRv6 on {} routers | without | with | ratio |",
        side.pow(2)
    );
    println!("|---|---:|---:|---:|");
    for (column, name) in ["learn", "move every route"].into_iter().enumerate() {
        let [without, with] = [0, 1].map(|case| {
            let mut times = runs.map(|run| run[case][column]);
            times.sort_by(f64::total_cmp);
            times[RUNS / 2]
        });
        println!(
            "| {name} | {without:.1} ms | {with:.1} ms | {:.2} |",
            with / without
        );
    }
}
