//! The instance identifier TLV (RFC 8202 section 3.1).

use super::reader::Reader;
use super::{Entries, Tlvs, code};

/// The most topologies that one TLV can name.
const MAX_TOPOLOGIES: usize = 126;

/// An instance and one of its topologies. Each such pair has databases of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InstanceTag {
    /// The IID.
    pub instance: u16,
    /// The ITID, which has nothing to do with the topologies of RFC 5120.
    pub topology: u16,
}

impl InstanceTag {
    /// That of the PDUs without the TLV, which are all that other routers know.
    pub const STANDARD: Self = Self {
        instance: 0,
        topology: 0,
    };

    /// Where an LSP or SNP with these TLVs belongs, or `None` if it must be ignored.
    pub fn of(tlvs: Tlvs<'_>) -> Option<Self> {
        let Some(listed) = Listed::find(tlvs.clone()).ok()? else {
            return Some(Self::STANDARD);
        };
        let (instance @ 1.., &[topology]) = (listed.instance, &listed.topologies[..]) else {
            return None;
        };
        // The two kinds of topology do not mix (section 5).
        let is_multi_topology = |code| {
            matches!(
                code,
                code::MT_IS_REACH | code::MT_IPV4_REACH | code::MT_IPV6_REACH
            )
        };
        (topology == 0 || !tlvs.map(|raw| raw.code).any(is_multi_topology))
            .then_some(Self { instance, topology })
    }

    /// The value of the TLV, which in a hello names `further` topologies too. The standard instance
    /// has none at all.
    pub(super) fn encode(self, further: &[u16]) -> Vec<u8> {
        if self == Self::STANDARD {
            return self.instance.to_be_bytes().into();
        }
        let further = further.iter().copied().take(MAX_TOPOLOGIES - 1);
        let all = [self.instance, self.topology].into_iter().chain(further);
        all.flat_map(u16::to_be_bytes).collect()
    }
}

/// The instance and the topologies in the value of one TLV.
pub(super) fn read<'a>(reader: &mut Reader<'a>) -> Option<(u16, Entries<'a, u16>)> {
    Some((reader.u16()?, reader.entries(Reader::u16)?))
}

/// What all the instance TLVs of a PDU say together.
#[derive(Debug)]
pub(crate) struct Listed {
    pub(crate) instance: u16,
    /// Sorted and distinct.
    pub(crate) topologies: Vec<u16>,
}

/// The TLVs make the whole PDU one to ignore.
#[derive(Debug)]
pub(crate) struct Inconsistent;

impl Listed {
    /// `None` if there is no such TLV.
    pub(crate) fn find(tlvs: Tlvs<'_>) -> Result<Option<Self>, Inconsistent> {
        let (mut instance, mut topologies) = (None, Vec::new());
        for value in tlvs.values_of(code::INSTANCE) {
            let (id, more) = Reader::exactly(value, read).ok_or(Inconsistent)?;
            if *instance.get_or_insert(id) != id {
                return Err(Inconsistent);
            }
            topologies.extend(more);
        }
        topologies.sort_unstable();
        topologies.dedup();
        match (instance, &topologies[..]) {
            (None, _) => Ok(None),
            (Some(0), [_, ..]) | (Some(1..), [] | [0, _, ..]) => Err(Inconsistent),
            (Some(instance), _) => Ok(Some(Self {
                instance,
                topologies,
            })),
        }
    }
}
