//! Notifications as server-sent events (RFC 8040 section 6, RFC 8650).

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::{Method, StatusCode};
use axum::response::Response;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use futures_util::stream;
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::query::Query;
use super::{Failure, Request, Result, Service, blocking, media, typed_response};
use crate::datastore::Selector;
use crate::subscription::{STREAM, StreamRequest, Subscriber, parse_time};
use crate::tree::{Branch, Format, Path, Tag, XPath};

const EVENT_STREAM: &str = "text/event-stream";
/// The last segment of a stream's URL.
pub const ENCODINGS: [(&str, Format); 2] = [("json", Format::Json), ("xml", Format::Xml)];

/// The established subscriptions, by the last segment of their URIs.
#[derive(Default)]
pub struct Established(Mutex<HashMap<String, Entry>>);

struct Entry {
    user: Arc<str>,
    /// Until a GET takes it.
    unread: Option<Receiver>,
}

/// A subscriber that is closed when this is dropped, or when its user is removed.
struct Receiver {
    subscriber: Arc<Subscriber>,
    _in_use: DropGuard,
}

impl Receiver {
    /// `then` runs once it is closed. A task does the watching, because nothing polls the body
    /// of a client that has stopped reading.
    fn new(
        request: &Request,
        format: Format,
        then: impl FnOnce(&Service) + Send + 'static,
    ) -> Self {
        let (service, user) = (request.service.clone(), request.user.clone());
        let subscriber = Subscriber::new(service.publisher.clone(), request.caller.clone(), format);
        let (subscriber, dropped) = (Arc::new(subscriber), CancellationToken::new());
        let receiver = Self {
            subscriber: subscriber.clone(),
            _in_use: dropped.clone().drop_guard(),
        };
        tokio::spawn(async move {
            dropped
                .run_until_cancelled(service.users.revoked(&user))
                .await;
            subscriber.close();
            then(&service);
        });
        receiver
    }

    fn into_response(self, keepalive: Duration) -> Response {
        let events = stream::unfold(self, move |receiver| async move {
            let text = match timeout(keepalive, receiver.subscriber.next()).await {
                // Only a value in XML can hold a line break, and it means the same as a reference.
                Ok(message) => format!("data: {}\n\n", message?.text().replace('\n', "&#10;")),
                // A comment, so that proxies leave an idle stream open.
                Err(_) => ":\n\n".to_owned(),
            };
            Some((Ok::<_, Infallible>(text), receiver))
        });
        typed_response(EVENT_STREAM, Body::from_stream(events))
    }
}

/// The encoding of the stream at `path`, which follows `/restconf/streams`.
pub fn find_stream(path: &str) -> Option<Format> {
    let (stream, encoding) = path.strip_prefix('/')?.split_once('/')?;
    let (_, format) = ENCODINGS.iter().find(|(name, _)| *name == encoding)?;
    (stream == STREAM).then_some(*format)
}

/// GET or HEAD of the event stream. It takes the same right as `create-subscription`.
pub async fn read_stream(request: Request, format: Format) -> Result<Response> {
    media::check_accepted(&request.head.headers, &[EVENT_STREAM])?;
    let (root, limits) = (request.datastore().root(), *request.datastore().limits());
    let operation = Path::from(root.expect_child("notifications:create-subscription"));
    request
        .datastore()
        .access(&request.caller)
        .check_operation(&operation)?;

    let mut query = request.query()?;
    let (start, stop) = (
        time(&mut query, "start-time")?,
        time(&mut query, "stop-time")?,
    );
    let filter = query.take("filter");
    query.finish()?;
    let filter = match filter {
        Some(text) => Some(blocking(move || Ok(XPath::parse_json(root, &text, &limits)?)).await?),
        None => None,
    };
    let receiver = Receiver::new(&request, format, |_| {});
    receiver.subscriber.subscribe(StreamRequest {
        stream: STREAM,
        filter: filter.map(Selector::XPath),
        start,
        stop,
    })?;
    Ok(receiver.into_response(limits.keepalive))
}

fn time(query: &mut Query, name: &'static str) -> Result<Option<jiff::Timestamp>> {
    // A plus that was not percent-encoded has become a space.
    let text = query.take(name).map(|text| text.replace(' ', "+"));
    Ok(text.map(|text| parse_time(name, &text)).transpose()?)
}

/// Runs `establish-subscription`. The subscription then waits a while for a GET of its URI.
pub fn establish(request: &Request, input: &Branch) -> Result<Branch> {
    // RFC 8650 section 9: the URI should not be predictable.
    let mut random = [0; 18];
    getrandom::fill(&mut random).map_err(|_| Failure::internal())?;
    let token = BASE64_URL_SAFE_NO_PAD.encode(random);
    let uri = format!("{}/subscriptions/{token}", request.root_url());

    let format = media::content_type(&request.head.headers).map_or(Format::Json, |(_, it)| it);
    let key = token.clone();
    let receiver = Receiver::new(request, format, move |service| {
        service.established.0.lock().remove(&key);
    });
    let output = receiver.subscriber.establish(input, Some(&uri))?;
    let entry = Entry {
        user: request.caller.user.clone(),
        unread: Some(receiver),
    };
    let service = request.service.clone();
    service.established.0.lock().insert(token.clone(), entry);
    tokio::spawn(async move {
        sleep(service.datastore.limits().login).await;
        let mut entries = service.established.0.lock();
        if entries
            .get(&token)
            .is_some_and(|entry| entry.unread.is_some())
        {
            entries.remove(&token);
        }
    });
    Ok(output)
}

/// GET or HEAD of an established subscription's URI.
pub fn read_subscription(request: &Request, token: &str) -> Result<Response> {
    media::check_accepted(&request.head.headers, &[EVENT_STREAM])?;
    request.query()?.finish()?;
    let mut entries = request.service.established.0.lock();
    let entry = entries.get_mut(token).filter(|entry| {
        let is_live = |unread: &Receiver| !unread.subscriber.is_finished();
        entry.user == request.caller.user && entry.unread.as_ref().is_none_or(is_live)
    });
    let entry = entry.ok_or_else(|| Failure::not_found("you have no such subscription"))?;
    if request.head.method == Method::HEAD && entry.unread.is_some() {
        return Ok(typed_response(EVENT_STREAM, Body::empty()));
    }
    let receiver = entry.unread.take().ok_or_else(|| {
        let message = "this subscription is already being read";
        Failure::new(StatusCode::CONFLICT, Tag::InUse, message)
    })?;
    Ok(receiver.into_response(request.datastore().limits().keepalive))
}
