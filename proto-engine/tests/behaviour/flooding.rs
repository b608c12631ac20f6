use std::time::Duration;

use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

fn is_of(pdu: &[u8], number: u8) -> bool {
    pdu[12..18] == system(number).0
}

fn many(count: u8) -> Vec<Script> {
    (0..count)
        .map(|fragment| lsp(9, &[]).fragment(fragment))
        .collect()
}

#[test]
fn an_lsp_is_passed_on_exactly_without_the_frames_padding() {
    let (mut lab, wire, _) = Lab::with_peer();
    let sent = lsp(9, &[tlv(199, b"opaque"), tlv(3, &[0; 4])]).bytes();
    lab.send(&wire, &[&sent[..], &[0; 9]].concat());
    lab.run(1);
    let held = lab.lsp(2, lsp_id(9, 0)).unwrap();
    assert_eq!(
        (&held.bytes()[12..], held.received_lifetime()),
        (&sent[12..], 1199)
    );
    assert_eq!(lab.faults(1), []);
}

#[test]
fn a_malformed_tlv_costs_only_itself() {
    let (mut lab, wire, _) = Lab::with_peer();
    let (too_long_prefix, overrun) = (
        tlv(135, &[0, 0, 0, 0, 33, 192, 0, 2, 2, 0]),
        vec![137, 9, b'x'],
    );
    lab.feed(
        &wire,
        &[lsp(
            PEER,
            &[too_long_prefix, neighbor(1, 1), prefix(1, 0), overrun],
        )],
    );
    assert_eq!(
        (lab.path(2, host(1)), lab.path(2, host(2))),
        (Some((20, vec![1])), None)
    );
    let offset = 27 + identity().len();
    assert_eq!(
        lab.faults(1),
        [PduFault::LspError {
            lsp: lsp_id(PEER, 0),
            offset,
            tlv: Some(135)
        }]
    );
}

#[test]
fn a_bad_checksum_or_length_is_counted_and_dropped() {
    let (mut lab, wire, _) = Lab::with_peer();
    let mut pdu = lsp(9, &[prefix(1, 0)]).bytes();
    lab.send(&wire, &pdu[..30]);
    pdu[40] ^= 1;
    lab.send(&wire, &pdu);
    assert_eq!(
        (
            lab.lsp(1, lsp_id(9, 0)),
            lab.snapshot(1).counters(Level::L2).lsp_errors
        ),
        (None, 2)
    );
}

#[test]
fn an_lsp_whose_length_has_lost_trailing_zeros_is_dropped() {
    let (mut lab, wire, _) = Lab::with_peer();
    // The entry ends with the length of its sub-TLVs, which is zero.
    let whole = lsp(9, &[neighbor(PEER, 10)]).bytes();
    let mut damaged = whole.clone();
    damaged[9] -= 1;
    lab.send(&wire, &damaged);
    assert_eq!(lab.lsp(1, lsp_id(9, 0)), None);
    lab.send(&wire, &whole);
    assert_eq!(lab.lsp(1, lsp_id(9, 0)).unwrap().bytes(), whole);
}

#[test]
fn different_lsps_with_one_sequence_number_and_checksum_are_purged() {
    let (mut lab, wire, _) = Lab::with_peer();
    // Sums modulo 255 do not tell 0 from 255.
    let twins = [0, 255].map(|host| lsp(9, &[prefix(host, 0)]));
    assert_eq!(twins[0].bytes()[24..26], twins[1].bytes()[24..26]);
    lab.feed(&wire, &twins);
    assert!(lab.lsp(1, lsp_id(9, 0)).unwrap().is_purge());
}

#[test]
fn a_purge_with_a_wrong_checksum_cannot_use_up_the_sequence_numbers() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(&wire, &[lsp(9, &[])]);
    for (sequence, is_taken) in [(0x8000_0001, false), (2, true)] {
        let mut purge = lsp(9, &[]).sequence(sequence).purged().bytes();
        purge[24..26].copy_from_slice(&[0x12, 0x34]);
        lab.send(&wire, &purge);
        assert_eq!(lab.lsp(1, lsp_id(9, 0)).unwrap().is_purge(), is_taken);
    }
}

