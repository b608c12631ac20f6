//! Seeded random networks against a calculation that shares nothing with the engine's.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::*;
use crate::forwarding::*;

const ROUTERS: u8 = 7;
const ALGORITHMS: [Algorithm; 3] = [Algorithm(128), Algorithm(129), Algorithm(130)];
const COLOURS: [u16; 3] = [0, 31, 40];
/// In Gbit/s.
const SPEEDS: [u64; 5] = [1, 10, 40, 100, 119];
const USER: MetricType = MetricType(200);

fn maybe<T>(rng: &mut Rng, percent: u8, make: impl FnOnce(&mut Rng) -> T) -> Option<T> {
    (rng.u8(..100) < percent).then(|| make(rng))
}

fn some_of<T: Ord>(rng: &mut Rng, percent: u8, all: impl IntoIterator<Item = T>) -> BTreeSet<T> {
    all.into_iter()
        .filter(|_| rng.u8(..100) < percent)
        .collect()
}

fn mask(colours: &BTreeSet<u16>) -> AdminGroups {
    let mut groups = AdminGroups::default();
    colours.iter().for_each(|&colour| groups.insert(colour));
    groups
}

/// One router's end of a wire.
struct Port {
    router: u8,
    wire: usize,
    igp: u32,
    te: Option<u32>,
    delay: Option<u32>,
    user: Option<u32>,
    bandwidth_metric: Option<u32>,
    speed: Option<u64>,
    colours: BTreeSet<u16>,
    risks: BTreeSet<u32>,
}

impl Port {
    fn random(rng: &mut Rng, router: u8, wire: usize) -> Self {
        let mut metric = |percent| maybe(rng, percent, |rng| rng.u32(1..=4));
        Self {
            router,
            wire,
            igp: metric(95).unwrap_or(0xff_ffff),
            te: metric(90),
            delay: metric(90),
            user: metric(90),
            bandwidth_metric: metric(25),
            speed: maybe(rng, 90, |rng| rng.choice(SPEEDS).unwrap()),
            colours: some_of(rng, 70, COLOURS),
            risks: some_of(rng, 15, 1..=2),
        }
    }

    fn apply(&self, circuit: &mut CircuitConfig) {
        circuit.metric = PerLevel::both(Some(self.igp));
        let config = circuit.attributes.get_or_insert_default();
        config.srlgs = self.risks.clone();
        let generic = [
            (USER, self.user),
            (MetricType::BANDWIDTH, self.bandwidth_metric),
        ];
        let it = &mut config.common;
        it.generic_metrics = generic
            .into_iter()
            .filter_map(|(kind, value)| Some((kind, value?)))
            .collect();
        (it.te_metric, it.delay_range) = (self.te, self.delay.map(|delay| (delay, 99)));
        (it.max_bandwidth, it.admin_groups) = (self.speed.map(gigabits), mask(&self.colours));
    }
}

#[derive(Debug)]
struct Rules {
    metric: MetricType,
    exclude: Option<BTreeSet<u16>>,
    any: Option<BTreeSet<u16>>,
    all: Option<BTreeSet<u16>>,
    risks: BTreeSet<u32>,
    min_speed: Option<u64>,
    max_delay: Option<u32>,
    /// Whether by thresholds, and not by division.
    by_steps: Option<bool>,
    grouped: bool,
}

impl Rules {
    fn random(rng: &mut Rng) -> Self {
        Self {
            metric: MetricType(rng.choice([0, 1, 2, 3, 3, 3, USER.0]).unwrap()),
            exclude: maybe(rng, 10, |rng| some_of(rng, 30, COLOURS)),
            any: maybe(rng, 25, |rng| some_of(rng, 70, COLOURS)),
            all: maybe(rng, 25, |rng| some_of(rng, 40, COLOURS)),
            risks: some_of(rng, 25, 1..=2),
            min_speed: maybe(rng, 25, |rng| rng.choice([10, 40]).unwrap()),
            max_delay: maybe(rng, 25, |_| 3),
            by_steps: maybe(rng, 90, Rng::bool),
            grouped: rng.bool(),
        }
    }

    fn definition(&self) -> Definition {
        let mut it = Definition::default();
        (it.metric_type, it.exclude_srlgs) = (self.metric, self.risks.clone());
        it.exclude_groups = self.exclude.as_ref().map(mask);
        it.include_any_group = self.any.as_ref().map(mask);
        it.include_all_groups = self.all.as_ref().map(mask);
        (it.min_bandwidth, it.max_delay) = (self.min_speed.map(gigabits), self.max_delay);
        it.automatic_metric = self.by_steps.map(|by_steps| match by_steps {
            true => AutomaticMetric::Thresholds([(bytes(40), 3), (bytes(110), 1)].into()),
            false => AutomaticMetric::Reference {
                reference: bytes(400),
                granularity: bytes(20),
            },
        });
        it.interface_groups = self.grouped;
        it
    }

