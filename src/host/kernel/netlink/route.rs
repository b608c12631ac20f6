//! Routes of the main table, as netlink carries them.

use std::collections::HashSet;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;

use ipnet::IpNet;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, Parseable};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteMessage, RouteNextHop,
    RouteNextHopFlags, RouteProtocol, RouteScope, RouteType,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use osiris_engine::sr::Labels;

use super::next_hop::ObjectId;
use super::srv6::Tunnel;
use super::{Message, Netlink, Request, mpls};
use crate::host::SpecialNextHop;

/// The index of the loopback in every namespace.
const LOOPBACK: u32 = 1;
const SPECIAL_TYPES: [(SpecialNextHop, RouteType); 4] = [
    (SpecialNextHop::Blackhole, RouteType::BlackHole),
    (SpecialNextHop::Unreachable, RouteType::Unreachable),
    (SpecialNextHop::Prohibit, RouteType::Prohibit),
    (SpecialNextHop::Receive, RouteType::Local),
];

/// What tells one route from another in the kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key {
    pub prefix: IpNet,
    pub priority: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hop {
    pub link: u32,
    /// `None` if the destinations are on the link themselves.
    pub gateway: Option<IpAddr>,
    /// The gateway is on the link although no subnet of the link holds it.
    pub onlink: bool,
    /// What is pushed on a packet.
    pub labels: Labels,
    pub tunnel: Option<Box<Tunnel>>,
}

/// Where a route sends its packets.
#[derive(Debug, PartialEq, Eq)]
pub enum Target {
    Hops(Arc<[Hop]>),
    Group(ObjectId),
    Special(SpecialNextHop),
}

/// A route that the kernel has reported.
pub struct Route {
    pub key: Key,
    pub is_isis: bool,
    pub special: Option<SpecialNextHop>,
    /// In ascending order. A special route has none.
    pub hops: Arc<[Hop]>,
    /// The object that it names. The kernel need not report `hops` then.
    pub group: Option<ObjectId>,
}

impl Route {
    /// `None` for anything but an IP route of the main table.
    pub fn parse(message: &Message) -> Option<Self> {
        let RouteMessage {
            header, attributes, ..
        } = RouteMessage::parse(message.payload()).ok()?;
        if header.table != RouteHeader::RT_TABLE_MAIN {
            return None;
        }
        let mut destination = match header.address_family {
            AddressFamily::Inet => IpAddr::from(Ipv4Addr::UNSPECIFIED),
            AddressFamily::Inet6 => IpAddr::from(Ipv6Addr::UNSPECIFIED),
            _ => return None,
        };
        let (mut priority, mut hops, mut group) = (0, Vec::new(), None);
        for attribute in &attributes {
            match attribute {
                RouteAttribute::Destination(address) => destination = ip(address)?,
                RouteAttribute::Priority(value) => priority = *value,
                RouteAttribute::NhId(id) => group = ObjectId::new(*id),
                RouteAttribute::Oif(link) => {
                    hops.push(hop(
                        *link,
                        &attributes,
                        header.flags.contains(RouteFlags::Onlink),
                    ));
                }
                RouteAttribute::MultiPath(paths) => hops.extend(paths.iter().map(|path| {
                    let onlink = path.flags.contains(RouteNextHopFlags::Onlink);
                    hop(path.interface_index, &path.attributes, onlink)
                })),
                _ => {}
            }
        }
        let special = SPECIAL_TYPES.iter().find(|(_, kind)| *kind == header.kind);
        let special = special.map(|&(special, _)| special);
        if special.is_some() {
            hops.clear();
        }
        hops.sort_unstable();
        let prefix = IpNet::new(destination, header.destination_prefix_length).ok()?;
        let is_isis = header.protocol == RouteProtocol::Isis;
        Some(Self {
            key: Key { prefix, priority },
            is_isis,
            special,
            hops: hops.into(),
            group,
        })
    }
}

fn ip(address: &RouteAddress) -> Option<IpAddr> {
    match *address {
        RouteAddress::Inet(v4) => Some(v4.into()),
        RouteAddress::Inet6(v6) => Some(v6.into()),
        _ => None,
    }
}

fn hop(link: u32, attributes: &[RouteAttribute], onlink: bool) -> Hop {
    let gateway = attributes.iter().find_map(|attribute| match attribute {
        RouteAttribute::Gateway(address) => ip(address),
        _ => None,
    });
    Hop {
        link,
        gateway,
        onlink,
        labels: mpls::labels_in(attributes),
        tunnel: Tunnel::parse(attributes).map(Box::new),
    }
}

