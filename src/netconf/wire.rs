//! Whole messages in and out of a transport.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, Bytes};
use futures_util::stream::BoxStream;
use futures_util::{Stream, StreamExt};
use tokio::io::{AsyncWrite, AsyncWriteExt};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::timeout;

use super::Service;
use super::framing::{Decoder, Frame, Framing, FramingError};
use crate::budget::Claim;
use crate::limits::Limits;
use crate::tree::{Error, Tag};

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
pub struct Reader {
    input: BoxStream<'static, io::Result<Bytes>>,
    unread: Bytes,
    decoder: Decoder,
    /// For the message in the decoder.
    claim: Claim,
    limits: Limits,
}

/// A message from the client.
pub struct Incoming {
    /// Only its start, if it is refused.
    pub bytes: Vec<u8>,
    pub refusal: Option<Error>,
    /// To be kept for as long as anything that was made from the bytes.
    pub claim: Claim,
}

/// A request that was read ahead of its turn.
pub struct Waiting {
    pub message: Result<Incoming, FramingError>,
    _room: OwnedSemaphorePermit,
}

impl Reader {
    pub fn new(
        input: impl Stream<Item = io::Result<Bytes>> + Send + 'static,
        service: &Service,
    ) -> Self {
        Self {
            input: input.boxed(),
            unread: Bytes::new(),
            decoder: Decoder::new(service.limits.message_bytes),
            claim: service.budget.claim(),
            limits: service.limits,
        }
    }

    pub fn switch_to(&mut self, framing: Framing) {
        self.decoder.switch_to(framing);
    }

    /// `None` when the client has no more to say.
    pub async fn next(&mut self) -> Result<Option<Incoming>, ReadError> {
        loop {
            if let Some(message) = self.decode()? {
                return Ok(Some(message));
            }
            // Half of a large message takes room from others, so it may not stay for ever.
            let patience = self.limits.login;
            let read = if self.claim.is_large() {
                timeout(patience, self.input.next()).await
            } else {
                Ok(self.input.next().await)
            };
            self.unread = match read {
                Ok(Some(bytes)) => bytes?,
                Ok(None) => return Ok(None),
                Err(_) => {
                    let cause = format!("the message stalled for {patience:?} (--login-timeout)");
                    return Ok(Some(self.deny(cause)));
                }
            };
            if let Err(spent) = unless_stalled(self.claim.may_grow()).await? {
                return Ok(Some(self.deny(spent.to_string())));
            }
        }
    }

    /// The next message in what has been read.
    fn decode(&mut self) -> Result<Option<Incoming>, FramingError> {
        let mut unread = &self.unread[..];
        let frame = self.decoder.decode(&mut unread)?;
        self.unread.advance(self.unread.len() - unread.len());
        Ok(match frame {
            Some(Frame::Message(bytes)) => Some(self.incoming(bytes, None)),
            Some(Frame::TooBig(head)) => {
                let limit = self.limits.message_bytes;
                let cause = format!("the message limit of {limit} bytes is exceeded");
                Some(self.incoming(head, Some(Error::new(Tag::TooBig, cause))))
            }
            None => {
                self.claim.resize(self.decoder.held());
                None
            }
        })
    }

    fn deny(&mut self, cause: String) -> Incoming {
        let head = self.decoder.abandon();
        self.incoming(head, Some(Error::new(Tag::ResourceDenied, cause)))
    }

    fn incoming(&mut self, bytes: Vec<u8>, refusal: Option<Error>) -> Incoming {
        self.claim.resize(bytes.len() + UNIT);
        Incoming {
            bytes,
            refusal,
            claim: self.claim.take(),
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
            let message = match self.next().await {
                Ok(Some(message)) => Ok(message),
                Ok(None) => return Ok(()),
                Err(ReadError::Framing(error)) => Err(error),
                Err(ReadError::Io(error)) => return Err(error),
            };
            let units = message.as_ref().map_or(0, |it| it.bytes.len()) / UNIT + 1;
            let wanted = room.clone().acquire_many_owned(units.min(capacity) as u32);
            let _room = unless_stalled(wanted).await?.map_err(io::Error::other)?;
            let is_last = message.is_err();
            if queue.send(Waiting { message, _room }).is_err() || is_last {
                return Ok(());
            }
        }
    }
}

/// Waits for something that comes about as the client's earlier requests are answered.
async fn unless_stalled<T>(room: impl Future<Output = T>) -> io::Result<T> {
    let outcome = timeout(STALL, room).await;
    outcome.map_err(|_| io::Error::other("the client sends but does not read"))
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
