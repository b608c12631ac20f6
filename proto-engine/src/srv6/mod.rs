//! Segment routing over IPv6 (RFC 8986, RFC 9352).
//!
//! A locator is routed as a prefix like any other, so the SIDs of other routers are read only for
//! repairs and for leaking.

mod config;
mod database;
mod local;
mod steering;

use std::net::Ipv6Addr;
use std::ops::Deref;
use std::sync::Arc;

pub use config::{Depths, LocatorConfig, Srv6Config, StaticSid};
pub use local::{LocalSid, SidChange};

pub(crate) use database::Database;
pub(crate) use local::{LocalSids, Neighbor};
pub(crate) use steering::Steering;

/// The SIDs that a packet is to visit, in order. Nearly all are empty, so it is one thin pointer.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SegmentList(Option<Arc<Vec<Ipv6Addr>>>);

impl Deref for SegmentList {
    type Target = [Ipv6Addr];

    fn deref(&self) -> &[Ipv6Addr] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }
}

impl FromIterator<Ipv6Addr> for SegmentList {
    fn from_iter<I: IntoIterator<Item = Ipv6Addr>>(sids: I) -> Self {
        let sids = Vec::from_iter(sids);
        Self((!sids.is_empty()).then(|| Arc::new(sids)))
    }
}
