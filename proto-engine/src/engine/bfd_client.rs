//! What IS-IS asks of BFD, and what it makes of the answers (RFC 5882, RFC 6213).

use std::collections::BTreeMap;
use std::net::IpAddr;

use ipnet::IpNet;

use super::{Circuit, Engine};
use crate::AdjacencyState::{Initializing, Up};
use crate::bfd::{Path, State};
use crate::restart::RestartMode::{Planning, Restarting};
use crate::wire::BfdEnabled;
use crate::{Adjacency, AdjacencyReason, CircuitId, Families, InstanceConfig, TopologyId};

impl Adjacency {
    fn has_address(&self, address: IpAddr) -> bool {
        match address {
            IpAddr::V4(address) => self.ipv4_addresses.contains(&address),
            IpAddr::V6(address) => self.ipv6_addresses.contains(&address),
        }
    }
}

fn nlpid(address: IpAddr) -> Option<u8> {
    let (ipv4, ipv6) = (address.is_ipv4(), address.is_ipv6());
    Families { ipv4, ipv6 }.nlpids().next()
}

impl Circuit {
    /// Works out what its hellos say of BFD.
    pub(super) fn update_bfd_enabled(&mut self, instance: &InstanceConfig) {
        let mut enabled: Vec<_> = self
            .bfd_sources(instance)
            .filter_map(|source| {
                Some(BfdEnabled {
                    topology: instance.topologies.of(source.addr()),
                    nlpid: nlpid(source.addr())?,
                })
            })
            .collect();
        enabled.dedup();
        self.bfd_enabled = enabled;
    }

    /// A path to each address that is, or will be, a next hop.
    pub(super) fn bfd_paths(&self, instance: &InstanceConfig) -> BTreeMap<IpAddr, Path> {
        if self.bfd_enabled.is_empty() {
            return BTreeMap::new();
        }
        let path = |peer: IpAddr| {
            let sources = self.bfd_sources(instance);
            let source = sources
                .filter(|source| source.addr().is_ipv4() == peer.is_ipv4())
                .min_by_key(|source| !source.contains(&peer))?;
            let (interface, local) = (self.name.clone(), source.addr());
            Some((
                peer,
                Path {
                    interface,
                    local,
                    peer,
                },
            ))
        };
        let neighbors = self.state.adjacencies.iter();
        neighbors
            .flat_map(|neighbor| self.next_hops(neighbor, self.families(instance)))
            .filter_map(|hop| path(hop.address))
            .collect()
    }

    /// The discriminators of sessions to neighbours that have moved to another address. A neighbour
    /// would take the packets of two sessions for those of one (RFC 5881 section 3).
    pub(super) fn superseded_sessions(&self, wanted: &BTreeMap<IpAddr, Path>) -> Vec<u32> {
        let has_moved = |old: IpAddr, new: IpAddr| {
            let has_both = |it: &Adjacency| it.has_address(old) && it.has_address(new);
            old.is_ipv4() == new.is_ipv4()
                && (!self.is_lan() || self.state.adjacencies.iter().any(has_both))
        };
        (self.state.bfd_sessions.iter())
            .filter(|it| !wanted.contains_key(&it.path.peer))
            .filter(|it| wanted.keys().any(|&new| has_moved(it.path.peer, new)))
            .map(|it| it.discriminator)
            .collect()
    }

    /// Whether hellos must not yet admit to hearing a neighbour (RFC 6213 section 3.2).
    pub(super) fn is_held_by_bfd(&self, neighbor: &Adjacency) -> bool {
        neighbor.state != Up && !self.is_usable(neighbor)
    }

    /// Whether an adjacency is up for the sake of other topologies only (section 3.3).
    pub(super) fn bfd_excludes(&self, neighbor: &Adjacency, topology: TopologyId) -> bool {
        !self.is_usable_in(neighbor, topology) && self.is_usable(neighbor)
    }

    /// Limits what a hello does to an adjacency while the neighbour is not usable. One that is up
    /// gets the rest of its holding time for BFD to be switched on or off (section 4).
    pub(super) fn hold_for_bfd(&self, index: Option<usize>, heard: &mut Adjacency) {
        if heard.state == Up && !self.is_usable(heard) {
            let known = index.and_then(|index| self.state.adjacencies.get(index));
            match known.filter(|known| known.state == Up) {
                Some(known) => heard.expires = known.expires,
                None => heard.state = Initializing,
            }
        }
    }

    /// `ISIS_NEIGHBOR_USEABLE`.
    fn is_usable(&self, neighbor: &Adjacency) -> bool {
        let mut topologies = self.bfd_enabled.iter().map(|it| it.topology);
        self.bfd_enabled.is_empty() || topologies.any(|it| self.is_usable_in(neighbor, it))
    }

    /// `ISIS_TOPO_USEABLE`.
    fn is_usable_in(&self, neighbor: &Adjacency, topology: TopologyId) -> bool {
        let is_up = |required: &BfdEnabled| {
            self.state.bfd_sessions.iter().any(|it| {
                it.state == State::Up
                    && nlpid(it.path.peer) == Some(required.nlpid)
                    && neighbor.has_address(it.path.peer)
            })
        };
        self.bfd_enabled
            .iter()
            .filter(|it| it.topology == topology && neighbor.bfd_enabled.contains(it))
            .all(is_up)
    }

    /// The addresses from which it can run sessions, IPv4 first.
    fn bfd_sources(&self, instance: &InstanceConfig) -> impl Iterator<Item = IpNet> + use<'_> {
        let is_running = self.is_up() && self.config.bfd.is_some();
        let addresses = is_running.then(|| self.addresses(instance));
        addresses.into_iter().flatten().filter(|net| match net {
            IpNet::V4(_) => true,
            IpNet::V6(net) => net.addr().is_unicast_link_local(),
        })
    }
}

impl Engine {
    /// Acts on the failure of a session that was up.
    pub(super) fn bfd_failed(&mut self, id: CircuitId, peer: IpAddr) {
        let Some(circuit) = self.circuits.get(id) else {
            return;
        };
        let topology = self.config.topologies.of(peer);
        let lost: Vec<_> = (circuit.state.adjacencies.iter())
            .filter(|it| it.has_address(peer) && !circuit.bfd_excludes(it, topology))
            // A restart takes BFD with it, but not forwarding (RFC 5882 section 4.3.2).
            .filter(|it| !matches!(it.restart.mode, Planning | Restarting))
            .map(|it| it.snpa)
            .collect();
        self.drop_adjacencies(id, AdjacencyReason::BfdDown, |it| lost.contains(&it.snpa));
        self.circuit_changed(id);
    }
}
