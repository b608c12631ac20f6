//! Replaces prefixes by the summaries that cover them (RFC 1195 section 3.2).

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;

use super::Facts;
use crate::route::Reachability;
use crate::wire::PrefixFlags;
use crate::{Level, Summary};

/// Sees each prefix of one level once, and then yields the summaries that stand for any.
pub(super) struct Summarizer<'a> {
    level: Level,
    configured: &'a BTreeMap<IpNet, Summary>,
    /// The lengths at which a summary may be found.
    lengths: BTreeSet<u8>,
    active: BTreeMap<IpNet, Reachability>,
    /// Summaries whose prefix is advertised in its own right.
    taken: BTreeSet<IpNet>,
}

impl<'a> Summarizer<'a> {
    pub(super) fn new(facts: &Facts<'a>) -> Self {
        let configured = &facts.config.policy.summaries;
        // An overloaded router must not draw the traffic of a whole range.
        let usable = configured.keys().filter(|_| !facts.overloaded);
        Self {
            level: facts.level,
            configured,
            lengths: usable.map(IpNet::prefix_len).collect(),
            active: BTreeMap::new(),
            taken: BTreeSet::new(),
        }
    }

    /// Tells whether a summary stands for `prefix`.
    pub(super) fn absorb(&mut self, prefix: IpNet, part: &Reachability) -> bool {
        // The routers of an area need to know where each of its own prefixes is.
        let is_of_area = self.level == Level::L1 && !part.down && !part.flags.external;
        // A summary has no flexible algorithm, and the SIDs of own links need their locator.
        let algorithm = part.locator.algorithm();
        if is_of_area || algorithm.is_some_and(|it| it.is_flexible() || part.is_native()) {
            if self.configured.contains_key(&prefix) {
                self.taken.insert(prefix);
            }
            return false;
        }
        let mut is_covered = false;
        for &length in self.lengths.range(..=prefix.prefix_len()) {
            let range = IpNet::new(prefix.addr(), length).map_or(prefix, |it| it.trunc());
            let summary = self.configured.get(&range);
            if let Some(summary) = summary.filter(|it| it.levels.contains(self.level)) {
                let whole = self.active.entry(range).or_insert_with(|| empty(summary));
                whole.metric = summary.metric.unwrap_or(whole.metric.min(part.metric));
                // Or a leaked part would go back up inside the summary.
                whole.down |= part.down;
                whole.flags.readvertised |= part.flags.readvertised;
                whole.flags.external &= part.flags.external;
                is_covered = true;
            }
        }
        is_covered
    }

    pub(super) fn finish(mut self) -> BTreeMap<IpNet, Reachability> {
        self.active.retain(|range, _| !self.taken.contains(range));
        self.active
    }
}

/// A summary before its first part.
fn empty(summary: &Summary) -> Reachability {
    Reachability {
        metric: u32::MAX,
        flags: PrefixFlags {
            external: true,
            ..PrefixFlags::default()
        },
        tags: summary.tags.clone().shared(),
        ..Reachability::default()
    }
}
