//! Spine-leaf (draft-shen-isis-spine-leaf-ext-07): a leaf is sent no LSPs but its own, and takes
//! its spines for default gateways.

mod repair;
mod state;
mod tlv;

use std::collections::BTreeMap;
use std::mem;

pub(super) use self::repair::{answers, ask, detours, leaf_set};
pub use self::state::{FabricNeighbor, SpineLeafState};
use self::tlv::{Flags, UNKNOWN_TIER};
use super::code_point::{CodePoint, Registry};
use super::seam::Draft;
use super::{DraftError, DraftTimer, DraftsConfig, DraftsState};
use crate::engine::metric::LAST_RESORT;
use crate::engine::{Circuit, Engine};
use crate::restart::RestartMode;
use crate::wire::{Hello, Tlvs, code, put_tlv};
use crate::{CircuitId, InstanceConfig, Level, LspId, PerLevel};

const NAME: &str = "spine-leaf";

/// The settings of spine-leaf. The default is a spine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SpineLeafConfig {
    /// From 0 for a leaf, up to 14. `None` is one above the lowest neighbour's.
    pub tier: Option<u8>,
    /// Asks the neighbours of higher tiers for a default route in place of their LSPs.
    pub reduced_flooding: bool,
    /// Tells each leaf which others the router reaches.
    pub leaf_set: bool,
    pub tlv_type: u8,
    pub leaf_set_type: u8,
    pub info_request_type: u8,
}

impl Default for SpineLeafConfig {
    fn default() -> Self {
        Self {
            tier: None,
            reduced_flooding: false,
            leaf_set: true,
            tlv_type: 150,
            leaf_set_type: 1,
            info_request_type: 2,
        }
    }
}

/// What a neighbour is to this router.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// LSPs pass both ways.
    Peer,
    /// It is sent no LSPs but its own.
    Leaf,
    /// It stands for all that lies beyond it.
    Gateway,
}

#[derive(Debug, Default)]
pub(super) struct Memory {
    discovered_tier: Option<u8>,
    /// As the hellos last said.
    overloaded: PerLevel<bool>,
    /// Those of the neighbours that are up, as they were last acted on.
    roles: BTreeMap<CircuitId, Role>,
    /// The leaves that the hellos of each circuit ask for.
    short_requests: BTreeMap<CircuitId, repair::Systems>,
}

#[derive(Debug)]
pub(super) struct SpineLeaf;

impl Draft for SpineLeaf {
    fn is_on(&self, config: &DraftsConfig) -> bool {
        config.spine_leaf.is_some()
    }

    fn validate(&self, config: &InstanceConfig) -> Result<(), DraftError> {
        let (setting, reason) = match config.drafts.spine_leaf.unwrap_or_default() {
            it if it.tier >= Some(UNKNOWN_TIER) => ("tier", "the highest tier is 14"),
            it if it.reduced_flooding && it.tier.is_none() => (
                "reduced-flooding",
                "it needs a tier: a router that discovers its tier is a spine, and a leaf has tier 0",
            ),
            _ => return Ok(()),
        };
        Err(DraftError::new(NAME, setting, reason))
    }

    fn code_points(&self, config: &DraftsConfig) -> Vec<CodePoint> {
        let it = config.spine_leaf.unwrap_or_default();
        let points = [
            ("tlv-type", Registry::LinkLocalTlv, it.tlv_type),
            ("leaf-set-type", Registry::SpineLeafSubTlv, it.leaf_set_type),
            (
                "info-request-type",
                Registry::SpineLeafSubTlv,
                it.info_request_type,
            ),
        ];
        let point = |(setting, registry, value)| CodePoint {
            draft: NAME,
            setting,
            registry,
            value,
        };
        points.map(point).into()
    }

