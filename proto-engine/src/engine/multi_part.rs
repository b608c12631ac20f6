//! What follows from the multi-part TLVs in the database (RFC 9885), apart from routes.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::time::Duration;

use super::{Engine, Timer};
use crate::lsp::fragments_of;
use crate::wire::Joined;
use crate::{EventKind, Level, NodeId};

/// The fragments of a node arrive in a burst, and are then read once.
const WAIT: Duration = Duration::from_millis(100);

/// The nodes of one level whose parts matter.
#[derive(Debug, Default)]
pub(super) struct PartWatch {
    changed: BTreeSet<NodeId>,
    /// The fragments that share an object with another.
    entangled: BTreeMap<NodeId, BTreeSet<u8>>,
}

impl Engine {
    /// The content of one of a node's LSPs changed.
    pub(super) fn watch_parts(&mut self, level: Level, node: NodeId) {
        let database = &mut self.databases[level];
        if !self.config.single_part_tlvs.is_empty()
            || database.parts.entangled.contains_key(&node)
            || fragments_of(&database.lsps, node).any(|lsp| lsp.id().fragment != 0)
        {
            database.parts.changed.insert(node);
            self.timers.set_by(Timer::Parts(level), self.now + WAIT);
        }
    }

    /// Reports parts where they are switched off (section 8.1), and the LSPs that now read
    /// differently because another fragment changed.
    pub(super) fn examine_parts(&mut self, level: Level) {
        for node in mem::take(&mut self.databases[level].parts.changed) {
            let database = &mut self.databases[level];
            let seams = Joined::read(fragments_of(&database.lsps, node)).seams;
            let pairs = seams.iter().map(|seam| seam.fragments);
            let now: BTreeSet<_> = pairs.filter(|[a, b]| a != b).flatten().collect();
            let before = if now.is_empty() {
                database.parts.entangled.remove(&node)
            } else {
                database.parts.entangled.insert(node, now.clone())
            };
            for &fragment in now.union(&before.unwrap_or_default()) {
                let lsp = node.lsp(fragment);
                self.report(level, None, EventKind::LspChanged { lsp });
            }
            let is_off = |code| self.config.single_part_tlvs.contains(&code);
            if let Some(seam) = seams.iter().find(|seam| is_off(seam.code)) {
                let (lsp, tlv) = (node.lsp(seam.fragments[1]), seam.code);
                self.report(level, None, EventKind::MultiPartReceived { lsp, tlv });
            }
        }
    }
}
