//! Entity tags, timestamps and conditional requests (RFC 8040 section 3.4.1, RFC 9110 section 13).
//!
//! All configuration shares the tag and the time of running, as RFC 8040 section 3.5 allows. A tag
//! that was computed from content would let a user test guesses at hidden values.

use std::time::{Duration, UNIX_EPOCH};

use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use httpdate::HttpDate;

use super::resource::Data;
use super::{Failure, Result};
use crate::datastore::{Revision, Source, Target};
use crate::tree::{Format, Tag};

/// The version of a resource.
#[derive(Clone, Copy)]
pub struct Version(Revision);

impl Version {
    /// State has none, and neither has a datastore that can change while running does not.
    pub fn of(data: &Data, revision: Revision) -> Option<Self> {
        let is_running = matches!(
            data.source,
            Source::Combined | Source::Intended | Source::Stored(Target::Running)
        );
        (is_running && data.node.is_config).then_some(Self(revision))
    }

    pub fn add_to(self, headers: &mut HeaderMap, format: Format) {
        let values = [
            (header::ETAG, self.tag(format)),
            (header::LAST_MODIFIED, self.date().to_string()),
        ];
        for (name, text) in values {
            headers.extend(HeaderValue::try_from(text).map(|value| (name, value)));
        }
    }

    /// The time tells apart the commits of two stores that have the same number.
    fn tag(self, format: Format) -> String {
        let Revision { id, time } = self.0;
        let suffix = match format {
            Format::Json => "json",
            Format::Xml => "xml",
        };
        format!("\"{id}-{:x}-{suffix}\"", time.as_microsecond())
    }

    fn date(self) -> HttpDate {
        let seconds = self.0.time.as_second().max(0).cast_unsigned();
        (UNIX_EPOCH + Duration::from_secs(seconds)).into()
    }
}

/// The preconditions of a request, against one resource as it is now.
pub struct Conditions<'a> {
    pub headers: &'a HeaderMap,
    pub version: Option<Version>,
    pub exists: bool,
}

impl Conditions<'_> {
    /// Whether a read in `format` is answered with `304 Not Modified`.
    pub fn is_unchanged(&self, format: Format) -> Result<bool> {
        self.check_expected(&[format])?;
        let by_date = || Some(self.version?.date() <= self.date(header::IF_MODIFIED_SINCE)?);
        let by_tag = self.matches(header::IF_NONE_MATCH, &[format]);
        Ok(by_tag.or_else(by_date).unwrap_or(false))
    }

    /// An edit may name the tag of either representation.
    pub fn check_edit(&self) -> Result<()> {
        let formats = [Format::Json, Format::Xml];
        self.check_expected(&formats)?;
        match self.matches(header::IF_NONE_MATCH, &formats) {
            Some(true) => Err(failed("If-None-Match")),
            _ => Ok(()),
        }
    }

    fn check_expected(&self, formats: &[Format]) -> Result<()> {
        let is_newer = || Some(self.version?.date() > self.date(header::IF_UNMODIFIED_SINCE)?);
        match self.matches(header::IF_MATCH, formats) {
            Some(false) => Err(failed("If-Match")),
            None if is_newer() == Some(true) => Err(failed("If-Unmodified-Since")),
            _ => Ok(()),
        }
    }

    /// Whether the header lists the resource's tag; `None` without the header.
    fn matches(&self, name: HeaderName, formats: &[Format]) -> Option<bool> {
        self.headers.get(&name)?;
        let takes_weak = name == header::IF_NONE_MATCH;
        let is_current = |tag: &str| {
            let tag = tag.strip_prefix("W/").filter(|_| takes_weak).unwrap_or(tag);
            let is_of = |version: Version| formats.iter().any(|&f| version.tag(f) == tag);
            tag == "*" || self.version.is_some_and(is_of)
        };
        let lines = self.headers.get_all(name).into_iter();
        let mut tags = lines.flat_map(|line| line.to_str().unwrap_or_default().split(','));
        Some(self.exists && tags.any(|tag| is_current(tag.trim())))
    }

    /// One that is no date is ignored, as HTTP requires.
    fn date(&self, name: HeaderName) -> Option<HttpDate> {
        self.headers.get(name)?.to_str().ok()?.parse().ok()
    }
}

fn failed(header: &str) -> Failure {
    let message = format!("the condition in {header} does not hold; read the resource again");
    Failure::new(
        StatusCode::PRECONDITION_FAILED,
        Tag::OperationFailed,
        message,
    )
}
