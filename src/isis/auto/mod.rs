//! Auto-configuration (RFC 8196): what the system supplies in place of configuration.
//!
//! That is the generated values and, with `--auto`, a whole instance. Neither is ever in running:
//! they are laid under it, for the engines and for the operational datastore.

mod file;
mod keeper;

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use osiris_engine::{AutoConfig, AutoIdentity, Event, EventKind, Levels, MIN_PDU_SIZE};
use parking_lot::Mutex;

use self::keeper::Keeper;
use super::config::auto::CONTAINER;
use super::config::{self, InstanceChange};
use super::values::level_name;
use crate::datastore::{Datastore, Transition};
use crate::schema::{SchemaNode, Value};
use crate::tree::{Result, Tree, Writer};

/// The name of the instance that `--auto` supplies.
const NAME: &str = "auto";

/// An instance that configures itself and is in no datastore.
pub struct AutoInstance(Tree);

impl AutoInstance {
    /// One on these interfaces, unless the running configuration is at odds with it.
    pub fn new(datastore: &Datastore, interfaces: &[String]) -> Result<Self> {
        let instance = Self(in_instance(datastore.root(), NAME, &|out| {
            out.container(CONTAINER, |_| {});
            out.container("interfaces", |out| {
                for name in interfaces {
                    out.entry("interface", &[name], |_| {});
                }
            });
        }));
        let empty = Tree::new(datastore.root());
        config::check(&Transition::new(
            empty,
            instance.under(&datastore.running()),
        ))?;
        Ok(instance)
    }

    fn under(&self, configured: &Tree) -> Tree {
        let mut tree = configured.clone();
        tree.complete_with(&self.0);
        tree
    }

    /// A change of running as the engines are to see it. The first brings the instance with it.
    pub(super) fn join(&self, transition: &Transition, is_first: bool) -> Transition {
        let old = match is_first {
            true => transition.old.clone(),
            false => self.under(&transition.old),
        };
        Transition::new(old, self.under(&transition.new))
    }

    pub(super) fn tree(&self) -> Tree {
        self.0.clone()
    }
}

/// Follows the one instance of a router that may configure itself. Clones stand for the same router.
#[derive(Clone)]
pub(super) struct Auto(Arc<Shared>);

struct Shared {
    root: SchemaNode,
    directory: PathBuf,
    /// Opened once an instance configures itself.
    keeper: OnceLock<Keeper>,
    instance: Mutex<Option<Value>>,
}

impl Auto {
    /// The identity is kept in `directory`.
    pub fn new(root: SchemaNode, directory: PathBuf) -> Self {
        Self(Arc::new(Shared {
            root,
            directory,
            keeper: OnceLock::new(),
            instance: Mutex::default(),
        }))
    }

    /// It stores nothing, since a preview asks too.
    pub fn identity(&self) -> AutoIdentity {
        match self.0.keeper.get() {
            Some(keeper) => keeper.identity(),
            None => keeper::foresee(&self.0.directory),
        }
    }

    fn keeper(&self) -> &Keeper {
        self.0
            .keeper
            .get_or_init(|| Keeper::open(&self.0.directory))
    }

    /// Call it before an engine gets the change. Tells whether the instance has begun or ceased to
    /// configure itself.
    pub fn follow(&self, change: &InstanceChange) -> bool {
        if change.is_auto() {
            self.keeper();
        }
        let mut instance = self.0.instance.lock();
        let was_auto = instance.as_ref() == Some(change.name());
        if was_auto != change.is_auto() {
            *instance = change.is_auto().then(|| change.name().clone());
        }
        was_auto != change.is_auto()
    }

    pub fn report(&self, event: &Event) {
        if let EventKind::IdentityChanged { identity, .. } = &event.kind {
            self.keeper().replace((**identity).clone());
        }
    }

    /// The generated values, if there is such an instance.
    pub fn system(&self) -> Option<Tree> {
        let name = self.0.instance.lock().clone()?;
        let system_id = self.identity().system_id;
        Some(in_instance(self.0.root, name.as_str(), &|out| {
            out.leaf("level-type", level_name(Levels::L1));
            out.leaf("system-id", system_id);
            out.leaf("area-address", AutoConfig::area());
            out.leaf("lsp-mtu", MIN_PDU_SIZE);
            out.container("default-metric", |out| {
                out.leaf("value", AutoConfig::METRIC)
            });
        }))
    }
}

/// A tree with what `fill` writes in the `isis` container of one instance.
fn in_instance(root: SchemaNode, name: &str, fill: &dyn Fn(&mut Writer<'_>)) -> Tree {
    Writer::build(root, |out| {
        out.container("ietf-routing:routing", |out| {
            out.container(config::PROTOCOLS, |out| {
                out.entry(config::PROTOCOL, &[&config::ISIS_TYPE, &name], |out| {
                    out.container("isis", fill)
                });
            });
        })
    })
}
