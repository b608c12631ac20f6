//! The area check.

use osiris_engine::drafts::area_check::AreaCheckConfig;
use osiris_engine::*;

use crate::forwarding::*;
use crate::lab::*;
use crate::peer::*;

const L1_LSP: u8 = 18;
const L1_PSNP: u8 = 26;

impl Lab {
    fn area_check(&mut self, number: u8, edit: impl FnOnce(&mut AreaCheckConfig)) {
        self.configure(number, |it| {
            edit(it.drafts.area_check.get_or_insert_default())
        });
    }

    fn place(&mut self, number: u8, levels: Levels, areas: &str) {
        self.configure(number, |it| {
            (it.levels, it.area_addresses) = (levels, area(areas))
        });
    }

    /// Each route with its metric and next hops.
    fn table(&self, number: u8) -> Vec<String> {
        let row = |(prefix, route): (_, &Route)| {
            let hops = route
                .next_hops
                .iter()
                .map(|hop| format!(" {}", hop.address));
            format!("{prefix} {}{}", route.metric, hops.collect::<String>())
        };
        self.routes(number).iter().map(row).collect()
    }

    /// Nothing is sent again or asked for, over several rounds of CSNPs.
    fn assert_at_rest(&mut self, wires: &[Wire]) {
        assert_eq!(self.tally(wires, &[L1_LSP, L1_PSNP], |lab| lab.run(35)), 0);
    }
}

/// Figure 1 of the draft: Spine-A, Spine-B, Leaf-A and Leaf-B are routers 1 to 4.
fn figure_1(is_checked: bool) -> (Lab, Vec<Wire>) {
    let mut lab = Lab::new(4);
    for (number, levels, areas, stub) in [
        (1, Levels::Both, "10 20", None),
        (2, Levels::Both, "10 20", None),
        (3, Levels::L1, "10", Some("192.168.10.1/24")),
        (4, Levels::L1, "20", Some("192.168.20.1/24")),
    ] {
        lab.place(number, levels, areas);
        lab.configure(number, |it| it.families.ipv6 = false);
        lab.set_link(number, "lo", |it| {
            it.addresses = Vec::from_iter(stub.map(net))
        });
        lab.circuit(number, "lo", |it| it.metric = PerLevel::both(Some(10)));
        if is_checked && levels == Levels::Both {
            lab.area_check(number, |_| {});
        }
    }
    let links = [(10, 1, 2), (20, 1, 3), (30, 2, 4), (40, 3, 2), (50, 1, 4)];
    let wires = links.map(|(subnet, first, second)| {
        let wire = lab.link(first, second, 10);
        for (number, host) in [(first, 1), (second, 2)] {
            let address = net(&format!("10.10.{subnet}.{host}/24"));
            lab.set_link(number, &wire.name, |it| it.addresses = vec![address]);
        }
        wire
    });
    lab.run(5);
    (lab, wires.into())
}

/// Two linked spines and `leaves` leaves from router 3 on, each in an area of its own.
fn fabric(leaves: u8, relay_spines: bool) -> (Lab, Vec<Wire>) {
    let (mut lab, mut wires) = Lab::clos(2, leaves);
    wires.push(lab.link(1, 2, 10));
    let areas: Vec<_> = (0..leaves).map(|it| format!("49.{:04}", it + 3)).collect();
    for number in 1..=leaves + 2 {
        lab.area_check(number, |it| it.relay_spines = relay_spines);
        match usize::from(number).checked_sub(3) {
            Some(leaf) => lab.place(number, Levels::L1, &areas[leaf]),
            None => lab.place(number, Levels::Both, &areas.join(" ")),
        }
    }
    lab.run(15);
    (lab, wires)
}

#[test]
fn without_the_check_leaf_a_has_the_table_of_figure_3() {
    // No other area is in reach, so there is no default route, of which section 2.3 warns.
    let expected = [
        "10.10.10.0/24 20 10.10.20.1 10.10.40.2",
        "10.10.30.0/24 20 10.10.40.2",
        "10.10.50.0/24 20 10.10.20.1",
        "192.168.20.0/24 30 10.10.20.1 10.10.40.2",
    ];
    assert_eq!(figure_1(false).0.table(3), expected);
}

