//! Immutable data trees that share structure. Cloning is free, and a change copies one path.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::entries::Entries;
use super::sink::to_string;
use super::{Element, Format, Origin, Step, Writer};
use crate::schema::{Key, Kind, SchemaNode, Value};

/// A [`Branch`] at the schema's root.
pub type Tree = Branch;

/// One instance of a schema node.
#[derive(Clone, PartialEq, Debug)]
pub enum Node {
    /// A leaf, or an entry of a leaf-list.
    Leaf(Value),
    Branch(Branch),
    /// `anydata` as a client wrote it.
    Markup(Arc<Element>),
}

/// A container, a list entry, or anything else with children. It holds only what was set:
/// defaults are in the schema.
///
/// The accessors that take a name are for backends. The name is `name` or `module:name`, and
/// they panic if the schema has no such child.
#[derive(Clone)]
pub struct Branch {
    node: SchemaNode,
    /// In schema order; `None` if there are none.
    children: Option<Arc<Vec<(SchemaNode, Slot)>>>,
    /// For `anydata`, where its content came from, if that is to be shown.
    pub(super) origin: Option<Origin>,
}

/// All instances of one child.
#[derive(Clone, PartialEq)]
pub enum Slot {
    One(Node),
    Many(Entries),
}

impl Node {
    pub fn as_branch(&self) -> Option<&Branch> {
        if let Self::Branch(branch) = self {
            Some(branch)
        } else {
            None
        }
    }

    pub fn as_value(&self) -> Option<&Value> {
        if let Self::Leaf(value) = self {
            Some(value)
        } else {
            None
        }
    }
}

impl Slot {
    /// Each instance with its key, which is empty outside lists.
    pub fn instances(&self) -> Box<dyn Iterator<Item = (&Key, &Node)> + '_> {
        static NO_KEY: Key = Key::new_const();
        match self {
            Self::One(node) => Box::new([(&NO_KEY, node)].into_iter()),
            Self::Many(entries) => entries.iter(),
        }
    }
}

impl Branch {
    pub fn new(node: SchemaNode) -> Self {
        Self {
            node,
            children: None,
            origin: None,
        }
    }

    /// A branch that holds only the key leaves of `step`.
    pub fn keyed(step: &Step) -> Self {
        let leaf =
            |(&node, value): (&SchemaNode, &Value)| (node, Slot::One(Node::Leaf(value.clone())));
        let keys: Vec<_> = step.node.keys().iter().zip(&step.key).map(leaf).collect();
        Self {
            children: (!keys.is_empty()).then(|| Arc::new(keys)),
            ..Self::new(step.node)
        }
    }

    pub fn schema_node(&self) -> SchemaNode {
        self.node
    }

    pub fn is_empty(&self) -> bool {
        self.slots().is_empty()
    }

    pub fn slots(&self) -> &[(SchemaNode, Slot)] {
        self.children.as_deref().map_or(&[], Vec::as_slice)
    }

    pub fn slot(&self, node: SchemaNode) -> Option<&Slot> {
        self.search(node).ok().map(|index| &self.slots()[index].1)
    }

    /// Every child instance, in order.
    pub fn instances(&self) -> impl Iterator<Item = (Step, &Node)> {
        self.slots().iter().flat_map(|&(node, ref slot)| {
            slot.instances().map(move |(key, instance)| {
                (
                    Step {
                        node,
                        key: key.clone(),
                    },
                    instance,
                )
            })
        })
    }

    pub fn find(&self, step: &Step) -> Option<&Node> {
        match self.slot(step.node)? {
            Slot::One(node) => Some(node),
            Slot::Many(entries) => entries.get(&step.key),
        }
    }

    /// The node at a path that starts here.
    pub fn find_at(&self, path: &[Step]) -> Option<&Node> {
        let (last, above) = path.split_last()?;
        self.branch_at(above)?.find(last)
    }

