//! Nodes as a tree.

use std::sync::Arc;

use super::{Mark, Sink};
use crate::schema::{Kind, SchemaNode, Value, ValueKind};
use crate::tree::{Branch, Element, Node, Step};

/// Collects nodes. Of their annotations it keeps only the origin of what is in `anydata`.
pub struct TreeSink {
    top: Branch,
    open: Vec<(Step, Branch)>,
}

impl TreeSink {
    /// A sink for the children of `node`.
    pub fn new(node: SchemaNode) -> Self {
        Self {
            top: Branch::new(node),
            open: Vec::new(),
        }
    }

    pub fn finish(self) -> Branch {
        self.top
    }

    fn note(&mut self, mark: Mark) {
        if let Some((step, parent)) = self.open.last_mut()
            && step.node.kind == Kind::Any
        {
            parent.origin = mark.origin;
        }
    }

    fn put(&mut self, step: &Step, node: Node) {
        self.open
            .last_mut()
            .map_or(&mut self.top, |(_, branch)| branch)
            .put(step, node);
    }
}

impl Sink for TreeSink {
    fn open(&mut self, step: &Step, mark: Mark) {
        self.note(mark);
        self.open.push((step.clone(), Branch::new(step.node)));
    }

    fn close(&mut self, _: SchemaNode) {
        if let Some((step, branch)) = self.open.pop() {
            self.put(&step, Node::Branch(branch));
        }
    }

    fn leaf(&mut self, node: SchemaNode, text: &str, kind: ValueKind, mark: Mark) {
        self.note(mark);
        let value = Value::new(text, kind);
        self.put(&Step::holding(node, &value), Node::Leaf(value));
    }

    fn markup(&mut self, node: SchemaNode, element: &Element) {
        self.put(&node.into(), Node::Markup(Arc::new(element.clone())));
    }
}
