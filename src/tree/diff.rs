//! What differs between two trees. Shared parts are skipped, so it costs what changed.

use std::collections::HashMap;

use imbl::ordmap::DiffItem;

use super::branch::Slot;
use super::entries::Entries;
use super::{Branch, Node, Path, Position, Step, Tree};
use crate::schema::{Key, SchemaNode};

/// The topmost node that differs at some place. Changes never overlap.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    pub path: Path,
    pub delta: Delta,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Delta {
    Created(Node),
    Deleted(Node),
    /// A leaf or anydata with another value.
    Modified {
        old: Node,
        new: Node,
    },
    /// The order of a whole user-ordered list, unless entries were only added at its end. It
    /// follows the changes to the list's entries.
    Reordered {
        old: Vec<Key>,
        new: Vec<Key>,
    },
}

/// The changes that turn `old` into `new`, with paths that start at these two.
pub fn diff(old: &Branch, new: &Branch) -> Vec<Change> {
    let mut differ = Differ::default();
    differ.branches(old, new);
    differ.changes
}

impl Change {
    pub fn old(&self) -> Option<&Node> {
        match &self.delta {
            Delta::Deleted(old) | Delta::Modified { old, .. } => Some(old),
            _ => None,
        }
    }

    pub fn new_node(&self) -> Option<&Node> {
        match &self.delta {
            Delta::Created(new) | Delta::Modified { new, .. } => Some(new),
            _ => None,
        }
    }

    /// The change that undoes this one. A diff is undone in its own order.
    pub fn inverse(self) -> Self {
        let delta = match self.delta {
            Delta::Created(node) => Delta::Deleted(node),
            Delta::Deleted(node) => Delta::Created(node),
            Delta::Modified { old, new } => Delta::Modified { old: new, new: old },
            Delta::Reordered { old, new } => Delta::Reordered { old: new, new: old },
        };
        Self {
            path: self.path,
            delta,
        }
    }

    pub fn apply_to(&self, tree: &mut Tree) {
        match (&self.delta, self.path.split_last()) {
            (Delta::Reordered { new, .. }, Some((list, above))) => {
                tree.change_at(above, |parent| {
                    if let Some(entries) = parent.entries_mut(list.node) {
                        for key in new {
                            entries.place(key, &Position::Last);
                        }
                    }
                })
            }
            _ => tree.set_at(&self.path, self.new_node().cloned()),
        }
    }

    /// For [`Delta::Reordered`], the fewest moves that give the new order once entries are
    /// deleted and new ones appended: each entry's path and the entry that it then follows.
    pub fn moves(&self) -> Vec<(Path, Option<Path>)> {
        let (Delta::Reordered { old, new }, Some((list, above))) =
            (&self.delta, self.path.split_last())
        else {
            return Vec::new();
        };
        let before: HashMap<&Key, usize> = old.iter().zip(0..).collect();
        let ranks = new
            .iter()
            .enumerate()
            .map(|(index, key)| before.get(key).copied().unwrap_or(old.len() + index));
        let stays = longest_ascent(&ranks.collect::<Vec<_>>());
        let entry = |index: usize| {
            Path::from(above).join(Step {
                node: list.node,
                key: new[index].clone(),
            })
        };
        let moved = (0..new.len()).filter(|&index| !stays[index]);
        moved
            .map(|index| (entry(index), index.checked_sub(1).map(entry)))
            .collect()
    }
}

/// Marks the members of a longest increasing subsequence.
fn longest_ascent(values: &[usize]) -> Vec<bool> {
    // The index that ends the best run of each length, and each index's predecessor in its run.
    let (mut ends, mut previous): (Vec<usize>, Vec<Option<usize>>) = Default::default();
    for (index, value) in values.iter().enumerate() {
        let length = ends.partition_point(|&end| values[end] < *value);
        previous.push(length.checked_sub(1).map(|shorter| ends[shorter]));
        match ends.get_mut(length) {
            Some(end) => *end = index,
            None => ends.push(index),
        }
    }
    let mut marks = vec![false; values.len()];
    for index in std::iter::successors(ends.last().copied(), |&index| previous[index]) {
        marks[index] = true;
    }
    marks
}

#[derive(Default)]
struct Differ {
    path: Path,
    changes: Vec<Change>,
}

impl Differ {
    fn branches(&mut self, old: &Branch, new: &Branch) {
        if old.is_shared_with(new) {
            return;
        }
        // What goes comes first, so that a new case of a choice never meets the old one.
        for (node, slot) in old
            .slots()
            .iter()
            .filter(|(node, _)| new.slot(*node).is_none())
        {
            self.slots(*node, Some(slot), None);
        }
        for (node, slot) in new.slots() {
            self.slots(*node, old.slot(*node), Some(slot));
        }
    }

    fn slots(&mut self, node: SchemaNode, old: Option<&Slot>, new: Option<&Slot>) {
        if node.has_entries() {
            let entries = |slot| match slot {
                Some(Slot::Many(entries)) => entries,
                _ => Entries::new(node),
            };
            self.lists(node, &entries(old.cloned()), &entries(new.cloned()));
        } else {
            fn one(slot: Option<&Slot>) -> Option<&Node> {
                if let Slot::One(node) = slot? {
                    Some(node)
                } else {
                    None
                }
            }
            self.nodes(node, &Key::new(), one(old), one(new));
        }
    }

    fn lists(&mut self, list: SchemaNode, old: &Entries, new: &Entries) {
        for item in old.by_key.diff(&new.by_key) {
            match item {
                DiffItem::Add(..) if list.is_user_ordered => {}
                DiffItem::Add(key, node) => self.nodes(list, key, None, Some(node)),
                DiffItem::Remove(key, node) => self.nodes(list, key, Some(node), None),
                DiffItem::Update { old, new } => self.nodes(list, new.0, Some(old.1), Some(new.1)),
            }
        }
        let (Some(before), Some(after)) = (&old.order, &new.order) else {
            return;
        };
        if std::sync::Arc::ptr_eq(before, after) {
            return;
        }
        for (key, node) in new.iter().filter(|(key, _)| old.get(key).is_none()) {
            self.nodes(list, key, None, Some(node));
        }
        if !after.iter().take(before.len()).eq(before.iter()) {
            let (old, new) = (
                before.iter().cloned().collect(),
                after.iter().cloned().collect(),
            );
            self.changes.push(Change {
                path: self.path.join(list),
                delta: Delta::Reordered { old, new },
            });
        }
    }

    fn nodes(&mut self, node: SchemaNode, key: &Key, old: Option<&Node>, new: Option<&Node>) {
        self.path.push(Step {
            node,
            key: key.clone(),
        });
        let delta = match (old, new) {
            (Some(Node::Branch(old)), Some(Node::Branch(new))) => {
                self.branches(old, new);
                None
            }
            (Some(old), Some(new)) => (old != new).then(|| Delta::Modified {
                old: old.clone(),
                new: new.clone(),
            }),
            (None, new) => new.cloned().map(Delta::Created),
            (old, None) => old.cloned().map(Delta::Deleted),
        };
        self.changes.extend(delta.map(|delta| Change {
            path: self.path.clone(),
            delta,
        }));
        self.path.pop();
    }
}
