//! What the engine reports: the sources of RFC 9130's notifications, and changes of state.

use std::sync::Arc;

use ipnet::IpNet;

use crate::sr::{Algorithm, SidFault};
use crate::{
    AdjacencyState, AutoIdentity, CircuitId, CircuitStatus, DownReason, Duplicate, InterfaceName,
    Levels, LspId, RestartStep, SystemId, Time, bfd,
};

/// Something that happened.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// When.
    pub at: Time,
    /// The levels that it concerns.
    pub levels: Levels,
    /// Present for each kind whose notification names an interface.
    pub circuit: Option<CircuitRef>,
    /// What.
    pub kind: EventKind,
}

/// The circuit on which something happened.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CircuitRef {
    pub interface: InterfaceName,
    pub id: CircuitId,
    /// The levels that are configured on it.
    pub levels: Levels,
}

/// The kinds of event. One marked *throttled* is reported at most once in five seconds, as the
/// model demands; counters count every occurrence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// `database-overload`: the overload bit changed, by configuration or at the limit on LSPs.
    Overload {
        overloaded: bool,
        /// The limit on LSPs, if that is the cause.
        limit: Option<usize>,
    },
    /// `if-state-change`.
    CircuitChanged { status: CircuitStatus },
    /// A circuit stays down, for another reason.
    DownReasonChanged { reason: DownReason },
    /// A circuit runs on, although it can no longer carry the largest own LSP.
    MtuBelowLspMtu { capacity: usize, lsp_mtu: u16 },
    /// `adjacency-state-change`, for coming up and for leaving that state.
    AdjacencyChanged {
        neighbor: SystemId,
        hostname: Option<String>,
        state: AdjacencyState,
        /// Why it is no longer up.
        reason: Option<AdjacencyReason>,
    },
    /// A received PDU was at fault. Throttled for each kind of fault.
    BadPdu {
        fault: PduFault,
        /// The PDU, with the value of any authentication TLV zeroed.
        pdu: Vec<u8>,
    },
    /// `lsp-too-large`: an LSP does not fit a circuit. Throttled.
    LspTooLarge { lsp: LspId, size: usize },
    /// Something was left out of an own LSP, because it does not fit a TLV or all 256 fragments
    /// are full. It has no circuit, and is also reported as `lsp-too-large`. Throttled.
    LspOverflow {
        lsp: LspId,
        /// The type of the first TLV concerned.
        tlv: u8,
        /// The octets that were left out.
        size: usize,
    },
    /// An own link or prefix needs several parts in a type of TLV where that is switched off, so
    /// only the first is sent. Throttled.
    MultiPartNeeded { tlv: u8 },
    /// An LSP continues an object in a type of TLV where that is switched off. Throttled.
    MultiPartReceived { lsp: LspId, tlv: u8 },
    /// `corrupt-remaining-lifetime` (RFC 7987 section 3.2). Throttled.
    CorruptLifetime { lsp: LspId, neighbor: SystemId },
    /// `flex-algo-not-supported`: the router cannot follow the definition that has just won.
    UnsupportedDefinition { algorithm: Algorithm },
    /// `corrupted-lsp-detected`: a stored LSP no longer matches its checksum.
    CorruptedLsp { lsp: LspId },
    /// `attempt-to-exceed-max-sequence`.
    SequenceExhausted { lsp: LspId },
    /// `own-lsp-purge`.
    OwnLspPurged { lsp: LspId },
    /// `sequence-number-skipped`.
    SequenceSkipped { lsp: LspId },
    /// `lsp-received`. Throttled.
    LspReceived {
        lsp: LspId,
        sequence: u32,
        neighbor: SystemId,
    },
    /// `lsp-generation`. Throttled.
    LspGenerated { lsp: LspId, sequence: u32 },
    /// A hello of the circuit, or else an own LSP, is held back because its key chain has no key
    /// to send with. Throttled.
    NoSendKey,
    /// A BFD session came, changed its state or went.
    Bfd {
        session: Box<bfd::Session>,
        change: bfd::Change,
    },
    /// The notifications of RFC 9020. Throttled for each kind of fault.
    SidFault(SidFault),
    /// `srv6-locator-status-event`: an own locator came into use, or went out of it.
    Locator { name: Arc<str>, is_up: bool },
    /// This router's own start or restart has moved on.
    Restart(RestartStep),
    /// A router that configures itself restarts under a new identity, which the caller should keep.
    IdentityChanged {
        old: SystemId,
        identity: Box<AutoIdentity>,
        cause: Duplicate,
    },
    /// A router that configures itself begins to advertise its links and prefixes.
    StartupModeEnded,
    /// This entry of the database was added, replaced or removed, or shares a multi-part TLV with
    /// one that was. `levels` is one level.
    LspChanged { lsp: LspId },
    /// The content of the database differs from when this was last reported. It comes with the
    /// decision process, and so keeps to its back-off. `levels` is one level.
    DatabaseChanged,
    /// An adjacency of the circuit was added or removed, or changed in more than its timer.
    AdjacenciesChanged,
    /// The routes to these prefixes were added, changed or removed.
    RoutesChanged { prefixes: Arc<[IpNet]> },
}

/// What is wrong with a PDU. Each is the notification of the same name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PduFault {
    #[error("the ID length is {0}")]
    IdLengthMismatch(u8),
    #[error("the maximum number of area addresses is {0}")]
    MaxAreaAddressesMismatch(u8),
    #[error("the protocol version is {0}")]
    VersionSkew(u8),
    #[error("the type of authentication is wrong")]
    AuthenticationTypeFailure,
    #[error("authentication failed")]
    AuthenticationFailure,
    #[error("no area address is in common")]
    AreaMismatch,
    #[error("{0}")]
    RejectedAdjacency(Rejection),
    /// With the NLPIDs that the neighbour supports.
    #[error("no network protocol is in common")]
    ProtocolsSupportedMismatch(Vec<u8>),
    /// `lsp-error-detected`. If a TLV is named, only that is ignored and the LSP is kept.
    #[error("LSP {lsp} is malformed at offset {offset}")]
    LspError {
        lsp: LspId,
        offset: usize,
        tlv: Option<u8>,
    },
}

/// Why a hello makes no adjacency.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Rejection {
    #[error("the neighbor has this router's system ID")]
    DuplicateSystemId,
    #[error("no level is in common")]
    LevelMismatch,
    #[error("one end is point-to-point and the other broadcast")]
    CircuitKindMismatch,
    #[error("the three-way handshake names another router or circuit")]
    HandshakeMismatch,
    #[error("the point-to-point circuit has another neighbor")]
    SecondNeighbor,
    #[error("the LAN has more neighbors than a hello can list")]
    TooManyNeighbors,
    #[error("no topology is in common")]
    NoCommonTopology,
    #[error("an instance other than the standard one needs the three-way handshake")]
    NoHandshake,
    #[error("only one end is auto-configured")]
    AutoConfigurationMismatch,
}

/// Why an adjacency is no longer up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum AdjacencyReason {
    #[error("the holding time expired")]
    HoldTimeExpired,
    #[error("BFD detected a failure")]
    BfdDown,
    #[error("the circuit went down")]
    CircuitDown,
    #[error("the configuration changed")]
    Reconfigured,
    #[error("the DIS is away for a planned restart, and an LSP has changed")]
    DisRestarting,
    #[error("cleared by an operator")]
    Cleared,
    #[error("the neighbor no longer reports this router")]
    OneWay,
    #[error("the neighbor changed its identity, circuit, levels, areas or protocols")]
    NeighborChanged,
    #[error("the LAN is full, and other neighbors have a higher priority")]
    Displaced,
}
