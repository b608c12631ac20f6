//! The part of the writer's work that needs SRv6, which many kernels lack.

use super::{Step, Writer};
use crate::host::kernel::netlink::Refusal;

impl Writer {
    /// If the kernel has no SRv6, all routes do without from now on. Tells whether so.
    pub(super) fn give_up_tunnels(&mut self, refused: &[(&Step, Refusal)]) -> bool {
        let Some((_, refusal)) = refused.iter().find(|(step, _)| step.has_tunnels()) else {
            return false;
        };
        let mut text = format!("the kernel refused SRv6: {refusal}");
        if refusal.is_unsupported() {
            text += "; it needs CONFIG_IPV6_SEG6_LWTUNNEL";
            tracing::warn!("{text}");
            self.table.stop_using_tunnels();
        }
        self.refusals.lock().srv6 = Some(text);
        refusal.is_unsupported()
    }

    /// Ahead of an audit, which tries again whatever was refused for another reason.
    pub(super) fn forget_tunnel_refusal(&mut self) {
        if self.table.uses_tunnels() {
            self.refusals.lock().srv6 = None;
        }
    }
}
