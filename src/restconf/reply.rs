//! Bodies that blocking code writes. A small one is sent whole, and a large one as it is written,
//! at the pace of the client.

use std::io::{self, Write};
use std::sync::Arc;

use axum::body::Body;
use axum::http::StatusCode;
use bytes::Bytes;
use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::mpsc::error::SendTimeoutError;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tracing::warn;

use super::{Failure, Result, Service};
use crate::tree::sink::encode;
use crate::tree::{Format, Sink};

/// A reply is handed on whenever this many bytes of it are ready.
const PIECE: usize = 32 << 10;
const PIECES_IN_FLIGHT: usize = 2;

enum Piece {
    More(Bytes),
    Last(Bytes),
    Failed(Failure),
}

/// Where a reply is written.
pub struct Outlet {
    buffer: Vec<u8>,
    /// Without one, a reply must fit in one piece.
    stream: Option<Stream>,
}

struct Stream {
    service: Arc<Service>,
    pieces: mpsc::Sender<Piece>,
    /// Taken with the first piece that is not the last.
    seat: Option<OwnedSemaphorePermit>,
}

/// Runs `fill`, which must not block, on this thread: the way to another and back costs more than
/// a small read. `None` if it fails or writes more than one piece.
pub fn produce_small(fill: impl FnOnce(&mut Outlet) -> Result<()>) -> Option<Body> {
    let mut outlet = Outlet {
        buffer: Vec::new(),
        stream: None,
    };
    fill(&mut outlet).ok().map(|()| outlet.buffer.into())
}

/// Runs `fill` off the async threads. If it fails early, that is the outcome; if it fails after a
/// part was sent, the body breaks off so that the client cannot take it for whole.
pub async fn produce(
    service: Arc<Service>,
    fill: impl FnOnce(&mut Outlet) -> Result<()> + Send + 'static,
) -> Result<Body> {
    let (pieces, mut receiver) = mpsc::channel(PIECES_IN_FLIGHT);
    let stream = Stream {
        service,
        pieces,
        seat: None,
    };
    let mut outlet = Outlet {
        buffer: Vec::new(),
        stream: Some(stream),
    };
    tokio::task::spawn_blocking(move || {
        let outcome = fill(&mut outlet);
        if let Some(stream) = outlet.stream {
            stream.finish(outcome.map(|()| outlet.buffer.into()));
        }
    });
    match receiver.recv().await {
        Some(Piece::Last(whole)) => Ok(whole.into()),
        Some(Piece::More(first)) => Ok(streamed(first, receiver)),
        Some(Piece::Failed(failure)) => Err(failure),
        None => Err(Failure::internal()),
    }
}

fn streamed(first: Bytes, receiver: mpsc::Receiver<Piece>) -> Body {
    let rest = stream::unfold(Some(receiver), async |receiver| {
        let mut receiver = receiver?;
        Some(match receiver.recv().await {
            Some(Piece::More(bytes)) => (Ok(bytes), Some(receiver)),
            Some(Piece::Last(bytes)) => (Ok(bytes), None),
            _ => (Err(io::Error::other("the reply was abandoned")), None),
        })
    });
    Body::from_stream(stream::iter([Ok(first)]).chain(rest).fuse())
}

impl Outlet {
    /// Encodes the nodes that `write` produces, between the two halves of an envelope.
    pub fn document<T>(
        &mut self,
        format: Format,
        [start, end]: [&str; 2],
        write: impl FnOnce(&mut dyn Sink) -> T,
    ) -> Result<T> {
        self.buffer.extend_from_slice(start.as_bytes());
        let outcome = encode(format, self, write)
            .map_err(|cause| Failure::busy(StatusCode::SERVICE_UNAVAILABLE, cause.to_string()))?;
        self.buffer.extend_from_slice(end.as_bytes());
        Ok(outcome)
    }

    /// Drops what was written, which must be less than a piece.
    pub fn start_over(&mut self) {
        self.buffer.clear();
    }
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= PIECE {
            self.flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let stream = self.stream.as_mut().ok_or(io::ErrorKind::WouldBlock)?;
        stream.take_seat()?;
        stream.send(Piece::More(std::mem::take(&mut self.buffer).into()))
    }
}

impl Stream {
    fn take_seat(&mut self) -> io::Result<()> {
        if self.seat.is_none() {
            let seat = self.service.streaming.clone().try_acquire_owned();
            self.seat = Some(seat.map_err(|_| {
                let limit = self.service.datastore.limits().sessions;
                io::Error::other(format!(
                    "the session limit allows {limit} large replies at once"
                ))
            })?);
        }
        Ok(())
    }

    fn send(&self, piece: Piece) -> io::Result<()> {
        let patience = self.service.datastore.limits().login;
        let sent = Handle::current().block_on(self.pieces.send_timeout(piece, patience));
        if let Err(SendTimeoutError::Timeout(_)) = sent {
            warn!("a RESTCONF client stopped reading for {patience:?}; its reply is abandoned");
        }
        sent.map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn finish(self, outcome: Result<Bytes>) {
        // Once a part has gone out, the end of the channel is all that can tell of a failure.
        if outcome.is_ok() || self.seat.is_none() {
            // A client that has gone needs no answer.
            let _ = self.send(outcome.map_or_else(Piece::Failed, Piece::Last));
        }
    }
}

/// The envelope of a document whose one top-level node is written by a sink.
pub fn bare(format: Format) -> [&'static str; 2] {
    match format {
        Format::Json => ["{", "}"],
        Format::Xml => ["", ""],
    }
}
