//! The kernel's label table, and the labels that an IP route pushes, as netlink carries them.

use std::io;
use std::net::IpAddr;

use netlink_packet_core::{
    Emitable, NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, NlaBuffer, Parseable,
};
use netlink_packet_route::route::{
    MplsLabel, RouteAddress, RouteAttribute, RouteHeader, RouteLwEnCapType, RouteLwTunnelEncap,
    RouteMessage, RouteMplsIpTunnel, RouteNextHop, RouteProtocol, RouteType, RouteVia,
};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use osiris_engine::sr::{Label, Labels};

use super::{Message, Netlink, Request};

const LABEL_BITS: u8 = 20;
const PUSHES: RouteAttribute = RouteAttribute::EncapType(RouteLwEnCapType::Mpls);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hop {
    pub link: u32,
    pub via: Option<IpAddr>,
    /// They take the place of the incoming label.
    pub labels: Labels,
}

impl Hop {
    /// Through the loopback, a packet comes back to be looked up without its label.
    pub const LOOK_UP: Self = Self {
        link: 1,
        via: None,
        labels: Labels::new_const(),
    };

    fn parse(link: u32, attributes: &[RouteAttribute]) -> Self {
        let via = attributes.iter().find_map(|attribute| match *attribute {
            RouteAttribute::Via(RouteVia::Inet(v4)) => Some(v4.into()),
            RouteAttribute::Via(RouteVia::Inet6(v6)) => Some(v6.into()),
            _ => None,
        });
        let labels = labels_in(attributes);
        Self { link, via, labels }
    }

    fn attributes(&self) -> impl Iterator<Item = RouteAttribute> {
        let swap = stack(&self.labels).map(RouteAttribute::NewDestination);
        let via = self.via.map(|address| RouteAttribute::Via(address.into()));
        swap.into_iter().chain(via)
    }
}

/// An entry that the kernel has reported.
#[derive(Debug, PartialEq, Eq)]
pub struct Entry {
    pub label: Label,
    pub is_isis: bool,
    /// In ascending order.
    pub hops: Vec<Hop>,
}

impl Entry {
    /// `None` for anything but an MPLS route.
    pub fn parse(message: &Message) -> Option<Self> {
        let payload = message.payload();
        // The family comes first, and IP routes are far too many to parse twice.
        payload
            .first()
            .filter(|&&it| it == u8::from(AddressFamily::Mpls))?;
        let route = RouteMessage::parse(payload).ok()?;
        let (mut label, mut hops) = (None, Vec::new());
        for attribute in &route.attributes {
            match attribute {
                RouteAttribute::Destination(RouteAddress::Mpls(it)) => label = Label::new(it.label),
                RouteAttribute::Oif(link) => hops.push(Hop::parse(*link, &route.attributes)),
                RouteAttribute::MultiPath(paths) => {
                    let parse = |it: &RouteNextHop| Hop::parse(it.interface_index, &it.attributes);
                    hops.extend(paths.iter().map(parse));
                }
                _ => {}
            }
        }
        hops.sort_unstable();
        Some(Self {
            label: label?,
            is_isis: route.header.protocol == RouteProtocol::Isis,
            hops,
        })
    }
}

/// Every entry marked `proto isis`. A kernel without MPLS has none.
pub fn dump(netlink: &mut Netlink) -> io::Result<Vec<Entry>> {
    let mut filter = RouteMessage::default();
    filter.header.address_family = AddressFamily::Mpls;
    filter.header.protocol = RouteProtocol::Isis;
    let parse = |message: &Message| Entry::parse(message).filter(|entry| entry.is_isis);
    netlink.dump(RouteNetlinkMessage::GetRoute(filter), parse)
}

/// Sets an entry. Unless it `replaces`, one that is there already stays.
pub fn set(label: Label, hops: &[Hop], replaces: bool) -> Request {
    let mut message = identify(label);
    if let [only] = hops {
        message.attributes.extend(only.attributes());
        message.attributes.push(RouteAttribute::Oif(only.link));
    } else {
        let path = |hop: &Hop| {
            let mut path = RouteNextHop::default();
            path.interface_index = hop.link;
            path.attributes.extend(hop.attributes());
            path
        };
        let paths = hops.iter().map(path).collect();
        message.attributes.push(RouteAttribute::MultiPath(paths));
    }
    let mode = if replaces { NLM_F_REPLACE } else { NLM_F_EXCL };
    (RouteNetlinkMessage::NewRoute(message), NLM_F_CREATE | mode)
}

