//! The router's own SRv6: what it can do, its locators and its SIDs.

use std::collections::BTreeMap;

use ipnet::Ipv6Net;
use osiris_engine::srv6::LocalSid;
use osiris_engine::wire::Behavior;
use osiris_engine::{Adjacency, AdjacencyState, Snapshot};

use super::lsp::srv6::{write_behavior, write_depths};
use crate::host::Srv6Refusal;
use crate::isis::config::srv6::depths;
use crate::isis::values::{BEHAVIORS, up_or_down};
use crate::tree::{Branch, Writer};

/// The state children of any node of `ietf-srv6-base`. `refusal` is the kernel's.
pub fn write<'a>(
    out: &mut Writer<'_>,
    config: &Branch,
    mut instances: impl Iterator<Item = (&'a str, &'a Snapshot)>,
    refusal: Option<Srv6Refusal>,
) {
    match config.schema_node().name {
        "srv6" if config.get("enable") == Some(true) => {
            out.container("node-capabilities", |out| write_capabilities(out, config));
            out.optional_leaf("kernel-refusal", refusal.map(|it| it.reason));
        }
        "locator" => {
            let name = config.text("name");
            let is_up = instances.any(|(_, it)| it.locators().any(|(_, own)| Some(own) == name));
            out.leaf("operational-status", up_or_down(is_up));
        }
        "sids" => write_sids(out, instances, refusal.as_ref()),
        _ => {}
    }
}

fn write_capabilities(out: &mut Writer<'_>, config: &Branch) {
    let supported = |out: &mut Writer<'_>| out.leaf("supported", true);
    for (_, name) in BEHAVIORS {
        out.entry("end-behavior", &[&name], supported);
    }
    out.entry(
        "headend-behavior",
        &[&"ietf-srv6-types:H.Encaps.Red"],
        supported,
    );
    write_depths(out, &depths(config).msds());
}

/// Instances that share a locator share its End SIDs.
fn write_sids<'a>(
    out: &mut Writer<'_>,
    instances: impl Iterator<Item = (&'a str, &'a Snapshot)>,
    refusal: Option<&Srv6Refusal>,
) {
    let (mut all, mut names) = (BTreeMap::new(), BTreeMap::new());
    for (instance, snapshot) in instances {
        names.extend(snapshot.locators());
        for sid in snapshot.local_sids() {
            let (_, owners) = all.entry(sid.sid.address).or_insert((sid, Vec::new()));
            owners.push(instance);
        }
    }
    if !names.is_empty() {
        out.container("counts", |out| out.leaf("allocated", all.len()));
    }
    for (&address, (sid, owners)) in &all {
        out.entry("sid", &[&Ipv6Net::from(address)], |out| {
            let behavior = BEHAVIORS.iter().find(|(it, _)| *it == sid.sid.behavior);
            out.optional_leaf("behavior", behavior.map(|(_, name)| name));
            out.optional_leaf("locator", names.get(&sid.locator));
            out.container("allocation", |out| {
                out.leaf(
                    "alloc-type",
                    if sid.is_static { "Explicit" } else { "Dynamic" },
                );
                for instance in owners {
                    out.entry("owner", &[&"ietf-srv6-types:isis", instance], |_| {});
                }
            });
            let is_installed = !refusal.is_some_and(|it| it.covers(address));
            out.container("forwarding", |out| write_forwarding(out, sid, is_installed));
        });
    }
}

fn write_forwarding(out: &mut Writer<'_>, sid: &LocalSid, is_installed: bool) {
    out.leaf("is-installed", is_installed);
    let kind = sid.next_hop.as_ref().map_or("l3_lookup", |_| "ipv6");
    out.leaf("next-hop-type", kind);
    if let Some(hop) = sid.next_hop.as_ref().filter(|_| is_installed) {
        out.container("paths", |out| {
            out.entry("path", &[&1], |out| {
                out.container("l3", |out| {
                    out.leaf("interface", &hop.interface);
                    out.leaf("next-hop", hop.address);
                });
            });
        });
    }
}

pub fn write_end_x_sids(
    out: &mut Writer<'_>,
    snapshot: &Snapshot,
    interface: &str,
    adjacency: &Adjacency,
) {
    let is_its = |sid: &&LocalSid| {
        let ends = sid
            .next_hop
            .as_ref()
            .map(|it| (&*it.interface, it.neighbor));
        ends == Some((interface, adjacency.system_id)) && adjacency.state == AdjacencyState::Up
    };
    for sid in snapshot.local_sids().filter(is_its) {
        out.entry("end-x-sid", &[&sid.sid.address], |out| {
            out.leaf("weight", 0);
            out.leaf("protection-requested", false);
            out.leaf("persistent", sid.is_persistent);
            out.leaf("algorithm", sid.algorithm.0);
            write_behavior(out, Behavior::END_X);
        });
    }
}
