//! JSON as RFC 7951 uses it: members are named `module:name`, or inherit their parent's module.

use std::borrow::Cow;
use std::collections::{HashMap, VecDeque};
use std::fmt;
use std::sync::Arc;

use compact_str::{CompactString, ToCompactString};
use serde::Deserialize;
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::xml::is_name;
use super::{Attribute, Budget, Element, Form, Lines, shared, utf8};
use crate::limits::Limits;
use crate::schema::Schema;
use crate::tree::{Error, Result, Tag};

impl Element {
    /// Parses an object into the children of an element without a name. A member of a module that
    /// the schema lacks has that module's name for a namespace.
    pub fn from_json(bytes: &[u8], schema: &'static Schema, limits: &Limits) -> Result<Self> {
        let text = utf8(bytes)?;
        let mut parser = Parser {
            schema,
            lines: Lines::of(text),
            budget: Budget::new(limits),
            refusal: None,
            namespaces: HashMap::new(),
        };
        let mut source = serde_json::Deserializer::from_str(text);
        // The nesting limit is the budget's.
        source.disable_recursion_limit();
        let mut found = Vec::new();
        let member = Member {
            parser: &mut parser,
            template: Self::default(),
            depth: 0,
            found: &mut found,
        };
        let outcome = member.deserialize(&mut source).and_then(|()| source.end());
        match (outcome, found.pop()) {
            (Err(error), _) => Err(parser.refusal.unwrap_or_else(|| {
                Error::new(Tag::MalformedMessage, format!("bad JSON: {error}"))
                    .on_line(error.line().try_into().ok())
            })),
            (Ok(()), Some(root)) if root.form == Form::Object && !root.is_in_array => Ok(root),
            (Ok(()), _) => Err(Error::new(
                Tag::MalformedMessage,
                "the JSON text must be one object",
            )),
        }
    }
}

/// A member's name. serde tells no positions, but a name without escapes is a slice of the text.
#[derive(Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

struct Parser<'de> {
    schema: &'static Schema,
    lines: Lines<'de>,
    budget: Budget,
    /// serde's errors cannot carry a tag, so one of a limit waits here.
    refusal: Option<Error>,
    namespaces: HashMap<CompactString, Arc<str>>,
}

impl Parser<'_> {
    fn namespace_of(&mut self, module: &str) -> Arc<str> {
        let namespace = self
            .schema
            .module(module)
            .map_or(module, |module| module.namespace);
        self.namespaces
            .entry(module.into())
            .or_insert_with(|| namespace.into())
            .clone()
    }
}

/// Reads one value, and adds to `found` the elements that it stands for.
struct Member<'a, 'de> {
    parser: &'a mut Parser<'de>,
    template: Element,
    depth: usize,
    found: &'a mut Vec<Element>,
}

impl Member<'_, '_> {
    fn spend<E: de::Error>(&mut self) -> Result<(), E> {
        self.parser.budget.spend(self.depth).map_err(|refusal| {
            self.parser.refusal = Some(refusal);
            E::custom("over a limit")
        })
    }

    fn scalar<E: de::Error>(mut self, form: Form, text: impl ToCompactString) -> Result<(), E> {
        self.spend()?;
        self.found.push(Element {
            form,
            text: text.to_compact_string(),
            ..self.template
        });
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Member<'_, 'de> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, source: D) -> Result<(), D::Error> {
        source.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Member<'_, 'de> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.scalar(Form::Boolean, value)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.scalar(Form::Number, value)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.scalar(Form::Number, value)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        self.scalar(Form::Number, value)
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<(), E> {
        self.scalar(Form::String, value)
    }

    fn visit_borrowed_str<E: de::Error>(mut self, value: &'de str) -> Result<(), E> {
        self.template.line = self.parser.lines.of_part(value);
        self.visit_str(value)
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.scalar(Form::Null, "")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        if self.template.is_in_array {
            return Err(de::Error::custom("YANG data has no array within an array"));
        }
        let Self {
            parser,
            template,
            depth,
            found,
        } = self;
        let before = found.len();
        let item = || Element {
            is_in_array: true,
            ..template.clone()
        };
        while items
            .next_element_seed(Member {
                parser,
                template: item(),
                depth,
                found,
            })?
            .is_some()
        {}
        if found.len() > before {
            return Ok(());
        }
        let member = Member {
            parser,
            template,
            depth,
            found,
        };
        member.scalar(Form::EmptyArray, "")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<(), A::Error> {
        self.spend()?;
        let (mut children, mut annotations) = (Vec::new(), Vec::new());
        while let Some(Name(key)) = members.next_key()? {
            let line = self.parser.lines.of_part(&key);
            // An entry has no name of its own in the text, so its first member stands for it.
            if self.template.is_in_array && children.is_empty() {
                self.template.line = line;
            }
            let (module, name) = key
                .trim_start_matches('@')
                .rsplit_once(':')
                .unwrap_or(("", key.trim_start_matches('@')));
            let namespace = match module {
                "" => self.template.namespace.clone(),
                module => Some(self.parser.namespace_of(module)),
            };
            let template = Element {
                name: name.into(),
                namespace,
                line,
                ..Element::default()
            };
            let found = match key.starts_with('@') {
                true => &mut annotations,
                false if is_name(name) => &mut children,
                false => {
                    return Err(de::Error::custom(format_args!(
                        "'{key}' is not the name of a node"
                    )));
                }
            };
            members.next_value_seed(Member {
                parser: self.parser,
                template,
                depth: self.depth + 1,
                found,
            })?;
        }
        let mut element = Element {
            form: Form::Object,
            ..self.template
        };
        annotate(&mut element, &mut children, &annotations);
        let empty = Vec::from_iter(children.extract_if(.., |it| it.form == Form::EmptyArray));
        children.extend(empty);
        self.found.push(element.with_children(children));
        Ok(())
    }
}

/// Turns `@` and `@name` members into attributes (RFC 7952 section 5.2).
fn annotate(parent: &mut Element, children: &mut [Element], annotations: &[Element]) {
    if annotations.is_empty() {
        return;
    }
    let mut by_name: HashMap<&str, VecDeque<&Element>> = HashMap::new();
    for annotation in annotations {
        by_name
            .entry(&annotation.name)
            .or_default()
            .push_back(annotation);
    }
    let mut take = |name: &str| {
        let attribute = |member: &Element| Attribute {
            prefix: CompactString::default(),
            name: member.name.clone(),
            namespace: member.namespace().into(),
            value: member.text.clone(),
        };
        let members = by_name.get_mut(name)?.pop_front()?.children();
        shared(members.iter().map(attribute).collect())
    };
    parent.attributes = take("");
    for child in children
        .iter_mut()
        .filter(|child| child.form != Form::Object)
    {
        child.attributes = take(&child.name);
    }
}
