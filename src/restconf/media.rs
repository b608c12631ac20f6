//! Media types, and the choice among them (RFC 8040 section 5.2, RFC 9110 section 12.5.1).

use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};

use super::{Failure, Result};
use crate::tree::{Format, Tag};

/// What a request's body is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Payload {
    Data,
    YangPatch,
}

pub fn data_type(format: Format) -> &'static str {
    data_types(format)[0]
}

/// The proper name first, then the generic one that many clients use.
fn data_types(format: Format) -> [&'static str; 2] {
    match format {
        Format::Json => ["application/yang-data+json", "application/json"],
        Format::Xml => ["application/yang-data+xml", "application/xml"],
    }
}

pub fn patch_type(format: Format) -> &'static str {
    match format {
        Format::Json => "application/yang-patch+json",
        Format::Xml => "application/yang-patch+xml",
    }
}

/// The header that lists the types of PATCH (RFC 5789 section 3.1).
pub fn accept_patch() -> (HeaderName, HeaderValue) {
    let types = "application/yang-data+json, application/yang-data+xml, \
                 application/yang-patch+json, application/yang-patch+xml";
    (
        HeaderName::from_static("accept-patch"),
        HeaderValue::from_static(types),
    )
}

/// What `Content-Type` says, if that is a type of RESTCONF in UTF-8.
pub fn content_type(headers: &HeaderMap) -> Option<(Payload, Format)> {
    let media = Media::parse(headers.get(header::CONTENT_TYPE)?.to_str().ok()?);
    let charset = media.parameter("charset");
    if charset.is_some_and(|charset| !charset.eq_ignore_ascii_case("utf-8")) {
        return None;
    }
    [Format::Json, Format::Xml].into_iter().find_map(|format| {
        if data_types(format).iter().any(|name| media.is(name)) {
            return Some((Payload::Data, format));
        }
        let is_patch = media.is(patch_type(format));
        is_patch.then_some((Payload::YangPatch, format))
    })
}

/// The format that the client likes best. A tie goes to that of its request, or else to JSON.
pub fn reply_format(headers: &HeaderMap) -> Result<Format> {
    let [first, second] = match content_type(headers) {
        Some((_, Format::Xml)) => [Format::Xml, Format::Json],
        _ => [Format::Json, Format::Xml],
    };
    let rank = |format| {
        let [proper, generic] = data_types(format);
        quality(headers, &[proper, generic, patch_type(format)])
    };
    match (rank(first), rank(second)) {
        (0, 0) => Err(not_acceptable(&[first, second].map(data_type).join(" or "))),
        (a, b) => Ok(if a >= b { first } else { second }),
    }
}

/// An error is sent even to a client that accepts neither format.
pub fn error_format(headers: &HeaderMap) -> Format {
    let of_request = || content_type(headers).map_or(Format::Json, |(_, format)| format);
    reply_format(headers).unwrap_or_else(|_| of_request())
}

/// For a resource with one representation, which has all of these names.
pub fn check_accepted(headers: &HeaderMap, names: &[&str]) -> Result<()> {
    match quality(headers, names) {
        0 => Err(not_acceptable(&names.join(" or "))),
        _ => Ok(()),
    }
}

fn not_acceptable(offer: &str) -> Failure {
    let message = format!("the Accept header must allow {offer}");
    Failure::new(StatusCode::NOT_ACCEPTABLE, Tag::InvalidValue, message)
}

/// In thousandths, from the most specific range that covers one of `names`.
fn quality(headers: &HeaderMap, names: &[&str]) -> u16 {
    let lines = headers.get_all(header::ACCEPT).into_iter();
    let mut ranges = lines
        .flat_map(|line| line.to_str().unwrap_or_default().split(','))
        .map(Media::parse)
        .filter(|range| !range.name.is_empty())
        .peekable();
    if ranges.peek().is_none() {
        return 1000;
    }
    let rated = ranges.filter_map(|range| {
        let specificity = names.iter().filter_map(|name| range.covers(name)).max()?;
        Some((specificity, range.quality()))
    });
    rated.max().map_or(0, |(_, quality)| quality)
}

/// A media type or a range of them.
struct Media<'a> {
    name: &'a str,
    parameters: &'a str,
}

impl<'a> Media<'a> {
    fn parse(text: &'a str) -> Self {
        let (name, parameters) = text.split_once(';').unwrap_or((text, ""));
        let name = name.trim();
        Self { name, parameters }
    }

    fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// How specific this range is, if `name` is in it.
    fn covers(&self, name: &str) -> Option<u8> {
        match self.name.strip_suffix("/*") {
            None => self.is(name).then_some(2),
            Some("*") => Some(0),
            Some(kind) => name
                .split_once('/')?
                .0
                .eq_ignore_ascii_case(kind)
                .then_some(1),
        }
    }

    fn parameter(&self, wanted: &str) -> Option<&'a str> {
        let mut pairs = self.parameters.split(';').filter_map(|p| p.split_once('='));
        let (_, value) = pairs.find(|(name, _)| name.trim().eq_ignore_ascii_case(wanted))?;
        Some(value.trim().trim_matches('"'))
    }

    fn quality(&self) -> u16 {
        let weight = self.parameter("q").and_then(|q| q.parse::<f32>().ok());
        (weight.unwrap_or(1.0).clamp(0.0, 1.0) * 1000.0).round() as u16
    }
}
