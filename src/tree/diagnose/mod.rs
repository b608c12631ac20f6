//! All that is wrong with a whole configuration, for the person who wrote it.
//!
//! An edit stops at the first stage that finds a fault. This goes on through every stage with what
//! is sound, and leaves out the faults that only follow from earlier ones.

mod advice;
mod names;

use std::collections::{HashMap, HashSet};

use super::decode::step_of;
use super::{Edit, Element, Error, Path, Result, Step, Tree, Validator};
use crate::schema::{Kind, SchemaNode};

/// A backend may stop at an instance's first fault, so it is asked again without the faulty nodes.
/// Each round costs a pass over the configuration.
const MOST_ROUNDS: usize = 32;

/// The faults of the configuration that the children of `config` spell, by line. `check` refuses
/// valid YANG that cannot work.
pub fn diagnose(
    root: SchemaNode,
    config: &Element,
    validator: &Validator,
    check: impl Fn(&Tree) -> Result<()>,
) -> Vec<Error> {
    let mut found = Findings::default();
    let (config, misnamed) = names::mend(root, config);
    found.faults = misnamed;

    let (edit, undecodable) = Edit::decode_thoroughly(root, &config);
    let mut tree = Tree::new(root);
    let unapplied = edit.apply_to(&mut tree).err();
    found.add(undecodable.into_iter().map(advice::on_value));
    found.add(unapplied.into_iter().flat_map(Error::split));

    let (mut sound, mut invalid) = validator.faults(&tree);
    advice::on_constraints(&mut invalid, &tree);
    found.add(invalid);

    for _ in 0..MOST_ROUNDS {
        let Err(refusals) = check(&sound) else { break };
        let before = sound.clone();
        for path in refusals.iter().filter_map(|it| it.path.as_ref()) {
            let is_key = path.last().is_some_and(|step| step.node.is_key);
            sound.set_at(&path[..path.len() - usize::from(is_key)], None);
        }
        // A container that is missing only because its faulty leaf is.
        let is_emptied =
            |path: &Path| found.holders.contains(path) && before.find_at(path).is_none();
        let own = refusals
            .split()
            .filter(|it| !it.path.as_ref().is_some_and(is_emptied));
        found.add(Vec::from_iter(own));
        if sound == before {
            break;
        }
    }

    let mut faults = found.faults;
    locate(&mut faults, root, &config);
    faults.sort_by_key(|fault| fault.line);
    faults
}

#[derive(Default)]
struct Findings {
    faults: Vec<Error>,
    seen: HashSet<(Option<Path>, Option<u32>, String)>,
    /// The names of the leaves that later stages lack, by the list entry that they are in.
    lacking: HashMap<Path, HashSet<&'static str>>,
    /// The parents of those leaves.
    holders: HashSet<Path>,
}

impl Findings {
    /// Takes the faults of one stage.
    fn add(&mut self, stage: impl IntoIterator<Item = Error>) {
        let stage: Vec<_> = stage.into_iter().filter(|it| !self.explains(it)).collect();
        for fault in stage {
            let path = path_of(&fault);
            if let Some(Step { node, .. }) = path.last().filter(|step| step.node.has_value()) {
                let entry = path.iter().rposition(|step| step.node.kind == Kind::List);
                let entry = &path[..entry.map_or(0, |at| at + 1)];
                let names = self.lacking.entry(entry.into()).or_default();
                self.holders.insert(path[..path.len() - 1].into());
                names.insert(node.name);
                names.extend(node.cases.iter().map(|case| case.choice_name));
            }
            let identity = (fault.path.clone(), fault.line, fault.message.clone());
            if self.seen.insert(identity) {
                self.faults.push(fault);
            }
        }
    }

    /// Whether `fault` speaks of another leaf near it, which was dropped for a fault of its own.
    fn explains(&self, fault: &Error) -> bool {
        if advice::is_dangling(fault) {
            return false;
        }
        let path = path_of(fault);
        let mentions = |name: &&str| {
            let mut words = fault
                .message
                .split(|c: char| !c.is_alphanumeric() && c != '-');
            words.any(|word| word == *name) && path.iter().all(|step| step.node.name != *name)
        };
        (0..=path.len())
            .filter_map(|depth| self.lacking.get(&Path::from(&path[..depth])))
            .any(|names| names.iter().any(mentions))
    }
}

fn path_of(fault: &Error) -> &[Step] {
    fault.path.as_ref().map_or(&[], |path| path)
}

/// Gives each fault that has only a path the line of its node, or else of the nearest ancestor.
fn locate(faults: &mut [Error], root: SchemaNode, config: &Element) {
    fn prefixes(fault: &Error) -> impl Iterator<Item = Path> {
        let path = path_of(fault);
        (1..=path.len()).rev().map(|depth| path[..depth].into())
    }
    fn walk(
        parent: SchemaNode,
        element: &Element,
        above: &Path,
        lines: &mut HashMap<Path, Option<u32>>,
    ) {
        for child in element.children() {
            let Ok(node) = child.resolve(parent) else {
                continue;
            };
            let path = above.join(step_of(node, child));
            if let Some(line) = lines.get_mut(&path) {
                // Of a node that is given twice, the second is the fault.
                *line = child.line();
                walk(node, child, &path, lines);
            }
        }
    }
    let unplaced = faults.iter().filter(|fault| fault.line.is_none());
    let mut lines = unplaced.flat_map(prefixes).map(|it| (it, None)).collect();
    walk(root, config, &Path::default(), &mut lines);
    for fault in faults.iter_mut().filter(|fault| fault.line.is_none()) {
        let line = prefixes(fault).find_map(|path| *lines.get(&path)?);
        fault.line = line;
    }
}
