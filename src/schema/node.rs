//! The schema tree as plain Rust data, so that walking it never calls libyang.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::OnceLock;
use std::{fmt, iter, ptr};

use yang3::ffi;

use super::context::Compiled;
use super::value::LeafType;
use super::{Module, Schema, Value};

/// What a node is. Choices and cases are not nodes: see [`Definition::cases`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Root,
    /// A container that only groups its children, and exists when one of them does.
    Container,
    PresenceContainer,
    List,
    Leaf,
    LeafList,
    /// `anydata` or `anyxml`.
    Any,
    /// An RPC or an action. Its children are `input` and `output`.
    Operation,
    /// The `input` or `output` of an operation.
    Parameters,
    Notification,
}

/// A case of a choice that a node is in.
#[derive(Clone, Copy)]
pub struct Case {
    pub choice_name: &'static str,
    pub choice_is_mandatory: bool,
    pub is_default: bool,
    /// Identifies the choice within the schema.
    pub choice: usize,
    /// Identifies the case within the schema.
    pub id: usize,
}

/// The facts of one node.
pub struct Definition {
    pub schema: &'static Schema,
    pub name: &'static str,
    pub module: &'static Module,
    pub kind: Kind,
    pub parent: Option<SchemaNode>,
    pub is_config: bool,
    pub is_key: bool,
    pub is_user_ordered: bool,
    /// `mandatory true`, or `min-elements` above zero.
    pub is_mandatory: bool,
    /// It or a case around it has a `when`.
    pub is_conditional: bool,
    /// `nacm:default-deny-all` holds here.
    pub is_secret: bool,
    /// `nacm:default-deny-write` holds here.
    pub is_write_protected: bool,
    /// The cases between it and its parent, outermost first.
    pub cases: Vec<Case>,
    pub(super) defaults: Vec<Value>,
    pub description: &'static str,
    pub(super) leaf_type: LeafType,
    /// Position in a depth-first walk of the schema.
    pub(super) order: u32,
    pub(super) below: OnceLock<Below>,
    pub(super) raw: Compiled<ffi::lysc_node>,
}

/// What is known of a node only once its children are built.
pub(super) struct Below {
    pub children: Vec<SchemaNode>,
    pub key_count: usize,
    pub has_state: bool,
    pub has_defaults: bool,
}

/// A handle to a node. Handles sort in schema order, in which a list's keys come first.
#[derive(Clone, Copy)]
pub struct SchemaNode(pub(super) &'static Definition);

impl SchemaNode {
    pub fn children(self) -> &'static [SchemaNode] {
        self.0.below.get().map_or(&[], |below| &below.children)
    }

    /// The key leaves of a list.
    pub fn keys(self) -> &'static [SchemaNode] {
        &self.children()[..self.below.get().map_or(0, |below| below.key_count)]
    }

    /// The default of a leaf, or those of a leaf-list.
    pub fn defaults(self) -> &'static [Value] {
        &self.0.defaults
    }

    /// Whether state data can be found here or below.
    pub fn has_state(self) -> bool {
        self.below.get().is_some_and(|below| below.has_state)
    }

    /// Whether a default can be in use here or below while this node is not configured.
    pub fn has_defaults(self) -> bool {
        self.below.get().is_some_and(|below| below.has_defaults)
    }

    /// The child called `name` or `module:name`. A bare name prefers this node's own module.
    pub fn child(self, name: &str) -> Option<SchemaNode> {
        let mut children = self.children().iter().copied();
        // Own children come before those that other modules add.
        children
            .clone()
            .find(|child| child.name == name)
            .or_else(|| {
                let (module, name) = name.split_once(':')?;
                children.find(|child| child.name == name && child.module.name == module)
            })
    }

    /// As [`Self::child`], for names that the program itself spells.
    ///
    /// # Panics
    /// If there is no such child.
    pub fn expect_child(self, name: &str) -> SchemaNode {
        self.child(name)
            .unwrap_or_else(|| panic!("the schema has no '{name}' in {self}"))
    }

    /// This node, its parent and so on, without the root.
    pub fn ancestry(self) -> impl Iterator<Item = SchemaNode> {
        iter::successors(Some(self), |node| node.parent).filter(|node| node.kind != Kind::Root)
    }

    /// The number of steps in a path to this node.
    pub fn depth(self) -> usize {
        self.ancestry().count()
    }

    /// Whether `other` is this node or below it.
    pub fn contains(self, other: SchemaNode) -> bool {
        self.kind == Kind::Root || other.ancestry().any(|node| node == self)
    }

    /// Whether this is `name` of `module`.
    pub fn is(self, module: &str, name: &str) -> bool {
        self.name == name && self.module.name == module
    }

    /// Whether it belongs to a datastore's tree, and is not an operation or a notification.
    pub fn is_data(self) -> bool {
        !matches!(self.kind, Kind::Operation | Kind::Notification)
    }

    /// Whether it is a list or a leaf-list.
    pub fn has_entries(self) -> bool {
        matches!(self.kind, Kind::List | Kind::LeafList)
    }

    /// Whether it is a leaf or a leaf-list.
    pub fn has_value(self) -> bool {
        matches!(self.kind, Kind::Leaf | Kind::LeafList)
    }

    /// Whether JSON and resource paths must name its module (RFC 7951 section 4).
    pub fn is_qualified(self) -> bool {
        self.parent
            .is_none_or(|parent| parent.kind == Kind::Root || parent.module != self.module)
    }

    /// Whether it and `other` are in different cases of one choice.
    pub fn excludes(self, other: SchemaNode) -> bool {
        iter::zip(&self.cases, &other.cases).any(|(a, b)| a.choice == b.choice && a.id != b.id)
    }
}

impl Deref for SchemaNode {
    type Target = Definition;

    fn deref(&self) -> &Definition {
        self.0
    }
}

impl PartialEq for SchemaNode {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self.0, other.0)
    }
}

impl Eq for SchemaNode {}

impl Ord for SchemaNode {
    fn cmp(&self, other: &Self) -> Ordering {
        self.order.cmp(&other.order)
    }
}

impl PartialOrd for SchemaNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for SchemaNode {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.order.hash(state);
    }
}

/// The schema path, such as `/ietf-interfaces:interfaces/interface`.
impl fmt::Display for SchemaNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.parent {
            None => return f.write_str("/"),
            Some(parent) if parent.kind != Kind::Root => write!(f, "{parent}")?,
            Some(_) => {}
        }
        if self.is_qualified() {
            write!(f, "/{}:{}", self.module.name, self.name)
        } else {
            write!(f, "/{}", self.name)
        }
    }
}

impl fmt::Debug for SchemaNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