/// Removes an entry, whoever made it.
pub fn delete(label: Label) -> Request {
    (RouteNetlinkMessage::DelRoute(identify(label)), 0)
}

fn identify(label: Label) -> RouteMessage {
    let mut message = RouteMessage::default();
    message.header.address_family = AddressFamily::Mpls;
    message.header.destination_prefix_length = LABEL_BITS;
    message.header.table = RouteHeader::RT_TABLE_MAIN;
    message.header.protocol = RouteProtocol::Isis;
    message.header.kind = RouteType::Unicast;
    let destination = RouteAttribute::Destination(stack_entry(label, true).into());
    message.attributes.push(destination);
    message
}

/// What makes the next hop of an IP route push labels, if there are any.
pub fn push(labels: &[Label]) -> impl Iterator<Item = RouteAttribute> + use<> {
    stack(labels).into_iter().flat_map(|stack| {
        let tunnel = RouteLwTunnelEncap::Mpls(RouteMplsIpTunnel::Destination(stack));
        [RouteAttribute::Encap(vec![tunnel]), PUSHES]
    })
}

/// The outgoing labels among the attributes of a next hop, of an IP route or of an MPLS one.
pub fn labels_in(attributes: &[RouteAttribute]) -> Labels {
    let stack = attributes.iter().find_map(|attribute| match attribute {
        RouteAttribute::NewDestination(stack) => Some(stack.clone()),
        RouteAttribute::Encap(parts) if attributes.contains(&PUSHES) => {
            parts.iter().find_map(pushed)
        }
        _ => None,
    });
    let entries = stack.into_iter().flatten();
    entries.filter_map(|it| Label::new(it.label)).collect()
}

/// The crate leaves the encapsulation of each path of a multipath route undecoded.
fn pushed(part: &RouteLwTunnelEncap) -> Option<Vec<MplsLabel>> {
    let mut octets = vec![0; part.buffer_len()];
    part.emit(&mut octets);
    match RouteMplsIpTunnel::parse(&NlaBuffer::new(&octets)) {
        Ok(RouteMplsIpTunnel::Destination(stack)) => Some(stack),
        _ => None,
    }
}

fn stack(labels: &[Label]) -> Option<Vec<MplsLabel>> {
    let (&bottom, above) = labels.split_last()?;
    let above = above.iter().map(|&label| stack_entry(label, false));
    Some(above.chain([stack_entry(bottom, true)]).collect())
}

fn stack_entry(label: Label, bottom_of_stack: bool) -> MplsLabel {
    MplsLabel {
        label: label.value(),
        traffic_class: 0,
        bottom_of_stack,
        ttl: 0,
    }
}

/// The expected octets are what `ip` 6.1 sends, as `strace` shows them: `e7` and `e8` have the
/// indexes 7 and 8. Padding, and the flag `NLA_F_NESTED` that the kernel ignores here, are zeroed.
#[cfg(all(test, target_endian = "little"))]
pub mod tests {
    use super::super::{HEADER, encode, route};
    use super::*;

    fn label(value: u32) -> Label {
        Label::new(value).unwrap()
    }

    fn hop(link: u32, via: &str, labels: &[u32]) -> Hop {
        Hop {
            link,
            via: via.parse().ok(),
            labels: labels.iter().copied().map(label).collect(),
        }
    }

    /// Compares the type, the flags but for `NLM_F_ACK`, and the payload. Returns the message.
    #[track_caller]
    pub fn assert_sent(request: Request, expected: &str) -> Vec<u8> {
        let mut octets = Vec::new();
        encode(request, 0, &mut octets);
        let words = octets[4..8].chunks(4).chain(octets[HEADER..].chunks(4));
        let word =
            |octets: &[u8]| format!("{:08x}", u32::from_be_bytes(octets.try_into().unwrap()));
        let words: Vec<_> = words.map(word).collect();
        assert_eq!(words, Vec::from_iter(expected.split_whitespace()));
        octets
    }

