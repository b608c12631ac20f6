//! Work that may block, kept off the async threads.

use std::sync::Arc;

use tokio::sync::Semaphore;

/// Without a bound, one event would start a thread for each subscriber.
const THREADS: usize = 4;

/// Runs a few jobs at a time, in the order of their arrival.
#[derive(Clone)]
pub struct Pool(Arc<Semaphore>);

impl Pool {
    pub fn new() -> Self {
        Self(Arc::new(Semaphore::new(THREADS)))
    }

    /// `None` if the job did not finish, as when the process stops.
    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let permit = self.0.clone().acquire_owned().await.ok()?;
        let job = move || {
            let _permit = permit;
            job()
        };
        tokio::task::spawn_blocking(job).await.ok()
    }
}
