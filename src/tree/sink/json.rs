//! Nodes as JSON (RFC 7951), with annotations as in RFC 7952.

use std::collections::BTreeMap;

use super::{Mark, Output, PIECE, Sink};
use crate::schema::{Kind, Schema, SchemaNode, ValueKind};
use crate::tree::{Element, Step};

pub(super) struct JsonSink<'a, 'b> {
    output: &'a mut Output<'b>,
    /// The innermost object.
    object: Object,
    outer: Vec<Object>,
}

#[derive(Default)]
struct Object {
    /// `None` where every member is qualified: at the top, and in anydata.
    node: Option<SchemaNode>,
    has_members: bool,
    /// The list or leaf-list whose array is still open.
    array: Option<SchemaNode>,
    /// The annotations of a leaf-list's entries, which follow its array.
    marks: Vec<Mark>,
}

impl<'a, 'b> JsonSink<'a, 'b> {
    pub fn new(output: &'a mut Output<'b>) -> Self {
        Self {
            output,
            object: Object::default(),
            outer: Vec::new(),
        }
    }

    pub fn finish(mut self) {
        self.close_array();
    }

    /// All that precedes one instance of `node`.
    fn start_value(&mut self, node: SchemaNode) -> &mut String {
        if self.object.array == Some(node) {
            self.output.text.push(',');
        } else {
            self.close_array();
            self.member_name("", node);
            if node.has_entries() {
                self.output.text.push('[');
                self.object.array = Some(node);
            }
        }
        &mut self.output.text
    }

    fn member_name(&mut self, sigil: &str, node: SchemaNode) {
        let text = &mut self.output.text;
        text.extend([if self.object.has_members { ",\"" } else { "\"" }, sigil]);
        if self
            .object
            .node
            .is_none_or(|parent| parent.module != node.module)
        {
            text.extend([node.module.name, ":"]);
        }
        text.extend([node.name, "\":"]);
        self.object.has_members = true;
    }

    fn close_array(&mut self) {
        let Some(node) = self.object.array.take() else {
            return;
        };
        self.output.text.push(']');
        let marks = std::mem::take(&mut self.object.marks);
        if marks.iter().any(|&mark| mark != Mark::default()) {
            self.member_name("@", node);
            let items: Vec<_> = marks
                .into_iter()
                .map(|mark| annotations(mark).unwrap_or("null".into()))
                .collect();
            self.output.text.extend(["[", &items.join(","), "]"]);
        }
    }
}

impl Sink for JsonSink<'_, '_> {
    fn open(&mut self, step: &Step, mark: Mark) {
        let annotations = annotations(mark);
        let text = self.start_value(step.node);
        text.push('{');
        text.extend(
            annotations
                .iter()
                .flat_map(|annotations| ["\"@\":", annotations]),
        );
        let node = Some(step.node).filter(|node| node.kind != Kind::Any);
        let object = Object {
            node,
            has_members: annotations.is_some(),
            ..Object::default()
        };
        self.outer.push(std::mem::replace(&mut self.object, object));
    }

    fn close(&mut self, _: SchemaNode) {
        self.close_array();
        self.object = self.outer.pop().unwrap_or_default();
        self.output.text.push('}');
        self.output.flush_above(PIECE);
    }

    fn leaf(&mut self, node: SchemaNode, value: &str, kind: ValueKind, mark: Mark) {
        let text = self.start_value(node);
        match kind {
            ValueKind::Number | ValueKind::Boolean => text.push_str(value),
            ValueKind::Empty => text.push_str("[null]"),
            _ => push_json_string(text, value),
        }
        if node.has_entries() {
            self.object.marks.push(mark);
        } else if let Some(annotations) = annotations(mark) {
            self.member_name("@", node);
            self.output.text.push_str(&annotations);
        }
        self.output.flush_above(PIECE);
    }

    fn markup(&mut self, node: SchemaNode, element: &Element) {
        push_element(self.start_value(node), element, "", node.schema);
    }

    fn is_closed(&self) -> bool {
        self.output.failure.is_some()
    }
}

fn annotations(mark: Mark) -> Option<String> {
    let origin = mark
        .origin
        .map(|origin| format!("\"ietf-origin:origin\":\"ietf-origin:{}\"", origin.name()));
    let default = mark
        .is_default
        .then(|| "\"ietf-netconf-with-defaults:default\":true".to_owned());
    let members: Vec<_> = origin.into_iter().chain(default).collect();
    (!members.is_empty()).then(|| format!("{{{}}}", members.join(",")))
}

/// A client's element has no schema: text is a string, and a repeated name is an array.
fn push_element(text: &mut String, element: &Element, namespace: &str, schema: &'static Schema) {
    if element.children().is_empty() && !element.text.is_empty() {
        let identity = element.text.split_once(':').and_then(|(prefix, name)| {
            Some(format!(
                "{}:{name}",
                schema
                    .module_with_namespace(element.declared(prefix)?)?
                    .name
            ))
        });
        return push_json_string(text, identity.as_deref().unwrap_or(&element.text));
    }
    let mut members: BTreeMap<_, Vec<&Element>> = BTreeMap::new();
    for child in element.children() {
        members
            .entry((child.namespace(), child.name.as_str()))
            .or_default()
            .push(child);
    }
    text.push('{');
    for (index, ((inner, name), items)) in members.into_iter().enumerate() {
        text.push_str(if index == 0 { "" } else { "," });
        let module = schema
            .module_with_namespace(inner)
            .filter(|_| inner != namespace);
        push_json_string(
            text,
            &module.map_or(name.into(), |module| format!("{}:{name}", module.name)),
        );
        let is_array = items.len() > 1 || items.iter().any(|item| item.is_in_array);
        text.push_str(if is_array { ":[" } else { ":" });
        for (index, item) in items.into_iter().enumerate() {
            text.push_str(if index == 0 { "" } else { "," });
            push_element(text, item, inner, schema);
        }
        text.push_str(if is_array { "]" } else { "" });
    }
    text.push('}');
}

/// Appends `value` as a JSON string.
fn push_json_string(text: &mut String, value: &str) {
    if value
        .bytes()
        .any(|byte| matches!(byte, ..b' ' | b'"' | b'\\'))
    {
        text.push_str(&serde_json::Value::from(value).to_string());
    } else {
        text.extend(["\"", value, "\""]);
    }
}
