//! Extensions that never became RFCs. Each is off by default, and has a folder here.
//!
//! The rest of the engine names none of them. It calls the hooks of `seam.rs`, which reach only
//! the drafts that are on.

pub mod area_check;
pub mod black_hole;
mod code_point;
mod config;
pub mod controller;
mod fabric;
pub mod geo;
pub mod multicast;
mod overrides;
mod reading;
mod scoped;
mod seam;
pub mod spine_leaf;

use std::sync::Arc;

pub use config::{DraftError, DraftsConfig};
pub use scoped::ScopedLsp;

pub(super) use overrides::Overrides;
use seam::Draft;

use crate::{CircuitId, InstanceConfig, Level, PerLevel, TopologyId};

/// In the order in which their hooks are called.
const ALL: &[&dyn Draft] = &[
    &area_check::AreaCheck,
    &controller::ControllerFlooding,
    &geo::Geo,
    &multicast::Multicast,
    &spine_leaf::SpineLeaf,
    &black_hole::BlackHoleAvoidance,
    &fabric::Fabric,
];

/// What the drafts remember. A draft that is off holds nothing.
#[derive(Debug, Default)]
pub(super) struct Drafts {
    active: Vec<&'static dyn Draft>,
    controller: PerLevel<controller::Memory>,
    /// The settings with which snapshots compute trees.
    multicast: Option<Arc<InstanceConfig>>,
    spine_leaf: spine_leaf::Memory,
    fabric: fabric::Memory,
    scoped: scoped::Sessions,
}

/// The state of the drafts that are on.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DraftsState {
    /// For a level of which some routers have only a part, the topologies of IPv4 and of IPv6.
    pub(crate) partial: PerLevel<Option<[TopologyId; 2]>>,
    area_filter: Option<area_check::Filter>,
    pub controller: Option<PerLevel<controller::ControllerState>>,
    geo_tlv: Option<u8>,
    multicast: Option<Arc<InstanceConfig>>,
    pub spine_leaf: Option<spine_leaf::SpineLeafState>,
    pub black_hole_avoidance: Option<black_hole::BlackHoleState>,
    /// Those that the two above exchange, by circuit.
    pub scoped_lsps: Vec<ScopedLsp>,
}

/// The timers of all drafts. Each draft is told of every one, and picks out its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum DraftTimer {
    /// Something that the routes or circuit-scoped LSPs of a fabric depend on has changed.
    Fabric,
    /// The controller may serve other routers than before.
    Controller(Level),
    /// It is time to work out those LSPs again.
    TellFabric,
    Scoped(CircuitId, Level),
}
