//! The forces that `fjadra`, a port of d3-force, is given to simulate.
//!
//! Left to links and repulsion, a large graph comes to rest folded over itself. So it is first
//! spread out by springs to a few landmarks, each as long as the path that it stands for.

use fastrand::Rng;
use fjadra::{Link, ManyBody, Node, SimulationBuilder};

const LINK_LENGTH: f64 = 100.0;
const REPULSION: f64 = -300.0;
const LANDMARKS: usize = 24;
const SPREADING_TICKS: usize = 100;
const RELAXING_TICKS: usize = 50;

/// A position for each node. A node with a pin stays at it.
pub fn place(pins: &[Option<[i32; 2]>], links: Vec<(usize, usize)>) -> Vec<[i32; 2]> {
    if pins.is_empty() {
        return Vec::new();
    }
    let mut random = Rng::with_seed(0);
    let graph = Graph::connected(pins.len(), links);
    // Nodes at one point would make repulsion quadratic. Rounding undoes the nudge.
    let mut nudge = |at: i32| f64::from(at) + random.f64() * 0.8 - 0.4;
    let pins: Vec<_> = pins
        .iter()
        .map(|pin| pin.map(|it| it.map(&mut nudge)))
        .collect();
    let node = |pin: &Option<[f64; 2]>, free: Node| match *pin {
        Some([x, y]) => free.fixed_position(x, y),
        None => free,
    };

    // Pins give the graph its shape already, and at a scale of their own.
    let springs = match pins.iter().any(Option::is_some) {
        true => Link::new(graph.links()).distance(LINK_LENGTH),
        false => graph.springs_to_landmarks(&mut random),
    };
    // Unlike d3's, this decay is the share of the velocity that is kept.
    let mut spreading = cooling(1.0, SPREADING_TICKS)
        .with_velocity_decay(0.0)
        .build(pins.iter().map(|pin| node(pin, Node::default())))
        .add_force("springs", springs);
    spreading.step();

    let spread = pins.iter().zip(spreading.positions());
    let mut relaxing = cooling(0.5, RELAXING_TICKS)
        .build(spread.map(|(pin, at)| node(pin, at.into())))
        .add_force(
            "links",
            Link::new(graph.links()).distance(LINK_LENGTH * 0.8),
        )
        .add_force("repulsion", ManyBody::new().strength(REPULSION));
    relaxing.step();
    let rounded = |at: [f64; 2]| at.map(|it| it.round() as i32);
    relaxing.positions().map(rounded).collect()
}

/// A simulation that cools from `alpha` to rest in so many ticks.
fn cooling(alpha: f64, ticks: usize) -> SimulationBuilder {
    const COLD: f64 = 0.01;
    SimulationBuilder::new()
        .with_alpha(alpha)
        .with_alpha_min(COLD)
        .with_alpha_decay(1.0 - (COLD / alpha).powf(1.0 / ticks as f64))
}

/// The neighbours of each node.
struct Graph(Vec<Vec<usize>>);

impl Graph {
    /// Each island gets a link to the rim of the first, so that it is drawn beside that.
    fn connected(count: usize, links: Vec<(usize, usize)>) -> Self {
        let mut graph = Self(vec![Vec::new(); count]);
        links.into_iter().for_each(|(a, b)| graph.join(a, b));
        let (mut hops, mut mainland) = (vec![None; count], None);
        for node in 0..count {
            if hops[node].is_none() {
                let rim = graph.search(node, &mut hops);
                graph.join(*mainland.get_or_insert(rim), rim);
            }
        }
        for neighbors in &mut graph.0 {
            neighbors.sort_unstable();
            neighbors.dedup();
        }
        graph
    }

    fn join(&mut self, a: usize, b: usize) {
        self.0[a].push(b);
        self.0[b].push(a);
    }

    fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        let nodes = self.0.iter().enumerate();
        let both_ways = nodes.flat_map(|(a, neighbors)| neighbors.iter().map(move |&b| (a, b)));
        both_ways.filter(|(a, b)| a < b)
    }

    /// Fills in the hops from `start` to each node that it reaches, and returns the farthest.
    fn search(&self, start: usize, hops: &mut [Option<u32>]) -> usize {
        hops[start] = Some(0);
        let (mut found, mut done) = (vec![start], 0);
        while let Some(&node) = found.get(done) {
            for &next in &self.0[node] {
                if hops[next].is_none() {
                    hops[next] = hops[node].map(|it| it + 1);
                    found.push(next);
                }
            }
            done += 1;
        }
        found[done - 1]
    }

    fn springs_to_landmarks(&self, random: &mut Rng) -> Link {
        let mut springs = Vec::new();
        for landmark in random.choose_multiple(0..self.0.len(), LANDMARKS) {
            let mut hops = vec![None; self.0.len()];
            self.search(landmark, &mut hops);
            let spring = |(node, hops): (_, Option<u32>)| Some(((landmark, node), hops?));
            springs.extend(hops.into_iter().enumerate().filter_map(spring));
        }
        // They act one after another, and any regular order would skew the result.
        random.shuffle(&mut springs);
        let (ends, hops): (Vec<_>, Vec<_>) = springs.into_iter().unzip();
        let length = move |_: &_, spring: usize| f64::from(hops[spring]) * LINK_LENGTH;
        Link::new(ends).distance(length).strength(1.0)
    }
}
