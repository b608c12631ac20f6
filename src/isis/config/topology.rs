//! `topologies`, of an instance and of an interface (RFC 5120).
//!
//! The model names a topology after its RIB and gives it no ID. There is one RIB for each address
//! family, and RFC 5120 section 7.5 reserves an ID for each.

use osiris_engine::{CircuitTopology, PerFamily, TopologyConfig, TopologyId};

use super::section::Section;
use crate::routing::{IPV4_RIB, IPV6_RIB};
use crate::tree::Result;

pub fn read_instance(isis: &Section<'_>) -> Result<PerFamily<TopologyConfig>> {
    per_family(isis, |entry, id| {
        let mut topology = TopologyConfig::default();
        topology.id = id;
        topology.default_metric = entry.section("default-metric").metrics()?;
        topology.node_tags = entry.node_tags();
        Ok((entry.get("enabled") != Some(false)).then_some(topology))
    })
}

pub fn read_circuit(interface: &Section<'_>) -> Result<PerFamily<CircuitTopology>> {
    per_family(interface, |entry, _| {
        let mut topology = CircuitTopology::default();
        topology.metric = entry.section("metric").metrics()?;
        Ok(Some(topology))
    })
}

fn per_family<T>(
    parent: &Section<'_>,
    read: impl Fn(&Section<'_>, TopologyId) -> Result<Option<T>>,
) -> Result<PerFamily<T>> {
    let mut found = PerFamily::default();
    let list = parent.section("topologies");
    for (key, entry) in list.entries("topology") {
        let (setting, id) = match key[0].as_str() {
            IPV4_RIB => (&mut found.ipv4, TopologyId::STANDARD),
            IPV6_RIB => (&mut found.ipv6, TopologyId::IPV6_UNICAST),
            // No other RIB can be configured.
            _ => continue,
        };
        let path = || list.path().child("topology", key.clone());
        *setting = read(&Section::top(entry.clone(), &path), id)?;
    }
    Ok(found)
}
