//! PDUs and TLVs. Decoding borrows from the received bytes, and no input can make it panic.

mod capability;
mod checksum;
mod frame;
mod link_attribute;
mod lsp;
mod neighbor;
mod pdu;
mod prefix;
mod reader;
mod tlv;

pub use capability::{Capability, RouterCapability, TopologyEntry};
pub use frame::{ALL_ISS, ALL_L1_ISS, ALL_L2_ISS, ETHERTYPE_JUMBO_LLC, Frame};
pub use link_attribute::{LinkAttribute, Measured, Srlg, SwitchingCapability};
pub(crate) use lsp::{LSP_HEADER_LENGTH, LspEntry};
pub use lsp::{LspFlags, LspPdu};
pub use neighbor::{IsNeighbor, NarrowMetrics, NarrowNeighbor};
pub use pdu::{PduError, without_secrets};
pub use prefix::{IpReach, NarrowPrefix, PrefixAttribute, PrefixFlags};
pub use reader::Entries;
pub use tlv::{RawTlv, Tlv, TlvError, Tlvs, code};