/// Every route marked `proto isis`.
pub fn dump(netlink: &mut Netlink) -> io::Result<Vec<Route>> {
    let mut routes = Vec::new();
    // Thousands of routes share a few sets of next hops.
    let mut known = HashSet::<Arc<[Hop]>>::new();
    for family in [AddressFamily::Inet, AddressFamily::Inet6] {
        let mut filter = RouteMessage::default();
        filter.header.address_family = family;
        filter.header.protocol = RouteProtocol::Isis;
        // A kernel without IPv6 answers with the routes of all other families.
        let wanted = |route: &Route| route.is_isis && family_of(route.key.prefix) == family;
        let parse = |message: &Message| {
            let mut route = Route::parse(message).filter(wanted)?;
            match known.get(&route.hops) {
                Some(hops) => route.hops = hops.clone(),
                None => drop(known.insert(route.hops.clone())),
            }
            Some(route)
        };
        let mut found = netlink.dump(RouteNetlinkMessage::GetRoute(filter), parse)?;
        // Copying the longer list would add to the peak of memory.
        if found.len() > routes.len() {
            std::mem::swap(&mut found, &mut routes);
        }
        routes.extend(found);
    }
    Ok(routes)
}

/// Changes a route in one step if `replaces`, or else adds it unless someone else's has the key.
pub fn set(key: Key, target: &Target, replaces: bool) -> Request {
    let mut message = identify(key);
    message.header.kind = RouteType::Unicast;
    match target {
        Target::Hops(hops) => add_hops(&mut message, hops),
        Target::Group(id) => message.attributes.push(RouteAttribute::NhId(id.get())),
        Target::Special(special) => make_special(&mut message, *special),
    }
    let mode = if replaces { NLM_F_REPLACE } else { NLM_F_EXCL };
    (RouteNetlinkMessage::NewRoute(message), NLM_F_CREATE | mode)
}

fn make_special(message: &mut RouteMessage, special: SpecialNextHop) {
    if let Some(&(_, kind)) = SPECIAL_TYPES.iter().find(|(it, _)| *it == special) {
        message.header.kind = kind;
    }
    if special == SpecialNextHop::Receive {
        message.header.scope = RouteScope::Host;
        message.attributes.push(RouteAttribute::Oif(LOOPBACK));
    }
}

/// Removes a route, if it is marked `proto isis`.
pub fn delete(key: Key) -> Request {
    let mut message = identify(key);
    message.header.scope = RouteScope::NoWhere;
    (RouteNetlinkMessage::DelRoute(message), 0)
}

fn family_of(prefix: IpNet) -> AddressFamily {
    match prefix {
        IpNet::V4(_) => AddressFamily::Inet,
        IpNet::V6(_) => AddressFamily::Inet6,
    }
}

fn identify(Key { prefix, priority }: Key) -> RouteMessage {
    let mut message = RouteMessage::default();
    message.header.address_family = family_of(prefix);
    message.header.destination_prefix_length = prefix.prefix_len();
    message.header.table = RouteHeader::RT_TABLE_MAIN;
    message.header.protocol = RouteProtocol::Isis;
    message
        .attributes
        .push(RouteAttribute::Destination(prefix.network().into()));
    message.attributes.push(RouteAttribute::Priority(priority));
    message
}

fn add_hops(message: &mut RouteMessage, hops: &[Hop]) {
    if let [only] = hops {
        message.header.flags.set(RouteFlags::Onlink, only.onlink);
        message.attributes.extend(attributes(only));
        message.attributes.push(RouteAttribute::Oif(only.link));
    } else {
        message
            .attributes
            .push(RouteAttribute::MultiPath(hops.iter().map(path).collect()));
    }
}

fn path(hop: &Hop) -> RouteNextHop {
    let mut path = RouteNextHop::default();
    path.interface_index = hop.link;
    path.flags.set(RouteNextHopFlags::Onlink, hop.onlink);
    path.attributes.extend(attributes(hop));
    path
}

fn attributes(hop: &Hop) -> impl Iterator<Item = RouteAttribute> {
    let gateway = hop.gateway.map(|it| RouteAttribute::Gateway(it.into()));
    let tunnel = hop.tunnel.iter().flat_map(|it| it.attributes());
    mpls::push(&hop.labels).chain(tunnel).chain(gateway)
}
