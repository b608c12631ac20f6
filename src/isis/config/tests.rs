use std::time::Duration;

use osiris_engine::{
    Authentication, CircuitKind, CryptoAlgorithm, Families, Key, Level, Levels, MeshGroup,
    MetricStyle, PerLevel, Preference,
};
use serde_json::{Value, json};

use super::*;
use crate::limits::Limits;
use crate::schema::Schema;
use crate::tree::{Edit, Element, Operation};

fn empty() -> Tree {
    Tree::new(Schema::embedded().root())
}

/// `tree` with `isis` merged into the instance `core`.
fn merged(tree: &Tree, isis: Value) -> Tree {
    let entry = json!({"type": ISIS_TYPE, "name": "core", "ietf-isis:isis": isis});
    let text = json!({"ietf-routing:routing": {PROTOCOLS: {PROTOCOL: [entry]}}}).to_string();
    let element =
        Element::from_file(text.as_bytes(), Schema::embedded(), &Limits::default()).unwrap();
    let (edit, decoded) = Edit::decode(tree.schema_node(), &element, Operation::Merge);
    let mut tree = tree.clone();
    decoded.and_then(|()| edit.apply_to(&mut tree)).unwrap();
    tree
}

fn change(old: &Tree, new: &Tree) -> InstanceChange {
    changes(&Transition::new(old.clone(), new.clone()))
        .next()
        .unwrap()
}

fn instance(isis: Value) -> InstanceConfig {
    change(&empty(), &merged(&empty(), isis))
        .settings()
        .unwrap()
        .unwrap()
}

fn circuit(mut interface: Value) -> CircuitConfig {
    interface["name"] = "e0".into();
    let change = change(
        &empty(),
        &merged(&empty(), json!({"interfaces": {"interface": [interface]}})),
    );
    change.circuits().next().unwrap().1.unwrap().unwrap()
}

fn by_level<T: Clone>(one: T, two: T) -> PerLevel<T> {
    let mut values = PerLevel::both(one);
    values[Level::L2] = two;
    values
}

#[test]
fn the_defaults_of_the_model_are_those_of_the_engine() {
    assert_eq!(instance(json!({})), InstanceConfig::default());
    assert_eq!(circuit(json!({})), CircuitConfig::default());
}

#[test]
fn a_change_touches_only_its_part() {
    let interfaces: Vec<_> = (0..50).map(|n| json!({"name": format!("e{n}")})).collect();
    let old = merged(
        &empty(),
        json!({"lsp-mtu": 1400, "interfaces": {"interface": interfaces}}),
    );
    let touched = |old: &Tree, new: &Tree| {
        let change = change(old, new);
        let names = change
            .circuits()
            .map(|(name, circuit)| (name.to_string(), circuit.unwrap().is_some()));
        (change.settings().is_some(), names.collect::<Vec<_>>())
    };

    let new = merged(
        &old,
        json!({"interfaces": {"interface": [{"name": "e7", "metric": {"value": 3}}]}}),
    );
    assert_eq!(touched(&old, &new), (false, vec![("e7".into(), true)]));
    assert_eq!(
        touched(&old, &merged(&old, json!({"lsp-mtu": 1300}))),
        (true, vec![])
    );

    let (settings, circuits) = touched(&old, &merged(&empty(), json!({"lsp-mtu": 1400})));
    assert!(!settings && circuits.len() == 50 && circuits.iter().all(|(_, exists)| !exists));
    assert!(change(&old, &empty()).is_removal());
}

