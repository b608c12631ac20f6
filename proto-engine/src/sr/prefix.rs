//! From the SIDs that routers advertise for a prefix to its labels.
//!
//! Every choice depends only on the database, never on the order in which it was learnt, so all
//! routers of a level agree.

use std::mem;

use imbl::OrdMap;
use ipnet::IpNet;

use super::contests::Contests;
use super::database::Database;
use super::mapping::Mappings;
use super::{Algorithm, Fec, Label, LabelEntry, LabelTable, SidBinding, SidFault, SrConfig};
use crate::flex::FlexRoute;
use crate::spf::{Forest, Paths};
use crate::wire::{PrefixSid, Sid};
use crate::{InstanceConfig, Level, Lsp, LspId, NextHops, PerLevel, Route, SystemId};

/// How the router reaches a prefix.
pub(crate) enum Way<'a> {
    None,
    Connected,
    Routed(&'a mut Route),
}

impl<'a> Way<'a> {
    pub(crate) fn new(route: Option<&'a mut Route>, is_connected: bool) -> Self {
        match route {
            Some(route) => Self::Routed(route),
            None if is_connected => Self::Connected,
            None => Self::None,
        }
    }

    /// The way of an algorithm, if this is the plain one. `flexible` is sorted.
    fn of<'b>(&'b mut self, algorithm: Algorithm, flexible: &'b mut [FlexRoute]) -> Way<'b> {
        match (flexible.binary_search_by_key(&algorithm, |it| it.0), self) {
            (Ok(at), plain) => Way::new(flexible[at].1.as_mut(), matches!(plain, Way::Connected)),
            _ if !Algorithm::FIXED.contains(&algorithm) => Way::None,
            (_, Way::Routed(route)) => Way::Routed(route),
            (_, plain) => Way::new(None, matches!(plain, Way::Connected)),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct PrefixSids {
    databases: PerLevel<Database>,
    pub(super) mappings: PerLevel<Mappings>,
    /// Some server may have changed its mappings since they were worked out.
    are_mappings_stale: bool,
    bindings: OrdMap<IpNet, Vec<SidBinding>>,
    contests: Contests,
    faults: Vec<SidFault>,
}

impl PrefixSids {
    pub(crate) fn bindings(&self) -> &OrdMap<IpNet, Vec<SidBinding>> {
        &self.bindings
    }

    pub(super) fn database(&self, level: Level) -> &Database {
        &self.databases[level]
    }

    /// The global SIDs of a prefix, one for each algorithm, as the router itself knows them.
    pub(crate) fn chosen(&self, prefix: IpNet) -> impl Iterator<Item = &SidBinding> {
        let all = self.bindings.get(&prefix).into_iter().flatten();
        all.filter(|binding| binding.is_chosen)
    }

    /// Reads routers again, and adds the prefixes whose labels may now differ to `stale`. Tells
    /// whether any of them says something else about segment routing.
    pub(crate) fn read(
        &mut self,
        level: Level,
        lsps: &OrdMap<LspId, Lsp>,
        systems: impl Iterator<Item = SystemId>,
        config: &InstanceConfig,
        is_neighbor: impl Fn(SystemId) -> bool,
        stale: &mut Vec<IpNet>,
    ) -> bool {
        let database = &mut self.databases[level];
        let (mut any_changed, mut neighbor_changed) = (false, false);
        for system in systems {
            let capabilities = |all: &Database| Some(all.router(system)?.capabilities.clone());
            let is_server = |all: &Database| all.router(system).is_some_and(|it| it.is_server());
            let (before, was_server) = (capabilities(database), is_server(database));
            any_changed |= database.update(lsps, system, config, stale, &mut self.faults);
            self.are_mappings_stale |= was_server || is_server(database);
            neighbor_changed |= before != capabilities(database) && is_neighbor(system);
        }
        if neighbor_changed {
            stale.extend(self.bindings.keys());
        }
        any_changed
    }

    /// Drops what was read at a level. The caller must have every prefix labelled again.
    pub(crate) fn forget(&mut self, level: Level) {
        self.databases[level] = Database::default();
        self.mappings[level] = Mappings::default();
    }

    /// Follows the servers that can be reached, which may be others if the paths were `reshaped`.
    pub(crate) fn update_mappings(
        &mut self,
        forest: &Forest,
        own: SystemId,
        config: &SrConfig,
        reshaped: bool,
        stale: &mut Vec<IpNet>,
    ) {
        if !mem::take(&mut self.are_mappings_stale) && !reshaped {
            return;
        }
        for level in Level::ALL {
            let reaches = |server| forest.iter().any(|it| it.paths[level].reaches(server));
            let servers = self.databases[level].servers();
            let new = Mappings::new(
                servers.filter(|&(it, _)| it == own || (config.receive_mappings && reaches(it))),
            );
            let old = &mut self.mappings[level];
            if new != *old {
                let known = forest.all_prefixes();
                stale.extend(known.filter(|&prefix| !new.of(prefix).eq(old.of(prefix))));
                *old = new;
            }
        }
    }

    /// Settles the SIDs of a prefix, its entries in `table`, and the labels of its route. Tells
    /// whether the SIDs differ from before.
    pub(crate) fn label(
        &mut self,
        prefix: IpNet,
        (mut way, flexible): (Way<'_>, &mut [FlexRoute]),
        paths: &PerLevel<Paths>,
        own: SystemId,
        config: Option<&SrConfig>,
        table: &mut LabelTable,
    ) -> bool {
        let level = match &way {
            Way::Routed(route) => Some(route.kind.level()),
            _ => None,
        };
        let mut new = match config.filter(|_| !matches!(way, Way::None)) {
            Some(_) => self.gather(prefix, level, paths, own),
            None => Vec::new(),
        };
        let old = self.bindings.get(&prefix).cloned().unwrap_or_default();
        if old.is_empty() && new.is_empty() {
            return false;
        }
        for index in self.contests.enter(prefix, &old, &new) {
            if config.is_some_and(|config| config.srgb.label(index).is_none()) {
                let fault = SidFault::IndexOutOfRange { prefix, index };
                self.faults.push(fault);
            }
        }
        for binding in &mut new {
            let Some(label) = config.and_then(|it| self.incoming(prefix, binding, own, it)) else {
                continue;
            };
            let algorithm = binding.sid.algorithm;
            let next_hops = match way.of(algorithm, flexible) {
                Way::None => continue,
                // The other level's routers know nothing of a mapping, so its segment ends here.
                Way::Routed(route) if self.is_known_at(route.kind.level(), prefix, binding) => {
                    let (all, usable) = self.next_hops(prefix, binding, route, paths);
                    if algorithm != Algorithm::STRICT_SPF {
                        route.next_hops = all;
                    }
                    if usable.is_empty() {
                        continue;
                    }
                    usable
                }
                // To pop the label would send the packet on in algorithm 0 (RFC 9350 section 14.1).
                Way::Routed(_) if algorithm.is_flexible() => continue,
                _ => NextHops::default(),
            };
            let fec = Fec::Prefix(prefix, algorithm);
            table.insert(label, LabelEntry { fec, next_hops });
            binding.label = Some(label);
        }
        self.replace(prefix, old, new, table)
    }

    /// The prefixes that must be labelled again because of those that just were.
    pub(crate) fn take_unsettled(&mut self) -> Vec<IpNet> {
        self.contests.take_unsettled()
    }

    /// The faults found since the last call.
    pub(crate) fn take_faults(&mut self) -> Vec<SidFault> {
        let collisions = self.contests.take_collisions(&self.bindings);
        self.faults.extend(collisions);
        mem::take(&mut self.faults)
    }

    /// All that is advertised for a prefix, with the choice made for each algorithm. SIDs count
    /// only at the `level` of its route: one that came back from the other would never go away.
    fn gather(
        &self,
        prefix: IpNet,
        level: Option<Level>,
        paths: &PerLevel<Paths>,
        own: SystemId,
    ) -> Vec<SidBinding> {
        let mut found = Vec::new();
        let mut add = |sid, source, router_id, is_mapped, is_elsewhere: bool| {
            let binding = SidBinding {
                sid,
                source,
                router_id,
                is_mapped,
                label: None,
                is_chosen: false,
            };
            found.push((is_elsewhere, binding));
        };
        for at in Level::ALL {
            let is_elsewhere = level.is_some_and(|level| level != at);
            let claimants = self.databases[at].claimants(prefix);
            for (source, router) in claimants.filter(|_| !is_elsewhere) {
                let counts = |sid: &PrefixSid| match source == own {
                    true => level.is_none() && !sid.readvertised,
                    false => paths[at].reaches(source),
                };
                let sids = router.sids_of(prefix).filter(counts);
                sids.for_each(|sid| add(sid, source, router.id, false, false));
            }
            for (index, offer) in self.mappings[at].of(prefix) {
                let sid = PrefixSid::plain(offer.mapping.algorithm, Sid::Index(index));
                add(sid, offer.server, offer.router_id, true, is_elsewhere);
            }
        }
        found.sort_unstable_by_key(|&(is_elsewhere, it)| {
            let rank = (it.is_mapped, is_elsewhere, it.sid.readvertised, it.sid.sid);
            (it.sid.algorithm, rank, it.source, it.sid)
        });
        let mut bindings: Vec<_> = found.into_iter().map(|(_, binding)| binding).collect();
        bindings.dedup();
        for alike in bindings.chunk_by_mut(|a, b| a.sid.algorithm == b.sid.algorithm) {
            if let Some(best) = alike.iter_mut().find(|it| !it.sid.sid.is_label()) {
                best.is_chosen = true;
            }
        }
        bindings
    }

    /// The label with which this router takes a SID, if it does.
    pub(super) fn incoming(
        &self,
        prefix: IpNet,
        binding: &SidBinding,
        own: SystemId,
        config: &SrConfig,
    ) -> Option<Label> {
        if let Sid::Label(label) = binding.sid.sid {
            return (binding.source == own).then_some(label);
        }
        config.srgb.label(self.contests.won(prefix, binding)?)
    }

    pub(super) fn is_known_at(&self, level: Level, prefix: IpNet, binding: &SidBinding) -> bool {
        let mut mapped = self.mappings[level].of(prefix);
        !binding.is_mapped || mapped.any(|(_, it)| it.mapping.algorithm == binding.sid.algorithm)
    }

    /// Stores the `new` bindings of a prefix, and withdraws the labels that only the `old` had.
    fn replace(
        &mut self,
        prefix: IpNet,
        old: Vec<SidBinding>,
        mut new: Vec<SidBinding>,
        table: &mut LabelTable,
    ) -> bool {
        // The routers that share an anycast prefix share its entry.
        for alike in new.chunk_by_mut(|a, b| a.sid.algorithm == b.sid.algorithm) {
            if let Some(&chosen) = alike.iter().find(|it| it.is_chosen) {
                let same = alike.iter_mut().filter(|it| it.sid.sid == chosen.sid.sid);
                same.for_each(|it| it.label = chosen.label);
            }
        }
        if old == new {
            return false;
        }
        for binding in old {
            let algorithm = binding.sid.algorithm;
            let stays =
                |it: &SidBinding| (it.label, it.sid.algorithm) == (binding.label, algorithm);
            if let Some(label) = binding.label.filter(|_| !new.iter().any(stays)) {
                table.remove(label, Fec::Prefix(prefix, algorithm));
            }
        }
        match new.is_empty() {
            true => self.bindings.remove(&prefix),
            false => self.bindings.insert(prefix, new),
        };
        true
    }
}
