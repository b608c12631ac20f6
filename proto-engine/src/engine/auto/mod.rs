//! Auto-configuration (RFC 8196): a router that needs no settings, among others of its kind.

mod config;
mod duplicates;
mod startup;

pub use self::config::{AutoConfig, AutoIdentity, AutoState, Duplicate, Fingerprint};
use self::duplicates::TwinWatch;
use self::startup::Startup;
use super::Engine;
use super::receive::{Arrival, Refusal};
use crate::Rejection;
use crate::wire::{Hello, RouterFingerprint};

#[derive(Debug, Default)]
pub(super) struct Auto {
    /// Present exactly in start-up mode.
    startup: Option<Startup>,
    twin: TwinWatch,
}

impl Engine {
    /// What the hellos and the first LSP of the router carry, if it configures itself.
    pub(super) fn own_fingerprint(&self) -> Option<RouterFingerprint> {
        Some(RouterFingerprint {
            is_starting: self.is_in_startup_mode(),
            is_auto_configured: true,
            fingerprint: self.config.auto.as_ref()?.identity.fingerprint.clone(),
        })
    }

    pub(super) fn auto_state(&self) -> Option<AutoState> {
        let auto = self.config.auto.as_ref()?;
        self.levels.map(|_| AutoState {
            identity: auto.identity.clone(),
            is_starting: self.is_in_startup_mode(),
        })
    }

    /// Both ends of an adjacency configure themselves, or neither does (section 3.4.2).
    pub(super) fn check_fingerprint(
        &mut self,
        arrival: Arrival<'_>,
        hello: &Hello,
    ) -> Result<(), Refusal> {
        let theirs = hello.fingerprint.as_ref();
        match (theirs.filter(|it| it.is_auto_configured), &self.config.auto) {
            (Some(theirs), Some(_)) if hello.source == self.system_id => {
                self.hear_own_id(arrival, theirs)
            }
            (Some(_), Some(_)) | (None, None) => Ok(()),
            _ => Err(Rejection::AutoConfigurationMismatch.into()),
        }
    }
}
