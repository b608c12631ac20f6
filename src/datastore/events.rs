//! What happens, on its way from the datastore and its backends to whoever listens.

use std::collections::BTreeSet;
use std::sync::{Arc, Weak};

use jiff::Timestamp;
use parking_lot::RwLock;

use super::{Caller, Protocol, Target, Transition};
use crate::schema::SchemaNode;
use crate::tree::{Change, Delta, Path, Tree, Writer};

/// A `netconf-config-change` names ancestors instead of more nodes than this.
const MOST_EDITS: usize = 1000;

/// One event. [`Access::notification`](super::Access::notification) gives a user's view of it.
pub struct Notification {
    pub time: Timestamp,
    pub node: SchemaNode,
    /// A tree that holds only the notification.
    pub tree: Tree,
    /// The target of each `edit` of a `netconf-config-change`.
    pub(super) edited: Vec<Path>,
}

/// Calls come on the thread where the event happens, which may be a writer's or an engine's. They
/// must be quick, and must neither write to the datastore nor read state from it.
pub trait Listener: Send + Sync {
    fn notified(&self, notification: &Arc<Notification>);

    /// Configuration has changed, and the change is published. A candidate that follows running
    /// changes with it.
    fn changed(&self, target: Target, transition: &Transition);

    /// Whether [`Self::state_changed`] is of any use at present.
    fn watches_state(&self) -> bool;

    /// The state at each of these paths may have appeared, changed or gone. A read that starts
    /// now sees the change.
    fn state_changed(&self, paths: &[Path]);
}

/// A handle to publish events with.
#[derive(Clone)]
pub struct Events {
    root: SchemaNode,
    listeners: Arc<RwLock<Vec<Weak<dyn Listener>>>>,
}

impl Events {
    pub(super) fn new(root: SchemaNode) -> Self {
        Self {
            root,
            listeners: Arc::default(),
        }
    }

    pub fn listen(&self, listener: Weak<dyn Listener>) {
        self.listeners.write().push(listener);
    }

    /// Publishes the top-level notification `module:name`, whose children `fill` writes.
    pub fn notify(&self, name: &str, fill: impl Fn(&mut Writer<'_>)) {
        self.publish(name, Vec::new(), fill);
    }

    /// Reports state that changed. `paths` runs only if someone watches.
    pub fn state_changed(&self, paths: impl FnOnce() -> Vec<Path>) {
        let watchers: Vec<_> = self
            .listeners()
            .into_iter()
            .filter(|listener| listener.watches_state())
            .collect();
        if !watchers.is_empty() {
            let paths = paths();
            watchers
                .iter()
                .for_each(|listener| listener.state_changed(&paths));
        }
    }

    /// As [`Self::changed`], without a notification.
    pub(super) fn tell_listeners(&self, target: Target, transition: &Transition) {
        if !transition.changes.is_empty() {
            self.listeners()
                .iter()
                .for_each(|listener| listener.changed(target, transition));
        }
    }

    pub(super) fn changed(&self, target: Target, transition: &Transition, caller: &Caller) {
        self.tell_listeners(target, transition);
        if target == Target::Candidate || transition.changes.is_empty() {
            return;
        }
        let edits = summary(&transition.changes);
        let edited = edits.iter().map(|(path, _)| path.clone()).collect();
        self.publish(
            "ietf-netconf-notifications:netconf-config-change",
            edited,
            |out| {
                out.container("changed-by", |out| match caller.protocol {
                    Protocol::Server => out.leaf("server", ""),
                    _ => caller.write_identity(out),
                });
                out.leaf("datastore", target.name());
                for (path, operation) in &edits {
                    out.entry("edit", &[], |out| {
                        out.leaf("target", path);
                        out.leaf("operation", operation);
                    });
                }
            },
        );
    }

    fn publish(&self, name: &str, edited: Vec<Path>, fill: impl Fn(&mut Writer<'_>)) {
        let tree = Writer::build(self.root, |out| out.container(name, &fill));
        let notification = Arc::new(Notification {
            time: Timestamp::now(),
            node: self.root.expect_child(name),
            tree,
            edited,
        });
        self.listeners()
            .iter()
            .for_each(|listener| listener.notified(&notification));
    }

    fn listeners(&self) -> Vec<Arc<dyn Listener>> {
        self.listeners
            .read()
            .iter()
            .filter_map(Weak::upgrade)
            .collect()
    }
}

/// Each changed node and its `edit-operation-type`.
fn summary(changes: &[Change]) -> Vec<(Path, &'static str)> {
    let mut edits = Vec::new();
    for change in changes {
        match change.delta {
            Delta::Created(_) => edits.push((change.path.clone(), "create")),
            Delta::Deleted(_) => edits.push((change.path.clone(), "delete")),
            Delta::Modified { .. } => edits.push((change.path.clone(), "replace")),
            Delta::Reordered { .. } => {
                edits.extend(change.moves().into_iter().map(|(path, _)| (path, "merge")))
            }
        }
    }
    let mut depth = edits
        .iter()
        .map(|(path, _)| path.len())
        .max()
        .unwrap_or_default();
    while edits.len() > MOST_EDITS && depth > 1 {
        depth -= 1;
        let shorten = |(path, operation): (Path, _)| match path.get(..depth) {
            Some(ancestor) if depth < path.len() => (ancestor.into(), "merge"),
            _ => (path, operation),
        };
        edits = edits
            .into_iter()
            .map(shorten)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect();
    }
    edits
}
