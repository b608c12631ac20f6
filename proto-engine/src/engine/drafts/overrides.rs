//! What a draft puts in place of a circuit's own behaviour, and what else drafts may have the
//! engine do.

use crate::engine::{Engine, Timer};
use crate::{CircuitId, EventKind, Level, MacAddress, PerLevel};

/// The default changes nothing. Each field belongs to one draft.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in crate::engine) struct Overrides {
    /// The link has the metric that takes it out of use.
    pub(in crate::engine) is_unusable: bool,
    /// Its priority is 0.
    pub(in crate::engine) shuns_election: bool,
    /// A three-way handshake stands for the link in the neighbour's LSP.
    pub(in crate::engine) trusts_handshake: PerLevel<bool>,
    /// On a LAN, the one neighbour to which PDUs are addressed.
    pub(in crate::engine) recipient: PerLevel<Option<MacAddress>>,
}

impl Engine {
    pub(super) fn override_circuit(&mut self, id: CircuitId, edit: &dyn Fn(&mut Overrides)) {
        let Some(circuit) = self.circuits.get_mut(id) else {
            return;
        };
        let old = circuit.overrides;
        edit(&mut circuit.overrides);
        if circuit.overrides != old {
            self.circuit_changed(id);
        }
    }

    /// Sends CSNPs at once, after which each end sends what the other lacks, and no more.
    pub(super) fn compare_databases(&mut self, id: CircuitId, level: Level) {
        if self.databases[level].flooding.contains(&id) {
            self.timers.set_by(Timer::Csnp(id, level), self.now);
        }
    }

    /// With other code points, the same LSPs and hellos mean something else to those who watch.
    pub(super) fn report_new_reading(&mut self) {
        for level in self.running_levels() {
            for &lsp in self.databases[level].lsps.clone().keys() {
                self.report(level, None, EventKind::LspChanged { lsp });
            }
            for id in self.databases[level].flooding.clone() {
                self.report(level, Some(id), EventKind::AdjacenciesChanged);
            }
        }
    }
}
