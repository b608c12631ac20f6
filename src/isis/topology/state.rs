//! The container `networks`.

use std::cell::LazyCell;
use std::collections::BTreeSet;
use std::fmt::Display;

use osiris_engine::{Atlas, Border, BorderLink, LinkUse, NodeId};

use super::names::{Network, NodeName, link_id, parse_node, point_id};
use super::{NETWORKS, borders};
use crate::datastore::State;
use crate::isis::state::drafts::geo;
use crate::isis::values::pruning_rule;
use crate::tree::{Branch, Writer};

pub const ISIS: &str = "osiris-topology:isis";
pub const LINK: &str = "ietf-network-topology:link";
pub const POINT: &str = "ietf-network-topology:termination-point";

pub struct Networks(pub Vec<Network>);

impl State for Networks {
    fn write(&self, _: &Branch, out: &mut Writer<'_>) {
        out.container(NETWORKS, |out| {
            for network in &self.0 {
                out.entry("network", &[&network.id], |out| write_network(out, network));
            }
        });
    }
}

fn write_network(out: &mut Writer<'_>, network: &Network) {
    let Network {
        instance, atlas, ..
    } = network;
    out.container("network-types", |out| out.container(ISIS, |_| {}));
    let is_wanted = out.wants("node") || out.wants(LINK);
    let borders = if is_wanted {
        atlas.border_links()
    } else {
        Vec::new()
    };
    for node in wanted_nodes(out, "node", atlas) {
        out.entry("node", &[&NodeName(node)], |out| {
            write_node(out, network, &borders, node)
        });
    }
    borders::write_nodes(out, &borders);
    for node in wanted_nodes(out, LINK, atlas) {
        write_links(out, atlas, node);
    }
    borders::write_links(out, &borders);
    out.container(ISIS, |out| {
        out.leaf("instance", instance);
        out.leaf("level", atlas.level().number());
        out.leaf("mt-id", atlas.topology().0);
        out.leaf("local-node", atlas.own());
        if out.wants("flex-algo") {
            out.leaf_list("flex-algo", atlas.flex_algos().map(|it| it.0));
        }
    });
}

/// The key of both lists starts with a node, so a keyed read touches only that one.
fn wanted_nodes(out: &Writer<'_>, list: &str, atlas: &Atlas) -> BTreeSet<NodeId> {
    match out.wanted_keys(list) {
        _ if !out.wants(list) => BTreeSet::new(),
        Some(keys) => {
            let names = keys
                .iter()
                .filter_map(|key| key.first()?.as_str().split(':').next());
            names
                .filter_map(parse_node)
                .filter(|&it| atlas.has(it))
                .collect()
        }
        None => atlas.nodes().collect(),
    }
}

fn write_node(out: &mut Writer<'_>, network: &Network, borders: &[BorderLink], node: NodeId) {
    let atlas = &network.atlas;
    for link in atlas.links(node).iter() {
        out.entry(POINT, &[&point_id(link.to, link.number)], |out| {
            out.container(ISIS, |out| {
                out.optional_leaf("local-id", link.local_id);
                out.leaf_list("address", &link.addresses);
            });
        });
    }
    if !node.is_pseudonode() {
        borders::write_points(out, borders, Border::Router(node.system));
    }
    out.container(ISIS, |out| {
        flag(out, "pseudonode", node.is_pseudonode());
        if out.wants("unreachable") {
            flag(out, "unreachable", !atlas.reaches(node));
        }
        let Some(router) = atlas.router(node.system).filter(|_| !node.is_pseudonode()) else {
            return;
        };
        out.optional_leaf("hostname", atlas.hostname(node.system));
        flag(out, "overload", router.overload);
        flag(out, "attached", router.attached);
        out.leaf_list("area-address", &router.areas);
        if out.wants("flex-algo") {
            let joined = atlas
                .flex_algos()
                .filter(|&it| atlas.takes_part(node.system, it));
            out.leaf_list("flex-algo", joined.map(|it| it.0));
        }
        geo::write(out, network.snapshot.location(node.system));
    });
}

fn write_links(out: &mut Writer<'_>, atlas: &Atlas, from: NodeId) {
    if !out.wants(LINK) {
        return;
    }
    let uses = LazyCell::new(|| {
        let all = atlas.flex_algos().map(|it| (it.0, atlas.uses(from, it)));
        all.collect::<Vec<_>>()
    });
    let links = atlas.links(from);
    for (index, (link, reverse)) in links.iter().zip(atlas.reverses(from)).enumerate() {
        out.entry(LINK, &[&link_id(link)], |out| {
            let (near, far) = (
                point_id(link.to, link.number),
                reverse.map(|it| point_id(from, it)),
            );
            write_ends(out, [&NodeName(from), &NodeName(link.to)], near, far);
            out.container(ISIS, |out| {
                out.leaf("number", link.number);
                out.leaf("metric", link.metric);
                if out.wants("flex-algo") {
                    for (algorithm, all) in &*uses {
                        out.entry("flex-algo", &[algorithm], |out| write_use(out, all[index]));
                    }
                }
            });
        });
    }
}

/// `near` and `far` are the termination points.
pub fn write_ends(
    out: &mut Writer<'_>,
    [from, to]: [&dyn Display; 2],
    near: impl Display,
    far: Option<impl Display>,
) {
    out.container("source", |out| {
        out.leaf("source-node", from);
        out.leaf("source-tp", &near);
    });
    out.container("destination", |out| {
        out.leaf("dest-node", to);
        out.optional_leaf("dest-tp", far.as_ref());
    });
}

fn write_use(out: &mut Writer<'_>, verdict: LinkUse) {
    match verdict {
        LinkUse::Costs(metric) => out.leaf("metric", metric),
        LinkUse::Pruned(rule) => out.leaf("pruned-by", pruning_rule(rule)),
        LinkUse::NonParticipant => flag(out, "non-participant", true),
    }
}

pub fn flag(out: &mut Writer<'_>, name: &str, is_set: bool) {
    out.optional_leaf(name, is_set.then_some(""));
}
