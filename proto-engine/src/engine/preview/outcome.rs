//! The answer of a preview: how the copy differs from what it was.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;
use ipnet::IpNet;

use super::Preview;
use super::statement::{Statement, Subject};
use crate::sr::Algorithm;
use crate::wire::LspFlags;
use crate::{
    AdjacencyReason, Event, EventKind, InterfaceName, Level, Levels, Lsp, LspId, NodeId, Route,
    RouteChange, Snapshot, SystemId, TopologyId,
};

/// How a router would stand once the network has settled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    pub lsps: Vec<LspChange>,
    pub adjacencies: Vec<DroppedAdjacency>,
    /// Those of the local RIB under algorithm 0, and of each flexible algorithm, by prefix.
    pub routes: BTreeMap<Algorithm, Vec<RouteChange>>,
    pub unknowns: BTreeSet<Unknown>,
}

/// An LSP whose content would differ.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LspChange {
    pub level: Level,
    pub id: LspId,
    /// Its flags before and after. `None` where it does not exist.
    pub flags: [Option<LspFlags>; 2],
    /// Links first, and then prefixes.
    pub metrics: Vec<MetricChange>,
    /// The types of the TLVs that differ.
    pub tlvs: BTreeSet<u8>,
}

/// A link or prefix that would come, go or have another metric.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MetricChange {
    pub subject: Subject,
    pub topology: TopologyId,
    pub old: Option<u32>,
    pub new: Option<u32>,
}

/// An adjacency that would leave the state Up.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DroppedAdjacency {
    pub interface: InterfaceName,
    pub neighbor: SystemId,
    pub levels: Levels,
    pub reason: AdjacencyReason,
    /// It would come up again.
    pub returns: bool,
}

/// What a preview cannot know. Each says what was assumed in its place.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Unknown {
    #[error(
        "on {0} the router may gain neighbors, levels or topologies that it has not heard; none is assumed"
    )]
    UnheardNeighbor(InterfaceName),
    #[error(
        "the neighbors on {0} are taken to refuse the new hellos, though they may have the new key already"
    )]
    HelloAuthentication(InterfaceName),
    #[error(
        "unless the other routers have the new key of {0} already, its routes are lost when their LSPs expire"
    )]
    LspAuthentication(Level),
    #[error(
        "the neighbors on {0} are taken to keep their metrics, though they may grant the reverse metric"
    )]
    ReverseMetric(InterfaceName),
    #[error("other routers may join or leave algorithm {} as they gain or lose its definition; none is taken to", .0.0)]
    Participants(Algorithm),
    #[error("the LAN {0} would have another DIS, whose pseudonode number is not known")]
    NewDis(NodeId),
    #[error("the LSPs do not tell which of {} are on a failed link; only the likely ones are taken to go", list(.0))]
    LinkPrefixes(Vec<IpNet>),
    #[error(
        "if the LAN {0} is only a cable, the other router loses its carrier and that subnet too; it is taken to keep them"
    )]
    Carrier(IpNet),
    #[error(
        "the LSPs do not tell which ends of the links between {0} and {1} belong together; they are paired by metric"
    )]
    ParallelLinks(SystemId, SystemId),
    #[error(
        "border routers may pass on other prefixes or metrics, by their policies or from databases that this router lacks"
    )]
    OtherLevel,
    #[error("the router is restarting or has refused LSPs; its databases are taken to be complete")]
    Unsettled,
    #[error(
        "with {0}, the LSPs and hellos that this router is sent may change too; they are taken to stay"
    )]
    Withheld(&'static str),
}

fn list(items: &[impl Display]) -> String {
    Vec::from_iter(items.iter().map(ToString::to_string)).join(", ")
}

impl Outcome {
    pub(super) fn of(mut preview: Preview) -> Self {
        let (before, after) = (&preview.before, preview.engine.snapshot());
        let mut lsps = Vec::new();
        for level in Level::ALL {
            // A level that stops takes only the router's own LSPs from the network.
            let counts = |id: &LspId| {
                preview.engine.runs(level) || Some(id.node.system) == before.system_id()
            };
            let changed =
                differences(&before.lsps[level], &after.lsps[level]).filter(|it| counts(it.0));
            lsps.extend(changed.filter_map(|(&id, versions)| LspChange::of(level, id, versions)));
        }
        let mut routes =
            BTreeMap::from([(Algorithm::SPF, route_changes(&before.routes, &after.routes))]);
        for &algorithm in before.flex_algos.keys().chain(after.flex_algos.keys()) {
            let table = |it: &Snapshot| {
                it.flex_algo(algorithm)
                    .map(|it| it.routes.clone())
                    .unwrap_or_default()
            };
            routes
                .entry(algorithm)
                .or_insert_with(|| route_changes(&table(before), &table(&after)));
        }
        let events = preview.engine.out.events.drain(..);
        Self {
            lsps,
            adjacencies: events
                .filter_map(|it| DroppedAdjacency::of(it, &after))
                .collect(),
            routes,
            unknowns: preview.unknowns,
        }
    }
}

