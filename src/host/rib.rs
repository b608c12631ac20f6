//! The routes of all sources of one router: connected subnets, static routes and IS-IS instances.

use std::collections::BTreeSet;
use std::iter::{from_fn, successors};
use std::net::IpAddr;
use std::sync::Arc;

use imbl::OrdMap;
use ipnet::IpNet;
use osiris_engine::{Route, Snapshot};

use super::statics::{Statics, Subnets};
use super::{InstanceId, LinkName};

/// Who offers a route to the kernel. Between equal offers, the first in this order wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Owner {
    Static,
    Instance(InstanceId),
    /// The summaries and SRv6 locators of an instance.
    Summary(InstanceId),
    /// Its own SRv6 SIDs.
    Sids(InstanceId),
}

/// A route that no neighbour gave.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LocalRoute {
    pub preference: u8,
    pub forwarding: Forwarding,
}

impl LocalRoute {
    /// The route under a summary. It gives way to nearly any other to the same prefix.
    pub(super) fn discard() -> Self {
        Self {
            preference: 254,
            forwarding: Forwarding::Special(SpecialNextHop::Unreachable),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Forwarding {
    /// Never empty.
    Via(Arc<[Via]>),
    Special(SpecialNextHop),
}

impl Forwarding {
    pub(super) fn hops(&self) -> &[Via] {
        match self {
            Self::Via(hops) => hops,
            Self::Special(_) => &[],
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Via {
    pub interface: LinkName,
    /// `None` if the destinations are on the link themselves.
    pub address: Option<IpAddr>,
}

/// What is done with a packet in place of forwarding it (RFC 8349).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpecialNextHop {
    Blackhole,
    Unreachable,
    Prohibit,
    Receive,
}

/// One source's route to a prefix.
pub struct RibRoute<'a> {
    pub source: Source<'a>,
    pub route: LocalRoute,
}

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Direct,
    Static,
    Isis(&'a Route),
    /// The discard route under an IS-IS summary.
    Summary,
}

/// A snapshot. It shares the tables of the sources, and merges them as it is read.
#[derive(Default)]
pub struct Rib {
    subnets: Subnets,
    statics: OrdMap<IpNet, LocalRoute>,
    instances: Vec<Snapshot>,
    summaries: BTreeSet<IpNet>,
}

impl Rib {
    pub(super) fn new(statics: &Statics, instances: impl Iterator<Item = Snapshot>) -> Self {
        let instances: Vec<_> = instances.collect();
        Self {
            subnets: statics.subnets().clone(),
            statics: statics.usable().clone(),
            summaries: instances.iter().flat_map(Snapshot::summaries).collect(),
            instances,
        }
    }

    /// The interfaces that are up and on some subnet.
    pub fn interfaces(&self) -> BTreeSet<&LinkName> {
        self.subnets.values().flatten().collect()
    }

    /// Each prefix that has a route, in order.
    pub fn prefixes(&self) -> impl Iterator<Item = IpNet> {
        let mut sources: Vec<Box<dyn Iterator<Item = &IpNet>>> = vec![
            Box::new(self.subnets.keys()),
            Box::new(self.statics.keys()),
            Box::new(self.summaries.iter()),
        ];
        for instance in &self.instances {
            sources.push(Box::new(instance.routes().map(|(prefix, _)| prefix)));
        }
        let mut sources: Vec<_> = sources.into_iter().map(Iterator::peekable).collect();
        from_fn(move || {
            let next = *sources
                .iter_mut()
                .filter_map(|it| it.peek().copied())
                .min()?;
            for source in &mut sources {
                source.next_if_eq(&&next);
            }
            Some(next)
        })
    }

    /// The routes to one prefix. The first is the active one, which the kernel is given.
    pub fn routes(&self, prefix: IpNet) -> Vec<RibRoute<'_>> {
        let direct = self.subnets.get(&prefix).map(|interfaces| {
            let hops = interfaces.iter().map(|name| (name.as_str(), None));
            (Source::Direct, through(0, hops))
        });
        let fixed = (self.statics.get(&prefix)).map(|route| (Source::Static, route.clone()));
        let learnt = self.instances.iter().filter_map(|it| it.route(prefix));
        let learnt = learnt.map(|route| {
            let hops = route.next_hops.iter();
            let hops = hops.map(|hop| (&*hop.interface, Some(hop.address)));
            (Source::Isis(route), through(route.preference, hops))
        });
        let discard =
            (self.summaries.get(&prefix)).map(|_| (Source::Summary, LocalRoute::discard()));
        let all = direct.into_iter().chain(fixed).chain(learnt).chain(discard);
        let mut all: Vec<_> = all
            .map(|(source, route)| RibRoute { source, route })
            .collect();
        all.sort_by_key(|it| match it.source {
            Source::Isis(route) => (route.preference, route.metric),
            _ => (it.route.preference, 0),
        });
        all
    }

    /// The active route with the longest prefix that holds `address`.
    pub fn lookup(&self, address: IpAddr) -> Option<(IpNet, RibRoute<'_>)> {
        successors(Some(IpNet::from(address)), IpNet::supernet)
            .find_map(|prefix| Some((prefix, self.routes(prefix).into_iter().next()?)))
    }
}

fn through<'a>(
    preference: u8,
    hops: impl Iterator<Item = (&'a str, Option<IpAddr>)>,
) -> LocalRoute {
    let via = |(interface, address): (&str, _)| Via {
        interface: interface.into(),
        address,
    };
    LocalRoute {
        preference,
        forwarding: Forwarding::Via(hops.map(via).collect()),
    }
}
