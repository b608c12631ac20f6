//! What a link costs in an algorithm, or why it is not used (RFC 9350 section 13, RFC 9843 section 6).

use smallvec::SmallVec;

use super::Definition;
use crate::wire::{Application, IsNeighbor, Joined, MAX_LINK_METRIC};
use crate::{AdminGroups, LinkAttributes, Lsp, MetricType, Srlgs, TopologyId};

/// The first rule that a link breaks, in the order in which they are tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum PruningRule {
    /// It is in an excluded administrative group.
    ExcludeGroups,
    /// It shares an excluded risk.
    ExcludeSrlgs,
    /// It is in none of the groups of which it needs one.
    IncludeAnyGroup,
    /// It is not in all the groups that it needs.
    IncludeAllGroups,
    /// It has no metric of the algorithm's type.
    NoMetric,
    /// Its bandwidth is too low.
    MinBandwidth,
    /// Its delay is too long.
    MaxDelay,
}

type Link<'a> = (IsNeighbor<'a>, LinkAttributes);

impl Definition {
    /// Gives `each` the links that one router has in a topology, with their costs. `joined` is read
    /// from `fragments`.
    pub(super) fn judge<'a>(
        &self,
        fragments: impl IntoIterator<Item = &'a Lsp>,
        joined: &Joined<'_>,
        topology: TopologyId,
        mut each: impl FnMut(&IsNeighbor<'_>, Result<u32, PruningRule>),
    ) {
        let srlgs = (!self.exclude_srlgs.is_empty()).then(|| Srlgs::read(fragments));
        let mut links: SmallVec<[_; 8]> = joined
            .links
            .iter()
            .filter(|it| it.topology == topology.named())
            .map(|it| it.whole())
            .collect();
        links.sort_by_key(|link| link.id);
        for parallel in links.chunk_by(|a, b| a.id == b.id) {
            let described = parallel.iter().map(|link| {
                (
                    link.clone(),
                    LinkAttributes::of(link, Application::FlexAlgo),
                )
            });
            let parallel: SmallVec<[Link<'_>; 1]> = described.collect();
            let group = self.group_bandwidth(&parallel);
            for link in &parallel {
                each(&link.0, self.cost(link, srlgs.as_ref(), group));
            }
        }
    }

    fn cost(
        &self,
        (link, attributes): &Link<'_>,
        srlgs: Option<&Srlgs<'_>>,
        group: Option<u128>,
    ) -> Result<u32, PruningRule> {
        let unless = |is_broken: bool, rule| if is_broken { Err(rule) } else { Ok(()) };
        let groups = &attributes.admin_groups;
        let breaks = |rule: &Option<AdminGroups>, test: &dyn Fn(&AdminGroups) -> bool| {
            rule.as_ref().is_some_and(test)
        };
        unless(
            breaks(&self.exclude_groups, &|it| groups.meets(it)),
            PruningRule::ExcludeGroups,
        )?;
        let is_risky = |all: &Srlgs<'_>| {
            !all.of(link, Application::FlexAlgo)
                .is_disjoint(&self.exclude_srlgs)
        };
        unless(srlgs.is_some_and(is_risky), PruningRule::ExcludeSrlgs)?;
        unless(
            breaks(&self.include_any_group, &|it| !groups.meets(it)),
            PruningRule::IncludeAnyGroup,
        )?;
        unless(
            breaks(&self.include_all_groups, &|it| !groups.covers(it)),
            PruningRule::IncludeAllGroups,
        )?;
        let min_delay = attributes.delay_range.map(|(min, _)| min);
        let metric = match self.metric_type {
            MetricType::IGP => Some(link.metric).filter(|&metric| metric < MAX_LINK_METRIC),
            MetricType::MIN_DELAY => min_delay,
            MetricType::TE => attributes.te_metric,
            MetricType::BANDWIDTH => self.bandwidth_metric(attributes, group),
            other => attributes.generic_metrics.get(&other).copied(),
        };
        let metric = metric.ok_or(PruningRule::NoMetric)?;
        let bandwidths = attributes.max_bandwidth.zip(self.min_bandwidth);
        unless(
            bandwidths.is_some_and(|(own, least)| own.float() < least.float()),
            PruningRule::MinBandwidth,
        )?;
        let delays = min_delay.zip(self.max_delay);
        unless(
            delays.is_some_and(|(own, most)| own > most),
            PruningRule::MaxDelay,
        )?;
        // Across a link that costs nothing, each end would be the other's next hop.
        Ok(metric.max(u32::from(self.metric_type != MetricType::IGP)))
    }

    /// RFC 9843 section 5.
    fn bandwidth_metric(&self, attributes: &LinkAttributes, group: Option<u128>) -> Option<u32> {
        let advertised = attributes.generic_metrics.get(&MetricType::BANDWIDTH);
        advertised.copied().filter(|_| group.is_none()).or_else(|| {
            let (method, own) = (self.automatic_metric.as_ref()?, bandwidth(attributes)?);
            Some(method.of(group.unwrap_or(own)))
        })
    }

    /// The bandwidth from which parallel links all get their metric, if they do: in interface-group
    /// mode, unless each advertises a metric (RFC 9843 section 4.1.3.1).
    fn group_bandwidth(&self, parallel: &[Link<'_>]) -> Option<u128> {
        let all = || parallel.iter().map(|(_, attributes)| attributes);
        let is_derived = self.metric_type == MetricType::BANDWIDTH
            && self.interface_groups
            && all().any(|it| !it.generic_metrics.contains_key(&MetricType::BANDWIDTH));
        is_derived.then(|| all().filter_map(bandwidth).fold(0, u128::saturating_add))
    }
}

fn bandwidth(attributes: &LinkAttributes) -> Option<u128> {
    attributes
        .max_bandwidth?
        .bytes_per_second()
        .filter(|&bytes| bytes > 0)
}
