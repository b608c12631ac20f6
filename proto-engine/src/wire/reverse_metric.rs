//! The Reverse Metric TLV of hellos (RFC 8500 section 2).

use super::field::{bit, u24};
use super::reader::Reader;
use super::{Tlvs, code, put_tlv};

const WHOLE_LAN: u8 = 0x01;
const UNREACHABLE: u8 = 0x02;
const TE_METRIC: u8 = 18;

/// A router's request that its neighbours raise the metric of their links towards it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReverseMetric {
    /// The amount to add.
    pub metric: u32,
    /// The W flag: the DIS adds it for every router of the LAN.
    pub whole_lan: bool,
    /// The U flag: the sum may reach the metric that takes the link out of use.
    pub allow_unreachable: bool,
    /// The amount to add to the link's TE metric.
    pub te_metric: Option<u32>,
}

impl ReverseMetric {
    /// The request among the TLVs of a hello. Several count as none.
    pub(super) fn find(tlvs: Tlvs<'_>) -> Option<Self> {
        let mut values = tlvs.values_of(code::REVERSE_METRIC);
        let only = values.next().filter(|_| values.next().is_none())?;
        Reader::exactly(only, Self::read)
    }

    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let (flags, metric) = (reader.u8()?, reader.u24()?);
        let mut te_metrics = Tlvs::new(reader.counted()?).values_of(TE_METRIC);
        let te_metric = te_metrics.next();
        te_metrics.next().is_none().then(|| Self {
            metric,
            whole_lan: flags & WHOLE_LAN != 0,
            allow_unreachable: flags & UNREACHABLE != 0,
            te_metric: te_metric.and_then(|value| Reader::exactly(value, Reader::u24)),
        })
    }

    pub(super) fn encode(self) -> Vec<u8> {
        let flags = bit(WHOLE_LAN, self.whole_lan) | bit(UNREACHABLE, self.allow_unreachable);
        let mut sub_tlvs = Vec::new();
        if let Some(metric) = self.te_metric {
            put_tlv(&mut sub_tlvs, TE_METRIC, &u24(metric));
        }
        let length = sub_tlvs.len() as u8;
        [&[flags][..], &u24(self.metric), &[length], &sub_tlvs].concat()
    }
}
