//! One router inside the engines' thread: it keeps its instances, ports and static routes in step.

use std::collections::{BTreeMap, HashSet};
use std::net::IpAddr;

use osiris_engine::{Engine, Inheritance, Progress, SavedState, Time};

use super::checkpoint::{CheckpointWriter, Checkpoints};
use super::handle::{Order, Router};
use super::link::LinkTable;
use super::network::{LinkUpdate, Network};
use super::ports::Ports;
use super::rib::{Owner, Rib};
use super::running::Running;
use super::statics::Statics;
use super::{Command, InstanceId, RouterId};

pub struct Node {
    handle: Router,
    instances: BTreeMap<InstanceId, Running>,
    ports: Ports,
    statics: Statics,
    stage: Stage,
    checkpoints: CheckpointWriter,
}

/// How far the router has come in taking over from the last process.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Configuring,
    Recovering,
    Settled,
}

impl Node {
    pub fn new(id: RouterId, handle: Router, checkpoints: CheckpointWriter) -> Self {
        let (ports, mut statics) = (Ports::new(id, handle.links()), Statics::default());
        for link in ports.links.iter() {
            statics.set_link(&link.name, ports.view(&link.name).as_ref());
        }
        Self {
            handle,
            instances: BTreeMap::new(),
            ports,
            statics,
            stage: Stage::Configuring,
            checkpoints,
        }
    }

    pub fn receive(&mut self, now: Time, interface: &str, frame: &[u8]) {
        for engine in self.engines() {
            engine.receive(now, interface, frame);
        }
    }

    pub fn receive_bfd(&mut self, now: Time, interface: &str, source: IpAddr, payload: &[u8]) {
        for engine in self.engines() {
            engine.receive_bfd(now, interface, source, payload);
        }
    }

    pub fn update_links(&mut self, now: Time, update: LinkUpdate, network: &mut impl Network) {
        let LinkUpdate { table, changed, .. } = update;
        self.handle.publish_links(table.clone(), &changed);
        // An index can move to another name, so every close comes before any open.
        for name in &changed {
            let index = |table: &LinkTable| table.get(name).map(|link| link.index);
            if index(&self.ports.links) != index(&table) {
                self.ports.close(name, network);
                self.tell(now, name, None);
            }
        }
        self.ports.links = table;
        for name in &changed {
            self.refresh(now, name, network);
        }
    }

    pub fn obey(&mut self, now: Time, order: Order, network: &mut impl Network) {
        match order {
            Order::AddInstance(id, on_event, file, saved, latest) => {
                let instance = Running {
                    id,
                    engine: self.new_engine(now, saved.map(|saved| *saved), network),
                    on_event,
                    checkpoints: Checkpoints::new(file, self.checkpoints.clone()),
                    latest,
                    speaks_on: HashSet::new(),
                };
                self.instances.insert(id, instance);
            }
            Order::FinishStart => self.stage = Stage::Recovering,
            Order::RemoveInstance(id) => self.remove_instance(now, id, network),
            Order::Command(id, command) => self.command(now, id, command, network),
            Order::Snapshot(id, messages, reply) => {
                if let Some(instance) = self.instances.get_mut(&id) {
                    let snapshot = instance.engine.snapshot();
                    instance.latest.keep(messages, snapshot.clone());
                    reply.send(snapshot).ok();
                }
            }
            Order::Replica(id, reply) => {
                if let Some(instance) = self.instances.get(&id) {
                    reply.send(instance.engine.replica(now)).ok();
                }
            }
            Order::ConfigureInterface(name, config) => {
                self.ports.configure(name.clone(), config);
                self.refresh_if_present(now, &name, network);
            }
            Order::ConfigureStaticRoute(prefix, route) => self.statics.configure(prefix, route),
            Order::Rib(reply) => {
                self.advance(now, network);
                let instances = self.instances.values_mut().map(|it| it.engine.snapshot());
                reply.send(Rib::new(&self.statics, instances)).ok();
            }
            Order::Progress(reply) => {
                let each = self.engines().map(|engine| engine.progress());
                let sum = each.fold(Progress::default(), |a, b| a + b);
                reply.send(sum).ok();
            }
        }
    }

