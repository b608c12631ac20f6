//! An edit, whichever protocol it came by, and its effect on a tree (RFC 6241 section 7.2).

use std::collections::HashSet;

use super::error::MOST_ERRORS;
use super::{Branch, Error, Node, Path, Result, Step, Tag, Tree};
use crate::schema::{Key, Kind, SchemaNode};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Merge,
    Replace,
    Create,
    Delete,
    Remove,
    /// Changes nothing, and only leads to the edits below.
    None,
}

/// Where an entry of a user-ordered list goes (RFC 7950 section 7.8.6).
#[derive(Clone, Debug, PartialEq)]
pub enum Position {
    First,
    Last,
    Before(Key),
    After(Key),
}

/// An operation on one node, and the edits below it. A whole edit starts at the root.
#[derive(Clone, Debug)]
pub struct Edit {
    pub step: Step,
    pub operation: Operation,
    /// The new value of a leaf, a leaf-list entry or anydata.
    pub content: Option<Node>,
    pub position: Option<Box<Position>>,
    /// Without the key leaves, which are in the step.
    pub children: Vec<Edit>,
}

impl Operation {
    /// The operation that an `operation` attribute or a `default-operation` names.
    pub fn from_name(name: &str) -> Option<Self> {
        Some(match name {
            "merge" => Self::Merge,
            "replace" => Self::Replace,
            "create" => Self::Create,
            "delete" => Self::Delete,
            "remove" => Self::Remove,
            "none" => Self::None,
            _ => return None,
        })
    }

    pub fn writes(self) -> bool {
        matches!(self, Self::Merge | Self::Replace | Self::Create)
    }

    pub fn deletes(self) -> bool {
        matches!(self, Self::Delete | Self::Remove)
    }
}

impl Edit {
    /// An operation on a node as a whole, such as a deletion or a move.
    pub fn new(step: impl Into<Step>, operation: Operation) -> Self {
        Self {
            step: step.into(),
            operation,
            content: None,
            position: None,
            children: Vec::new(),
        }
    }

    /// This edit as a whole one, below `parent`. With [`Operation::None`] for `ancestors` they must
    /// exist, and with [`Operation::Merge`] they are created.
    pub fn below(self, parent: &[Step], ancestors: Operation) -> Self {
        let root = self.step.node.schema.root();
        let steps = parent.iter().rev().cloned().chain([root.into()]);
        steps.fold(self, |child, step| Self {
            children: vec![child],
            ..Self::new(step, ancestors)
        })
    }

    /// Applies a whole edit. After an error, `tree` holds all parts of the edit that had none.
    pub fn apply_to(&self, tree: &mut Tree) -> Result<()> {
        let mut editor = Editor::default();
        editor.children(tree, self);
        Error::unless_empty(editor.errors)
    }

    /// Whether this edit, or one below it, passes `test`.
    pub fn any(&self, test: &impl Fn(&Edit) -> bool) -> bool {
        test(self) || self.children.iter().any(|child| child.any(test))
    }

    /// Whether it writes more than bare containers.
    pub fn sets_something(&self) -> bool {
        self.any(&|edit| edit.operation.writes() && edit.step.node.kind != Kind::Container)
    }

    /// Calls `visit` with the path of each edit below this one, parents first.
    pub fn try_for_each(&self, mut visit: impl FnMut(&Path, &Edit) -> Result<()>) -> Result<()> {
        fn descend(
            edit: &Edit,
            path: &mut Path,
            visit: &mut impl FnMut(&Path, &Edit) -> Result<()>,
        ) -> Result<()> {
            edit.children.iter().try_for_each(|child| {
                path.push(child.step.clone());
                visit(path, child)?;
                descend(child, path, visit)?;
                path.pop();
                Ok(())
            })
        }
        descend(self, &mut Path::default(), &mut visit)
    }

    /// The data that this edit spells out, empty containers included.
    pub(super) fn into_node(self) -> Node {
        self.content.unwrap_or_else(|| {
            let mut branch = Branch::keyed(&self.step);
            for child in self.children {
                branch.put(&child.step.clone(), child.into_node());
            }
            Node::Branch(branch)
        })
    }
}