#[test]
fn a_purge_that_is_taken_reaches_a_router_with_a_much_older_version() {
    let (mut lab, wire, inner) = Lab::with_peer();
    lab.feed(&wire, &[lsp(9, &[])]);
    let newer = lsp(9, &[]).sequence(0x2_0000);
    let mut purge = newer.clone().purged().bytes();
    purge[24..26].copy_from_slice(&[0x12, 0x34]);
    lab.network.set_loss(inner.segment, 1.0);
    lab.send(&wire, &newer.bytes());
    lab.send(&wire, &purge);
    lab.network.set_loss(inner.segment, 0.0);
    lab.run(6);
    assert!(lab.lsp(2, lsp_id(9, 0)).unwrap().is_purge());
}

#[test]
fn no_lsp_has_the_sequence_number_zero() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(&wire, &[lsp(9, &[]).sequence(0)]);
    assert_eq!(lab.lsp(1, lsp_id(9, 0)), None);
}

#[test]
fn an_lsp_from_a_stranger_is_ignored() {
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    lab.feed(&wire, &[lsp(9, &[])]);
    assert_eq!(lab.lsp(1, lsp_id(9, 0)), None);
}

#[test]
fn a_purge_wins_at_an_equal_sequence_number_and_is_later_forgotten() {
    let (mut lab, wire, _) = Lab::with_peer();
    let live = lsp(9, &[]).sequence(5);
    lab.feed(&wire, std::slice::from_ref(&live));
    let answers = lab.watch(1, &wire, LSP, |lab| {
        lab.feed(&wire, &[live.clone().purged(), live])
    });
    assert!(
        answers
            .iter()
            .any(|(_, pdu)| is_of(pdu, 9) && pdu[10..12] == [0, 0])
    );
    assert!(lab.lsp(2, lsp_id(9, 0)).unwrap().is_purge());
    lab.run(60);
    assert_eq!(
        (lab.lsp(1, lsp_id(9, 0)), lab.lsp(2, lsp_id(9, 0))),
        (None, None)
    );
}

#[test]
fn a_purge_of_an_unknown_lsp_is_acknowledged_but_not_kept() {
    let (mut lab, wire, _) = Lab::with_peer();
    let purge = lsp(9, &[]).sequence(5).purged();
    let psnps = lab.watch(1, &wire, PSNP, |lab| {
        lab.feed(&wire, std::slice::from_ref(&purge))
    });
    assert_eq!(values(&psnps[0].1, 9), [&purge.bytes()[10..26]]);
    assert_eq!(
        (lab.lsp(1, lsp_id(9, 0)), lab.lsp(2, lsp_id(9, 0))),
        (None, None)
    );
}

#[test]
fn two_contents_under_one_sequence_number_are_purged() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.feed(&wire, &[lsp(9, &[prefix(1, 0)])]);
    lab.feed(&wire, &[lsp(9, &[prefix(2, 0)])]);
    assert!(lab.lsp(2, lsp_id(9, 0)).unwrap().is_purge());
}

#[test]
fn whoever_ends_a_live_lsp_keeps_the_purge_for_max_age() {
    let (mut lab, wire, _) = Lab::with_peer();
    let stale = [lsp(9, &[prefix(1, 0)])];
    lab.feed(&wire, &stale);
    lab.feed(&wire, &[lsp(9, &[prefix(2, 0)])]);
    lab.run(1100);
    assert_eq!(lab.lsp(2, lsp_id(9, 0)), None);
    lab.feed(&wire, &stale);
    lab.run(97);
    assert!(lab.lsp(1, lsp_id(9, 0)).unwrap().is_purge());
    lab.run(2);
    assert_eq!(lab.lsp(1, lsp_id(9, 0)), None);
}