impl LspChange {
    fn of(level: Level, id: LspId, versions: [Option<&Lsp>; 2]) -> Option<Self> {
        let versions = versions.map(|it| it.filter(|lsp| !lsp.is_purge()));
        // How much more often the new version makes each statement than the old.
        let mut surplus = BTreeMap::<_, isize>::new();
        for (lsp, count) in versions.into_iter().zip([-1, 1]) {
            for statement in lsp.into_iter().flat_map(Statement::read) {
                *surplus.entry(statement).or_default() += count;
            }
        }
        surplus.retain(|_, count| *count != 0);
        let mut metrics = BTreeMap::<_, isize>::new();
        for (it, count) in &surplus {
            if let Some(subject) = it.subject {
                *metrics
                    .entry((subject, it.topology, (it.is_narrow, it.code), it.metric))
                    .or_default() += count;
            }
        }
        let flags = versions.map(|it| it.map(Lsp::flags));
        (flags[0] != flags[1] || !surplus.is_empty()).then(|| Self {
            level,
            id,
            flags,
            metrics: pair_metrics(&Vec::from_iter(metrics)),
            tlvs: surplus.keys().map(|it| it.code).collect(),
        })
    }
}

/// A subject, its topology, whether it is narrow and in which TLV, and its metric.
type Claim = (Subject, TopologyId, (bool, u8), u32);

/// What is said in several types of TLV is listed once.
fn pair_metrics(surplus: &[(Claim, isize)]) -> Vec<MetricChange> {
    let mut changes = Vec::new();
    for alike in surplus.chunk_by(|(a, _), (b, _)| (a.0, a.1) == (b.0, b.1)) {
        let (subject, topology, form, _) = alike[0].0;
        let [mut old, mut new] = [-1, 1].map(|sign| {
            let all = alike.iter().filter(move |(it, _)| it.2 == form);
            all.flat_map(move |(it, count)| (0..count * sign).map(|_| it.3))
        });
        while let pair @ ((Some(_), _) | (_, Some(_))) = (old.next(), new.next()) {
            let (old, new) = pair;
            changes.push(MetricChange {
                subject,
                topology,
                old,
                new,
            });
        }
    }
    changes
}

impl DroppedAdjacency {
    fn of(event: Event, after: &Snapshot) -> Option<Self> {
        let EventKind::AdjacencyChanged {
            neighbor, reason, ..
        } = event.kind
        else {
            return None;
        };
        let (interface, levels) = (event.circuit?.interface, event.levels);
        let mut now = after
            .circuit(&interface)
            .into_iter()
            .flat_map(|it| &it.adjacencies);
        Some(Self {
            returns: now
                .any(|it| it.system_id == neighbor && it.usage.intersection(levels).is_some()),
            reason: reason?,
            interface: interface.clone(),
            neighbor,
            levels,
        })
    }
}

fn route_changes(old: &OrdMap<IpNet, Route>, new: &OrdMap<IpNet, Route>) -> Vec<RouteChange> {
    let change = |(&prefix, [old, new]): (&IpNet, [Option<&Route>; 2])| RouteChange {
        prefix,
        old: old.cloned(),
        new: new.cloned(),
    };
    differences(old, new).map(change).collect()
}

/// Each key whose values differ, with the old and the new.
fn differences<'a, K: Ord, V: PartialEq>(
    old: &'a OrdMap<K, V>,
    new: &'a OrdMap<K, V>,
) -> impl Iterator<Item = (&'a K, [Option<&'a V>; 2])> {
    old.diff(new).map(|item| match item {
        DiffItem::Add(key, new) => (key, [None, Some(new)]),
        DiffItem::Update { old, new } => (new.0, [Some(old.1), Some(new.1)]),
        DiffItem::Remove(key, old) => (key, [Some(old), None]),
    })
}
