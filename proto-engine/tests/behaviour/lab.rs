//! A network of numbered routers. Router `n` has the system ID `n`, the loopbacks
//! `10.255.0.n/32` and `2001:db8::n/128`, and runs level 2 in area 49.0001 unless told otherwise.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::time::Duration;

use ipnet::IpNet;
use osiris_engine::sim::{Network, RouterId, SegmentId};
use osiris_engine::wire::Frame;
use osiris_engine::*;

pub fn system(number: u8) -> SystemId {
    SystemId([0, 0, 0, 0, 0, number])
}

pub fn lsp_id(number: u8, fragment: u8) -> LspId {
    system(number).node().lsp(fragment)
}

pub fn net(text: &str) -> IpNet {
    text.parse().unwrap()
}

pub fn loopback(number: u8) -> IpNet {
    net(&format!("10.255.0.{number}/32"))
}

pub fn loopback6(number: u8) -> IpNet {
    net(&format!("2001:db8::{number}/128"))
}

pub fn area(text: &str) -> Vec<AreaAddress> {
    text.split(' ').map(|area| area.parse().unwrap()).collect()
}

/// Segment `k` is `10.0.k.0/24`, and is the interface `ek` of every router on it.
#[derive(Clone)]
pub struct Wire {
    pub segment: SegmentId,
    pub name: String,
}

struct Router {
    id: RouterId,
    config: InstanceConfig,
    circuits: BTreeMap<String, CircuitConfig>,
    links: BTreeMap<String, Link>,
}

pub struct Lab {
    pub network: Network,
    routers: BTreeMap<u8, Router>,
    wires: u8,
}

impl Lab {
    /// Routers 1 to `count`, not yet connected.
    pub fn new(count: u8) -> Self {
        Self::seeded(count, 1)
    }

    pub fn seeded(count: u8, seed: u64) -> Self {
        let mut lab = Self {
            network: Network::new(seed),
            routers: BTreeMap::new(),
            wires: 0,
        };
        for number in 1..=count {
            let id = lab.network.add_router();
            lab.network.take_events(id);
            let (config, circuits, links) = Default::default();
            lab.routers.insert(
                number,
                Router {
                    id,
                    config,
                    circuits,
                    links,
                },
            );
            lab.configure(number, |config| {
                config.system_id = Some(system(number));
                config.area_addresses = area("49.0001");
                config.levels = Levels::L2;
                config.spf_delay.long_delay = Duration::from_millis(200);
            });
            lab.set_link(number, "lo", |link| {
                link.loopback = true;
                link.addresses = vec![
                    net("127.0.0.1/8"),
                    net("::1/128"),
                    loopback(number),
                    loopback6(number),
                ];
            });
            lab.circuit(number, "lo", |circuit| {
                circuit.metric = PerLevel::both(Some(0))
            });
        }
        lab
    }

    /// Routers 1 to `count` in a row, with links of metric 10.
    pub fn line(count: u8) -> (Self, Vec<Wire>) {
        let mut lab = Self::new(count);
        let wires = (1..count)
            .map(|number| lab.link(number, number + 1, 10))
            .collect();
        (lab, wires)
    }

    pub fn link(&mut self, a: u8, b: u8, metric: u32) -> Wire {
        self.wire(&[a, b], CircuitKind::PointToPoint, metric)
    }

    pub fn lan(&mut self, members: &[u8]) -> Wire {
        self.wire(members, CircuitKind::Broadcast, 10)
    }

    pub fn wire(&mut self, members: &[u8], kind: CircuitKind, metric: u32) -> Wire {
        self.wires += 1;
        let index = self.wires;
        let wire = Wire {
            segment: self.network.add_segment(),
            name: format!("e{index}"),
        };
        for &number in members {
            self.network
                .attach(self.routers[&number].id, &wire.name, wire.segment);
            self.circuit(number, &wire.name, |circuit| {
                circuit.kind = kind;
                circuit.metric = PerLevel::both(Some(metric));
                circuit.hello_interval = PerLevel::both(1);
                circuit.hello_padding = false;
            });
            self.set_link(number, &wire.name, |link| {
                link.mac = MacAddress([2, 0, 0, 0, index, number]);
                link.addresses = vec![
                    net(&format!("10.0.{index}.{number}/24")),
                    net(&format!("fe80::{number}/64")),
                ];
            });
        }
        wire
    }

    /// Plugs a further interface of a router into a wire.
    pub fn attach(&mut self, number: u8, name: &str, wire: &Wire) {
        self.network
            .attach(self.routers[&number].id, name, wire.segment);
    }

    pub fn command<T>(&mut self, number: u8, inputs: impl FnOnce(&mut Engine, Time) -> T) -> T {
        self.network.command(self.routers[&number].id, inputs)
    }

    pub fn configure(&mut self, number: u8, edit: impl FnOnce(&mut InstanceConfig)) {
        let Router { id, config, .. } = self.routers.get_mut(&number).unwrap();
        edit(config);
        self.network
            .command(*id, |engine, now| engine.set_config(now, config.clone()));
    }

