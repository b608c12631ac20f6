//! The choice among all advertisements of one prefix (RFC 5302 section 3.2, RFC 7775).

use std::sync::Arc;

use ipnet::IpNet;
use smallvec::SmallVec;

use super::locators::Consensus;
use super::node::Form;
use super::paths::Candidate;
use super::{NextHopPool, Paths};
use crate::route::Reachability;
use crate::{InstanceConfig, Level, PerLevel, Route, RouteKind};

/// The route to a prefix, and the advertisement that it follows.
pub(crate) struct Best<'a> {
    pub(crate) route: Route,
    pub(crate) reachability: &'a Reachability,
    /// Any advertiser says so.
    pub(crate) is_anycast: bool,
    /// Only TLV 27 has it.
    pub(crate) is_bare_locator: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    Level1,
    Level2,
    Leaked,
}

/// Lower is better, field by field.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    implied: bool,
    external_metric: bool,
    origin: Origin,
    /// TLV 236 comes before TLV 27 (RFC 9352 section 5).
    is_bare_locator: bool,
    /// An external metric outweighs any distance inside the domain (RFC 1195 section 3.10.2).
    external_cost: u32,
    cost: u64,
}

impl Rank {
    fn of(level: Level, candidate: &Candidate<'_>) -> Self {
        let reachability = &candidate.advertisement.reachability;
        Self {
            implied: candidate.advertisement.form == Form::AttachedBit,
            external_metric: reachability.external_metric,
            origin: match (level, reachability.down) {
                (Level::L1, false) => Origin::Level1,
                (Level::L1, true) => Origin::Leaked,
                // The up/down bit means nothing at level 2 (RFC 7775 section 2).
                (Level::L2, _) => Origin::Level2,
            },
            is_bare_locator: candidate.advertisement.form == Form::Locator,
            external_cost: if reachability.external_metric {
                reachability.metric
            } else {
                0
            },
            cost: candidate.cost,
        }
    }

    fn level(self) -> Level {
        self.kind(false).level()
    }

    fn kind(self, external: bool) -> RouteKind {
        match (self.origin, external) {
            (Origin::Level1, false) => RouteKind::L1IntraArea,
            (Origin::Level1, true) => RouteKind::L1External,
            (Origin::Level2, false) => RouteKind::L2IntraArea,
            (Origin::Level2, true) => RouteKind::L2External,
            (Origin::Leaked, false) => RouteKind::L1InterArea,
            (Origin::Leaked, true) => RouteKind::L1InterAreaExternal,
        }
    }
}

/// A router that is `attached` itself does not follow the attached bits of others.
pub(crate) fn best_route<'a>(
    prefix: IpNet,
    paths: &'a PerLevel<Paths>,
    config: &InstanceConfig,
    attached: bool,
    pool: &mut NextHopPool,
) -> Option<Best<'a>> {
    let mut ranked = SmallVec::<[_; 4]>::new();
    for level in Level::ALL {
        if config.policy.claims_default(level, prefix) {
            continue;
        }
        let all = paths[level]
            .candidates(prefix)
            .map(|candidate| (Rank::of(level, &candidate), candidate));
        ranked.extend(all.filter(|(rank, _)| !rank.implied || (level == Level::L1 && !attached)));
    }
    let mut consensus = PerLevel::<Consensus>::default();
    if config.srv6.is_some() {
        for (rank, candidate) in &ranked {
            consensus[rank.level()].add(candidate);
        }
    }
    ranked.retain(|(it, _)| !it.is_bare_locator || consensus[it.level()].algorithm().is_some());
    let &(rank, winner) = ranked
        .iter()
        .min_by_key(|(rank, candidate)| (*rank, &candidate.advertisement.reachability))?;
    let equals = ranked
        .iter()
        .filter(|(other, _)| *other == rank)
        .map(|(_, candidate)| candidate.next_hops);
    let limit = config
        .max_paths
        .map_or(usize::MAX, |paths| paths.max(1).into());
    let next_hops = if winner.next_hops.len() <= limit
        && equals
            .clone()
            .all(|hops| Arc::ptr_eq(hops, winner.next_hops))
    {
        winner.next_hops.clone()
    } else {
        pool.intern(
            equals.flat_map(|hops| hops.iter().cloned()).collect(),
            limit,
        )
    };
    let reachability = &winner.advertisement.reachability;
    let external = reachability.flags.external;
    let consensus = consensus[rank.level()];
    let route = Route {
        metric: paths[rank.level()].graph.saturated(rank.cost),
        kind: rank.kind(external),
        preference: if external {
            config.preference.external
        } else {
            config.preference.internal
        },
        locator: consensus.algorithm(),
        tags: reachability.tags.clone(),
        next_hops,
    };
    Some(Best {
        route,
        reachability,
        is_anycast: consensus.is_anycast || reachability.flags.anycast,
        is_bare_locator: rank.is_bare_locator,
    })
}
