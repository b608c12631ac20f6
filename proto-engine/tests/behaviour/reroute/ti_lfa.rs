//! The TI-LFA repairs of random networks, against those found by trying every path.

use std::collections::BTreeSet;

use osiris_engine::*;

use super::node_protection;
use super::world::*;

/// The failure of one next hop, with its neighbour or without.
struct Failure<'a> {
    world: &'a World,
    router: u8,
    primary: Hop,
    of_node: bool,
    /// The wires that fail with it.
    at_risk: &'a BTreeSet<usize>,
}

impl Failure<'_> {
    fn spares(&self, (wire, to): Hop) -> bool {
        let is_cut = wire == self.primary.0 || self.at_risk.contains(&wire);
        !is_cut && to != self.router && !(self.of_node && to == self.primary.1)
    }

    fn is_routed_clear(&self, from: u8, homes: &Homes) -> bool {
        let (_, paths) = self.world.cheapest(from, homes, &|_, _| true).unwrap();
        paths.concat().into_iter().all(|hop| self.spares(hop))
    }

    fn fewest_segments(&self, path: &[Hop], homes: &Homes) -> usize {
        let mut counts = vec![0];
        for (end, &(_, to)) in path.iter().enumerate().skip(1) {
            let reaches = |&start: &usize| {
                start + 1 == end || self.is_routed_clear(path[start].1, &[(to, 0)].into())
            };
            counts.push(
                (0..end)
                    .filter(reaches)
                    .map(|start| counts[start] + 1)
                    .min()
                    .unwrap(),
            );
        }
        let releases =
            |&at: &usize| at + 1 == path.len() || self.is_routed_clear(path[at].1, homes);
        (0..path.len())
            .filter(releases)
            .map(|at| counts[at])
            .min()
            .unwrap()
    }

    /// Whether it avoids the node, its metric, and its number of segments.
    fn repair(&self, homes: &Homes) -> Option<(bool, u32, usize)> {
        let is_barred =
            |at, (wire, _): Hop| at == self.router && self.world.barred.contains(&(wire, at));
        let is_open = |at, hop| self.spares(hop) && !is_barred(at, hop);
        let (cost, paths) = self.world.cheapest(self.router, homes, &is_open)?;
        let counts = paths.iter().map(|path| self.fewest_segments(path, homes));
        Some((self.of_node, cost, counts.min()?))
    }
}

#[test]
fn repairs_take_the_post_convergence_path_with_the_fewest_segments() {
    let (mut seen, at_risk) = ([0; 4], &BTreeSet::new());
    for seed in 0..14 {
        let mut world = match seed {
            ..10 => World::with_segments(seed, node_protection()),
            _ => World::with_locators(seed),
        };
        world.lab.run(4);
        for router in 1..=ROUTERS {
            let snapshot = world.lab.snapshot(router);
            for (&prefix, homes) in &world.prefixes {
                let protection = snapshot.protection(prefix);
                for next_hop in snapshot.route(prefix).iter().flat_map(|it| &*it.next_hops) {
                    let failure = |of_node| Failure {
                        world: &world,
                        router,
                        primary: world.hop(next_hop),
                        of_node,
                        at_risk,
                    };
                    let expected = failure(true)
                        .repair(homes)
                        .or_else(|| failure(false).repair(homes));
                    let mut best = protection.into_iter().flat_map(Protection::best);
                    let found = best.find(|it| it.primary == *next_hop).map(|it| {
                        assert!(it.coverage.link && it.method == RepairMethod::TiLfa);
                        seen[it.segments.len().min(3)] += 1;
                        let metric = it.metric_to_release + it.metric_from_release;
                        (it.coverage.node, metric, it.segments.len())
                    });
                    assert_eq!(found, expected, "seed {seed}, from {router} to {prefix}");
                }
            }
        }
    }
    assert!(seen.iter().all(|&count| count > 0), "{seen:?}");
}

/// The wires of a group, and those of other routers that are parallel to one of them.
fn at_risk(world: &World, router: u8, group: &BTreeSet<usize>) -> BTreeSet<usize> {
    let ends = |wire: usize| Vec::from_iter(world.wires[wire].1.keys().copied());
    let is_remote_link = |wire| ends(wire).len() == 2 && !ends(wire).contains(&router);
    let is_parallel = |wire| is_remote_link(wire) && group.iter().any(|&it| ends(it) == ends(wire));
    let all = 0..world.wires.len();
    all.filter(|&it| group.contains(&it) || is_parallel(it))
        .collect()
}

#[test]
fn repairs_avoid_the_links_that_share_a_risk_as_groups_grow() {
    let (mut role, mut wishes) = (RerouteConfig::default(), TiLfaConfig::default());
    wishes.srlg = Some(1);
    role.ti_lfa = Some(wishes);
    let mut diverted = 0;
    for seed in 0..8 {
        let mut world = World::with_segments(seed, role);
        world.lab.run(4);
        let mut group = BTreeSet::new();
        for joining in fastrand::Rng::with_seed(seed).choose_multiple(0..world.wires.len(), 3) {
            group.insert(joining);
            let (wire, members) = &world.wires[joining];
            for &number in members.keys() {
                world.lab.circuit(number, &wire.name, |circuit| {
                    circuit.attributes.get_or_insert_default().srlgs = [7].into();
                });
            }
            world.lab.run(12);
            for router in 1..=ROUTERS {
                diverted += check_risks(&mut world, router, &group);
            }
        }
    }
    assert!(diverted > 20, "{diverted}");
}

/// Tells how many repairs cost more than they would without the group.
fn check_risks(world: &mut World, router: u8, group: &BTreeSet<usize>) -> usize {
    let (snapshot, shared) = (world.lab.snapshot(router), at_risk(world, router, group));
    let mut diverted = 0;
    for (&prefix, homes) in &world.prefixes {
        let next_hops = snapshot.route(prefix).into_iter();
        let next_hops = next_hops.flat_map(|it| &*it.next_hops);
        for next_hop in next_hops.filter(|it| group.contains(&world.hop(it).0)) {
            let [disjoint, plain] = [&shared, &BTreeSet::new()].map(|at_risk| {
                let failure = Failure {
                    world,
                    router,
                    primary: world.hop(next_hop),
                    of_node: false,
                    at_risk,
                };
                failure.repair(homes).map(|(_, metric, _)| metric)
            });
            let protection = snapshot.protection(prefix).into_iter();
            let found = protection
                .flat_map(Protection::best)
                .find(|it| it.primary == *next_hop)
                .map(|it| {
                    (
                        it.coverage.srlg,
                        it.metric_to_release + it.metric_from_release,
                    )
                });
            let expected = disjoint.or(plain).map(|it| (disjoint.is_some(), it));
            assert_eq!(found, expected, "from {router} to {prefix}, {group:?}");
            diverted += usize::from(disjoint > plain);
        }
    }
    diverted
}
