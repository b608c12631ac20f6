//! One element as a node of the schema, and its text as a value.

use crate::schema::{Kind, SchemaNode, Value, ValueKind};
use crate::tree::document::Form;
use crate::tree::error::suggestion;
use crate::tree::{Element, Error, Result, Tag};

impl Element {
    /// The child of `parent` that this element names.
    pub fn resolve(&self, parent: SchemaNode) -> Result<SchemaNode> {
        self.find_in(parent).ok_or_else(|| self.unknown_in(parent))
    }

    /// As [`Self::resolve`], without the search for what was meant.
    pub(super) fn find_in(&self, parent: SchemaNode) -> Option<SchemaNode> {
        let mut named = parent
            .children()
            .iter()
            .copied()
            .filter(|child| child.name == self.name);
        // Clients leave the namespace off parameters such as <config> and <filter>.
        let is_parameter = || parent.ancestry().any(|node| node.kind == Kind::Parameters);
        named
            .clone()
            .find(|child| child.module.namespace == self.namespace())
            .or_else(|| {
                named
                    .next()
                    .filter(|_| self.lacks_namespace() && is_parameter())
            })
    }

    fn unknown_in(&self, parent: SchemaNode) -> Error {
        let error = no_such_child(parent, &self.name, |node| match self.form {
            Form::Xml => format!("<{} xmlns=\"{}\">", node.name, node.module.namespace),
            _ => format!("\"{}:{}\"", node.module.name, node.name),
        });
        if self.lacks_namespace()
            || parent
                .schema
                .module_with_namespace(self.namespace())
                .is_some()
        {
            return error;
        }
        let message = format!(
            "this server has no module '{}': {}",
            self.namespace(),
            error.message
        );
        Error::new(Tag::UnknownNamespace, message)
            .with_info("bad-element", &self.name)
            .with_info("bad-namespace", self.namespace())
    }

    /// This element's text as a value of `leaf`.
    pub(in crate::tree) fn value_of(&self, leaf: SchemaNode, text: &str) -> Result<Value, String> {
        let resolve = |prefix: &str| match self.module_for(prefix, leaf.schema) {
            None if prefix.is_empty() => Some(leaf.module),
            module => module,
        };
        leaf.parse_prefixed(text, resolve)
            .or_else(|cause| match text.trim_ascii() {
                // Pretty-printers indent values, and only a string can mean that.
                trimmed if trimmed.len() < text.len() && self.form == Form::Xml => {
                    leaf.parse_prefixed(trimmed, resolve)
                }
                _ => Err(cause + &suggestion(text, leaf.enum_names().iter().copied())),
            })
    }
}

/// `spell` shows how to name a node that has this name in another module.
pub fn no_such_child(
    parent: SchemaNode,
    name: &str,
    spell: impl Fn(SchemaNode) -> String,
) -> Error {
    let message = match parent.children().iter().find(|child| child.name == name) {
        Some(&node) => format!(
            "'{name}' here belongs to {}; write {}",
            node.module.name,
            spell(node)
        ),
        None => format!(
            "no node '{name}' here{}",
            suggestion(name, parent.children().iter().map(|child| child.name))
        ),
    };
    Error::new(Tag::UnknownElement, message).with_info("bad-element", name)
}

pub fn value(leaf: SchemaNode, element: &Element) -> Result<Value> {
    if let Some(child) = element.children().first() {
        return Err(no_such_child(leaf, &child.name, |_| String::new()));
    }
    let invalid = |cause| Error::new(Tag::InvalidValue, cause);
    let value = element.value_of(leaf, &element.text).map_err(invalid)?;
    // RFC 7951 section 6.10: a union's value has the form of the member that takes it.
    match form_of(&value.kind()) {
        (form, words) if ![Form::Xml, form].contains(&element.form) => {
            Err(invalid(format!("in JSON, this '{}' is {words}", leaf.name)))
        }
        _ => Ok(value),
    }
}

fn form_of(kind: &ValueKind) -> (Form, &'static str) {
    match kind {
        ValueKind::Number => (Form::Number, "a number without quotes"),
        ValueKind::Boolean => (Form::Boolean, "true or false without quotes"),
        ValueKind::Empty => (Form::Null, "[null]"),
        _ => (Form::String, "a string"),
    }
}

/// Holds JSON to the encodings of RFC 7951 sections 5 and 6. A lone entry may lack its array.
pub fn check_form(node: SchemaNode, element: &Element) -> Result<()> {
    let forms = || {
        node.value_kinds()
            .iter()
            .map(form_of)
            .chain((!node.has_value()).then_some((Form::Object, "an object")))
    };
    let fits_array = node.has_entries() || element.is_in_array == (element.form == Form::Null);
    if element.form == Form::Xml
        || node.kind == Kind::Any
        || fits_array && forms().any(|(form, _)| form == element.form)
    {
        return Ok(());
    }
    let expected: Vec<_> = forms().map(|(_, words)| words).collect();
    Err(Error::new(
        Tag::InvalidValue,
        format!("in JSON, '{}' is {}", node.name, expected.join(" or ")),
    ))
}
