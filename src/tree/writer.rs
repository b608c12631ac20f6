//! The one way out for data. Stored trees and backends write nodes here, and only those that the
//! filter selects and the reader may see reach the sink. Nothing is held back but the names of
//! ancestors that have no output yet.

use std::collections::BTreeSet;
use std::fmt::{Display, Write};

use compact_str::ToCompactString;
use smallvec::SmallVec;

use super::branch::Slot;
use super::sink::{Mark, TreeSink};
use super::{Branch, Filter, Node, Origin, Path, Sink, Step};
use crate::schema::{Key, Kind, SchemaNode, Value, ValueKind, is_yang_char};

/// Which nodes are wanted, by their `config` property.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Content {
    #[default]
    All,
    Config,
    /// State, with the ancestors and keys that lead to it.
    State,
}

/// The modes of RFC 6243.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Defaults {
    #[default]
    Explicit,
    Trim,
    ReportAll,
    ReportAllTagged,
}

impl Defaults {
    pub fn from_name(name: &str) -> Option<Self> {
        Some(match name {
            "explicit" => Self::Explicit,
            "trim" => Self::Trim,
            "report-all" => Self::ReportAll,
            "report-all-tagged" => Self::ReportAllTagged,
            _ => return None,
        })
    }
}

/// How the selected nodes are shown. The default is all of them, as they are.
#[derive(Clone, Debug, Default)]
pub struct View {
    pub content: Content,
    pub defaults: Defaults,
    /// Levels shown of each selected node, the node itself being the first.
    pub depth: Option<u32>,
    /// Levels at the top that are left out, so that the output starts at a resource.
    pub skip: usize,
    pub with_origin: bool,
    /// Configuration of other origins is left out.
    pub origins: Option<Vec<Origin>>,
}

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

#[derive(Default)]
struct Selection<'a> {
    /// The filters that select parts of the node.
    parts: SmallVec<[&'a Filter; 2]>,
    /// If it is selected whole, the levels left to show. A node at 0 is not shown, but proves that
    /// its ancestors exist.
    levels: Option<u32>,
}

