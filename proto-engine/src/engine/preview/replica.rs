//! Taking what a preview needs from the live engine, and building another engine from it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use imbl::OrdMap;
use ipnet::IpNet;

use super::{Preview, Unknown};
use crate::engine::{Circuit, Engine, Keyring, Timer};
use crate::{
    Adjacency, AdjacencyState, CircuitConfig, CircuitId, InstanceConfig, InterfaceName, Level,
    Link, Lsp, LspId, PerLevel, Time,
};

/// The settings, links, adjacencies and databases of an engine. All else follows from these.
#[derive(Debug, Default)]
pub struct Replica {
    now: Time,
    config: InstanceConfig,
    keyring: Keyring,
    links: BTreeMap<InterfaceName, Link>,
    circuits: Vec<CircuitCopy>,
    static_routes: BTreeSet<IpNet>,
    lsps: PerLevel<OrdMap<LspId, Lsp>>,
    starting_since: Option<Time>,
    is_at_max_metric: bool,
    is_in_startup_mode: bool,
    is_unsettled: bool,
}

#[derive(Debug)]
struct CircuitCopy {
    id: CircuitId,
    name: InterfaceName,
    config: CircuitConfig,
    speed: Option<u32>,
    pseudonode: Option<u8>,
    is_narrow: bool,
    ldp_operational: Option<bool>,
    adjacencies: Vec<Adjacency>,
}

impl Engine {
    /// What a preview starts from. It shares the databases, so its cost does not grow with the
    /// network.
    pub fn replica(&self, now: Time) -> Replica {
        let is_short = |level| self.databases[level].is_full || self.restart.is_overloaded(level);
        Replica {
            now,
            config: self.config.clone(),
            keyring: self.keyring.clone(),
            links: self.circuits.copy_links(),
            circuits: self.circuits.iter().map(|it| it.copy(now)).collect(),
            static_routes: self.static_routes.clone(),
            lsps: PerLevel::from_fn(|level| self.databases[level].lsps.clone()),
            starting_since: self.starting_since,
            is_at_max_metric: self.timers.contains(Timer::EndMaxMetric),
            is_in_startup_mode: self.is_in_startup_mode(),
            is_unsettled: self.is_recovering() || Level::ALL.into_iter().any(is_short),
        }
    }
}

impl Circuit {
    fn copy(&self, now: Time) -> CircuitCopy {
        let all = self.state.adjacencies.iter();
        // BFD is left out, since no session could come up. What it has ruled out stays so.
        let adjacencies = all.filter(|it| it.state == AdjacencyState::Up).map(|it| {
            let mut copy = it.clone();
            copy.topologies.retain(|&id| !self.bfd_excludes(it, id));
            copy.bfd_enabled.clear();
            copy.expires = now + Duration::from_secs(1);
            copy
        });
        CircuitCopy {
            id: self.id,
            name: self.name.clone(),
            config: self.config.clone(),
            speed: self.speed,
            pseudonode: self.pseudonode,
            is_narrow: self.is_narrow,
            ldp_operational: self.state.ldp_operational,
            adjacencies: adjacencies.collect(),
        }
    }
}

impl Replica {
    /// Builds the copy, which takes about as long as computing every route.
    pub fn preview(self) -> Preview {
        let is_unsettled = self.is_unsettled;
        let mut engine = self.build();
        engine.out.events.clear();
        Preview {
            before: engine.snapshot(),
            borders: engine.other_borders(),
            engine,
            failed_routers: BTreeSet::new(),
            failed_links: BTreeSet::new(),
            failed_interfaces: BTreeSet::new(),
            departed: BTreeSet::new(),
            touched: BTreeSet::new(),
            gone: BTreeSet::new(),
            unknowns: BTreeSet::from_iter(is_unsettled.then_some(Unknown::Unsettled)),
        }
    }

    /// By the inputs that any engine takes, so that an extension needs nothing here.
    fn build(self) -> Engine {
        let now = self.now;
        let mut engine = Engine::new(now, 0);
        (engine.keyring, engine.static_routes) = (self.keyring, self.static_routes);
        let ids = self.circuits.iter().map(|it| (it.name.clone(), it.id));
        engine.circuits.reserve_ids(ids);
        for (name, link) in self.links {
            engine.set_link(now, &name, Some(link));
        }
        for copy in &self.circuits {
            engine.set_circuit(now, &copy.name, copy.config.clone());
            if let Some(circuit) = engine.circuits.get_mut(copy.id) {
                circuit.is_narrow = copy.is_narrow;
            }
        }
        engine.set_config(now, self.config);
        engine.starting_since = self.starting_since;
        if !self.is_in_startup_mode {
            engine.auto = Default::default();
        }
        if !self.is_at_max_metric {
            engine.timers.cancel(Timer::EndMaxMetric);
            engine.end_max_metric();
        }
        for copy in &self.circuits {
            if let Some(number) = copy.pseudonode {
                engine.circuits.renumber(copy.id, number);
            }
        }
        for copy in self.circuits {
            if let Some(circuit) = engine.circuits.get_mut(copy.id) {
                circuit.speed = copy.speed;
                circuit.state.ldp_operational = copy.ldp_operational;
            }
            for adjacency in copy.adjacencies {
                engine.put_adjacency(copy.id, None, adjacency);
            }
        }
        // Before the databases come, or each neighbour would be sent a summary of them.
        engine.go_on();
        engine.settle();
        engine.hold_back();
        for level in engine.running_levels() {
            let known = engine.databases[level].lsps.keys().copied();
            for id in known.collect::<Vec<_>>() {
                engine.forget(level, id);
            }
            engine.load(level, self.lsps[level].clone());
        }
        engine.go_on();
        engine.settle();
        engine
    }
}
