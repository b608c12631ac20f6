//! The settings of all drafts, and those that cannot work together.

use std::fmt::Display;

use super::area_check::AreaCheckConfig;
use super::black_hole::BlackHoleConfig;
use super::controller::ControllerConfig;
use super::geo::GeoConfig;
use super::multicast::MulticastConfig;
use super::spine_leaf::SpineLeafConfig;
use super::{ALL, code_point};
use crate::{InstanceConfig, Level};

/// A draft without settings is off.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DraftsConfig {
    pub spine_leaf: Option<SpineLeafConfig>,
    pub black_hole_avoidance: Option<BlackHoleConfig>,
    pub area_check: Option<AreaCheckConfig>,
    pub controller: Option<ControllerConfig>,
    pub geo: Option<GeoConfig>,
    pub multicast: Option<MulticastConfig>,
}

impl DraftsConfig {
    /// Whether the router may have more area addresses than `maximum_area_addresses`.
    pub(crate) fn lift_area_limit(&self) -> bool {
        ALL.iter().any(|it| it.is_on(self) && it.lifts_area_limit())
    }

    /// The name of a draft that leaves some routers a part of a level's database.
    pub(in crate::engine) fn withholder(&self, level: Level) -> Option<&'static str> {
        let mut active = ALL.iter().filter(|it| it.is_on(self));
        active.find_map(|it| it.withholds(level))
    }
}

/// Why a setting of a draft cannot work.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
#[non_exhaustive]
pub struct DraftError {
    /// Such as `spine-leaf`.
    pub draft: &'static str,
    /// Such as `tlv-type`.
    pub setting: &'static str,
    reason: String,
}

impl DraftError {
    pub(super) fn new(draft: &'static str, setting: &'static str, reason: impl Display) -> Self {
        Self {
            draft,
            setting,
            reason: reason.to_string(),
        }
    }
}

impl InstanceConfig {
    /// Finds a setting of a draft that contradicts another setting, or whose code point is taken.
    pub fn validate_drafts(&self) -> Result<(), DraftError> {
        let mut claimed = Vec::new();
        for draft in ALL.iter().filter(|it| it.is_on(&self.drafts)) {
            draft.validate(self)?;
            claimed.extend(draft.code_points(&self.drafts));
        }
        code_point::check(&claimed)
    }
}
