//! XML 1.0 with namespaces, and without DTDs or entities of its own.

use std::collections::HashSet;
use std::fmt::Display;
use std::sync::Arc;

use compact_str::CompactString;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Attribute, Budget, Element, Line, Lines, Malformed, Scope, shared, utf8};
use crate::limits::Limits;
use crate::tree::{Error, Result, Tag};

const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";
/// Checking attributes for duplicates can cost the square of their number.
const MOST_ATTRIBUTES: usize = 256;

impl Element {
    /// Parses a document to its one root element.
    pub fn from_xml(bytes: &[u8], limits: &Limits) -> Result<Self, Malformed> {
        // What precedes a byte that is not UTF-8 still tells whom to answer.
        let readable = || bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
        let text = utf8(bytes).map_err(|error| {
            let root = Self::from_xml_fragment(readable(), limits)
                .err()
                .and_then(|malformed| malformed.root);
            Malformed { error, root }
        })?;
        match Self::from_xml_fragment(text, limits)?.children() {
            [root] => Ok(root.clone()),
            roots => Err(Malformed {
                error: malformed(format!(
                    "the message has {} root elements, and must have one",
                    roots.len()
                )),
                root: roots.first().cloned().map(Box::new),
            }),
        }
    }

    /// Parses any number of elements into the children of one without a name.
    pub fn from_xml_fragment(text: &str, limits: &Limits) -> Result<Self, Malformed> {
        let mut parser = Parser {
            budget: Budget::new(limits),
            open: Vec::new(),
            top: Vec::new(),
            namespaces: HashSet::new(),
        };
        // Clients put blank lines before the declaration.
        let body = text.trim_start_matches(|c: char| c == '\u{feff}' || c.is_ascii_whitespace());
        let mut reader = Reader::from_str(body);
        let (mut lines, skipped) = (Lines::of(text), text.len() - body.len());
        let mut line_at = |position| lines.at(skipped + position as usize);
        match parser.run(&mut reader, &mut line_at) {
            Ok(()) => Ok(Self::default().with_children(parser.top)),
            Err(mut error) => {
                let Line(line) = line_at(reader.buffer_position());
                error.line = Some(line);
                error.message = format!("line {line}: {}", error.message);
                let root = parser
                    .top
                    .into_iter()
                    .chain(parser.open.into_iter().map(|(element, _)| element))
                    .next();
                Err(Malformed {
                    error,
                    root: root.map(Box::new),
                })
            }
        }
    }
}

struct Parser {
    budget: Budget,
    /// The elements whose end tag is still to come, with their children so far.
    open: Vec<(Element, Vec<Element>)>,
    top: Vec<Element>,
    namespaces: HashSet<Arc<str>>,
}

impl Parser {
    fn run(
        &mut self,
        reader: &mut Reader<&[u8]>,
        mut line_at: impl FnMut(u64) -> Line,
    ) -> Result<()> {
        loop {
            let position = reader.buffer_position();
            match reader.read_event().map_err(malformed)? {
                Event::Start(tag) => self.start(&tag, line_at(position))?,
                Event::Empty(tag) => {
                    self.start(&tag, line_at(position))?;
                    self.end();
                }
                Event::End(_) => self.end(),
                Event::Text(text) => self.text(&text.xml10_content())?,
                Event::CData(text) => self.text(&text.xml10_content())?,
                Event::GeneralRef(reference) => {
                    match reference.resolve_char_ref().map_err(malformed)? {
                        Some(character) => self.text(character.encode_utf8(&mut [0; 4]))?,
                        None => {
                            let name = reference.xml10_content();
                            let unknown = || {
                                malformed(format!("the entity &{name}; is not one of XML's five"))
                            };
                            self.text(resolve_predefined_entity(&name).ok_or_else(unknown)?)?;
                        }
                    }
                }
                Event::DocType(_) => {
                    return Err(malformed("a document type declaration is not allowed"));
                }
                Event::Decl(_) | Event::Comment(_) | Event::PI(_) => {}
                Event::Eof => {
                    let unclosed = |(element, _): &(Element, _)| {
                        malformed(format!("<{}> is not closed", element.name))
                    };
                    return self.open.last().map(unclosed).map_or(Ok(()), Err);
                }
            }
        }
    }

