//! Who sends a request: by HTTP Basic (RFC 7617), or else by client certificate.

use std::net::IpAddr;

use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parking_lot::Mutex;
use rustls::pki_types::CertificateDer;
use subtle::ConstantTimeEq;

use super::{Failure, Result};
use crate::identity::{LoginError, User, Users};
use crate::tree::Tag;

const TRANSPORT: &str = "restconf";
const CHALLENGE: &str = r#"Basic realm="osiris", charset="UTF-8""#;

/// The credentials of one connection.
pub struct Login {
    certificate: Option<CertificateDer<'static>>,
    /// The last `Authorization` that was good, empty for none, and its user. Requests that repeat
    /// it do not queue behind other connections' failed logins.
    last: Mutex<Option<(Vec<u8>, User)>>,
}

impl Login {
    /// The handshake has verified `certificate`.
    pub fn new(certificate: Option<CertificateDer<'static>>) -> Self {
        let last = Mutex::default();
        Self { certificate, last }
    }

    pub fn has_succeeded(&self) -> bool {
        self.last.lock().is_some()
    }

    pub async fn user(&self, users: &Users, headers: &HeaderMap, peer: IpAddr) -> Result<User> {
        let authorization = headers.get(header::AUTHORIZATION);
        let authorization = authorization.map_or(&[][..], HeaderValue::as_bytes);
        let known = self.recall(authorization);
        if let Some(user) = known.filter(|user| users.is_current(user)) {
            return Ok(user);
        }
        let user = match (authorization, &self.certificate) {
            ([], None) => Err(unauthorized(
                "log in with HTTP Basic or a client certificate",
            )),
            ([], Some(certificate)) => users
                .with_certificate(certificate, peer, TRANSPORT)
                .map_err(refusal),
            _ => with_basic(users, authorization, peer).await,
        }?;
        *self.last.lock() = Some((authorization.to_vec(), user.clone()));
        Ok(user)
    }

    fn recall(&self, authorization: &[u8]) -> Option<User> {
        let last = self.last.lock();
        let (good, user) = last.as_ref()?;
        bool::from(good.ct_eq(authorization)).then(|| user.clone())
    }
}

async fn with_basic(users: &Users, authorization: &[u8], peer: IpAddr) -> Result<User> {
    let pair = basic_pair(authorization).unwrap_or_default();
    let (name, password) = pair
        .split_once(':')
        .ok_or_else(|| unauthorized("the Authorization header is not HTTP Basic"))?;
    let outcome = users.with_password(name, password, peer, TRANSPORT).await;
    outcome.map_err(refusal)
}

fn refusal(error: LoginError) -> Failure {
    match error {
        LoginError::Denied | LoginError::Nameless => unauthorized(&error.to_string()),
        LoginError::Throttled => Failure::busy(StatusCode::TOO_MANY_REQUESTS, error.to_string()),
    }
}

fn basic_pair(authorization: &[u8]) -> Option<String> {
    let (scheme, token) = str::from_utf8(authorization).ok()?.split_once(' ')?;
    let token = scheme.eq_ignore_ascii_case("basic").then(|| token.trim())?;
    let pair = String::from_utf8(BASE64_STANDARD.decode(token).ok()?);
    // Python's `requests` sends Latin-1, whatever the challenge says.
    Some(pair.unwrap_or_else(|error| error.as_bytes().iter().map(|&b| char::from(b)).collect()))
}

fn unauthorized(message: &str) -> Failure {
    Failure::new(StatusCode::UNAUTHORIZED, Tag::AccessDenied, message).with_header((
        header::WWW_AUTHENTICATE,
        HeaderValue::from_static(CHALLENGE),
    ))
}
