//! The backend of ietf-interfaces (RFC 8343) and ietf-ip (RFC 8344).
//!
//! Configuration changes IS-IS's view of an interface, never the interface itself.

mod config;
mod state;
mod system;

use parking_lot::Mutex;

use crate::datastore::{Backend, State, Transition};
use crate::host::{LinkTable, Router};
use crate::schema::SchemaNode;
use crate::tree::{Result, Tree};

const INTERFACES: &str = "ietf-interfaces:interfaces";

pub struct Interfaces {
    router: Router,
    root: SchemaNode,
    /// The links at the last read, and their tree, so that reading one does not cost them all.
    system: Mutex<Option<(LinkTable, Tree)>>,
}

impl Interfaces {
    pub fn new(router: Router, root: SchemaNode) -> Self {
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
