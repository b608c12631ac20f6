//! `osiris-isis-black-hole-avoidance`.

use osiris_engine::drafts::black_hole::BlackHoleConfig;

use crate::isis::config::section::Section;
use crate::tree::Result;

pub fn read(section: &Section<'_>) -> Result<BlackHoleConfig> {
    let mut config = BlackHoleConfig::default();
    section.assign("infinite-cost", &mut config.infinite_cost);
    Ok(config)
}
