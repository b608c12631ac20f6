//! The global and local blocks.

use std::fmt;

use osiris_engine::sr::{Label, LabelBlock, SrConfig};

use super::{Instance, Place};
use crate::tree::Result;

/// A block that can say which it is.
pub struct Block {
    pub labels: LabelBlock,
    name: String,
    /// The container of its ranges, which is empty if it is a default.
    place: Place,
}

impl Block {
    pub fn srgb(shared: &Place) -> Result<Self> {
        let default = SrConfig::default().srgb;
        Self::read(shared.child("srgb"), "srgb", "SRGB", default)
    }

    pub fn srlb(shared: &Place) -> Result<Self> {
        let default = SrConfig::default().srlb;
        Self::read(shared.child("srlb"), "srlb", "SRLB", default)
    }

    /// An instance's own SRGB, or else the shared one.
    pub fn srgb_of(instance: &Instance, shared: &Place) -> Result<Self> {
        let own = instance.child("protocol-srgb");
        if own.branch.is_empty() {
            return Self::srgb(shared);
        }
        let name = format!("SRGB of instance '{}'", instance.name());
        Self::read(own, "srgb", &name, LabelBlock::default())
    }

    fn read(place: Place, list: &str, name: &str, default: LabelBlock) -> Result<Self> {
        let ranges: Vec<_> = place
            .branch
            .entries(list)
            .filter_map(|(_, it)| Some(it.get("lower-bound")?..=it.get("upper-bound")?))
            .collect();
        let most = SrConfig::MAX_RANGES;
        if ranges.len() > most {
            return Err(place.refuse(format!("the {name} has more than {most} ranges")));
        }
        let (labels, name) = if ranges.is_empty() {
            (default, format!("default {name}"))
        } else {
            let refuse = |error| place.refuse(format!("in the {name}, {error}"));
            (LabelBlock::new(ranges).map_err(refuse)?, name.to_owned())
        };
        Ok(Self {
            labels,
            name,
            place,
        })
    }

    pub fn contains(&self, label: Label) -> bool {
        self.labels.index(label).is_some()
    }

    /// Refuses two blocks that have a label in common.
    pub fn keep_apart(&self, other: &Self) -> Result<()> {
        let (ours, theirs) = (self.labels.ranges(), other.labels.ranges());
        if !ours.iter().any(|a| theirs.iter().any(|b| a.overlaps(*b))) {
            return Ok(());
        }
        let is_default = self.place.branch.is_empty();
        let culprit = if is_default { other } else { self };
        Err(culprit.place.refuse(format!("{self} overlaps {other}")))
    }
}

impl fmt::Display for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {} ({})", self.name, self.labels)
    }
}
