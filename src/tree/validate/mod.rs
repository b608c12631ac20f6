//! YANG validation at the cost of the change. libyang can only judge a whole tree, so it is given
//! slices that hold all that the change can affect.

mod plan;
mod slice;
#[cfg(test)]
mod tests;

use std::cell::RefCell;
use std::collections::{BTreeSet, HashSet};
use std::{panic, thread};

use plan::Plan;

use super::error::MOST_ERRORS;
use super::{Branch, Change, Edit, Error, Node, Path, Result, Step, Tag, Tree, diff};
use crate::schema::{self, Handle, Instance, Kind, SchemaNode, Violation};

/// The fewest entries per slice. With their defaults, many more would outgrow the CPU's cache.
const BATCH: usize = 32;
/// Less work is not worth a thread.
const BATCHES_PER_THREAD: usize = 8;

pub struct Validator(Plan);

/// What validation made of a tree.
pub struct Verdict {
    /// The tree without the nodes in `dropped`.
    pub tree: Tree,
    /// The nodes whose `when` is false (RFC 7950 section 8.2).
    dropped: Vec<Path>,
    /// What is wrong with `tree`.
    pub outcome: Result<()>,
}

impl Verdict {
    /// Refuses edits that set a node whose `when` is false (RFC 7950 section 8.3.1). An edit that
    /// only makes it false removes the node.
    pub fn check_kept(&self, edits: &[Edit]) -> Result<()> {
        let dropped: HashSet<&Path> = self.dropped.iter().collect();
        let check = |path: &Path, edit: &Edit| {
            if dropped.contains(path) && edit.sets_something() {
                Err(out_of_place(path))
            } else {
                Ok(())
            }
        };
        edits
            .iter()
            .filter(|_| !dropped.is_empty())
            .try_for_each(|edit| edit.try_for_each(check))
    }

    /// The outcome for a tree that must be valid as it is.
    pub fn into_unchanged(self) -> Result<()> {
        Error::unless_empty(
            self.dropped
                .iter()
                .take(MOST_ERRORS)
                .map(out_of_place)
                .chain(self.outcome.err()),
        )
    }
}

fn out_of_place(path: &Path) -> Error {
    let name = path.last().map_or("", |step| step.node.name);
    let conditions = path
        .last()
        .into_iter()
        .flat_map(|step| step.node.conditions());
    let message = format!(
        "'{name}' exists only when {}",
        conditions.collect::<Vec<_>>().join(" and ")
    );
    Error::new(Tag::UnknownElement, message)
        .with_info("bad-element", name)
        .at(path)
}

impl Validator {
    pub fn new(root: SchemaNode) -> Self {
        Self(Plan::new(root))
    }

    /// Judges `new`, given that `old` is valid.
    pub fn judge(&self, old: &Tree, new: &Tree) -> Verdict {
        self.judge_up_to(MOST_ERRORS, old, new)
    }

    /// `tree` without the nodes that are out of place, and all its faults.
    pub(super) fn faults(&self, tree: &Tree) -> (Tree, Vec<Error>) {
        let verdict = self.judge_up_to(usize::MAX, &Tree::new(tree.schema_node()), tree);
        let invalid = verdict.outcome.err().into_iter().flat_map(Error::split);
        let faults = verdict.dropped.iter().map(out_of_place).chain(invalid);
        (verdict.tree, faults.collect())
    }

    fn judge_up_to(&self, most_errors: usize, old: &Tree, new: &Tree) -> Verdict {
        let (mut tree, mut dropped) = (new.clone(), Vec::new());
        // Dropping a node is a change too, which can reach other slices.
        loop {
            let count = dropped.len();
            let outcome = self.judge_changes(&tree, &diff(old, &tree), most_errors, &mut dropped);
            if dropped.len() == count {
                return Verdict {
                    tree,
                    dropped,
                    outcome,
                };
            }
            dropped[count..]
                .iter()
                .for_each(|path| tree.set_at(path, None));
        }
    }

    fn judge_changes(
        &self,
        tree: &Tree,
        changes: &[Change],
        most_errors: usize,
        dropped: &mut Vec<Path>,
    ) -> Result<()> {
        let affected: Vec<Path> = self.0.affected(tree, changes).into_iter().collect();
        let (mut errors, mut seen, mut gone) = (Vec::new(), HashSet::new(), BTreeSet::new());
        for verdict in self.judge_entries(tree, &affected) {
            let verdict = verdict?;
            gone.extend(verdict.dropped.into_iter().map(Path::from));
            // What is outside the batch's entries is in every slice.
            let found = verdict.violations.into_iter().map(error_of);
            let new =
                found.filter(|error| seen.insert((error.path.clone(), error.message.clone())));
            errors.extend(new.take(most_errors.saturating_sub(errors.len())));
        }
        dropped.extend(gone);
        Error::unless_empty(errors)
    }