/// For backends.
impl Writer<'_> {
    pub fn leaf(&mut self, name: &str, value: impl Display) {
        self.leaf_list(name, [value]);
    }

    pub fn optional_leaf(&mut self, name: &str, value: Option<impl Display>) {
        self.leaf_list(name, value);
    }

    pub fn leaf_list(&mut self, name: &str, values: impl IntoIterator<Item = impl Display>) {
        let Some(node) = self.named(name).filter(|&node| self.wants_node(node)) else {
            return;
        };
        let mut text = std::mem::take(&mut self.scratch);
        for value in values {
            text.clear();
            // Writing to a string cannot fail.
            let _ = write!(text, "{value}");
            let kind = make_valid(node, &mut text);
            self.value(node, &text, kind, self.inherited());
        }
        self.scratch = text;
    }

    /// An ordinary container appears only if `fill` writes something.
    pub fn container(&mut self, name: &str, fill: impl Fn(&mut Writer<'_>)) {
        if let Some(node) = self.named(name) {
            self.branch(node.into(), self.inherited().origin, &fill);
        }
    }

    /// One entry of a list, with its key values in order; `fill` writes the other children.
    pub fn entry(&mut self, name: &str, key: &[&dyn Display], fill: impl Fn(&mut Writer<'_>)) {
        let Some(node) = self.named(name).filter(|&node| self.wants_node(node)) else {
            return;
        };
        debug_assert_eq!(key.len(), node.keys().len(), "the keys of {node}");
        let typed = |(&leaf, value): (&SchemaNode, &&dyn Display)| {
            let mut text = value.to_string();
            let kind = make_valid(leaf, &mut text);
            Value::new(text, kind)
        };
        let mut key: Key = node.keys().iter().zip(key).map(typed).collect();
        if let (true, Some(frame)) = (key.is_empty(), self.frames.last_mut()) {
            let position = frame
                .counter
                .filter(|(list, _)| *list == node)
                .map_or(1, |(_, count)| count + 1);
            frame.counter = Some((node, position));
            key.push(Value::new(position.to_compact_string(), ValueKind::Number));
        }
        self.branch(Step { node, key }, self.inherited().origin, &fill);
    }

    /// Whether anything in this child can be of use. It turns false when the reader has gone, so
    /// ask before costly work and within long loops.
    pub fn wants(&self, name: &str) -> bool {
        self.named(name).is_some_and(|node| self.wants_node(node))
    }

    /// The only entries of this list that are wanted, or `None` if any may be.
    pub fn wanted_keys(&self, name: &str) -> Option<Vec<Key>> {
        let keys = self.keys_of(self.named(name)?)?;
        Some(keys.into_iter().cloned().collect())
    }

    fn named(&self, name: &str) -> Option<SchemaNode> {
        let parent = self.frame().node;
        debug_assert!(
            parent.child(name).is_some(),
            "the schema has no '{name}' in {parent}"
        );
        parent.child(name)
    }
}

/// For stored trees.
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
        let origin = self.inherited().origin;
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
        let is_trimmed = || matches!(node.defaults(), [default] if node.kind == Kind::Leaf && default.as_str() == text);
        if self.view.defaults == Defaults::Trim && is_trimmed() {
            return;
        }
        let key = Key::from_iter((node.kind == Kind::LeafList).then(|| Value::new(text, kind)));
        // The keys of an entry go out when it is opened.
        if self.admit_terminal(Step { node, key }, mark.origin)
            && (!node.is_key || self.is_skipped(self.frames.len() - 1))
        {
            let is_default = mark.is_default && self.view.defaults == Defaults::ReportAllTagged;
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

    fn inherited(&self) -> Mark {
        Mark {
            origin: self.frame().origin,
            is_default: false,
        }
    }

    fn keys_of(&self, list: SchemaNode) -> Option<BTreeSet<&'a Key>> {
        let Selection { parts, levels } = &self.frame().selection;
        let keys: Option<Vec<_>> = levels
            .is_none()
            .then(|| parts.iter().map(|part| part.keys_of(list)).collect())?;
        Some(keys?.into_iter().flatten().collect())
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

    /// What is selected of the node at the end of the path, whose parent is the last frame.
    fn select(&self, fill: Option<&dyn Fn(&mut Writer<'_>)>) -> Option<Selection<'a>> {
        let (step, parent) = (self.path.last()?, &self.frame().selection);
        if self.guard.is_some_and(|may_read| !may_read(&self.path)) {
            return None;
        }
        let mut selection = Selection {
            levels: parent.levels.map(|levels| levels.saturating_sub(1)),
            ..Selection::default()
        };
        let filters = || {
            parent
                .parts
                .iter()
                .flat_map(|part| part.within(step.node, &step.key))
        };
        let mut tested = None;
        for filter in filters() {
            let holds = filter.conditions.iter().all(|(leaf, value)| {
                let tested = tested.get_or_insert_with(|| self.probe(step, filters(), fill));
                let key = Key::from_iter((leaf.kind == Kind::LeafList).then(|| value.clone()));
                tested
                    .find(&Step { node: *leaf, key })
                    .and_then(Node::as_value)
                    == Some(value)
            });
            if holds {
                selection.include(filter, self.view.depth);
            }
        }
        (selection.levels.is_some() || !selection.parts.is_empty()).then_some(selection)
    }

    /// The leaves that `filters` have conditions on. They pass the guard too, so that a filter
    /// cannot test a hidden value.
    fn probe<'f>(
        &self,
        step: &Step,
        filters: impl Iterator<Item = &'f Filter>,
        fill: Option<&dyn Fn(&mut Writer<'_>)>,
    ) -> Branch {
        let mut leaves = Filter::nothing();
        for (leaf, _) in filters
            .flat_map(|filter| &filter.conditions)
            .filter(|(leaf, _)| !leaf.is_key)
        {
            leaves.add(&[(*leaf).into()], Filter::everything());
        }
        let view = View {
            defaults: self.view.defaults,
            ..View::default()
        };
        let mut sink = TreeSink::new(step.node);
        if let Some(fill) = fill {
            fill(&mut Writer::new(
                step.node,
                self.path.clone(),
                &leaves,
                &view,
                self.guard,
                &mut sink,
            ));
        }
        let mut found = sink.finish();
        found.complete_with(&Branch::keyed(step));
        found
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

impl<'a> Selection<'a> {
    fn include(&mut self, filter: &'a Filter, depth: Option<u32>) {
        if filter.is_whole {
            self.levels = Some(depth.unwrap_or(u32::MAX));
        }
        // Within a limited depth, a deeper selection starts a count of its own.
        if !filter.is_whole || depth.is_some() {
            self.parts.push(filter);
        }
    }
}

/// Makes a backend's text fit for a YANG string, and finds its encoding.
fn make_valid(leaf: SchemaNode, text: &mut String) -> ValueKind {
    let is_plain = |text: &str| text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    if !is_plain(text) {
        *text = text.replace(|c| !is_yang_char(c), "\u{fffd}");
    }
    // Tests run with this on, so libyang checks every value of every backend. It has no syntax for
    // a path whose key holds both kinds of quote.
    debug_assert!(
        leaf.value_kinds() == [ValueKind::Expression] || leaf.parse(text).is_ok(),
        "{leaf}: {:?}",
        leaf.parse(text)
    );
    match leaf.value_kinds() {
        [only] => *only,
        _ => leaf
            .parse(text)
            .map_or(ValueKind::Text, |value| value.kind()),
    }
}
