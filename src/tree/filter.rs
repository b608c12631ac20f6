//! Which nodes a read selects. Subtree filters, resource paths and XPath results all become this.

use std::collections::BTreeMap;

use smallvec::{SmallVec, smallvec};

use super::sink::TreeSink;
use super::{Branch, Element, Error, Path, Result, Step, Tag, View, Writer};
use crate::schema::{Key, Kind, SchemaNode, Value};

/// A match of all keys is a lookup. Any other is tried on each entry, so their number is limited.
const MOST_MATCHES: usize = 1000;

/// A selection within one node. It is resolved against the schema and indexed by key, so a reader
/// can ask which entries are wanted instead of offering all.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// Everything in the node is selected.
    pub(super) is_whole: bool,
    /// Nothing is selected unless all of these hold.
    pub(super) conditions: Vec<Condition>,
    children: BTreeMap<SchemaNode, Alternatives>,
}

/// One of these children has its value. There are several where a name without a namespace is
/// that of leaves in several modules (RFC 6241 section 6.2.1).
pub(super) type Condition = SmallVec<[(SchemaNode, Value); 1]>;

/// The selections within the instances of one child. The result is their union.
#[derive(Clone, Debug, Default)]
struct Alternatives {
    by_key: BTreeMap<Key, Vec<Filter>>,
    for_all: Vec<Filter>,
}

impl Filter {
    pub fn everything() -> Self {
        Self {
            is_whole: true,
            ..Self::default()
        }
    }

    pub fn nothing() -> Self {
        Self::default()
    }

    /// Selects what `inner` does within the node at `path`.
    pub fn at(path: &[Step], inner: Self) -> Self {
        let mut filter = Self::nothing();
        filter.add(path, inner);
        filter
    }

    /// Also selects what `inner` does within the node at `path`, which starts here.
    pub fn add(&mut self, path: &[Step], inner: Self) {
        let Some((step, below)) = path.split_first() else {
            return self.unite(inner);
        };
        let alternatives = self.children.entry(step.node).or_default().of(&step.key);
        if alternatives
            .last()
            .is_none_or(|last| !last.conditions.is_empty())
        {
            alternatives.push(Self::nothing());
        }
        if let Some(unconditional) = alternatives.last_mut() {
            unconditional.add(below, inner);
        }
    }

    /// The subtree filter that the children of `element` spell (RFC 6241 section 6), within
    /// `parent`. What the schema does not know selects nothing, as the RFC says.
    pub fn subtree(parent: SchemaNode, element: &Element) -> Result<Self> {
        let filter = Self::spelled(parent, element);
        if filter.count_matches() > MOST_MATCHES {
            let message = format!(
                "a filter has a limit of {MOST_MATCHES} content matches, beside those that name an entry by all its keys"
            );
            return Err(Error::new(Tag::TooBig, message));
        }
        Ok(filter)
    }

    /// The conditions that can be tried on one instance and on what is in it.
    fn count_matches(&self) -> usize {
        let count = |filters: &Vec<Self>| filters.iter().map(Self::count_matches).sum::<usize>();
        let within = |it: &Alternatives| {
            count(&it.for_all) + it.by_key.values().map(count).max().unwrap_or(0)
        };
        self.conditions.len() + self.children.values().map(within).sum::<usize>()
    }

    fn spelled(parent: SchemaNode, element: &Element) -> Self {
        let mut filter = Self::nothing();
        let is_content_match =
            |child: &Element| child.children().is_empty() && !child.text.trim().is_empty();
        for child in element.children() {
            // No data has attributes, so an attribute match always fails.
            let nodes = parent.children().iter().copied().filter(|node| {
                node.name == child.name
                    && (child.lacks_namespace() || node.module.namespace == child.namespace())
                    && child.attributes().is_empty()
            });
            if is_content_match(child) {
                let condition: Condition = nodes
                    .filter_map(|node| Some((node, child.value_of(node, child.text.trim()).ok()?)))
                    .collect();
                if condition.is_empty() {
                    if parent.kind == Kind::Root {
                        continue;
                    }
                    return Self::nothing();
                }
                for (leaf, value) in &condition {
                    filter.add(&[Step::holding(*leaf, value)], Self::everything());
                }
                filter.conditions.push(condition);
                continue;
            }
            for node in nodes {
                let is_selection = child.children().is_empty();
                filter.add_child(
                    node,
                    if is_selection {
                        Self::everything()
                    } else {
                        Self::spelled(node, child)
                    },
                );
            }
        }
        filter.is_whole =
            !filter.conditions.is_empty() && element.children().iter().all(is_content_match);
        filter
    }

