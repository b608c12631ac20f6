//! Black-hole avoidance: a spine that has lost a leaf gives the other leaves that leaf's prefixes
//! at an infinite cost, and they route these over their remaining spines.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;

use super::fabric::{Detours, Gateway, prefix_tlvs, prefixes_in};
use super::seam::Draft;
use super::spine_leaf::Role;
use super::{DraftError, DraftsConfig, DraftsState};
use crate::engine::{Circuit, Engine};
use crate::wire::MAX_PATH_METRIC;
use crate::{InstanceConfig, Levels, SystemId};

const NAME: &str = "black-hole-avoidance";

/// The settings of black-hole avoidance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlackHoleConfig {
    /// The metric that says "not this way". All routers of a fabric must have the same.
    pub infinite_cost: u32,
}

impl Default for BlackHoleConfig {
    fn default() -> Self {
        Self {
            infinite_cost: u32::MAX,
        }
    }
}

/// What black-hole avoidance is doing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlackHoleState {
    /// On a spine: the prefixes that it warns of, each with the leaf that had it.
    pub lost: BTreeMap<IpNet, SystemId>,
    /// On a leaf: the prefixes that it is warned of, each with the spines that do so.
    pub avoided: BTreeMap<IpNet, BTreeSet<SystemId>>,
}

#[derive(Debug)]
pub(super) struct BlackHoleAvoidance;

impl Draft for BlackHoleAvoidance {
    fn is_on(&self, config: &DraftsConfig) -> bool {
        config.black_hole_avoidance.is_some()
    }

    fn validate(&self, config: &InstanceConfig) -> Result<(), DraftError> {
        let drafts = &config.drafts;
        if drafts.spine_leaf.is_none() && drafts.area_check.is_none() {
            let reason = "it needs spine-leaf or the area check, to know who is a leaf";
            return Err(DraftError::new(NAME, "enabled", reason));
        }
        if infinite_cost(config).is_some_and(|cost| cost <= MAX_PATH_METRIC) {
            let reason = format!("a cost up to {MAX_PATH_METRIC} is that of a usable prefix");
            return Err(DraftError::new(NAME, "infinite-cost", reason));
        }
        Ok(())
    }

    fn publish(&self, engine: &Engine, state: &mut DraftsState) {
        state.black_hole_avoidance = Some(BlackHoleState {
            lost: lost_prefixes(engine),
            avoided: detours(engine, &engine.gateways()),
        });
    }
}

/// Under the area check, a leaf has level 1 alone, and a spine both levels and several areas.
pub(super) fn role_by_area(config: &InstanceConfig, circuit: &Circuit) -> Role {
    let drafts = &config.drafts;
    let applies = drafts.area_check.is_some() && drafts.black_hole_avoidance.is_some();
    let neighbor = circuit.sole_neighbor().filter(|_| applies);
    match (config.levels, neighbor.map(|it| it.0.neighbor_levels)) {
        (Levels::Both, Some(Levels::L1)) if config.area_addresses.len() > 1 => Role::Leaf,
        (Levels::L1, Some(Levels::Both)) => Role::Gateway,
        _ => Role::Peer,
    }
}

fn infinite_cost(config: &InstanceConfig) -> Option<u32> {
    Some(config.drafts.black_hole_avoidance?.infinite_cost)
}

/// A prefix is not lost while another leaf, or another link to the same one, has it.
fn lost_prefixes(engine: &Engine) -> BTreeMap<IpNet, SystemId> {
    let leaves = || engine.drafts.fabric.leaves.values();
    let mut lost = BTreeMap::new();
    for leaf in leaves().filter(|it| !it.is_reached) {
        lost.extend(leaf.prefixes.keys().map(|&prefix| (prefix, leaf.system)));
    }
    for leaf in leaves().filter(|it| it.is_reached) {
        lost.retain(|prefix, _| !leaf.prefixes.contains_key(prefix));
    }
    lost
}

/// The TLVs for each leaf of a spine.
pub(super) fn warnings(engine: &Engine) -> Vec<u8> {
    let Some(cost) = infinite_cost(&engine.config) else {
        return Vec::new();
    };
    let lost = lost_prefixes(engine).into_keys();
    prefix_tlvs(&lost.map(|prefix| (prefix, cost)).collect())
}

pub(super) fn detours(engine: &Engine, gateways: &[Gateway<'_>]) -> Detours {
    let (cost, mut detours) = (infinite_cost(&engine.config), Detours::new());
    for gateway in gateways {
        let prefixes = gateway.heard.iter().cloned().flat_map(prefixes_in);
        for (prefix, _) in prefixes.filter(|&(_, metric)| Some(metric) == cost) {
            detours.entry(prefix).or_default().insert(gateway.system);
        }
    }
    detours
}
