//! The settings of all drafts, and those that cannot work together.

use std::fmt::Display;

use super::{ALL, code_point};
use crate::InstanceConfig;

/// A draft without settings is off.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DraftsConfig {}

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
