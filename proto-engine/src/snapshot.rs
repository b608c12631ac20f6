//! An immutable view of an engine, for other threads to read.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::sync::Arc;

use imbl::{OrdMap, OrdSet, Vector};
use ipnet::{IpNet, Ipv6Net};

use crate::drafts::DraftsState;
use crate::lsp::fragments_of;
use crate::protection::Target;
use crate::sr::{Algorithm, Label, LabelBlock, LabelEntry, SidBinding};
use crate::srv6::LocalSid;
use crate::wire::code;
use crate::{
    AutoState, CircuitState, FlexAlgoState, InterfaceName, Level, Levels, Lsp, LspId, LspLogEntry,
    NodeId, PerLevel, Protection, Route, SpfDelayState, SpfLogEntry, SystemCounters, SystemId,
    Time,
};

/// The whole state of an engine at one instant. It shares structure with the engine, so it is
/// cheap to take, clone and keep. The default is that of an engine that was never configured.
#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    pub(crate) system_id: Option<SystemId>,
    pub(crate) levels: Option<Levels>,
    pub(crate) auto: Option<AutoState>,
    pub(crate) further_topologies: BTreeMap<u16, Snapshot>,
    pub(crate) counting_since: Time,
    pub(crate) circuits: OrdMap<InterfaceName, Arc<CircuitState>>,
    pub(crate) lsps: PerLevel<OrdMap<LspId, Lsp>>,
    pub(crate) routes: OrdMap<IpNet, Route>,
    pub(crate) summaries: OrdSet<IpNet>,
    pub(crate) protection: Option<OrdMap<Target, Arc<Protection>>>,
    pub(crate) flex_algos: BTreeMap<Algorithm, FlexAlgoState>,
    pub(crate) srgb: LabelBlock,
    pub(crate) srlb: LabelBlock,
    pub(crate) labels: OrdMap<Label, LabelEntry>,
    pub(crate) sids: OrdMap<IpNet, Vec<SidBinding>>,
    pub(crate) drafts: DraftsState,
    pub(crate) locators: BTreeMap<Ipv6Net, Arc<str>>,
    pub(crate) local_sids: Arc<BTreeMap<Ipv6Addr, LocalSid>>,
    pub(crate) counters: PerLevel<SystemCounters>,
    pub(crate) spf_delay: SpfDelayState,
    pub(crate) spf_log: Vector<SpfLogEntry>,
    pub(crate) lsp_log: Vector<LspLogEntry>,
}

impl Snapshot {
    /// The state of an observer that knows these LSPs and nothing else.
    pub fn of_lsps(lsps: impl IntoIterator<Item = (Level, Lsp)>) -> Self {
        let mut snapshot = Self::default();
        for (level, lsp) in lsps {
            snapshot.levels = match snapshot.levels {
                Some(levels) if levels != level.into() => Some(Levels::Both),
                _ => Some(level.into()),
            };
            snapshot.lsps[level].insert(lsp.id(), lsp);
        }
        snapshot
    }

    /// The router's ID, unless the instance is idle.
    pub fn system_id(&self) -> Option<SystemId> {
        self.system_id
    }

    /// The levels that are running: none if the instance is idle.
    pub fn levels(&self) -> impl Iterator<Item = Level> + use<> {
        self.levels.into_iter().flat_map(Levels::iter)
    }

    /// How auto-configuration stands, while it runs.
    pub fn auto(&self) -> Option<&AutoState> {
        self.auto.as_ref()
    }

    /// The databases and routes of each further topology of the instance, by ITID (RFC 8202).
    pub fn further_topologies(&self) -> impl Iterator<Item = (u16, &Snapshot)> {
        self.further_topologies.iter().map(|(&id, it)| (id, it))
    }

    /// When the system counters started.
    pub fn counting_since(&self) -> Time {
        self.counting_since
    }

    /// Every configured circuit, by name.
    pub fn circuits(&self) -> impl Iterator<Item = (&InterfaceName, &CircuitState)> {
        self.circuits.iter().map(|(name, state)| (name, &**state))
    }

    /// The circuit on one interface, if it is configured.
    pub fn circuit(&self, interface: &str) -> Option<&CircuitState> {
        self.circuits.get(interface).map(|state| &**state)
    }

    /// The database of a level, by LSP ID, with purges.
    pub fn lsps(&self, level: Level) -> impl ExactSizeIterator<Item = &Lsp> {
        self.lsps[level].values()
    }

    /// One LSP.
    pub fn lsp(&self, level: Level, id: LspId) -> Option<&Lsp> {
        self.lsps[level].get(&id)
    }

