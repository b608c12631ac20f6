//! An interface's `fast-reroute`.

use osiris_engine::{PerLevel, RerouteConfig};

use super::section::Section;
use crate::tree::Branch;

pub fn read(reroute: &Section<'_>) -> PerLevel<RerouteConfig> {
    let lfa = reroute.section("lfa");
    PerLevel::from_fn(|level| {
        let mut config = RerouteConfig::default();
        for section in [&lfa, &lfa.level(level)] {
            assign(section, "candidate-enabled", &mut config.candidate);
            assign(section, "enabled", &mut config.lfa);
            assign(
                &section.child("remote-lfa"),
                "enabled",
                &mut config.remote_lfa,
            );
        }
        config
    })
}

/// Only a leaf that is set counts, or a level's defaults would hide the common settings for ever.
fn assign(section: &Branch, name: &str, setting: &mut bool) {
    if section.has(name) {
        *setting = section.get(name).unwrap_or(*setting);
    }
}
