//! What the kernel's table should hold, what it does hold, and the steps from one to the other.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;
use osiris_engine::sr::Labels;
use smallvec::SmallVec;

use crate::host::kernel::netlink::route::{Hop, Key, Route};
use crate::host::link::{Link, LinkTable, OperStatus};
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

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NextHop {
    /// The index of the interface.
    pub link: u32,
    pub gateway: Option<IpAddr>,
    pub labels: Labels,
    /// It is a repair that would loop without its labels.
    pub is_steered: bool,
}

/// One write to the kernel.
#[derive(Debug, PartialEq, Eq)]
pub enum Step {
    Create(Key, Arc<[Hop]>),
    Replace(Key, Arc<[Hop]>),
    CreateSpecial(Key, SpecialNextHop),
    ReplaceSpecial(Key, SpecialNextHop),
    Delete(Key),
}

impl Step {
    pub fn has_labels(&self) -> bool {
        let (Self::Create(_, hops) | Self::Replace(_, hops)) = self else {
            return false;
        };
        hops.iter().any(|hop| !hop.labels.is_empty())
    }

    pub fn key(&self) -> Key {
        match *self {
            Self::Create(key, _)
            | Self::Replace(key, _)
            | Self::CreateSpecial(key, _)
            | Self::ReplaceSpecial(key, _)
            | Self::Delete(key) => key,
        }
    }
}

#[derive(Default)]
pub struct Table {
    entries: BTreeMap<IpNet, Entry>,
    /// Prefixes whose entry may not match the kernel.
    dirty: Vec<IpNet>,
    resolver: Resolver,
}

#[derive(Default)]
struct Entry {
    offers: SmallVec<[(Owner, Offer); 1]>,
    installed: Option<KernelRoute>,
}

#[derive(Clone, PartialEq, Eq)]
struct KernelRoute {
    priority: u32,
    hops: Arc<[Hop]>,
    special: Option<SpecialNextHop>,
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

    /// Whether a change to the route `key` can have displaced one of ours, or made room for it.
    pub fn concerns(&self, key: Key) -> bool {
        self.owner(key).is_some()
    }

    /// Whose offer the route `key` stands for.
    pub fn owner(&self, key: Key) -> Option<Owner> {
        let (owner, offer) = self.entries.get(&key.prefix)?.winner()?;
        (priority(offer) == key.priority).then_some(*owner)
    }

    /// Takes `routes` as all that the kernel has of ours.
    pub fn audit(&mut self, mut routes: Vec<Route>) {
        routes.sort_unstable_by_key(|route| route.key);
        for (&prefix, entry) in &mut self.entries {
            let known = entry.installed.as_ref().map(|route| route.priority);
            entry.installed = known.or(entry.best().map(priority)).and_then(|priority| {
                let at = routes.binary_search_by_key(&Key { prefix, priority }, |it| it.key);
                let route = &routes[at.ok()?];
                Some(KernelRoute {
                    priority,
                    hops: route.hops.clone(),
                    special: route.special,
                })
            });
            self.dirty.push(prefix);
        }
    }

    /// The steps that bring the kernel up to date, which from now on count as taken.
    pub fn plan(&mut self) -> Vec<Step> {
        let mut dirty = std::mem::take(&mut self.dirty);
        // Host routes first: they are the loopbacks that BGP and tunnels resolve through.
        dirty.sort_unstable_by_key(|net| (net.max_prefix_len() - net.prefix_len(), net.addr()));
        dirty.dedup();
        let mut steps = Vec::new();
        for prefix in dirty {
            let Some(entry) = self.entries.get_mut(&prefix) else {
                continue;
            };
            let wanted = entry
                .best()
                .and_then(|offer| self.resolver.resolve(prefix, offer));
            let installed = std::mem::replace(&mut entry.installed, wanted.clone());
            add_steps(prefix, installed, wanted, &mut steps);
            if entry.offers.is_empty() {
                self.entries.remove(&prefix);
            }
        }
        self.resolver.resolved.clear();
        steps
    }

    /// Notes that the kernel did not take `step`. A route in the way is then never replaced.
    pub fn refused(&mut self, step: &Step) {
        if let Step::Create(key, _) | Step::CreateSpecial(key, _) = step
            && let Some(entry) = self.entries.get_mut(&key.prefix)
        {
            entry.installed = None;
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
fn priority(offer: &Offer) -> u32 {
    offer.preference.max(1).into()
}

fn add_steps(
    prefix: IpNet,
    old: Option<KernelRoute>,
    new: Option<KernelRoute>,
    steps: &mut Vec<Step>,
) {
    let key = |route: &KernelRoute| Key {
        prefix,
        priority: route.priority,
    };
    match (old, new) {
        (old, new) if old == new => {}
        (Some(old), Some(new)) if old.priority == new.priority => {
            steps.push(match new.special {
                Some(special) => Step::ReplaceSpecial(key(&new), special),
                None => Step::Replace(key(&new), new.hops),
            });
        }
        (old, new) => {
            steps.extend(new.map(|new| match new.special {
                Some(special) => Step::CreateSpecial(key(&new), special),
                None => Step::Create(key(&new), new.hops),
            }));
            steps.extend(old.map(|old| Step::Delete(key(&old))));
        }
    }
}

/// Turns offers into routes that the kernel will accept on the interfaces as they are.
#[derive(Default)]
struct Resolver {
    links: LinkTable,
    omits_labels: bool,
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
                    .filter(|next| !(next.is_steered && self.omits_labels))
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
        })
    }
}

