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
    /// Where in the text the fault is, counted from 1.
    pub line: Option<u32>,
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
            line: None,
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

    /// As [`Self::at`], for a path out of a request. Every error would repeat a huge key, so the
    /// path ends at the list that has one.
    pub(super) fn near<'a>(mut self, steps: impl Iterator<Item = &'a Step>) -> Self {
        let mut path = Path::default();
        for step in steps {
            if step
                .key
                .iter()
                .any(|it| it.as_str().len() > LONGEST_MESSAGE)
            {
                path.push(step.node.into());
                break;
            }
            path.push(step.clone());
        }
        self.path = (!path.is_empty()).then_some(path);
        self
    }

    /// Says where in the text the fault is, unless that is known more closely.
    pub(super) fn on_line(mut self, line: Option<u32>) -> Self {
        self.line = self.line.or(line);
        self
    }

    /// The faults of a file as compilers print them: `FILE:LINE: message`, with the node below.
    pub fn report(faults: &[Error], file: &str) -> String {
        let lines = |fault: &Error| {
            let first = match fault.line {
                Some(line) => {
                    let said_twice = format!("line {line}: ");
                    format!(
                        "{file}:{line}: {}",
                        fault.message.trim_start_matches(&said_twice)
                    )
                }
                None => format!("{file}: {}", fault.message),
            };
            // libyang ends its sentences, and advice may follow them.
            iter::once(first.replace(".; ", "; "))
                .chain(fault.path.as_ref().map(|path| format!("    at {path}")))
        };
        let printable = |line: String| line.replace(char::is_control, "\u{fffd}");
        Vec::from_iter(faults.iter().flat_map(lines).map(printable)).join("\n")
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
    closest(written, known).map_or_else(String::new, |name| format!("; did you mean '{name}'?"))
}

/// The one of `known` that `written` is, or is a slip for.
pub(super) fn closest<'a>(written: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    // The distance costs the product of the lengths, and nothing long is a slip of the hand.
    let known = known.filter(|name| name.len().abs_diff(written.len()) <= 3);
    let (distance, name) = known
        .map(|name| (strsim::damerau_levenshtein(written, name), name))
        .min()?;
    (distance <= written.len().div_ceil(3).min(3)).then_some(name)
}
