use osiris_engine::wire::{Joined, LspPdu};
use osiris_engine::{Lsp, Snapshot, Time};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::isis::dialect::Dialect;
use crate::schema::Schema;
use crate::tree::sink::to_string;
use crate::tree::{Format, Sink, Writer};

const LSP: &str =
    "ietf-routing:routing/control-plane-protocols/control-plane-protocol/isis/database/levels/lsp";
const NEIGHBOR: [u8; 7] = [0, 0, 0, 0, 0, 2, 0xab];
const GIGABIT: [u8; 4] = 125e6_f32.to_be_bytes();

fn tlv(code: u8, parts: &[&[u8]]) -> Vec<u8> {
    let value = parts.concat();
    [&[code, value.len() as u8], &value[..]].concat()
}

/// An entry of TLV 22 or 222.
fn link(neighbor: [u8; 7], metric: u8, sub_tlvs: &[Vec<u8>]) -> Vec<u8> {
    [&neighbor[..], &[0, 0], &tlv(metric, &[&sub_tlvs.concat()])].concat()
}

/// A level-2 LSP with lifetime 1200, sequence number 7 and the overload bit.
fn lsp(tlvs: &[Vec<u8>]) -> Lsp {
    let body = tlvs.concat();
    let length = (27 + body.len() as u16).to_be_bytes();
    let rest = [4, 176, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 7, 0x12, 0x34, 0x07];
    let pdu = [&[0x83, 27, 1, 0, 20, 1, 0, 0][..], &length, &rest, &body].concat();
    Lsp::new(LspPdu::parse(&pdu).unwrap().1, Time::ZERO)
}

/// The writer has libyang check each value on the way.
fn write(lsp: &Lsp, dialect: Dialect, sink: &mut dyn Sink) {
    Writer::unfiltered(Schema::embedded().node(LSP), sink, |out| {
        let (snapshot, node) = (Snapshot::default(), Joined::read([lsp]));
        super::write(out, &snapshot, lsp, &node, Time::ZERO, dialect)
    });
}

fn shown(tlvs: &[Vec<u8>]) -> Value {
    let members = to_string(Format::Json, |sink| write(&lsp(tlvs), Dialect::Sr, sink));
    serde_json::from_str(&format!("{{{members}}}").replace("ietf-isis:", "")).unwrap()
}

#[test]
fn the_header_and_the_router() {
    let shown = shown(&[
        tlv(1, &[&[3, 0x49, 0, 1, 2, 0x47, 5]]),
        tlv(129, &[&[0xcc, 0x8e]]),
        tlv(137, &[b"first"]),
        tlv(137, &[b"second"]),
        tlv(229, &[&[0x80, 2]]),
        tlv(
            242,
            &[
                &[192, 0, 2, 1, 1],
                &tlv(21, &[&[0, 0, 0, 9]]),
                &tlv(99, &[b"a"]),
            ],
        ),
    ]);
    assert_eq!(
        [
            &shown["sequence"],
            &shown["checksum"],
            &shown["remaining-lifetime"]
        ],
        [7, 0x1234, 1200]
    );
    assert_eq!(
        shown["attributes"]["lsp-flags"],
        json!([
            "lsp-overload-flag",
            "lsp-l2-system-flag",
            "lsp-l1-system-flag"
        ])
    );
    assert_eq!(
        shown["osiris-isis:area-addresses"],
        json!(["49.0001", "47.05"])
    );
    assert_eq!(shown["protocol-supported"], json!([204, 142]));
    assert_eq!(shown["dynamic-hostname"], "first");
    assert_eq!(
        shown["mt-entries"]["topology"],
        json!([{"mt-id": 2, "attributes": {"flags": ["tlv229-overload-flag"]}}])
    );
    let capability = json!({
        "flags": {"router-capability-flags": ["router-capability-flooding-flag"]},
        "node-tags": {"node-tag": [{"tag": 9}]},
        "unknown-tlvs": {"unknown-tlv": [{"type": 99, "length": 1, "value": "61"}]},
    });
    assert_eq!(
        shown["router-capabilities"]["router-capability"],
        json!([capability])
    );
    assert_eq!(shown["decoded-completed"], true);
}

