//! The lists of prefix SIDs: connected, local and mapped. Their entries have one form.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;
use osiris_engine::sr::{Algorithm, Label, LastHop, MappingConfig, PrefixSidConfig, nth_prefix};

use super::blocks::Block;
use super::{Instance, Place};
use crate::isis::values;
use crate::schema::Key;
use crate::tree::Result;

/// A prefix and an algorithm.
pub type Target = (IpNet, Algorithm);

/// An entry that gives consecutive prefixes consecutive indexes, all of them within their block.
pub struct Run {
    pub place: Place,
    first: Target,
    index: u32,
    range: u16,
}

pub fn connected(shared: &Place, srgb: &Block) -> Result<Vec<Run>> {
    let map = shared.child("bindings").child("connected-prefix-sid-map");
    read_own(map.entries("connected-prefix-sid"), srgb)
}

pub fn local(shared: &Place, srlb: &Block) -> Result<Vec<Run>> {
    let map = shared.child("bindings").child("local-prefix-sid");
    read_own(map.entries("local-prefix-sid"), srlb)
}

/// Checked here, so that no caller spells out more SIDs than the block has.
fn read_own(entries: impl Iterator<Item = Place>, block: &Block) -> Result<Vec<Run>> {
    let runs = entries.map(|entry| Run::read(entry, block));
    let runs = runs.collect::<Result<Vec<_>>>()?;
    check_indexes(&runs, &[]).map(|()| runs)
}

/// The entries of the policies that an instance advertises.
pub fn mapped(instance: &Instance, shared: &Place, srgb: &Block) -> Result<Vec<Run>> {
    let server = shared.child("bindings").child("mapping-server");
    let bindings = instance.child("segment-routing").child("bindings");
    let advertise = bindings.child("advertise");
    let mut runs = Vec::new();
    for name in advertise.branch.values("policies") {
        if let Some(policy) = server.entry("policy", &Key::from_iter([name.clone()])) {
            for entry in policy.child("entries").entries("mapping-entry") {
                runs.push(Run::read(entry, srgb)?);
            }
        }
    }
    // Policies may have an entry in common.
    let mut seen = BTreeSet::new();
    runs.retain(|run| seen.insert((run.first, run.index, run.range)));
    Ok(runs)
}

/// An index stands for one prefix, and a prefix has one index. A mapping may cover a prefix that has
/// a SID of its own, which then wins. No index passes more than twice, which bounds the cost.
pub fn check_indexes(own: &[Run], mapped: &[Run]) -> Result<()> {
    let name = |(prefix, algorithm): Target| match algorithm.0 {
        0 => prefix.to_string(),
        number => format!("{prefix} in algorithm {number}"),
    };
    let mut holders = BTreeMap::new();
    for runs in [own, mapped] {
        let mut indexes = BTreeMap::new();
        for run in runs {
            for (target, index) in run.indexes() {
                let holder = *holders.entry(index).or_insert(target);
                if holder != target {
                    let (one, other) = (name(holder), name(target));
                    let reason = format!("index {index} is given to both {one} and {other}");
                    return Err(run.place.refuse(reason));
                }
                if let Some(known) = indexes.insert(target, index) {
                    let prefix = name(target);
                    return Err(run.place.refuse(match known == index {
                        true => format!("{prefix} is in the ranges of two entries"),
                        false => format!("{prefix} is given both index {known} and index {index}"),
                    }));
                }
            }
        }
    }
    Ok(())
}

impl Run {
    fn read(place: Place, block: &Block) -> Result<Self> {
        let entry = &place.branch;
        let prefix = entry.get::<IpNet>("prefix").map(|prefix| prefix.trunc());
        let algorithm = entry.text("algorithm").and_then(values::algorithm);
        let Some((prefix, algorithm)) = prefix.zip(algorithm) else {
            return Err(place.refuse("the router does not have this algorithm"));
        };
        let range = u16::try_from(entry.get::<u32>("range").unwrap_or(1)).ok();
        let Some(more) = range.and_then(|range| range.checked_sub(1)) else {
            return Err(place.refuse(format!("the range of {prefix} must be from 1 to 65535")));
        };
        if nth_prefix(prefix, more.into()).is_none() {
            return Err(place.refuse(format!("the range of {prefix} runs past the last address")));
        }
        let start = entry.get("start-sid").unwrap_or_default();
        let index = match entry.text("value-type") {
            Some("absolute") => Label::new(start)
                .and_then(|label| block.labels.index(label))
                .ok_or_else(|| {
                    place.refuse(format!("label {start} of {prefix} is outside {block}"))
                })?,
            _ => start,
        };
        let last = index.saturating_add(more.into());
        if block.labels.label(last).is_none() {
            return Err(place.refuse(format!("index {last} of {prefix} is outside {block}")));
        }
        Ok(Self {
            place,
            first: (prefix, algorithm),
            index,
            range: more + 1,
        })
    }

    fn indexes(&self) -> impl Iterator<Item = (Target, u32)> {
        let (first, algorithm) = self.first;
        (0..self.range.into()).filter_map(move |offset| {
            Some(((nth_prefix(first, offset)?, algorithm), self.index + offset))
        })
    }

    pub fn labels(&self, block: &Block) -> impl Iterator<Item = (Target, Label)> {
        self.indexes()
            .filter_map(|(target, index)| Some((target, block.labels.label(index)?)))
    }

    /// Of a connected entry.
    pub fn prefix_sids(&self) -> impl Iterator<Item = (Target, PrefixSidConfig)> {
        let mut config = PrefixSidConfig::default();
        config.anycast = self.place.branch.get("anycast") == Some(true);
        config.last_hop = match self.place.branch.text("last-hop-behavior") {
            Some("explicit-null") => LastHop::ExplicitNull,
            Some("no-php") => LastHop::NoPhp,
            _ => LastHop::Php,
        };
        self.indexes().map(move |(target, index)| {
            config.index = index;
            (target, config)
        })
    }

    pub fn mapping(&self) -> (Target, MappingConfig) {
        let Self { index, range, .. } = *self;
        (self.first, MappingConfig { index, range })
    }
}
