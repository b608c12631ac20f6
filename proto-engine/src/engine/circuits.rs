//! The table of circuits and links.
//!
//! A circuit whose interface does not exist is only a stored configuration, and nothing ever
//! iterates over those.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::sync::Arc;

use imbl::OrdMap;
use rustc_hash::FxHashMap;

use super::Circuit;
use crate::{CircuitConfig, CircuitId, CircuitState, InterfaceName, Link, Time};

#[derive(Debug, Default)]
pub(super) struct Circuits {
    /// Circuits that wait for their interfaces.
    waiting: FxHashMap<InterfaceName, Box<CircuitConfig>>,
    /// Interfaces that have no circuit.
    spare_links: FxHashMap<InterfaceName, Link>,
    present: FxHashMap<CircuitId, Box<Circuit>>,
    ids: BTreeMap<InterfaceName, CircuitId>,
    last_id: u32,
    /// The IDs that circuits had in the last life.
    reserved_ids: FxHashMap<InterfaceName, CircuitId>,
    pseudonodes: BTreeSet<u8>,
    published: OrdMap<InterfaceName, Arc<CircuitState>>,
    /// The circuits that may differ from what is published.
    touched: BTreeSet<CircuitId>,
    /// The state that all waiting circuits share.
    absent: Arc<CircuitState>,
}

impl Circuits {
    pub(super) fn id(&self, interface: &str) -> Option<CircuitId> {
        self.ids.get(interface).copied()
    }

    /// The circuits whose interfaces exist, by name.
    pub(super) fn ids(&self) -> Vec<CircuitId> {
        self.ids.values().copied().collect()
    }

    /// The circuits whose interfaces exist, by name.
    pub(super) fn iter(&self) -> impl Iterator<Item = &Circuit> {
        self.ids.values().filter_map(|&id| self.get(id))
    }

    pub(super) fn get(&self, id: CircuitId) -> Option<&Circuit> {
        self.present.get(&id).map(|circuit| &**circuit)
    }

    /// The circuit on an interface that exists.
    pub(super) fn named(&self, interface: &str) -> Option<&Circuit> {
        self.get(self.id(interface)?)
    }

    pub(super) fn named_mut(&mut self, interface: &str) -> Option<&mut Circuit> {
        self.get_mut(self.id(interface)?)
    }

    pub(super) fn get_mut(&mut self, id: CircuitId) -> Option<&mut Circuit> {
        let circuit = self.present.get_mut(&id)?;
        self.touched.insert(id);
        Some(circuit)
    }

    pub(super) fn is_configured(&self, interface: &str) -> bool {
        self.ids.contains_key(interface) || self.waiting.contains_key(interface)
    }

    pub(super) fn link(&self, interface: &str) -> Option<&Link> {
        self.named(interface)
            .map(|circuit| &circuit.link)
            .or_else(|| self.spare_links.get(interface))
    }

    /// Every interface that exists, in no order.
    pub(super) fn links(&self) -> impl Iterator<Item = &Link> {
        let in_use = self.present.values().map(|circuit| &circuit.link);
        in_use.chain(self.spare_links.values())
    }

    /// Every interface that exists, by name.
    pub(super) fn copy_links(&self) -> BTreeMap<InterfaceName, Link> {
        let in_use = self.iter().map(|circuit| (&circuit.name, &circuit.link));
        let all = in_use.chain(&self.spare_links);
        all.map(|(name, link)| (name.clone(), link.clone()))
            .collect()
    }

    /// Stores the configuration for an interface, and tells the circuit if the interface exists.
    pub(super) fn put_config(
        &mut self,
        interface: &str,
        config: CircuitConfig,
        now: Time,
    ) -> Option<CircuitId> {
        if let Some(circuit) = self.named_mut(interface) {
            circuit.config = config;
            return Some(circuit.id);
        }
        if let Some((name, link)) = self.spare_links.remove_entry(interface) {
            return Some(self.create(name, config, link, now));
        }
        let name = InterfaceName::from(interface);
        if self
            .waiting
            .insert(name.clone(), Box::new(config))
            .is_none()
        {
            self.published.insert(name, self.absent.clone());
        }
        None
    }

