//! Misspelt names and wrong namespaces. They are mended, so that what is below them is checked too.

use super::advice;
use crate::schema::{Kind, SchemaNode};
use crate::tree::decode::step_of;
use crate::tree::error::closest;
use crate::tree::{Element, Error};

/// `config` with each unknown node renamed to what was surely meant, or else left out, and a fault
/// for each.
pub fn mend(root: SchemaNode, config: &Element) -> (Element, Vec<Error>) {
    let mut faults = Vec::new();
    (mend_children(root, config, &mut faults), faults)
}

fn mend_children(parent: SchemaNode, element: &Element, faults: &mut Vec<Error>) -> Element {
    let mend = |child: &Element| {
        let node = resolve(parent, element, child, faults)?;
        if node.has_value() || node.kind == Kind::Any || !node.is_config {
            return Some(child.clone().named_as(node));
        }
        let first = faults.len();
        let mended = mend_children(node, child, faults).named_as(node);
        // An entry's key is known only now, as its name may have needed mending.
        for fault in &mut faults[first..] {
            let path = fault.path.get_or_insert_default();
            path.insert(0, step_of(node, &mended));
        }
        Some(mended)
    };
    let children = element.members().iter().filter_map(mend).collect();
    element.clone().with_children(children)
}

fn resolve(
    parent: SchemaNode,
    element: &Element,
    child: &Element,
    faults: &mut Vec<Error>,
) -> Option<SchemaNode> {
    let mut fault = match child.resolve(parent) {
        Ok(node) => return Some(node),
        Err(fault) => fault.on_line(child.line()),
    };
    let known = || parent.children().iter().copied();
    let name = closest(&child.name, known().map(|node| node.name));
    let Some(meant) = known().find(|node| Some(node.name) == name) else {
        fault.message += &advice::on_unknown(parent, &child.name);
        faults.push(fault);
        return None;
    };
    let only_inherits = parent.kind != Kind::Root
        && meant.name == child.name
        && meant.module == parent.module
        && child.namespace() == element.namespace();
    faults.extend((!only_inherits).then_some(fault));
    let is_taken = || {
        let mut siblings = element.children().iter();
        meant.name != child.name && siblings.any(|sibling| sibling.name == meant.name)
    };
    (meant.is_config && (meant.has_entries() || !is_taken())).then_some(meant)
}
