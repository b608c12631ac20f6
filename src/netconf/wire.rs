//! Whole messages in and out of a transport.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};

use super::framing::{Decoder, Frame, Framing, FramingError};

const READ_BYTES: usize = 32 << 10;
/// Bytes of requests that may wait behind the one in hand, counted in [`UNIT`]s.
const READ_AHEAD: usize = 16 << 20;
/// What the smallest waiting request costs.
const UNIT: usize = 128;
/// How long a client may go on sending without taking a reply.
const STALL: Duration = Duration::from_secs(120);

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error(transparent)]
    Framing(#[from] FramingError),
}

/// The receiving half of a session.
pub struct Reader<'a> {
    input: Box<dyn AsyncRead + Send + Unpin + 'a>,
    buffer: BytesMut,
    decoder: Decoder,
}

/// A request that was read ahead of its turn.
pub struct Waiting {
    pub frame: Result<Frame, FramingError>,
    _room: OwnedSemaphorePermit,
}

impl<'a> Reader<'a> {
    pub fn new(input: impl AsyncRead + Send + Unpin + 'a, limit: usize) -> Self {
        Self {
            input: Box::new(input),
            buffer: BytesMut::new(),
            decoder: Decoder::new(limit),
        }
    }

    pub fn switch_to(&mut self, framing: Framing) {
        self.decoder.switch_to(framing);
    }

    /// `None` when the client has no more to say.
    pub async fn next(&mut self) -> Result<Option<Frame>, ReadError> {
        loop {
            let mut unread = &self.buffer[..];
            let frame = self.decoder.decode(&mut unread)?;
            self.buffer.advance(self.buffer.len() - unread.len());
            if frame.is_some() {
                return Ok(frame);
            }
            self.buffer.reserve(READ_BYTES);
            if self.input.read_buf(&mut self.buffer).await? == 0 {
                return Ok(None);
            }
        }
    }

    /// Keeps reading while requests are served, up to a bound. SSH carries the window
    /// updates that a long reply needs, and the news of a lost client, behind those requests.
    ///
    /// Returns `Ok` when no more requests can come, but the waiting ones deserve answers.
    pub async fn read_ahead(mut self, queue: mpsc::UnboundedSender<Waiting>) -> io::Result<()> {
        let capacity = READ_AHEAD / UNIT;
        let room = Arc::new(Semaphore::new(capacity));
        loop {
            let frame = match self.next().await {
                Ok(Some(frame)) => Ok(frame),
                Ok(None) => return Ok(()),
                Err(ReadError::Framing(error)) => Err(error),
                Err(ReadError::Io(error)) => return Err(error),
            };
            let units = match &frame {
                Ok(Frame::Message(bytes) | Frame::TooBig(bytes)) => bytes.len() / UNIT + 1,
                Err(_) => 1,
            };
            let wanted = room.clone().acquire_many_owned(units.min(capacity) as u32);
            let Ok(Ok(_room)) = tokio::time::timeout(STALL, wanted).await else {
                return Err(io::Error::other("the client sends but does not read"));
            };
            let is_last = frame.is_err();
            if queue.send(Waiting { frame, _room }).is_err() || is_last {
                return Ok(());
            }
        }
    }
}

/// The sending half of a session. Its calls wait while the client does not read.
pub struct Writer {
    output: Box<dyn AsyncWrite + Send + Unpin>,
    framing: Framing,
}

impl Writer {
    pub fn new(output: impl AsyncWrite + Send + Unpin + 'static) -> Self {
        Self {
            output: Box::new(output),
            framing: Framing::EndOfMessage,
        }
    }

    pub fn switch_to(&mut self, framing: Framing) {
        self.framing = framing;
    }

    /// Sends a part of a message that [`send`](Self::send) will complete.
    pub async fn send_part(&mut self, part: &str) -> io::Result<()> {
        self.output.write_all(&self.framed(part)).await
    }

    /// Sends a message, or the last part of one, in one write.
    pub async fn send(&mut self, message: &str) -> io::Result<()> {
        let mut bytes = self.framed(message);
        self.framing.finish(&mut bytes);
        self.output.write_all(&bytes).await?;
        self.output.flush().await
    }

    /// Tells the client that no more will come.
    pub async fn close(&mut self) -> io::Result<()> {
        self.output.shutdown().await
    }

    fn framed(&self, part: &str) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(part.len() + 32);
        self.framing.append(part, &mut bytes);
        bytes
    }
}
