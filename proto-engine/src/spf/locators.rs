//! SRv6 locators as prefixes of the graph (RFC 9352 sections 5 to 7).

use std::cell::LazyCell;

use ipnet::IpNet;
use rustc_hash::FxHashSet;

use super::Paths;
use super::node::{Description, Form, wide};
use super::paths::Candidate;
use crate::route::{Claim, Reachability};
use crate::sr::Algorithm;
use crate::wire::{Joined, Locator, MAX_PATH_METRIC, PrefixAttribute, PrefixFlags, Tlvs};
use crate::{SystemId, TopologyId};

/// What an entry of TLV 27 says. Its X flag counts, unlike that of TLV 236 (section 6).
pub(crate) fn stated_in(locator: &Locator<'_>) -> Reachability {
    let mut entry = locator.as_prefix();
    entry.external = flags_in(entry.sub_tlvs.clone()).is_some_and(|it| it.external);
    Reachability {
        locator: Claim::For(locator.algorithm),
        ..wide(entry)
    }
}

fn flags_in(mut sub_tlvs: Tlvs<'_>) -> Option<PrefixFlags> {
    let raw = sub_tlvs.find(|raw| raw.code == PrefixAttribute::FLAGS)?;
    match PrefixAttribute::decode(raw) {
        Ok(PrefixAttribute::Flags(flags)) => Some(flags),
        _ => None,
    }
}

impl Description {
    /// Adds the locators of the algorithms that are `wanted`. [`Self::distinct`] then merges each
    /// into the same prefix of TLV 236, whose flags count if it has any.
    pub(super) fn add_locators(
        &mut self,
        joined: &Joined<'_>,
        topology: TopologyId,
        wanted: impl Fn(Algorithm) -> bool,
    ) {
        let flagged = LazyCell::new(|| {
            let named = topology.named();
            let all = joined.prefixes.iter().filter(|it| it.topology == named);
            let flagged = all
                .map(|it| it.whole())
                .filter(|it| flags_in(it.sub_tlvs.clone()).is_some());
            FxHashSet::from_iter(flagged.map(|it| it.prefix))
        });
        for locator in joined.locators_in(topology) {
            if wanted(locator.algorithm) && locator.metric <= MAX_PATH_METRIC {
                let (prefix, mut stated) = (locator.prefix.into(), stated_in(&locator));
                if stated.flags != PrefixFlags::default() && flagged.contains(&prefix) {
                    stated.flags = PrefixFlags::default();
                }
                self.prefixes.push((prefix, Form::Locator, stated));
            }
        }
    }
}

impl Reachability {
    /// Takes in what the same node says about the same prefix in TLV 27.
    pub(super) fn merge_locator(&mut self, other: &Self) {
        self.locator = self.locator.and(other.locator);
        self.flags.readvertised |= other.flags.readvertised;
        self.flags.anycast |= other.flags.anycast;
        self.flags.node &= !self.flags.anycast;
    }
}

/// What the advertisers of one prefix at one level together say about it.
#[derive(Clone, Copy, Default)]
pub(super) struct Consensus {
    claim: Claim,
    /// One advertiser is enough for that (section 6).
    pub(super) is_anycast: bool,
}

impl Consensus {
    pub(super) fn add(&mut self, candidate: &Candidate<'_>) {
        let stated = &candidate.advertisement.reachability;
        self.claim = self.claim.and(stated.locator);
        self.is_anycast |= stated.flags.anycast;
    }

    /// That of a locator, if the prefix is one that can be used.
    pub(super) fn algorithm(self) -> Option<Algorithm> {
        let known = |it: &Algorithm| it.is_flexible() || Algorithm::FIXED.contains(it);
        self.claim.algorithm().filter(known)
    }
}

impl Paths {
    /// Of the routers that state a prefix as a locator.
    pub(crate) fn nearest_owner(&self, prefix: IpNet) -> Option<SystemId> {
        let stated = self.candidates(prefix).filter_map(|it| {
            let (node, stated) = (it.advertisement.node, &it.advertisement.reachability);
            stated.locator.algorithm()?;
            Some((stated.down, it.cost, self.graph.node(node).id.system))
        });
        stated.min().map(|(.., system)| system)
    }

    /// Whether a prefix is an undisputed locator of one router, which others at most pass on.
    pub(crate) fn is_node_locator(&self, prefix: IpNet, owner: SystemId) -> bool {
        let own = self.stated_by(owner, prefix);
        let Some(claim) = own
            .map(|it| it.locator)
            .filter(|it| it.algorithm().is_some())
        else {
            return false;
        };
        self.graph.advertisements(prefix).iter().all(|it| {
            let (stated, is_owner) = (
                &it.reachability,
                self.graph.node(it.node).id.system == owner,
            );
            stated.is_native() == is_owner
                && !stated.flags.anycast
                && claim.and(stated.locator) == claim
        })
    }
}
