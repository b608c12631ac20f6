//! `osiris-isis-area-check`.

use osiris_engine::drafts::area_check::AreaCheckConfig;

use crate::isis::config::section::Section;
use crate::tree::Result;

pub fn read(section: &Section<'_>) -> Result<AreaCheckConfig> {
    let mut config = AreaCheckConfig::default();
    section.assign("relay-spines", &mut config.relay_spines);
    section.assign("whole-spines", &mut config.whole_spines);
    section.assign("attached", &mut config.attached);
    Ok(config)
}
