//! YAML as a tree that remembers where each node was written. Scalars stay text: their reader
//! knows their type.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::rc::Rc;

use saphyr_parser::{Event, Marker, Parser, ScalarStyle};

use super::mistakes::{Mistake, Place, Result};
use crate::tree::suggestion;

const MAX_DEPTH: usize = 64;
/// With aliases expanded, by which a few lines could otherwise fill the memory.
const MAX_NODES: usize = 10_000_000;

/// Cloning is cheap.
#[derive(Clone, Debug, Default)]
pub struct Yaml {
    pub place: Place,
    pub form: Form,
}

#[derive(Clone, Debug, Default)]
pub enum Form {
    #[default]
    Null,
    Scalar(Rc<str>),
    Sequence(Rc<[Yaml]>),
    Mapping(Rc<[Member]>),
}

#[derive(Clone, Debug)]
pub struct Member {
    pub key: Rc<str>,
    /// That of the key.
    pub place: Place,
    pub value: Yaml,
}

/// A mapping whose keys are all known.
#[derive(Clone, Copy)]
pub struct Fields<'a>(&'a [Member]);

impl From<Marker> for Place {
    fn from(marker: Marker) -> Self {
        Self(marker.line(), marker.col() + 1)
    }
}

impl Yaml {
    /// The one document in `text`.
    pub fn parse(text: &str) -> Result<Self> {
        let mut loader = Loader {
            text,
            parser: Parser::new_from_str(text),
            anchors: HashMap::new(),
            nodes: 0,
        };
        let mut document = None;
        loop {
            match loader.next()? {
                (Event::StreamEnd, _) => break,
                (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd, _) => {}
                (event, place) if document.is_none() => {
                    document = Some(loader.node(event, place, 0)?);
                }
                (_, place) => return Err(place.mistake("a lab is one YAML document")),
            }
        }
        document.ok_or_else(|| Place(1, 1).mistake("the file is empty"))
    }

    pub fn scalar(place: Place, text: impl fmt::Display) -> Self {
        let form = Form::Scalar(text.to_string().into());
        Self { place, form }
    }

    /// This node as the value of nested keys, such as `metric/value`.
    pub fn within(self, path: &str) -> Self {
        let place = self.place;
        path.rsplit('/').fold(self, |value, key| {
            let key = key.into();
            let form = Form::Mapping([Member { key, place, value }].into());
            Self { place, form }
        })
    }

    /// `what` names the node in the message, as in the methods below.
    pub fn text(&self, what: &str) -> Result<&str> {
        match &self.form {
            Form::Scalar(text) => Ok(text),
            _ => Err(self.unexpected(what, "one value")),
        }
    }

    /// A lone item needs no sequence round it.
    pub fn items(&self) -> &[Yaml] {
        match &self.form {
            Form::Null => &[],
            Form::Sequence(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    pub fn members(&self, what: &str) -> Result<&[Member]> {
        match &self.form {
            Form::Null => Ok(&[]),
            Form::Mapping(members) => Ok(members),
            _ => Err(self.unexpected(what, "keys with values")),
        }
    }

    /// Names with settings, or a sequence of bare names.
    pub fn named(&self, what: &str) -> Result<Vec<Member>> {
        let Form::Sequence(items) = &self.form else {
            return self.members(what).map(Vec::from);
        };
        let bare = |item: &Yaml| {
            Ok(Member {
                key: item.text(&format!("each of {what}"))?.into(),
                place: item.place,
                value: Yaml::default(),
            })
        };
        items.iter().map(bare).collect()
    }

    pub fn fields(&self, what: &str, known: &[&[&str]]) -> Result<Fields<'_>> {
        let (members, known) = (self.members(what)?, known.concat());
        match members.iter().find(|it| !known.contains(&&*it.key)) {
            None => Ok(Fields(members)),
            Some(Member { key, place, .. }) => {
                let mut hint = suggestion(key, known.iter().copied());
                if hint.is_empty() {
                    hint = format!("; it takes {}", known.join(", "));
                }
                Err(place.mistake(format!("{what} has no key '{key}'{hint}")))
            }
        }
    }

    fn unexpected(&self, what: &str, wanted: &str) -> Mistake {
        let found = match self.form {
            Form::Null => "nothing",
            Form::Scalar(_) => "one value",
            Form::Sequence(_) => "a sequence",
            Form::Mapping(_) => "keys with values",
        };
        (self.place).mistake(format!("{what} needs {wanted}, not {found}"))
    }
}

impl<'a> Fields<'a> {
    pub fn get(self, key: &str) -> Option<&'a Yaml> {
        let member = self.0.iter().find(|it| &*it.key == key)?;
        Some(&member.value)
    }

    pub fn items(self, key: &str) -> &'a [Yaml] {
        self.get(key).map_or(&[], Yaml::items)
    }
}

