//! Multicast trees that each router computes from the database (draft-allan-isis-spring-multicast).
//!
//! Only the root, the leaves and the routers at which a tree branches hold state. Between them a
//! packet follows a node SID. Trees are computed from a snapshot, so they cost the engine nothing.

mod config;
mod domain;
mod tree;
mod wire;

use std::sync::Arc;

use ipnet::IpNet;

pub use config::{CodePoints, Group, Membership, MulticastConfig};
pub use tree::{Branch, Replication, Tree, Trees};
pub use wire::{Advertised, Pin, TreeAlgorithm};

use super::code_point::{CodePoint, Registry};
use super::seam::Draft;
use super::{DraftError, DraftsConfig, DraftsState};
use crate::engine::Engine;
use crate::origin::Content;
use crate::wire::{RawTlv, SubTlvs};
use crate::{InstanceConfig, Level, Lsp, Snapshot};

const NAME: &str = "computed-multicast";

#[derive(Debug)]
pub(super) struct Multicast;

impl Draft for Multicast {
    fn is_on(&self, config: &DraftsConfig) -> bool {
        config.multicast.is_some()
    }

    fn validate(&self, config: &InstanceConfig) -> Result<(), DraftError> {
        let own = config.drafts.multicast.as_ref();
        own.map_or(Ok(()), |own| own.check(config))
            .map_err(|(setting, reason)| DraftError::new(NAME, setting, reason))
    }

    fn code_points(&self, config: &DraftsConfig) -> Vec<CodePoint> {
        let point = |setting, registry, value| CodePoint {
            draft: NAME,
            setting,
            registry,
            value,
        };
        code_points(config).map_or(Vec::new(), |it| {
            vec![
                point(
                    "capability-type",
                    Registry::MtCapabilitySubTlv,
                    it.capability,
                ),
                point(
                    "group-binding-type",
                    Registry::PrefixSubTlv,
                    it.group_binding,
                ),
                point("pinned-tree-type", Registry::PrefixSubTlv, it.pinned_tree),
            ]
        })
    }

    fn originate(&self, engine: &Engine, level: Level, content: &mut Content) {
        let config = &engine.config;
        let Some(own) = at_level(config, level) else {
            return;
        };
        for topology in config.topologies.carrying(config.families) {
            let value = wire::capability(topology, own.code_points.capability);
            content.whole(wire::MT_CAPABILITY, &topology.0.to_be_bytes(), value);
        }
    }

    /// The groups of a family go with the router's lowest prefix that has a node SID.
    fn prefix(&self, engine: &Engine, level: Level, prefix: IpNet, sub_tlvs: &mut SubTlvs) {
        let config = &engine.config;
        let (Some(own), Some(sr)) = (at_level(config, level), &config.segment_routing) else {
            return;
        };
        let Some(node) = config::node_sid(sr, prefix) else {
            return;
        };
        let is_ipv4 = prefix.addr().is_ipv4();
        let circuits = engine.circuits.iter();
        let advertised = circuits.filter(|it| it.runs(level) || it.runs(Level::L1));
        let nodes = advertised
            .flat_map(|it| it.addresses(config))
            .filter(|&it| it.addr().is_ipv4() == is_ipv4 && config::node_sid(sr, it).is_some());
        if nodes.min() != Some(prefix) {
            return;
        }
        let groups = own.groups.iter().filter(|(it, _)| it.is_ipv4() == is_ipv4);
        for (&address, group) in groups {
            let binding = wire::binding(address, group.membership);
            sub_tlvs.put(own.code_points.group_binding, &binding);
            let root = (!group.pins.is_empty()).then_some(Pin {
                upstream: None,
                node,
                downstream: group.membership.sid,
            });
            let pins = root.into_iter().chain(group.pins.iter().copied());
            sub_tlvs.put_list(own.code_points.pinned_tree, &[], pins.map(wire::descriptor));
        }
    }

    fn configured(&self, engine: &mut Engine, old: &InstanceConfig) {
        if code_points(&old.drafts) != code_points(&engine.config.drafts) {
            engine.report_new_reading();
        }
        let is_on = self.is_on(&engine.config.drafts);
        engine.drafts.multicast = is_on.then(|| Arc::new(engine.config.clone()));
    }

    fn publish(&self, engine: &Engine, state: &mut DraftsState) {
        state.multicast = engine.drafts.multicast.clone();
    }
}

fn code_points(config: &DraftsConfig) -> Option<CodePoints> {
    config.multicast.as_ref().map(|it| it.code_points)
}

fn at_level(config: &InstanceConfig, level: Level) -> Option<&MulticastConfig> {
    let own = config.drafts.multicast.as_ref();
    own.filter(|it| it.level == level)
}

impl Snapshot {
    /// What an LSP says of multicast. `None` while that is off, as its sub-TLVs then have no types.
    pub fn multicast_in(&self, lsp: &Lsp) -> Option<Advertised> {
        let mut advertised = Advertised::default();
        advertised.read(lsp, self.multicast_types()?);
        Some(advertised)
    }

    /// The trees of all sources, unless multicast is off. It reads the whole database.
    pub fn multicast_trees(&self) -> Option<Trees<'_>> {
        Trees::read(self, self.drafts.multicast.as_ref()?)
    }

    pub(super) fn is_multicast_capability(&self, raw: RawTlv<'_>) -> bool {
        (self.multicast_types()).is_some_and(|types| wire::is_capability(raw, types))
    }

    pub(super) fn is_multicast_sub_tlv(&self, prefix: IpNet, raw: RawTlv<'_>) -> bool {
        self.multicast_types().is_some_and(|types| {
            let mut advertised = Advertised::default();
            advertised.read_sub_tlv(prefix, raw, types);
            advertised != Advertised::default()
        })
    }

    fn multicast_types(&self) -> Option<CodePoints> {
        code_points(&self.drafts.multicast.as_ref()?.drafts)
    }
}
