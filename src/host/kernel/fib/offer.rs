//! Routes, SIDs and labels as the writer takes them: with each interface as its index.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;

use ipnet::IpNet;
use osiris_engine::sr::{Algorithm, Fec, LabelEntry, Labels};
use osiris_engine::srv6::{LocalSid, SidChange};
use osiris_engine::wire::Behavior;
use osiris_engine::{NextHops, Route};
use sha2::{Digest, Sha256};

use crate::host::kernel::netlink::srv6::Tunnel;
use crate::host::kernel::netlink::{MOST_HOPS, mpls};
use crate::host::link::LinkTable;
use crate::host::rib::{Forwarding, LocalRoute, SpecialNextHop, Via};

/// The /64 of RFC 9780, to which no packet is addressed.
const DUMMY_PREFIX: Ipv6Addr = Ipv6Addr::new(0x100, 0, 0, 1, 0, 0, 0, 0);

/// One owner's way to a prefix.
#[derive(Clone, Debug)]
pub struct Offer {
    pub preference: u8,
    pub metric: u32,
    pub next_hops: Arc<[NextHop]>,
    /// Takes the place of next hops.
    pub special: Option<SpecialNextHop>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct NextHop {
    /// The index of the interface.
    pub link: u32,
    pub gateway: Option<IpAddr>,
    pub labels: Labels,
    pub tunnel: Option<Box<Tunnel>>,
    /// It is a repair that would loop without its labels or its tunnel.
    pub is_steered: bool,
    /// It only serves an End.X SID: see [`stand_in`].
    pub is_stand_in: bool,
}

/// One instance's use of a label. The least wins it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct LabelOffer {
    pub(super) rank: Rank,
    /// In ascending order.
    pub(super) hops: Vec<mpls::Hop>,
}

/// The order of RFC 8660 section 2.5.1, which does not depend on who asked first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Prefix {
        is_ipv6: bool,
        length: u8,
        address: IpAddr,
        algorithm: Algorithm,
    },
    Adjacency,
}

impl NextHop {
    /// For a hop that sends nothing. It cannot have the loopback, where an IPv6 route rejects.
    pub const ANY_LINK: u32 = 0;

    /// Those of `next_hops` whose interfaces exist.
    pub fn resolve(next_hops: &NextHops, links: &LinkTable) -> Arc<[Self]> {
        let resolve = |hop| Self::of(hop, links);
        next_hops.iter().filter_map(resolve).collect()
    }

    fn of(hop: &osiris_engine::NextHop, links: &LinkTable) -> Option<Self> {
        Some(Self {
            link: links.get(&hop.interface)?.index,
            gateway: Some(hop.address),
            labels: hop.labels.clone(),
            tunnel: (!hop.sids.is_empty()).then(|| Tunnel::Encapsulate(hop.sids.to_vec()).into()),
            is_steered: hop.is_steered,
            is_stand_in: false,
        })
    }
}

impl Offer {
    /// `next_hops` are those of `route`, [resolved](NextHop::resolve).
    pub fn of_route(route: &Route, next_hops: Arc<[NextHop]>) -> Self {
        Self {
            preference: route.preference,
            metric: route.metric,
            next_hops,
            special: None,
        }
    }

    pub fn of_local_route(route: LocalRoute, links: &LinkTable) -> Self {
        let resolve = |via: &Via| {
            Some(NextHop {
                link: links.get(&via.interface)?.index,
                gateway: via.address,
                ..NextHop::default()
            })
        };
        let (next_hops, special) = match route.forwarding {
            Forwarding::Via(hops) => (hops.iter().filter_map(resolve).collect(), None),
            Forwarding::Special(special) => (Arc::default(), Some(special)),
        };
        Self {
            preference: route.preference,
            metric: 0,
            next_hops,
            special,
        }
    }