#[derive(Default)]
struct Editor {
    path: Path,
    errors: Vec<Error>,
}

impl Editor {
    fn children(&mut self, branch: &mut Branch, edit: &Edit) {
        let replaces = edit.operation == Operation::Replace;
        if replaces {
            // Editing what stays, not building it anew, keeps its structure shared.
            let named: HashSet<&Step> = edit.children.iter().map(|child| &child.step).collect();
            let steps = branch.instances().map(|(step, _)| step);
            for step in steps
                .filter(|step| !step.node.is_key && !named.contains(step))
                .collect::<Vec<_>>()
            {
                branch.remove(&step);
            }
        }
        for child in &edit.children {
            self.path.push(child.step.clone());
            if let Err(error) = self.node(branch, child, replaces)
                && self.errors.len() < MOST_ERRORS
            {
                self.errors.push(error.near(self.path.iter()));
            }
            self.path.pop();
        }
        // Last, so that an edit can also delete the old case by name.
        for child in edit
            .children
            .iter()
            .filter(|child| !child.step.node.cases.is_empty())
        {
            if !child.operation.deletes()
                && branch.find(&child.step).is_some()
                && child.sets_something()
            {
                remove_other_cases(branch, child.step.node);
            }
        }
    }

    fn node(&mut self, parent: &mut Branch, edit: &Edit, parent_is_replaced: bool) -> Result<()> {
        let Step { node, key } = &edit.step;
        let exists = parent.find(&edit.step).is_some();
        let missing = || {
            Error::new(
                Tag::DataMissing,
                format!("this '{}' does not exist", node.name),
            )
        };
        match edit.operation {
            Operation::Create if exists => {
                return Err(Error::new(
                    Tag::DataExists,
                    format!("this '{}' already exists", node.name),
                ));
            }
            Operation::Delete if !exists => return Err(missing()),
            Operation::Delete | Operation::Remove => {
                parent.remove(&edit.step);
                return Ok(());
            }
            Operation::None if !exists && !matches!(node.kind, Kind::Container | Kind::Leaf) => {
                return Err(missing());
            }
            _ => {}
        }
        if let Some(Position::Before(anchor) | Position::After(anchor)) = edit.position.as_deref()
            && parent
                .find(&Step {
                    node: *node,
                    key: anchor.clone(),
                })
                .is_none()
        {
            return Err(missing_anchor(*node, anchor));
        }

        if !node.has_value() && node.kind != Kind::Any {
            parent.change_at(std::slice::from_ref(&edit.step), |branch| {
                self.children(branch, edit)
            });
        } else if let Some(content) = edit.content.as_ref().filter(|_| edit.operation.writes()) {
            parent.put(&edit.step, content.clone());
        }
        let in_edit_order = parent_is_replaced.then_some(&Position::Last);
        if let Some(position) = edit
            .position
            .as_deref()
            .or(in_edit_order)
            .filter(|_| node.is_user_ordered)
            && let Some(entries) = parent.entries_mut(*node)
        {
            entries.place(key, position);
        }
        Ok(())
    }
}

/// RFC 7950 section 7.9: a node of one case removes those of the others.
fn remove_other_cases(branch: &mut Branch, chosen: SchemaNode) {
    while let Some(&(other, _)) = branch
        .slots()
        .iter()
        .find(|(other, _)| other.excludes(chosen))
    {
        branch.remove(&other.into());
    }
}

/// RFC 7950 section 15.7.
fn missing_anchor(list: SchemaNode, anchor: &Key) -> Error {
    let names: Vec<_> = anchor.iter().map(|value| value.as_str()).collect();
    Error::new(
        Tag::BadAttribute,
        format!(
            "there is no '{}' '{}' to insert next to",
            list.name,
            names.join(" ")
        ),
    )
    .with_app_tag("missing-instance")
    .with_info(
        "bad-attribute",
        if list.kind == Kind::LeafList {
            "value"
        } else {
            "key"
        },
    )
    .with_info("bad-element", list.name)
}
