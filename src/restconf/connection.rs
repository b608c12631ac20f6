//! From TCP connections to HTTP requests, within the limits on peers.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use axum::Router;
use axum::body::Body;
use axum::http::{HeaderValue, Request, StatusCode, header};
use axum::response::Response;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::service::{Service as _, service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use hyper_util::service::TowerToHyperService;
use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, sleep_until, timeout, timeout_at};
use tracing::{Instrument, debug, warn};

use super::login::Login;
use super::{Failure, Result, Service};
use crate::limits::Limits;
use crate::tcp;

/// Bytes in the line and the headers of one request.
const HEAD_BYTES: u32 = 64 << 10;
/// Requests at once on one HTTP/2 connection.
const STREAMS: u32 = 256;
/// How long a peer gets to take the last bytes of a connection.
const LINGER: Duration = Duration::from_secs(5);

/// The other end of a connection.
pub struct Peer {
    pub address: SocketAddr,
    pub local_address: SocketAddr,
    pub login: Login,
    /// `None` past the session limit.
    seat: Option<OwnedSemaphorePermit>,
    activity: Mutex<Activity>,
}

struct Activity {
    requests: usize,
    last_ended: Instant,
}

/// Serves HTTP/1.1 and HTTP/2 over TLS for ever. Dropping the future ends all connections.
pub async fn listen(service: Arc<Service>, listener: TcpListener) {
    let (router, limits) = (service.clone().router(), *service.datastore.limits());
    let connection = |stream, peer| {
        let outcome = serve(service.clone(), router.clone(), stream);
        async move {
            if let Err(error) = outcome.await {
                debug!(%peer, "a RESTCONF connection ended: {error:#}");
            }
        }
    };
    tcp::accept(listener, limits, b"", connection).await;
}

async fn serve(service: Arc<Service>, router: Router, stream: TcpStream) -> anyhow::Result<()> {
    let limits = service.datastore.limits();
    let login_deadline = Instant::now() + limits.login;
    let (address, local_address) = (
        tcp::prepare(&stream, limits.keepalive)?,
        stream.local_addr()?,
    );
    let handshake = timeout_at(login_deadline, service.tls.accept(stream)).await;
    let stream = handshake.context("no handshake in time")??;
    let chain = stream.get_ref().1.peer_certificates().unwrap_or_default();
    let peer = Arc::new(Peer {
        address,
        local_address,
        login: Login::new(chain.first().cloned()),
        seat: service.seats.clone().try_acquire_owned().ok(),
        activity: Mutex::new(Activity {
            requests: 0,
            last_ended: Instant::now(),
        }),
    });

    let router = TowerToHyperService::new(router);
    let handler = service_fn(|request| respond(&router, peer.clone(), request));
    let builder = builder(limits);
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), handler));
    tokio::select! {
        outcome = connection.as_mut() => return outcome.map_err(|error| anyhow!(error)),
        () = peer.outstays(login_deadline, limits.login) => {}
    }
    if !peer.login.has_succeeded() {
        bail!("no login in time");
    }
    connection.as_mut().graceful_shutdown();
    let _ = timeout(LINGER, connection).await;
    Ok(())
}

fn builder(limits: &Limits) -> Builder<TokioExecutor> {
    let mut builder = Builder::new(TokioExecutor::new());
    builder
        .http1()
        // `Peer::outstays` does this for both versions, without a timer for each request.
        .header_read_timeout(None)
        .max_buf_size(HEAD_BYTES as usize)
        .http2()
        .timer(TokioTimer::new())
        .keep_alive_interval(limits.keepalive)
        .keep_alive_timeout(limits.keepalive * tcp::KEEPALIVE_MISSES)
        .max_header_list_size(HEAD_BYTES)
        .max_concurrent_streams(STREAMS);
    builder
}

fn respond(
    router: &TowerToHyperService<Router>,
    peer: Arc<Peer>,
    mut request: Request<Incoming>,
) -> impl Future<Output = Result<Response, Infallible>> + use<> {
    // Compression can end in a 406, which must not follow a change that was made.
    if !request.method().is_safe() {
        request.headers_mut().remove(header::ACCEPT_ENCODING);
    }
    request.extensions_mut().insert(peer.clone());
    let (busy, response) = (Busy::new(peer), router.call(request));
    // HTTP/2 answers each request in a task of its own.
    let response = response.in_current_span();
    async move {
        let mut response = response.await?;
        if response.status() == StatusCode::NOT_MODIFIED {
            // axum gives the length of the empty body, which would be read as the resource's.
            response.headers_mut().remove(header::CONTENT_LENGTH);
        }
        let headers = response.headers_mut();
        // State changes under an unchanged ETag, so a cache must not even keep a reply.
        let never = HeaderValue::from_static("no-cache, no-store");
        headers.insert(header::CACHE_CONTROL, never);
        if busy.0.seat.is_none() {
            headers.insert(header::CONNECTION, HeaderValue::from_static("close"));
        }
        Ok(response.map(|body| busy.until_end_of(body)))
    }
}

impl Peer {
    pub fn check_seated(&self, limits: &Limits) -> Result<()> {
        if self.seat.is_some() {
            return Ok(());
        }
        let message = format!("the session limit of {} is reached", limits.sessions);
        warn!(peer = %self.address, "refused: {message}");
        Err(Failure::busy(StatusCode::SERVICE_UNAVAILABLE, message))
    }

    /// Completes when nobody has logged in by `deadline`, or later when the connection has had no
    /// request for `patience`.
    async fn outstays(&self, mut deadline: Instant, patience: Duration) {
        loop {
            sleep_until(deadline).await;
            deadline = match *self.activity.lock() {
                Activity {
                    requests: 0,
                    last_ended,
                } => last_ended + patience,
                _ => Instant::now() + patience,
            };
            if !self.login.has_succeeded() || deadline <= Instant::now() {
                return;
            }
        }
    }
}

/// Counts a request as under way.
struct Busy(Arc<Peer>);

impl Busy {
    fn new(peer: Arc<Peer>) -> Self {
        peer.activity.lock().requests += 1;
        Self(peer)
    }

    fn until_end_of(self, body: Body) -> Body {
        // Of the adapters that can own something, only this one keeps the body's length.
        Body::new(body.map_err(move |error| {
            let _held = &self;
            error
        }))
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        let mut activity = self.0.activity.lock();
        activity.requests -= 1;
        activity.last_ended = Instant::now();
    }
}
