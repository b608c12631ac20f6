//! The datastores, and the one pipeline that every edit goes through.
//!
//! Readers take a snapshot without a lock. Writers take turns: an edit is checked for access,
//! applied to a fork, validated, offered to the backends, written to disk, and only then
//! published. A failure before the write changes nothing, and nothing after it can fail.
//!
//! Methods that write, and reads of state, may block: call them off the async threads.

mod access;
mod backend;
mod caller;
mod commit;
mod compare;
mod confirm;
mod edit;
mod events;
mod history;
mod library;
mod locks;
mod read;
mod store;

use std::num::NonZeroUsize;
use std::path::Path as FilePath;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use arc_swap::ArcSwap;
use jiff::Timestamp;
use parking_lot::{Mutex, RwLock};
use tracing::Span;

pub use access::Access;
pub use backend::{Backend, Call, State, Transition};
pub use caller::{Caller, Protocol, SessionId};
pub use confirm::{CommitOptions, Confirmation};
pub use edit::{Draft, EditOptions};
pub use events::{Events, Listener, Notification};
pub use locks::{Lock, PartialLock};
pub use read::{Reader, Selector, Source};
pub use store::{StoreError, copy_store, replace_store};

use crate::limits::Limits;
use crate::schema::{Schema, SchemaNode};
use crate::tree::{Branch, Element, Error, Path, Result, Step, Tag, Tree, Validator};
use access::{Denials, Policy};
use history::Commit;
use locks::Locks;
use store::Store;

/// A datastore that holds configuration and can be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    Running,
    Candidate,
    Startup,
}

impl Target {
    pub const ALL: [Self; 3] = [Self::Running, Self::Candidate, Self::Startup];

    pub fn name(self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Candidate => "candidate",
            Self::Startup => "startup",
        }
    }
}

/// Identifies the content of running. The ID is 0 before the first commit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Revision {
    pub id: u64,
    pub time: Timestamp,
}

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub limits: Limits,
    /// How many commits the history keeps.
    pub history: NonZeroUsize,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            limits: Limits::default(),
            history: NonZeroUsize::new(1000).unwrap_or(NonZeroUsize::MIN),
        }
    }
}

/// All datastores of one router.
pub struct Datastore {
    root: SchemaNode,
    settings: Settings,
    validator: Validator,
    published: ArcSwap<Snapshot>,
    /// Held by whoever writes. Taken before `locks`.
    turn: Mutex<Turn>,
    locks: Mutex<Locks>,
    backends: RwLock<Vec<Arc<dyn Backend>>>,
    events: Events,
    denials: Arc<Denials>,
    store_is_failing: AtomicBool,
    /// Says in the log which router a commit is of, whichever thread makes it.
    audited_in: OnceLock<Span>,
    this: Weak<Self>,
}

/// All that readers see, as of one moment.
#[derive(Clone)]
struct Snapshot {
    running: Tree,
    /// `None` while it has no changes of its own, and so follows running.
    candidate: Option<Tree>,
    startup: Tree,
    revision: Revision,
    history: imbl::Vector<Arc<Commit>>,
    policy: Arc<Policy>,
}

/// What only the current writer may touch.
struct Turn {
    store: Store,
    pending: Option<confirm::Pending>,
}

impl Snapshot {
    fn tree(&self, target: Target) -> &Tree {
        match target {
            Target::Running => &self.running,
            Target::Candidate => self.candidate.as_ref().unwrap_or(&self.running),
            Target::Startup => &self.startup,
        }
    }
}

impl Datastore {
    /// Opens the store in `file`, or creates it. A commit that was never confirmed is undone.
    pub fn open(
        schema: &'static Schema,
        file: &FilePath,
        settings: Settings,
    ) -> Result<Arc<Self>, StoreError> {
        Self::new(schema, Some(file), settings)
    }

    /// An empty datastore that keeps nothing.
    pub fn in_memory(schema: &'static Schema, settings: Settings) -> Result<Arc<Self>, StoreError> {
        Self::new(schema, None, settings)
    }

