//! What one router computes for the others, against what those really do.

use std::collections::BTreeSet;

use osiris_engine::sr::{Algorithm, Labels};
use osiris_engine::*;

use crate::lab::*;
use crate::mesh::*;
use crate::peer::{PEER, Script, lsp, neighbor, tlv};

/// From, to, and the labels with which packets arrive.
type Leg = (SystemId, SystemId, Labels);

fn meshes() -> impl Iterator<Item = (u64, Mesh)> {
    (0..6).map(|seed| {
        let mut mesh = Mesh::new(seed, Layout::Backbone);
        mesh.lab.configure(5, |it| it.overload = seed % 3 == 0);
        mesh.lab
            .configure(4, |it| it.flex_algos.retain(|_, _| seed != 2));
        mesh.lab.run(2);
        (seed, mesh)
    })
}

#[test]
fn any_routers_routes_and_paths_are_those_that_packets_take() {
    let mut labelled = 0;
    for (seed, mut mesh) in meshes() {
        let tables: Vec<_> = (1..=7).map(|number| mesh.tables(number)).collect();
        let atlases = mesh.lab.snapshot(1).atlases();
        let cases = (1..=7).flat_map(|it| [(it, Algorithm::SPF), (it, FLEX)]);
        for (from, algorithm) in cases {
            let context = format!("seed {seed}, router {from}, {algorithm:?}");
            let all = atlases
                .iter()
                .flat_map(|it| it.routes(system(from), algorithm));
            let computed: BTreeSet<_> = all
                .flatten()
                .flat_map(|it| {
                    let hops = it.next_hops.into_iter();
                    hops.map(move |(to, labels)| {
                        (it.prefix, it.metric, to, labels.unwrap_or_default())
                    })
                })
                .collect();
            let own = tables[usize::from(from) - 1]
                .iter()
                .filter(|it| it.0.0 == algorithm);
            let real = own.flat_map(|(&(_, prefix), route)| {
                let hops = route.next_hops.iter();
                hops.map(move |it| (prefix, route.metric, it.neighbor, it.labels.clone()))
            });
            assert_eq!(computed, real.collect(), "{context}");

            for to in (1..=7).filter(|&to| to != from) {
                let path = atlases[0].path(system(from), system(to), algorithm).ok();
                let route = tables[usize::from(from) - 1].get(&(algorithm, loopback(to)));
                assert_eq!(
                    path.as_ref().map(|it| it.metric),
                    route.map(|it| it.metric),
                    "{context}"
                );
                let legs = path.map(|it| legs_of(&it)).unwrap_or_default();
                assert_eq!(
                    legs,
                    walk(&tables, from, to, algorithm),
                    "{context}, to {to}"
                );
                labelled += legs.iter().filter(|it| !it.2.is_empty()).count();
            }
        }
    }
    assert!(labelled > 100, "{labelled}");
}

/// The steps from router to router, with each LAN crossed in one.
fn legs_of(path: &AtlasPath) -> BTreeSet<Leg> {
    let arriving = path.hops.iter().filter(|it| !it.link.to.is_pseudonode());
    let legs = arriving.flat_map(|hop| {
        let is_start = |it: &&AtlasHop| match hop.link.from.is_pseudonode() {
            true => it.link.to == hop.link.from,
            false => it.link == hop.link,
        };
        let labels = hop.labels.clone().unwrap_or_default();
        let starts = path.hops.iter().filter(is_start);
        Vec::from_iter(starts.map(|it| (it.link.from.system, hop.link.to.system, labels.clone())))
    });
    legs.collect()
}

fn walk(tables: &[Tables], from: u8, to: u8, algorithm: Algorithm) -> BTreeSet<Leg> {
    let route = tables[usize::from(from) - 1].get(&(algorithm, loopback(to)));
    let mut legs = BTreeSet::new();
    for hop in route.iter().flat_map(|it| it.next_hops.iter()) {
        legs.insert((system(from), hop.neighbor, hop.labels.clone()));
        legs.extend(walk(tables, hop.neighbor.0[5], to, algorithm));
    }
    legs
}

#[test]
fn parallel_links_are_paired_by_their_identifiers() {
    let mut lab = Lab::new(2).with_segments();
    for (there, back) in [(10, 30), (20, 20), (30, 10)] {
        let wire = lab.link(1, 2, there);
        lab.circuit(2, &wire.name, |it| it.metric = PerLevel::both(Some(back)));
    }
    lab.run(5);
    let (atlas, [a, b]) = (
        lab.snapshot(1).atlases().remove(0),
        [1, 2].map(|it| system(it).node()),
    );
    let back = |number: Option<u32>| atlas.links(b)[number.unwrap() as usize - 1].metric;
    let links = atlas.links(a);
    let pairs = links
        .iter()
        .zip(atlas.reverses(a))
        .map(|(it, number)| (it.metric, back(number)));
    assert_eq!(
        BTreeSet::from_iter(pairs),
        [(10, 30), (20, 20), (30, 10)].into()
    );
}

/// RFC 8918 section 3.2.
#[test]
fn what_a_purge_still_holds_is_ignored() {
    let (mut lab, wire, _) = Lab::with_peer();
    let ipv6 = tlv(236, &[0, 0, 0, 1, 0, 32, 0x20, 0x01, 0x0d, 0xb8]);
    let protocols = Script {
        tlvs: tlv(129, &[0x8e]),
        ..lsp(PEER, &[]).fragment(1)
    };
    lab.feed(&wire, &[lsp(PEER, &[neighbor(1, 10), ipv6])]);
    for (lifetime, is_routed) in [(1200, true), (0, false)] {
        let version = Script {
            lifetime,
            ..protocols.clone()
        };
        lab.feed(&wire, &[version]);
        let atlas = lab.snapshot(2).atlases().remove(0);
        let routes = atlas.routes(system(1), Algorithm::SPF).unwrap();
        let has_route = routes.iter().any(|it| it.prefix == net("2001:db8::/32"));
        assert_eq!(has_route, is_routed);
    }
}
