//! Where flexible algorithms meet the database, the plain paths and the router's own LSPs.

use std::collections::BTreeSet;

use imbl::OrdMap;
use ipnet::IpNet;

use super::Engine;
use crate::flex::LevelView;
use crate::lsp::fragments_of;
use crate::sr::Algorithm;
use crate::wire::Joined;
use crate::{EventKind, Level, Lsp, LspId, NodeId, Participation};

impl Engine {
    /// Follows nodes whose LSPs have changed, after the plain paths have taken them in.
    pub(super) fn update_flex_algos(
        &mut self,
        level: Level,
        changed: &BTreeSet<NodeId>,
        stale: &mut Vec<IpNet>,
    ) {
        let algorithms = self.flex_algos();
        if algorithms.is_empty() {
            return;
        }
        let lsps = &self.databases[level].lsps;
        self.decision.flex_algos.read(level, lsps, changed);
        // A repair names one of several parallel links, which the graph does not tell apart.
        let has_parallels =
            self.repairs.is_on() && changed.iter().any(|&it| has_parallel_links(lsps, it));
        for algorithm in algorithms {
            if has_parallels {
                self.forget_repairs(algorithm);
            }
            if self.elect(level, algorithm) {
                self.update_flex_paths(level, algorithm, &(&self.nodes(level) | changed), stale);
            } else {
                self.update_flex_paths(level, algorithm, changed, stale);
            }
        }
    }

    /// Applies the list of algorithms. Own definitions take effect through own LSPs.
    pub(super) fn flex_algos_configured(&mut self, stale: &mut Vec<IpNet>) {
        let has_new = self.decision.flex_algos.configure(&self.config, stale);
        for level in self.running_levels() {
            if has_new {
                let nodes = self.nodes(level);
                self.decision
                    .flex_algos
                    .read(level, &self.databases[level].lsps, &nodes);
            }
            for algorithm in self.flex_algos() {
                if self.elect(level, algorithm) {
                    self.update_flex_paths(level, algorithm, &self.nodes(level), stale);
                }
            }
        }
    }

    /// Tells whether another definition is in force now.
    fn elect(&mut self, level: Level, algorithm: Algorithm) -> bool {
        let (plain, own) = (&self.decision.topologies, self.system_id);
        let reaches =
            |router| router == own || plain.iter().any(|it| it.paths[level].reaches(router));
        let has_data_plane = self.config.segment_routing.is_some() || self.config.srv6.is_some();
        let Some([old, new]) =
            self.decision
                .flex_algos
                .elect(level, algorithm, reaches, has_data_plane)
        else {
            return false;
        };
        if new.participation == Participation::Unsupported && old.elected != new.elected {
            self.report(level, None, EventKind::UnsupportedDefinition { algorithm });
        }
        let is_redefined = old.in_force() != new.in_force();
        if is_redefined {
            self.forget_repairs(algorithm);
            self.content_changed(level);
        }
        is_redefined
    }

    fn update_flex_paths(
        &mut self,
        level: Level,
        algorithm: Algorithm,
        changed: &BTreeSet<NodeId>,
        stale: &mut Vec<IpNet>,
    ) {
        let decision = &mut self.decision;
        let view = LevelView {
            level,
            lsps: &self.databases[level].lsps,
            root: self.system_id,
            first_hops: &decision.first_hops[level],
        };
        if decision
            .flex_algos
            .update(algorithm, &view, changed, &mut decision.pool, stale)
        {
            self.forget_repairs(algorithm);
        }
    }

    fn flex_algos(&self) -> Vec<Algorithm> {
        self.decision
            .flex_algos
            .states()
            .map(|(algorithm, _)| algorithm)
            .collect()
    }
}

fn has_parallel_links(lsps: &OrdMap<LspId, Lsp>, node: NodeId) -> bool {
    let mut seen = BTreeSet::new();
    let links = Joined::read(fragments_of(lsps, node)).links;
    !links
        .iter()
        .all(|it| seen.insert((it.topology, it.whole().id)))
}
