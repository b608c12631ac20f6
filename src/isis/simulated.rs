//! The mapping to and from YANG, for an engine that a fuzz target drives under a virtual clock.
//!
//! Of several instances in a configuration, the engine is the last.

use std::path::Path as FilePath;
use std::sync::Arc;

use osiris_engine::{Engine, Event, Snapshot, Time};
use parking_lot::Mutex;

use super::config::{self, InstanceChange};
use super::key_chains::KeyChains;
use super::notifications::Notifier;
use super::state::IsisState;
use super::{Dialects, Instances, is_routing};
use crate::datastore::{Backend, Datastore, State, Transition};
use crate::host::{CheckpointFile, Host, Router, Wires};
use crate::schema::SchemaNode;
use crate::tree::Tree;

/// Reads a valid configuration once, and returns what gives it to an engine. Hellos get no padding,
/// in which mutations would be wasted.
pub fn configure_engine(tree: &Tree) -> impl Fn(&mut Engine, Time) + use<> {
    let instance = last_instance(tree);
    let settings = instance.as_ref().and_then(InstanceChange::settings);
    let settings = settings.transpose().unwrap().unwrap_or_default();
    let mut circuits = Vec::new();
    for (name, circuit) in instance.iter().flat_map(InstanceChange::circuits) {
        let mut circuit = circuit.unwrap().unwrap();
        circuit.hello_padding = false;
        circuits.push((name.clone(), circuit));
    }
    move |engine, now| {
        for (name, circuit) in &circuits {
            engine.set_circuit(now, name.as_str(), circuit.clone());
        }
        engine.set_config(now, settings.clone());
    }
}

/// A backend that shows the state that it is given.
pub struct Simulated {
    /// It never runs.
    router: Router,
    instances: Instances,
    dialects: Dialects,
    notifier: Notifier,
    shown: Mutex<(Snapshot, Time)>,
}

impl Simulated {
    /// Attaches one to a datastore that has an instance in running.
    pub fn attach(datastore: &Datastore) -> Arc<Self> {
        let mut wires = Wires::default();
        wires.add_router(String::new());
        let router = Host::on_wires(wires).unwrap().1.remove(0);
        let change = last_instance(&datastore.running()).unwrap();
        let name = change.name();
        let file = CheckpointFile::new(FilePath::new(""), name.as_str());
        let instance = Arc::new(router.add_instance(file, None, drop));
        let this = Arc::new(Self {
            router,
            instances: Instances::unit(name.clone(), instance),
            dialects: Dialects::unit(name.clone(), config::segments::dialect(&change)),
            notifier: Notifier::new(datastore.events().clone(), change.path()),
            shown: Mutex::new((Snapshot::default(), Time::ZERO)),
        });
        datastore.attach(this.clone());
        this
    }

    /// Publishes `events`, and answers reads from `snapshot` from now on.
    pub fn show(&self, events: &[Event], snapshot: Snapshot, now: Time) {
        events.iter().for_each(|event| self.notifier.report(event));
        *self.shown.lock() = (snapshot, now);
    }
}

impl Backend for Simulated {
    fn serves(&self, top: SchemaNode) -> bool {
        is_routing(top)
    }

    fn state(&self) -> Option<Box<dyn State>> {
        let (dialects, router) = (self.dialects.clone(), self.router.clone());
        let state = IsisState::new(
            &self.instances,
            KeyChains::default(),
            dialects,
            router,
            None,
        );
        let (snapshot, now) = &*self.shown.lock();
        Some(Box::new(state.showing(snapshot, *now)))
    }
}

fn last_instance(tree: &Tree) -> Option<InstanceChange> {
    let empty = Tree::new(tree.schema_node());
    config::changes(&Transition::new(empty, tree.clone())).last()
}
