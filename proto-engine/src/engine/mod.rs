//! The state of one instance, and its inputs and outputs. Each file here adds one job to it.

mod adjacency;
pub(crate) mod auto;
mod bfd;
mod bfd_client;
mod circuit;
mod circuits;
mod decision;
pub mod drafts;
mod flex_algos;
mod flooding;
mod hello;
pub(crate) mod inter_as;
mod keyring;
mod lan;
mod metric;
pub(crate) mod multi_instance;
mod multi_part;
mod origination;
mod outputs;
mod overload;
mod p2p;
mod pace;
mod policy;
pub(crate) mod preview;
mod progress;
mod receive;
mod repairs;
mod restart;
mod segments;
mod settings;
mod snp;
mod srv6;
mod takeover;
mod topologies;
mod update;

use std::collections::BTreeSet;
use std::time::Duration;

use imbl::{OrdMap, Vector};
use ipnet::IpNet;

use auto::Auto;
use bfd::Bfd;
pub(crate) use circuit::Circuit;
use circuits::Circuits;
use decision::Decision;
use drafts::{DraftTimer, Drafts};
use keyring::Keyring;
use multi_instance::MultiInstance;
use multi_part::PartWatch;
use origination::Origination;
use outputs::Outputs;
pub use progress::Progress;
use repairs::Repairs;
use restart::{Restart, RestartTimer};
use segments::Segments;

use crate::schedule::Schedule;
use crate::srv6::LocalSids;
use crate::wire::PduType;
use crate::{
    CircuitId, Event, InstanceConfig, Level, Levels, Lsp, LspId, LspLogEntry, PerLevel,
    RouteChange, Snapshot, SystemCounters, SystemId, Time, Transmit,
};

/// The entries kept in each of the SPF and LSP logs.
const LOG_LENGTH: usize = 64;

/// One IS-IS instance.
///
/// Give it any number of inputs, call [`advance`](Self::advance), take the outputs, and sleep until
/// the next input or [`next_deadline`](Self::next_deadline). Inputs leave most of their work to
/// `advance`, so a batch of them costs less than the same inputs one at a time. Outputs queue
/// until they are taken. `now` must not run backwards.
#[derive(Debug)]
pub struct Engine {
    now: Time,
    created: Time,
    rng: fastrand::Rng,
    config: InstanceConfig,
    keyring: Keyring,
    /// The levels that run. While there are none, no circuit is up and no timer is set.
    levels: Option<Levels>,
    /// Meaningful only while a level runs.
    system_id: SystemId,
    auto: Auto,
    multi_instance: MultiInstance,
    circuits: Circuits,
    bfd: Bfd,
    databases: PerLevel<Database>,
    own: PerLevel<Origination>,
    decision: Decision,
    segments: Segments,
    srv6: LocalSids,
    /// The prefixes to which the router has usable static routes.
    static_routes: BTreeSet<IpNet>,
    /// When the instance started, for as long as that keeps it overloaded.
    starting_since: Option<Time>,
    repairs: Repairs,
    restart: Restart,
    drafts: Drafts,
    timers: Schedule<Timer>,
    counters: PerLevel<SystemCounters>,
    lsp_log: Vector<LspLogEntry>,
    out: Outputs,
}

/// The link-state database of one level.
#[derive(Debug, Default)]
struct Database {
    lsps: OrdMap<LspId, Lsp>,
    /// The circuits that have an adjacency up at this level.
    flooding: BTreeSet<CircuitId>,
    /// An LSP was lately refused for lack of room.
    is_full: bool,
    parts: PartWatch,
}

/// Timers that are due together fire in this order, so a hello that brings an adjacency up goes
/// out ahead of the PDUs that need the adjacency. A timer whose subject has gone does nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Timer {
    /// With the discriminator of a session.
    Bfd(CircuitId, u32),
    Hold(CircuitId),
    /// A pseudonode number has become free.
    RetryLans,
    /// Links are at the maximum metric exactly while this is set.
    EndMaxMetric,
    Restart(RestartTimer),
    Hello(CircuitId, PduType),
    Age(Level, LspId),
    Refresh(Level, LspId),
    Resume(Level, LspId),
    Recover(Level),
    StartedUp,
    EndStartupMode,
    Generate(Level),
    /// The label of a lost adjacency has been repaired for long enough.
    Linger,
    Parts(Level),
    Draft(DraftTimer),
    Csnp(CircuitId, Level),
    Psnp(CircuitId, Level),
    Flood(CircuitId),
}

impl Engine {
    /// An idle instance. `seed` drives the jitter of its timers.
    pub fn new(now: Time, seed: u64) -> Self {
        Self {
            now,
            created: now,
            rng: fastrand::Rng::with_seed(seed),
            config: InstanceConfig::default(),
            keyring: Keyring::default(),
            levels: None,
            system_id: SystemId::default(),
            auto: Auto::default(),
            multi_instance: MultiInstance::default(),
            circuits: Circuits::default(),
            bfd: Bfd::default(),
            databases: PerLevel::default(),
            own: PerLevel::default(),
            decision: Decision::default(),
            segments: Segments::default(),
            srv6: LocalSids::default(),
            static_routes: BTreeSet::new(),
            starting_since: None,
            repairs: Repairs::default(),
            restart: Restart::default(),
            drafts: Drafts::default(),
            timers: Schedule::default(),
            counters: PerLevel::default(),
            lsp_log: Vector::new(),
            out: Outputs::default(),
        }
    }

