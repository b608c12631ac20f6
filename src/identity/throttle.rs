//! The rate limit on wrong passwords.
//!
//! Attempts for one name from one address take turns. After a burst of failures the turns
//! come once per interval, for right passwords too: a right one that skipped the line would
//! let a guesser read "wrong" from every delay. Nobody is locked out.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::OwnedMutexGuard;
use tokio::time::{Instant, sleep_until};

const INTERVAL: Duration = Duration::from_secs(1);
const BURST: u32 = 10;

/// The time at which all failures so far are forgiven, one per [`INTERVAL`].
type Debt = Arc<tokio::sync::Mutex<Instant>>;

#[derive(Default)]
pub struct Throttle {
    hasher: RandomState,
    debts: Mutex<HashMap<u64, Debt>>,
}

/// The right to check one password. It counts as a failure unless it is told otherwise,
/// so that hanging up early saves a guesser nothing.
pub struct Turn(OwnedMutexGuard<Instant>);

impl Throttle {
    pub async fn turn(&self, peer: IpAddr, name: &str) -> Turn {
        let mut forgiven = self.debt(peer, name).lock_owned().await;
        let owed = forgiven.saturating_duration_since(Instant::now());
        if owed > INTERVAL * BURST {
            sleep_until(*forgiven - INTERVAL * BURST).await;
        }
        *forgiven = Instant::now().max(*forgiven) + INTERVAL;
        Turn(forgiven)
    }

    fn debt(&self, peer: IpAddr, name: &str) -> Debt {
        let now = Instant::now();
        let mut debts = self.debts.lock();
        if debts.len() == debts.capacity() {
            debts.retain(|_, debt| {
                Arc::strong_count(debt) > 1 || debt.try_lock().is_ok_and(|until| *until > now)
            });
            // Room for as many again keeps the sweeps rare.
            let kept = debts.len();
            debts.reserve(kept);
        }
        let debt = debts.entry(self.hasher.hash_one((site(peer), name)));
        debt.or_insert_with(|| Arc::new(now.into())).clone()
    }
}

impl Turn {
    pub fn succeed(mut self) {
        *self.0 -= INTERVAL;
    }
}

/// One IPv6 host can have a whole /64.
fn site(peer: IpAddr) -> IpAddr {
    match peer.to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        v4 => v4,
    }
}
