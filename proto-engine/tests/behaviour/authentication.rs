use hmac::{Hmac, KeyInit, Mac};
use osiris_engine::CryptoAlgorithm::{
    ClearText, HmacMd5, HmacSha1, HmacSha256, HmacSha384, HmacSha512,
};
use osiris_engine::*;
use sha2::{Digest, Sha256};

use crate::lab::*;
use crate::peer::*;

fn key(algorithm: CryptoAlgorithm, secret: &str) -> PerLevel<Authentication> {
    PerLevel::both(Authentication::Key(Key::new(algorithm, secret.as_bytes())))
}

/// An LSP signed as RFC 5304 section 2 says, with the secret "secret".
fn signed(script: Script) -> Script {
    let with = |digest: &[u8]| [tlv(10, &[&[54], digest].concat()), script.tlvs.clone()].concat();
    let text = Script {
        lifetime: 0,
        tlvs: with(&[0; 16]),
        ..script.clone()
    }
    .bytes();
    let digest = Hmac::<md5::Md5>::new_from_slice(b"secret")
        .unwrap()
        .chain_update(text)
        .finalize();
    Script {
        tlvs: with(&digest.into_bytes()),
        ..script
    }
}

#[test]
fn routers_with_the_same_keys_route() {
    for algorithm in [
        ClearText, HmacMd5, HmacSha1, HmacSha256, HmacSha384, HmacSha512,
    ] {
        let mut lab = Lab::new(3);
        for (wire, members) in [(lab.link(1, 2, 10), [1, 2]), (lab.lan(&[2, 3]), [2, 3])] {
            for number in members {
                lab.configure(number, |config| {
                    config.authentication = key(algorithm, "domain")
                });
                lab.circuit(number, &wire.name, |circuit| {
                    (circuit.hello_authentication, circuit.hello_padding) =
                        (key(algorithm, &wire.name), true);
                });
            }
        }
        lab.run(15);
        assert_eq!(
            (lab.path(1, loopback(3)), lab.faults(2)),
            (Some((20, vec![2])), vec![])
        );
    }
}

#[test]
fn a_hello_with_another_key_or_type_makes_no_adjacency() {
    for (theirs, fault) in [
        (key(HmacMd5, "other"), PduFault::AuthenticationFailure),
        (
            key(ClearText, "secret"),
            PduFault::AuthenticationTypeFailure,
        ),
        (PerLevel::default(), PduFault::AuthenticationTypeFailure),
    ] {
        let (mut lab, wires) = Lab::line(2);
        lab.circuit(1, &wires[0].name, |circuit| {
            circuit.hello_authentication = key(HmacMd5, "secret")
        });
        lab.circuit(2, &wires[0].name, |circuit| {
            circuit.hello_authentication = theirs
        });
        lab.run(2);
        let state = lab.state(1, &wires[0]);
        let wrong_key = fault == PduFault::AuthenticationFailure;
        assert_eq!(
            (
                state.counters.authentication_fails > 0,
                state.counters.authentication_type_fails > 0
            ),
            (wrong_key, !wrong_key)
        );
        assert_eq!((lab.faults(1), state.adjacencies), (vec![fault], vec![]));
    }
}

#[test]
fn only_signed_lsps_and_bare_signed_purges_are_accepted() {
    let (mut lab, wire, _) = Lab::with_peer();
    lab.configure(2, |config| config.enabled = false);
    lab.configure(1, |config| config.authentication = key(HmacMd5, "secret"));
    let live = signed(lsp(9, &[prefix(1, 0)]));
    lab.feed(
        &wire,
        &[
            lsp(8, &[]),
            live.clone(),
            lsp(9, &[]).purged(),
            Script {
                lifetime: 0,
                ..live
            },
        ],
    );
    assert_eq!(lab.lsp(1, lsp_id(8, 0)), None);
    assert!(!lab.lsp(1, lsp_id(9, 0)).unwrap().is_purge());
    let counters = *lab.snapshot(1).counters(Level::L2);
    assert_eq!(
        (
            counters.authentication_type_fails,
            counters.authentication_fails
        ),
        (2, 1)
    );
    lab.feed(&wire, &[signed(lsp(9, &[]).purged())]);
    assert!(lab.lsp(1, lsp_id(9, 0)).unwrap().is_purge());
}

