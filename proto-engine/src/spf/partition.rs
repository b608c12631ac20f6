//! Noticing that the area splits and heals. It is not repaired, which ISO 10589 leaves optional.

use rustc_hash::FxHashMap;

use super::Paths;
use crate::{AreaAddress, Level, PerLevel, SystemId};

/// The routers that level 2 reaches in this area and that level 1 has reached too, with whether it
/// still does. A router of level 2 alone may have the same area address, so that tells too little.
#[derive(Debug, Default)]
pub(crate) struct Partition(FxHashMap<SystemId, bool>);

impl Partition {
    /// Tells whether level 1 has lost or regained such a router since the last call.
    pub(crate) fn update(
        &mut self,
        paths: &PerLevel<Paths>,
        is_foreign: impl Fn(&[AreaAddress]) -> bool,
    ) -> bool {
        let mut has_changed = false;
        let peers = paths[Level::L2]
            .reachable_routers()
            .filter(|(_, areas)| !is_foreign(areas))
            .filter_map(|(peer, _)| {
                let is_reached = paths[Level::L1].reaches(peer);
                let was_reached = self.0.get(&peer);
                has_changed |= was_reached == Some(&!is_reached);
                (is_reached || was_reached.is_some()).then_some((peer, is_reached))
            });
        self.0 = peers.collect();
        has_changed
    }
}
