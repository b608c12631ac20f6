//! The lists of prefix SIDs: connected, local and mapped. Their entries have one form.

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
    let entries = map.entries("connected-prefix-sid");
    entries.map(|entry| Run::read(entry, srgb)).collect()
}

pub fn local(shared: &Place, srlb: &Block) -> Result<Vec<Run>> {
    let map = shared.child("bindings").child("local-prefix-sid");
    let entries = map.entries("local-prefix-sid");
    entries.map(|entry| Run::read(entry, srlb)).collect()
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
    Ok(runs)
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

    pub fn indexes(&self) -> impl Iterator<Item = (Target, u32)> {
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
