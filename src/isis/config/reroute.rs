//! An interface's `fast-reroute`, with what either module of segment routing adds to it.

use osiris_engine::{Level, PerLevel, RerouteConfig, TiLfaConfig};

use super::section::Section;
use crate::isis::dialect::Dialect;
use crate::tree::Branch;

pub fn read(reroute: &Section<'_>) -> PerLevel<RerouteConfig> {
    let lfa = reroute.section("lfa");
    let remote = lfa.child("remote-lfa");
    let segment_tunnels = Dialect::used_in(&remote)
        .is_some_and(|it| remote.get(&it.qualify("use-segment-routing-path")) == Some(true));
    PerLevel::from_fn(|level| {
        let mut config = RerouteConfig::default();
        for section in [&lfa, &lfa.level(level)] {
            assign(section, "candidate-enabled", &mut config.candidate);
            assign(section, "enabled", &mut config.lfa);
            // A level that switches LFA off does not inherit remote LFA (RFC 9130 section 2.8).
            config.remote_lfa &= config.lfa || !section.has("enabled");
            assign(
                &section.child("remote-lfa"),
                "enabled",
                &mut config.remote_lfa,
            );
        }
        config.segment_tunnels = segment_tunnels;
        config.ti_lfa = ti_lfa_of_sr(reroute).or_else(|| ti_lfa_of_sr_mpls(&lfa, level));
        config
    })
}

/// This module has no way to ask for more than the link, so it gets all that can be had.
fn ti_lfa_of_sr(reroute: &Branch) -> Option<TiLfaConfig> {
    let mut config = TiLfaConfig::default();
    (config.node, config.srlg) = (Some(0), Some(1));
    (reroute.child("ietf-isis-sr:ti-lfa").get("enable") == Some(true)).then_some(config)
}

fn ti_lfa_of_sr_mpls(lfa: &Section<'_>, level: Level) -> Option<TiLfaConfig> {
    let [common, own] = [lfa, &lfa.level(level)].map(|it| it.child("ietf-isis-sr-mpls:ti-lfa"));
    let mut is_enabled = false;
    assign(&common, "enabled", &mut is_enabled);
    assign(&own, "enabled", &mut is_enabled);
    let wishes = common.child("selection-tie-breakers");
    let priority = |name| {
        wishes
            .child(name)
            .get("priority")
            .filter(|_| wishes.has(name))
    };
    let mut config = TiLfaConfig::default();
    (config.node, config.srlg) = (priority("node-protection"), priority("srlg-disjoint"));
    is_enabled.then_some(config)
}

/// Only a leaf that is set counts, or a level's defaults would hide the common settings for ever.
fn assign(section: &Branch, name: &str, setting: &mut bool) {
    if section.has(name) {
        *setting = section.get(name).unwrap_or(*setting);
    }
}
