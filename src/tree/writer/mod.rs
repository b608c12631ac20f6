//! The one way out for data. Stored trees and backends write nodes here, and only those that the
//! filter selects and the reader may see reach the sink. Nothing is held back but the names of
//! ancestors that have no output yet.

mod named;
mod selection;
mod view;

use selection::Selection;
pub use view::{Content, Defaults, View};

use super::branch::Slot;
use super::sink::{Mark, TreeSink};
use super::{Branch, Filter, Node, Origin, Path, Sink, Step};
use crate::schema::{Key, Kind, SchemaNode, Value, ValueKind};

/// Says whether the reader may see the node at a path.
pub type Guard<'a> = &'a dyn Fn(&[Step]) -> bool;

/// Writes the children of one node at a time.
///
/// A backend names a child as `name` or `module:name`, and gives values in their canonical JSON
/// spelling: an identity is `module:name`, and `empty` is `""`. It writes each container once, and
/// the entries of a list together. A closure may run twice, or not at all.
pub struct Writer<'a> {
    sink: &'a mut dyn Sink,
    view: &'a View,
    guard: Option<Guard<'a>>,
    path: Path,
    /// The node that the writer started in, then one for each step that it has added to `path`.
    frames: Vec<Frame<'a>>,
    /// How many frames are known to have content.
    opened: usize,
    has_written: bool,
    scratch: String,
}

struct Frame<'a> {
    node: SchemaNode,
    selection: Selection<'a>,
    origin: Option<Origin>,
    /// The last list without keys that got an entry here, and how many it has.
    counter: Option<(SchemaNode, u32)>,
}

impl<'a> Writer<'a> {
    /// A writer of the children of `node`, which is at `path`.
    pub fn new(
        node: SchemaNode,
        path: Path,
        filter: &'a Filter,
        view: &'a View,
        guard: Option<Guard<'a>>,
        sink: &'a mut dyn Sink,
    ) -> Self {
        let mut selection = Selection::default();
        // Depth counts from the top-level nodes.
        selection.include(
            filter,
            view.depth
                .map(|depth| depth.saturating_add(u32::from(node.kind == Kind::Root))),
        );
        let frames = vec![Frame {
            node,
            selection,
            origin: None,
            counter: None,
        }];
        Self {
            sink,
            view,
            guard,
            path,
            frames,
            opened: 1,
            has_written: false,
            scratch: String::new(),
        }
    }

