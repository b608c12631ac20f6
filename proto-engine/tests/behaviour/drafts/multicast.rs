//! Computed multicast. Router `n` has the SRGB that starts at `n * 1000`, and the node SID `n`.

use std::collections::BTreeMap;
use std::net::IpAddr;

use fastrand::Rng;
use osiris_engine::drafts::multicast::*;
use osiris_engine::sr::Label;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;
use crate::random::{ROUTERS, World};

const GROUP: &str = "232.1.1.1";

fn address(text: &str) -> IpAddr {
    text.parse().unwrap()
}

fn pin(upstream: u32, node: u32, downstream: Option<u32>) -> Pin {
    let upstream = Some(upstream);
    Pin {
        upstream,
        node,
        downstream,
    }
}

/// An entry's label, whether it delivers, and each branch's router with the labels of its next hops.
type Entry = (Option<u32>, bool, Vec<(u8, Vec<Vec<u32>>)>);

impl Lab {
    fn multicast(&mut self, number: u8, edit: impl FnOnce(&mut MulticastConfig)) {
        self.configure(number, |it| {
            edit(it.drafts.multicast.get_or_insert_default())
        });
    }

    fn group(&mut self, number: u8, group: &str, edit: impl FnOnce(&mut Group)) {
        self.multicast(number, |it| {
            edit(it.groups.entry(address(group)).or_default())
        });
    }

    fn tree(&mut self, number: u8, source: u8, group: &str) -> Option<Tree> {
        let snapshot = self.snapshot(number);
        snapshot
            .multicast_trees()?
            .get(system(source), address(group))
    }

    fn entries(&mut self, number: u8) -> Vec<Entry> {
        let labels = |hop: &NextHop| hop.labels.iter().map(|it| it.value()).collect();
        let branch = |it: &Branch| (it.router.0[5], it.next_hops.iter().map(labels).collect());
        let entry = |it: &Replication| {
            let branches = it.branches.iter().map(branch).collect();
            (it.label.map(Label::value), it.delivers, branches)
        };
        let tree = self.tree(number, 1, GROUP).unwrap();
        tree.entries.iter().map(entry).collect()
    }

    /// Sends one packet through the routers' tables, and lists who keeps a copy, once for each.
    fn copies(&mut self, source: u8, group: &str, rng: &mut Rng) -> Vec<u8> {
        let numbers: Vec<_> = self.numbers().collect();
        let trees = numbers.iter().map(|&it| (it, self.tree(it, source, group)));
        let trees: BTreeMap<_, _> = trees.collect();
        let (mut kept, mut packets) = (Vec::new(), vec![(source, Vec::<Label>::new())]);
        for _ in 0..1000 {
            let Some((here, labels)) = packets.pop() else {
                kept.sort_unstable();
                return kept;
            };
            let (top, rest) = (labels.first().copied(), labels.get(1..).unwrap_or_default());
            let mut forward = |hops: &[NextHop]| {
                let hop = rng.choice(hops).expect("a next hop");
                packets.push((hop.neighbor.0[5], [&hop.labels[..], rest].concat()));
            };
            if let Some(unicast) = top.and_then(|it| self.labels(here).get(&it)) {
                forward(&unicast.next_hops);
                continue;
            }
            let mut entries = trees[&here].iter().flat_map(|it| &it.entries);
            let entry = entries.find(|it| it.label == top).expect("an entry");
            assert!(rest.is_empty());
            kept.extend(entry.delivers.then_some(here));
            entry.branches.iter().for_each(|it| forward(&it.next_hops));
        }
        panic!("the packet is in a loop");
    }
}

/// Router 1 is a source with SID 500, and 5 and 6 receive.
///
/// ```text
/// 1 - 2 - 3 - 4 - 5
///  \      |
///   `-7-- 6      (these two links cost 50)
/// ```
fn fork() -> Lab {
    let mut lab = Lab::new(7).with_segments();
    for (a, b) in [(1, 2), (2, 3), (3, 4), (4, 5), (3, 6)] {
        lab.link(a, b, 10);
    }
    lab.link(1, 7, 50);
    lab.link(7, 6, 50);
    (1..=7).for_each(|number| lab.multicast(number, |_| {}));
    lab.group(1, GROUP, |it| it.membership.sid = Some(500));
    for number in [5, 6] {
        lab.group(number, GROUP, |it| it.membership.receives = true);
    }
    lab.run(3);
    lab
}

