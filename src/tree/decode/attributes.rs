//! The attributes that steer an edit.

use super::{Decoder, Mode};
use crate::schema::{Key, Kind, SchemaNode};
use crate::tree::pattern::parse_key;
use crate::tree::sink::{DEFAULT_NAMESPACE, ORIGIN_NAMESPACE};
use crate::tree::{
    Attribute, Element, Error, NETCONF_NAMESPACE, Operation, Position, Result, Tag, YANG_NAMESPACE,
};

const DEFAULT_NAMESPACES: [&str; 2] = [
    DEFAULT_NAMESPACE,
    "urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults",
];

/// What the attributes of an element ask for.
pub struct Directions {
    pub operation: Operation,
    pub position: Option<Position>,
    pub is_tagged_default: bool,
}

impl Decoder {
    pub(super) fn directions(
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
        // RFC 6241 section 7.2: `none` changes nothing, and so no order either.
        if directions.position.is_some() && directions.operation == Operation::None {
            let message = "'insert' needs the operation create, merge or replace".to_owned();
            return Err(attribute_error(Tag::BadAttribute, node, "insert", message));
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

fn attribute_error(tag: Tag, node: SchemaNode, attribute: &str, message: String) -> Error {
    Error::new(tag, message)
        .with_info("bad-attribute", attribute)
        .with_info("bad-element", node.name)
}
