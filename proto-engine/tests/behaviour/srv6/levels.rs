//! Locators that pass from one level to the other.

use osiris_engine::wire::Behavior;

use super::*;

const READVERTISED: u8 = 0x40;

/// `1 - 2 - 3`, of level 1, both and level 2.
fn border() -> Lab {
    let mut lab = Lab::new(3).with_locators();
    lab.te_link([1, 2], 10, Some(3));
    lab.te_link([2, 3], 10, Some(4));
    lab.configure(1, |it| it.levels = Levels::L1);
    lab.configure(2, |it| it.levels = Levels::Both);
    (1..=3).for_each(|number| lab.join_by_te_metric(number));
    lab.run(8);
    lab
}

#[test]
fn locators_go_up_with_their_algorithms_and_end_sids() {
    let mut lab = border();
    assert_eq!(lab.path(3, locator(1)), Some((20, vec![2])));
    assert_eq!(lab.path(3, flex_locator(1)), Some((7, vec![2])));
    assert!(!lab.states(2, Level::L2, 236, &packed(flex_locator(1))));
    for behavior in [1, 2] {
        lab.srv6(1, |it| {
            own(it, locator(1)).end = Some(Behavior(behavior.into()))
        });
        lab.run(3);
        let sub_tlvs = [
            flags(READVERTISED),
            end_sid(behavior, "fc00:0:1:1::", STRUCTURE),
            end_sid(18, "fc00:0:1:2::", STRUCTURE),
        ];
        assert!(lab.states(2, Level::L2, 27, &entry(locator(1), 10, 0, &sub_tlvs)));
    }
}

#[test]
fn a_leaked_locator_has_the_down_bit() {
    let mut lab = border();
    assert_eq!(lab.path(1, flex_locator(3)), None);
    lab.configure(2, |it| {
        it.policy.leaking.within = [net("fc00::/16")].into_iter().collect()
    });
    lab.run(3);
    assert_eq!(lab.path(1, flex_locator(3)), Some((7, vec![2])));
    assert_eq!(lab.routes(1)[&locator(3)].kind, RouteKind::L1InterArea);
    let head = [&[0, 0, 0, 4, 0x80, 128], &packed(flex_locator(3))[..]].concat();
    assert!(lab.states(2, Level::L1, 27, &head));
}

#[test]
fn a_summary_hides_neither_own_nor_flexible_locators() {
    let mut lab = border();
    lab.configure(2, |it| {
        _ = it.policy.summaries.entry(net("fc00::/16")).or_default()
    });
    lab.run(3);
    let prefixes = [locator(1), flex_locator(1), locator(2), net("fc00::/16")];
    let routed = prefixes.map(|it| lab.routes(3).contains_key(&it));
    assert_eq!(routed, [false, true, true, true]);
}

/// Whether router 1 leaks `locator(7)` with exactly these sub-TLVs, if the peer and a router behind
/// it say such things.
fn leaks(of_peer: &[Vec<u8>], of_other: &[Vec<u8>], expected: &[Vec<u8>]) -> bool {
    let (mut lab, wire) = with_peer();
    lab.configure(1, |it| {
        it.levels = Levels::Both;
        it.policy.leaking.within = [locator(7)].into_iter().collect();
    });
    let near = lsp(PEER, &[neighbor(1, 10), neighbor(101, 1), of_peer.concat()]);
    lab.feed(
        &wire,
        &[near, lsp(101, &[neighbor(PEER, 1), of_other.concat()])],
    );
    lab.run(3);
    lab.states(
        1,
        Level::L1,
        27,
        &[packed(locator(7)), counted(expected)].concat(),
    )
}

fn with(sub_tlvs: &[Vec<u8>]) -> Vec<u8> {
    locators(&[entry(locator(7), 0, 0, sub_tlvs)])
}

#[test]
fn anycast_survives_leaking() {
    let (anycast, other) = ([flags(READVERTISED | 0x08)], [flags(READVERTISED)]);
    let plain = |sub_tlvs: &[Vec<u8>]| tlv(236, &reach(locator(7), 0, sub_tlvs));
    let both = || with(&[flags(0x28)]);
    assert!(leaks(&[both()], &[], &anycast), "A overrides N");
    assert!(leaks(&[with(&[])], &[both()], &anycast), "one is enough");
    assert!(leaks(&[both(), plain(&[])], &[], &anycast));
    assert!(
        leaks(&[both(), plain(&[flags(0)])], &[], &other),
        "236 wins"
    );
    assert!(
        leaks(&[with(&[flags(0x80)])], &[], &[flags(0xc0)]),
        "X counts"
    );
}

#[test]
fn only_the_sids_that_count_are_leaked() {
    let good = [
        end_sid(4, "fc00:0:7:1::", STRUCTURE),
        end_sid(20, "fc00:0:7:2::", &[]),
    ];
    let bad = [
        end_sid(1, "fc00:0:8:1::", &[]),
        end_sid(5, "fc00:0:7:3::", &[]),
        end_sid(99, "fc00:0:7:4::", &[]),
        end_sid(1, "fc00:0:7:5::", &[STRUCTURE[0]; 2]),
        end_sid(1, "fc00:0:7:6::", &[[64, 32, 32, 1]]),
        tlv(5, &[0, 0, 1]),
        tlv(3, &[0, 0, 0, 0, 0, 9]),
    ];
    let parts = [with(&good[..1]), with(&bad), with(&good[1..])];
    assert!(leaks(&parts, &[], &[flags(READVERTISED), good.concat()]));
}
