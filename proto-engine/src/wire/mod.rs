//! PDUs and TLVs. Decoding borrows from the received bytes, and no input can make it panic.

mod application;
mod authentication;
mod capability;
mod checksum;
mod envelope;
mod frame;
mod hello;
mod link_attribute;
mod lsp;
mod multi_part;
mod neighbor;
mod pdu;
mod prefix;
mod reader;
mod reverse_metric;
mod segment;
mod snp;
mod srlg;
mod sub_tlvs;
mod tlv;

pub use application::{Application, ApplicationAttributes, ApplicationSrlg, Applications};
pub use capability::{Capability, RouterCapability, TopologyEntry};
pub use frame::{ALL_ISS, ALL_L1_ISS, ALL_L2_ISS, ETHERTYPE_JUMBO_LLC, Frame};
pub use link_attribute::{LinkAttribute, Measured, SwitchingCapability};
pub use lsp::{LspFlags, LspPdu};
pub use multi_part::{Joined, MultiPart};
pub use neighbor::{IsNeighbor, NarrowMetrics, NarrowNeighbor};
pub use pdu::{PduError, without_secrets};
pub use prefix::{IpReach, NarrowPrefix, PrefixAttribute, PrefixFlags};
pub use reader::Entries;
pub use reverse_metric::ReverseMetric;
pub use segment::{AdjSid, Binding, BindingAttribute, Msd, PrefixSid, RangeDescriptor, Sid};
pub use srlg::{Ipv6Srlg, Srlg};
pub use tlv::{RawTlv, Tlv, TlvError, Tlvs, code};

pub(crate) use authentication::authenticate;
pub(crate) use envelope::Envelope;
pub(crate) use hello::{Hello, HelloKind, ThreeWay};
pub(crate) use lsp::{LSP_CHECKSUM, LSP_HEADER_LENGTH, LspEntry};
pub(crate) use neighbor::{MAX_LINK_METRIC, MAX_NARROW_METRIC};
pub(crate) use pdu::{Pdu, PduType};
pub(crate) use prefix::MAX_PATH_METRIC;
pub(crate) use snp::Snp;
pub(crate) use sub_tlvs::SubTlvs;
pub(crate) use tlv::{MAX_TLV_VALUE, put_entries, put_tlv};
