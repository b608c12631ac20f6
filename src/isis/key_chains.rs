//! The key chains that all instances share, and their state.

use std::sync::Arc;
use std::time::SystemTime;

use jiff::Timestamp;
use osiris_engine::KeyChain;

use super::config::key_chain;
use crate::datastore::Transition;
use crate::host::Command;
use crate::schema::{SchemaNode, Value};
use crate::tree::{Branch, Writer};

/// Each chain by its name, and when it was last applied. A clone is free.
#[derive(Clone, Default)]
pub struct KeyChains(imbl::OrdMap<Value, (Arc<KeyChain>, Timestamp)>);

pub fn is_key_chains(top: SchemaNode) -> bool {
    top.is("ietf-key-chain", "key-chains")
}

impl KeyChains {
    /// Takes the chains that changed, and returns their names.
    pub fn apply(&mut self, transition: &Transition) -> Vec<Value> {
        let mut names = Vec::new();
        for (name, chain) in key_chain::changes(transition) {
            // Only a store that another version wrote can hold what `check` refuses.
            let chain = chain.inspect_err(|error| tracing::error!(%error, "key chain not applied"));
            if let Ok(Some(chain)) = chain {
                self.0
                    .insert(name.clone(), (Arc::new(chain), Timestamp::now()));
            } else {
                self.0.remove(&name);
            }
            names.push(name);
        }
        names
    }

    pub fn has(&self, name: &Value) -> bool {
        self.0.contains_key(name)
    }

    pub fn names(&self) -> impl Iterator<Item = &Value> {
        self.0.keys()
    }

    /// What brings an engine's copies of some chains up to date.
    pub fn commands<'a>(&self, names: impl IntoIterator<Item = &'a Value>) -> Vec<Command> {
        let command = |name: &Value| {
            let chain = self.0.get(name).map(|(chain, _)| chain.clone());
            Command::SetKeyChain(name.as_str().into(), chain)
        };
        names.into_iter().map(command).collect()
    }

    /// Writes the state of a `key-chain` or a `key`, whose configuration is `config`.
    pub fn write(&self, config: &Branch, out: &mut Writer<'_>) {
        let name = out.path().get(1).and_then(|step| step.key.first());
        let Some((chain, modified)) = name.and_then(|name| self.0.get(name)) else {
            return;
        };
        if config.schema_node().name == "key-chain" {
            return out.leaf("last-modified-timestamp", format_args!("{modified:.3}"));
        }
        let id = config.get("key-id");
        if let Some(key) = chain.keys.iter().find(|it| Some(it.key.id()) == id) {
            let today = SystemTime::now();
            out.leaf("send-lifetime-active", key.send.contains(today));
            out.leaf(
                "accept-lifetime-active",
                chain.acceptance(key).contains(today),
            );
        }
    }
}
