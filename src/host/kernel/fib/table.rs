//! What the kernel's table should hold, what it does hold, and the steps from one to the other.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use indexmap::IndexMap;
use ipnet::IpNet;
use smallvec::SmallVec;

use super::groups::{Grouping, Groups};
use super::offer::{NextHop, Offer};
use super::resolver::Resolver;
use crate::host::kernel::netlink::Request;
use crate::host::kernel::netlink::next_hop::{Object, ObjectId, ObjectStep};
use crate::host::kernel::netlink::route::{self, Hop, Key, Route, Target};
use crate::host::kernel::netlink::srv6::Tunnel;
use crate::host::link::LinkTable;
use crate::host::rib::{Owner, SpecialNextHop};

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

    /// That of the first next hop which has one.
    pub fn tunnel(&self) -> Option<&Tunnel> {
        match self.target()? {
            Target::Hops(hops) => hops.iter().find_map(|hop| hop.tunnel.as_deref()),
            _ => None,
        }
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
    /// Prefixes that were offered with [`NextHop::ANY_LINK`].
    on_any_link: BTreeSet<IpNet>,
    /// Offers that must not push their labels.
    unlabelled: BTreeSet<(IpNet, Owner)>,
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
        if let Some([only]) = offer.as_ref().map(|it| &it.next_hops[..])
            && only.link == NextHop::ANY_LINK
        {
            self.on_any_link.insert(prefix);
        }
        let offers = &mut self.entries.entry(prefix).or_default().offers;
        offers.retain(|(other, _)| *other != owner);
        offers.extend(offer.map(|offer| (owner, offer)));
        self.dirty.push(prefix);
    }

    /// Routes already installed follow at the next [`Self::audit`]. Own SIDs cannot wait: they go
    /// with the link that they happen to name, just as the repairs round that link need them.
    pub fn set_links(&mut self, links: LinkTable) {
        self.resolver.set_links(links);
        self.on_any_link.retain(|it| self.entries.contains_key(it));
        self.dirty.extend(&self.on_any_link);
    }

    pub fn pushes_labels(&self) -> bool {
        !self.resolver.omits_labels
    }

    /// Makes every route a plain IP route, for a kernel that has no others.
    pub fn stop_pushing_labels(&mut self) {
        self.resolver.omits_labels = true;
        self.dirty.extend(self.entries.keys());
    }

    /// Makes just these plain IP routes, since they lost their labels (RFC 8660 section 2.6).
    pub fn set_unlabelled(&mut self, routes: BTreeSet<(IpNet, Owner)>) {
        let changed = routes.symmetric_difference(&self.unlabelled);
        self.dirty.extend(changed.map(|&(prefix, _)| prefix));
        self.unlabelled = routes;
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
        (u32::from(offer.priority()) == key.priority).then_some(*owner)
    }

    /// Takes `routes` and `objects` as all that the kernel has of ours.
    pub fn audit(&mut self, mut routes: Vec<Route>, objects: &BTreeMap<ObjectId, Object>) {
        self.groups.audit(objects, &routes);
        routes.sort_unstable_by_key(|route| route.key);
        for (&prefix, entry) in &mut self.entries {
            let known = entry.installed.as_ref().map(|route| route.priority);
            entry.installed = known
                .or(entry.best().map(Offer::priority))
                .and_then(|priority| {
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
            grouping = Grouping::new(&self.groups, flows, |hop| self.resolver.is_alive(hop));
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
            let new = entry.winner().and_then(|(owner, offer)| {
                let has_lost = self.unlabelled.contains(&(prefix, *owner));
                let plain = has_lost.then(|| offer.without_labels());
                Some(KernelRoute {
                    priority: offer.priority(),
                    hops: self
                        .resolver
                        .resolve(prefix, plain.as_ref().unwrap_or(offer))?,
                    special: offer.special,
                    group: None,
                })
            });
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
        self.resolver.end_batch();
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

#[cfg(test)]
mod tests;
