//! The bound on the requests that all clients of a server have pending together.
//!
//! A client that holds little always goes on. One that holds more goes on only while the others
//! hold less than the limit. Its own bytes do not count, so a message of any size that is allowed
//! can be served, and of several that arrive at once one always is.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use tokio::sync::Notify;

use crate::limits::Limits;

/// What each client may hold, whatever the others do.
const ALLOWANCE: usize = 64 << 10;

pub struct Budget {
    limit: usize,
    held: AtomicUsize,
    freed: Notify,
}

/// A NETCONF session, or one RESTCONF request.
struct Client {
    budget: Arc<Budget>,
    held: AtomicUsize,
}

/// The bytes of one message, which count until this is dropped.
pub struct Claim {
    client: Arc<Client>,
    bytes: usize,
}

impl Budget {
    pub fn new(limits: &Limits) -> Arc<Self> {
        Arc::new(Self {
            limit: limits.pending_bytes,
            held: AtomicUsize::new(0),
            freed: Notify::new(),
        })
    }

    /// An empty claim for the first message of a new client.
    pub fn claim(self: &Arc<Self>) -> Claim {
        let client = Arc::new(Client {
            budget: self.clone(),
            held: AtomicUsize::new(0),
        });
        Claim { client, bytes: 0 }
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("other clients' requests fill the pending limit of {0} bytes; send this one again later")]
pub struct Spent(usize);

impl Claim {
    pub fn resize(&mut self, bytes: usize) {
        // Atomics wrap, so this also subtracts.
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.bytes, bytes));
        self.client.held.fetch_add(change, Relaxed);
        self.client.budget.held.fetch_add(change, Relaxed);
    }

    /// Takes the claim of a message that is complete, and leaves an empty one for the next.
    pub fn take(&mut self) -> Self {
        Self {
            client: self.client.clone(),
            bytes: std::mem::take(&mut self.bytes),
        }
    }

    /// Whether it holds more than its client is always allowed.
    pub fn is_large(&self) -> bool {
        self.bytes > ALLOWANCE
    }

    /// Whether more of the message may be read. It waits only while the client's earlier messages
    /// stand in the way, and fails only for a large one.
    pub async fn may_grow(&self) -> Result<(), Spent> {
        let Client { budget, held } = &*self.client;
        loop {
            let freed = budget.freed.notified();
            let own = held.load(Relaxed);
            if own <= ALLOWANCE || budget.held.load(Relaxed).saturating_sub(own) < budget.limit {
                return Ok(());
            }
            if own == self.bytes {
                return Err(Spent(budget.limit));
            }
            freed.await;
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.resize(0);
        self.client.budget.freed.notify_waiters();
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    const LIMIT: usize = 1 << 20;

    fn clients<const N: usize>(sizes: [usize; N]) -> [Claim; N] {
        let budget = Budget::new(&Limits {
            pending_bytes: LIMIT,
            ..Limits::default()
        });
        sizes.map(|bytes| {
            let mut claim = budget.claim();
            claim.resize(bytes);
            claim
        })
    }

    /// `None` if it would wait.
    fn may_grow(claim: &Claim) -> Option<bool> {
        claim.may_grow().now_or_never().map(|it| it.is_ok())
    }

    #[test]
    fn only_a_large_message_beside_others_that_fill_the_limit_is_refused() {
        let [huge, large, small] = clients([9 * LIMIT, ALLOWANCE + 1, ALLOWANCE]);
        let verdicts = [&huge, &large, &small].map(may_grow);
        assert_eq!(verdicts, [true, false, true].map(Some));
        drop(huge);
        assert_eq!(may_grow(&large), Some(true));
    }

    #[test]
    fn a_client_waits_for_its_own_earlier_messages() {
        let [_huge, mut next] = clients([LIMIT, ALLOWANCE + 1]);
        let earlier = next.take();
        let mut waiting = Box::pin(next.may_grow());
        assert_eq!(waiting.as_mut().now_or_never(), None);
        drop(earlier);
        assert_eq!(waiting.now_or_never(), Some(Ok(())));
    }
}
