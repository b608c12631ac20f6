//! One router inside the engines' thread: its instances, and their view of its links.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::SystemTime;

use osiris_engine::{Engine, Inheritance, Progress, Time, bfd};

use super::checkpoint::{CheckpointWriter, Checkpoints};
use super::handle::{Command, EventSink, InterfaceConfig, Order, Router};
use super::latest::Latest;
use super::link::{Link, LinkKind, LinkName, LinkTable, OperStatus};
use super::network::{LinkUpdate, Network};
use super::rib::{LocalRoute, Owner, Rib};
use super::statics::Statics;
use super::{InstanceId, RouterId};

pub struct Node {
    id: RouterId,
    handle: Router,
    instances: BTreeMap<InstanceId, Running>,
    links: LinkTable,
    /// Only those that differ from the default.
    configs: HashMap<LinkName, InterfaceConfig>,
    /// The interfaces that exist and on which some instance wants to speak.
    ports: HashMap<LinkName, Port>,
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

struct Running {
    engine: Engine,
    on_event: EventSink,
    checkpoints: Checkpoints,
    latest: Latest,
    /// The circuits that exchange PDUs if their interface exists.
    speaks_on: HashSet<LinkName>,
}

#[derive(PartialEq)]
enum Port {
    /// With the index of the interface.
    Open(u32),
    Failed(Arc<str>),
}

impl Node {
    pub fn new(id: RouterId, handle: Router, checkpoints: CheckpointWriter) -> Self {
        let mut node = Self {
            id,
            links: handle.links(),
            handle,
            instances: BTreeMap::new(),
            configs: HashMap::new(),
            ports: HashMap::new(),
            statics: Statics::default(),
            stage: Stage::Configuring,
            checkpoints,
        };
        for link in node.links.iter() {
            node.statics.set_link(&link.name, Some(&node.view(link)));
        }
        node
    }

    pub fn receive(&mut self, now: Time, interface: &str, frame: &[u8]) {
        for instance in self.instances.values_mut() {
            instance.engine.receive(now, interface, frame);
        }
    }

    pub fn receive_bfd(&mut self, now: Time, interface: &str, source: IpAddr, payload: &[u8]) {
        for instance in self.instances.values_mut() {
            instance.engine.receive_bfd(now, interface, source, payload);
        }
    }

    pub fn update_links(&mut self, now: Time, update: LinkUpdate, network: &mut impl Network) {
        self.handle
            .publish_links(update.table.clone(), &update.changed);
        for name in &update.changed {
            let index = |table: &LinkTable| table.get(name).map(|link| link.index);
            if index(&self.links) != index(&update.table) {
                self.statics.set_link(name, None);
            }
        }
        self.links = update.table;
        // An index can move to another name, so every close comes before any open.
        for name in &update.changed {
            if let Some(&Port::Open(index)) = self.ports.get(name)
                && self.links.get(name).is_none_or(|link| link.index != index)
            {
                self.close_port(name, network);
                self.instances
                    .values_mut()
                    .for_each(|it| it.engine.set_link(now, name, None));
            }
        }
        for name in &update.changed {
            self.refresh(now, name, network);
        }
    }

