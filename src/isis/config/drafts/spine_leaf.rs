//! `osiris-isis-spine-leaf`.

use osiris_engine::drafts::spine_leaf::SpineLeafConfig;

use crate::isis::config::section::Section;
use crate::tree::Result;

pub fn read(section: &Section<'_>) -> Result<SpineLeafConfig> {
    let mut config = SpineLeafConfig::default();
    config.tier = section.get("tier");
    section.assign("reduced-flooding", &mut config.reduced_flooding);
    section.assign("leaf-set", &mut config.leaf_set);
    section.assign("tlv-type", &mut config.tlv_type);
    section.assign("leaf-set-type", &mut config.leaf_set_type);
    section.assign("info-request-type", &mut config.info_request_type);
    Ok(config)
}
