//! NETCONF (RFC 6241). It translates requests for the datastore, which decides.
//!
//! A transport authenticates a client and hands a session two byte streams. The session reads
//! ahead, runs one request at a time on a blocking thread, and streams its reply.

mod files;
mod framing;
mod hello;
mod monitoring;
mod operations;
mod registry;
mod reply;
mod request;
mod session;
mod transport;
mod wire;

use std::net::SocketAddr;
use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tracing::warn;

#[cfg(any(test, feature = "fuzz"))]
pub use framing::{Decoder, Frame, Framing};
pub use transport::{HomeAddress, Transport, call_home, listen};

use crate::budget::Budget;
use crate::datastore::Datastore;
use crate::identity::Identity;
use crate::limits::Limits;
use crate::subscription::Publisher;
use crate::tree::{Error, Layer, Result, Tag};
use files::Files;
use monitoring::Monitoring;
use registry::Registry;

/// The NETCONF server of one router, whichever transports lead to it.
pub struct Service {
    identity: Arc<Identity>,
    datastore: Arc<Datastore>,
    publisher: Arc<Publisher>,
    budget: Arc<Budget>,
    limits: Limits,
    capabilities: Vec<String>,
    files: Files,
    registry: Registry,
    seats: Arc<Semaphore>,
}

/// One place under the session limit.
type Seat = OwnedSemaphorePermit;

impl Service {
    /// Also makes `datastore` serve `ietf-netconf-monitoring`.
    pub fn new(
        identity: Arc<Identity>,
        datastore: Arc<Datastore>,
        publisher: Arc<Publisher>,
        budget: Arc<Budget>,
    ) -> anyhow::Result<Arc<Self>> {
        let limits = *datastore.limits();
        let service = Arc::new(Self {
            capabilities: hello::capabilities(datastore.root().schema),
            files: Files::new(identity.state_dir.path().to_owned()),
            registry: Registry::new(datastore.clone()),
            seats: Arc::new(Semaphore::new(limits.sessions)),
            identity,
            datastore,
            publisher,
            budget,
            limits,
        });
        let monitoring = Monitoring(Arc::downgrade(&service));
        service.datastore.attach(Arc::new(monitoring));
        Ok(service)
    }

    fn admit(&self, peer: SocketAddr) -> Result<Seat> {
        self.seats.clone().try_acquire_owned().map_err(|_| {
            let message = format!("the session limit of {} is reached", self.limits.sessions);
            warn!(%peer, "refused: {message}");
            Error::new(Tag::ResourceDenied, message).in_layer(Layer::Protocol)
        })
    }
}
