//! Packing items into fragments so that each stays where it was (ISO 10589 7.3.4.4).

use std::mem;

use rustc_hash::FxHashMap;

use super::content::{Item, ItemKey, Shape};
use super::{Content, Omission};
use crate::wire::{MAX_TLV_VALUE, code, put_tlv};

const MAX_FRAGMENTS: usize = 256;

#[derive(Clone, Copy, Debug)]
struct Place {
    /// Items are packed again in this order, so unchanged content gives unchanged octets.
    turn: usize,
    fragment: usize,
}

/// Where the items of one node went last time.
#[derive(Debug, Default)]
pub(crate) struct Layout(FxHashMap<ItemKey, Place>);

impl Layout {
    /// The TLVs of each fragment that is needed, each within `room` octets, and what did not fit.
    pub(crate) fn pack(
        &mut self,
        mut content: Content,
        room: usize,
    ) -> (Vec<(u8, Vec<u8>)>, Option<Omission>) {
        let before = mem::take(&mut self.0);
        let items = mem::take(&mut content.items);
        let mut items: Vec<_> = items
            .iter()
            .map(|it| (before.get(&it.key).copied(), it))
            .collect();
        items.sort_by_key(|(place, item)| match item.shape {
            Shape::First => None,
            _ => Some(place.map_or(usize::MAX, |place| place.turn)),
        });
        let empty = || vec![Fragment::new(room); MAX_FRAGMENTS];
        let mut fragments = empty();
        let mut lost = self.place(&items, &mut fragments);
        // Or a link that comes up would be left out for as long as prefixes fill the fragments.
        if lost.iter().any(|it| is_link(it)) {
            (*self, fragments) = (Self::default(), empty());
            let (vital, rest): (Vec<_>, Vec<_>) = items
                .iter()
                .partition(|(_, it)| it.shape == Shape::First || is_link(it));
            lost = self.place(&vital, &mut fragments);
            lost.extend(self.place(&rest, &mut fragments));
        }
        for item in lost {
            content.omit(item.key.code, item.value.len());
        }
        let used = (0..=u8::MAX)
            .zip(fragments)
            .filter(|(number, fragment)| *number == 0 || !fragment.tlvs.is_empty());
        (
            used.map(|(number, fragment)| (number, fragment.encode()))
                .collect(),
            content.omitted,
        )
    }

    /// Puts each item where it was, or else where there is room. Returns those that fit nowhere.
    fn place<'a>(
        &mut self,
        items: &[(Option<Place>, &'a Item)],
        fragments: &mut [Fragment],
    ) -> Vec<&'a Item> {
        let mut homeless = Vec::new();
        for &(place, item) in items {
            let home = match item.shape {
                Shape::First => Some(0),
                _ => place.map(|place| place.fragment),
            };
            match home.filter(|&home| fragments[home].add(item)) {
                Some(home) => self.remember(item.key.clone(), home),
                None => homeless.push(item),
            }
        }
        homeless.retain(|item| {
            let may_move = item.shape != Shape::First;
            let home = fragments.iter_mut().position(|it| may_move && it.add(item));
            if let Some(home) = home {
                self.remember(item.key.clone(), home);
            }
            home.is_none()
        });
        homeless
    }

    pub(super) fn remember(&mut self, key: ItemKey, fragment: usize) {
        let turn = self.0.len();
        self.0.insert(key, Place { turn, fragment });
    }
}

fn is_link(item: &Item) -> bool {
    [code::IS_REACH, code::EXTENDED_IS_REACH, code::MT_IS_REACH].contains(&item.key.code)
}

#[derive(Clone)]
struct Fragment {
    room: usize,
    tlvs: Vec<(u8, Shape, Vec<u8>)>,
}

impl Fragment {
    fn new(room: usize) -> Self {
        Self {
            room,
            tlvs: Vec::new(),
        }
    }

    /// Adds the item if it fits.
    fn add(&mut self, item: &Item) -> bool {
        let Item { key, shape, value } = item;
        if value.len() > self.room {
            return false;
        }
        let open = self.tlvs.iter_mut().find(|(code, its_shape, tlv)| {
            (*code, *its_shape, *shape) == (key.code, Shape::Entry, Shape::Entry)
                && tlv.starts_with(&key.head)
                && tlv.len() + value.len() <= MAX_TLV_VALUE
        });
        if let Some((_, _, tlv)) = open {
            tlv.extend(value);
            self.room -= value.len();
        } else if let Some(room) = self.room.checked_sub(2 + key.head.len() + value.len()) {
            self.tlvs
                .push((key.code, *shape, [&key.head[..], value].concat()));
            self.room = room;
        } else {
            return false;
        }
        true
    }

    fn encode(&self) -> Vec<u8> {
        let mut octets = Vec::new();
        for (code, _, value) in &self.tlvs {
            put_tlv(&mut octets, *code, value);
        }
        octets
    }
}
