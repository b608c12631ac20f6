//! What a snapshot shows of spine-leaf.

use std::collections::BTreeSet;

use super::repair::{Survey, survey};
use super::tlv::UNKNOWN_TIER;
use super::{Role, neighbor_flags, own_tier, role};
use crate::engine::Engine;
use crate::wire::{Tlvs, code};
use crate::{InterfaceName, SystemId};

/// A router's place in its fabric.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpineLeafState {
    /// As configured or discovered. `None` while no leaf has been found.
    pub tier: Option<u8>,
    /// The neighbours that have the extension, by interface.
    pub neighbors: Vec<FabricNeighbor>,
}

/// A neighbour whose hellos have the Spine-Leaf TLV.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FabricNeighbor {
    pub interface: InterfaceName,
    pub system_id: SystemId,
    /// From its hellos. It is a peer's text, and may hold any character.
    pub hostname: Option<String>,
    pub tier: Option<u8>,
    pub role: Role,
    /// The leaves that another gateway reaches, and this one does not.
    pub missing_leaves: BTreeSet<SystemId>,
    /// The leaves whose prefixes this gateway is asked for.
    pub requested_leaves: BTreeSet<SystemId>,
}

impl SpineLeafState {
    pub(super) fn of(engine: &Engine) -> Self {
        let known = |tier: Option<u8>| tier.filter(|&it| it != UNKNOWN_TIER);
        let gateways = engine.gateways();
        let mut surveys = gateways.iter().zip(survey(engine, &gateways)).peekable();
        let neighbors = engine.circuits.iter().filter_map(|circuit| {
            let survey = surveys.next_if(|(it, _)| it.circuit == circuit.id);
            let Survey { missing, requested } = survey.map(|it| it.1).unwrap_or_default();
            let (neighbor, _) = circuit.sole_neighbor()?;
            let name = Tlvs::new(&neighbor.draft_tlvs)
                .values_of(code::HOSTNAME)
                .next();
            Some(FabricNeighbor {
                interface: circuit.name.clone(),
                system_id: neighbor.system_id,
                hostname: name.map(|it| String::from_utf8_lossy(it).into_owned()),
                tier: known(neighbor_flags(engine, circuit)?.tier),
                role: role(engine, circuit),
                missing_leaves: missing,
                requested_leaves: requested,
            })
        });
        Self {
            tier: known(Some(own_tier(engine))),
            neighbors: neighbors.collect(),
        }
    }
}
