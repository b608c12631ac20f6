//! Linux as the network under one router: packet sockets, netlink and the routing table.

mod bfd;
mod fib;
mod monitor;
mod netlink;
mod packet;
mod sys;

use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::IpAddr;
use std::os::fd::AsRawFd;
use std::sync::mpsc;
use std::time::Instant;

use ipnet::IpNet;
use mio::unix::SourceFd;
use mio::{Events, Interest, Registry, Token};
use osiris_engine::RouteChange;
use osiris_engine::bfd::Path;
use osiris_engine::sr::LabelChange;
use osiris_engine::srv6::SidChange;

use self::bfd::BfdSockets;
pub use self::fib::Srv6Refusal;
use self::fib::{Fib, LabelOffer, NextHop, Offer, Update};
use self::monitor::LinkMonitor;
pub use self::netlink::link::statistics;
use self::packet::PacketSocket;
pub use self::sys::{raise_open_file_limit, return_large_blocks};
use super::link::{Link, LinkTable};
use super::network::{LinkUpdate, Network};
use super::rib::{LocalRoute, Owner};
use super::{InstanceId, RouterId, SharedRefusals};

/// The token of a packet socket is the index of its interface, which is never 0.
const MONITOR: Token = Token(0);
/// Frames read from one socket before the next has its turn, and such rounds in one turn.
const BURST: usize = 64;
const BURSTS_PER_TURN: usize = 16;
/// The largest PDU and the headers before it.
const FRAME_BYTES: usize = u16::MAX as usize + 17;

/// The name of this machine.
pub fn hostname() -> Option<String> {
    let name = std::fs::read_to_string("/proc/sys/kernel/hostname").ok()?;
    Some(name.trim().to_owned()).filter(|name| !name.is_empty())
}

pub struct Kernel {
    registry: Registry,
    monitor: LinkMonitor,
    fib: Fib,
    ports: HashMap<u32, Port>,
    bfd: BfdSockets,
    /// The ports that may have frames waiting.
    readable: VecDeque<u32>,
    /// Closing a packet socket blocks, so another thread does it.
    closer: mpsc::Sender<PacketSocket>,
    buffer: Vec<u8>,
}

struct Port {
    socket: PacketSocket,
    is_readable: bool,
    /// The error number of the last failure that was logged.
    last_error: Option<i32>,
    last_bfd_error: Option<io::ErrorKind>,
}

impl Kernel {
    pub fn open(registry: Registry, refusals: SharedRefusals) -> io::Result<Self> {
        let monitor = LinkMonitor::start()?;
        registry.register(
            &mut SourceFd(&monitor.as_raw_fd()),
            MONITOR,
            Interest::READABLE,
        )?;
        let (closer, sockets) = mpsc::channel();
        std::thread::Builder::new()
            .name("closer".into())
            .spawn(|| sockets.into_iter().for_each(drop))?;
        Ok(Self {
            registry,
            fib: Fib::start(monitor.table().clone(), refusals)?,
            monitor,
            ports: HashMap::new(),
            bfd: BfdSockets::default(),
            readable: VecDeque::new(),
            closer,
            buffer: vec![0; FRAME_BYTES],
        })
    }

    pub fn links(&self) -> LinkTable {
        self.monitor.table().clone()
    }

    fn mark_readable(&mut self, index: u32) {
        if let Some(port) = self.ports.get_mut(&index)
            && !std::mem::replace(&mut port.is_readable, true)
        {
            self.readable.push_back(index);
        }
    }
}

impl Network for Kernel {
    fn deadline(&self) -> Option<Instant> {
        (!self.readable.is_empty() || self.bfd.is_readable())
            .then(Instant::now)
            .or(self.monitor.deadline())
    }

    fn poll(&mut self, events: &Events) -> Option<LinkUpdate> {
        let now = Instant::now();
        let mut has_news = self.monitor.deadline().is_some_and(|at| at <= now);
        for event in events {
            has_news |= event.token() == MONITOR;
            self.bfd.notice(event.token());
            if let Ok(index) = u32::try_from(event.token().0) {
                self.mark_readable(index);
            }
        }
        let changed = has_news
            .then(|| self.monitor.update(now))
            .filter(|it| !it.is_empty())?;
        for link in changed.iter().flat_map(|it| self.monitor.table().get(it)) {
            if let Some(port) = self.ports.get(&link.index) {
                // It fails if the interface has gone again, of which netlink is about to tell.
                port.socket.attach(link.index).ok();
            }
        }
        self.fib.send(Update::Links(self.links()));
        Some(LinkUpdate {
            router: 0,
            table: self.links(),
            changed,
        })
    }

    fn receive(&mut self, mut deliver: impl FnMut(RouterId, &str, &[u8])) {
        for _ in 0..BURSTS_PER_TURN {
            let Some(index) = self.readable.pop_front() else {
                return;
            };
            let Some(port) = self.ports.get_mut(&index) else {
                continue;
            };
            let Some(link) = self.monitor.table().by_index(index) else {
                continue;
            };
            port.is_readable = (0..BURST).all(|_| match port.socket.receive(&mut self.buffer) {
                Ok(frame) => {
                    deliver(0, &link.name, frame);
                    true
                }
                // Any other error is reported once, when the link goes down.
                Err(error) => error.kind() != io::ErrorKind::WouldBlock,
            });
            self.readable.extend(port.is_readable.then_some(index));
        }
    }

