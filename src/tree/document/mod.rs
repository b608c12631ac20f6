//! XML and JSON as one tree of elements, before the schema gives it meaning.

mod file;
mod json;
mod xml;

use std::sync::Arc;

use compact_str::CompactString;

use super::{Error, Tag};
use crate::limits::Limits;
use crate::schema::{Module, Schema, SchemaNode};

pub const NETCONF_NAMESPACE: &str = "urn:ietf:params:xml:ns:netconf:base:1.0";
pub const YANG_NAMESPACE: &str = "urn:ietf:params:xml:ns:yang:1";

/// Real messages spend more than this on each element. It bounds the memory that a message of the
/// largest size can take.
const BYTES_PER_ELEMENT: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Xml,
    Json,
}

/// How a value was written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Form {
    #[default]
    Xml,
    Object,
    String,
    Number,
    Boolean,
    Null,
    /// `[]`, which is no instance of anything.
    EmptyArray,
}

/// An XML element or a JSON member; a JSON array is one element for each item. Cloning is cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Element {
    /// Without any prefix.
    pub name: CompactString,
    namespace: Option<Arc<str>>,
    pub text: CompactString,
    pub(super) form: Form,
    pub(super) is_in_array: bool,
    // A slice would need a wider pointer, and a copy of the vector that it is made of.
    attributes: Option<Arc<Vec<Attribute>>>,
    children: Option<Arc<Vec<Element>>>,
    scope: Option<Arc<Scope>>,
    line: Line,
}

/// Counted from 1; 0 if it is unknown. Where an element stands is no part of its value.
#[derive(Clone, Copy, Debug, Default)]
struct Line(u32);

impl PartialEq for Line {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Finds the lines of rising offsets in one pass over a text.
struct Lines<'a> {
    text: &'a str,
    offset: usize,
    line: Line,
}

impl<'a> Lines<'a> {
    fn of(text: &'a str) -> Self {
        let (offset, line) = (0, Line(1));
        Self { text, offset, line }
    }

    /// For an offset that is not ahead in the text, the last answer stands.
    fn at(&mut self, offset: usize) -> Line {
        if let Some(passed) = self.text.as_bytes().get(self.offset..offset) {
            let count = passed.iter().filter(|&&byte| byte == b'\n').count();
            (self.offset, self.line) = (offset, Line(self.line.0.saturating_add(count as u32)));
        }
        self.line
    }

    /// The line of a slice of the text.
    fn of_part(&mut self, part: &str) -> Line {
        self.at(part.as_ptr().addr().wrapping_sub(self.text.as_ptr().addr()))
    }
}

/// An XML attribute other than a namespace declaration.
#[derive(Clone, Debug, PartialEq)]
pub struct Attribute {
    /// Empty if there is none.
    pub prefix: CompactString,
    pub name: CompactString,
    /// Empty if there is none.
    pub namespace: Arc<str>,
    pub value: CompactString,
}

/// The namespaces that one element declares, sorted by prefix; the default's is empty.
#[derive(Debug, PartialEq)]
struct Scope {
    bindings: Vec<(CompactString, Arc<str>)>,
    outer: Option<Arc<Scope>>,
}

/// Text that could not be parsed.
#[derive(Debug)]
pub struct Malformed {
    pub error: Error,
    /// The first start tag, if that much was read: a reply repeats its attributes.
    pub root: Option<Box<Element>>,
}

impl From<Malformed> for Error {
    fn from(malformed: Malformed) -> Self {
        malformed.error
    }
}

impl Element {
    /// Empty if there is none. A JSON member has the namespace of its module.
    pub fn namespace(&self) -> &str {
        self.namespace.as_deref().unwrap_or_default()
    }

    pub fn children(&self) -> &[Element] {
        let members = self.members();
        &members[..members.partition_point(|it| it.form != Form::EmptyArray)]
    }

    /// The children, and after them the JSON members that are `[]`, whose names may be wrong too.
    pub fn members(&self) -> &[Element] {
        self.children.as_deref().map_or(&[], Vec::as_slice)
    }

