//! Gives elements their meaning: an edit, a configuration, or the input of an operation.

use std::collections::HashMap;
use std::sync::Arc;

use super::document::Form;
use super::error::{MOST_ERRORS, suggestion};
use super::pattern::parse_key;
use super::sink::{DEFAULT_NAMESPACE, ORIGIN_NAMESPACE};
use super::{Attribute, Branch, Edit, Element, Error, Layer, NETCONF_NAMESPACE, Node, Operation};
use super::{Path, Position, Result, Step, Tag, Tree};
use crate::schema::{Key, Kind, SchemaNode, Value, ValueKind};

const YANG_NAMESPACE: &str = "urn:ietf:params:xml:ns:yang:1";
const DEFAULT_NAMESPACES: [&str; 2] = [
    DEFAULT_NAMESPACE,
    "urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults",
];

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
}

impl Branch {
    /// Decodes the children of `config` as a whole configuration, which is not yet validated.
    pub fn decode(root: SchemaNode, config: &Element) -> Result<Tree> {
        let mut tree = Tree::new(root);
        Edit::decode_datastore(root, config, Operation::Merge)?.apply_to(&mut tree)?;
        Ok(tree)
    }

    /// Decodes the children of `element` as the input of the operation at the end of `operation`.
    /// Types, choices and mandatory nodes are checked; `must`, `when` and references are left to
    /// whoever runs the operation. Empty containers are kept, since one may select a case.
    pub fn decode_input(operation: &[Step], element: &Element) -> Result<Self> {
        let input = operation.last().and_then(|step| step.node.child("input"));
        let input = input.ok_or_else(|| {
            Error::new(Tag::OperationNotSupported, "this is not an operation").at(operation)
        })?;
        let mut decoder = Decoder::new(Mode::Input, operation);
        let edit = Edit {
            children: decoder.children(input, element, Operation::Merge),
            ..Edit::new(input, Operation::Merge)
        };
        let outcome = decoder.finish().and_then(|()| {
            let branch = edit
                .into_node()
                .as_branch()
                .cloned()
                .unwrap_or(Self::new(input));
            check_mandatory(&branch, &mut operation.into()).map(|()| branch)
        });
        outcome.map_err(|error| error.in_layer(Layer::Protocol))
    }
}

impl Node {
    /// Decodes plain data, a child of the node at `parent`.
    pub fn decode(root: SchemaNode, parent: &[Step], element: &Element) -> Result<Self> {
        Edit::decode_data(root, parent, element, Operation::Merge).map(Edit::into_node)
    }
}

