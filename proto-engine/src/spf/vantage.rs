//! Paths from any router of a database, whose links take the place of adjacencies.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::{iter, mem};

use imbl::OrdMap;
use ipnet::IpNet;

use super::flexible::describe;
use super::graph::{Edge, Slot};
use super::node::Description;
use super::tree::{Seed, Tree};
use super::{FirstHop, NextHopPool, Paths};
use crate::flex::Rules;
use crate::lsp::{fragments_of, nodes_of};
use crate::route::Reachability;
use crate::sr::Labels;
use crate::wire::code;
use crate::{AreaAddress, Families, Lsp, LspId, NextHop, NodeId, SystemId, TopologyId};

/// The cheapest links from one node to another, and what each costs.
pub(crate) type Step = (NodeId, NodeId, u32);

impl Paths {
    /// The graph of a whole database, as yet without a root.
    pub(crate) fn of_database(lsps: &OrdMap<LspId, Lsp>, topology: TopologyId) -> Self {
        let mut paths = Self::new(topology, false);
        for id in nodes_of(lsps) {
            let description = Description::read(lsps, id, topology);
            paths.graph.update(id, description, &mut Vec::new());
        }
        paths
    }

    /// As [`Self::of_database`], for a flexible algorithm.
    pub(crate) fn under(rules: Rules<'_>) -> Self {
        let mut paths = Self::new(rules.topology, true);
        for id in nodes_of(rules.lsps) {
            paths.graph.update(id, describe(rules, id), &mut Vec::new());
        }
        paths
    }

    /// Runs SPF from `root`, and returns the prefixes of the nodes that it reaches, in order. A
    /// next hop names only its neighbour.
    pub(crate) fn root_at(
        &mut self,
        root: SystemId,
        lsps: &OrdMap<LspId, Lsp>,
        pool: &mut NextHopPool,
    ) -> Vec<IpNet> {
        let first_hops = self.advertised_hops(root, lsps).unwrap_or_default();
        (self.first_hops, self.tree) = Default::default();
        let mut prefixes = Vec::new();
        self.replace(iter::empty(), root, first_hops, pool, &mut prefixes);
        prefixes.sort_unstable();
        prefixes.dedup();
        prefixes
    }

    /// The cost from one router to another, and every step of every shortest path, nearest first.
    pub(crate) fn steps(&self, from: SystemId, to: SystemId) -> Option<(u64, Vec<Step>)> {
        let graph = &self.graph;
        let (root, goal) = (graph.slot(from.node())?, graph.slot(to.node())?);
        let distance = self.distances(root);
        let (total, mut steps) = (distance(goal)?, Vec::new());
        let mut open = Vec::from_iter((goal != root).then_some(goal));
        let mut is_seen = vec![false; graph.len()];
        (is_seen[root.index()], is_seen[goal.index()]) = (true, true);
        while let Some(later) = open.pop() {
            // Every link in use has a reverse, so a node's own edges name all that lead to it.
            for &Edge { to: earlier, .. } in &graph.node(later).edges {
                let node = graph.node(earlier);
                let edge = graph.edge(earlier, later);
                let cost = edge.and_then(|edge| graph.usable(edge.metric));
                if let (Some(cost), Some(start)) = (cost, distance(earlier))
                    && (node.is_transit() || earlier == root)
                    && earlier != goal
                    && Some(start + u64::from(cost)) == distance(later)
                {
                    // A LAN is as far as the routers behind it, and comes before them.
                    let rank = (start, Reverse(node.id.is_pseudonode()));
                    steps.push((rank, (node.id, graph.node(later).id, cost)));
                    if !mem::replace(&mut is_seen[earlier.index()], true) {
                        open.push(earlier);
                    }
                }
            }
        }
        steps.sort_unstable();
        Some((total, steps.into_iter().map(|(_, step)| step).collect()))
    }

    /// Whether a router has a path to each node, pseudonodes too.
    pub(crate) fn reach_of(&self, root: SystemId) -> BTreeMap<NodeId, bool> {
        let distance = self.graph.slot(root.node()).map(|it| self.distances(it));
        let reaches = |slot| distance.as_ref().is_some_and(|of| of(slot).is_some());
        let live = self.graph.nodes().filter(|it| it.1.attributes.is_some());
        live.map(|(slot, node)| (node.id, reaches(slot))).collect()
    }

    /// The routers that advertise a prefix, and what each says of it.
    pub(crate) fn advertisers(
        &self,
        prefix: IpNet,
    ) -> impl Iterator<Item = (SystemId, &Reachability)> {
        let all = self.graph.advertisements(prefix).iter();
        all.map(|it| (self.graph.node(it.node).id.system, &it.reachability))
    }

    pub(crate) fn areas_of(&self, router: SystemId) -> &[AreaAddress] {
        let node = self.graph.slot(router.node()).map(|it| self.graph.node(it));
        node.and_then(|it| it.attributes.as_ref())
            .map_or(&[], |it| &it.areas)
    }

    pub(super) fn distances(&self, root: Slot) -> impl Fn(Slot) -> Option<u64> + use<> {
        let seeds = self.graph.node(root).edges.iter().filter_map(|&edge| {
            self.graph.edge(edge.to, root).filter(|_| edge.to != root)?;
            let (to, cost) = (edge.to, self.graph.usable(edge.metric)?);
            Some(Seed { hop: 0, to, cost })
        });
        let tree = Tree::compute(&self.graph, root, seeds);
        move |slot| match slot == root {
            true => Some(0),
            false => Some(tree.reach(slot)?.distance),
        }
    }

    fn advertised_hops(&self, root: SystemId, lsps: &OrdMap<LspId, Lsp>) -> Option<Vec<FirstHop>> {
        let (graph, mut hops) = (&self.graph, Vec::new());
        let own = families(lsps, root);
        for edge in &graph.node(graph.slot(root.node())?).edges {
            let next = graph.node(edge.to);
            let lan = next.id.is_pseudonode().then_some(next.id);
            let routers: Vec<_> = match lan {
                Some(_) => next.edges.iter().map(|it| graph.node(it.to).id).collect(),
                None => vec![next.id],
            };
            let others = routers.into_iter().filter(|it| it.system != root);
            hops.extend(others.map(|router| FirstHop {
                topology: self.topology(),
                neighbor: router.system,
                lan,
                metric: edge.metric,
                is_two_way: false,
                next_hops: nameless_hops(
                    router.system,
                    own.intersection(families(lsps, router.system)),
                ),
            }));
        }
        Some(hops)
    }
}

/// Those that a router says it forwards, or both if it does not say.
fn families(lsps: &OrdMap<LspId, Lsp>, router: SystemId) -> Families {
    let live = fragments_of(lsps, router.node());
    let tlvs = live.flat_map(|it| it.tlvs().values_of(code::PROTOCOLS));
    let stated: Vec<_> = tlvs.flatten().collect();
    let has = |ipv4, ipv6| {
        stated.is_empty()
            || Families { ipv4, ipv6 }
                .nlpids()
                .all(|it| stated.contains(&&it))
    };
    Families {
        ipv4: has(true, false),
        ipv6: has(false, true),
    }
}

fn nameless_hops(neighbor: SystemId, families: Families) -> Vec<NextHop> {
    let addresses: [IpAddr; 2] = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
    let hop = |address| NextHop {
        interface: "".into(),
        address,
        neighbor,
        on_link: false,
        labels: Labels::new(),
        sids: Default::default(),
        is_steered: false,
    };
    addresses
        .into_iter()
        .filter(|&it| families.covers(it))
        .map(hop)
        .collect()
}