struct Loader<'a> {
    text: &'a str,
    parser: Parser<'a, saphyr_parser::StrInput<'a>>,
    /// Each with the number of its nodes.
    anchors: HashMap<usize, (Yaml, usize)>,
    nodes: usize,
}

impl<'a> Loader<'a> {
    fn next(&mut self) -> Result<(Event<'a>, Place)> {
        match self.parser.next_event() {
            None => Ok((Event::StreamEnd, Place::default())),
            Some(Ok((event, span))) => Ok((event, span.start.into())),
            Some(Err(error)) => {
                let place = Place::from(*error.marker());
                let line = self.text.lines().nth(place.0.saturating_sub(1));
                let hint = match line.unwrap_or_default() {
                    line if line.contains("${") => "; inside {} or [], a ${variable} needs quotes",
                    line if line.contains('\t') => "; indent with spaces, not tabs",
                    _ => "",
                };
                Err(place.mistake(format!("bad YAML: {}{hint}", error.info())))
            }
        }
    }

    fn node(&mut self, event: Event<'a>, place: Place, depth: usize) -> Result<Yaml> {
        if depth > MAX_DEPTH {
            return Err(place.mistake(format!("the limit is {MAX_DEPTH} levels of nesting")));
        }
        let before = self.nodes;
        self.spend(1, place)?;
        let (form, anchor) = match event {
            Event::Scalar(text, ScalarStyle::Plain, anchor, _)
                if matches!(&*text, "" | "~" | "null") =>
            {
                (Form::Null, anchor)
            }
            Event::Scalar(text, _, anchor, _) => (Form::Scalar(text.into()), anchor),
            Event::SequenceStart(anchor, _) => (self.sequence(depth + 1)?, anchor),
            Event::MappingStart(anchor, _) => (self.mapping(depth + 1)?, anchor),
            Event::Alias(anchor) => {
                let (node, nodes) = (self.anchors.get(&anchor).cloned())
                    .ok_or_else(|| place.mistake("an alias cannot be inside its own anchor"))?;
                return self.spend(nodes, place).map(|()| node);
            }
            _ => return Err(place.mistake("bad YAML: a value is missing")),
        };
        let node = Yaml { place, form };
        if anchor != 0 {
            self.anchors
                .insert(anchor, (node.clone(), self.nodes - before));
        }
        Ok(node)
    }

    fn spend(&mut self, nodes: usize, place: Place) -> Result<()> {
        self.nodes += nodes;
        match self.nodes {
            ..=MAX_NODES => Ok(()),
            _ => Err(place.mistake(format!("the limit is {MAX_NODES} nodes, with aliases"))),
        }
    }

    fn sequence(&mut self, depth: usize) -> Result<Form> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd, _) => return Ok(Form::Sequence(items.into())),
                (event, place) => items.push(self.node(event, place, depth)?),
            }
        }
    }

    fn mapping(&mut self, depth: usize) -> Result<Form> {
        let (mut members, mut merged, mut keys) = (Vec::new(), Vec::new(), HashSet::new());
        loop {
            let (key, place) = match self.next()? {
                (Event::MappingEnd, _) => break,
                (event, place) => (self.node(event, place, depth)?, place),
            };
            let key: Rc<str> = key.text("a key")?.into();
            let (event, start) = self.next()?;
            let mut value = self.node(event, start, depth)?;
            if matches!(value.form, Form::Null) {
                // The parser puts an absent value at whatever comes next.
                value.place = place;
            }
            if &*key == "<<" {
                for other in value.items() {
                    merged.extend_from_slice(other.members("'<<'")?);
                }
            } else if keys.insert(key.clone()) {
                members.push(Member { key, place, value });
            } else {
                return Err(place.mistake(format!("'{key}' is given twice")));
            }
        }
        members.extend(merged.into_iter().filter(|it| keys.insert(it.key.clone())));
        Ok(Form::Mapping(members.into()))
    }
}