    fn bandwidth_metric(&self, port: &Port, parallel: &[&Port]) -> Option<u32> {
        let Some(by_steps) = self.by_steps else {
            return port.bandwidth_metric;
        };
        let together = if self.grouped { parallel } else { &[port] };
        if together.iter().all(|it| it.bandwidth_metric.is_some()) {
            return port.bandwidth_metric;
        }
        port.speed?;
        let speed: u64 = together.iter().filter_map(|it| it.speed).sum();
        Some(match (by_steps, speed) {
            (true, ..40) => 0xfe00_0000,
            (true, 40..110) => 3,
            (true, _) => 1,
            (false, ..20) => 400 / speed as u32,
            (false, _) => (400 / (speed as u32 / 20 * 20)).max(1),
        })
    }

    fn cost(&self, port: &Port, parallel: &[&Port]) -> Result<u32, PruningRule> {
        use PruningRule::*;
        let metric = match self.metric.0 {
            0 => Some(port.igp).filter(|&igp| igp != 0xff_ffff),
            1 => port.delay,
            2 => port.te,
            3 => self.bandwidth_metric(port, parallel),
            _ => port.user,
        };
        let colours = &port.colours;
        let rules = [
            (
                ExcludeGroups,
                self.exclude.iter().any(|it| !it.is_disjoint(colours)),
            ),
            (ExcludeSrlgs, !self.risks.is_disjoint(&port.risks)),
            (
                IncludeAnyGroup,
                self.any.iter().any(|it| it.is_disjoint(colours)),
            ),
            (
                IncludeAllGroups,
                self.all.iter().any(|it| !it.is_subset(colours)),
            ),
            (NoMetric, metric.is_none()),
            (
                MinBandwidth,
                port.speed.is_some() && port.speed < self.min_speed,
            ),
            (
                MaxDelay,
                self.max_delay.is_some() && port.delay > self.max_delay,
            ),
        ];
        match rules.into_iter().find(|&(_, is_broken)| is_broken) {
            Some((rule, _)) => Err(rule),
            None => Ok(metric.unwrap()),
        }
    }
}

/// From, to, cost and wire.
type Edge = (u8, u8, u64, usize);

fn dijkstra(edges: &[Edge], from: u8) -> BTreeMap<u8, u64> {
    let mut done = BTreeMap::from([(from, 0)]);
    loop {
        let frontier = edges.iter().filter(|(_, to, ..)| !done.contains_key(to));
        let offers =
            frontier.filter_map(|&(from, to, cost, _)| Some((done.get(&from)? + cost, to)));
        match offers.min() {
            Some((distance, to)) => done.insert(to, distance),
            None => return done,
        };
    }
}

struct World {
    lab: Lab,
    rng: Rng,
    wires: Vec<(Wire, BTreeSet<u8>)>,
    ports: Vec<Port>,
    /// Router 1 defines every algorithm, and takes part in all.
    rules: BTreeMap<Algorithm, Rules>,
    members: BTreeSet<(Algorithm, u8)>,
}

impl World {
    fn new(seed: u64) -> Self {
        let (mut lab, mut rng) = (
            Lab::seeded(ROUTERS, seed).with_segments(),
            Rng::with_seed(seed),
        );
        let (mut wires, mut ports) = (Vec::new(), Vec::new());
        for index in 0..18 {
            // A ring of sound metrics lets every router reach the definitions.
            let members = match index as u8 {
                at @ ..ROUTERS => vec![at + 1, (at + 1) % ROUTERS + 1],
                at => rng.choose_multiple(1..=ROUTERS, if at < 9 { 3 } else { 2 }),
            };
            let wire = match members[..] {
                [a, b] => lab.link(a, b, 10),
                _ => lab.lan(&members),
            };
            ports.extend(
                members
                    .iter()
                    .map(|&router| Port::random(&mut rng, router, index)),
            );
            wires.push((wire, members.into_iter().collect()));
        }
        let (rules, members) = Default::default();
        let mut world = Self {
            lab,
            rng,
            wires,
            ports,
            rules,
            members,
        };
        (0..world.ports.len()).for_each(|index| world.renew_port(index));
        for algorithm in ALGORITHMS {
            (1..=ROUTERS).for_each(|router| world.toggle(algorithm, router));
            world.redefine(algorithm);
        }
        world
    }

    fn renew_port(&mut self, index: usize) {
        let port = &mut self.ports[index];
        *port = Port::random(&mut self.rng, port.router, port.wire);
        if port.wire < ROUTERS.into() {
            port.igp = port.igp.min(5);
        }
        self.lab
            .circuit(port.router, &self.wires[port.wire].0.name, |it| {
                port.apply(it)
            });
    }

    fn toggle(&mut self, algorithm: Algorithm, router: u8) {
        if self.members.insert((algorithm, router)) {
            return self.lab.join(router, algorithm);
        }
        self.members.remove(&(algorithm, router));
        self.lab
            .configure(router, |it| _ = it.flex_algos.remove(&algorithm));
    }

    fn redefine(&mut self, algorithm: Algorithm) {
        let rules = Rules::random(&mut self.rng);
        self.lab.configure(1, |config| {
            config.flex_algos.get_mut(&algorithm).unwrap().definition = Some(rules.definition())
        });
        self.rules.insert(algorithm, rules);
    }

