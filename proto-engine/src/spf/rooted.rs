//! One shortest path to each node from any root, on which all routers with one database agree.

use rustc_hash::FxHashMap;

use super::Paths;
use crate::NodeId;

/// How a node hangs in a tree.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Twig {
    pub(crate) parent: NodeId,
    pub(crate) depth: u32,
    /// Whether paths may go on from it.
    pub(crate) is_transit: bool,
}

impl Paths {
    /// Each other node that `root` reaches. Of equal paths the one with the fewest hops wins, and
    /// then that whose last hop is from the lowest ID.
    pub(crate) fn twigs_from(&self, root: NodeId) -> FxHashMap<NodeId, Twig> {
        let (graph, mut twigs) = (&self.graph, FxHashMap::default());
        let Some(root) = graph.slot(root) else {
            return twigs;
        };
        let distance = self.distances(root);
        let (mut layer, mut depth) = (vec![(root, 0)], 0);
        while !layer.is_empty() {
            depth += 1;
            let mut next = Vec::new();
            for (from, start) in layer {
                let parent = graph.node(from).id;
                for &edge in graph.node(from).edges.iter().filter(|it| it.to != root) {
                    let node = graph.node(edge.to);
                    if let Some(end) = graph.usable(edge.metric).map(|it| start + u64::from(it))
                        && distance(edge.to) == Some(end)
                        && graph.edge(edge.to, from).is_some()
                        && !twigs.contains_key(&node.id)
                    {
                        let is_transit = node.is_transit();
                        twigs.insert(
                            node.id,
                            Twig {
                                parent,
                                depth,
                                is_transit,
                            },
                        );
                        next.extend(is_transit.then_some((edge.to, end)));
                    }
                }
            }
            next.sort_unstable_by_key(|&(slot, _)| graph.node(slot).id);
            layer = next;
        }
        twigs
    }
}
