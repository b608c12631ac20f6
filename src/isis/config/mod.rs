//! From a change of the tree to the settings of engines, at the cost of what changed.

mod attributes;
mod authentication;
pub mod auto;
mod bfd;
mod circuit;
mod drafts;
mod flex_algo;
mod instance;
mod inter_as;
pub mod key_chain;
mod metric;
mod multi_instance;
mod policy;
mod reroute;
mod section;
pub mod segments;
pub mod srv6;
#[cfg(test)]
mod tests;
mod topology;

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use osiris_engine::{CircuitConfig, InstanceConfig};

use self::section::Section;
use super::is_routing;
use crate::datastore::Transition;
use crate::routing::{self, ROUTING, protocols};
pub use crate::routing::{PROTOCOL, PROTOCOLS};
use crate::schema::{Key, SchemaNode, Value, ValueKind};
use crate::tree::{Branch, Error, Path, Result, Step, Tag, Tree};

pub const ISIS_TYPE: &str = "ietf-isis:isis";
/// The children of `isis` on which the validity of each of its interfaces depends.
const GOVERNING: [&str; 2] = ["inter-as", "multi-instance"];
/// One edit reports no more faults than this.
const MOST_REFUSALS: usize = 100;

/// What a transition does to one `control-plane-protocol`.
pub struct InstanceChange {
    /// Of the list entry.
    entry: Path,
    /// The new `isis` container, unless the entry is gone.
    isis: Option<Branch>,
    /// That of the whole router.
    router_id: Option<Ipv4Addr>,
    /// The new configuration, for what instances share.
    tree: Tree,
    touched: Touched,
}

#[derive(Default)]
struct Touched {
    settings: bool,
    circuits: BTreeSet<Key>,
}

/// The instances that `transition` touches.
pub fn changes(transition: &Transition) -> impl Iterator<Item = InstanceChange> {
    let trees = [&transition.old, &transition.new];
    let mut instances = BTreeMap::<Key, Touched>::new();
    for change in &transition.changes {
        match &change.path[..] {
            [top, ..] if !is_routing(top.node) => {}
            [_, child] if child.node.name == "router-id" => {
                for (key, _) in protocols(&transition.new).entries(PROTOCOL) {
                    instances.entry(key.clone()).or_default().settings = true;
                }
            }
            [_, child, ..] if child.node.name != PROTOCOLS => {}
            [_, _, entry, below @ ..] => {
                instances
                    .entry(entry.key.clone())
                    .or_default()
                    .note(below, &entry.key, trees);
            }
            _ => {
                for (key, _) in trees
                    .map(protocols)
                    .iter()
                    .flat_map(|all| all.entries(PROTOCOL))
                {
                    instances
                        .entry(key.clone())
                        .or_default()
                        .note(&[], key, trees);
                }
            }
        }
    }
    for key in [segments::affected(transition), srv6::affected(transition)].concat() {
        instances.entry(key).or_default().settings = true;
    }
    let new = protocols(&transition.new);
    let router_id = transition.new.child(ROUTING).get("router-id");
    instances
        .into_iter()
        .filter(|(key, _)| !routing::owns(key))
        .map(move |(key, touched)| InstanceChange {
            isis: new.entry(PROTOCOL, &key).map(|entry| entry.child("isis")),
            entry: Path::from(new.schema_node()).child(PROTOCOL, key),
            router_id,
            tree: transition.new.clone(),
            touched,
        })
}

/// Refuses valid YANG that cannot work. It needs no router.
pub fn check(transition: &Transition) -> Result<()> {
    let protocols = protocols(&transition.new);
    let chains = key_chain::changes(transition).into_iter();
    let mut refusals: Vec<_> = chains.filter_map(|(_, chain)| chain.err()).collect();
    srv6::check(transition)?;
    for change in changes(transition).filter(|change| !change.is_removal()) {
        if !change.is_isis() {
            let message =
                format!("the only types to configure are {ISIS_TYPE} and ietf-routing:static");
            refusals
                .push(Error::new(Tag::InvalidValue, message).at(&change.entry.child("type", [])));
            continue;
        }
        let lan =
            || drafts::check_lan(&Section::top(change.isis.clone()?, &|| change.path())).err();
        refusals.extend(change.settings().and_then(Result::err).or_else(lan));
        refusals.extend(change.second_auto(&protocols));
        let unusable = change.circuits().filter_map(|(_, circuit)| circuit.err());
        refusals.extend(
            unusable
                .chain(change.shared_interfaces(&protocols))
                .take(MOST_REFUSALS),
        );
    }
    Error::unless_empty(refusals.into_iter().take(MOST_REFUSALS))?;
    segments::check(transition)
}

