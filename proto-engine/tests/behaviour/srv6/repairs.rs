//! The segment lists of TI-LFA. Random networks are in `reroute`.

use osiris_engine::wire::Behavior;

use super::*;

/// The SIDs of router 1's TI-LFA repair to a prefix, or why it has none.
fn repair(lab: &mut Lab, prefix: IpNet) -> Result<Vec<Ipv6Addr>, Option<PassedOver>> {
    lab.run(3);
    let snapshot = lab.snapshot(1);
    let first = &snapshot.protection(prefix).ok_or(None)?.alternates()[0];
    match first.passed_over {
        None => Ok(first.next_hop.sids.to_vec()),
        reason => Err(reason),
    }
}

/// A ring of five in which router 1 reaches 2 without their link by `1 - 5 - 4 - 3`. The wire is
/// that from 4 to 3. If it costs 10, either end can release a packet, and the farther is chosen.
fn ring(metric: u32) -> (Lab, Wire) {
    let mut lab = Lab::new(5).with_locators();
    for (a, b) in [(1, 2), (2, 3), (4, 5), (5, 1)] {
        lab.link(a, b, 10);
    }
    let wire = lab.link(4, 3, metric);
    lab.srv6(1, |it| it.ti_lfa = true);
    (lab, wire)
}

#[test]
fn a_repair_ends_with_a_sid_that_decapsulates() {
    let (mut lab, _) = ring(10);
    assert_eq!(
        repair(&mut lab, loopback6(2)),
        Ok(vec![address("fc00:0:3:2::")])
    );
    assert_eq!(repair(&mut lab, loopback(2)), Err(None));
    lab.srv6(1, |it| it.ti_lfa = false);
    assert_eq!(repair(&mut lab, loopback6(2)), Err(None));
}

#[test]
fn a_locator_that_others_have_too_steers_no_repair() {
    let changes: [fn(&mut Lab); 2] = [
        |lab| lab.srv6(3, |it| own(it, locator(3)).anycast = true),
        |lab| lab.srv6(2, |it| own(it, locator(3)).end = None),
    ];
    for change in changes {
        let (mut lab, _) = ring(10);
        lab.run(3);
        change(&mut lab);
        assert_eq!(
            repair(&mut lab, loopback6(2)),
            Ok(vec![address("fc00:0:4:2::")])
        );
    }
}

#[test]
fn a_repair_keeps_within_each_depth_on_its_way() {
    let too_many = Err(Some(PassedOver::TooManySids {
        needed: 2,
        allowed: 1,
    }));
    type Limit = fn(&mut Depths) -> &mut u8;
    let limits: [(u8, Limit, u8); 3] = [
        (1, |it| &mut it.h_encaps, 2),
        (4, |it| &mut it.segments_left, 1),
        (3, |it| &mut it.end_d, 2),
    ];
    for (number, limit, enough) in limits {
        let (mut lab, wire) = ring(100);
        lab.srv6(number, |it| *limit(&mut it.depths) = enough);
        let found = repair(&mut lab, locator(2));
        let expected = vec![lab.end_x(4, &wire, locator(4)), address("fc00:0:3:2::")];
        assert_eq!(found, Ok(expected));
        lab.srv6(number, |it| *limit(&mut it.depths) -= 1);
        assert_eq!(repair(&mut lab, locator(2)), too_many);
    }
}

#[test]
fn a_last_sid_that_pops_the_header_is_held_to_max_end_pop() {
    let too_many = Err(Some(PassedOver::TooManySids {
        needed: 2,
        allowed: 1,
    }));
    // End with USD, and with USP too.
    for (behavior, expected) in [(28, Ok(2)), (30, too_many)] {
        let (mut lab, _) = ring(100);
        lab.srv6(3, |it| {
            own(it, locator(3)).end = Some(Behavior(behavior));
            it.depths.end_pop = 1;
        });
        assert_eq!(repair(&mut lab, locator(2)).map(|it| it.len()), expected);
    }
}

#[test]
fn one_sid_needs_no_depth_at_all() {
    let (mut lab, _) = ring(10);
    (1..=5).for_each(|number| lab.srv6(number, |it| it.depths = Depths::default()));
    lab.srv6(3, |it| own(it, locator(3)).end = Some(Behavior(28)));
    assert_eq!(
        repair(&mut lab, locator(2)),
        Ok(vec![address("fc00:0:3:1::")])
    );
}

