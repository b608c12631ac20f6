//! Back-pressure on an SSH client that sends faster than it is served.
//!
//! russh renews a channel's window as data arrives, whether or not it is read. To make it wait for
//! a reader is no answer: it then sends no replies, and takes none of the client's window updates,
//! so the reader never gets further. Instead, while much is unread, windows shrink to a few bytes
//! and the socket is read at a slow pace.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::io::{AsyncRead, ReadBuf};
use tokio::net::tcp::OwnedReadHalf;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

/// A channel's window, unless the connection is congested.
pub const WINDOW: u32 = 2 << 20;
/// Not 0, since russh renews a window only when data comes.
const TRICKLE: u32 = 16;
/// The wait before each read of a congested connection.
const PAUSE: Duration = Duration::from_millis(2);
/// The same when room is scant, so that even a slow session takes more than trickles in.
const LONG_PAUSE: Duration = Duration::from_millis(100);

/// Unread bytes past which russh does wait. There is room for the windows that were granted before
/// the congestion, and for the trickle.
const CAPACITY: u32 = 8 << 20;
/// With less room than this, the connection is congested.
const AMPLE_ROOM: u32 = CAPACITY - (1 << 20);
const SCANT_ROOM: u32 = 2 << 20;
/// What a packet costs beside its data.
const OVERHEAD: u32 = 64;

/// Counts what the channels of one connection have received and not yet read.
#[derive(Clone)]
pub struct Backlog(Arc<Semaphore>);

/// Data that counts until it is taken or dropped.
pub struct Packet {
    pub data: Bytes,
    _room: Option<OwnedSemaphorePermit>,
}

impl Backlog {
    pub fn new() -> Self {
        Self(Arc::new(Semaphore::new(CAPACITY as usize)))
    }

    /// `data` is one SSH packet's, and so far below the capacity.
    pub async fn admit(&self, data: &[u8]) -> Packet {
        let cost = data.len() as u32 + OVERHEAD;
        Packet {
            _room: self.0.clone().acquire_many_owned(cost).await.ok(),
            data: Bytes::copy_from_slice(data),
        }
    }

    /// The window to grant next.
    pub fn window(&self) -> u32 {
        if self.is_congested() { TRICKLE } else { WINDOW }
    }

    pub fn pace(&self, socket: OwnedReadHalf) -> Paced {
        Paced {
            socket,
            backlog: self.clone(),
            pause: None,
        }
    }

    fn is_congested(&self) -> bool {
        self.0.available_permits() < AMPLE_ROOM as usize
    }

    /// It ends early if the congestion does.
    async fn pause(self) {
        let is_scant = self.0.available_permits() < SCANT_ROOM as usize;
        let longest = if is_scant { LONG_PAUSE } else { PAUSE };
        let _ = timeout(longest, self.0.acquire_many(AMPLE_ROOM)).await;
    }
}

/// A socket that is read slowly while its connection is congested.
pub struct Paced {
    socket: OwnedReadHalf,
    backlog: Backlog,
    pause: Option<BoxFuture<'static, ()>>,
}

impl AsyncRead for Paced {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.pause.is_none() && self.backlog.is_congested() {
            self.pause = Some(self.backlog.clone().pause().boxed());
        }
        if let Some(pause) = &mut self.pause {
            ready!(pause.poll_unpin(context));
            self.pause = None;
        }
        Pin::new(&mut self.socket).poll_read(context, buffer)
    }
}
