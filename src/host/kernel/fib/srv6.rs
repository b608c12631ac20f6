//! The part of the writer's work that needs SRv6, which many kernels lack.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv6Addr};

use super::{Step, Writer};
use crate::host::kernel::netlink::Refusal;
use crate::host::kernel::netlink::srv6::Tunnel;

/// Why the kernel lacks own SIDs or segment lists.
#[derive(Clone, Default)]
pub struct Srv6Refusal {
    pub reason: String,
    /// The kernel has no SRv6 at all.
    is_total: bool,
    sids: BTreeSet<IpAddr>,
}

impl Srv6Refusal {
    /// Whether the kernel lacks this own SID.
    pub fn covers(&self, sid: Ipv6Addr) -> bool {
        self.is_total || self.sids.contains(&sid.into())
    }

    fn add(&mut self, step: &Step, tunnel: &Tunnel, refusal: &Refusal) {
        // A kernel that lacks only the flavour answers with the same error.
        let is_flavored = *tunnel == Tunnel::End { psp: true };
        self.is_total = refusal.is_unsupported() && !is_flavored;
        let hint = match refusal.is_unsupported() {
            true if is_flavored => "; End_PSP needs Linux 6.3",
            true => "; it needs CONFIG_IPV6_SEG6_LWTUNNEL",
            false => "",
        };
        self.reason = format!("the kernel refused SRv6: {refusal}{hint}");
        if !matches!(tunnel, Tunnel::Encapsulate(_)) {
            self.sids.insert(step.key().prefix.addr());
        }
    }
}

impl Writer {
    /// If the kernel has no SRv6, all routes do without from now on. Tells whether so.
    pub(super) fn give_up_tunnels(&mut self, refused: &[(&Step, Refusal)]) -> bool {
        for (step, refusal) in refused {
            let Some(tunnel) = step.tunnel() else {
                continue;
            };
            let mut refusals = self.refusals.lock();
            let known = refusals.srv6.get_or_insert_default();
            known.add(step, tunnel, refusal);
            if known.is_total {
                tracing::warn!("{}", known.reason);
                self.table.stop_using_tunnels();
                return true;
            }
        }
        false
    }

    /// Ahead of an audit, which tries again whatever was refused for another reason.
    pub(super) fn forget_tunnel_refusal(&mut self) {
        if self.table.uses_tunnels() {
            self.refusals.lock().srv6 = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io;

    use super::*;
    use crate::host::kernel::netlink::route::{Key, Target};

    #[test]
    fn a_kernel_without_psp_lacks_only_that_sid() {
        let sids: [Ipv6Addr; 2] = ["fc00:0:1:1::", "fc00:0:1:2::"].map(|it| it.parse().unwrap());
        let (prefix, priority) = (IpAddr::V6(sids[0]).into(), 1);
        let step = Step::Create(Key { prefix, priority }, Target::Hops([].into()));
        let unsupported = io::Error::from_raw_os_error(libc::EOPNOTSUPP).into();
        for (psp, expected) in [(true, [true, false]), (false, [true, true])] {
            let mut known = Srv6Refusal::default();
            known.add(&step, &Tunnel::End { psp }, &unsupported);
            assert_eq!(sids.map(|sid| known.covers(sid)), expected);
        }
    }
}
