//! A router in numbers, in the text format of Prometheus.
//!
//! Metrics are one more encoding of a read of the operational datastore, so they agree with every
//! other read and obey the same access rules.

mod catalog;

use std::collections::{BTreeMap, HashMap};
use std::fmt::{Display, Write};
use std::fs;

use catalog::{GROUPS, Group, Metric, Reading};

use crate::datastore::{Caller, Datastore, Selector, Source};
use crate::logging::{audit, dropped_lines};
use crate::schema::{Kind, SchemaNode, ValueKind};
use crate::tree::sink::{Mark, to_string};
use crate::tree::{Content, Element, Filter, Format, Path, Result, Sink, Step, View};

pub const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// All metrics that `caller` may see. It may block.
pub fn render(datastore: &Datastore, caller: &Caller) -> Result<String> {
    let (mut sampler, filter) = Sampler::new(datastore.root());
    read(datastore, caller, filter, &mut sampler)?;
    let mut text = String::new();
    for family in &sampler.families {
        let Metric(name, _, reading, help) = family.metric;
        let name = format!("osiris_{name}");
        describe(&mut text, &name, *reading, help);
        for (labels, value) in &family.samples {
            sample(&mut text, &name, labels, value);
        }
    }
    write_own(&mut text, datastore);
    Ok(text)
}

/// Returns once the thread of the engines has given its state, at a cost that does not grow with
/// the network.
pub fn probe(datastore: &Datastore) {
    let (root, mut filter) = (datastore.root(), Filter::nothing());
    for node in find(root, [catalog::ISIS, "system-counters"]) {
        filter.add(&Path::from(node), Filter::everything());
    }
    to_string(Format::Xml, |sink| {
        _ = read(datastore, &Caller::server(), filter, sink);
    });
}

fn read(
    datastore: &Datastore,
    caller: &Caller,
    filter: Filter,
    sink: &mut dyn Sink,
) -> Result<bool> {
    let view = View {
        content: Content::State,
        ..View::default()
    };
    let reader = datastore.reader(caller, Source::Operational);
    let reader = reader.without_implied_defaults();
    reader.write(&Selector::Filter(filter), &view, sink)
}

/// What no YANG module has.
fn write_own(text: &mut String, datastore: &Datastore) {
    use Reading::{Counter, Gauge};
    let mut add = |name, reading, help, labels, value: u64| {
        describe(text, name, reading, help);
        sample(text, name, labels, value);
    };
    let version = concat!("version=\"", env!("CARGO_PKG_VERSION"), "\"");
    add("osiris_build_info", Gauge, "The version.", version, 1);
    let commits = datastore.revision().id;
    add("osiris_commits_total", Counter, "Commits.", "", commits);
    let (help, value) = (
        "Whether the last write failed.",
        datastore.store_is_failing(),
    );
    add("osiris_store_failing", Gauge, help, "", value.into());
    let (help, value) = ("Failed logins.", audit::failed_logins());
    add("osiris_login_failures_total", Counter, help, "", value);
    let (help, value) = ("Lines that the log's reader missed.", dropped_lines());
    add("osiris_log_dropped_lines_total", Counter, help, "", value);
    if let Some(bytes) = resident_bytes() {
        add(
            "process_resident_memory_bytes",
            Gauge,
            "Resident memory.",
            "",
            bytes,
        );
    }
}

fn resident_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|it| it.strip_prefix("VmRSS:"))?;
    Some(line.strip_suffix("kB")?.trim().parse::<u64>().ok()? << 10)
}

fn describe(text: &mut String, name: &str, reading: Reading, help: &str) {
    let kind = match reading {
        Reading::Counter => "counter",
        _ => "gauge",
    };
    // Writing to a string cannot fail.
    let _ = writeln!(text, "# HELP {name} {help}\n# TYPE {name} {kind}");
}

