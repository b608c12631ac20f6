//! One shortest path to each node from any root, on which all routers with one database agree.

use imbl::OrdMap;
use rustc_hash::FxHashMap;

use super::graph::{Edge, Graph, Slot};
use super::node::Description;
use super::tree::{Seed, Tree};
use crate::{Lsp, LspId, NodeId, TopologyId};

/// The links of one level and topology, read from the database alone.
#[derive(Debug)]
pub(crate) struct Atlas(Graph);

/// How a node hangs in a tree.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Twig {
    pub(crate) parent: NodeId,
    pub(crate) depth: u32,
    /// Whether paths may go on from it.
    pub(crate) is_transit: bool,
}

impl Atlas {
    pub(crate) fn read(lsps: &OrdMap<LspId, Lsp>, topology: TopologyId) -> Self {
        let mut graph = Graph::default();
        for id in lsps.keys().filter(|id| id.fragment == 0) {
            let mut description = Description::read(lsps, id.node, topology);
            description.prefixes.clear();
            graph.update(id.node, description, &mut Vec::new());
        }
        Self(graph)
    }

    /// Each other node that `root` reaches. Of equal paths the one with the fewest hops wins, and
    /// then that whose last hop is from the lowest ID.
    pub(crate) fn tree(&self, root: NodeId) -> FxHashMap<NodeId, Twig> {
        let (graph, mut twigs) = (&self.0, FxHashMap::default());
        let Some(root) = graph.slot(root) else {
            return twigs;
        };
        let seeds = self.links(root).map(|(to, cost)| Seed { hop: 0, to, cost });
        let tree = Tree::compute(graph, root, seeds, |_, edge| graph.usable(edge.metric));
        let (mut layer, mut depth) = (vec![(root, 0)], 0);
        while !layer.is_empty() {
            depth += 1;
            let mut next = Vec::new();
            for (from, distance) in layer {
                let parent = graph.node(from).id;
                for (to, cost) in self.links(from) {
                    let (node, distance) = (graph.node(to), distance + u64::from(cost));
                    if tree.reach(to).is_some_and(|it| it.distance == distance)
                        && !twigs.contains_key(&node.id)
                    {
                        let is_transit = node.attributes.as_ref().is_some_and(|it| !it.overloaded);
                        twigs.insert(
                            node.id,
                            Twig {
                                parent,
                                depth,
                                is_transit,
                            },
                        );
                        next.extend(is_transit.then_some((to, distance)));
                    }
                }
            }
            next.sort_unstable_by_key(|&(slot, _)| graph.node(slot).id);
            layer = next;
        }
        twigs
    }

    /// The usable links of a node that both ends report.
    fn links(&self, from: Slot) -> impl Iterator<Item = (Slot, u32)> {
        let edges = self.0.node(from).edges.iter();
        edges.filter_map(move |&Edge { to, metric }| {
            self.0.edge(to, from)?;
            Some((to, self.0.usable(metric)?))
        })
    }
}
