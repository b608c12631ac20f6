//! Static routes, and the connected subnets through which their next hops are found.

use std::collections::{BTreeSet, HashMap};
use std::iter::successors;
use std::mem;
use std::net::IpAddr;

use imbl::{OrdMap, OrdSet};
use ipnet::IpNet;
use osiris_engine::Families;

use super::LinkName;
use super::rib::{Forwarding, LocalRoute, SpecialNextHop, Via};

/// Below that of any protocol, and above a connected subnet's.
const PREFERENCE: u8 = 1;

/// A static route as it is configured.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StaticRoute {
    Via(Vec<StaticNextHop>),
    Special(SpecialNextHop),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StaticNextHop {
    /// On whichever link has the longest subnet that holds it.
    Address(IpAddr),
    OnLink(Via),
}

/// The interfaces on each connected subnet, by name.
pub(super) type Subnets = OrdMap<IpNet, OrdSet<LinkName>>;

#[derive(Default)]
pub(super) struct Statics {
    configured: HashMap<IpNet, StaticRoute>,
    usable: OrdMap<IpNet, LocalRoute>,
    /// The links that are up.
    links: HashMap<LinkName, Attachment>,
    subnets: Subnets,
    stale: BTreeSet<IpNet>,
    links_changed: bool,
    /// Links that went down since the last look. One that is back may be another of the same name.
    lost: BTreeSet<LinkName>,
}

#[derive(PartialEq)]
struct Attachment {
    families: Families,
    addresses: Vec<IpNet>,
}

impl Statics {
    pub fn configure(&mut self, prefix: IpNet, route: Option<StaticRoute>) {
        match route {
            Some(route) => self.configured.insert(prefix, route),
            None => self.configured.remove(&prefix),
        };
        self.stale.insert(prefix);
    }

    /// States the facts about an interface, or with `None` that it does not exist.
    pub fn set_link(&mut self, name: &str, link: Option<&osiris_engine::Link>) {
        let new = link.filter(|link| link.up).map(Attachment::of);
        if self.links.get(name) == new.as_ref() {
            return;
        }
        self.links_changed = true;
        for subnet in self.links.remove(name).iter().flat_map(Attachment::subnets) {
            let others = self.subnets.remove(&subnet).map(|all| all.without(name));
            self.subnets
                .extend(others.filter(|it| !it.is_empty()).map(|it| (subnet, it)));
        }
        let Some(new) = new else {
            self.lost.insert(name.into());
            return;
        };
        for subnet in new.subnets() {
            self.subnets.entry(subnet).or_default().insert(name.into());
        }
        self.links.insert(name.into(), new);
    }

    /// The routes that have a way to forward, as of the last [`Self::take_changes`].
    pub fn usable(&self) -> &OrdMap<IpNet, LocalRoute> {
        &self.usable
    }

    pub fn subnets(&self) -> &Subnets {
        &self.subnets
    }

    /// How the usable routes have changed since the last call.
    pub fn take_changes(&mut self) -> Vec<(IpNet, Option<LocalRoute>)> {
        if mem::take(&mut self.links_changed) {
            self.stale.extend(self.configured.keys());
        }
        let lost = mem::take(&mut self.lost);
        let mut changes = Vec::new();
        for prefix in mem::take(&mut self.stale) {
            let new = self.resolve(prefix);
            let mut hops = new.iter().flat_map(|route| route.forwarding.hops());
            let is_on_new_link = hops.any(|via| lost.contains(&via.interface));
            if is_on_new_link || self.usable.get(&prefix) != new.as_ref() {
                match &new {
                    Some(route) => self.usable.insert(prefix, route.clone()),
                    None => self.usable.remove(&prefix),
                };
                changes.push((prefix, new));
            }
        }
        changes
    }

    fn resolve(&self, prefix: IpNet) -> Option<LocalRoute> {
        let forwarding = match self.configured.get(&prefix)? {
            StaticRoute::Special(special) => Forwarding::Special(*special),
            StaticRoute::Via(hops) => {
                let usable = hops.iter().filter_map(|hop| self.via(prefix, hop));
                let usable: BTreeSet<_> = usable.collect();
                (!usable.is_empty()).then(|| Forwarding::Via(usable.into_iter().collect()))?
            }
        };
        Some(LocalRoute {
            preference: PREFERENCE,
            forwarding,
        })
    }

    fn via(&self, prefix: IpNet, hop: &StaticNextHop) -> Option<Via> {
        let via = match *hop {
            StaticNextHop::OnLink(ref via) => via.clone(),
            StaticNextHop::Address(address) => {
                let mut around = successors(Some(IpNet::from(address)), IpNet::supernet);
                let interface = around.find_map(|subnet| self.subnets.get(&subnet)?.get_min())?;
                Via {
                    interface: interface.clone(),
                    address: Some(address),
                }
            }
        };
        let link = self.links.get(&via.interface)?;
        let is_own = (link.addresses.iter()).any(|own| Some(own.addr()) == via.address);
        (carries(link.families, prefix) && !is_own).then_some(via)
    }
}

impl Attachment {
    fn of(link: &osiris_engine::Link) -> Self {
        let addresses = link.addresses.iter().copied();
        Self {
            families: link.families,
            addresses: addresses.filter(|&it| carries(link.families, it)).collect(),
        }
    }

    /// Every link has the same link-local subnet, so that one leads nowhere in particular.
    fn subnets(&self) -> impl Iterator<Item = IpNet> {
        let is_link_local =
            |net: &IpNet| matches!(net, IpNet::V6(net) if net.addr().is_unicast_link_local());
        let subnets = self.addresses.iter().map(IpNet::trunc);
        subnets.filter(move |net| !is_link_local(net))
    }
}

fn carries(families: Families, prefix: IpNet) -> bool {
    match prefix {
        IpNet::V4(_) => families.ipv4,
        IpNet::V6(_) => families.ipv6,
    }
}
