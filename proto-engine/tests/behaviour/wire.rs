use osiris_engine::wire::*;
use osiris_engine::*;

use crate::lab::*;

fn decode(code: u8, value: &[u8]) -> Result<Tlv<'_>, TlvError> {
    Tlv::decode(RawTlv { code, value })
}

#[test]
fn identifiers_print_as_they_parse() {
    assert_eq!("0000.0000.00FF.00-1a".parse(), Ok(lsp_id(255, 26)));
    assert_eq!(lsp_id(255, 26).to_string(), "0000.0000.00ff.00-1a");
    for text in ["49", "49.0001", "39.0102.0304.0506.0708.090a.0b0c"] {
        assert_eq!(text.parse::<AreaAddress>().unwrap().to_string(), text);
    }
    for text in [
        "",
        "4",
        "49.",
        "490001",
        "49.000g",
        "é9.0001",
        "49.0000.0000.0000.0000.0000.0000.0000",
    ] {
        assert!(
            text.parse::<AreaAddress>().is_err() && text.parse::<SystemId>().is_err(),
            "{text}"
        );
    }
}

#[test]
fn a_prefix_is_read_with_its_topology_flags_and_tags() {
    let value = [
        0, 2, 0, 0, 0, 9, 0xe0, 20, 0x20, 0x01, 0x0f, 6, 1, 4, 0, 0, 0, 7,
    ];
    let Ok(Tlv::Ipv6Prefixes {
        topology,
        mut entries,
    }) = decode(237, &value)
    else {
        panic!()
    };
    let mut entry = entries.next().unwrap();
    assert_eq!(
        (topology, entry.prefix, entry.metric),
        (Some(TopologyId(2)), net("2001::/20"), 9)
    );
    assert!(entry.down && entry.external);
    let Ok(PrefixAttribute::Tags(tags)) = PrefixAttribute::decode(entry.sub_tlvs.next().unwrap())
    else {
        panic!()
    };
    assert_eq!(tags.collect::<Vec<_>>(), [7]);
}

#[test]
fn a_bad_sub_tlv_costs_only_itself() {
    let value = [
        0, 0, 0, 0, 0, 2, 0, 0, 1, 0, 14, 9, 1, 0, 33, 4, 0x80, 0, 0, 5, 200, 0, 3, 4, 0,
    ];
    let Ok(Tlv::Neighbors { mut entries, .. }) = decode(22, &value) else {
        panic!()
    };
    let entry = entries.next().unwrap();
    assert_eq!(
        (entry.id, entry.metric, entry.sub_tlvs.is_complete()),
        (system(2).node(), 256, false)
    );
    let delay = LinkAttribute::Delay(Measured {
        anomalous: true,
        value: 5,
    });
    let attributes: Vec<_> = entry.sub_tlvs.map(LinkAttribute::decode).collect();
    assert_eq!(
        attributes,
        [Err(TlvError::Malformed), Ok(delay), Err(TlvError::Unknown)]
    );
}

#[test]
fn unknown_and_malformed_tlvs_are_told_apart() {
    assert_eq!(decode(199, &[1]).unwrap_err(), TlvError::Unknown);
    for (code, value) in [
        (1, &[0][..]),
        (132, &[1, 2, 3]),
        (134, &[0; 5]),
        (137, &[]),
        (222, &[0]),
        (242, &[0; 4]),
    ] {
        assert_eq!(
            decode(code, value).unwrap_err(),
            TlvError::Malformed,
            "{code}"
        );
    }
}

#[test]
fn no_value_makes_a_decoder_panic() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut decoded = 0;
    for code in (0..=u8::MAX).cycle().take(50_000) {
        let value: Vec<_> = (0..rng.usize(..48))
            .map(|_| rng.u8(..) >> rng.u8(..8))
            .collect();
        let raw = RawTlv {
            code,
            value: &value,
        };
        let results = (
            Tlv::decode(raw),
            LinkAttribute::decode(raw),
            PrefixAttribute::decode(raw),
            Capability::decode(raw),
        );
        // Printing runs every iterator to its end.
        decoded += format!("{results:?}").matches("Ok(").count();
        assert_eq!(without_secrets(&value).len(), value.len());
    }
    assert!(decoded > 1000);
}
