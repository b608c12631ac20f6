//! What the kernel's table should hold, what it does hold, and the steps from one to the other.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;

use indexmap::IndexMap;
use ipnet::IpNet;
use osiris_engine::sr::Labels;
use smallvec::SmallVec;

use super::groups::{Grouping, Groups};
use crate::host::kernel::netlink::Request;
use crate::host::kernel::netlink::next_hop::{Object, ObjectId, ObjectStep};
use crate::host::kernel::netlink::route::{self, Hop, Key, Route, Target};
use crate::host::kernel::netlink::srv6::Tunnel;
use crate::host::link::{Link, LinkKind, LinkTable, OperStatus};
use crate::host::rib::{Owner, SpecialNextHop};

/// One owner's way to a prefix.
#[derive(Clone, Debug)]
pub struct Offer {
    pub preference: u8,
    pub metric: u32,
    pub next_hops: Arc<[NextHop]>,
    /// Takes the place of next hops.
    pub special: Option<SpecialNextHop>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct NextHop {
    /// The index of the interface.
    pub link: u32,
    pub gateway: Option<IpAddr>,
    pub labels: Labels,
    pub tunnel: Option<Box<Tunnel>>,
    /// It is a repair that would loop without its labels or its tunnel.
    pub is_steered: bool,
}

impl NextHop {
    /// For a hop that sends nothing. It cannot have the loopback, where an IPv6 route rejects.
    pub const ANY_LINK: u32 = 0;
}

/// One write to the kernel's routes.
#[derive(Debug, PartialEq, Eq)]
pub enum Step {
    Create(Key, Target),
    Replace(Key, Target),
    Delete(Key),
}

impl Step {
    pub fn request(&self) -> Request {
        match self {
            Self::Create(key, target) => route::set(*key, target, false),
            Self::Replace(key, target) => route::set(*key, target, true),
            Self::Delete(key) => route::delete(*key),
        }
    }

    pub fn key(&self) -> Key {
        let (Self::Create(key, _) | Self::Replace(key, _) | Self::Delete(key)) = self;
        *key
    }

    pub fn target(&self) -> Option<&Target> {
        match self {
            Self::Create(_, target) | Self::Replace(_, target) => Some(target),
            Self::Delete(_) => None,
        }
    }

    pub fn has_labels(&self) -> bool {
        let is_labelled = |hop: &Hop| !hop.labels.is_empty();
        matches!(self.target(), Some(Target::Hops(hops)) if hops.iter().any(is_labelled))
    }

    pub fn has_tunnels(&self) -> bool {
        matches!(self.target(), Some(Target::Hops(hops)) if hops.iter().any(|it| it.tunnel.is_some()))
    }
}

/// The writes that bring the kernel up to date, in their order.
pub struct Plan {
    pub before: Vec<ObjectStep>,
    pub steps: Vec<Step>,
    pub after: Vec<ObjectStep>,
}

#[derive(Default)]
pub struct Table {
    entries: IndexMap<IpNet, Entry>,
    /// Prefixes whose entry may not match the kernel.
    dirty: Vec<IpNet>,
    resolver: Resolver,
    groups: Groups,
}

#[derive(Default)]
struct Entry {
    offers: SmallVec<[(Owner, Offer); 1]>,
    installed: Option<KernelRoute>,
}

#[derive(Clone)]
struct KernelRoute {
    priority: u8,
    hops: Arc<[Hop]>,
    special: Option<SpecialNextHop>,
    /// The object through which it has its hops.
    group: Option<ObjectId>,
}

struct Change {
    prefix: IpNet,
    old: Option<KernelRoute>,
    new: Option<KernelRoute>,
}

impl Table {
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Replaces or withdraws what `owner` offers for `prefix`.
    pub fn offer(&mut self, owner: Owner, prefix: IpNet, offer: Option<Offer>) {
        let prefix = prefix.trunc();
        let offers = &mut self.entries.entry(prefix).or_default().offers;
        offers.retain(|(other, _)| *other != owner);
        offers.extend(offer.map(|offer| (owner, offer)));
        self.dirty.push(prefix);
    }

    /// Routes already installed follow at the next [`Self::audit`].
    pub fn set_links(&mut self, links: LinkTable) {
        self.resolver = Resolver {
            links,
            omits_labels: self.resolver.omits_labels,
            omits_tunnels: self.resolver.omits_tunnels,
            ..Resolver::default()
        };
    }

    pub fn pushes_labels(&self) -> bool {
        !self.resolver.omits_labels
    }

    /// Makes every route a plain IP route, for a kernel that has no others.
    pub fn stop_pushing_labels(&mut self) {
        self.resolver.omits_labels = true;
        self.dirty.extend(self.entries.keys());
    }

