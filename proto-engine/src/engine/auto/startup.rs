//! Start-up mode, in which a change of the system ID disturbs no traffic (RFC 8196 3.4.1).

use std::collections::BTreeMap;
use std::time::Duration;

use crate::engine::update::Recency;
use crate::engine::{Circuit, Engine, Timer};
use crate::time::seconds;
use crate::wire::{LspEntry, Snp};
use crate::{CircuitId, EventKind, Level, LspId, Time};

/// How often the databases are compared, once the least time has passed.
const RECHECK: Duration = Duration::from_millis(250);

#[derive(Debug)]
pub(super) struct Startup {
    since: Time,
    summaries: BTreeMap<CircuitId, Summary>,
}

/// What the last series of CSNPs on a circuit has said.
#[derive(Debug, Default)]
struct Summary {
    ended: Option<Time>,
    /// The LSPs that the database lacked.
    lacking: BTreeMap<LspId, LspEntry>,
}

impl Engine {
    pub(in crate::engine) fn is_in_startup_mode(&self) -> bool {
        self.auto.startup.is_some()
    }

    /// Follows new settings. They can move the end of the mode, but it begins only if the instance
    /// is about to start.
    pub(in crate::engine) fn time_startup_mode(&mut self) {
        if self.levels.is_none() {
            self.auto.startup = self.config.auto.as_ref().map(|_| Startup {
                since: self.now,
                summaries: BTreeMap::new(),
            });
        }
        if let (Some(startup), Some(config)) = (&self.auto.startup, &self.config.auto) {
            let end = startup.since + seconds(config.startup_time);
            self.timers.set(Timer::EndStartupMode, end.max(self.now));
        }
    }

    pub(in crate::engine) fn note_summary(&mut self, id: CircuitId, snp: &Snp) {
        let Some(range) = snp.range.as_ref().filter(|_| self.is_in_startup_mode()) else {
            return;
        };
        let listed = snp.entries.iter().filter(|it| self.lacks(it));
        let lacking: Vec<_> = listed.map(|&it| (it.id, it)).collect();
        let Some(startup) = &mut self.auto.startup else {
            return;
        };
        let summary = startup.summaries.entry(id).or_default();
        if *range.start() == LspId::FIRST {
            *summary = Summary::default();
        }
        if summary.lacking.len() < self.config.max_lsps {
            summary.lacking.extend(lacking);
        }
        if *range.end() == LspId::LAST {
            summary.ended = Some(self.now);
        }
    }

    pub(in crate::engine) fn end_startup_mode(&mut self) {
        if !self.is_in_startup_mode() {
            return;
        }
        if !self.circuits.iter().all(|it| self.is_in_step(it)) {
            return self.timers.set(Timer::EndStartupMode, self.now + RECHECK);
        }
        self.auto.startup = None;
        self.report(self.config.levels, None, EventKind::StartupModeEnded);
        self.content_changed(Level::L1);
        for id in self.circuits.ids() {
            self.circuit_changed(id);
        }
    }

    fn is_in_step(&self, circuit: &Circuit) -> bool {
        let neighbors = circuit.neighbors(Level::L1);
        let Some(newest) = neighbors.filter_map(|it| it.up_since).max() else {
            return true;
        };
        // A DIS hears no summary. The others answer its own with whatever it lacks.
        if circuit.is_dis(self.system_id, Level::L1) {
            return self.now.since(newest) > seconds(circuit.config.csnp_interval);
        }
        let startup = self.auto.startup.as_ref();
        let summary = startup.and_then(|it| it.summaries.get(&circuit.id));
        summary.is_some_and(|it| {
            it.ended >= Some(newest) && !it.lacking.values().any(|entry| self.lacks(entry))
        })
    }

    fn lacks(&self, entry: &LspEntry) -> bool {
        !entry.is_purge()
            && matches!(
                self.compare(Level::L1, entry),
                Recency::Unknown | Recency::Newer
            )
    }
}
