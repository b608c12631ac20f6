//! A copy of what an on-change subscription selects, kept up to date by reading only what changed.

use std::collections::BTreeSet;

use crate::datastore::{Reader, Selector};
use crate::schema::{Kind, SchemaNode};
use crate::tree::{Branch, Filter, Path, Result, Step, Tree, View, diff};

/// Successive trees share all that did not change, so their difference is quick to find.
pub struct Mirror {
    pub tree: Tree,
    selector: Selector,
    /// All that the selection depends on.
    scope: Filter,
    /// Whether the scope is the selection. If not, an XPath must be evaluated on all of it.
    is_exact: bool,
}

impl Mirror {
    /// An empty mirror, to be [reloaded](Self::reload).
    pub fn new(root: SchemaNode, selector: Selector) -> Self {
        let (scope, is_exact) = selector.scope();
        Self {
            tree: Tree::new(root),
            selector,
            scope,
            is_exact,
        }
    }

    /// Reads the whole selection again.
    pub fn reload(&mut self, reader: &Reader<'_>) -> Result<()> {
        let fresh = reader.tree(&self.selector, &View::default())?;
        for change in diff(&self.tree, &fresh) {
            change.apply_to(&mut self.tree);
        }
        Ok(())
    }

    /// Reads again what is selected at or below each of `paths`.
    pub fn refresh(&mut self, reader: &Reader<'_>, mut paths: BTreeSet<Path>) -> Result<()> {
        if paths.first().is_some_and(|path| path.is_empty()) {
            return self.reload(reader);
        }
        while !paths.is_empty() {
            let (places, filter) = self.narrow(&paths);
            if places.is_empty() {
                break;
            }
            if !self.is_exact {
                return self.reload(reader);
            }
            let fresh = reader.tree(&Selector::Filter(filter), &View::default())?;
            places.iter().for_each(|place| self.copy(&fresh, place));
            // An entry may have been here only as the way to something that has now gone.
            paths = places
                .iter()
                .filter_map(|place| self.hollow_ancestor(place))
                .collect();
        }
        Ok(())
    }

    /// The topmost places to read again, and a filter for what is selected there.
    fn narrow(&self, paths: &BTreeSet<Path>) -> (BTreeSet<Path>, Filter) {
        let reach = |path: &Path| self.scope.reach(&addressable(path)).map(Path::from);
        let reached: BTreeSet<Path> = paths.iter().filter_map(reach).collect();
        let (mut places, mut filter) = (BTreeSet::<Path>::new(), Filter::nothing());
        for place in reached {
            if !places.last().is_some_and(|above| above.contains(&place)) {
                filter.add_part_of(&self.scope, &place);
                places.insert(place);
            }
        }
        (places, filter)
    }

    fn copy(&mut self, fresh: &Tree, place: &Path) {
        let Some((last, above)) = place.split_last() else {
            return;
        };
        match fresh
            .branch_at(above)
            .and_then(|parent| parent.slot(last.node))
        {
            Some(slot) if last.is_whole_list() => self.tree.change_at(above, |parent| {
                parent.remove(last);
                for (key, node) in slot.instances() {
                    let step = Step {
                        node: last.node,
                        key: key.clone(),
                    };
                    parent.put(&step, node.clone());
                }
            }),
            _ => self.tree.set_at(place, fresh.find_at(place).cloned()),
        }
    }

    /// The nearest ancestor of `place` that the mirror holds, if that has nothing but keys.
    fn hollow_ancestor(&self, place: &Path) -> Option<Path> {
        let is_hollow = |branch: &Branch| branch.slots().iter().all(|(node, _)| node.is_key);
        let mut ancestors = (1..place.len()).rev().map(|length| &place[..length]);
        let (path, branch) = ancestors.find_map(|path| Some((path, self.tree.branch_at(path)?)))?;
        is_hollow(branch).then(|| path.into())
    }
}

/// `path`, cut to a whole list where an entry's position matters: the list has no keys, or the
/// user orders it.
fn addressable(path: &[Step]) -> Path {
    let mut cut = Path::default();
    for step in path {
        if step.node.is_user_ordered || is_keyless(step.node) {
            return cut.join(step.node);
        }
        cut.push(step.clone());
    }
    cut
}

pub fn is_keyless(node: SchemaNode) -> bool {
    node.kind == Kind::List && node.keys().is_empty()
}

/// Where the operational datastore may differ after configuration changed at `path`: there, and
/// at siblings whose defaults are in use only under a condition or in one case of a choice.
pub fn with_dependent_defaults(path: Path) -> Vec<Path> {
    let mut paths = Vec::new();
    if let Some((last, above)) = path.split_last() {
        let siblings = last.node.parent.map_or(&[][..], SchemaNode::children);
        let is_dependent = |node: &&SchemaNode| {
            node.has_defaults() && (node.is_conditional || !node.cases.is_empty())
        };
        paths.extend(
            siblings
                .iter()
                .filter(is_dependent)
                .map(|&node| Path::from(above).join(node)),
        );
    }
    paths.push(path);
    paths
}
