//! What can be read of an algorithm.

use std::collections::BTreeSet;
use std::sync::Arc;

use imbl::OrdMap;
use ipnet::IpNet;

use super::election::Ballot;
use super::{Definition, PruningRule};
use crate::sr::Algorithm;
use crate::wire::{Joined, LinkAttribute};
use crate::{Level, NodeId, PerLevel, Route, Snapshot, SystemId, TopologyId};

/// One configured algorithm.
#[derive(Clone, Debug, Default)]
pub struct FlexAlgoState {
    pub(crate) levels: PerLevel<FlexAlgoLevel>,
    pub(crate) routes: OrdMap<IpNet, Route>,
}

impl FlexAlgoState {
    /// Each level elects a definition of its own.
    pub fn level(&self, level: Level) -> &FlexAlgoLevel {
        &self.levels[level]
    }

    /// The paths to every prefix that the algorithm reaches. Packets can follow only those of
    /// prefixes that have a SID in it.
    pub fn routes(&self) -> impl ExactSizeIterator<Item = (&IpNet, &Route)> {
        self.routes.iter()
    }

    /// The route to exactly this prefix.
    pub fn route(&self, prefix: IpNet) -> Option<&Route> {
        self.routes.get(&prefix)
    }
}

/// An algorithm at one level.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FlexAlgoLevel {
    pub participation: Participation,
    pub elected: Option<Elected>,
    /// How often its shortest paths were computed.
    pub spf_runs: u32,
}

impl FlexAlgoLevel {
    /// The definition by which the router computes paths, if it takes part.
    pub(crate) fn in_force(&self) -> Option<&Arc<Definition>> {
        let definition = self.elected.as_ref()?.definition.as_ref();
        definition.filter(|_| self.participation == Participation::Active)
    }
}

/// Whether the router takes part in an algorithm, or why not.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Participation {
    Active,
    /// No router that can be reached offers a valid one.
    #[default]
    NoDefinition,
    /// The winner asks for something that the router cannot do.
    Unsupported,
    /// Segment routing is off, so no packet could follow the paths.
    NoDataPlane,
}

/// The definition that won.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Elected {
    pub source: SystemId,
    pub priority: u8,
    /// `None` if it is not supported.
    pub definition: Option<Arc<Definition>>,
}

/// One direction of a link that an algorithm does not use.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PrunedLink {
    pub from: SystemId,
    /// A router, or the pseudonode of a LAN.
    pub to: NodeId,
    pub topology: TopologyId,
    /// The IDs and addresses that tell it from parallel links.
    pub identifiers: Vec<LinkAttribute>,
    pub rule: PruningRule,
}

impl Snapshot {
    /// A flexible algorithm, if it is configured.
    pub fn flex_algo(&self, algorithm: Algorithm) -> Option<&FlexAlgoState> {
        self.flex_algos.get(&algorithm)
    }

    /// Each router of a level, and whether it says that it takes part in an algorithm.
    pub fn participants(
        &self,
        level: Level,
        algorithm: Algorithm,
    ) -> impl Iterator<Item = (SystemId, bool)> {
        let first = self.lsps[level]
            .keys()
            .filter(|id| id.fragment == 0 && !id.node.is_pseudonode());
        first.filter_map(move |id| {
            let ballot = Ballot::read(&self.lsps[level], id.node.system)?;
            Some((id.node.system, ballot.algorithms.contains(&algorithm.0)))
        })
    }

    /// The links of participants that the definition in force rules out. They are not stored, but
    /// found in the database as the iterator goes.
    pub fn pruned_links(
        &self,
        level: Level,
        algorithm: Algorithm,
    ) -> impl Iterator<Item = PrunedLink> {
        let definition = self
            .flex_algo(algorithm)
            .and_then(|it| it.levels[level].in_force());
        definition.into_iter().flat_map(move |definition| {
            let routers = self
                .participants(level, algorithm)
                .filter(|&(_, takes_part)| takes_part);
            routers.flat_map(move |(from, _)| self.pruned_from(level, from, definition))
        })
    }

    fn pruned_from(
        &self,
        level: Level,
        from: SystemId,
        definition: &Definition,
    ) -> Vec<PrunedLink> {
        let fragments = || self.fragments(level, from.node());
        let (joined, mut pruned) = (Joined::read(fragments()), Vec::new());
        let topologies = joined
            .links
            .iter()
            .map(|it| it.topology.unwrap_or(TopologyId::STANDARD));
        for topology in topologies.collect::<BTreeSet<_>>() {
            definition.judge(fragments(), &joined, topology, |link, cost| {
                pruned.extend(cost.err().map(|rule| {
                    PrunedLink {
                        from,
                        to: link.id,
                        topology,
                        identifiers: link
                            .identifiers()
                            .into_iter()
                            .flat_map(LinkAttribute::decode)
                            .collect(),
                        rule,
                    }
                }));
            });
        }
        pruned
    }
}
