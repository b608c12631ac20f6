//! The seam between the datastore and what it configures.

use super::{Access, Caller, Datastore};
use crate::schema::SchemaNode;
use crate::tree::{Branch, Change, Error, Path, Result, Step, Tree, Writer, diff};

/// Gives a part of the schema its behaviour.
pub trait Backend: Send + Sync {
    /// Refuses valid YANG that cannot work. It must change nothing: the edit may be only a test,
    /// or may still fail.
    fn check(&self, _transition: &Transition) -> Result<()> {
        Ok(())
    }

    /// Takes a change of running, which is already durable. Calls come in order and hold up
    /// every other writer, so it must be quick and must not write to the datastore.
    fn apply(&self, _transition: &Transition) {}

    /// Whether this has state within a top-level node.
    fn serves(&self, _top: SchemaNode) -> bool {
        false
    }

    /// Whether every change of this state node, which it serves, goes to
    /// [`Events::state_changed`](super::Events::state_changed). On-change subscriptions leave all
    /// other state out, with what is below it.
    fn reports_changes(&self, _node: SchemaNode) -> bool {
        false
    }

    /// Whether a read within `path`, which it serves, would wait for no other thread just now.
    fn is_prompt(&self, _path: &[Step]) -> bool {
        false
    }

    /// A snapshot for one read. It is taken only if the read wants a node that this serves.
    fn state(&self) -> Option<Box<dyn State>> {
        None
    }

    /// As [`Self::state`], for a backend whose state would tell what other nodes hide from a user.
    fn state_for(&self, _access: &Access) -> Option<Box<dyn State>> {
        self.state()
    }

    /// Gives an error in decoding the input of one of its operations the form that the model
    /// prescribes. Any other error passes unchanged.
    fn explain_bad_input(&self, error: Error) -> Error {
        error
    }

    /// Runs an RPC or an action and returns its output, or `None` if it is not this backend's.
    fn call(&self, _call: &Call<'_>) -> Option<Result<Branch>> {
        None
    }
}

/// A backend's state at one moment.
pub trait State {
    /// Writes the `config false` children of the node at [`Writer::path`], of which `config` is
    /// the configuration. It is called for the root, and for every container and entry with such
    /// children within a top-level node that the backend serves; others' nodes included.
    fn write(&self, config: &Branch, out: &mut Writer<'_>);

    /// Configuration that the system supplies, such as interfaces that nobody configured.
    fn system(&self) -> Option<Tree> {
        None
    }

    /// Whether a configured list entry is in use. If not, the operational datastore leaves it out
    /// (RFC 8342 section 5.3.2).
    fn is_applied(&self, _entry: &[Step]) -> bool {
        true
    }
}

/// One configuration and the next.
pub struct Transition {
    pub old: Tree,
    pub new: Tree,
    /// [`diff`] of the two. It also works on any two branches, at the cost of what differs.
    pub changes: Vec<Change>,
}

impl Transition {
    pub fn new(old: Tree, new: Tree) -> Self {
        Self {
            changes: diff(&old, &new),
            old,
            new,
        }
    }
}

/// One call of an RPC or an action.
pub struct Call<'a> {
    pub datastore: &'a Datastore,
    pub caller: &'a Caller,
    /// Ends with the operation's node.
    pub operation: &'a Path,
    pub input: &'a Branch,
}

impl Call<'_> {
    /// Whether the operation is `name` of `module`.
    pub fn is(&self, module: &str, name: &str) -> bool {
        self.operation
            .last()
            .is_some_and(|step| step.node.is(module, name))
    }

    /// The output that `fill` writes. An empty one is answered with `ok`.
    pub fn output(&self, fill: impl FnOnce(&mut Writer<'_>)) -> Branch {
        let operation = self
            .operation
            .last()
            .map_or(self.datastore.root(), |step| step.node);
        Writer::build(operation.expect_child("output"), fill)
    }
}