    #[track_caller]
    fn assert_set(hops: &[Hop], replaces: bool, expected: &str) {
        let octets = assert_sent(set(label(16002), hops, replaces), expected);
        let entry = Entry::parse(&Message::new(&octets[..])).unwrap();
        assert_eq!((entry.label, &entry.hops[..]), (label(16002), hops));
    }

    #[test]
    fn entries_are_what_ip_sends() {
        // ip -f mpls route add 16002 proto isis as 17002/18 via inet 10.0.0.2 dev e7
        assert_set(
            &[hop(7, "10.0.0.2", &[17002, 18])],
            false,
            "18000106 1c140000 febb0001 00000000 08000100 03e82100 0c001300 0426a000 00012100
             0a001200 02000a00 00020000 08000400 07000000",
        );
        // ip -f mpls route replace 16002 proto isis via inet6 fe80::2 dev e7
        assert_set(
            &[hop(7, "fe80::2", &[])],
            true,
            "18000105 1c140000 febb0001 00000000 08000100 03e82100 16001200 0a00fe80 00000000
             00000000 00000000 00020000 08000400 07000000",
        );
        // ip -f mpls route add 16002 proto isis dev lo
        assert_set(
            &[Hop::LOOK_UP],
            false,
            "18000106 1c140000 febb0001 00000000 08000100 03e82100 08000400 01000000",
        );
        // ip -f mpls route add 16002 proto isis nexthop as 17002 via inet 10.0.0.2 dev e7
        //     nexthop via inet 10.0.0.3 dev e8
        assert_set(
            &[hop(7, "10.0.0.2", &[17002]), hop(8, "10.0.0.3", &[])],
            false,
            "18000106 1c140000 febb0001 00000000 08000100 03e82100 34000900 1c000000 07000000
             08001300 0426a100 0a001200 02000a00 00020000 14000000 08000000 0a001200 02000a00
             00030000",
        );
        // ip -f mpls route del 16002 proto isis
        assert_sent(
            delete(label(16002)),
            "19000100 1c140000 febb0001 00000000 08000100 03e82100",
        );
    }

    #[track_caller]
    fn assert_route(prefix: &str, hops: &[Hop], expected: &str) {
        let (prefix, priority) = (prefix.parse().unwrap(), 115);
        let hops = Vec::from_iter(hops.iter().map(|hop| route::Hop {
            link: hop.link,
            gateway: hop.via,
            labels: hop.labels.clone(),
            ..route::Hop::default()
        }));
        let octets = assert_sent(
            route::set(
                route::Key { prefix, priority },
                &route::Target::Hops(hops[..].into()),
                false,
            ),
            expected,
        );
        let route = route::Route::parse(&Message::new(&octets[..])).unwrap();
        assert_eq!(route.hops[..], hops);
    }

    #[test]
    fn labelled_routes_are_what_ip_sends() {
        // ip route add 192.0.2.2/32 proto isis metric 115 encap mpls 17002/18 via 10.0.0.2 dev e7
        assert_route(
            "192.0.2.2/32",
            &[hop(7, "10.0.0.2", &[17002, 18])],
            "18000106 02200000 febb0001 00000000 08000100 c0000202 08000600 73000000 10001600
             0c000100 0426a000 00012100 06001500 01000000 08000500 0a000002 08000400 07000000",
        );
        // ip route add 192.0.2.2/32 proto isis metric 115
        //     nexthop encap mpls 17002 via 10.0.0.2 dev e7 nexthop via 10.0.0.3 dev e7
        assert_route(
            "192.0.2.2/32",
            &[hop(7, "10.0.0.2", &[17002]), hop(7, "10.0.0.3", &[])],
            "18000106 02200000 febb0001 00000000 08000100 c0000202 08000600 73000000 38000900
             24000000 07000000 0c001600 08000100 0426a100 06001500 01000000 08000500 0a000002
             10000000 07000000 08000500 0a000003",
        );
        // ip route add 2001:db8::2/128 proto isis metric 115 encap mpls 2 via fe80::2 dev e7
        assert_route(
            "2001:db8::2/128",
            &[hop(7, "fe80::2", &[2])],
            "18000106 0a800000 febb0001 00000000 14000100 20010db8 00000000 00000000 00000002
             08000600 73000000 0c001600 08000100 00002100 06001500 01000000 14000500 fe800000
             00000000 00000000 00000002 08000400 07000000",
        );
    }
}
