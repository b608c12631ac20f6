//! Flexible algorithms (RFC 9350, RFC 9843): shortest paths under a metric and constraints that the
//! routers of a level elect.
//!
//! While none is configured, nothing here reads an LSP.

mod algorithms;
mod definition;
mod election;
mod onlooker;
mod pruning;
mod state;

pub use definition::{AutomaticMetric, Definition, FlexAlgoConfig};
pub use pruning::PruningRule;
pub use state::{Elected, FlexAlgoLevel, FlexAlgoState, Participation, PrunedLink};

pub(crate) use algorithms::{FlexAlgos, FlexRoute, LevelView, Rules};
pub(crate) use onlooker::Onlooker;
