//! Access control (RFC 8341).
//!
//! Configured rules come first. Where none matches, the group `admin` may do everything, and
//! others get the model's defaults. Nothing that a user is told depends on a hidden value.

mod policy;
mod subtree;

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

pub(super) use policy::Policy;
use policy::{Right, Rule};

use super::{Backend, Caller, Notification, Protocol, State, Transition};
use crate::identity::Group;
use crate::schema::{Key, Kind, SchemaNode};
use crate::tree::sink::TreeSink;
use crate::tree::{
    Branch, Change, Delta, Edit, Error, Filter, Layer, Node, Operation, Path, Result, Step, Tag,
    Tree, View, Writer, diff,
};

/// No rule can take these from `admin`, who would otherwise have no way to mend the rules.
const RECOVERY: [&str; 2] = ["get-config", "edit-config"];
/// RFC 8341 section 3.4.4: only a rule can permit these.
const DENIED_BY_DEFAULT: [&str; 2] = ["kill-session", "delete-config"];
/// What `exec-default` gives a user who can write no data: the operations that change nothing, and
/// those that are refused node by node.
const HARMLESS: &[&str] = &[
    "get",
    "get-config",
    "get-data",
    "get-schema",
    "get-commit",
    "lay-out",
    "compare",
    "validate",
    "active-route",
    "get-path",
    "get-routes",
    "preview",
    "create-subscription",
    "establish-subscription",
    "modify-subscription",
    "delete-subscription",
    "resync-subscription",
    "edit-config",
    "edit-data",
    "copy-config",
];

/// The counters of `ietf-netconf-acm`.
#[derive(Default)]
pub(super) struct Denials {
    operations: AtomicU32,
    writes: AtomicU32,
    notifications: AtomicU32,
}

/// What one user may do, under the rules of one moment.
pub struct Access {
    policy: Arc<Policy>,
    lists: Vec<usize>,
    is_admin: bool,
    is_unrestricted: bool,
    denials: Arc<Denials>,
}

impl Access {
    pub(super) fn new(policy: Arc<Policy>, caller: &Caller, denials: Arc<Denials>) -> Self {
        let (lists, is_admin) = (policy.lists_for(caller), caller.group == Group::Admin);
        let is_unrestricted = !policy.is_enabled
            || caller.protocol == Protocol::Server
            || is_admin && lists.is_empty();
        Self {
            policy,
            lists,
            is_admin,
            is_unrestricted,
            denials,
        }
    }

    /// Whether no check can fail.
    pub fn is_unrestricted(&self) -> bool {
        self.is_unrestricted
    }

    pub fn may_read(&self, path: &[Step]) -> bool {
        (1..=path.len()).all(|length| self.may_read_child(&path[..length]))
    }

    /// Refuses an RPC or an action that the user may not run, and counts that.
    pub fn check_operation(&self, operation: &[Step]) -> Result<()> {
        let Some((last, above)) = operation.split_last() else {
            return Ok(());
        };
        if last.node.is("ietf-netconf", "close-session")
            || self.may_read(above) && self.may(operation, Right::Execute)
        {
            return Ok(());
        }
        self.denials.operations.fetch_add(1, Ordering::Relaxed);
        Err(Error::new(
            Tag::AccessDenied,
            format!("you may not run '{}'", last.node.name),
        )
        .in_layer(Layer::Protocol)
        .at(operation))
    }

    /// What the user may see of a notification. One that is withheld is counted.
    pub fn notification(&self, notification: &Notification) -> Option<Tree> {
        if self.is_unrestricted {
            return Some(notification.tree.clone());
        }
        if !self.may(&[notification.node.into()], Right::Read) {
            self.denials.notifications.fetch_add(1, Ordering::Relaxed);
            return None;
        }
        let is_visible = |path: &[Step]| match path {
            [_, edit] if edit.node.kind == Kind::List && !notification.edited.is_empty() => {
                let position = edit
                    .key
                    .first()
                    .and_then(|position| position.as_str().parse::<usize>().ok());
                position
                    .and_then(|position| notification.edited.get(position - 1))
                    .is_some_and(|target| self.may_read(target))
            }
            _ => path
                .last()
                .is_some_and(|step| !step.node.is_secret || self.may(path, Right::Read)),
        };
        Some(pruned(&notification.tree, &[], &is_visible))
    }

