//! The settings of the drafts. That of draft NAME are in the container `osiris-isis-NAME:NAME`.

mod area_check;
mod black_hole;
mod controller;
mod geo;
mod multicast;
mod spine_leaf;

use osiris_engine::InstanceConfig;

pub use self::controller::check_lan;
use super::section::Section;
use crate::tree::Result;

pub fn read(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    let drafts = &mut config.drafts;
    drafts.spine_leaf = read_draft(isis, "spine-leaf", &spine_leaf::read)?;
    drafts.black_hole_avoidance = read_draft(isis, "black-hole-avoidance", &black_hole::read)?;
    drafts.area_check = read_draft(isis, "area-check", &area_check::read)?;
    drafts.controller = read_draft(isis, controller::NAME, &controller::read)?;
    drafts.geo = read_draft(isis, "geo-coordinates", &geo::read)?;
    drafts.multicast = read_draft(isis, "computed-multicast", &multicast::read)?;
    Ok(())
}

/// `config` has all its other settings, which a draft may contradict.
pub fn check(isis: &Section<'_>, config: &InstanceConfig) -> Result<()> {
    config.validate_drafts().map_err(|error| {
        let section = isis.section(&container(error.draft));
        section.refuse(error.setting, &error)
    })
}

/// `None` unless the draft is enabled.
fn read_draft<T>(
    isis: &Section<'_>,
    name: &str,
    read: &dyn Fn(&Section<'_>) -> Result<T>,
) -> Result<Option<T>> {
    let section = isis.section(&container(name));
    let is_on = section.get("enabled") == Some(true);
    is_on.then(|| read(&section)).transpose()
}

fn container(draft: &str) -> String {
    format!("osiris-isis-{draft}:{draft}")
}
