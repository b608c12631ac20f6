//! The settings of one entry of `interfaces`.

use std::time::Duration;

use osiris_engine::{CircuitConfig, CircuitKind, ConfigError, MeshGroup};

use super::section::Section;
use super::{attributes, authentication, reroute, segments};
use crate::tree::{Branch, Error, Result};

/// `isis` is the container of its instance.
pub fn read(isis: &Branch, interface: &Section<'_>) -> Result<CircuitConfig> {
    let mut config = CircuitConfig::default();
    interface.assign("enabled", &mut config.enabled);
    interface.assign("passive", &mut config.passive);
    config.levels = interface.levels();
    if interface.text("interface-type") == Some("point-to-point") {
        config.kind = CircuitKind::PointToPoint;
    }
    read_hellos(interface, &mut config)?;
    super::metric::read_circuit(interface, &mut config);
    config.bfd = super::bfd::read(&interface.section("bfd"))?;
    read_priority(interface, &mut config)?;
    read_flooding(interface, &mut config)?;
    read_reachability(interface, &mut config)?;
    config.fast_reroute = reroute::read(&interface.section("fast-reroute"));
    config.attributes = attributes::read(interface)?;
    segments::read_circuit(interface, &mut config);
    super::inter_as::read_circuit(isis, interface, &mut config)?;
    super::multi_instance::read_circuit(isis, interface, &mut config)?;
    config
        .validate()
        .map_err(|error| refusal(interface, error))?;
    Ok(config)
}

fn read_hellos(interface: &Section<'_>, config: &mut CircuitConfig) -> Result<()> {
    interface
        .section("hello-padding")
        .assign("enabled", &mut config.hello_padding);
    interface
        .section("hello-interval")
        .assign_levels(&mut config.hello_interval, |section| section.timer("value"))?;
    interface
        .section("hello-multiplier")
        .assign_levels(&mut config.hello_multiplier, |section| {
            Ok(section.get("value"))
        })?;
    config.hello_authentication = authentication::read(&interface.section("hello-authentication"))?;
    Ok(())
}

/// Takes the place of the model's `must`. The default passes, so that a reply with defaults in it
/// can be sent back as an edit.
fn read_priority(interface: &Section<'_>, config: &mut CircuitConfig) -> Result<()> {
    let default = config.priority;
    interface
        .section("priority")
        .assign_levels(&mut config.priority, |section| Ok(section.get("value")))?;
    if config.kind == CircuitKind::PointToPoint && config.priority != default {
        return Err(interface.refuse("priority", "only a broadcast interface has a priority"));
    }
    Ok(())
}

fn read_flooding(interface: &Section<'_>, config: &mut CircuitConfig) -> Result<()> {
    if let Some(milliseconds) = interface.timer("lsp-pacing-interval")? {
        config.lsp_pacing_interval = Duration::from_millis(milliseconds);
    }
    let fast = interface.section("fast-flooding");
    fast.assign("enabled", &mut config.fast_flooding);
    fast.assign("receive-window", &mut config.receive_window);
    for (name, setting) in [
        (
            "lsp-retransmit-interval",
            &mut config.lsp_retransmit_interval,
        ),
        ("csnp-interval", &mut config.csnp_interval),
    ] {
        *setting = interface.timer(name)?.unwrap_or(*setting);
    }
    config.mesh_group = match (
        interface.text("mesh-group-enabled"),
        interface.get("mesh-group"),
    ) {
        (Some("mesh-set"), Some(group)) => MeshGroup::Set(group),
        (Some("mesh-set"), None) => {
            return Err(interface.refuse("mesh-group-enabled", "mesh-set needs a mesh-group"));
        }
        (Some("mesh-blocked"), _) => MeshGroup::Blocked,
        _ => MeshGroup::Inactive,
    };
    Ok(())
}

fn read_reachability(interface: &Section<'_>, config: &mut CircuitConfig) -> Result<()> {
    config.metric = interface.section("metric").metrics()?;
    config.topologies = super::topology::read_circuit(interface)?;
    config.families = interface.families(|_| true)?;
    config.tags = interface.all("tag");
    config.tags64 = interface.all("tag64");
    interface.assign("node-flag", &mut config.node_flag);
    Ok(())
}

fn refusal(interface: &Section<'_>, error: ConfigError) -> Error {
    match error {
        ConfigError::HelloMultiplierTooSmall => interface.refuse("hello-multiplier", error),
        ConfigError::KeyTooLong => interface.refuse("hello-authentication", error),
        _ => interface.refuse_whole(error),
    }
}
