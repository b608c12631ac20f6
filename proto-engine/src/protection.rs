//! Fast reroute: its settings, and the alternates that it finds.

use ipnet::IpNet;

use crate::sr::Label;
use crate::{NextHop, NextHops, NodeId, SystemId};

/// The part that a circuit plays in fast reroute at one level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RerouteConfig {
    /// The circuit may carry the repairs of others.
    pub candidate: bool,
    /// Protect its routes with loop-free alternates (RFC 5286).
    pub lfa: bool,
    /// The same, and weigh a remote one along with the neighbours (RFC 7490).
    pub remote_lfa: bool,
    /// Reach a remote alternate by its node segment. There is no other kind of tunnel.
    pub segment_tunnels: bool,
    /// Protect its routes along their post-convergence paths (RFC 9855), in preference to the above.
    pub ti_lfa: Option<TiLfaConfig>,
}

impl Default for RerouteConfig {
    fn default() -> Self {
        Self {
            candidate: true,
            lfa: false,
            remote_lfa: false,
            segment_tunnels: false,
            ti_lfa: None,
        }
    }
}

impl RerouteConfig {
    /// Whether it asks for any kind of repair.
    pub fn protects(&self) -> bool {
        self.uses_neighbors() || self.ti_lfa.is_some()
    }

    pub(crate) fn uses_neighbors(&self) -> bool {
        self.lfa || self.remote_lfa
    }
}

/// What TI-LFA tries to avoid beside the link. Where no path avoids both, the lower number wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TiLfaConfig {
    /// The priority of avoiding the neighbour.
    pub node: Option<u8>,
    /// The priority of avoiding the links that share a risk with the circuit.
    pub srlg: Option<u8>,
}

/// What may have alternates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Target {
    Route(IpNet),
    Label(Label),
}

/// The alternates of one route or label.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Protection {
    pub(crate) primaries: NextHops,
    pub(crate) alternates: Box<[Alternate]>,
    pub(crate) is_complete: bool,
}

impl Protection {
    /// The best alternate of each primary next hop, and a few that were passed over.
    pub fn alternates(&self) -> &[Alternate] {
        &self.alternates
    }

    /// The alternates that take over, at most one for each primary next hop.
    pub fn best(&self) -> impl Iterator<Item = &Alternate> {
        self.alternates.iter().filter(|it| it.passed_over.is_none())
    }

    /// Whether every next hop on a protected circuit has an alternate that can take over.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// The next hops, with each that is lost replaced by its alternate (RFC 5286 section 4). A
    /// neighbour is there once, as a primary if it is one.
    pub(crate) fn survivors(&self, is_lost: impl Fn(&NextHop) -> bool) -> Vec<NextHop> {
        let repairs = self.best().filter(|it| is_lost(&it.primary));
        let all = self.primaries.iter().chain(repairs.map(|it| &it.next_hop));
        let mut hops: Vec<_> = all.filter(|hop| !is_lost(hop)).cloned().collect();
        hops.sort_by(|a, b| a.port().cmp(&b.port()));
        hops.dedup_by(|a, b| a.port() == b.port());
        hops
    }
}

/// A way to a destination for when one of its next hops fails.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Alternate {
    /// The next hop that it stands in for.
    pub primary: NextHop,
    /// Where packets go instead.
    pub next_hop: NextHop,
    /// How they are steered from there to the release point, after which they are routed as usual.
    pub segments: Box<[Segment]>,
    pub method: RepairMethod,
    /// It is another of the route's own next hops.
    pub equal_cost: bool,
    pub coverage: Coverage,
    /// The cost from this router to the release point.
    pub metric_to_release: u32,
    /// The cost from the release point to the destination.
    pub metric_from_release: u32,
    /// Why it does not take over, unless it does.
    pub passed_over: Option<PassedOver>,
}

impl Alternate {
    /// The router at which the repair ends.
    pub fn release_point(&self) -> SystemId {
        let last = self.segments.last();
        last.map_or(self.next_hop.neighbor, |segment| segment.end())
    }
}

/// One instruction of a repair (RFC 8402).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Segment {
    /// Follow the shortest paths to a router.
    Node(SystemId),
    /// Cross one link.
    Adjacency {
        from: SystemId,
        /// The pseudonode in between, on a LAN.
        lan: Option<NodeId>,
        to: SystemId,
    },
}

impl Segment {
    pub(crate) fn end(self) -> SystemId {
        let (Self::Node(to) | Self::Adjacency { to, .. }) = self;
        to
    }
}

/// How an alternate was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RepairMethod {
    Lfa,
    RemoteLfa,
    TiLfa,
}

/// The failures that an alternate survives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coverage {
    /// That of the primary link, or of the whole of its LAN.
    pub link: bool,
    /// That of the primary neighbour.
    pub node: bool,
    /// That of all links that share a risk with the primary one. False if it is in no group.
    pub srlg: bool,
    /// The release point is nearer to the destination than this router is, so no failure can bring
    /// a packet back.
    pub downstream: bool,
}

/// Why an alternate is not the one that takes over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PassedOver {
    #[error("another alternate protects the link")]
    NoLinkProtection,
    #[error("another alternate protects the node")]
    NoNodeProtection,
    #[error("another alternate avoids the shared risks")]
    NoSrlgProtection,
    #[error("another alternate is an equal-cost next hop")]
    NotEqualCost,
    #[error("another alternate has a lower metric")]
    HigherMetric,
    #[error("an equally good alternate comes first by interface name")]
    Tie,
    #[error("there is no tunnel to the remote alternate without use-segment-routing-path")]
    NoTunnel,
    #[error("a router on the repair has no SID for it")]
    NoSid,
    #[error("the repair needs {needed} labels, and the link's MSD is {allowed}")]
    TooDeep { needed: usize, allowed: u8 },
    #[error("the repair needs {needed} SRv6 SIDs, and the MSDs on its way allow {allowed}")]
    TooManySids { needed: usize, allowed: usize },
}
