//! What a bad medium does to frames.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;

/// What goes wrong on a segment. Chances are from 0 to 1, for each frame and receiver.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Faults {
    /// The chance that a frame does not arrive.
    pub loss: f64,
    /// The chance that it arrives twice.
    pub duplication: f64,
    /// The chance that one of its bits is flipped, and no frame check notices.
    pub corruption: f64,
    /// The most that a frame is late by. Later frames can overtake it.
    pub jitter: Duration,
}

impl Faults {
    pub(super) fn copies(&self, rng: &mut Rng) -> usize {
        if rng.f64() < self.loss {
            return 0;
        }
        1 + usize::from(happens(rng, self.duplication))
    }

    pub(super) fn delay(&self, rng: &mut Rng) -> Duration {
        if self.jitter.is_zero() {
            return Duration::ZERO;
        }
        self.jitter.mul_f64(rng.f64())
    }

    pub(super) fn damage(&self, rng: &mut Rng, frame: &Arc<[u8]>) -> Arc<[u8]> {
        if !happens(rng, self.corruption) {
            return frame.clone();
        }
        let mut copy = frame.to_vec();
        copy[rng.usize(..frame.len())] ^= 1 << rng.u8(..8);
        copy.into()
    }
}

fn happens(rng: &mut Rng, chance: f64) -> bool {
    chance > 0.0 && rng.f64() < chance
}
