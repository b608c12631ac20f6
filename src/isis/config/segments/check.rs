//! What only the whole router can get wrong: two dialects at once, and two uses of one label.

use std::collections::BTreeMap;

use osiris_engine::sr::Label;
use osiris_engine::wire::Sid;

use super::blocks::Block;
use super::prefix::{self, check_indexes};
use super::{Instance, Place, adjacency, enabled, share, shared};
use crate::datastore::Transition;
use crate::isis::config::{InstanceChange, PROTOCOL, changes, protocols};
use crate::isis::dialect::Dialect;
use crate::tree::{Branch, Path, Result, Step, Tree};

/// Labels are compared only if the edit changed one, as that takes a look at every interface.
pub fn check(transition: &Transition) -> Result<()> {
    let Transition { old, new, .. } = transition;
    let shared_changed = shared(old).branch != shared(new).branch;
    let mut labels_changed = shared_changed;
    for change in changes(transition) {
        let Some(branch) = change.isis.clone() else {
            // The others' shares of the SRLB grow.
            labels_changed = true;
            continue;
        };
        let before = match protocols(old).entry(PROTOCOL, change.key()) {
            Some(entry) => entry.child("isis"),
            None => Branch::new(branch.schema_node()),
        };
        let path = change.path();
        let instance = Instance::new(Place { branch, path });
        check_dialect(&instance, &before, &change)?;
        labels_changed |= changes_labels(&instance, &before, &change);
    }
    if labels_changed {
        check_labels(new, shared_changed)?;
    }
    Ok(())
}

fn changes_labels(instance: &Instance, before: &Branch, change: &InstanceChange) -> bool {
    let differs =
        |name| before.child(&instance.dialect.qualify(name)) != instance.child(name).branch;
    let sids = |interface: Option<&Branch>| {
        let all = adjacency::container(interface?, instance.dialect);
        all.slot(all.schema_node().expect_child("adj-sids"))
            .cloned()
    };
    let interfaces = before.child("interfaces");
    differs("segment-routing")
        || differs("protocol-srgb")
        || change
            .circuit_entries()
            .any(|(key, new)| sids(interfaces.entry("interface", key)) != sids(new.as_ref()))
}

fn check_dialect(instance: &Instance, before: &Branch, change: &InstanceChange) -> Result<()> {
    let mut found = Uses::default();
    let Place { branch, path } = &instance.isis;
    for (key, interface) in change.circuit_entries() {
        if let Some(interface) = interface {
            found.search(&interface, &mut change.circuit_path(key));
        }
    }
    let own = |isis: &Branch| Dialect::ALL.map(|dialect| first_child(isis, dialect));
    let chosen = own(branch);
    // Interfaces that did not change agree with the instance, if that has and keeps a dialect.
    let is_open = chosen == [None, None];
    if (is_open && found.0 != [None, None]) || (!is_open && chosen != own(before)) {
        found.search(branch, &mut path.clone());
    }
    for (first, step) in found.0.iter_mut().zip(chosen) {
        *first = first.take().or(step.map(|step| path.join(step)));
    }
    let [Some(sr), Some(sr_mpls)] = found.0 else {
        return Ok(());
    };
    let (name, [one, other]) = (instance.name(), Dialect::ALL.map(Dialect::module));
    let within = |node: &Path| Path::from(&node[path.len()..]);
    let reason = format!(
        "instance '{name}' cannot use both {one} (at {}) and {other} (at {})",
        within(&sr),
        within(&sr_mpls),
    );
    let was_sr_mpls = Dialect::used_in(before) == Some(Dialect::SrMpls);
    Err(instance
        .isis
        .refuse(reason)
        .at(if was_sr_mpls { &sr } else { &sr_mpls }))
}

fn first_child(parent: &Branch, dialect: Dialect) -> Option<Step> {
    let mut children = parent.instances();
    let child = children.find(|(step, node)| Dialect::chosen_by(step.node, node) == Some(dialect));
    child.map(|(step, _)| step)
}

/// The first node that was found of each dialect.
#[derive(Default)]
struct Uses([Option<Path>; 2]);

impl Uses {
    fn search(&mut self, branch: &Branch, path: &mut Path) {
        for (step, node) in branch.instances() {
            let dialect = Dialect::chosen_by(step.node, node);
            path.push(step);
            if let Some(dialect) = dialect {
                self.0[dialect.pick(0, 1)].get_or_insert_with(|| path.clone());
            } else if let Some(below) = node.as_branch() {
                self.search(below, path);
            }
            path.pop();
        }
    }
}