/// The path of the `isis` container of an instance.
pub fn instance_path(root: SchemaNode, name: &Value) -> Path {
    let key = [Value::new(ISIS_TYPE, ValueKind::Identity), name.clone()];
    let protocols = Path::from(protocols(&Tree::new(root)).schema_node());
    protocols.child(PROTOCOL, key).child("isis", [])
}

fn interfaces(entry: &Branch) -> Branch {
    entry.child("isis").child("interfaces")
}

impl Touched {
    /// Notes a change at `path`, which starts within the entry of `instance`.
    fn note(&mut self, path: &[Step], instance: &Key, trees: [&Tree; 2]) {
        match path {
            [child, ..] if child.node.name != "isis" => {}
            [_, child, ..] if GOVERNING.contains(&child.node.name) => {
                self.note(&[], instance, trees)
            }
            [_, child, ..] if child.node.name != "interfaces" => self.settings = true,
            [_, _, circuit, ..] => {
                self.circuits.insert(circuit.key.clone());
            }
            // All circuits come or go together.
            _ => {
                self.settings |= path.len() < 2;
                for all in trees
                    .iter()
                    .filter_map(|tree| protocols(tree).entry(PROTOCOL, instance).map(interfaces))
                {
                    self.circuits
                        .extend(all.entries("interface").map(|(key, _)| key.clone()));
                }
            }
        }
    }
}

impl InstanceChange {
    pub fn name(&self) -> &Value {
        &self.key()[1]
    }

    pub fn is_isis(&self) -> bool {
        self.key()[0].as_str() == ISIS_TYPE
    }

    pub fn is_removal(&self) -> bool {
        self.isis.is_none()
    }

    /// Of the `isis` container.
    pub fn path(&self) -> Path {
        self.entry.child("isis", [])
    }

    /// The instance's own settings, if they changed.
    pub fn settings(&self) -> Option<Result<InstanceConfig>> {
        let isis = self.isis.clone().filter(|_| self.touched.settings)?;
        let path = || self.path();
        let isis = Section::top(isis, &path);
        Some(instance::read(&isis).and_then(|mut settings| {
            settings.ipv4_router_id = settings.ipv4_router_id.or(self.router_id);
            inter_as::read(&isis, &mut settings)?;
            srv6::read(&self.tree, &isis, &mut settings)?;
            let settings = segments::read(&self.tree, self.key(), settings)?;
            drafts::check(&isis, &settings).map(|()| settings)
        }))
    }

    /// Each circuit that changed, with its settings unless it is gone.
    pub fn circuits(&self) -> impl Iterator<Item = (&Value, Result<Option<CircuitConfig>>)> {
        self.circuit_entries().map(|(key, entry)| {
            let read = |(isis, entry)| {
                circuit::read(isis, &Section::top(entry, &|| self.circuit_path(key)))
            };
            (&key[0], self.isis.as_ref().zip(entry).map(read).transpose())
        })
    }

    fn circuit_entries(&self) -> impl Iterator<Item = (&Key, Option<Branch>)> {
        let all = self.isis.as_ref().map(|isis| isis.child("interfaces"));
        let find = move |key| all.as_ref()?.entry("interface", key).cloned();
        self.touched
            .circuits
            .iter()
            .map(move |key| (key, find(key)))
    }

    fn circuit_path(&self, key: &Key) -> Path {
        self.path()
            .child("interfaces", [])
            .child("interface", key.clone())
    }

    /// The type and the name.
    fn key(&self) -> &Key {
        &self.entry[2].key
    }
}
