//! The labels that take a packet along a repair (RFC 9855 sections 6 and 7.1).

use ipnet::IpNet;
use rustc_hash::FxHashMap;

use super::database::Database;
use super::{Algorithm, Label, Labels, PrefixSids, SidBinding, SrConfig};
use crate::flex::Rules;
use crate::spf::{DataPlane, Paths};
use crate::wire::{LinkAttribute, PrefixSid, Sid};
use crate::{Level, NextHop, NodeId, Segment, SystemId};

/// A network of its own: a repair uses the paths and the SIDs of one of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Scope {
    pub(crate) level: Level,
    pub(crate) is_ipv4: bool,
    pub(crate) algorithm: Algorithm,
    /// Its segments are SRv6 SIDs, and not labels.
    pub(crate) is_srv6: bool,
}

/// Where a repaired packet must get to.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Goal {
    /// It came without a label, so it needs none at the release point.
    Route(IpNet),
    /// It came with a prefix SID, and may have other labels under that.
    Segment(IpNet),
    /// It came with the SID of an adjacency to this router.
    Neighbor(SystemId),
}

/// For each router of a scope that has one, a SID that leads to it and nowhere else.
#[derive(Debug, Default)]
pub(crate) struct NodeSids {
    routers: FxHashMap<SystemId, (IpNet, SidBinding)>,
    highest_index: u32,
}

impl NodeSids {
    pub(crate) fn new(sids: &PrefixSids, scope: Scope, own: SystemId, config: &SrConfig) -> Self {
        let database = sids.database(scope.level);
        let node_sid = |system, &(prefix, sid): &(IpNet, PrefixSid)| {
            let is_wanted = sid.node
                && !sid.readvertised
                && sid.algorithm == scope.algorithm
                && prefix.addr().is_ipv4() == scope.is_ipv4;
            let mut chosen = sids.chosen(prefix).filter(|_| is_wanted);
            let binding =
                chosen.find(|it| (it.sid.algorithm, it.sid.sid) == (sid.algorithm, sid.sid))?;
            sids.incoming(prefix, binding, own, config)?;
            let is_shared = database.claimants(prefix).any(|(other, router)| {
                other != system && router.sids_of(prefix).any(|it| !it.readvertised)
            });
            (!is_shared).then_some((system, (prefix, *binding)))
        };
        let routers: FxHashMap<_, _> = database
            .routers()
            .filter_map(|(system, router)| router.sids.iter().find_map(|it| node_sid(system, it)))
            .collect();
        let indexes = routers.values().map(|(_, it)| it.sid.sid.value());
        Self {
            highest_index: indexes.max().unwrap_or(0),
            routers,
        }
    }
}

/// The segments of one scope. While segment routing is off there are none.
pub(crate) struct Steering<'a> {
    pub(crate) scope: Scope,
    pub(crate) paths: &'a Paths,
    pub(crate) sids: &'a PrefixSids,
    pub(crate) nodes: &'a NodeSids,
    /// Those of a flexible algorithm.
    pub(crate) rules: Option<Rules<'a>>,
}

impl Steering<'_> {
    /// The next hop that takes a packet to `neighbor`, along `segments` and on to `goal`. Each label
    /// is one of the router at which it comes to the top.
    pub(crate) fn next_hop(
        &self,
        neighbor: &NextHop,
        segments: &[Segment],
        goal: Goal,
    ) -> Option<NextHop> {
        let (mut hop, mut at) = (neighbor.clone(), neighbor.neighbor);
        for &segment in segments {
            match segment {
                Segment::Node(to) => hop.labels.extend(self.node_labels(at, to)?),
                Segment::Adjacency { from, lan, to } => {
                    hop.labels.push(self.adjacency_label(from, lan, to)?);
                }
            }
            at = segment.end();
        }
        hop.is_steered = !segments.is_empty();
        hop.labels.extend(match goal {
            Goal::Route(prefix) => self.prefix_labels(at, prefix).unwrap_or_default(),
            Goal::Segment(prefix) => self.prefix_labels(at, prefix)?,
            Goal::Neighbor(router) if router == at => Labels::new(),
            Goal::Neighbor(router) => self.node_labels(at, router)?,
        });
        Some(hop)
    }

    fn prefix_labels(&self, at: SystemId, prefix: IpNet) -> Option<Labels> {
        let Scope {
            level, algorithm, ..
        } = self.scope;
        let binding = self.sids.chosen(prefix).find(|it| {
            it.sid.algorithm == algorithm
                && it.label.is_some()
                && self.sids.is_known_at(level, prefix, it)
        })?;
        self.sids.outgoing(level, self.paths, prefix, binding, at)
    }

    fn node_labels(&self, at: SystemId, to: SystemId) -> Option<Labels> {
        let (prefix, binding) = self.nodes.routers.get(&to)?;
        self.sids
            .outgoing(self.scope.level, self.paths, *prefix, binding, at)
    }

    /// Of parallel links only the cheapest are on a path. An unprotected SID comes first, so that a
    /// repair is not itself repaired (section 9).
    fn adjacency_label(&self, from: SystemId, lan: Option<NodeId>, to: SystemId) -> Option<Label> {
        let router = self.database().router(from)?;
        let (node, lan_neighbor) = (lan.unwrap_or(to.node()), lan.map(|_| to));
        let metric = self.paths.metric(from.node(), node)?;
        let cheapest =
            match self.rules {
                Some(rules) => rules.link_sids((from, node), metric, |raw| {
                    match LinkAttribute::decode(raw) {
                        Ok(LinkAttribute::AdjSid(sid)) => Some(sid),
                        _ => None,
                    }
                }),
                None => {
                    let all = router.links_to(node).iter();
                    all.filter(|it| it.metric == metric)
                        .map(|it| it.sid)
                        .collect()
                }
            };
        let usable = cheapest.into_iter().filter(|it| {
            // No SID may be a label with a special purpose (RFC 8660 section 2.2).
            let is_special = matches!(it.sid, Sid::Label(label) if label < Label::FIRST_ORDINARY);
            it.lan_neighbor == lan_neighbor
                && it.ipv6 != self.scope.is_ipv4
                && !it.set
                && !is_special
        });
        match usable.min_by_key(|it| it.backup)?.sid {
            Sid::Label(label) => Some(label),
            Sid::Index(index) => router.capabilities.srgb.label(index),
        }
    }

    fn database(&self) -> &Database {
        self.sids.database(self.scope.level)
    }
}

impl DataPlane for Steering<'_> {
    fn forwards(&self, router: SystemId) -> bool {
        self.database().router(router).is_some_and(|router| {
            let (able, scope) = (&router.capabilities, self.scope);
            let family = if scope.is_ipv4 {
                able.families.ipv4
            } else {
                able.families.ipv6
            };
            family
                && able.algorithms.contains(&scope.algorithm)
                && able.srgb.size() > self.nodes.highest_index
        })
    }

    fn has(&self, segment: Segment) -> bool {
        match segment {
            Segment::Node(to) => self.nodes.routers.contains_key(&to),
            Segment::Adjacency { from, lan, to } => self.adjacency_label(from, lan, to).is_some(),
        }
    }
}