    pub fn uses_tunnels(&self) -> bool {
        !self.resolver.omits_tunnels
    }

    /// Leaves out every next hop that needs SRv6, for a kernel that has none.
    pub fn stop_using_tunnels(&mut self) {
        self.resolver.omits_tunnels = true;
        self.dirty.extend(self.entries.keys());
    }

    /// Whether a change to the route `key` can have displaced one of ours, or made room for it.
    pub fn concerns(&self, key: Key) -> bool {
        self.owner(key).is_some()
    }

    /// Whose offer the route `key` stands for.
    pub fn owner(&self, key: Key) -> Option<Owner> {
        let (owner, offer) = self.entries.get(&key.prefix)?.winner()?;
        (u32::from(priority(offer)) == key.priority).then_some(*owner)
    }

    /// Takes `routes` and `objects` as all that the kernel has of ours.
    pub fn audit(&mut self, mut routes: Vec<Route>, objects: &BTreeMap<ObjectId, Object>) {
        self.groups.audit(objects, &routes);
        routes.sort_unstable_by_key(|route| route.key);
        for (&prefix, entry) in &mut self.entries {
            let known = entry.installed.as_ref().map(|route| route.priority);
            entry.installed = known.or(entry.best().map(priority)).and_then(|priority| {
                let at = routes.binary_search_by_key(&key(prefix, priority), |it| it.key);
                let route = &routes[at.ok()?];
                let shared = route.group.and_then(|id| self.groups.claim(id));
                Some(KernelRoute {
                    priority,
                    group: route.group.filter(|_| shared.is_some()),
                    hops: shared.unwrap_or_else(|| route.hops.clone()),
                    special: route.special,
                })
            });
            self.dirty.push(prefix);
        }
    }

    /// The steps that remove the objects which no route names.
    pub fn collect_garbage(&mut self) -> Vec<ObjectStep> {
        self.groups.collect_garbage()
    }

    /// What brings the kernel up to date, which from now on counts as done.
    pub fn plan(&mut self, may_group: bool) -> Plan {
        let mut changes = self.take_changes();
        let mut grouping = Grouping::default();
        if may_group {
            let flows = changes
                .iter()
                .filter_map(|change| Some((change.group_in_place(), &change.new.as_ref()?.hops)));
            let is_alive = |hop: &Hop| {
                self.resolver
                    .links
                    .by_index(hop.link)
                    .filter(is_up)
                    .is_some()
            };
            grouping = Grouping::new(&self.groups, flows, is_alive);
        }
        if grouping.has_moves() {
            changes.extend(self.left_behind(&grouping));
        }
        let mut steps = Vec::new();
        for mut change in changes {
            let group = change
                .group_in_place()
                .filter(|&id| grouping.destination(id) == change.new.as_ref().map(|new| &new.hops));
            let is_carried = group.is_some();
            if let Some(new) = &mut change.new {
                new.group = group.or_else(|| grouping.join(&mut self.groups, &new.hops));
                let entry = self.entries.entry(change.prefix).or_default();
                entry.installed = Some(new.clone());
            }
            if !is_carried {
                if let Some(id) = change.old.as_ref().and_then(|old| old.group) {
                    self.groups.leave(id);
                }
                change.add_steps(&mut steps);
            }
        }
        let (before, after) = grouping.finish(&mut self.groups);
        Plan {
            before,
            steps,
            after,
        }
    }

    /// The routes that are not as they should be. Their entries are left with none.
    fn take_changes(&mut self) -> Vec<Change> {
        let mut dirty = std::mem::take(&mut self.dirty);
        // Host routes first: they are the loopbacks that BGP and tunnels resolve through.
        dirty.sort_unstable_by_key(|net| (net.max_prefix_len() - net.prefix_len(), net.addr()));
        dirty.dedup();
        let mut changes = Vec::new();
        for prefix in dirty {
            let Some(entry) = self.entries.get_mut(&prefix) else {
                continue;
            };
            let new = entry
                .best()
                .and_then(|offer| self.resolver.resolve(prefix, offer));
            let [is, should_be] =
                [&entry.installed, &new].map(|route| route.as_ref().map(KernelRoute::effect));
            if is != should_be {
                let old = entry.installed.take();
                changes.push(Change { prefix, old, new });
            }
            if entry.offers.is_empty() {
                self.entries.swap_remove(&prefix);
            }
        }
        self.resolver.resolved.clear();
        changes
    }

