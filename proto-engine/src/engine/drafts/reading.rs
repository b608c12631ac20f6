//! Which parts of an LSP the drafts understand, for a reader that shows the rest raw.

use std::sync::Arc;

use ipnet::IpNet;

use super::geo::GeoConfig;
use super::multicast::MulticastConfig;
use crate::wire::RawTlv;
use crate::{InstanceConfig, Snapshot};

impl Snapshot {
    /// Reads what the drafts put in LSPs by their default types, for LSPs that no engine holds.
    pub fn with_default_code_points(mut self) -> Self {
        let mut config = InstanceConfig::default();
        config.drafts.multicast = Some(MulticastConfig::default());
        self.drafts.multicast = Some(Arc::new(config));
        self.drafts.geo_tlv = Some(GeoConfig::default().tlv_type);
        self
    }

    /// Whether a draft that is on understands all of a TLV.
    pub fn drafts_read_tlv(&self, raw: RawTlv<'_>) -> bool {
        self.is_location(raw) || self.is_multicast_capability(raw)
    }

    /// The same for a sub-TLV of a prefix.
    pub fn drafts_read_sub_tlv(&self, prefix: IpNet, raw: RawTlv<'_>) -> bool {
        self.is_multicast_sub_tlv(prefix, raw)
    }
}
