//! The settings of the drafts. That of draft NAME are in the container `osiris-isis-NAME:NAME`.

use osiris_engine::InstanceConfig;

use super::section::Section;
use crate::tree::Result;

/// `config` has all its other settings, which a draft may contradict.
pub fn read(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    config.validate_drafts().map_err(|error| {
        let container = format!("osiris-isis-{0}:{0}", error.draft);
        isis.section(&container).refuse(error.setting, &error)
    })
}
