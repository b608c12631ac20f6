//! The router's own adjacency SIDs (RFC 8402 section 3.4, RFC 8667 section 2.2).

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use super::{
    AdjacencyProtection, AdjacencySidConfig, Fec, Label, LabelEntry, LabelTable, SrConfig,
};
use crate::wire::Sid;
use crate::{CircuitId, NextHop, SystemId, Time};

/// A SID that the router has given to an adjacency.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AdjacencySid {
    pub neighbor: SystemId,
    pub label: Label,
    /// Whether it leads to the neighbour's IPv6 address, and not its IPv4 one.
    pub ipv6: bool,
    /// Whether it asks for a backup path.
    pub protected: bool,
    /// Whether it may stand for other adjacencies too.
    pub set: bool,
    /// Whether its label is configured.
    pub persistent: bool,
    pub weight: u8,
}

/// A neighbour that is up on a circuit, at any level.
pub(crate) struct Neighbor<'a> {
    pub(crate) circuit: CircuitId,
    pub(crate) config: &'a AdjacencySidConfig,
    /// At most one for each address family, IPv4 first.
    pub(crate) next_hops: Vec<NextHop>,
    /// Whether the circuit has other neighbours.
    pub(crate) has_company: bool,
}

/// What a dynamic label is for. The label stays while this does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Purpose {
    links: Links,
    neighbor: SystemId,
    ipv6: bool,
    protected: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Links {
    One(CircuitId),
    Group(u32),
}

#[derive(Debug, Default)]
pub(crate) struct AdjacencySids {
    dynamic: BTreeMap<Purpose, Label>,
    /// Labels are given out in turn, so that packets under way do not meet one that was just freed.
    next_index: u32,
    installed: BTreeMap<Label, Fec>,
    /// The labels of lost adjacencies that are being repaired, each with the time at which it goes.
    lost: BTreeMap<Label, Time>,
    pub(crate) is_exhausted: bool,
}

impl AdjacencySids {
    pub(crate) fn is_idle(&self) -> bool {
        self.installed.is_empty()
    }

    /// The labels of the adjacencies that are up and ask for a backup path.
    pub(crate) fn protected(&self) -> impl Iterator<Item = Label> {
        let all = self.installed.keys().copied();
        all.filter(|&label| self.is_protected(label))
    }

    pub(crate) fn is_protected(&self, label: Label) -> bool {
        self.installed.get(&label) == Some(&Fec::Adjacency { protected: true })
            && !self.lost.contains_key(&label)
    }

    /// Leaves an entry of the table as it is, though its adjacency has gone.
    pub(crate) fn linger(&mut self, label: Label, until: Time) {
        self.lost.entry(label).or_insert(until);
    }

    /// Lets go of the labels whose time is up, and tells when the next one's is.
    pub(crate) fn expire(&mut self, now: Time) -> Option<Time> {
        self.lost.retain(|_, until| *until > now);
        self.lost.values().copied().min()
    }

    pub(crate) fn forget_lost(&mut self) {
        self.lost.clear();
    }

