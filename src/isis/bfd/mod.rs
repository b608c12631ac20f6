//! The BFD sessions of all instances, as `ietf-bfd-ip-sh` (RFC 9314).
//!
//! They are state within a `control-plane-protocol` that the system supplies while there are any.

mod state;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use osiris_engine::bfd::{Change, Diagnostic, Session, State};
use osiris_engine::{Event, EventKind, Time};

pub use self::state::write;
use super::values::date;
use crate::datastore::{Datastore, Events};
use crate::host::Clock;
use crate::routing::{self, PROTOCOL, PROTOCOLS, ROUTING};
use crate::schema::{Key, SchemaNode};
use crate::tree::{Path, Tree, Writer};

const TYPE: &str = "ietf-bfd-types:bfdv1";
const NAME: &str = "bfd";
const PATH_TYPE: &str = "ietf-bfd-types:path-ip-sh";

/// Follows the sessions of a router. Clones stand for the same router.
#[derive(Clone)]
pub struct Bfd {
    root: SchemaNode,
    events: Events,
    clock: Clock,
    /// Spares each read the question to each engine.
    sessions: Arc<AtomicUsize>,
}

impl Bfd {
    pub fn new(datastore: &Datastore, clock: Clock) -> Self {
        Self {
            root: datastore.root(),
            events: datastore.events().clone(),
            clock,
            sessions: Arc::default(),
        }
    }

    /// The entry that holds the sessions, if there are any.
    pub fn system(&self) -> Option<Tree> {
        (self.sessions.load(Ordering::Acquire) > 0).then(|| self.entry())
    }

    pub fn report(&self, event: &Event) {
        let EventKind::Bfd { session, change } = &event.kind else {
            return;
        };
        let is_only_one = match change {
            Change::Created => self.sessions.fetch_add(1, Ordering::AcqRel) == 0,
            Change::Removed => self.sessions.fetch_sub(1, Ordering::AcqRel) == 1,
            Change::State => return self.notify(session, event.at),
        };
        if is_only_one {
            self.events.state_changed(|| {
                let protocols = Path::from(self.root.expect_child(ROUTING)).child(PROTOCOLS, []);
                let all = routing::protocols(&self.entry());
                let path = |(key, _): (&Key, _)| protocols.child(PROTOCOL, key.clone());
                all.entries(PROTOCOL).map(path).collect()
            });
        }
    }

    fn entry(&self) -> Tree {
        Writer::build(self.root, |out| {
            out.container(ROUTING, |out| {
                out.container(PROTOCOLS, |out| {
                    out.entry(PROTOCOL, &[&TYPE, &NAME], |_| {})
                });
            });
        })
    }

    fn notify(&self, session: &Session, at: Time) {
        self.events
            .notify("ietf-bfd-ip-sh:singlehop-notification", |out| {
                out.leaf("local-discr", session.discriminator);
                out.optional_leaf("remote-discr", session.remote.map(|it| it.discriminator));
                out.leaf("new-state", state_name(session.state));
                out.optional_leaf("state-change-reason", diagnostic_name(session.diagnostic));
                out.optional_leaf("time-of-last-state-change", date(self.clock, at));
                out.leaf("dest-addr", session.path.peer);
                out.leaf("source-addr", session.path.local);
                out.leaf("session-index", session.discriminator);
                out.leaf("path-type", PATH_TYPE);
                out.leaf("interface", &session.path.interface);
                out.leaf("echo-enabled", false);
            });
    }
}

fn state_name(state: State) -> &'static str {
    match state {
        State::AdminDown => "adminDown",
        State::Down => "down",
        State::Init => "init",
        State::Up => "up",
    }
}

/// `None` for a code that is not assigned.
fn diagnostic_name(Diagnostic(code): Diagnostic) -> Option<&'static str> {
    const NAMES: [&str; 10] = [
        "none",
        "control-expiry",
        "echo-failed",
        "neighbor-down",
        "forwarding-reset",
        "path-down",
        "concatenated-path-down",
        "admin-down",
        "reverse-concatenated-path-down",
        "mis-connectivity-defect",
    ];
    NAMES.get(usize::from(code)).copied()
}
