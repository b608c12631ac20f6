//! The backend of `ietf-network` (RFC 8345) and `osiris-topology`: each database as a network.

mod borders;
mod names;
mod paths;
mod state;

use std::sync::Arc;

pub(super) use self::names::{Network, NodeName, locate};
use super::{Instances, Isis, config};
use crate::datastore::{Access, Backend, Call, State};
use crate::schema::SchemaNode;
use crate::tree::{Branch, Result};

pub(super) const NETWORKS: &str = "ietf-network:networks";
const MODULE: &str = "osiris-topology";

pub struct Topology {
    root: SchemaNode,
    isis: Arc<Isis>,
}

impl Topology {
    /// A backend for a datastore whose schema has this `root`.
    pub fn new(root: SchemaNode, isis: Arc<Isis>) -> Self {
        Self { root, isis }
    }

    /// Those whose databases the user may read in full. Any part shapes the paths of all routers.
    fn instances(&self, access: &Access) -> Instances {
        let is_readable = |name: &_| {
            access.may_read_all(&config::instance_path(self.root, name).child("database", []))
        };
        let all = self.isis.instances.lock().clone();
        all.into_iter().filter(|it| is_readable(&it.0)).collect()
    }
}

impl Backend for Topology {
    fn serves(&self, top: SchemaNode) -> bool {
        top.is("ietf-network", "networks")
    }

    fn reports_changes(&self, node: SchemaNode) -> bool {
        node.ancestry().any(|it| self.serves(it))
    }

    fn state_for(&self, access: &Access) -> Option<Box<dyn State>> {
        Some(Box::new(state::Networks(networks(&self.instances(access)))))
    }

    fn call(&self, call: &Call<'_>) -> Option<Result<Branch>> {
        let run = if call.is(MODULE, "get-path") {
            paths::get_path
        } else if call.is(MODULE, "get-routes") {
            paths::get_routes
        } else {
            return None;
        };
        let instances = self.instances(&call.datastore.access(call.caller));
        Some(run(call, &networks(&instances)))
    }
}

/// By instance, level and topology.
fn networks(instances: &Instances) -> Vec<Network> {
    let all = instances.iter();
    all.flat_map(|(name, it)| Network::all(name, &it.snapshot()))
        .collect()
}
