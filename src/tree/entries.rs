//! The entries of one list or leaf-list.

use std::sync::Arc;

use imbl::{OrdMap, Vector};

use super::{Node, Position};
use crate::schema::{Key, SchemaNode};

/// A persistent map: a fork costs nothing, and a change costs the logarithm of its size.
#[derive(Clone, PartialEq)]
pub struct Entries {
    pub(super) by_key: OrdMap<Key, Node>,
    /// The keys in order, if the user orders this list. Other lists are in the order of their keys.
    pub(super) order: Option<Arc<Vector<Key>>>,
}

impl Entries {
    pub(super) fn new(list: SchemaNode) -> Self {
        Self {
            by_key: OrdMap::new(),
            order: list.is_user_ordered.then(Arc::default),
        }
    }

    pub fn get(&self, key: &Key) -> Option<&Node> {
        self.by_key.get(key)
    }

    pub fn iter(&self) -> Box<dyn Iterator<Item = (&Key, &Node)> + '_> {
        match &self.order {
            Some(order) => Box::new(
                order
                    .iter()
                    .filter_map(|key| self.by_key.get_key_value(key)),
            ),
            None => Box::new(self.by_key.iter()),
        }
    }

    /// A new entry goes last; one that exists keeps its place.
    pub(super) fn insert(&mut self, key: &Key, node: Node) {
        if let (None, Some(order)) = (self.by_key.insert(key.clone(), node), &mut self.order) {
            Arc::make_mut(order).push_back(key.clone());
        }
    }

    pub(super) fn remove(&mut self, key: &Key) {
        if self.by_key.remove(key).is_some() {
            self.unlink(key);
        }
    }

    /// Moves an entry of a user-ordered list.
    pub(super) fn place(&mut self, key: &Key, position: &Position) {
        if matches!(position, Position::Before(anchor) | Position::After(anchor) if anchor == key) {
            return;
        }
        if let Some(order) = self.unlink(key) {
            let index = match position {
                Position::First => Some(0),
                Position::Last => None,
                Position::Before(anchor) => index_of(order, anchor),
                Position::After(anchor) => index_of(order, anchor).map(|index| index + 1),
            };
            order.insert(index.unwrap_or(order.len()), key.clone());
        }
    }

    fn unlink(&mut self, key: &Key) -> Option<&mut Vector<Key>> {
        let order = Arc::make_mut(self.order.as_mut()?);
        order.remove(index_of(order, key)?);
        Some(order)
    }
}

/// Searches from both ends, where a run of edits in list order finds each next entry.
fn index_of(order: &Vector<Key>, key: &Key) -> Option<usize> {
    let mut pairs = order.iter().zip(order.iter().rev()).enumerate();
    pairs.find_map(|(index, (front, back))| {
        (front == key)
            .then_some(index)
            .or_else(|| (back == key).then(|| order.len() - 1 - index))
    })
}
