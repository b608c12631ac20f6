//! The configuration that a router of a lab starts with.

use std::net::Ipv4Addr;
use std::path::Path as FilePath;

use ipnet::Ipv4Net;
use serde_json::{Value, json};

use super::mistakes::{Mistakes, Place, Result};
use super::overlay::Overlay;
use super::topology::{End, Layer, Mode, Router};
use super::yaml::{Form, Yaml};
use super::{PlannedRouter, plus};
use crate::host::Wires;
use crate::limits::Limits;
use crate::schema::{self, SchemaNode, ValueKind};
use crate::tree::{self, Edit, Element, Operation, Path, Step, Tree};

/// Router `i` has this address plus `i + 1`.
const LOOPBACKS: Ipv4Addr = Ipv4Addr::new(10, 255, 0, 0);
const INSTANCE: &str = "core";
const AREA: &str = "49.0001";

/// An interface that is on a link or a LAN.
pub struct Interface<'a> {
    pub end: &'a End,
    pub is_lan: bool,
    pub address: Ipv4Net,
}

/// What the routers of one lab are configured with.
pub struct Configurer<'a> {
    pub root: SchemaNode,
    pub limits: &'a Limits,
    /// Where the files are that the lab names.
    pub directory: &'a FilePath,
}

impl Configurer<'_> {
    /// `number` counts from 1.
    pub fn plan(
        &self,
        router: &Router,
        number: usize,
        interfaces: &[Interface<'_>],
        mistakes: &mut Mistakes,
    ) -> Result<(PlannedRouter, Tree)> {
        let loopback = plus(LOOPBACKS, number);
        // Decimal digits, which is how operators write system IDs.
        let system_id = format!("0000.{:04}.{:04}", number / 10_000, number % 10_000);
        let variables = [
            ("name", router.name.clone()),
            ("number", number.to_string()),
            ("loopback", loopback.to_string()),
            ("system-id", system_id.clone()),
        ];
        let failed = |error: tree::Error| router.place.mistake(error.to_string());
        let mut overlay = Overlay::new(self.root, &variables, mistakes);
        let generated = generate(router.mode, &system_id, loopback, interfaces);
        overlay.edits.push(self.decode(&generated).map_err(failed)?);
        self.add_layers(&mut overlay, router, interfaces)?;

        let (mut tree, core) = (Tree::new(self.root), self.core());
        (overlay.edits.iter())
            .try_for_each(|edit| edit.apply_to(&mut tree))
            .map_err(failed)?;
        let isis = tree.branch_at(&core);
        // A leaf-list merges, so the usual area must not be there for another to join.
        if router.mode == Mode::Generated && !isis.is_some_and(|it| it.has("area-address")) {
            let area = Yaml::scalar(router.place, AREA).within("area-address");
            overlay.merge(&core, &area)?;
        }
        let planned = PlannedRouter {
            name: router.name.clone(),
            system_id: isis.and_then(|isis| isis.get("system-id")),
            loopback,
            place: router.place,
            edits: overlay.edits,
            places: overlay.places,
        };
        Ok((planned, tree))
    }

    fn add_layers(
        &self,
        overlay: &mut Overlay<'_>,
        router: &Router,
        interfaces: &[Interface<'_>],
    ) -> Result<()> {
        let (core, has_core) = (self.core(), router.mode != Mode::Bare);
        let circuits = Vec::from_iter(interfaces.iter().filter(|_| has_core).map(|it| {
            let name = schema::Value::new(&it.end.interface, ValueKind::Text);
            let path = core.child("interfaces", []).child("interface", [name]);
            (path, it.end)
        }));
        for layer in &router.layers {
            let merged = match layer {
                Layer::Isis(data) if has_core => overlay.merge(&core, data),
                Layer::Isis(_) => Ok(()),
                Layer::Circuit(data) => {
                    (circuits.iter()).try_for_each(|(path, _)| overlay.merge(path, data))
                }
                Layer::Config(name) if matches!(name.form, Form::Scalar(_)) => {
                    overlay.merge_file(self.directory, name, self.limits)
                }
                Layer::Config(data) => overlay.merge(&Path::default(), data),
            };
            overlay.mistakes.note(merged)?;
        }
        for (path, end) in &circuits {
            (end.circuit.iter()).try_for_each(|data| overlay.merge(path, data))?;
        }
        Ok(())
    }

    /// The path of the `isis` container of the generated instance.
    fn core(&self) -> Path {
        let protocols = "ietf-routing:routing/control-plane-protocols";
        let key = [
            schema::Value::new("ietf-isis:isis", ValueKind::Identity),
            schema::Value::new(INSTANCE, ValueKind::Text),
        ];
        Path::from(self.root.schema.node(protocols))
            .child("control-plane-protocol", key)
            .child("ietf-isis:isis", [])
    }

    fn decode(&self, json: &Value) -> tree::Result<Edit> {
        let text = json.to_string();
        let config = Element::from_json(text.as_bytes(), self.root.schema, &Limits::default())?;
        Edit::decode_datastore(self.root, &config, Operation::Merge)
    }
}

impl PlannedRouter {
    /// Where the node at `path` was last written, or else the nearest above it, or the router.
    pub(super) fn place_of(&self, path: &[Step]) -> Place {
        let above = self.places.iter().filter(|(it, _)| it.contains(path));
        let nearest = above.max_by_key(|(it, _)| it.len());
        nearest.map_or(self.place, |&(_, place)| place)
    }
}

/// As JSON (RFC 7951).
fn generate(mode: Mode, system_id: &str, loopback: Ipv4Addr, links: &[Interface<'_>]) -> Value {
    let loopback = interface(Wires::LOOPBACK, "softwareLoopback", loopback.into());
    let mut interfaces = vec![loopback];
    let mut circuits = vec![json!({ "name": Wires::LOOPBACK, "passive": true })];
    for link in links {
        let name = &link.end.interface;
        interfaces.push(interface(name, "ethernetCsmacd", link.address));
        // Auto-configured interfaces are broadcast ones (RFC 8196 section 3.1).
        circuits.push(match link.is_lan || mode == Mode::Auto {
            true => json!({ "name": name }),
            false => json!({ "name": name, "interface-type": "point-to-point" }),
        });
    }
    let mut configuration = json!({ "ietf-interfaces:interfaces": { "interface": interfaces } });
    let mut isis = match mode {
        Mode::Bare => return configuration,
        Mode::Auto => json!({ "osiris-isis-auto:auto-configuration": {} }),
        Mode::Generated => json!({ "level-type": "level-2", "system-id": system_id }),
    };
    // Experiments come in quick succession, and should not meet a back-off of seconds.
    isis["spf-control"] = json!({ "ietf-spf-delay": { "long-delay": 500 } });
    isis["interfaces"] = json!({ "interface": circuits });
    let instance = json!({ "type": "ietf-isis:isis", "name": INSTANCE, "ietf-isis:isis": isis });
    configuration["ietf-routing:routing"] =
        json!({ "control-plane-protocols": { "control-plane-protocol": [instance] } });
    configuration
}

fn interface(name: &str, kind: &str, address: Ipv4Net) -> Value {
    let address = json!({ "ip": address.addr(), "prefix-length": address.prefix_len() });
    json!({
        "name": name,
        "type": format!("iana-if-type:{kind}"),
        "ietf-ip:ipv4": { "address": [address] },
    })
}
