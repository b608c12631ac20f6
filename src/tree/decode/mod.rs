//! Gives elements their meaning: an edit, a configuration, or the input of an operation.

mod attributes;
mod element;
mod input;

use std::collections::HashMap;
use std::sync::Arc;

use attributes::Directions;
pub(super) use element::no_such_child;
use element::{check_form, value};

use super::error::MOST_ERRORS;
use super::{Branch, Edit, Element, Error, Node, Operation, Path, Result, Step, Tag, Tree};
use crate::schema::{Key, Kind, SchemaNode, Value};

impl Edit {
    /// Decodes the content of an `edit-config`, whose elements may carry operations. Returns the
    /// edit of all parts that are sound, and what is wrong with the others.
    pub fn decode(root: SchemaNode, config: &Element, default: Operation) -> (Self, Result<()>) {
        let mut decoder = Decoder::new(Mode::Edit, &[]);
        let children = decoder.children(root, config, default);
        (
            Self {
                children,
                ..Self::new(root, default)
            },
            decoder.finish(),
        )
    }

    /// Decodes plain data, a child of the node at `parent`, as one operation on that child.
    pub fn decode_data(
        root: SchemaNode,
        parent: &[Step],
        element: &Element,
        operation: Operation,
    ) -> Result<Self> {
        let mut decoder = Decoder::new(Mode::Data, parent);
        let edit = decoder.node(
            parent.last().map_or(root, |step| step.node),
            element,
            operation,
        )?;
        decoder.finish().map(|()| edit)
    }

    /// As [`Self::decode_data`], for an element that must be the child `target`. A merge may leave
    /// out its keys (RFC 8040 section 4.6.1).
    pub fn decode_at(
        parent: &[Step],
        target: &Step,
        element: &Element,
        operation: Operation,
    ) -> Result<Self> {
        let mut decoder = Decoder::new(Mode::Data, parent);
        decoder.implied = (operation == Operation::Merge).then(|| target.clone());
        let above = target.node.parent.unwrap_or(target.node);
        let mismatch = |message| {
            Err(Error::new(Tag::InvalidValue, message).at(&Path::from(parent).join(target.clone())))
        };
        if element.name != target.node.name {
            let (wanted, given) = (target.node.name, &element.name);
            return mismatch(format!(
                "the value must be the target '{wanted}', not '{given}'"
            ));
        }
        let edit = decoder.node(above, element, operation)?;
        if edit.step != *target {
            return mismatch(format!(
                "the value is another '{}' than the target",
                element.name
            ));
        }
        decoder.finish().map(|()| edit)
    }

    /// As [`Self::decode_data`], for all children of `data` as the top-level nodes.
    pub fn decode_datastore(
        root: SchemaNode,
        data: &Element,
        operation: Operation,
    ) -> Result<Self> {
        let mut decoder = Decoder::new(Mode::Data, &[]);
        let children = decoder.children(root, data, operation);
        decoder.finish().map(|()| Self {
            children,
            ..Self::new(root, operation)
        })
    }

    /// Decodes a whole configuration to a merge of all that is sound, and every fault.
    pub(super) fn decode_thoroughly(root: SchemaNode, config: &Element) -> (Self, Vec<Error>) {
        let mut decoder = Decoder::new(Mode::Thorough, &[]);
        let mut edit = Self::new(root, Operation::Merge);
        edit.children = decoder.children(root, config, Operation::Merge);
        (edit, decoder.errors)
    }
}

/// The step that `element` is as an instance of `node`. A faulty key is left out.
pub(super) fn step_of(node: SchemaNode, element: &Element) -> Step {
    let key = match node.kind {
        Kind::LeafList => value(node, element).map(|value| Key::from_buf([value])),
        _ => Decoder::new(Mode::Data, &[]).key(node, element, Operation::Merge),
    };
    let key = key.unwrap_or_default();
    Step { node, key }
}

impl Branch {
    /// Decodes the children of `config` as a whole configuration, which is not yet validated.
    pub fn decode(root: SchemaNode, config: &Element) -> Result<Tree> {
        let mut tree = Tree::new(root);
        Edit::decode_datastore(root, config, Operation::Merge)?.apply_to(&mut tree)?;
        Ok(tree)
    }
}

