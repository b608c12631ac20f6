//! `spf-log` and `lsp-log`.

use osiris_engine::{LspLogReason, Snapshot, SpfKind};

use crate::isis::values::timestamp;
use crate::tree::Writer;

pub fn write_spf(out: &mut Writer<'_>, snapshot: &Snapshot) {
    for run in snapshot.spf_log() {
        let kind = match run.kind {
            SpfKind::Full => "full",
            SpfKind::RouteOnly => "route-only",
        };
        out.entry("event", &[&run.id], |out| {
            out.leaf("spf-type", kind);
            out.leaf("level", run.level.number());
            out.leaf("schedule-timestamp", timestamp(run.scheduled));
            out.leaf("start-timestamp", timestamp(run.ran));
            out.optional_leaf("end-timestamp", run.ended.map(timestamp));
            for (lsp, sequence) in run.triggers.iter() {
                out.entry("trigger-lsp", &[lsp], |out| out.leaf("sequence", sequence));
            }
        });
    }
}

pub fn write_lsp(out: &mut Writer<'_>, snapshot: &Snapshot) {
    for arrival in snapshot.lsp_log() {
        let reason = match arrival.reason {
            LspLogReason::Refresh => "ietf-isis:refresh",
            LspLogReason::ContentChange => "ietf-isis:content-change",
        };
        out.entry("event", &[&arrival.id], |out| {
            out.leaf("level", arrival.level.number());
            out.container("lsp", |out| {
                out.leaf("lsp", arrival.lsp);
                out.leaf("sequence", arrival.sequence);
            });
            out.leaf("received-timestamp", timestamp(arrival.at));
            out.leaf("reason", reason);
        });
    }
}
