//! A circuit whose interface exists.

use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;

use super::drafts::Overrides;
use super::flooding::FloodState;
use crate::spf::FirstHop;
use crate::sr::Labels;
use crate::wire::{BfdEnabled, Frame, MAX_LINK_METRIC, MAX_NARROW_METRIC, PduType};
use crate::{
    Adjacency, AdjacencyState, CircuitConfig, CircuitId, CircuitKind, CircuitRef, CircuitState,
    CircuitStatus, Families, InOut, InstanceConfig, InterfaceName, Level, Levels, Link,
    MetricStyle, NextHop, NodeId, PerLevel, Time, TopologyId,
};

#[derive(Debug)]
pub(crate) struct Circuit {
    pub(crate) id: CircuitId,
    pub(crate) name: InterfaceName,
    pub(crate) config: CircuitConfig,
    pub(super) link: Link,
    /// In Mbit/s, as it is advertised.
    pub(crate) speed: Option<u32>,
    pub(super) state: CircuitState,
    /// The levels that it runs unless it is down.
    pub(super) levels: Levels,
    /// The number of its pseudonode, which it holds exactly while it is up as a LAN.
    pub(super) pseudonode: Option<u8>,
    /// It runs on although it can no longer carry the largest own LSP.
    pub(super) is_narrow: bool,
    pub(super) is_at_max_metric: bool,
    /// The router is in start-up mode (RFC 8196), and so could not speak for a LAN.
    pub(super) shuns_election: bool,
    /// Until when the neighbour is known to run this instance and to name it (RFC 8202).
    pub(super) capable_until: Time,
    pub(super) overrides: Overrides,
    /// For what it runs BFD.
    pub(super) bfd_enabled: Vec<BfdEnabled>,
    pub(super) flood: PerLevel<FloodState>,
    /// Each LSP that is sent moves this on by the pacing interval.
    pub(super) busy_until: Time,
}

impl Circuit {
    pub(super) fn new(
        id: CircuitId,
        name: InterfaceName,
        config: CircuitConfig,
        link: Link,
        now: Time,
    ) -> Self {
        Self {
            id,
            name,
            levels: config.levels,
            config,
            speed: link.speed,
            link,
            state: CircuitState {
                id: Some(id),
                counting_since: Some(now),
                ..CircuitState::default()
            },
            pseudonode: None,
            is_narrow: false,
            is_at_max_metric: false,
            shuns_election: false,
            capable_until: Time::ZERO,
            overrides: Overrides::default(),
            bfd_enabled: Vec::new(),
            flood: PerLevel::default(),
            busy_until: now,
        }
    }

    pub(super) fn reference(&self) -> CircuitRef {
        CircuitRef {
            interface: self.name.clone(),
            id: self.id,
            levels: self.config.levels,
        }
    }

    /// Takes on the speed of the link, unless that has changed by less than `threshold` percent.
    pub(super) fn follow_speed(&mut self, threshold: u8) {
        let is_minor = |(old, new): (u32, u32)| {
            100 * u64::from(old.abs_diff(new)) < u64::from(old) * u64::from(threshold)
        };
        if !self.speed.zip(self.link.speed).is_some_and(is_minor) {
            self.speed = self.link.speed;
        }
    }

    pub(super) fn is_up(&self) -> bool {
        self.state.status == CircuitStatus::Up
    }

    pub(super) fn is_down(&self) -> bool {
        matches!(self.state.status, CircuitStatus::Down(_))
    }

    pub(super) fn is_lan(&self) -> bool {
        self.pseudonode.is_some()
    }

    pub(super) fn wants_lan(&self) -> bool {
        self.config.kind == CircuitKind::Broadcast
    }

    /// Whether it is up or passive at this level.
    pub(crate) fn runs(&self, level: Level) -> bool {
        !self.is_down() && self.levels.contains(level)
    }

    /// The levels that a PDU concerns.
    pub(super) fn levels_of(&self, kind: Option<PduType>) -> Levels {
        kind.and_then(PduType::level)
            .map_or(self.levels, Levels::from)
    }

    /// The kinds of hello that it sends.
    pub(super) fn hello_kinds(&self) -> Vec<PduType> {
        match (self.is_up(), self.is_lan()) {
            (false, _) => Vec::new(),
            (true, false) => vec![PduType::P2pHello],
            (true, true) => self.levels.iter().map(PduType::LanHello).collect(),
        }
    }

    /// The size of the largest PDU that it can carry.
    pub(super) fn capacity(&self) -> usize {
        let limit = self.link.clns_mtu.unwrap_or(u16::MAX);
        Frame::capacity(self.link.mtu).min(limit.into())
    }

    pub(super) fn families(&self, instance: &InstanceConfig) -> Families {
        let configured = self.config.families.intersection(instance.families);
        configured.intersection(self.link.families)
    }

