//! The inputs and outputs of one instance.

use crate::{
    CircuitConfig, Event, InstanceConfig, Levels, Link, RouteChange, Snapshot, Time, Transmit,
};

/// One IS-IS instance.
///
/// Give it any number of inputs, call [`advance`](Self::advance), take the outputs, and sleep until
/// the next input or [`next_deadline`](Self::next_deadline). Inputs leave most of their work to
/// `advance`, so a batch of them costs less than the same inputs one at a time. Outputs queue
/// until they are taken. `now` must not run backwards.
#[derive(Debug)]
pub struct Engine {}

impl Engine {
    /// An idle instance. `seed` drives the jitter of its timers.
    pub fn new(_now: Time, _seed: u64) -> Self {
        Self {}
    }

    /// Replaces the instance's settings, and restarts only what they require. Setting the default
    /// stops the instance and withdraws its routes.
    pub fn set_config(&mut self, _now: Time, _config: InstanceConfig) {}

    /// Adds or changes the circuit on an interface, which need not exist.
    pub fn set_circuit(&mut self, _now: Time, _interface: &str, _config: CircuitConfig) {}

    /// Removes the circuit on an interface, if there is one.
    pub fn remove_circuit(&mut self, _now: Time, _interface: &str) {}

    /// States the facts about an interface, or with `None` that it does not exist. They are kept
    /// whether or not it has a circuit: no route is made to a prefix of any link that is up.
    pub fn set_link(&mut self, _now: Time, _interface: &str, _link: Option<Link>) {}

    /// Takes an Ethernet frame, from the destination address on. Any bytes are safe.
    pub fn receive(&mut self, _now: Time, _interface: &str, _frame: &[u8]) {}

    /// Drops the adjacencies used at any of `levels`, on one interface or on all.
    pub fn clear_adjacencies(&mut self, _now: Time, _levels: Levels, _interface: Option<&str>) {}

    /// Empties the databases of `levels`, drops their adjacencies and originates own LSPs anew.
    pub fn clear_database(&mut self, _now: Time, _levels: Levels) {}

    /// Does all the work that is due at `now`.
    pub fn advance(&mut self, _now: Time) {}

    /// When `advance` next has work, which after an input may be at once.
    pub fn next_deadline(&self) -> Option<Time> {
        None
    }

    /// The next frame to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        None
    }

    /// The next event.
    pub fn poll_event(&mut self) -> Option<Event> {
        None
    }

    /// How the routes have changed since the last call: at most one change for each prefix.
    pub fn take_route_changes(&mut self) -> Vec<RouteChange> {
        Vec::new()
    }

    /// The current state. It costs only as much as the circuits that changed since the last call.
    pub fn snapshot(&mut self) -> Snapshot {
        Snapshot::default()
    }
}
