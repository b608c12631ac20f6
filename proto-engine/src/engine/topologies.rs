//! Which topologies a circuit and its adjacencies belong to (RFC 5120 sections 2 and 3).

use std::net::IpAddr;

use super::Circuit;
use crate::{Adjacency, Families, InstanceConfig, Level, TopologyId};

impl Circuit {
    /// With several topologies, it is in those for which it has an address to be a next hop.
    pub(crate) fn topologies(
        &self,
        instance: &InstanceConfig,
    ) -> impl Iterator<Item = TopologyId> + use<> {
        let mut families = Families::BOTH;
        if instance.topologies.is_multiple() {
            let addresses = || self.addresses(instance).map(|address| address.addr());
            families.ipv4 = addresses().any(|address| address.is_ipv4());
            families.ipv6 =
                addresses().any(|it| matches!(it, IpAddr::V6(it) if it.is_unicast_link_local()));
        }
        instance.topologies.carrying(families)
    }

    /// The adjacencies that are advertised at a level, and whose neighbours are in a topology.
    pub(super) fn neighbors_in(
        &self,
        level: Level,
        topology: TopologyId,
    ) -> impl Iterator<Item = &Adjacency> {
        self.advertised_neighbors(level)
            .filter(move |it| it.topologies.contains(&topology) && !self.bfd_excludes(it, topology))
    }
}
