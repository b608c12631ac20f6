//! Locators from a peer that conflict or are malformed (RFC 9352 sections 5 to 7).

use super::*;

const OTHER: u8 = 101;

/// The metric and algorithm of router 1's route to `locator(7)`, if the peer says one thing and a
/// router one unit behind it says another.
fn route(of_peer: &[Vec<u8>], of_other: &[Vec<u8>]) -> Option<(u32, Option<u8>)> {
    let (mut lab, wire) = with_peer();
    let near = lsp(
        PEER,
        &[neighbor(1, 10), neighbor(OTHER, 1), of_peer.concat()],
    );
    lab.feed(
        &wire,
        &[near, lsp(OTHER, &[neighbor(PEER, 1), of_other.concat()])],
    );
    let route = lab.routes(1).get(&locator(7))?;
    Some((route.metric, route.locator.map(|it| it.0)))
}

fn bare(metric: u8, algorithm: u8) -> Vec<u8> {
    locators(&[entry(locator(7), metric, algorithm, &[])])
}

fn plain(metric: u8) -> Vec<u8> {
    tlv(236, &reach(locator(7), metric, &[]))
}

#[test]
fn tlv_27_alone_gives_a_route_only_with_srv6_and_a_known_algorithm_and_topology() {
    assert_eq!(route(&[bare(5, 0)], &[]), Some((15, Some(0))));
    assert_eq!(route(&[bare(5, 1)], &[]), Some((15, Some(1))));
    let mut in_topology_2 = bare(5, 0);
    in_topology_2[3] = 2;
    for unusable in [bare(5, 2), bare(5, 128), in_topology_2] {
        assert_eq!(route(&[unusable], &[]), None);
    }

    let (mut lab, wire) = with_peer();
    lab.feed(&wire, &[lsp(PEER, &[neighbor(1, 10), bare(5, 0)])]);
    lab.configure(1, |it| it.srv6 = None);
    assert_eq!(lab.path(1, locator(7)), None);
    lab.srv6(1, |_| {});
    assert_eq!(lab.path(1, locator(7)), Some((15, vec![PEER])));
}

#[test]
fn tlv_236_is_preferred_whatever_the_metrics() {
    assert_eq!(route(&[bare(1, 0), plain(9)], &[]), Some((19, Some(0))));
    assert_eq!(route(&[bare(1, 0)], &[plain(9)]), Some((20, Some(0))));
}

#[test]
fn a_locator_with_two_algorithms_is_ignored() {
    assert_eq!(route(&[bare(1, 0), bare(1, 1)], &[]), None);
    assert_eq!(route(&[bare(1, 0)], &[bare(1, 128)]), None);
    assert_eq!(route(&[bare(1, 0), bare(1, 1)], &[bare(1, 0)]), None);
    assert_eq!(
        route(&[bare(1, 0), plain(9)], &[bare(1, 1)]),
        Some((19, None))
    );
}

#[test]
fn a_bad_size_voids_its_whole_tlv_and_no_other() {
    let too_long = [&[0, 0, 0, 1, 0, 0, 129][..], &[0; 18]].concat();
    for bad in [entry(net("::/0"), 1, 0, &[]), too_long] {
        let void = locators(&[entry(locator(7), 1, 0, &[]), bad]);
        assert_eq!(route(&[void, bare(5, 0)], &[]), Some((15, Some(0))));
    }
}

#[test]
fn bits_past_the_size_are_ignored() {
    let (mut lab, wire) = with_peer();
    let untidy = locators(&[entry(net("fc00:0:7f::/44"), 0, 0, &[])]);
    lab.feed(&wire, &[lsp(PEER, &[neighbor(1, 10), untidy])]);
    assert_eq!(lab.path(1, net("fc00:0:70::/44")), Some((10, vec![PEER])));
}
