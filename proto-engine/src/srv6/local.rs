//! The router's own SIDs.

use std::collections::BTreeMap;
use std::net::Ipv6Addr;
use std::sync::Arc;

use ipnet::Ipv6Net;
use sha2::{Digest, Sha256};

use super::{LocatorConfig, Srv6Config, StaticSid};
use crate::NextHop;
use crate::sr::Algorithm;
use crate::wire::{Behavior, SidStructure, Srv6Sid};

const FUNCTION_BITS: u8 = 16;
/// The functions below it are left to End SIDs and to the operator.
const FIRST_END_X: u16 = 0x1000;

/// A SID of this router.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LocalSid {
    pub sid: Srv6Sid,
    pub locator: Ipv6Net,
    pub algorithm: Algorithm,
    /// Where an End.X SID leads.
    pub next_hop: Option<NextHop>,
    /// It is configured.
    pub is_static: bool,
    /// It is advertised as outlasting restarts.
    pub is_persistent: bool,
}

/// How a SID differs from the one last reported.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SidChange {
    pub address: Ipv6Addr,
    /// `None` if the SID is withdrawn.
    pub new: Option<LocalSid>,
}

/// An adjacency that carries IPv6.
pub(crate) struct Neighbor {
    pub(crate) next_hop: NextHop,
    pub(crate) is_on_lan: bool,
}

type Table = BTreeMap<Ipv6Addr, LocalSid>;

#[derive(Debug, Default)]
pub(crate) struct LocalSids {
    /// The locators in use, with their names.
    pub(crate) locators: BTreeMap<Ipv6Net, Arc<str>>,
    pub(crate) all: Arc<Table>,
    /// What the caller was last told, if the SIDs have changed since.
    reported: Option<Arc<Table>>,
}

impl LocalSids {
    /// Gives out the SIDs of the locators whose algorithms the router `follows`.
    pub(crate) fn assign(
        &mut self,
        config: &Srv6Config,
        follows: impl Fn(Algorithm) -> bool,
        neighbors: &[Neighbor],
    ) {
        let (mut table, mut with_links) = (Table::new(), Vec::new());
        self.locators.clear();
        for (&prefix, locator) in &config.locators {
            if !follows(locator.algorithm) || prefix.prefix_len() > 128 - FUNCTION_BITS {
                continue;
            }
            self.locators.insert(prefix, locator.name.clone());
            let mut space = Space {
                prefix,
                locator,
                table: &mut table,
            };
            space.add_static(neighbors);
            space.add_ends();
            // One SID for each adjacency and algorithm is enough.
            if !locator.anycast && !with_links.contains(&locator.algorithm) {
                with_links.push(locator.algorithm);
                space.add_links(neighbors, &self.all, config.persistent);
            }
        }
        if table != *self.all {
            let old = std::mem::replace(&mut self.all, Arc::new(table));
            self.reported.get_or_insert(old);
        }
    }

    pub(crate) fn take_changes(&mut self) -> Vec<SidChange> {
        let Some(old) = self.reported.take() else {
            return Vec::new();
        };
        let gone = old.keys().filter(|it| !self.all.contains_key(it));
        let changed = self.all.keys().filter(|it| old.get(it) != self.all.get(it));
        let change = |&address| SidChange {
            address,
            new: self.all.get(&address).cloned(),
        };
        gone.chain(changed).map(change).collect()
    }
}

/// The addresses of one locator.
struct Space<'a> {
    prefix: Ipv6Net,
    locator: &'a LocatorConfig,
    table: &'a mut Table,
}