    /// Its addresses in the families that it carries.
    pub(crate) fn addresses(
        &self,
        instance: &InstanceConfig,
    ) -> impl Iterator<Item = IpNet> + use<'_> {
        let families = self.families(instance);
        self.link
            .addresses
            .iter()
            .copied()
            .filter(move |address| families.covers(address.addr()))
    }

    /// The configured metric, which its prefixes have. See also [`Self::link_metric`].
    pub(crate) fn metric(
        &self,
        instance: &InstanceConfig,
        level: Level,
        topology: TopologyId,
    ) -> u32 {
        let automatic = || {
            let cost = instance
                .reference_bandwidth?
                .checked_div(self.link.speed?)?;
            Some(cost.clamp(1, MAX_LINK_METRIC - 1))
        };
        let topologies = &instance.topologies;
        topologies
            .on_circuit(&self.config.topologies, topology)
            .and_then(|own| own.metric[level])
            .or(self.config.metric[level])
            .or_else(automatic)
            .or_else(|| topologies.get(topology)?.default_metric[level])
            .unwrap_or(instance.default_metric[level])
    }

    /// The adjacencies that are up at a level.
    pub(crate) fn neighbors(&self, level: Level) -> impl Iterator<Item = &Adjacency> {
        let all = self.state.adjacencies.iter();
        all.filter(move |adjacency| {
            adjacency.state == AdjacencyState::Up
                && adjacency.usage.contains(level)
                && !adjacency.is_aside
        })
    }

    /// Those that do not ask to be left out of LSPs and SPF (RFC 8706 3.2.2).
    pub(super) fn advertised_neighbors(&self, level: Level) -> impl Iterator<Item = &Adjacency> {
        self.neighbors(level).filter(|it| !it.restart.suppressed)
    }

    /// The node that it leads to in the graph of one of its topologies.
    pub(crate) fn next_node(&self, level: Level, topology: TopologyId) -> Option<NodeId> {
        let neighbor = self.neighbors_in(level, topology).next()?;
        if self.is_lan() {
            self.state.lan_id[level]
        } else {
            Some(neighbor.system_id.node())
        }
    }

    pub(super) fn first_hops(
        &self,
        instance: &InstanceConfig,
        level: Level,
    ) -> impl Iterator<Item = FirstHop> {
        let neighbors = self
            .topologies(instance)
            .filter(move |&topology| self.next_node(level, topology).is_some())
            .flat_map(move |topology| {
                self.neighbors_in(level, topology)
                    .map(move |it| (topology, it))
            });
        neighbors.map(move |(topology, neighbor)| {
            let mut metric = self.link_metric(instance, level, topology);
            // The router must count the link as others do, or they could disagree on a path.
            if instance.style_in(level, topology) == MetricStyle::Narrow && metric < MAX_LINK_METRIC
            {
                metric = metric.min(MAX_NARROW_METRIC.into());
            }
            FirstHop {
                topology,
                neighbor: neighbor.system_id,
                lan: self.state.lan_id[level],
                is_two_way: self.overrides.trusts_handshake[level]
                    && neighbor.neighbor_circuit_id.is_some(),
                metric,
                next_hops: self.next_hops(neighbor, self.families(instance)),
            }
        })
    }

    /// At most one of each family: for IPv4, by preference one in a subnet of the link.
    pub(super) fn next_hops(&self, neighbor: &Adjacency, families: Families) -> Vec<NextHop> {
        let is_host = |it: &&Ipv4Addr| {
            !(it.is_unspecified() || it.is_loopback() || it.is_multicast() || it.is_broadcast())
        };
        let ipv4 = neighbor.ipv4_addresses.iter().filter(is_host);
        let ipv4 = ipv4.map(|&address| IpAddr::V4(address));
        let ipv4 = ipv4.map(|address| {
            (
                address,
                !self.link.addresses.iter().any(|own| own.contains(&address)),
            )
        });
        let ipv6 = neighbor
            .ipv6_addresses
            .iter()
            .find(|address| address.is_unicast_link_local());
        [
            ipv4.min_by_key(|&(_, on_link)| on_link),
            ipv6.map(|&address| (IpAddr::V6(address), false)),
        ]
        .into_iter()
        .flatten()
        .filter(|&(address, _)| families.covers(address))
        .map(|(address, on_link)| NextHop {
            interface: self.name.clone(),
            address,
            neighbor: neighbor.system_id,
            on_link,
            labels: Labels::new(),
            sids: Default::default(),
            is_steered: false,
        })
        .collect()
    }

    pub(super) fn packets(&mut self, level: Level, kind: PduType) -> &mut InOut {
        let packets = &mut self.state.packets[level];
        match kind {
            PduType::LanHello(_) | PduType::P2pHello => &mut packets.iih,
            PduType::Lsp(_) => &mut packets.lsp,
            PduType::Csnp(_) => &mut packets.csnp,
            PduType::Psnp(_) => &mut packets.psnp,
        }
    }
}
