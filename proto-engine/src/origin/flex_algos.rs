//! What own LSPs say about flexible algorithms (RFC 9350), apart from taking part in them.

use ipnet::IpNet;

use super::Facts;
use crate::route::Reachability;
use crate::sr::Algorithm;
use crate::wire::{Capability, Clause, SubTlvs};

/// As many as fit TLV 242 beside an IPv6 router ID.
const SRLGS_PER_PART: usize = 56;

pub(super) fn definitions(facts: &Facts<'_>, sub_tlvs: &mut SubTlvs) {
    for (algorithm, config) in &facts.config.flex_algos {
        let Some(definition) = &config.definition else {
            continue;
        };
        let head = [
            algorithm.0,
            definition.metric_type.0,
            definition.calculation.0,
            config.priority,
        ];
        let srlgs = Vec::from_iter(definition.exclude_srlgs.iter().copied());
        let mut srlgs = srlgs
            .chunks(SRLGS_PER_PART)
            .map(|it| Clause::ExcludeSrlgs(it.into()));
        let clauses = definition.clauses().chain(srlgs.next());
        let clauses: Vec<_> = clauses.map(|it| it.encode()).collect();
        if clauses.is_empty() {
            sub_tlvs.put(Capability::DEFINITION, &head);
        }
        sub_tlvs.put_list(Capability::DEFINITION, &head, clauses);
        // Two lists of SRLGs must not share a part (section 6.5).
        for more in srlgs {
            sub_tlvs.put(
                Capability::DEFINITION,
                &[&head[..], &more.encode()].concat(),
            );
        }
    }
}

/// What it costs each algorithm to reach a prefix that comes from the other level (section 13.1).
pub(super) fn prefix_metrics(
    facts: &Facts<'_>,
    prefix: IpNet,
    reachability: &Reachability,
) -> Vec<(Algorithm, u32)> {
    let all = facts.flex_algos.states().filter(|(_, state)| {
        let definition = state.level(facts.level).in_force();
        !reachability.is_native() && definition.is_some_and(|it| it.prefix_metric)
    });
    let metrics = all.filter_map(|(algorithm, state)| match state.route(prefix) {
        Some(route) => Some((algorithm, route.metric)),
        // A label without a route is that of an own prefix.
        None => {
            let mut sids = facts.sids.chosen(prefix);
            let is_own = sids.any(|it| it.sid.algorithm == algorithm && it.label.is_some());
            is_own.then_some((algorithm, reachability.metric))
        }
    });
    metrics.collect()
}