impl Node {
    /// Decodes plain data, a child of the node at `parent`.
    pub fn decode(root: SchemaNode, parent: &[Step], element: &Element) -> Result<Self> {
        Edit::decode_data(root, parent, element, Operation::Merge).map(Edit::into_node)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Edit,
    Data,
    /// Data, of which no fault may hide another.
    Thorough,
    Input,
}

struct Decoder {
    mode: Mode,
    path: Path,
    /// An entry whose keys are known, and so need not be given.
    implied: Option<Step>,
    errors: Vec<Error>,
}

impl Decoder {
    fn new(mode: Mode, path: &[Step]) -> Self {
        Self {
            mode,
            path: path.into(),
            implied: None,
            errors: Vec::new(),
        }
    }

    fn finish(self) -> Result<()> {
        Error::unless_empty(self.errors)
    }

    fn wants_errors(&self) -> bool {
        self.errors.len() < MOST_ERRORS || self.mode == Mode::Thorough
    }

    fn report(&mut self, error: Error) {
        if self.wants_errors() {
            self.errors.push(error);
        }
    }

    fn children(
        &mut self,
        parent: SchemaNode,
        element: &Element,
        operation: Operation,
    ) -> Vec<Edit> {
        if !element.text.trim_ascii().is_empty() {
            let message = format!(
                "'{}' holds nodes, not the text '{}'",
                element.name,
                element.text.trim_ascii()
            );
            self.report(bad_element(&element.name, message).near(self.path.iter()));
        }
        let mut edits =
            Vec::with_capacity(element.children().len().saturating_sub(parent.keys().len()));
        for child in element
            .children()
            .iter()
            .filter(|child| key_index(parent, child).is_none())
        {
            if !self.wants_errors() && child.find_in(parent).is_none() {
                continue;
            }
            match self.node(parent, child, operation) {
                Ok(edit) => edits.push(edit),
                Err(error) => self.report(error.on_line(child.line())),
            }
        }
        self.check_empty_arrays(parent, element);
        if self.mode == Mode::Input {
            input::number_entries(&mut edits);
        }
        if self.mode == Mode::Thorough {
            let clashes = Vec::from_iter(self.clashes(&edits));
            self.errors.extend(clashes);
        } else if let Some(error) = { self.clashes(&edits).next() } {
            self.report(error);
            edits.clear();
        }
        edits
    }

    /// `[]` is a list without entries, and wrong for anything else.
    fn check_empty_arrays(&mut self, parent: SchemaNode, element: &Element) {
        for member in &element.members()[element.children().len()..] {
            let is_list = member.find_in(parent).is_some_and(|it| it.has_entries());
            if !is_list
                && self.wants_errors()
                && let Err(error) = self.node(parent, member, Operation::Merge)
            {
                self.report(error.on_line(member.line()));
            }
        }
    }

    fn node(
        &mut self,
        parent: SchemaNode,
        element: &Element,
        inherited: Operation,
    ) -> Result<Edit> {
        let node = element
            .resolve(parent)
            .map_err(|error| error.near(self.path.iter()))?;
        self.path.push(node.into());
        let outcome = self.resolved(node, element, inherited);
        let outcome = outcome.map_err(|error| {
            if error.path.is_none() {
                error.near(self.path.iter())
            } else {
                error
            }
        });
        self.path.pop();
        outcome
    }

    fn resolved(
        &mut self,
        node: SchemaNode,
        element: &Element,
        inherited: Operation,
    ) -> Result<Edit> {
        if self.mode != Mode::Input && !node.is_config {
            let what = if node.is_data() {
                "state, which cannot be set"
            } else {
                "not configuration"
            };
            return Err(Error::new(
                Tag::InvalidValue,
                format!("'{}' is {what}", node.name),
            ));
        }
        check_form(node, element)?;
        let Directions {
            mut operation,
            position,
            is_tagged_default,
        } = self.directions(node, element, inherited)?;
        let (mut key, mut content, mut children) = (Key::new(), None, Vec::new());
        match node.kind {
            // RFC 6243 section 4.5.2: the node goes back to its default.
            _ if is_tagged_default && self.mode != Mode::Input => {
                let value = value(node, element)?;
                check_tagged_default(node, &value, operation)?;
                key.extend((node.kind == Kind::LeafList).then_some(value));
                // A creation still needs the node to be absent, and without content leaves it so.
                if operation != Operation::Create {
                    operation = Operation::Remove;
                }
            }
            Kind::Leaf if !operation.writes() && element.children().is_empty() => {}
            Kind::Leaf | Kind::LeafList => {
                let value = value(node, element)?;
                key.extend((node.kind == Kind::LeafList).then(|| value.clone()));
                content = Some(Node::Leaf(value));
            }
            Kind::Any => content = Some(Node::Markup(Arc::new(element.clone()))),
            _ => {
                let found = self.key(node, element, operation);
                if found.is_err() && self.mode == Mode::Thorough {
                    self.children(node, element, operation);
                }
                key = found?;
                self.path.pop();
                self.path.push(Step {
                    node,
                    key: key.clone(),
                });
                children = self.children(node, element, operation);
                if operation.deletes() {
                    children.clear();
                }
            }
        }
        Ok(Edit {
            step: Step { node, key },
            operation,
            content,
            position: position.map(Box::new),
            children,
        })
    }

