//! The Spine-Leaf TLV and its sub-TLVs (section 3.3).

use std::collections::BTreeSet;

use crate::SystemId;
use crate::wire::{MAX_TLV_VALUE, Reader, Tlvs, put_tlv};

const LEAF_MODE: u16 = 0x01;
const GATEWAY: u16 = 0x02;
const HAS_TIER: u16 = 0x04;
const TIER_SHIFT: u32 = 12;

/// The tier of a router that has not found a leaf.
pub(super) const UNKNOWN_TIER: u8 = 15;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Flags {
    /// `None` without the T bit.
    pub(super) tier: Option<u8>,
    /// The L bit: it wants reduced flooding.
    pub(super) is_leaf: bool,
    /// The R bit: it can be a default gateway.
    pub(super) is_gateway: bool,
}

impl Flags {
    /// Those of the first TLV of type `code`.
    pub(super) fn find(tlvs: Tlvs<'_>, code: u8) -> Option<Self> {
        let bits = Reader(tlvs.values_of(code).next()?).u16()?;
        Some(Self {
            tier: (bits & HAS_TIER != 0).then_some((bits >> TIER_SHIFT) as u8),
            is_leaf: bits & LEAF_MODE != 0,
            is_gateway: bits & GATEWAY != 0,
        })
    }

    pub(super) fn octets(self) -> [u8; 2] {
        let bit = |mask, is_set| if is_set { mask } else { 0 };
        let tier = self
            .tier
            .map_or(0, |it| u16::from(it) << TIER_SHIFT | HAS_TIER);
        (tier | bit(LEAF_MODE, self.is_leaf) | bit(GATEWAY, self.is_gateway)).to_be_bytes()
    }
}

/// Where a list of system IDs goes: the type of the TLV, and that of its sub-TLV.
#[derive(Clone, Copy)]
pub(super) struct List(pub(super) u8, pub(super) u8);

impl List {
    /// As many TLVs as it takes, and one even for an empty list.
    pub(super) fn encode(self, flags: Flags, systems: &BTreeSet<SystemId>) -> Vec<u8> {
        const LONGEST: usize = (MAX_TLV_VALUE - 4) / 6 * 6;
        let octets: Vec<_> = systems.iter().flat_map(|it| it.0).collect();
        let empty = octets.is_empty().then_some(&[][..]);
        let mut tlvs = Vec::new();
        for part in octets.chunks(LONGEST).chain(empty) {
            let mut value = flags.octets().to_vec();
            put_tlv(&mut value, self.1, part);
            put_tlv(&mut tlvs, self.0, &value);
        }
        tlvs
    }

    /// `None` if the LSPs have no such sub-TLV. One of a wrong length is ignored.
    pub(super) fn find<'a>(
        self,
        lsps: impl Iterator<Item = Tlvs<'a>>,
    ) -> Option<BTreeSet<SystemId>> {
        let values = lsps.flat_map(|tlvs| tlvs.values_of(self.0));
        let sub_tlvs = values.filter_map(|value| value.get(2..)).map(Tlvs::new);
        let mut found = None::<BTreeSet<_>>;
        for part in sub_tlvs.flat_map(|it| it.values_of(self.1)) {
            if let (systems, []) = part.as_chunks() {
                let systems = systems.iter().copied().map(SystemId);
                found.get_or_insert_default().extend(systems);
            }
        }
        found
    }
}
