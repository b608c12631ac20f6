//! IS-IS as a backend: `ietf-isis` (RFC 9130) on one side, running engines on the other.
//!
//! Each `control-plane-protocol` entry is one engine. Nothing here decides protocol behaviour,
//! and nothing is cached: configuration is read from the tree and state from a snapshot.

mod auto;
mod bfd;
mod config;
mod dialect;
mod key_chains;
mod log;
mod notifications;
mod preview;
mod rpc;
#[cfg(any(test, feature = "fuzz"))]
mod simulated;
mod state;
mod topology;
mod values;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use osiris_engine::InstanceConfig;
use parking_lot::Mutex;

use self::auto::Auto;
pub use self::auto::AutoInstance;
use self::bfd::Bfd;
use self::config::InstanceChange;
use self::dialect::Dialect;
use self::key_chains::{KeyChains, is_key_chains};
use self::notifications::Notifier;
#[cfg(any(test, feature = "fuzz"))]
pub use self::simulated::{Simulated, configure_engine};
use self::state::IsisState;
pub use self::state::{captured_name, write_captured};
pub use self::topology::Topology;
use crate::datastore::{Backend, Call, Datastore, Events, State, Transition};
use crate::host::{CheckpointFile, Command, Instance, Router};
use crate::schema::{SchemaNode, Value};
use crate::tree::{Branch, Error, Result, Step, Tree};

const MODULE: &str = "ietf-isis";

/// The running engines, by the name of their `control-plane-protocol`.
type Instances = imbl::OrdMap<Value, Arc<Instance>>;

/// The dialects that are not the default, by the same name.
type Dialects = imbl::OrdMap<Value, Dialect>;

/// All IS-IS instances of one router.
pub struct Isis {
    router: Router,
    events: Events,
    bfd: Bfd,
    auto: Auto,
    /// The instance of `--auto`.
    supplied: Option<AutoInstance>,
    max_lsps: usize,
    /// The directory for non-stop routing.
    checkpoints: PathBuf,
    /// Whether the stored configuration is yet to be applied.
    is_starting: AtomicBool,
    instances: Mutex<Instances>,
    key_chains: Mutex<KeyChains>,
    dialects: Mutex<Dialects>,
}

impl Isis {
    /// A backend to attach to `datastore`. The directory `checkpoints` is made when it is needed.
    pub fn new(
        datastore: &Datastore,
        router: Router,
        checkpoints: PathBuf,
        supplied: Option<AutoInstance>,
    ) -> Self {
        Self {
            auto: Auto::new(datastore.root(), checkpoints.clone()),
            supplied,
            bfd: Bfd::new(datastore, router.clock()),
            router,
            events: datastore.events().clone(),
            max_lsps: datastore.limits().lsps_per_level,
            checkpoints,
            is_starting: true.into(),
            instances: Mutex::default(),
            key_chains: Mutex::default(),
            dialects: Mutex::default(),
        }
    }

    fn start(&self, change: &InstanceChange) -> Arc<Instance> {
        let notifier = Notifier::new(self.events.clone(), change.path());
        let name = change.name().clone();
        let (auto, bfd) = (self.auto.clone(), self.bfd.clone());
        let file = CheckpointFile::new(&self.checkpoints, name.as_str());
        let resumes = self.is_starting.load(Ordering::Relaxed)
            && matches!(change.settings(), Some(Ok(it)) if it.restart.non_stop);
        let saved = resumes.then(|| file.load()).flatten();
        let instance = self.router.add_instance(file, saved, move |event| {
            log::event(name.as_str(), &event);
            auto.report(&event);
            notifier.report(&event);
            bfd.report(&event);
        });
        let chains = self.key_chains.lock().clone();
        instance.send(chains.commands(chains.names()));
        Arc::new(instance)
    }

    fn send_key_chains(&self, names: &[Value]) {
        let chains = self.key_chains.lock().clone();
        for instance in self.instances.lock().values().filter(|_| !names.is_empty()) {
            instance.send(chains.commands(names));
        }
    }

    fn apply_instance(&self, change: &InstanceChange) {
        self.follow_dialect(change);
        if self.auto.follow(change) {
            self.events.state_changed(|| vec![change.path()]);
        }
        if change.is_removal() {
            // A slow read may hold it for long.
            if let Some(instance) = self.instances.lock().remove(change.name()) {
                instance.stop();
            }
            return;
        }
        let mut commands = self.commands(change);
        let mut instances = self.instances.lock();
        let instance = instances.entry(change.name().clone()).or_insert_with(|| {
            // An engine is idle until it has its settings, so it starts with all in place.
            commands.sort_by_key(|command| matches!(command, Command::SetConfig(_)));
            self.start(change)
        });
        instance.send(commands);
    }

