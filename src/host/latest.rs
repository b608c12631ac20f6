//! An engine's last snapshot, kept while it is still true, so that a run of reads costs its thread
//! nothing.

use std::sync::Arc;

use osiris_engine::Snapshot;
use parking_lot::Mutex;

/// The snapshot comes with the number of messages that its router had been sent before it.
#[derive(Clone, Default)]
pub struct Latest(Arc<Mutex<Option<(u64, Snapshot)>>>);

impl Latest {
    pub fn keep(&self, messages: u64, snapshot: Snapshot) {
        *self.0.lock() = Some((messages, snapshot));
    }

    /// Call it before an engine runs, so that whoever hears of a change also sees it.
    pub fn forget(&self) {
        self.0.lock().take();
    }

    pub fn is_after(&self, messages: u64) -> bool {
        self.0.lock().as_ref().is_some_and(|it| it.0 >= messages)
    }

    pub fn after(&self, messages: u64) -> Option<Snapshot> {
        let kept = self.0.lock();
        let (_, snapshot) = kept.as_ref().filter(|it| it.0 >= messages)?;
        Some(snapshot.clone())
    }
}
