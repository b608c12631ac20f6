//! Operational state, named as in RFC 9130. Counters wrap.

use std::net::{Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use crate::bfd::Session;
use crate::restart::NeighborRestart;
use crate::sr::AdjacencySid;
use crate::wire::{BfdEnabled, FloodingParameters, ReverseMetric};
use crate::{
    AreaAddress, CircuitId, Level, Levels, LspId, MacAddress, NodeId, PerLevel, SystemId, Time,
    TopologyId,
};

/// The state of one configured circuit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CircuitState {
    /// `None` while its interface does not exist.
    pub id: Option<CircuitId>,
    /// Whether it works, or why not.
    pub status: CircuitStatus,
    /// When the counters started. `None` while its interface does not exist.
    pub counting_since: Option<Time>,
    /// A neighbour on a LAN has one for each level.
    pub adjacencies: Vec<Adjacency>,
    /// The SIDs of the adjacencies that are up, by neighbour.
    pub adjacency_sids: Vec<AdjacencySid>,
    /// The pseudonode of a LAN that has elected its DIS.
    pub lan_id: PerLevel<Option<NodeId>>,
    /// What [`Engine::set_ldp_state`](crate::Engine::set_ldp_state) last said, if anything since the
    /// link came up.
    pub ldp_operational: Option<bool>,
    /// Its BFD sessions, oldest first.
    pub bfd_sessions: Vec<Session>,
    /// The model's `event-counters`.
    pub counters: CircuitCounters,
    /// A point-to-point hello counts at each level that the circuit runs.
    pub packets: PerLevel<PacketCounters>,
}

/// Whether a circuit works.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum CircuitStatus {
    /// It exchanges PDUs.
    Up,
    /// Only its prefixes are advertised.
    Passive,
    /// It does nothing.
    Down(DownReason),
}

impl Default for CircuitStatus {
    fn default() -> Self {
        Self::Down(DownReason::NoInterface)
    }
}

/// Why a circuit is down.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum DownReason {
    #[error("the interface does not exist")]
    NoInterface,
    #[error("the instance is disabled, or lacks a system ID or an area address")]
    InstanceIdle,
    #[error("IS-IS is disabled on the interface")]
    Disabled,
    #[error("the interface and the instance have no level in common")]
    NoCommonLevel,
    #[error("the link is down")]
    LinkDown,
    /// Own LSPs could not cross the link (RFC 3719 section 5).
    #[error("the MTU leaves {capacity} octets for a PDU, which is below the lsp-mtu of {lsp_mtu}")]
    MtuTooSmall { capacity: usize, lsp_mtu: u16 },
    #[error("the limit of 255 broadcast circuits is reached")]
    TooManyLans,
    /// The [`Link::fault`](crate::Link::fault).
    #[error("{0}")]
    Fault(Arc<str>),
}

/// A neighbour on a circuit.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Adjacency {
    pub system_id: SystemId,
    pub snpa: MacAddress,
    /// Never `Down`: such an adjacency is deleted.
    pub state: AdjacencyState,
    /// The levels that the neighbour offers on the circuit.
    pub neighbor_levels: Levels,
    /// The levels at which the adjacency is used.
    pub usage: Levels,
    /// From the three-way handshake.
    pub neighbor_circuit_id: Option<CircuitId>,
    /// Without that handshake, the one-octet ID of a neighbour that names the circuit.
    pub(crate) short_circuit_id: Option<u8>,
    /// On a LAN.
    pub priority: Option<u8>,
    /// On a LAN, the pseudonode that the neighbour's hellos name.
    pub(crate) lan_id: Option<NodeId>,
    /// When the holding timer runs out.
    pub expires: Time,
    /// When it last came up.
    pub up_since: Option<Time>,
    /// What its hellos ask for, whether or not it is granted.
    pub reverse_metric: Option<ReverseMetric>,
    /// For what its hellos say that it runs BFD.
    pub(crate) bfd_enabled: Vec<BfdEnabled>,
    pub(crate) restart: NeighborRestart,
    pub(crate) area_addresses: Vec<AreaAddress>,
    pub(crate) ipv4_addresses: Vec<Ipv4Addr>,
    /// Link-local ones, and any global ones (RFC 6119).
    pub(crate) ipv6_addresses: Vec<Ipv6Addr>,
    /// Those that the neighbour is in on the circuit (RFC 5120).
    pub topologies: Vec<TopologyId>,
    /// The ITIDs that the neighbour names (RFC 8202). There are none in the standard instance.
    pub instance_topologies: Vec<u16>,
    /// It serves only further topologies of the instance.
    pub(crate) is_aside: bool,
    /// How fast the neighbour takes LSPs (RFC 9681).
    pub flooding: FloodingParameters,
    /// Those TLVs of its latest hello that the drafts which are on read.
    pub(crate) draft_tlvs: Vec<u8>,
}