    /// libyang's verdicts on slices that between them hold `entries`, in order.
    fn judge_entries(&self, tree: &Tree, entries: &[Path]) -> Vec<Result<schema::Verdict>> {
        let judge = |batch| Ok(instantiate(&self.0.slice(tree, batch))?.validate());
        if entries.len() <= BATCH {
            return entries.chunks(BATCH).map(judge).collect();
        }
        // What is outside the sliced lists is judged with each batch, so it must not outweigh one.
        let size = BATCH.max(count_nodes(&self.0.slice(tree, [])) / 4);
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let threads = cores.min(entries.len().div_ceil(size * BATCHES_PER_THREAD));
        // In turns, since the entries of one list can cost ten times those of another.
        let judge_share = |at| {
            let own = entries.chunks(size).enumerate().skip(at).step_by(threads);
            Vec::from_iter(own.map(|(position, batch)| (position, judge(batch))))
        };
        thread::scope(|scope| {
            let start = |at| {
                (
                    at,
                    thread::Builder::new().spawn_scoped(scope, move || judge_share(at)),
                )
            };
            let others = Vec::from_iter((1..threads).map(start));
            let mut verdicts = judge_share(0);
            for (at, thread) in others {
                verdicts.extend(match thread {
                    Ok(thread) => thread.join().unwrap_or_else(|it| panic::resume_unwind(it)),
                    Err(_) => judge_share(at),
                });
            }
            verdicts.sort_unstable_by_key(|&(position, _)| position);
            verdicts.into_iter().map(|(_, verdict)| verdict).collect()
        })
    }

    /// Evaluates the `when` statements on the defaults of `tree`.
    pub fn conditions<'a>(&'a self, tree: &'a Tree) -> Conditions<'a> {
        Conditions {
            plan: &self.0,
            tree,
            last: RefCell::new(None),
        }
    }
}

/// Answers for one entry at a time, as a walk asks.
pub struct Conditions<'a> {
    plan: &'a Plan,
    tree: &'a Tree,
    /// An entry, and the conditional nodes that exist in its slice.
    last: RefCell<Option<(Path, HashSet<Path>)>>,
}

impl Conditions<'_> {
    /// Whether the absent child `node` of the node at `parent` exists by default.
    pub fn admit(&self, parent: &Path, node: SchemaNode) -> bool {
        if !node.is_conditional {
            return true;
        }
        let entry = self.plan.enclosing_entry(parent);
        let mut last = self.last.borrow_mut();
        last.take_if(|(known, _)| *known != entry);
        let (_, existing) = last.get_or_insert_with(|| {
            let instance = instantiate(&self.plan.slice(self.tree, [&entry]));
            let existing = instance
                .map(Instance::conditional_defaults)
                .unwrap_or_default();
            (entry, existing.into_iter().map(Path::from).collect())
        });
        existing.contains(&parent.join(node))
    }
}

fn count_nodes(branch: &Branch) -> usize {
    let size = |(_, node): (_, &Node)| 1 + node.as_branch().map_or(0, count_nodes);
    branch.instances().map(size).sum()
}

/// `tree` as libyang's.
pub(super) fn instantiate(tree: &Tree) -> Result<Instance> {
    fn add(instance: &mut Instance, parent: Option<Handle>, branch: &Branch) -> Result<()> {
        for (Step { node, key }, child) in branch.instances().filter(|(step, _)| !step.node.is_key)
        {
            let failed = |cause| Error::new(Tag::OperationFailed, format!("{node}: {cause}"));
            let handle = instance
                .add(parent, node, &key, child.as_value())
                .map_err(failed)?;
            if let Some(inner) = child.as_branch().filter(|_| node.kind != Kind::Any) {
                add(instance, Some(handle), inner)?;
            }
        }
        Ok(())
    }
    let mut instance = Instance::new(tree.schema_node().schema);
    add(&mut instance, None, tree).map(|()| instance)
}

/// The error that RFC 7950 section 15 prescribes. libyang tells the kinds apart only by their
/// app-tag and wording.
fn error_of(
    Violation {
        location,
        message,
        app_tag,
    }: Violation,
) -> Error {
    let path = Path::from(location);
    let quoted = message.split('"').nth(1).unwrap_or_default().to_owned();
    let mut error = match app_tag.as_deref() {
        Some("instance-required") => Error::new(Tag::DataMissing, message),
        Some("missing-choice") => {
            Error::new(Tag::DataMissing, message).with_info("missing-choice", quoted)
        }
        None if message.starts_with("Mandatory node") => {
            Error::new(Tag::MissingElement, message).with_info("bad-element", quoted)
        }
        _ => Error::new(Tag::OperationFailed, message),
    };
    error.app_tag = app_tag;
    error.at(&path)
}
