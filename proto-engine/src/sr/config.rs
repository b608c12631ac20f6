//! Settings, named as in RFC 9020.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;

use super::{Algorithm, Label, LabelBlock};
use crate::SystemId;
use crate::wire::Sid;

/// The segment routing of an instance.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SrConfig {
    /// The labels of prefix SIDs: 16000-23999 by default.
    pub srgb: LabelBlock,
    /// The labels of local SIDs: 15000-15999 by default. It must not overlap the SRGB.
    pub srlb: LabelBlock,
    /// Where dynamic adjacency SIDs come from, if not from the whole SRLB. Instances that share a
    /// forwarding table must not share these.
    pub dynamic_labels: Option<LabelBlock>,
    /// The global SIDs of the prefixes of circuits.
    pub prefix_sids: BTreeMap<(IpNet, Algorithm), PrefixSidConfig>,
    /// Labels for the prefixes of circuits that mean something at this router only.
    pub local_prefix_sids: BTreeMap<(IpNet, Algorithm), Label>,
    /// What the router advertises as a mapping server, by the first prefix of each range.
    pub mappings: BTreeMap<(IpNet, Algorithm), MappingConfig>,
    /// Its rank among mapping servers. The highest wins, and `None` counts as 128.
    pub mapping_preference: Option<u8>,
    /// Whether the mappings of other routers are used.
    pub receive_mappings: bool,
}

impl SrConfig {
    /// The most ranges in the SRGB, and in the SRLB: all then fit one TLV.
    pub const MAX_RANGES: usize = 12;

    /// The label of a SID that means something at this router only, unless it is past the SRLB.
    pub(crate) fn local_label(&self, sid: Sid) -> Option<Label> {
        match sid {
            Sid::Index(index) => self.srlb.label(index),
            Sid::Label(label) => Some(label),
        }
    }
}

impl Default for SrConfig {
    fn default() -> Self {
        Self {
            srgb: LabelBlock::new([16_000..=23_999]).unwrap_or_default(),
            srlb: LabelBlock::new([15_000..=15_999]).unwrap_or_default(),
            dynamic_labels: None,
            prefix_sids: BTreeMap::new(),
            local_prefix_sids: BTreeMap::new(),
            mappings: BTreeMap::new(),
            mapping_preference: None,
            receive_mappings: true,
        }
    }
}

/// The SID of one own prefix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PrefixSidConfig {
    /// Into the SRGB.
    pub index: u32,
    pub last_hop: LastHop,
    /// Other routers have the prefix too, so it is not a node SID even if it is a host prefix.
    pub anycast: bool,
}

/// What the last hop but one does with the label of a prefix SID.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LastHop {
    /// It pops it.
    #[default]
    Php,
    /// It swaps it as any other.
    NoPhp,
    /// It swaps it for explicit null.
    ExplicitNull,
}

/// Consecutive indexes for consecutive prefixes of one length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MappingConfig {
    /// That of the first prefix.
    pub index: u32,
    /// How many prefixes there are.
    pub range: u16,
}

/// The adjacency SIDs of a circuit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct AdjacencySidConfig {
    /// Which dynamic SIDs each adjacency gets, for each address family.
    pub protection: AdjacencyProtection,
    /// The adjacencies to one neighbour over the circuits of a group share one more SID.
    pub groups: BTreeSet<u32>,
    /// Advertised beside the dynamic SIDs. An index is into the SRLB, and no label may be in the
    /// SRGB.
    pub configured: BTreeMap<Sid, StaticAdjacencySid>,
}

/// Whether the dynamic SIDs of an adjacency ask for protection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AdjacencyProtection {
    #[default]
    Unprotected,
    Protected,
    /// One SID of each kind.
    Both,
}

/// An adjacency SID whose label is configured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StaticAdjacencySid {
    /// `None` stands for every neighbour on the circuit.
    pub neighbor: Option<SystemId>,
    pub protected: bool,
    /// Advertised for the use of head ends.
    pub weight: u8,
}
