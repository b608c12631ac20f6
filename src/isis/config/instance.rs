//! The settings of the `isis` container, without its interfaces.

use std::time::Duration;

use osiris_engine::{
    ConfigError, InstanceConfig, MetricStyle, Preference, RestartConfig, SpfDelayConfig,
};

use super::section::Section;
use super::{attributes, authentication, flex_algo, policy};
use crate::tree::{Error, Result};

pub fn read(isis: &Section<'_>) -> Result<InstanceConfig> {
    let mut config = InstanceConfig::default();
    read_identity(isis, &mut config)?;
    read_lsps(isis, &mut config)?;
    read_metrics(isis, &mut config)?;
    super::metric::read_instance(isis, &mut config);
    read_routing(isis, &mut config)?;
    config.topologies = super::topology::read_instance(isis)?;
    config.policy = policy::read(isis)?;
    config.attribute_mode = attributes::read_mode(isis);
    flex_algo::read(isis, &mut config)?;
    read_restart(isis, &mut config.restart)?;
    super::multi_instance::read(isis, &mut config)?;
    super::auto::read(isis, &mut config)?;
    super::drafts::read(isis, &mut config)?;
    config.validate().map_err(|error| refusal(isis, error))?;
    Ok(config)
}

fn read_identity(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    isis.assign("enabled", &mut config.enabled);
    config.levels = isis.levels();
    config.system_id = isis.get("system-id");
    config.hostname = isis.get("osiris-isis:hostname");
    isis.assign("maximum-area-addresses", &mut config.maximum_area_addresses);
    // To YANG, 49.000A and 49.000a differ.
    config.area_addresses = isis.all("area-address");
    config.area_addresses.sort();
    config.area_addresses.dedup();

    let mpls = isis.section("mpls");
    let router_ids = mpls.section("te-rid");
    config.ipv4_router_id = router_ids.parsed("ipv4-router-id")?;
    config.ipv6_router_id = router_ids.parsed("ipv6-router-id")?;
    // RFC 6119 section 4.1.
    router_ids.require_routable("ipv6-router-id")?;
    config.node_tags = isis.node_tags();
    Ok(())
}

fn read_lsps(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    isis.assign("lsp-mtu", &mut config.lsp_mtu);
    isis.assign("lsp-lifetime", &mut config.lsp_lifetime);
    config.lsp_refresh = isis.timer("lsp-refresh")?;
    isis.assign("poi-tlv", &mut config.purge_originator);
    let parts = isis.section("osiris-isis:multi-part-tlvs");
    config.single_part_tlvs = parts.all("disabled").into_iter().collect();
    isis.section("overload")
        .assign("status", &mut config.overload);
    isis.section("overload")
        .assign("osiris-isis:on-startup", &mut config.overload_on_startup);
    let generation = isis.child("osiris-isis:lsp-generation");
    for (name, setting) in [
        ("initial-delay", &mut config.lsp_generation.initial_delay),
        ("short-delay", &mut config.lsp_generation.short_delay),
        ("long-delay", &mut config.lsp_generation.long_delay),
    ] {
        *setting = generation.get(name).map_or(*setting, Duration::from_millis);
    }
    config.authentication = authentication::read(&isis.section("authentication"))?;
    Ok(())
}

fn read_metrics(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    isis.section("metric-type")
        .assign_levels(&mut config.metric_style, |section| {
            Ok(section.text("value").map(|style| match style {
                "old-only" => MetricStyle::Narrow,
                "both" => MetricStyle::Both,
                _ => MetricStyle::Wide,
            }))
        })?;
    isis.section("default-metric")
        .assign_levels(&mut config.default_metric, |section| {
            Ok(section.get("value"))
        })?;
    let auto_cost = isis.child("auto-cost");
    if auto_cost.get("enabled") == Some(true) {
        config.reference_bandwidth = auto_cost.get("reference-bandwidth");
    }
    Ok(())
}

fn read_routing(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    config.families = isis.families(|entry| entry.get("enabled") != Some(false))?;
    let spf = isis.section("spf-control");
    config.msd = isis.get("maximum-sid-depth");
    config.max_paths = spf.get("paths");
    read_spf_delay(&spf.section("ietf-spf-delay"), &mut config.spf_delay)?;

    let preference = isis.section("preference");
    let Preference { internal, external } = &mut config.preference;
    for (name, setting) in [("internal", internal), ("external", external)] {
        preference.assign("default", setting);
        preference.assign(name, setting);
    }
    Ok(())
}

fn read_restart(isis: &Section<'_>, config: &mut RestartConfig) -> Result<()> {
    let graceful = isis.section("graceful-restart");
    graceful.assign("enabled", &mut config.graceful);
    graceful.assign("helper-enabled", &mut config.helper);
    config.interval = graceful
        .timer("restart-interval")?
        .unwrap_or(config.interval);
    isis.section("nsr").assign("enabled", &mut config.non_stop);
    Ok(())
}

fn read_spf_delay(section: &Section<'_>, config: &mut SpfDelayConfig) -> Result<()> {
    for (name, setting) in [
        ("initial-delay", &mut config.initial_delay),
        ("short-delay", &mut config.short_delay),
        ("long-delay", &mut config.long_delay),
        ("hold-down", &mut config.hold_down),
        ("time-to-learn", &mut config.time_to_learn),
    ] {
        *setting = section.timer(name)?.map_or(*setting, Duration::from_millis);
    }
    // RFC 8405 section 6 wants it longer, but other routers take equal times, and those work.
    if config.hold_down < config.time_to_learn {
        let least = config.time_to_learn.as_millis();
        let reason = format_args!("hold-down must not be below time-to-learn, which is {least}");
        return Err(section.refuse("hold-down", reason));
    }
    Ok(())
}

fn refusal(isis: &Section<'_>, error: ConfigError) -> Error {
    let node = match error {
        ConfigError::LspMtuTooSmall => "lsp-mtu",
        ConfigError::RefreshNotBelowLifetime(_) => "lsp-refresh",
        ConfigError::GenerationDelaysReversed => "osiris-isis:lsp-generation",
        ConfigError::TooManyAreas(_) => "area-address",
        ConfigError::Hostname => "osiris-isis:hostname",
        ConfigError::KeyTooLong => "authentication",
        _ => return isis.refuse_whole(error),
    };
    isis.refuse(node, error)
}
