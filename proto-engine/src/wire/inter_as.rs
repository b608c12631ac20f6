//! Links to other autonomous systems: TLV 141 (RFC 9346 section 3).

use std::net::{Ipv4Addr, Ipv6Addr};

use super::field::{bit, u24};
use super::reader::Reader;
use super::{LinkAttribute, RawTlv, Tlvs, put_tlv};

const DOMAIN_WIDE: u8 = 0x80;
const DOWN: u8 = 0x40;

const REMOTE_AS: u8 = 24;
const REMOTE_IPV4: u8 = 25;
const REMOTE_IPV6: u8 = 26;
const LOCAL_IPV6: u8 = 45;

/// One direction of a link between two autonomous systems.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InterAsLink<'a> {
    /// That of the router at which it starts, or 0.0.0.0 if that has only an IPv6 one.
    pub router_id: Ipv4Addr,
    pub metric: u32,
    /// S: to be flooded across the whole domain.
    pub domain_wide: bool,
    /// D: leaked from level 2.
    pub down: bool,
    /// See [`Self::ends`] and [`LinkAttribute::decode`].
    pub sub_tlvs: Tlvs<'a>,
}

/// A router at the border of an autonomous system, by its TE router IDs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Asbr {
    pub ipv4: Option<Ipv4Addr>,
    pub ipv6: Option<Ipv6Addr>,
}

/// From where to where an [`InterAsLink`] leads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct InterAsEnds {
    pub local: Asbr,
    pub remote: Asbr,
    pub remote_as: Option<u32>,
}

impl<'a> InterAsLink<'a> {
    /// A link that names no local router must be ignored (section 3.4.4).
    pub(super) fn read(reader: &mut Reader<'a>) -> Option<Self> {
        let (router_id, metric, flags) = (reader.ipv4()?, reader.u24()?, reader.u8()?);
        let link = Self {
            router_id,
            metric,
            domain_wide: flags & DOMAIN_WIDE != 0,
            down: flags & DOWN != 0,
            sub_tlvs: Tlvs::new(reader.counted()?),
        };
        (link.ends().local != Asbr::default()).then_some(link)
    }

    /// Of each sub-TLV, the first that is well formed counts.
    pub fn ends(&self) -> InterAsEnds {
        InterAsEnds {
            local: Asbr {
                ipv4: Some(self.router_id).filter(|id| !id.is_unspecified()),
                ipv6: self.first(LOCAL_IPV6, Reader::ipv6),
            },
            remote: Asbr {
                ipv4: self.first(REMOTE_IPV4, Reader::ipv4),
                ipv6: self.first(REMOTE_IPV6, Reader::ipv6),
            },
            remote_as: self.first(REMOTE_AS, Reader::u32),
        }
    }

    fn first<T>(&self, code: u8, read: fn(&mut Reader<'a>) -> Option<T>) -> Option<T> {
        let mut values = self.sub_tlvs.clone().values_of(code);
        values.find_map(|value| Reader::exactly(value, read))
    }

    /// Whether a sub-TLV is one of those that [`Self::ends`] reads.
    pub fn names_an_end(raw: RawTlv<'_>) -> bool {
        matches!(
            (raw.code, raw.value.len()),
            (REMOTE_AS | REMOTE_IPV4, 4) | (REMOTE_IPV6 | LOCAL_IPV6, 16)
        )
    }

    /// Whether a sub-TLV tells the link from others, and so is repeated in each of its parts.
    pub(super) fn is_key(raw: RawTlv<'_>) -> bool {
        Self::names_an_end(raw) || LinkAttribute::is_identifier(raw)
    }

    /// With too many sub-TLVs, the result is too long for any TLV and must not be sent.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let flags = bit(DOMAIN_WIDE, self.domain_wide) | bit(DOWN, self.down);
        let sub_tlvs = self.sub_tlvs.as_bytes();
        [
            &self.router_id.octets()[..],
            &u24(self.metric),
            &[flags, sub_tlvs.len() as u8],
            sub_tlvs,
        ]
        .concat()
    }
}

impl InterAsEnds {
    /// The sub-TLVs. The local IPv4 ID is not among them, but in the head of the TLV.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut octets = Vec::new();
        if let Some(number) = self.remote_as {
            put_tlv(&mut octets, REMOTE_AS, &number.to_be_bytes());
        }
        if let Some(id) = self.remote.ipv4 {
            put_tlv(&mut octets, REMOTE_IPV4, &id.octets());
        }
        for (code, id) in [
            (REMOTE_IPV6, self.remote.ipv6),
            (LOCAL_IPV6, self.local.ipv6),
        ] {
            if let Some(id) = id {
                put_tlv(&mut octets, code, &id.octets());
            }
        }
        octets
    }
}