    /// Lets the engines do what is due, passes on their outputs, and says when to come back.
    pub fn advance(&mut self, now: Time, network: &mut impl Network) -> Option<Time> {
        self.instances.values().for_each(|it| it.latest.forget());
        self.update_static_routes(now, network);
        for instance in self.instances.values_mut() {
            instance.advance(now, &self.handle, &self.ports, network);
        }
        if self.stage == Stage::Recovering && !self.engines().any(|it| it.is_recovering()) {
            self.stage = Stage::Settled;
            network.drop_inherited_routes();
        }
        self.instances.values().filter_map(Running::deadline).min()
    }

    /// The process is about to end.
    pub fn plan_restart(&mut self, now: Time) {
        self.engines().for_each(|engine| engine.plan_restart(now));
    }

    /// Whether a neighbour has yet to hear of that.
    pub fn is_warning(&self) -> bool {
        self.instances.values().any(|it| it.engine.is_warning())
    }

    /// Leaves routes and last checkpoints for the next process.
    pub fn bequeath(&mut self, now: Time, network: &mut impl Network) {
        for instance in self.instances.values_mut() {
            instance.bequeath(now, &self.ports, network);
        }
    }

    fn engines(&mut self) -> impl Iterator<Item = &mut Engine> {
        self.instances.values_mut().map(|it| &mut it.engine)
    }

    fn new_engine(&self, now: Time, saved: Option<SavedState>, network: &impl Network) -> Engine {
        let mut engine = Engine::new(now, fastrand::u64(..));
        if self.stage == Stage::Configuring {
            let mut inheritance = Inheritance::default();
            inheritance.has_routes = network.has_inherited_routes();
            inheritance.saved = saved;
            engine.inherit(inheritance);
        }
        for link in self.ports.links.iter() {
            engine.set_link(now, &link.name, self.ports.view(&link.name));
        }
        for &prefix in self.statics.usable().keys() {
            engine.set_static_route(now, prefix, true);
        }
        engine
    }

    fn update_static_routes(&mut self, now: Time, network: &mut impl Network) {
        let changes = self.statics.take_changes();
        if changes.is_empty() {
            return;
        }
        for engine in self.engines() {
            for (prefix, route) in &changes {
                engine.set_static_route(now, *prefix, route.is_some());
            }
        }
        network.change_local_routes(Owner::Static, changes);
    }

    fn command(&mut self, now: Time, id: InstanceId, command: Command, network: &mut impl Network) {
        let Some(instance) = self.instances.get_mut(&id) else {
            return;
        };
        let silenced = match &command {
            Command::SetCircuit(name, config) if config.enabled && !config.passive => {
                // The port comes first, so that a circuit that cannot work is never reported up.
                if instance.speaks_on.insert(name.clone()) {
                    self.refresh_if_present(now, name, network);
                }
                None
            }
            Command::SetCircuit(name, _) | Command::RemoveCircuit(name) => {
                instance.speaks_on.take(name)
            }
            _ => None,
        };
        if let Some(instance) = self.instances.get_mut(&id) {
            command.give_to(&mut instance.engine, now);
        }
        if let Some(name) = silenced.filter(|name| self.ports.links.get(name).is_some()) {
            // The engine may have last words for its neighbours.
            self.advance(now, network);
            self.refresh(now, &name, network);
        }
    }

    fn remove_instance(&mut self, now: Time, id: InstanceId, network: &mut impl Network) {
        // Stopping it first withdraws its routes and reports the end of its adjacencies.
        self.command(now, id, Command::SetConfig(Box::default()), network);
        self.advance(now, network);
        let removed = self.instances.remove(&id);
        for name in removed.into_iter().flat_map(|it| it.speaks_on) {
            self.refresh_if_present(now, &name, network);
        }
    }

    fn refresh_if_present(&mut self, now: Time, name: &str, network: &mut impl Network) {
        if self.ports.links.get(name).is_some() {
            self.refresh(now, name, network);
        }
    }

    /// Opens or closes the port of an interface as needed, and tells how it stands.
    fn refresh(&mut self, now: Time, name: &str, network: &mut impl Network) {
        let mut instances = self.instances.values();
        match instances.any(|it| it.speaks_on.contains(name)) {
            true => self.ports.open(name, network),
            false => self.ports.close(name, network),
        }
        self.tell(now, name, self.ports.view(name));
    }

    fn tell(&mut self, now: Time, name: &str, link: Option<osiris_engine::Link>) {
        self.statics.set_link(name, link.as_ref());
        for engine in self.engines() {
            engine.set_link(now, name, link.clone());
        }
    }
}
