//! What one link failure costs a Clos of 8 spines and 128 leaves, under each way of flooding.
//!
//! It counts and does not time, so any build gives the same figures. An argument selects the rows
//! whose names contain it.

use std::collections::BTreeMap;
use std::env;
use std::iter::successors;
use std::ops::Range;
use std::time::Duration;

use ipnet::IpNet;
use osiris_engine::drafts::area_check::AreaCheckConfig;
use osiris_engine::drafts::controller::{ControllerConfig, Role};
use osiris_engine::drafts::spine_leaf::SpineLeafConfig;
use osiris_engine::sim::{Network, RouterId};
use osiris_engine::*;

/// The numbers of the routers.
const SPINES: Range<u8> = 0..8;
const LEAVES: Range<u8> = 8..136;
/// The size of LSPs decides how many a spine has.
const LSP_MTUS: [u16; 2] = [1492, 9000];

type Setup = fn(&mut Plan);

/// The others are compared with the first.
const ROWS: &[(&str, Setup)] = &[
    ("standard", |_| {}),
    ("spine-leaf, no repair", |plan| spine_leaf(plan, false)),
    ("spine-leaf, Leaf-Set", |plan| spine_leaf(plan, true)),
    ("spine-leaf, black-hole avoidance", |plan| {
        spine_leaf(plan, false);
        for router in &mut plan.routers {
            router.drafts.black_hole_avoidance = Some(Default::default());
        }
    }),
    ("area check, as drafted", |plan| area_check(plan, true)),
    ("area check, relay-spines and whole-spines off", |plan| {
        area_check(plan, false)
    }),
    ("controller", controller),
];

fn spine_leaf(plan: &mut Plan, leaf_set: bool) {
    for (number, router) in (0..).zip(&mut plan.routers) {
        let mut config = SpineLeafConfig::default();
        config.leaf_set = leaf_set;
        config.reduced_flooding = LEAVES.contains(&number);
        config.tier = config.reduced_flooding.then_some(0);
        router.drafts.spine_leaf = Some(config);
    }
}

/// The draft links its spines. Here they form a ring at level 1, so one level floods in every row.
fn area_check(plan: &mut Plan, is_as_drafted: bool) {
    let mut config = AreaCheckConfig::default();
    (config.relay_spines, config.whole_spines) = (is_as_drafted, is_as_drafted);
    let area = |leaf| AreaAddress::new(&[0x49, 0, leaf]).unwrap();
    for (number, router) in (0..).zip(&mut plan.routers) {
        router.drafts.area_check = Some(config);
        (router.levels, router.area_addresses) = match LEAVES.contains(&number) {
            true => (Levels::L1, vec![area(number)]),
            false => (Levels::Both, LEAVES.map(area).collect()),
        };
    }
    let mut circuit = plan.segments[0][0].1.clone();
    circuit.levels = Levels::L1;
    let link = |spine| {
        [spine, (spine + 1) % SPINES.end]
            .map(|it| (it, circuit.clone()))
            .into()
    };
    plan.segments.extend(SPINES.map(link));
}

/// One more router is the controller, on a LAN with all the others.
fn controller(plan: &mut Plan) {
    let (last, lan) = (LEAVES.end, format!("e{}", plan.segments.len()));
    let mut extra = plan.routers[0].clone();
    extra.system_id = Some(system(last));
    plan.routers.push(extra);
    for (number, router) in (0..).zip(&mut plan.routers) {
        let role = if number == last {
            Role::Controller
        } else {
            Role::Router
        };
        router.drafts.controller = Some(ControllerConfig::new(role, &lan));
    }
    let mut circuit = CircuitConfig::default();
    circuit.hello_padding = false;
    plan.segments
        .push((0..=last).map(|it| (it, circuit.clone())).collect());
}

/// A network that has not been started.
struct Plan {
    /// By number.
    routers: Vec<InstanceConfig>,
    /// The routers on each, with their settings for it. Segment `k` is their interface `ek`.
    segments: Vec<Vec<(u8, CircuitConfig)>>,
}

impl Plan {
    fn new(lsp_mtu: u16) -> Self {
        let router = |number| {
            let mut config = InstanceConfig::default();
            config.system_id = Some(system(number));
            config.area_addresses = vec!["49.0001".parse().unwrap()];
            (config.levels, config.lsp_mtu) = (Levels::L2, lsp_mtu);
            config
        };
        let mut circuit = CircuitConfig::default();
        (circuit.kind, circuit.hello_padding) = (CircuitKind::PointToPoint, false);
        let pairs = SPINES.flat_map(|spine| LEAVES.map(move |leaf| [spine, leaf]));
        let link = |ends: [u8; 2]| ends.map(|it| (it, circuit.clone())).into();
        Self {
            routers: SPINES.chain(LEAVES).map(router).collect(),
            segments: pairs.map(link).collect(),
        }
    }
}

fn system(number: u8) -> SystemId {
    SystemId([0, 0, 0, 0, 1, number])
}

fn loopback(number: u8) -> IpNet {
    IpNet::new_assert([10, 255, 0, number].into(), 32)
}

/// Each segment has a /24 of 100.0.0.0/8.
fn link(segment: usize, number: u8) -> Link {
    let [high, low] = u16::try_from(segment).unwrap().to_be_bytes();
    let mut link = Link::default();
    (link.mac, link.mtu) = (MacAddress([2, 0, 0, high, low, number]), 9216);
    link.addresses = vec![IpNet::new_assert([100, high, low, number + 1].into(), 24)];
    link
}

