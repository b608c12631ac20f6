//! Segment routing: `sr-mpls` (RFC 9020), which all instances share, and what either dialect adds
//! to an instance and its interfaces.

mod adjacency;
mod blocks;
mod check;
mod prefix;

use osiris_engine::sr::{LabelBlock, SrConfig};
use osiris_engine::{InstanceConfig, MetricStyle};

pub use self::adjacency::read as read_circuit;
use self::blocks::Block;
pub use self::check::check;
use super::{InstanceChange, PROTOCOL, PROTOCOLS};
use crate::datastore::Transition;
use crate::isis::dialect::Dialect;
use crate::routing::ROUTING;
use crate::schema::Key;
use crate::tree::{Branch, Error, Path, Result, Tag, Tree};

/// A branch and its path. Unlike a `Section` it can be kept, to be named in a later refusal.
#[derive(Clone)]
struct Place {
    branch: Branch,
    path: Path,
}

impl Place {
    fn routing(tree: &Tree) -> Self {
        let branch = tree.child(ROUTING);
        let path = branch.schema_node().into();
        Self { branch, path }
    }

    fn child(&self, name: &str) -> Self {
        Self {
            branch: self.branch.child(name),
            path: self.path.child(name, []),
        }
    }

    fn entry(&self, list: &str, key: &Key) -> Option<Self> {
        Some(Self {
            branch: self.branch.entry(list, key)?.clone(),
            path: self.path.child(list, key.clone()),
        })
    }

    fn entries(&self, list: &str) -> impl Iterator<Item = Self> {
        self.branch.entries(list).map(move |(key, entry)| Self {
            branch: entry.clone(),
            path: self.path.child(list, key.clone()),
        })
    }

    fn refuse(&self, reason: impl ToString) -> Error {
        Error::new(Tag::InvalidValue, reason.to_string()).at(&self.path)
    }
}

/// An instance as segment routing sees it.
struct Instance {
    isis: Place,
    dialect: Dialect,
}

impl Instance {
    fn all(tree: &Tree) -> Vec<Self> {
        let protocols = Place::routing(tree).child(PROTOCOLS);
        let entries = protocols.entries(PROTOCOL);
        entries.map(|it| Self::new(it.child("isis"))).collect()
    }

    fn new(isis: Place) -> Self {
        let dialect = Dialect::used_in(&isis.branch).unwrap_or_default();
        Self { isis, dialect }
    }

    fn key(&self) -> &Key {
        &self.isis.path[2].key
    }

    fn name(&self) -> &str {
        self.key()[1].as_str()
    }

    fn child(&self, name: &str) -> Place {
        self.isis.child(&self.dialect.qualify(name))
    }

    fn is_enabled(&self) -> bool {
        self.child("segment-routing").branch.get("enabled") == Some(true)
    }
}

/// The container `sr-mpls`.
fn shared(tree: &Tree) -> Place {
    let routing = Place::routing(tree);
    routing.child("segment-routing").child("sr-mpls")
}

/// The instances that have segment routing, in the order in which they divide the SRLB.
fn enabled(tree: &Tree) -> Vec<Instance> {
    let mut all = Instance::all(tree);
    all.retain(Instance::is_enabled);
    all
}

/// The instances whose settings change through what they share with others.
pub fn affected(Transition { old, new, .. }: &Transition) -> Vec<Key> {
    let keys = |tree| -> Vec<_> { enabled(tree).iter().map(|it| it.key().clone()).collect() };
    let mut affected = keys(new);
    if affected == keys(old) && shared(old).branch == shared(new).branch {
        affected.clear();
    }
    affected
}

/// The dialect of an instance's state.
pub fn dialect(change: &InstanceChange) -> Dialect {
    let used = change.isis.as_ref().and_then(Dialect::used_in);
    used.unwrap_or_default()
}

/// Adds segment routing to the other settings of an instance.
pub fn read(tree: &Tree, key: &Key, mut config: InstanceConfig) -> Result<InstanceConfig> {
    let enabled = enabled(tree);
    let Some(rank) = enabled.iter().position(|it| it.key() == key) else {
        return Ok(config);
    };
    let (instance, shared) = (&enabled[rank], shared(tree));
    let mut styles = config.levels.iter().map(|it| config.metric_style[it]);
    if styles.any(|style| style == MetricStyle::Narrow) {
        let reason = "segment routing needs wide metrics, and metric-type is old-only";
        return Err(instance.child("segment-routing").refuse(reason));
    }
    let (srgb, srlb) = (Block::srgb_of(instance, &shared)?, Block::srlb(&shared)?);
    let mut sr = SrConfig::default();
    for entry in prefix::connected(&shared, &srgb)? {
        sr.prefix_sids.extend(entry.prefix_sids());
    }
    for entry in prefix::local(&shared, &srlb)? {
        sr.local_prefix_sids.extend(entry.labels(&srlb));
    }
    for entry in prefix::mapped(instance, &shared, &srgb)? {
        sr.mappings.extend([entry.mapping()]);
    }
    let bindings = instance.child("segment-routing").child("bindings");
    sr.receive_mappings = bindings.branch.get("receive") != Some(false);
    sr.mapping_preference = instance.isis.branch.get("mapping-server-preference");
    sr.dynamic_labels = share(&srlb, rank, enabled.len());
    (sr.srgb, sr.srlb) = (srgb.labels, srlb.labels);
    config.segment_routing = Some(sr);
    Ok(config)
}

/// Instances have one label table between them, so each takes its dynamic labels from its own part
/// of the SRLB. `None` if there is nothing to divide.
fn share(srlb: &Block, rank: usize, instances: usize) -> Option<LabelBlock> {
    let bound = |rank: usize| (srlb.labels.size() as usize * rank / instances) as u32;
    (instances > 1).then(|| srlb.labels.slice(bound(rank)..bound(rank + 1)))
}
