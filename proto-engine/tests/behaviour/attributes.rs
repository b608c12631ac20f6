//! Link attributes, and what each application sees of them (RFC 9479).

use std::collections::BTreeSet;

use osiris_engine::wire::Application::{self, FlexAlgo, Lfa, RsvpTe, SrPolicy};
use osiris_engine::wire::{Joined, LspPdu, Tlvs};
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const ALL: [Application; 4] = [RsvpTe, SrPolicy, Lfa, FlexAlgo];
/// Masks as they are on the wire.
const ANY: &[u8] = &[0, 0];
const R: &[u8] = &[1, 0, 0x80];
const F: &[u8] = &[1, 0, 0x20];
const X: &[u8] = &[1, 0, 0x10];
const X_LEGACY: &[u8] = &[0x81, 0, 0x10];

fn specific(mask: &[u8], content: &[u8]) -> Vec<u8> {
    tlv(16, &[mask, content].concat())
}

fn te(metric: u8) -> Vec<u8> {
    tlv(18, &[0, 0, metric])
}

fn seen(sub_tlvs: &[Vec<u8>], application: Application) -> LinkAttributes {
    let (id, octets) = (system(9).node(), sub_tlvs.concat());
    let sub_tlvs = Tlvs::new(&octets);
    LinkAttributes::of(
        &wire::IsNeighbor {
            id,
            metric: 1,
            sub_tlvs,
        },
        application,
    )
}

#[test]
fn an_application_uses_one_form_of_a_link() {
    let overlong = [&[9, 0][..], &[0xff; 9]].concat();
    let cases = [
        ("legacy only", vec![te(1)], [1, 1, 1, 0]),
        (
            "the L flag",
            vec![te(1), specific(X_LEGACY, &te(2))],
            [1, 1, 1, 1],
        ),
        ("named", vec![te(1), specific(F, &te(2))], [1, 1, 2, 0]),
        (
            "named, without the attribute",
            vec![te(1), specific(F, &[])],
            [1, 1, 0, 0],
        ),
        (
            "empty masks",
            vec![te(1), specific(ANY, &te(2)), specific(X, &te(3))],
            [2, 2, 2, 3],
        ),
        (
            "the first of two",
            vec![specific(X, &te(2)), specific(X, &te(3))],
            [0, 0, 0, 2],
        ),
        (
            "L in one of two",
            vec![te(1), specific(X, &te(2)), specific(X_LEGACY, &[])],
            [1, 1, 1, 1],
        ),
        (
            "a mask of nine octets",
            vec![specific(&overlong, &te(2))],
            [0; 4],
        ),
        (
            "a user's application",
            vec![specific(&[0, 1, 0x10], &te(2))],
            [0; 4],
        ),
    ];
    for (case, sub_tlvs, expected) in cases {
        let found = ALL.map(|it| seen(&sub_tlvs, it).te_metric.unwrap_or(0));
        assert_eq!(found, expected, "{case}");
    }
}

#[test]
fn bandwidths_are_not_for_each_application_to_choose() {
    let float = |code, value: f32| tlv(code, &value.to_be_bytes());
    for (other, expected) in [(8.0, Some(8.0)), (9.0, None)] {
        let link = [specific(X, &float(9, 8.0)), specific(F, &float(9, other))];
        assert_eq!(
            seen(&link, FlexAlgo).max_bandwidth.map(Bandwidth::float),
            expected
        );
    }
    for (mask, is_used) in [(R, true), (&[1, 0, 0x90], false)] {
        let link = seen(&[specific(mask, &float(10, 8.0))], RsvpTe);
        assert_eq!(link.max_reservable_bandwidth.is_some(), is_used);
    }
}

#[test]
fn the_plain_group_overrides_the_first_extended_word() {
    let link = [tlv(14, &[0, 0, 0, 1, 0, 0, 0, 2]), tlv(3, &[0, 0, 0, 4])];
    assert_eq!(seen(&link, RsvpTe).admin_groups.words(), [4, 2]);
}

#[test]
fn a_generic_metric_cannot_stand_for_one_that_has_its_own_sub_tlv() {
    let link =
        [(2, 5), (3, 6), (3, 7), (128, 8)].map(|(kind, value)| tlv(17, &[kind, 0, 0, value]));
    let expected = [(MetricType::BANDWIDTH, 6), (MetricType(128), 8)];
    assert_eq!(seen(&link, RsvpTe).generic_metrics, expected.into());
}

