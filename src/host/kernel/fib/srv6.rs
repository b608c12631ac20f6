//! Own SIDs and segment lists as routes, and what becomes of them in a kernel without SRv6.

use std::net::IpAddr;

use osiris_engine::srv6::LocalSid;
use osiris_engine::wire::Behavior;

use super::mpls::is_unsupported;
use super::{NextHop, Offer, Step, Writer};
use crate::host::kernel::netlink::Refusal;
use crate::host::kernel::netlink::srv6::Tunnel;
use crate::host::link::LinkTable;

impl Offer {
    /// The route to an own SID. `None` if its interface is gone.
    pub fn of_sid(sid: &LocalSid, links: &LinkTable) -> Option<Self> {
        let (link, tunnel) = match (&sid.next_hop, sid.sid.behavior) {
            (Some(hop), _) => match hop.address {
                IpAddr::V6(address) => (links.get(&hop.interface)?.index, Tunnel::EndX(address)),
                IpAddr::V4(_) => return None,
            },
            (None, Behavior::END_DT6) => (NextHop::ANY_LINK, Tunnel::EndDt6),
            (None, behavior) => {
                let psp = behavior == Behavior::END_PSP;
                (NextHop::ANY_LINK, Tunnel::End { psp })
            }
        };
        let hop = NextHop {
            link,
            tunnel: Some(Box::new(tunnel)),
            ..NextHop::default()
        };
        Some(Self {
            preference: 0,
            metric: 0,
            next_hops: [hop].into(),
            special: None,
        })
    }
}

impl Writer {
    /// If the kernel has no SRv6, all routes do without from now on. Tells whether so.
    pub(super) fn give_up_tunnels(&mut self, refused: &[(&Step, Refusal)]) -> bool {
        let Some((_, refusal)) = refused.iter().find(|(step, _)| step.has_tunnels()) else {
            return false;
        };
        let mut text = format!("the kernel refused SRv6: {refusal}");
        if is_unsupported(refusal) {
            text += "; it needs CONFIG_IPV6_SEG6_LWTUNNEL";
            tracing::warn!("{text}");
            self.table.stop_using_tunnels();
        }
        self.refusals.lock().srv6 = Some(text);
        is_unsupported(refusal)
    }

    /// Ahead of an audit, which tries again whatever was refused for another reason.
    pub(super) fn forget_tunnel_refusal(&mut self) {
        if self.table.uses_tunnels() {
            self.refusals.lock().srv6 = None;
        }
    }
}