fn check_labels(tree: &Tree, shared_changed: bool) -> Result<()> {
    let (shared, mut instances) = (shared(tree), Instance::all(tree));
    let (common, srlb) = (Block::srgb(&shared)?, Block::srlb(&shared)?);
    let mut srgbs = Vec::<Block>::new();
    for instance in &instances {
        if instance.is_enabled() || !instance.child("protocol-srgb").branch.is_empty() {
            let srgb = Block::srgb_of(instance, &shared)?;
            // Instances may share a block, but not a part of one.
            for other in srgbs.iter().filter(|other| other.labels != srgb.labels) {
                srgb.keep_apart(other)?;
            }
            srgb.keep_apart(&srlb)?;
            let mapped = prefix::mapped(instance, &shared, &srgb)?;
            check_indexes(&prefix::connected(&shared, &srgb)?, &mapped)?;
            srgbs.push(srgb);
        }
    }
    // Not otherwise, or the last instance with a block of its own might be impossible to delete.
    if srgbs.is_empty() && shared_changed {
        common.keep_apart(&srlb)?;
        prefix::connected(&shared, &common)?;
        srgbs.push(common);
    }
    let mut local = LocalLabels {
        srlb: &srlb,
        srgbs: &srgbs,
        enabled: enabled(tree),
        users: BTreeMap::new(),
    };
    for run in prefix::local(&shared, &srlb)? {
        for ((prefix, _), label) in run.labels(&srlb) {
            local.claim(label, format!("the local SID of {prefix}"), &run.place)?;
        }
    }
    instances.retain(Instance::is_enabled);
    instances.iter().try_for_each(|it| local.add_instance(it))
}

/// The configured labels that mean something at this router only.
struct LocalLabels<'a> {
    srlb: &'a Block,
    srgbs: &'a [Block],
    enabled: Vec<Instance>,
    users: BTreeMap<Label, String>,
}

impl LocalLabels<'_> {
    fn add_instance(&mut self, instance: &Instance) -> Result<()> {
        let container = instance.dialect.qualify("segment-routing");
        for interface in instance.isis.child("interfaces").entries("interface") {
            let name = interface.branch.text("name").unwrap_or_default();
            let all = interface.child(&container).child("adjacency-sid");
            for entry in all.entries("adj-sids") {
                let user = format!("the adjacency SID of interface '{name}'");
                let label = self.label(&entry, &user)?;
                if let Some(owner) = self.reserved_for(label, instance) {
                    return Err(entry.refuse(format!("label {label} of {user} is in {owner}")));
                }
                self.claim(label, user, &entry)?;
            }
        }
        Ok(())
    }

    fn label(&self, entry: &Place, user: &str) -> Result<Label> {
        let (srlb, min, max) = (self.srlb, Label::FIRST_ORDINARY, Label::MAX);
        match adjacency::sid(&entry.branch) {
            Some(Sid::Label(label)) => Ok(label),
            Some(Sid::Index(index)) => srlb
                .labels
                .label(index)
                .ok_or_else(|| entry.refuse(format!("index {index} of {user} is outside {srlb}"))),
            None => Err(entry.refuse(format!("the label of {user} must be from {min} to {max}"))),
        }
    }

    /// The block that keeps `instance` from using a label.
    fn reserved_for(&self, label: Label, instance: &Instance) -> Option<String> {
        if let Some(srgb) = self.srgbs.iter().find(|srgb| srgb.contains(label)) {
            return Some(srgb.to_string());
        }
        let mut others = self.enabled.iter().enumerate();
        others.find_map(|(rank, other)| {
            let part = share(self.srlb, rank, self.enabled.len())?;
            (other.key() != instance.key() && part.index(label).is_some()).then(|| {
                format!(
                    "the part of the SRLB ({part}) that instance '{}' uses",
                    other.name()
                )
            })
        })
    }

    fn claim(&mut self, label: Label, user: String, place: &Place) -> Result<()> {
        if let Some(other) = self.users.get(&label) {
            return Err(place.refuse(format!("label {label} is given to both {other} and {user}")));
        }
        self.users.insert(label, user);
        Ok(())
    }
}
