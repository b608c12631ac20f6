//! Extensions that never became RFCs. Each is off by default, and has a folder here.
//!
//! The rest of the engine names none of them. It calls the hooks of `seam.rs`, which reach only
//! the drafts that are on.

#![allow(dead_code)]

mod code_point;
mod config;
mod seam;

pub use config::{DraftError, DraftsConfig};

use seam::Draft;

/// In the order in which their hooks are called.
const ALL: &[&dyn Draft] = &[];

/// What the drafts remember. A draft that is off holds nothing.
#[derive(Debug, Default)]
pub(super) struct Drafts {
    active: Vec<&'static dyn Draft>,
}

/// The state of the drafts that are on.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DraftsState {}

/// The timers of all drafts. Each draft is told of every one, and picks out its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum DraftTimer {
    /// Something that the routes or circuit-scoped LSPs of a fabric depend on has changed.
    Fabric,
}
