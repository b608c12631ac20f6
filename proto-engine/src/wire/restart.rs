//! TLV 211, with which hellos signal a restart (RFC 8706 section 3.2).

use super::field::bit;
use super::reader::Reader;
use crate::SystemId;

const RR: u8 = 0x01;
const RA: u8 = 0x02;
const SA: u8 = 0x04;
const PR: u8 = 0x08;
const PA: u8 = 0x10;

/// The combinations of flags that are valid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RestartSignal {
    /// RR and SA, either or neither.
    State { requests: bool, suppress: bool },
    /// RA.
    Acknowledge(Acknowledgement),
    /// PR, with the seconds for which the adjacency is to be held.
    Plan(u16),
    /// PA.
    AcknowledgePlan(Acknowledgement),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Acknowledgement {
    /// Seconds until the adjacency expires.
    pub(crate) remaining: u16,
    /// Early implementations leave it out.
    pub(crate) neighbor: Option<SystemId>,
}

impl Acknowledgement {
    pub(crate) fn is_for(&self, system: SystemId) -> bool {
        self.neighbor.is_none_or(|named| named == system)
    }

    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some(Self {
            remaining: reader.u16()?,
            neighbor: reader.system_id(),
        })
    }

    fn encode(&self, flag: u8) -> Vec<u8> {
        let mut value = [&[flag], &self.remaining.to_be_bytes()[..]].concat();
        value.extend(self.neighbor.iter().flat_map(|system| system.0));
        value
    }
}

impl RestartSignal {
    /// `None` if the TLV is to be ignored.
    pub(super) fn parse(value: &[u8]) -> Option<Self> {
        let reader = &mut Reader(value);
        match reader.u8()? & (RR | RA | SA | PR | PA) {
            RA => Acknowledgement::read(reader).map(Self::Acknowledge),
            PR => reader.u16().map(Self::Plan),
            PA => Acknowledgement::read(reader).map(Self::AcknowledgePlan),
            flags => (flags & !(RR | SA) == 0).then_some(Self::State {
                requests: flags & RR != 0,
                suppress: flags & SA != 0,
            }),
        }
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        match *self {
            Self::State { requests, suppress } => {
                vec![bit(RR, requests) | bit(SA, suppress)]
            }
            Self::Acknowledge(answer) => answer.encode(RA),
            Self::Plan(remaining) => [&[PR], &remaining.to_be_bytes()[..]].concat(),
            Self::AcknowledgePlan(answer) => answer.encode(PA),
        }
    }
}
