//! The label table: what the router does with a packet, by its top label.

use std::collections::BTreeMap;
use std::mem;

use imbl::OrdMap;
use ipnet::IpNet;

use super::{Algorithm, Label};
use crate::NextHops;

/// What a label stands for: its forwarding equivalence class (RFC 8660 section 2.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fec {
    /// The shortest paths to a prefix.
    Prefix(IpNet, Algorithm),
    /// The links of the entry's next hops.
    Adjacency {
        /// Whether its SID asks for a backup path.
        protected: bool,
    },
}

/// The forwarding of one incoming label.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LabelEntry {
    pub fec: Fec,
    /// The labels of a next hop take the place of the incoming one. There is no next hop if the
    /// segment ends at this router.
    pub next_hops: NextHops,
}

/// What becomes of the incoming label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LabelOperation {
    /// It is removed, and this router deals with what is under it.
    PopAndLookup,
    /// It is removed, and the packet goes to a next hop.
    Pop,
    /// It is replaced, on at least one of the next hops.
    Swap,
}

impl LabelEntry {
    pub fn operation(&self) -> LabelOperation {
        if self.next_hops.is_empty() {
            LabelOperation::PopAndLookup
        } else if self.next_hops.iter().all(|hop| hop.labels.is_empty()) {
            LabelOperation::Pop
        } else {
            LabelOperation::Swap
        }
    }
}

/// How the entry of a label differs from the one last reported.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LabelChange {
    pub label: Label,
    /// `None` if the label is withdrawn.
    pub new: Option<LabelEntry>,
}

#[derive(Debug, Default)]
pub(crate) struct LabelTable {
    entries: OrdMap<Label, LabelEntry>,
    /// For each entry that changed, what the caller was last told.
    unreported: BTreeMap<Label, Option<LabelEntry>>,
}

impl LabelTable {
    pub(crate) fn entries(&self) -> &OrdMap<Label, LabelEntry> {
        &self.entries
    }

    pub(crate) fn insert(&mut self, label: Label, entry: LabelEntry) {
        if self.entries.get(&label) != Some(&entry) {
            let old = self.entries.insert(label, entry);
            self.unreported.entry(label).or_insert(old);
        }
    }

    /// Withdraws a label, unless it has passed to another class.
    pub(crate) fn remove(&mut self, label: Label, fec: Fec) {
        if self.entries.get(&label).is_some_and(|it| it.fec == fec) {
            let old = self.entries.remove(&label);
            self.unreported.entry(label).or_insert(old);
        }
    }

    pub(crate) fn take_changes(&mut self) -> Vec<LabelChange> {
        let changes = mem::take(&mut self.unreported).into_iter();
        let changes = changes.filter_map(|(label, old)| {
            let new = self.entries.get(&label).cloned();
            (new != old).then_some(LabelChange { label, new })
        });
        changes.collect()
    }
}