    /// The changes as they look to the user.
    pub fn visible(&self, changes: &[Change]) -> Vec<Change> {
        if self.is_unrestricted {
            return changes.to_vec();
        }
        let visible = |Change { path, delta }: &Change| {
            let (last, above) = path.split_last().filter(|_| self.may_read(path))?;
            let prune = |node: &Node| match node {
                Node::Branch(branch) => {
                    let mut rest = pruned(branch, path, &|path| self.may_read_child(path));
                    rest.complete_with(&Branch::keyed(last));
                    (!rest.is_empty() || last.node.kind != Kind::Container)
                        .then_some(Node::Branch(rest))
                }
                other => Some(other.clone()),
            };
            let may_read = |key: &&Key| {
                self.may_read_child(&Path::from(above).join(Step {
                    node: last.node,
                    key: (*key).clone(),
                }))
            };
            let readable = |keys: &[Key]| keys.iter().filter(may_read).cloned().collect();
            let delta = match delta {
                Delta::Created(node) => Delta::Created(prune(node)?),
                Delta::Deleted(node) => Delta::Deleted(prune(node)?),
                Delta::Modified { .. } => delta.clone(),
                Delta::Reordered { old, new } => Delta::Reordered {
                    old: readable(old),
                    new: readable(new),
                },
            };
            Some(Change {
                path: path.clone(),
                delta,
            })
        };
        changes.iter().filter_map(visible).collect()
    }

    /// As [`Self::may_read`], for a node whose parent is readable. A hidden key hides its entry.
    pub(super) fn may_read_child(&self, path: &[Step]) -> bool {
        let may_read_key = |&key: &SchemaNode| {
            self.lists.is_empty() || self.may(&Path::from(path).join(key), Right::Read)
        };
        self.may(path, Right::Read)
            && path
                .last()
                .is_none_or(|step| step.node.keys().iter().all(may_read_key))
    }

    /// Whether there is any data that the user may write.
    pub fn may_write_something(&self) -> bool {
        self.is_unrestricted
            || self.is_admin
            || self.policy.writes_by_default
            || self.rules().any(Rule::grants_writing)
    }

    /// Whether the user may copy running to startup, which needs no right to any node (RFC 8341
    /// section 3.2.6). One who can only read needs a rule that permits the operation.
    pub(super) fn may_save(&self, root: SchemaNode) -> bool {
        let is_permitted = |copy: SchemaNode| {
            self.rules()
                .find(|rule| rule.matches(&[copy.into()], Right::Execute))
                .is_some_and(|rule| rule.permits)
        };
        self.may_write_something()
            || root
                .child("ietf-netconf:copy-config")
                .is_some_and(is_permitted)
    }

    /// Refuses an edit that names a node which the user can neither read nor write. It might
    /// change nothing, and its success would then confirm a guess.
    pub(super) fn check_blind_writes(&self, edit: &Edit) -> Result<()> {
        if self.is_unrestricted {
            return Ok(());
        }
        edit.try_for_each(|path, edit| {
            let only_leads_on = matches!(edit.operation, Operation::Merge | Operation::None)
                && !edit.children.is_empty();
            if only_leads_on || self.may_know(path) {
                Ok(())
            } else {
                Err(self.deny_write(path))
            }
        })
    }

    /// Refuses an edit of the node at `path` before it can show whether that exists.
    pub(super) fn check_target(&self, path: &[Step]) -> Result<()> {
        if self.may_write_something() && self.may_know(path) {
            Ok(())
        } else {
            Err(self.deny_write(path))
        }
    }

    /// Whether the user may know that `node` is at `path`. A plain container shows only through
    /// what is in it.
    pub(super) fn knows_of(&self, path: &mut Path, node: &Node) -> bool {
        let Some(container) = node
            .as_branch()
            .filter(|branch| branch.schema_node().kind == Kind::Container)
        else {
            return self.may_know(path);
        };
        container.instances().any(|(step, child)| {
            path.push(step);
            let is_known = self.knows_of(path, child);
            path.pop();
            is_known
        })
    }

    /// Refuses changes that the user may not make.
    pub(super) fn check_changes(&self, old: &Tree, new: &Tree) -> Result<()> {
        if self.is_unrestricted {
            return Ok(());
        }
        diff(old, new).iter().try_for_each(|change| {
            let path = &mut change.path.clone();
            match &change.delta {
                Delta::Created(node) => self.check_subtree(path, node, Right::Create),
                // RFC 8341 section 3.2.5: what a new case of a choice removes needs no right.
                Delta::Deleted(_) if is_displaced(path, new) => Ok(()),
                Delta::Deleted(node) => self.check_subtree(path, node, Right::Delete),
                Delta::Modified { new, .. } => self.check_subtree(path, new, Right::Update),
                Delta::Reordered { .. } => {
                    let moves = change.moves();
                    let is_denied = |entry: &&Path| {
                        old.find_at(entry).is_some() && !self.may(entry, Right::Update)
                    };
                    moves
                        .iter()
                        .map(|(entry, _)| entry)
                        .find(is_denied)
                        .map_or(Ok(()), |entry| Err(self.deny_write(entry)))
                }
            }
        })
    }

