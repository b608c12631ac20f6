//! Changes as the edits of a YANG Patch (RFC 8072), which comparisons and pushed updates carry.

use super::{Change, Delta, Node, Origin, Path, Writer};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PatchOperation {
    Create,
    Delete,
    Replace,
    Move,
    /// A new entry of a user-ordered list, placed as a moved one is.
    Insert,
    /// A new last entry of a user-ordered list.
    Append,
}

impl PatchOperation {
    pub fn name(self) -> &'static str {
        match self {
            Self::Create => "create",
            Self::Delete => "delete",
            Self::Replace => "replace",
            Self::Move => "move",
            Self::Insert | Self::Append => "insert",
        }
    }
}

/// One entry of a patch's `edit` list.
#[derive(Clone, Debug)]
pub struct PatchEdit {
    pub operation: PatchOperation,
    pub target: Path,
    /// The entry that a moved one follows; without one it goes first.
    pub after: Option<Path>,
    pub value: Option<Node>,
    pub old_value: Option<Node>,
    pub value_origin: Option<Origin>,
    pub old_value_origin: Option<Origin>,
}

impl PatchEdit {
    /// The edits that make these changes, to be applied in order.
    pub fn from_changes(changes: &[Change]) -> Vec<Self> {
        let mut edits = Vec::new();
        for change in changes {
            let edit = |operation, target, after| Self {
                operation,
                target,
                after,
                value: change.new_node().cloned(),
                old_value: change.old().cloned(),
                value_origin: None,
                old_value_origin: None,
            };
            let operation = match change.delta {
                Delta::Created(_) => PatchOperation::Create,
                Delta::Deleted(_) => PatchOperation::Delete,
                Delta::Modified { .. } => PatchOperation::Replace,
                Delta::Reordered { .. } => {
                    edits.extend(
                        change
                            .moves()
                            .into_iter()
                            .map(|(target, after)| edit(PatchOperation::Move, target, after)),
                    );
                    continue;
                }
            };
            edits.push(edit(operation, change.path.clone(), None));
        }
        edits
    }

    /// Writes the `edit` list of a `yang-patch` container. Old values go in `source-value`, which
    /// not every such list has.
    pub fn write_all(edits: &[Self], with_old_values: bool, out: &mut Writer<'_>) {
        for (edit, id) in edits.iter().zip(1..) {
            out.entry("edit", &[&id], |out| {
                out.leaf("operation", edit.operation.name());
                out.leaf("target", edit.target.to_resource());
                if edit.operation == PatchOperation::Append {
                    out.leaf("where", "last");
                }
                if let PatchOperation::Move | PatchOperation::Insert = edit.operation {
                    out.optional_leaf("point", edit.after.as_ref().map(Path::to_resource));
                    out.leaf(
                        "where",
                        if edit.after.is_some() {
                            "after"
                        } else {
                            "first"
                        },
                    );
                }
                let mut anydata = |name, node: Option<&Node>, origin| {
                    if let (Some(node), Some(step)) = (node, edit.target.last()) {
                        out.container(name, |out| out.node(step.clone(), node, origin));
                    }
                };
                anydata("value", edit.value.as_ref(), edit.value_origin);
                anydata(
                    "source-value",
                    edit.old_value.as_ref().filter(|_| with_old_values),
                    edit.old_value_origin,
                );
            });
        }
    }
}
