//! The two modules that model segment routing in IS-IS.

use std::slice;

use crate::schema::{Kind, SchemaNode};
use crate::tree::{Branch, Node};

/// The module through which an instance is configured, and in which its state is shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Sr,
    /// The published successor of the other.
    SrMpls,
}

impl Dialect {
    pub const ALL: [Self; 2] = [Self::Sr, Self::SrMpls];

    /// The one that defines a node.
    fn of_node(node: SchemaNode) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|dialect| dialect.module() == node.module.name)
    }

    /// The one that a configured node commits its instance to. Defaults commit to none, so that a
    /// reply that has those of both can be sent back as an edit.
    pub fn chosen_by(schema: SchemaNode, node: &Node) -> Option<Self> {
        Self::of_node(schema).filter(|_| !is_default(schema, node))
    }

    /// The one that a child commits to, or else the first that has a child at all.
    pub fn used_in(parent: &Branch) -> Option<Self> {
        let mut slots = parent.slots().iter();
        let first = slots.find_map(|&(node, _)| Self::of_node(node))?;
        let mut children = parent.instances();
        let chosen = children.find_map(|(step, node)| Self::chosen_by(step.node, node));
        chosen.or(Some(first))
    }

    pub fn module(self) -> &'static str {
        self.pick("ietf-isis-sr", "ietf-isis-sr-mpls")
    }

    /// One of two spellings.
    pub fn pick<T>(self, sr: T, sr_mpls: T) -> T {
        match self {
            Self::Sr => sr,
            Self::SrMpls => sr_mpls,
        }
    }

    /// `module:name`, for a node that both have.
    pub fn qualify(self, name: &str) -> String {
        format!("{}:{name}", self.module())
    }
}

fn is_default(schema: SchemaNode, node: &Node) -> bool {
    match node {
        Node::Leaf(value) => schema.defaults() == slice::from_ref(value),
        Node::Branch(branch) if schema.kind == Kind::Container => {
            let mut children = branch.instances();
            children.all(|(step, child)| is_default(step.node, child))
        }
        _ => false,
    }
}
