//! The two modules that model segment routing in IS-IS.

use crate::schema::SchemaNode;
use crate::tree::Branch;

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
    pub fn of_node(node: SchemaNode) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|dialect| dialect.module() == node.module.name)
    }

    /// The one that has children in an instance or an interface.
    pub fn used_in(parent: &Branch) -> Option<Self> {
        let mut children = parent.slots().iter();
        children.find_map(|&(node, _)| Self::of_node(node))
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
