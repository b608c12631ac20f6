//! The SRv6 of a next hop, as netlink carries it: `seg6` and `seg6local`.

use std::net::Ipv6Addr;

use netlink_packet_core::{DefaultNla, Emitable, NLA_F_NESTED, NlasIterator, Parseable};
use netlink_packet_route::route::{
    RouteAttribute, RouteLwEnCapType, RouteLwTunnelEncap, RouteSeg6IpTunnel, RouteSeg6LocalTunnel,
    Seg6Header, Seg6LocalAction, Seg6Mode,
};

/// H.Encaps.Red, which leaves the first SID out of the routing header.
const REDUCED: Seg6Mode = Seg6Mode::Other(3);
/// Makes End.DT6 look a packet up as any other. The main table lacks the host's own addresses.
const ANY_TABLE: u32 = 0;
const SEG6_LOCAL_FLAVORS: u16 = 11;
const SEG6_LOCAL_FLV_OPERATION: u16 = 1;
const PSP: u32 = 1 << 1;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Tunnel {
    /// Packets are sent along these SIDs, of which there is at least one.
    Encapsulate(Vec<Ipv6Addr>),
    /// The rest are the behaviours of own SIDs.
    End {
        psp: bool,
    },
    EndDt6,
    /// With an address that the kernel looks up, and whose route leads to the neighbour.
    EndX(Ipv6Addr),
}

impl Tunnel {
    pub fn attributes(&self) -> [RouteAttribute; 2] {
        use RouteSeg6LocalTunnel::*;
        let local = match *self {
            Self::Encapsulate(ref sids) => {
                let mut header = Seg6Header::default();
                (header.mode, header.segments) = (REDUCED, sids.clone());
                let part = RouteLwTunnelEncap::Seg6(RouteSeg6IpTunnel::Seg6(header));
                return encapsulation(RouteLwEnCapType::Seg6, vec![part]);
            }
            Self::End { psp: false } => vec![Action(Seg6LocalAction::End)],
            Self::End { psp: true } => vec![Action(Seg6LocalAction::End), Other(psp())],
            Self::EndDt6 => vec![Action(Seg6LocalAction::EndDt6), Table(ANY_TABLE)],
            Self::EndX(address) => vec![Action(Seg6LocalAction::EndX), Nh6(address)],
        };
        let parts = local.into_iter().map(RouteLwTunnelEncap::Seg6Local);
        encapsulation(RouteLwEnCapType::Seg6Local, parts.collect())
    }

    /// That among the attributes of a next hop, unless it is of a kind that is never written.
    pub fn parse(attributes: &[RouteAttribute]) -> Option<Self> {
        let parts = attributes.iter().find_map(|it| match it {
            RouteAttribute::Encap(parts) => Some(parts),
            _ => None,
        })?;
        // The crate leaves the encapsulation of each path of a multipath route undecoded.
        let octets = octets(&parts[..]);
        let mut parts = NlasIterator::new(&octets[..]).flatten();
        let is = |kind| attributes.contains(&RouteAttribute::EncapType(kind));
        if is(RouteLwEnCapType::Seg6) {
            return parts.find_map(|part| match RouteSeg6IpTunnel::parse(&part) {
                Ok(RouteSeg6IpTunnel::Seg6(header)) => Some(Self::Encapsulate(header.segments)),
                _ => None,
            });
        }
        let (mut action, mut neighbor, mut psp) = (None, None, false);
        for part in parts.filter(|_| is(RouteLwEnCapType::Seg6Local)) {
            match RouteSeg6LocalTunnel::parse(&part) {
                Ok(RouteSeg6LocalTunnel::Action(it)) => action = Some(it),
                Ok(RouteSeg6LocalTunnel::Nh6(it)) => neighbor = Some(it),
                _ => psp |= part.kind() == SEG6_LOCAL_FLAVORS,
            }
        }
        match action? {
            Seg6LocalAction::End => Some(Self::End { psp }),
            Seg6LocalAction::EndDt6 => Some(Self::EndDt6),
            Seg6LocalAction::EndX => neighbor.map(Self::EndX),
            _ => None,
        }
    }
}

