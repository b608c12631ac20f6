//! The SIDs that prefixes have, and why one cannot be used.

use std::net::Ipv4Addr;

use ipnet::IpNet;

use super::{Algorithm, Label, LabelRange};
use crate::SystemId;
use crate::wire::PrefixSid;

/// A SID that a router advertises for a prefix that can be reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SidBinding {
    pub sid: PrefixSid,
    /// The router that advertises it.
    pub source: SystemId,
    /// That router's ID, or the unspecified address.
    pub router_id: Ipv4Addr,
    /// Whether it comes from a mapping server, and not with the prefix.
    pub is_mapped: bool,
    /// Its entry in the label table, if it has one.
    pub label: Option<Label>,
    /// Whether it is the global SID of its prefix and algorithm, if no other prefix wins its index.
    pub(super) is_chosen: bool,
}

/// One party to a collision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SidClaim {
    pub prefix: IpNet,
    pub algorithm: Algorithm,
    pub source: SystemId,
}

/// Why a SID cannot be used. Its prefix is still routed, without labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SidFault {
    #[error("index {index} of {} from {} is taken by {} from {}", loser.prefix, loser.source, winner.prefix, winner.source)]
    Collision {
        index: u32,
        winner: SidClaim,
        loser: SidClaim,
    },
    #[error("index {index} of {prefix} is outside the SRGB")]
    IndexOutOfRange { prefix: IpNet, index: u32 },
    #[error("the SRGB of {router} is ignored: its ranges {} and {} overlap", ranges[0], ranges[1])]
    OverlappingSrgb {
        router: SystemId,
        ranges: [LabelRange; 2],
    },
    #[error("no label is left for an adjacency SID")]
    LabelsExhausted,
}
