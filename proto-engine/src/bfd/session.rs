//! The state machine and the timers of one session (RFC 5880 section 6.8).

use std::mem;
use std::time::Duration;

use super::State::{AdminDown, Down, Init, Up};
use super::{Config, ControlPacket, Diagnostic, Path, State};
use crate::Time;

/// The least interval between the packets of a session that is not up, in microseconds.
const SLOW_INTERVAL: u32 = 1_000_000;

/// One session.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Session {
    pub path: Path,
    pub discriminator: u32,
    pub config: Config,
    pub state: State,
    pub diagnostic: Diagnostic,
    /// `None` unless the peer was heard within the detection time.
    pub remote: Option<Remote>,
    /// Known once a packet has been sent.
    pub source_port: Option<u16>,
    pub statistics: Statistics,
    /// When it is to be removed, if no adjacency needs it.
    pub(crate) ends: Option<Time>,
    /// What packets say.
    advertised: Config,
    /// What the peer is known to have heard.
    agreed: Config,
    poll: Poll,
    /// A packet is due at once, to tell of a new state. A poll waits its turn (section 6.5).
    has_news: bool,
    owes_final: bool,
    last_sent: Time,
    /// The part of the transmit interval that the next packet waits, in percent.
    jitter: u32,
}

/// What the peer last said.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Remote {
    pub discriminator: u32,
    pub state: State,
    pub diagnostic: Diagnostic,
    pub multiplier: u8,
    desired_min_tx: u32,
    required_min_rx: u32,
    is_demand: bool,
    heard: Time,
}

/// What has happened to a session. Counters wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    pub created: Time,
    pub last_up: Option<Time>,
    pub last_down: Option<Time>,
    pub downs: u32,
    pub admin_downs: u32,
    /// Valid and invalid packets.
    pub received: u64,
    pub invalid: u64,
    pub sent: u64,
    pub send_failures: u64,
}

/// The progress of a Poll Sequence (section 6.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Poll {
    Idle,
    Active,
    /// More answers may be on their way, and the next sequence would take them for its own.
    Answered,
}

impl Session {
    pub(crate) fn new(now: Time, path: Path, discriminator: u32, config: Config) -> Self {
        Self {
            path,
            discriminator,
            state: Down,
            diagnostic: Diagnostic::NONE,
            remote: None,
            source_port: None,
            statistics: Statistics {
                created: now,
                ..Statistics::default()
            },
            ends: None,
            config,
            advertised: slow(config),
            agreed: slow(config),
            poll: Poll::Idle,
            has_news: true,
            owes_final: false,
            last_sent: now,
            jitter: 100,
        }
    }

    /// The time between the packets that are sent, before jitter.
    pub fn tx_interval(&self) -> Duration {
        // Neither this nor the detection time may outrun what the peer knows (section 6.8.3).
        let [new, old] = [self.advertised, self.agreed].map(|it| it.desired_min_tx_interval);
        let required = self.remote.map_or(0, |remote| remote.required_min_rx);
        Duration::from_micros(new.min(old).max(required).into())
    }

    /// The time between the peer's packets, before jitter.
    pub fn rx_interval(&self) -> Option<Duration> {
        let [new, old] = [self.advertised, self.agreed].map(|it| it.required_min_rx_interval);
        let desired = self.remote?.desired_min_tx;
        Some(Duration::from_micros(new.max(old).max(desired).into()))
    }

    /// The silence after which the session fails.
    pub fn detection_time(&self) -> Option<Duration> {
        Some(self.rx_interval()? * self.remote?.multiplier.into())
    }

    /// Whether it is down for a reason other than that either end was switched off.
    pub(crate) fn has_failed(&self) -> bool {
        self.state == Down && self.remote.is_none_or(|remote| remote.state != AdminDown)
    }

    /// Takes new timers, or with `None` switches the session off (section 6.8.16).
    pub(crate) fn configure(&mut self, now: Time, config: Option<Config>) {
        self.config = config.unwrap_or(self.config);
        match (config, self.state) {
            (None, Down | Init | Up) => {
                self.enter(now, AdminDown, Diagnostic::ADMINISTRATIVELY_DOWN)
            }
            (Some(_), AdminDown) => self.enter(now, Down, Diagnostic::NONE),
            _ => {}
        }
        self.negotiate();
    }