    /// Strips the errors that are about nodes which are hidden from the user.
    pub(super) fn conceal(&self, error: Error) -> Error {
        let is_hidden =
            |error: &Error| error.path.as_ref().is_some_and(|path| !self.may_know(path));
        if !error.iter().any(is_hidden) {
            return error;
        }
        let mut concealed = Error::new(
            Tag::AccessDenied,
            "this conflicts with a node that you may not read",
        );
        concealed.layer = error.layer;
        let known = error.split().filter(|error| !is_hidden(error));
        Error::unless_empty(known.chain([concealed.clone()]))
            .err()
            .unwrap_or(concealed)
    }

    fn check_subtree(&self, path: &mut Path, node: &Node, right: Right) -> Result<()> {
        // Such nodes come and go with what is in them.
        let is_structure = path
            .last()
            .is_some_and(|step| step.node.kind == Kind::Container || step.node.is_key);
        if !is_structure && !self.may(path, right) {
            return Err(self.deny_write(path));
        }
        for (step, child) in node.as_branch().into_iter().flat_map(Branch::instances) {
            path.push(step);
            self.check_subtree(path, child, right)?;
            path.pop();
        }
        Ok(())
    }

    fn deny_write(&self, path: &[Step]) -> Error {
        self.denials.writes.fetch_add(1, Ordering::Relaxed);
        let readable = (1..=path.len())
            .take_while(|&length| self.may_read_child(&path[..length]))
            .count();
        Error::new(Tag::AccessDenied, "you may not make this change").at(&path[..readable])
    }

    fn may_know(&self, path: &[Step]) -> bool {
        self.may_read(path) || Right::WRITES.into_iter().any(|right| self.may(path, right))
    }

    fn may(&self, path: &[Step], right: Right) -> bool {
        let (Some(top), Some(last)) = (path.first(), path.last()) else {
            return true;
        };
        let is_netconf =
            |names: [&str; 2]| names.iter().any(|name| top.node.is("ietf-netconf", name));
        if self.is_unrestricted
            || self.is_admin && (top.node.module.name == "ietf-netconf-acm" || is_netconf(RECOVERY))
        {
            return true;
        }
        if let Some(rule) = self.rules().find(|rule| rule.matches(path, right)) {
            return rule.permits;
        }
        self.is_admin
            || !last.node.is_secret
                && match right {
                    Right::Read => self.policy.reads_by_default,
                    Right::Execute => {
                        self.policy.executes_by_default
                            && !is_netconf(DENIED_BY_DEFAULT)
                            && (HARMLESS.contains(&last.node.name) || self.may_write_something())
                    }
                    _ => self.policy.writes_by_default && !last.node.is_write_protected,
                }
    }

    fn rules(&self) -> impl Iterator<Item = &Rule> {
        self.lists
            .iter()
            .flat_map(|&index| &self.policy.lists[index].rules)
    }
}

/// Whether `tree` has another case of the choice that the node at `path` is in.
fn is_displaced(path: &[Step], tree: &Tree) -> bool {
    path.split_last().is_some_and(|(last, above)| {
        tree.branch_at(above).is_some_and(|parent| {
            parent
                .slots()
                .iter()
                .any(|(sibling, _)| sibling.excludes(last.node))
        })
    })
}

/// The children of `branch`, which is at `path`, that pass `guard`.
fn pruned(branch: &Branch, path: &[Step], guard: &dyn Fn(&[Step]) -> bool) -> Branch {
    let (node, filter, view) = (branch.schema_node(), Filter::everything(), View::default());
    let mut sink = TreeSink::new(node);
    Writer::new(node, path.into(), &filter, &view, Some(guard), &mut sink).children(branch);
    sink.finish()
}

/// The backend of `ietf-netconf-acm`.
pub(super) struct Rules(pub Arc<Denials>);

impl Backend for Rules {
    fn check(&self, transition: &Transition) -> Result<()> {
        if Policy::is_changed_by(transition) {
            Policy::check(&transition.new)
        } else {
            Ok(())
        }
    }

    fn serves(&self, top: SchemaNode) -> bool {
        top.module.name == "ietf-netconf-acm"
    }

    fn state(&self) -> Option<Box<dyn State>> {
        Some(Box::new(Self(self.0.clone())))
    }
}

impl State for Rules {
    fn write(&self, _: &Branch, out: &mut Writer<'_>) {
        if out.path().len() == 1 {
            out.leaf(
                "denied-operations",
                self.0.operations.load(Ordering::Relaxed),
            );
            out.leaf("denied-data-writes", self.0.writes.load(Ordering::Relaxed));
            out.leaf(
                "denied-notifications",
                self.0.notifications.load(Ordering::Relaxed),
            );
        }
    }
}