#[test]
fn only_the_root_the_leaves_and_the_branch_point_hold_state() {
    let mut lab = fork();
    assert_eq!(
        lab.entries(1),
        [(None, false, vec![(3, vec![vec![2003, 3500]])])]
    );
    let branches = vec![(5, vec![vec![4005, 5500]]), (6, vec![vec![6500]])];
    assert_eq!(lab.entries(3), [(Some(3500), false, branches)]);
    assert_eq!(lab.entries(5), [(Some(5500), true, vec![])]);
    assert_eq!([2, 4, 7].map(|it| lab.entries(it).len()), [0; 3]);
}

#[test]
fn a_router_without_the_extension_is_tunnelled_through() {
    let mut lab = fork();
    lab.configure(3, |it| it.drafts.multicast = None);
    lab.run(2);
    let branches = vec![(5, vec![vec![3005, 5500]]), (6, vec![vec![3006, 6500]])];
    assert_eq!(lab.entries(2), [(Some(2500), false, branches)]);
    assert_eq!(lab.copies(1, GROUP, &mut Rng::with_seed(1)), [5, 6]);
}

#[test]
fn of_equal_paths_the_one_from_the_lowest_id_is_the_tree() {
    let (mut lab, _) = Lab::clos(2, 3);
    lab = lab.with_segments();
    (1..=5).for_each(|number| lab.multicast(number, |_| {}));
    lab.group(3, GROUP, |it| it.membership.sid = Some(500));
    for number in [4, 5] {
        lab.group(number, GROUP, |it| it.membership.receives = true);
    }
    lab.run(3);
    let entries = [1, 2].map(|spine| lab.tree(spine, 3, GROUP).unwrap().entries.len());
    assert_eq!(entries, [1, 0]);
}

#[test]
fn a_pinned_tree_goes_by_its_waypoint_while_that_lives() {
    let (mut lab, rng) = (fork(), &mut Rng::with_seed(1));
    lab.group(1, GROUP, |it| {
        it.pins = vec![pin(501, 6, None), pin(500, 7, Some(501))]
    });
    lab.run(2);
    let branches = vec![(5, vec![vec![2005, 5500]]), (7, vec![vec![7500]])];
    assert_eq!(lab.entries(1), [(None, false, branches)]);
    assert_eq!(
        lab.entries(7),
        [(Some(7500), false, vec![(6, vec![vec![6501]])])]
    );
    assert_eq!(lab.entries(3), []);
    assert_eq!(lab.copies(1, GROUP, rng), [5, 6]);

    lab.crash(7);
    lab.run(5);
    assert_eq!(lab.entries(6), [(Some(6500), true, vec![])]);
    assert_eq!(lab.copies(1, GROUP, rng), [5, 6]);
}

#[test]
fn a_prefix_or_a_lower_source_keeps_a_contested_sid() {
    let mut lab = fork();
    lab.group(2, GROUP, |it| it.membership.sid = Some(500));
    lab.group(2, "232.2.2.2", |it| it.membership.sid = Some(7));
    lab.run(2);
    let trees = [(1, GROUP), (2, GROUP), (2, "232.2.2.2")].map(|(s, g)| lab.tree(3, s, g).unwrap());
    let verdicts = trees.map(|it| (it.is_in_conflict, it.entries.len()));
    assert_eq!(verdicts, [(false, 1), (true, 0), (true, 0)]);
}

fn sid(index: u32) -> Vec<u8> {
    tlv(1, &index.to_be_bytes())
}

#[test]
fn the_sub_tlvs_have_the_documented_layout() {
    let mut lab = fork();
    lab.group(1, GROUP, |it| it.pins = vec![pin(500, 6, None)]);
    lab.group(1, "ff3e::1", |it| it.membership.receives = true);
    lab.run(2);
    let lsp = lab.lsp(5, lsp_id(1, 0)).unwrap();
    assert_eq!(
        values(lsp.bytes(), 144),
        [[0, 0, 250, 4, 0x02, 0x4f, 0x53, 1]]
    );
    let holds = |code, octets: &[u8]| {
        let mut all = values(lsp.bytes(), code).into_iter();
        all.any(|value| value.windows(octets.len()).any(|it| it == octets))
    };
    let binding = tlv(250, &[vec![0x80, 0, 232, 1, 1, 1], sid(500)].concat());
    let roles = [tlv(1, &[]), sid(1), sid(500), sid(500), sid(6), tlv(1, &[])];
    assert!(holds(135, &[binding, tlv(251, &roles.concat())].concat()));
    assert!(holds(
        236,
        &tlv(250, &[&[0x40, 0, 0xff, 0x3e][..], &[0; 13], &[1]].concat())
    ));
}

