//! `protected-routes`, `unprotected-routes` and `protection-statistics`.

use std::collections::BTreeSet;

use ipnet::IpNet;
use osiris_engine::{Alternate, Protection, RepairMethod, Snapshot};

use crate::tree::Writer;

const METHODS: [(RepairMethod, &str); 3] = [
    (RepairMethod::Lfa, "ietf-isis:frr-protection-method-lfa"),
    (
        RepairMethod::RemoteLfa,
        "ietf-isis:frr-protection-method-rlfa",
    ),
    (
        RepairMethod::TiLfa,
        "osiris-segment-routing:frr-protection-method-ti-lfa",
    ),
];

pub fn write(out: &mut Writer<'_>, snapshot: &Snapshot) {
    if !snapshot.has_fast_reroute() {
        return;
    }
    out.container("protected-routes", |out| {
        each_route(out, "address-family-stats", snapshot, write_alternates);
    });
    out.container("unprotected-routes", |out| {
        each_route(out, "prefixes", snapshot, |out, prefix, protection| {
            if !protection.is_some_and(Protection::is_complete) {
                out.entry("prefixes", &[&family(prefix), &prefix], |_| {});
            }
        });
    });
    for (method, name) in METHODS {
        out.entry("protection-statistics", &[&name], |out| {
            write_statistics(out, snapshot, method)
        });
    }
}

/// Visits the routes that a read wants of a list whose second key is the prefix.
fn each_route(
    out: &mut Writer<'_>,
    list: &str,
    snapshot: &Snapshot,
    write: impl Fn(&mut Writer<'_>, IpNet, Option<&Protection>),
) {
    let prefixes: Box<dyn Iterator<Item = IpNet>> = match out.wanted_keys(list) {
        Some(keys) => {
            let named = keys
                .iter()
                .filter_map(|key| key.get(1)?.as_str().parse().ok());
            let routed = named.filter(|&prefix| snapshot.route(prefix).is_some());
            Box::new(routed.collect::<BTreeSet<_>>().into_iter())
        }
        None => Box::new(snapshot.routes().map(|(&prefix, _)| prefix)),
    };
    for prefix in prefixes {
        if !out.wants(list) {
            break;
        }
        write(out, prefix, snapshot.protection(prefix));
    }
}

/// The key has no room for the primary next hop, so an address that stands in for several is shown
/// once, in its best part.
fn write_alternates(out: &mut Writer<'_>, prefix: IpNet, protection: Option<&Protection>) {
    let mut alternates: Vec<_> = protection.iter().flat_map(|it| it.alternates()).collect();
    alternates.sort_by_key(|it| (it.next_hop.address, it.passed_over.is_some()));
    alternates.dedup_by_key(|it| it.next_hop.address);
    for alternate in alternates {
        out.entry(
            "address-family-stats",
            &[&family(prefix), &prefix, &alternate.next_hop.address],
            |out| write_alternate(out, alternate),
        );
    }
}

fn write_alternate(out: &mut Writer<'_>, alternate: &Alternate) {
    let kind = match alternate.method {
        _ if alternate.equal_cost => "ietf-isis:frr-alternate-type-equal-cost",
        RepairMethod::Lfa => "ietf-isis:frr-alternate-type-lfa",
        RepairMethod::RemoteLfa => "ietf-isis:frr-alternate-type-remote-lfa",
        RepairMethod::TiLfa => "ietf-isis:frr-alternate-tilfa",
        _ => "ietf-isis:frr-alternate-other",
    };
    out.leaf("alternate-type", kind);
    out.leaf("best", alternate.passed_over.is_none());
    out.optional_leaf("non-best-reason", alternate.passed_over);
    let coverage = alternate.coverage;
    let kinds = [
        (
            coverage.link,
            "ietf-isis:frr-protection-available-link-type",
        ),
        (
            coverage.node,
            "ietf-isis:frr-protection-available-node-type",
        ),
        (
            coverage.srlg,
            "ietf-isis:frr-protection-available-srlg-type",
        ),
        (
            coverage.downstream,
            "ietf-isis:frr-protection-available-downstream-type",
        ),
    ];
    out.container("protection-available", |out| {
        let available = kinds.iter().filter(|(holds, _)| *holds);
        out.leaf_list("protection-types", available.map(|(_, name)| name));
    });
    let (there, onward) = (alternate.metric_to_release, alternate.metric_from_release);
    out.leaf("alternate-metric-1", there.saturating_add(onward));
    out.leaf("alternate-metric-2", there);
    out.leaf("alternate-metric-3", onward);
    out.leaf("outgoing-interface", &alternate.next_hop.interface);
    out.leaf("release-point", alternate.release_point());
    out.leaf_list("outgoing-labels", &alternate.next_hop.labels);
    out.leaf_list("outgoing-sids", &*alternate.next_hop.sids);
}

/// A route counts as protected by each method that gives it an alternate that is the best.
fn write_statistics(out: &mut Writer<'_>, snapshot: &Snapshot, method: RepairMethod) {
    for name in ["ipv4", "ipv6"] {
        out.entry("address-family-stats", &[&name], |out| {
            let [mut total, mut protected, mut link, mut node] = [0; 4];
            for (&prefix, _) in snapshot.routes().filter(|(it, _)| family(**it) == name) {
                total += 1;
                if let Some(protection) = snapshot.protection(prefix)
                    && protection.is_complete()
                    && protection.best().any(|it| it.method == method)
                {
                    protected += 1;
                    link += u32::from(protection.best().all(|it| it.coverage.link));
                    node += u32::from(protection.best().all(|it| it.coverage.node));
                }
            }
            out.leaf("total-routes", total);
            out.leaf("unprotected-routes", total - protected);
            out.leaf("protected-routes", protected);
            out.leaf("link-protected-routes", link);
            out.leaf("node-protected-routes", node);
        });
    }
}

fn family(prefix: IpNet) -> &'static str {
    match prefix {
        IpNet::V4(_) => "ipv4",
        IpNet::V6(_) => "ipv6",
    }
}