/// How far an adjacency has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AdjacencyState {
    Down,
    /// The neighbour is heard, but has not shown that it hears this router.
    Initializing,
    Up,
}

/// What has happened on a circuit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CircuitCounters {
    pub adjacency_changes: u32,
    /// Adjacencies that are up now.
    pub adjacency_number: u32,
    /// Times that the circuit could not start on a link that was up.
    pub init_fails: u32,
    pub adjacency_rejects: u32,
    pub id_len_mismatch: u32,
    pub max_area_addresses_mismatch: u32,
    pub authentication_type_fails: u32,
    pub authentication_fails: u32,
    pub lan_dis_changes: u32,
}

/// PDUs of one level on a circuit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PacketCounters {
    pub iih: InOut,
    /// ES-IS hellos of routers, which are counted but neither used nor sent.
    pub ish: InOut,
    /// ES-IS hellos of hosts, which are counted but neither used nor sent.
    pub esh: InOut,
    pub lsp: InOut,
    pub psnp: InOut,
    pub csnp: InOut,
    /// PDUs of an unknown type, or too malformed to use.
    pub unknown: u32,
}

/// A count in each direction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct InOut {
    pub received: u32,
    pub sent: u32,
}

/// What has happened at one level.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SystemCounters {
    pub corrupted_lsps: u32,
    pub authentication_type_fails: u32,
    pub authentication_fails: u32,
    pub database_overload: u32,
    pub own_lsp_purge: u32,
    pub manual_address_drop_from_area: u32,
    pub max_sequence: u32,
    pub sequence_number_skipped: u32,
    pub id_len_mismatch: u32,
    /// Times that level 1 lost or regained a router of the area that level 2 went on reaching.
    pub partition_changes: u32,
    pub lsp_errors: u32,
    /// Shortest-path computations; route-only runs do not count.
    pub spf_runs: u32,
}

/// One run of the decision process.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpfLogEntry {
    pub id: u32,
    pub kind: SpfKind,
    pub level: Level,
    /// When the first change that it covers happened.
    pub scheduled: Time,
    /// When it started.
    pub ran: Time,
    /// When it ended, once the caller has [said so](crate::Engine::stamp_spf_log).
    pub ended: Option<Time>,
    /// The first few LSPs that caused it, each once, with their sequence numbers.
    pub triggers: Arc<[(LspId, u32)]>,
}

/// How much a run computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpfKind {
    /// The shortest-path tree, then routes.
    Full,
    /// Only the routes to prefixes that changed.
    RouteOnly,
}

/// One LSP that entered the database.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LspLogEntry {
    pub id: u32,
    pub level: Level,
    pub lsp: LspId,
    pub sequence: u32,
    pub at: Time,
    pub reason: LspLogReason,
}

/// How an LSP differs from the one that it replaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LspLogReason {
    Refresh,
    ContentChange,
}

/// The SPF back-off (RFC 8405), which both levels share.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpfDelayState {
    pub phase: SpfDelayPhase,
    /// When the learn timer runs out, if it is running.
    pub learn_until: Option<Time>,
    /// When the hold-down timer runs out, if it is running.
    pub hold_down_until: Option<Time>,
    pub last_event: Option<Time>,
    pub next_spf: Option<Time>,
    pub last_spf: Option<Time>,
}

/// The states of RFC 8405 section 5.1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SpfDelayPhase {
    #[default]
    Quiet,
    ShortWait,
    LongWait,
}
