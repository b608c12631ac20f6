//! An engine's events, as notifications and as reports of changed state.

use std::fmt::Display;

use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;
use compact_str::ToCompactString;
use osiris_engine::sr::SidFault;
use osiris_engine::{CircuitStatus, Event, EventKind, LspId, PduFault};

use super::topology::NETWORKS;
use super::values::{adjacency_state, level_name, timestamp, up_or_down};
use super::{MODULE, instance_name};
use crate::datastore::Events;
use crate::schema::{SchemaNode, Value, ValueKind};
use crate::tree::{Path, Writer};

/// The topmost state nodes whose changes [`Notifier`] reports.
const REPORTED: [&str; 8] = [
    "fingerprint",
    "startup-mode",
    "database",
    "hostnames",
    "local-rib",
    "adjacencies",
    "oper-status",
    "down-reason",
];
/// What counts down within those, without an event.
const TIMERS: [&str; 2] = ["remaining-lifetime", "hold-timer"];

/// Whether [`Notifier`] reports every change of a state node.
pub fn is_reported(node: SchemaNode) -> bool {
    let topmost = node.ancestry().take_while(|node| !node.is_config).last();
    let is_in_instance = || node.ancestry().any(|node| node.is(MODULE, "isis"));
    topmost.is_some_and(|top| REPORTED.contains(&top.name))
        && !TIMERS.contains(&node.name)
        && is_in_instance()
}

/// Speaks for one instance, on the engines' thread.
pub struct Notifier {
    events: Events,
    /// Of the `isis` container.
    path: Path,
}

impl Notifier {
    pub fn new(events: Events, path: Path) -> Self {
        Self { events, path }
    }

    pub fn report(&self, event: &Event) {
        self.report_state(event);
        self.report_notification(event);
    }

    fn report_state(&self, event: &Event) {
        match &event.kind {
            EventKind::LspChanged { lsp } => {
                self.events.state_changed(|| self.lsp_paths(event, *lsp))
            }
            EventKind::RoutesChanged { prefixes } => self.events.state_changed(|| {
                let rib = self.path.child("local-rib", []);
                prefixes
                    .iter()
                    .map(|prefix| rib.child("route", [text(prefix)]))
                    .collect()
            }),
            EventKind::IdentityChanged { .. } | EventKind::StartupModeEnded => {
                let paths = ["system-id", "auto-configuration"].map(|it| self.path.child(it, []));
                self.events.state_changed(|| paths.into())
            }
            EventKind::DatabaseChanged => self.events.state_changed(|| {
                let networks = self.path[0].node.schema.root().expect_child(NETWORKS);
                vec![networks.into()]
            }),
            EventKind::AdjacenciesChanged => self.report_interface(event, &["adjacencies"]),
            EventKind::CircuitChanged { .. } | EventKind::DownReasonChanged { .. } => {
                self.report_interface(event, &["oper-status", "down-reason"])
            }
            _ => {}
        }
    }

    fn lsp_paths(&self, event: &Event, lsp: LspId) -> Vec<Path> {
        let database = self.path.child("database", []);
        let entries = event.levels.iter().map(|level| {
            let level = Value::new(level.number().to_compact_string(), ValueKind::Number);
            database.child("levels", [level]).child("lsp", [text(lsp)])
        });
        let hostname = self
            .path
            .child("hostnames", [])
            .child("hostname", [text(lsp.node.system)]);
        entries.chain([hostname]).collect()
    }

    fn report_interface(&self, event: &Event, children: &[&str]) {
        let Some(circuit) = &event.circuit else {
            return;
        };
        self.events.state_changed(|| {
            let interface = self
                .path
                .child("interfaces", [])
                .child("interface", [text(&circuit.interface)]);
            children
                .iter()
                .map(|child| interface.child(child, []))
                .collect()
        });
    }

