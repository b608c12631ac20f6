//! The identity of a router that configures itself, in memory and on disk.

use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

use osiris_engine::AutoIdentity;
use parking_lot::Mutex;
use tracing::error;

use super::file;

/// Dropping it waits until the file is up to date.
pub struct Keeper {
    identity: Arc<Mutex<AutoIdentity>>,
    /// The engines' thread must not wait for the disk. `None` if the file is to be left alone.
    writer: Option<(mpsc::SyncSender<()>, JoinHandle<()>)>,
}

impl Keeper {
    /// Loads the identity from `directory`, or else generates and stores one. A file that cannot be
    /// used is not replaced, since it may be a later version's.
    pub fn open(directory: &Path) -> Self {
        let path = directory.join(file::NAME);
        let loaded = file::load(&path).inspect_err(|error| {
            error!(
                "{error:#}; the system ID is a temporary one until the file is mended or removed"
            )
        });
        let is_usable = loaded.is_ok();
        let identity = loaded.ok().flatten().unwrap_or_else(|| {
            let new = generate();
            if is_usable {
                store(&path, &new);
            }
            new
        });
        let identity = Arc::new(Mutex::new(identity));
        let writer = is_usable.then(|| start_writer(path, identity.clone()));
        Self { identity, writer }
    }

    pub fn identity(&self) -> AutoIdentity {
        self.identity.lock().clone()
    }

    /// Never blocks.
    pub fn replace(&self, identity: AutoIdentity) {
        *self.identity.lock() = identity;
        if let Some((bell, _)) = &self.writer {
            // If it has been rung already, the write to come takes this identity.
            bell.try_send(()).ok();
        }
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        if let Some((bell, thread)) = self.writer.take() {
            drop(bell);
            thread.join().ok();
        }
    }
}

/// The identity that [`Keeper::open`] would load, or else one like that which it would generate.
pub fn foresee(directory: &Path) -> AutoIdentity {
    let stored = file::load(&directory.join(file::NAME));
    stored.ok().flatten().unwrap_or_else(generate)
}

fn generate() -> AutoIdentity {
    AutoIdentity::generate(|octets| {
        getrandom::fill(octets).unwrap_or_else(|_| fastrand::fill(octets))
    })
}

fn start_writer(
    path: PathBuf,
    identity: Arc<Mutex<AutoIdentity>>,
) -> (mpsc::SyncSender<()>, JoinHandle<()>) {
    let (bell, rings) = mpsc::sync_channel(1);
    let span = tracing::Span::current();
    let thread = thread::spawn(move || {
        for () in rings {
            let latest = identity.lock().clone();
            span.in_scope(|| store(&path, &latest));
        }
    });
    (bell, thread)
}

fn store(path: &Path, identity: &AutoIdentity) {
    if let Err(error) = file::store(path, identity) {
        error!("{error:#}; the system ID will not outlast this process");
    }
}
