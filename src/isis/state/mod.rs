//! Operational state, written from one snapshot of each engine.

mod auto;
mod captured;
mod circuit;
mod counters;
pub(super) mod drafts;
mod flex_algo;
mod logs;
mod lsp;
mod multi_instance;
mod protection;
mod rib;
mod segments;
mod srv6;

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use osiris_engine::sr::Algorithm;
use osiris_engine::wire::Joined;
use osiris_engine::{Snapshot, SpfDelayPhase, SpfDelayState, Time};

pub use self::captured::{captured_name, write_captured};
pub use self::segments::write_hop;
use super::dialect::Dialect;
use super::key_chains::{KeyChains, is_key_chains};
use super::values::{date, timestamp};
use super::{Dialects, Instances, MODULE, bfd, instance_name};
use crate::datastore::State;
use crate::host::{Instance, Router};
use crate::schema::Value;
use crate::tree::{Branch, Tree, Writer};

/// The instances as one read sees them. An engine is asked only if the read reaches its state.
pub struct IsisState {
    instances: BTreeMap<Value, (Arc<Instance>, OnceCell<Moment>)>,
    key_chains: KeyChains,
    dialects: Dialects,
    router: Router,
    system: Option<Tree>,
}

/// A snapshot, and the time against which its timers are read.
struct Moment {
    snapshot: Snapshot,
    now: Time,
}

impl IsisState {
    pub fn new(
        instances: &Instances,
        key_chains: KeyChains,
        dialects: Dialects,
        router: Router,
        system: Option<Tree>,
    ) -> Self {
        let unread = |(name, instance): (&Value, &Arc<Instance>)| {
            (name.clone(), (instance.clone(), OnceCell::new()))
        };
        Self {
            instances: instances.iter().map(unread).collect(),
            key_chains,
            dialects,
            router,
            system,
        }
    }

    /// Shows `snapshot` for each instance, and asks no engine.
    #[cfg(any(test, feature = "fuzz"))]
    pub fn showing(mut self, snapshot: &Snapshot, now: Time) -> Self {
        for (_, moment) in self.instances.values_mut() {
            let snapshot = snapshot.clone();
            *moment = Moment { snapshot, now }.into();
        }
        self
    }

    fn moment(&self, name: &Value) -> Option<&Moment> {
        let (instance, moment) = self.instances.get(name)?;
        Some(moment.get_or_init(|| Moment {
            snapshot: instance.snapshot(),
            now: self.router.clock().now(),
        }))
    }

    /// That of the instance that is being written.
    fn dialect(&self, out: &Writer<'_>) -> Dialect {
        let known = instance_name(out.path()).and_then(|name| self.dialects.get(name));
        known.copied().unwrap_or_default()
    }

    /// Each instance, by name.
    fn snapshots(&self) -> impl Iterator<Item = (&str, &Snapshot)> {
        let snapshot = |name| Some((Value::as_str(name), &self.moment(name)?.snapshot));
        self.instances.keys().filter_map(snapshot)
    }

    /// The state in `sr-mpls`, which is that of all instances together.
    fn write_segment_routing(&self, out: &mut Writer<'_>) {
        let all: Vec<_> = self.snapshots().collect();
        if out.wants("label-blocks") {
            segments::write_blocks(out, &all);
        }
        out.container("sid-db", |out| segments::write_sid_database(out, &all));
        out.optional_leaf("kernel-refusal", self.router.refusals().labels);
    }

    fn write_instance(&self, out: &mut Writer<'_>, Moment { snapshot, now }: &Moment) {
        let dialect = self.dialect(out);
        out.container("spf-log", |out| logs::write_spf(out, snapshot));
        out.container("lsp-log", |out| logs::write_lsp(out, snapshot));
        out.container("hostnames", |out| write_hostnames(out, snapshot));
        out.container("database", |out| {
            write_database(out, snapshot, *now, dialect)
        });
        out.container("local-rib", |out| rib::write(out, snapshot));
        protection::write(out, snapshot);
        out.container("system-counters", |out| {
            counters::write_system(out, snapshot)
        });
        self.write_discontinuity(out, snapshot.counting_since());
        out.container("label-table", |out| {
            segments::write_label_table(out, snapshot)
        });
    }

    fn write_interface(&self, out: &mut Writer<'_>, name: &str, Moment { snapshot, now }: &Moment) {
        let Some(circuit) = snapshot.circuit(name) else {
            return;
        };
        circuit::write(out, snapshot, (name, circuit), *now, self.dialect(out));
        // An interface that never existed has counted nothing.
        if let Some(since) = circuit.counting_since {
            counters::write_circuit(out, circuit, snapshot);
            self.write_discontinuity(out, since);
        }
    }

    fn write_discontinuity(&self, out: &mut Writer<'_>, since: Time) {
        out.optional_leaf("discontinuity-time", date(self.router.clock(), since));
    }
}

