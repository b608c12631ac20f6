//! The open sessions, their counters, and the events of their start and end.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;
use tracing::info;

use super::transport::Client;
use crate::datastore::{Caller, Datastore, Protocol, SessionId};

/// Why a session ended (RFC 6470).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Closed,
    KilledBy(SessionId),
    Dropped,
    Timeout,
    BadHello,
    /// Its user is gone, or its framing broke.
    Other,
}

impl Ending {
    fn name(self) -> &'static str {
        match self {
            Self::Closed => "closed",
            Self::KilledBy(_) => "killed",
            Self::Dropped => "dropped",
            Self::Timeout => "timeout",
            Self::BadHello => "bad-hello",
            Self::Other => "other",
        }
    }
}

/// A `zero-based-counter32`, which wraps.
#[derive(Default)]
pub struct Counter(AtomicU32);

impl Counter {
    fn increment(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    pub fn get(&self) -> u32 {
        self.0.load(Ordering::Relaxed)
    }
}

/// The `common-counters` of RFC 6022.
#[derive(Default)]
pub struct Traffic {
    pub in_rpcs: Counter,
    pub in_bad_rpcs: Counter,
    pub out_rpc_errors: Counter,
    pub out_notifications: Counter,
}

/// What others may know of a session.
pub struct Record {
    pub id: SessionId,
    pub client: Client,
    pub caller: Caller,
    pub login_time: Timestamp,
    pub traffic: Traffic,
    /// Cancelled to make the session stop whatever it is waiting for.
    pub interrupt: CancellationToken,
    ending: OnceLock<Ending>,
}

impl Record {
    pub fn ending(&self) -> Option<Ending> {
        self.ending.get().copied()
    }
}

pub struct Registry {
    datastore: Arc<Datastore>,
    open: Mutex<BTreeMap<SessionId, Arc<Record>>>,
    last_id: AtomicU32,
    pub start_time: Timestamp,
    pub in_sessions: Counter,
    pub in_bad_hellos: Counter,
    pub dropped_sessions: Counter,
    pub traffic: Traffic,
}

impl Registry {
    pub fn new(datastore: Arc<Datastore>) -> Self {
        Self {
            datastore,
            open: Mutex::default(),
            last_id: AtomicU32::default(),
            start_time: Timestamp::now(),
            in_sessions: Counter::default(),
            in_bad_hellos: Counter::default(),
            dropped_sessions: Counter::default(),
            traffic: Traffic::default(),
        }
    }

    pub fn start(&self, client: Client, interrupt: CancellationToken) -> Arc<Record> {
        let mut open = self.open.lock();
        let id = loop {
            let next = self.last_id.fetch_add(1, Ordering::Relaxed).wrapping_add(1);
            match NonZeroU32::new(next).map(SessionId) {
                Some(id) if !open.contains_key(&id) => break id,
                _ => {}
            }
        };
        let record = Arc::new(Record {
            id,
            caller: Caller {
                user: client.user.name().into(),
                group: client.user.group(),
                protocol: Protocol::Netconf,
                session: Some(id),
                address: Some(client.address.ip()),
            },
            client,
            login_time: Timestamp::now(),
            traffic: Traffic::default(),
            interrupt,
            ending: OnceLock::new(),
        });
        open.insert(id, record.clone());
        drop(open);

        self.in_sessions.increment();
        info!(user = %record.caller.user, peer = %record.client.address, "session {id} started");
        let event = "ietf-netconf-notifications:netconf-session-start";
        let events = self.datastore.events();
        events.notify(event, |out| record.caller.write_identity(out));
        record
    }

    /// Frees all that the session holds; only the first `ending` counts. It may block.
    pub fn end(&self, record: &Record, ending: Ending) {
        let is_first = record.ending.set(ending).is_ok();
        self.datastore.end_session(&record.caller);
        if !is_first {
            return;
        }
        match ending {
            Ending::Closed | Ending::KilledBy(_) => {}
            Ending::BadHello => self.in_bad_hellos.increment(),
            Ending::Dropped | Ending::Timeout | Ending::Other => self.dropped_sessions.increment(),
        }
        self.open.lock().remove(&record.id);
        info!(reason = %ending.name(), "session {} ended", record.id);
        let event = "ietf-netconf-notifications:netconf-session-end";
        self.datastore.events().notify(event, |out| {
            record.caller.write_identity(out);
            if let Ending::KilledBy(killer) = ending {
                out.leaf("killed-by", killer);
            }
            out.leaf("termination-reason", ending.name());
        });
    }

    pub fn find(&self, id: SessionId) -> Option<Arc<Record>> {
        self.open.lock().get(&id).cloned()
    }

    pub fn sessions(&self) -> Vec<Arc<Record>> {
        self.open.lock().values().cloned().collect()
    }

    /// Counts one message, for its session and for the server.
    pub fn count(&self, record: &Record, counter: fn(&Traffic) -> &Counter) {
        counter(&record.traffic).increment();
        counter(&self.traffic).increment();
    }
}
