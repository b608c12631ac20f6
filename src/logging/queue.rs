//! A thread that writes the log, so that a reader who stalls costs lines and never a hello.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use std::{mem, thread};

use parking_lot::{Condvar, Mutex};

/// With more than this waiting, new lines are dropped.
const MOST_BYTES: usize = 1 << 20;
/// How long the end of the process waits for the reader.
const PATIENCE: Duration = Duration::from_secs(2);

static DROPPED: AtomicU64 = AtomicU64::new(0);

/// How many lines the reader of the log was too slow for.
pub fn dropped_lines() -> u64 {
    DROPPED.load(Ordering::Relaxed)
}

#[derive(Default)]
pub struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    waiting: Vec<u8>,
    is_writing: bool,
}

impl Queue {
    pub fn start(stream: File) -> io::Result<Arc<Self>> {
        let queue = Arc::new(Self::default());
        let (shared, builder) = (queue.clone(), thread::Builder::new().name("log".into()));
        builder.spawn(move || shared.write_to(stream))?;
        Ok(queue)
    }

    pub fn wait_until_written(&self) {
        let is_busy = |state: &mut State| state.is_writing || !state.waiting.is_empty();
        let mut state = self.state.lock();
        self.changed.wait_while_for(&mut state, is_busy, PATIENCE);
    }

    fn write_to(&self, mut stream: File) {
        let mut reported = 0;
        loop {
            let lines = self.take();
            let dropped = dropped_lines() - reported;
            if dropped > 0 {
                reported += dropped;
                tracing::warn!(
                    lines = dropped,
                    "the log was not read in time, and has a gap"
                );
            }
            // There is nowhere to report a failure.
            let _ = stream.write_all(&lines);
        }
    }

    fn take(&self) -> Vec<u8> {
        let mut state = self.state.lock();
        state.is_writing = false;
        self.changed.notify_all();
        self.changed
            .wait_while(&mut state, |it| it.waiting.is_empty());
        state.is_writing = true;
        mem::take(&mut state.waiting)
    }
}

/// Each call is given one whole line.
impl Write for &Queue {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        let mut state = self.state.lock();
        if state.waiting.len() < MOST_BYTES {
            state.waiting.extend_from_slice(line);
            self.changed.notify_all();
        } else {
            DROPPED.fetch_add(1, Ordering::Relaxed);
        }
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