impl Element {
    /// The child of `parent` that this element names.
    pub fn resolve(&self, parent: SchemaNode) -> Result<SchemaNode> {
        let mut named = parent
            .children()
            .iter()
            .copied()
            .filter(|child| child.name == self.name);
        if let Some(node) = named
            .clone()
            .find(|child| child.module.namespace == self.namespace())
        {
            return Ok(node);
        }
        // Clients leave the namespace off parameters such as <config> and <filter>.
        let is_parameter = || parent.ancestry().any(|node| node.kind == Kind::Parameters);
        if let Some(node) = named
            .next()
            .filter(|_| self.lacks_namespace() && is_parameter())
        {
            return Ok(node);
        }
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
            return Err(error);
        }
        let message = format!(
            "this server has no module '{}': {}",
            self.namespace(),
            error.message
        );
        Err(Error::new(Tag::UnknownNamespace, message)
            .with_info("bad-element", &self.name)
            .with_info("bad-namespace", self.namespace()))
    }

    /// This element's text as a value of `leaf`.
    pub(super) fn value_of(&self, leaf: SchemaNode, text: &str) -> Result<Value, String> {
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
pub(super) fn no_such_child(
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

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Edit,
    Data,
    Input,
}

struct Decoder {
    mode: Mode,
    path: Path,
    errors: Vec<Error>,
}

/// What the attributes of an element ask for.
struct Directions {
    operation: Operation,
    position: Option<Position>,
    is_tagged_default: bool,
}

impl Decoder {
    fn new(mode: Mode, path: &[Step]) -> Self {
        Self {
            mode,
            path: path.into(),
            errors: Vec::new(),
        }
    }

    fn finish(self) -> Result<()> {
        Error::unless_empty(self.errors)
    }

    fn report(&mut self, error: Error) {
        if self.errors.len() < MOST_ERRORS {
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
            self.report(bad_element(&element.name, message).at(&self.path));
        }
        let mut edits =
            Vec::with_capacity(element.children().len().saturating_sub(parent.keys().len()));
        for child in element
            .children()
            .iter()
            .filter(|child| key_index(parent, child).is_none())
        {
            match self.node(parent, child, operation) {
                Ok(edit) => edits.push(edit),
                Err(error) => self.report(error),
            }
        }
        if let Err(error) = self.check_siblings(&edits) {
            self.report(error);
            edits.clear();
        }
        edits
    }

    fn node(
        &mut self,
        parent: SchemaNode,
        element: &Element,
        inherited: Operation,
    ) -> Result<Edit> {
        let node = element
            .resolve(parent)
            .map_err(|error| error.at(&self.path))?;
        self.path.push(node.into());
        let outcome = self.resolved(node, element, inherited);
        let outcome = outcome.map_err(|error| {
            if error.path.is_none() {
                error.at(&self.path)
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
            Kind::Leaf if !operation.writes() && element.children().is_empty() => {}
            Kind::Leaf | Kind::LeafList => {
                let value = value(node, element)?;
                if is_tagged_default {
                    // RFC 6243 section 4.5.2: the node goes back to its default.
                    if !node.defaults().contains(&value) {
                        return Err(Error::new(
                            Tag::InvalidValue,
                            format!("'{value}' is tagged as the default, and is not"),
                        ));
                    }
                    operation = if operation.writes() {
                        Operation::Remove
                    } else {
                        operation
                    };
                }
                key.extend((node.kind == Kind::LeafList).then(|| value.clone()));
                content = Some(Node::Leaf(value));
            }
            Kind::Any => content = Some(Node::Markup(Arc::new(element.clone()))),
            _ => {
                key = self.key(node, element, operation)?;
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
            let element = found.next().ok_or_else(|| {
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
                .map_err(|error| error.at(&self.path.join(leaf)))
        };
        list.keys().iter().enumerate().map(key).collect()
    }

    fn directions(
        &self,
        node: SchemaNode,
        element: &Element,
        inherited: Operation,
    ) -> Result<Directions> {
        let mut directions = Directions {
            operation: inherited,
            position: None,
            is_tagged_default: false,
        };
        if self.mode == Mode::Input && node.kind == Kind::Any {
            return Ok(directions);
        }
        for attribute in element.attributes() {
            let Attribute {
                name,
                namespace,
                value,
                ..
            } = attribute;
            let bad = |message: String| attribute_error(Tag::BadAttribute, node, name, message);
            match (&**namespace, name.as_str()) {
                (NETCONF_NAMESPACE, "operation") if self.mode == Mode::Edit => {
                    let operation = Operation::from_name(value)
                        .filter(|&operation| operation != Operation::None);
                    directions.operation = operation.ok_or_else(|| {
                        bad(format!(
                            "'{value}' is not merge, replace, create, delete or remove"
                        ))
                    })?;
                    if inherited.deletes() && directions.operation.writes() {
                        return Err(bad(format!(
                            "nothing can be set by '{value}' within a node that is deleted"
                        )));
                    }
                }
                (YANG_NAMESPACE, "insert") if self.mode == Mode::Edit => {
                    directions.position = Some(position(node, element, value)?);
                }
                (YANG_NAMESPACE, "key" | "value") if element.attribute("insert").is_some() => {}
                (_, "default")
                    if DEFAULT_NAMESPACES.contains(&&**namespace) && node.has_value() =>
                {
                    directions.is_tagged_default = match value.as_str() {
                        "true" | "1" => true,
                        "false" | "0" => false,
                        _ => return Err(bad(format!("'{value}' is not true or false"))),
                    };
                }
                // A reply that is sent back as configuration still says where its nodes came from.
                (ORIGIN_NAMESPACE, "origin") => {}
                _ => return Err(self.unknown_attribute(node, name)),
            }
        }
        Ok(directions)
    }

    fn unknown_attribute(&self, node: SchemaNode, name: &str) -> Error {
        let message = match name {
            "operation" if self.mode == Mode::Edit => {
                format!("'operation' must be in the namespace {NETCONF_NAMESPACE}")
            }
            "insert" if self.mode == Mode::Edit => {
                format!("'insert' must be in the namespace {YANG_NAMESPACE}")
            }
            _ => format!("the attribute '{name}' has no meaning here"),
        };
        attribute_error(Tag::UnknownAttribute, node, name, message)
    }

    /// Refuses siblings of which one would silently undo another.
    fn check_siblings(&self, edits: &[Edit]) -> Result<()> {
        if edits.len() < 2 {
            return Ok(());
        }
        let (mut seen, mut chosen) = (
            HashMap::with_capacity(edits.len()),
            Vec::<SchemaNode>::new(),
        );
        for edit in edits.iter().filter(|edit| edit.operation.writes()) {
            let node = edit.step.node;
            let refuse = |message| {
                Err(bad_element(node.name, message).at(&self.path.join(edit.step.clone())))
            };
            if let Some(earlier) = seen.insert(&edit.step, edit)
                && (earlier.content != edit.content
                    || edit.operation == Operation::Replace && edit.content.is_none())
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
        }
        Ok(())
    }
}

fn key_index(list: SchemaNode, element: &Element) -> Option<usize> {
    list.keys()
        .iter()
        .position(|key| key.name == element.name && key.module.namespace == element.namespace())
}

fn value(leaf: SchemaNode, element: &Element) -> Result<Value> {
    if let Some(child) = element.children().first() {
        return Err(no_such_child(leaf, &child.name, |_| String::new()));
    }
    element
        .value_of(leaf, &element.text)
        .map_err(|cause| Error::new(Tag::InvalidValue, cause))
}

/// Holds JSON to the encodings of RFC 7951 sections 5 and 6. A lone entry may lack its array.
fn check_form(node: SchemaNode, element: &Element) -> Result<()> {
    let form_of = |kind: &ValueKind| match kind {
        ValueKind::Number => (Form::Number, "a number without quotes"),
        ValueKind::Boolean => (Form::Boolean, "true or false without quotes"),
        ValueKind::Empty => (Form::Null, "[null]"),
        _ => (Form::String, "a string"),
    };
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

/// RFC 7950 sections 7.7.9 and 7.8.6.
fn position(node: SchemaNode, element: &Element, insert: &str) -> Result<Position> {
    if !node.is_user_ordered {
        let message = format!("'{}' is not ordered by the user", node.name);
        return Err(attribute_error(
            Tag::UnknownAttribute,
            node,
            "insert",
            message,
        ));
    }
    let name = if node.kind == Kind::LeafList {
        "value"
    } else {
        "key"
    };
    let anchor = || {
        let missing = || {
            attribute_error(
                Tag::MissingAttribute,
                node,
                name,
                format!("insert=\"{insert}\" needs '{name}'"),
            )
        };
        let text = element.attribute(name).ok_or_else(missing)?;
        let key = match node.kind {
            Kind::LeafList => element
                .value_of(node, text)
                .map(|value| Key::from_buf([value])),
            _ => parse_key(node, text, |leaf, text| element.value_of(leaf, text)),
        };
        key.map_err(|cause| attribute_error(Tag::BadAttribute, node, name, cause))
    };
    match insert {
        "first" => Ok(Position::First),
        "last" => Ok(Position::Last),
        "before" => anchor().map(Position::Before),
        "after" => anchor().map(Position::After),
        _ => Err(attribute_error(
            Tag::BadAttribute,
            node,
            "insert",
            format!("'{insert}' is not first, last, before or after"),
        )),
    }
}

fn check_mandatory(branch: &Branch, path: &mut Path) -> Result<()> {
    let is_taken = |level: usize, is_wanted: &dyn Fn(usize, usize) -> bool| {
        branch
            .slots()
            .iter()
            .filter_map(|(node, _)| node.cases.get(level))
            .any(|case| is_wanted(case.choice, case.id))
    };
    'children: for &node in branch.schema_node().children() {
        let missing = |name, message| {
            Err(Error::new(Tag::MissingElement, message)
                .with_info("bad-element", name)
                .at(path))
        };
        for (level, case) in node.cases.iter().enumerate() {
            if case.choice_is_mandatory && !is_taken(level, &|choice, _| choice == case.choice) {
                let rivals = branch
                    .schema_node()
                    .children()
                    .iter()
                    .filter(|other| **other == node || other.excludes(node));
                let names: Vec<_> = rivals.map(|other| other.name).collect();
                return missing(
                    case.choice_name,
                    format!("one of these is needed: {}", names.join(", ")),
                );
            }
            if !is_taken(level, &|_, id| id == case.id) {
                continue 'children;
            }
        }
        if node.is_mandatory && !node.is_conditional && branch.slot(node).is_none() {
            return missing(node.name, format!("'{}' is needed", node.name));
        }
    }
    for (step, node) in branch.instances() {
        path.push(step);
        node.as_branch()
            .map_or(Ok(()), |child| check_mandatory(child, path))?;
        path.pop();
    }
    Ok(())
}

fn bad_element(name: &str, message: String) -> Error {
    Error::new(Tag::BadElement, message).with_info("bad-element", name)
}

fn attribute_error(tag: Tag, node: SchemaNode, attribute: &str, message: String) -> Error {
    Error::new(tag, message)
        .with_info("bad-attribute", attribute)
        .with_info("bad-element", node.name)
}
