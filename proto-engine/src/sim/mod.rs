//! Many engines on virtual links under a virtual clock.
//!
//! ```
//! use std::time::Duration;
//! use osiris_engine::sim::Network;
//! use osiris_engine::{CircuitConfig, InstanceConfig, Link, MacAddress, SystemId};
//!
//! let mut network = Network::new(1);
//! let wire = network.add_segment();
//! let routers = [1, 2].map(|number| {
//!     let mut config = InstanceConfig::default();
//!     config.system_id = Some(SystemId([0, 0, 0, 0, 0, number]));
//!     config.area_addresses = vec!["49.0001".parse().unwrap()];
//!     let mut link = Link::default();
//!     link.mac = MacAddress([2, 0, 0, 0, 0, number]);
//!     let router = network.add_router();
//!     network.attach(router, "e0", wire);
//!     network.command(router, |engine, now| {
//!         engine.set_config(now, config);
//!         engine.set_link(now, "e0", Some(link));
//!         engine.set_circuit(now, "e0", CircuitConfig::default());
//!     });
//!     router
//! });
//! network.run_for(Duration::from_secs(1));
//! assert_eq!(network.snapshot(routers[0]).circuit("e0").unwrap().adjacencies.len(), 2);
//! ```

mod faults;

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;

pub use self::faults::Faults;
use crate::schedule::Schedule;
use crate::sr::{Label, LabelEntry};
use crate::srv6::LocalSid;
use crate::{Engine, Event, Families, InterfaceName, Route, Snapshot, Time, bfd};

/// How long a frame takes to cross any segment.
const LATENCY: Duration = Duration::from_millis(1);

/// A router of one [`Network`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RouterId(usize);

/// A medium of one [`Network`], on which each frame reaches all other interfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SegmentId(usize);

/// A frame that a router sent.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Captured {
    pub at: Time,
    pub sender: RouterId,
    pub frame: Arc<[u8]>,
}

#[derive(Debug)]
struct Router {
    engine: Engine,
    segments: BTreeMap<InterfaceName, SegmentId>,
    forwarding: BTreeMap<IpNet, Route>,
    labels: BTreeMap<Label, LabelEntry>,
    sids: BTreeMap<Ipv6Addr, LocalSid>,
    events: Option<Vec<Event>>,
}

#[derive(Debug, Default)]
struct Segment {
    ports: Vec<(RouterId, InterfaceName)>,
    faults: Faults,
    blocks_ip: Option<Families>,
    capture: Option<Vec<Captured>>,
}

#[derive(Debug)]
struct Delivery {
    at: Time,
    router: RouterId,
    interface: InterfaceName,
    cargo: Cargo,
}

#[derive(Clone, Debug)]
enum Cargo {
    Frame(Arc<[u8]>),
    Bfd(bfd::Path, Arc<[u8]>),
}

/// Routers and the segments between them. The same calls and seed give the same run.
///
/// Methods panic if they are given an ID from another network.
#[derive(Debug)]
pub struct Network {
    now: Time,
    rng: fastrand::Rng,
    routers: Vec<Router>,
    segments: Vec<Segment>,
    in_flight: VecDeque<Delivery>,
    deadlines: Schedule<RouterId>,
}

impl Network {
    /// An empty network at [`Time::ZERO`].
    pub fn new(seed: u64) -> Self {
        Self {
            now: Time::ZERO,
            rng: fastrand::Rng::with_seed(seed),
            routers: Vec::new(),
            segments: Vec::new(),
            in_flight: VecDeque::new(),
            deadlines: Schedule::default(),
        }
    }

    /// The virtual time.
    pub fn now(&self) -> Time {
        self.now
    }

    /// Adds an idle engine.
    pub fn add_router(&mut self) -> RouterId {
        let engine = Engine::new(self.now, self.rng.u64(..));
        self.routers.push(Router {
            engine,
            segments: BTreeMap::new(),
            forwarding: BTreeMap::new(),
            labels: BTreeMap::new(),
            sids: BTreeMap::new(),
            events: None,
        });
        RouterId(self.routers.len() - 1)
    }

    /// Adds a segment that loses nothing.
    pub fn add_segment(&mut self) -> SegmentId {
        self.segments.push(Segment::default());
        SegmentId(self.segments.len() - 1)
    }

    /// Plugs an interface into a segment, once. The engine must still be told of the link.
    pub fn attach(&mut self, router: RouterId, interface: &str, segment: SegmentId) {
        self.routers[router.0]
            .segments
            .insert(interface.into(), segment);
        self.segments[segment.0]
            .ports
            .push((router, interface.into()));
    }

    /// Sets the chance, from 0 to 1, that a frame on the segment misses each receiver.
    pub fn set_loss(&mut self, segment: SegmentId, loss: f64) {
        self.segments[segment.0].faults.loss = loss;
    }

    /// Sets all that goes wrong on a segment.
    pub fn set_faults(&mut self, segment: SegmentId, faults: Faults) {
        self.segments[segment.0].faults = faults;
    }

    /// Makes a segment lose all BFD packets of some families, while IS-IS frames still pass.
    pub fn block_ip(&mut self, segment: SegmentId, families: Option<Families>) {
        self.segments[segment.0].blocks_ip = families;
    }

    /// Gives inputs to one engine, at the current time.
    pub fn command<T>(
        &mut self,
        router: RouterId,
        inputs: impl FnOnce(&mut Engine, Time) -> T,
    ) -> T {
        let result = inputs(&mut self.routers[router.0].engine, self.now);
        self.collect_outputs(router);
        result
    }

