//! The bounds on what clients and peers can make the process spend.

use std::time::Duration;

/// Past each of these comes a quick refusal that names it.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Bytes in one NETCONF message or RESTCONF body.
    pub message_bytes: usize,
    /// Bytes of all clients' unanswered requests, past which large ones are refused.
    pub pending_bytes: usize,
    /// Levels of nested elements in one message.
    pub nesting: usize,
    /// Bytes in one XPath expression.
    pub xpath_bytes: usize,
    /// Connections open at once.
    pub sessions: usize,
    /// Subscriptions active at once.
    pub subscriptions: usize,
    /// Bytes waiting to be sent to one subscriber.
    pub subscriber_queue_bytes: usize,
    /// Bytes of past events kept for replay.
    pub replay_bytes: usize,
    /// LSPs in the database of one level.
    pub lsps_per_level: usize,
    /// Previews that run at once in the process.
    pub previews: usize,
    /// Time from connecting to being logged in.
    pub login: Duration,
    /// Time between the keepalives that find a dead peer.
    pub keepalive: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            message_bytes: 64 << 20,
            pending_bytes: 64 << 20,
            nesting: 256,
            xpath_bytes: 4 << 10,
            sessions: 1024,
            subscriptions: 4096,
            subscriber_queue_bytes: 16 << 20,
            replay_bytes: 16 << 20,
            lsps_per_level: 500_000,
            previews: 4,
            login: Duration::from_secs(30),
            keepalive: Duration::from_secs(30),
        }
    }
}