    /// Stores the facts about an interface, and tells the circuit if one is configured.
    pub(super) fn put_link(&mut self, interface: &str, link: Link, now: Time) -> Option<CircuitId> {
        if let Some(circuit) = self.named_mut(interface) {
            circuit.link = link;
            return Some(circuit.id);
        }
        if let Some((name, config)) = self.waiting.remove_entry(interface) {
            return Some(self.create(name, *config, link, now));
        }
        self.spare_links.insert(interface.into(), link);
        None
    }

    /// The circuit must be down.
    pub(super) fn remove_config(&mut self, interface: &str) {
        self.waiting.remove(interface);
        self.published.remove(interface);
        if let Some(circuit) = self.take(interface) {
            self.spare_links.insert(circuit.name, circuit.link);
        }
    }

    /// The circuit must be down.
    pub(super) fn remove_link(&mut self, interface: &str) {
        self.spare_links.remove(interface);
        if let Some(circuit) = self.take(interface) {
            self.published
                .insert(circuit.name.clone(), self.absent.clone());
            self.waiting.insert(circuit.name, Box::new(circuit.config));
        }
    }

    pub(super) fn claim_pseudonode(&mut self) -> Option<u8> {
        (1..=u8::MAX).find(|&number| self.pseudonodes.insert(number))
    }

    /// Gives a LAN this number, in exchange if another has it, and tells which LANs changed.
    pub(super) fn renumber(&mut self, id: CircuitId, number: u8) -> Vec<CircuitId> {
        let old = self.get(id).and_then(|it| it.pseudonode);
        let Some(old) = old.filter(|&old| old != number) else {
            return Vec::new();
        };
        let holder = self.iter().find(|it| it.pseudonode == Some(number));
        let holder = holder.map(|it| it.id);
        if self.pseudonodes.insert(number) {
            self.pseudonodes.remove(&old);
        }
        for (id, number) in [(Some(id), number), (holder, old)] {
            if let Some(circuit) = id.and_then(|id| self.get_mut(id)) {
                circuit.pseudonode = Some(number);
            }
        }
        [id].into_iter().chain(holder).collect()
    }

    /// Keeps these distinct IDs for the circuits of these names, unless a circuit has been made.
    pub(super) fn reserve_ids(&mut self, ids: impl Iterator<Item = (InterfaceName, CircuitId)>) {
        if self.last_id == 0 {
            self.reserved_ids = ids.collect();
            self.last_id = self.reserved_ids.values().max().map_or(0, |id| id.0);
        }
    }

    /// Tells whether it is the only one that is free.
    pub(super) fn release_pseudonode(&mut self, number: u8) -> bool {
        self.pseudonodes.remove(&number);
        self.pseudonodes.len() + 1 == usize::from(u8::MAX)
    }

    /// The state of every configured circuit.
    pub(super) fn publish(&mut self) -> OrdMap<InterfaceName, Arc<CircuitState>> {
        for circuit in mem::take(&mut self.touched)
            .iter()
            .filter_map(|id| self.present.get(id))
        {
            self.published
                .insert(circuit.name.clone(), Arc::new(circuit.state.clone()));
        }
        self.published.clone()
    }

    fn create(
        &mut self,
        name: InterfaceName,
        config: CircuitConfig,
        link: Link,
        now: Time,
    ) -> CircuitId {
        let id = self.reserved_ids.remove(&name).unwrap_or_else(|| {
            self.last_id = self.last_id.wrapping_add(1);
            CircuitId(self.last_id)
        });
        self.ids.insert(name.clone(), id);
        self.present
            .insert(id, Box::new(Circuit::new(id, name, config, link, now)));
        self.touched.insert(id);
        id
    }

    fn take(&mut self, interface: &str) -> Option<Box<Circuit>> {
        let id = self.ids.remove(interface)?;
        self.touched.remove(&id);
        self.present.remove(&id)
    }
}