impl State for IsisState {
    fn write(&self, config: &Branch, out: &mut Writer<'_>) {
        if out
            .path()
            .first()
            .is_some_and(|top| is_key_chains(top.node))
        {
            return self.key_chains.write(config, out);
        }
        let node = config.schema_node();
        if node.name == "control-plane-protocol" {
            let moments = self.instances.keys().filter_map(|name| self.moment(name));
            return bfd::write(
                out,
                config,
                moments.map(|it| &it.snapshot),
                self.router.clock(),
            );
        }
        if node.is("ietf-segment-routing-mpls", "sr-mpls") {
            return self.write_segment_routing(out);
        }
        if node.module.name == "ietf-srv6-base" {
            return srv6::write(out, config, self.snapshots(), self.router.refusals().srv6);
        }
        let draft = drafts::writer(node);
        let is_ours = draft.is_some()
            || node.module.name == MODULE
            || node.is("ietf-isis-flex-algo", "flex-algo")
            || matches!(node.name, "auto-configuration" | "multi-instance");
        let name = instance_name(out.path()).filter(|_| is_ours);
        let Some(moment) = name.and_then(|name| self.moment(name)) else {
            return;
        };
        match node.name {
            _ if let Some(write) = draft => write(out, &moment.snapshot),
            "isis" => self.write_instance(out, moment),
            "auto-configuration" => auto::write(out, &moment.snapshot),
            "multi-instance" => multi_instance::write(out, &moment.snapshot, moment.now),
            "ietf-spf-delay" => write_spf_delay(out, moment.snapshot.spf_delay(), moment.now),
            "flex-algo" => {
                let algorithm = Algorithm(config.get("algo-number").unwrap_or_default());
                flex_algo::write(out, &moment.snapshot, algorithm)
            }
            "interface" => {
                self.write_interface(out, config.text("name").unwrap_or_default(), moment)
            }
            _ => {}
        }
    }

    fn system(&self) -> Option<Tree> {
        self.system.clone()
    }
}

fn write_hostnames(out: &mut Writer<'_>, snapshot: &Snapshot) {
    let find = |system| snapshot.hostname(system);
    write_table(
        out,
        "hostname",
        || snapshot.hostnames(),
        find,
        |out, name| out.leaf("hostname", name),
    );
}

fn write_database(out: &mut Writer<'_>, snapshot: &Snapshot, now: Time, dialect: Dialect) {
    for level in snapshot.levels() {
        out.entry("levels", &[&level.number()], |out| {
            let all = || snapshot.lsps(level).map(|lsp| (lsp.id(), lsp));
            // The fragments of a node follow one another, so each node is joined once.
            let last = RefCell::new((None, Joined::default()));
            write_table(
                out,
                "lsp",
                all,
                |id| snapshot.lsp(level, id),
                |out, lsp| {
                    let (node, joined) = &mut *last.borrow_mut();
                    if node.replace(lsp.id().node) != Some(lsp.id().node) {
                        *joined = Joined::read(snapshot.fragments(level, lsp.id().node));
                    }
                    lsp::write(out, snapshot, lsp, joined, now, dialect);
                },
            );
        });
    }
}

fn write_spf_delay(out: &mut Writer<'_>, state: &SpfDelayState, now: Time) {
    let phase = match state.phase {
        SpfDelayPhase::Quiet => "quiet",
        SpfDelayPhase::ShortWait => "short-wait",
        SpfDelayPhase::LongWait => "long-wait",
    };
    out.leaf("current-state", phase);
    for (name, end) in [
        ("remaining-time-to-learn", state.learn_until),
        ("remaining-hold-down", state.hold_down_until),
    ] {
        match end.map_or(0, |end| end.since(now).as_millis()) {
            0 => out.leaf(name, "not-set"),
            milliseconds => out.leaf(name, milliseconds),
        }
    }
    out.optional_leaf("last-event-received", state.last_event.map(timestamp));
    out.optional_leaf("next-spf-time", state.next_spf.map(timestamp));
    out.optional_leaf("last-spf-time", state.last_spf.map(timestamp));
}

/// Writes a large list that has one key. A read that names its entries uses `find`, not `all`.
fn write_table<K, V, I>(
    out: &mut Writer<'_>,
    list: &str,
    all: impl FnOnce() -> I,
    find: impl Fn(K) -> Option<V>,
    fill: impl Fn(&mut Writer<'_>, &V),
) where
    K: Copy + Ord + Display + FromStr,
    I: Iterator<Item = (K, V)>,
{
    let entries: Box<dyn Iterator<Item = (K, V)>> = match out.wanted_keys(list) {
        _ if !out.wants(list) => return,
        Some(keys) => {
            let keys: BTreeSet<K> = keys
                .iter()
                .filter_map(|key| key.first()?.as_str().parse().ok())
                .collect();
            Box::new(keys.into_iter().filter_map(|key| Some((key, find(key)?))))
        }
        None => Box::new(all()),
    };
    for (key, value) in entries {
        if !out.wants(list) {
            break;
        }
        out.entry(list, &[&key], |out| fill(out, &value));
    }
}
