//! How many instances each schema node has in a tree, and how many a step can expect to reach.

use std::iter;

use crate::schema::{Kind, SchemaNode};
use crate::tree::{Branch, Node, Tree};

/// A number of nodes for each group of a [`Census`].
pub type Crowd = Vec<f64>;

/// The root comes first, and every group after its parent.
pub struct Census(Vec<Group>);

/// All instances of one schema node.
pub struct Group {
    pub node: SchemaNode,
    pub count: f64,
    /// The nodes in them, themselves included.
    pub nodes: f64,
    /// The length of the values in them.
    pub bytes: f64,
    parent: usize,
    children: Vec<usize>,
}

impl Group {
    fn new(node: SchemaNode, parent: usize) -> Self {
        Self {
            node,
            count: 0.0,
            nodes: 0.0,
            bytes: 0.0,
            parent,
            children: Vec::new(),
        }
    }
}

impl Census {
    pub fn of(tree: &Tree) -> Self {
        let mut census = Self(vec![Group::new(tree.schema_node(), 0)]);
        census.0[0].count = 1.0;
        census.count_children(0, tree);
        for at in (0..census.0.len()).rev() {
            let group = &mut census.0[at];
            group.nodes += group.count;
            let (parent, nodes, bytes) = (group.parent, group.nodes, group.bytes);
            if at > 0 {
                census.0[parent].nodes += nodes;
                census.0[parent].bytes += bytes;
            }
        }
        census
    }

    fn count_children(&mut self, parent: usize, branch: &Branch) {
        for &(node, ref slot) in branch.slots() {
            let mut known = self.0[parent].children.iter().copied();
            let at = known
                .find(|&at| self.0[at].node == node)
                .unwrap_or_else(|| {
                    let at = self.0.len();
                    self.0[parent].children.push(at);
                    self.0.push(Group::new(node, parent));
                    at
                });
            for (_, instance) in slot.instances() {
                self.0[at].count += 1.0;
                match instance {
                    Node::Leaf(value) => self.0[at].bytes += value.as_str().len() as f64,
                    Node::Branch(inner) if node.kind != Kind::Any => self.count_children(at, inner),
                    _ => {}
                }
            }
        }
    }

    /// The number of nodes in the tree, with its root.
    pub fn size(&self) -> f64 {
        self.0[0].nodes
    }

    pub fn groups(&self) -> &[Group] {
        &self.0
    }

    pub fn nobody(&self) -> Crowd {
        vec![0.0; self.0.len()]
    }

    pub fn root(&self, times: f64) -> Crowd {
        let mut crowd = self.nobody();
        crowd[0] = times;
        crowd
    }

    /// Those of `crowd` that are in the groups which `keeps` takes.
    pub fn only(&self, crowd: &Crowd, keeps: impl Fn(SchemaNode) -> bool) -> Crowd {
        let kept = |(&size, group): (&f64, &Group)| {
            if size > 0.0 && keeps(group.node) {
                size
            } else {
                0.0
            }
        };
        iter::zip(crowd, &self.0).map(kept).collect()
    }

    /// The nodes on an axis of each node of `from`, if each has the average of its group. One that
    /// is reached twice counts twice.
    pub fn along(&self, axis: &str, from: &Crowd) -> Crowd {
        match axis {
            "self" => from.clone(),
            "child" => self.below(from, false),
            "descendant" => self.below(from, true),
            "descendant-or-self" => joined(self.below(from, true), from),
            "parent" => self.above(from, false),
            "ancestor" => self.above(from, true),
            "ancestor-or-self" => joined(self.above(from, true), from),
            "following-sibling" | "preceding-sibling" => {
                self.below(&self.above(from, false), false)
            }
            "following" | "preceding" => self.below(&self.root(total(from)), true),
            _ => self.nobody(),
        }
    }

    /// How many nodes of `crowd` can have another one within them.
    pub fn count_outer(&self, crowd: &Crowd) -> f64 {
        let holders = self.above(crowd, true);
        iter::zip(crowd, holders).map(|(a, b)| a.min(b)).sum()
    }

    fn below(&self, from: &Crowd, is_deep: bool) -> Crowd {
        let mut to = self.nobody();
        for (at, group) in self.0.iter().enumerate().skip(1) {
            let parents = from[group.parent] + if is_deep { to[group.parent] } else { 0.0 };
            to[at] = parents * group.count / self.0[group.parent].count;
        }
        to
    }

    fn above(&self, from: &Crowd, is_deep: bool) -> Crowd {
        let mut to = self.nobody();
        for (at, group) in self.0.iter().enumerate().skip(1).rev() {
            to[group.parent] += from[at] + if is_deep { to[at] } else { 0.0 };
        }
        to
    }
}

pub fn total(crowd: &Crowd) -> f64 {
    crowd.iter().sum()
}

pub fn joined(mut crowd: Crowd, more: &Crowd) -> Crowd {
    iter::zip(&mut crowd, more).for_each(|(size, more)| *size += more);
    crowd
}
