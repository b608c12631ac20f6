//! The graph as a flexible algorithm sees it (RFC 9350 section 13).

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;

use super::graph::Edge;
use super::node::{Attributes, Description, Form, membership, wide};
use super::{FirstHop, NextHopPool, Paths};
use crate::flex::Rules;
use crate::route::Reachability;
use crate::wire::{IpReach, LinkAttribute, MAX_LINK_METRIC, MAX_PATH_METRIC, PrefixAttribute};
use crate::{CircuitId, MetricType, NodeId, SpfKind, SystemId};

impl Paths {
    /// As [`Self::update`]. The first hops still have the metrics of the plain paths.
    pub(crate) fn update_under(
        &mut self,
        rules: Rules<'_>,
        changed: &BTreeSet<NodeId>,
        root: SystemId,
        first_hops: &BTreeMap<CircuitId, Vec<FirstHop>>,
        pool: &mut NextHopPool,
        stale: &mut Vec<IpNet>,
    ) -> SpfKind {
        let described = changed.iter().map(|&id| (id, describe(rules, id)));
        self.replace(
            described,
            root,
            usable_hops(rules, root, first_hops),
            pool,
            stale,
        )
    }
}

/// Own links are judged as they are advertised, so that the router sees them as the others do.
fn usable_hops(
    rules: Rules<'_>,
    root: SystemId,
    all: &BTreeMap<CircuitId, Vec<FirstHop>>,
) -> Vec<FirstHop> {
    let mut usable = Vec::new();
    rules.judge(root, |link, cost| {
        let hops = link
            .sub_tlvs
            .clone()
            .find_map(|raw| match LinkAttribute::decode(raw) {
                Ok(LinkAttribute::LinkIds { local, .. }) => all.get(&CircuitId(local)),
                _ => None,
            });
        let (Some(hops), Ok(metric), true) = (hops, cost, rules.admits(root)) else {
            return;
        };
        let hops = hops.iter().filter(|hop| {
            hop.topology == rules.topology
                && hop.lan.unwrap_or(hop.neighbor.node()) == link.id
                && rules.admits(hop.neighbor)
        });
        usable.extend(hops.map(|hop| FirstHop {
            metric,
            ..hop.clone()
        }));
    });
    usable
}

/// A pruned link stays as an edge, since it confirms the link in the other direction.
pub(super) fn describe(rules: Rules<'_>, id: NodeId) -> Description {
    if id.is_pseudonode() {
        let mut lan = Description::read(rules.lsps, id, rules.topology);
        for (.., metric) in &mut lan.links {
            *metric = match rules.definition.metric_type {
                MetricType::IGP if *metric >= MAX_LINK_METRIC => Edge::PRUNED,
                MetricType::IGP => *metric,
                _ => 0,
            };
        }
        return lan;
    }
    let mut node = Description::default();
    let first = rules.lsps.get(&id.lsp(0));
    let first = first.filter(|lsp| !lsp.is_purge() && rules.admits(id.system));
    let Some(membership) = first.and_then(|lsp| membership(lsp, rules.topology)) else {
        return node;
    };
    node.attributes = Some(Attributes {
        overloaded: membership.overload,
        ..Attributes::default()
    });
    let joined = rules.judge(id.system, |link, cost| {
        node.links
            .push((link.id, Form::Wide, cost.unwrap_or(Edge::PRUNED)));
    });
    let wanted = rules.topology.named();
    let prefixes = joined.prefixes.iter().filter(|it| it.topology == wanted);
    node.prefixes.extend(prefixes.filter_map(|parts| {
        let entry = parts.whole();
        Some((entry.prefix, Form::Wide, reachability(rules, entry)?))
    }));
    node.add_locators(&joined, rules.topology, |it| it == rules.algorithm);
    node.distinct()
}

/// With the M flag, a prefix from another level or domain needs a metric of the algorithm's own.
fn reachability(rules: Rules<'_>, entry: IpReach<'_>) -> Option<Reachability> {
    let attributes = entry.sub_tlvs.clone().flat_map(PrefixAttribute::decode);
    let mut stated = wide(entry);
    if rules.definition.prefix_metric {
        let (mut metric, mut is_foreign) = (
            None,
            stated.down || stated.flags.readvertised || stated.flags.external,
        );
        for attribute in attributes {
            match attribute {
                PrefixAttribute::Metric(algorithm, own) if algorithm == rules.algorithm => {
                    metric = metric.or(Some(own))
                }
                PrefixAttribute::Sid(sid) => is_foreign |= sid.readvertised,
                _ => {}
            }
        }
        if is_foreign {
            stated.metric = metric?;
        }
    }
    (stated.metric <= MAX_PATH_METRIC).then_some(stated)
}
