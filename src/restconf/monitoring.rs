//! The capabilities in `restconf-state` (RFC 8040 section 9.1).

use crate::datastore::{Backend, State};
use crate::schema::SchemaNode;
use crate::tree::{Branch, Writer};

const PREFIX: &str = "urn:ietf:params:restconf:capability:";
const CAPABILITIES: &[&str] = &[
    "defaults:1.0?basic-mode=explicit",
    "depth:1.0",
    "fields:1.0",
    "with-defaults:1.0",
    "with-operational-defaults:1.0",
    "with-origin:1.0",
    "yang-patch:1.0",
];

pub struct Monitoring;

impl Backend for Monitoring {
    fn serves(&self, top: SchemaNode) -> bool {
        top.module.name == "ietf-restconf-monitoring"
    }

    fn state(&self) -> Option<Box<dyn State>> {
        Some(Box::new(Self))
    }
}

impl State for Monitoring {
    fn write(&self, _: &Branch, out: &mut Writer<'_>) {
        out.container("ietf-restconf-monitoring:restconf-state", |out| {
            out.container("capabilities", |out| {
                let uris = CAPABILITIES.iter().map(|name| format!("{PREFIX}{name}"));
                out.leaf_list("capability", uris);
            });
        });
    }
}
