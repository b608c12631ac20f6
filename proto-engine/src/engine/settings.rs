//! Commands, and bringing levels and circuits into line with them.

use std::mem;

use super::{Circuit, Database, Engine, Timer, count};
use crate::config::MIN_PDU_SIZE;
use crate::{
    AdjacencyReason, CircuitConfig, CircuitId, CircuitStatus, DownReason, EventKind,
    InstanceConfig, Level, Levels, Link, Time,
};

impl Engine {
    /// Replaces the instance's settings, and restarts only what they require. Setting the default
    /// stops the instance and withdraws its routes.
    pub fn set_config(&mut self, now: Time, mut config: InstanceConfig) {
        self.now = now;
        let inheritance = self.take_inheritance();
        config.apply_auto(self.config.auto.as_ref());
        if config.has_invalid_hostname() {
            config.hostname = None;
        }
        config.area_addresses.sort_unstable();
        config.area_addresses.dedup();
        if config == self.config {
            return;
        }
        let identity = config
            .system_id
            .filter(|_| config.enabled && !config.area_addresses.is_empty());
        let kind = |it: &InstanceConfig| (it.instance_tag(), it.auto.is_some());
        if identity != Some(self.system_id) || kind(&config) != kind(&self.config) {
            self.run_levels(None);
        }
        let chose_overload = self.chooses_overload();
        let old = mem::replace(&mut self.config, config);
        self.select_drafts();
        let Some(system_id) = identity else {
            return self.drafts_configured(&old);
        };
        self.system_id = system_id;
        self.time_startup();
        self.time_startup_mode();
        self.configure_followers();
        for level in self.running_levels() {
            if self.keyring.level_envelope(&old, level)
                != self.keyring.level_envelope(&self.config, level)
                || (old.lsp_lifetime, old.lsp_refresh)
                    != (self.config.lsp_lifetime, self.config.lsp_refresh)
            {
                self.reissue_all(level);
            }
            self.content_changed(level);
        }
        if self.levels.is_none() || old.max_metric != self.config.max_metric {
            self.start_max_metric();
        }
        if self.levels.is_none() {
            self.start(inheritance);
        } else {
            self.run_levels(Some(self.config.levels));
            self.restart_configured(&old);
        }
        if chose_overload != self.chooses_overload() {
            self.overload_configured();
        }
        self.routing_configured(&old);
        self.drafts_configured(&old);
    }

    /// Adds or changes the circuit on an interface, which need not exist.
    pub fn set_circuit(&mut self, now: Time, interface: &str, config: CircuitConfig) {
        self.now = now;
        let known = self.circuits.named(interface);
        if known.is_some_and(|circuit| circuit.config == config) {
            return;
        }
        if let Some(id) = self.circuits.put_config(interface, config, now) {
            self.reconcile(id);
        }
    }

    /// Removes the circuit on an interface, if there is one.
    pub fn remove_circuit(&mut self, now: Time, interface: &str) {
        self.now = now;
        if let Some(id) = self.circuits.id(interface) {
            self.set_down(id, DownReason::Disabled);
        }
        self.circuits.remove_config(interface);
        self.drafts_follow_removal();
    }

    /// States the facts about an interface, or with `None` that it does not exist. They are kept
    /// whether or not it has a circuit: no route is made to a prefix of any link that is up.
    pub fn set_link(&mut self, now: Time, interface: &str, mut link: Option<Link>) {
        self.now = now;
        if let Some(link) = &mut link {
            link.addresses.sort_unstable();
        }
        let old = self.circuits.link(interface);
        if old == link.as_ref() {
            return;
        }
        let stale = self.decision.replace_connected(old, link.as_ref());
        if let Some(link) = link {
            if let Some(id) = self.circuits.put_link(interface, link, now) {
                self.reconcile(id);
            }
        } else {
            if let Some(id) = self.circuits.id(interface) {
                self.set_down(id, DownReason::NoInterface);
            }
            self.circuits.remove_link(interface);
        }
        self.subnets_changed();
        self.reroute(stale);
    }

    /// Drops the adjacencies used at any of `levels`, on one interface or on all.
    pub fn clear_adjacencies(&mut self, now: Time, levels: Levels, interface: Option<&str>) {
        self.now = now;
        let ids = match interface {
            Some(interface) => Vec::from_iter(self.circuits.id(interface)),
            None => self.circuits.ids(),
        };
        for id in ids {
            self.drop_adjacencies(id, AdjacencyReason::Cleared, |it| {
                it.usage.intersection(levels).is_some()
            });
        }
    }

