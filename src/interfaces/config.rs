//! From configured interfaces to what the host needs of them.

use std::net::IpAddr;

use ipnet::IpNet;
use osiris_engine::{Families, MIN_PDU_SIZE};

use super::INTERFACES;
use crate::datastore::Transition;
use crate::host::{InterfaceConfig, LinkName};
use crate::schema::{Value, ValueKind};
use crate::tree::{Branch, Error, Path, Result, Step, Tag, Tree, diff};

const FAMILIES: [&str; 2] = ["ietf-ip:ipv4", "ietf-ip:ipv6"];
const CLNS_MTU: &str = "ietf-isis:clns-mtu";

/// The interfaces whose settings differ, with the new ones.
pub fn changes(transition: &Transition) -> Vec<(LinkName, InterfaceConfig)> {
    let differs = |(step, old, new): Touched| {
        let config = new.as_ref().map(settings).unwrap_or_default();
        let name = step.key.first()?.as_str().into();
        (config != old.as_ref().map(settings).unwrap_or_default()).then_some((name, config))
    };
    touched(transition)
        .into_iter()
        .filter_map(differs)
        .collect()
}

/// The settings of one interface, which need not be configured.
pub fn settings_in(tree: &Tree, name: &str) -> InterfaceConfig {
    let (all, key) = (tree.child(INTERFACES), [Value::new(name, ValueKind::Text)]);
    let entry = all.entry("interface", &key.into_iter().collect());
    entry.map(settings).unwrap_or_default()
}

/// Refuses addresses and sizes that no interface can have.
pub fn check(transition: &Transition) -> Result<()> {
    let top = Path::default().join(transition.new.schema_node().expect_child(INTERFACES));
    let mut errors = Vec::new();
    for (step, _, new) in touched(transition) {
        let Some(interface) = new else { continue };
        if interface
            .get(CLNS_MTU)
            .is_some_and(|mtu: u16| mtu < MIN_PDU_SIZE)
        {
            let message = format!("clns-mtu must be at least {MIN_PDU_SIZE}");
            let path = top.join(step.clone()).child(CLNS_MTU, []);
            errors.push(Error::new(Tag::InvalidValue, message).at(&path));
        }
        for family in FAMILIES {
            for (key, address) in interface.child(family).entries("address") {
                if let Some(ip) = address
                    .get::<IpAddr>("ip")
                    .filter(|ip| ip.is_unspecified() || ip.is_multicast())
                {
                    let path = top
                        .join(step.clone())
                        .child(family, [])
                        .child("address", key.clone());
                    let message = format!("{ip} is not a unicast address");
                    errors.push(Error::new(Tag::InvalidValue, message).at(&path));
                }
            }
        }
    }
    Error::unless_empty(errors)
}

/// An entry of the list, before and after.
type Touched = (Step, Option<Branch>, Option<Branch>);

fn touched(transition: &Transition) -> Vec<Touched> {
    let (old, new) = (
        transition.old.child(INTERFACES),
        transition.new.child(INTERFACES),
    );
    let mut steps: Vec<_> = diff(&old, &new)
        .iter()
        .filter_map(|change| change.path.first().cloned())
        .collect();
    steps.dedup();
    let entry = |list: &Branch, step: &Step| list.find(step)?.as_branch().cloned();
    steps
        .into_iter()
        .map(|step| (step.clone(), entry(&old, &step), entry(&new, &step)))
        .collect()
}

fn settings(interface: &Branch) -> InterfaceConfig {
    let is_enabled = |branch: &Branch| branch.get("enabled") != Some(false);
    let [ipv4, ipv6] = FAMILIES.map(|family| interface.child(family));
    let addresses = ipv4.entries("address").chain(ipv6.entries("address"));
    InterfaceConfig {
        enabled: is_enabled(interface),
        families: Families {
            ipv4: is_enabled(&ipv4),
            ipv6: is_enabled(&ipv6),
        },
        addresses: addresses
            .filter_map(|(_, address)| subnet(address))
            .collect(),
        clns_mtu: interface.get(CLNS_MTU),
    }
}

fn subnet(address: &Branch) -> Option<IpNet> {
    IpNet::new(address.get("ip")?, address.get("prefix-length")?).ok()
}
