//! When other routers may join or leave a flexible algorithm, which their LSPs do not foretell.

use super::{Preview, Unknown};
use crate::spf::Paths;
use crate::{Elected, Level, Snapshot, SystemId};

impl Preview {
    /// A router takes part only while it reaches a definition (RFC 9350 section 5.3).
    pub(super) fn note_elections(&mut self) {
        let after = self.engine.snapshot();
        for (&algorithm, state) in &after.flex_algos {
            for level in after.levels() {
                let winner = |it: &Elected| it.definition.as_ref().map(|_| it.source);
                let Some(new) = state.level(level).elected.as_ref().and_then(winner) else {
                    continue;
                };
                let old = self.before.flex_algo(algorithm).map(|it| it.level(level));
                let may_differ = match old.and_then(|it| winner(it.elected.as_ref()?)) {
                    Some(old) => self.cuts_off(level, [(&self.before, old), (&after, new)]),
                    None => after.participants(level, algorithm).any(|it| !it.1),
                };
                self.unknowns
                    .extend(may_differ.then_some(Unknown::Participants(algorithm)));
            }
        }
    }

    /// Whether a router that this one reaches gains or loses its way to the definition. Only this
    /// router's own overload can stand between them.
    fn cuts_off(&self, level: Level, sides: [(&Snapshot, SystemId); 2]) -> bool {
        let mut atlases = sides.iter().flat_map(|it| it.0.atlases());
        atlases.any(|it| it.router(it.own()).is_some_and(|own| own.overload))
            && self.engine.decision.topologies.iter().any(|topology| {
                let [old, new] = sides.map(|(snapshot, definer)| {
                    Paths::of_database(&snapshot.lsps[level], topology.id).reach_of(definer)
                });
                let mut reached = new
                    .iter()
                    .filter(|it| topology.paths[level].reaches(it.0.system));
                reached.any(|(node, reaches)| old.get(node).is_some_and(|it| it != reaches))
            })
    }
}
