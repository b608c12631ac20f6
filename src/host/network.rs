//! What lies under the routers of a host.

use std::collections::BTreeSet;
use std::io;
use std::net::IpAddr;
use std::time::Instant;

use ipnet::IpNet;
use mio::Events;
use osiris_engine::sr::LabelChange;
use osiris_engine::srv6::SidChange;
use osiris_engine::{RouteChange, bfd};

use super::link::{Link, LinkName, LinkTable};
use super::rib::{LocalRoute, Owner};
use super::{InstanceId, RouterId};

/// A router's interfaces after some of them have come, gone or changed.
pub struct LinkUpdate {
    pub router: RouterId,
    pub table: LinkTable,
    pub changed: BTreeSet<LinkName>,
}

/// Carries frames and takes routes. No method blocks, and each does a bounded amount of work.
///
/// A network that carries only IS-IS and BFD leaves out the methods for routes, labels and SIDs.
pub trait Network: Send + 'static {
    /// Whether all routers on it are this host's, so that their time need not be the world's.
    const IS_CLOSED: bool = false;

    /// When there is work to do that no event will announce.
    fn deadline(&self) -> Option<Instant>;

    /// Begins a turn: takes note of `events`, and tells how interfaces have changed.
    fn poll(&mut self, events: &Events) -> Option<LinkUpdate>;

    /// Hands over frames that have arrived on open links.
    fn receive(&mut self, deliver: impl FnMut(RouterId, &str, &[u8]));

    /// Starts to exchange frames on an Ethernet interface.
    fn open(&mut self, router: RouterId, link: &Link) -> io::Result<()>;

    /// Undoes `open` for the interface with this index, which may be gone by now.
    fn close(&mut self, router: RouterId, link: u32);

    /// Sends a frame on an open link, or drops it: IS-IS repeats what matters.
    fn transmit(&mut self, router: RouterId, link: u32, frame: Vec<u8>);

    /// Hands over BFD packets from neighbours, each with its source.
    fn receive_bfd(&mut self, deliver: impl FnMut(RouterId, &str, IpAddr, &[u8]));

    /// Sends a BFD packet on an open link, and tells its source port unless that fails.
    fn send_bfd(
        &mut self,
        router: RouterId,
        link: u32,
        path: &bfd::Path,
        payload: &[u8],
    ) -> Option<u16>;

    /// Frees what `send_bfd` took for a session. Closing the link does so too.
    fn close_bfd(&mut self, router: RouterId, link: u32, path: &bfd::Path);

    /// Whether the last process has left routes that still forward.
    fn has_inherited_routes(&self) -> bool {
        false
    }

    /// Removes the routes of the last process that no instance has given again.
    fn drop_inherited_routes(&mut self) {}

    /// Leaves the routes of an owner in place when the process ends.
    fn bequeath_routes(&mut self, _: Owner) {}

    /// Forwards along the new routes of an instance.
    fn change_routes(&mut self, _: InstanceId, _: Vec<RouteChange>) {}

    /// Switches by the new labels of an instance.
    fn change_labels(&mut self, _: InstanceId, _: Vec<LabelChange>) {}

    /// Acts on the new SRv6 SIDs of an instance.
    fn change_sids(&mut self, _: InstanceId, _: Vec<SidChange>) {}

    /// Forwards along routes that no neighbour gave.
    fn change_local_routes(&mut self, _: Owner, _: Vec<(IpNet, Option<LocalRoute>)>) {}
}
