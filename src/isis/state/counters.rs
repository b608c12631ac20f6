//! `system-counters`, `event-counters` and `packet-counters`.

use osiris_engine::{CircuitCounters, CircuitState, CircuitStatus, PacketCounters, Snapshot};

use crate::tree::Writer;

/// The children of `system-counters`.
pub fn write_system(out: &mut Writer<'_>, snapshot: &Snapshot) {
    for level in snapshot.levels() {
        let counters = snapshot.counters(level);
        out.entry("level", &[&level.number()], |out| {
            out.leaf("corrupted-lsps", counters.corrupted_lsps);
            out.leaf(
                "authentication-type-fails",
                counters.authentication_type_fails,
            );
            out.leaf("authentication-fails", counters.authentication_fails);
            out.leaf("database-overload", counters.database_overload);
            out.leaf("own-lsp-purge", counters.own_lsp_purge);
            out.leaf(
                "manual-address-drop-from-area",
                counters.manual_address_drop_from_area,
            );
            out.leaf("max-sequence", counters.max_sequence);
            out.leaf("sequence-number-skipped", counters.sequence_number_skipped);
            out.leaf("id-len-mismatch", counters.id_len_mismatch);
            out.leaf("partition-changes", counters.partition_changes);
            out.leaf("lsp-errors", counters.lsp_errors);
            out.leaf("spf-runs", counters.spf_runs);
        });
    }
}

/// Both containers of an interface, for the levels that its instance runs. A passive circuit
/// exchanges no PDUs, so it has no packet counters.
pub fn write_circuit(out: &mut Writer<'_>, circuit: &CircuitState, snapshot: &Snapshot) {
    out.container("event-counters", |out| write_events(out, &circuit.counters));
    if circuit.status == CircuitStatus::Passive {
        return;
    }
    out.container("packet-counters", |out| {
        for level in snapshot.levels() {
            out.entry("level", &[&level.number()], |out| {
                write_packets(out, &circuit.packets[level])
            });
        }
    });
}

fn write_events(out: &mut Writer<'_>, counters: &CircuitCounters) {
    out.leaf("adjacency-changes", counters.adjacency_changes);
    out.leaf("adjacency-number", counters.adjacency_number);
    out.leaf("init-fails", counters.init_fails);
    out.leaf("adjacency-rejects", counters.adjacency_rejects);
    out.leaf("id-len-mismatch", counters.id_len_mismatch);
    out.leaf(
        "max-area-addresses-mismatch",
        counters.max_area_addresses_mismatch,
    );
    out.leaf(
        "authentication-type-fails",
        counters.authentication_type_fails,
    );
    out.leaf("authentication-fails", counters.authentication_fails);
    out.leaf("lan-dis-changes", counters.lan_dis_changes);
}

fn write_packets(out: &mut Writer<'_>, packets: &PacketCounters) {
    for (name, count) in [
        ("iih", packets.iih),
        ("ish", packets.ish),
        ("esh", packets.esh),
        ("lsp", packets.lsp),
        ("psnp", packets.psnp),
        ("csnp", packets.csnp),
    ] {
        out.container(name, |out| {
            out.leaf("in", count.received);
            out.leaf("out", count.sent);
        });
    }
    out.container("unknown", |out| out.leaf("in", packets.unknown));
}
