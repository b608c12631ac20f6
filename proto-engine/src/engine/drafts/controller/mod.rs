//! Flooding through a controller, which is the DIS of a management LAN.
//!
//! Routers send their LSPs to it alone, and it sends each once to all. A circuit whose neighbours
//! are all on that LAN is quiet; any other floods as usual.

mod delivery;
mod quiet;

use imbl::OrdSet;

use super::seam::Draft;
use super::{DraftError, DraftTimer, DraftsConfig, DraftsState};
use crate::engine::{Circuit, Engine, Timer};
use crate::wire::{Hello, HelloKind, LspEntry, Snp};
use crate::{
    CircuitId, InstanceConfig, InterfaceName, Level, LspId, MetricStyle, NodeId, PerLevel, SystemId,
};

/// A part on the management LAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Has priority 0, and speaks only to the DIS.
    Router,
    /// Stands for election as the DIS, so its priority must be above 0.
    Controller,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ControllerConfig {
    pub role: Role,
    /// That of the management LAN. Nothing changes unless it has a broadcast circuit.
    pub interface: InterfaceName,
}

impl ControllerConfig {
    pub fn new(role: Role, interface: &str) -> Self {
        let interface = interface.into();
        Self { role, interface }
    }
}

/// How one level is flooded.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ControllerState {
    /// The DIS of the management LAN, which may be this router.
    pub controller: Option<SystemId>,
    /// The LSPs sent on that LAN that are not yet acknowledged by all who should.
    pub unacknowledged: usize,
    quiet: OrdSet<CircuitId>,
}

impl ControllerState {
    /// Whether a circuit carries no LSPs, because the controller serves its neighbours.
    pub fn is_quiet(&self, circuit: CircuitId) -> bool {
        self.quiet.contains(&circuit)
    }
}

/// What is remembered of one level.
#[derive(Debug, Default)]
pub(super) struct Memory {
    quiet: OrdSet<CircuitId>,
    receipts: delivery::Receipts,
}

#[derive(Debug)]
pub(super) struct ControllerFlooding;

impl Draft for ControllerFlooding {
    fn is_on(&self, config: &DraftsConfig) -> bool {
        config.controller.is_some()
    }

    fn validate(&self, config: &InstanceConfig) -> Result<(), DraftError> {
        let mut styles = config.levels.iter().map(|it| config.metric_style[it]);
        let reason: String = if styles.any(|style| style == MetricStyle::Narrow) {
            "only a wide metric can keep traffic off the management LAN, and metric-type is old-only"
                .into()
        } else if let Some(other) = config
            .levels
            .iter()
            .find_map(|it| config.drafts.withholder(it))
        {
            format!("a controller sends every LSP to every router, which {other} forbids")
        } else {
            return Ok(());
        };
        Err(DraftError::new("controller-flooding", "enabled", reason))
    }

    fn floods(&self, engine: &Engine, circuit: &Circuit, level: Level, _: LspId) -> bool {
        self.sends_csnps(engine, circuit, level)
    }

    fn sends_csnps(&self, engine: &Engine, circuit: &Circuit, level: Level) -> bool {
        !engine.drafts.controller[level].quiet.contains(&circuit.id)
    }

    /// A router is silent until it has heard a controller.
    fn sends_hello(&self, engine: &Engine, circuit: &Circuit, level: Option<Level>) -> bool {
        role_on(engine, circuit) != Some(Role::Router)
            || level.is_none_or(|level| circuit.overrides.recipient[level].is_some())
    }

    /// Routers are not adjacent to one another on the management LAN.
    fn hears(&self, engine: &Engine, circuit: &Circuit, hello: &Hello) -> bool {
        role_on(engine, circuit) != Some(Role::Router)
            || !matches!(hello.kind, HelloKind::Lan { priority: 0, .. })
    }

    fn lsp_arrived(&self, engine: &mut Engine, id: CircuitId, level: Level, entry: LspEntry) {
        delivery::answer(engine, id, level, entry);
    }

    fn lsp_sent(&self, engine: &mut Engine, id: CircuitId, level: Level, lsp: LspId) {
        delivery::expect_answer(engine, id, level, lsp);
    }

    fn snp_arrived(&self, engine: &mut Engine, id: CircuitId, level: Level, snp: &Snp) {
        delivery::take_answers(engine, id, level, snp);
    }

    fn configured(&self, engine: &mut Engine, old: &InstanceConfig) {
        if old.drafts.controller == engine.config.drafts.controller {
            return;
        }
        for id in engine.circuits.ids() {
            set_overrides(engine, id);
        }
        for level in Level::ALL {
            engine.drafts.controller[level].receipts.clear();
            quiet::update(engine, level);
        }
    }

    fn circuit_changed(&self, engine: &mut Engine, id: CircuitId) {
        set_overrides(engine, id);
        for level in engine.running_levels() {
            if pseudonode(engine, level).is_none_or(|lan| lan.system != engine.system_id) {
                engine.drafts.controller[level].receipts.clear();
            }
            review(engine, level);
        }
    }

    fn lsp_changed(&self, engine: &mut Engine, level: Level, lsp: LspId) {
        engine.drafts.controller[level].receipts.remove(&lsp);
        review(engine, level);
    }

    fn timer_fired(&self, engine: &mut Engine, timer: DraftTimer) {
        if let DraftTimer::Controller(level) = timer {
            quiet::update(engine, level);
        }
    }

    fn publish(&self, engine: &Engine, state: &mut DraftsState) {
        state.controller = Some(PerLevel::from_fn(|level| ControllerState {
            controller: pseudonode(engine, level).map(|lan| lan.system),
            unacknowledged: lan(engine).map_or(0, |lan| lan.flood[level].in_flight()),
            quiet: engine.drafts.controller[level].quiet.clone(),
        }));
    }
}

/// `None` unless the circuit is the management LAN.
fn role_on(engine: &Engine, circuit: &Circuit) -> Option<Role> {
    let config = engine.config.drafts.controller.as_ref()?;
    (circuit.is_lan() && circuit.name == config.interface).then_some(config.role)
}

fn lan(engine: &Engine) -> Option<&Circuit> {
    let config = engine.config.drafts.controller.as_ref()?;
    engine.circuits.get(engine.circuits.id(&config.interface)?)
}

/// That of the management LAN, while it has a DIS.
fn pseudonode(engine: &Engine, level: Level) -> Option<NodeId> {
    lan(engine)?.state.lan_id[level]
}

/// Has the quiet circuits worked out again, once for a whole batch of changes.
fn review(engine: &mut Engine, level: Level) {
    if engine.runs(level) {
        let timer = Timer::Draft(DraftTimer::Controller(level));
        engine.timers.set_by(timer, engine.now);
    }
}

fn set_overrides(engine: &mut Engine, id: CircuitId) {
    let Some(circuit) = engine.circuits.get(id) else {
        return;
    };
    let role = role_on(engine, circuit);
    let is_router = role == Some(Role::Router);
    // The election cannot name the DIS yet: its adjacency comes up only once it is spoken to.
    let best_heard = |level| {
        let heard = circuit.state.adjacencies.iter();
        let candidates = heard.filter(|it| is_router && it.usage.contains(level));
        Some(candidates.max_by_key(|it| (it.priority, it.snpa))?.snpa)
    };
    let recipient = PerLevel::from_fn(best_heard);
    engine.override_circuit(id, &|it| {
        (it.is_unusable, it.shuns_election, it.recipient) = (role.is_some(), is_router, recipient);
    });
}
