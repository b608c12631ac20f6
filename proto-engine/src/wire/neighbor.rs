//! IS reachability: TLVs 2, 22 and 222.

use super::field::{bit, u24};
use super::reader::Reader;
use super::{Entries, LinkAttribute, RawTlv, Tlvs};
use crate::NodeId;

/// The largest narrow metric.
pub(crate) const MAX_NARROW_METRIC: u8 = 0x3f;
/// A link with this metric is not used in SPF (RFC 5305 section 3).
pub(crate) const MAX_LINK_METRIC: u32 = 0xff_ffff;

const UNSUPPORTED: u8 = 0x80;
const EXTERNAL_METRIC: u8 = 0x40;

/// The four six-bit metrics of ISO 10589. Only the default one is used for routing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NarrowMetrics {
    pub default: u8,
    /// The I/E bit: the metric is not comparable with those of links.
    pub external: bool,
    /// `None` if it is not supported, as for the next two.
    pub delay: Option<u8>,
    pub expense: Option<u8>,
    pub error: Option<u8>,
}

impl NarrowMetrics {
    pub(super) fn from_octets([default, optional @ ..]: [u8; 4]) -> Self {
        let [delay, expense, error] =
            optional.map(|octet| (octet & UNSUPPORTED == 0).then_some(octet & MAX_NARROW_METRIC));
        let external = default & EXTERNAL_METRIC != 0;
        Self {
            default: default & MAX_NARROW_METRIC,
            external,
            delay,
            expense,
            error,
        }
    }

    /// The octets for a default metric, which is capped, and no others.
    pub(super) fn octets(metric: u32, external: bool) -> [u8; 4] {
        let default = metric.min(MAX_NARROW_METRIC.into()) as u8;
        let kind = bit(EXTERNAL_METRIC, external);
        [default | kind, UNSUPPORTED, UNSUPPORTED, UNSUPPORTED]
    }
}

/// An entry of TLV 2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NarrowNeighbor {
    pub id: NodeId,
    pub metrics: NarrowMetrics,
}

impl NarrowNeighbor {
    pub(super) fn read_all<'a>(reader: &mut Reader<'a>) -> Option<Entries<'a, Self>> {
        let _virtual_flag = reader.u8()?;
        reader.entries(|r| {
            Some(Self {
                metrics: NarrowMetrics::from_octets(r.array()?),
                id: r.node_id()?,
            })
        })
    }

    pub(crate) fn encode(id: NodeId, metric: u32) -> Vec<u8> {
        [&NarrowMetrics::octets(metric, false)[..], &id.octets()].concat()
    }
}

/// An entry of TLV 22 or 222 (RFC 5305 section 3).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IsNeighbor<'a> {
    pub id: NodeId,
    pub metric: u32,
    /// See [`LinkAttribute::decode`](super::LinkAttribute::decode).
    pub sub_tlvs: Tlvs<'a>,
}

impl<'a> IsNeighbor<'a> {
    pub(super) fn read(reader: &mut Reader<'a>) -> Option<Self> {
        Some(Self {
            id: reader.node_id()?,
            metric: reader.u24()?,
            sub_tlvs: Tlvs::new(reader.counted()?),
        })
    }

    /// The sub-TLVs that tell it from parallel links, as a sorted set (RFC 9885 section 3.2.1).
    pub(crate) fn identifiers(&self) -> Vec<RawTlv<'a>> {
        let all = self.sub_tlvs.clone();
        let mut found: Vec<_> = all
            .filter(|&raw| LinkAttribute::is_identifier(raw))
            .collect();
        found.sort_unstable();
        found.dedup();
        found
    }

    /// With too many sub-TLVs, the result is too long for any TLV and must not be sent.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let sub_tlvs = self.sub_tlvs.as_bytes();
        [
            &self.id.octets()[..],
            &u24(self.metric),
            &[sub_tlvs.len() as u8],
            sub_tlvs,
        ]
        .concat()
    }
}
