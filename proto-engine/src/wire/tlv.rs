//! TLVs, and the dispatch on their types.

use std::iter::Flatten;
use std::net::{Ipv4Addr, Ipv6Addr};

use super::reader::Reader;
use super::{
    ApplicationSrlg, Binding, Entries, InterAsLink, IpReach, Ipv6Srlg, IsNeighbor, Locator,
    NarrowNeighbor, NarrowPrefix, RouterCapability, RouterFingerprint, Srlg, TopologyEntry, code,
    instance,
};
use crate::{AreaAddress, SystemId, TopologyId};

pub(crate) const MAX_TLV_VALUE: usize = u8::MAX as usize;

/// Appends one TLV, or nothing if the value is too long for one.
pub(crate) fn put_tlv(out: &mut Vec<u8>, code: u8, value: &[u8]) {
    if let Ok(length) = u8::try_from(value.len()) {
        out.extend([code, length]);
        out.extend(value);
    }
}

/// Appends as many TLVs of one type as `entries` need.
pub(crate) fn put_entries<E: AsRef<[u8]>>(
    out: &mut Vec<u8>,
    code: u8,
    entries: impl IntoIterator<Item = E>,
) {
    let mut value = Vec::new();
    for entry in entries {
        if value.len() + entry.as_ref().len() > MAX_TLV_VALUE {
            put_tlv(out, code, &value);
            value.clear();
        }
        value.extend(entry.as_ref());
    }
    if !value.is_empty() {
        put_tlv(out, code, &value);
    }
}

/// Why a TLV or sub-TLV was not decoded. Either way only it is ignored (RFC 8918).
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TlvError {
    #[error("the type is unknown")]
    Unknown,
    #[error("the value is malformed")]
    Malformed,
}

/// A TLV or sub-TLV that is not yet decoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RawTlv<'a> {
    pub code: u8,
    pub value: &'a [u8],
}

impl<'a> RawTlv<'a> {
    /// What `read` makes of the value, which it must use up.
    pub(super) fn read<T>(
        self,
        read: impl FnOnce(&mut Reader<'a>) -> Option<T>,
    ) -> Result<T, TlvError> {
        Reader::exactly(self.value, read).ok_or(TlvError::Malformed)
    }
}

/// A sequence of TLVs or sub-TLVs. It ends early at one that overruns the bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tlvs<'a>(&'a [u8]);

impl<'a> Tlvs<'a> {
    /// The TLVs in `bytes`.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// The bytes that have not been iterated over.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.0
    }

    /// Whether the last TLV ends where the bytes do.
    pub fn is_complete(&self) -> bool {
        let mut rest = self.clone();
        rest.by_ref().for_each(drop);
        rest.0.is_empty()
    }

    pub(crate) fn decoded(self) -> impl Iterator<Item = Tlv<'a>> {
        self.filter_map(|raw| Tlv::decode(raw).ok())
    }

    pub(crate) fn values_of(self, code: u8) -> impl Iterator<Item = &'a [u8]> {
        self.filter(move |raw| raw.code == code)
            .map(|raw| raw.value)
    }

    pub(crate) fn without_authentication(self) -> impl Iterator<Item = RawTlv<'a>> {
        self.filter(|raw| raw.code != code::AUTHENTICATION)
    }
}

impl<'a> Iterator for Tlvs<'a> {
    type Item = RawTlv<'a>;

    fn next(&mut self) -> Option<RawTlv<'a>> {
        let mut reader = Reader(self.0);
        let tlv = RawTlv {
            code: reader.u8()?,
            value: reader.counted()?,
        };
        self.0 = reader.rest();
        Some(tlv)
    }
}