    /// Runs `fill` on a writer that passes all children of `node` to `sink`.
    pub fn unfiltered(node: SchemaNode, sink: &mut dyn Sink, fill: impl FnOnce(&mut Writer<'_>)) {
        let view = View {
            with_origin: true,
            ..View::default()
        };
        fill(&mut Writer::new(
            node,
            Path::default(),
            &Filter::everything(),
            &view,
            None,
            sink,
        ));
    }

    /// Sends all children of `branch` to `sink`.
    pub fn copy(branch: &Branch, sink: &mut dyn Sink) {
        Self::unfiltered(branch.schema_node(), sink, |out| out.children(branch));
    }

    /// The branch that `fill` writes, such as a notification or the output of an operation.
    pub fn build(node: SchemaNode, fill: impl FnOnce(&mut Writer<'_>)) -> Branch {
        let mut sink = TreeSink::new(node);
        Self::unfiltered(node, &mut sink, fill);
        sink.finish()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether any node has reached the sink.
    pub fn has_written(&self) -> bool {
        self.has_written
    }

    /// Writes all children of `branch` but its keys.
    pub fn children(&mut self, branch: &Branch) {
        let origin = branch.origin.or(self.frame().origin);
        for (node, slot) in branch.slots().iter().filter(|(node, _)| !node.is_key) {
            self.each_wanted(*node, slot, |out, step, instance| {
                out.node(step, instance, origin)
            });
        }
    }

    /// Writes one stored child with all that is in it. In `anydata` it can be any node.
    pub fn node(&mut self, step: Step, node: &Node, origin: Option<Origin>) {
        match node {
            Node::Leaf(value) => self.value(
                step.node,
                value.as_str(),
                value.kind(),
                Mark {
                    origin,
                    is_default: false,
                },
            ),
            Node::Branch(branch) => self.branch(step, origin, &|out| out.children(branch)),
            Node::Markup(element) => {
                if self.admit_terminal(step.clone(), origin) {
                    self.sink.markup(step.node, element);
                }
            }
        }
    }

    /// Calls `write` with each instance in `slot` that the filter can select.
    pub fn each_wanted(
        &mut self,
        node: SchemaNode,
        slot: &Slot,
        mut write: impl FnMut(&mut Self, Step, &Node),
    ) {
        let keys = self.keys_of(node);
        let instances: Box<dyn Iterator<Item = (&Key, &Node)>> = match (slot, &keys) {
            (Slot::One(instance), _) => return write(self, node.into(), instance),
            (Slot::Many(entries), Some(keys)) if keys.len() < 2 || !node.is_user_ordered => {
                Box::new(
                    keys.iter()
                        .filter_map(|&key| Some((key, entries.get(key)?))),
                )
            }
            (Slot::Many(entries), _) => entries.iter(),
        };
        for (key, instance) in instances {
            if !self.wants_node(node) {
                break;
            }
            write(
                self,
                Step {
                    node,
                    key: key.clone(),
                },
                instance,
            );
        }
    }

    pub fn wants_node(&self, node: SchemaNode) -> bool {
        let Selection { parts, levels } = &self.frame().selection;
        let fits = match self.view.content {
            Content::All => true,
            Content::Config => node.is_config,
            Content::State => node.has_state(),
        };
        let is_selected = levels
            .is_some_and(|levels| levels > 1 || self.opened < self.shown_frames())
            || parts.iter().any(|part| part.mentions(node));
        fits && is_selected && !self.sink.is_closed()
    }

    /// Writes a leaf or an entry of a leaf-list, from canonical text.
    pub fn value(&mut self, node: SchemaNode, text: &str, kind: ValueKind, mark: Mark) {
        let matches_default = || matches!(node.defaults(), [default] if node.kind == Kind::Leaf && default.as_str() == text);
        if self.view.defaults == Defaults::Trim && matches_default() {
            return;
        }
        let key = Key::from_iter((node.kind == Kind::LeafList).then(|| Value::new(text, kind)));
        // The keys of an entry go out when it is opened.
        if self.admit_terminal(Step { node, key }, mark.origin)
            && (!node.is_key || self.is_skipped(self.frames.len() - 1))
        {
            // RFC 6243 section 2.3: no client sets state, so its default values are default data.
            let is_default = self.view.defaults == Defaults::ReportAllTagged
                && (mark.is_default || !node.is_config && matches_default());
            let origin =
                self.origin_to_show(self.frames.len(), mark.origin.filter(|_| node.is_config));
            self.sink
                .leaf(node, text, kind, Mark { origin, is_default });
        }
    }

    /// Writes a node that has children, which `fill` supplies but for the keys.
    pub fn branch(&mut self, step: Step, origin: Option<Origin>, fill: &dyn Fn(&mut Writer<'_>)) {
        let node = step.node;
        if !self.wants_node(node) {
            return;
        }
        self.path.push(step);
        if let Some(selection) = self.select(Some(fill)) {
            let is_whole = selection.levels.is_some();
            self.frames.push(Frame {
                node,
                selection,
                origin,
                counter: None,
            });
            for (index, &leaf) in node.keys().iter().enumerate() {
                if let Some(value) = self
                    .path
                    .last()
                    .and_then(|step| step.key.get(index))
                    .cloned()
                {
                    self.value(
                        leaf,
                        value.as_str(),
                        value.kind(),
                        Mark {
                            origin,
                            is_default: false,
                        },
                    );
                }
            }
            // Outside configuration, an empty container can stand for its case of a choice.
            let exists_by_itself =
                node.kind != Kind::Container || !node.is_config && !node.cases.is_empty();
            if is_whole && exists_by_itself && self.shows(node, origin) {
                self.open_frames(self.shown_frames());
            }
            fill(self);
            self.frames.pop();
            if self.opened > self.frames.len() {
                self.opened -= 1;
                if !self.is_skipped(self.opened) {
                    self.sink.close(node);
                }
            }
        }
        self.path.pop();
    }
}

impl<'a> Writer<'a> {
    fn frame(&self) -> &Frame<'a> {
        &self.frames[self.frames.len() - 1]
    }

    /// Decides on a node without children, and opens its ancestors if it exists for this reader.
    fn admit_terminal(&mut self, step: Step, origin: Option<Origin>) -> bool {
        if !self.wants_node(step.node) || !self.shows(step.node, origin) {
            return false;
        }
        self.path.push(step);
        let levels = self.select(None).and_then(|selection| selection.levels);
        self.path.pop();
        match levels {
            Some(0) => self.open_frames(self.shown_frames()),
            Some(_) => {
                self.open_frames(self.frames.len());
                self.has_written = true;
            }
            None => {}
        }
        levels.is_some_and(|levels| levels > 0)
    }

    /// Whether the node is wanted for its own sake, not only as the way to others.
    fn shows(&self, node: SchemaNode, origin: Option<Origin>) -> bool {
        let has_wanted_origin = || {
            self.view
                .origins
                .as_ref()
                .zip(origin)
                .is_none_or(|(wanted, origin)| wanted.contains(&origin))
        };
        !node.is_config || self.view.content != Content::State && has_wanted_origin()
    }

    /// How many frames lie within the depth that is shown.
    fn shown_frames(&self) -> usize {
        self.frames
            .iter()
            .rposition(|frame| frame.selection.levels != Some(0))
            .map_or(1, |index| index + 1)
    }

    fn is_skipped(&self, frame: usize) -> bool {
        frame <= self.view.skip
    }

    /// An origin is shown where it differs from the parent's (RFC 8342 section 5.3.4).
    fn origin_to_show(&self, frame: usize, origin: Option<Origin>) -> Option<Origin> {
        let inherited = self.frames[frame - 1]
            .origin
            .filter(|_| !self.is_skipped(frame - 1));
        origin.filter(|_| self.view.with_origin && origin != inherited)
    }

    fn open_frames(&mut self, count: usize) {
        while self.opened < count {
            let index = self.opened;
            self.opened += 1;
            if self.is_skipped(index) {
                continue;
            }
            let step = &self.path[self.path.len() + index - self.frames.len()];
            let origin = self.origin_to_show(
                index,
                self.frames[index].origin.filter(|_| step.node.is_config),
            );
            self.sink.open(
                step,
                Mark {
                    origin,
                    is_default: false,
                },
            );
            for (&leaf, value) in step.node.keys().iter().zip(&step.key) {
                self.sink
                    .leaf(leaf, value.as_str(), value.kind(), Mark::default());
            }
            self.has_written = true;
        }
    }
}