    pub fn attributes(&self) -> &[Attribute] {
        self.attributes.as_deref().map_or(&[], Vec::as_slice)
    }

    /// The first attribute of this name, in any namespace.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        let attribute = self
            .attributes()
            .iter()
            .find(|attribute| attribute.name == name)?;
        Some(&attribute.value)
    }

    /// The prefixes and namespaces that the nearest element with any declares. For a root element
    /// these are its own.
    pub fn declarations(&self) -> impl Iterator<Item = (&str, &str)> {
        self.scope
            .iter()
            .flat_map(|scope| &scope.bindings)
            .map(|(prefix, namespace)| (prefix.as_str(), &**namespace))
    }

    /// The module that a prefix in this element's text means. One that is not declared is taken as
    /// a module's name or prefix: that is JSON's rule, and XML libraries drop declarations that
    /// only text uses.
    pub fn module_for(&self, prefix: &str, schema: &'static Schema) -> Option<&'static Module> {
        match self.declared(prefix) {
            Some(namespace) => schema.module_with_namespace(namespace),
            None => schema.module_called(prefix),
        }
    }

    /// Whether the client left the namespace out. Such an element inherits NETCONF's or has none.
    pub(super) fn lacks_namespace(&self) -> bool {
        matches!(self.namespace(), "" | NETCONF_NAMESPACE)
    }

    pub(super) fn declared(&self, prefix: &str) -> Option<&Arc<str>> {
        std::iter::successors(self.scope.as_deref(), |scope| scope.outer.as_deref()).find_map(
            |scope| {
                let index = scope
                    .bindings
                    .binary_search_by(|(bound, _)| bound.as_str().cmp(prefix))
                    .ok()?;
                Some(&scope.bindings[index].1)
            },
        )
    }

    /// Where it starts, if it was parsed from text.
    pub(super) fn line(&self) -> Option<u32> {
        Some(self.line.0).filter(|&line| line > 0)
    }

    /// With the name and the namespace of `node`.
    pub(super) fn named_as(mut self, node: SchemaNode) -> Self {
        self.name = node.name.into();
        if self.namespace() != node.module.namespace {
            self.namespace = Some(node.module.namespace.into());
        }
        self
    }

    pub(super) fn with_children(self, children: Vec<Element>) -> Self {
        Self {
            children: shared(children),
            ..self
        }
    }
}

fn shared<T>(mut items: Vec<T>) -> Option<Arc<Vec<T>>> {
    items.shrink_to_fit();
    (!items.is_empty()).then(|| Arc::new(items))
}

/// Holds a parser to the limits.
struct Budget {
    limits: Limits,
    elements: usize,
}

impl Budget {
    fn new(limits: &Limits) -> Self {
        Self {
            limits: *limits,
            elements: 0,
        }
    }

    /// Accounts for one more element, at `depth` counted from 1.
    fn spend(&mut self, depth: usize) -> Result<(), Error> {
        self.elements += 1;
        let (deepest, most) = (
            self.limits.nesting,
            self.limits.message_bytes / BYTES_PER_ELEMENT,
        );
        if depth > deepest {
            Err(Error::new(
                Tag::TooBig,
                format!("the nesting limit of {deepest} levels is exceeded"),
            ))
        } else if self.elements > most {
            Err(Error::new(
                Tag::TooBig,
                format!("the message limit allows at most {most} elements"),
            ))
        } else {
            Ok(())
        }
    }
}

/// The text of a message, without a byte-order mark.
fn utf8(bytes: &[u8]) -> Result<&str, Error> {
    let text = str::from_utf8(bytes).map_err(|error| {
        let is_utf16 = bytes.starts_with(&[0xff, 0xfe]) || bytes.starts_with(&[0xfe, 0xff]);
        let cause = if is_utf16 {
            "it is UTF-16".into()
        } else {
            format!("see byte {}", error.valid_up_to())
        };
        Error::new(
            Tag::MalformedMessage,
            format!("the message is not UTF-8: {cause}"),
        )
    })?;
    Ok(text.trim_start_matches('\u{feff}'))
}
