//! The one error type of the management side, in the terms of RFC 6241 appendix A.

use std::ops::{Deref, DerefMut};
use std::{fmt, iter};

use super::{Path, Step};
use crate::schema::Module;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each stage of an edit reports this many faults at most.
pub(super) const MOST_ERRORS: usize = 100;
/// A message may quote a client's text, which can be of any length.
const LONGEST_MESSAGE: usize = 1000;

/// The `error-type`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layer {
    Rpc,
    Protocol,
    Application,
}

/// The `error-tag`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tag {
    InUse,
    InvalidValue,
    TooBig,
    MissingAttribute,
    BadAttribute,
    UnknownAttribute,
    MissingElement,
    BadElement,
    UnknownElement,
    UnknownNamespace,
    AccessDenied,
    LockDenied,
    ResourceDenied,
    DataExists,
    DataMissing,
    OperationNotSupported,
    OperationFailed,
    MalformedMessage,
}

/// A refusal, and any others that were found with it.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
pub struct Details {
    pub layer: Layer,
    pub tag: Tag,
    pub app_tag: Option<String>,
    pub path: Option<Path>,
    pub message: String,
    /// The members of `error-info`, such as `bad-element`.
    pub info: Vec<(&'static str, String)>,
    /// The `yang-data` container that those members are in, if they are not bare.
    pub info_container: Option<(&'static Module, &'static str)>,
    others: Vec<Error>,
}

impl Error {
    /// An error in the layer that is usual for its tag.
    pub fn new(tag: Tag, message: impl Into<String>) -> Self {
        let layer = match tag {
            Tag::MalformedMessage | Tag::TooBig => Layer::Rpc,
            Tag::InUse | Tag::LockDenied | Tag::OperationNotSupported => Layer::Protocol,
            _ => Layer::Application,
        };
        let mut message = message.into();
        if message.len() > LONGEST_MESSAGE {
            message.truncate(message.floor_char_boundary(LONGEST_MESSAGE));
            message.push_str("...");
        }
        Self(Box::new(Details {
            layer,
            tag,
            app_tag: None,
            path: None,
            message,
            info: Vec::new(),
            info_container: None,
            others: Vec::new(),
        }))
    }

    /// Names the node that the error is about.
    pub fn at(mut self, path: &[Step]) -> Self {
        self.path = (!path.is_empty()).then(|| path.into());
        self
    }

    pub fn in_layer(mut self, layer: Layer) -> Self {
        self.layer = layer;
        self
    }

    pub fn with_app_tag(mut self, app_tag: impl Into<String>) -> Self {
        self.app_tag = Some(app_tag.into());
        self
    }

    pub fn with_info(mut self, name: &'static str, value: impl ToString) -> Self {
        self.info.push((name, value.to_string()));
        self
    }

    /// Fails with all of `errors` as one, unless there are none.
    pub fn unless_empty(errors: impl IntoIterator<Item = Error>) -> Result<()> {
        let mut errors = errors.into_iter().flat_map(Error::split);
        let Some(mut first) = errors.next() else {
            return Ok(());
        };
        first.others.extend(errors);
        Err(first)
    }

    /// This error and those that were found with it.
    pub fn iter(&self) -> impl Iterator<Item = &Error> {
        iter::once(self).chain(&self.others)
    }

    /// As [`Self::iter`], by value.
    pub fn split(mut self) -> impl Iterator<Item = Error> {
        let others = std::mem::take(&mut self.others);
        iter::once(self).chain(others)
    }
}

impl Layer {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Rpc => "rpc",
            Self::Protocol => "protocol",
            Self::Application => "application",
        }
    }
}

impl Tag {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::InUse => "in-use",
            Self::InvalidValue => "invalid-value",
            Self::TooBig => "too-big",
            Self::MissingAttribute => "missing-attribute",
            Self::BadAttribute => "bad-attribute",
            Self::UnknownAttribute => "unknown-attribute",
            Self::MissingElement => "missing-element",
            Self::BadElement => "bad-element",
            Self::UnknownElement => "unknown-element",
            Self::UnknownNamespace => "unknown-namespace",
            Self::AccessDenied => "access-denied",
            Self::LockDenied => "lock-denied",
            Self::ResourceDenied => "resource-denied",
            Self::DataExists => "data-exists",
            Self::DataMissing => "data-missing",
            Self::OperationNotSupported => "operation-not-supported",
            Self::OperationFailed => "operation-failed",
            Self::MalformedMessage => "malformed-message",
        }
    }
}

impl Deref for Error {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl DerefMut for Error {
    fn deref_mut(&mut self) -> &mut Details {
        &mut self.0
    }
}

/// One line for each error.
impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, error) in self.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { "\n" })?;
            if let Some(path) = &error.path {
                write!(f, "{path}: ")?;
            }
            f.write_str(&error.message)?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

/// "; did you mean 'x'?" if one of `known` is close to `written`, and else nothing.
pub fn suggestion<'a>(written: &str, known: impl Iterator<Item = &'a str>) -> String {
    // The distance costs the product of the lengths, and nothing long is a slip of the hand.
    let known = known.filter(|name| name.len().abs_diff(written.len()) <= 3);
    let closest = known
        .map(|name| (strsim::damerau_levenshtein(written, name), name))
        .min();
    match closest {
        Some((distance, name)) if distance <= written.len().div_ceil(3).min(3) => {
            format!("; did you mean '{name}'?")
        }
        _ => String::new(),
    }
}
