//! Links to other autonomous systems, and those of their ends that have no LSP here.

use std::collections::BTreeSet;
use std::fmt::{self, Display};

use osiris_engine::{Border, BorderLink};

use super::state::{ISIS, LINK, POINT, flag, write_ends};
use crate::tree::Writer;

/// The nodes that are in no LSP.
pub fn write_nodes(out: &mut Writer<'_>, links: &[BorderLink]) {
    let ends = links.iter().flat_map(|it| [it.from, it.to]);
    for node in BTreeSet::from_iter(ends) {
        let kind = match node {
            Border::Router(_) => continue,
            Border::OtherArea(_) => "other-area",
            Border::Foreign(_) => "foreign",
        };
        out.entry("node", &[&node_id(node)], |out| {
            write_points(out, links, node);
            out.container(ISIS, |out| flag(out, kind, true));
        });
    }
}

pub fn write_points(out: &mut Writer<'_>, links: &[BorderLink], node: Border) {
    let rest = &links[links.partition_point(|it| it.from < node)..];
    for link in rest.iter().take_while(|it| it.from == node) {
        out.entry(POINT, &[&point_id(link.to, link.number)], |_| {});
    }
}

pub fn write_links(out: &mut Writer<'_>, links: &[BorderLink]) {
    for link in links {
        let (from, near) = (node_id(link.from), point_id(link.to, link.number));
        let reverse = (link.to, link.from, link.number);
        let has_reverse = links.binary_search_by_key(&reverse, |it| (it.from, it.to, it.number));
        let far = has_reverse.ok().map(|_| point_id(link.from, link.number));
        out.entry(LINK, &[&format!("{from}:{near}")], |out| {
            write_ends(out, [&from, &node_id(link.to)], &near, far.as_ref());
            out.container(ISIS, |out| {
                out.leaf("number", link.number);
                out.leaf("metric", link.metric);
                flag(out, "inter-as", true);
                out.optional_leaf("remote-as", link.remote_as);
            });
        });
    }
}

fn node_id(node: Border) -> impl Display {
    fmt::from_fn(move |out| match node {
        Border::Router(system) => system.fmt(out),
        Border::OtherArea(id) | Border::Foreign(id) => write!(out, "asbr-{id}"),
    })
}

fn point_id(to: Border, number: u32) -> impl Display {
    fmt::from_fn(move |out| write!(out, "{}:inter-as-{number}", node_id(to)))
}