/// `None` if the link is down: for one such hop the kernel would refuse the whole route.
fn hop(links: &LinkTable, next: &NextHop) -> Option<Hop> {
    let NextHop { link, gateway, .. } = *next;
    let mut subnets = subnets(links.by_index(link).filter(is_up)?);
    let onlink = gateway.is_some_and(|gateway| {
        let is_link_local = matches!(gateway, IpAddr::V6(v6) if v6.is_unicast_link_local());
        !is_link_local && !subnets.any(|subnet| subnet.contains(&gateway))
    });
    Some(Hop {
        link,
        gateway,
        onlink,
        labels: next.labels.clone(),
    })
}

fn is_up(link: &&Link) -> bool {
    link.status == OperStatus::Up
}

fn subnets(link: &Link) -> impl Iterator<Item = IpNet> {
    link.addresses.iter().map(|address| address.net.trunc())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::host::InstanceId;

    const FIRST: Owner = Owner::Instance(InstanceId(0));
    const SECOND: Owner = Owner::Instance(InstanceId(1));

    fn net(text: &str) -> IpNet {
        text.parse().unwrap()
    }

    /// Link 1 is on 10.0.1.0/24 and link 2 on 10.0.2.0/24.
    fn table() -> Table {
        let link = |i| {
            Link::virtual_ethernet(
                format!("e{i}").into(),
                i,
                Default::default(),
                &[net(&format!("10.0.{i}.1/24"))],
            )
        };
        let mut table = Table::default();
        table.set_links([link(1), link(2)].into_iter().collect());
        table
    }

    fn via(link: u32, gateway: &str, preference: u8, metric: u32) -> Option<Offer> {
        let next_hops = [NextHop {
            link,
            gateway: gateway.parse().ok(),
            labels: Labels::new(),
            is_steered: false,
        }]
        .into();
        Some(Offer {
            preference,
            metric,
            next_hops,
            special: None,
        })
    }

    fn steps(table: &mut Table) -> Vec<String> {
        let show = |verb, key: &Key, hops: &[Hop]| {
            let hops = hops.iter().map(|hop| {
                format!(
                    " {}{}",
                    hop.gateway.unwrap(),
                    if hop.onlink { " onlink" } else { "" }
                )
            });
            format!(
                "{verb} {} {}{}",
                key.prefix,
                key.priority,
                hops.collect::<String>()
            )
        };
        let show = |step: &Step| match step {
            Step::Create(key, hops) => show("create", key, hops),
            Step::Replace(key, hops) => show("replace", key, hops),
            Step::Delete(key) => show("delete", key, &[]),
            special => format!("{special:?}"),
        };
        table.plan().iter().map(show).collect()
    }

    #[test]
    fn only_what_forwarding_sees_is_written() {
        let (mut table, prefix) = (table(), net("192.0.2.0/24"));
        table.offer(FIRST, prefix, via(1, "10.0.1.2", 115, 10));
        assert_eq!(steps(&mut table), ["create 192.0.2.0/24 115 10.0.1.2"]);
        table.offer(FIRST, prefix, via(1, "10.0.1.2", 115, 99));
        assert_eq!(steps(&mut table), [""; 0]);
        table.offer(FIRST, prefix, None);
        table.offer(FIRST, prefix, via(2, "10.9.9.9", 115, 99));
        assert_eq!(
            steps(&mut table),
            ["replace 192.0.2.0/24 115 10.9.9.9 onlink"]
        );
        table.offer(FIRST, prefix, None);
        assert_eq!(steps(&mut table), ["delete 192.0.2.0/24 115"]);
        assert!(table.is_empty());
    }

    #[test]
    fn the_preferred_instance_wins_and_the_other_takes_over_without_a_gap() {
        let (mut table, prefix) = (table(), net("192.0.2.0/24"));
        table.offer(FIRST, prefix, via(1, "10.0.1.2", 115, 10));
        table.offer(SECOND, prefix, via(2, "10.0.2.2", 20, 500));
        assert_eq!(steps(&mut table), ["create 192.0.2.0/24 20 10.0.2.2"]);
        table.offer(SECOND, prefix, None);
        assert_eq!(
            steps(&mut table),
            ["create 192.0.2.0/24 115 10.0.1.2", "delete 192.0.2.0/24 20"]
        );
    }

    #[test]
    fn connected_subnets_and_missing_links_get_no_route() {
        let mut table = table();
        table.offer(FIRST, net("10.0.2.0/24"), via(1, "10.0.1.2", 115, 10));
        table.offer(FIRST, net("192.0.2.0/24"), via(3, "10.0.3.2", 115, 10));
        assert_eq!(steps(&mut table), [""; 0]);
    }

    #[test]
    fn a_steered_repair_is_left_out_where_labels_cannot_be_pushed() {
        let mut table = table();
        let repair = via(1, "10.0.1.2", 115, 10).map(|offer| Offer {
            next_hops: [NextHop {
                is_steered: true,
                ..offer.next_hops[0].clone()
            }]
            .into(),
            ..offer
        });
        table.offer(FIRST, net("192.0.2.0/24"), repair);
        assert_eq!(steps(&mut table), ["create 192.0.2.0/24 115 10.0.1.2"]);
        table.stop_pushing_labels();
        assert_eq!(steps(&mut table), ["delete 192.0.2.0/24 115"]);
    }

    #[test]
    fn an_audit_restores_what_the_kernel_lost() {
        let mut table = table();
        table.offer(FIRST, net("192.0.2.0/24"), via(1, "10.0.1.2", 115, 10));
        table.offer(FIRST, net("198.51.100.1/32"), via(1, "10.0.1.2", 115, 10));
        let [Step::Create(key, hops), _] = &table.plan()[..] else {
            panic!("two new routes")
        };
        table.audit(vec![Route {
            key: *key,
            is_isis: true,
            special: None,
            hops: hops[..].into(),
        }]);
        assert_eq!(steps(&mut table), ["create 192.0.2.0/24 115 10.0.1.2"]);
    }
}
