//! Seeded random networks that have LANs, parallel links, levels, topologies and algorithms.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use ipnet::IpNet;
use osiris_engine::sr::Algorithm;
use osiris_engine::*;

pub use crate::flex_algos::FLEX;
use crate::lab::*;

const ROUTERS: u8 = 7;

/// How the routers are divided among levels and areas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    Backbone,
    /// Every router runs both levels, as it does by default.
    BothLevels,
    /// Routers 1 and 2 are within an area, 3 and 4 are its borders, and the rest are beyond it.
    Areas,
}

pub struct Medium {
    pub wire: Wire,
    pub is_lan: bool,
    /// Each router on it, with its metric.
    pub metrics: BTreeMap<u8, u32>,
}

pub struct Mesh {
    pub lab: Lab,
    pub rng: Rng,
    pub media: Vec<Medium>,
    pub alive: BTreeSet<u8>,
}

/// The routes of a router in each algorithm.
pub type Tables = BTreeMap<(Algorithm, IpNet), Route>;

impl Mesh {
    pub fn new(seed: u64, layout: Layout) -> Self {
        let (mut lab, mut rng) = (Lab::seeded(ROUTERS, seed), Rng::with_seed(seed));
        // Without segment routing, links have no identifiers.
        let (has_segments, has_topologies) = (seed.is_multiple_of(2), seed % 3 == 1);
        let style = if seed % 6 == 5 {
            MetricStyle::Narrow
        } else {
            MetricStyle::Wide
        };
        if has_segments {
            lab = lab.with_flex_algo();
        }
        if seed % 4 == 1 {
            lab = lab.with_locators();
        }
        for number in 1..=ROUTERS {
            lab.configure(number, |config| {
                config.metric_style = PerLevel::both(style);
                config.lsp_generation.long_delay = config.lsp_generation.short_delay;
                config.levels = match (layout, number) {
                    (Layout::Areas, 1 | 2) => Levels::L1,
                    (Layout::Areas, 3 | 4) | (Layout::BothLevels, _) => Levels::Both,
                    _ => Levels::L2,
                };
                if layout == Layout::Areas && number > 4 {
                    config.area_addresses = area("49.0002");
                }
                if has_topologies {
                    config.topologies.ipv6.get_or_insert_default().id = TopologyId::IPV6_UNICAST;
                }
                if let Some(own) = config.flex_algos.get_mut(&FLEX).filter(|_| number % 2 == 1) {
                    let definition = own.definition.insert(Definition::default());
                    (definition.metric_type, definition.max_delay) =
                        (MetricType::MIN_DELAY, Some(4));
                }
            });
        }
        let mut mesh = Self {
            lab,
            rng: rng.fork(),
            media: Vec::new(),
            alive: (1..=ROUTERS).collect(),
        };
        for pair in [[1, 2], [1, 3], [2, 4], [3, 5], [4, 6], [5, 7], [6, 7]] {
            mesh.connect(&pair, false, has_segments);
        }
        for size in [2, 2, 2, 3, 4] {
            let among = match layout {
                Layout::Areas if rng.bool() => 1..=4,
                Layout::Areas => 3..=ROUTERS,
                _ => 1..=ROUTERS,
            };
            let members = rng.choose_multiple(among, size);
            mesh.connect(&members, size > 2 || rng.u8(..4) == 0, has_segments);
        }
        mesh.settle();
        mesh
    }

    fn connect(&mut self, members: &[u8], is_lan: bool, has_delay: bool) {
        let wire = match is_lan {
            true => self.lab.lan(members),
            false => self.lab.link(members[0], members[1], 10),
        };
        let metrics: BTreeMap<_, _> = members
            .iter()
            .map(|&it| (it, 5 * self.rng.u32(1..=3)))
            .collect();
        for (&number, &metric) in &metrics {
            let (delay, priority) = (self.rng.u32(1..=5), self.rng.u8(1..4));
            self.lab.circuit(number, &wire.name, |circuit| {
                circuit.metric = PerLevel::both(Some(metric));
                circuit.csnp_interval = 2;
                circuit.priority = PerLevel::both(priority);
                if has_delay {
                    circuit
                        .attributes
                        .get_or_insert_default()
                        .common
                        .delay_range = Some((delay, 9));
                }
            });
        }
        self.media.push(Medium {
            wire,
            is_lan,
            metrics,
        });
    }

    /// Outlasts the holding time, and all that follows from it.
    pub fn settle(&mut self) {
        self.lab.run(9);
    }

    pub fn tables(&mut self, number: u8) -> Tables {
        let snapshot = self.lab.snapshot(number);
        let plain = snapshot.routes().map(|it| (Algorithm::SPF, it));
        let flexible = snapshot
            .flex_algo(FLEX)
            .into_iter()
            .flat_map(|it| it.routes());
        let all = plain.chain(flexible.map(|it| (FLEX, it)));
        all.map(|(algorithm, (&prefix, route))| ((algorithm, prefix), route.clone()))
            .collect()
    }
}
