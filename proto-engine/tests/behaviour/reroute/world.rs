//! A seeded random network, and answers about it that come from trying every path.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use ipnet::IpNet;
use osiris_engine::sr::LastHop;
use osiris_engine::*;

use crate::lab::*;
use crate::segments::sid;
use crate::srv6::{locator, own};

pub const ROUTERS: u8 = 8;

const ANYCAST: &str = "192.0.2.0/24";

/// The index of a wire, and the router at which it is left.
pub type Hop = (usize, u8);

/// The routers that have a destination, with its metric at each.
pub type Homes = BTreeMap<u8, u32>;

pub struct World {
    pub lab: Lab,
    /// With the metric of each router on it.
    pub wires: Vec<(Wire, BTreeMap<u8, u32>)>,
    pub overloaded: BTreeSet<u8>,
    /// The routers that keep repairs off a wire.
    pub barred: BTreeSet<Hop>,
    pub prefixes: BTreeMap<IpNet, Homes>,
}

pub fn subnet(wire: usize) -> IpNet {
    net(&format!("10.0.{}.0/24", wire + 1))
}

impl World {
    /// A ring with chords and LANs. Each router gives each wire a metric of its own, and `role`.
    /// It has not run yet.
    pub fn new(seed: u64, role: RerouteConfig) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut world = Self {
            lab: Lab::seeded(ROUTERS, seed),
            wires: Vec::new(),
            overloaded: rng
                .bool()
                .then(|| rng.u8(1..=ROUTERS))
                .into_iter()
                .collect(),
            barred: BTreeSet::new(),
            prefixes: (1..=ROUTERS)
                .map(|it| (loopback(it), [(it, 0)].into()))
                .collect(),
        };
        for number in 1..=ROUTERS {
            world.connect(&[number, number % ROUTERS + 1], role, &mut rng);
        }
        for _ in 0..rng.usize(1..=3) {
            let size = rng.usize(2..=3);
            let members = rng.choose_multiple(1..=ROUTERS, size);
            world.connect(&members, role, &mut rng);
        }
        let anycast = net(ANYCAST);
        for number in rng.choose_multiple(1..=ROUTERS, 2) {
            let metric = rng.u32(1..=4);
            world
                .prefixes
                .entry(anycast)
                .or_default()
                .insert(number, metric);
            world
                .lab
                .set_link(number, "stub", |link| link.addresses = vec![anycast]);
            world.lab.circuit(number, "stub", |circuit| {
                (circuit.passive, circuit.metric) = (true, PerLevel::both(Some(metric)));
            });
        }
        for &number in &world.overloaded {
            world.lab.configure(number, |config| config.overload = true);
        }
        world
    }

    /// The same, with a SID for each loopback and for the anycast prefix.
    pub fn with_segments(seed: u64, role: RerouteConfig) -> Self {
        let mut world = Self::new(seed, role);
        world.lab = world.lab.with_segments();
        for number in 1..=ROUTERS {
            world.lab.segment_routing(number, |config| {
                let ways = [LastHop::Php, LastHop::NoPhp, LastHop::ExplicitNull];
                sid(config, loopback(number), number.into()).last_hop =
                    ways[usize::from(number) % 3];
                sid(config, net(ANYCAST), 50);
            });
        }
        world
    }

    /// As [`Self::new`], with IPv6 destinations that SRv6 protects: the loopbacks, a locator for each
    /// router, and an anycast one.
    pub fn with_locators(seed: u64) -> Self {
        let mut world = Self::new(seed, RerouteConfig::default());
        world.lab = world.lab.with_locators();
        let owners = Vec::from_iter(world.prefixes[&net(ANYCAST)].keys().copied());
        world.prefixes = [(locator(99), owners.iter().map(|&it| (it, 0)).collect())].into();
        for number in 1..=ROUTERS {
            let homes = [loopback6(number), locator(number)].map(|it| (it, [(number, 0)].into()));
            world.prefixes.extend(homes);
            world.lab.srv6(number, |config| {
                config.ti_lfa = true;
                if owners.contains(&number) {
                    own(config, locator(99)).anycast = true;
                }
            });
        }
        world
    }

    fn connect(&mut self, members: &[u8], role: RerouteConfig, rng: &mut Rng) {
        let wire = match *members {
            [a, b] => self.lab.link(a, b, 1),
            _ => self.lab.lan(members),
        };
        let index = self.wires.len();
        let metric = |_| if rng.u8(..8) == 0 { 12 } else { rng.u32(1..=3) };
        let metrics: Homes = members
            .iter()
            .copied()
            .zip(members.iter().map(metric))
            .collect();
        for (&number, &metric) in &metrics {
            let mut role = role;
            role.candidate = rng.u8(..12) != 0;
            self.barred
                .extend((!role.candidate).then_some((index, number)));
            self.lab.circuit(number, &wire.name, |circuit| {
                circuit.metric = PerLevel::both(Some(metric));
                circuit.fast_reroute = PerLevel::both(role);
                circuit.lsp_pacing_interval = Default::default();
            });
        }
        self.prefixes.insert(subnet(index), metrics.clone());
        self.wires.push((wire, metrics));
    }

    pub fn hop(&self, next_hop: &NextHop) -> Hop {
        let is_it = |(wire, _): &(Wire, _)| *wire.name == *next_hop.interface;
        (
            self.wires.iter().position(is_it).unwrap(),
            next_hop.neighbor.0[5],
        )
    }

    /// The ways out of a router, with their metrics.
    pub fn exits(&self, from: u8) -> Vec<(Hop, u32)> {
        let mut exits = Vec::new();
        for (index, (_, members)) in self.wires.iter().enumerate() {
            let others = members.keys().filter(|&&to| to != from);
            exits.extend(others.filter_map(|&to| Some(((index, to), *members.get(&from)?))));
        }
        exits
    }

    /// The cost of the cheapest paths to any of `homes` whose hops all pass `is_open`, and the paths.
    pub fn cheapest(
        &self,
        from: u8,
        homes: &Homes,
        is_open: &dyn Fn(u8, Hop) -> bool,
    ) -> Option<(u32, Vec<Vec<Hop>>)> {
        let mut best: Option<(u32, Vec<Vec<Hop>>)> = None;
        let mut open = vec![(from, 0, Vec::new())];
        while let Some((at, cost, path)) = open.pop() {
            if best.as_ref().is_some_and(|&(best, _)| best < cost) {
                continue;
            }
            if let Some(total) = homes.get(&at).map(|metric| cost + metric) {
                best.take_if(|(best, _)| total < *best);
                let (best, paths) = best.get_or_insert((total, Vec::new()));
                paths.extend((total == *best).then(|| path.clone()));
            }
            if at != from && self.overloaded.contains(&at) {
                continue;
            }
            for (hop, metric) in self.exits(at) {
                if hop.1 != from && path.iter().all(|seen| seen.1 != hop.1) && is_open(at, hop) {
                    open.push((hop.1, cost + metric, [&path[..], &[hop]].concat()));
                }
            }
        }
        best
    }

    /// The cost of normal routing, and every hop that it may take. A home delivers at once.
    pub fn routing(&self, from: u8, homes: &Homes) -> Option<(u32, Vec<Hop>)> {
        if let Some(&metric) = homes.get(&from) {
            return Some((metric, Vec::new()));
        }
        let (cost, paths) = self.cheapest(from, homes, &|_, _| true)?;
        Some((cost, paths.concat()))
    }
}