#[test]
fn a_peer_counts_only_with_the_same_algorithm_and_sound_sub_tlvs() {
    let (lab, wire, _) = Lab::with_peer();
    let mut lab = lab.with_segments();
    lab.multicast(1, |_| {});
    lab.group(2, GROUP, |it| it.membership.receives = true);
    let source = tlv(250, &[vec![0x80, 0, 232, 1, 1, 1], sid(500)].concat());
    let circle = [sid(500), sid(1), sid(501), sid(501), sid(2), sid(500)].concat();
    let own = [0x02, 0x4f, 0x53, 1];
    let cases = [
        (own, source.clone(), Some(1)),
        (own, [source.clone(), tlv(251, &circle)].concat(), Some(1)),
        (
            own,
            [source.clone(), tlv(251, &circle[..20])].concat(),
            Some(1),
        ),
        ([0x00, 0x80, 0x37, 1], source, None),
        (own, tlv(250, &[0x80, 0, 232, 1, 1, 1]), None),
        (own, tlv(250, &[0x80, 0, 232, 1, 1, 1, 1, 3, 0, 1, 0]), None),
    ];
    for (sequence, (algorithm, sub_tlvs, expected)) in (1..).zip(cases) {
        let sub_tlvs = [tlv(3, &[0x40, 0, 0, 0, 0, 99]), sub_tlvs].concat();
        let prefix = [0, 0, 0, 0, 0x60, 192, 0, 2, 1, sub_tlvs.len() as u8];
        let tlvs = [
            neighbor(1, 10),
            tlv(144, &[vec![0, 0], tlv(250, &algorithm)].concat()),
            tlv(135, &[&prefix[..], &sub_tlvs].concat()),
        ];
        lab.feed(&wire, &[lsp(PEER, &tlvs).sequence(sequence)]);
        let tree = lab.tree(2, PEER, GROUP);
        assert_eq!(tree.map(|it| it.entries.len()), expected, "case {sequence}");
    }
}

#[test]
fn a_pinned_tree_too_large_for_one_prefix_entry_arrives_whole() {
    let mut lab = fork();
    let absent = (200..240).map(|node| pin(500, node, None));
    let last = [pin(500, 7, Some(501)), pin(501, 6, None)];
    lab.group(1, GROUP, |it| it.pins = absent.chain(last).collect());
    lab.run(2);
    assert_eq!(lab.entries(6), [(Some(6501), true, vec![])]);
}

#[test]
fn every_receiver_in_reach_gets_exactly_one_copy() {
    let mut delivered = 0;
    for seed in 0..5 {
        let (mut world, rng) = (World::new(seed), &mut Rng::with_seed(seed));
        world.lab = world.lab.with_segments();
        let able = rng.choose_multiple(1..=ROUTERS, 7);
        let mut sources = Vec::new();
        for (index, group) in [(500, GROUP), (600, "ff3e::1")] {
            let mut receivers = rng.choose_multiple(able.iter().copied(), 5);
            receivers.sort_unstable();
            for &number in &able {
                let membership = Membership {
                    sid: Some(index + 10 * u32::from(number)),
                    receives: receivers.contains(&number),
                };
                // Each pin hangs from one of the segments before it.
                let first = membership.sid.unwrap();
                let count = rng.u32(0..4);
                let pins =
                    (1..=count).map(|n| pin(first + rng.u32(..n), rng.u32(1..=9), Some(first + n)));
                let pins = pins.collect();
                world.lab.group(number, group, |it| {
                    (it.membership, it.pins) = (membership, pins)
                });
                sources.push((number, group, receivers.clone()));
            }
        }
        for _ in 0..3 {
            (0..4).for_each(|_| world.change());
            world.lab.run(15);
            for (source, group, receivers) in &sources {
                let is_in_reach =
                    |it: &u8| it == source || world.lab.path(*source, loopback(*it)).is_some();
                let expected: Vec<_> = receivers.iter().copied().filter(is_in_reach).collect();
                assert_eq!(
                    world.lab.copies(*source, group, rng),
                    expected,
                    "seed {seed}"
                );
                delivered += expected.len();
            }
        }
    }
    assert!(delivered > 400, "{delivered}");
}
