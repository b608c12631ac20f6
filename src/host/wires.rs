//! Virtual routers and the links between them, all in memory.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use ipnet::IpNet;
use mio::Events;
use osiris_engine::{MacAddress, RouteChange, bfd};
use parking_lot::Mutex;

use super::handle::Shared;
use super::link::{Link, LinkKind, LinkName, LinkTable, Statistics};
use super::network::{LinkUpdate, Network};
use super::{InstanceId, RouterId};

const LOOPBACK_INDEX: u32 = 1;
const LOOPBACK_MTU: u32 = 65536;

/// A network under construction; [`Host::on_wires`](super::Host::on_wires) runs it.
#[derive(Default)]
pub struct Wires {
    routers: Vec<VirtualRouter>,
    in_flight: Vec<(End, Vec<u8>)>,
    /// Each with its source.
    bfd_in_flight: Vec<(End, IpAddr, Vec<u8>)>,
}

struct VirtualRouter {
    hostname: String,
    links: LinkTable,
    plugs: HashMap<u32, Plug>,
    statistics: Arc<Mutex<HashMap<u32, Statistics>>>,
}

/// A router and the index of one of its interfaces.
type End = (RouterId, u32);

struct Plug {
    far_end: End,
    is_open: bool,
}

impl Wires {
    /// The name of every router's loopback interface.
    pub const LOOPBACK: &str = "lo";

    /// Adds a router that has only a loopback. Routers are numbered from 0.
    pub fn add_router(&mut self, hostname: String) {
        let blank = Link::virtual_ethernet(
            Self::LOOPBACK.into(),
            LOOPBACK_INDEX,
            MacAddress::default(),
            &[],
        );
        let loopback = Link {
            kind: LinkKind::Loopback,
            mtu: LOOPBACK_MTU,
            speed: None,
            mac: None,
            ..blank
        };
        self.routers.push(VirtualRouter {
            hostname,
            links: [loopback].into_iter().collect(),
            plugs: HashMap::new(),
            statistics: Arc::default(),
        });
    }

    /// Joins two different routers, each by a new Ethernet interface of the given name.
    pub fn connect(&mut self, ends: [(usize, LinkName); 2]) {
        let [a, b] = ends.map(|(router, name)| self.add_interface(router, name));
        for ((router, index), far_end) in [(a, b), (b, a)] {
            self.routers[router].plugs.insert(
                index,
                Plug {
                    far_end,
                    is_open: false,
                },
            );
        }
    }

    fn add_interface(&mut self, id: RouterId, name: LinkName) -> End {
        let router = &mut self.routers[id];
        let index = LOOPBACK_INDEX + 1 + router.plugs.len() as u32;
        let ([r0, r1], [i0, i1]) = ((id as u16).to_be_bytes(), (index as u16).to_be_bytes());
        // A locally administered address, and the link-local one that RFC 4291 derives from it.
        let mac = MacAddress([0x02, r0, r1, 0, i0, i1]);
        let link_local = [
            0xFE, 0x80, 0, 0, 0, 0, 0, 0, 0, r0, r1, 0xFF, 0xFE, 0, i0, i1,
        ];
        let addresses = [IpNet::new_assert(link_local.into(), 64)];
        router
            .links
            .insert(Link::virtual_ethernet(name, index, mac, &addresses));
        (id, index)
    }

    pub(super) fn routers(&self) -> impl Iterator<Item = Shared> {
        self.routers.iter().map(|router| {
            let statistics = router.statistics.clone();
            let read = move |_| Ok(statistics.lock().clone());
            Shared::new(Some(router.hostname.clone()), router.links.clone(), read).named_in_log()
        })
    }

    fn set_open(&mut self, (router, index): End, is_open: bool) {
        self.routers[router]
            .plugs
            .entry(index)
            .and_modify(|plug| plug.is_open = is_open);
    }

    fn count(&self, (router, index): End, count: impl FnOnce(&mut Statistics)) {
        count(
            self.routers[router]
                .statistics
                .lock()
                .entry(index)
                .or_default(),
        );
    }
}

impl Network for Wires {
    fn deadline(&self) -> Option<Instant> {
        (!self.in_flight.is_empty() || !self.bfd_in_flight.is_empty()).then(Instant::now)
    }

    fn poll(&mut self, _: &Events) -> Option<LinkUpdate> {
        None
    }

    /// Delivers all that the last turn sent, so that frames cannot pile up.
    fn receive(&mut self, mut deliver: impl FnMut(RouterId, &str, &[u8])) {
        for (end @ (id, index), frame) in std::mem::take(&mut self.in_flight) {
            let router = &self.routers[id];
            let is_open = router.plugs.get(&index).is_some_and(|plug| plug.is_open);
            self.count(end, |counts| {
                counts.in_octets += frame.len() as u64;
                counts.in_multicast_packets += 1;
                counts.in_unknown_protocols += u64::from(!is_open);
            });
            if is_open && let Some(link) = router.links.by_index(index) {
                deliver(id, &link.name, &frame);
            }
        }
    }

    fn open(&mut self, router: RouterId, link: &Link) -> io::Result<()> {
        self.set_open((router, link.index), true);
        Ok(())
    }

    fn close(&mut self, router: RouterId, link: u32) {
        self.set_open((router, link), false);
    }

    fn transmit(&mut self, router: RouterId, link: u32, frame: Vec<u8>) {
        self.count((router, link), |counts| {
            counts.out_octets += frame.len() as u64
        });
        let plug = self.routers[router].plugs.get(&link);
        self.in_flight
            .extend(plug.map(|plug| (plug.far_end, frame)));
    }

    fn receive_bfd(&mut self, mut deliver: impl FnMut(RouterId, &str, IpAddr, &[u8])) {
        for ((id, index), source, payload) in self.bfd_in_flight.drain(..) {
            if let Some(link) = self.routers[id].links.by_index(index) {
                deliver(id, &link.name, source, &payload);
            }
        }
    }

    fn send_bfd(
        &mut self,
        router: RouterId,
        link: u32,
        path: &bfd::Path,
        payload: &[u8],
    ) -> Option<u16> {
        let far_end = self.routers[router].plugs.get(&link)?.far_end;
        self.bfd_in_flight
            .push((far_end, path.local, payload.into()));
        Some(*bfd::SOURCE_PORTS.start())
    }

    fn close_bfd(&mut self, _: RouterId, _: u32, _: &bfd::Path) {}

    /// Virtual links carry no traffic but IS-IS and BFD, so routes stay in the engines.
    fn change_routes(&mut self, _: RouterId, _: InstanceId, _: Vec<RouteChange>) {}
}