    /// Empties the databases of `levels`, drops their adjacencies and originates own LSPs anew.
    pub fn clear_database(&mut self, now: Time, levels: Levels) {
        self.clear_adjacencies(now, levels, None);
        self.followers()
            .for_each(|it| it.clear_database(now, levels));
        for level in self
            .running_levels()
            .filter(|&level| levels.contains(level))
        {
            self.reissue_all(level);
            let ids = self.databases[level].lsps.keys().copied();
            for id in ids
                .filter(|id| id.node.system != self.system_id)
                .collect::<Vec<_>>()
            {
                self.forget(level, id);
            }
            self.set_full(level, false);
        }
    }

    pub(super) fn run_levels(&mut self, levels: Option<Levels>) {
        let was_running = Level::ALL.map(|level| (level, self.runs(level)));
        self.levels = levels;
        for id in self.circuits.ids() {
            self.reconcile(id);
        }
        for (level, was_running) in was_running {
            match (was_running, self.runs(level)) {
                (true, false) => self.stop_level(level),
                // At once, or a copy from an earlier life could arrive first and be purged.
                (false, true) => self.generate(level),
                _ => {}
            }
        }
        if levels.is_none() {
            self.timers = Default::default();
            self.starting_since = None;
            self.auto = Default::default();
            self.dismiss_followers();
            self.restart = Default::default();
            self.decision.delay = Default::default();
        }
    }

    fn stop_level(&mut self, level: Level) {
        for id in self.databases[level]
            .lsps
            .keys()
            .copied()
            .collect::<Vec<_>>()
        {
            self.forget(level, id);
        }
        self.databases[level] = Database::default();
        self.own[level] = Default::default();
        self.timers.cancel(Timer::Generate(level));
        self.forget_paths(level);
        self.set_summaries(level, Default::default());
    }

    /// Makes a circuit follow its own settings, those of the instance, and its link.
    fn reconcile(&mut self, id: CircuitId) {
        self.update_metric_inputs(id);
        let Some(circuit) = self.circuits.get(id) else {
            return;
        };
        let (status, levels) = match self.wanted_status(circuit) {
            Ok(running) => running,
            Err(reason) => return self.set_down(id, reason),
        };
        if circuit.is_up() && circuit.is_lan() != circuit.wants_lan() {
            self.stop_circuit(id, AdjacencyReason::Reconfigured);
        }
        let areas = self.config.area_addresses.clone();
        self.drop_adjacencies(id, AdjacencyReason::Reconfigured, |adjacency| {
            let shares_area = adjacency
                .area_addresses
                .iter()
                .any(|area| areas.contains(area));
            adjacency.usage.intersection(levels) != Some(adjacency.usage)
                || (adjacency.usage.contains(Level::L1) && !shares_area)
        });
        let status = self.start_circuit(id, status, levels);
        self.set_status(id, status);
        self.watch_mtu(id);
        self.circuit_changed(id);
        self.retime_csnps(id);
    }

    /// Warns once when a circuit that runs can no longer carry the largest own LSP.
    fn watch_mtu(&mut self, id: CircuitId) {
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        let (capacity, lsp_mtu) = (circuit.capacity(), self.config.lsp_size());
        let is_narrow = circuit.is_up() && capacity < lsp_mtu.into();
        if !mem::replace(&mut circuit.is_narrow, is_narrow) && is_narrow {
            let levels = circuit.levels;
            self.report(
                levels,
                Some(id),
                EventKind::MtuBelowLspMtu { capacity, lsp_mtu },
            );
        }
    }

    pub(super) fn retry_lans(&mut self) {
        let starved = CircuitStatus::Down(DownReason::TooManyLans);
        let waiting = self.circuits.iter().filter(|it| it.state.status == starved);
        for id in waiting.map(|it| it.id).collect::<Vec<_>>() {
            self.reconcile(id);
        }
    }

