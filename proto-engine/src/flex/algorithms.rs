//! The elections, paths and routes of all configured algorithms.

use std::collections::{BTreeMap, BTreeSet};

use imbl::OrdMap;
use ipnet::IpNet;

use super::election::Electorate;
use super::{Definition, FlexAlgoLevel, FlexAlgoState, Participation, PruningRule};
use crate::lsp::fragments_of;
use crate::spf::{Best, FirstHop, Forest, NextHopPool, Paths, best_route};
use crate::sr::{Algorithm, Scope};
use crate::wire::{IsNeighbor, Joined, RawTlv};
use crate::{
    CircuitId, InstanceConfig, Level, Lsp, LspId, NodeId, PerLevel, Route, SpfKind, SystemId,
    TopologyId,
};

type Lsps = OrdMap<LspId, Lsp>;

/// An algorithm that the router takes part in, and its route to some prefix.
pub(crate) type FlexRoute = (Algorithm, Option<Route>);

/// How one algorithm sees one topology of a level.
#[derive(Clone, Copy)]
pub(crate) struct Rules<'a> {
    pub(crate) algorithm: Algorithm,
    pub(crate) definition: &'a Definition,
    pub(crate) topology: TopologyId,
    pub(crate) lsps: &'a Lsps,
    pub(super) electorate: &'a Electorate,
}

impl Rules<'_> {
    pub(crate) fn admits(&self, router: SystemId) -> bool {
        self.electorate.takes_part(router, self.algorithm)
    }

    /// Gives `each` the links of a router with their costs, and returns all that it advertises.
    pub(crate) fn judge(
        &self,
        router: SystemId,
        each: impl FnMut(&IsNeighbor<'_>, Result<u32, PruningRule>),
    ) -> Joined<'_> {
        let fragments = || fragments_of(self.lsps, router.node());
        let joined = Joined::read(fragments());
        self.definition
            .judge(fragments(), &joined, self.topology, each);
        joined
    }

    /// The SIDs that `decode` finds on the links from one node to another that have this cost.
    /// Those of a pruned link that is parallel to them must not be used (RFC 9350 section 14).
    pub(crate) fn link_sids<T>(
        &self,
        (from, to): (SystemId, NodeId),
        cost: u32,
        decode: fn(RawTlv<'_>) -> Option<T>,
    ) -> Vec<T> {
        let mut sids = Vec::new();
        self.judge(from, |link, own| {
            if (link.id, own) == (to, Ok(cost)) {
                sids.extend(link.sub_tlvs.clone().filter_map(decode));
            }
        });
        sids
    }
}

#[derive(Debug)]
struct FlexAlgo {
    forest: Forest,
    state: FlexAlgoState,
}

#[derive(Debug, Default)]
pub(crate) struct FlexAlgos {
    all: BTreeMap<Algorithm, FlexAlgo>,
    electorates: PerLevel<Electorate>,
}

impl FlexAlgos {
    pub(crate) fn states(&self) -> impl Iterator<Item = (Algorithm, &FlexAlgoState)> {
        self.all
            .iter()
            .map(|(&algorithm, it)| (algorithm, &it.state))
    }

    pub(crate) fn publish(&self) -> BTreeMap<Algorithm, FlexAlgoState> {
        self.states()
            .map(|(algorithm, state)| (algorithm, state.clone()))
            .collect()
    }

    /// Whether the router forwards along the paths of any kind of algorithm at a level.
    pub(crate) fn takes_part(&self, level: Level, algorithm: Algorithm) -> bool {
        let own = self.all.get(&algorithm);
        Algorithm::FIXED.contains(&algorithm)
            || own.is_some_and(|it| it.state.levels[level].in_force().is_some())
    }

    /// Those that the router takes part in, flexible or not.
    pub(crate) fn announced(&self, level: Level) -> impl Iterator<Item = Algorithm> {
        let all = Algorithm::FIXED.into_iter().chain(self.all.keys().copied());
        all.filter(move |&it| self.takes_part(level, it))
    }

    pub(crate) fn forest(&self, algorithm: Algorithm) -> Option<&Forest> {
        Some(&self.all.get(&algorithm)?.forest)
    }

    pub(crate) fn paths_mut(&mut self, level: Level) -> impl Iterator<Item = &mut Paths> {
        let topologies = self.all.values_mut().flat_map(|it| it.forest.iter_mut());
        topologies.map(move |it| &mut it.paths[level])
    }

    /// `None` unless the scope is that of a flexible algorithm.
    pub(crate) fn rules<'a>(&'a self, scope: Scope, lsps: &'a Lsps) -> Option<Rules<'a>> {
        let FlexAlgo { forest, state } = self.all.get(&scope.algorithm)?;
        Some(Rules {
            algorithm: scope.algorithm,
            definition: state.levels[scope.level].in_force()?,
            topology: forest.paths(scope).topology(),
            lsps,
            electorate: &self.electorates[scope.level],
        })
    }

    /// Drops and adds algorithms, and tells whether there is one that has still to read the LSPs.
    pub(crate) fn configure(&mut self, config: &InstanceConfig, stale: &mut Vec<IpNet>) -> bool {
        let ids = config.topologies.ids();
        let is_gone = |algorithm: &_, it: &mut FlexAlgo| {
            !config.flex_algos.contains_key(algorithm) || !it.forest.has(ids)
        };
        for (_, gone) in self.all.extract_if(.., is_gone) {
            stale.extend(gone.forest.all_prefixes());
        }
        let kept = self.all.len();
        if kept == 0 {
            self.electorates = PerLevel::default();
        }
        for &algorithm in config.flex_algos.keys().filter(|it| it.is_flexible()) {
            self.all.entry(algorithm).or_insert_with(|| FlexAlgo {
                forest: Forest::flexible(ids),
                state: FlexAlgoState::default(),
            });
        }
        self.all.len() > kept
    }