    fn open(&mut self, _: RouterId, link: &Link) -> io::Result<()> {
        let socket = PacketSocket::open(link.index)?;
        let token = Token(link.index as usize);
        self.registry.register(
            &mut SourceFd(&socket.as_raw_fd()),
            token,
            Interest::READABLE,
        )?;
        self.ports.insert(
            link.index,
            Port {
                socket,
                is_readable: false,
                last_error: None,
                last_bfd_error: None,
            },
        );
        Ok(())
    }

    fn close(&mut self, _: RouterId, link: u32) {
        self.bfd.close_link(link);
        if let Some(port) = self.ports.remove(&link) {
            self.closer.send(port.socket).ok();
        }
    }

    fn transmit(&mut self, _: RouterId, link: u32, frame: Vec<u8>) {
        let Some(port) = self.ports.get_mut(&link) else {
            return;
        };
        let Err(error) = port.socket.send(&frame) else {
            return;
        };
        let code = error.raw_os_error();
        // A full queue is ordinary loss, and netlink is about to tell of a link that is gone.
        let is_routine = matches!(
            code,
            Some(libc::EAGAIN | libc::ENOBUFS | libc::ENETDOWN | libc::ENXIO)
        );
        if !is_routine && std::mem::replace(&mut port.last_error, code) != code {
            let interface = self
                .monitor
                .table()
                .by_index(link)
                .map(|link| link.name.as_str());
            tracing::warn!(interface, %error, "cannot send a PDU");
        }
    }

    fn receive_bfd(&mut self, mut deliver: impl FnMut(RouterId, &str, IpAddr, &[u8])) {
        self.bfd.receive(|index, source, payload| {
            if let Some(link) = self.monitor.table().by_index(index) {
                deliver(0, &link.name, source, payload);
            }
        });
    }

    fn send_bfd(&mut self, _: RouterId, link: u32, path: &Path, payload: &[u8]) -> Option<u16> {
        let port = self.ports.get_mut(&link)?;
        let sent = self.bfd.send(&self.registry, link, path, payload);
        if let Err(error) = &sent
            && port.last_bfd_error.replace(error.kind()) != Some(error.kind())
        {
            let (interface, peer) = (&*path.interface, path.peer);
            tracing::warn!(interface, %peer, %error, "cannot send a BFD packet");
        }
        sent.ok()
    }

    fn close_bfd(&mut self, _: RouterId, link: u32, path: &Path) {
        self.bfd.close(link, path.peer);
    }

    fn has_inherited_routes(&self) -> bool {
        self.fib.found_routes
    }

    fn drop_inherited_routes(&mut self) {
        self.fib.send(Update::DropInherited);
    }

    fn bequeath_routes(&mut self, owner: Owner) {
        self.fib.send(Update::Bequeath(owner));
    }

    fn change_routes(&mut self, instance: InstanceId, changes: Vec<RouteChange>) {
        let links = self.monitor.table();
        // Routes with the same next hops share them, here as in the engine.
        let mut resolved = HashMap::new();
        let offers = changes.iter().map(|change| {
            let offer = change.new.as_ref().map(|route| {
                let known = resolved.entry(route.next_hops.as_ptr());
                let next_hops = known.or_insert_with(|| NextHop::resolve(&route.next_hops, links));
                Offer::of_route(route, next_hops.clone())
            });
            (change.prefix, offer)
        });
        let update = Update::Routes(Owner::Instance(instance), offers.collect());
        // First, or it would add to the peak of memory while the other thread's table grows.
        drop(changes);
        self.fib.send(update);
    }

    fn change_labels(&mut self, instance: InstanceId, changes: Vec<LabelChange>) {
        let of_entry = |entry| LabelOffer::of_entry(&entry, self.monitor.table());
        let offer = |it: LabelChange| (it.label, it.new.and_then(of_entry));
        let offers = changes.into_iter().map(offer).collect();
        self.fib.send(Update::Labels(instance, offers));
    }

    fn change_sids(&mut self, instance: InstanceId, changes: Vec<SidChange>) {
        let of_sid = |change| Offer::of_sid(change, self.monitor.table());
        let offers = changes.into_iter().flat_map(of_sid).collect();
        self.fib.send(Update::Routes(Owner::Sids(instance), offers));
    }

    fn change_local_routes(&mut self, owner: Owner, changes: Vec<(IpNet, Option<LocalRoute>)>) {
        let of_route = |route| Offer::of_local_route(route, self.monitor.table());
        let offer = |(prefix, route): (_, Option<_>)| (prefix, route.map(of_route));
        let offers = changes.into_iter().map(offer).collect();
        self.fib.send(Update::Routes(owner, offers));
    }
}
