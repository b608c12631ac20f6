//! The first router of a lab, alone with a recording of its neighbours. To replay that costs far
//! less than to run the lab again.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use osiris_engine::sim::{Network, RouterId};
use osiris_engine::wire::{Frame, LspPdu};
use osiris_engine::{Engine, Link, MacAddress, Snapshot, Time};

use super::labs::plan;
use crate::datastore::{Caller, Datastore, EditOptions, Settings, Target};
use crate::host::Wires;
use crate::isis::{Simulated, configure_engine};
use crate::lab::Plan;
use crate::schema::Schema;

/// Both runs have the same, so the router makes the same random choices at its start.
const SEED: u64 = 1;
/// Enough for each lab to converge, and for a round of CSNPs.
const RECORDED: Duration = Duration::from_secs(25);
/// Enough for SPF and repairs.
const SETTLING: Duration = Duration::from_secs(1);

type Setup = Box<dyn Fn(&mut Engine, Time)>;

/// A PDU, after the index of its port.
type Heard = (usize, Vec<u8>);

/// One way in which frames reach the router.
#[derive(PartialEq)]
pub struct Port {
    interface: String,
    source: MacAddress,
    destination: MacAddress,
}

impl Port {
    pub fn frame(&self, payload: &[u8]) -> Vec<u8> {
        let frame = Frame {
            destination: self.destination,
            source: self.source,
            payload,
        };
        frame.encode()
    }
}

/// What the first router of a lab hears.
#[derive(Default)]
pub struct Recording {
    pub ports: Vec<Port>,
    /// Each that differs, in order.
    hellos: Vec<Heard>,
    /// The last version of each LSP, and the last PDU of each other type.
    pub latest: BTreeMap<Vec<u8>, Heard>,
}

impl Recording {
    pub fn new(plan: &Plan) -> Self {
        let mut network = Network::new(SEED);
        let routers = Vec::from_iter(plan.routers.iter().map(|_| network.add_router()));
        let mut taps = Vec::new();
        for link in &plan.links {
            let segment = network.add_segment();
            for end in link.ends() {
                network.attach(routers[end.router], &end.interface, segment);
                if end.router == 0 {
                    network.take_frames(segment);
                    taps.push((segment, &end.interface));
                }
            }
        }
        for (number, &router) in routers.iter().enumerate() {
            network.command(router, setup(plan, number));
        }
        network.run_for(RECORDED);

        let mut recording = Self::default();
        for (segment, interface) in taps {
            let frames = network.take_frames(segment);
            for heard in frames.iter().filter(|it| it.sender != routers[0]) {
                recording.add(interface, Frame::parse(&heard.frame).unwrap());
            }
        }
        recording
    }

    pub fn lsps(&self) -> impl Iterator<Item = &Heard> {
        (self.latest.values()).filter(|(_, pdu)| LspPdu::is_claimed_by(pdu))
    }

    fn add(&mut self, interface: &str, frame: Frame<'_>) {
        let port = Port {
            interface: interface.to_owned(),
            source: frame.source,
            destination: frame.destination,
        };
        let index = self.ports.iter().position(|known| *known == port);
        let index = index.unwrap_or_else(|| {
            self.ports.push(port);
            self.ports.len() - 1
        });
        let pdu = frame.payload;
        let heard = (index, pdu[..stated_length(pdu)].to_vec());
        if is_hello(pdu) && !self.hellos.contains(&heard) {
            self.hellos.push(heard.clone());
        }
        let id = if is_lsp(pdu) { &pdu[12..20] } else { &[] };
        let key = [&[pdu[4]], id].concat();
        let sequence = |pdu: &[u8]| is_lsp(pdu).then(|| pdu[20..24].to_vec());
        if (self.latest.get(&key)).is_none_or(|(_, old)| sequence(old) <= sequence(pdu)) {
            self.latest.insert(key, heard);
        }
    }
}

pub struct Scene {
    pub recording: Recording,
    /// Has the router's configuration, and the state in which the last replay ended.
    pub datastore: Arc<Datastore>,
    backend: Arc<Simulated>,
    setup: Setup,
}

/// The router during a replay.
pub struct Listener<'a> {
    network: Network,
    router: RouterId,
    ports: &'a [Port],
}