#[test]
fn a_flexible_locator_is_repaired_with_the_links_and_sids_of_its_algorithm() {
    let mut lab = Lab::new(5).with_locators();
    for ends in [[1, 2], [1, 4], [3, 2]] {
        lab.te_link(ends, 10, Some(1));
    }
    // The IGP would repair through router 5, or else over the first link from 4 to 3.
    for ends in [[1, 5], [5, 2], [4, 3]] {
        lab.te_link(ends, 10, None);
    }
    let wire = lab.te_link([4, 3], 50, Some(100));
    (1..=5).for_each(|number| lab.join_by_te_metric(number));
    lab.srv6(1, |it| it.ti_lfa = true);
    lab.run(5);
    let expected = vec![
        lab.end_x(4, &wire, flex_locator(4)),
        address("fc00:128:3:2::"),
    ];
    assert_eq!(repair(&mut lab, flex_locator(2)), Ok(expected));
    assert_eq!(repair(&mut lab, locator(2)), Ok(vec![]));
}

/// The repair of `1 - 2` over the peer and its costly link to router 101, which has these sub-TLVs.
/// Router 101 is a neighbour of router 2.
fn over_the_peer(of_link: &[Vec<u8>]) -> Result<Vec<Ipv6Addr>, Option<PassedOver>> {
    let (mut lab, wire) = with_peer();
    lab.srv6(1, |it| it.ti_lfa = true);
    // Router 2 would purge a fragment that is not its own, so it is stopped, within its holding time.
    lab.circuit(2, "e1", |it| it.hello_multiplier = PerLevel::both(100));
    lab.run(2);
    lab.crash(2);
    let link = [&system(101).0[..], &[0, 0, 0, 100], &counted(of_link)].concat();
    let depths = tlv(
        242,
        &[vec![192, 0, 2, 100, 0], tlv(23, &[41, 1, 42, 2, 45, 2])].concat(),
    );
    // Those of some other router, which are only passed on.
    let leaked = tlv(242, &[vec![192, 0, 2, 9, 1], tlv(23, &[41, 0])].concat());
    let own = |number| {
        let sid = end_sid(18, &format!("fc00:0:{number}:2::"), &[]);
        [
            leaked.clone(),
            depths.clone(),
            locators(&[entry(locator(number), 0, 0, &[sid])]),
        ]
        .concat()
    };
    let lsps = [
        lsp(PEER, &[neighbor(1, 10), tlv(22, &link), own(PEER)]),
        lsp(101, &[neighbor(PEER, 100), neighbor(2, 10), own(101)]),
        lsp(2, &[neighbor(101, 10)]).fragment(1),
    ];
    lab.feed(&wire, &lsps);
    repair(&mut lab, loopback6(2))
}

#[test]
fn an_end_x_sid_counts_only_within_a_locator_of_its_algorithm() {
    let end_x = |algorithm, behavior, text| {
        tlv(
            43,
            &[vec![0, algorithm, 0], sid(behavior, text, &[])].concat(),
        )
    };
    let (inside, last) = ("fc00:0:100:9::", address("fc00:0:101:2::"));
    let two = Ok(vec![address(inside), last]);
    assert_eq!(over_the_peer(&[end_x(0, 5, inside)]), two);
    assert_eq!(
        over_the_peer(&[end_x(0, 32, inside)]),
        Ok(vec![address(inside)])
    );
    for ignored in [
        end_x(0, 5, "fc00:0:99:9::"),
        end_x(1, 5, inside),
        end_x(0, 1, inside),
    ] {
        assert_eq!(over_the_peer(&[ignored]), Err(None));
    }
    // The link's Max End Pop takes the place of the router's, and matters only with PSP.
    let shallow = || tlv(15, &[42, 1]);
    assert_eq!(over_the_peer(&[end_x(0, 5, inside), shallow()]), two);
    assert_eq!(over_the_peer(&[end_x(0, 6, inside)]), two);
    let found = over_the_peer(&[end_x(0, 6, inside), shallow()]);
    assert!(matches!(found, Err(Some(PassedOver::TooManySids { .. }))));
}