fn sample(text: &mut String, name: &str, labels: &str, value: impl Display) {
    let _ = match labels {
        "" => writeln!(text, "{name} {value}"),
        _ => writeln!(text, "{name}{{{labels}}} {value}"),
    };
}

/// The nodes at a path of the catalog. Modules that replace the built-in ones may lack them.
fn find(root: SchemaNode, path: impl IntoIterator<Item = &'static str>) -> Vec<SchemaNode> {
    let steps = path.into_iter().flat_map(|part| part.split('/'));
    steps.fold(vec![root], |parents, step| {
        let children = |parent: SchemaNode| step.split('|').filter_map(move |it| parent.child(it));
        parents.into_iter().flat_map(children).collect()
    })
}

struct Family {
    group: &'static Group,
    metric: &'static Metric,
    /// By their labels.
    samples: BTreeMap<String, u64>,
}

/// Keeps the samples of the nodes that pass, and nothing else.
#[derive(Default)]
struct Sampler {
    families: Vec<Family>,
    /// The family of each leaf that is read, and of each list that is counted.
    sources: HashMap<SchemaNode, usize>,
    /// The families that count a list within this list's entries.
    counted_within: HashMap<SchemaNode, Vec<usize>>,
    open: Path,
}

impl Sampler {
    /// With the filter that selects what it needs.
    fn new(root: SchemaNode) -> (Self, Filter) {
        let (mut this, mut filter) = (Self::default(), Filter::nothing());
        for (group, metric) in GROUPS
            .iter()
            .flat_map(|it| it.metrics.iter().map(move |m| (it, m)))
        {
            let (index, mut samples) = (this.families.len(), BTreeMap::new());
            for node in find(root, group.base.iter().copied().chain([metric.1])) {
                this.sources.insert(node, index);
                let leaf = node.keys().first().copied().unwrap_or(node);
                filter.add(&Path::from(leaf), Filter::everything());
                // An empty list is never written, and must count as 0.
                if node.kind == Kind::List {
                    match node.ancestry().skip(1).find(|it| it.kind == Kind::List) {
                        Some(list) => this.counted_within.entry(list).or_default().push(index),
                        None => _ = samples.insert(String::new(), 0),
                    }
                }
            }
            this.families.push(Family {
                group,
                metric,
                samples,
            });
        }
        (this, filter)
    }
}

impl Family {
    /// The sample for what is within `path`.
    fn at(&mut self, path: &[Step]) -> &mut u64 {
        let keys = path.iter().filter_map(|it| Some(it.key.last()?.as_str()));
        // Alternatives are always the last step before the leaf.
        let values = keys.chain(path.last().map(|step| step.node.name));
        let label = |(name, value): (&&str, &str)| {
            let value = value.replace('\\', r"\\").replace('"', "\\\"");
            format!("{name}=\"{}\"", value.replace('\n', r"\n"))
        };
        let labels = Vec::from_iter(self.group.labels.iter().zip(values).map(label));
        self.samples.entry(labels.join(",")).or_default()
    }
}

impl Sink for Sampler {
    fn open(&mut self, step: &Step, _: Mark) {
        if let Some(&index) = self.sources.get(&step.node) {
            *self.families[index].at(&self.open) += 1;
        }
        self.open.push(step.clone());
        for &index in self.counted_within.get(&step.node).into_iter().flatten() {
            self.families[index].at(&self.open);
        }
    }

    fn close(&mut self, _: SchemaNode) {
        self.open.pop();
    }

    fn leaf(&mut self, node: SchemaNode, text: &str, _: ValueKind, _: Mark) {
        if let Some(&index) = self.sources.get(&node) {
            let family = &mut self.families[index];
            *family.at(&self.open) = match family.metric.2 {
                Reading::Unless(value) => u64::from(text != value),
                _ => text.parse().unwrap_or_default(),
            };
        }
    }

    fn markup(&mut self, _: SchemaNode, _: &Element) {}
}