#[test]
fn an_lsp_that_ages_out_is_purged_in_the_routers_name() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.configure(1, |config| {
        (config.purge_originator, config.hostname) = (true, Some("first".into()))
    });
    lab.feed(
        &wire,
        &[Script {
            lifetime: 10,
            ..lsp(PEER, &[neighbor(1, 1), prefix(1, 0)])
        }],
    );
    lab.configure(2, |config| config.enabled = false);
    // The lifetime was raised to MaxAge (RFC 7987).
    lab.run(1198);
    assert!(lab.path(1, host(1)).is_some());
    lab.run(2);
    assert_eq!(lab.path(1, host(1)), None);
    let purge = lab.lsp(1, lsp_id(PEER, 0)).unwrap();
    assert_eq!(
        purge.bytes()[27..],
        [tlv(13, &[1, 0, 0, 0, 0, 0, 1]), tlv(137, b"first")].concat()
    );
    assert_eq!(
        lab.snapshot(1).hostnames().collect::<Vec<_>>(),
        [(system(1), "first".into())]
    );
    lab.run(60);
    assert_eq!(lab.lsp(1, lsp_id(PEER, 0)), None);
}

#[test]
fn an_lsp_is_sent_again_until_it_is_acknowledged() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.circuit(1, &wire.name, |circuit| circuit.lsp_retransmit_interval = 2);
    let sent = |lab: &mut Lab| {
        let mut all = lab.watch(1, &wire, LSP, |lab| lab.run(10));
        all.retain(|(_, pdu)| is_of(pdu, 2));
        all
    };
    let copies = sent(&mut lab);
    assert_eq!(copies[1].0.since(copies[0].0), Duration::from_secs(2));
    lab.send(&wire, &psnp(&copies.last().unwrap().1[10..26]));
    assert_eq!(sent(&mut lab), []);
}

#[test]
fn lsps_are_paced_and_own_ones_go_first() {
    let (mut lab, wire, onward) = Lab::with_peer();
    lab.circuit(1, &onward.name, |circuit| circuit.fast_flooding = false);
    let sent = lab.watch(1, &onward, LSP, |lab| {
        lab.feed(&wire, &many(100));
        lab.configure(1, |config| config.hostname = Some("urgent".into()));
        lab.run_ms(100);
        assert!(lab.snapshot(2).hostname(system(1)).is_some());
        lab.run(5);
    });
    assert_eq!(sent.len(), 101);
    assert!(
        sent.windows(2)
            .all(|pair| pair[1].0.since(pair[0].0) == Duration::from_millis(33))
    );
}

#[test]
fn snps_fit_the_mtu_and_a_series_covers_every_id() {
    let (mut lab, wire, onward) = Lab::with_peer();
    lab.set_link(1, &onward.name, |link| link.mtu = 600);
    lab.circuit(1, &onward.name, |circuit| circuit.csnp_interval = 100);
    lab.feed(&wire, &many(255));
    let key = Authentication::Key(Key::new(CryptoAlgorithm::ClearText, &[b'k'; 254]));
    lab.configure(1, |config| config.authentication = PerLevel::both(key));
    let series = lab.watch(1, &onward, CSNP, |lab| lab.run(11));
    let (mut next, mut entries) = (0, 0);
    for (_, pdu) in &series {
        let [first, last] =
            [17, 25].map(|at| u64::from_be_bytes(pdu[at..at + 8].try_into().unwrap()));
        assert!(pdu.len() <= 597 && first == next);
        next = last.wrapping_add(1);
        entries += values(pdu, 9).concat().len() / 16;
    }
    assert_eq!((next, entries), (0, 257));
}

