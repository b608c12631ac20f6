//! Receiving the body of a request, within the limits.

use std::ops::Deref;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::http::{HeaderMap, StatusCode, header};
use http_body_util::BodyExt;
use tokio::time::timeout;

use super::{Failure, Result, Service};
use crate::budget::Claim;
use crate::limits::Limits;
use crate::tree::{Error, Tag};

/// How long the body of a refused request is still read.
const LINGER: Duration = Duration::from_secs(5);

/// A whole body, which counts as pending until it is dropped.
pub struct Received {
    bytes: Vec<u8>,
    _claim: Claim,
}

impl Deref for Received {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

/// A body that is still with the client.
pub struct Upload {
    body: Body,
    /// The client sends nothing until the first read asks for it (RFC 9110 section 10.1.1).
    is_held_back: bool,
}

impl Upload {
    pub fn new(headers: &HeaderMap, body: Body) -> Self {
        let is_held_back = headers.contains_key(header::EXPECT);
        Self { body, is_held_back }
    }

    pub async fn read(&mut self, service: &Service) -> Result<Received> {
        let limits = service.datastore.limits();
        let (mut bytes, mut claim) = (Vec::new(), service.budget.claim());
        loop {
            let announced = self.body.size_hint().lower();
            if announced.saturating_add(bytes.len() as u64) > limits.message_bytes as u64 {
                return Err(too_big(limits));
            }
            self.is_held_back = false;
            let frame = timeout(limits.login, self.body.frame()).await;
            let Some(frame) = frame.map_err(|_| stalled(limits))? else {
                return Ok(Received {
                    bytes,
                    _claim: claim,
                });
            };
            let frame = frame.map_err(|cause| {
                Error::new(
                    Tag::MalformedMessage,
                    format!("the body is cut short: {cause}"),
                )
            })?;
            bytes.extend_from_slice(frame.data_ref().map_or(&[], |data| data));
            claim.resize(bytes.len());
            if let Err(spent) = claim.may_grow().await {
                return Err(Failure::busy(
                    StatusCode::SERVICE_UNAVAILABLE,
                    spent.to_string(),
                ));
            }
        }
    }

    /// Closing while a client still sends would reset the connection, and lose the reply.
    pub fn discard_rest(mut self) {
        if !self.is_held_back && !self.body.is_end_stream() {
            let drain = async move { while let Some(Ok(_)) = self.body.frame().await {} };
            tokio::spawn(timeout(LINGER, drain));
        }
    }
}

fn too_big(limits: &Limits) -> Failure {
    let message = format!(
        "the message limit of {} bytes is exceeded",
        limits.message_bytes
    );
    Error::new(Tag::TooBig, message).into()
}

fn stalled(limits: &Limits) -> Failure {
    let message = format!("the body stalled for {:?} (--login-timeout)", limits.login);
    Failure::new(StatusCode::REQUEST_TIMEOUT, Tag::MalformedMessage, message)
}