    fn withholds(&self, _: Level) -> Option<&'static str> {
        Some(NAME)
    }

    /// A leaf must get back the LSPs of its last life (section 3.4).
    fn floods(&self, engine: &Engine, circuit: &Circuit, _: Level, lsp: LspId) -> bool {
        let mut neighbors = circuit.state.adjacencies.iter();
        role(engine, circuit) != Role::Leaf || neighbors.any(|it| it.system_id == lsp.node.system)
    }

    /// A restart is not over without a CSNP (RFC 8706 section 3.3).
    fn sends_csnps(&self, engine: &Engine, circuit: &Circuit, _: Level) -> bool {
        let mut neighbors = circuit.state.adjacencies.iter();
        role(engine, circuit) != Role::Leaf
            || neighbors.any(|it| it.restart.mode == RestartMode::Restarting)
    }

    /// Whatever LSPs the router has from beyond a gateway are not kept up to date.
    fn starts_paths(&self, engine: &Engine, circuit: &Circuit) -> bool {
        role(engine, circuit) != Role::Gateway
    }

    /// A leaf could only send transit traffic back up (section 3.5.2).
    fn overloads(&self, config: &DraftsConfig) -> bool {
        let config = config.spine_leaf;
        config.is_some_and(|it| it.reduced_flooding && it.tier == Some(0))
    }

    fn hello(&self, engine: &Engine, circuit: &Circuit, hello: &mut Hello) {
        let Some(config) = engine
            .config
            .drafts
            .spine_leaf
            .filter(|_| !circuit.is_lan())
        else {
            return;
        };
        // A spine that restarts knows no neighbour, and must stay the gateway of its leaves.
        let may_be_leaf = circuit.state.adjacencies.is_empty() && own_tier(engine) > 0;
        let is_leaf = role(engine, circuit) == Role::Leaf;
        let flags = own_flags(engine, is_leaf || may_be_leaf);
        match engine.drafts.spine_leaf.short_requests.get(&circuit.id) {
            Some(leaves) => hello
                .draft_tlvs
                .extend(config.info_requests().encode(flags, leaves)),
            None => put_tlv(&mut hello.draft_tlvs, config.tlv_type, &flags.octets()),
        }
        if !is_leaf {
            return;
        }
        // The leaf has no LSP from which to learn either (sections 3.5.3 and 3.5.4).
        if let Some(name) = &engine.config.hostname {
            put_tlv(&mut hello.draft_tlvs, code::HOSTNAME, name.as_bytes());
        }
        if circuit.is_at_max_metric || circuit.levels.iter().any(|it| engine.is_overloaded(it)) {
            hello.reverse_metric.get_or_insert_default().metric = LAST_RESORT;
        }
    }

    fn keeps(&self, config: &DraftsConfig, code: u8) -> bool {
        code == code::HOSTNAME || config.spine_leaf.is_some_and(|it| it.tlv_type == code)
    }

    fn configured(&self, engine: &mut Engine, _: &InstanceConfig) {
        follow_neighbors(engine);
        if !self.is_on(&engine.config.drafts) {
            engine.drafts.spine_leaf = Memory::default();
        }
    }

    /// The own LSP changes when the router enters or leaves overload.
    fn lsp_changed(&self, engine: &mut Engine, level: Level, lsp: LspId) {
        let is_overloaded = engine.is_overloaded(level);
        if lsp == engine.system_id.node().lsp(0)
            && mem::replace(
                &mut engine.drafts.spine_leaf.overloaded[level],
                is_overloaded,
            ) != is_overloaded
        {
            trigger_all_hellos(engine);
        }
    }

    fn timer_fired(&self, engine: &mut Engine, timer: DraftTimer) {
        if timer == DraftTimer::Fabric {
            follow_neighbors(engine);
        }
    }

    fn publish(&self, engine: &Engine, state: &mut DraftsState) {
        state.spine_leaf = Some(SpineLeafState::of(engine));
    }
}

fn own_tier(engine: &Engine) -> u8 {
    let configured = engine.config.drafts.spine_leaf.and_then(|it| it.tier);
    let tier = configured.or(engine.drafts.spine_leaf.discovered_tier);
    tier.map_or(UNKNOWN_TIER, |it| it.min(UNKNOWN_TIER))
}

fn own_flags(engine: &Engine, is_gateway: bool) -> Flags {
    let config = engine.config.drafts.spine_leaf;
    Flags {
        tier: Some(own_tier(engine)),
        is_leaf: config.is_some_and(|it| it.reduced_flooding),
        is_gateway,
    }
}

fn neighbor_flags(engine: &Engine, circuit: &Circuit) -> Option<Flags> {
    let neighbor = circuit
        .state
        .adjacencies
        .first()
        .filter(|_| !circuit.is_lan())?;
    let code = engine.config.drafts.spine_leaf?.tlv_type;
    Flags::find(Tlvs::new(&neighbor.draft_tlvs), code)
}

/// Flooding is reduced only downwards, so two leaves are peers.
pub(super) fn role(engine: &Engine, circuit: &Circuit) -> Role {
    let Some(theirs) = neighbor_flags(engine, circuit) else {
        return Role::Peer;
    };
    let tier = own_tier(engine);
    if theirs.is_leaf && theirs.tier.unwrap_or(0) < tier {
        Role::Leaf
    } else if theirs.is_gateway
        && theirs.tier.is_none_or(|it| it > tier)
        && own_flags(engine, false).is_leaf
    {
        Role::Gateway
    } else {
        Role::Peer
    }
}

/// The point-to-point circuits whose neighbours are up.
fn adjacent(engine: &Engine) -> impl Iterator<Item = &Circuit> {
    let all = engine.circuits.iter();
    all.filter(|it| it.sole_neighbor().is_some())
}

/// Discovers the tier, and acts on each role that has changed while its adjacency stayed up.
fn follow_neighbors(engine: &mut Engine) {
    let tiers = adjacent(engine).filter_map(|it| neighbor_flags(engine, it)?.tier);
    let (discovered, before) = (tiers.min().map(|it| it + 1), own_tier(engine));
    engine.drafts.spine_leaf.discovered_tier = discovered;
    if own_tier(engine) != before {
        trigger_all_hellos(engine);
    }
    let roles = adjacent(engine)
        .map(|it| (it.id, role(engine, it)))
        .collect();
    for (id, old) in mem::replace(&mut engine.drafts.spine_leaf.roles, roles) {
        match (old, engine.drafts.spine_leaf.roles.get(&id)) {
            (Role::Peer, Some(Role::Gateway)) => forget_others(engine),
            (Role::Leaf, Some(Role::Peer)) => {
                engine.trigger_hellos(id);
                for level in Level::ALL {
                    if engine.databases[level].flooding.contains(&id) {
                        engine.synchronise(id, level);
                    }
                }
            }
            _ => {}
        }
    }
}

/// Drops what a gateway has flooded. CSNPs bring back what the other neighbours have.
fn forget_others(engine: &mut Engine) {
    for level in engine.running_levels() {
        for id in Vec::from_iter(engine.databases[level].lsps.keys().copied()) {
            if id.node.system != engine.system_id {
                engine.forget(level, id);
            }
        }
        for id in engine.databases[level].flooding.clone() {
            engine.synchronise(id, level);
        }
    }
}

fn trigger_all_hellos(engine: &mut Engine) {
    for id in engine.circuits.ids() {
        engine.trigger_hellos(id);
    }
}
