//! Circuit-scoped LSPs (RFC 7356), between router 1 and a scripted peer.

use super::clos::*;
use crate::lab::*;
use crate::peer::*;
use osiris_engine::drafts::spine_leaf::SpineLeafConfig;
use osiris_engine::*;

const FS_LSP: u8 = 10;
const FS_CSNP: u8 = 11;
const FS_PSNP: u8 = 12;
const LEVEL_2_CIRCUIT: u8 = 2;

/// The checksum does not cover these two octets.
fn scoped(mut pdu: Vec<u8>, kind: u8, scope: u8) -> Vec<u8> {
    (pdu[4], pdu[7]) = (kind, scope);
    pdu
}

fn fs_lsp(script: Script) -> Vec<u8> {
    scoped(script.bytes(), FS_LSP, LEVEL_2_CIRCUIT)
}

/// Router 1 has `role`, and the peer has these flags in its Spine-Leaf TLV.
fn facing(role: Option<SpineLeafConfig>, flags: [u8; 2]) -> (Lab, Wire) {
    let mut lab = Lab::new(1);
    lab.configure(1, |it| it.drafts.spine_leaf = role);
    let wire = lab.stub();
    let tlvs = [
        identity(),
        tlv(132, &[10, 9, 9, 9]),
        tlv(150, &flags),
        tlv(243, &[2]),
    ];
    lab.send(&wire, &hello_with(&tlvs.concat()));
    (lab, wire)
}

fn spine_of_peer() -> (Lab, Wire) {
    facing(spine(), [0x00, 0x05])
}

fn leaf_of_peer() -> (Lab, Wire) {
    facing(leaf(), [0x10, 0x06])
}

/// The PDUs of one type that router 1 sends in the seconds after it has been given `pdu`.
fn answers(lab: &mut Lab, wire: &Wire, pdu: &[u8], kind: u8, seconds: u64) -> Vec<Vec<u8>> {
    let sent = lab.watch(1, wire, kind, |lab| {
        lab.send(wire, pdu);
        lab.run(seconds);
    });
    sent.into_iter().map(|it| it.1).collect()
}

#[test]
fn an_lsp_is_repeated_until_it_is_acknowledged_or_its_scope_refused() {
    for is_refusal in [false, true] {
        let (mut lab, wire) = spine_of_peer();
        let sent = lab.watch(1, &wire, FS_LSP, |lab| lab.run(11));
        assert_eq!(sent.len(), 3);
        let pdu = &sent[2].1;
        assert_eq!(pdu[..8], [0x83, 27, 1, 0, FS_LSP, 1, 0, LEVEL_2_CIRCUIT]);
        let mut checked = pdu.clone();
        fix_checksum(&mut checked);
        assert_eq!(&checked, pdu);
        let answer = match is_refusal {
            false => scoped(psnp(&pdu[10..26]), FS_PSNP, LEVEL_2_CIRCUIT),
            true => scoped(psnp(&[]), FS_PSNP, 0x80 | LEVEL_2_CIRCUIT),
        };
        assert!(answers(&mut lab, &wire, &answer, FS_LSP, 20).is_empty());
    }
}

#[test]
fn no_answers_are_saved_up_for_a_neighbor_that_has_refused_the_scope() {
    let (mut lab, wire) = leaf_of_peer();
    let of_scope = |scope| scoped(psnp(&[]), FS_PSNP, scope);
    lab.send(&wire, &of_scope(0x80 | LEVEL_2_CIRCUIT));
    assert!(answers(&mut lab, &wire, &fs_lsp(lsp(9, &[])), FS_PSNP, 1).is_empty());
    assert!(answers(&mut lab, &wire, &of_scope(LEVEL_2_CIRCUIT), FS_PSNP, 1).is_empty());
}

#[test]
fn a_new_neighbor_gets_a_csnp_of_the_whole_range() {
    let (mut lab, wire) = leaf_of_peer();
    let [(_, csnp)] = &lab.watch(1, &wire, FS_CSNP, |lab| lab.run(1))[..] else {
        panic!("not one CSNP");
    };
    assert_eq!(csnp[7], LEVEL_2_CIRCUIT);
    assert_eq!(csnp[8..10], [0, 33]);
    assert_eq!(csnp[17..33], [[0; 8], [0xff; 8]].concat());
}

