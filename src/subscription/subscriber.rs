//! What a protocol holds for one client: the way to subscribe, and the messages that result.

use std::sync::Arc;

use jiff::Timestamp;
use tokio::sync::{Notify, watch};
use tokio_util::sync::CancellationToken;

use super::delivery::{Delivery, Style, Subscription};
use super::operations::check_feasible;
use super::outbox::Outbox;
use super::refusal::{Reason, with_hints_of};
use super::stream::Cursor;
use super::terms::{Subject, Terms, bad_time, check_stream};
use super::{Message, Publisher, SubscriptionId, on_change, periodic, stream};
use crate::datastore::{Caller, Protocol, Selector};
use crate::tree::{Branch, Error, Format, Layer, Result, Tag, Writer};

/// A subscription in the manner of RFC 5277, which RESTCONF's event streams share.
pub struct StreamRequest<'a> {
    pub stream: &'a str,
    pub filter: Option<Selector>,
    pub start: Option<Timestamp>,
    pub stop: Option<Timestamp>,
}

/// A NETCONF session or one RESTCONF event stream. Dropping it ends its subscriptions.
pub struct Subscriber {
    publisher: Arc<Publisher>,
    caller: Caller,
    format: Format,
    outbox: Arc<Outbox>,
}

impl Subscriber {
    /// Messages are in `format`, unless a subscription asks for another encoding.
    pub fn new(publisher: Arc<Publisher>, caller: Caller, format: Format) -> Self {
        let limit = publisher.datastore.limits().subscriber_queue_bytes;
        Self {
            publisher,
            caller,
            format,
            outbox: Arc::new(Outbox::new(limit)),
        }
    }

    /// The next message, or `None` while there is neither a message nor a subscription.
    /// Subscriptions become active with the first call. It is safe to cancel.
    pub async fn next(&self) -> Option<Message> {
        self.outbox.take().await
    }

    /// Whether all its subscriptions have ended.
    pub fn is_finished(&self) -> bool {
        self.outbox.members().is_empty()
    }

    /// Ends its subscriptions, and drops what they have queued.
    pub fn close(&self) {
        self.subscriptions()
            .for_each(|it| self.publisher.remove(&it, None));
        self.outbox.discard(|_| true);
    }

    /// Starts the only subscription that it can then have.
    pub fn subscribe(&self, request: StreamRequest<'_>) -> Result<()> {
        match self.subscriptions().next() {
            Some(other) if other.style == Style::Plain => {
                let message = "this session already has a subscription";
                return Err(Error::new(Tag::OperationFailed, message).in_layer(Layer::Protocol));
            }
            Some(_) => return Err(mixed_styles()),
            None => check_stream(request.stream)?,
        }
        self.check_times(request.start, request.stop)?;
        let terms = Terms {
            subject: Subject::Stream {
                replay_from: request.start,
            },
            selection: request.filter.map(Into::into),
            stop: request.stop,
            format: self.format,
        };
        self.start(Style::Plain, terms).map(drop)
    }

    /// Runs `establish-subscription` and returns its output. RESTCONF gives the `uri` where the
    /// messages can be read. It blocks while a datastore is read.
    pub fn establish(&self, input: &Branch, uri: Option<&str>) -> Result<Branch> {
        let root = self.publisher.datastore.root();
        let operation = root.expect_child("ietf-subscribed-notifications:establish-subscription");
        let explain = |error| with_hints_of(operation, input.has("datastore"), error);
        let terms = self.agree_on(input).map_err(explain)?;
        let log = &self.publisher.log;
        let earliest = log.aged().unwrap_or(log.created);
        let is_revised = matches!(terms.subject, Subject::Stream { replay_from: Some(start) } if start < earliest);
        let id = self.start(
            Style::Dynamic {
                uri: uri.map(Into::into),
            },
            terms,
        )?;
        Ok(Writer::build(operation.expect_child("output"), |out| {
            out.leaf("id", id.0);
            out.optional_leaf("replay-start-time-revision", is_revised.then_some(earliest));
            out.optional_leaf("uri", uri);
        }))
    }

