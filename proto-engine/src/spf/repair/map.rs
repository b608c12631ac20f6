//! The usable links of a graph in both directions, and distances between its nodes.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::DataPlane;
use crate::NodeId;
use crate::spf::graph::{Graph, Slot};

/// Wide enough for any path of 32-bit metrics.
pub(super) type Cost = u64;

/// Beyond any path, yet a few of it can be added up.
pub(super) const FAR: Cost = 1 << 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Link {
    pub(super) near: Slot,
    pub(super) far: Slot,
    pub(super) cost: u32,
}

/// Links by their near ends.
#[derive(Debug)]
pub(super) struct Links {
    links: Vec<Link>,
    starts: Vec<usize>,
}

impl Links {
    fn new(mut links: Vec<Link>, nodes: usize) -> Self {
        links.sort_unstable_by_key(|link| link.near);
        let mut starts = vec![0; nodes + 1];
        for link in &links {
            starts[link.near.index() + 1] += 1;
        }
        for index in 0..nodes {
            starts[index + 1] += starts[index];
        }
        Self { links, starts }
    }

    pub(super) fn at(&self, near: Slot) -> &[Link] {
        &self.links[self.starts[near.index()]..self.starts[near.index() + 1]]
    }
}

#[derive(Debug)]
struct Place {
    slot: Slot,
    id: NodeId,
    /// Whether paths may lead through it.
    is_transit: bool,
}

#[derive(Debug)]
pub(super) struct Map {
    nodes: Vec<Place>,
    pub(super) outgoing: Links,
    pub(super) incoming: Links,
    /// For each node that was asked for, the distances from it.
    from: Vec<Option<Box<[Cost]>>>,
    /// For each node that was asked for, the distances to it.
    to: Vec<Option<Box<[Cost]>>>,
}

/// The outcome of Dijkstra's algorithm.
#[derive(Debug)]
pub(super) struct Search {
    pub(super) costs: Box<[Cost]>,
    /// The nodes reached, nearest first, and a pseudonode ahead of the routers behind it.
    pub(super) order: Vec<Slot>,
}

impl Map {
    pub(super) fn new(graph: &Graph) -> Self {
        let (mut nodes, mut links) = (Vec::new(), Vec::new());
        for (near, node) in graph.nodes() {
            nodes.push(Place {
                slot: near,
                id: node.id,
                is_transit: node.is_transit(),
            });
            let two_way = node
                .edges
                .iter()
                .filter(|edge| graph.edge(edge.to, near).is_some());
            links.extend(two_way.filter_map(|&edge| {
                let cost = graph.usable(edge.metric)?;
                Some(Link {
                    near,
                    far: edge.to,
                    cost,
                })
            }));
        }
        let reversed = links.iter().map(|link| Link {
            near: link.far,
            far: link.near,
            cost: link.cost,
        });
        Self {
            incoming: Links::new(reversed.collect(), nodes.len()),
            outgoing: Links::new(links, nodes.len()),
            from: vec![None; nodes.len()],
            to: vec![None; nodes.len()],
            nodes,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn slots(&self) -> impl Iterator<Item = Slot> {
        self.nodes.iter().map(|node| node.slot)
    }

    pub(super) fn id(&self, node: Slot) -> NodeId {
        self.nodes[node.index()].id
    }

    pub(super) fn is_transit(&self, node: Slot) -> bool {
        self.nodes[node.index()].is_transit
    }

    /// Whether packets that follow a segment get past a node.
    pub(super) fn forwards(&self, node: Slot, plane: &dyn DataPlane) -> bool {
        let id = self.id(node);
        id.is_pseudonode() || plane.forwards(id.system)
    }

    pub(super) fn link(&self, near: Slot, far: Slot) -> Option<Link> {
        self.outgoing
            .at(near)
            .iter()
            .copied()
            .find(|link| link.far == far)
    }

    /// The distances from `from` or those to `to` must have been measured.
    pub(super) fn distance(&self, from: Slot, to: Slot) -> Cost {
        match (&self.from[from.index()], &self.to[to.index()]) {
            (Some(costs), _) => costs[to.index()],
            (None, Some(costs)) => costs[from.index()],
            (None, None) => unreachable!("the planner measures all that it asks for"),
        }
    }

    pub(super) fn measure_from(&mut self, node: Slot) {
        if self.from[node.index()].is_none() {
            self.from[node.index()] = Some(self.measure(&self.outgoing, node));
        }
    }

    pub(super) fn measure_to(&mut self, node: Slot) {
        if self.to[node.index()].is_none() {
            self.to[node.index()] = Some(self.measure(&self.incoming, node));
        }
    }

    /// Starts one link away, since a path may begin or end at an overloaded router.
    fn measure(&self, links: &Links, origin: Slot) -> Box<[Cost]> {
        let seeds = links
            .at(origin)
            .iter()
            .map(|link| (link.far, link.cost.into()));
        let mut costs = self.search(links, seeds, |link| link.far != origin).costs;
        costs[origin.index()] = 0;
        costs
    }

    pub(super) fn search(
        &self,
        links: &Links,
        seeds: impl Iterator<Item = (Slot, Cost)>,
        is_open: impl Fn(&Link) -> bool,
    ) -> Search {
        let mut costs: Box<[_]> = vec![FAR; self.len()].into();
        let mut order = Vec::with_capacity(self.len());
        let mut queue = BinaryHeap::new();
        let entry = |node, cost| Reverse((cost, !self.id(node).is_pseudonode(), node));
        for (node, cost) in seeds {
            if cost < costs[node.index()] {
                costs[node.index()] = cost;
                queue.push(entry(node, cost));
            }
        }
        while let Some(Reverse((cost, _, node))) = queue.pop() {
            if cost > costs[node.index()] {
                continue;
            }
            order.push(node);
            for link in links.at(node).iter().filter(|_| self.is_transit(node)) {
                let cost = cost + Cost::from(link.cost);
                if cost < costs[link.far.index()] && is_open(link) {
                    costs[link.far.index()] = cost;
                    queue.push(entry(link.far, cost));
                }
            }
        }
        Search { costs, order }
    }

    /// The distance to the nearest of the routers that have a destination, with its metric there.
    pub(super) fn nearest(&self, from: Slot, homes: &[Home]) -> Cost {
        let all = homes
            .iter()
            .map(|home| self.distance(from, home.node) + home.metric);
        all.fold(FAR, Cost::min)
    }
}

/// A router that has a destination. A prefix may have several (RFC 5286 section 6.1).
#[derive(Clone, Copy, Debug)]
pub(super) struct Home {
    pub(super) node: Slot,
    pub(super) metric: Cost,
}

impl Home {
    /// The router itself as a destination.
    pub(super) fn only(node: Slot) -> [Self; 1] {
        [Self { node, metric: 0 }]
    }

    /// The metric at `node`, if that is one of `homes`.
    pub(super) fn metric_at(homes: &[Self], node: Slot) -> Option<Cost> {
        homes
            .iter()
            .find(|home| home.node == node)
            .map(|home| home.metric)
    }
}
