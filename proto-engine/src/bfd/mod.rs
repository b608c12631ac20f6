//! Single-hop BFD (RFC 5880, RFC 5881): asynchronous mode, without echo or authentication.
//!
//! An [`Engine`](crate::Engine) runs a session for each neighbour and address family on a circuit
//! with [`CircuitConfig::bfd`](crate::CircuitConfig::bfd). Its caller carries the packets over UDP.

mod packet;
mod session;

use std::net::IpAddr;
use std::ops::RangeInclusive;

pub(crate) use packet::ControlPacket;
pub use packet::{Diagnostic, State};
pub use session::{Remote, Session, Statistics};

use crate::InterfaceName;

/// The UDP port to which packets go.
pub const PORT: u16 = 3784;
/// The UDP ports from which they may come.
pub const SOURCE_PORTS: RangeInclusive<u16> = 49152..=65535;
/// The TTL or hop limit with which packets are sent, and must arrive.
pub const HOP_LIMIT: u8 = 255;
/// The shortest interval that can be configured, in microseconds.
pub const MIN_INTERVAL: u32 = 10_000;

/// The timers of a session. Intervals are in microseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// The peer declares a failure after missing this many packets.
    pub multiplier: u8,
    pub desired_min_tx_interval: u32,
    pub required_min_rx_interval: u32,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            multiplier: 3,
            desired_min_tx_interval: 1_000_000,
            required_min_rx_interval: 1_000_000,
        }
    }
}

impl Config {
    /// The nearest settings that can work.
    pub(crate) fn workable(self) -> Self {
        Self {
            multiplier: self.multiplier.max(1),
            desired_min_tx_interval: self.desired_min_tx_interval.max(MIN_INTERVAL),
            required_min_rx_interval: self.required_min_rx_interval.max(MIN_INTERVAL),
        }
    }
}

/// The two ends of a session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Path {
    pub interface: InterfaceName,
    pub local: IpAddr,
    /// No other session on the interface has the same.
    pub peer: IpAddr,
}

/// What the caller is to do for a session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    /// Send this UDP payload to [`PORT`], always from the same port, and say how it went with
    /// [`Engine::bfd_sent`](crate::Engine::bfd_sent).
    Send(Path, [u8; 24]),
    /// The session is gone, and needs its sockets no more.
    Close(Path),
}

/// What has happened to a session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Created,
    /// Its [`State`] is new.
    State,
    Removed,
}
