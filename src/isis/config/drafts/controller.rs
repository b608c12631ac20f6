//! `osiris-isis-controller-flooding`.

use osiris_engine::drafts::controller::{ControllerConfig, Role};
use osiris_engine::{CircuitConfig, CircuitKind, MeshGroup};

use super::read_draft;
use crate::isis::config::circuit;
use crate::isis::config::section::Section;
use crate::schema::Key;
use crate::tree::Result;

pub const NAME: &str = "controller-flooding";

pub fn read(section: &Section<'_>) -> Result<ControllerConfig> {
    let role = match section.text("role") {
        Some("controller") => Role::Controller,
        _ => Role::Router,
    };
    let interface = section.text("interface");
    let missing = || section.refuse("enabled", "this needs the interface of the management LAN");
    Ok(ControllerConfig::new(role, interface.ok_or_else(missing)?))
}

/// Refuses a management LAN that contradicts the role. A `must` would have every edit of any
/// interface validate them all.
pub fn check_lan(isis: &Section<'_>) -> Result<()> {
    let check = |section: &Section<'_>| {
        let ControllerConfig {
            role, interface, ..
        } = read(section)?;
        let key: Key = section.value("interface").into_iter().cloned().collect();
        let fault = match isis.child("interfaces").entry("interface", &key) {
            // What else is wrong with the interface is refused in its own place.
            Some(entry) => circuit::read(isis, &Section::top(entry.clone(), &|| isis.path()))
                .ok()
                .and_then(|lan| fault(role, &lan)),
            None => Some("is not an interface of the instance"),
        };
        fault.map_or(Ok(()), |fault| {
            Err(section.refuse(
                "interface",
                format_args!("the management LAN '{interface}' {fault}"),
            ))
        })
    };
    read_draft(isis, NAME, &check).map(drop)
}

fn fault(role: Role, lan: &CircuitConfig) -> Option<&'static str> {
    let default = CircuitConfig::default().priority;
    let mut priorities = lan.levels.iter().map(|it| (lan.priority[it], default[it]));
    match role {
        _ if lan.kind != CircuitKind::Broadcast => Some("must be a broadcast interface"),
        _ if lan.passive => Some("cannot be passive"),
        _ if lan.mesh_group != MeshGroup::Inactive => Some("cannot be in a mesh group"),
        Role::Controller => priorities
            .any(|(priority, _)| priority == 0)
            .then_some("has priority 0, which marks a router and not a controller"),
        Role::Router => priorities
            .any(|(priority, default)| priority != 0 && priority != default)
            .then_some("has a priority, but only a controller stands for election"),
    }
}