    fn wanted_status(&self, circuit: &Circuit) -> Result<(CircuitStatus, Levels), DownReason> {
        let Circuit { config, link, .. } = circuit;
        let levels = self.levels.ok_or(DownReason::InstanceIdle)?;
        let levels = levels
            .intersection(config.levels)
            .ok_or(DownReason::NoCommonLevel)?;
        let (capacity, lsp_mtu) = (circuit.capacity(), self.config.lsp_size());
        // A circuit must not start below lsp-mtu, but to stop one that runs would cut off routes.
        let has_started = circuit.is_up() || circuit.is_narrow || self.multi_instance.is_follower;
        let needed = if has_started { MIN_PDU_SIZE } else { lsp_mtu };
        if !config.enabled {
            Err(DownReason::Disabled)
        } else if !link.up {
            Err(DownReason::LinkDown)
        } else if config.passive || link.loopback || config.inter_as.is_some() {
            Ok((CircuitStatus::Passive, levels))
        } else if let Some(fault) = &link.fault {
            Err(DownReason::Fault(fault.clone()))
        } else if capacity < needed.into() {
            Err(DownReason::MtuTooSmall { capacity, lsp_mtu })
        } else {
            Ok((CircuitStatus::Up, levels))
        }
    }

    /// Gives a circuit what it needs for `status`, and tells the status that it can have.
    fn start_circuit(
        &mut self,
        id: CircuitId,
        status: CircuitStatus,
        levels: Levels,
    ) -> CircuitStatus {
        let lacks_pseudonode = self
            .circuits
            .get(id)
            .is_some_and(|it| it.wants_lan() && !it.is_lan());
        let mut claimed = None;
        if status == CircuitStatus::Up && lacks_pseudonode {
            claimed = self.circuits.claim_pseudonode();
            if claimed.is_none() {
                return CircuitStatus::Down(DownReason::TooManyLans);
            }
        }
        if let Some(circuit) = self.circuits.get_mut(id) {
            circuit.levels = levels;
            circuit.follow_speed(self.config.speed_threshold.unwrap_or(0));
            circuit.pseudonode = circuit.pseudonode.or(claimed);
        }
        status
    }

    fn set_down(&mut self, id: CircuitId, reason: DownReason) {
        self.set_status(id, CircuitStatus::Down(reason));
        // Even a circuit that was down already bears on the SID depth of the node.
        if self.config.msd.is_some() {
            self.all_content_changed();
        }
    }

    fn set_status(&mut self, id: CircuitId, status: CircuitStatus) {
        let Some(circuit) = self.circuits.get(id).filter(|it| it.state.status != status) else {
            return;
        };
        let (was_down, levels) = (circuit.is_down(), circuit.levels);
        if circuit.is_up() {
            let reason = match status {
                CircuitStatus::Passive
                | CircuitStatus::Down(
                    DownReason::Disabled | DownReason::InstanceIdle | DownReason::NoCommonLevel,
                ) => AdjacencyReason::Reconfigured,
                _ => AdjacencyReason::CircuitDown,
            };
            self.stop_circuit(id, reason);
        }
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        circuit.state.status = status.clone();
        circuit.is_narrow &= circuit.is_up();
        if let CircuitStatus::Down(
            DownReason::Fault(_) | DownReason::MtuTooSmall { .. } | DownReason::TooManyLans,
        ) = status
        {
            count(&mut circuit.state.counters.init_fails);
        }
        match status {
            CircuitStatus::Down(reason) if was_down => {
                self.report(levels, Some(id), EventKind::DownReasonChanged { reason });
            }
            status => {
                self.report(levels, Some(id), EventKind::CircuitChanged { status });
                self.circuit_changed(id);
            }
        }
    }

    fn stop_circuit(&mut self, id: CircuitId, reason: AdjacencyReason) {
        let Some(circuit) = self.circuits.get(id) else {
            return;
        };
        let (name, hellos) = (circuit.name.clone(), circuit.hello_kinds());
        let has_listeners =
            reason == AdjacencyReason::Reconfigured && !circuit.state.adjacencies.is_empty();
        self.drop_adjacencies(id, reason, |_| true);
        // A hello that reports no neighbour spares them the wait for their holding timers.
        for kind in hellos.into_iter().filter(|_| has_listeners) {
            self.send_hello(id, kind, self.quiet_signal());
        }
        let pseudonode = self
            .circuits
            .get_mut(id)
            .and_then(|it| it.pseudonode.take());
        if pseudonode.is_some_and(|number| self.circuits.release_pseudonode(number)) {
            self.timers.set_by(Timer::RetryLans, self.now);
        }
        self.avoid_interface(&name);
    }
}
