//! `auto-configuration` (RFC 8196).

use osiris_engine::{AutoConfig, AutoIdentity, InstanceConfig, Levels, MetricStyle, PerLevel};

use super::section::Section;
use super::{InstanceChange, PROTOCOL, multi_instance};
use crate::tree::{Branch, Error, Result, Tag};

pub const CONTAINER: &str = "osiris-isis-auto:auto-configuration";

/// Comes after the settings that it overrides. The identity is a blank, for the backend to fill.
pub fn read(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    if !isis.has(CONTAINER) {
        return Ok(());
    }
    let differs = |name, value| isis.has(name) && isis.text(name) != Some(value);
    let conflicts = [
        (
            "system-id",
            config.system_id.is_some(),
            "generates the system ID",
        ),
        (
            "area-address",
            config
                .area_addresses
                .iter()
                .any(|&it| it != AutoConfig::area()),
            "has its own area, of 13 zero octets",
        ),
        (
            "level-type",
            differs("level-type", "level-1"),
            "runs only level 1",
        ),
        (
            "lsp-mtu",
            differs("lsp-mtu", "512"),
            "has LSPs of 512 octets",
        ),
        (
            "maximum-area-addresses",
            differs("maximum-area-addresses", "3"),
            "allows 3 area addresses",
        ),
        (
            "metric-type",
            config.metric_style != PerLevel::both(MetricStyle::Wide),
            "uses only wide metrics",
        ),
        (
            multi_instance::CONTAINER,
            config.multi_instance.is_some(),
            "runs only in the standard instance",
        ),
    ];
    if let Some((name, _, reason)) = conflicts.iter().find(|it| it.1) {
        return Err(isis.refuse(name, format_args!("auto-configuration {reason}")));
    }
    let metrics = isis.section("default-metric").metrics()?;
    config.default_metric = PerLevel::from_fn(|level| metrics[level].unwrap_or(AutoConfig::METRIC));
    config.levels = Levels::L1;
    let auto = config
        .auto
        .insert(AutoConfig::new(AutoIdentity::generate(|_| {})));
    isis.section(CONTAINER)
        .assign("startup-time", &mut auto.startup_time);
    Ok(())
}

impl InstanceChange {
    pub fn is_auto(&self) -> bool {
        self.isis.as_ref().is_some_and(|isis| isis.has(CONTAINER))
    }

    /// A router has one generated identity (RFC 8196 section 2).
    pub(super) fn second_auto(&self, protocols: &Branch) -> Option<Error> {
        let mut all = protocols.entries(PROTOCOL).filter(|_| self.is_auto());
        let (other, _) =
            all.find(|(key, it)| *key != self.key() && it.child("isis").has(CONTAINER))?;
        let message = format!(
            "only one instance can configure itself, and '{}' does",
            other[1]
        );
        Some(Error::new(Tag::InvalidValue, message).at(&self.path().child(CONTAINER, [])))
    }
}
