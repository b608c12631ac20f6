//! The shortest paths of one level and topology, and which prefixes a change touches.

use std::collections::BTreeSet;
use std::mem;
use std::sync::Arc;

use imbl::OrdMap;
use ipnet::IpNet;

use super::NextHopPool;
use super::graph::{Advertisement, Edge, Graph, Slot};
use super::node::Description;
use super::tree::{Seed, Tree};
use crate::route::Reachability;
use crate::{AreaAddress, Lsp, LspId, NextHop, NextHops, NodeId, SpfKind, SystemId, TopologyId};

/// An adjacency that is up. Paths start from these and not from the router's own LSP, so that
/// each of several parallel links is a next hop.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FirstHop {
    pub(crate) topology: TopologyId,
    pub(crate) neighbor: SystemId,
    /// The pseudonode in between, on a LAN.
    pub(crate) lan: Option<NodeId>,
    /// It counts even if the neighbour's LSP does not list the link.
    pub(crate) is_two_way: bool,
    pub(crate) metric: u32,
    /// At most one for each address family.
    pub(crate) next_hops: Vec<NextHop>,
}

/// The next hops of one hop set.
#[derive(Debug)]
struct Resolved {
    ipv4: NextHops,
    ipv6: NextHops,
}

/// An advertisement by a node that can be reached.
#[derive(Clone, Copy)]
pub(super) struct Candidate<'a> {
    pub(super) advertisement: &'a Advertisement,
    /// Of the path, with the prefix's own metric.
    pub(super) cost: u64,
    pub(super) next_hops: &'a NextHops,
}

#[derive(Debug, Default)]
pub(crate) struct Paths {
    topology: TopologyId,
    pub(super) graph: Graph,
    pub(super) first_hops: Vec<FirstHop>,
    pub(super) tree: Tree,
    /// For each hop set of the tree.
    resolved: Vec<Resolved>,
    /// Whether the router configures itself, and so ignores those that do not.
    pub(crate) is_auto: bool,
    /// The routers with TLVs that are to be flooded across the whole domain.
    pub(crate) domain_wide_routers: BTreeSet<SystemId>,
}

impl Paths {
    pub(super) fn new(topology: TopologyId, is_flexible: bool) -> Self {
        let mut paths = Self {
            topology,
            ..Self::default()
        };
        paths.graph.is_flexible = is_flexible;
        paths
    }

    pub(crate) fn topology(&self) -> TopologyId {
        self.topology
    }

    /// Forgets every node.
    pub(crate) fn clear(&mut self) {
        *self = Self::new(self.topology, self.graph.is_flexible);
    }

    /// Reads the `changed` nodes again, and runs SPF only if more than their prefixes changed.
    /// Prefixes whose routes may now differ are added to `stale`.
    pub(crate) fn update(
        &mut self,
        lsps: &OrdMap<LspId, Lsp>,
        changed: impl IntoIterator<Item = NodeId>,
        root: SystemId,
        first_hops: Vec<FirstHop>,
        pool: &mut NextHopPool,
        stale: &mut Vec<IpNet>,
    ) -> SpfKind {
        let (topology, is_auto) = (self.topology, self.is_auto);
        let described = changed
            .into_iter()
            .map(|id| match Description::read(lsps, id, topology) {
                description if is_auto => (id, description.for_auto(lsps, id)),
                description => (id, description),
            });
        self.replace(described, root, first_hops, pool, stale)
    }

    pub(super) fn replace(
        &mut self,
        described: impl Iterator<Item = (NodeId, Description)>,
        root: SystemId,
        first_hops: Vec<FirstHop>,
        pool: &mut NextHopPool,
        stale: &mut Vec<IpNet>,
    ) -> SpfKind {
        let mut reshaped = first_hops != self.first_hops;
        for (id, description) in described {
            match description.is_domain_wide {
                _ if id.is_pseudonode() => {}
                true => _ = self.domain_wide_routers.insert(id.system),
                false => _ = self.domain_wide_routers.remove(&id.system),
            }
            reshaped |= self.graph.update(id, description, stale);
        }
        if !reshaped {
            return SpfKind::RouteOnly;
        }
        self.first_hops = first_hops;
        let tree = self.graph.slot(root.node()).map(|root| {
            let seeds = (0..self.first_hops.len()).filter_map(|hop| self.seed(root, hop));
            Tree::compute(&self.graph, root, seeds)
        });
        let old_tree = mem::replace(&mut self.tree, tree.unwrap_or_default());
        let old_resolved = self.resolve(pool);
        self.find_moved(&old_tree, &old_resolved, stale);
        SpfKind::Full
    }

