//! The names of networks, nodes and links, and finding what a client has named.

use std::fmt::{self, Display};

use osiris_engine::{Atlas, AtlasLink, NodeId, Snapshot, SystemId, TopologyId};

use crate::schema::Value;
use crate::tree::{Branch, Error, Path, Result, Tag};

pub struct Network {
    pub id: String,
    pub instance: Value,
    pub atlas: Atlas,
    pub snapshot: Snapshot,
}

/// A `node-id`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeName(pub NodeId);

impl Display for NodeName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.is_pseudonode() {
            true => self.0.fmt(out),
            false => self.0.system.fmt(out),
        }
    }
}

pub fn parse_node(text: &str) -> Option<NodeId> {
    let router = text.parse().map(SystemId::node);
    router.or_else(|_| text.parse()).ok()
}

/// The `tp-id` of a node's link to another.
pub fn point_id(to: NodeId, number: u32) -> impl Display {
    fmt::from_fn(move |out| write!(out, "{}:{number}", NodeName(to)))
}

pub fn link_id(link: &AtlasLink) -> impl Display {
    let (from, point) = (NodeName(link.from), point_id(link.to, link.number));
    fmt::from_fn(move |out| write!(out, "{from}:{point}"))
}

impl Network {
    /// Those of one instance, by level and topology.
    pub fn all(instance: &Value, snapshot: &Snapshot) -> Vec<Self> {
        let network = |atlas: Atlas| Self {
            id: match atlas.topology() {
                TopologyId::STANDARD => format!("{instance}:{}", atlas.level()),
                TopologyId(id) => format!("{instance}:{}:mt-{id}", atlas.level()),
            },
            instance: instance.clone(),
            atlas,
            snapshot: snapshot.clone(),
        };
        snapshot.atlases().into_iter().map(network).collect()
    }

    /// The node with a `node-name`, if there is one. `path` is that of the name.
    pub fn find(&self, name: &str, path: &Path) -> Result<Option<NodeId>> {
        let atlas = &self.atlas;
        if let Some(node) = parse_node(name) {
            return Ok(atlas.has(node).then_some(node));
        }
        let routers = atlas.nodes().filter(|node| !node.is_pseudonode());
        let mut named = routers.filter(|it| atlas.hostname(it.system).as_deref() == Some(name));
        match (named.next(), named.next()) {
            (Some(first), Some(second)) => {
                let (first, second) = (first.system, second.system);
                let message = format!("both {first} and {second} are called '{name}'; use an ID");
                Err(Error::new(Tag::InvalidValue, message).at(path))
            }
            (only, _) => Ok(only),
        }
    }
}

/// The networks that have the nodes which some `leaves` of `input` name, each with those nodes.
/// There is at least one, and only one if the leaf `network` is set. `path` is that of `input`.
pub fn locate<'a, const N: usize>(
    networks: &'a [Network],
    input: &Branch,
    path: &Path,
    leaves: [&str; N],
) -> Result<Vec<(&'a Network, [NodeId; N])>> {
    let path_of = |leaf| path.join(input.schema_node().expect_child(leaf));
    let missing = |leaf, message| Error::new(Tag::DataMissing, message).at(&path_of(leaf));
    let wanted = input.text("network");
    let networks = networks
        .iter()
        .filter(|it| wanted.is_none_or(|id| it.id == id));
    let mut found: Vec<_> = networks.map(|it| (it, [NodeId::default(); N])).collect();
    if let (Some(id), true) = (wanted, found.is_empty()) {
        return Err(missing("network", format!("there is no network '{id}'")));
    }
    for (index, leaf) in leaves.into_iter().enumerate() {
        let name = input.text(leaf).unwrap_or_default();
        let mut kept = Vec::new();
        for (network, mut nodes) in found {
            if let Some(node) = network.find(name, &path_of(leaf))? {
                nodes[index] = node;
                kept.push((network, nodes));
            }
        }
        if kept.is_empty() {
            let message = match (
                wanted,
                index.checked_sub(1).and_then(|it| input.text(leaves[it])),
            ) {
                (Some(id), _) => format!("the network '{id}' has no node '{name}'"),
                (None, Some(other)) => format!("no network has both '{other}' and '{name}'"),
                (None, None) => format!("no network has a node '{name}'"),
            };
            return Err(missing(leaf, message));
        }
        found = kept;
    }
    // After a partition, a level keeps LSPs that are no longer true.
    found.sort_by_key(|(network, nodes)| !nodes.iter().all(|&it| network.atlas.reaches(it)));
    Ok(found)
}
