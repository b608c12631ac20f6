//! Settings, named as in `ietf-srv6-base` and `ietf-isis-srv6`.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::sync::Arc;

use ipnet::Ipv6Net;

use crate::sr::Algorithm;
use crate::wire::{Behavior, Msd};
use crate::{InterfaceName, SystemId};

/// The SRv6 of an instance.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Srv6Config {
    /// They must not overlap. One that leaves no 16 bits for functions is not used.
    pub locators: BTreeMap<Ipv6Net, LocatorConfig>,
    /// Promise others that dynamic End.X SIDs outlast restarts.
    pub persistent: bool,
    /// Protect the IPv6 routes of every circuit with segment lists.
    pub ti_lfa: bool,
    pub depths: Depths,
}

/// One own locator.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LocatorConfig {
    /// What events call it.
    pub name: Arc<str>,
    /// With a flexible algorithm, it is in use only while the router takes part in that.
    pub algorithm: Algorithm,
    /// Other routers have it too, so it holds no SID of a link.
    pub anycast: bool,
    /// How many of its last bits name the router. The others are the block.
    pub node_length: u8,
    /// That of the End SID that it gets together with an End.DT6 SID, unless it is to get neither.
    pub end: Option<Behavior>,
    /// One outside the locator is not used.
    pub static_sids: BTreeMap<Ipv6Addr, StaticSid>,
}

impl Default for LocatorConfig {
    fn default() -> Self {
        Self {
            name: Arc::default(),
            algorithm: Algorithm::SPF,
            anycast: false,
            node_length: 16,
            end: Some(Behavior::END),
            static_sids: BTreeMap::new(),
        }
    }
}

/// What a configured SID stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StaticSid {
    /// This router.
    End(Behavior),
    /// An adjacency, while it is up.
    EndX {
        interface: InterfaceName,
        /// `None` is the neighbour of a point-to-point circuit.
        neighbor: Option<SystemId>,
    },
}

/// The maximum SID depths of SRv6 (RFC 9352 section 4). One that is not advertised is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Depths {
    /// The largest Segments Left of a packet that arrives at an own SID.
    pub segments_left: u8,
    /// The most SIDs in a routing header that is popped.
    pub end_pop: u8,
    /// The most SIDs that encapsulation adds. One is always possible.
    pub h_encaps: u8,
    /// The most SIDs in the routing header of a packet that is decapsulated.
    pub end_d: u8,
}

impl Depths {
    fn by_kind(&mut self) -> [(u8, &mut u8); 4] {
        [
            (Msd::SRH_SEGMENTS_LEFT, &mut self.segments_left),
            (Msd::SRH_END_POP, &mut self.end_pop),
            (Msd::SRH_H_ENCAPS, &mut self.h_encaps),
            (Msd::SRH_END_D, &mut self.end_d),
        ]
    }

    /// As they are advertised.
    pub fn msds(mut self) -> [Msd; 4] {
        self.by_kind().map(|(kind, &mut value)| Msd { kind, value })
    }

    /// With the first of `stated` of each kind in place of its own.
    pub(super) fn overridden(mut self, stated: &[Msd]) -> Self {
        for (kind, own) in self.by_kind() {
            let first = stated.iter().find(|it| it.kind == kind);
            *own = first.map_or(*own, |it| it.value);
        }
        self
    }
}
