//! Level-1 LSPs go only to neighbours in one of their areas, so a leaf in an area of its own holds
//! the LSPs of its spines and no others.
//!
//! Area addresses are trimmed in hellos, never in an LSP: another router's would lose its checksum
//! and digest, and two versions of an own one would meet under one sequence number.

mod filter;

pub(super) use filter::Filter;

use super::seam::Draft;
use super::{DraftError, DraftsConfig, DraftsState};
use crate::engine::{Circuit, Engine};
use crate::wire::Hello;
use crate::{
    AdjacencyState, CircuitId, InstanceConfig, InterfaceName, Level, Levels, LspId, Snapshot,
};

const NAME: &str = "area-check";
/// The octets of fragment 0, and of a hello, that are kept for all but area addresses.
const RESERVE: usize = 400;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AreaCheckConfig {
    /// Whether the LSP of a router with several area addresses crosses a link of a router with
    /// one, unless it is that of either end. Both ends must agree.
    pub relay_spines: bool,
    /// If false, the point-to-point link of a router with one area address carries only fragment 0
    /// of a router with several. Both ends must agree.
    pub whole_spines: bool,
    /// Whether a router of both levels with several area addresses is always attached.
    pub attached: bool,
}

impl Default for AreaCheckConfig {
    fn default() -> Self {
        Self {
            relay_spines: true,
            whole_spines: true,
            attached: true,
        }
    }
}

#[derive(Debug)]
pub(super) struct AreaCheck;

impl Draft for AreaCheck {
    fn is_on(&self, config: &DraftsConfig) -> bool {
        config.area_check.is_some()
    }

    fn validate(&self, config: &InstanceConfig) -> Result<(), DraftError> {
        let refuse = |reason: &str| Err(DraftError::new(NAME, "enabled", reason));
        if !config.levels.contains(Level::L1) {
            return refuse("the area check is for level 1, which the instance does not run");
        }
        let areas = &config.area_addresses;
        let entries: usize = areas.iter().map(|it| it.octets().len() + 1).sum();
        let size = entries + 2 * areas.len().div_ceil(18);
        let room = usize::from(config.lsp_size()) - RESERVE;
        if size > room {
            return refuse(&format!(
                "the area addresses take {size} octets, and lsp-mtu leaves them {room}"
            ));
        }
        Ok(())
    }

    fn withholds(&self, level: Level) -> Option<&'static str> {
        (level == Level::L1).then_some(NAME)
    }

    fn lifts_area_limit(&self) -> bool {
        true
    }

    /// What a leaf is not told of lies behind its spines (section 2.3 of the draft).
    fn is_way_out(&self, config: &InstanceConfig) -> bool {
        config.drafts.area_check.is_some_and(|it| it.attached) && config.area_addresses.len() > 1
    }

    fn floods(&self, engine: &Engine, circuit: &Circuit, level: Level, lsp: LspId) -> bool {
        let lsps = &engine.databases[level].lsps;
        level == Level::L2
            || Filter::of(&engine.config)
                .is_none_or(|filter| filter.passes(lsps, lsp, circuit.neighbors(level)))
    }

    /// Only a circuit of both levels trims, and only for neighbours of level 1 alone. So two ends
    /// never trim to each other's lists, which could then not grow again.
    fn hello(&self, _: &Engine, circuit: &Circuit, hello: &mut Hello) {
        let heard = &circuit.state.adjacencies;
        if hello.levels == Levels::Both
            && !heard.is_empty()
            && heard.iter().all(|it| it.neighbor_levels == Levels::L1)
        {
            let is_shared = |area: &_| heard.iter().any(|it| it.area_addresses.contains(area));
            hello.areas.retain(is_shared);
        }
    }

    fn configured(&self, engine: &mut Engine, old: &InstanceConfig) {
        if old.drafts.area_check != engine.config.drafts.area_check {
            for id in engine.circuits.ids() {
                self.circuit_changed(engine, id);
                engine.compare_databases(id, Level::L1);
            }
        }
    }

    /// A spine's link back to a leaf may be in a fragment that the leaf does not get.
    fn circuit_changed(&self, engine: &mut Engine, id: CircuitId) {
        let is_cut = Filter::of(&engine.config).is_some_and(Filter::gets_first_fragments);
        engine.override_circuit(id, &|it| it.trusts_handshake[Level::L1] = is_cut);
    }

    fn publish(&self, engine: &Engine, state: &mut DraftsState) {
        state.area_filter = Filter::of(&engine.config);
    }
}

impl Snapshot {
    /// While the area check is on, each circuit that has a neighbour at level 1, and how many LSPs
    /// are kept from it.
    pub fn withheld_lsps(&self) -> impl Iterator<Item = (&InterfaceName, usize)> {
        let (filter, lsps) = (self.drafts.area_filter, &self.lsps[Level::L1]);
        let circuits = self.circuits().take_while(move |_| filter.is_some());
        circuits.filter_map(move |(name, circuit)| {
            let heard = circuit.adjacencies.iter();
            let up =
                heard.filter(|it| it.state == AdjacencyState::Up && it.usage.contains(Level::L1));
            let (filter, _) = filter.zip(up.clone().next())?;
            let withheld = lsps
                .keys()
                .filter(|&&id| !filter.passes(lsps, id, up.clone()));
            Some((name, withheld.count()))
        })
    }
}
