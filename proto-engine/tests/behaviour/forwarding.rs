//! A data plane: packets go hop by hop through the tables that the routers have built.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;
use std::net::{IpAddr, Ipv6Addr};
use std::slice;

use ipnet::IpNet;
use osiris_engine::sr::{Label, LabelEntry};
use osiris_engine::srv6::LocalSid;
use osiris_engine::wire::Behavior;
use osiris_engine::*;

use crate::lab::*;

/// A packet that has been through this many lookups is in a loop.
const HOP_LIMIT: usize = 64;

/// A packet at a router.
#[derive(Clone, Debug)]
pub struct Packet {
    pub destination: IpNet,
    /// Top first.
    pub labels: Vec<Label>,
    /// The SIDs that it has yet to visit in each SRv6 tunnel, the outermost tunnel last.
    pub tunnels: Vec<Vec<Ipv6Addr>>,
    /// The routers that it has been at, the present one last.
    pub path: Vec<u8>,
}

/// How one of the ways that a packet can take ends.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fate {
    /// Without labels, at a router that has no route because the destination is its own.
    Delivered(Vec<u8>),
    Dropped(Vec<u8>),
    Looped,
}

/// The tables of all routers at one instant. They stay as they are while the lab runs on.
pub struct Plane {
    pub routes: BTreeMap<u8, BTreeMap<IpNet, Route>>,
    pub labels: BTreeMap<u8, BTreeMap<Label, LabelEntry>>,
    sids: BTreeMap<u8, BTreeMap<Ipv6Addr, LocalSid>>,
    owned: BTreeSet<(u8, IpNet)>,
}

impl Plane {
    pub fn of(lab: &Lab) -> Self {
        let owned = |number| {
            let locators = lab.sids(number).values().map(|it| it.locator.into());
            lab.connected(number)
                .chain(locators)
                .map(move |prefix| (number, prefix))
        };
        Self {
            routes: lab.numbers().map(|n| (n, lab.routes(n).clone())).collect(),
            labels: lab.numbers().map(|n| (n, lab.labels(n).clone())).collect(),
            sids: lab.numbers().map(|n| (n, lab.sids(n).clone())).collect(),
            owned: lab.numbers().flat_map(owned).collect(),
        }
    }

    /// Every fate of a packet that enters at `from` with `labels`, over all equal-cost paths.
    pub fn send(&self, from: u8, destination: IpNet, labels: &[Label]) -> BTreeSet<Fate> {
        self.send_with(from, destination, labels, &|_, hops| hops.to_vec())
    }

    /// As [`Self::send`]. `choose` is given the packet at each router with the next hops of the
    /// entry that it matches, and returns those that it takes: fewer or others after a failure.
    pub fn send_with(
        &self,
        from: u8,
        destination: IpNet,
        labels: &[Label],
        choose: &dyn Fn(&Packet, &[NextHop]) -> Vec<NextHop>,
    ) -> BTreeSet<Fate> {
        let mut fates = BTreeSet::new();
        let mut packets = vec![Packet {
            destination,
            labels: labels.to_vec(),
            tunnels: Vec::new(),
            path: vec![from],
        }];
        while let Some(mut packet) = packets.pop() {
            if packet.path.len() > HOP_LIMIT {
                return [Fate::Looped].into();
            }
            let next_hops = match self.look_up(&mut packet) {
                Ok(next_hops) => choose(&packet, next_hops),
                Err(fate) => {
                    fates.insert(fate);
                    continue;
                }
            };
            if next_hops.is_empty() {
                fates.insert(Fate::Dropped(packet.path.clone()));
            }
            packets.extend(next_hops.iter().map(|hop| {
                Packet {
                    destination,
                    labels: [&hop.labels[..], packet.labels.get(1..).unwrap_or_default()].concat(),
                    tunnels: (packet.tunnels.iter().cloned())
                        .chain((!hop.sids.is_empty()).then(|| hop.sids.to_vec()))
                        .collect(),
                    path: [&packet.path[..], &[hop.neighbor.0[5]]].concat(),
                }
            }));
        }
        fates
    }

    /// Pops the labels that end here, and finds the next hops of the top label or else the route.
    fn look_up(&self, packet: &mut Packet) -> Result<&[NextHop], Fate> {
        let here = *packet.path.last().unwrap();
        let explicit_null = match packet.destination {
            IpNet::V4(_) => Label::IPV4_EXPLICIT_NULL,
            IpNet::V6(_) => Label::IPV6_EXPLICIT_NULL,
        };
        while let Some(&top) = packet.labels.first() {
            match self.labels[&here].get(&top) {
                Some(entry) if !entry.next_hops.is_empty() => return Ok(&entry.next_hops),
                None if top != explicit_null => return Err(Fate::Dropped(packet.path.clone())),
                _ => packet.labels.remove(0),
            };
        }
        if let Some(next_hops) = self.follow_tunnels(here, packet)? {
            return Ok(next_hops);
        }
        let routes = &self.routes[&here];
        if !routes.contains_key(&packet.destination)
            && self.owned.contains(&(here, packet.destination))
        {
            return Err(Fate::Delivered(packet.path.clone()));
        }
        let mut covering = successors(Some(packet.destination), IpNet::supernet);
        match covering.find_map(|prefix| routes.get(&prefix)) {
            Some(route) => Ok(&route.next_hops),
            None => Err(Fate::Dropped(packet.path.clone())),
        }
    }

    /// Acts on the SIDs that are the router's own (RFC 8986 section 4). `None` if no tunnel is left.
    fn follow_tunnels(&self, here: u8, packet: &mut Packet) -> Result<Option<&[NextHop]>, Fate> {
        let dropped = Fate::Dropped(packet.path.clone());
        while let Some(sids) = packet.tunnels.last_mut() {
            let Some(own) = self.sids[&here].get(&sids[0]) else {
                let all = self.routes[&here].iter();
                let matching = all.filter(|(it, _)| it.contains(&IpAddr::V6(sids[0])));
                let (_, route) = matching
                    .max_by_key(|(it, _)| it.prefix_len())
                    .ok_or(dropped)?;
                return Ok(Some(&route.next_hops));
            };
            sids.remove(0);
            match (own.sid.behavior, &own.next_hop, sids.is_empty()) {
                (Behavior::END_DT6, None, true) => _ = packet.tunnels.pop(),
                (Behavior::END, None, false) => {}
                (Behavior::END_X, Some(hop), false) => return Ok(Some(slice::from_ref(hop))),
                _ => return Err(dropped),
            }
        }
        Ok(None)
    }
}

/// The fates of a packet that is delivered along each of these paths.
pub fn delivered(paths: &[&[u8]]) -> BTreeSet<Fate> {
    let fate = |path: &&[u8]| Fate::Delivered(path.to_vec());
    paths.iter().map(fate).collect()
}