#[test]
fn every_setting_of_an_instance_arrives() {
    let config = instance(json!({
        "enabled": false, "level-type": "level-1", "system-id": "0000.0000.00AB", "osiris-isis:hostname": "r",
        "area-address": ["49.000A", "49.000a"], "maximum-area-addresses": 5,
        "lsp-mtu": 1000, "lsp-lifetime": 500, "lsp-refresh": 400, "poi-tlv": true,
        "node-tags": {"node-tag": [{"tag": 7}]},
        "metric-type": {"value": "both", "level-2": {"value": "old-only"}},
        "default-metric": {"level-1": {"value": 20}},
        "auto-cost": {"enabled": true},
        "mpls": {"te-rid": {"ipv4-router-id": "192.0.2.1", "ipv6-router-id": "2001:db8::1"}},
        "spf-control": {"paths": 2, "ietf-spf-delay": {
            "initial-delay": 0, "short-delay": 2, "long-delay": 3, "hold-down": 5, "time-to-learn": 4,
        }},
        "preference": {"external": 160},
        "overload": {"status": true},
    }));
    assert_eq!((config.enabled, config.levels), (false, Levels::L1));
    assert_eq!(config.system_id.unwrap().0, [0, 0, 0, 0, 0, 0xab]);
    assert_eq!(config.hostname.as_deref(), Some("r"));
    assert_eq!(
        (config.area_addresses, config.maximum_area_addresses),
        (vec!["49.000a".parse().unwrap()], 5)
    );
    assert_eq!(
        (config.lsp_mtu, config.lsp_lifetime, config.lsp_refresh),
        (1000, 500, Some(400))
    );
    assert!(config.purge_originator && config.overload);
    assert_eq!(config.node_tags, [7]);
    assert_eq!(
        config.metric_style,
        by_level(MetricStyle::Both, MetricStyle::Narrow)
    );
    assert_eq!(
        (config.default_metric, config.reference_bandwidth),
        (by_level(20, 10), Some(100_000))
    );
    assert_eq!(config.ipv4_router_id, "192.0.2.1".parse().ok());
    assert_eq!(config.ipv6_router_id, "2001:db8::1".parse().ok());
    let delay = config.spf_delay;
    let delays = [
        delay.initial_delay,
        delay.short_delay,
        delay.long_delay,
        delay.time_to_learn,
        delay.hold_down,
    ];
    assert_eq!(
        (config.max_paths, delays),
        (Some(2), [0, 2, 3, 4, 5].map(Duration::from_millis))
    );
    assert_eq!(
        config.preference,
        Preference {
            internal: 115,
            external: 160
        }
    );
    assert_eq!(
        instance(json!({"preference": {"default": 9}})).preference,
        Preference {
            internal: 9,
            external: 9
        }
    );
}

#[test]
fn every_setting_of_a_circuit_arrives() {
    let config = circuit(json!({
        "enabled": false, "level-type": "level-2", "passive": true, "node-flag": true,
        "lsp-pacing-interval": 1, "lsp-retransmit-interval": 2, "csnp-interval": 3,
        "hello-padding": {"enabled": false}, "mesh-group-enabled": "mesh-set", "mesh-group": 4,
        "tag": [5], "tag64": ["6"],
        "hello-interval": {"value": 7, "level-1": {"value": "not-set"}, "level-2": {"value": 8}},
        "hello-multiplier": {"level-1": {"value": 9}},
        "priority": {"value": 100},
        "metric": {"level-2": {"value": 10}},
        "address-families": {"address-family-list": [{"address-family": "ipv6"}]},
    }));
    assert!(!config.enabled && config.passive && config.node_flag && !config.hello_padding);
    assert_eq!(
        (config.levels, config.kind),
        (Levels::L2, CircuitKind::Broadcast)
    );
    assert_eq!(config.lsp_pacing_interval, Duration::from_millis(1));
    assert_eq!(
        (config.lsp_retransmit_interval, config.csnp_interval),
        (2, 3)
    );
    assert_eq!(
        (config.mesh_group, config.tags, config.tags64),
        (MeshGroup::Set(4), vec![5], vec![6])
    );
    assert_eq!(
        (config.hello_interval, config.hello_multiplier),
        (by_level(7, 8), by_level(9, 3))
    );
    assert_eq!(
        (config.priority, config.metric),
        (PerLevel::both(100), by_level(None, Some(10)))
    );
    assert_eq!(
        config.families,
        Families {
            ipv4: false,
            ipv6: true
        }
    );
    assert_eq!(
        circuit(json!({"interface-type": "point-to-point"})).kind,
        CircuitKind::PointToPoint
    );
}

#[test]
fn a_level_overrides_the_key_and_the_algorithm_separately() {
    let key = |algorithm, secret: &str| Authentication::Key(Key::new(algorithm, secret.as_bytes()));
    let both = json!({"key": "a", "level-1": {"crypto-algorithm": "ietf-key-chain:cleartext"}, "level-2": {"key": "b"}});
    assert_eq!(
        instance(json!({"authentication": both})).authentication,
        by_level(
            key(CryptoAlgorithm::ClearText, "a"),
            key(CryptoAlgorithm::HmacMd5, "b")
        )
    );
    let one = json!({"crypto-algorithm": "ietf-key-chain:cleartext", "level-2": {"key": "c"}});
    assert_eq!(
        circuit(json!({"hello-authentication": one})).hello_authentication,
        by_level(Authentication::None, key(CryptoAlgorithm::ClearText, "c"))
    );
}

#[test]
fn enabling_one_family_equals_disabling_the_other() {
    for (family, enabled) in [("ipv4", true), ("ipv6", false)] {
        let list = json!([{"address-family": family, "enabled": enabled}]);
        let config = instance(json!({"address-families": {"address-family-list": list}}));
        assert_eq!(
            config.families,
            Families {
                ipv4: true,
                ipv6: false
            }
        );
    }
}