    /// Another dialect shows the same state in other nodes, of which no engine will tell.
    fn follow_dialect(&self, change: &InstanceChange) {
        let new = config::segments::dialect(change);
        let old = match new == Dialect::default() {
            true => self.dialects.lock().remove(change.name()),
            false => self.dialects.lock().insert(change.name().clone(), new),
        };
        if old.unwrap_or_default() != new {
            self.events.state_changed(|| vec![change.path()]);
        }
    }

    /// Adds what comes from the process and not from the tree.
    fn complete(&self, mut settings: InstanceConfig) -> Box<InstanceConfig> {
        let host = || self.router.hostname().map(str::to_owned);
        if let Some(auto) = &mut settings.auto {
            auto.identity = self.auto.identity();
            auto.host = host().filter(|_| settings.hostname.is_none());
        }
        settings.hostname = settings.hostname.or_else(host);
        settings.max_lsps = self.max_lsps;
        Box::new(settings)
    }

    /// The configuration that the system supplies.
    fn system(&self) -> Option<Tree> {
        let supplied = self.supplied.as_ref().map(AutoInstance::tree);
        let all = [self.bfd.system(), supplied, self.auto.system()];
        all.into_iter().flatten().reduce(|mut tree, more| {
            tree.complete_with(&more);
            tree
        })
    }

    fn commands(&self, change: &InstanceChange) -> Vec<Command> {
        let settings = change
            .settings()
            .map(|settings| Ok(Command::SetConfig(self.complete(settings?))));
        let circuits = change.circuits().map(|(name, circuit)| {
            let name = name.as_str().into();
            Ok(match circuit? {
                Some(circuit) => Command::SetCircuit(name, Box::new(circuit)),
                None => Command::RemoveCircuit(name),
            })
        });
        // Only a store that another version wrote can hold what `check` refuses.
        let usable = |command: Result<Command>| {
            command
                .inspect_err(|error| tracing::error!(%error, "configuration not applied"))
                .ok()
        };
        settings
            .into_iter()
            .chain(circuits)
            .filter_map(usable)
            .collect()
    }
}

impl Backend for Isis {
    fn check(&self, transition: &Transition) -> Result<()> {
        let joined = self.supplied.as_ref().map(|it| it.join(transition, false));
        config::check(joined.as_ref().unwrap_or(transition))
    }

    fn apply(&self, transition: &Transition) {
        let is_first = self.is_starting.load(Ordering::Relaxed);
        let joined = self
            .supplied
            .as_ref()
            .map(|it| it.join(transition, is_first));
        let transition = joined.as_ref().unwrap_or(transition);
        let (set, gone): (Vec<_>, Vec<_>) = {
            let mut chains = self.key_chains.lock();
            let changed = chains.apply(transition);
            changed.into_iter().partition(|name| chains.has(name))
        };
        self.send_key_chains(&set);
        for change in config::changes(transition).filter(InstanceChange::is_isis) {
            self.apply_instance(&change);
        }
        // Last, so that a move from one chain to another leaves no moment without a key.
        self.send_key_chains(&gone);
        if self.is_starting.swap(false, Ordering::Relaxed) {
            self.router.finish_start();
        }
    }

    fn serves(&self, top: SchemaNode) -> bool {
        is_routing(top) || is_key_chains(top)
    }

    fn reports_changes(&self, node: SchemaNode) -> bool {
        notifications::is_reported(node)
    }

    fn is_prompt(&self, _: &[Step]) -> bool {
        self.instances.lock().values().all(|it| it.is_at_rest())
    }

    fn state(&self) -> Option<Box<dyn State>> {
        let key_chains = self.key_chains.lock().clone();
        Some(Box::new(IsisState::new(
            &self.instances.lock(),
            key_chains,
            self.dialects.lock().clone(),
            self.router.clone(),
            self.system(),
        )))
    }

    fn explain_bad_input(&self, error: Error) -> Error {
        rpc::explain_bad_input(error)
    }

    fn call(&self, call: &Call<'_>) -> Option<Result<Branch>> {
        if call.is("osiris-preview", "preview") {
            return Some(self.preview(call));
        }
        // Not under the lock, as an RPC may wait for an engine.
        let instances = self.instances.lock().clone();
        rpc::run(call, &instances)
    }
}

fn is_routing(top: SchemaNode) -> bool {
    top.is("ietf-routing", "routing")
}

/// The name of the `control-plane-protocol` that `path` leads through.
fn instance_name(path: &[Step]) -> Option<&Value> {
    path.get(2)?.key.get(1)
}
