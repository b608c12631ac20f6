//! Shared risk link groups that name no application: TLVs 138 and 139.

use std::net::Ipv6Addr;

use super::reader::Reader;
use super::{Entries, LinkAttribute};
use crate::NodeId;

const NUMBERED: u8 = 1;

/// TLV 138: the shared risk link groups of one link (RFC 5307 section 1.4).
#[derive(Clone, Debug)]
pub struct Srlg<'a> {
    pub neighbor: NodeId,
    /// If the lowest bit is set, `local` and `remote` are IPv4 addresses, and otherwise link IDs.
    pub flags: u8,
    pub local: u32,
    pub remote: u32,
    pub groups: Entries<'a, u32>,
}

impl<'a> Srlg<'a> {
    pub(super) fn read(reader: &mut Reader<'a>) -> Option<Self> {
        Some(Self {
            neighbor: reader.node_id()?,
            flags: reader.u8()?,
            local: reader.u32()?,
            remote: reader.u32()?,
            groups: reader.entries(Reader::u32)?,
        })
    }

    /// The sub-TLVs that its link has.
    pub(crate) fn identifiers(&self) -> Vec<LinkAttribute> {
        let Self { local, remote, .. } = *self;
        if self.flags & NUMBERED == 0 {
            return vec![LinkAttribute::LinkIds { local, remote }];
        }
        let remote = (remote != 0).then_some(LinkAttribute::RemoteIpv4(remote.into()));
        [LinkAttribute::LocalIpv4(local.into())]
            .into_iter()
            .chain(remote)
            .collect()
    }

    /// All that comes before the groups. Addresses name the link if it has any.
    pub(crate) fn head(neighbor: NodeId, identifiers: &[LinkAttribute]) -> Vec<u8> {
        let (mut ids, mut addresses) = ([0; 2], [0; 2]);
        for identifier in identifiers {
            match *identifier {
                LinkAttribute::LinkIds { local, remote } => ids = [local, remote],
                LinkAttribute::LocalIpv4(address) => addresses[0] = address.into(),
                LinkAttribute::RemoteIpv4(address) => addresses[1] = address.into(),
                _ => {}
            }
        }
        let (flags, ends) = if addresses[0] == 0 {
            (0, ids)
        } else {
            (NUMBERED, addresses)
        };
        [
            &neighbor.octets()[..],
            &[flags],
            ends.map(u32::to_be_bytes).as_flattened(),
        ]
        .concat()
    }
}

/// TLV 139: the groups of a link that has only IPv6 addresses (RFC 6119 section 4.4).
#[derive(Clone, Debug)]
pub struct Ipv6Srlg<'a> {
    pub neighbor: NodeId,
    pub local: Ipv6Addr,
    pub remote: Option<Ipv6Addr>,
    pub groups: Entries<'a, u32>,
}

impl<'a> Ipv6Srlg<'a> {
    /// An unknown flag may change the layout, so the TLV is then ignored.
    pub(super) fn read(reader: &mut Reader<'a>) -> Option<Self> {
        let (neighbor, flags, local) = (reader.node_id()?, reader.u8()?, reader.ipv6()?);
        let remote = match flags {
            0 => None,
            1 => Some(reader.ipv6()?),
            _ => return None,
        };
        let groups = reader.entries(Reader::u32)?;
        Some(Self {
            neighbor,
            local,
            remote,
            groups,
        })
    }

    /// The sub-TLVs that its link has.
    pub(crate) fn identifiers(&self) -> Vec<LinkAttribute> {
        let remote = self.remote.map(LinkAttribute::RemoteIpv6);
        [LinkAttribute::LocalIpv6(self.local)]
            .into_iter()
            .chain(remote)
            .collect()
    }
}
