//! The tree of one source and group, and this router's part in it.
//!
//! A tree is made of segments: one, unless it is pinned. Each is the union of the shortest paths
//! from its head to its targets.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::domain::{Domain, Plan};
use crate::spf::{Paths, Twig};
use crate::sr::Label;
use crate::{InstanceConfig, Level, NextHop, NodeId, Snapshot, SystemId};

type Twigs = Rc<FxHashMap<NodeId, Twig>>;

/// A router's part in the tree of one source and group.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tree {
    /// The index that the source gave it.
    pub sid: u32,
    /// A prefix or a lower source has that index, so there is no tree.
    pub is_in_conflict: bool,
    /// What the router does with each label. There are none if it has no role.
    pub entries: Vec<Replication>,
}

/// What a router does with the packets of one segment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replication {
    /// `None` at the root, for the source's own packets.
    pub label: Option<Label>,
    /// Whether the router keeps a copy for its receivers.
    pub delivers: bool,
    /// Each gets one copy.
    pub branches: Vec<Branch>,
}

/// The way to the next router that has a role.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Branch {
    pub router: SystemId,
    /// The copy takes any one. Their labels end with that of the segment at `router`.
    pub next_hops: Vec<NextHop>,
}

/// The trees of one snapshot, each computed when it is asked for.
#[derive(Debug)]
pub struct Trees<'a> {
    snapshot: &'a Snapshot,
    config: &'a InstanceConfig,
    level: Level,
    system: SystemId,
    domain: Domain,
    /// For IPv4 and for IPv6.
    graphs: [OnceCell<Paths>; 2],
    /// The latest that were needed: the groups of one source follow one another.
    latest: RefCell<Option<((SystemId, bool), Twigs)>>,
}

struct Segment {
    sid: u32,
    head: SystemId,
    paths: Twigs,
    /// With the SID of the segment that starts at each.
    targets: BTreeMap<SystemId, Option<u32>>,
}

impl<'a> Trees<'a> {
    pub(super) fn read(snapshot: &'a Snapshot, config: &'a InstanceConfig) -> Option<Self> {
        let own = config.drafts.multicast.as_ref()?;
        Some(Self {
            snapshot,
            config,
            level: own.level,
            system: snapshot.system_id?,
            domain: Domain::read(&snapshot.lsps[own.level], config, own.code_points),
            graphs: Default::default(),
            latest: RefCell::default(),
        })
    }

    /// Each source with each of its groups, in order.
    pub fn sources(&self) -> impl Iterator<Item = (SystemId, IpAddr)> {
        self.domain.plans.keys().copied()
    }

    /// `None` if the router is no source of the group.
    pub fn get(&self, source: SystemId, group: IpAddr) -> Option<Tree> {
        let plan = self.domain.plans.get(&(source, group))?;
        let entries = (!plan.is_in_conflict).then(|| self.entries(source, group, plan));
        Some(Tree {
            sid: plan.sid,
            is_in_conflict: plan.is_in_conflict,
            entries: entries.unwrap_or_default(),
        })
    }

    fn entries(&self, source: SystemId, group: IpAddr, plan: &Plan) -> Vec<Replication> {
        let segments = self.segments(source, group, plan);
        let receives = self.domain.receivers(group).contains(&self.system);
        let own: BTreeMap<_, _> = segments
            .iter()
            .filter_map(|segment| Some((segment.sid, self.branches(segment, group)?)))
            .collect();
        let mut entries = Vec::new();
        for segment in &segments {
            let Some(mut branches) = own.get(&segment.sid).cloned() else {
                continue;
            };
            let is_head = segment.head == self.system;
            let target = segment.targets.get(&self.system);
            // A waypoint starts its segment from the entry of the one above.
            if is_head && segment.sid != plan.sid {
                continue;
            }
            let onward = target.and_then(|&sid| own.get(&sid?));
            branches.extend(onward.into_iter().flatten().cloned());
            let label = self.domain.label(self.system, group, segment.sid);
            entries.push(Replication {
                label: label.filter(|_| !is_head),
                delivers: receives && (is_head || target.is_some()),
                branches,
            });
        }
        entries
    }