    fn start(&mut self, tag: &BytesStart<'_>, line: Line) -> Result<()> {
        self.budget.spend(self.open.len() + 1)?;
        let (mut bindings, mut others) = (Vec::new(), Vec::new());
        for (count, attribute) in tag.attributes().enumerate() {
            if count == MOST_ATTRIBUTES {
                return Err(Error::new(
                    Tag::TooBig,
                    format!("an element has more than {MOST_ATTRIBUTES} attributes"),
                ));
            }
            self.budget.spend(0)?;
            let attribute = attribute.map_err(malformed)?;
            if attribute.value.contains('<') {
                return Err(malformed("in an attribute, '<' must be written as &lt;"));
            }
            let value = attribute
                .normalized_value(XmlVersion::Implicit1_0)
                .map_err(malformed)?;
            check_characters(&value)?;
            match split_name(attribute.key.into_inner())? {
                ("", "xmlns") => bindings.push((CompactString::default(), self.intern(&value))),
                ("xmlns", prefix) => bindings.push((prefix.into(), self.intern(&value))),
                (prefix, name) => others.push((prefix, name, CompactString::from(value))),
            }
        }
        bindings.sort();
        let outer = self
            .open
            .last()
            .and_then(|(parent, _)| parent.scope.clone());
        let scope = if bindings.is_empty() {
            outer
        } else {
            Some(Arc::new(Scope { bindings, outer }))
        };
        let (prefix, name) = split_name(tag.name().into_inner())?;
        let mut element = Element {
            name: name.into(),
            scope,
            line,
            ..Element::default()
        };

        let resolve = |prefix: &str| match (prefix, element.declared(prefix)) {
            (_, Some(namespace)) => Ok(namespace.clone()),
            ("xml", None) => Ok(XML_NAMESPACE.into()),
            _ => Err(malformed(format!("the prefix '{prefix}' is not declared"))),
        };
        let attribute = |(prefix, name, value): (&str, &str, _)| {
            let namespace = if prefix.is_empty() {
                Arc::default()
            } else {
                resolve(prefix)?
            };
            Ok(Attribute {
                prefix: prefix.into(),
                name: name.into(),
                namespace,
                value,
            })
        };
        let attributes = others
            .into_iter()
            .map(attribute)
            .collect::<Result<Vec<_>>>()?;
        element.namespace = if prefix.is_empty() {
            element.declared("").cloned()
        } else {
            Some(resolve(prefix)?)
        };
        element.attributes = shared(attributes);
        self.open.push((element, Vec::new()));
        Ok(())
    }

    fn end(&mut self) {
        if let Some((mut element, children)) = self.open.pop() {
            if !children.is_empty() && element.text.trim_ascii().is_empty() {
                element.text = CompactString::default();
            }
            let siblings = self
                .open
                .last_mut()
                .map_or(&mut self.top, |(_, siblings)| siblings);
            siblings.push(element.with_children(children));
        }
    }

    fn text(&mut self, text: &str) -> Result<()> {
        check_characters(text)?;
        match self.open.last_mut() {
            Some((element, children)) if children.is_empty() || !text.trim_ascii().is_empty() => {
                element.text.push_str(text)
            }
            None if !text.trim_ascii().is_empty() => {
                return Err(malformed("there is text outside the root element"));
            }
            _ => {}
        }
        Ok(())
    }

    fn intern(&mut self, namespace: &str) -> Arc<str> {
        self.namespaces.get(namespace).cloned().unwrap_or_else(|| {
            let interned: Arc<str> = namespace.into();
            self.namespaces.insert(interned.clone());
            interned
        })
    }
}

/// The prefix and the local name. Names are echoed in replies, so they must really be names.
fn split_name(qualified: &str) -> Result<(&str, &str)> {
    match qualified.split_once(':') {
        Some((prefix, name)) if is_name(prefix) && is_name(name) => Ok((prefix, name)),
        None if is_name(qualified) => Ok(("", qualified)),
        _ => Err(malformed(format!("'{qualified}' is not an XML name"))),
    }
}

pub(super) fn is_name(text: &str) -> bool {
    let starts = |c: char| c.is_ascii_alphabetic() || c == '_' || c >= 'À' && c.is_alphabetic();
    text.starts_with(starts)
        && text
            .chars()
            .all(|c| starts(c) || c.is_ascii_digit() || c == '-' || c == '.')
}

fn check_characters(text: &str) -> Result<()> {
    match text
        .bytes()
        .find(|byte| matches!(byte, ..0x20) && !b"\t\n\r".contains(byte))
    {
        Some(byte) => Err(malformed(format!(
            "XML does not allow the character U+{byte:04X}"
        ))),
        None => Ok(()),
    }
}

fn malformed(cause: impl Display) -> Error {
    Error::new(Tag::MalformedMessage, cause.to_string())
}
