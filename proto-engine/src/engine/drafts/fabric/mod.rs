//! What spine-leaf and black-hole avoidance share. A spine knows which leaves it reaches, and tells
//! each in circuit-scoped LSPs. A leaf routes over its gateways, without those that it is told do
//! not reach a prefix.

mod gateways;
mod leaves;

use std::collections::BTreeMap;

use ipnet::IpNet;

pub(super) use self::gateways::{Detours, Gateway};
pub(super) use self::leaves::Leaf;
use super::seam::Draft;
use super::spine_leaf::Role;
use super::{DraftTimer, DraftsConfig, DraftsState, black_hole, spine_leaf};
use crate::engine::receive::{Arrival, Refusal};
use crate::engine::{Circuit, Engine, Timer};
use crate::wire::{Hello, IpReach, Scope, Tlv, Tlvs, code, put_entries};
use crate::{CircuitId, InstanceConfig, InterfaceName, Level, LspId, Time};

#[derive(Debug)]
pub(super) struct Fabric;

#[derive(Debug, Default)]
pub(super) struct Memory {
    /// The leaf that each interface has, or had last.
    pub(super) leaves: BTreeMap<InterfaceName, Leaf>,
    last_told: Time,
}

impl Draft for Fabric {
    fn is_on(&self, config: &DraftsConfig) -> bool {
        config.spine_leaf.is_some() || config.black_hole_avoidance.is_some()
    }

    fn hello(&self, _: &Engine, circuit: &Circuit, hello: &mut Hello) {
        circuit.announce_scopes(&mut hello.draft_tlvs);
    }

    fn keeps(&self, _: &DraftsConfig, code: u8) -> bool {
        code == code::SCOPE_SUPPORT
    }

    fn receive(&self, engine: &mut Engine, arrival: Arrival<'_>) -> Result<(), Refusal> {
        let (scope, pdu) = Scope::parse(arrival.payload)?;
        if engine.receive_scoped(arrival, scope, pdu)? {
            engine.fabric_changed();
        }
        Ok(())
    }

    fn configured(&self, engine: &mut Engine, _: &InstanceConfig) {
        if !self.is_on(&engine.config.drafts) || engine.levels.is_none() {
            engine.drafts.fabric = Memory::default();
            engine.drafts.scoped.clear();
        }
        engine.route_over_gateways();
    }

    fn circuit_changed(&self, engine: &mut Engine, id: CircuitId) {
        engine.follow_scoped_neighbor(id);
        engine.fabric_changed();
    }

    fn circuit_removed(&self, engine: &mut Engine) {
        engine.fabric_changed();
    }

    fn lsp_changed(&self, engine: &mut Engine, level: Level, lsp: LspId) {
        engine.follow_leaf_lsp(level, lsp);
    }

    /// A restart ends with a decision, after which the routes must be whole.
    fn decided(&self, engine: &mut Engine) {
        engine.follow_leaves(true);
        engine.route_over_gateways();
        engine.fabric_changed();
    }

    fn timer_fired(&self, engine: &mut Engine, timer: DraftTimer) {
        match timer {
            DraftTimer::Fabric => {
                engine.follow_leaves(engine.decision.delay.next_spf.is_none());
                engine.route_over_gateways();
            }
            DraftTimer::TellFabric if !engine.is_recovering() => engine.tell_fabric(),
            DraftTimer::Scoped(id, level) if engine.advance_scoped(id, level) => {
                engine.fabric_changed()
            }
            _ => {}
        }
    }

    fn publish(&self, engine: &Engine, state: &mut DraftsState) {
        state.scoped_lsps = engine.scoped_lsps();
    }
}

impl Engine {
    /// What the neighbour on a circuit is to this router.
    fn role_on(&self, circuit: &Circuit) -> Role {
        match spine_leaf::role(self, circuit) {
            Role::Peer => black_hole::role_by_area(&self.config, circuit),
            role => role,
        }
    }

    /// Routes follow at once, and circuit-scoped LSPs at the pace of ordinary ones.
    fn fabric_changed(&mut self) {
        if self.levels.is_some() {
            let delays = &self.config.lsp_generation;
            let pause = self.drafts.fabric.last_told + delays.short_delay;
            let due = pause.max(self.now + delays.initial_delay);
            self.timers
                .set_by(Timer::Draft(DraftTimer::Fabric), self.now);
            self.timers
                .set_by(Timer::Draft(DraftTimer::TellFabric), due);
        }
    }

    /// Works out the circuit-scoped LSPs of every circuit.
    fn tell_fabric(&mut self) {
        self.drafts.fabric.last_told = self.now;
        let for_leaves = [spine_leaf::leaf_set(self), black_hole::warnings(self)].concat();
        let mut told = spine_leaf::ask(self);
        for circuit in self.circuits.iter() {
            if let Some((_, level)) = self.leaf_on(circuit) {
                let answers = spine_leaf::answers(self, circuit.id, level);
                told.insert((circuit.id, level), [&for_leaves[..], &answers].concat());
            }
        }
        for (id, level) in Vec::from_iter(self.drafts.scoped.keys().copied()) {
            let tlvs = told.remove(&(id, level)).unwrap_or_default();
            self.set_scoped_tlvs(id, level, &tlvs);
        }
    }
}

/// TLVs 135 and 236 with these prefixes and metrics.
pub(super) fn prefix_tlvs(prefixes: &BTreeMap<IpNet, u32>) -> Vec<u8> {
    let mut tlvs = Vec::new();
    for (code, is_ipv4) in [(code::EXTENDED_IPV4_REACH, true), (code::IPV6_REACH, false)] {
        let family = prefixes
            .iter()
            .filter(|it| it.0.addr().is_ipv4() == is_ipv4);
        let entries = family.map(|(&prefix, &metric)| IpReach {
            prefix,
            metric,
            down: false,
            external: false,
            sub_tlvs: Tlvs::default(),
        });
        put_entries(&mut tlvs, code, entries.map(|it| it.encode()));
    }
    tlvs
}

/// The prefixes among some TLVs, with their metrics.
pub(super) fn prefixes_in(tlvs: Tlvs<'_>) -> impl Iterator<Item = (IpNet, u32)> {
    let entries = tlvs.decoded().filter_map(|tlv| match tlv {
        Tlv::Ipv4Prefixes { entries, .. } | Tlv::Ipv6Prefixes { entries, .. } => Some(entries),
        _ => None,
    });
    entries.flatten().map(|it| (it.prefix, it.metric))
}