impl Space<'_> {
    fn add_static(&mut self, neighbors: &[Neighbor]) {
        let (all, prefix) = (self.locator.static_sids.iter(), self.prefix);
        for (&address, sid) in all.filter(|(it, _)| prefix.contains(*it)) {
            match sid {
                StaticSid::End(behavior) => self.add(address, *behavior, None, true),
                StaticSid::EndX {
                    interface,
                    neighbor,
                } => {
                    let found = neighbors.iter().find(|it| {
                        it.next_hop.interface == *interface
                            && neighbor.map_or(!it.is_on_lan, |id| id == it.next_hop.neighbor)
                    });
                    if let Some(found) = found.filter(|_| !self.locator.anycast) {
                        self.add(address, Behavior::END_X, Some(&found.next_hop), true);
                    }
                }
            }
        }
    }

    fn add_ends(&mut self) {
        let ends = self.locator.end.map(|end| [end, Behavior::END_DT6]);
        for behavior in ends.into_iter().flatten() {
            if let Some(address) = self.first_free(1..FIRST_END_X) {
                self.add(address, behavior, None, false);
            }
        }
    }

    /// A function is a hash of its adjacency, so it is the same after a restart or a flap, and is
    /// not handed to another link while packets are still sent to it. Of two that collide, the
    /// later takes the next free one.
    fn add_links(&mut self, neighbors: &[Neighbor], old: &Table, persistent: bool) {
        let held = old.range(self.prefix.network()..=self.prefix.broadcast());
        let held: BTreeMap<_, _> = held
            .filter(|(_, sid)| !sid.is_static && sid.locator == self.prefix)
            .filter_map(|(&address, sid)| Some((sid.next_hop.as_ref()?.port(), address)))
            .collect();
        let mut hops: Vec<_> = neighbors.iter().map(|it| &it.next_hop).collect();
        hops.sort_by_key(|hop| !held.contains_key(&hop.port()));
        for hop in hops {
            let wanted = function_of(hop);
            let kept = held.get(&hop.port()).copied().filter(|it| self.is_free(it));
            let others = (wanted..=u16::MAX).chain(FIRST_END_X..wanted);
            if let Some(address) = kept.or_else(|| self.first_free(others)) {
                let is_persistent = persistent && address == self.address(wanted);
                self.add(address, Behavior::END_X, Some(hop), is_persistent);
            }
        }
    }

    fn address(&self, function: u16) -> Ipv6Addr {
        let shift = 128 - FUNCTION_BITS - self.prefix.prefix_len();
        Ipv6Addr::from_bits(self.prefix.network().to_bits() | u128::from(function) << shift)
    }

    fn is_free(&self, address: &Ipv6Addr) -> bool {
        !self.table.contains_key(address) && !self.locator.static_sids.contains_key(address)
    }

    fn first_free(&self, functions: impl Iterator<Item = u16>) -> Option<Ipv6Addr> {
        let mut addresses = functions.map(|it| self.address(it));
        addresses.find(|it| self.is_free(it))
    }

    fn add(
        &mut self,
        address: Ipv6Addr,
        behavior: Behavior,
        next_hop: Option<&NextHop>,
        is_persistent: bool,
    ) {
        let length = self.prefix.prefix_len();
        let node = self.locator.node_length.min(length);
        // The bits after the structure must be zero, so a static SID may have a longer function.
        let significant = 128 - address.to_bits().trailing_zeros() as u8;
        let structure = Some(SidStructure {
            block: length - node,
            node,
            function: significant.saturating_sub(length).max(FUNCTION_BITS),
            argument: 0,
        });
        let sid = LocalSid {
            sid: Srv6Sid {
                behavior,
                address,
                structure,
            },
            locator: self.prefix,
            algorithm: self.locator.algorithm,
            next_hop: next_hop.cloned(),
            is_static: self.locator.static_sids.contains_key(&address),
            is_persistent,
        };
        self.table.insert(address, sid);
    }
}

fn function_of(hop: &NextHop) -> u16 {
    let hash = Sha256::digest([&hop.neighbor.0[..], hop.interface.as_bytes()].concat());
    let number = u32::from_be_bytes([hash[0], hash[1], hash[2], hash[3]]);
    FIRST_END_X + (number % (u32::from(u16::MAX - FIRST_END_X) + 1)) as u16
}
