//! Finding the items of a node in LSPs of an earlier life, so that each stays where it was.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::content::Item;
use super::{Content, Layout};
use crate::Lsp;

impl Layout {
    /// The layout under which unchanged `content` gives the same octets as `fragments` have.
    pub(crate) fn recall<'a>(content: &Content, fragments: impl Iterator<Item = &'a Lsp>) -> Self {
        let mut unplaced = FxHashMap::<(u8, &[u8]), Vec<&Item>>::default();
        let mut lengths = BTreeMap::<u8, BTreeSet<usize>>::new();
        for item in content.items.iter().rev() {
            let Item { key, value, .. } = item;
            unplaced.entry((key.code, value)).or_default().push(item);
            lengths.entry(key.code).or_default().insert(value.len());
        }
        let mut layout = Self::default();
        for lsp in fragments {
            for tlv in lsp.tlvs() {
                // Entries are not parsed: whatever item matches at an offset is taken to be there.
                let mut take = |rest: &'a [u8]| {
                    let mut lengths = lengths.get(&tlv.code)?.iter().rev();
                    lengths.find_map(|&length| {
                        let twins = unplaced.get_mut(&(tlv.code, rest.get(..length)?))?;
                        let fits = |item: &&Item| tlv.value.starts_with(&item.key.head);
                        Some(twins.remove(twins.iter().rposition(fits)?))
                    })
                };
                let mut offset = 0;
                while let Some(rest) = tlv.value.get(offset..) {
                    let item = take(rest);
                    offset += item.map_or(1, |item| item.value.len().max(1));
                    if let Some(item) = item {
                        layout.remember(item.key.clone(), lsp.id().fragment.into());
                    }
                }
            }
        }
        layout
    }
}
