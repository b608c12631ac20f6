//! One decision process for each topology (RFC 5120 section 6).

use std::mem;

use ipnet::IpNet;

use super::{DEFAULT_PREFIXES, Partition, Paths};
use crate::sr::Scope;
use crate::{Level, PerLevel, TopologyId};

/// What is known of one topology.
#[derive(Debug)]
pub(crate) struct Topology {
    pub(crate) id: TopologyId,
    pub(crate) paths: PerLevel<Paths>,
    /// Whether level 2 reaches another area.
    pub(crate) attached: bool,
    pub(crate) partition: Partition,
}

impl Topology {
    fn new(id: TopologyId, is_flexible: bool) -> Self {
        Self {
            id,
            paths: PerLevel::from_fn(|_| Paths::new(id, is_flexible)),
            attached: false,
            partition: Partition::default(),
        }
    }
}

/// The topology of IPv4, and that of IPv6 if it is another.
#[derive(Debug)]
pub(crate) struct Forest(Vec<Topology>);

impl Default for Forest {
    fn default() -> Self {
        Self(vec![Topology::new(TopologyId::STANDARD, false)])
    }
}

impl Forest {
    /// That of a flexible algorithm, which keeps these topologies.
    pub(crate) fn flexible([ipv4, ipv6]: [TopologyId; 2]) -> Self {
        let ids = [ipv4].into_iter().chain((ipv6 != ipv4).then_some(ipv6));
        Self(ids.map(|id| Topology::new(id, true)).collect())
    }

    /// The topology in which a prefix is routed.
    pub(crate) fn of(&self, prefix: IpNet) -> &Topology {
        match prefix {
            IpNet::V4(_) => &self.0[0],
            IpNet::V6(_) => &self.0[self.0.len() - 1],
        }
    }

    /// The paths that the repairs of a scope follow.
    pub(crate) fn paths(&self, scope: Scope) -> &Paths {
        &self.of(DEFAULT_PREFIXES[usize::from(!scope.is_ipv4)]).paths[scope.level]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Topology> {
        self.0.iter()
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Topology> {
        self.0.iter_mut()
    }

    pub(crate) fn is_attached(&self, id: TopologyId) -> bool {
        self.iter().any(|it| it.id == id && it.attached)
    }

    /// Every prefix that any node advertises at a level, in no order.
    pub(crate) fn prefixes(&self, level: Level) -> impl Iterator<Item = IpNet> {
        self.iter().flat_map(move |it| it.paths[level].prefixes())
    }

    /// The same at either level.
    pub(crate) fn all_prefixes(&self) -> impl Iterator<Item = IpNet> {
        Level::ALL.into_iter().flat_map(|it| self.prefixes(it))
    }

    /// Whether these are the topologies of IPv4 and IPv6.
    pub(crate) fn has(&self, [ipv4, ipv6]: [TopologyId; 2]) -> bool {
        self.0[0].id == ipv4 && self.0[self.0.len() - 1].id == ipv6
    }

    /// Makes these the topologies of IPv4 and IPv6. One that is new starts empty.
    pub(crate) fn assign(&mut self, ids: [TopologyId; 2]) {
        let (mut old, mut ids) = (mem::take(&mut self.0), ids.to_vec());
        ids.dedup();
        for id in ids {
            let known = old.extract_if(.., |it| it.id == id).next();
            self.0
                .push(known.unwrap_or_else(|| Topology::new(id, false)));
        }
    }
}
