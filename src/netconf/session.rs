//! One session, from the hellos to its end.

use std::sync::Arc;

use tokio::sync::mpsc;
use tokio::task::spawn_blocking;
use tokio::time::timeout;
use tracing::{Span, debug, warn};

use super::framing::Framing;
use super::registry::{Ending, Record};
use super::reply::{self, Part};
use super::transport::{LINGER, Link};
use super::wire::{Incoming, ReadError, Reader, Waiting, Writer};
use super::{Seat, Service, hello, request};
use crate::subscription::Subscriber;
use crate::tree::{Error, Format, Tag};

/// What the operations of a session can reach.
pub struct Session {
    pub service: Arc<Service>,
    pub record: Arc<Record>,
    pub framing: Framing,
    /// Its messages are sent between replies: one that is queued during a request follows the
    /// reply to that request.
    pub subscriber: Subscriber,
}

/// Serves a session to its end, and returns whether that was the client's wish.
pub async fn run(service: &Arc<Service>, seat: Seat, link: Link<'_>) -> bool {
    let record = service.registry.start(link.client, link.lost);
    let mut conversation = Conversation {
        service,
        record: &record,
        writer: link.writer,
    };
    let outcome = tokio::select! {
        outcome = conversation.hold(link.reader) => outcome,
        () = record.interrupt.cancelled() => Err(Ending::Dropped),
        () = service.identity.users.revoked(&record.client.user) => Err(Ending::Other),
    };
    let (service, ended) = (service.clone(), record.clone());
    let ending = outcome.err().unwrap_or(Ending::Dropped);
    let _ = off_the_runtime(move || service.registry.end(&ended, ending)).await;
    drop(seat);
    outcome.is_ok() || record.ending() == Some(Ending::Closed)
}

struct Conversation<'a> {
    service: &'a Arc<Service>,
    record: &'a Arc<Record>,
    writer: &'a mut Writer,
}

impl Conversation<'_> {
    /// Returns `Ok` when the client has ended its input and has had every answer.
    async fn hold(&mut self, mut reader: Reader) -> Result<(), Ending> {
        let framing = self.greet(&mut reader).await?;
        reader.switch_to(framing);
        self.writer.switch_to(framing);

        let (publisher, caller) = (self.service.publisher.clone(), self.record.caller.clone());
        let session = Arc::new(Session {
            service: self.service.clone(),
            record: self.record.clone(),
            framing,
            subscriber: Subscriber::new(publisher, caller, Format::Xml),
        });
        let (queue, requests) = mpsc::unbounded_channel();
        tokio::select! {
            Err(error) = reader.read_ahead(queue) => Err(lost(error)),
            outcome = self.serve(&session, requests) => outcome,
        }
    }

    async fn greet(&mut self, reader: &mut Reader) -> Result<Framing, Ending> {
        let limits = &self.service.limits;
        let ours = hello::message(&self.service.capabilities, self.record.id);
        let exchange = async {
            self.writer.send(&ours).await?;
            reader.next().await
        };
        let (error, ending) = match timeout(limits.login, exchange).await {
            Ok(Ok(Some(theirs))) => match hello::negotiate(&theirs, limits) {
                Ok(framing) => return Ok(framing),
                Err(error) => (error, Ending::BadHello),
            },
            Ok(Ok(None) | Err(ReadError::Io(_) | ReadError::Framing(_))) => {
                return Err(Ending::Dropped);
            }
            Err(_) => {
                let seconds = limits.login.as_secs();
                let message = format!(
                    "no hello that ends in ]]>]]> came within the login limit of {seconds} s"
                );
                (hello::refusal(&message), Ending::Timeout)
            }
        };
        self.say_why(&error).await;
        Err(ending)
    }

    async fn serve(
        &mut self,
        session: &Arc<Session>,
        mut requests: mpsc::UnboundedReceiver<Waiting>,
    ) -> Result<(), Ending> {
        let registry = &self.service.registry;
        loop {
            tokio::select! {
                request = requests.recv() => match request.map(|waiting| waiting.message) {
                    Some(Ok(message)) => self.answer(session.clone(), message).await?,
                    Some(Err(broken)) => {
                        registry.count(self.record, |traffic| &traffic.in_bad_rpcs);
                        self.say_why(&Error::new(Tag::MalformedMessage, broken.to_string())).await;
                        return Err(Ending::Other);
                    }
                    None => return Ok(()),
                },
                Some(notification) = session.subscriber.next() => {
                    self.writer.send(&notification.text()).await.map_err(lost)?;
                    registry.count(self.record, |traffic| &traffic.out_notifications);
                }
            }
        }
    }

    async fn answer(&mut self, session: Arc<Session>, message: Incoming) -> Result<(), Ending> {
        // While this is full the operation waits, so a slow reader costs a thread, not memory.
        let (sender, mut parts) = mpsc::channel(2);
        off_the_runtime(move || request::answer(&session, message, sender));
        loop {
            match parts.recv().await.ok_or(Ending::Other)? {
                Part::More(text) => self.writer.send_part(&text).await.map_err(lost)?,
                Part::Last(text) => break self.writer.send(&text).await.map_err(lost)?,
            }
        }
        self.record.ending().map_or(Ok(()), Err)
    }

    /// Tells the client and the log why the session is about to end.
    async fn say_why(&mut self, error: &Error) {
        warn!(cause = ?error.message, "session {} cannot go on", self.record.id);
        let _ = timeout(LINGER, self.writer.send(&reply::unsolicited(error))).await;
    }
}

fn lost(error: std::io::Error) -> Ending {
    debug!("the transport failed: {error}");
    Ending::Dropped
}

fn off_the_runtime(job: impl FnOnce() + Send + 'static) -> tokio::task::JoinHandle<()> {
    let span = Span::current();
    spawn_blocking(move || span.in_scope(job))
}