    /// Section 6.8.6.
    pub(crate) fn receive(&mut self, now: Time, packet: Option<ControlPacket>) {
        self.statistics.received = self.statistics.received.wrapping_add(1);
        let Some(packet) = packet else {
            self.statistics.invalid = self.statistics.invalid.wrapping_add(1);
            return;
        };
        let earlier = self.remote.replace(Remote {
            discriminator: packet.my_discriminator,
            state: packet.state,
            diagnostic: packet.diagnostic,
            multiplier: packet.multiplier,
            desired_min_tx: packet.desired_min_tx,
            required_min_rx: packet.required_min_rx,
            is_demand: packet.is_demand,
            heard: now,
        });
        match (self.poll, packet.is_final) {
            (Poll::Active, true) => (self.poll, self.agreed) = (Poll::Answered, self.advertised),
            (Poll::Answered, false) => self.poll = Poll::Idle,
            _ => {}
        }
        // Only a poll can take a new discriminator back to a peer in demand mode (section 6.6).
        if packet.is_demand && earlier.is_some_and(|it| it.discriminator != packet.my_discriminator)
        {
            self.poll = Poll::Active;
        }
        match (self.state, packet.state) {
            (AdminDown, _) => return,
            (Init | Up, AdminDown) | (Up, Down) => {
                self.enter(now, Down, Diagnostic::NEIGHBOR_SIGNALED_DOWN);
            }
            (Down, Down) => self.enter(now, Init, self.diagnostic),
            (Down, Init) | (Init, Init | Up) => self.enter(now, Up, Diagnostic::NONE),
            _ => {}
        }
        self.owes_final |= packet.is_poll;
        self.negotiate();
    }

    /// Does what is due, and returns the packet to send, if any.
    pub(crate) fn advance(&mut self, now: Time, rng: &mut fastrand::Rng) -> Option<ControlPacket> {
        if self.expiry().is_some_and(|expiry| expiry <= now) {
            self.remote = None;
            if matches!(self.state, Init | Up) {
                self.enter(now, Down, Diagnostic::DETECTION_TIME_EXPIRED);
                self.negotiate();
            }
        }
        if mem::take(&mut self.owes_final) {
            return Some(ControlPacket {
                is_poll: false,
                is_final: true,
                ..self.packet()
            });
        }
        self.next_packet().filter(|&due| due <= now)?;
        let longest = if self.config.multiplier == 1 { 90 } else { 100 };
        (self.has_news, self.last_sent, self.jitter) = (false, now, rng.u32(75..=longest));
        Some(self.packet())
    }

    pub(crate) fn count_send(&mut self, source_port: Option<u16>) {
        self.source_port = source_port.or(self.source_port);
        let counter = match source_port {
            Some(_) => &mut self.statistics.sent,
            None => &mut self.statistics.send_failures,
        };
        *counter = counter.wrapping_add(1);
    }

    /// When `advance` next has work.
    pub(crate) fn next_deadline(&self) -> Option<Time> {
        let answer = self.owes_final.then_some(self.last_sent);
        let deadlines = [answer, self.next_packet(), self.expiry(), self.ends];
        deadlines.into_iter().flatten().min()
    }

    pub(crate) fn packet(&self) -> ControlPacket {
        ControlPacket {
            diagnostic: self.diagnostic,
            state: self.state,
            is_poll: self.poll == Poll::Active,
            is_final: false,
            is_demand: false,
            multiplier: self.config.multiplier,
            my_discriminator: self.discriminator,
            your_discriminator: self.remote.map_or(0, |remote| remote.discriminator),
            desired_min_tx: self.advertised.desired_min_tx_interval,
            required_min_rx: self.advertised.required_min_rx_interval,
        }
    }

    fn expiry(&self) -> Option<Time> {
        Some(self.remote?.heard + self.detection_time()?)
    }

    /// Section 6.8.7.
    fn next_packet(&self) -> Option<Time> {
        if self.has_news {
            return Some(self.last_sent);
        }
        let is_unwanted = self.remote.is_some_and(|remote| {
            let is_on_demand = remote.is_demand && (self.state, remote.state) == (Up, Up);
            remote.required_min_rx == 0 || (is_on_demand && self.poll != Poll::Active)
        });
        (!is_unwanted).then(|| self.last_sent + self.tx_interval() * self.jitter / 100)
    }

    fn enter(&mut self, now: Time, state: State, diagnostic: Diagnostic) {
        (self.state, self.diagnostic, self.has_news) = (state, diagnostic, true);
        let statistics = &mut self.statistics;
        match state {
            AdminDown => statistics.admin_downs = statistics.admin_downs.wrapping_add(1),
            Down => {
                statistics.downs = statistics.downs.wrapping_add(1);
                statistics.last_down = Some(now);
            }
            Init => {}
            Up => statistics.last_up = Some(now),
        }
    }

    /// Moves the advertised intervals towards the configured ones (section 6.8.3).
    fn negotiate(&mut self) {
        if self.state != Up {
            // It polls all the same, but waits for no answer.
            let slow = slow(self.config);
            if self.advertised != slow {
                self.poll = Poll::Active;
            }
            (self.advertised, self.agreed) = (slow, slow);
        } else if self.poll == Poll::Idle && self.advertised != self.config {
            (self.advertised, self.poll) = (self.config, Poll::Active);
        }
    }
}

fn slow(config: Config) -> Config {
    Config {
        desired_min_tx_interval: config.desired_min_tx_interval.max(SLOW_INTERVAL),
        ..config
    }
}
