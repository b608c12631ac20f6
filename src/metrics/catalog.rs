//! Which nodes of the operational datastore are which metrics.

use Reading::{Counter, Entries, Gauge, Unless};

/// How nodes become a sample.
#[derive(Clone, Copy)]
pub enum Reading {
    Counter,
    Gauge,
    /// The number of entries of a list.
    Entries,
    /// 0 if the leaf has this value, and else 1.
    Unless(&'static str),
}

/// Metrics whose paths start alike.
pub struct Group {
    /// Names joined by `/`. A step may be alternatives, joined by `|`.
    pub base: &'static [&'static str],
    /// One for each list or set of alternatives on the way. A list gives its last key.
    pub labels: &'static [&'static str],
    pub metrics: &'static [Metric],
}

/// Its name without `osiris_`, the rest of its path, its reading, and its help text.
pub struct Metric(
    pub &'static str,
    pub &'static str,
    pub Reading,
    pub &'static str,
);

pub const ISIS: &str =
    "ietf-routing:routing/control-plane-protocols/control-plane-protocol/ietf-isis:isis";
const INTERFACE: &str = "interfaces/interface";

/// Prometheus keeps the label `instance` for itself, so an instance of IS-IS is `isis`.
#[rustfmt::skip]
pub const GROUPS: &[Group] = &[
    Group { base: &[ISIS], labels: &["isis"], metrics: &[
        Metric("isis_routes", "local-rib/route", Entries, "Routes in the local RIB."),
    ] },
    Group { base: &[ISIS, "database/levels"], labels: &["isis", "level"], metrics: &[
        Metric("isis_lsps", "lsp", Entries, "LSPs in the database."),
    ] },
    Group { base: &[ISIS, "system-counters/level"], labels: &["isis", "level"], metrics: &[
        Metric("isis_spf_runs_total", "spf-runs", Counter, "Runs of SPF."),
        Metric("isis_lsp_errors_total", "lsp-errors", Counter, "LSPs received with errors."),
        Metric("isis_authentication_failures_total", "authentication-fails", Counter, "PDUs with a wrong key."),
        Metric("isis_database_overloads_total", "database-overload", Counter, "Times that the database was overloaded."),
    ] },
    Group { base: &[ISIS, INTERFACE], labels: &["isis", "interface"], metrics: &[
        Metric("isis_interface_up", "oper-status", Unless("down"), "Whether the circuit is up or passive."),
        Metric("isis_adjacencies", "event-counters/adjacency-number", Gauge, "Adjacencies."),
        Metric("isis_adjacency_changes_total", "event-counters/adjacency-changes", Counter, "Adjacencies that came up or went down."),
        Metric("isis_adjacency_rejects_total", "event-counters/adjacency-rejects", Counter, "Adjacencies that were refused."),
        Metric("isis_interface_authentication_failures_total", "event-counters/authentication-fails", Counter, "PDUs with a wrong key on the circuit."),
    ] },
    Group { base: &[ISIS, INTERFACE, "packet-counters/level/iih|lsp|psnp|csnp"], labels: &["isis", "interface", "level", "type"], metrics: &[
        Metric("isis_pdus_received_total", "in", Counter, "PDUs received."),
        Metric("isis_pdus_sent_total", "out", Counter, "PDUs sent."),
    ] },
    Group { base: &[], labels: &[], metrics: &[
        Metric("netconf_sessions", "ietf-netconf-monitoring:netconf-state/sessions/session", Entries, "Open NETCONF sessions."),
        Metric("netconf_rpcs_total", "ietf-netconf-monitoring:netconf-state/statistics/in-rpcs", Counter, "NETCONF requests."),
        Metric("netconf_rpc_errors_total", "ietf-netconf-monitoring:netconf-state/statistics/out-rpc-errors", Counter, "NETCONF replies with an error."),
        Metric("subscriptions", "ietf-subscribed-notifications:subscriptions/subscription", Entries, "Active subscriptions."),
    ] },
];
