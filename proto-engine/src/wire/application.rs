//! Link attributes that differ by application: sub-TLV 16 and TLV 238 (RFC 9479).

use super::field::bit;
use super::reader::Reader;
use super::{Entries, LinkAttribute, RawTlv, TlvError, Tlvs};
use crate::NodeId;

const LEGACY: u8 = 0x80;
const MASK_LENGTH: u8 = 0x7f;

/// A standard user of link attributes, numbered as its bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Application {
    RsvpTe = 0,
    SrPolicy = 1,
    /// Every kind of loop-free alternate.
    Lfa = 2,
    FlexAlgo = 3,
}

impl Application {
    pub(crate) const ALL: [Self; 4] = [Self::RsvpTe, Self::SrPolicy, Self::Lfa, Self::FlexAlgo];

    fn bit(self) -> u64 {
        1 << (63 - self as u8)
    }
}

/// The applications that an advertisement is for (RFC 9479 section 4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Applications {
    /// L: they use the legacy advertisements, and not the content of this one.
    pub legacy: bool,
    /// The standard and the user-defined mask, with bit 0 on top. `None` if both have no length.
    masks: Option<[u64; 2]>,
}

impl Applications {
    pub(crate) fn only(application: Application, legacy: bool) -> Self {
        let masks = Some([application.bit(), 0]);
        Self { legacy, masks }
    }

    pub(crate) fn insert(&mut self, application: Application) {
        self.masks.get_or_insert_default()[0] |= application.bit();
    }

    /// Whether the application's bit is set.
    pub fn names(&self, application: Application) -> bool {
        self.masks
            .is_some_and(|[standard, _]| standard & application.bit() != 0)
    }

    /// Whether any bit but this application's is set.
    pub(crate) fn names_others_than(&self, application: Application) -> bool {
        self.masks
            .is_some_and(|[standard, user]| standard & !application.bit() | user != 0)
    }

    /// Whether it is for every application that no other advertisement names.
    pub(crate) fn is_for_any(&self) -> bool {
        self.masks.is_none()
    }

    /// A mask of more than eight octets is an error.
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let [first, second] = reader.array()?;
        let lengths = [first, second].map(|octet| usize::from(octet & MASK_LENGTH));
        let mut masks = [[0; 8]; 2];
        for (mask, length) in masks.iter_mut().zip(lengths) {
            mask.get_mut(..length)?
                .copy_from_slice(reader.take(length)?);
        }
        Some(Self {
            legacy: first & LEGACY != 0,
            masks: (lengths != [0, 0]).then(|| masks.map(u64::from_be_bytes)),
        })
    }

    /// For a mask of standard applications, which all have their bit in the first octet.
    pub(crate) fn octets(&self) -> [u8; 3] {
        let [standard, _] = self.masks.unwrap_or_default();
        [bit(LEGACY, self.legacy) | 1, 0, standard.to_be_bytes()[0]]
    }
}

/// Sub-TLV 16 of an IS neighbour (RFC 9479 section 4.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ApplicationAttributes<'a> {
    pub applications: Applications,
    /// See [`LinkAttribute::decode`].
    pub sub_tlvs: Tlvs<'a>,
}

impl<'a> ApplicationAttributes<'a> {
    pub(crate) const CODE: u8 = 16;

    /// Decodes one of [`IsNeighbor::sub_tlvs`](super::IsNeighbor::sub_tlvs).
    pub fn decode(raw: RawTlv<'a>) -> Result<Self, TlvError> {
        if raw.code != Self::CODE {
            return Err(TlvError::Unknown);
        }
        raw.read(|r| {
            Some(Self {
                applications: Applications::read(r)?,
                sub_tlvs: Tlvs::new(r.rest()),
            })
        })
    }
}

/// TLV 238: the shared risk link groups of one link for some applications (RFC 9479 section 4.3).
#[derive(Clone, Debug)]
pub struct ApplicationSrlg<'a> {
    pub neighbor: NodeId,
    pub applications: Applications,
    /// Well formed and sorted: at least one, and no two of a type.
    pub(super) identifiers: Vec<RawTlv<'a>>,
    pub groups: Entries<'a, u32>,
}

impl<'a> ApplicationSrlg<'a> {
    pub(super) fn read(reader: &mut Reader<'a>) -> Option<Self> {
        let (neighbor, applications) = (reader.node_id()?, Applications::read(reader)?);
        let sub_tlvs = Tlvs::new(reader.counted()?);
        let mut found: Vec<_> = sub_tlvs
            .filter(|&raw| LinkAttribute::is_identifier(raw))
            .collect();
        found.sort_unstable();
        if found.is_empty() || !found.is_sorted_by(|a, b| a.code < b.code) {
            return None;
        }
        Some(Self {
            neighbor,
            applications,
            identifiers: found,
            groups: reader.entries(Reader::u32)?,
        })
    }

    /// The IDs and addresses that its link has.
    pub fn identifiers(&self) -> Vec<LinkAttribute> {
        self.identifiers
            .iter()
            .copied()
            .flat_map(LinkAttribute::decode)
            .collect()
    }

    /// All that comes before the groups. `identifiers` are encoded.
    pub(crate) fn head(
        neighbor: NodeId,
        applications: Applications,
        identifiers: &[u8],
    ) -> Vec<u8> {
        let length = [identifiers.len() as u8];
        [
            &neighbor.octets()[..],
            &applications.octets(),
            &length,
            identifiers,
        ]
        .concat()
    }
}