#[test]
fn parallel_links_in_different_tlvs_are_instances_of_one_neighbor() {
    let other = [0, 0, 0, 0, 0, 3, 0];
    let shown = shown(&[
        tlv(22, &[&link(NEIGHBOR, 20, &[]), &link(other, 5, &[])]),
        tlv(22, &[&link(NEIGHBOR, 10, &[])]),
    ]);
    let expected = json!([
        {"neighbor-id": "0000.0000.0002.ab", "instances": {"instance": [{"id": 0, "metric": 20}, {"id": 1, "metric": 10}]}},
        {"neighbor-id": "0000.0000.0003.00", "instances": {"instance": [{"id": 0, "metric": 5}]}},
    ]);
    assert_eq!(shown["extended-is-neighbor"]["neighbor"], expected);
}

#[test]
fn traffic_engineering_in_a_topology() {
    let attributes = [
        tlv(6, &[&[10, 0, 0, 1]]),
        tlv(9, &[&GIGABIT]),
        tlv(6, &[&[10, 0, 1, 1]]),
        tlv(18, &[&[0, 0, 55]]),
        tlv(18, &[&[0, 0, 66]]),
        tlv(34, &[&[0x80, 0, 0, 3, 0, 0, 0, 4]]),
        tlv(3, &[b"bad"]),
    ];
    let shown = shown(&[tlv(222, &[&[0, 2], &link(NEIGHBOR, 1, &attributes)])]);
    let expected = json!({
        "id": 0,
        "metric": 1,
        "local-if-ipv4-addrs": {"local-if-ipv4-addr": ["10.0.0.1", "10.0.1.1"]},
        "max-bandwidth": "0x1.dcd650p26",
        "te-metric": 55,
        "min-max-unidirectional-link-delay": {
            "flags": {"min-max-unidirectional-link-delay-subtlv-flags": ["min-max-unidirectional-link-delay-subtlv-a-flag"]},
            "min-value": 3,
            "max-value": 4,
        },
        "unknown-tlvs": {"unknown-tlv": [{"type": 3, "length": 3, "value": "62:61:64"}]},
    });
    let neighbor = &shown["mt-is-neighbor"]["neighbor"][0];
    assert_eq!(neighbor["mt-id"], 2);
    assert_eq!(neighbor["instances"]["instance"], json!([expected]));
}

#[test]
fn prefixes_of_each_style() {
    let shown = shown(&[
        tlv(130, &[&[0x45, 7, 0x80, 0x80, 10, 1, 0, 0, 255, 255, 0, 0]]),
        tlv(
            135,
            &[
                &[0xfe, 0, 0, 0, 0xc0 | 24, 192, 0, 2, 9],
                &tlv(1, &[&[0, 0, 0, 5]]),
                &tlv(4, &[&[0x20]]),
            ],
        ),
        tlv(
            237,
            &[&[0, 2, 0, 0, 0, 10, 0x40, 32, 0x20, 0x01, 0x0d, 0xb8]],
        ),
    ]);
    let narrow = json!({
        "ip-prefix": "10.1.0.0", "prefix-len": 16, "i-e": true,
        "default-metric": {"metric": 5}, "delay-metric": {"metric": 7, "supported": true},
        "expense-metric": {"supported": false}, "error-metric": {"supported": false},
    });
    let wide = json!({
        "up-down": true, "ip-prefix": "192.0.2.0", "prefix-len": 24, "metric": 0xfe00_0000_u32, "tag": [5],
        "external-prefix-flag": false, "readvertisement-flag": false, "node-flag": true,
    });
    let ipv6 = json!({
        "mt-id": 2, "up-down": false, "ip-prefix": "2001:db8::", "prefix-len": 32, "metric": 10,
        "external-prefix-flag": true,
    });
    assert_eq!(
        shown["ipv4-external-reachability"]["prefixes"],
        json!([narrow])
    );
    assert_eq!(
        shown["extended-ipv4-reachability"]["prefixes"],
        json!([wide])
    );
    assert_eq!(shown["mt-ipv6-reachability"]["prefixes"], json!([ipv6]));
}