#[test]
fn csnps_on_a_lan_keep_the_pace_of_lsps() {
    let (mut lab, wire, _) = Lab::with_peer();
    let lan = lab.lan(&[1, 2]);
    lab.circuit(2, &lan.name, |circuit| circuit.fast_flooding = false);
    lab.feed(&wire, &many(255));
    lab.run(20);
    let csnps = lab.watch(2, &lan, CSNP, |lab| lab.run(25));
    let start = csnps
        .iter()
        .position(|(_, pdu)| pdu[17..25] == [0; 8])
        .unwrap();
    let series = &csnps[start..start + 3];
    let times = series
        .iter()
        .map(|(at, _)| at.since(series[0].0).as_millis());
    assert_eq!(Vec::from_iter(times), [0, 33, 66]);
}

#[test]
fn an_lsp_too_large_for_a_link_is_reported() {
    let (mut lab, wire, onward) = Lab::with_peer();
    lab.set_link(1, &onward.name, |link| link.mtu = 600);
    let large = lsp(9, &vec![tlv(199, &[0; 255]); 3]);
    let size = large.bytes().len();
    lab.feed(&wire, &[large]);
    assert!(lab.events(1).contains(&EventKind::LspTooLarge {
        lsp: lsp_id(9, 0),
        size
    }));
    assert_eq!(lab.lsp(2, lsp_id(9, 0)), None);
}

#[test]
fn a_mesh_group_holds_back_lsps_until_csnps_ask() {
    for (inbound, outbound, floods) in [
        (MeshGroup::Set(1), MeshGroup::Set(1), false),
        (MeshGroup::Set(1), MeshGroup::Set(2), true),
        (MeshGroup::Inactive, MeshGroup::Set(1), true),
        (MeshGroup::Inactive, MeshGroup::Blocked, false),
    ] {
        let (mut lab, wire, onward) = Lab::with_peer();
        lab.circuit(1, &wire.name, |circuit| circuit.mesh_group = inbound);
        lab.circuit(1, &onward.name, |circuit| circuit.mesh_group = outbound);
        lab.feed(&wire, &[lsp(9, &[])]);
        assert_eq!(lab.lsp(2, lsp_id(9, 0)).is_some(), floods);
        lab.run(10);
        assert!(lab.lsp(2, lsp_id(9, 0)).is_some());
    }
}

#[test]
fn a_full_database_refuses_new_lsps_and_overloads_the_router() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.configure(1, |config| config.max_lsps = 5);
    lab.feed(&wire, &many(10));
    lab.feed(&wire, &[lsp(9, &[]).sequence(2)]);
    let is_overloaded = |lab: &mut Lab| lab.lsp(2, lsp_id(1, 0)).unwrap().bytes()[26] & 4 != 0;
    assert_eq!(
        (
            lab.snapshot(1).lsps(Level::L2).len(),
            is_overloaded(&mut lab)
        ),
        (5, true)
    );
    assert_eq!(lab.lsp(1, lsp_id(9, 0)).unwrap().sequence(), 2);
    assert!(lab.events(1).contains(&EventKind::Overload {
        overloaded: true,
        limit: Some(5)
    }));
    lab.run(60);
    assert!(!is_overloaded(&mut lab));
    assert_eq!(lab.snapshot(1).counters(Level::L2).database_overload, 1);
}

#[test]
fn news_of_lsps_is_reported_once_in_five_seconds() {
    let (mut lab, wire, onward) = Lab::with_peer();
    lab.set_link(1, &onward.name, |link| link.mtu = 600);
    lab.run(5);
    lab.events(1);
    for second in 1..=9 {
        lab.configure(1, |config| config.node_tags = vec![second]);
        let large = lsp(9, &vec![tlv(199, &[0; 255]); 3]).sequence(second);
        lab.feed(&wire, &[large]);
    }
    let events = lab.events(1);
    let kinds: [fn(&&EventKind) -> bool; 3] = [
        |it| matches!(it, EventKind::LspReceived { .. }),
        |it| matches!(it, EventKind::LspGenerated { .. }),
        |it| matches!(it, EventKind::LspTooLarge { .. }),
    ];
    assert_eq!(kinds.map(|kind| events.iter().filter(kind).count()), [2; 3]);
}