    /// The routes of an own SID and of its [`stand_in`]. There are none if its interface is gone.
    pub fn of_sid(change: SidChange, links: &LinkTable) -> [(IpNet, Option<Self>); 2] {
        let resolve = |sid: LocalSid| match sid.next_hop {
            Some(neighbor) => Some((sid.sid.behavior, Some(NextHop::of(&neighbor, links)?))),
            None => Some((sid.sid.behavior, None)),
        };
        Self::of_behavior(change.address, change.new.and_then(resolve))
    }

    /// An End.X SID comes with its neighbour.
    pub(super) fn of_behavior(
        sid: Ipv6Addr,
        behavior: Option<(Behavior, Option<NextHop>)>,
    ) -> [(IpNet, Option<Self>); 2] {
        let stand_in = stand_in(sid);
        let own = behavior.as_ref().map(|(behavior, neighbor)| {
            let psp = *behavior == Behavior::END_PSP;
            let tunnel = match *behavior {
                _ if neighbor.is_some() => Tunnel::EndX(stand_in),
                Behavior::END_DT6 => Tunnel::EndDt6,
                _ => Tunnel::End { psp },
            };
            NextHop {
                link: neighbor.as_ref().map_or(NextHop::ANY_LINK, |it| it.link),
                tunnel: Some(Box::new(tunnel)),
                ..NextHop::default()
            }
        });
        let onward = behavior.and_then(|(_, neighbor)| {
            Some(NextHop {
                is_stand_in: true,
                ..neighbor?
            })
        });
        let through = |hop| Self {
            preference: 0,
            metric: 0,
            next_hops: [hop].into(),
            special: None,
        };
        [(sid, own), (stand_in, onward)]
            .map(|(address, hop)| (IpAddr::V6(address).into(), hop.map(through)))
    }

    /// The same as plain IP, and so without the repairs that depend on labels.
    pub(super) fn without_labels(&self) -> Self {
        let direct = self
            .next_hops
            .iter()
            .filter(|it| it.labels.is_empty() || !it.is_steered);
        let plain = direct.map(|hop| NextHop {
            labels: Labels::new(),
            ..hop.clone()
        });
        Self {
            next_hops: plain.collect(),
            ..*self
        }
    }

    /// The kernel's metric. IPv6 would take 0 to mean 1024.
    pub(super) fn priority(&self) -> u8 {
        self.preference.max(1)
    }
}

/// What an End.X SID names in place of its neighbour, and the same after a restart. Many kernels
/// ignore the interface of End.X, and look for a link-local address where the packet came in.
fn stand_in(sid: Ipv6Addr) -> Ipv6Addr {
    let mut octets = DUMMY_PREFIX.octets();
    octets[8..].copy_from_slice(&Sha256::digest(sid.octets())[..8]);
    octets.into()
}

impl LabelOffer {
    /// `None` if all its interfaces are gone.
    pub fn of_entry(entry: &LabelEntry, links: &LinkTable) -> Option<Self> {
        let hop = |next: &NextHop| mpls::Hop {
            link: next.link,
            via: next.gateway,
            labels: next.labels.clone(),
        };
        let mut hops = Vec::from_iter(NextHop::resolve(&entry.next_hops, links).iter().map(hop));
        hops.extend(entry.next_hops.is_empty().then_some(mpls::Hop::LOOK_UP));
        hops.sort_unstable();
        hops.truncate(MOST_HOPS);
        let rank = entry.fec.into();
        (!hops.is_empty()).then_some(Self { rank, hops })
    }
}

impl Rank {
    /// The prefix whose IP route pushes a label for the same SID.
    pub(super) fn routed_prefix(&self) -> Option<IpNet> {
        match *self {
            Self::Prefix {
                length,
                address,
                algorithm,
                ..
            } if !algorithm.is_flexible() => IpNet::new(address, length).ok(),
            _ => None,
        }
    }
}

impl From<Fec> for Rank {
    fn from(fec: Fec) -> Self {
        match fec {
            Fec::Prefix(prefix, algorithm) => Self::Prefix {
                is_ipv6: prefix.addr().is_ipv6(),
                length: prefix.prefix_len(),
                address: prefix.addr(),
                algorithm,
            },
            _ => Self::Adjacency,
        }
    }
}