    fn report_notification(&self, event: &Event) {
        let notify = |name, body: &dyn Fn(&mut Writer<'_>)| self.notify(event, name, body);
        let about = |name, lsp: &LspId| notify(name, &|out| out.leaf("lsp-id", lsp));
        match &event.kind {
            EventKind::Overload { overloaded, .. } => notify("database-overload", &|out| {
                out.leaf("overload", if *overloaded { "on" } else { "off" });
            }),
            EventKind::CircuitChanged { status } => notify("if-state-change", &|out| {
                let is_up = !matches!(status, CircuitStatus::Down(_));
                out.leaf("state", up_or_down(is_up));
            }),
            EventKind::AdjacencyChanged {
                neighbor,
                hostname,
                state,
                reason,
            } => notify("adjacency-state-change", &|out| {
                out.optional_leaf("neighbor", hostname.as_ref());
                out.leaf("neighbor-system-id", neighbor);
                out.leaf("state", adjacency_state(*state));
                out.optional_leaf("reason", *reason);
            }),
            EventKind::SidFault(fault) => self.report_sid_fault(fault),
            EventKind::Locator { name, is_up } => {
                self.events
                    .notify("ietf-srv6-base:srv6-locator-status-event", |out| {
                        out.leaf("operational-status", up_or_down(*is_up));
                        out.leaf("locator", name);
                    })
            }
            EventKind::BadPdu { fault, pdu } => self.report_fault(event, fault, pdu),
            EventKind::LspTooLarge { lsp, size } | EventKind::LspOverflow { lsp, size, .. } => {
                notify("lsp-too-large", &|out| {
                    out.leaf("pdu-size", size);
                    out.leaf("lsp-id", lsp);
                })
            }
            EventKind::UnsupportedDefinition { algorithm } => {
                notify("ietf-isis-flex-algo:flex-algo-not-supported", &|out| {
                    out.leaf("algo-number", algorithm.0)
                })
            }
            EventKind::IdentityChanged {
                old,
                identity,
                cause,
            } => notify("osiris-isis-auto:system-id-change", &|out| {
                out.leaf("old-system-id", old);
                out.leaf("new-system-id", identity.system_id);
                out.leaf("reason", cause);
            }),
            EventKind::CorruptedLsp { lsp } => about("corrupted-lsp-detected", lsp),
            EventKind::CorruptLifetime { lsp, .. } => about(
                "ietf-isis-remaining-lifetime:corrupt-remaining-lifetime",
                lsp,
            ),
            EventKind::SequenceExhausted { lsp } => about("attempt-to-exceed-max-sequence", lsp),
            EventKind::OwnLspPurged { lsp } => about("own-lsp-purge", lsp),
            EventKind::SequenceSkipped { lsp } => about("sequence-number-skipped", lsp),
            EventKind::LspReceived {
                lsp,
                sequence,
                neighbor,
            } => notify("lsp-received", &|out| {
                out.leaf("lsp-id", lsp);
                out.leaf("sequence", sequence);
                out.leaf("received-timestamp", timestamp(event.at));
                out.leaf("neighbor-system-id", neighbor);
            }),
            EventKind::LspGenerated { lsp, sequence } => notify("lsp-generation", &|out| {
                out.leaf("lsp-id", lsp);
                out.leaf("sequence", sequence);
                out.leaf("send-timestamp", timestamp(event.at));
            }),
            _ => {}
        }
    }

    fn report_fault(&self, event: &Event, fault: &PduFault, pdu: &[u8]) {
        let notify = |name, body: &dyn Fn(&mut Writer<'_>)| {
            self.notify(event, name, &|out| {
                body(out);
                out.leaf("raw-pdu", Base64Display::new(pdu, &STANDARD));
            });
        };
        let with = |name, leaf, value: &dyn Display| notify(name, &|out| out.leaf(leaf, value));
        match fault {
            PduFault::IdLengthMismatch(length) => with("id-len-mismatch", "pdu-field-len", length),
            PduFault::MaxAreaAddressesMismatch(most) => {
                with("max-area-addresses-mismatch", "max-area-addresses", most)
            }
            PduFault::VersionSkew(version) => with("version-skew", "protocol-version", version),
            PduFault::AuthenticationTypeFailure => notify("authentication-type-failure", &|_| {}),
            PduFault::AuthenticationFailure => notify("authentication-failure", &|_| {}),
            PduFault::AreaMismatch => notify("area-mismatch", &|_| {}),
            PduFault::RejectedAdjacency(reason) => with("rejected-adjacency", "reason", reason),
            PduFault::ProtocolsSupportedMismatch(protocols) => {
                notify("protocols-supported-mismatch", &|out| {
                    out.leaf_list("protocols", protocols)
                });
            }
            PduFault::LspError { lsp, offset, tlv } => notify("lsp-error-detected", &|out| {
                out.leaf("lsp-id", lsp);
                out.leaf("error-offset", offset);
                out.optional_leaf("tlv-type", *tlv);
            }),
            _ => {}
        }
    }

    /// The notifications of RFC 9020, which has none for a full SRLB.
    fn report_sid_fault(&self, fault: &SidFault) {
        let notify = |name, body: &dyn Fn(&mut Writer<'_>)| {
            let name = format!("ietf-segment-routing-mpls:segment-routing-{name}");
            self.events.notify(&name, body);
        };
        let protocol = instance_name(&self.path);
        match fault {
            SidFault::Collision {
                index,
                winner,
                loser,
            } => notify("global-sid-collision", &|out| {
                out.leaf("received-target", loser.prefix);
                out.leaf("new-sid-rtr-id", loser.source);
                out.leaf("original-target", winner.prefix);
                out.leaf("original-sid-rtr-id", winner.source);
                out.leaf("index", index);
                out.optional_leaf("routing-protocol", protocol);
            }),
            SidFault::IndexOutOfRange { prefix, index } => notify("index-out-of-range", &|out| {
                out.leaf("received-target", prefix);
                out.leaf("received-index", index);
                out.optional_leaf("routing-protocol", protocol);
            }),
            SidFault::OverlappingSrgb { router, ranges } => notify("srgb-collision", &|out| {
                for range in ranges {
                    out.entry("srgb-collisions", &[], |out| {
                        out.leaf("lower-bound", range.first());
                        out.leaf("upper-bound", range.last());
                        out.optional_leaf("routing-protocol", protocol);
                        out.leaf("originating-rtr-id", router);
                    });
                }
            }),
            _ => {}
        }
    }

    /// Publishes the model's common header, and then `body`. A bare name is in `ietf-isis`.
    fn notify(&self, event: &Event, name: &str, body: &dyn Fn(&mut Writer<'_>)) {
        let (module, name) = name.split_once(':').unwrap_or((MODULE, name));
        self.events.notify(&format!("{module}:{name}"), |out| {
            out.optional_leaf("routing-protocol-name", instance_name(&self.path));
            out.leaf("isis-level", level_name(event.levels));
            if let Some(circuit) = &event.circuit {
                out.leaf("interface-name", &circuit.interface);
                out.leaf("interface-level", level_name(circuit.levels));
                out.leaf("extended-circuit-id", circuit.id.0);
            }
            body(out);
        });
    }
}

/// A key whose type is a string.
fn text(value: impl Display) -> Value {
    Value::new(value.to_compact_string(), ValueKind::Text)
}
