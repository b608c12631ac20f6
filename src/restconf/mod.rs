//! RESTCONF (RFC 8040) over HTTPS, with YANG Patch (RFC 8072) and the NMDA resources (RFC 8527).
//!
//! A request is authenticated, its URL becomes a [`Resource`], and the module for that resource
//! and method translates it into a call on the datastore. A call that may block runs off the async
//! threads.

mod conditional;
mod connection;
mod discovery;
mod edit;
mod events;
mod failure;
mod fields;
mod login;
mod media;
mod monitoring;
mod openapi;
mod operation;
mod page;
mod probes;
mod query;
mod read;
mod reply;
mod request;
mod resource;
mod upload;
mod yang_patch;

use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderValue, Method, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use bytes::Bytes;
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;
use tower_http::CompressionLevel;
use tower_http::compression::predicate::{NotForContentType, SizeAbove};
use tower_http::compression::{CompressionLayer, Predicate};

pub use connection::listen;
#[cfg(any(test, feature = "fuzz"))]
pub use {read::get_without_http, yang_patch::try_patch};

use crate::budget::Budget;
use crate::datastore::Datastore;
use crate::identity::{ClientCertificate, Identity, Users};
use crate::subscription::Publisher;
use crate::tree::Format;
use failure::{Failure, Result};
use request::Request;
use resource::Resource;
use upload::Upload;

/// The path of the API resource.
const ROOT: &str = "/restconf";
const MODULE: &str = "ietf-restconf";
const NAMESPACE: &str = "urn:ietf:params:xml:ns:yang:ietf-restconf";
/// Compressing fewer bytes than this saves less time than it takes.
const SMALLEST_COMPRESSED: u64 = 4 << 10;

/// What the connections of one router share.
pub struct Service {
    datastore: Arc<Datastore>,
    publisher: Arc<Publisher>,
    budget: Arc<Budget>,
    established: events::Established,
    users: Arc<Users>,
    tls: TlsAcceptor,
    /// A seat for each connection.
    seats: Arc<Semaphore>,
    /// A seat for each large reply on its way, which holds a thread for as long as its client takes.
    streaming: Arc<Semaphore>,
    openapi: OnceLock<Bytes>,
    /// Held while the engine is asked for a sign of life.
    probing: Arc<tokio::sync::Mutex<()>>,
}

impl Service {
    /// Also adds `restconf-state` to the datastore.
    pub fn new(
        identity: &Identity,
        datastore: Arc<Datastore>,
        publisher: Arc<Publisher>,
        budget: Arc<Budget>,
    ) -> anyhow::Result<Arc<Self>> {
        let mut tls = identity.tls.server_config(ClientCertificate::Optional)?;
        tls.alpn_protocols = ["h2", "http/1.1", "http/1.0"].map(Vec::from).into();
        let sessions = datastore.limits().sessions;
        let log_created = publisher.log_creation_time();
        datastore.attach(Arc::new(monitoring::Monitoring { log_created }));
        Ok(Arc::new(Self {
            datastore,
            publisher,
            budget,
            established: events::Established::default(),
            users: identity.users.clone(),
            tls: Arc::new(tls).into(),
            seats: Arc::new(Semaphore::new(sessions)),
            streaming: Arc::new(Semaphore::new(sessions)),
            openapi: OnceLock::new(),
            probing: Arc::default(),
        }))
    }

    fn router(self: Arc<Self>) -> Router {
        let compression = CompressionLayer::new()
            .quality(CompressionLevel::Fastest)
            .compress_when(SizeAbove::new(SMALLEST_COMPRESSED).and(NotForContentType::SSE));
        // The routes of RESTCONF are the schema's, so `Resource` finds them.
        Router::new()
            .route("/health", get(probes::health))
            .route("/metrics", get(probes::metrics))
            .route("/.well-known/host-meta", get(discovery::host_meta))
            .fallback(handle)
            .layer(compression)
            .with_state(self)
    }
}

async fn handle(State(service): State<Arc<Service>>, request: axum::extract::Request) -> Response {
    let (head, body) = request.into_parts();
    let mut upload = Upload::new(&head.headers, body);
    let format = media::error_format(&head.headers);
    let outcome = async { answer(Request::admit(service, head).await?, &mut upload).await };
    let response = outcome.await;
    upload.discard_rest();
    response.unwrap_or_else(|failure| failure.into_response(format))
}

async fn answer(request: Request, upload: &mut Upload) -> Result<Response> {
    let resource = Resource::find(request.datastore().root(), request.head.uri.path())?;
    let method = request.head.method.clone();
    if method == Method::OPTIONS {
        request.query()?.finish()?;
        return Ok(options(&resource));
    }
    resource.check_method(&method)?;
    match resource {
        Resource::Api => discovery::api(&request),
        Resource::Operations => discovery::operations(&request),
        Resource::LibraryVersion => discovery::library_version(&request),
        Resource::Module(text) => discovery::module(&request, text),
        Resource::Page(file) => Ok(file.into_response()),
        Resource::OpenApi => openapi::serve(request).await,
        Resource::Stream(format) => events::read_stream(request, format).await,
        Resource::Subscription(token) => events::read_subscription(&request, &token),
        Resource::Operation(path) => operation::invoke(request, path, upload).await,
        Resource::Data(data) if method.is_safe() => read::get(request, data).await,
        Resource::Data(data) if method == Method::PATCH && request.has_yang_patch() => {
            yang_patch::patch(request, data, upload).await
        }
        Resource::Data(data) => edit::change(request, data, upload).await,
    }
}

/// It depends on the schema alone, so it tells nobody what exists.
fn options(resource: &Resource) -> Response {
    let headers = [
        (header::ALLOW, HeaderValue::from_static(resource.methods())),
        media::accept_patch(),
    ];
    (StatusCode::OK, headers).into_response()
}

/// A `200 OK` that holds YANG data.
fn data_response(format: Format, body: impl Into<Body>) -> Response {
    typed_response(media::data_type(format), body)
}

fn typed_response(media_type: &'static str, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    let media_type = HeaderValue::from_static(media_type);
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, media_type);
    response
}

/// Runs work that may block, as all writing and all reading of state may.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let outcome = tokio::task::spawn_blocking(work).await;
    outcome.unwrap_or_else(|_| Err(Failure::internal()))
}
