//! The output of `preview`.

use std::collections::BTreeMap;

use osiris_engine::wire::LspFlags;
use osiris_engine::{
    DroppedAdjacency, LspChange, MetricChange, NextHop, Outcome, Route, RouteChange, Subject,
    Unknown,
};

use crate::datastore::Call;
use crate::isis::state::write_hop;
use crate::isis::topology::NodeName;
use crate::isis::values::level_name;
use crate::schema::Value;
use crate::tree::{Branch, Writer};

/// In the order in which routes are listed.
const KINDS: [&str; 4] = ["lost", "gained", "moved", "changed"];

/// `may_hide` says that the candidate may have changes which the user cannot read.
pub fn write(call: &Call<'_>, outcomes: &BTreeMap<Value, Outcome>, may_hide: bool) -> Branch {
    let most_routes = call.input.get("max-routes").unwrap_or(usize::MAX);
    call.output(|out| {
        for (name, outcome) in outcomes {
            out.entry("instance", &[name], |out| {
                write_instance(out, outcome, most_routes)
            });
        }
        for (name, outcome) in outcomes {
            for unknown in &outcome.unknowns {
                out.entry("unknown", &[], |out| {
                    out.leaf("kind", kind_of_unknown(unknown));
                    out.leaf("instance", name);
                    out.leaf("message", unknown);
                });
            }
        }
        if may_hide {
            out.entry("unknown", &[], |out| {
                out.leaf("kind", "hidden-changes");
                out.leaf(
                    "message",
                    "any changes that you may not read, such as keys, are left out",
                );
            });
        }
    })
}

fn write_instance(out: &mut Writer<'_>, outcome: &Outcome, most_routes: usize) {
    for lsp in &outcome.lsps {
        out.entry("lsp", &[&lsp.level.number(), &lsp.id], |out| {
            write_lsp(out, lsp)
        });
    }
    for adjacency in &outcome.adjacencies {
        out.entry("adjacency", &[], |out| write_adjacency(out, adjacency));
    }
    for (algorithm, changes) in &outcome.routes {
        let mut changes: Vec<_> = changes.iter().map(|it| (kind_of_change(it), it)).collect();
        changes.sort_by_key(|(kind, _)| KINDS.iter().position(|it| it == kind));
        out.entry("algorithm", &[&algorithm.0], |out| {
            for kind in KINDS {
                out.leaf(kind, changes.iter().filter(|it| it.0 == kind).count());
            }
            for (kind, change) in changes.iter().take(most_routes) {
                out.entry("route", &[], |out| write_route(out, kind, change));
            }
        });
    }
}

fn write_lsp(out: &mut Writer<'_>, lsp: &LspChange) {
    let change = match lsp.flags {
        [None, _] => "added",
        [_, None] => "removed",
        _ => "changed",
    };
    out.leaf("change", change);
    for (name, flag) in [
        ("overload", LspFlags::OVERLOAD),
        ("attached", LspFlags::ATTACHED),
    ] {
        let [old, new] = lsp.flags.map(|it| it.is_some_and(|it| it.contains(flag)));
        out.optional_leaf(name, (old != new).then_some(new));
    }
    for change in &lsp.metrics {
        match change.subject {
            Subject::Link(node) => out.entry("link", &[], |out| {
                out.leaf("neighbor", NodeName(node));
                write_metrics(out, change);
            }),
            Subject::Prefix(prefix) => out.entry("prefix", &[], |out| {
                out.leaf("prefix", prefix);
                write_metrics(out, change);
            }),
        }
    }
    out.leaf_list("tlv", &lsp.tlvs);
}

fn write_metrics(out: &mut Writer<'_>, change: &MetricChange) {
    out.leaf("mt-id", change.topology.0);
    out.optional_leaf("old-metric", change.old);
    out.optional_leaf("new-metric", change.new);
}

fn write_adjacency(out: &mut Writer<'_>, adjacency: &DroppedAdjacency) {
    out.leaf("interface", &adjacency.interface);
    out.leaf("neighbor", adjacency.neighbor);
    out.leaf("level", level_name(adjacency.levels));
    out.leaf("reason", adjacency.reason);
    out.optional_leaf("returns", adjacency.returns.then_some(""));
}

fn write_route(out: &mut Writer<'_>, kind: &str, change: &RouteChange) {
    out.leaf("prefix", change.prefix);
    out.leaf("change", kind);
    out.optional_leaf("old-metric", change.old.as_ref().map(|it| it.metric));
    out.optional_leaf("new-metric", change.new.as_ref().map(|it| it.metric));
    for (list, route) in [("old-next-hop", &change.old), ("new-next-hop", &change.new)] {
        for hop in route.iter().flat_map(|it| it.next_hops.iter()) {
            out.entry(list, &[], |out| write_hop(out, hop));
        }
    }
}

fn kind_of_change(change: &RouteChange) -> &'static str {
    fn ways(route: &Route) -> impl Iterator<Item = impl PartialEq> {
        route
            .next_hops
            .iter()
            .map(|it: &NextHop| (&it.interface, it.address))
    }
    match (&change.old, &change.new) {
        (_, None) => "lost",
        (None, _) => "gained",
        (Some(old), Some(new)) if ways(old).eq(ways(new)) => "changed",
        _ => "moved",
    }
}

fn kind_of_unknown(unknown: &Unknown) -> &'static str {
    match unknown {
        Unknown::UnheardNeighbor(_) => "unheard-neighbor",
        Unknown::HelloAuthentication(_)
        | Unknown::LspAuthentication(_)
        | Unknown::ReverseMetric(_)
        | Unknown::Participants(_) => "neighbor-settings",
        Unknown::NewDis(_) => "new-dis",
        Unknown::LinkPrefixes(_) | Unknown::Carrier(_) | Unknown::ParallelLinks(..) => {
            "link-identity"
        }
        Unknown::OtherLevel => "other-level",
        Unknown::Unsettled | Unknown::Withheld(_) => "partial-database",
    }
}
