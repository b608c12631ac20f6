//! The input of an RPC or an action.

use std::collections::HashMap;

use super::{Decoder, Mode};
use crate::schema::{SchemaNode, Value, ValueKind};
use crate::tree::{Branch, Edit, Element, Error, Layer, Operation, Path, Result, Step, Tag};

impl Branch {
    /// Decodes the children of `element` as the input of the operation at the end of `operation`.
    /// Types, choices and mandatory nodes are checked; `must`, `when` and references are left to
    /// whoever runs the operation. Empty containers are kept, since one may select a case.
    pub fn decode_input(operation: &[Step], element: &Element) -> Result<Self> {
        let input = operation.last().and_then(|step| step.node.child("input"));
        let input = input.ok_or_else(|| {
            Error::new(Tag::OperationNotSupported, "this is not an operation").at(operation)
        })?;
        let mut decoder = Decoder::new(Mode::Input, operation);
        let edit = Edit {
            children: decoder.children(input, element, Operation::Merge),
            ..Edit::new(input, Operation::Merge)
        };
        let outcome = decoder.finish().and_then(|()| {
            let branch = edit
                .into_node()
                .as_branch()
                .cloned()
                .unwrap_or(Self::new(input));
            check_mandatory(&branch, &mut operation.into()).map(|()| branch)
        });
        outcome.map_err(|error| error.in_layer(Layer::Protocol))
    }
}

impl Element {
    /// The child of `parent` that this element names on the way to an action, with its keys.
    pub fn step(&self, parent: SchemaNode) -> Result<Step> {
        let node = self.resolve(parent)?;
        let key = Decoder::new(Mode::Input, &[]).key(node, self, Operation::Merge)?;
        Ok(Step { node, key })
    }
}

/// Gives each entry of a list without keys its position, which tells it from the others.
pub(super) fn number_entries(edits: &mut [Edit]) {
    let mut counts = HashMap::<SchemaNode, usize>::new();
    for edit in edits.iter_mut().filter(|edit| edit.step.is_whole_list()) {
        let count = counts.entry(edit.step.node).or_default();
        *count += 1;
        edit.step
            .key
            .push(Value::new(count.to_string(), ValueKind::Number));
    }
}

fn check_mandatory(branch: &Branch, path: &mut Path) -> Result<()> {
    let is_taken = |level: usize, is_wanted: &dyn Fn(usize, usize) -> bool| {
        branch
            .slots()
            .iter()
            .filter_map(|(node, _)| node.cases.get(level))
            .any(|case| is_wanted(case.choice, case.id))
    };
    'children: for &node in branch.schema_node().children() {
        let missing = |name, message| {
            Err(Error::new(Tag::MissingElement, message)
                .with_info("bad-element", name)
                .at(path))
        };
        for (level, case) in node.cases.iter().enumerate() {
            if case.choice_is_mandatory && !is_taken(level, &|choice, _| choice == case.choice) {
                let rivals = branch.schema_node().children().iter().filter(|other| {
                    other
                        .cases
                        .get(level)
                        .is_some_and(|it| it.choice == case.choice)
                });
                let names: Vec<_> = rivals.map(|other| other.name).collect();
                return missing(
                    case.choice_name,
                    format!("one of these is needed: {}", names.join(", ")),
                );
            }
            if !is_taken(level, &|_, id| id == case.id) {
                continue 'children;
            }
        }
        if node.is_mandatory && !node.is_conditional && branch.slot(node).is_none() {
            return missing(node.name, format!("'{}' is needed", node.name));
        }
    }
    for (step, node) in branch.instances() {
        path.push(step);
        node.as_branch()
            .map_or(Ok(()), |child| check_mandatory(child, path))?;
        path.pop();
    }
    Ok(())
}