#[test]
fn an_lsp_is_acknowledged_kept_out_of_the_database_and_expires() {
    let (mut lab, wire) = leaf_of_peer();
    let pdu = fs_lsp(Script {
        lifetime: 30,
        ..lsp(PEER, &[prefix(1, 0)])
    });
    let acknowledgements = answers(&mut lab, &wire, &pdu, FS_PSNP, 1);
    assert_eq!(values(&acknowledgements[0], 9), [&pdu[10..26]]);
    assert_eq!(lab.path(1, host(1)), Some((10, vec![PEER])));
    assert_eq!(lab.lsp(1, lsp_id(PEER, 0)), None);
    lab.run(30);
    assert_eq!(lab.path(1, host(1)), None);
}

#[test]
fn own_lsps_of_an_earlier_life_are_overtaken_or_purged() {
    let (mut lab, wire) = spine_of_peer();
    lab.run(1);
    let mut answer = |old: Script| {
        let pdu = answers(&mut lab, &wire, &fs_lsp(old), FS_LSP, 1).remove(0);
        (
            pdu[19],
            u32::from_be_bytes(pdu[20..24].try_into().unwrap()),
            pdu[10..12] == [0, 0],
        )
    };
    assert_eq!(answer(lsp(1, &[]).sequence(70)), (0, 71, false));
    assert_eq!(answer(lsp(1, &[]).fragment(3).sequence(9)), (3, 9, true));
    assert_eq!(answer(lsp(1, &[]).sequence(u32::MAX)), (0, u32::MAX, true));
    lab.run(61);
    let snapshot = lab.snapshot(1);
    let held = snapshot
        .drafts()
        .scoped_lsps
        .iter()
        .map(|it| (it.lsp.id(), it.lsp.sequence()));
    assert_eq!(Vec::from_iter(held), [(lsp_id(1, 0), 1)]);
}

#[test]
fn another_scope_is_answered_with_the_u_bit_and_scope_0_not_at_all() {
    let (mut lab, wire) = leaf_of_peer();
    let of_scope = |scope| scoped(lsp(PEER, &[]).bytes(), FS_LSP, scope);
    let refusal = answers(&mut lab, &wire, &of_scope(66), FS_PSNP, 1).remove(0);
    assert_eq!(refusal[7..10], [0x80 | 66, 0, 17]);
    assert!(answers(&mut lab, &wire, &of_scope(0), FS_PSNP, 1).is_empty());
}

#[test]
fn an_lsp_that_is_corrupt_unsigned_or_of_another_router_or_instance_changes_nothing() {
    let (mut lab, wire) = leaf_of_peer();
    let sound = fs_lsp(lsp(PEER, &[prefix(1, 0)]));
    let mut corrupt = sound.clone();
    corrupt[30] ^= 1;
    lab.send(&wire, &corrupt);
    lab.send(&wire, &fs_lsp(lsp(9, &[prefix(1, 0)])));
    let mut tagged = lsp(PEER, &[]);
    tagged.tlvs = [tlv(7, &[0, 1, 0, 0]), prefix(1, 0)].concat();
    lab.send(&wire, &fs_lsp(tagged));
    let key = Authentication::Key(Key::new(CryptoAlgorithm::HmacMd5, b"secret"));
    lab.configure(1, |it| it.authentication = PerLevel::both(key));
    lab.send(&wire, &sound);
    lab.run(1);
    let snapshot = lab.snapshot(1);
    let counters = snapshot.counters(Level::L2);
    assert_eq!(
        (counters.lsp_errors, counters.authentication_type_fails),
        (1, 1)
    );
    assert!(snapshot.drafts().scoped_lsps.is_empty());
}

#[test]
fn no_pdu_makes_a_spine_or_leaf_panic() {
    let mut rng = fastrand::Rng::with_seed(3);
    let lists = [tlv(1, &system(7).0), tlv(2, &system(PEER).0)].concat();
    let tlvs = [tlv(150, &[&[0, 0], &lists[..]].concat()), prefix(1, 0)];
    for (mut lab, wire) in [spine_of_peer(), leaf_of_peer()] {
        for sequence in 1..1000 {
            let mut pdu = fs_lsp(lsp([1, PEER][rng.usize(..2)], &tlvs).sequence(sequence));
            if rng.u8(..4) == 0 {
                pdu = scoped(psnp(&pdu[10..26]), FS_PSNP, LEVEL_2_CIRCUIT);
            }
            let at = rng.usize(..pdu.len());
            pdu[at] = rng.u8(..);
            if pdu[4] == FS_LSP {
                fix_checksum(&mut pdu);
            }
            pdu.truncate(rng.usize(..8 * pdu.len()));
            lab.send(&wire, &pdu);
            lab.run_ms(20);
        }
        assert_eq!(lab.state(1, &wire).counters.adjacency_number, 1);
    }
}
