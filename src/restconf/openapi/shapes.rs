//! JSON Schemas for nodes as RFC 7951 encodes them.

use serde_json::{Map, Value, json};

use crate::schema::{Kind, SchemaNode, TypeFacts, ValueKind};

/// The named schemas: one for each node that has children.
#[derive(Default)]
pub struct Shapes(Map<String, Value>);

impl Shapes {
    pub fn insert(&mut self, name: &str, shape: Value) {
        self.0.insert(name.into(), shape);
    }

    pub fn into_value(self) -> Value {
        self.0.into()
    }

    /// A body that holds one instance of `node`.
    pub fn document(&mut self, node: SchemaNode) -> Value {
        let mut shape = self.member(node);
        if node.has_entries() {
            (shape["minItems"], shape["maxItems"]) = (1.into(), 1.into());
        }
        wrapper(&format!("{}:{}", node.module.name, node.name), shape)
    }

    fn member(&mut self, node: SchemaNode) -> Value {
        let instance = match node.kind {
            Kind::Leaf | Kind::LeafList => scalar(node),
            Kind::Any => json!({}),
            _ => self.reference(node),
        };
        if node.has_entries() {
            json!({"type": "array", "items": instance})
        } else {
            instance
        }
    }

    fn reference(&mut self, node: SchemaNode) -> Value {
        let name = title(node);
        if !self.0.contains_key(&name) {
            let shape = self.object(node);
            self.insert(&name, shape);
        }
        json!({"$ref": format!("#/components/schemas/{name}")})
    }

    /// Only keys are required: a merge and a narrowed read leave out even mandatory leaves.
    fn object(&mut self, node: SchemaNode) -> Value {
        let mut properties = Map::new();
        for &child in node.children().iter().filter(|child| child.is_data()) {
            let mut shape = self.member(child);
            shape["description"] = summary(child).into();
            if node.is_config && !child.is_config {
                shape["readOnly"] = true.into();
            }
            properties.insert(member_name(child), shape);
        }
        json!({
            "type": "object",
            "properties": properties,
            "required": node.keys().iter().map(|key| key.name).collect::<Vec<_>>(),
            // Annotations, such as the tag of a default (RFC 7952).
            "patternProperties": {"^@": {}},
            "additionalProperties": false,
        })
    }
}

/// An object with just this member.
pub fn wrapper(name: &str, shape: Value) -> Value {
    json!({
        "type": "object",
        "properties": {name: shape},
        "required": [name],
        "additionalProperties": false,
    })
}

/// One value of a leaf or a leaf-list.
pub fn scalar(leaf: SchemaNode) -> Value {
    let mut shape = match &leaf.types()[..] {
        [only] => of_type(only),
        members => json!({"anyOf": members.iter().map(of_type).collect::<Vec<_>>()}),
    };
    if let (Kind::Leaf, [default]) = (leaf.kind, leaf.defaults()) {
        let is_bare = matches!(default.kind(), ValueKind::Number | ValueKind::Boolean);
        let bare = default.as_str().parse().ok().filter(|_| is_bare);
        shape["default"] = bare.unwrap_or_else(|| default.as_str().into());
    }
    shape
}

fn of_type(facts: &TypeFacts) -> Value {
    if let Some(range) = &facts.range {
        return json!({"type": "integer", "minimum": range.start(), "maximum": range.end()});
    }
    let pattern = facts.patterns.iter().find(|pattern| is_portable(pattern));
    match (facts.kind, pattern) {
        (ValueKind::Boolean, _) => json!({"type": "boolean"}),
        (ValueKind::Empty, _) => json!({"type": "array", "const": [null]}),
        (_, Some(pattern)) => json!({"type": "string", "pattern": format!("^(?:{pattern})$")}),
        _ if facts.names.is_empty() => json!({"type": "string"}),
        _ => json!({"type": "string", "enum": facts.names}),
    }
}

/// Whether an expression of XML Schema means the same in ECMAScript.
fn is_portable(pattern: &str) -> bool {
    let foreign = [
        r"\p", r"\P", r"\i", r"\I", r"\c", r"\C", r"\w", "-[", "^", "$",
    ];
    !foreign.iter().any(|syntax| pattern.contains(syntax))
}

pub fn member_name(node: SchemaNode) -> String {
    if node.is_qualified() {
        format!("{}:{}", node.module.name, node.name)
    } else {
        node.name.into()
    }
}

/// A name of its own for each node, such as `isis.interfaces.interface`.
pub fn title(node: SchemaNode) -> String {
    let mut names = Vec::new();
    for node in node.ancestry() {
        let siblings = node.parent.map_or(&[][..], SchemaNode::children);
        let has_namesake = siblings
            .iter()
            .any(|&other| other != node && other.name == node.name);
        names.push(if has_namesake {
            format!("{}_{}", node.module.name, node.name)
        } else {
            node.name.into()
        });
        if node.is("ietf-isis", "isis") {
            break;
        }
    }
    names.reverse();
    names.join(".")
}

/// The first paragraph of the node's description, on one line.
pub fn summary(node: SchemaNode) -> String {
    let paragraph = node.description.split("\n\n").next().unwrap_or_default();
    paragraph.split_whitespace().collect::<Vec<_>>().join(" ")
}
