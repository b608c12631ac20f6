//! Fast reroute: the alternates of routes and labels, and which changes outdate them.

mod planning;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use imbl::OrdMap;
use ipnet::IpNet;

use super::Engine;
use super::takeover::Takeover;
use crate::protection::Target;
use crate::spf::{CircuitRole, Planner, Risks};
use crate::sr::{Algorithm, Fec, NodeSids, PrefixSids, Scope};
use crate::wire::Application;
use crate::{CircuitId, InterfaceName, Level, NodeId, PerLevel, Protection, srv6};

#[derive(Debug, Default)]
pub(super) struct Repairs {
    pub(super) protection: OrdMap<Target, Arc<Protection>>,
    /// While it lasts, all work waits for the next SPF.
    pub(super) takeover: Takeover,
    /// Of the circuits that run, unless it is the default.
    roles: PerLevel<BTreeMap<InterfaceName, CircuitRole>>,
    /// How many of the roles ask for protection.
    protected_circuits: usize,
    /// Read when a plan first needs them, and kept in step until a role changes.
    risks: PerLevel<Option<Risks>>,
    /// The SRv6 SIDs of others. Read and kept in step likewise.
    sids: PerLevel<Option<srv6::Database>>,
    /// Each is made when a target first needs it, and is `None` if no exit is protected.
    plans: BTreeMap<Scope, Option<(Planner, NodeSids)>>,
    /// The targets whose alternates are still to be found. A route stands for its labels too.
    backlog: BTreeSet<Target>,
    /// The backlog is to be filled with every target.
    starts_over: bool,
}

impl Repairs {
    /// `None` while no circuit asks for protection.
    pub(super) fn publish(&self) -> Option<OrdMap<Target, Arc<Protection>>> {
        self.is_on().then(|| self.protection.clone())
    }

    /// The shortest paths have changed, so no alternate can be trusted to be free of loops.
    pub(super) fn paths_changed(&mut self) {
        self.protection.clear();
        self.start_over();
    }

    /// Notes that these routes are being chosen again, and takes out those that must stay.
    pub(super) fn routes_changing(&mut self, prefixes: &mut Vec<IpNet>, sids: &PrefixSids) {
        self.takeover.exempt(prefixes);
        if self.protection.is_empty() && (self.starts_over || !self.is_on()) {
            return;
        }
        for &prefix in &*prefixes {
            for target in targets_of(prefix, sids) {
                self.protection.remove(&target);
            }
            self.backlog.insert(Target::Route(prefix));
        }
    }

    /// Ends the use of alternates (RFC 5286 section 4.1), and tells the routes that had them.
    pub(super) fn release(&mut self) -> Vec<IpNet> {
        if self.takeover.is_active() {
            self.paths_changed();
        }
        self.takeover.end()
    }

    /// Finds all alternates anew. Each old one serves until then.
    pub(super) fn start_over(&mut self) {
        self.plans.clear();
        self.backlog.clear();
        self.starts_over = self.is_on();
        if !self.is_on() && !self.takeover.is_active() {
            self.protection.clear();
        }
    }

    /// Drops the SRv6 SIDs of others, which the next plan reads again.
    pub(super) fn forget_sids(&mut self) {
        self.sids = PerLevel::default();
        self.start_over();
    }

    pub(super) fn is_on(&self) -> bool {
        self.protected_circuits > 0
    }
}

/// The route to a prefix, and its entries in the label table.
pub(super) fn targets_of(prefix: IpNet, sids: &PrefixSids) -> impl Iterator<Item = Target> {
    let labels = sids.chosen(prefix).filter_map(|binding| binding.label);
    [Target::Route(prefix)]
        .into_iter()
        .chain(labels.map(Target::Label))
}

impl Engine {
    /// Follows a change of a circuit's settings or status.
    pub(super) fn update_role(&mut self, id: CircuitId, level: Level) {
        let Some(circuit) = self.circuits.get(id) else {
            return;
        };
        let attributes = circuit.config.attributes.iter();
        let groups = attributes.flat_map(|it| it.srlgs_for(Application::Lfa));
        let role = CircuitRole {
            config: circuit.config.fast_reroute[level],
            groups: groups.copied().collect(),
            msd: circuit.msd(&self.config),
            srv6: self.has_srv6_repairs(),
        };
        let new = Some(role).filter(|role| circuit.runs(level) && *role != CircuitRole::default());
        let (repairs, name) = (&mut self.repairs, &circuit.name);
        if repairs.roles[level].get(name) == new.as_ref() {
            return;
        }
        let protects = |role: &Option<CircuitRole>| {
            usize::from(role.as_ref().is_some_and(CircuitRole::protects))
        };
        repairs.protected_circuits += protects(&new);
        let old = match new {
            Some(role) => repairs.roles[level].insert(name.clone(), role),
            None => repairs.roles[level].remove(name),
        };
        repairs.protected_circuits -= protects(&old);
        repairs.risks[level] = None;
        repairs.start_over();
    }

    /// Finds the alternates of one flexible algorithm anew, and leaves those of the others.
    pub(super) fn forget_repairs(&mut self, algorithm: Algorithm) {
        let repairs = &mut self.repairs;
        if !repairs.is_on() {
            return;
        }
        repairs.plans.retain(|it, _| it.algorithm != algorithm);
        for (&label, entry) in self.segments.table.entries() {
            if matches!(entry.fec, Fec::Prefix(_, its) if its == algorithm) {
                repairs.protection.remove(&Target::Label(label));
                repairs.backlog.insert(Target::Label(label));
            }
        }
        if self.config.srv6.is_some() {
            let all = self.decision.routes.iter();
            for (&prefix, _) in all.filter(|(_, it)| it.locator == Some(algorithm)) {
                repairs.protection.remove(&Target::Route(prefix));
                repairs.backlog.insert(Target::Route(prefix));
            }
        }
    }

    /// Follows nodes whose LSPs have changed. Their risks and SRv6 SIDs can change while all paths
    /// stay.
    pub(super) fn read_for_repairs(&mut self, level: Level, changed: &BTreeSet<NodeId>) {
        let (lsps, nodes) = (&self.databases[level].lsps, || changed.iter().copied());
        let Repairs { risks, sids, .. } = &mut self.repairs;
        let (risks, sids) = (risks[level].as_mut(), sids[level].as_mut());
        let risks_changed = risks.is_some_and(|it| it.update(lsps, nodes()));
        let sids_changed = sids.is_some_and(|it| it.update(lsps, nodes()));
        if risks_changed || sids_changed {
            self.repairs.start_over();
        }
    }

    fn has_srv6_repairs(&self) -> bool {
        self.config.srv6.as_ref().is_some_and(|it| it.ti_lfa)
    }
}