    /// Starts again from the dynamic SIDs that an earlier life `advertised`.
    pub(crate) fn recall<'a>(
        &mut self,
        neighbors: impl Iterator<Item = Neighbor<'a>>,
        advertised: Vec<(CircuitId, AdjacencySid)>,
    ) {
        let mut labels = BTreeMap::<_, Vec<_>>::new();
        let mut seen = BTreeSet::new();
        for (circuit, sid) in advertised.iter().filter(|(_, sid)| seen.insert(sid.label)) {
            let kind = (sid.neighbor, sid.ipv6, sid.protected, sid.set);
            labels.entry(kind).or_default().push((*circuit, sid.label));
        }
        self.dynamic.clear();
        for neighbor in neighbors {
            for (purpose, _) in neighbor.purposes() {
                let is_set = matches!(purpose.links, Links::Group(_));
                let kind = (purpose.neighbor, purpose.ipv6, purpose.protected, is_set);
                let Some(left) = labels.get_mut(&kind).filter(|it| !it.is_empty()) else {
                    continue;
                };
                // Only a checkpoint keeps the IDs of circuits.
                let own = left.iter().position(|it| it.0 == neighbor.circuit);
                let entry = self.dynamic.entry(purpose);
                entry.or_insert_with(|| left.remove(own.unwrap_or(0)).1);
            }
        }
    }

    /// Gives the neighbours their SIDs, and makes `table` hold those and no other adjacency SIDs.
    /// `configured` are the SIDs that circuits name, whether or not those are up.
    pub(crate) fn assign(
        &mut self,
        config: Option<&SrConfig>,
        neighbors: &[Neighbor<'_>],
        configured: impl Iterator<Item = Sid>,
        table: &mut LabelTable,
    ) -> BTreeMap<CircuitId, Vec<AdjacencySid>> {
        let wanted = neighbors.iter().flat_map(Neighbor::purposes);
        let wanted = wanted.map(|(purpose, _)| purpose).collect();
        match config {
            Some(config) => {
                let taken = configured.filter_map(|sid| config.local_label(sid));
                self.allocate(config, wanted, taken.collect());
            }
            None => (self.dynamic, self.is_exhausted) = Default::default(),
        }
        let mut sids = BTreeMap::<_, Vec<_>>::new();
        let mut entries = BTreeMap::<_, Vec<_>>::new();
        for neighbor in neighbors {
            for (sid, hop) in neighbor.sids(config, &self.dynamic) {
                sids.entry(neighbor.circuit).or_default().push(sid);
                let entry = entries.entry((sid.label, sid.protected));
                entry.or_default().push(hop.clone());
            }
        }
        let mut gone = mem::take(&mut self.installed);
        for ((label, protected), mut next_hops) in entries {
            next_hops.sort_unstable();
            let (fec, next_hops) = (Fec::Adjacency { protected }, next_hops.into());
            table.insert(label, LabelEntry { fec, next_hops });
            self.installed.insert(label, fec);
            self.lost.remove(&label);
            gone.remove(&label);
        }
        for (label, fec) in gone {
            if self.lost.contains_key(&label) {
                self.installed.insert(label, fec);
            } else {
                table.remove(label, fec);
            }
        }
        sids
    }

    fn allocate(
        &mut self,
        config: &SrConfig,
        wanted: BTreeSet<Purpose>,
        mut used: BTreeSet<Label>,
    ) {
        let block = config.dynamic_labels.as_ref().unwrap_or(&config.srlb);
        used.extend(config.local_prefix_sids.values());
        self.dynamic.retain(|purpose, label| {
            wanted.contains(purpose) && block.index(*label).is_some() && used.insert(*label)
        });
        used.extend(self.lost.keys());
        let (start, size) = (self.next_index, block.size());
        let mut free = (start..start + size)
            .filter_map(|turn| Some((turn % size, block.label(turn % size)?)))
            .filter(|(_, label)| !used.contains(label));
        self.is_exhausted = false;
        for purpose in wanted {
            if self.dynamic.contains_key(&purpose) {
                continue;
            }
            let Some((index, label)) = free.next() else {
                self.is_exhausted = true;
                return;
            };
            self.dynamic.insert(purpose, label);
            self.next_index = index + 1;
        }
    }
}

impl Neighbor<'_> {
    fn purposes(&self) -> impl Iterator<Item = (Purpose, &NextHop)> {
        let own: &[bool] = match self.config.protection {
            AdjacencyProtection::Unprotected => &[false],
            AdjacencyProtection::Protected => &[true],
            AdjacencyProtection::Both => &[false, true],
        };
        self.next_hops.iter().flat_map(move |hop| {
            let own = own.iter().map(|&it| (Links::One(self.circuit), it));
            // The links of a group stand in for each other.
            let groups = self.config.groups.iter();
            let all = own.chain(groups.map(|&group| (Links::Group(group), false)));
            all.map(move |(links, protected)| {
                let purpose = Purpose {
                    links,
                    neighbor: hop.neighbor,
                    ipv6: hop.address.is_ipv6(),
                    protected,
                };
                (purpose, hop)
            })
        })
    }

    fn sids(
        &self,
        config: Option<&SrConfig>,
        dynamic: &BTreeMap<Purpose, Label>,
    ) -> impl Iterator<Item = (AdjacencySid, &NextHop)> {
        let configured = self.config.configured.iter().filter_map(move |(&sid, it)| {
            let leads_here = |hop: &&NextHop| it.neighbor.is_none_or(|it| it == hop.neighbor);
            let hop = self.next_hops.first().filter(leads_here)?;
            let sid = AdjacencySid {
                neighbor: hop.neighbor,
                label: config?.local_label(sid)?,
                ipv6: hop.address.is_ipv6(),
                protected: it.protected,
                set: it.neighbor.is_none() && self.has_company,
                persistent: true,
                weight: it.weight,
            };
            Some((sid, hop))
        });
        let dynamic = self.purposes().filter_map(|(purpose, hop)| {
            let sid = AdjacencySid {
                neighbor: purpose.neighbor,
                label: *dynamic.get(&purpose)?,
                ipv6: purpose.ipv6,
                protected: purpose.protected,
                set: matches!(purpose.links, Links::Group(_)),
                persistent: false,
                weight: 0,
            };
            Some((sid, hop))
        });
        dynamic.chain(configured)
    }
}
