//! What a node has to say, in pieces that can each go in any fragment.

use std::collections::BTreeSet;

use ipnet::IpNet;
use smallvec::SmallVec;

use crate::wire::MAX_TLV_VALUE;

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
}

impl Content {
    /// Adds a TLV to fragment 0.
    pub(super) fn first(&mut self, code: u8, value: &[u8]) {
        self.push(Shape::First, code, &[], value, value.to_vec());
    }

    /// Adds a TLV to any fragment.
    pub(super) fn whole(&mut self, code: u8, identity: &[u8], value: Vec<u8>) {
        self.push(Shape::Whole, code, &[], identity, value);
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
