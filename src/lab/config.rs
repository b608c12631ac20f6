//! The configuration that a generated router starts with.

use std::net::Ipv4Addr;

use serde_json::{Value, json};

use super::PlannedRouter;
use crate::host::Wires;

impl PlannedRouter {
    /// The whole configuration, as JSON (RFC 7951).
    pub fn configuration(&self) -> String {
        let mut interfaces = vec![interface(
            Wires::LOOPBACK,
            "softwareLoopback",
            self.loopback,
            32,
        )];
        let mut circuits = vec![json!({ "name": Wires::LOOPBACK, "passive": true })];
        for (name, address) in &self.interfaces {
            interfaces.push(interface(name, "ethernetCsmacd", *address, 31));
            circuits.push(json!({
                "name": name.as_str(),
                "interface-type": "point-to-point",
            }));
        }
        let instance = json!({
            "type": "ietf-isis:isis",
            "name": "core",
            "ietf-isis:isis": {
                "level-type": "level-2",
                "system-id": self.system_id(),
                "area-address": ["49.0001"],
                // Experiments come in quick succession, and should not meet a back-off of seconds.
                "spf-control": { "ietf-spf-delay": { "long-delay": 500 } },
                "interfaces": { "interface": circuits },
            },
        });
        let configuration = json!({
            "ietf-interfaces:interfaces": { "interface": interfaces },
            "ietf-routing:routing": {
                "control-plane-protocols": { "control-plane-protocol": [instance] },
            },
        });
        configuration.to_string()
    }
}

fn interface(name: &str, kind: &str, address: Ipv4Addr, length: u8) -> Value {
    json!({
        "name": name,
        "type": format!("iana-if-type:{kind}"),
        "ietf-ip:ipv4": { "address": [{ "ip": address, "prefix-length": length }] },
    })
}
