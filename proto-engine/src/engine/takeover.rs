//! Fast reroute: puts the alternates to use when a next hop is lost, without waiting for SPF.

use std::collections::BTreeSet;
use std::mem;
use std::time::Duration;

use ipnet::IpNet;
use rustc_hash::FxHashSet;

use super::repairs::targets_of;
use super::{Engine, Timer};
use crate::protection::Target;
use crate::spf::FirstHop;
use crate::sr::{Fec, LabelEntry};
use crate::{EventKind, Level, NextHop, NextHops, PerLevel, Route};

/// How long the label of a lost adjacency is repaired. Head ends go on sending it until their own
/// paths have been computed again.
const LINGER: Duration = Duration::from_secs(30);

/// What has happened since the last SPF.
#[derive(Debug, Default)]
pub(super) struct Takeover {
    lost: PerLevel<Vec<NextHop>>,
    /// The prefixes that alternates have taken over. Their routes and labels stay as they are.
    held: FxHashSet<IpNet>,
}

impl Takeover {
    pub(super) fn is_active(&self) -> bool {
        Level::ALL.iter().any(|&level| !self.lost[level].is_empty())
    }

    /// Takes out the prefixes that are held.
    pub(super) fn exempt(&self, prefixes: &mut Vec<IpNet>) {
        if !self.held.is_empty() {
            prefixes.retain(|prefix| !self.held.contains(prefix));
        }
    }

    /// Tells the prefixes that were held.
    pub(super) fn end(&mut self) -> Vec<IpNet> {
        mem::take(self).held.into_iter().collect()
    }
}

impl Engine {
    /// Follows a change of a circuit's first hops. While a LAN elects another DIS it has none, but
    /// its neighbours are not lost.
    pub(super) fn fail_over(&mut self, level: Level, old: &[FirstHop]) {
        if !self.runs(level) || (!self.repairs.is_on() && self.repairs.protection.is_empty()) {
            return;
        }
        let gone = old.iter().flat_map(|it| &it.next_hops);
        let gone: Vec<_> = gone.filter(|hop| !self.is_adjacent(hop, level)).collect();
        if gone.is_empty() {
            return;
        }
        self.repairs.takeover.lost[level].extend(gone.into_iter().cloned());
        let lost = self.repairs.takeover.lost[level].clone();
        let lost: FxHashSet<_> = lost.iter().map(NextHop::port).collect();
        let is_lost = |hop: &NextHop| lost.contains(&hop.port());
        let mut prefixes = BTreeSet::new();
        for &target in self.repairs.protection.clone().keys() {
            if self.uses(target, &is_lost) {
                match self.prefix_of(target) {
                    Some(prefix) => drop(prefixes.insert(prefix)),
                    None => self.repair_adjacency(target, &is_lost),
                }
            }
        }
        prefixes.retain(|&prefix| self.repair_prefix(level, prefix, &is_lost));
        if !prefixes.is_empty() {
            let prefixes = prefixes.into_iter().collect();
            self.report(level, None, EventKind::RoutesChanged { prefixes });
        }
    }

    /// Withdraws the labels of lost adjacencies that have been repaired for long enough.
    pub(super) fn end_lingering(&mut self) {
        if let Some(next) = self.segments.adjacencies.expire(self.now) {
            self.timers.set(Timer::Linger, next);
        }
        self.assign_adjacency_sids();
    }

    pub(super) fn next_hops_of(&self, target: Target) -> Option<&NextHops> {
        Some(match target {
            Target::Route(prefix) => &self.decision.routes.get(&prefix)?.next_hops,
            Target::Label(label) => &self.segments.table.entries().get(&label)?.next_hops,
        })
    }

    /// Tells whether it took over the prefix.
    fn repair_prefix(
        &mut self,
        level: Level,
        prefix: IpNet,
        is_lost: &dyn Fn(&NextHop) -> bool,
    ) -> bool {
        // The neighbour may still be up at the other level.
        let route = self.decision.routes.get(&prefix);
        if route.is_some_and(|route| route.kind.level() != level) {
            return false;
        }
        let hit = targets_of(prefix, &self.segments.prefixes).filter(|&it| self.uses(it, is_lost));
        let moves: Vec<_> = hit.map(|it| (it, self.survivors(it, is_lost))).collect();
        let held = &mut self.repairs.takeover.held;
        if moves.iter().all(|(_, left)| left.is_empty()) && !held.contains(&prefix) {
            return false;
        }
        held.insert(prefix);
        for (target, next_hops) in moves {
            self.redirect(target, next_hops);
        }
        true
    }

    fn repair_adjacency(&mut self, target: Target, is_lost: &dyn Fn(&NextHop) -> bool) {
        let is_up = |hop: &NextHop| Level::ALL.iter().any(|&level| self.is_adjacent(hop, level));
        let next_hops = self.survivors(target, &|hop| is_lost(hop) && !is_up(hop));
        if let Target::Label(label) = target
            && self
                .next_hops_of(target)
                .is_some_and(|it| **it != next_hops)
        {
            self.redirect(target, next_hops);
            self.segments.adjacencies.linger(label, self.now + LINGER);
            self.timers.set_by(Timer::Linger, self.now + LINGER);
        }
    }

    fn is_adjacent(&self, hop: &NextHop, level: Level) -> bool {
        let circuit = self.circuits.named(&hop.interface);
        circuit.is_some_and(|circuit| {
            circuit
                .neighbors_in(level, self.config.topologies.of(hop.address))
                .any(|it| it.system_id == hop.neighbor)
        })
    }

    fn uses(&self, target: Target, is_lost: &dyn Fn(&NextHop) -> bool) -> bool {
        let next_hops = self.next_hops_of(target);
        next_hops.is_some_and(|all| all.iter().any(is_lost))
    }

    fn prefix_of(&self, target: Target) -> Option<IpNet> {
        match target {
            Target::Route(prefix) => Some(prefix),
            Target::Label(label) => match self.segments.table.entries().get(&label)?.fec {
                Fec::Prefix(prefix, _) => Some(prefix),
                Fec::Adjacency { .. } => None,
            },
        }
    }

    fn survivors(&self, target: Target, is_lost: &dyn Fn(&NextHop) -> bool) -> Vec<NextHop> {
        if let Some(protection) = self.repairs.protection.get(&target) {
            return protection.survivors(is_lost);
        }
        let all = self
            .next_hops_of(target)
            .into_iter()
            .flat_map(|it| it.iter());
        all.filter(|hop| !is_lost(hop)).cloned().collect()
    }

    /// Gives a target other next hops, or withdraws it if there are none.
    fn redirect(&mut self, target: Target, next_hops: Vec<NextHop>) {
        let pool = &mut self.decision.pool;
        let next_hops = (!next_hops.is_empty()).then(|| pool.intern(next_hops, usize::MAX));
        let table = &mut self.segments.table;
        match target {
            Target::Route(prefix) => {
                let both = self.decision.routes.get(&prefix).cloned().zip(next_hops);
                let route = both.map(|(old, next_hops)| Route { next_hops, ..old });
                self.decision.set_route(prefix, route);
            }
            Target::Label(label) => match (table.entries().get(&label), next_hops) {
                (Some(&LabelEntry { fec, .. }), Some(next_hops)) => {
                    table.insert(label, LabelEntry { fec, next_hops });
                }
                (Some(&LabelEntry { fec, .. }), None) => table.remove(label, fec),
                (None, _) => {}
            },
        }
    }
}