    /// Every router is the target of at most one. A receiver that is not pinned, or whose pin
    /// cannot be reached, is a target of the first.
    fn segments(&self, source: SystemId, group: IpAddr, plan: &Plan) -> Vec<Segment> {
        let receivers = self.domain.receivers(group);
        let start = |sid, head| Segment {
            sid,
            head,
            paths: self.paths(head, group),
            targets: BTreeMap::new(),
        };
        let is_within = |segment: &Segment, router: SystemId| {
            segment.paths.contains_key(&router.node())
                && self.domain.label(router, group, segment.sid).is_some()
        };
        let (mut segments, mut placed) = (vec![start(plan.sid, source)], BTreeSet::from([source]));
        let mut next = 0;
        while let Some(sid) = segments.get(next).map(|it| it.sid) {
            for pin in plan.pins.get(&sid).into_iter().flatten() {
                if let Some(router) = self.domain.router_with(pin.node)
                    && is_within(&segments[next], router)
                    && match pin.downstream {
                        Some(_) => segments[next].paths[&router.node()].is_transit,
                        None => receivers.contains(&router),
                    }
                    && placed.insert(router)
                {
                    segments[next].targets.insert(router, pin.downstream);
                    segments.extend(pin.downstream.map(|sid| start(sid, router)));
                }
            }
            next += 1;
        }
        for &router in receivers.difference(&placed) {
            if is_within(&segments[0], router) {
                segments[0].targets.insert(router, None);
            }
        }
        segments
    }

    /// Where this router sends the packets of a segment, if it has a role in it. Where paths part
    /// at a LAN, or at a router that cannot replicate, the nearest role above sends the copies.
    fn branches(&self, segment: &Segment, group: IpAddr) -> Option<Vec<Branch>> {
        let place = |node| (segment.paths.get(&node).map_or(0, |it| it.depth), node);
        // For each node, the nearest roles below it. The deepest nodes are settled first.
        let mut open: BTreeMap<_, Vec<SystemId>> = (segment.targets.keys().chain([&segment.head]))
            .map(|router| (place(router.node()), Vec::new()))
            .collect();
        while let Some(((_, node), mut below)) = open.pop_last() {
            let (router, twig) = (node.system, segment.paths.get(&node));
            let replicates =
                || below.len() > 1 && self.domain.label(router, group, segment.sid).is_some();
            if !node.is_pseudonode()
                && (twig.is_none() || segment.targets.contains_key(&router) || replicates())
            {
                if router == self.system {
                    below.sort_unstable();
                    let branch = |router| self.branch(router, group, segment.sid);
                    return Some(below.into_iter().map(branch).collect());
                }
                below = vec![router];
            }
            open.entry(place(twig?.parent)).or_default().extend(below);
        }
        None
    }

    /// A neighbour that gets no label for `router` would take the segment's for its own.
    fn branch(&self, router: SystemId, group: IpAddr, sid: u32) -> Branch {
        let prefix = self.domain.prefix(router, group);
        let route = prefix.and_then(|prefix| self.snapshot.route(prefix));
        let hops = route.into_iter().flat_map(|it| it.next_hops.iter());
        let usable = hops.filter(|hop| hop.neighbor == router || !hop.labels.is_empty());
        let mut next_hops: Vec<_> = usable.cloned().collect();
        for hop in &mut next_hops {
            hop.labels.extend(self.domain.label(router, group, sid));
        }
        Branch { router, next_hops }
    }

    fn paths(&self, head: SystemId, group: IpAddr) -> Twigs {
        let key = (head, group.is_ipv6());
        let known = self.latest.take().filter(|(known, _)| *known == key);
        let paths = known.map(|(_, paths)| paths).unwrap_or_else(|| {
            let topology = self.config.topologies.of(group);
            let read = || Paths::of_database(&self.snapshot.lsps[self.level], topology);
            let graph = self.graphs[usize::from(group.is_ipv6())].get_or_init(read);
            Rc::new(graph.twigs_from(head.node()))
        });
        self.latest.replace(Some((key, paths.clone())));
        paths
    }
}
