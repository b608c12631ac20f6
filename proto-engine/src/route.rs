//! The result of the decision process.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use ipnet::IpNet;

use crate::sr::{Algorithm, Labels};
use crate::srv6::SegmentList;
use crate::wire::PrefixFlags;
use crate::{InterfaceName, Level, SystemId};

/// The best way to one prefix.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Route {
    /// The cost of the path, the prefix's own metric included.
    pub metric: u32,
    /// Where it was learnt.
    pub kind: RouteKind,
    /// The administrative distance.
    pub preference: u8,
    /// The algorithm whose paths it follows, if the prefix is an SRv6 locator.
    pub locator: Option<Algorithm>,
    /// The tags that came with the prefix. `None` has none.
    pub tags: Option<Arc<Tags>>,
    /// Never empty.
    pub next_hops: NextHops,
}

/// Equal-cost next hops, sorted. Routes with the same next hops share one allocation.
pub type NextHops = Arc<[NextHop]>;

/// A neighbour to forward to.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct NextHop {
    /// The outgoing interface.
    pub interface: InterfaceName,
    /// The neighbour's address, link-local for IPv6.
    pub address: IpAddr,
    /// The neighbour.
    pub neighbor: SystemId,
    /// The address is in no subnet of the interface, so the kernel must be told it is on the link.
    pub on_link: bool,
    /// What to push on a packet that goes this way.
    pub labels: Labels,
    /// The SRv6 SIDs with which to encapsulate such a packet.
    pub sids: SegmentList,
    /// The labels or SIDs steer packets round a failure. Without them the neighbour may send packets
    /// back, so a forwarding table that cannot add them must leave the hop out.
    pub is_steered: bool,
}

impl NextHop {
    /// What fails as one, whatever else the hop says.
    pub(crate) fn port(&self) -> (&str, IpAddr, SystemId) {
        (&self.interface, self.address, self.neighbor)
    }
}

/// The route types of RFC 9130.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RouteKind {
    L1IntraArea,
    L1External,
    L2IntraArea,
    L2External,
    /// Leaked from level 2, or the default route towards an attached router.
    L1InterArea,
    L1InterAreaExternal,
}

impl RouteKind {
    /// The level whose database gave the route.
    pub fn level(self) -> Level {
        match self {
            Self::L2IntraArea | Self::L2External => Level::L2,
            _ => Level::L1,
        }
    }

    /// Whether it leads out of the area from level 1.
    pub(crate) fn is_leaked(self) -> bool {
        matches!(self, Self::L1InterArea | Self::L1InterAreaExternal)
    }
}

/// The administrative tags of a prefix (RFC 5130).
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Tags {
    /// The 32-bit tags.
    pub tags: Vec<u32>,
    /// The 64-bit tags.
    pub tags64: Vec<u64>,
    /// The router IDs of its source, which cross levels as tags do (RFC 7794 section 2.2).
    pub(crate) source: (Option<Ipv4Addr>, Option<Ipv6Addr>),
}

/// How the route to a prefix differs from the one last reported. `old` and `new` are never equal,
/// but may differ only in what a forwarding table does not hold, such as the metric.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct RouteChange {
    /// The destination.
    pub prefix: IpNet,
    /// `None` if the route is new.
    pub old: Option<Route>,
    /// `None` if the route is withdrawn.
    pub new: Option<Route>,
}

/// What an LSP says about a prefix, whichever TLV carries it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Reachability {
    /// The I/E bit of TLV 130: the metric is not comparable with those of links.
    pub(crate) external_metric: bool,
    /// Leaked from level 2.
    pub(crate) down: bool,
    pub(crate) metric: u32,
    pub(crate) flags: PrefixFlags,
    pub(crate) locator: Claim,
    pub(crate) tags: Option<Arc<Tags>>,
}

impl Reachability {
    /// Whether the advertiser has the prefix itself, and not from the other level.
    pub(crate) fn is_native(&self) -> bool {
        !self.down && !self.flags.readvertised
    }
}

/// Whether a prefix is said to be an SRv6 locator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    #[default]
    None,
    For(Algorithm),
    /// With several algorithms, which voids them all (RFC 9352 section 7.2).
    Disputed,
}

impl Claim {
    pub(crate) fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::None, only) | (only, Self::None) => only,
            _ if self == other => self,
            _ => Self::Disputed,
        }
    }

    pub(crate) fn algorithm(self) -> Option<Algorithm> {
        match self {
            Self::For(algorithm) => Some(algorithm),
            _ => None,
        }
    }
}

impl Tags {
    /// `None` if it says nothing.
    pub(crate) fn shared(self) -> Option<Arc<Self>> {
        (self != Self::default()).then(|| Arc::new(self))
    }
}

/// Whether an address means anything beyond one host or link. Others are neither advertised nor
/// routed.
pub(crate) fn is_routable(address: IpAddr) -> bool {
    let is_link_local = match address {
        IpAddr::V4(address) => address.is_link_local(),
        IpAddr::V6(address) => address.is_unicast_link_local(),
    };
    !(is_link_local || address.is_loopback() || address.is_multicast())
}