    /// Does all the work that is due at `now`, and one step of the search for alternates.
    pub fn advance(&mut self, now: Time) {
        self.now = now;
        self.roll_keys();
        self.fire_timers();
        if self.decision.delay.advance(now) {
            self.decide();
            self.fire_timers();
        } else if self.has_repairs_to_plan() {
            self.plan_repairs();
        }
        self.advance_followers();
    }

    /// When `advance` next has work, which after an input may be at once.
    pub fn next_deadline(&self) -> Option<Time> {
        self.timers
            .next_deadline()
            .into_iter()
            .chain(self.decision.delay.next_deadline())
            .chain(self.keyring.next_deadline())
            .chain(self.followers_deadline())
            .chain(self.has_repairs_to_plan().then_some(self.now))
            .min()
    }

    /// The next frame to send.
    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        self.out.transmits.pop_front()
    }

    /// The next event.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.out.events.pop_front()
    }

    /// How the routes have changed since the last call: at most one change for each prefix.
    pub fn take_route_changes(&mut self) -> Vec<RouteChange> {
        if self.is_recovering() {
            return Vec::new();
        }
        self.decision.take_changes()
    }

    /// The current state. It costs only as much as the circuits that changed since the last call.
    pub fn snapshot(&mut self) -> Snapshot {
        let further_topologies = self.follower_snapshots();
        let segment_routing = self.config.segment_routing.as_ref();
        Snapshot {
            system_id: self.levels.map(|_| self.system_id),
            levels: self.levels,
            auto: self.auto_state(),
            further_topologies,
            counting_since: self.created,
            circuits: self.circuits.publish(),
            lsps: PerLevel::from_fn(|level| self.databases[level].lsps.clone()),
            routes: self.decision.routes.clone(),
            summaries: self.decision.summaries.all.clone(),
            protection: self.repairs.publish(),
            flex_algos: self.decision.flex_algos.publish(),
            srgb: segment_routing
                .map(|it| it.srgb.clone())
                .unwrap_or_default(),
            srlb: segment_routing
                .map(|it| it.srlb.clone())
                .unwrap_or_default(),
            labels: self.segments.table.entries().clone(),
            sids: self.segments.prefixes.bindings().clone(),
            drafts: self.publish_drafts(),
            locators: self.srv6.locators.clone(),
            local_sids: self.srv6.all.clone(),
            counters: self.counters,
            spf_delay: self.decision.delay,
            spf_log: self.decision.log.clone(),
            lsp_log: self.lsp_log.clone(),
        }
    }

    fn fire_timers(&mut self) {
        while let Some(timer) = self.timers.pop_due(self.now) {
            match timer {
                Timer::Bfd(circuit, session) => self.advance_session(circuit, session),
                Timer::Hold(circuit) => self.expire_adjacencies(circuit),
                Timer::RetryLans => self.retry_lans(),
                Timer::EndMaxMetric => self.end_max_metric(),
                Timer::Restart(timer) => self.fire_restart_timer(timer),
                Timer::Hello(circuit, kind) => self.send_periodic_hello(circuit, kind),
                Timer::Age(level, id) => self.check_stored(level, id),
                Timer::Refresh(level, id) => self.issue(level, id),
                Timer::Resume(level, id) => self.resume(level, id),
                Timer::Recover(level) => self.set_full(level, false),
                Timer::StartedUp => self.end_startup(),
                Timer::EndStartupMode => self.end_startup_mode(),
                Timer::Generate(level) => self.generate(level),
                Timer::Parts(level) => self.examine_parts(level),
                Timer::Draft(timer) => self.fire_draft_timer(timer),
                Timer::Linger => self.end_lingering(),
                Timer::Csnp(circuit, level) => self.send_csnps(circuit, level),
                Timer::Psnp(circuit, level) => self.send_psnps(circuit, level),
                Timer::Flood(circuit) => self.send_lsps(circuit),
            }
        }
    }

    fn runs(&self, level: Level) -> bool {
        self.levels.is_some_and(|levels| levels.contains(level))
    }

    fn running_levels(&self) -> impl Iterator<Item = Level> + use<> {
        self.levels.into_iter().flat_map(Levels::iter)
    }

    /// Starts a periodic timer, up to a quarter early (ISO 10589 10.1).
    fn set_jittered(&mut self, timer: Timer, period: Duration) {
        let early = period * self.rng.u32(0..=250) / 1000;
        self.timers.set(timer, self.now + (period - early));
    }
}

fn count(counter: &mut u32) {
    *counter = counter.wrapping_add(1);
}

fn append_to_log<T: Clone>(log: &mut Vector<T>, entry: T) {
    if log.len() == LOG_LENGTH {
        log.pop_front();
    }
    log.push_back(entry);
}
