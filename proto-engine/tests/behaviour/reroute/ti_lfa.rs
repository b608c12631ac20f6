//! The TI-LFA repairs of random networks, against those found by trying every path.

use osiris_engine::*;

use super::node_protection;
use super::world::*;

/// The failure of one next hop, with its neighbour or without.
struct Failure<'a> {
    world: &'a World,
    router: u8,
    primary: Hop,
    of_node: bool,
}

impl Failure<'_> {
    fn spares(&self, (wire, to): Hop) -> bool {
        wire != self.primary.0 && to != self.router && !(self.of_node && to == self.primary.1)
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
    let mut seen = [0; 4];
    for seed in 0..10 {
        let mut world = World::with_segments(seed, node_protection());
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