    pub fn obey(&mut self, now: Time, order: Order, network: &mut impl Network) {
        match order {
            Order::AddInstance(id, on_event, file, saved, latest) => {
                let mut engine = Engine::new(now, fastrand::u64(..));
                if self.stage == Stage::Configuring {
                    let mut inheritance = Inheritance::default();
                    inheritance.has_routes = network.has_inherited_routes();
                    inheritance.saved = saved.map(|saved| *saved);
                    engine.inherit(inheritance);
                }
                for link in self.links.iter() {
                    engine.set_link(now, &link.name, Some(self.view(link)));
                }
                for &prefix in self.statics.usable().keys() {
                    engine.set_static_route(now, prefix, true);
                }
                self.instances.insert(
                    id,
                    Running {
                        engine,
                        on_event,
                        checkpoints: Checkpoints::new(file, self.checkpoints.clone()),
                        latest,
                        speaks_on: HashSet::new(),
                    },
                );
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
            Order::ConfigureStaticRoute(prefix, route) => self.statics.configure(prefix, route),
            Order::Rib(reply) => {
                self.advance(now, network);
                let instances = self.instances.values_mut().map(|it| it.engine.snapshot());
                reply.send(Rib::new(&self.statics, instances)).ok();
            }
            Order::Progress(reply) => {
                let each = self.instances.values().map(|it| it.engine.progress());
                reply
                    .send(each.fold(Progress::default(), |a, b| a + b))
                    .ok();
            }
            Order::ConfigureInterface(name, config) => {
                if config == InterfaceConfig::default() {
                    self.configs.remove(&name);
                } else {
                    self.configs.insert(name.clone(), config);
                }
                if self.links.get(&name).is_some() {
                    self.refresh(now, &name, network);
                }
            }
        }
    }

    /// Lets the engines do what is due, passes on their outputs, and says when to come back.
    pub fn advance(&mut self, now: Time, network: &mut impl Network) -> Option<Time> {
        self.instances.values().for_each(|it| it.latest.forget());
        self.update_static_routes(now, network);
        for (
            &id,
            Running {
                engine,
                on_event,
                checkpoints,
                ..
            },
        ) in &mut self.instances
        {
            engine.set_date(now, SystemTime::now());
            engine.advance(now);
            engine.stamp_spf_log(self.handle.clock().now());
            checkpoints.take_if_due(now, engine);
            let routes = engine.take_route_changes();
            if !routes.is_empty() {
                network.change_routes(self.id, id, routes);
            }
            let labels = engine.take_label_changes();
            if !labels.is_empty() {
                network.change_labels(id, labels);
            }
            let sids = engine.take_sid_changes();
            if !sids.is_empty() {
                network.change_sids(id, sids);
            }
            let summaries = engine.take_summary_changes();
            if !summaries.is_empty() {
                let discard = |(range, is_on): (_, bool)| (range, is_on.then(LocalRoute::discard));
                let changes = summaries.into_iter().map(discard).collect();
                network.change_local_routes(Owner::Summary(id), changes);
            }
            while let Some(transmit) = engine.poll_transmit() {
                if let Some(&Port::Open(link)) = self.ports.get(&*transmit.interface) {
                    network.transmit(self.id, link, transmit.frame);
                }
            }
            serve_bfd(self.id, engine, &self.ports, network);
            while let Some(event) = engine.poll_event() {
                self.handle.span().in_scope(|| on_event(event));
            }
        }
        let instances = || self.instances.values();
        if self.stage == Stage::Recovering && !instances().any(|it| it.engine.is_recovering()) {
            self.stage = Stage::Settled;
            network.drop_inherited_routes();
        }
        let deadlines =
            instances().flat_map(|it| [it.engine.next_deadline(), it.checkpoints.due()]);
        deadlines.flatten().min()
    }

    /// The process is about to end.
    pub fn plan_restart(&mut self, now: Time) {
        for instance in self.instances.values_mut() {
            instance.engine.plan_restart(now);
        }
    }

    /// Whether a neighbour has yet to hear of that.
    pub fn is_warning(&self) -> bool {
        self.instances.values().any(|it| it.engine.is_warning())
    }

    /// Leaves routes and a last checkpoint for the next process.
    pub fn bequeath(&mut self, now: Time, network: &mut impl Network) {
        for (&id, instance) in &mut self.instances {
            instance.checkpoints.take(now, &mut instance.engine);
            if instance.engine.bequeaths_routes() {
                instance.engine.end_bfd(now);
                serve_bfd(self.id, &mut instance.engine, &self.ports, network);
                // Static routes too, since the instance may advertise them.
                for owner in [
                    Owner::Instance(id),
                    Owner::Summary(id),
                    Owner::Sids(id),
                    Owner::Static,
                ] {
                    network.bequeath_routes(owner);
                }
            }
        }
    }

    fn update_static_routes(&mut self, now: Time, network: &mut impl Network) {
        let changes = self.statics.take_changes();
        if changes.is_empty() {
            return;
        }
        for Running { engine, .. } in self.instances.values_mut() {
            for (prefix, route) in &changes {
                engine.set_static_route(now, *prefix, route.is_some());
            }
        }
        network.change_local_routes(Owner::Static, changes);
    }

    fn command(&mut self, now: Time, id: InstanceId, command: Command, network: &mut impl Network) {
        let Some(Running {
            engine, speaks_on, ..
        }) = self.instances.get_mut(&id)
        else {
            return;
        };
        match command {
            Command::SetConfig(config) => engine.set_config(now, *config),
            Command::SetCircuit(name, config) => {
                let speaks = config.enabled && !config.passive;
                // The port comes first, so that a circuit that cannot work is never reported up.
                if speaks && speaks_on.insert(name.clone()) && self.links.get(&name).is_some() {
                    self.refresh(now, &name, network);
                }
                if let Some(instance) = self.instances.get_mut(&id) {
                    instance.engine.set_circuit(now, &name, *config);
                }
                if !speaks {
                    self.fall_silent(now, id, &name, network);
                }
            }
            Command::RemoveCircuit(name) => {
                engine.remove_circuit(now, &name);
                self.fall_silent(now, id, &name, network);
            }
            Command::SetKeyChain(name, chain) => {
                engine.set_date(now, SystemTime::now());
                engine.set_key_chain(now, &name, chain);
            }
            Command::SetLdpState(name, is_operational) => {
                engine.set_ldp_state(now, &name, is_operational);
            }
            Command::ClearAdjacencies(levels, interface) => {
                engine.clear_adjacencies(now, levels, interface.as_deref());
            }
            Command::ClearDatabase(levels) => engine.clear_database(now, levels),
        }
    }

    fn fall_silent(&mut self, now: Time, id: InstanceId, name: &str, network: &mut impl Network) {
        let spoke = self
            .instances
            .get_mut(&id)
            .is_some_and(|it| it.speaks_on.remove(name));
        if spoke && self.ports.contains_key(name) {
            // The engine may have last words for its neighbours.
            self.advance(now, network);
            self.refresh(now, name, network);
        }
    }

    fn remove_instance(&mut self, now: Time, id: InstanceId, network: &mut impl Network) {
        // Stopping it first withdraws its routes and reports the end of its adjacencies.
        self.command(now, id, Command::SetConfig(Box::default()), network);
        self.advance(now, network);
        self.instances.remove(&id);
        for name in self.ports.keys().cloned().collect::<Vec<_>>() {
            self.refresh(now, &name, network);
        }
    }

    /// Opens or closes the port of an interface as needed, and tells the engines how it stands.
    fn refresh(&mut self, now: Time, name: &str, network: &mut impl Network) {
        let is_wanted = self
            .instances
            .values()
            .any(|instance| instance.speaks_on.contains(name));
        match self
            .links
            .get(name)
            .filter(|link| is_wanted && link.kind != LinkKind::Loopback)
        {
            None => self.close_port(name, network),
            Some(_) if matches!(self.ports.get(name), Some(Port::Open(_))) => {}
            Some(link) => {
                let port = open_port(self.id, link, network);
                if let Port::Failed(reason) = &port
                    && self.ports.get(name) != Some(&port)
                {
                    tracing::warn!(interface = name, "IS-IS is down: {reason}");
                }
                self.ports.insert(link.name.clone(), port);
            }
        }
        let view = self.links.get(name).map(|link| self.view(link));
        self.statics.set_link(name, view.as_ref());
        for instance in self.instances.values_mut() {
            instance.engine.set_link(now, name, view.clone());
        }
    }

    fn close_port(&mut self, name: &str, network: &mut impl Network) {
        if let Some(Port::Open(index)) = self.ports.remove(name) {
            network.close(self.id, index);
        }
    }

    /// `link` as IS-IS is to see it.
    fn view(&self, link: &Link) -> osiris_engine::Link {
        let config = self.configs.get(&link.name).cloned().unwrap_or_default();
        let mut view = view(link, config);
        if let Some(Port::Failed(reason)) = self.ports.get(&link.name) {
            view.fault = Some(reason.clone());
        }
        view
    }
}

/// `link` as its configuration has IS-IS see it.
pub(super) fn view(link: &Link, config: InterfaceConfig) -> osiris_engine::Link {
    let assigned = link
        .addresses
        .iter()
        .filter(|address| address.is_assigned());
    let mut addresses = config.addresses;
    addresses.extend(assigned.map(|address| address.net));
    addresses.retain(|net| !net.addr().is_loopback());
    addresses.sort_unstable();
    addresses.dedup();

    let mut view = osiris_engine::Link::default();
    view.up = config.enabled && link.status == OperStatus::Up;
    view.loopback = link.kind == LinkKind::Loopback;
    view.mac = link.mac.unwrap_or_default();
    view.mtu = link.mtu;
    view.clns_mtu = config.clns_mtu;
    view.speed = link.speed;
    view.addresses = addresses;
    view.families = config.families;
    view
}

fn serve_bfd(
    router: RouterId,
    engine: &mut Engine,
    ports: &HashMap<LinkName, Port>,
    network: &mut impl Network,
) {
    while let Some(output) = engine.poll_bfd() {
        let (bfd::Output::Send(path, _) | bfd::Output::Close(path)) = &output;
        let Some(&Port::Open(link)) = ports.get(&*path.interface) else {
            continue;
        };
        match &output {
            bfd::Output::Send(_, payload) => {
                engine.bfd_sent(path, network.send_bfd(router, link, path, payload));
            }
            bfd::Output::Close(_) => network.close_bfd(router, link, path),
        }
    }
}

fn open_port(router: RouterId, link: &Link, network: &mut impl Network) -> Port {
    if link.kind != LinkKind::Ethernet {
        return Port::Failed("the interface is not Ethernet, so it can only be passive".into());
    }
    match network.open(router, link) {
        Ok(()) => Port::Open(link.index),
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
            Port::Failed("opening a packet socket needs CAP_NET_RAW".into())
        }
        Err(error) => Port::Failed(format!("cannot open a packet socket: {error}").into()),
    }
}