    /// The branch at a path that starts here; this one for an empty path.
    pub fn branch_at(&self, path: &[Step]) -> Option<&Branch> {
        path.iter()
            .try_fold(self, |branch, step| branch.find(step)?.as_branch())
    }

    /// Whether the cases around the absent child `node` let its default be in use (RFC 7950
    /// section 7.9.3).
    pub fn admits_default(&self, node: SchemaNode) -> bool {
        node.cases.iter().enumerate().all(|(level, case)| {
            let mut taken = self
                .slots()
                .iter()
                .filter_map(|(sibling, _)| sibling.cases.get(level));
            taken
                .find(|taken| taken.choice == case.choice)
                .map_or(case.is_default, |taken| taken.id == case.id)
        })
    }

    pub(super) fn is_shared_with(&self, other: &Self) -> bool {
        self.children.as_ref().map(Arc::as_ptr) == other.children.as_ref().map(Arc::as_ptr)
    }

    fn search(&self, node: SchemaNode) -> Result<usize, usize> {
        self.slots().binary_search_by_key(&node, |&(node, _)| node)
    }
}

/// Reading by name.
impl Branch {
    /// Whether the child was set.
    pub fn has(&self, name: &str) -> bool {
        self.slot(self.node.expect_child(name)).is_some()
    }

    /// A container, which is empty if it is absent.
    pub fn child(&self, name: &str) -> Branch {
        let node = self.node.expect_child(name);
        self.find(&node.into())
            .and_then(Node::as_branch)
            .cloned()
            .unwrap_or(Self::new(node))
    }

    /// The values of a leaf-list, or its defaults. A `when` on a default is not evaluated.
    pub fn values(&self, name: &str) -> impl Iterator<Item = &Value> + use<'_> {
        let node = self.node.expect_child(name);
        let slot = self.slot(node);
        let defaults = if slot.is_none() && self.admits_default(node) {
            node.defaults()
        } else {
            &[]
        };
        slot.into_iter()
            .flat_map(Slot::instances)
            .filter_map(|(_, node)| node.as_value())
            .chain(defaults)
    }

    /// The value of a leaf, or its default. A `when` on a default is not evaluated.
    pub fn value(&self, name: &str) -> Option<&Value> {
        let node = self.node.expect_child(name);
        match self.slot(node) {
            Some(Slot::One(leaf)) => leaf.as_value(),
            _ => node
                .defaults()
                .first()
                .filter(|_| self.admits_default(node)),
        }
    }

    /// As [`Self::value`], as text. An identity is `module:name`.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.value(name).map(Value::as_str)
    }

    /// As [`Self::value`], as a number, a boolean, an address and so on.
    pub fn get<T: FromStr>(&self, name: &str) -> Option<T> {
        self.text(name)?.parse().ok()
    }

    /// The entries of a list, in order.
    pub fn entries(&self, name: &str) -> impl Iterator<Item = (&Key, &Branch)> + use<'_> {
        let instances = self
            .slot(self.node.expect_child(name))
            .into_iter()
            .flat_map(Slot::instances);
        instances.filter_map(|(key, node)| Some((key, node.as_branch()?)))
    }

    pub fn entry(&self, name: &str, key: &Key) -> Option<&Branch> {
        self.find(&Step {
            node: self.node.expect_child(name),
            key: key.clone(),
        })?
        .as_branch()
    }

    /// The element of an `anydata` or `anyxml` child, with its attributes and prefixes.
    pub fn markup(&self, name: &str) -> Option<&Element> {
        match self.find(&self.node.expect_child(name).into())? {
            Node::Markup(element) => Some(element),
            _ => None,
        }
    }
}

/// Changing a fork. Nothing here checks the schema's constraints.
impl Branch {
    /// Sets a child. A new entry of a user-ordered list goes last.
    pub fn put(&mut self, step: &Step, node: Node) {
        if step.node.has_entries() {
            let mut entries = self.take_entries(step.node);
            entries.insert(&step.key, node);
            self.put_slot(step.node, Slot::Many(entries));
        } else {
            self.put_slot(step.node, Slot::One(node));
        }
    }