#[test]
fn a_signed_purge_may_hold_only_what_the_registry_allows() {
    let originator = || tlv(13, &[1, 0, 0, 0, 0, 0, 7]);
    // 199 is unassigned. 23 is assigned, but not for purges.
    for (tlvs, is_accepted) in [
        (vec![tlv(137, b"name")], true),
        (vec![tlv(199, &[])], false),
        (vec![originator(), tlv(199, &[])], true),
        (vec![originator(), tlv(23, &[])], false),
        (vec![originator(), prefix(1, 0)], false),
    ] {
        let (mut lab, wire, _) = Lab::with_peer();
        lab.configure(1, |config| config.authentication = key(HmacMd5, "secret"));
        let purge = Script {
            tlvs: tlvs.concat(),
            ..lsp(9, &[]).purged()
        };
        lab.feed(&wire, &[signed(lsp(9, &[])), signed(purge)]);
        let held = lab.lsp(1, lsp_id(9, 0)).unwrap();
        assert_eq!(held.is_purge(), is_accepted, "{tlvs:?}");
    }
}

/// An LSP signed as RFC 5310 section 3.3 says, with SHA-256 and a key that is already prepared.
fn signed_with_sha(script: Script, id: u16, prepared: &[u8]) -> Script {
    let with = |digest: &[u8]| {
        let value = [&[3], &id.to_be_bytes()[..], digest].concat();
        [script.tlvs.clone(), tlv(10, &value)].concat()
    };
    let text = Script {
        lifetime: 0,
        tlvs: with(&[0x87, 0x8f, 0xe1, 0xf3].repeat(8)),
        ..script.clone()
    };
    let hash = |pad: u8, text: &[u8]| {
        let key = prepared.iter().chain(&[0; 64]).take(64);
        let block: Vec<_> = key.map(|octet| octet ^ pad).collect();
        Sha256::digest([&block, text].concat())
    };
    Script {
        tlvs: with(&hash(0x5c, &hash(0x36, &text.bytes()))),
        ..script
    }
}

#[test]
fn hmac_sha_needs_the_key_id_and_hashes_a_key_longer_than_its_digest() {
    let long = [7; 33];
    for (secret, prepared) in [(&long[..32], &long[..32]), (&long, &Sha256::digest(long))] {
        let (mut lab, wire, _) = Lab::with_peer();
        lab.configure(2, |config| config.enabled = false);
        let key = Key::new(HmacSha256, secret).with_id(258);
        lab.configure(1, |config| {
            config.authentication = PerLevel::both(Authentication::Key(key))
        });
        let short = lsp(6, &[tlv(10, &[3, 1])]);
        let sign = |script, id| signed_with_sha(script, id, prepared);
        let forged = signed_with_sha(lsp(7, &[]), 258, b"other");
        lab.feed(
            &wire,
            &[short, forged, sign(lsp(8, &[]), 2), sign(lsp(9, &[]), 258)],
        );
        let held = [6, 7, 8, 9].map(|number| lab.lsp(1, lsp_id(number, 0)).is_some());
        assert_eq!(held, [false, false, false, true]);
        assert_eq!(lab.snapshot(1).counters(Level::L2).authentication_fails, 3);
        lab.feed(&wire, &[sign(lsp(9, &[]).purged(), 258)]);
        assert!(lab.lsp(1, lsp_id(9, 0)).unwrap().is_purge());
    }
}

#[test]
fn a_new_key_signs_own_lsps_again_and_keeps_the_adjacency() {
    let (mut lab, wires) = Lab::line(2);
    lab.run(5);
    for number in [1, 2] {
        lab.configure(number, |config| {
            config.authentication = key(ClearText, "new")
        });
    }
    lab.run(1);
    assert_eq!(
        values(lab.lsp(2, lsp_id(1, 0)).unwrap().bytes(), 10),
        [b"\x01new"]
    );
    assert_eq!(lab.state(1, &wires[0]).counters.adjacency_changes, 1);
}

#[test]
fn secrets_stay_out_of_events_and_debug_output() {
    let mut lab = Lab::new(1);
    let wire = lab.stub();
    lab.circuit(1, &wire.name, |circuit| {
        circuit.hello_authentication = key(ClearText, "ours")
    });
    lab.events(1);
    lab.send(&wire, &hello_with(&tlv(10, b"\x01theirs")));
    let pdu = hello_with(&tlv(10, &[1, 0, 0, 0, 0, 0, 0]));
    assert_eq!(
        lab.events(1),
        [EventKind::BadPdu {
            fault: PduFault::AuthenticationFailure,
            pdu
        }]
    );
    assert_eq!(
        format!("{:?}", Key::new(ClearText, b"ours")),
        "Key { algorithm: ClearText, .. }"
    );
}