    fn new(
        schema: &'static Schema,
        file: Option<&FilePath>,
        settings: Settings,
    ) -> Result<Arc<Self>, StoreError> {
        let (root, validator) = (schema.root(), Validator::new(schema.root()));
        let (store, stored) = Store::open(file, root, settings.history, &validator)?;
        let snapshot = Snapshot {
            revision: stored.history.back().map_or(
                Revision {
                    id: 0,
                    time: Timestamp::now(),
                },
                |commit| commit.revision,
            ),
            policy: Arc::new(Policy::of(&stored.running)),
            running: stored.running,
            candidate: None,
            startup: stored.startup,
            history: stored.history.into_iter().map(Arc::new).collect(),
        };
        let datastore = Arc::new_cyclic(|this| Self {
            root,
            settings,
            validator,
            published: ArcSwap::from_pointee(snapshot),
            turn: Mutex::new(Turn {
                store,
                pending: None,
            }),
            locks: Mutex::default(),
            backends: RwLock::default(),
            events: Events::new(root),
            denials: Arc::default(),
            store_is_failing: AtomicBool::default(),
            audited_in: OnceLock::new(),
            this: this.clone(),
        });
        datastore.attach(Arc::new(access::Rules(datastore.denials.clone())));
        datastore.attach(Arc::new(history::History(Arc::downgrade(&datastore))));
        datastore.attach(Arc::new(compare::Compare));
        datastore.attach(Arc::new(library::Library));
        Ok(datastore)
    }

    /// Adds a backend, and applies the whole running configuration to it.
    pub fn attach(&self, backend: Arc<dyn Backend>) {
        let _turn = self.turn.lock();
        backend.apply(&Transition::new(Tree::new(self.root), self.running()));
        self.backends.write().push(backend);
    }

    /// Logs each commit from now on, in the current span.
    pub fn start_audit(&self) {
        self.audited_in.get_or_init(Span::current);
    }

    /// Whether the last attempt to store a change failed.
    pub fn store_is_failing(&self) -> bool {
        self.store_is_failing.load(Ordering::Relaxed)
    }

    /// The root of the schema.
    pub fn root(&self) -> SchemaNode {
        self.root
    }

    pub fn limits(&self) -> &Limits {
        &self.settings.limits
    }

    pub fn events(&self) -> &Events {
        &self.events
    }

    /// Running as it is, without access control.
    pub fn running(&self) -> Tree {
        self.published.load().running.clone()
    }

    /// As [`Self::running`], for any target.
    pub fn configuration(&self, target: Target) -> Tree {
        self.published.load().tree(target).clone()
    }

    /// Whether listeners hear of every change of this node.
    pub fn reports_changes(&self, node: SchemaNode) -> bool {
        let is_reported = |backend: &Arc<dyn Backend>| backend.reports_changes(node);
        node.is_config || self.backends.read().iter().any(is_reported)
    }

    pub fn revision(&self) -> Revision {
        self.published.load().revision
    }

    /// What `caller` may do under the rules now in force.
    pub fn access(&self, caller: &Caller) -> Access {
        self.access_as_of(&self.published.load(), caller)
    }

    /// Data is shown under the rules of its own moment: one commit can remove both a secret and
    /// the rule that hid it.
    fn access_as_of(&self, snapshot: &Snapshot, caller: &Caller) -> Access {
        Access::new(snapshot.policy.clone(), caller, self.denials.clone())
    }

    /// [`Branch::decode_input`], with the errors that the operation's model prescribes.
    pub fn decode_input(&self, operation: &[Step], element: &Element) -> Result<Branch> {
        Branch::decode_input(operation, element).map_err(|error| {
            self.backends()
                .iter()
                .fold(error, |error, backend| backend.explain_bad_input(error))
        })
    }

    /// Runs an RPC or an action that a backend implements, and returns its output. The protocol
    /// has already asked [`Access::check_operation`], as it does for every operation.
    pub fn call(&self, caller: &Caller, operation: &[Step], input: &Branch) -> Result<Branch> {
        let call = Call {
            datastore: self,
            caller,
            operation: &Path::from(operation),
            input,
        };
        let unsupported = || {
            Err(Error::new(
                Tag::OperationNotSupported,
                "this operation is not available here",
            )
            .at(operation))
        };
        self.backends()
            .iter()
            .find_map(|backend| backend.call(&call))
            .unwrap_or_else(unsupported)
    }

    fn backends(&self) -> Vec<Arc<dyn Backend>> {
        self.backends.read().clone()
    }
}
