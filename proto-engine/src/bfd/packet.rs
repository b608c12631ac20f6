//! The BFD Control packet (RFC 5880 section 4.1).

use crate::wire::{Reader, bit};

const VERSION: u8 = 1;
const DIAGNOSTIC_BITS: u8 = 0x1f;
const POLL: u8 = 0x20;
const FINAL: u8 = 0x10;
const AUTHENTICATION: u8 = 0x04;
const DEMAND: u8 = 0x02;
const MULTIPOINT: u8 = 0x01;

/// The state of one end of a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// Switched off, which says nothing about the path.
    AdminDown = 0,
    Down = 1,
    /// The peer is heard, but has not shown that it hears this end.
    Init = 2,
    Up = 3,
}

/// Why a session last changed its state: a code of IANA's registry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Diagnostic(pub u8);

impl Diagnostic {
    pub(super) const NONE: Self = Self(0);
    pub(super) const DETECTION_TIME_EXPIRED: Self = Self(1);
    pub(super) const NEIGHBOR_SIGNALED_DOWN: Self = Self(3);
    pub(super) const ADMINISTRATIVELY_DOWN: Self = Self(7);
}

/// Intervals are in microseconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ControlPacket {
    pub(super) diagnostic: Diagnostic,
    pub(super) state: State,
    pub(super) is_poll: bool,
    pub(super) is_final: bool,
    pub(super) is_demand: bool,
    pub(super) multiplier: u8,
    pub(super) my_discriminator: u32,
    pub(crate) your_discriminator: u32,
    pub(super) desired_min_tx: u32,
    pub(super) required_min_rx: u32,
}

impl ControlPacket {
    pub(crate) const LENGTH: usize = 24;

    /// `None` for a packet that section 6.8.6 discards whatever its session.
    pub(crate) fn parse(payload: &[u8]) -> Option<Self> {
        let mut reader = Reader(payload);
        let [first, flags, multiplier, length] = reader.array()?;
        let packet = Self {
            diagnostic: Diagnostic(first & DIAGNOSTIC_BITS),
            state: match flags >> 6 {
                0 => State::AdminDown,
                1 => State::Down,
                2 => State::Init,
                _ => State::Up,
            },
            is_poll: flags & POLL != 0,
            is_final: flags & FINAL != 0,
            is_demand: flags & DEMAND != 0,
            multiplier,
            my_discriminator: reader.u32()?,
            your_discriminator: reader.u32()?,
            desired_min_tx: reader.u32()?,
            required_min_rx: reader.u32()?,
        };
        let claims_to_hear = matches!(packet.state, State::Init | State::Up);
        let is_valid = first >> 5 == VERSION
            && (Self::LENGTH..=payload.len()).contains(&length.into())
            && flags & (MULTIPOINT | AUTHENTICATION) == 0
            && multiplier != 0
            && packet.my_discriminator != 0
            && (packet.your_discriminator != 0 || !claims_to_hear);
        is_valid.then_some(packet)
    }

    pub(crate) fn encode(&self) -> [u8; Self::LENGTH] {
        let flags =
            bit(POLL, self.is_poll) | bit(FINAL, self.is_final) | bit(DEMAND, self.is_demand);
        let header = [
            VERSION << 5 | self.diagnostic.0,
            (self.state as u8) << 6 | flags,
            self.multiplier,
            Self::LENGTH as u8,
        ];
        let words = [
            header,
            self.my_discriminator.to_be_bytes(),
            self.your_discriminator.to_be_bytes(),
            self.desired_min_tx.to_be_bytes(),
            self.required_min_rx.to_be_bytes(),
            // No echo packets are wanted.
            [0; 4],
        ];
        std::array::from_fn(|at| words[at / 4][at % 4])
    }
}
