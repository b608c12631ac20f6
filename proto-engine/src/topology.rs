//! Multi-topology settings (RFC 5120).
//!
//! A packet can be told to belong to a topology only by its address family (section 8.1), so each
//! family is routed in exactly one.

use std::net::IpAddr;

use crate::{Families, InstanceConfig, Level, MetricStyle, PerLevel, TopologyId};

/// What is set for the topology of each address family.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PerFamily<T> {
    pub ipv4: Option<T>,
    pub ipv6: Option<T>,
}

impl<T> Default for PerFamily<T> {
    fn default() -> Self {
        Self {
            ipv4: None,
            ipv6: None,
        }
    }
}

/// The settings of an instance for one topology.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TopologyConfig {
    /// At most 4095.
    pub id: TopologyId,
    /// Takes the place of the instance's default metric.
    pub default_metric: PerLevel<Option<u32>>,
    /// Advertised beside the instance's: on the wire, a tag has no topology (RFC 7917).
    pub node_tags: Vec<u32>,
}

/// The settings of a circuit for one topology.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CircuitTopology {
    /// Takes the place of the circuit's metric.
    pub metric: PerLevel<Option<u32>>,
}

impl InstanceConfig {
    /// Only the standard topology has TLVs for narrow metrics.
    pub(crate) fn style_in(&self, level: Level, topology: TopologyId) -> MetricStyle {
        match topology {
            TopologyId::STANDARD => self.metric_style[level],
            _ => MetricStyle::Wide,
        }
    }
}

impl PerFamily<TopologyConfig> {
    /// The topologies of IPv4 and of IPv6.
    pub(crate) fn ids(&self) -> [TopologyId; 2] {
        [&self.ipv4, &self.ipv6].map(|it| it.as_ref().map_or(TopologyId::STANDARD, |it| it.id))
    }

    /// Whether there is any topology but the standard one.
    pub(crate) fn is_multiple(&self) -> bool {
        self.ids() != [TopologyId::STANDARD; 2]
    }

    /// The topology in which an address is routed.
    pub(crate) fn of(&self, address: IpAddr) -> TopologyId {
        self.ids()[usize::from(address.is_ipv6())]
    }

    /// The distinct topologies of some families.
    pub(crate) fn carrying(&self, families: Families) -> impl Iterator<Item = TopologyId> + use<> {
        let [ipv4, ipv6] = self.ids();
        let ipv4 = families.ipv4.then_some(ipv4);
        let ipv6 = (families.ipv6 && ipv4 != Some(ipv6)).then_some(ipv6);
        ipv4.into_iter().chain(ipv6)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &TopologyConfig> {
        self.ipv4.iter().chain(&self.ipv6)
    }

    pub(crate) fn get(&self, id: TopologyId) -> Option<&TopologyConfig> {
        self.iter().find(|topology| topology.id == id)
    }

    /// A circuit's settings for a topology, which count only while the instance has its own.
    pub(crate) fn on_circuit<'a>(
        &self,
        circuit: &'a PerFamily<CircuitTopology>,
        id: TopologyId,
    ) -> Option<&'a CircuitTopology> {
        [(&self.ipv4, &circuit.ipv4), (&self.ipv6, &circuit.ipv6)]
            .into_iter()
            .find(|(own, _)| own.as_ref().is_some_and(|own| own.id == id))
            .and_then(|(_, settings)| settings.as_ref())
    }
}