    fn key(&self, list: SchemaNode, entry: &Element, operation: Operation) -> Result<Key> {
        let key = |(index, &leaf): (usize, &SchemaNode)| {
            let mut found = entry
                .children()
                .iter()
                .filter(|child| key_index(list, child) == Some(index));
            let implied = self.implied.as_ref().filter(|step| step.node == list);
            let element = found.next();
            if let (None, Some(value)) = (element, implied.and_then(|step| step.key.get(index))) {
                return Ok(value.clone());
            }
            let element = element.ok_or_else(|| {
                Error::new(
                    Tag::MissingElement,
                    format!("this '{}' lacks its key '{}'", list.name, leaf.name),
                )
                .with_info("bad-element", leaf.name)
            })?;
            if found.next().is_some() {
                return Err(bad_element(
                    leaf.name,
                    format!("the key '{}' is given twice", leaf.name),
                ));
            }
            if self
                .directions(leaf, element, operation)?
                .operation
                .deletes()
                != operation.deletes()
            {
                return Err(bad_element(
                    leaf.name,
                    format!("the key '{}' comes and goes with its entry", leaf.name),
                ));
            }
            check_form(leaf, element)
                .and_then(|()| value(leaf, element))
                .map_err(|error| {
                    error
                        .near(self.path.iter().chain([&leaf.into()]))
                        .on_line(element.line())
                })
        };
        list.keys().iter().enumerate().map(key).collect()
    }

    /// The siblings of which one would silently undo another.
    fn clashes<'a>(&'a self, edits: &'a [Edit]) -> impl Iterator<Item = Error> {
        let edits = if edits.len() < 2 { &[] } else { edits };
        let (mut seen, mut chosen) = (
            HashMap::with_capacity(edits.len()),
            Vec::<SchemaNode>::new(),
        );
        let clash = move |edit: &'a Edit| {
            let node = edit.step.node;
            let refuse = |message| {
                Some(bad_element(node.name, message).near(self.path.iter().chain([&edit.step])))
            };
            let replaces = edit.operation == Operation::Replace
                || matches!(self.mode, Mode::Thorough | Mode::Input);
            if let Some(earlier) = seen.insert(&edit.step, edit)
                && (earlier.content != edit.content || replaces && edit.content.is_none())
            {
                return refuse(format!("this '{}' is given twice", node.name));
            }
            let is_hollow =
                node.kind == Kind::Container && self.mode != Mode::Input && !edit.sets_something();
            if !node.cases.is_empty() && !is_hollow && !chosen.contains(&node) {
                if let Some(other) = chosen.iter().find(|other| other.excludes(node)) {
                    return refuse(format!(
                        "'{}' and '{}' are alternatives; give only one",
                        other.name, node.name
                    ));
                }
                chosen.push(node);
            }
            None
        };
        let writing = edits.iter().filter(|edit| edit.operation.writes());
        writing.filter_map(clash)
    }
}

fn check_tagged_default(leaf: SchemaNode, value: &Value, operation: Operation) -> Result<()> {
    let message = if !operation.writes() {
        "a value that is tagged as the default goes only with create, merge or replace".to_owned()
    } else if !leaf.defaults().contains(value) {
        format!("'{value}' is tagged as the default, and is not")
    } else {
        return Ok(());
    };
    Err(Error::new(Tag::InvalidValue, message))
}

fn key_index(list: SchemaNode, element: &Element) -> Option<usize> {
    list.keys()
        .iter()
        .position(|key| key.name == element.name && key.module.namespace == element.namespace())
}

fn bad_element(name: &str, message: String) -> Error {
    Error::new(Tag::BadElement, message).with_info("bad-element", name)
}