#[test]
fn risks_belong_to_the_link_that_their_identifiers_name() {
    let far = [&system(9).0[..], &[0]].concat();
    let address = |host| tlv(6, &[10, 0, 0, host]);
    let link = |host| tlv(22, &[&far[..], &[0, 0], &tlv(1, &address(host))].concat());
    let legacy = |host, group| {
        tlv(
            138,
            &[&far[..], &[1, 10, 0, 0, host, 0, 0, 0, 0, 0, 0, 0, group]].concat(),
        )
    };
    let own = |mask: &[u8], identifiers: &[u8], group| {
        let length = [identifiers.len() as u8];
        tlv(
            238,
            &[&far, mask, &length, identifiers, &[0, 0, 0, group]].concat(),
        )
    };
    let tlvs = [
        link(1),
        link(2),
        legacy(1, 11),
        legacy(2, 12),
        own(F, &address(1), 21),
        own(F, &address(1), 22),
        own(X_LEGACY, &address(2), 23),
        own(X, &[], 24),
        own(X, &[address(1), address(2)].concat(), 25),
    ];
    let bytes = lsp(8, &tlvs).bytes();
    let node = [Lsp::new(LspPdu::parse(&bytes).unwrap().1, Time::ZERO)];
    let (joined, srlgs) = (Joined::read(&node), Srlgs::read(&node));
    let of =
        |index: usize| ALL.map(|it| Vec::from_iter(srlgs.of(&joined.links[index].whole(), it)));
    assert_eq!(of(0), [vec![11], vec![11], vec![21, 22], vec![]]);
    assert_eq!(of(1), [[12]; 4]);
}

#[test]
fn the_risks_read_for_one_neighbor_are_bounded() {
    let far = |number| [&system(number).0[..], &[0]].concat();
    let risks = |number, groups: std::ops::Range<u32>| {
        let groups = Vec::from_iter(groups.flat_map(u32::to_be_bytes));
        tlv(138, &[far(number), vec![0; 9], groups].concat())
    };
    let mut tlvs = Vec::from_iter((0..130).map(|it| risks(9, it * 32..it * 32 + 32)));
    tlvs.extend([risks(7, 0..3), neighbor(9, 1), neighbor(7, 1)]);
    let node = Vec::from_iter(tlvs.chunks(8).zip(0..).map(|(tlvs, number)| {
        let bytes = lsp(8, tlvs).fragment(number).bytes();
        Lsp::new(LspPdu::parse(&bytes).unwrap().1, Time::ZERO)
    }));
    let (joined, srlgs) = (Joined::read(&node), Srlgs::read(&node));
    let links = joined.links.iter().map(|it| it.whole());
    let counts = links.map(|link| (link.id.system.0[5], srlgs.of(&link, Lfa).len()));
    assert_eq!(BTreeSet::from_iter(counts), [(7, 3), (9, 4096)].into());
}

/// Router 1's link to router 2, once `edit` has set its attributes.
fn advertise(mode: AttributeMode, edit: impl FnOnce(&mut AttributeConfig)) -> Vec<Lsp> {
    let (mut lab, wires) = Lab::line(2);
    lab.configure(1, |config| config.attribute_mode = mode);
    lab.set_link(1, &wires[0].name, |link| link.speed = Some(1000));
    lab.circuit(1, &wires[0].name, |it| {
        edit(it.attributes.get_or_insert_default())
    });
    lab.run(3);
    assert_eq!(lab.faults(2), []);
    let snapshot = lab.snapshot(2);
    snapshot
        .fragments(Level::L2, system(1).node())
        .cloned()
        .collect()
}

#[test]
fn each_mode_sends_its_forms() {
    let values_of = [te(7), tlv(9, &[0x4c, 0xee, 0x6b, 0x28])].concat();
    let cases = [
        (AttributeMode::Legacy, values_of.clone(), (1, 0)),
        (
            AttributeMode::Transition,
            [values_of.clone(), specific(&[0x81, 0, 0x70], &[])].concat(),
            (1, 1),
        ),
        (
            AttributeMode::ApplicationSpecific,
            specific(&[1, 0, 0x70], &values_of),
            (0, 1),
        ),
    ];
    for (mode, expected, srlg_tlvs) in cases {
        let node = advertise(mode, |config| {
            config.common.te_metric = Some(7);
            config.srlgs = [5].into();
        });
        let found = |code| values(node[0].bytes(), code);
        // The entry's header, the link IDs and two addresses come first.
        assert_eq!(found(22)[0][11 + 10 + 12..], expected, "{mode:?}");
        assert_eq!((found(138).len(), found(238).len()), srlg_tlvs, "{mode:?}");
    }
}

#[test]
fn a_large_link_arrives_whole_for_every_application() {
    for mode in [
        AttributeMode::Transition,
        AttributeMode::ApplicationSpecific,
    ] {
        let generic = || (128..=255).map(|kind| (MetricType(kind), kind.into()));
        let node = advertise(mode, |config| {
            config.common.generic_metrics = generic().collect();
            config.common.admin_groups.insert(AdminGroups::LIMIT - 1);
            config.srlgs = (0..100).collect();
            let own = config.applications.entry(FlexAlgo).or_default();
            (own.te_metric, own.srlgs) = (Some(9), Some((100..200).collect()));
        });
        let (joined, srlgs) = (Joined::read(&node), Srlgs::read(&node));
        let [link] = &joined.links[..] else {
            panic!("{mode:?}: not one link")
        };
        for (application, te_metric, groups) in [(Lfa, None, 0..100), (FlexAlgo, Some(9), 100..200)]
        {
            let found = LinkAttributes::of(&link.whole(), application);
            assert_eq!(found.te_metric, te_metric);
            assert_eq!(found.generic_metrics, generic().collect());
            assert_eq!(found.admin_groups.words()[31], 1 << 31);
            assert_eq!(
                srlgs.of(&link.whole(), application),
                BTreeSet::from_iter(groups)
            );
        }
    }
}
