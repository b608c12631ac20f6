//! IS-IS (ISO 10589, RFC 1195) as a pure state machine.
//!
//! An [`Engine`] is one protocol instance. It takes configuration, facts about links, frames and
//! the time, and gives back frames, route changes, events and one deadline. It does no I/O and
//! reads no clock, so the same inputs and seed give the same outputs.
//!
//! The crate is a part of osiris. It is not published, and its interface may change in any release.

mod atlas;
mod attributes;
pub mod bfd;
mod checkpoint;
mod config;
mod engine;
mod event;
mod flex;
mod id;
mod key_chain;
mod level;
mod link;
mod lsp;
mod origin;
mod policy;
mod protection;
mod restart;
mod route;
mod schedule;
pub mod sim;
mod snapshot;
mod spf;
pub mod sr;
pub mod srv6;
mod state;
mod time;
mod topology;
pub mod wire;

pub use atlas::{
    Atlas, AtlasHop, AtlasLink, AtlasPath, AtlasRoute, AtlasRouter, Border, BorderLink, LinkUse,
    Obstacle,
};
pub use attributes::{
    AdminGroups, ApplicationConfig, AttributeConfig, AttributeMode, Bandwidth, LinkAttributes,
    MetricType, Srlgs,
};
pub use checkpoint::{Checkpoint, SavedState};
pub use config::{
    Authentication, CircuitConfig, CircuitKind, ConfigError, CryptoAlgorithm, Families,
    InstanceConfig, Key, LspGenerationConfig, MIN_PDU_SIZE, MeshGroup, MetricStyle, Preference,
    SpfDelayConfig,
};
pub use engine::auto::{AutoConfig, AutoIdentity, AutoState, Duplicate, Fingerprint};
pub use engine::inter_as::{InterAsConfig, InterAsLinkConfig, ReverseLinkConfig};
pub use engine::multi_instance::MultiInstanceConfig;
pub use engine::preview::{
    DroppedAdjacency, LspChange, MetricChange, Outcome, Preview, Replica, Subject, Unknown,
};
pub use engine::{Engine, Progress, drafts};
pub use event::{AdjacencyReason, CircuitRef, Event, EventKind, PduFault, Rejection};
pub use flex::{
    AutomaticMetric, Definition, Elected, FlexAlgoConfig, FlexAlgoLevel, FlexAlgoState,
    Participation, PrunedLink, PruningRule,
};
pub use id::{
    AreaAddress, CircuitId, InterfaceName, LspId, MacAddress, NodeId, ParseIdError, SystemId,
    TopologyId,
};
pub use key_chain::{ChainKey, KeyChain, Lifetime};
pub use level::{Level, Levels, PerLevel};
pub use link::{Link, Transmit};
pub use lsp::Lsp;
pub use policy::{DefaultRoute, External, Leaking, Policy, PrefixRanges, Redistribution, Summary};
pub use protection::{
    Alternate, Coverage, PassedOver, Protection, RepairMethod, RerouteConfig, Segment, TiLfaConfig,
};
pub use restart::{Inheritance, RestartConfig, RestartStep};
pub use route::{NextHop, NextHops, Route, RouteChange, RouteKind, Tags};
pub use snapshot::Snapshot;
pub use state::{
    Adjacency, AdjacencyState, CircuitCounters, CircuitState, CircuitStatus, DownReason, InOut,
    LspLogEntry, LspLogReason, PacketCounters, SpfDelayPhase, SpfDelayState, SpfKind, SpfLogEntry,
    SystemCounters,
};
pub use time::Time;
pub use topology::{CircuitTopology, PerFamily, TopologyConfig};
