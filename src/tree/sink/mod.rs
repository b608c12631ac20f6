//! Where a [`Writer`](super::Writer) sends nodes: XML, JSON or a tree.

mod json;
mod tree;
mod xml;

use std::io;

pub use tree::TreeSink;
pub use xml::{push_xml_error, push_xml_text};

use super::{Element, Format, Step};
use crate::schema::{SchemaNode, ValueKind};

pub(super) const ORIGIN_NAMESPACE: &str = "urn:ietf:params:xml:ns:yang:ietf-origin";
pub(super) const DEFAULT_NAMESPACE: &str = "urn:ietf:params:xml:ns:netconf:default:1.0";

/// Text is handed on in pieces of about this size.
const PIECE: usize = 32 << 10;

/// Where configuration in the operational datastore came from (RFC 8342 section 5.3.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Intended,
    System,
    Default,
}

impl Origin {
    pub const ALL: [Self; 3] = [Self::Intended, Self::System, Self::Default];

    /// The identity's name in `ietf-origin`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Intended => "intended",
            Self::System => "system",
            Self::Default => "default",
        }
    }
}

/// The annotations of a node.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Mark {
    pub origin: Option<Origin>,
    pub is_default: bool,
}

/// Takes nodes in document order. An entry's keys come first, and a list's entries together.
pub trait Sink {
    fn open(&mut self, step: &Step, mark: Mark);
    fn close(&mut self, node: SchemaNode);
    fn leaf(&mut self, node: SchemaNode, text: &str, kind: ValueKind, mark: Mark);
    fn markup(&mut self, node: SchemaNode, element: &Element);

    /// Whether the reader has gone, so that nothing more need be written.
    fn is_closed(&self) -> bool {
        false
    }
}

/// Streams what `write` produces to `out`, in pieces that never cut a character.
///
/// The text is a sequence of XML elements, each with its namespace, or of qualified JSON members
/// without braces around them. The caller adds its envelope.
pub fn encode<T>(
    format: Format,
    out: &mut dyn io::Write,
    write: impl FnOnce(&mut dyn Sink) -> T,
) -> io::Result<T> {
    let mut output = Output {
        text: String::new(),
        out,
        failure: None,
    };
    let outcome = match format {
        Format::Xml => write(&mut xml::XmlSink::new(&mut output)),
        Format::Json => {
            let mut sink = json::JsonSink::new(&mut output);
            let outcome = write(&mut sink);
            sink.finish();
            outcome
        }
    };
    output.flush_above(0);
    output.failure.map_or(Ok(outcome), Err)
}

/// As [`encode`], to a string.
pub fn to_string(format: Format, write: impl FnOnce(&mut dyn Sink)) -> String {
    let mut bytes = Vec::new();
    // A vector takes all that it is given, and is given only UTF-8.
    let _ = encode(format, &mut bytes, write);
    String::from_utf8(bytes).unwrap_or_default()
}

struct Output<'a> {
    text: String,
    out: &'a mut dyn io::Write,
    failure: Option<io::Error>,
}

impl Output<'_> {
    fn flush_above(&mut self, size: usize) {
        if self.text.len() > size {
            if self.failure.is_none() {
                self.failure = self.out.write_all(self.text.as_bytes()).err();
            }
            self.text.clear();
        }
    }
}