    pub fn circuit(&mut self, number: u8, name: &str, edit: impl FnOnce(&mut CircuitConfig)) {
        let Router { id, circuits, .. } = self.routers.get_mut(&number).unwrap();
        let circuit = circuits.entry(name.into()).or_default();
        edit(circuit);
        self.network.command(*id, |engine, now| {
            engine.set_circuit(now, name, circuit.clone())
        });
    }

    pub fn set_link(&mut self, number: u8, name: &str, edit: impl FnOnce(&mut Link)) {
        let Router { id, links, .. } = self.routers.get_mut(&number).unwrap();
        let link = links.entry(name.into()).or_default();
        edit(link);
        self.network.command(*id, |engine, now| {
            engine.set_link(now, name, Some(link.clone()))
        });
    }

    pub fn crash(&mut self, number: u8) {
        self.network.crash(self.routers[&number].id);
    }

    /// Crashes a router, and starts it again with the same settings.
    pub fn restart(&mut self, number: u8) {
        self.crash(number);
        self.revive(number, Inheritance::default());
    }

    /// Gives a router that has crashed its settings again.
    pub fn revive(&mut self, number: u8, inheritance: Inheritance) {
        let Router {
            id,
            config,
            circuits,
            links,
        } = &self.routers[&number];
        self.network.command(*id, |engine, now| {
            engine.inherit(inheritance);
            links
                .iter()
                .for_each(|(name, link)| engine.set_link(now, name, Some(link.clone())));
            circuits
                .iter()
                .for_each(|(name, circuit)| engine.set_circuit(now, name, circuit.clone()));
            engine.set_config(now, config.clone());
        });
    }

    pub fn run(&mut self, seconds: u64) {
        self.network.run_for(Duration::from_secs(seconds));
    }

    pub fn run_ms(&mut self, milliseconds: u64) {
        self.network.run_for(Duration::from_millis(milliseconds));
    }

    pub fn snapshot(&mut self, number: u8) -> Snapshot {
        self.network.snapshot(self.routers[&number].id)
    }

    pub fn state(&mut self, number: u8, wire: &Wire) -> CircuitState {
        self.snapshot(number).circuit(&wire.name).unwrap().clone()
    }

    /// The level-2 LSP that a router holds.
    pub fn lsp(&mut self, number: u8, id: LspId) -> Option<Lsp> {
        self.snapshot(number).lsp(Level::L2, id).cloned()
    }

    pub fn routes(&self, number: u8) -> &BTreeMap<IpNet, Route> {
        self.network.forwarding(self.routers[&number].id)
    }

    pub fn labels(&self, number: u8) -> &BTreeMap<sr::Label, sr::LabelEntry> {
        self.network.labels(self.routers[&number].id)
    }

    pub fn sids(&self, number: u8) -> &BTreeMap<Ipv6Addr, srv6::LocalSid> {
        self.network.sids(self.routers[&number].id)
    }

    pub fn srgb(&self, number: u8) -> &sr::LabelBlock {
        let config = &self.routers[&number].config;
        &config.segment_routing.as_ref().unwrap().srgb
    }

    pub fn numbers(&self) -> impl Iterator<Item = u8> {
        self.routers.keys().copied()
    }

    /// The prefixes of a router's links that are up.
    pub fn connected(&self, number: u8) -> impl Iterator<Item = IpNet> {
        let up = self.routers[&number].links.values().filter(|link| link.up);
        up.flat_map(|link| link.addresses.iter().map(IpNet::trunc))
    }

    /// The metric of a route, and the numbers of its next hops in order.
    pub fn path(&self, number: u8, prefix: IpNet) -> Option<(u32, Vec<u8>)> {
        let route = self.routes(number).get(&prefix)?;
        let mut via: Vec<_> = route
            .next_hops
            .iter()
            .map(|hop| hop.neighbor.0[5])
            .collect();
        via.sort_unstable();
        Some((route.metric, via))
    }

    /// A router's events since the last call.
    pub fn events(&mut self, number: u8) -> Vec<EventKind> {
        self.network
            .take_events(self.routers[&number].id)
            .into_iter()
            .map(|event| event.kind)
            .collect()
    }

    /// The faults among a router's events since the last call.
    pub fn faults(&mut self, number: u8) -> Vec<PduFault> {
        let fault = |event| match event {
            EventKind::BadPdu { fault, .. } => Some(fault),
            _ => None,
        };
        self.events(number).into_iter().filter_map(fault).collect()
    }

    /// The PDUs of one type that a router sends on a wire while `action` runs, with their times.
    pub fn watch(
        &mut self,
        number: u8,
        wire: &Wire,
        pdu_type: u8,
        action: impl FnOnce(&mut Self),
    ) -> Vec<(Time, Vec<u8>)> {
        self.network.take_frames(wire.segment);
        action(self);
        let frames = self.network.take_frames(wire.segment).into_iter();
        frames
            .filter(|captured| captured.sender == self.routers[&number].id)
            .map(|captured| {
                (
                    captured.at,
                    Frame::parse(&captured.frame).unwrap().payload.to_vec(),
                )
            })
            .filter(|(_, pdu)| pdu[4] == pdu_type)
            .collect()
    }
}
