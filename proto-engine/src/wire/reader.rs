//! Bounds-checked reading.

use std::fmt;
use std::net::{Ipv4Addr, Ipv6Addr};

use crate::{NodeId, SystemId};

/// A cursor whose reads give `None` past the end.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a>(pub(crate) &'a [u8]);

impl<'a> Reader<'a> {
    /// What `read` makes of `bytes`, if it uses all of them.
    pub(crate) fn exactly<T>(
        bytes: &'a [u8],
        read: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        let mut reader = Self(bytes);
        read(&mut reader).filter(|_| reader.is_empty())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub(crate) fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.0)
    }

    /// A length octet, then that many octets.
    pub(crate) fn counted(&mut self) -> Option<&'a [u8]> {
        let length = self.u8()?;
        self.take(length.into())
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.take(N)?.try_into().ok()
    }

    pub(crate) fn u8(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub(crate) fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub(crate) fn u24(&mut self) -> Option<u32> {
        self.array()
            .map(|[a, b, c]| u32::from_be_bytes([0, a, b, c]))
    }

    pub(crate) fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub(crate) fn u64(&mut self) -> Option<u64> {
        self.array().map(u64::from_be_bytes)
    }

    pub(crate) fn f32(&mut self) -> Option<f32> {
        self.array().map(f32::from_be_bytes)
    }

    pub(crate) fn ipv4(&mut self) -> Option<Ipv4Addr> {
        self.array::<4>().map(Ipv4Addr::from)
    }

    pub(crate) fn ipv6(&mut self) -> Option<Ipv6Addr> {
        self.array::<16>().map(Ipv6Addr::from)
    }

    pub(crate) fn system_id(&mut self) -> Option<SystemId> {
        self.array().map(SystemId)
    }

    pub(crate) fn node_id(&mut self) -> Option<NodeId> {
        self.array().map(NodeId::from_octets)
    }

    /// The rest as a list, if every entry of it is well formed. `read` must consume something.
    pub(crate) fn entries<T>(
        &mut self,
        read: fn(&mut Self) -> Option<T>,
    ) -> Option<Entries<'a, T>> {
        let entries = Entries {
            reader: *self,
            read,
        };
        while !self.is_empty() {
            read(self)?;
        }
        Some(entries)
    }
}

/// The entries of a TLV, all known to be well formed.
#[derive(Clone)]
pub struct Entries<'a, T> {
    reader: Reader<'a>,
    read: fn(&mut Reader<'a>) -> Option<T>,
}

impl<'a> Entries<'a, u32> {
    /// The 32-bit words of `bytes`.
    pub(super) fn words(bytes: &'a [u8]) -> Self {
        Self {
            reader: Reader(bytes),
            read: Reader::u32,
        }
    }

    pub(super) fn as_bytes(&self) -> &'a [u8] {
        self.reader.0
    }
}

impl<T> Iterator for Entries<'_, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        (self.read)(&mut self.reader)
    }
}

impl<T: Clone + fmt::Debug> fmt::Debug for Entries<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}
