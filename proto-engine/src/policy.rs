//! Which prefixes a router advertises beside those of its circuits and its area.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;

use crate::{Level, Levels, PerFamily, Tags};

/// The default adds nothing and hides nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Policy {
    pub default_route: PerFamily<DefaultRoute>,
    /// Redistributes the subnets of all links that are up.
    pub direct: PerFamily<Redistribution>,
    /// Redistributes what [`Engine::set_static_route`](crate::Engine::set_static_route) names,
    /// but for a default route.
    pub statics: PerFamily<Redistribution>,
    /// Prefixes, with their host bits clear, that stand for all within them (RFC 1195 section 3.2).
    pub summaries: BTreeMap<IpNet, Summary>,
    pub leaking: Leaking,
}

impl Policy {
    /// Whether the router offers a default route at a level whatever routes it has. It must not
    /// follow another's there: two such routers would forward to each other.
    pub(crate) fn claims_default(&self, level: Level, prefix: IpNet) -> bool {
        let claims = |it: &DefaultRoute| !it.conditional && it.external.levels.contains(level);
        prefix.prefix_len() == 0 && self.default_route.covering(prefix).is_some_and(claims)
    }
}

/// How a prefix from outside IS-IS is advertised. Its metric is of the internal type.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct External {
    pub levels: Levels,
    pub metric: u32,
    pub tags: Tags,
}

/// The origination of one family's default route.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct DefaultRoute {
    pub external: External,
    /// Only while there is a static default route.
    pub conditional: bool,
}

/// The redistribution of one family's routes from one source.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Redistribution {
    pub external: External,
    /// `None` takes every route.
    pub within: Option<PrefixRanges>,
}

/// How a summary is advertised.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    pub levels: Levels,
    /// `None` is the lowest metric among the prefixes that it stands for.
    pub metric: Option<u32>,
    pub tags: Tags,
}

/// The level-2 routes to advertise at level 1 (RFC 5302): those that match either field.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Leaking {
    pub within: PrefixRanges,
    pub tags: BTreeSet<u32>,
}

impl Leaking {
    pub(crate) fn is_off(&self) -> bool {
        self.within.0.is_empty() && self.tags.is_empty()
    }

    pub(crate) fn selects(&self, prefix: IpNet, tags: Option<&Tags>) -> bool {
        self.within.covers(prefix)
            || tags.is_some_and(|it| it.tags.iter().any(|tag| self.tags.contains(tag)))
    }
}

/// Some prefixes, each with all the longer ones within it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PrefixRanges(
    /// Sorted, and none within another.
    Vec<IpNet>,
);

impl PrefixRanges {
    pub(crate) fn covers(&self, prefix: IpNet) -> bool {
        let before = &self.0[..self.0.partition_point(|range| *range <= prefix)];
        before.last().is_some_and(|range| range.contains(&prefix))
    }
}

impl FromIterator<IpNet> for PrefixRanges {
    fn from_iter<I: IntoIterator<Item = IpNet>>(prefixes: I) -> Self {
        let mut ranges: Vec<_> = prefixes.into_iter().map(|it| it.trunc()).collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| kept.contains(&*next));
        Self(ranges)
    }
}

impl<T> PerFamily<T> {
    /// What is set for the family of a prefix.
    pub(crate) fn covering(&self, prefix: IpNet) -> Option<&T> {
        match prefix {
            IpNet::V4(_) => self.ipv4.as_ref(),
            IpNet::V6(_) => self.ipv6.as_ref(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ipv4.is_none() && self.ipv6.is_none()
    }
}
