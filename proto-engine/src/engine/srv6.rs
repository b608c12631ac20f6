//! Where SRv6 meets the adjacencies, the database and the other level.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use ipnet::IpNet;

use super::{Circuit, Engine};
use crate::lsp::fragments_of;
use crate::sr::Algorithm;
use crate::srv6::{Neighbor, SidChange, Srv6Config};
use crate::wire::{Joined, Srv6Sid};
use crate::{EventKind, InstanceConfig, Level};

impl Engine {
    /// How the router's own SIDs have changed since the last call: at most one change for each.
    /// Its locators come with [`Self::take_summary_changes`].
    pub fn take_sid_changes(&mut self) -> Vec<SidChange> {
        if self.is_recovering() {
            return Vec::new();
        }
        self.srv6.take_changes()
    }

    /// Brings the own SIDs into line with the settings, the algorithms and the adjacencies.
    pub(super) fn assign_srv6_sids(&mut self) {
        let config = self.config.srv6.as_ref();
        let config = config.filter(|_| self.levels.is_some() && self.config.families.ipv6);
        if config.is_none() && self.srv6.locators.is_empty() {
            return;
        }
        let circuits = self.circuits.iter();
        let neighbors = Vec::from_iter(circuits.flat_map(|it| neighbors(it, &self.config)));
        let flex_algos = &self.decision.flex_algos;
        let follows = |it: Algorithm| Level::ALL.iter().any(|&at| flex_algos.takes_part(at, it));
        let (old_locators, old) = (mem::take(&mut self.srv6.locators), self.srv6.all.clone());
        self.srv6.assign(
            config.unwrap_or(&Srv6Config::default()),
            follows,
            &neighbors,
        );

        let (new_locators, new) = (self.srv6.locators.clone(), self.srv6.all.clone());
        for (these, others, is_up) in [
            (&old_locators, &new_locators, false),
            (&new_locators, &old_locators, true),
        ] {
            for (_, name) in these
                .iter()
                .filter(|&(it, name)| others.get(it) != Some(name))
            {
                let name = name.clone();
                self.report(self.config.levels, None, EventKind::Locator { name, is_up });
            }
        }
        let both = old.iter().chain(new.iter());
        let changed = both.filter(|(address, _)| old.get(address) != new.get(address));
        let hops = changed.filter_map(|(_, sid)| sid.next_hop.as_ref());
        for id in BTreeSet::from_iter(hops.filter_map(|it| self.circuits.id(&it.interface))) {
            self.report(self.config.levels, Some(id), EventKind::AdjacenciesChanged);
        }
    }

    /// The End SIDs that are passed on to `level` may have changed, even if all routes stay.
    pub(super) fn leaked_sids_changed(&mut self, level: Level) {
        if self.config.srv6.is_some() && !self.decision.propagated[level].is_empty() {
            self.content_changed(level);
        }
    }

    /// The End SIDs of the locators that are passed on to `level`. One router may have very many
    /// of these, so each is read once.
    pub(super) fn leaked_sids(&self, level: Level) -> BTreeMap<IpNet, Vec<Srv6Sid>> {
        let mut by_owner = BTreeMap::<_, BTreeSet<IpNet>>::new();
        let all = self.decision.propagated[level].iter();
        for (&prefix, _) in all.filter(|(_, it)| it.locator.algorithm().is_some()) {
            let paths = &self.decision.topologies.of(prefix).paths[level.other()];
            if let Some(owner) = paths.nearest_owner(prefix) {
                by_owner.entry(owner).or_default().insert(prefix);
            }
        }
        let (lsps, [_, topology]) = (
            &self.databases[level.other()].lsps,
            self.config.topologies.ids(),
        );
        let mut sids = BTreeMap::new();
        for (owner, prefixes) in by_owner {
            for locator in Joined::read(fragments_of(lsps, owner.node())).locators_in(topology) {
                if prefixes.contains(&locator.prefix.into()) {
                    sids.insert(locator.prefix.into(), locator.end_sids().collect());
                }
            }
        }
        sids
    }
}

/// A neighbour on a LAN has an adjacency for each level, and the same SIDs at both.
fn neighbors(circuit: &Circuit, config: &InstanceConfig) -> Vec<Neighbor> {
    let [_, topology] = config.topologies.ids();
    let up = Level::ALL
        .into_iter()
        .flat_map(|level| circuit.neighbors(level));
    let mut hops: Vec<_> = up
        .filter(|it| it.topologies.contains(&topology))
        .flat_map(|it| circuit.next_hops(it, circuit.families(config)))
        .filter(|hop| hop.address.is_ipv6())
        .collect();
    hops.sort_by_key(|hop| hop.neighbor);
    hops.dedup_by_key(|hop| hop.neighbor);
    let neighbor = |next_hop| Neighbor {
        next_hop,
        is_on_lan: circuit.is_lan(),
    };
    hops.into_iter().map(neighbor).collect()
}
