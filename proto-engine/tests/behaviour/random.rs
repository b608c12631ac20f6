//! Seeded random networks and inputs.

use std::collections::BTreeSet;
use std::ops::Range;

use fastrand::Rng;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

pub const ROUTERS: u8 = 9;
const FAR: u32 = u32::MAX / 4;

/// Those that the variable `SEEDS` names, as in `SEEDS=7..8`, or else `quick`.
pub fn seeds(quick: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("SEEDS") else {
        return quick;
    };
    let (first, end) = text.split_once("..").expect("SEEDS is a range");
    first.parse().unwrap()..end.parse().unwrap()
}

/// A router on a wire, with its metric, or `None` while its link is down.
type Member = (u8, Option<u32>);

/// A network, and the same facts in a form that Floyd and Warshall can use.
pub struct World {
    pub lab: Lab,
    pub wires: Vec<(Wire, Vec<Member>)>,
    pub overloaded: BTreeSet<u8>,
    rng: Rng,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let (mut lab, mut rng) = (Lab::seeded(ROUTERS, seed), Rng::with_seed(seed));
        let wires = (0..12).map(|_| {
            let size = rng.usize(2..=3);
            let members = rng.choose_multiple(1..=ROUTERS, size);
            let wire = if size == 2 {
                lab.link(members[0], members[1], 10)
            } else {
                lab.lan(&members)
            };
            (
                wire,
                members
                    .into_iter()
                    .map(|number| (number, Some(10)))
                    .collect(),
            )
        });
        Self {
            wires: wires.collect(),
            lab,
            overloaded: BTreeSet::new(),
            rng,
        }
    }

    pub fn change(&mut self) {
        let index = self.rng.usize(..self.wires.len());
        let (wire, members) = &mut self.wires[index];
        let index = self.rng.usize(..members.len());
        let (number, metric) = &mut members[index];
        match self.rng.u8(..8) {
            0 => self.lab.restart(*number),
            1 => {
                let overload = self.overloaded.insert(*number) || !self.overloaded.remove(number);
                self.lab
                    .configure(*number, |config| config.overload = overload);
            }
            choice => {
                *metric = (choice != 2).then(|| 10 * self.rng.u32(1..=3));
                self.lab
                    .set_link(*number, &wire.name, |link| link.up = metric.is_some());
                self.lab.circuit(*number, &wire.name, |circuit| {
                    circuit.metric = PerLevel::both(*metric)
                });
            }
        }
    }

    /// From, to, metric and interface.
    pub fn edges(&self) -> Vec<(usize, usize, u32, &str)> {
        let mut edges = Vec::new();
        for (wire, members) in &self.wires {
            let up = || {
                members
                    .iter()
                    .filter_map(|&(number, metric)| Some((usize::from(number), metric?)))
            };
            for (from, metric) in up() {
                edges.extend(
                    up().filter(|(to, _)| *to != from)
                        .map(|(to, _)| (from, to, metric, &*wire.name)),
                );
            }
        }
        edges
    }

    pub fn distances(&self) -> Vec<Vec<u32>> {
        let size = usize::from(ROUTERS) + 1;
        let mut distance = vec![vec![FAR; size]; size];
        (0..size).for_each(|node| distance[node][node] = 0);
        for (from, to, metric, _) in self.edges() {
            distance[from][to] = distance[from][to].min(metric);
        }
        for via in (0..size).filter(|&via| !self.overloaded.contains(&(via as u8))) {
            for (from, to) in (0..size * size).map(|pair| (pair / size, pair % size)) {
                distance[from][to] =
                    distance[from][to].min(distance[from][via] + distance[via][to]);
            }
        }
        distance
    }

    /// Compares every route to a loopback with the independent calculation.
    pub fn check(&self, context: &str) {
        let (distance, edges) = (self.distances(), self.edges());
        for (from, to) in (1..=ROUTERS).flat_map(|from| (1..=ROUTERS).map(move |to| (from, to))) {
            let (source, target) = (usize::from(from), usize::from(to));
            let shortest = edges.iter().filter(|&&(start, next, metric, _)| {
                let may_cross = next == target || !self.overloaded.contains(&(next as u8));
                start == source
                    && may_cross
                    && metric + distance[next][target] == distance[source][target]
            });
            let hops: BTreeSet<_> = shortest
                .map(|&(_, next, _, name)| (name, next as u8))
                .collect();
            let expected = (!hops.is_empty()).then_some((distance[source][target], hops));
            for prefix in [loopback(to), loopback6(to)] {
                let found = self.lab.routes(from).get(&prefix).map(|route| {
                    (
                        route.metric,
                        route
                            .next_hops
                            .iter()
                            .map(|hop| (&*hop.interface, hop.neighbor.0[5]))
                            .collect(),
                    )
                });
                assert_eq!(found, expected, "{context}: from {from} to {prefix}");
            }
        }
    }
}

#[test]
fn routes_match_an_independent_calculation_as_the_network_changes() {
    for seed in 0..4 {
        let mut world = World::new(seed);
        for round in 0..5 {
            (0..4).for_each(|_| world.change());
            world.lab.run(18);
            world.check(&format!("seed {seed}, round {round}"));
        }
    }
}

fn mutate(rng: &mut Rng, pdu: &mut Vec<u8>) {
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..pdu.len());
        match rng.u8(..8) {
            0 => pdu.truncate(at + 1),
            1 => pdu.insert(at, rng.u8(..)),
            2 => {
                pdu[at] = rng
                    .choice([0, 1, 2, 22, 128, 135, 138, 222, 236, 237, 242, 255])
                    .unwrap()
            }
            _ => pdu[at] = rng.u8(..),
        }
    }
    // Most damage should get past the checksum, to the code behind it.
    if pdu.len() > 27 && pdu[4] == LSP {
        fix_checksum(pdu);
    }
}

#[test]
fn damaged_pdus_never_stop_a_router() {
    for (seed, kind) in [(1, CircuitKind::PointToPoint), (2, CircuitKind::Broadcast)] {
        let (mut lab, mut rng) = (Lab::new(2), Rng::with_seed(seed));
        let wire = lab.wire(&[1, 2], kind, 10);
        lab.configure(2, |config| {
            config.metric_style = PerLevel::both(MetricStyle::Both)
        });
        lab = lab.with_segments();
        lab.segment_routing(2, |config| {
            let mapping = sr::MappingConfig { index: 7, range: 9 };
            config.mappings = [((loopback(1), sr::Algorithm::SPF), mapping)].into();
        });
        lab.circuit(2, "lo", |circuit| {
            (circuit.tags, circuit.tags64) = (vec![1], vec![2])
        });
        lab.network.take_frames(wire.segment);
        lab.run(3);
        let samples = lab.network.take_frames(wire.segment);
        for _ in 0..5000 {
            let (header, pdu) = rng.choice(&samples).unwrap().frame.split_at(17);
            let mut pdu = pdu.to_vec();
            mutate(&mut rng, &mut pdu);
            lab.command(1, |engine, now| {
                engine.receive(now, &wire.name, &[header, &pdu].concat())
            });
            lab.run_ms(1);
        }
        assert!(lab.state(1, &wire).packets[Level::L2].unknown > 50);
        lab.command(1, |engine, now| {
            engine.clear_adjacencies(now, Levels::Both, None)
        });
        lab.run(60);
        assert_eq!(lab.path(1, loopback(2)), Some((10, vec![2])));
    }
}
