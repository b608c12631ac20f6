//! Interfaces, their addresses and their counters, as netlink reports them.
//!
//! Only the attributes in use are decoded, so that one which a newer kernel has changed cannot
//! hide a whole interface.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::time::SystemTime;

use ipnet::IpNet;
use netlink_packet_core::{ParseableParametrized, parse_ip, parse_u32};
use netlink_packet_route::address::{AddressFlags, AddressHeader, AddressMessage};
use netlink_packet_route::link::{
    LinkAttribute, LinkFlags, LinkHeader, LinkLayerType, LinkMessage, State,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use osiris_engine::MacAddress;

use super::{Message, Netlink, attributes, text};
use crate::host::link::{
    Address, AddressOrigin, AddressStatus, Link, LinkKind, OperStatus, Statistics,
};

const LINK_HEADER: usize = 16;
const ADDRESS_HEADER: usize = 8;

/// A notification, or one entry of a dump.
pub enum Change {
    /// The interface is now like this. Its addresses are not included.
    Link(Link),
    LinkGone(u32),
    Address(u32, Address),
    AddressGone(u32, Address),
}

impl Change {
    pub fn parse(message: &Message) -> Option<Self> {
        let payload = message.payload();
        match message.message_type() {
            libc::RTM_NEWLINK => link(payload).map(Self::Link),
            libc::RTM_DELLINK => link(payload).map(|link| Self::LinkGone(link.index)),
            libc::RTM_NEWADDR => address(payload).map(|(at, it)| Self::Address(at, it)),
            libc::RTM_DELADDR => address(payload).map(|(at, it)| Self::AddressGone(at, it)),
            _ => None,
        }
    }
}

/// The changes that build the host's interfaces from nothing.
pub fn dump(netlink: &mut Netlink) -> io::Result<Vec<Change>> {
    let links = RouteNetlinkMessage::GetLink(LinkMessage::default());
    let addresses = RouteNetlinkMessage::GetAddress(AddressMessage::default());
    let mut changes = netlink.dump(links, Change::parse)?;
    changes.extend(netlink.dump(addresses, Change::parse)?);
    Ok(changes)
}

/// The counters of the interface `only`, or of all, by index.
pub fn statistics(only: Option<u32>) -> io::Result<HashMap<u32, Statistics>> {
    let mut netlink = Netlink::open()?;
    let mut message = LinkMessage::default();
    message.header.index = only.unwrap_or(0);
    let request = RouteNetlinkMessage::GetLink(message);
    Ok(match only {
        Some(_) => netlink.get(request, counters)?.into_iter().collect(),
        None => netlink.dump(request, counters)?.into_iter().collect(),
    })
}

fn counters(message: &Message) -> Option<(u32, Statistics)> {
    let index = LinkHeader::parse(message.payload()).ok()?.index;
    let found = attributes(message.payload(), LINK_HEADER)
        .find(|attribute| attribute.kind() == libc::IFLA_STATS64)?;
    let Ok(LinkAttribute::Stats64(counts)) =
        LinkAttribute::parse_with_param(&found, AddressFamily::Unspec)
    else {
        return None;
    };
    let statistics = Statistics {
        in_octets: counts.rx_bytes,
        in_multicast_packets: counts.multicast,
        in_discards: counts.rx_dropped,
        in_errors: counts.rx_errors,
        in_unknown_protocols: counts.rx_nohandler,
        out_octets: counts.tx_bytes,
        out_discards: counts.tx_dropped,
        out_errors: counts.tx_errors,
    };
    Some((index, statistics))
}

fn link(payload: &[u8]) -> Option<Link> {
    let header = LinkHeader::parse(payload).ok()?;
    // A bridge reports that a port comes or goes with the same messages, in its own family.
    if header.interface_family != AddressFamily::Unspec {
        return None;
    }
    let (mut name, mut mtu, mut mac, mut state) = (None, None, None, None);
    for attribute in attributes(payload, LINK_HEADER) {
        let value = attribute.value();
        match attribute.kind() {
            libc::IFLA_IFNAME => name = Some(text(value).into()),
            libc::IFLA_MTU => mtu = parse_u32(value).ok(),
            libc::IFLA_ADDRESS => mac = value.try_into().ok().map(MacAddress),
            libc::IFLA_OPERSTATE => state = value.first().copied().map(State::from),
            _ => {}
        }
    }
    let kind = kind(header.link_layer_type);
    Some(Link {
        name: name?,
        index: header.index,
        kind,
        admin_up: header.flags.contains(LinkFlags::Up),
        status: status(header.flags, state?),
        mtu: mtu?,
        speed: None,
        mac: mac.filter(|_| kind == LinkKind::Ethernet),
        addresses: Vec::new(),
        first_seen: SystemTime::now(),
        last_change: None,
    })
}

fn kind(layer: LinkLayerType) -> LinkKind {
    use LinkLayerType as Layer;
    match layer {
        Layer::Ether => LinkKind::Ethernet,
        Layer::Loopback => LinkKind::Loopback,
        Layer::Tunnel
        | Layer::Tunnel6
        | Layer::Sit
        | Layer::Ipgre
        | Layer::Ip6gre
        | Layer::None => LinkKind::Tunnel,
        _ => LinkKind::Other,
    }
}

fn status(flags: LinkFlags, state: State) -> OperStatus {
    match state {
        // Drivers that track no state, such as the loopback's, say "unknown" while they run.
        _ if flags.contains(LinkFlags::Up | LinkFlags::Running) => OperStatus::Up,
        State::Testing => OperStatus::Testing,
        State::Dormant => OperStatus::Dormant,
        State::LowerLayerDown => OperStatus::LowerLayerDown,
        _ => OperStatus::Down,
    }
}

fn address(payload: &[u8]) -> Option<(u32, Address)> {
    let header = AddressHeader::parse(payload).ok()?;
    let (mut local, mut remote, mut flags) = (None, None, u32::from(header.flags.bits()));
    for attribute in attributes(payload, ADDRESS_HEADER) {
        match attribute.kind() {
            libc::IFA_LOCAL => local = parse_ip(attribute.value()).ok(),
            libc::IFA_ADDRESS => remote = parse_ip(attribute.value()).ok(),
            libc::IFA_FLAGS => flags = parse_u32(attribute.value()).unwrap_or(flags),
            _ => {}
        }
    }
    let own = local.or(remote)?;
    // With `peer`, the length belongs to the far end's address and need not cover ours.
    let subnet = IpNet::new(remote?, header.prefix_len).ok()?;
    let length = if subnet.contains(&own) {
        subnet.prefix_len()
    } else {
        subnet.max_prefix_len()
    };
    let flags = AddressFlags::from_bits_retain(flags);
    let address = Address {
        net: IpNet::new(own, length).ok()?,
        origin: origin(own, flags),
        status: address_status(flags),
    };
    Some((header.index, address))
}

fn origin(address: IpAddr, flags: AddressFlags) -> AddressOrigin {
    // In IPv6 the "secondary" bit marks a temporary address (RFC 8981).
    let random = AddressFlags::Secondary | AddressFlags::StablePrivacy;
    match address {
        IpAddr::V6(_) if flags.intersects(random) => AddressOrigin::Random,
        IpAddr::V6(v6) if v6.octets()[11..13] == [0xFF, 0xFE] => AddressOrigin::LinkLayer,
        _ if flags.contains(AddressFlags::Permanent) => AddressOrigin::Static,
        _ => AddressOrigin::Other,
    }
}

fn address_status(flags: AddressFlags) -> AddressStatus {
    [
        (AddressFlags::Dadfailed, AddressStatus::Duplicate),
        (AddressFlags::Optimistic, AddressStatus::Optimistic),
        (AddressFlags::Tentative, AddressStatus::Tentative),
        (AddressFlags::Deprecated, AddressStatus::Deprecated),
    ]
    .into_iter()
    .find_map(|(flag, status)| flags.contains(flag).then_some(status))
    .unwrap_or(AddressStatus::Preferred)
}
