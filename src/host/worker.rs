//! A thread that sleeps until a message, a socket or a deadline needs it.

use std::io;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Instant;

use mio::{Events, Poll, Registry, Token, Waker};

/// The token of the events that stand for messages.
const MESSAGES: Token = Token(usize::MAX);

struct Bell {
    waker: Waker,
    /// Saves the system call while an earlier ring has not been heard.
    rung: AtomicBool,
    stop: AtomicBool,
}

impl Bell {
    fn ring(&self) {
        if !self.rung.swap(true, Ordering::AcqRel)
            && let Err(error) = self.waker.wake()
        {
            tracing::error!(%error, "cannot wake a thread");
        }
    }
}

/// The sending end of an [`Inbox`].
pub struct Mailbox<T> {
    sender: mpsc::Sender<T>,
    bell: Arc<Bell>,
}

impl<T> Clone for Mailbox<T> {
    fn clone(&self) -> Self {
        Self {
            sender: self.sender.clone(),
            bell: self.bell.clone(),
        }
    }
}

impl<T> Mailbox<T> {
    /// Never blocks. Messages arrive in order; once the thread has ended they are dropped.
    pub fn send(&self, message: T) {
        if self.sender.send(message).is_ok() {
            self.bell.ring();
        }
    }
}

pub struct Inbox<T> {
    poll: Poll,
    receiver: mpsc::Receiver<T>,
    bell: Arc<Bell>,
}

impl<T> Inbox<T> {
    pub fn new() -> io::Result<(Mailbox<T>, Self)> {
        let poll = Poll::new()?;
        let waker = Waker::new(poll.registry(), MESSAGES)?;
        let bell = Arc::new(Bell {
            waker,
            rung: false.into(),
            stop: false.into(),
        });
        let (sender, receiver) = mpsc::channel();
        Ok((
            Mailbox {
                sender,
                bell: bell.clone(),
            },
            Self {
                poll,
                receiver,
                bell,
            },
        ))
    }

    /// Where to register sockets, with any token but `usize::MAX`.
    pub fn registry(&self) -> &Registry {
        self.poll.registry()
    }

    /// Sleeps until there is news or `deadline` comes, and breaks if the thread is to end.
    /// Messages that were left untaken are not news.
    pub fn wait(&mut self, events: &mut Events, deadline: Option<Instant>) -> ControlFlow<()> {
        let timeout = deadline.map(|at| at.saturating_duration_since(Instant::now()));
        // Given a valid descriptor, only a signal makes this fail, and waking early is harmless.
        self.poll.poll(events, timeout).ok();
        self.bell.rung.swap(false, Ordering::AcqRel);
        match self.bell.stop.load(Ordering::Acquire) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }

    pub fn take(&self) -> Option<T> {
        self.receiver.try_recv().ok()
    }
}

/// Dropping it ends the thread and waits for it.
pub struct Worker {
    bell: Arc<Bell>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub fn spawn<T: Send + 'static>(
        name: &str,
        inbox: Inbox<T>,
        run: impl FnOnce(Inbox<T>) + Send + 'static,
    ) -> io::Result<Self> {
        let bell = inbox.bell.clone();
        let thread = std::thread::Builder::new().name(name.into()).spawn(|| {
            // A server that still answers but no longer routes would hide the failure.
            if catch_unwind(AssertUnwindSafe(|| run(inbox))).is_err() {
                std::process::exit(1);
            }
        })?;
        Ok(Self {
            bell,
            thread: Some(thread),
        })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.bell.stop.store(true, Ordering::Release);
        self.bell.ring();
        self.thread.take().map(JoinHandle::join);
    }
}
