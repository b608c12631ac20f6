//! BFD packets, to a router whose sessions with a real neighbour are up.
//!
//! An input is an octet of flags, then steps. A step has its own flags, the pause after it, the
//! length of its datagram, and a packet.

use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use osiris_engine::bfd::{self, Session, State};
use osiris_engine::sim::{Network, RouterId, SegmentId};
use osiris_engine::{
    CircuitConfig, CircuitKind, Families, InstanceConfig, Link, MacAddress, SystemId,
};

use super::Target;

// Flags of an input.
const ON_A_LAN: u8 = 0x01;
const NEIGHBOR_IS_SILENCED: u8 = 0x02;
// Flags of a step. An edit comes before the packet.
const OVER_IPV6: u8 = 0x01;
const FROM_A_STRANGER: u8 = 0x02;
const EDIT_BITS: u8 = 0x0c;

const INTERFACE: &str = "e0";
const STEP_BYTES: usize = 3 + 24;
const MOST_STEPS: usize = 16;
/// The longest pause outlasts the interval of a session that is not up.
const PAUSE: Duration = Duration::from_millis(5);
/// Enough for the sessions and the adjacency to come up.
const STARTUP: Duration = Duration::from_millis(200);

pub struct Packets;

impl Target for Packets {
    /// A packet in each state, with no flag, Poll, Final or Demand.
    fn seeds(&self) -> Vec<Vec<u8>> {
        let mut seeds = Vec::new();
        for flags in 0..=ON_A_LAN | NEIGHBOR_IS_SILENCED {
            let own = Pair::new(flags).sessions()[0].discriminator;
            let words = [7, own, 100_000, 100_000, 0].map(u32::to_be_bytes);
            for state in 0..4u8 {
                let step = |bit: u8| {
                    [
                        &[0, 10, 24, 0x20, state << 6 | bit, 3, 24],
                        words.as_flattened(),
                    ]
                    .concat()
                };
                seeds.push([vec![flags], [0, 0x20, 0x10, 0x02].map(step).concat()].concat());
            }
        }
        seeds
    }

    fn run(&self, input: &[u8]) -> bool {
        let Some((&flags, steps)) = input.split_first() else {
            return false;
        };
        let mut pair = Pair::new(flags);
        let mut is_taken = false;
        for step in steps.as_chunks::<STEP_BYTES>().0.iter().take(MOST_STEPS) {
            let &[flags, pause, length, ref packet @ ..] = step;
            let mut datagram = packet.to_vec();
            datagram.resize(length.into(), 0);
            pair.edit(flags & EDIT_BITS);
            is_taken |= pair.hear(flags, &datagram);
            pair.network.run_for(PAUSE * pause.into());
        }
        is_taken
    }
}

/// Routers 1 and 2 on one link. Each run chooses the same discriminators.
struct Pair {
    network: Network,
    /// Router 1, which gets the packets.
    router: RouterId,
    circuit: CircuitConfig,
}

impl Pair {
    fn new(flags: u8) -> Self {
        let mut circuit = CircuitConfig::default();
        circuit.bfd = Some(timers(3, 50_000));
        circuit.kind = match flags & ON_A_LAN {
            0 => CircuitKind::PointToPoint,
            _ => CircuitKind::Broadcast,
        };
        let mut network = Network::new(1);
        let wire = network.add_segment();
        let [router, _] = [1, 2].map(|number| add_router(&mut network, number, wire, &circuit));
        network.run_for(STARTUP);
        if flags & NEIGHBOR_IS_SILENCED != 0 {
            network.block_ip(wire, Some(Families::BOTH));
        }
        let mut pair = Self {
            network,
            router,
            circuit,
        };
        let states = pair.sessions().into_iter().map(|it| it.state);
        assert!(states.eq([State::Up; 2]));
        pair
    }

    fn sessions(&mut self) -> Vec<Session> {
        let snapshot = self.network.snapshot(self.router);
        snapshot.circuit(INTERFACE).unwrap().bfd_sessions.clone()
    }

    fn edit(&mut self, choice: u8) {
        self.circuit.bfd = match choice {
            0x00 => return,
            0x04 => None,
            0x08 => Some(timers(1, bfd::MIN_INTERVAL)),
            _ => Some(timers(u8::MAX, u32::MAX)),
        };
        self.network.command(self.router, |engine, now| {
            engine.set_circuit(now, INTERFACE, self.circuit.clone());
        });
    }

    /// Returns whether a session took it for its peer's.
    fn hear(&mut self, flags: u8, datagram: &[u8]) -> bool {
        let sender = if flags & FROM_A_STRANGER == 0 { 2 } else { 3 };
        let source = addresses(sender)[usize::from(flags & OVER_IPV6)].addr();
        let before = self.sessions();
        self.network.command(self.router, |engine, now| {
            engine.receive_bfd(now, INTERFACE, source, datagram);
        });
        let remote = |session: Session| session.remote;
        (before.into_iter().map(remote)).ne(self.sessions().into_iter().map(remote))
    }
}

fn add_router(
    network: &mut Network,
    number: u8,
    wire: SegmentId,
    circuit: &CircuitConfig,
) -> RouterId {
    let mut config = InstanceConfig::default();
    config.system_id = Some(SystemId([0, 0, 0, 0, 0, number]));
    config.area_addresses = vec!["49.0001".parse().unwrap()];
    let mut link = Link::default();
    link.mac = MacAddress([2, 0, 0, 0, 0, number]);
    link.addresses = addresses(number).into();
    let router = network.add_router();
    network.attach(router, INTERFACE, wire);
    network.command(router, |engine, now| {
        engine.set_config(now, config);
        engine.set_link(now, INTERFACE, Some(link));
        engine.set_circuit(now, INTERFACE, circuit.clone());
    });
    router
}

fn addresses(number: u8) -> [IpNet; 2] {
    let ipv4 = IpAddr::from([10, 0, 0, number]);
    let ipv6 = IpAddr::from([0xfe80, 0, 0, 0, 0, 0, 0, u16::from(number)]);
    [IpNet::new_assert(ipv4, 24), IpNet::new_assert(ipv6, 64)]
}

fn timers(multiplier: u8, interval: u32) -> bfd::Config {
    let mut config = bfd::Config::default();
    config.multiplier = multiplier;
    (
        config.desired_min_tx_interval,
        config.required_min_rx_interval,
    ) = (interval, interval);
    config
}