    /// Also selects what `other` does. Neither has conditions of its own.
    pub(super) fn unite(&mut self, other: Self) {
        self.is_whole |= other.is_whole;
        for (node, theirs) in other.children {
            let ours = self.children.entry(node).or_default();
            for (key, filters) in theirs
                .by_key
                .into_iter()
                .chain([(Key::new(), theirs.for_all)])
            {
                filters
                    .into_iter()
                    .for_each(|filter| ours.add(&key, filter));
            }
        }
    }

    pub(super) fn require(&mut self, values: impl Iterator<Item = (SchemaNode, Value)>) {
        self.conditions.extend(values.map(|it| smallvec![it]));
    }

    /// The value that `leaf` must have.
    fn required(&self, leaf: SchemaNode) -> Option<&Value> {
        self.conditions.iter().find_map(|it| match &it[..] {
            [(node, value)] if *node == leaf => Some(value),
            _ => None,
        })
    }

    /// Also selects `inner` within the instances of `node`; within just one if it names a key.
    pub(super) fn add_child(&mut self, node: SchemaNode, mut inner: Self) {
        if !inner.is_whole && inner.children.is_empty() {
            return;
        }
        let leaves = if node.kind == Kind::LeafList {
            std::slice::from_ref(&node)
        } else {
            node.keys()
        };
        let key = leaves
            .iter()
            .map(|&leaf| inner.required(leaf).cloned())
            .collect::<Option<Key>>()
            .unwrap_or_default();
        let is_known = |(node, value): &(SchemaNode, Value)| {
            leaves.iter().zip(&key).any(|known| known == (node, value))
        };
        inner.conditions.retain(|it| !it.iter().any(is_known));
        self.children.entry(node).or_default().add(&key, inner);
    }

    /// The selections that may hold within one instance of a child.
    pub(super) fn within<'a>(
        &'a self,
        node: SchemaNode,
        key: &Key,
    ) -> impl Iterator<Item = &'a Filter> + use<'a> {
        let alternatives = self.children.get(&node);
        let keyed = alternatives.and_then(|alternatives| alternatives.by_key.get(key));
        alternatives
            .into_iter()
            .flat_map(|alternatives| &alternatives.for_all)
            .chain(keyed.into_iter().flatten())
    }

    pub(super) fn mentions(&self, node: SchemaNode) -> bool {
        self.children.contains_key(&node)
    }

    /// The values of which `leaf` must have one in a selected entry of `list`; `None` if it can
    /// have any.
    pub(super) fn values_of(&self, list: SchemaNode, leaf: SchemaNode) -> Option<Vec<&Value>> {
        let filters = (self.children.get(&list).into_iter())
            .flat_map(|it| it.for_all.iter().chain(it.by_key.values().flatten()));
        filters.map(|it| it.required(leaf)).collect()
    }

    /// The only entries of `list` in which anything is selected; `None` if that can be any.
    pub(super) fn keys_of(&self, list: SchemaNode) -> Option<impl Iterator<Item = &Key>> {
        let alternatives = self.children.get(&list);
        let is_keyed = alternatives.is_none_or(|alternatives| alternatives.for_all.is_empty());
        is_keyed.then(|| {
            alternatives
                .into_iter()
                .flat_map(|alternatives| alternatives.by_key.keys())
        })
    }
}

