//! `ietf-netconf-monitoring` (RFC 6022).

use std::sync::{Arc, Weak};

use super::Service;
use super::operations::invalid;
use super::registry::{Record, Registry, Traffic};
use super::reply::Reply;
use super::request::Request;
use crate::datastore::{Backend, Lock, PartialLock, State, Target};
use crate::schema::{Schema, SchemaNode};
use crate::tree::{Branch, Result, Writer};

const MODULE: &str = "ietf-netconf-monitoring";
const YANG: &str = "ietf-netconf-monitoring:yang";

pub struct Monitoring(pub Weak<Service>);

impl Backend for Monitoring {
    fn serves(&self, top: SchemaNode) -> bool {
        top.module.name == MODULE
    }

    fn state(&self) -> Option<Box<dyn State>> {
        let service = self.0.upgrade()?;
        Some(Box::new(Snapshot {
            sessions: service.registry.sessions(),
            locks: Target::ALL.map(|target| (target, service.datastore.lock_on(target))),
            partial_locks: service.datastore.partial_locks(),
            service,
        }))
    }
}

struct Snapshot {
    service: Arc<Service>,
    sessions: Vec<Arc<Record>>,
    locks: [(Target, Option<Lock>); 3],
    partial_locks: Vec<PartialLock>,
}

impl State for Snapshot {
    fn write(&self, root: &Branch, out: &mut Writer<'_>) {
        out.container("ietf-netconf-monitoring:netconf-state", |out| {
            out.container("capabilities", |out| {
                out.leaf_list("capability", &self.service.capabilities)
            });
            out.container("datastores", |out| self.write_datastores(out));
            out.container("schemas", |out| {
                write_schemas(root.schema_node().schema, out)
            });
            out.container("sessions", |out| {
                for session in &self.sessions {
                    out.entry("session", &[&session.id], |out| write_session(session, out));
                }
            });
            out.container("statistics", |out| {
                write_statistics(&self.service.registry, out)
            });
        });
    }
}

impl Snapshot {
    fn write_datastores(&self, out: &mut Writer<'_>) {
        for (target, global) in self.locks {
            out.entry("datastore", &[&target.name()], |out| match global {
                Some(lock) => out.container("locks", |out| {
                    out.container("global-lock", |out| write_lock(lock, out))
                }),
                None if target == Target::Running && !self.partial_locks.is_empty() => {
                    out.container("locks", |out| self.write_partial_locks(out));
                }
                None => {}
            });
        }
    }

    fn write_partial_locks(&self, out: &mut Writer<'_>) {
        for partial in &self.partial_locks {
            out.entry("partial-lock", &[&partial.id], |out| {
                write_lock(partial.lock, out);
                out.leaf_list(
                    "select",
                    partial.selects.iter().map(|select| select.as_str()),
                );
                out.leaf_list("locked-node", &partial.nodes);
            });
        }
    }
}

fn write_lock(lock: Lock, out: &mut Writer<'_>) {
    out.leaf("locked-by-session", lock.session);
    out.leaf("locked-time", lock.since);
}

fn write_schemas(schema: &'static Schema, out: &mut Writer<'_>) {
    for source in sources(schema) {
        out.entry("schema", &[&source.name, &source.version, &YANG], |out| {
            out.leaf("namespace", source.namespace);
            out.leaf("location", "NETCONF");
        });
    }
}

fn write_session(session: &Record, out: &mut Writer<'_>) {
    out.leaf(
        "transport",
        format_args!("{MODULE}:{}", session.client.transport),
    );
    out.leaf("username", &session.caller.user);
    out.leaf("source-host", session.client.address.ip());
    out.leaf("login-time", session.login_time);
    write_traffic(&session.traffic, out);
}

fn write_statistics(registry: &Registry, out: &mut Writer<'_>) {
    out.leaf("netconf-start-time", registry.start_time);
    out.leaf("in-bad-hellos", registry.in_bad_hellos.get());
    out.leaf("in-sessions", registry.in_sessions.get());
    out.leaf("dropped-sessions", registry.dropped_sessions.get());
    write_traffic(&registry.traffic, out);
}

fn write_traffic(traffic: &Traffic, out: &mut Writer<'_>) {
    out.leaf("in-rpcs", traffic.in_rpcs.get());
    out.leaf("in-bad-rpcs", traffic.in_bad_rpcs.get());
    out.leaf("out-rpc-errors", traffic.out_rpc_errors.get());
    out.leaf("out-notifications", traffic.out_notifications.get());
}

/// A module or a submodule. There is one revision of each.
struct Source {
    name: &'static str,
    version: &'static str,
    namespace: &'static str,
    text: &'static str,
}

fn sources(schema: &'static Schema) -> impl Iterator<Item = Source> {
    schema.modules().iter().flat_map(|module| {
        let parts = module
            .submodules
            .iter()
            .map(|part| (part.name, part.revision, part.text));
        let all = std::iter::once((module.name, module.revision, module.text)).chain(parts);
        all.map(|(name, revision, text)| Source {
            name,
            version: revision.unwrap_or_default(),
            namespace: module.namespace,
            text,
        })
    })
}

/// RFC 6022 section 3.1.
pub fn get_schema(request: &Request<'_>, reply: &mut Reply) -> Result<()> {
    let input = &request.input;
    let name = input.text("identifier").unwrap_or_default().trim();
    let source = sources(request.node.schema).find(|source| source.name == name);
    let source = source.ok_or_else(|| invalid(format!("there is no schema '{name}'")))?;
    let version = input.text("version").map(str::trim);
    if version.is_some_and(|version| !version.is_empty() && version != source.version) {
        return Err(invalid(format!(
            "the only version of {name} here is '{}'",
            source.version
        )));
    }
    if input.text("format").is_some_and(|format| format != YANG) {
        return Err(invalid("the only format here is yang"));
    }
    reply.text_data(request.node.module.namespace, source.text);
    Ok(())
}
