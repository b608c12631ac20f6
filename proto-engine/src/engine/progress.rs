//! How far an engine is from rest.

use std::ops::Add;

use super::{Engine, Timer};
use crate::{Adjacency, AdjacencyState};

/// A summary of one engine or, added up, of several.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The circuits that send hellos.
    pub circuits: usize,
    /// Those of them that have an adjacency up.
    pub adjacent: usize,
    /// The routes in the local RIB.
    pub routes: usize,
    /// Whether an LSP is yet to be built or sent, or a route to be computed.
    pub is_busy: bool,
}

impl Add for Progress {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            circuits: self.circuits + other.circuits,
            adjacent: self.adjacent + other.adjacent,
            routes: self.routes + other.routes,
            is_busy: self.is_busy || other.is_busy,
        }
    }
}

impl Engine {
    /// Costs as much as there are circuits.
    pub fn progress(&self) -> Progress {
        let generates = |level| self.timers.contains(Timer::Generate(level));
        let mut progress = Progress {
            routes: self.decision.routes.len(),
            is_busy: self.running_levels().any(generates)
                || self.decision.delay.next_spf.is_some()
                || self.is_in_startup_mode()
                || self.has_busy_follower()
                || self.has_repairs_to_plan(),
            ..Progress::default()
        };
        for circuit in (self.circuits.iter()).filter(|it| !it.hello_kinds().is_empty()) {
            let is_up = |it: &Adjacency| it.state == AdjacencyState::Up;
            progress.circuits += 1;
            progress.adjacent += usize::from(circuit.state.adjacencies.iter().any(is_up));
            progress.is_busy |= (self.running_levels()).any(|it| circuit.flood[it].has_waiting());
        }
        progress
    }
}
