//! The edits of a `push-change-update` (RFC 8641 sections 3.3 and 3.5.2).

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use super::message::encode_within;
use super::mirror::is_keyless;
use crate::schema::SchemaNode;
use crate::tree::{Format, PatchEdit, PatchOperation, Path, Step, Tree, Writer, diff};

const PATCH: &str = "ietf-yang-push:push-change-update/datastore-changes/yang-patch";
/// Past this many nodes in one dampening period, only those that end up different are reported.
const MOST_CHURN: usize = 10_000;

/// The edits that turn `old` into `new`.
pub fn between(old: &Tree, new: &Tree) -> Vec<PatchEdit> {
    let (mut edits, mut replaced) = (Vec::new(), HashSet::new());
    let all = PatchEdit::from_changes(&diff(old, new));
    // An entry without keys cannot be a target, so the node round its list is replaced.
    for edit in &all {
        if let Some(list) = edit.target.iter().position(|step| is_keyless(step.node)) {
            replaced.insert(Path::from(&edit.target[..list]));
        }
    }
    let mut done = HashSet::new();
    for edit in all {
        match topmost(&replaced, &edit.target) {
            None => edits.push(edit),
            Some(target) if done.insert(target) => {
                edits.push(restating(target, PatchOperation::Replace, new));
            }
            Some(_) => {}
        }
    }
    with_inserts(edits)
}

/// The shortest of `paths` that is `path` or leads to it.
fn topmost<'a>(paths: &'a HashSet<Path>, path: &[Step]) -> Option<&'a Path> {
    if paths.is_empty() {
        return None;
    }
    (1..=path.len()).find_map(|length| paths.get(&Path::from(&path[..length])))
}

/// An edit that gives `target` the value that it has in `tree`.
fn restating(target: &Path, operation: PatchOperation, tree: &Tree) -> PatchEdit {
    let value = tree.find_at(target).cloned();
    PatchEdit {
        operation: if value.is_some() {
            operation
        } else {
            PatchOperation::Delete
        },
        target: target.clone(),
        after: None,
        value,
        old_value: None,
        value_origin: None,
        old_value_origin: None,
    }
}

/// A new entry of a user-ordered list is inserted in its place, not created and then moved.
fn with_inserts(edits: Vec<PatchEdit>) -> Vec<PatchEdit> {
    let is_move = |edit: &&PatchEdit| edit.operation == PatchOperation::Move;
    let moved: HashSet<Path> = edits
        .iter()
        .filter(is_move)
        .map(|edit| edit.target.clone())
        .collect();
    let mut unplaced = HashMap::new();
    let convert = |mut edit: PatchEdit| {
        let is_ordered = edit
            .target
            .last()
            .is_some_and(|step| step.node.is_user_ordered);
        match edit.operation {
            PatchOperation::Create if moved.contains(&edit.target) => {
                unplaced.insert(edit.target, edit.value);
                return None;
            }
            PatchOperation::Create if is_ordered => edit.operation = PatchOperation::Append,
            PatchOperation::Move => {
                if let Some(value) = unplaced.remove(&edit.target) {
                    (edit.operation, edit.value) = (PatchOperation::Insert, value);
                }
            }
            _ => {}
        }
        Some(edit)
    };
    edits.into_iter().filter_map(convert).collect()
}

/// The nodes that changed during a dampening period, and what last happened to each.
#[derive(Default)]
pub struct Churn(BTreeMap<Path, PatchOperation>);

impl Churn {
    pub fn record(&mut self, edits: &[PatchEdit]) {
        for edit in edits.iter().take(MOST_CHURN.saturating_sub(self.0.len())) {
            let operation = match edit.operation {
                PatchOperation::Move => continue,
                PatchOperation::Create => PatchOperation::Create,
                // This leaves an entry of a user-ordered list in its place.
                _ => PatchOperation::Replace,
            };
            self.0.insert(edit.target.clone(), operation);
        }
    }

    /// As [`between`], with an edit also for each node that changed and changed back.
    pub fn patch(self, old: &Tree, new: &Tree) -> Vec<PatchEdit> {
        let mut edits = between(old, new);
        let is_whole = |edit: &&PatchEdit| edit.operation != PatchOperation::Move;
        let targets: HashSet<Path> = edits
            .iter()
            .filter(is_whole)
            .map(|edit| edit.target.clone())
            .collect();
        let (mut restated, mut more) = (HashSet::new(), Vec::new());
        for (path, operation) in self.0 {
            if topmost(&targets, &path).is_none() && topmost(&restated, &path).is_none() {
                more.push(restating(&path, operation, new));
                restated.insert(path);
            }
        }
        edits.retain(|edit| topmost(&restated, &edit.target[..edit.target.len() - 1]).is_none());
        edits.extend(more);
        edits
    }
}

/// The `edit` list as it stands within a `yang-patch`, or `None` if it is longer than `limit`.
pub fn encode(
    root: SchemaNode,
    edits: &[PatchEdit],
    format: Format,
    limit: usize,
) -> Option<Arc<str>> {
    let text = encode_within(limit, format, |sink| {
        Writer::unfiltered(root.schema.node(PATCH), sink, |out| {
            PatchEdit::write_all(edits, false, out)
        })
    })?;
    Some(match format {
        Format::Xml => text.into(),
        // A member is qualified at the top of a text, but not within its own module.
        Format::Json => text.replacen("ietf-yang-push:", "", 1).into(),
    })
}