    /// The routes that keep their next hops while their group moves away.
    fn left_behind(&self, grouping: &Grouping) -> impl Iterator<Item = Change> {
        self.entries.iter().filter_map(|(&prefix, entry)| {
            grouping.destination(entry.installed.as_ref()?.group?)?;
            let (old, new) = (entry.installed.clone(), entry.installed.clone());
            Some(Change { prefix, old, new })
        })
    }

    /// Notes that the kernel did not take `step`. A route in the way is then never replaced.
    pub fn refused(&mut self, step: &Step) {
        if let Step::Create(key, _) = step
            && let Some(entry) = self.entries.get_mut(&key.prefix)
            && let Some(id) = entry.installed.take().and_then(|route| route.group)
        {
            self.groups.leave(id);
        }
    }
}

impl Entry {
    fn best(&self) -> Option<&Offer> {
        self.winner().map(|(_, offer)| offer)
    }

    fn winner(&self) -> Option<&(Owner, Offer)> {
        let rank = |(owner, offer): &&(Owner, Offer)| (offer.preference, offer.metric, *owner);
        self.offers.iter().min_by_key(rank)
    }
}

/// IPv6 would take a priority of 0 to mean 1024.
fn priority(offer: &Offer) -> u8 {
    offer.preference.max(1)
}

fn key(prefix: IpNet, priority: u8) -> Key {
    let priority = priority.into();
    Key { prefix, priority }
}

impl KernelRoute {
    /// All that forwarding sees of it.
    fn effect(&self) -> (u8, &[Hop], Option<SpecialNextHop>) {
        (self.priority, &self.hops, self.special)
    }

    fn into_target(self) -> Target {
        match (self.special, self.group) {
            (Some(special), _) => Target::Special(special),
            (None, Some(id)) => Target::Group(id),
            (None, None) => Target::Hops(self.hops),
        }
    }
}

impl Change {
    /// Whether the route keeps its key.
    fn is_in_place(&self) -> bool {
        matches!((&self.old, &self.new), (Some(old), Some(new)) if old.priority == new.priority)
    }

    /// The group that could make this change by moving.
    fn group_in_place(&self) -> Option<ObjectId> {
        self.old.as_ref()?.group.filter(|_| self.is_in_place())
    }

    fn add_steps(self, steps: &mut Vec<Step>) {
        let is_in_place = self.is_in_place();
        let write = if is_in_place {
            Step::Replace
        } else {
            Step::Create
        };
        steps.extend(
            self.new
                .map(|new| write(key(self.prefix, new.priority), new.into_target())),
        );
        let old = self.old.filter(|_| !is_in_place);
        steps.extend(old.map(|old| Step::Delete(key(self.prefix, old.priority))));
    }
}

/// Turns offers into routes that the kernel will accept on the interfaces as they are.
#[derive(Default)]
struct Resolver {
    links: LinkTable,
    omits_labels: bool,
    omits_tunnels: bool,
    connected: Option<HashSet<IpNet>>,
    /// Thousands of routes share a few sets of next hops.
    resolved: HashMap<Arc<[NextHop]>, Arc<[Hop]>>,
}

impl Resolver {
    fn resolve(&mut self, prefix: IpNet, offer: &Offer) -> Option<KernelRoute> {
        // The kernel ranks a connected IPv6 subnet at 256, behind any preference.
        let connected = self
            .connected
            .get_or_insert_with(|| self.links.iter().filter(is_up).flat_map(subnets).collect());
        if connected.contains(&prefix) {
            return None;
        }
        let hops = self
            .resolved
            .entry(offer.next_hops.clone())
            .or_insert_with(|| {
                let usable = offer
                    .next_hops
                    .iter()
                    .filter(|next| match next.tunnel {
                        Some(_) => !self.omits_tunnels,
                        None => !(next.is_steered && self.omits_labels),
                    })
                    .filter_map(|next| hop(&self.links, next));
                let mut hops: Vec<_> = usable.collect();
                if self.omits_labels {
                    hops.iter_mut().for_each(|hop| hop.labels.clear());
                }
                hops.sort_unstable();
                hops.dedup();
                hops.into()
            });
        (!hops.is_empty() || offer.special.is_some()).then(|| KernelRoute {
            priority: priority(offer),
            hops: hops.clone(),
            special: offer.special,
            group: None,
        })
    }
}

/// `None` if the link is down: for one such hop the kernel would refuse the whole route.
fn hop(links: &LinkTable, next: &NextHop) -> Option<Hop> {
    let ethernet = links.iter().filter(|it| it.kind == LinkKind::Ethernet);
    let link = match next.link {
        NextHop::ANY_LINK => ethernet.filter(is_up).min_by_key(|it| it.index)?,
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

#[cfg(test)]
mod tests;
