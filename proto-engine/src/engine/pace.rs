//! How fast LSPs cross a circuit, in each direction (RFC 9681).

use std::time::Duration;

use super::snp::PSNP_DELAY;
use super::{Circuit, Engine};
use crate::wire::FloodingParameters;
use crate::{AdjacencyState, CircuitId, EventKind, Time};

/// Whatever the neighbours allow, sending must leave time for other work.
const MAX_BURST: u32 = 256;
const MIN_INTERVAL: Duration = Duration::from_micros(16);
/// A neighbour cannot slow flooding down more than this.
const MAX_ADVERTISED_INTERVAL: Duration = Duration::from_secs(1);
/// The burst when `lsp_pacing_interval` is zero.
const UNPACED_BURST: u32 = 64;
/// Each sender on a LAN gets this rate, since no acknowledgement holds it back there.
const LAN_INTERVAL: Duration = Duration::from_micros(200);
/// More would not fit one PSNP (section 5.1).
const MAX_LSPS_PER_PSNP: u16 = 90;

/// The limits on the LSPs that a circuit sends.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pace {
    burst: u32,
    pub(super) interval: Duration,
    /// The most LSPs that may be unacknowledged.
    pub(super) window: usize,
}

impl Pace {
    fn configured(interval: Duration) -> Self {
        Self {
            burst: if interval.is_zero() { UNPACED_BURST } else { 1 },
            interval: interval.max(MIN_INTERVAL),
            window: usize::MAX,
        }
    }

    /// What a neighbour has stated takes the place of what is configured.
    fn with(self, stated: FloodingParameters, is_lan: bool) -> Self {
        let window = stated.receive_window.filter(|_| !is_lan);
        // Given only a window, acknowledgements set the rate.
        let interval = stated
            .transmission_interval
            .or(window.map(|_| MIN_INTERVAL));
        Self {
            burst: (stated.burst_size.or(window.map(u32::from)))
                .map_or(self.burst, |burst| burst.clamp(1, MAX_BURST)),
            interval: interval.map_or(self.interval, |interval| {
                interval.clamp(MIN_INTERVAL, MAX_ADVERTISED_INTERVAL)
            }),
            window: window.map_or(self.window, |window| window.max(1).into()),
        }
    }

    /// The more careful value of each limit (section 4.7).
    fn slower(self, other: Self) -> Self {
        Self {
            burst: self.burst.min(other.burst),
            interval: self.interval.max(other.interval),
            window: self.window.min(other.window),
        }
    }

    /// The time that a whole burst uses up.
    pub(super) fn burst_time(self) -> Duration {
        self.interval * self.burst
    }

    /// When an LSP may go, if those so far have used up the time until `busy_until`.
    pub(super) fn next_turn(self, busy_until: Time) -> Time {
        Time::ZERO + busy_until.since(Time::ZERO + self.interval * (self.burst - 1))
    }
}

impl Circuit {
    pub(super) fn pace(&self) -> Pace {
        let configured = Pace::configured(self.config.lsp_pacing_interval);
        let heard = self.state.adjacencies.iter();
        heard
            .filter(|it| self.config.fast_flooding && it.state == AdjacencyState::Up)
            .map(|it| configured.with(it.flooding, self.is_lan()))
            .reduce(Pace::slower)
            .unwrap_or(configured)
    }

    /// What its hellos state.
    pub(super) fn flooding_parameters(&self) -> FloodingParameters {
        let window = self.config.receive_window;
        match (self.config.fast_flooding, self.is_lan()) {
            (false, _) => FloodingParameters::default(),
            (true, true) => FloodingParameters {
                burst_size: Some(window.into()),
                transmission_interval: Some(LAN_INTERVAL),
                ..FloodingParameters::default()
            },
            (true, false) => FloodingParameters {
                burst_size: Some(window.into()),
                transmission_interval: Some(MIN_INTERVAL),
                lsps_per_psnp: Some(self.lsps_per_psnp()),
                psnp_interval: Some(PSNP_DELAY),
                receive_window: Some(window),
            },
        }
    }

    /// A share of the window, so that it never closes on a sender that this router keeps up with.
    pub(super) fn lsps_per_psnp(&self) -> u16 {
        (self.config.receive_window / 4).clamp(1, MAX_LSPS_PER_PSNP)
    }
}

impl Engine {
    /// Takes the parameters in a PSNP from the neighbour on a point-to-point circuit.
    pub(super) fn note_flooding_parameters(&mut self, id: CircuitId, stated: FloodingParameters) {
        let Some(circuit) = self.circuits.get_mut(id).filter(|it| !it.is_lan()) else {
            return;
        };
        if let Some(neighbor) = circuit.state.adjacencies.first_mut()
            && stated.or(neighbor.flooding) != neighbor.flooding
        {
            neighbor.flooding = stated.or(neighbor.flooding);
            circuit.arm_flooding(&mut self.timers, self.now);
            let levels = circuit.levels;
            self.report(levels, Some(id), EventKind::AdjacenciesChanged);
        }
    }
}
