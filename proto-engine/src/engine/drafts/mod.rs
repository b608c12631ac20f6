//! Extensions that never became RFCs. Each is off by default, and has a folder here.
//!
//! The rest of the engine names none of them. It calls the hooks of `seam.rs`, which reach only
//! the drafts that are on.

#![allow(dead_code)]

pub mod area_check;
mod code_point;
mod config;
pub mod controller;
pub mod geo;
pub mod multicast;
mod overrides;
mod seam;

use std::sync::Arc;

pub use config::{DraftError, DraftsConfig};

pub(super) use overrides::Overrides;
use seam::Draft;

use crate::{InstanceConfig, Level, PerLevel};

/// In the order in which their hooks are called.
const ALL: &[&dyn Draft] = &[
    &area_check::AreaCheck,
    &controller::ControllerFlooding,
    &geo::Geo,
    &multicast::Multicast,
];

/// What the drafts remember. A draft that is off holds nothing.
#[derive(Debug, Default)]
pub(super) struct Drafts {
    active: Vec<&'static dyn Draft>,
    controller: PerLevel<controller::Memory>,
    /// The settings with which snapshots compute trees.
    multicast: Option<Arc<InstanceConfig>>,
}

/// The state of the drafts that are on.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DraftsState {
    area_filter: Option<area_check::Filter>,
    pub controller: Option<PerLevel<controller::ControllerState>>,
    geo_tlv: Option<u8>,
    multicast: Option<Arc<InstanceConfig>>,
}

/// The timers of all drafts. Each draft is told of every one, and picks out its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum DraftTimer {
    /// Something that the routes or circuit-scoped LSPs of a fabric depend on has changed.
    Fabric,
    /// The controller may serve other routers than before.
    Controller(Level),
}