impl Listener<'_> {
    /// Any number is a port.
    pub fn hear(&mut self, port: usize, pdu: &[u8]) {
        let port = &self.ports[port % self.ports.len()];
        self.network.command(self.router, |engine, now| {
            engine.receive(now, &port.interface, &port.frame(pdu));
        });
    }

    pub fn wait(&mut self, duration: Duration) {
        self.network.run_for(duration);
    }
}

impl Scene {
    pub fn new(lab: &str) -> Self {
        let plan = plan(lab).unwrap();
        let datastore = Datastore::in_memory(Schema::embedded(), Settings::default()).unwrap();
        let tree = plan.routers[0].tree(datastore.root()).unwrap();
        let options = EditOptions::default();
        (datastore.set(&Caller::server(), Target::Running, tree, &options)).unwrap();
        Self {
            recording: Recording::new(&plan),
            backend: Simulated::attach(&datastore),
            datastore,
            setup: setup(&plan, 0),
        }
    }

    /// With the state of a router that has heard the whole recording.
    pub fn converged(lab: &str) -> Self {
        let scene = Self::new(lab);
        scene.replay(|_| {});
        scene
    }

    /// Gives a new router its adjacencies and its database, and then what `sequel` has for it.
    pub fn replay(&self, sequel: impl FnOnce(&mut Listener<'_>)) -> Snapshot {
        let mut network = Network::new(SEED);
        let router = network.add_router();
        network.take_events(router);
        network.command(router, &self.setup);
        let mut listener = Listener {
            network,
            router,
            ports: &self.recording.ports,
        };
        listener.wait(Duration::ZERO);
        for (port, pdu) in self.recording.hellos.iter().chain(self.recording.lsps()) {
            listener.hear(*port, pdu);
        }
        listener.wait(SETTLING);
        listener.network.take_events(router);
        sequel(&mut listener);
        listener.wait(SETTLING);

        let network = &mut listener.network;
        let (events, snapshot) = (network.take_events(router), network.snapshot(router));
        self.backend.show(&events, snapshot.clone(), network.now());
        snapshot
    }
}

fn is_hello(pdu: &[u8]) -> bool {
    matches!(pdu.get(4).map(|code| code & 0x1f), Some(15..=17))
}

/// Whether it has the whole header of an LSP, or of a flooding-scoped one (RFC 7356).
pub fn is_lsp(pdu: &[u8]) -> bool {
    pdu.len() >= 27 && matches!(pdu[4] & 0x1f, 10 | 18 | 20)
}

/// Where the two octets of a PDU's length are.
pub fn length_offset(pdu: &[u8]) -> usize {
    if is_hello(pdu) { 17 } else { 8 }
}

fn stated_length(pdu: &[u8]) -> usize {
    let at = length_offset(pdu);
    u16::from_be_bytes([pdu[at], pdu[at + 1]]).into()
}

/// Gives an engine the links and the configuration of one router.
fn setup(plan: &Plan, number: usize) -> Setup {
    let root = Schema::embedded().root();
    let tree = plan.routers[number].tree(root).unwrap();
    let interfaces = tree.child("ietf-interfaces:interfaces");
    let mut links = Vec::new();
    for (index, (key, interface)) in interfaces.entries("interface").enumerate() {
        let (name, mut link) = (key[0].clone(), Link::default());
        link.loopback = name.as_str() == Wires::LOOPBACK;
        link.mac = MacAddress([2, 0, 0, 0, number as u8, index as u8]);
        let link_local = Ipv6Addr::new(0xfe80, 0, 0, 0, 0, 1, number as u16, index as u16);
        link.addresses = vec![IpNet::new_assert(link_local.into(), 64)];
        for (_, address) in interface.child("ietf-ip:ipv4").entries("address") {
            let (ip, length) = (address.get("ip"), address.get("prefix-length"));
            (link.addresses).push(IpNet::new_assert(ip.unwrap(), length.unwrap()));
        }
        links.push((name, link));
    }
    let configure = configure_engine(&tree);
    Box::new(move |engine, now| {
        for (name, link) in &links {
            engine.set_link(now, name.as_str(), Some(link.clone()));
        }
        configure(engine, now);
    })
}