    /// Reads what these nodes say about algorithms.
    pub(crate) fn read(&mut self, level: Level, lsps: &Lsps, nodes: &BTreeSet<NodeId>) {
        for node in nodes.iter().filter(|node| !node.is_pseudonode()) {
            self.electorates[level].update(lsps, node.system, |it| self.all.contains_key(&it));
        }
    }

    /// Drops all that was learnt at a level.
    pub(crate) fn forget(&mut self, level: Level) {
        self.electorates[level] = Electorate::default();
        self.paths_mut(level).for_each(Paths::clear);
        for it in self.all.values_mut() {
            it.state.levels[level] = FlexAlgoLevel::default();
        }
    }

    /// Holds an election, and returns how the level stood before it and how it stands now.
    pub(crate) fn elect(
        &mut self,
        level: Level,
        algorithm: Algorithm,
        reaches: impl Fn(SystemId) -> bool,
        has_data_plane: bool,
    ) -> Option<[FlexAlgoLevel; 2]> {
        let state = &mut self.all.get_mut(&algorithm)?.state.levels[level];
        let before = state.clone();
        state.elected = self.electorates[level].winner(algorithm, reaches);
        state.participation = match &state.elected {
            None => Participation::NoDefinition,
            Some(winner) if winner.definition.is_none() => Participation::Unsupported,
            Some(_) if has_data_plane => Participation::Active,
            Some(_) => Participation::NoDataPlane,
        };
        Some([before, state.clone()])
    }

    /// Takes the `changed` nodes into the paths of an algorithm, and tells whether those differ.
    pub(crate) fn update(
        &mut self,
        algorithm: Algorithm,
        view: &LevelView<'_>,
        changed: &BTreeSet<NodeId>,
        pool: &mut NextHopPool,
        stale: &mut Vec<IpNet>,
    ) -> bool {
        let LevelView {
            level,
            lsps,
            root,
            first_hops,
        } = *view;
        let Some(FlexAlgo { forest, state }) = self.all.get_mut(&algorithm) else {
            return false;
        };
        let mut has_run = false;
        let Some(definition) = state.levels[level].in_force() else {
            let before = stale.len();
            stale.extend(forest.prefixes(level));
            forest.iter_mut().for_each(|it| it.paths[level].clear());
            return stale.len() > before;
        };
        for topology in forest.iter_mut() {
            let electorate = &self.electorates[level];
            let rules = Rules {
                algorithm,
                definition,
                topology: topology.id,
                lsps,
                electorate,
            };
            has_run |= topology.paths[level]
                .update_under(rules, changed, root, first_hops, pool, stale)
                == SpfKind::Full;
        }
        let runs = &mut state.levels[level].spf_runs;
        *runs = runs.wrapping_add(has_run.into());
        has_run
    }

    /// The routes to a prefix, by algorithm. Each goes the way of the `plain` one: what constraints
    /// cut off in an area is not reached through another (RFC 9350 section 13.1).
    pub(crate) fn choose(
        &self,
        prefix: IpNet,
        plain: Option<&Route>,
        config: &InstanceConfig,
        pool: &mut NextHopPool,
    ) -> Vec<FlexRoute> {
        let is_active = |it: &FlexAlgo| {
            Level::ALL
                .iter()
                .any(|&level| it.state.levels[level].in_force().is_some())
        };
        let active = self.all.iter().filter(|(_, it)| is_active(it));
        let routes = active.map(|(&algorithm, it)| {
            let route = plain.and_then(|plain| {
                let best = best_route(prefix, &it.forest.of(prefix).paths, config, false, pool)?;
                Some(best.route).filter(|route| way(route) == way(plain))
            });
            (algorithm, route)
        });
        routes.collect()
    }

    /// Puts the route to a locator on the paths of its algorithm (RFC 9350 section 14.2). Without
    /// such a path it has no route, unless it is an ordinary prefix too.
    pub(crate) fn steer<'a>(
        &'a self,
        prefix: IpNet,
        mut plain: Best<'a>,
        config: &InstanceConfig,
        pool: &mut NextHopPool,
    ) -> Option<Best<'a>> {
        let Some(algorithm) = plain.route.locator.take_if(|it| it.is_flexible()) else {
            return Some(plain);
        };
        let forest = self.forest(algorithm);
        forest
            .and_then(|it| best_route(prefix, &it.of(prefix).paths, config, false, pool))
            .filter(|it| it.route.locator.is_some() && way(&it.route) == way(&plain.route))
            .or((!plain.is_bare_locator).then_some(plain))
    }

    /// Stores what [`Self::choose`] gave, and tells whether any route differs from before.
    pub(crate) fn store(&mut self, prefix: IpNet, chosen: Vec<FlexRoute>) -> bool {
        let (mut chosen, mut differs) = (chosen.into_iter().peekable(), false);
        for (&algorithm, FlexAlgo { state, .. }) in &mut self.all {
            let new = chosen.next_if(|it| it.0 == algorithm).and_then(|it| it.1);
            if state.routes.get(&prefix) != new.as_ref() {
                differs = true;
                match new {
                    Some(route) => state.routes.insert(prefix, route),
                    None => state.routes.remove(&prefix),
                };
            }
        }
        differs
    }
}

fn way(route: &Route) -> (Level, bool) {
    (route.kind.level(), route.kind.is_leaked())
}

/// What paths at one level start from.
#[derive(Clone, Copy)]
pub(crate) struct LevelView<'a> {
    pub(crate) level: Level,
    pub(crate) lsps: &'a Lsps,
    pub(crate) root: SystemId,
    pub(crate) first_hops: &'a BTreeMap<CircuitId, Vec<FirstHop>>,
}
