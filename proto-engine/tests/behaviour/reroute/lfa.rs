//! The alternates of random networks, against those found by trying every path.

use std::cmp::Reverse;

use osiris_engine::*;

use super::world::*;

/// An alternate. The order of the fields is the order of preference.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Found {
    link: Reverse<bool>,
    node: Reverse<bool>,
    equal_cost: Reverse<bool>,
    metric: u32,
    is_remote: bool,
    interface: String,
    neighbor: u8,
    release_point: u8,
    downstream: bool,
}

impl From<&Alternate> for Found {
    fn from(alternate: &Alternate) -> Self {
        Self {
            link: Reverse(alternate.coverage.link),
            node: Reverse(alternate.coverage.node),
            equal_cost: Reverse(alternate.equal_cost),
            metric: alternate.metric_to_release + alternate.metric_from_release,
            is_remote: alternate.method == RepairMethod::RemoteLfa,
            interface: alternate.next_hop.interface.to_string(),
            neighbor: alternate.next_hop.neighbor.0[5],
            release_point: alternate.release_point().0[5],
            downstream: alternate.coverage.downstream,
        }
    }
}

/// The failure of one next hop of one route.
struct Failure<'a> {
    world: &'a World,
    router: u8,
    homes: &'a Homes,
    route: &'a Route,
    primary: Hop,
}

impl Failure<'_> {
    fn candidates(&self) -> impl Iterator<Item = (Hop, u32)> {
        self.world
            .exits(self.router)
            .into_iter()
            .filter(|&(hop, _)| {
                hop != self.primary
                    && !self.world.overloaded.contains(&hop.1)
                    && !self.world.barred.contains(&(hop.0, self.router))
            })
    }

    fn spares_link(&self, hops: &[Hop]) -> bool {
        hops.iter()
            .all(|&(wire, to)| wire != self.primary.0 && to != self.router)
    }

    /// Packets take `hops` at `cost`, and are routed from `release_point`.
    fn follow(&self, hops: &[Hop], cost: u32, release_point: u8) -> Option<Found> {
        let (rest, onward) = self.world.routing(release_point, self.homes)?;
        let all = [hops, &onward].concat();
        let link = self.spares_link(&all);
        let node = all
            .iter()
            .all(|&(_, to)| to != self.primary.1 && to != self.router);
        let is_primary = |it| [self.world.hop(it)] == hops;
        (link || node).then(|| Found {
            link: Reverse(link),
            node: Reverse(node),
            equal_cost: Reverse(self.route.next_hops.iter().any(is_primary)),
            metric: cost + rest,
            is_remote: hops.len() > 1,
            interface: self.world.wires[hops[0].0].0.name.clone(),
            neighbor: hops[0].1,
            release_point,
            downstream: rest < self.route.metric,
        })
    }

    fn remote(&self) -> Option<Found> {
        let clear = |from, to| {
            let routing = self.world.routing(from, &[(to, 0)].into());
            routing.filter(|(_, hops)| self.spares_link(hops))
        };
        let mut tunnels = Vec::new();
        for end in (1..=ROUTERS).filter(|&it| it != self.router) {
            if self.world.overloaded.contains(&end) || clear(end, self.primary.1).is_none() {
                continue;
            }
            for (first, metric) in self.candidates() {
                if let Some((cost, hops)) = clear(first.1, end)
                    && first.1 != end
                    && self.spares_link(&[first])
                {
                    let name = &self.world.wires[first.0].0.name;
                    tunnels.push((metric + cost, end, name, [&[first], &hops[..]].concat()));
                }
            }
        }
        let (cost, end, _, hops) = tunnels.into_iter().min()?;
        self.follow(&hops, cost, end)
    }

    fn alternates(&self) -> Vec<Found> {
        let direct = self
            .candidates()
            .filter_map(|(hop, cost)| self.follow(&[hop], cost, hop.1));
        let mut found: Vec<_> = direct.chain(self.remote()).collect();
        found.sort();
        found
    }
}

#[test]
fn local_and_remote_alternates_match_a_search_of_all_paths() {
    let mut role = RerouteConfig::default();
    (role.lfa, role.remote_lfa) = (true, true);
    let [mut remote, mut node_only, mut unprotected] = [0; 3];
    for seed in 0..10 {
        let mut world = World::new(seed, role);
        world.lab.run(4);
        for router in 1..=ROUTERS {
            let snapshot = world.lab.snapshot(router);
            for (prefix, homes) in &world.prefixes {
                let context = format!("seed {seed}, from {router} to {prefix}");
                let Some(route) = snapshot.route(*prefix) else {
                    assert!(homes.contains_key(&router), "{context}");
                    continue;
                };
                let protection = snapshot.protection(*prefix);
                let listed = protection.map_or(&[][..], Protection::alternates);
                let mut is_complete = true;
                for next_hop in route.next_hops.iter() {
                    let primary = world.hop(next_hop);
                    let failure = Failure {
                        world: &world,
                        router,
                        homes,
                        route,
                        primary,
                    };
                    let mut expected = failure.alternates();
                    let own: Vec<_> = listed.iter().filter(|it| it.primary == *next_hop).collect();
                    // Without segment routing, nothing leads to a remote one.
                    let best = expected
                        .iter()
                        .position(|it| it.release_point == it.neighbor);
                    assert_eq!(
                        own.iter().position(|it| it.passed_over.is_none()),
                        best,
                        "{context}"
                    );
                    if listed.len() >= 8 {
                        expected.truncate(own.len());
                    }
                    assert_eq!(
                        Vec::from_iter(own.into_iter().map(Found::from)),
                        expected,
                        "{context}"
                    );
                    is_complete &= best.is_some();
                    remote += expected
                        .iter()
                        .filter(|it| it.release_point != it.neighbor)
                        .count();
                    node_only += expected.iter().filter(|it| !it.link.0).count();
                    unprotected += usize::from(expected.is_empty());
                }
                assert_eq!(
                    protection.is_some_and(Protection::is_complete),
                    is_complete,
                    "{context}"
                );
            }
        }
    }
    assert!(
        remote > 20 && node_only > 5 && unprotected > 20,
        "{remote} {node_only} {unprotected}"
    );
}
