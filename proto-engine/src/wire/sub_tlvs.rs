//! The sub-TLVs of an own object, and their division into parts (RFC 9885 sections 4 and 8.2).

use std::mem;

use super::put_tlv;

/// A sub-TLV. One with items may be sent as several, each with the head and some of the items.
#[derive(Debug)]
struct SubTlv {
    code: u8,
    head: Vec<u8>,
    items: Vec<Vec<u8>>,
}

/// Sub-TLVs of any total length, the most important first.
#[derive(Debug, Default)]
pub(crate) struct SubTlvs {
    /// The encoded sub-TLVs that identify the object, with which each part starts.
    pub(crate) key: Vec<u8>,
    list: Vec<SubTlv>,
}

impl SubTlvs {
    pub(crate) fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    /// Adds a sub-TLV that cannot be divided.
    pub(crate) fn put(&mut self, code: u8, value: &[u8]) {
        let (head, items) = (value.into(), Vec::new());
        self.list.push(SubTlv { code, head, items });
    }

    /// Adds a sub-TLV that may be repeated with the same `head`, unless it has no items.
    pub(crate) fn put_list(
        &mut self,
        code: u8,
        head: &[u8],
        items: impl IntoIterator<Item: Into<Vec<u8>>>,
    ) {
        let items: Vec<_> = items.into_iter().map(Into::into).collect();
        if !items.is_empty() {
            let head = head.into();
            self.list.push(SubTlv { code, head, items });
        }
    }

    /// At least one part, each within `room` octets, and the octets that would fit in no part.
    /// There is one part if everything fits in one. `room` is below 256, and holds the key.
    pub(crate) fn split(&self, room: usize) -> (Vec<Vec<u8>>, usize) {
        let (mut parts, mut part, mut lost) = (Vec::new(), self.key.clone(), 0);
        for SubTlv { code, head, items } in &self.list {
            // Only what no part could hold whole is divided.
            let whole = 2 + head.len() + items.iter().map(Vec::len).sum::<usize>();
            if part.len() + whole > room && self.key.len() + whole <= room {
                parts.push(mem::replace(&mut part, self.key.clone()));
            }
            // Where the length of this sub-TLV is in the current part.
            let mut open: Option<usize> = None;
            let bare = items.is_empty().then_some(&[][..]);
            for item in items.iter().map(Vec::as_slice).chain(bare) {
                if let Some(length) = open.filter(|_| part.len() + item.len() <= room) {
                    part[length] += item.len() as u8;
                    part.extend(item);
                    continue;
                }
                let size = 2 + head.len() + item.len();
                if self.key.len() + size > room {
                    lost += size;
                    continue;
                }
                if part.len() + size > room {
                    parts.push(mem::replace(&mut part, self.key.clone()));
                }
                open = Some(part.len() + 1);
                put_tlv(&mut part, *code, &[head, item].concat());
            }
        }
        parts.push(part);
        (parts, lost)
    }
}