    /// Takes the next hops on one interface out of use, ahead of the next SPF.
    pub(crate) fn avoid(
        &mut self,
        interface: &str,
        pool: &mut NextHopPool,
        stale: &mut Vec<IpNet>,
    ) {
        let mut was_used = false;
        for hop in &mut self.first_hops {
            was_used |= hop
                .next_hops
                .extract_if(.., |next| *next.interface == *interface)
                .count()
                > 0;
        }
        if was_used {
            let old_resolved = self.resolve(pool);
            self.find_moved(&self.tree, &old_resolved, stale);
        }
    }

    /// Every prefix that any node advertises, in no order.
    pub(crate) fn prefixes(&self) -> impl Iterator<Item = IpNet> {
        self.graph.prefixes()
    }

    /// Whether there is a path to another router.
    pub(crate) fn reaches(&self, system: SystemId) -> bool {
        let slot = self.graph.slot(system.node());
        slot.is_some_and(|slot| self.tree.reach(slot).is_some())
    }

    /// The metric that a node gives the cheapest of its links to another.
    pub(crate) fn metric(&self, from: NodeId, to: NodeId) -> Option<u32> {
        let edge = self
            .graph
            .edge(self.graph.slot(from)?, self.graph.slot(to)?)?;
        Some(edge.metric)
    }

    /// What a router says about a prefix.
    pub(crate) fn stated_by(&self, system: SystemId, prefix: IpNet) -> Option<&Reachability> {
        let (slot, all) = (
            self.graph.slot(system.node())?,
            self.graph.advertisements(prefix),
        );
        let place = all.binary_search_by_key(&slot, |it| it.node).ok()?;
        Some(&all[place].reachability)
    }

    /// The area addresses of each router that can be reached.
    pub(crate) fn reachable_areas(&self) -> impl Iterator<Item = &[AreaAddress]> {
        self.reachable_routers().map(|(_, areas)| areas)
    }

    /// Each router that can be reached and has area addresses, with those.
    pub(super) fn reachable_routers(&self) -> impl Iterator<Item = (SystemId, &[AreaAddress])> {
        let reached = self
            .graph
            .nodes()
            .filter(|&(slot, _)| self.tree.reach(slot).is_some());
        reached
            .filter_map(|(_, node)| Some((node.id.system, &node.attributes.as_ref()?.areas[..])))
            .filter(|(_, areas)| !areas.is_empty())
    }

    pub(super) fn candidates(&self, prefix: IpNet) -> impl Iterator<Item = Candidate<'_>> {
        self.graph
            .advertisements(prefix)
            .iter()
            .filter_map(move |advertisement| {
                let reach = self.tree.reach(advertisement.node)?;
                let Resolved { ipv4, ipv6 } = &self.resolved[reach.hops as usize];
                let next_hops = if prefix.addr().is_ipv4() { ipv4 } else { ipv6 };
                (!next_hops.is_empty()).then_some(Candidate {
                    advertisement,
                    cost: reach.distance + u64::from(advertisement.reachability.metric),
                    next_hops,
                })
            })
    }

    /// A first hop, if the database confirms it from the other side.
    pub(super) fn seed(&self, root: Slot, hop: usize) -> Option<Seed> {
        let first = &self.first_hops[hop];
        let to = self.graph.slot(first.neighbor.node())?;
        let mut cost = self.graph.usable(first.metric)?;
        if let Some(lan) = first.lan {
            let lan = self.graph.slot(lan)?;
            self.graph.edge(lan, root).and(self.graph.edge(to, lan))?;
            cost += self
                .graph
                .edge(lan, to)
                .and_then(|Edge { metric, .. }| self.graph.usable(metric))?;
        } else if !first.is_two_way {
            self.graph.edge(to, root)?;
        }
        Some(Seed { hop, to, cost })
    }

    /// Works out the next hops of each hop set, and returns those from before.
    fn resolve(&mut self, pool: &mut NextHopPool) -> Vec<Resolved> {
        let resolved = self.tree.hop_sets().iter().map(|set| {
            let all = set.iter().flat_map(|&hop| &self.first_hops[hop].next_hops);
            let (ipv4, ipv6) = all.cloned().partition(|next| next.address.is_ipv4());
            Resolved {
                ipv4: pool.intern(ipv4, usize::MAX),
                ipv6: pool.intern(ipv6, usize::MAX),
            }
        });
        mem::replace(&mut self.resolved, resolved.collect())
    }

    fn find_moved(&self, old_tree: &Tree, old_resolved: &[Resolved], stale: &mut Vec<IpNet>) {
        let path = |tree: &Tree, resolved: &[Resolved], slot| {
            let reach = tree.reach(slot)?;
            let Resolved { ipv4, ipv6 } = &resolved[reach.hops as usize];
            Some((reach.distance, Arc::as_ptr(ipv4), Arc::as_ptr(ipv6)))
        };
        for (slot, node) in self.graph.nodes() {
            if path(old_tree, old_resolved, slot) != path(&self.tree, &self.resolved, slot) {
                stale.extend(&node.prefixes);
            }
        }
    }
}
