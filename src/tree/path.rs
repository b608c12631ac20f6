//! Addresses of nodes. They hold typed keys, and become text only on the way out.

use std::fmt;
use std::ops::{Deref, DerefMut};

use crate::schema::expression::{self, Prefixes};
use crate::schema::{Key, Kind, Location, Module, SchemaNode, Value};

/// One level of a path. A list or leaf-list without a key stands for all of its entries.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Step {
    pub node: SchemaNode,
    pub key: Key,
}

impl Step {
    /// The leaf `node`, or the entry of that leaf-list that is `value`.
    pub fn holding(node: SchemaNode, value: &Value) -> Self {
        let key = Key::from_iter((node.kind == Kind::LeafList).then(|| value.clone()));
        Self { node, key }
    }

    /// Whether it stands for all entries of a list or leaf-list.
    pub fn is_whole_list(&self) -> bool {
        self.node.has_entries() && self.key.is_empty()
    }

    /// Whether `other` is this step, or an entry of the whole list that this stands for.
    pub fn covers(&self, other: &Step) -> bool {
        self.node == other.node && (self.key.is_empty() || self.key == other.key)
    }
}

impl From<SchemaNode> for Step {
    fn from(node: SchemaNode) -> Self {
        Self {
            node,
            key: Key::new(),
        }
    }
}

/// The steps from the root to a node; empty for the root itself.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path(Vec<Step>);

impl Path {
    /// This path and one more step.
    pub fn join(&self, step: impl Into<Step>) -> Self {
        self.iter().cloned().chain([step.into()]).collect()
    }

    /// This path and the child `name`, with the key values of an entry if any are given.
    ///
    /// # Panics
    /// On the root, and where [`SchemaNode::expect_child`] does.
    pub fn child(&self, name: &str, key: impl IntoIterator<Item = Value>) -> Self {
        let parent = self
            .last()
            .expect("a top-level node is found through the schema");
        self.join(Step {
            node: parent.node.expect_child(name),
            key: key.into_iter().collect(),
        })
    }

    /// Whether `other` is this path or leads below it.
    pub fn contains(&self, other: &[Step]) -> bool {
        self.len() <= other.len() && self.iter().zip(other).all(|(a, b)| a.covers(b))
    }

    /// The instance identifier for XML, and the modules whose prefixes it needs declared.
    pub fn to_xml(&self) -> (String, Vec<&'static Module>) {
        let module = |name: &str| self.first()?.node.schema.module(name);
        expression::respell(&self.to_string(), Prefixes::Xml, module).unwrap_or_default()
    }
}

impl Deref for Path {
    type Target = Vec<Step>;

    fn deref(&self) -> &Vec<Step> {
        &self.0
    }
}

impl DerefMut for Path {
    fn deref_mut(&mut self) -> &mut Vec<Step> {
        &mut self.0
    }
}

impl From<&[Step]> for Path {
    fn from(steps: &[Step]) -> Self {
        Self(steps.to_vec())
    }
}

/// The path to a node that has no list above it.
impl From<SchemaNode> for Path {
    fn from(node: SchemaNode) -> Self {
        let mut path: Self = node.ancestry().map(Step::from).collect();
        path.reverse();
        path
    }
}

impl From<Location> for Path {
    fn from(location: Location) -> Self {
        location
            .into_iter()
            .map(|(node, key)| Step { node, key })
            .collect()
    }
}

impl FromIterator<Step> for Path {
    fn from_iter<I: IntoIterator<Item = Step>>(steps: I) -> Self {
        Self(steps.into_iter().collect())
    }
}

/// The instance identifier as JSON spells it (RFC 7951 section 6.11).
impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_empty() {
            return f.write_str("/");
        }
        for Step { node, key } in self.iter() {
            f.write_str("/")?;
            if node.is_qualified() {
                write!(f, "{}:", node.module.name)?;
            }
            f.write_str(node.name)?;
            for (index, value) in key.iter().enumerate() {
                match node.keys().get(index) {
                    Some(leaf) => write!(f, "[{}={}]", leaf.name, Literal(value.as_str()))?,
                    None if node.kind == Kind::LeafList => {
                        write!(f, "[.={}]", Literal(value.as_str()))?
                    }
                    None => write!(f, "[{value}]")?,
                }
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// XPath 1.0 has no escapes: text with both kinds of quote needs `concat`.
struct Literal<'a>(&'a str);

impl fmt::Display for Literal<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.0.contains('\''), self.0.contains('"')) {
            (false, _) => write!(f, "'{}'", self.0),
            (true, false) => write!(f, "\"{}\"", self.0),
            (true, true) => write!(f, "concat('{}')", self.0.replace('\'', "', \"'\", '")),
        }
    }
}