    fn change(&mut self) {
        use AttributeMode::*;
        let (algorithm, router) = (
            self.rng.choice(ALGORITHMS).unwrap(),
            self.rng.u8(2..=ROUTERS),
        );
        let (index, mode) = (
            self.rng.usize(..self.ports.len()),
            self.rng.choice([Legacy, Transition, ApplicationSpecific]),
        );
        match self.rng.u8(..8) {
            0 => self.toggle(algorithm, router),
            1 | 2 => self.redefine(algorithm),
            3 | 4 => self
                .lab
                .configure(router, |it| it.attribute_mode = mode.unwrap()),
            _ => self.renew_port(index),
        }
    }

    /// The edges that are left, and the router and rule of each link that is pruned.
    fn prune(&self, algorithm: Algorithm) -> (Vec<Edge>, Vec<(u8, PruningRule)>) {
        let (mut edges, mut pruned) = (Vec::new(), Vec::new());
        let takes_part = |router: u8| self.members.contains(&(algorithm, router));
        for port in self.ports.iter().filter(|it| takes_part(it.router)) {
            let ends = &self.wires[port.wire].1;
            let is_parallel = |it: &&Port| {
                it.wire == port.wire || (ends.len() == 2 && self.wires[it.wire].1 == *ends)
            };
            let own = self.ports.iter().filter(|it| it.router == port.router);
            let far = ends
                .iter()
                .filter(|&&it| it != port.router && takes_part(it));
            match self.rules[&algorithm].cost(port, &Vec::from_iter(own.filter(is_parallel))) {
                Ok(cost) => edges.extend(far.map(|&to| (port.router, to, cost.into(), port.wire))),
                Err(rule) => pruned.push((port.router, rule)),
            }
        }
        pruned.sort();
        (edges, pruned)
    }

    /// Tells how many routes there are, and the rules that pruned a link.
    fn check(&mut self, algorithm: Algorithm, context: &str) -> (usize, Vec<PruningRule>) {
        let context = format!("{context}, {:?}", self.rules[&algorithm]);
        let ((edges, pruned), plane) = (self.prune(algorithm), Plane::of(&self.lab));
        let distances: Vec<_> = (0..=ROUTERS).map(|from| dijkstra(&edges, from)).collect();
        let distance = |from: u8, to| distances[usize::from(from)].get(&to).copied();
        let mut count = 0;
        for (from, to) in (1..=ROUTERS).flat_map(|from| (1..=ROUTERS).map(move |to| (from, to))) {
            let total = distance(from, to).filter(|_| from != to);
            let first = edges.iter().filter(|&&(start, next, cost, _)| {
                start == from && distance(next, to).map(|rest| cost + rest) == total
            });
            let hops: BTreeSet<_> = first
                .map(|&(_, next, _, wire)| (&*self.wires[wire].0.name, next))
                .collect();
            let expected = total.map(|total| (total.min(u32::MAX.into()) as u32, hops));
            let snapshot = self.lab.snapshot(from);
            for prefix in [loopback(to), loopback6(to)] {
                let found = snapshot
                    .flex_algo(algorithm)
                    .and_then(|it| it.route(prefix))
                    .map(|route| {
                        let hops = route
                            .next_hops
                            .iter()
                            .map(|it| (&*it.interface, it.neighbor.0[5]));
                        (route.metric, hops.collect())
                    });
                assert_eq!(found, expected, "{context}: from {from} to {prefix}");
            }
            let arrives =
                total.is_some() || (from == to && self.members.contains(&(algorithm, to)));
            for fate in plane.send(from, loopback(to), &[label_at(from, algorithm, to)]) {
                let is_edge = |step: &[u8]| edges.iter().any(|it| [it.0, it.1] == step);
                let is_right = match &fate {
                    Fate::Delivered(path) => arrives && path.windows(2).all(is_edge),
                    Fate::Dropped(path) => !arrives && *path == [from],
                    Fate::Looped => false,
                };
                assert!(is_right, "{context}: from {from} to {to}: {fate:?}");
            }
            count += usize::from(total.is_some());
        }
        let snapshot = self.lab.snapshot(1);
        let shown = snapshot.pruned_links(Level::L2, algorithm);
        let mut shown: Vec<_> = shown.map(|it| (it.from.0[5], it.rule)).collect();
        shown.sort();
        assert_eq!(shown, pruned, "{context}");
        (count, pruned.into_iter().map(|(_, rule)| rule).collect())
    }
}

#[test]
fn routes_match_a_naive_calculation_and_packets_follow_them() {
    let (mut routes, mut rules) = (0, BTreeSet::new());
    for seed in 0..5 {
        let mut world = World::new(seed);
        for round in 0..5 {
            (0..4).for_each(|_| world.change());
            world.lab.run(if round == 0 { 15 } else { 6 });
            for algorithm in ALGORITHMS {
                let (count, used) = world.check(algorithm, &format!("seed {seed}, round {round}"));
                routes += count;
                rules.extend(used);
            }
        }
    }
    assert!(
        routes > 1500 && rules.len() == 7,
        "too little was tried: {routes}, {rules:?}"
    );
}
