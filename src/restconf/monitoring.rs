//! The capabilities and streams in `restconf-state` (RFC 8040 section 9).

use jiff::Timestamp;

use super::ROOT;
use super::events::ENCODINGS;
use crate::datastore::{Backend, State};
use crate::schema::SchemaNode;
use crate::subscription::{STREAM, STREAM_DESCRIPTION};
use crate::tree::{Branch, Writer};

const PREFIX: &str = "urn:ietf:params:restconf:capability:";
const CAPABILITIES: &[&str] = &[
    "defaults:1.0?basic-mode=explicit",
    "depth:1.0",
    "fields:1.0",
    "filter:1.0",
    "replay:1.0",
    "with-defaults:1.0",
    "with-operational-defaults:1.0",
    "with-origin:1.0",
    "yang-patch:1.0",
];

#[derive(Clone, Copy)]
pub struct Monitoring {
    pub log_created: Timestamp,
}

impl Backend for Monitoring {
    fn serves(&self, top: SchemaNode) -> bool {
        top.module.name == "ietf-restconf-monitoring"
    }

    fn state(&self) -> Option<Box<dyn State>> {
        Some(Box::new(*self))
    }
}

impl State for Monitoring {
    fn write(&self, _: &Branch, out: &mut Writer<'_>) {
        out.container("ietf-restconf-monitoring:restconf-state", |out| {
            out.container("capabilities", |out| {
                let uris = CAPABILITIES.iter().map(|name| format!("{PREFIX}{name}"));
                out.leaf_list("capability", uris);
            });
            out.container("streams", |out| {
                out.entry("stream", &[&STREAM], |out| self.write_stream(out));
            });
        });
    }
}

impl Monitoring {
    fn write_stream(&self, out: &mut Writer<'_>) {
        out.leaf("description", STREAM_DESCRIPTION);
        out.leaf("replay-support", true);
        out.leaf("replay-log-creation-time", self.log_created);
        // Only a RESTCONF request tells by which name its client knows this server.
        let root = out.root_url().unwrap_or(ROOT).to_owned();
        for (encoding, _) in ENCODINGS {
            out.entry("access", &[&encoding], |out| {
                out.leaf(
                    "location",
                    format_args!("{root}/streams/{STREAM}/{encoding}"),
                );
            });
        }
    }
}
