//! What to do about a fault. Each piece of advice continues the fault's message.

use std::collections::VecDeque;

use crate::schema::{Constraint, SchemaNode, ValueKind};
use crate::tree::error::{MOST_ERRORS, closest};
use crate::tree::{Branch, Error, Path, Tag, Tree};

/// A longer list of choices is cut.
const MOST_CHOICES: usize = 12;

/// To show the form of a type that has only a pattern.
const SAMPLES: [&str; 8] = [
    "192.0.2.1",
    "2001:db8::1",
    "192.0.2.0/24",
    "2001:db8::/32",
    "49.0001",
    "0000.0000.0001",
    "2030-01-31T12:00:00Z",
    "00:00:00:01",
];

/// For a name that is like none of the children of `parent`.
pub fn on_unknown(parent: SchemaNode, name: &str) -> String {
    let settable = |node: SchemaNode| node.children().iter().copied().filter(|it| it.is_config);
    let find_below = |top| {
        let mut pending = VecDeque::from_iter(settable(top));
        while let Some(node) = pending.pop_front() {
            if node.name == name {
                return node.parent;
            }
            pending.extend(settable(node));
        }
        None
    };
    let mut tops = parent.ancestry().chain([parent.schema.root()]);
    match tops.find_map(find_below) {
        Some(home) => format!("; it belongs in {}", Path::from(home)),
        None => format!("; use {}", choices(settable(parent).map(|it| it.name))),
    }
}

/// For a fault in decoding.
pub fn on_value(mut fault: Error) -> Error {
    let last = fault.path.as_ref().and_then(|path| path.last());
    let Some(node) = last
        .map(|it| it.node)
        .filter(|_| fault.tag == Tag::InvalidValue)
    else {
        return fault;
    };
    if !node.is_config {
        fault.message += "; remove it, or save the reply to a get-config instead";
    } else if node.is_secret && node.has_value() {
        // The report may end in a log.
        fault.message = format!("the secret '{}' does not fit its type", node.name);
    } else if fault.message.starts_with("in JSON") || fault.message.contains("; did you mean") {
        return fault;
    }
    if let Some(forms) = forms(node, quoted(&fault)).filter(|_| node.is_config) {
        fault.message += &forms;
    }
    fault
}

/// What `leaf` takes instead of `written`.
fn forms(leaf: SchemaNode, written: &str) -> Option<String> {
    let types = leaf.types();
    let identities = || types.iter().flat_map(|facts| &facts.identities);
    let bare = written.rsplit(':').next().unwrap_or_default();
    let meant = closest(bare, identities().map(|&(_, name)| name));
    if let Some((module, name)) = identities().find(|&&(_, name)| Some(name) == meant) {
        return Some(format!("; did you mean '{module}:{name}'?"));
    }
    let mut forms = Vec::from_iter(identities().map(|(module, name)| format!("{module}:{name}")));
    for facts in &types {
        forms.extend(facts.names.iter().map(ToString::to_string));
        if let Some(range) = &facts.range {
            let (least, most) = (range.start(), range.end());
            forms.push(format!("a number from {least} to {most}"));
        }
        match facts.kind {
            ValueKind::Boolean => forms.extend(["true", "false"].map(String::from)),
            ValueKind::Empty => forms.push("no value".into()),
            _ => {}
        }
    }
    if types.iter().any(|facts| !facts.patterns.is_empty()) {
        let sample = SAMPLES.iter().find(|sample| leaf.parse(sample).is_ok());
        forms.extend(sample.map(|sample| format!("the form {sample}")));
    }
    (!forms.is_empty()).then(|| format!("; use {}", choices(forms.iter().map(String::as_str))))
}

/// For the faults that validation found in `tree`.
pub fn on_constraints(faults: &mut [Error], tree: &Tree) {
    for (index, fault) in faults.iter_mut().enumerate() {
        let advice = match fault.tag {
            // Each search costs a pass over the configuration.
            _ if is_dangling(fault) => on_reference(fault, (index < MOST_ERRORS).then_some(tree)),
            Tag::MissingElement => Some(format!("; add '{}'", quoted(fault))),
            Tag::DataMissing => on_choice(fault),
            Tag::UnknownElement => Some("; remove it, or make that true".into()),
            _ => None,
        };
        fault.message.extend(advice);
    }
}

pub fn is_dangling(fault: &Error) -> bool {
    fault.app_tag.as_deref() == Some("instance-required")
}

fn on_reference(fault: &Error, tree: Option<&Tree>) -> Option<String> {
    let mut constraints = fault.path.as_ref()?.last()?.node.constraints().into_iter();
    let target = constraints.find_map(|constraint| match constraint {
        Constraint::Reference { target, .. } => target,
        _ => None,
    })?;
    let (path, written) = (Path::from(target), quoted(fault));
    let existing = tree.map(|tree| values_at(tree, &path)).unwrap_or_default();
    Some(match closest(written, existing.into_iter()) {
        Some(meant) if meant != written => format!("; did you mean '{meant}'?"),
        _ => format!("; first define it as {path}"),
    })
}

/// The values of a leaf in all entries of the lists above it.
fn values_at<'a>(tree: &'a Tree, path: &Path) -> Vec<&'a str> {
    let (mut branches, mut values) = (vec![tree], Vec::new());
    for step in path.iter() {
        let slots = branches
            .iter()
            .filter_map(|&it: &&'a Branch| it.slot(step.node));
        let nodes = Vec::from_iter(slots.flat_map(|slot| slot.instances()));
        values.extend(
            nodes
                .iter()
                .filter_map(|it| Some(it.1.as_value()?.as_str())),
        );
        branches = nodes.iter().filter_map(|it| it.1.as_branch()).collect();
    }
    values
}

fn on_choice(fault: &Error) -> Option<String> {
    let is_in_choice = |node: &&SchemaNode| {
        let mut cases = node.cases.iter();
        cases.any(|case| case.choice_name == quoted(fault))
    };
    let children = fault.path.as_ref()?.last()?.node.children().iter();
    let names = children.filter(is_in_choice).map(|node| node.name);
    Some(format!("; add {}", choices(names)))
}

/// The first thing in quotes, which is the subject of libyang's messages.
fn quoted(fault: &Error) -> &str {
    fault.message.split('"').nth(1).unwrap_or_default()
}

fn choices<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let names = Vec::from_iter(names);
    match names.split_last() {
        _ if names.len() > MOST_CHOICES => {
            let (shown, others) = names.split_at(MOST_CHOICES - 1);
            format!("{} or one of {} others", shown.join(", "), others.len())
        }
        Some((last, first @ [_, ..])) => format!("{} or {last}", first.join(", ")),
        Some((only, [])) => (*only).to_owned(),
        None => "nothing".into(),
    }
}