    /// Replaces an engine with an idle one, as a crash would.
    pub fn crash(&mut self, router: RouterId) {
        let router = &mut self.routers[router.0];
        router.engine = Engine::new(self.now, self.rng.u64(..));
        router.forwarding.clear();
        router.labels.clear();
        router.sids.clear();
    }

    /// The state of one engine.
    pub fn snapshot(&mut self, router: RouterId) -> Snapshot {
        self.routers[router.0].engine.snapshot()
    }

    /// The table that a router's route changes have built.
    pub fn forwarding(&self, router: RouterId) -> &BTreeMap<IpNet, Route> {
        &self.routers[router.0].forwarding
    }

    /// The table that a router's label changes have built.
    pub fn labels(&self, router: RouterId) -> &BTreeMap<Label, LabelEntry> {
        &self.routers[router.0].labels
    }

    /// The table that the changes of a router's own SRv6 SIDs have built.
    pub fn sids(&self, router: RouterId) -> &BTreeMap<Ipv6Addr, LocalSid> {
        &self.routers[router.0].sids
    }

    /// A router's events since the last call. They are recorded from the first call on.
    pub fn take_events(&mut self, router: RouterId) -> Vec<Event> {
        mem::take(self.routers[router.0].events.get_or_insert_default())
    }

    /// The frames sent on a segment since the last call. They are recorded from the first call on.
    pub fn take_frames(&mut self, segment: SegmentId) -> Vec<Captured> {
        mem::take(self.segments[segment.0].capture.get_or_insert_default())
    }

    /// Lets time pass.
    pub fn run_for(&mut self, duration: Duration) {
        let end = self.now + duration;
        while let Some(next) = self.next_instant().filter(|&next| next <= end) {
            self.now = self.now.max(next);
            while let Some(delivery) = self
                .in_flight
                .pop_front_if(|delivery| delivery.at <= self.now)
            {
                let interface = &delivery.interface;
                self.command(delivery.router, |engine, now| match &delivery.cargo {
                    Cargo::Frame(frame) => engine.receive(now, interface, frame),
                    Cargo::Bfd(path, payload) if engine.has_address(interface, path.peer) => {
                        engine.receive_bfd(now, interface, path.local, payload);
                    }
                    Cargo::Bfd(..) => {}
                });
            }
            while let Some(router) = self.deadlines.pop_due(self.now) {
                self.command(router, Engine::advance);
            }
        }
        self.now = end;
    }

    fn next_instant(&self) -> Option<Time> {
        self.in_flight
            .front()
            .map(|delivery| delivery.at)
            .into_iter()
            .chain(self.deadlines.next_deadline())
            .min()
    }

    fn collect_outputs(&mut self, id: RouterId) {
        while let Some(transmit) = self.routers[id.0].engine.poll_transmit() {
            self.carry(id, &transmit.interface, Cargo::Frame(transmit.frame.into()));
        }
        while let Some(output) = self.routers[id.0].engine.poll_bfd() {
            if let bfd::Output::Send(path, payload) = output {
                self.routers[id.0]
                    .engine
                    .bfd_sent(&path, Some(*bfd::SOURCE_PORTS.start()));
                self.carry(
                    id,
                    &path.interface.clone(),
                    Cargo::Bfd(path, payload.into()),
                );
            }
        }
        let router = &mut self.routers[id.0];
        while let Some(event) = router.engine.poll_event() {
            if let Some(events) = &mut router.events {
                events.push(event);
            }
        }
        for change in router.engine.take_route_changes() {
            match change.new {
                Some(route) => router.forwarding.insert(change.prefix, route),
                None => router.forwarding.remove(&change.prefix),
            };
        }
        for change in router.engine.take_label_changes() {
            match change.new {
                Some(entry) => router.labels.insert(change.label, entry),
                None => router.labels.remove(&change.label),
            };
        }
        for change in router.engine.take_sid_changes() {
            match change.new {
                Some(sid) => router.sids.insert(change.address, sid),
                None => router.sids.remove(&change.address),
            };
        }
        match router.engine.next_deadline() {
            Some(deadline) => self.deadlines.set(id, deadline),
            None => self.deadlines.cancel(id),
        }
    }

    fn carry(&mut self, sender: RouterId, from: &str, cargo: Cargo) {
        let Some(segment) = self.routers[sender.0].segments.get(from) else {
            return;
        };
        let segment = &mut self.segments[segment.0];
        if let Cargo::Bfd(path, _) = &cargo
            && segment.blocks_ip.is_some_and(|it| it.covers(path.peer))
        {
            return;
        }
        for (router, interface) in &segment.ports {
            if (*router, &**interface) == (sender, from) {
                continue;
            }
            for _ in 0..segment.faults.copies(&mut self.rng) {
                let delivery = Delivery {
                    at: self.now + LATENCY + segment.faults.delay(&mut self.rng),
                    router: *router,
                    interface: interface.clone(),
                    cargo: match &cargo {
                        Cargo::Frame(frame) => {
                            Cargo::Frame(segment.faults.damage(&mut self.rng, frame))
                        }
                        bfd => bfd.clone(),
                    },
                };
                let place = self.in_flight.partition_point(|it| it.at <= delivery.at);
                self.in_flight.insert(place, delivery);
            }
        }
        if let (Some(capture), Cargo::Frame(frame)) = (&mut segment.capture, cargo) {
            capture.push(Captured {
                at: self.now,
                sender,
                frame,
            });
        }
    }
}
