//! What `osiris-isis` shows of one flexible algorithm: its election, pruned links and routes.

use std::net::IpAddr;

use osiris_engine::sr::Algorithm;
use osiris_engine::wire::LinkAttribute;
use osiris_engine::{FlexAlgoLevel, Level, Participation, PrunedLink, Route, Snapshot};

use super::{write_hop, write_table};
use crate::isis::values::pruning_rule;
use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, snapshot: &Snapshot, algorithm: Algorithm) {
    let Some(state) = snapshot.flex_algo(algorithm) else {
        return;
    };
    for level in snapshot.levels() {
        out.entry("level", &[&level.number()], |out| {
            write_election(out, state.level(level));
            write_exclusions(out, snapshot, level, algorithm);
        });
    }
    let all = || state.routes().map(|(prefix, route)| (*prefix, route));
    write_table(
        out,
        "route",
        all,
        |prefix| state.route(prefix),
        |out, route| write_route(out, route),
    );
}

fn write_election(out: &mut Writer<'_>, level: &FlexAlgoLevel) {
    let participation = match level.participation {
        Participation::Active => "active",
        Participation::NoDefinition => "no-definition",
        Participation::Unsupported => "unsupported-definition",
        Participation::NoDataPlane => "no-data-plane",
    };
    out.leaf("participation", participation);
    out.optional_leaf(
        "definition-source",
        level.elected.as_ref().map(|it| it.source),
    );
    out.leaf("spf-runs", level.spf_runs);
}

fn write_exclusions(out: &mut Writer<'_>, snapshot: &Snapshot, level: Level, algorithm: Algorithm) {
    let routers = snapshot.participants(level, algorithm);
    out.leaf_list(
        "non-participant",
        routers.filter_map(|(it, takes_part)| (!takes_part).then_some(it)),
    );
    let mut links = snapshot.pruned_links(level, algorithm);
    while out.wants("pruned-link")
        && let Some(link) = links.next()
    {
        out.entry("pruned-link", &[], |out| write_pruned(out, &link));
    }
}

fn write_pruned(out: &mut Writer<'_>, link: &PrunedLink) {
    out.leaf("from", link.from);
    out.leaf("to", link.to);
    out.leaf("mt-id", link.topology.0);
    let local_id = link.identifiers.iter().find_map(|it| match it {
        LinkAttribute::LinkIds { local, .. } => Some(local),
        _ => None,
    });
    out.optional_leaf("local-id", local_id);
    let address = link.identifiers.iter().find_map(|it| match *it {
        LinkAttribute::LocalIpv4(address) => Some(IpAddr::from(address)),
        LinkAttribute::LocalIpv6(address) => Some(address.into()),
        _ => None,
    });
    out.optional_leaf("local-address", address);
    out.leaf("rule", pruning_rule(link.rule));
}

fn write_route(out: &mut Writer<'_>, route: &Route) {
    out.leaf("metric", route.metric);
    out.leaf("level", route.kind.level().number());
    for hop in route.next_hops.iter() {
        out.entry("next-hop", &[], |out| write_hop(out, hop));
    }
}
