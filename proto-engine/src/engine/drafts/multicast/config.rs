//! The groups that a router sends to and receives, and the trees that it pins.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;

use super::Pin;
use crate::sr::{Algorithm, SrConfig};
use crate::{InstanceConfig, Level};

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MulticastConfig {
    /// Trees span one level, or a router of both would get each packet twice.
    pub level: Level,
    pub code_points: CodePoints,
    pub groups: BTreeMap<IpAddr, Group>,
}

impl Default for MulticastConfig {
    fn default() -> Self {
        Self {
            level: Level::L2,
            code_points: CodePoints {
                capability: 250,
                group_binding: 250,
                pinned_tree: 251,
            },
            groups: BTreeMap::new(),
        }
    }
}

/// The types of the sub-TLVs, of which IANA assigned none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CodePoints {
    /// In TLV 144.
    pub capability: u8,
    /// In a prefix.
    pub group_binding: u8,
    /// In a prefix.
    pub pinned_tree: u8,
}

/// What a router has to do with one group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Membership {
    /// If it is a source, the index of its tree.
    pub sid: Option<u32>,
    pub receives: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Group {
    pub membership: Membership,
    /// Of a source: the routers below it whose places are fixed.
    pub pins: Vec<Pin>,
}

impl MulticastConfig {
    /// The setting that cannot work, and why.
    pub(super) fn check(&self, instance: &InstanceConfig) -> Result<(), (&'static str, String)> {
        let level = self.level.number();
        if !instance.levels.contains(self.level) {
            return Err(("level", format!("the instance does not run level {level}")));
        }
        if let Some(other) = instance.drafts.withholder(self.level) {
            let reason = format!(
                "a tree needs the whole level-{level} database, of which {other} leaves routers a part"
            );
            return Err(("enabled", reason));
        }
        let Some(sr) = &instance.segment_routing else {
            return Err(("enabled", "computed multicast needs segment routing".into()));
        };
        let mut taken = sr.prefix_sids.values().map(|it| it.index).collect();
        self.groups.iter().try_for_each(|(&address, group)| {
            group
                .check(address, sr, &mut taken)
                .map_err(|reason| ("group", format!("group {address} {reason}")))
        })
    }
}

impl Group {
    fn check(
        &self,
        address: IpAddr,
        sr: &SrConfig,
        taken: &mut BTreeSet<u32>,
    ) -> Result<(), String> {
        let Membership { sid, receives } = self.membership;
        let is_carrier = |&(prefix, _): &(IpNet, _)| {
            prefix.addr().is_ipv4() == address.is_ipv4() && node_sid(sr, prefix).is_some()
        };
        if !address.is_multicast() {
            return Err("is not a multicast address".into());
        } else if !sr.prefix_sids.keys().any(is_carrier) {
            return Err("needs a node SID of its address family".into());
        } else if sid.is_none() && !receives {
            return Err("has no source-sid and is not received".into());
        } else if sid.is_none() && !self.pins.is_empty() {
            return Err("has no source-sid, and only a source pins a tree".into());
        }
        let downstream = self.pins.iter().filter_map(|pin| pin.downstream);
        for index in sid.into_iter().chain(downstream) {
            if sr.srgb.label(index).is_none() {
                return Err(format!("has SID {index}, which is outside the SRGB"));
            } else if !taken.insert(index) {
                return Err(format!(
                    "has SID {index}, which a prefix or another segment has"
                ));
            }
        }
        let mut below = by_upstream(self.pins.iter().copied());
        let mut segments = Vec::from_iter(sid);
        while let Some(segment) = segments.pop() {
            let pins = below.remove(&segment).into_iter().flatten();
            segments.extend(pins.filter_map(|pin| pin.downstream));
        }
        below.into_keys().next().map_or(Ok(()), |index| {
            Err(format!(
                "has upstream-sid {index}, to which no segment leads from the source"
            ))
        })
    }
}

/// The routers that each segment leads to.
pub(super) fn by_upstream(pins: impl Iterator<Item = Pin>) -> BTreeMap<u32, Vec<Pin>> {
    let mut below = BTreeMap::<_, Vec<_>>::new();
    for (upstream, pin) in pins.filter_map(|pin| Some((pin.upstream?, pin))) {
        below.entry(upstream).or_default().push(pin);
    }
    below
}

/// The index of a prefix for algorithm 0, if that is a node SID.
pub(super) fn node_sid(sr: &SrConfig, prefix: IpNet) -> Option<u32> {
    let sid = sr.prefix_sids.get(&(prefix, Algorithm::SPF))?;
    (prefix.prefix_len() == prefix.max_prefix_len() && !sid.anycast).then_some(sid.index)
}
