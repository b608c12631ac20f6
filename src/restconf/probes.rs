//! `/metrics` and `/health`, for those who watch over the router.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::json;
use tokio::time::timeout;

use super::{Request, Service, blocking, media, typed_response};
use crate::metrics;

/// An engine that is silent for this long is about to lose adjacencies.
const PATIENCE: Duration = Duration::from_secs(5);

pub async fn metrics(
    State(service): State<Arc<Service>>,
    request: axum::extract::Request,
) -> Response {
    let (head, _) = request.into_parts();
    let format = media::error_format(&head.headers);
    let text = async {
        let request = Request::admit(service, head).await?;
        blocking(move || Ok(metrics::render(request.datastore(), &request.caller)?)).await
    };
    match text.await {
        Ok(text) => typed_response(metrics::MEDIA_TYPE, text),
        Err(failure) => failure.into_response(format),
    }
}

/// It needs no login, and so tells nothing of the network.
pub async fn health(State(service): State<Arc<Service>>) -> Response {
    let probe = async {
        // One at a time, so that a stuck engine holds only one thread.
        let turn = service.probing.clone().lock_owned().await;
        let datastore = service.datastore.clone();
        blocking(move || {
            metrics::probe(&datastore);
            drop(turn);
            Ok(())
        })
        .await
    };
    let (code, body) = if !matches!(timeout(PATIENCE, probe).await, Ok(Ok(()))) {
        let body = json!({"status": "fail", "output": "the engine does not answer"});
        (StatusCode::SERVICE_UNAVAILABLE, body)
    } else if service.datastore.store_is_failing() {
        // The router still routes, and a restart would not help.
        let body = json!({"status": "warn", "output": "the last write to the store failed"});
        (StatusCode::OK, body)
    } else {
        (StatusCode::OK, json!({"status": "pass"}))
    };
    (code, typed_response("application/json", body.to_string())).into_response()
}
