//! Work that may block, kept off the async threads.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::oneshot;

/// Without a bound, one event would start a thread for each subscriber.
const WORKERS: usize = 4;

/// Runs a few jobs at a time, in the order of their arrival.
///
/// A worker goes on to the next job itself. Were each job a blocking task, the next would often
/// start before the last one's thread is idle, and the runtime would keep adding threads.
#[derive(Clone, Default)]
pub struct Pool(Arc<Mutex<Queue>>);

type Job = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Job>,
    workers: usize,
}

impl Pool {
    /// `None` if the job did not finish. One that nobody waits for any more is not started.
    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let (done, outcome) = oneshot::channel();
        self.submit(Box::new(move || {
            if !done.is_closed() {
                let _ = done.send(job());
            }
        }));
        outcome.await.ok()
    }

    fn submit(&self, job: Job) {
        let mut queue = self.0.lock();
        queue.jobs.push_back(job);
        if queue.workers < WORKERS {
            queue.workers += 1;
            drop(queue);
            let this = self.clone();
            tokio::task::spawn_blocking(move || this.work());
        }
    }

    fn work(&self) {
        while let Some(job) = self.next_or_retire() {
            // The job's caller learns of a panic, and the other jobs need this worker.
            let _ = catch_unwind(AssertUnwindSafe(job));
        }
    }

    fn next_or_retire(&self) -> Option<Job> {
        let mut queue = self.0.lock();
        let job = queue.jobs.pop_front();
        queue.workers -= usize::from(job.is_none());
        job
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn jobs_that_panic_cost_no_worker() {
        let pool = Pool::default();
        for _ in 0..=WORKERS {
            assert_eq!(pool.run(|| -> u8 { panic!("a fault") }).await, None);
        }
        assert_eq!(pool.run(|| 7).await, Some(7));
    }
}
