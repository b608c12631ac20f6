//! A request of a known user.

use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderValue, Method, StatusCode, header};

use super::connection::Peer;
use super::media::{self, Payload};
use super::query::Query;
use super::{Failure, ROOT, Result, Service};
use crate::datastore::{Caller, Datastore, Protocol};
use crate::identity::User;
use crate::tree::{Element, Error, Format, Tag};

pub struct Request {
    pub service: Arc<Service>,
    pub head: Parts,
    pub user: User,
    pub caller: Caller,
    peer: Arc<Peer>,
}

impl Request {
    /// Fails unless the request is a user's.
    pub async fn admit(service: Arc<Service>, mut head: Parts) -> Result<Self> {
        let peer = head.extensions.remove::<Arc<Peer>>();
        let peer = peer.ok_or_else(Failure::internal)?;
        peer.check_seated(service.datastore.limits())?;
        let address = peer.address.ip();
        let user = peer.login.user(&service.users, &head.headers, address);
        let user = user.await?;
        check_site(&head)?;
        let caller = Caller {
            user: user.name().into(),
            group: user.group(),
            protocol: Protocol::Restconf,
            session: None,
            address: Some(address),
        };
        Ok(Self {
            service,
            head,
            user,
            caller,
            peer,
        })
    }

    pub fn datastore(&self) -> &Datastore {
        &self.service.datastore
    }

    pub fn query(&self) -> Result<Query> {
        Query::parse(self.head.uri.query().unwrap_or_default())
    }

    pub fn reply_format(&self) -> Result<Format> {
        media::reply_format(&self.head.headers)
    }

    pub fn has_yang_patch(&self) -> bool {
        let content = media::content_type(&self.head.headers);
        matches!(content, Some((Payload::YangPatch, _)))
    }

    /// The URL of the API resource, with the host as the client named it.
    pub fn root_url(&self) -> String {
        let host = || Authority::try_from(self.head.headers.get(header::HOST)?.as_bytes()).ok();
        let named = self.head.uri.authority().cloned().or_else(host);
        match named.filter(|authority| !authority.as_str().contains('@')) {
            Some(authority) => format!("https://{authority}{ROOT}"),
            None => format!("https://{}{ROOT}", self.peer.local_address),
        }
    }

    /// Parses a body to its one top-level element. It may take long.
    pub fn parse(&self, body: &[u8], expected: Payload) -> Result<Element> {
        if body.trim_ascii().is_empty() {
            return Err(Failure::bad_request("this request needs a body"));
        }
        let (schema, limits) = (self.datastore().root().schema, self.datastore().limits());
        if self.body_format(expected)? == Format::Xml {
            return Ok(Element::from_xml(body, limits).map_err(Error::from)?);
        }
        match Element::from_json(body, schema, limits)?.children() {
            [only] => Ok(only.clone()),
            all => Err(Failure::bad_request(format!(
                "the body must hold exactly one node or list entry, and holds {}",
                all.len()
            ))),
        }
    }

    fn body_format(&self, expected: Payload) -> Result<Format> {
        let headers = &self.head.headers;
        let unsupported = |message: &str| {
            Failure::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                Tag::InvalidValue,
                message,
            )
        };
        let coding = headers.get(header::CONTENT_ENCODING);
        if coding.is_some_and(|coding| coding != "identity") {
            let identity = (
                header::ACCEPT_ENCODING,
                HeaderValue::from_static("identity"),
            );
            return Err(unsupported("a body must not be compressed").with_header(identity));
        }
        match media::content_type(headers) {
            Some((payload, format)) if payload == expected => Ok(format),
            _ => {
                let failure = unsupported(
                    "the Content-Type must be application/yang-data+json or \
                     application/yang-data+xml, in UTF-8",
                );
                Err(match self.head.method {
                    Method::PATCH => failure.with_header(media::accept_patch()),
                    _ => failure,
                })
            }
        }
    }
}

/// A browser adds the user's credentials also to a request that another site's page makes.
fn check_site(head: &Parts) -> Result<()> {
    let site = head.headers.get("sec-fetch-site");
    if head.method.is_safe() || site.is_none_or(|site| site == "same-origin" || site == "none") {
        return Ok(());
    }
    let message = "a page of another site may not change anything";
    Err(Failure::new(
        StatusCode::FORBIDDEN,
        Tag::AccessDenied,
        message,
    ))
}
