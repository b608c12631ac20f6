//! Labelled packets in seeded random networks.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::*;
use crate::forwarding::*;
use crate::random::{ROUTERS, World};

/// Gives a router a block of several ranges in no order, and any last-hop behaviour.
fn shuffle(lab: &mut Lab, number: u8, rng: &mut Rng) {
    let mut ranges: Vec<_> = (1..=3).map(|k| k * 10_000 + rng.u32(..5000)).collect();
    rng.shuffle(&mut ranges);
    let sizes = [rng.u32(1..8), rng.u32(90..105), 200];
    let ranges = ranges
        .iter()
        .zip(sizes)
        .map(|(&it, size)| (it, it + size - 1));
    lab.segment_routing(number, |config| {
        config.srgb = block(&ranges.collect::<Vec<_>>());
        for sid in config.prefix_sids.values_mut() {
            let all = [LastHop::Php, LastHop::NoPhp, LastHop::ExplicitNull];
            sid.last_hop = rng.choice(all).unwrap();
        }
    });
}

/// Every shortest path by Floyd and Warshall's distances.
fn shortest_paths(world: &World, from: u8, to: u8) -> BTreeSet<Fate> {
    let (distance, edges, goal) = (world.distances(), world.edges(), usize::from(to));
    let (mut open, mut found) = (vec![vec![from]], BTreeSet::new());
    while let Some(path) = open.pop() {
        let here = usize::from(*path.last().unwrap());
        let onward = edges.iter().filter(|&&(start, next, metric, _)| {
            let may_cross = next == goal || !world.overloaded.contains(&(next as u8));
            start == here && may_cross && metric + distance[next][goal] == distance[here][goal]
        });
        open.extend(onward.map(|&(_, next, ..)| [&path[..], &[next as u8]].concat()));
        found.extend((here == goal).then_some(Fate::Delivered(path)));
    }
    if found.is_empty() {
        found.insert(Fate::Dropped(vec![from]));
    }
    found
}

#[test]
fn labelled_packets_take_the_shortest_paths_as_the_network_changes() {
    for seed in 20..23 {
        let (mut world, mut rng) = (World::new(seed), Rng::with_seed(seed));
        world.lab = world.lab.with_segments();
        (1..=ROUTERS).for_each(|number| shuffle(&mut world.lab, number, &mut rng));
        for round in 0..4 {
            (0..3).for_each(|_| world.change());
            shuffle(&mut world.lab, rng.u8(1..=ROUTERS), &mut rng);
            world.lab.run(18);
            let mut plane = Plane::of(&world.lab);
            for (from, to) in (1..=ROUTERS).flat_map(|a| (1..=ROUTERS).map(move |b| (a, b))) {
                let expected = shortest_paths(&world, from, to);
                for prefix in [loopback(to), loopback6(to)] {
                    let context = format!("seed {seed}, round {round}: from {from} to {prefix}");
                    assert_eq!(plane.send(from, prefix, &[]), expected, "{context}");
                }
            }
            // Without routes, only labels can bring a packet to its destination.
            plane.routes.values_mut().for_each(|routes| routes.clear());
            for (from, to) in (1..=ROUTERS).flat_map(|a| (1..=ROUTERS).map(move |b| (a, b))) {
                let (expected, srgb) = (shortest_paths(&world, from, to), world.lab.srgb(from));
                for (prefix, index) in [(loopback(to), to), (loopback6(to), 100 + to)] {
                    let top = srgb.label(index.into()).unwrap();
                    let context = format!("seed {seed}, round {round}: {top} at {from}");
                    assert_eq!(plane.send(from, prefix, &[top]), expected, "{context}");
                }
            }
        }
    }
}