/// For following changes.
impl Filter {
    /// Whether it selects anything among the children of `branch`.
    pub fn matches(&self, branch: &Branch) -> bool {
        let (node, view) = (branch.schema_node(), View::default());
        let mut sink = TreeSink::new(node);
        let mut out = Writer::new(node, Path::default(), self, &view, None, &mut sink);
        out.children(branch);
        out.has_written()
    }

    /// Whether it selects a node other than a key along a way where `accepts` takes every step.
    pub fn names_any(&self, accepts: &dyn Fn(SchemaNode) -> bool) -> bool {
        let names_any = |(&node, alternatives): (&SchemaNode, &Alternatives)| {
            let keyed = alternatives.by_key.values().flatten();
            let mut inner = alternatives.for_all.iter().chain(keyed);
            !node.is_key && accepts(node) && inner.any(|inner| inner.names_any(accepts))
        };
        self.is_whole || self.children.iter().any(names_any)
    }

    /// The start of `path` within which a change at `path` can change what is selected, or
    /// `None` if it cannot. It is shorter than `path` where the filter tests an ancestor's leaves.
    pub fn reach<'p>(&self, path: &'p [Step]) -> Option<&'p [Step]> {
        let mut filters = vec![self];
        for (depth, step) in path.iter().enumerate() {
            if filters.iter().any(|filter| filter.is_whole) {
                break;
            }
            if step.is_whole_list() {
                let is_mentioned = filters.iter().any(|filter| filter.mentions(step.node));
                return is_mentioned.then_some(path);
            }
            filters = Self::candidates(&filters, step);
            let conditions = filters.iter().flat_map(|filter| &filter.conditions);
            if conditions.flatten().any(|(leaf, _)| !leaf.is_key) {
                return Some(&path[..=depth]);
            }
        }
        (!filters.is_empty()).then_some(path)
    }

    /// Also selects what `other` does at `place`, which is a result of its [`Self::reach`].
    pub fn add_part_of(&mut self, other: &Self, place: &[Step]) {
        let mut filters = vec![other];
        for (depth, step) in place.iter().enumerate() {
            if filters.iter().any(|filter| filter.is_whole) {
                return self.add(place, Self::everything());
            }
            if depth + 1 == place.len() {
                for filter in &filters {
                    self.add(&place[..depth], filter.only(step));
                }
            }
            filters = Self::candidates(&filters, step);
        }
    }

    /// The selections within the child at `step` that its keys do not rule out.
    fn candidates<'a>(filters: &[&'a Self], step: &Step) -> Vec<&'a Self> {
        let keys = || step.node.keys().iter().zip(&step.key);
        let may_hold = |(leaf, value): &(SchemaNode, Value)| {
            keys().all(|(key, actual)| key != leaf || actual == value)
        };
        let within = filters
            .iter()
            .flat_map(|it| it.within(step.node, &step.key));
        within
            .filter(|it| it.conditions.iter().all(|it| it.iter().any(may_hold)))
            .collect()
    }

    /// What this selects within the child at `step`, and nothing beside it.
    fn only(&self, step: &Step) -> Self {
        let mut only = Self::nothing();
        if let Some(all) = self.children.get(&step.node) {
            let part = only.children.entry(step.node).or_default();
            if step.key.is_empty() {
                part.clone_from(all);
            } else {
                part.of(&step.key)
                    .extend(self.within(step.node, &step.key).cloned());
            }
        }
        only
    }
}

impl Alternatives {
    /// Those without conditions become one, so that a filter may repeat the way to each entry.
    fn add(&mut self, key: &Key, filter: Filter) {
        let filters = self.of(key);
        match filters.last_mut() {
            Some(last) if last.conditions.is_empty() && filter.conditions.is_empty() => {
                last.unite(filter)
            }
            _ => filters.push(filter),
        }
    }

    fn of(&mut self, key: &Key) -> &mut Vec<Filter> {
        if key.is_empty() {
            &mut self.for_all
        } else {
            self.by_key.entry(key.clone()).or_default()
        }
    }
}
