//! Alternates for when a next hop fails: LFA (RFC 5286), remote LFA (RFC 7490), TI-LFA (RFC 9855).
//!
//! The three differ only in how they find a [`Detour`](detour::Detour). One test judges them all:
//! a stretch of normal routing avoids a [`Hazard`](hazard::Hazard) if every path through the hazard
//! costs more. The topology and algorithm come in as [`Paths`](super::Paths), and what packets can
//! be made to do as a [`DataPlane`].

mod choice;
mod detour;
mod hazard;
mod lfa;
mod map;
mod planner;
mod risks;
mod survey;
mod ti_lfa;

pub(crate) use planner::Planner;
pub(crate) use risks::Risks;
pub(crate) use survey::{CircuitRole, Survey};

use crate::{NextHop, PassedOver, Segment, SystemId};

/// The segments that a network offers, for one address family and algorithm.
pub(crate) trait DataPlane {
    /// Whether a router forwards packets that are on their way along a segment.
    fn forwards(&self, router: SystemId) -> bool;

    fn has(&self, segment: Segment) -> bool;
}

/// Turns a neighbour and the segments behind it into a next hop, for one destination, if there
/// are SIDs for that.
pub(crate) type Encoder<'a> = &'a dyn Fn(&NextHop, &[Segment]) -> Result<NextHop, PassedOver>;
