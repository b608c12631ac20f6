//! Virtual routers and the links between them, all in memory.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io;
use std::net::IpAddr;
use std::sync::{Arc, mpsc};
use std::time::{Instant, SystemTime};

use ipnet::IpNet;
use mio::Events;
use osiris_engine::wire::{Frame, LspPdu};
use osiris_engine::{MacAddress, bfd};
use parking_lot::Mutex;

use super::RouterId;
use super::handle::{Message, Shared};
use super::link::{Link, LinkKind, LinkName, LinkTable, OperStatus, Statistics};
use super::network::{LinkUpdate, Network};
use super::worker::Mailbox;

const LOOPBACK_INDEX: u32 = 1;
const LOOPBACK_MTU: u32 = 65536;

/// A network under construction; [`Host::on_wires`](super::Host::on_wires) runs it.
#[derive(Default)]
pub struct Wires {
    routers: Vec<VirtualRouter>,
    media: Vec<Medium>,
    /// Each with its receiver, as below.
    in_flight: Vec<(End, Vec<u8>)>,
    /// The LSPs that wait, while they do.
    held: Option<Vec<(End, Vec<u8>)>>,
    /// Each also with its source.
    bfd_in_flight: Vec<(End, IpAddr, Vec<u8>)>,
    requests: Option<mpsc::Receiver<Request>>,
    /// The interfaces whose routers have yet to hear of a change.
    changed: BTreeMap<RouterId, BTreeSet<LinkName>>,
    /// Dropped once they have heard.
    waiting: Vec<mpsc::Sender<()>>,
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
    medium: usize,
    is_open: bool,
    condition: Condition,
}

/// A cable or a switch.
struct Medium {
    ends: Vec<End>,
    /// Who has sent BFD from which address: a switch must know where to deliver it.
    speakers: HashMap<IpAddr, End>,
    taps: Vec<Tap>,
}

type Tap = Box<dyn FnMut(&[u8]) + Send>;

/// An Ethernet interface to create.
#[derive(Clone, Debug)]
pub struct Jack {
    pub router: usize,
    pub interface: LinkName,
    /// In Mbit/s, if not the usual.
    pub speed: Option<u32>,
}

/// How well an interface works, from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Condition {
    Up,
    /// It has a carrier, and loses every frame.
    Silent,
    Down,
}

/// For some links, by their numbers, the condition of each end.
type Changes = Vec<(usize, Vec<Condition>)>;
type Request = (Changes, mpsc::Sender<()>);

/// Changes wires that are running.
pub struct PatchPanel {
    requests: mpsc::Sender<Request>,
    mailbox: Mailbox<Message>,
}

impl PatchPanel {
    /// Blocks until the routers have heard.
    pub fn set(&self, changes: Changes) {
        let (waiting, done) = mpsc::channel();
        self.requests.send((changes, waiting)).ok();
        // A message with no orders only wakes the thread.
        self.mailbox.send((0, Box::new(std::iter::empty())));
        done.recv().ok();
    }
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

    /// Joins different routers, each by a new interface. Links are numbered from 0.
    pub fn connect(&mut self, jacks: &[Jack]) {
        let ends = jacks.iter().map(|jack| self.add_interface(jack)).collect();
        self.media.push(Medium {
            ends,
            speakers: HashMap::new(),
            taps: Vec::new(),
        });
    }

    /// Shows `tap` each IS-IS frame that enters a link. It runs on the engines' thread.
    pub fn tap(&mut self, link: usize, tap: impl FnMut(&[u8]) + Send + 'static) {
        self.media[link].taps.push(Box::new(tap));
    }

    fn add_interface(&mut self, jack: &Jack) -> End {
        let (id, router) = (jack.router, &mut self.routers[jack.router]);
        let index = LOOPBACK_INDEX + 1 + router.plugs.len() as u32;
        let ([r0, r1], [i0, i1]) = ((id as u16).to_be_bytes(), (index as u16).to_be_bytes());
        // A locally administered address, and the link-local one that RFC 4291 derives from it.
        let mac = MacAddress([0x02, r0, r1, 0, i0, i1]);
        let link_local = [
            0xFE, 0x80, 0, 0, 0, 0, 0, 0, 0, r0, r1, 0xFF, 0xFE, 0, i0, i1,
        ];
        let addresses = [IpNet::new_assert(link_local.into(), 64)];
        let mut link = Link::virtual_ethernet(jack.interface.clone(), index, mac, &addresses);
        link.speed = jack.speed.or(link.speed);
        router.links.insert(link);
        let plug = Plug {
            medium: self.media.len(),
            is_open: false,
            condition: Condition::Up,
        };
        router.plugs.insert(index, plug);
        (id, index)
    }