#[test]
fn a_malformed_tlv_costs_only_itself() {
    let shown = shown(&[
        tlv(134, &[&[1, 2]]),
        tlv(199, &[]),
        tlv(132, &[&[192, 0, 2, 1]]),
    ]);
    let unknown = json!([{"type": 134, "length": 2, "value": "01:02"}, {"type": 199, "length": 0, "value": ""}]);
    assert_eq!(shown["unknown-tlvs"]["unknown-tlv"], unknown);
    assert_eq!(shown["ipv4-addresses"], json!(["192.0.2.1"]));
    assert_eq!(shown["decoded-completed"], false);
}

#[test]
fn a_password_is_not_shown() {
    let password = tlv(10, &[b"\x01AAAA"]);
    let whole = shown(std::slice::from_ref(&password));
    assert_eq!(
        whole["authentication"],
        json!({"authentication-type": "ietf-key-chain:cleartext"})
    );
    assert!(
        whole["raw-data"]
            .as_str()
            .unwrap()
            .ends_with("0a:05:01:00:00:00:00")
    );
    let cut = shown(&[password[..5].to_vec()]);
    assert!(
        cut["raw-data"]
            .as_str()
            .unwrap()
            .ends_with("0a:05:01:00:00")
    );
}

#[test]
fn a_hostname_stays_text() {
    let shown = shown(&[tlv(137, &[b"<a>&\"\x00\x1b\xff"])]);
    assert_eq!(shown["dynamic-hostname"], "<a>&\"\u{fffd}\u{fffd}\u{fffd}");
}

#[test]
fn state_and_notifications_can_spell_every_identifier() {
    // What the types of ietf-isis take, and what a peer may send beside it.
    let pairs = [
        ("0000.0000.0001.00-00", "0000.0000.0001.0a-ff"),
        ("0000.0000.0001.00", "0000.0000.0001.0a"),
        ("49.0001.0002.0003.0004", "49.0001.0002.0003.0004.05"),
    ];
    let (mut nodes, mut checked) = (vec![Schema::embedded().root()], 0);
    while let Some(node) = nodes.pop() {
        nodes.extend(node.children());
        for (plain, other) in pairs {
            if node.has_value()
                && !node.is_config
                && node.parse(plain).is_ok()
                && node.parse("?").is_err()
            {
                assert!(node.parse(other).is_ok(), "{node} cannot hold {other}");
                checked += 1;
            }
        }
    }
    assert!(checked > 20);
}

/// Random bytes, mostly of a length that some TLV takes.
fn any_tlv(codes: impl Strategy<Value = u8>) -> impl Strategy<Value = Vec<u8>> {
    let length = proptest::sample::select(&[1, 2, 3, 4, 8, 12, 16, 20, 32, 42][..]);
    let value = length.prop_flat_map(|length| {
        proptest::collection::vec(prop_oneof![any::<u8>(), 0..5_u8, Just(100)], length)
    });
    (codes, value).prop_map(|(code, value)| tlv(code, &[&value]))
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_content_gives_valid_values(
        mut tlvs in proptest::collection::vec(any_tlv(prop_oneof![0..25_u8, 128..151_u8, 222..243_u8]), 0..24),
        sub_tlvs in proptest::collection::vec(proptest::collection::vec(any_tlv(1..40_u8), 5), 8),
    ) {
        for (octet, attributes) in (0..).zip(&sub_tlvs) {
            tlvs.push(tlv(22, &[&link(NEIGHBOR, 1, attributes)]));
            tlvs.push(tlv(135, &[&[0, 0, 0, 1, 0x48], &tlv(octet, &[&attributes.concat()])]));
            tlvs.push(tlv(149, &[&[0, 0, 0, 1, 8, octet / 2], &attributes.concat()]));
            tlvs.push(tlv(242, &[&[0; 5], &attributes.concat()]));
            tlvs.push(tlv(27, &[&[0, 2, 0, 0, 0, 1, 0, 0, 8], &tlv(octet, &[&attributes.concat()])]));
        }
        to_string(Format::Json, |sink| write(&lsp(&tlvs), Dialect::SrMpls, sink));
        let prefixes = &shown(&tlvs)["extended-ipv4-reachability"]["prefixes"];
        prop_assert!(prefixes.as_array().unwrap().len() >= sub_tlvs.len());
    }
}
