//! An LSP's links: TLVs 2, 22, 138 and 222.

use std::net::Ipv4Addr;

use osiris_engine::NodeId;
use osiris_engine::wire::{IsNeighbor, MultiPart, NarrowMetrics, Srlg, Tlv};

use super::{each, link, segments, srv6, write_list};
use crate::isis::dialect::Dialect;
use crate::tree::Writer;

pub fn write_srlgs(out: &mut Writer<'_>, links: &[MultiPart<Srlg<'_>>]) {
    write_list(out, ["links-srlgs", "links"], links.iter(), |out, link| {
        write_srlg(out, &link.whole())
    });
}

pub fn write(
    out: &mut Writer<'_>,
    tlvs: &[Tlv<'_>],
    links: &[MultiPart<IsNeighbor<'_>>],
    dialect: Dialect,
) {
    let narrow = each!(tlvs, Tlv::NarrowNeighbors(all) => all.clone()).flatten();
    write_neighbors(
        out,
        "is-neighbor",
        narrow.map(|link| (link.id, link.metrics)),
        |out, parallel| write_instances(out, parallel, write_narrow_metrics),
    );
    let wide = links
        .iter()
        .filter(|it| it.topology.is_none())
        .map(|it| it.whole());
    write_neighbors(
        out,
        "extended-is-neighbor",
        wide.map(|link| (link.id, link)),
        |out, parallel| write_wide_links(out, parallel, dialect),
    );

    let links = sorted(links.iter().filter_map(|it| {
        let link = it.whole();
        Some(((it.topology?, link.id), link))
    }));
    write_list(
        out,
        ["mt-is-neighbor", "neighbor"],
        links.chunk_by(is_parallel),
        |out, parallel| {
            let (topology, neighbor) = parallel[0].0;
            out.leaf("mt-id", topology.0);
            out.leaf("neighbor-id", neighbor);
            write_wide_links(out, parallel, dialect);
        },
    );
}

/// The leaves that TLVs 2, 128 and 130 share.
pub fn write_narrow_metrics(out: &mut Writer<'_>, metrics: &NarrowMetrics) {
    out.leaf("i-e", metrics.external);
    out.container("default-metric", |out| out.leaf("metric", metrics.default));
    for (name, metric) in [
        ("delay-metric", metrics.delay),
        ("expense-metric", metrics.expense),
        ("error-metric", metrics.error),
    ] {
        out.container(name, |out| {
            out.optional_leaf("metric", metric);
            out.leaf("supported", metric.is_some());
        });
    }
}

/// Parallel links are the instances of one neighbour.
fn write_neighbors<T>(
    out: &mut Writer<'_>,
    container: &str,
    links: impl Iterator<Item = (NodeId, T)>,
    fill: impl Fn(&mut Writer<'_>, &[(NodeId, T)]),
) {
    let links = sorted(links);
    if links.is_empty() {
        return;
    }
    out.container(container, |out| {
        for parallel in links.chunk_by(is_parallel) {
            out.entry("neighbor", &[&parallel[0].0], |out| fill(out, parallel));
        }
    });
}

fn write_instances<K, T>(
    out: &mut Writer<'_>,
    parallel: &[(K, T)],
    fill: impl Fn(&mut Writer<'_>, &T),
) {
    out.container("instances", |out| {
        for (id, (_, link)) in parallel.iter().enumerate() {
            out.entry("instance", &[&id], |out| fill(out, link));
        }
    });
}

/// Parallel links keep the order that they have in the LSP.
fn sorted<K: Copy + Ord, T>(links: impl Iterator<Item = (K, T)>) -> Vec<(K, T)> {
    let mut links: Vec<_> = links.collect();
    links.sort_by_key(|&(neighbor, _)| neighbor);
    links
}

fn is_parallel<K: Eq, T>(a: &(K, T), b: &(K, T)) -> bool {
    a.0 == b.0
}

fn write_wide_links<K>(out: &mut Writer<'_>, parallel: &[(K, IsNeighbor<'_>)], dialect: Dialect) {
    write_instances(out, parallel, |out, link| {
        out.leaf("metric", link.metric);
        link::write(out, link.sub_tlvs.clone());
        if dialect == Dialect::SrMpls {
            segments::write_adjacency_sids(out, [link].into_iter(), dialect);
        }
    });
    if dialect == Dialect::Sr {
        segments::write_adjacency_sids(out, parallel.iter().map(|(_, link)| link), dialect);
    }
    srv6::write_end_x_sids(out, parallel.iter().map(|(_, link)| link));
}

fn write_srlg(out: &mut Writer<'_>, link: &Srlg<'_>) {
    out.leaf("neighbor-id", link.neighbor);
    out.leaf("flags", link.flags);
    let is_numbered = link.flags & 1 != 0;
    for (name, id) in [
        ("link-local-id", link.local),
        ("link-remote-id", link.remote),
    ] {
        if is_numbered {
            out.leaf(name, Ipv4Addr::from_bits(id));
        } else {
            out.leaf(name, id);
        }
    }
    out.container("srlgs", |out| out.leaf_list("srlg", link.groups.clone()));
}
