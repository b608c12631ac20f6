//! The backend of ietf-interfaces (RFC 8343) and ietf-ip (RFC 8344).
//!
//! Configuration changes IS-IS's view of an interface, never the interface itself.

mod config;
mod state;
mod system;

use parking_lot::Mutex;

pub use self::config::settings_in;
use crate::datastore::{Backend, Datastore, State, Transition};
use crate::host::{LinkName, LinkTable, Router};
use crate::schema::{SchemaNode, Value, ValueKind};
use crate::tree::{Path, Result, Step, Tree};

const INTERFACES: &str = "ietf-interfaces:interfaces";

pub struct Interfaces {
    router: Router,
    root: SchemaNode,
    /// The links at the last read, and their tree, so that reading one does not cost them all.
    system: Mutex<Option<(LinkTable, Tree)>>,
}

impl Interfaces {
    /// A backend to attach to `datastore`.
    pub fn new(datastore: &Datastore, router: Router) -> Self {
        let (root, events) = (datastore.root(), datastore.events().clone());
        let interfaces = Path::from(root.expect_child(INTERFACES));
        router.watch_links(move |names| {
            let key = |name: &LinkName| Value::new(name.clone(), ValueKind::Text);
            let entry = |name| interfaces.child("interface", [key(name)]);
            events.state_changed(|| names.iter().map(entry).collect());
        });
        Self {
            router,
            root,
            system: Mutex::default(),
        }
    }
}

impl Backend for Interfaces {
    fn check(&self, transition: &Transition) -> Result<()> {
        config::check(transition)
    }

    fn apply(&self, transition: &Transition) {
        let changes = config::changes(transition);
        if !changes.is_empty() {
            self.router.configure_interfaces(changes);
        }
    }

    fn serves(&self, top: SchemaNode) -> bool {
        top.is("ietf-interfaces", "interfaces")
    }

    fn reports_changes(&self, node: SchemaNode) -> bool {
        let is_counter = || node.ancestry().any(|node| node.name == "statistics");
        node.ancestry().last().is_some_and(|top| self.serves(top)) && !is_counter()
    }

    fn is_prompt(&self, _: &[Step]) -> bool {
        true
    }

    fn state(&self) -> Option<Box<dyn State>> {
        let links = self.router.links();
        let mut cached = self.system.lock();
        cached.take_if(|(known, _)| !known.is_shared_with(&links));
        let (_, tree) =
            cached.get_or_insert_with(|| (links.clone(), system::tree(self.root, &links)));
        Some(Box::new(state::Snapshot::new(
            self.router.clone(),
            links,
            tree.clone(),
        )))
    }
}
