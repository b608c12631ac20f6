//! Segment routing over MPLS (RFC 8402, RFC 8660, RFC 8667).
//!
//! While it is off, nothing here reads an LSP or holds anything for a route.

mod adjacency;
mod binding;
mod config;
mod contests;
mod database;
mod label;
mod mapping;
mod outgoing;
mod prefix;
mod steering;
mod table;
mod transit;

pub use adjacency::AdjacencySid;
pub use binding::{SidBinding, SidClaim, SidFault};
pub use config::{
    AdjacencyProtection, AdjacencySidConfig, LastHop, MappingConfig, PrefixSidConfig, SrConfig,
    StaticAdjacencySid,
};
pub use label::{Algorithm, BlockError, Label, LabelBlock, LabelRange, Labels};
pub use mapping::nth_prefix;
pub use table::{Fec, LabelChange, LabelEntry, LabelOperation};

pub(crate) use adjacency::{AdjacencySids, Neighbor};
pub(crate) use database::Database;
pub(crate) use prefix::{PrefixSids, Way};
pub(crate) use steering::{Goal, NodeSids, Scope, Steering};
pub(crate) use table::LabelTable;
pub(crate) use transit::Transit;
