//! Databases that were read from a capture, in the form of a router's.

use std::collections::BTreeMap;

use osiris_engine::wire::InstanceTag;
use osiris_engine::{Snapshot, Time};

use super::{write_database, write_hostnames};
use crate::isis::config::ISIS_TYPE;
use crate::isis::dialect::Dialect;
use crate::routing::{PROTOCOL, PROTOCOLS, ROUTING};
use crate::tree::Writer;

/// Writes, at the root, a `control-plane-protocol` for each database.
pub fn write_captured(out: &mut Writer<'_>, databases: &BTreeMap<InstanceTag, Snapshot>) {
    let instance = |out: &mut Writer<'_>, snapshot: &Snapshot| {
        out.container("ietf-isis:isis", |out| {
            out.container("hostnames", |out| write_hostnames(out, snapshot));
            out.container("database", |out| {
                write_database(out, snapshot, Time::ZERO, Dialect::default());
            });
        });
    };
    out.container(ROUTING, |out| {
        out.container(PROTOCOLS, |out| {
            for (&tag, snapshot) in databases {
                out.entry(PROTOCOL, &[&ISIS_TYPE, &captured_name(tag)], |out| {
                    instance(out, snapshot);
                });
            }
        });
    });
}

/// The name of the `control-plane-protocol` of one database.
pub fn captured_name(tag: InstanceTag) -> String {
    match tag {
        InstanceTag::STANDARD => "standard".to_owned(),
        _ => format!("instance-{}-topology-{}", tag.instance, tag.topology),
    }
}