struct Fabric {
    network: Network,
    routers: Vec<RouterId>,
}

impl Fabric {
    fn start(plan: Plan) -> Self {
        let mut network = Network::new(1);
        let routers: Vec<_> = plan.routers.iter().map(|_| network.add_router()).collect();
        for (index, members) in plan.segments.into_iter().enumerate() {
            let (segment, name) = (network.add_segment(), format!("e{index}"));
            for (number, circuit) in members {
                let router = routers[usize::from(number)];
                network.attach(router, &name, segment);
                network.command(router, |engine, now| {
                    engine.set_link(now, &name, Some(link(index, number)));
                    engine.set_circuit(now, &name, circuit);
                });
            }
        }
        for ((number, config), &router) in (0..).zip(plan.routers).zip(&routers) {
            let mut link = Link::default();
            (link.loopback, link.addresses) = (true, vec![loopback(number)]);
            network.command(router, |engine, now| {
                engine.set_link(now, "lo", Some(link));
                engine.set_circuit(now, "lo", CircuitConfig::default());
                engine.set_config(now, config);
            });
        }
        network.run_for(Duration::from_secs(30));
        Self { network, routers }
    }

    /// By all routers so far, circuit-scoped ones included.
    fn lsps_sent(&mut self) -> u32 {
        let sent = |&router| -> u32 {
            let snapshot = self.network.snapshot(router);
            let of_circuit = |it: &CircuitState| Level::ALL.map(|level| it.packets[level].lsp.sent);
            snapshot.circuits().flat_map(|it| of_circuit(it.1)).sum()
        };
        self.routers.iter().map(sent).sum()
    }

    /// The size of each LSP that the last leaf holds, circuit-scoped ones included.
    fn leaf_database(&mut self) -> Vec<usize> {
        let snapshot = self
            .network
            .snapshot(self.routers[usize::from(LEAVES.end - 1)]);
        let scoped = snapshot.drafts().scoped_lsps.iter().map(|it| &it.lsp);
        let ordinary = Level::ALL.into_iter().flat_map(|it| snapshot.lsps(it));
        let live = ordinary.chain(scoped).filter(|it| !it.is_purge());
        live.map(|it| it.bytes().len()).collect()
    }

    /// The first spine's link to the first leaf.
    fn fail_link(&mut self) {
        for number in [SPINES.start, LEAVES.start] {
            let mut link = link(0, number);
            link.up = false;
            self.network
                .command(self.routers[usize::from(number)], |engine, now| {
                    engine.set_link(now, "e0", Some(link))
                });
        }
        self.network.run_for(Duration::from_secs(15));
    }

    /// The pairs of leaves between which some equal-cost path drops packets or loops.
    fn broken_pairs(&self) -> usize {
        let broken = |to| {
            let mut known = BTreeMap::from([(to, true)]);
            LEAVES
                .filter(|&from| !self.delivers(from, to, &mut known))
                .count()
        };
        LEAVES.map(broken).sum()
    }

    fn delivers(&self, from: u8, to: u8, known: &mut BTreeMap<u8, bool>) -> bool {
        if let Some(&verdict) = known.get(&from) {
            return verdict;
        }
        // To come here again is to loop.
        known.insert(from, false);
        let table = self.network.forwarding(self.routers[usize::from(from)]);
        let route = successors(Some(loopback(to)), IpNet::supernet).find_map(|it| table.get(&it));
        let verdict = route.is_some_and(|route| {
            let mut next = route.next_hops.iter().map(|it| it.neighbor.0[5]);
            next.all(|it| self.delivers(it, to, known))
        });
        known.insert(from, verdict);
        verdict
    }
}

/// The LSPs sent after the failure, the LSPs and octets of a leaf before it, and the broken pairs.
fn measure(plan: Plan) -> ([usize; 3], usize) {
    let mut fabric = Fabric::start(plan);
    assert_eq!(fabric.broken_pairs(), 0);
    let (database, before) = (fabric.leaf_database(), fabric.lsps_sent());
    fabric.fail_link();
    let sent = (fabric.lsps_sent() - before) as usize;
    (
        [sent, database.len(), database.iter().sum()],
        fabric.broken_pairs(),
    )
}

fn main() {
    let wanted = env::args()
        .skip(1)
        .find(|it| !it.starts_with('-'))
        .unwrap_or_default();
    println!(
        "| Flooding | lsp-mtu | LSPs sent | a leaf's LSPs | their octets | leaf pairs with loss |"
    );
    println!("|---|---:|---:|---:|---:|---:|");
    for lsp_mtu in LSP_MTUS {
        let mut standard = None;
        for (index, (name, setup)) in ROWS.iter().enumerate() {
            if index > 0 && !name.contains(&wanted) {
                continue;
            }
            let mut plan = Plan::new(lsp_mtu);
            setup(&mut plan);
            let (figures, broken) = measure(plan);
            print!("| {name} | {lsp_mtu} |");
            for (figure, base) in figures.into_iter().zip(*standard.get_or_insert(figures)) {
                match index {
                    0 => print!(" {figure} |"),
                    _ => print!(" {figure} (÷{:.1}) |", base as f64 / figure as f64),
                }
            }
            println!(" {broken} |");
        }
    }
}
