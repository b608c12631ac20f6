//! What a node has to say, in pieces that can each go in any fragment.

use std::collections::BTreeSet;

use ipnet::IpNet;
use smallvec::SmallVec;

use crate::InstanceConfig;
use crate::wire::{MAX_TLV_VALUE, SubTlvs};

type Octets = SmallVec<[u8; 24]>;

/// Says which piece an item is, and stays the same when its value changes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct ItemKey {
    pub(super) code: u8,
    /// What each TLV of this kind starts with, such as a topology ID.
    pub(super) head: Octets,
    identity: Octets,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// A whole TLV that must be in fragment 0.
    First,
    /// A whole TLV.
    Whole,
    /// An entry, which may share a TLV with others of the same type and head.
    Entry,
}

#[derive(Debug)]
pub(super) struct Item {
    pub(super) key: ItemKey,
    pub(super) shape: Shape,
    pub(super) value: Vec<u8>,
}

/// Something that cannot be advertised.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Omission {
    /// The type of the first TLV concerned.
    pub(crate) tlv: u8,
    pub(crate) size: usize,
}

/// Items, the most important first. No two may have the same type, head and identity.
#[derive(Debug, Default)]
pub(crate) struct Content {
    pub(super) items: Vec<Item>,
    pub(super) omitted: Option<Omission>,
    /// The prefixes among the items that are summaries.
    pub(crate) summaries: BTreeSet<IpNet>,
    /// The types of TLV in which an object may have only one part.
    single_part: BTreeSet<u8>,
    /// The first of those types in which an object needed more.
    pub(crate) needs_parts: Option<u8>,
}

impl Content {
    pub(super) fn new(config: &InstanceConfig) -> Self {
        Self {
            single_part: config.single_part_tlvs.clone(),
            ..Self::default()
        }
    }

    /// Adds a TLV to fragment 0.
    pub(crate) fn first(&mut self, code: u8, value: &[u8]) {
        self.push(Shape::First, code, &[], value, value.to_vec());
    }

    /// Adds a TLV to any fragment.
    pub(crate) fn whole(&mut self, code: u8, identity: &[u8], value: Vec<u8>) {
        self.push(Shape::Whole, code, &[], identity, value);
    }

    /// Adds as many TLVs as `sub_tlvs` need. `encode` makes the value of one from its share.
    pub(super) fn divisible(
        &mut self,
        code: u8,
        identity: &[u8],
        sub_tlvs: &SubTlvs,
        encode: impl Fn(&[u8]) -> Vec<u8>,
    ) {
        let parts = self.split(code, 0, sub_tlvs, encode);
        self.whole_parts(code, identity, parts);
    }

    /// Adds the TLVs that together describe one object.
    pub(super) fn whole_parts(&mut self, code: u8, identity: &[u8], parts: Vec<Vec<u8>>) {
        for (number, value) in (0_u16..).zip(self.allowed(code, parts)) {
            self.whole(code, &[identity, &number.to_be_bytes()].concat(), value);
        }
    }

    /// Adds as many entries as `sub_tlvs` need. `encode` makes one from its share.
    pub(super) fn divisible_entry(
        &mut self,
        code: u8,
        head: &[u8],
        identity: &[u8],
        sub_tlvs: &SubTlvs,
        encode: impl Fn(&[u8]) -> Vec<u8>,
    ) {
        if sub_tlvs.is_empty() {
            return self.entry(code, head, identity, encode(&sub_tlvs.key));
        }
        let parts = self.split(code, head.len(), sub_tlvs, encode);
        for (number, value) in (0_u16..).zip(self.allowed(code, parts)) {
            // The first part keeps the place that the entry has without sub-TLVs.
            let suffix = if number == 0 {
                &[][..]
            } else {
                &number.to_be_bytes()
            };
            self.entry(code, head, &[identity, suffix].concat(), value);
        }
    }

    fn split(
        &mut self,
        code: u8,
        head: usize,
        sub_tlvs: &SubTlvs,
        encode: impl Fn(&[u8]) -> Vec<u8>,
    ) -> Vec<Vec<u8>> {
        // A prefix has the octet for the length of its sub-TLVs only if there are any.
        let overhead = head + encode(&[0]).len() - 1;
        let (parts, lost) = sub_tlvs.split(MAX_TLV_VALUE - overhead);
        if lost > 0 {
            self.omit(code, lost);
        }
        parts.iter().map(|part| encode(part)).collect()
    }

    /// Those parts of one object that may be sent (RFC 9885 section 8.1).
    fn allowed(&mut self, code: u8, mut parts: Vec<Vec<u8>>) -> Vec<Vec<u8>> {
        if parts.len() > 1 && self.single_part.contains(&code) {
            self.needs_parts.get_or_insert(code);
            self.omit(code, parts.drain(1..).map(|part| part.len()).sum());
        }
        parts
    }

    /// Adds an entry to some TLV that has this type and starts with `head`.
    pub(super) fn entry(&mut self, code: u8, head: &[u8], identity: &[u8], value: Vec<u8>) {
        self.push(Shape::Entry, code, head, identity, value);
    }

    /// Notes that `size` octets were left out.
    pub(super) fn omit(&mut self, tlv: u8, size: usize) {
        self.omitted.get_or_insert(Omission { tlv, size: 0 }).size += size;
    }

    fn push(&mut self, shape: Shape, code: u8, head: &[u8], identity: &[u8], value: Vec<u8>) {
        if head.len() + value.len() > MAX_TLV_VALUE {
            return self.omit(code, value.len());
        }
        let key = ItemKey {
            code,
            head: head.into(),
            identity: identity.into(),
        };
        self.items.push(Item { key, shape, value });
    }
}
