//! Follows the filter down the tree as nodes are written.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::{View, Writer};
use crate::schema::{Key, SchemaNode, Value};
use crate::tree::sink::TreeSink;
use crate::tree::{Branch, Filter, Node, Step};

#[derive(Default)]
pub(super) struct Selection<'a> {
    /// The filters that select parts of the node.
    pub parts: SmallVec<[&'a Filter; 2]>,
    /// If it is selected whole, the levels left to show. A node at 0 is not shown, but proves that
    /// its ancestors exist.
    pub levels: Option<u32>,
}

impl<'a> Selection<'a> {
    pub fn include(&mut self, filter: &'a Filter, depth: Option<u32>) {
        if filter.is_whole {
            self.levels = Some(depth.unwrap_or(u32::MAX));
        }
        // Within a limited depth, a deeper selection starts a count of its own.
        if !filter.is_whole || depth.is_some() {
            self.parts.push(filter);
        }
    }
}

impl<'a> Writer<'a> {
    pub(super) fn keys_of(&self, list: SchemaNode) -> Option<BTreeSet<&'a Key>> {
        let Selection { parts, levels } = &self.frame().selection;
        let keys: Option<Vec<_>> = levels
            .is_none()
            .then(|| parts.iter().map(|part| part.keys_of(list)).collect())?;
        Some(keys?.into_iter().flatten().collect())
    }

    /// What is selected of the node at the end of the path, whose parent is the last frame.
    pub(super) fn select(&self, fill: Option<&dyn Fn(&mut Writer<'_>)>) -> Option<Selection<'a>> {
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
            let mut has_value = |(leaf, value): &(SchemaNode, Value)| {
                let tested = tested.get_or_insert_with(|| self.probe(step, filters(), fill));
                let found = tested.find(&Step::holding(*leaf, value));
                found.and_then(Node::as_value) == Some(value)
            };
            if filter
                .conditions
                .iter()
                .all(|it| it.iter().any(&mut has_value))
            {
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
            .flat_map(|filter| filter.conditions.iter().flatten())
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
}
