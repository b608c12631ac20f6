//! The SIDs that mapping servers give to the prefixes of other routers (RFC 8661 section 3.2).

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use rangemap::RangeInclusiveMap;

use super::Algorithm;
use super::database::Router;
use crate::SystemId;

/// The preference of a server that advertises none (RFC 8661 section 3.2.3).
pub(super) const DEFAULT_PREFERENCE: u8 = 128;

/// One advertised range. Of two from servers of one preference, the lesser wins where they overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mapping {
    pub(super) range: u16,
    pub(super) prefix: IpNet,
    pub(super) algorithm: Algorithm,
    pub(super) index: u32,
    pub(super) attached: bool,
}

/// A mapping, and who advertises it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Offer {
    pub(super) mapping: Mapping,
    pub(super) server: SystemId,
    pub(super) router_id: Ipv4Addr,
}

/// The mapping in force for each prefix. Ranges are never expanded: one TLV can cover 65,535.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Mappings(BTreeMap<(Shape, Algorithm), RangeInclusiveMap<u128, Offer>>);

/// Whether a prefix is IPv6, and its length.
type Shape = (bool, u8);

impl Mappings {
    pub(super) fn new<'a>(servers: impl Iterator<Item = (SystemId, &'a Router)>) -> Self {
        // A preference of zero says that the server is not to be used.
        let servers = servers.filter(|(_, router)| router.mapping_preference > 0);
        let mut ranked: Vec<_> = servers
            .flat_map(|(server, router)| {
                let preference = Reverse(router.mapping_preference);
                let all = router.mappings.iter();
                all.map(move |&mapping| (preference, mapping, server, router.id))
            })
            .collect();
        ranked.sort_unstable();
        let mut mappings = Self::default();
        for (_, mapping, server, router_id) in ranked.into_iter().rev() {
            let Some(more) = mapping.range.checked_sub(1) else {
                continue;
            };
            let first = position(mapping.prefix);
            let kind = (shape(mapping.prefix), mapping.algorithm);
            mappings.0.entry(kind).or_default().insert(
                first..=first.saturating_add(more.into()),
                Offer {
                    mapping,
                    server,
                    router_id,
                },
            );
        }
        mappings
    }

    /// The index of a prefix in each algorithm that has one for it.
    pub(super) fn of(&self, prefix: IpNet) -> impl Iterator<Item = (u32, Offer)> {
        let kinds = (shape(prefix), Algorithm(0))..=(shape(prefix), Algorithm(u8::MAX));
        self.0.range(kinds).filter_map(move |(_, ranges)| {
            let offer = *ranges.get(&position(prefix))?;
            let offset = u32::try_from(position(prefix) - position(offer.mapping.prefix)).ok()?;
            Some((offer.mapping.index.checked_add(offset)?, offer))
        })
    }
}

fn shape(prefix: IpNet) -> Shape {
    (prefix.addr().is_ipv6(), prefix.prefix_len())
}

fn host_bits(prefix: IpNet) -> u32 {
    (prefix.max_prefix_len() - prefix.prefix_len()).into()
}

/// The place of a prefix among all those of its length.
fn position(prefix: IpNet) -> u128 {
    let bits = match prefix.addr() {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => address.to_bits(),
    };
    bits.unbounded_shr(host_bits(prefix))
}

/// The prefix of the same length that is `offset` places after `first`, if there is one.
pub fn nth_prefix(first: IpNet, offset: u32) -> Option<IpNet> {
    let place = position(first).checked_add(offset.into())?;
    if place.unbounded_shr(first.prefix_len().into()) != 0 {
        return None;
    }
    let bits = place.unbounded_shl(host_bits(first));
    let address = match first {
        IpNet::V4(_) => Ipv4Addr::from_bits(bits.try_into().ok()?).into(),
        IpNet::V6(_) => Ipv6Addr::from_bits(bits).into(),
    };
    IpNet::new(address, first.prefix_len()).ok()
}