    pub fn remove(&mut self, step: &Step) {
        if step.key.is_empty() {
            self.take_slot(step.node);
        } else if self.find(step).is_some() {
            let mut entries = self.take_entries(step.node);
            entries.remove(&step.key);
            if !entries.by_key.is_empty() {
                self.put_slot(step.node, Slot::Many(entries));
            }
        }
    }

    /// Runs `change` on the branch at `path`, creating what is missing on the way. Containers
    /// that it leaves empty are removed.
    pub fn change_at<T>(&mut self, path: &[Step], change: impl FnOnce(&mut Branch) -> T) -> T {
        let Some((step, below)) = path.split_first() else {
            return change(self);
        };
        let mut child = self.lend(step).unwrap_or_else(|| Self::keyed(step));
        let outcome = child.change_at(below, change);
        if child.is_empty() && step.node.kind == Kind::Container {
            self.remove(step);
        } else {
            self.put(step, Node::Branch(child));
        }
        outcome
    }

    /// Sets the node at `path`, or removes it.
    pub fn set_at(&mut self, path: &[Step], node: Option<Node>) {
        let Some((last, above)) = path.split_last() else {
            return;
        };
        match node {
            Some(node) => self.change_at(above, |parent| parent.put(last, node)),
            None if self.branch_at(above).is_some() => {
                self.change_at(above, |parent| parent.remove(last))
            }
            None => {}
        }
    }

    /// Adds all that `other` has and this lacks.
    pub fn complete_with(&mut self, other: &Branch) {
        for (step, node) in other.instances() {
            match (self.find(&step), node) {
                (None, _) => self.put(&step, node.clone()),
                (Some(_), Node::Branch(more)) => {
                    self.change_at(&[step], |child| child.complete_with(more))
                }
                (Some(_), _) => {}
            }
        }
    }

    /// Moves a child branch out, so that changing it copies nothing that only this fork holds.
    fn lend(&mut self, step: &Step) -> Option<Branch> {
        let index = self.search(step.node).ok()?;
        let node = match &mut Arc::make_mut(self.children.as_mut()?)[index].1 {
            Slot::One(node) => node,
            Slot::Many(entries) => entries.by_key.get_mut(&step.key)?,
        };
        let Node::Branch(branch) = node else {
            return None;
        };
        Some(std::mem::replace(branch, Self::new(step.node)))
    }

    pub(super) fn put_slot(&mut self, node: SchemaNode, slot: Slot) {
        let found = self.search(node);
        let children = Arc::make_mut(self.children.get_or_insert_default());
        match found {
            Ok(index) => children[index].1 = slot,
            Err(index) => {
                // Most branches stay tiny, and there may be millions of them.
                children.reserve_exact(1);
                children.insert(index, (node, slot));
            }
        }
    }

    fn take_slot(&mut self, node: SchemaNode) -> Option<Slot> {
        let index = self.search(node).ok()?;
        Some(Arc::make_mut(self.children.as_mut()?).remove(index).1)
    }

    pub(super) fn entries_mut(&mut self, list: SchemaNode) -> Option<&mut Entries> {
        let index = self.search(list).ok()?;
        match &mut Arc::make_mut(self.children.as_mut()?)[index].1 {
            Slot::Many(entries) => Some(entries),
            Slot::One(_) => None,
        }
    }

    fn take_entries(&mut self, list: SchemaNode) -> Entries {
        match self.take_slot(list) {
            Some(Slot::Many(entries)) => entries,
            _ => Entries::new(list),
        }
    }
}

impl PartialEq for Branch {
    fn eq(&self, other: &Self) -> bool {
        self.is_shared_with(other) || self.slots() == other.slots()
    }
}

impl fmt::Debug for Branch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{{{}}}",
            to_string(Format::Json, |sink| Writer::copy(self, sink))
        )
    }
}
