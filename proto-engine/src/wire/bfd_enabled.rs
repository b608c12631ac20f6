//! The BFD-Enabled TLV of hellos (RFC 6213 section 6).

use super::{Tlvs, code};
use crate::TopologyId;

const TOPOLOGY_BITS: u16 = 0x0fff;

/// A topology and a protocol for which a router runs BFD on the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BfdEnabled {
    pub(crate) topology: TopologyId,
    pub(crate) nlpid: u8,
}

impl BfdEnabled {
    /// The entries among the TLVs of a hello.
    pub(super) fn find(tlvs: Tlvs<'_>) -> Vec<Self> {
        tlvs.values_of(code::BFD_ENABLED)
            .map(<[u8]>::as_chunks)
            .filter(|(_, excess)| excess.is_empty())
            .flat_map(|(entries, _)| entries)
            .map(|&[high, low, nlpid]| Self {
                topology: TopologyId(u16::from_be_bytes([high, low]) & TOPOLOGY_BITS),
                nlpid,
            })
            .collect()
    }

    pub(super) fn encode(&self) -> [u8; 3] {
        let [high, low] = self.topology.0.to_be_bytes();
        [high, low, self.nlpid]
    }
}
