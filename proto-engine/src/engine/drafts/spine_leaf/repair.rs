//! Going round a spine that has lost a leaf, where spines are not connected (section 3.4.1).
//!
//! Each spine lists its leaves. A leaf that misses one in a list asks a spine that has it for its
//! prefixes, and routes these over the spines that have it.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use super::tlv::List;
use super::{SpineLeafConfig, own_flags};
use crate::engine::Engine;
use crate::engine::drafts::fabric::{Detours, Gateway, prefix_tlvs, prefixes_in};
use crate::wire::{MAX_PATH_METRIC, Tlvs};
use crate::{CircuitId, Level, SystemId};

pub(super) type Systems = BTreeSet<SystemId>;

/// The most leaves to ask for in a hello, which has to fit one frame.
const SHORT_REQUEST: usize = 8;

impl SpineLeafConfig {
    fn leaf_sets(self) -> List {
        List(self.tlv_type, self.leaf_set_type)
    }

    pub(super) fn info_requests(self) -> List {
        List(self.tlv_type, self.info_request_type)
    }
}

/// What a leaf makes of one gateway's list.
#[derive(Default)]
pub(super) struct Survey {
    /// The leaves that another gateway lists and this one does not.
    pub(super) missing: Systems,
    /// The leaves whose prefixes this one is asked for.
    pub(super) requested: Systems,
}

/// One for each gateway, in order. A gateway that sends no list is taken to miss nothing.
pub(super) fn survey(engine: &Engine, gateways: &[Gateway<'_>]) -> Vec<Survey> {
    let mut surveys: Vec<_> = gateways.iter().map(|_| Survey::default()).collect();
    let Some(config) = engine.config.drafts.spine_leaf else {
        return surveys;
    };
    let list = |it: &Gateway<'_>| config.leaf_sets().find(it.heard.iter().cloned());
    let lists: Vec<_> = (0..)
        .zip(gateways)
        .filter_map(|(index, it)| Some((index, list(it)?)))
        .collect();
    let all: Systems = lists.iter().flat_map(|(_, list)| list).copied().collect();
    // Leaves differ in whom they ask, which spreads the answering over the spines.
    let turn: usize = engine.system_id.0.into_iter().map(usize::from).sum();
    for leaf in all.into_iter().filter(|&it| it != engine.system_id) {
        let (with, without): (Vec<&(usize, Systems)>, Vec<_>) =
            lists.iter().partition(|(_, list)| list.contains(&leaf));
        for &&(index, _) in &without {
            surveys[index].missing.insert(leaf);
        }
        if !without.is_empty() {
            surveys[with[turn % with.len()].0].requested.insert(leaf);
        }
    }
    surveys
}

/// The Leaf-Set for each leaf of a spine.
pub(in crate::engine::drafts) fn leaf_set(engine: &Engine) -> Vec<u8> {
    let Some(config) = engine.config.drafts.spine_leaf.filter(|it| it.leaf_set) else {
        return Vec::new();
    };
    let reached = engine
        .drafts
        .fabric
        .leaves
        .values()
        .filter(|it| it.is_reached);
    let flags = own_flags(engine, true);
    config
        .leaf_sets()
        .encode(flags, &reached.map(|it| it.system).collect())
}

/// Puts a short Info-Req in the hellos to its gateway (section 3.4.1), and returns the long ones,
/// which need circuit-scoped LSPs.
pub(in crate::engine::drafts) fn ask(engine: &mut Engine) -> BTreeMap<(CircuitId, Level), Vec<u8>> {
    let (mut short, mut long) = (BTreeMap::new(), BTreeMap::new());
    let list = engine
        .config
        .drafts
        .spine_leaf
        .unwrap_or_default()
        .info_requests();
    let gateways = engine.gateways();
    for (gateway, Survey { requested, .. }) in gateways.iter().zip(survey(engine, &gateways)) {
        if requested.len() > SHORT_REQUEST {
            let tlvs = list.encode(own_flags(engine, false), &requested);
            long.insert((gateway.circuit, gateway.level), tlvs);
        } else if !requested.is_empty() {
            short.insert(gateway.circuit, requested);
        }
    }
    let old = mem::replace(&mut engine.drafts.spine_leaf.short_requests, short.clone());
    for id in old.keys().chain(short.keys()) {
        if old.get(id) != short.get(id) {
            engine.trigger_hellos(*id);
        }
    }
    long
}

/// The prefixes that the leaf on a circuit asks for (section 3.3.2).
pub(in crate::engine::drafts) fn answers(engine: &Engine, id: CircuitId, level: Level) -> Vec<u8> {
    let session = engine.drafts.scoped.get(&(id, level));
    let neighbors = engine
        .circuits
        .get(id)
        .into_iter()
        .flat_map(|it| it.neighbors(level));
    let hellos = neighbors.map(|it| Tlvs::new(&it.draft_tlvs));
    let heard = hellos.chain(session.into_iter().flat_map(|it| it.heard()));
    let config = engine.config.drafts.spine_leaf;
    let asked = config.and_then(|it| it.info_requests().find(heard));
    let Some(asked) = asked else {
        return Vec::new();
    };
    let leaves = engine.drafts.fabric.leaves.values();
    let leaves = leaves.filter(|it| it.is_reached && asked.contains(&it.system));
    prefix_tlvs(&leaves.flat_map(|it| it.prefixes.clone()).collect())
}

/// An answer does not say whose each prefix is, so its prefixes avoid every spine that misses any
/// of the leaves asked for. Prefixes that were not asked for go to their spine alone (section 3.5.5).
pub(in crate::engine::drafts) fn detours(engine: &Engine, gateways: &[Gateway<'_>]) -> Detours {
    let surveys = survey(engine, gateways);
    let mut detours = Detours::new();
    for (gateway, Survey { requested, .. }) in gateways.iter().zip(&surveys) {
        let others = gateways.iter().zip(&surveys);
        let avoided: Systems = others
            .filter(|(other, _)| other.system != gateway.system)
            .filter(|(_, it)| requested.is_empty() || !it.missing.is_disjoint(requested))
            .map(|(other, _)| other.system)
            .collect();
        let prefixes = gateway.heard.iter().cloned().flat_map(prefixes_in);
        for (prefix, _) in prefixes.filter(|&(_, metric)| metric <= MAX_PATH_METRIC) {
            // A prefix that several leaves have is reached by a spine that has any of them.
            let known = detours.entry(prefix).or_insert_with(|| avoided.clone());
            known.retain(|it| avoided.contains(it));
        }
    }
    detours
}
