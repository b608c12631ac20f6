//! `multi-instance` (RFC 8202), and which instances may share an interface.

use osiris_engine::{CircuitConfig, InstanceConfig, MultiInstanceConfig};

use super::section::Section;
use super::{InstanceChange, PROTOCOL};
use crate::tree::{Branch, Error, Result, Tag};

pub const CONTAINER: &str = "osiris-isis-multi-instance:multi-instance";
const FURTHER: &str = "further-topology-id";
const EXCLUDED: &str = "osiris-isis-multi-instance:excluded-topology-id";

/// Comes after the topologies of RFC 5120.
pub fn read(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    let section = isis.section(CONTAINER);
    let Some(id) = section.get("instance-id") else {
        return Ok(());
    };
    let instance = config.multi_instance.insert(MultiInstanceConfig::new(id));
    section.assign("topology-id", &mut instance.topology);
    instance.further = section.all(FURTHER).into_iter().collect();
    let reason = match instance.topology {
        0 if !instance.further.is_empty() => "topology 0 cannot be combined with any other",
        first if instance.further.contains(&first) => "this is also a further-topology-id",
        1.. if config.topologies.ipv6.is_some() => {
            "only topology 0 can be combined with the topologies of RFC 5120"
        }
        _ => return Ok(()),
    };
    Err(section.refuse("topology-id", reason))
}

pub fn read_circuit(
    isis: &Branch,
    interface: &Section<'_>,
    config: &mut CircuitConfig,
) -> Result<()> {
    config.excluded_topologies = interface.all(EXCLUDED);
    for id in &config.excluded_topologies {
        let instance = isis.child(CONTAINER);
        if !instance
            .values(FURTHER)
            .any(|it| it.as_str().parse() == Ok(*id))
        {
            let reason = format_args!("{id} is not a {FURTHER} of the instance");
            return Err(interface.refuse_whole(reason));
        }
    }
    Ok(())
}

/// Zero for the standard instance.
fn instance_id(isis: &Branch) -> u16 {
    isis.child(CONTAINER).get("instance-id").unwrap_or(0)
}

fn has_bfd(interface: &Branch) -> bool {
    interface.child("bfd").get("enabled") == Some(true)
}

impl InstanceChange {
    /// Two instances with one ID on one link would each take the other's PDUs for their own. BFD
    /// knows no instances, and has one session for each neighbour (RFC 5881 section 3).
    pub(super) fn shared_interfaces(&self, protocols: &Branch) -> impl Iterator<Item = Error> {
        let id = self.isis.as_ref().map_or(0, instance_id);
        let others: Vec<_> = (protocols.entries(PROTOCOL))
            .filter(|(key, _)| *key != self.key())
            .map(|(key, entry)| (&key[1], entry.child("isis")))
            .map(|(name, isis)| (name, instance_id(&isis), isis.child("interfaces")))
            .collect();
        self.circuit_entries().filter_map(move |(key, entry)| {
            let (entry, interface, name) = (entry?, &key[0], self.name());
            others.iter().find_map(|(other, its_id, all)| {
                let theirs = all.entry("interface", key)?;
                let both = format_args!("both instance '{name}' and instance '{other}'");
                let fault = if *its_id == id {
                    format!("cannot be in {both}, which both have the instance ID {id}")
                } else if has_bfd(&entry) && has_bfd(theirs) {
                    format!("cannot have BFD in {both}")
                } else {
                    return None;
                };
                let message = format!("interface '{interface}' {fault}");
                Some(Error::new(Tag::InvalidValue, message).at(&self.circuit_path(key)))
            })
        })
    }
}