    pub(super) fn patch_panel(&mut self, mailbox: Mailbox<Message>) -> PatchPanel {
        let (requests, receiver) = mpsc::channel();
        self.requests = Some(receiver);
        PatchPanel { requests, mailbox }
    }

    pub(super) fn hold_lsps(&mut self) {
        self.held = Some(Vec::new());
    }

    pub(super) fn release_lsps(&mut self) {
        self.in_flight.extend(self.held.take().unwrap_or_default());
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

    fn set_condition(&mut self, (id, index): End, condition: Condition) {
        let router = &mut self.routers[id];
        (router.plugs.entry(index)).and_modify(|plug| plug.condition = condition);
        let status = match condition {
            Condition::Up | Condition::Silent => OperStatus::Up,
            Condition::Down => OperStatus::Down,
        };
        if let Some(link) = (router.links.by_index(index)).filter(|link| link.status != status) {
            (self.changed.entry(id).or_default()).insert(link.name.clone());
            router.links.insert(Link {
                status,
                last_change: Some(SystemTime::now()),
                ..link.clone()
            });
        }
    }

    /// The plug of an interface, unless it loses what is sent to it or from it.
    fn working(&self, (router, index): End) -> Option<&Plug> {
        let plug = self.routers[router].plugs.get(&index);
        plug.filter(|plug| plug.condition == Condition::Up)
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
    const IS_CLOSED: bool = true;

    fn deadline(&self) -> Option<Instant> {
        let is_idle =
            self.in_flight.is_empty() && self.bfd_in_flight.is_empty() && self.waiting.is_empty();
        (!is_idle).then(Instant::now)
    }

    fn poll(&mut self, _: &Events) -> Option<LinkUpdate> {
        while let Ok((changes, waiting)) = self.requests.as_ref()?.try_recv() {
            for (link, conditions) in changes {
                for (position, condition) in conditions.into_iter().enumerate() {
                    self.set_condition(self.media[link].ends[position], condition);
                }
            }
            self.waiting.push(waiting);
        }
        let Some((router, changed)) = self.changed.pop_first() else {
            self.waiting.clear();
            return None;
        };
        Some(LinkUpdate {
            router,
            table: self.routers[router].links.clone(),
            changed,
        })
    }

    /// Delivers all that the last turn sent, so that frames cannot pile up.
    fn receive(&mut self, mut deliver: impl FnMut(RouterId, &str, &[u8])) {
        for (end @ (id, index), frame) in std::mem::take(&mut self.in_flight) {
            let Some(&Plug { is_open, .. }) = self.working(end) else {
                continue;
            };
            self.count(end, |counts| {
                counts.in_octets += frame.len() as u64;
                counts.in_multicast_packets += 1;
                counts.in_unknown_protocols += u64::from(!is_open);
            });
            if is_open && let Some(link) = self.routers[id].links.by_index(index) {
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
        let Some(&Plug { medium, .. }) = self.working((router, link)) else {
            return;
        };
        let Medium { ends, taps, .. } = &mut self.media[medium];
        taps.iter_mut().for_each(|tap| tap(&frame));
        let is_lsp = || Frame::parse(&frame).is_some_and(|it| LspPdu::is_claimed_by(it.payload));
        let held = self.held.as_mut().filter(|_| is_lsp());
        let receivers = ends.iter().copied().filter(|&end| end != (router, link));
        // The last receiver, usually the only one, gets the frame itself.
        let copies = std::iter::repeat_n(frame, ends.len() - 1);
        (held.unwrap_or(&mut self.in_flight)).extend(receivers.zip(copies));
    }

    fn receive_bfd(&mut self, mut deliver: impl FnMut(RouterId, &str, IpAddr, &[u8])) {
        for (end @ (id, index), source, payload) in std::mem::take(&mut self.bfd_in_flight) {
            if let Some(link) = self
                .working(end)
                .and(self.routers[id].links.by_index(index))
            {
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
        let sender = (router, link);
        if let Some(&Plug { medium, .. }) = self.working(sender) {
            let Medium { ends, speakers, .. } = &mut self.media[medium];
            let receiver = match ends[..] {
                [a, b] => Some(if a == sender { b } else { a }),
                _ => {
                    speakers.insert(path.local, sender);
                    speakers.get(&path.peer).copied()
                }
            };
            let packet = |end| (end, path.local, payload.into());
            self.bfd_in_flight.extend(receiver.map(packet));
        }
        Some(*bfd::SOURCE_PORTS.start())
    }

    fn close_bfd(&mut self, _: RouterId, _: u32, _: &bfd::Path) {}
}