#[test]
fn an_ordinary_leaf_a_has_the_table_of_figure_4() {
    let (mut lab, wires) = figure_1(true);
    let expected = [
        "0.0.0.0/0 10 10.10.20.1 10.10.40.2",
        "10.10.10.0/24 20 10.10.20.1 10.10.40.2",
        "10.10.30.0/24 20 10.10.40.2",
        "10.10.50.0/24 20 10.10.20.1",
    ];
    assert_eq!(lab.table(3), expected);
    assert_eq!(lab.origins(3, Level::L1), [1, 2, 3]);
    // Figure 2.
    assert_eq!(lab.origins(1, Level::L1), [1, 2, 3, 4]);
    assert_eq!(lab.origins(1, Level::L2), [1, 2]);
    assert_eq!(
        lab.path(1, net("0.0.0.0/0")),
        None,
        "spines would form a loop"
    );
    lab.assert_at_rest(&wires);

    lab.area_check(1, |it| it.attached = false);
    lab.run(2);
    assert_eq!(lab.path(3, net("0.0.0.0/0")), Some((10, vec![2])));

    lab.configure(1, |it| it.drafts.area_check = None);
    lab.run(1);
    assert_eq!(lab.origins(3, Level::L1), [1, 2, 3, 4]);
}

#[test]
fn a_spine_has_many_areas_and_trims_only_its_hellos() {
    let (mut lab, wires) = fabric(6, true);
    let hello = |lab: &mut Lab, wire| lab.watch(1, wire, P2P_HELLO, |it| it.run(2)).remove(0).1;
    let to_leaf = hello(&mut lab, &wires[0]);
    assert_eq!(values(&to_leaf, 1), [[3, 0x49, 0, 3]]);
    assert_eq!(to_leaf[7], 0, "the maximum that any router accepts");
    assert_eq!(values(&hello(&mut lab, &wires[12]), 1)[0].len(), 6 * 4);
    for level in Level::ALL {
        let own = lab.snapshot(1).lsp(level, lsp_id(1, 0)).unwrap().clone();
        assert_eq!(values(own.bytes(), 1)[0].len(), 6 * 4);
    }

    // A leaf that moves finds the area that its spines' hellos no longer named.
    lab.place(3, Levels::L1, "49.0004");
    lab.run(15);
    assert_eq!(lab.origins(3, Level::L1), [1, 2, 3, 4]);
}

#[test]
fn every_leaf_is_reached_after_any_link_fails() {
    for relay_spines in [true, false] {
        let (mut lab, wires) = fabric(4, relay_spines);
        for (index, wire) in (0..).zip(&wires[..8]) {
            let ends = [1 + index / 4, 3 + index % 4];
            for up in [false, true] {
                for end in ends {
                    lab.set_link(end, &wire.name, |it| it.up = up);
                }
                lab.run(4);
                let mut plane = Plane::of(&lab);
                for (from, to) in (3..=6).flat_map(|a| (3..=6).map(move |b| (a, b))) {
                    // The plane matches prefixes exactly.
                    let routes = plane.routes.get_mut(&from).unwrap();
                    assert!(!routes.contains_key(&loopback(to)));
                    if from != to {
                        let default = routes[&net("0.0.0.0/0")].clone();
                        routes.insert(loopback(to), default);
                        let fates = plane.send(from, loopback(to), &[]);
                        assert!(fates.iter().all(|it| matches!(it, Fate::Delivered(_))));
                    }
                }
            }
        }
        lab.assert_at_rest(&wires);
    }
}

#[test]
fn unrelayed_a_spines_lsp_crosses_each_of_its_links_once() {
    let (mut lab, wires) = fabric(6, false);
    let sent = lab.tally(&wires, &[L1_LSP], |lab| {
        lab.configure(1, |it| it.hostname = Some("new".into()));
        lab.run(30);
    });
    assert_eq!(sent, 7);
    assert_eq!(lab.origins(5, Level::L1), [1, 2, 5]);
    let snapshot = lab.snapshot(1);
    let withheld: Vec<_> = snapshot.withheld_lsps().map(|(_, count)| count).collect();
    assert_eq!(withheld, [6, 0, 6, 6, 6, 6, 6], "e1, e13, e2 and so on");
}

