//! Which prefixes belong to a link. LSPs say so only if they have its addresses; otherwise a subnet
//! is a prefix that the routers on the link advertise, and no others.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use ipnet::IpNet;

use super::statement::Statement;
use super::{Preview, Unknown};
use crate::{Atlas, AtlasLink, Level, NodeId, SystemId};

impl Preview {
    /// The subnets of some parallel links of one router.
    pub(super) fn subnets(&mut self, atlas: &Atlas, links: &[AtlasLink]) -> Vec<IpNet> {
        let Some(first) = links.first() else {
            return Vec::new();
        };
        let mut own = self.own_prefixes(atlas.level(), first.from);
        own.retain(|it| !is_host(it.0));
        let (ipv4, ipv6): (Vec<_>, _) = own.into_iter().partition(|it| it.0.addr().is_ipv4());
        let mut subnets = Vec::new();
        for own in [ipv4, ipv6] {
            let around = |address| {
                let all = own.iter().map(|it| it.0).filter(|it| it.contains(address));
                all.max_by_key(IpNet::prefix_len)
            };
            let addresses = links.iter().flat_map(|it| &it.addresses);
            match Vec::from_iter(addresses.filter_map(around)) {
                known if !known.is_empty() => subnets.extend(known),
                _ => subnets.extend(self.infer_subnets(atlas, links, own)),
            }
        }
        subnets
    }

    /// `own` are the prefixes of one family that the router has, with their metrics.
    fn infer_subnets(
        &mut self,
        atlas: &Atlas,
        links: &[AtlasLink],
        mut own: Vec<(IpNet, u32)>,
    ) -> Vec<IpNet> {
        let (first, level) = (&links[0], atlas.level());
        let routers = members(atlas, first);
        own.retain(|it| self.advertisers(level, it.0).is_superset(&routers));
        let has_stranger = |prefix| {
            let others = &self.advertisers(level, prefix) - &routers;
            others.iter().any(|&it| !self.may_echo(it, prefix))
        };
        let mut likely = own.clone();
        likely.retain(|it| self.is_on_link(atlas, first, it.0));
        // A router can be on a LAN's subnet and not in its pseudonode.
        if !first.to.is_pseudonode() || likely.iter().any(|it| !has_stranger(it.0)) {
            likely.retain(|it| !has_stranger(it.0));
        }
        let numbers: BTreeSet<_> = links.iter().map(|it| it.number).collect();
        let all = atlas.links(first.from);
        let others = all
            .iter()
            .filter(|it| it.to != first.to || !numbers.contains(&it.number));
        let rivals = others.filter(|it| members(atlas, it) == routers);
        let rivals: BTreeSet<_> = rivals.map(|it| it.metric).collect();
        let metrics: BTreeSet<_> = links.iter().map(|it| it.metric).collect();
        if !rivals.is_empty() || likely.len() > links.len() {
            likely.retain(|(_, metric)| metrics.contains(metric));
        }
        let is_sure = (1..=links.len()).contains(&likely.len()) && rivals.is_disjoint(&metrics);
        if !is_sure && !own.is_empty() {
            self.unknowns
                .insert(Unknown::LinkPrefixes(own.iter().map(|it| it.0).collect()));
        }
        likely.sort_by_key(|it| Reverse(it.0.prefix_len()));
        likely.iter().take(links.len()).map(|it| it.0).collect()
    }

    /// Whether all routers on a link have a prefix themselves. One that has it at level 2 alone,
    /// while another has it at level 1, must give it the metric of the link.
    pub(super) fn is_on_link(&self, atlas: &Atlas, link: &AtlasLink, prefix: IpNet) -> bool {
        let paths = &self.engine.decision.topologies.of(prefix).paths[atlas.level()];
        let costs_as_link = |router: SystemId| {
            let is_far_end = router.node() == link.to;
            let to = if is_far_end { link.from } else { link.to };
            let metric = paths.stated_by(router, prefix).map(|it| it.metric);
            let ends = atlas.links_between(router.node(), to);
            ends.iter().any(|it| Some(it.metric) == metric)
        };
        let is_in_area = !self.advertisers(Level::L1, prefix).is_empty();
        let advertisers = self.advertisers(atlas.level(), prefix);
        members(atlas, link).into_iter().all(|router| {
            advertisers.contains(&router)
                && (!(is_in_area && self.may_echo(router, prefix)) || costs_as_link(router))
        })
    }

    /// Not every border router marks what it passes up, but level 1 tells what is its own.
    fn may_echo(&self, router: SystemId, prefix: IpNet) -> bool {
        let is_border = self.borders.contains(&router)
            || (router == self.engine.system_id && self.engine.runs(Level::L1));
        is_border && !self.advertisers(Level::L1, prefix).contains(&router)
    }

    /// The prefixes that a router had itself before any change, with their metrics.
    pub(super) fn own_prefixes(&self, level: Level, router: NodeId) -> Vec<(IpNet, u32)> {
        let all = self
            .before
            .fragments(level, router)
            .flat_map(Statement::read);
        let native = all.filter(|it| it.is_native);
        let mut own: Vec<_> = native
            .filter_map(|it| Some((it.prefix()?, it.metric)))
            .collect();
        own.sort_by_key(|it| it.0);
        own.dedup_by_key(|it| it.0);
        own
    }

    /// The routers within reach that have a prefix themselves, as of the last decision.
    pub(super) fn advertisers(&self, level: Level, prefix: IpNet) -> BTreeSet<SystemId> {
        let paths = &self.engine.decision.topologies.of(prefix).paths[level];
        let native = paths.advertisers(prefix).filter(|(_, it)| it.is_native());
        let routers = native.map(|(router, _)| router);
        routers
            .filter(|&it| it == self.engine.system_id || paths.reaches(it))
            .collect()
    }

    /// Whether the border router of another area passes a prefix on.
    pub(super) fn comes_from_another_area(&self, prefix: IpNet) -> bool {
        let paths = &self.engine.decision.topologies.of(prefix).paths;
        let is_foreign = |it| it != self.engine.system_id && !paths[Level::L1].reaches(it);
        (paths[Level::L2].advertisers(prefix))
            .any(|(it, route)| !route.is_native() && is_foreign(it))
    }
}

pub(super) fn is_host(prefix: IpNet) -> bool {
    prefix.prefix_len() == prefix.max_prefix_len()
}

/// The routers on a router's link.
pub(super) fn members(atlas: &Atlas, link: &AtlasLink) -> BTreeSet<SystemId> {
    let mut all = BTreeSet::from([link.from.system]);
    match link.to.is_pseudonode() {
        true => all.extend(atlas.links(link.to).iter().map(|it| it.to.system)),
        false => all.extend([link.to.system]),
    }
    all
}
