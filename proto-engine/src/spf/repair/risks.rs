//! The shared risk link groups that the routers of one level advertise.

use std::collections::{BTreeMap, BTreeSet};

use imbl::OrdMap;

use crate::lsp::{fragments_of, nodes_of};
use crate::wire::{Application, Joined};
use crate::{Lsp, LspId, NodeId, Srlgs};

/// For each node that has any, its groups, each with the far end of a link that is in it.
#[derive(Debug, Default)]
pub(crate) struct Risks(BTreeMap<NodeId, BTreeSet<(u32, NodeId)>>);

impl Risks {
    pub(crate) fn read(lsps: &OrdMap<LspId, Lsp>) -> Self {
        let mut risks = Self::default();
        risks.update(lsps, nodes_of(lsps));
        risks
    }

    /// Reads these nodes again, and tells whether anything has changed.
    pub(crate) fn update(
        &mut self,
        lsps: &OrdMap<LspId, Lsp>,
        nodes: impl Iterator<Item = NodeId>,
    ) -> bool {
        let mut has_changed = false;
        for node in nodes {
            let new = advertised_by(lsps, node);
            has_changed |= self.0.remove(&node).unwrap_or_default() != new;
            if !new.is_empty() {
                self.0.insert(node, new);
            }
        }
        has_changed
    }

    /// The ends of the links that are in any of `groups`.
    pub(super) fn links_in(&self, groups: &[u32]) -> impl Iterator<Item = [NodeId; 2]> {
        self.0.iter().flat_map(move |(&near, risks)| {
            let shared = risks.iter().filter(|(group, _)| groups.contains(group));
            shared.map(move |&(_, far)| [near, far])
        })
    }
}

fn advertised_by(lsps: &OrdMap<LspId, Lsp>, node: NodeId) -> BTreeSet<(u32, NodeId)> {
    let srlgs = Srlgs::read(fragments_of(lsps, node));
    let mut risks = BTreeSet::new();
    for parts in Joined::read(fragments_of(lsps, node)).links {
        let link = parts.whole();
        let groups = srlgs.of(&link, Application::Lfa);
        risks.extend(groups.into_iter().map(|group| (group, link.id)));
    }
    risks
}