#[test]
fn a_leaf_can_do_with_the_first_fragment_of_each_spine() {
    let (mut lab, wires) = fabric(4, false);
    let spines = [1, 2];
    for number in 1..=6 {
        lab.area_check(number, |it| it.whole_spines = false);
    }
    // Links that come up after fragment 0 has filled are listed in a later one.
    for up in [false, true] {
        for (spine, wire) in spines.into_iter().zip([&wires[0], &wires[4]]) {
            lab.set_link(spine, &wire.name, |it| it.up = up);
            let hosts = (0..250).map(|it| net(&format!("192.0.{spine}.{it}/32")));
            lab.set_link(spine, "lo", |it| it.addresses.extend(hosts.filter(|_| !up)));
        }
        lab.run(15);
    }
    let snapshot = lab.snapshot(3);
    let held: Vec<_> = snapshot.lsps(Level::L1).map(Lsp::id).collect();
    assert_eq!(held, [1, 2, 3].map(|it| lsp_id(it, 0)));
    let links = values(snapshot.lsp(Level::L1, held[0]).unwrap().bytes(), 22).concat();
    assert!(links.chunks(11).all(|it| it[5] != 3));
    assert_eq!(lab.path(3, net("0.0.0.0/0")), Some((10, spines.into())));
    assert_eq!(lab.path(1, net("192.0.2.249/32")), Some((10, vec![2])));
    lab.assert_at_rest(&wires);
}

#[test]
fn fragments_and_pseudonodes_follow_their_routers_areas() {
    let mut lab = Lab::new(4);
    lab.place(1, Levels::Both, "10 20");
    lab.area_check(1, |_| {});
    for (number, areas) in [(2, "10"), (3, "10"), (4, "20")] {
        lab.place(number, Levels::L1, areas);
    }
    let wires = [lab.lan(&[1, 2]), lab.link(1, 3, 10), lab.link(1, 4, 10)];
    let hosts = (0..200).map(|it| net(&format!("192.0.2.{it}/32")));
    lab.set_link(2, "lo", |it| it.addresses.extend(hosts));
    lab.run(5);
    let of_router_2 = |lab: &mut Lab, number| {
        let snapshot = lab.snapshot(number);
        let ids = snapshot.lsps(Level::L1).map(Lsp::id);
        ids.filter(|id| id.node.system == system(2)).count()
    };
    assert_eq!([2, 3, 4].map(|it| of_router_2(&mut lab, it)), [3, 3, 0]);
    lab.assert_at_rest(&wires);

    lab.set_link(2, "lo", |it| it.addresses.truncate(4));
    lab.run(3);
    assert_eq!(lab.path(3, host(199)), None);
}

#[test]
fn an_area_is_renumbered_without_losing_a_route() {
    let (mut lab, _) = Lab::line(4);
    for number in 1..=4 {
        lab.place(number, Levels::L1, "10");
        lab.area_check(number, |_| {});
    }
    lab.run(5);
    for (areas, number) in ["10 20", "20"]
        .into_iter()
        .flat_map(|it| (1..=4).map(move |n| (it, n)))
    {
        lab.place(number, Levels::L1, areas);
        lab.run(2);
        assert_eq!(lab.path(1, loopback(4)), Some((30, vec![2])));
        assert_eq!(lab.path(4, loopback(1)), Some((30, vec![3])));
    }
}

#[test]
fn what_a_leaf_held_before_is_not_repeated_and_ages_out() {
    let (mut lab, wires) = figure_1(false);
    for spine in [1, 2] {
        lab.area_check(spine, |_| {});
    }
    lab.configure(4, |it| it.hostname = Some("new".into()));
    lab.run(15);
    // Each CSNP of a spine leaves it out, so each brings it once.
    let sent = lab.tally(&wires[1..2], &[L1_LSP], |lab| lab.run(60));
    assert!(sent <= 8, "{sent}");
    lab.run(1300);
    assert_eq!(lab.origins(3, Level::L1), [1, 2, 3]);
    assert_eq!(lab.origins(1, Level::L1), [1, 2, 3, 4]);
    lab.assert_at_rest(&wires);
}
