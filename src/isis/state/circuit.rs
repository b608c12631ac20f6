//! The status and the adjacencies of one interface.

use osiris_engine::wire::ReverseMetric;
use osiris_engine::{Adjacency, CircuitState, CircuitStatus, Snapshot, SystemId, Time};

use super::drafts;
use super::segments::write_adjacency_sids;
use super::srv6::write_end_x_sids;
use crate::isis::dialect::Dialect;
use crate::isis::values::{adjacency_state, level_name, timestamp};
use crate::tree::Writer;

pub fn write(
    out: &mut Writer<'_>,
    snapshot: &Snapshot,
    (name, circuit): (&str, &CircuitState),
    now: Time,
    dialect: Dialect,
) {
    match &circuit.status {
        CircuitStatus::Up => out.leaf("oper-status", "up"),
        CircuitStatus::Passive => out.leaf("oper-status", "passive"),
        CircuitStatus::Down(reason) => {
            out.leaf("oper-status", "down");
            out.leaf("down-reason", reason);
        }
    }
    out.optional_leaf("ldp-operational", circuit.ldp_operational);
    out.container("adjacencies", |out| {
        for adjacency in &circuit.adjacencies {
            out.entry("adjacency", &[], |out| {
                write_adjacency(out, adjacency, now);
                write_adjacency_sids(out, circuit, adjacency, dialect);
                drafts::write_adjacency(out, snapshot, adjacency);
                write_end_x_sids(out, snapshot, name, adjacency);
            });
        }
    });
}

fn write_adjacency(out: &mut Writer<'_>, adjacency: &Adjacency, now: Time) {
    out.leaf("neighbor-sys-type", level_name(adjacency.neighbor_levels));
    out.leaf("neighbor-sysid", adjacency.system_id);
    out.optional_leaf(
        "neighbor-extended-circuit-id",
        adjacency.neighbor_circuit_id.map(|id| id.0),
    );
    // The model spells a MAC address as it does a system ID.
    out.leaf("neighbor-snpa", SystemId(adjacency.snpa.0));
    out.leaf("usage", level_name(adjacency.usage));
    // The type has no zero.
    out.leaf("hold-timer", adjacency.expires.seconds_from(now).max(1));
    out.optional_leaf("neighbor-priority", adjacency.priority);
    out.leaf("lastuptime", adjacency.up_since.map_or(0, timestamp));
    out.leaf("state", adjacency_state(adjacency.state));
    out.leaf_list("instance-topology-id", &adjacency.instance_topologies);
    if let Some(request) = adjacency.reverse_metric {
        out.container("reverse-metric", |out| write_reverse_metric(out, request));
    }
    out.container("flooding-parameters", |out| {
        let stated = adjacency.flooding;
        let micros = stated.transmission_interval.map(|it| it.as_micros());
        out.optional_leaf("burst-size", stated.burst_size);
        out.optional_leaf("transmission-interval", micros);
        out.optional_leaf("lsps-per-psnp", stated.lsps_per_psnp);
        out.optional_leaf(
            "psnp-interval",
            stated.psnp_interval.map(|it| it.as_millis()),
        );
        out.optional_leaf("receive-window", stated.receive_window);
    });
}

fn write_reverse_metric(out: &mut Writer<'_>, request: ReverseMetric) {
    out.leaf("metric", request.metric);
    out.container("flags", |out| {
        out.leaf("whole-lan", request.whole_lan);
        out.leaf("allow-unreachable", request.allow_unreachable);
    });
    out.optional_leaf("te-metric", request.te_metric);
}
