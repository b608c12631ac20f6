//! Who asks.

use std::fmt;
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::sync::Arc;

use crate::identity::Group;
use crate::tree::Writer;

/// A NETCONF session. Only sessions hold locks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub NonZeroU32);

impl fmt::Display for SessionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    Netconf,
    Restconf,
    /// The server acts by itself, and no rule binds it.
    Server,
}

impl Protocol {
    pub(super) const ALL: [Self; 3] = [Self::Netconf, Self::Restconf, Self::Server];

    /// Whether its commits also make startup equal to running (RFC 8040 section 1.4).
    pub(super) fn saves_to_startup(self) -> bool {
        self == Self::Restconf
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Netconf => "netconf",
            Self::Restconf => "restconf",
            Self::Server => "server",
        }
    }
}

/// An authenticated user, or the server.
#[derive(Clone, Debug)]
pub struct Caller {
    pub user: Arc<str>,
    pub group: Group,
    pub protocol: Protocol,
    pub session: Option<SessionId>,
    pub address: Option<IpAddr>,
}

impl Caller {
    pub fn server() -> Self {
        Self {
            user: Arc::default(),
            group: Group::Admin,
            protocol: Protocol::Server,
            session: None,
            address: None,
        }
    }

    /// Writes the leaves that name a session in the notifications of RFC 6470.
    pub fn write_identity(&self, out: &mut Writer<'_>) {
        out.leaf("username", &self.user);
        out.leaf(
            "session-id",
            self.session.map_or(0, |session| session.0.get()),
        );
        out.optional_leaf(
            "source-host",
            self.address.map(|address| address.to_canonical()),
        );
    }
}
