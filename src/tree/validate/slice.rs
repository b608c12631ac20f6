//! Cuts out of a tree the part that libyang must see to judge a change.

use std::collections::BTreeSet;

use super::plan::Plan;
use crate::schema::{Key, Kind, SchemaNode};
use crate::tree::branch::Slot;
use crate::tree::{Branch, Change, Delta, Node, Path, Step, Tree};

impl Plan {
    /// The entries of `tree` that `changes` can have made invalid. The empty path stands for all
    /// that is outside sliced lists.
    pub fn affected(&self, tree: &Tree, changes: &[Change]) -> BTreeSet<Path> {
        let (mut found, mut scopes) = (BTreeSet::new(), BTreeSet::new());
        for change in changes {
            let Some((last, above)) = change.path.split_last() else {
                continue;
            };
            found.insert(self.enclosing_entry(above));
            for readers in self.readers_of(last.node) {
                scopes.insert((
                    Path::from(&above[..readers.scope.depth().min(above.len())]),
                    readers.list,
                ));
            }
            match &change.delta {
                Delta::Created(Node::Branch(branch)) => {
                    self.add_entries(&mut change.path.clone(), branch, &mut found)
                }
                Delta::Deleted(Node::Branch(branch)) => {
                    self.add_referrers(tree, &change.path, branch, &mut found)
                }
                _ => {}
            }
        }
        for (scope, list) in scopes {
            if let Some(branch) = tree.branch_at(&scope) {
                visit(branch, &mut scope.clone(), list, None, &mut |path, _| {
                    _ = found.insert(path.clone())
                });
            }
        }
        found
    }

    /// The innermost entry of a sliced list on `path`.
    pub fn enclosing_entry(&self, path: &[Step]) -> Path {
        path[..path
            .iter()
            .rposition(|step| self.is_sliced(step.node))
            .map_or(0, |index| index + 1)]
            .into()
    }

    /// All of `tree` outside sliced lists, with `entries`, their ancestors and what they refer to.
    pub fn slice<'a>(&self, tree: &Tree, entries: impl IntoIterator<Item = &'a Path>) -> Tree {
        let mut pending: Vec<Path> = entries.into_iter().cloned().collect();
        let mut slice = self.shell(tree, &mut pending);
        while let Some(path) = pending.pop() {
            for length in 1..=path.len() {
                let entry = &path[..length];
                if self.is_sliced(entry[length - 1].node)
                    && slice.find_at(entry).is_none()
                    && let Some(branch) = tree.branch_at(entry)
                {
                    slice.set_at(entry, Some(Node::Branch(self.shell(branch, &mut pending))));
                }
            }
        }
        slice
    }

    /// `branch` without its sliced lists. The entries that it refers to go in `referred`.
    fn shell(&self, branch: &Branch, referred: &mut Vec<Path>) -> Branch {
        let mut shell = Branch::new(branch.schema_node());
        for (node, slot) in branch
            .slots()
            .iter()
            .filter(|(node, _)| !self.is_sliced(*node))
        {
            for (key, instance) in slot.instances() {
                if let (Some(value), Some(&list)) = (instance.as_value(), self.references.get(node))
                {
                    let mut path = Path::from(list);
                    path.last_mut()
                        .into_iter()
                        .for_each(|entry| entry.key.push(value.clone()));
                    referred.push(path);
                }
                let inner = instance
                    .as_branch()
                    .map(|inner| Node::Branch(self.shell(inner, referred)));
                shell.put(
                    &Step {
                        node: *node,
                        key: key.clone(),
                    },
                    inner.unwrap_or_else(|| instance.clone()),
                );
            }
        }
        shell
    }

    fn add_entries(&self, path: &mut Path, branch: &Branch, found: &mut BTreeSet<Path>) {
        if self.is_sliced(branch.schema_node()) {
            found.insert(path.clone());
        }
        for (step, node) in branch.instances() {
            if let Some(inner) = node.as_branch() {
                path.push(step);
                self.add_entries(path, inner, found);
                path.pop();
            }
        }
    }

    /// Adds the entries that may refer to something in `deleted`, which was at `path`.
    fn add_referrers(
        &self,
        tree: &Tree,
        path: &Path,
        deleted: &Branch,
        found: &mut BTreeSet<Path>,
    ) {
        for (&leaf, &list) in self
            .references
            .iter()
            .filter(|(_, list)| deleted.schema_node().contains(**list))
        {
            let mut gone = BTreeSet::new();
            visit(deleted, &mut path.clone(), list, None, &mut |entry, _| {
                gone.extend(entry.last().map(|step| step.key.clone()))
            });
            // Where the leaf is the key of its own list, the referrers are found by lookup.
            let keyed = leaf
                .parent
                .filter(|parent| parent.keys() == [leaf])
                .map(|parent| (parent, &gone));
            visit(
                tree,
                &mut Path::default(),
                leaf.parent.unwrap_or(leaf),
                keyed,
                &mut |path, parent| {
                    let mut values = parent
                        .slot(leaf)
                        .into_iter()
                        .flat_map(Slot::instances)
                        .filter_map(|(_, node)| node.as_value());
                    if values.any(|value| gone.contains(std::slice::from_ref(value))) {
                        found.insert(self.enclosing_entry(path));
                    }
                },
            );
        }
    }
}

/// Calls `found` with each instance of `target` in `branch`, which is at `path`. Of the list in
/// `only`, just those entries are visited.
fn visit(
    branch: &Branch,
    path: &mut Path,
    target: SchemaNode,
    only: Option<(SchemaNode, &BTreeSet<Key>)>,
    found: &mut dyn FnMut(&Path, &Branch),
) {
    if branch.schema_node() == target {
        return found(path, branch);
    }
    let Some(node) = target
        .ancestry()
        .find(|node| node.parent == Some(branch.schema_node()))
    else {
        return;
    };
    let instances: Box<dyn Iterator<Item = (&Key, &Node)>> = match (branch.slot(node), only) {
        (Some(Slot::Many(entries)), Some((list, keys)))
            if list == node && node.kind == Kind::List =>
        {
            Box::new(keys.iter().filter_map(|key| Some((key, entries.get(key)?))))
        }
        (Some(slot), _) => slot.instances(),
        (None, _) => return,
    };
    for (key, inner) in instances.filter_map(|(key, node)| Some((key, node.as_branch()?))) {
        path.push(Step {
            node,
            key: key.clone(),
        });
        visit(inner, path, target, only, found);
        path.pop();
    }
}