    fn agree_on(&self, input: &Branch) -> Result<Terms> {
        if self
            .subscriptions()
            .next()
            .is_some_and(|other| other.style == Style::Plain)
        {
            return Err(mixed_styles());
        }
        let datastore = &self.publisher.datastore;
        // It is checked again at the start, but a refusal should not wait for a read.
        self.publisher.table.lock().check_room(datastore.limits())?;
        let terms = Terms::of(
            input,
            self.format,
            datastore,
            &datastore.access(&self.caller),
        )?;
        if self.caller.protocol == Protocol::Netconf && terms.format != Format::Xml {
            return Err(Reason::EncodingUnsupported.refuse("NETCONF carries only XML"));
        }
        check_feasible(datastore, &self.caller, &terms).map(|()| terms)
    }

    fn start(&self, style: Style, terms: Terms) -> Result<SubscriptionId> {
        let (publisher, terms) = (&self.publisher, Arc::new(terms));
        let make = |id| Subscription {
            id,
            style,
            caller: self.caller.clone(),
            outbox: self.outbox.clone(),
            root: publisher.datastore.root(),
            terms: watch::Sender::new(terms.clone()),
            resync: Notify::new(),
            ended: CancellationToken::new(),
            is_suspended: false.into(),
            sent: 0.into(),
            excluded: 0.into(),
        };
        match terms.subject.clone() {
            Subject::Stream { replay_from } => {
                let cursor = Cursor::new(&publisher.log, replay_from);
                publisher.launch(make, |delivery| stream::run(delivery, cursor))
            }
            Subject::Periodic(..) => {
                publisher.launch(make, |delivery| until_stop_time(delivery, periodic::run))
            }
            Subject::OnChange(source, on_change) => {
                let follower = publisher.feeds.follow(&self.caller, source, &terms);
                let run = |delivery| on_change::run(delivery, on_change, follower);
                publisher.launch(make, |delivery| until_stop_time(delivery, run))
            }
        }
    }

    /// RFC 5277 section 2.1.1, and RFC 8040 sections 4.8.7 and 4.8.8.
    fn check_times(&self, start: Option<Timestamp>, stop: Option<Timestamp>) -> Result<()> {
        let (start_name, stop_name) = match self.caller.protocol {
            Protocol::Restconf => ("start-time", "stop-time"),
            _ => ("startTime", "stopTime"),
        };
        match (start, stop) {
            (None, Some(_)) => Err(Error::new(
                Tag::MissingElement,
                format!("'{stop_name}' needs '{start_name}'"),
            )
            .in_layer(Layer::Protocol)
            .with_info("bad-element", start_name)),
            (Some(start), _) if start > Timestamp::now() => {
                Err(bad_time(start_name, "is in the future"))
            }
            (Some(start), Some(stop)) if stop < start => {
                Err(bad_time(stop_name, &format!("is before '{start_name}'")))
            }
            (Some(start), Some(stop))
                if stop == start && self.caller.protocol == Protocol::Restconf =>
            {
                Err(bad_time(
                    stop_name,
                    &format!("must be later than '{start_name}'"),
                ))
            }
            _ => Ok(()),
        }
    }

    fn subscriptions(&self) -> impl Iterator<Item = Arc<Subscription>> {
        self.outbox
            .members()
            .into_iter()
            .filter_map(|id| self.publisher.find(id))
    }
}

impl Drop for Subscriber {
    fn drop(&mut self) {
        self.close();
    }
}

/// RFC 8640 section 3.
fn mixed_styles() -> Error {
    let message = "one session cannot use both create-subscription and establish-subscription";
    Error::new(Tag::OperationNotSupported, message)
}

async fn until_stop_time<Task: Future>(delivery: Delivery, run: impl FnOnce(Delivery) -> Task) {
    let subscription = delivery.subscription.clone();
    tokio::select! {
        biased;
        () = subscription.expired() => {}
        _ = run(delivery) => {}
    }
}
