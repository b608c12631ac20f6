//! What a commit or an RPC tells an engine.

use std::sync::Arc;
use std::time::SystemTime;

use osiris_engine::{CircuitConfig, Engine, InstanceConfig, KeyChain, Levels, Time};

use super::LinkName;

/// An input of [`Engine`], whose method of the same name says what it does.
#[derive(Debug)]
pub enum Command {
    SetConfig(Box<InstanceConfig>),
    SetCircuit(LinkName, Box<CircuitConfig>),
    RemoveCircuit(LinkName),
    SetKeyChain(Box<str>, Option<Arc<KeyChain>>),
    SetLdpState(LinkName, bool),
    ClearAdjacencies(Levels, Option<LinkName>),
    ClearDatabase(Levels),
}

impl Command {
    pub(super) fn give_to(self, engine: &mut Engine, now: Time) {
        match self {
            Self::SetConfig(config) => engine.set_config(now, *config),
            Self::SetCircuit(name, config) => engine.set_circuit(now, &name, *config),
            Self::RemoveCircuit(name) => engine.remove_circuit(now, &name),
            Self::SetKeyChain(name, chain) => {
                engine.set_date(now, SystemTime::now());
                engine.set_key_chain(now, &name, chain);
            }
            Self::SetLdpState(name, is_operational) => {
                engine.set_ldp_state(now, &name, is_operational);
            }
            Self::ClearAdjacencies(levels, interface) => {
                engine.clear_adjacencies(now, levels, interface.as_deref());
            }
            Self::ClearDatabase(levels) => engine.clear_database(now, levels),
        }
    }
}
