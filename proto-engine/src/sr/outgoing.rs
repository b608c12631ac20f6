//! The label with which a packet leaves for another router.

use ipnet::IpNet;
use smallvec::smallvec;

use super::{Label, Labels, PrefixSids, SidBinding};
use crate::spf::Paths;
use crate::{Level, NextHop, NextHops, PerLevel, Route, SystemId};

impl PrefixSids {
    /// The next hops of a route with their labels, and those of them that can carry the segment:
    /// a labelled packet never goes to a neighbour that cannot (RFC 8660 section 2.10.1).
    pub(super) fn next_hops(
        &self,
        prefix: IpNet,
        binding: &SidBinding,
        route: &Route,
        paths: &PerLevel<Paths>,
    ) -> (NextHops, NextHops) {
        let level = route.kind.level();
        let (mut all, mut usable) = (Vec::new(), Vec::new());
        for hop in route.next_hops.iter() {
            let labels = self.outgoing(level, &paths[level], prefix, binding, hop.neighbor);
            let labelled = labels.map(|labels| NextHop {
                labels,
                ..hop.clone()
            });
            usable.extend(labelled.clone());
            all.push(labelled.unwrap_or_else(|| hop.clone()));
        }
        let all = NextHops::from(all);
        let is_whole = usable.len() == all.len();
        (all.clone(), if is_whole { all } else { usable.into() })
    }

    /// What stands for a prefix SID in a packet that arrives at `router`: nothing, or one label.
    /// `None` if that router cannot take the segment.
    pub(super) fn outgoing(
        &self,
        level: Level,
        paths: &Paths,
        prefix: IpNet,
        binding: &SidBinding,
        router: SystemId,
    ) -> Option<Labels> {
        let algorithm = binding.sid.algorithm;
        let known = self.database(level).router(router);
        let mut theirs = known.into_iter().flat_map(|it| it.sids_of(prefix));
        let theirs = theirs.find(|it| it.algorithm == algorithm && !it.sid.is_label());
        let index = binding.sid.sid.value();
        let label = known.and_then(|it| it.capabilities.label(prefix, algorithm, index));
        match theirs {
            // RFC 8667 section 2.1.1.3.
            Some(sid) if !sid.no_php => Some(Labels::new()),
            Some(sid) if sid.explicit_null => Some(smallvec![match prefix {
                IpNet::V4(_) => Label::IPV4_EXPLICIT_NULL,
                IpNet::V6(_) => Label::IPV6_EXPLICIT_NULL,
            }]),
            _ => {
                // Section 2.4.4.2. An owner that has no label for its prefix needs none either.
                let mut offers = self.mappings[level].of(prefix).map(|(_, it)| it.mapping);
                let is_attached = offers.any(|it| it.algorithm == algorithm && it.attached);
                let pops = paths.stated_by(router, prefix).is_some_and(|it| {
                    let is_owner = it.is_native() && !it.flags.external;
                    is_owner && (label.is_none() || it.flags.node || is_attached)
                });
                match theirs.is_none() && pops {
                    true => Some(Labels::new()),
                    false => Some(smallvec![label?]),
                }
            }
        }
    }
}