/// A top-level TLV of an LSP. Hellos share some of them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Tlv<'a> {
    /// Type 1.
    AreaAddresses(Entries<'a, AreaAddress>),
    /// Type 2.
    NarrowNeighbors(Entries<'a, NarrowNeighbor>),
    /// Type 7 (RFC 8202). See also [`InstanceTag::of`](super::InstanceTag::of).
    Instance {
        id: u16,
        topologies: Entries<'a, u16>,
    },
    /// Type 10. `kind` is 1 for clear text, 54 for HMAC-MD5 and 3 for RFC 5310.
    Authentication { kind: u8, value: &'a [u8] },
    /// Type 13 (RFC 6232).
    PurgeOriginator {
        originator: SystemId,
        received_from: Option<SystemId>,
    },
    /// Type 14.
    LspBufferSize(u16),
    /// Type 15 (RFC 8196).
    Fingerprint(RouterFingerprint),
    /// Type 22, or 222 if it has a topology.
    Neighbors {
        topology: Option<TopologyId>,
        entries: Entries<'a, IsNeighbor<'a>>,
    },
    /// Type 27 (RFC 9352).
    Locators {
        topology: TopologyId,
        entries: Entries<'a, Locator<'a>>,
    },
    /// Type 128, or 130 if it is external.
    NarrowPrefixes {
        external: bool,
        entries: Flatten<Entries<'a, Option<NarrowPrefix>>>,
    },
    /// Type 129: NLPIDs.
    Protocols(&'a [u8]),
    /// Type 132.
    Ipv4Addresses(Entries<'a, Ipv4Addr>),
    /// Type 134.
    Ipv4RouterId(Ipv4Addr),
    /// Type 135, or 235 if it has a topology.
    Ipv4Prefixes {
        topology: Option<TopologyId>,
        entries: Entries<'a, IpReach<'a>>,
    },
    /// Type 137. Not empty, but any octets.
    Hostname(&'a [u8]),
    /// Type 138.
    Srlg(Srlg<'a>),
    /// Type 139.
    Ipv6Srlg(Ipv6Srlg<'a>),
    /// Type 140.
    Ipv6RouterId(Ipv6Addr),
    /// Type 141 (RFC 9346).
    InterAs(InterAsLink<'a>),
    /// Type 149 or 150.
    Binding(Binding<'a>),
    /// Type 229.
    Topologies(Entries<'a, TopologyEntry>),
    /// Type 232.
    Ipv6Addresses(Entries<'a, Ipv6Addr>),
    /// Type 236, or 237 if it has a topology.
    Ipv6Prefixes {
        topology: Option<TopologyId>,
        entries: Entries<'a, IpReach<'a>>,
    },
    /// Type 238.
    ApplicationSrlg(ApplicationSrlg<'a>),
    /// Type 242.
    RouterCapability(RouterCapability<'a>),
}

impl<'a> Tlv<'a> {
    /// Decodes a top-level TLV. Its sub-TLVs are left for the caller to decode.
    pub fn decode(raw: RawTlv<'a>) -> Result<Self, TlvError> {
        let topology = |r: &mut Reader<'a>| match raw.code {
            code::MT_BINDING | code::MT_IS_REACH | code::MT_IPV4_REACH | code::MT_IPV6_REACH => {
                TopologyEntry::read(r).map(|entry| Some(entry.id))
            }
            _ => Some(None),
        };
        match raw.code {
            code::AREA_ADDRESSES => raw
                .read(|r| r.entries(|r| AreaAddress::new(r.counted()?)))
                .map(Self::AreaAddresses),
            code::IS_REACH => raw
                .read(NarrowNeighbor::read_all)
                .map(Self::NarrowNeighbors),
            code::INSTANCE => raw
                .read(instance::read)
                .map(|(id, topologies)| Self::Instance { id, topologies }),
            code::AUTHENTICATION => raw.read(|r| {
                Some(Self::Authentication {
                    kind: r.u8()?,
                    value: r.rest(),
                })
            }),
            code::PURGE_ORIGINATOR => raw.read(Self::read_purge_originator),
            code::LSP_BUFFER_SIZE => raw.read(Reader::u16).map(Self::LspBufferSize),
            code::FINGERPRINT => raw.read(RouterFingerprint::read).map(Self::Fingerprint),
            code::EXTENDED_IS_REACH | code::MT_IS_REACH => raw.read(|r| {
                Some(Self::Neighbors {
                    topology: topology(r)?,
                    entries: r.entries(IsNeighbor::read)?,
                })
            }),
            code::LOCATORS => raw.read(|r| {
                Some(Self::Locators {
                    topology: TopologyEntry::read(r)?.id,
                    entries: r.entries(Locator::read)?,
                })
            }),
            code::IPV4_INTERNAL_REACH | code::IPV4_EXTERNAL_REACH => raw.read(|r| {
                let external = raw.code == code::IPV4_EXTERNAL_REACH;
                Some(Self::NarrowPrefixes {
                    external,
                    entries: r.entries(NarrowPrefix::read)?.flatten(),
                })
            }),
            code::PROTOCOLS => Ok(Self::Protocols(raw.value)),
            code::IPV4_ADDRESSES => raw
                .read(|r| r.entries(Reader::ipv4))
                .map(Self::Ipv4Addresses),
            code::IPV4_ROUTER_ID => raw.read(Reader::ipv4).map(Self::Ipv4RouterId),
            code::EXTENDED_IPV4_REACH | code::MT_IPV4_REACH => raw.read(|r| {
                Some(Self::Ipv4Prefixes {
                    topology: topology(r)?,
                    entries: r.entries(IpReach::read_ipv4)?,
                })
            }),
            code::HOSTNAME if raw.value.is_empty() => Err(TlvError::Malformed),
            code::HOSTNAME => Ok(Self::Hostname(raw.value)),
            code::SRLG => raw.read(Srlg::read).map(Self::Srlg),
            code::IPV6_SRLG => raw.read(Ipv6Srlg::read).map(Self::Ipv6Srlg),
            code::APPLICATION_SRLG => raw.read(ApplicationSrlg::read).map(Self::ApplicationSrlg),
            code::IPV6_ROUTER_ID => raw.read(Reader::ipv6).map(Self::Ipv6RouterId),
            code::INTER_AS_REACH => raw.read(InterAsLink::read).map(Self::InterAs),
            code::BINDING | code::MT_BINDING => raw.read(|r| {
                let topology = topology(r)?;
                Binding::read(r, topology).map(Self::Binding)
            }),
            code::TOPOLOGIES => raw
                .read(|r| r.entries(TopologyEntry::read))
                .map(Self::Topologies),
            code::IPV6_ADDRESSES => raw
                .read(|r| r.entries(Reader::ipv6))
                .map(Self::Ipv6Addresses),
            code::IPV6_REACH | code::MT_IPV6_REACH => raw.read(|r| {
                Some(Self::Ipv6Prefixes {
                    topology: topology(r)?,
                    entries: r.entries(IpReach::read_ipv6)?,
                })
            }),
            code::ROUTER_CAPABILITY => raw.read(RouterCapability::read).map(Self::RouterCapability),
            _ => Err(TlvError::Unknown),
        }
    }

    fn read_purge_originator(reader: &mut Reader<'a>) -> Option<Self> {
        let count = reader.u8()?;
        let originator = reader.system_id()?;
        let received_from = match count {
            1 => None,
            2 => Some(reader.system_id()?),
            _ => return None,
        };
        Some(Self::PurgeOriginator {
            originator,
            received_from,
        })
    }
}