fn encapsulation(kind: RouteLwEnCapType, parts: Vec<RouteLwTunnelEncap>) -> [RouteAttribute; 2] {
    [
        RouteAttribute::Encap(parts),
        RouteAttribute::EncapType(kind),
    ]
}

/// The crate has no flavours.
fn psp() -> DefaultNla {
    let operation = DefaultNla::new(SEG6_LOCAL_FLV_OPERATION, PSP.to_ne_bytes().into());
    DefaultNla::new(SEG6_LOCAL_FLAVORS | NLA_F_NESTED, octets(operation))
}

fn octets(attributes: impl Emitable) -> Vec<u8> {
    let mut octets = vec![0; attributes.buffer_len()];
    attributes.emit(&mut octets);
    octets
}

/// The expected octets are made as those of MPLS are, but `seg6` keeps its `NLA_F_NESTED`.
#[cfg(all(test, target_endian = "little"))]
mod tests {
    use super::super::Message;
    use super::super::mpls::tests::assert_sent;
    use super::super::route::{self, Hop, Key, Route, Target};
    use super::*;

    fn hop(link: u32, gateway: &str, tunnel: Option<Tunnel>) -> Hop {
        Hop {
            link,
            gateway: gateway.parse().ok(),
            tunnel: tunnel.map(Box::new),
            ..Hop::default()
        }
    }

    /// Each command starts with `ip route add fc00:0:1:1::/128 proto isis metric 1`.
    #[track_caller]
    fn assert_route(hops: &[Hop], rest: &str) {
        let (prefix, priority) = ("fc00:0:1:1::/128".parse().unwrap(), 1);
        let request = route::set(Key { prefix, priority }, &Target::Hops(hops.into()), false);
        let head = "18000106 0a800000 febb0001 00000000 14000100 fc000000 00010001 00000000
                    00000000 08000600 01000000";
        let octets = assert_sent(request, &format!("{head} {rest}"));
        assert_eq!(
            *Route::parse(&Message::new(&octets[..])).unwrap().hops,
            *hops
        );
    }

    #[test]
    fn own_sids_are_what_ip_sends() {
        for (tunnel, expected) in [
            // encap seg6local action End dev e7
            (Tunnel::End { psp: false }, "0c001600 08000100 01000000"),
            // encap seg6local action End flavors psp dev e7
            (
                Tunnel::End { psp: true },
                "18001600 08000100 01000000 0c000b80 08000100 02000000",
            ),
            // encap seg6local action End.DT6 table 0 dev e7
            (
                Tunnel::EndDt6,
                "14001600 08000100 07000000 08000300 00000000",
            ),
            // encap seg6local action End.X nh6 100:0:0:1::2 dev e7
            (
                Tunnel::EndX("100:0:0:1::2".parse().unwrap()),
                "20001600 08000100 02000000 14000500 01000000 00000001 00000000 00000002",
            ),
        ] {
            let expected = format!("{expected} 06001500 07000000 08000400 07000000");
            assert_route(&[hop(7, "", Some(tunnel))], &expected);
        }
    }

    #[test]
    fn segment_lists_are_what_ip_sends() {
        let along = |sids: &[&str]| {
            let sids = sids.iter().map(|it| it.parse().unwrap());
            hop(7, "fe80::2", Some(Tunnel::Encapsulate(sids.collect())))
        };
        // encap seg6 mode encap.red segs fc00:0:4:9::,fc00:0:3:2:: via fe80::2 dev e7
        assert_route(
            &[along(&["fc00:0:4:9::", "fc00:0:3:2::"])],
            "34001680 30000100 03000000 00040401 01000000 fc000000 00030002 00000000 00000000
             fc000000 00040009 00000000 00000000 06001500 05000000 14000500 fe800000 00000000
             00000000 00000002 08000400 07000000",
        );
        // nexthop encap seg6 mode encap.red segs fc00:0:4:2:: via fe80::2 dev e7
        //     nexthop via fe80::3 dev e8
        assert_route(
            &[along(&["fc00:0:4:2::"]), hop(8, "fe80::3", None)],
            "68000900 48000000 07000000 24001680 20000100 03000000 00020400 00000000 fc000000
             00040002 00000000 00000000 06001500 05000000 14000500 fe800000 00000000 00000000
             00000002 1c000000 08000000 14000500 fe800000 00000000 00000000 00000003",
        );
    }
}
