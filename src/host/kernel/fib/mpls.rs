//! The part of the writer's work that needs MPLS, which many kernels lack.

use std::io;

use super::labels::LabelStep;
use super::{Step, Writer};
use crate::host::kernel::netlink::{Refusal, mpls};
use crate::host::rib::Owner;

impl Writer {
    pub(super) fn write_labels(&mut self) {
        let steps = self.labels.plan();
        let refused = self.requests.take_steps(&steps, LabelStep::request);
        for (step, _) in &refused {
            self.labels.refused(step);
        }
        match refused.first() {
            Some((_, refusal)) => {
                self.report_labels(refusal);
                if !refusal.is_unsupported() {
                    self.audit_within(self.retry);
                }
            }
            None if self.labels.is_complete() && self.table.pushes_labels() => {
                self.refusals.lock().labels = None;
            }
            None => {}
        }
    }

    pub(super) fn audit_labels(&mut self) {
        if !self.labels.is_empty() {
            match mpls::dump(&mut self.requests) {
                Ok(entries) => self.labels.audit(entries),
                Err(_) => self.audit_within(self.retry),
            }
        }
    }

    pub(super) fn sweep_labels(&mut self, stay: impl Fn(Owner) -> bool) {
        let entries = mpls::dump(&mut self.requests).unwrap_or_default();
        let steps = self.labels.sweep(&entries, |id| stay(Owner::Instance(id)));
        self.requests.take_steps(&steps, LabelStep::request);
    }

    /// If a route was refused for its labels, all routes do without from now on. Tells whether so.
    pub(super) fn give_up_pushing(&mut self, refused: &[(&Step, Refusal)]) -> bool {
        let for_labels =
            |(step, why): &&(&Step, Refusal)| step.has_labels() && why.is_unsupported();
        let Some((_, refusal)) = refused.iter().find(for_labels) else {
            return false;
        };
        self.report_labels(refusal);
        self.table.stop_pushing_labels();
        true
    }

    /// The log has one line for as long as anything is refused.
    fn report_labels(&mut self, refusal: &Refusal) {
        let hint = match refusal.error.kind() {
            _ if refusal.is_unsupported() => "it needs the modules mpls_router and mpls_iptunnel",
            io::ErrorKind::PermissionDenied => "changing them needs CAP_NET_ADMIN",
            io::ErrorKind::AlreadyExists => "another program has the same label",
            _ => "net.mpls.platform_labels must be above the highest",
        };
        let text = format!("the kernel refused labels: {refusal}; {hint}");
        if self.refusals.lock().labels.replace(text.clone()).is_none() {
            tracing::warn!("{text}");
        }
    }
}
