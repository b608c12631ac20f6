//! Who came in. These lines, and those of commits, have the target `audit`.

use std::fmt::Display;
use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering};

use tracing::{info, warn};

pub const TARGET: &str = "audit";

static FAILED_LOGINS: AtomicU64 = AtomicU64::new(0);

/// An attempt to log in.
#[derive(Clone, Copy)]
pub struct Attempt {
    pub peer: IpAddr,
    /// `netconf-ssh`, `netconf-tls` or `restconf`.
    pub transport: &'static str,
    /// `password`, `key` or `certificate`.
    pub method: &'static str,
}

impl Attempt {
    pub fn succeeded(self, user: &str) {
        let (peer, transport, method) = (self.peer, self.transport, self.method);
        info!(target: TARGET, user, %peer, transport, method, "login");
    }

    /// `user` must be one that exists: an unknown name may be a password typed at the wrong prompt.
    pub fn failed(self, user: Option<&str>, cause: &dyn Display) {
        FAILED_LOGINS.fetch_add(1, Ordering::Relaxed);
        let (peer, transport, method) = (self.peer, self.transport, self.method);
        let cause = cause.to_string();
        warn!(target: TARGET, user, %peer, transport, method, cause, "login failed");
    }
}

/// Of all routers of this process.
pub fn failed_logins() -> u64 {
    FAILED_LOGINS.load(Ordering::Relaxed)
}