    /// The LSPs of one node in ascending order, without purges.
    pub fn fragments(&self, level: Level, node: NodeId) -> impl Iterator<Item = &Lsp> {
        fragments_of(&self.lsps[level], node)
    }

    /// The local RIB, by prefix. The prefixes of the router's own interfaces are not in it.
    pub fn routes(&self) -> impl ExactSizeIterator<Item = (&IpNet, &Route)> {
        self.routes.iter()
    }

    /// The route to exactly this prefix.
    pub fn route(&self, prefix: IpNet) -> Option<&Route> {
        self.routes.get(&prefix)
    }

    /// The summaries and own SRv6 locators that the router advertises, in order.
    pub fn summaries(&self) -> impl Iterator<Item = IpNet> {
        self.summaries.iter().copied()
    }

    /// Whether any running circuit asks for fast reroute.
    pub fn has_fast_reroute(&self) -> bool {
        self.protection.is_some()
    }

    /// The alternates of the route to exactly this prefix. They are found shortly after the route.
    pub fn protection(&self, prefix: IpNet) -> Option<&Protection> {
        Some(self.protection.as_ref()?.get(&Target::Route(prefix))?)
    }

    /// The alternates of an entry of the label table.
    pub fn label_protection(&self, label: Label) -> Option<&Protection> {
        Some(self.protection.as_ref()?.get(&Target::Label(label))?)
    }

    /// The global block. It is empty while segment routing is off.
    pub fn srgb(&self) -> &LabelBlock {
        &self.srgb
    }

    /// The local block. It is empty while segment routing is off.
    pub fn srlb(&self) -> &LabelBlock {
        &self.srlb
    }

    /// The label table, by incoming label.
    pub fn labels(&self) -> impl ExactSizeIterator<Item = (&Label, &LabelEntry)> {
        self.labels.iter()
    }

    /// The entry of one incoming label.
    pub fn label(&self, label: Label) -> Option<&LabelEntry> {
        self.labels.get(&label)
    }

    /// The SIDs of the prefixes that can be reached, by prefix.
    pub fn sids(&self) -> impl Iterator<Item = (IpNet, &[SidBinding])> {
        self.sids.iter().map(|(&prefix, all)| (prefix, &all[..]))
    }

    /// The SIDs of one prefix.
    pub fn sids_of(&self, prefix: IpNet) -> &[SidBinding] {
        self.sids.get(&prefix).map_or(&[], Vec::as_slice)
    }

    /// The router's own SRv6 locators that are in use, with their names.
    pub fn locators(&self) -> impl Iterator<Item = (Ipv6Net, &str)> {
        self.locators
            .iter()
            .map(|(&prefix, name)| (prefix, &**name))
    }

    /// The router's own SRv6 SIDs, by address.
    pub fn local_sids(&self) -> impl ExactSizeIterator<Item = &LocalSid> {
        self.local_sids.values()
    }

    /// The name that a router advertises. It is a peer's text, and may hold any character.
    pub fn hostname(&self, system: SystemId) -> Option<Cow<'_, str>> {
        Level::ALL
            .into_iter()
            .find_map(|level| hostname_in(&self.lsps[level], system))
    }

    /// Every router that advertises a name, by system ID.
    pub fn hostnames(&self) -> impl Iterator<Item = (SystemId, Cow<'_, str>)> {
        let all = Level::ALL
            .into_iter()
            .flat_map(|level| self.lsps[level].keys());
        let mut systems: Vec<_> = all.map(|id| id.node.system).collect();
        systems.sort();
        systems.dedup();
        systems
            .into_iter()
            .filter_map(|system| Some((system, self.hostname(system)?)))
    }

    /// The state of the drafts that are on.
    pub fn drafts(&self) -> &DraftsState {
        &self.drafts
    }

    /// The system counters of a level.
    pub fn counters(&self, level: Level) -> &SystemCounters {
        &self.counters[level]
    }

    /// The state of the SPF back-off.
    pub fn spf_delay(&self) -> &SpfDelayState {
        &self.spf_delay
    }

    /// The latest runs of the decision process, oldest first.
    pub fn spf_log(&self) -> impl Iterator<Item = &SpfLogEntry> {
        self.spf_log.iter()
    }

    /// The latest LSPs to enter the database, oldest first.
    pub fn lsp_log(&self) -> impl Iterator<Item = &LspLogEntry> {
        self.lsp_log.iter()
    }
}

pub(crate) fn hostname_in(lsps: &OrdMap<LspId, Lsp>, system: SystemId) -> Option<Cow<'_, str>> {
    fragments_of(lsps, system.node())
        .flat_map(|lsp| lsp.tlvs().values_of(code::HOSTNAME))
        .find(|name| !name.is_empty())
        .map(String::from_utf8_lossy)
}
