//! `osiris-isis-computed-multicast`.

use std::net::IpAddr;

use osiris_engine::Level;
use osiris_engine::drafts::multicast::{Group, MulticastConfig, Pin};

use crate::isis::config::section::Section;
use crate::tree::Result;

pub fn read(section: &Section<'_>) -> Result<MulticastConfig> {
    let mut config = MulticastConfig::default();
    let level = section.get("level").and_then(Level::from_number);
    config.level = level.unwrap_or(config.level);
    let types = &mut config.code_points;
    section.assign("capability-type", &mut types.capability);
    section.assign("group-binding-type", &mut types.group_binding);
    section.assign("pinned-tree-type", &mut types.pinned_tree);
    config.groups = section.read_entries("group", read_group)?;
    Ok(config)
}

fn read_group(entry: &Section<'_>) -> Result<(IpAddr, Group)> {
    let address = entry.get("address");
    let address = address.ok_or_else(|| entry.refuse("address", "this is not an IP address"))?;
    let mut group = Group::default();
    group.membership.sid = entry.get("source-sid");
    entry.assign("receive", &mut group.membership.receives);
    group.pins = entry.read_entries("pinned-router", |pin| {
        Ok(Pin {
            upstream: pin.get("upstream-sid"),
            node: pin.get("node-sid").unwrap_or_default(),
            downstream: pin.get("downstream-sid"),
        })
    })?;
    Ok((address, group))
}
