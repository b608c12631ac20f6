//! Non-stop routing's checkpoints: when they are taken, and the thread that stores them.

mod file;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{io, mem};

use mio::Events;
use osiris_engine::{Checkpoint, Engine, Time};
use parking_lot::Mutex;

pub use self::file::CheckpointFile;
use self::file::Store;
use super::worker::{Inbox, Mailbox, Worker};

/// How far a checkpoint may lag. One is stored even if nothing changed, for its date.
const INTERVAL: Duration = Duration::from_millis(500);

/// What each file is to hold, with its date, or `None` if it is to go. A slow disk skips
/// checkpoints, and never queues them.
type Pending = BTreeMap<CheckpointFile, Option<(Checkpoint, SystemTime)>>;

/// The checkpoints of one engine.
pub struct Checkpoints {
    file: CheckpointFile,
    writer: CheckpointWriter,
    /// `None` while the engine gives none.
    due: Option<Time>,
}

impl Checkpoints {
    pub fn new(file: CheckpointFile, writer: CheckpointWriter) -> Self {
        Self {
            file,
            writer,
            due: None,
        }
    }

    pub fn due(&self) -> Option<Time> {
        self.due
    }

    /// The checkpoint of an engine that has stopped goes at once, since its neighbours know.
    pub fn take_if_due(&mut self, now: Time, engine: &mut Engine) {
        if self.due.is_none_or(|due| due <= now) || !engine.bequeaths_routes() {
            self.take(now, engine);
        }
    }

    /// Stores the engine's checkpoint, or removes the last if it has ceased to give any.
    pub fn take(&mut self, now: Time, engine: &mut Engine) {
        let checkpoint = engine.checkpoint(now);
        let next = checkpoint.as_ref().map(|_| now + INTERVAL);
        if mem::replace(&mut self.due, next).or(next).is_some() {
            let dated = checkpoint.map(|it| (it, SystemTime::now()));
            self.writer.pending.lock().insert(self.file.clone(), dated);
            self.writer.bell.send(());
        }
    }
}

/// The way to the thread that writes all files, so that the engines never wait for a disk.
#[derive(Clone)]
pub struct CheckpointWriter {
    pending: Arc<Mutex<Pending>>,
    bell: Mailbox<()>,
}

impl CheckpointWriter {
    /// Dropping the worker waits until all that is pending is stored.
    pub fn start() -> io::Result<(Self, Worker)> {
        let (bell, inbox) = Inbox::new()?;
        let pending = Arc::<Mutex<Pending>>::default();
        let writer = Self {
            pending: pending.clone(),
            bell,
        };
        let worker = Worker::spawn("checkpoint", inbox, move |inbox| run(inbox, &pending))?;
        Ok((writer, worker))
    }
}

fn run(mut inbox: Inbox<()>, pending: &Mutex<Pending>) {
    let mut events = Events::with_capacity(1);
    // `None` for a file that failed last time.
    let mut stores = BTreeMap::<CheckpointFile, Option<Store>>::new();
    loop {
        let is_last = inbox.wait(&mut events, None).is_break();
        while inbox.take().is_some() {}
        let batch = mem::take(&mut *pending.lock());
        for (file, dated) in batch {
            let store = stores.remove(&file);
            let Some((checkpoint, date)) = dated else {
                drop(store);
                file.remove();
                continue;
            };
            let has_failed = matches!(store, Some(None));
            let store = store.flatten().map_or_else(|| Store::open(&file), Ok);
            let store = store.and_then(|mut it| it.write(checkpoint, date).map(|()| it));
            if let (Err(error), false) = (&store, has_failed) {
                tracing::warn!(%file, "cannot store the checkpoint: {error}");
            }
            stores.insert(file, store.ok());
        }
        if is_last {
            return;
        }
    }
}
