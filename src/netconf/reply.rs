//! The `<rpc-reply>` (RFC 6241 sections 4.2 to 4.4), sent as it is written.

use std::io;

use tokio::sync::mpsc;

use crate::tree::sink::{self, push_xml_error, push_xml_text};
use crate::tree::{Branch, Element, Error, Format, NETCONF_NAMESPACE, Result, Sink, Tag, Writer};

/// A reply up to this size leaves in one write.
const PART_BYTES: usize = 32 << 10;
const END_TAG: &str = "</rpc-reply>";

pub enum Part {
    More(String),
    Last(String),
}

/// A reply that is being written. Its methods block while the client does not read.
pub struct Reply {
    /// What has not been sent yet.
    text: String,
    /// Where the content starts in `text`, as long as nothing has been sent.
    content: Option<usize>,
    parts: mpsc::Sender<Part>,
}

impl Reply {
    pub fn to(request: Option<&Element>, parts: mpsc::Sender<Part>) -> Self {
        let text = start_tag(request);
        Self {
            content: Some(text.len()),
            text,
            parts,
        }
    }

    /// Adds `<data>` in `namespace`, holding the nodes that `write` produces.
    pub fn data<T>(
        &mut self,
        namespace: &str,
        write: impl FnOnce(&mut dyn Sink) -> Result<T>,
    ) -> Result<()> {
        self.open_data(namespace);
        self.stream(write)??;
        self.text.push_str("</data>");
        Ok(())
    }

    /// Adds `<data>` in `namespace`, holding text.
    pub fn text_data(&mut self, namespace: &str, text: &str) {
        self.open_data(namespace);
        self.text.push_str(&quick_xml::escape::partial_escape(text));
        self.text.push_str("</data>");
    }

    /// Adds the children of an operation's `output`.
    pub fn output(&mut self, output: &Branch) -> Result<()> {
        self.stream(|sink| Writer::copy(output, sink))
    }

    /// Sends the rest. A success without content is `<ok/>`.
    pub fn finish(mut self, outcome: Result<()>) {
        match (outcome, self.content) {
            (Ok(()), Some(start)) if start == self.text.len() => self.text.push_str("<ok/>"),
            (Ok(()), _) => {}
            (Err(error), Some(start)) => {
                self.text.truncate(start);
                push_errors(&mut self.text, &error);
            }
            // Half a reply cannot be taken back. Leaving it unfinished ends the session.
            (Err(_), None) => return,
        }
        let _ = self.parts.blocking_send(Part::Last(self.text + END_TAG));
    }

    fn open_data(&mut self, namespace: &str) {
        match namespace {
            NETCONF_NAMESPACE => self.text.push_str("<data>"),
            _ => self.text.extend(["<data xmlns=\"", namespace, "\">"]),
        }
    }

    fn stream<T>(&mut self, write: impl FnOnce(&mut dyn Sink) -> T) -> Result<T> {
        sink::encode(Format::Xml, self, write)
            .map_err(|cause| Error::new(Tag::OperationFailed, cause.to_string()))
    }
}

impl io::Write for Reply {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = str::from_utf8(bytes).map_err(io::Error::other)?;
        self.text.push_str(text);
        if self.text.len() >= PART_BYTES {
            self.content = None;
            let part = Part::More(std::mem::take(&mut self.text));
            let sent = self.parts.blocking_send(part);
            sent.map_err(|_| io::ErrorKind::BrokenPipe)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A whole reply to no request, which says why a session ends.
pub fn unsolicited(error: &Error) -> String {
    let mut text = start_tag(None);
    push_errors(&mut text, error);
    text + END_TAG
}

/// Repeats the request's attributes. NETCONF's namespace is always the default one, because
/// some clients search the text for `<ok/>` and `<rpc-error>`.
fn start_tag(request: Option<&Element>) -> String {
    let mut text = format!("<rpc-reply xmlns=\"{NETCONF_NAMESPACE}\"");
    let mut push = |prefix: &str, name: &str, value: &str| {
        let colon = if prefix.is_empty() { "" } else { ":" };
        text.extend([" ", prefix, colon, name, "=\""]);
        push_xml_text(&mut text, value);
        text.push('"');
    };
    for (prefix, namespace) in request.into_iter().flat_map(Element::declarations) {
        if !prefix.is_empty() {
            push("xmlns", prefix, namespace);
        }
    }
    for attribute in request.into_iter().flat_map(Element::attributes) {
        push(&attribute.prefix, &attribute.name, &attribute.value);
    }
    text + ">"
}

fn push_errors(text: &mut String, errors: &Error) {
    for error in errors.iter() {
        text.push_str("<rpc-error>");
        push_xml_error(text, error, true);
        text.push_str("</rpc-error>");
    }
}
