//! The area as the paths show it: its addresses, its splits, and its attachment to others.

use std::collections::BTreeSet;
use std::mem;

use ipnet::IpNet;

use crate::engine::{Engine, count};
use crate::spf::{DEFAULT_PREFIXES, Partition};
use crate::{AreaAddress, Level, Levels};

impl Engine {
    /// Level 2 carries the addresses of the whole area.
    pub(in crate::engine) fn advertised_areas(&self, level: Level) -> &[AreaAddress] {
        match level {
            Level::L2 if self.runs(Level::L1) && !self.decision.areas.is_empty() => {
                &self.decision.areas
            }
            _ => &self.config.area_addresses,
        }
    }

    /// Works out the addresses of the area, whether it is whole, and whether the router is attached
    /// to another.
    pub(super) fn update_area(&mut self, stale: &mut Vec<IpNet>) {
        let is_way_out = self.drafts_make_way_out();
        let (manual, topologies) = (&self.config.area_addresses, &mut self.decision.topologies);
        let all: BTreeSet<_> = topologies
            .iter()
            .flat_map(|topology| topology.paths[Level::L1].reachable_areas())
            .flatten()
            .chain(manual)
            .copied()
            .collect();
        let is_foreign = |theirs: &[AreaAddress]| !theirs.iter().any(|area| all.contains(area));
        let is_border = self.levels == Some(Levels::Both);
        let (mut attachment_changed, mut partition_changed) = (false, false);
        for topology in topologies.iter_mut() {
            let attached = is_border
                && (is_way_out || topology.paths[Level::L2].reachable_areas().any(is_foreign));
            attachment_changed |= mem::replace(&mut topology.attached, attached) != attached;
            if is_border {
                partition_changed |= topology.partition.update(&topology.paths, is_foreign);
            } else {
                topology.partition = Partition::default();
            }
        }
        if partition_changed {
            count(&mut self.counters[Level::L1].partition_changes);
        }
        let areas: Vec<_> = all
            .into_iter()
            .take(manual.len().max(self.config.area_limit().into()))
            .collect();
        if areas != self.decision.areas {
            for _ in manual
                .iter()
                .filter(|area| self.decision.areas.contains(area) && !areas.contains(area))
            {
                count(&mut self.counters[Level::L1].manual_address_drop_from_area);
            }
            self.decision.areas = areas;
            self.content_changed(Level::L2);
        }
        if attachment_changed {
            stale.extend(DEFAULT_PREFIXES);
            self.content_changed(Level::L1);
        }
    }
}
