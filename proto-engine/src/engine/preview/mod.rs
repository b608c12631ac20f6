//! What a commit or a failure would do.
//!
//! A preview is a new engine, built from a [`Replica`] of the live one. Its clock stands still, and
//! its frames go nowhere. What other routers would do in turn is written into their LSPs, as far as
//! the databases tell; the rest is reported as [`Unknown`].

mod borders;
mod elections;
mod failure;
mod hellos;
mod neighbors;
mod outcome;
mod ports;
mod replica;
mod statement;
mod subnets;

use std::collections::{BTreeMap, BTreeSet};

use imbl::OrdMap;
use ipnet::IpNet;

pub use self::outcome::{DroppedAdjacency, LspChange, MetricChange, Outcome, Unknown};
pub use self::replica::Replica;
pub use self::statement::Subject;
use super::{Engine, Timer};
use crate::{CircuitId, InterfaceName, Level, Link, Lsp, LspId, NodeId, Snapshot, SystemId, Time};

/// Own LSPs and routes depend on each other, and agree after a few rounds.
const MOST_ROUNDS: usize = 32;

/// A copy of an instance, to try things on. Give it the failures first, and then the commit.
#[derive(Debug)]
pub struct Preview {
    engine: Engine,
    /// How it stood once it had settled, before any change.
    before: Snapshot,
    /// The other routers that it reached at both levels.
    borders: BTreeSet<SystemId>,
    failed_routers: BTreeSet<SystemId>,
    /// By their ends and numbers, since one may be named twice.
    failed_links: BTreeSet<(NodeId, NodeId, u32)>,
    failed_interfaces: BTreeSet<InterfaceName>,
    /// The neighbours that have left the router's own LANs.
    departed: BTreeSet<(CircuitId, SystemId)>,
    /// The other routers that have lost a link.
    touched: BTreeSet<SystemId>,
    /// The prefixes that went with what failed.
    gone: BTreeSet<IpNet>,
    unknowns: BTreeSet<Unknown>,
}

impl Preview {
    /// The state before any change, whose atlases name what can fail.
    pub fn before(&self) -> &Snapshot {
        &self.before
    }

    /// The interfaces as they stand.
    pub fn links(&self) -> BTreeMap<InterfaceName, Link> {
        self.engine.circuits.copy_links()
    }

    /// The interfaces whose links have failed, by whatever cause.
    pub fn failed_interfaces(&self) -> impl Iterator<Item = &InterfaceName> {
        self.failed_interfaces.iter()
    }

    /// Changes the settings. Each neighbour is taken to keep its own.
    pub fn commit(&mut self, inputs: impl FnOnce(&mut Engine, Time)) {
        self.note_withholding();
        let terms = self.engine.terms();
        let lsps = Level::ALL.map(|level| (level, self.engine.databases[level].lsps.clone()));
        self.with_neighbors(|this, attachments| {
            let (engine, own) = (&mut this.engine, this.before.system_id());
            inputs(engine, engine.now);
            for name in &this.failed_interfaces {
                engine.lose_carrier(name);
            }
            // A restart has emptied the databases, and the neighbours would fill them again.
            for (level, mut lsps) in lsps {
                let all = &engine.databases[level].lsps;
                if engine.runs(level) && all.keys().all(|id| id.node.system == engine.system_id) {
                    let is_own = |system| Some(system) == own || system == engine.system_id;
                    lsps = lsps
                        .into_iter()
                        .filter(|it| !is_own(it.0.node.system))
                        .collect();
                    engine.load(level, lsps.union(all.clone()));
                }
            }
            engine.go_on();
            this.hear_again(attachments, &terms);
        });
    }

    /// Replaces the prefixes to which the router has usable static routes.
    pub fn set_static_routes(&mut self, prefixes: &BTreeSet<IpNet>) {
        let engine = &mut self.engine;
        for prefix in &engine.static_routes ^ prefixes {
            engine.set_static_route(engine.now, prefix, prefixes.contains(&prefix));
        }
    }

    /// Lets the network settle, and tells how it differs from before.
    pub fn finish(mut self) -> Outcome {
        self.engine.settle();
        self.follow_borders();
        self.note_elections();
        self.note_withholding();
        Outcome::of(self)
    }

    fn note_withholding(&mut self) {
        let drafts = self
            .engine
            .running_levels()
            .filter_map(|it| self.engine.config.drafts.withholder(it));
        self.unknowns.extend(drafts.map(Unknown::Withheld));
    }
}

impl Engine {
    /// Generates LSPs and computes routes without their delays, until neither has work left.
    fn settle(&mut self) {
        let now = self.now;
        for _ in 0..MOST_ROUNDS {
            for timer in Level::ALL.map(Timer::Generate) {
                if self.timers.contains(timer) {
                    self.timers.set(timer, now);
                }
            }
            let next_spf = &mut self.decision.delay.next_spf;
            *next_spf = next_spf.and(Some(now));
            if next_spf.is_none() && self.timers.next_deadline().is_none_or(|at| at > now) {
                return;
            }
            self.advance(now);
            self.out.transmits.clear();
        }
    }

    /// Puts a whole database in place, without flooding it.
    fn load(&mut self, level: Level, lsps: OrdMap<LspId, Lsp>) {
        for (&id, lsp) in &lsps {
            self.lsp_changed(level, id, lsp.sequence());
        }
        self.databases[level].lsps = lsps;
    }

    fn lose_carrier(&mut self, interface: &str) {
        if let Some(link) = self.circuits.link(interface).cloned() {
            self.set_link(self.now, interface, Some(Link { up: false, ..link }));
        }
    }
}
