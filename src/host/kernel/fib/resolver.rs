//! Turns offers into next hops that the kernel will accept on the interfaces as they are.

use std::collections::{HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;

use super::offer::{NextHop, Offer};
use crate::host::kernel::netlink::MOST_HOPS;
use crate::host::kernel::netlink::route::Hop;
use crate::host::link::{Link, LinkKind, LinkTable, OperStatus};

#[derive(Default)]
pub struct Resolver {
    pub omits_labels: bool,
    pub omits_tunnels: bool,
    links: LinkTable,
    connected: Option<HashSet<IpNet>>,
    /// Thousands of routes share a few sets of next hops.
    resolved: HashMap<Arc<[NextHop]>, Arc<[Hop]>>,
}

impl Resolver {
    pub fn set_links(&mut self, links: LinkTable) {
        (self.links, self.connected) = (links, None);
    }

    pub fn is_alive(&self, hop: &Hop) -> bool {
        self.links.by_index(hop.link).filter(is_up).is_some()
    }

    /// In ascending order, or `None` if there is to be no route. Call [`Self::end_batch`] before
    /// anything else changes.
    pub fn resolve(&mut self, prefix: IpNet, offer: &Offer) -> Option<Arc<[Hop]>> {
        // The kernel ranks a connected IPv6 subnet at 256, behind any preference.
        let connected = (self.connected)
            .get_or_insert_with(|| self.links.iter().filter(is_up).flat_map(subnets).collect());
        if connected.contains(&prefix) {
            return None;
        }
        let hops = match self.resolved.get(&offer.next_hops) {
            Some(hops) => hops.clone(),
            None => {
                let hops = self.usable(&offer.next_hops);
                self.resolved.insert(offer.next_hops.clone(), hops.clone());
                hops
            }
        };
        (!hops.is_empty() || offer.special.is_some()).then_some(hops)
    }

    pub fn end_batch(&mut self) {
        self.resolved.clear();
    }

    fn usable(&self, next_hops: &[NextHop]) -> Arc<[Hop]> {
        let is_supported = |next: &&NextHop| match next.tunnel {
            Some(_) => !self.omits_tunnels,
            None if next.is_stand_in => !self.omits_tunnels,
            None => !(next.is_steered && self.omits_labels),
        };
        let supported = next_hops.iter().filter(is_supported);
        let mut hops = Vec::from_iter(supported.filter_map(|next| hop(&self.links, next)));
        if self.omits_labels {
            hops.iter_mut().for_each(|hop| hop.labels.clear());
        }
        hops.sort_unstable();
        hops.dedup();
        hops.truncate(MOST_HOPS);
        hops.into()
    }
}

/// `None` if the link is down: for one such hop the kernel would refuse the whole route.
fn hop(links: &LinkTable, next: &NextHop) -> Option<Hop> {
    // A link where IPv6 is off has no such address, and the kernel would refuse it.
    let has_ipv6 = |link: &&Link| subnets(link).any(|it| it.addr().is_ipv6());
    let ethernet = links.iter().filter(|it| it.kind == LinkKind::Ethernet);
    let link = match next.link {
        NextHop::ANY_LINK => (ethernet.filter(is_up).filter(has_ipv6)).min_by_key(|it| it.index)?,
        index => links.by_index(index).filter(is_up)?,
    };
    let (gateway, mut subnets) = (next.gateway, subnets(link));
    let onlink = gateway.is_some_and(|gateway| {
        let is_link_local = matches!(gateway, IpAddr::V6(v6) if v6.is_unicast_link_local());
        !is_link_local && !subnets.any(|subnet| subnet.contains(&gateway))
    });
    Some(Hop {
        link: link.index,
        gateway,
        onlink,
        labels: next.labels.clone(),
        tunnel: next.tunnel.clone(),
    })
}

fn is_up(link: &&Link) -> bool {
    link.status == OperStatus::Up
}

fn subnets(link: &Link) -> impl Iterator<Item = IpNet> {
    link.addresses.iter().map(|address| address.net.trunc())
}
