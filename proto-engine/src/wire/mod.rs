//! PDUs and TLVs. Decoding borrows from the received bytes, and no input can make it panic.

mod application;
mod authentication;
mod bfd_enabled;
mod capability;
mod checksum;
mod definition;
mod envelope;
mod fingerprint;
mod flooding_parameters;
mod frame;
mod hello;
mod instance;
mod inter_as;
mod link_attribute;
mod lsp;
mod multi_part;
mod neighbor;
mod pdu;
mod prefix;
mod reader;
mod restart;
mod reverse_metric;
mod segment;
mod snp;
mod srlg;
mod srv6;
mod sub_tlvs;
mod tlv;

pub use application::{Application, ApplicationAttributes, ApplicationSrlg, Applications};
pub use capability::{Capability, RouterCapability, TopologyEntry};
pub use definition::{Clause, DefinitionPart};
pub use fingerprint::RouterFingerprint;
pub use flooding_parameters::FloodingParameters;
pub use frame::{
    ALL_ISS, ALL_L1_ISS, ALL_L1_MI_ISS, ALL_L2_ISS, ALL_L2_MI_ISS, ETHERTYPE_JUMBO_LLC, Frame,
};
pub use instance::InstanceTag;
pub use inter_as::{Asbr, InterAsEnds, InterAsLink};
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
pub use srv6::{Behavior, EndXSid, Locator, SidStructure, Srv6Sid};
pub use tlv::{RawTlv, Tlv, TlvError, Tlvs, code};

pub(crate) use authentication::authenticate;
pub(crate) use bfd_enabled::BfdEnabled;
pub(crate) use envelope::Envelope;
pub(crate) use hello::{Hello, HelloKind, ThreeWay};
pub(crate) use instance::Listed;
pub(crate) use lsp::{LSP_CHECKSUM, LSP_HEADER_LENGTH, LspEntry};
pub(crate) use neighbor::{MAX_LINK_METRIC, MAX_NARROW_METRIC};
pub(crate) use pdu::{Pdu, PduType};
pub(crate) use prefix::MAX_PATH_METRIC;
pub(crate) use reader::Reader;
pub(crate) use restart::{Acknowledgement, RestartSignal};
pub(crate) use snp::Snp;
pub(crate) use sub_tlvs::SubTlvs;
pub(crate) use tlv::{MAX_TLV_VALUE, put_entries, put_tlv};
