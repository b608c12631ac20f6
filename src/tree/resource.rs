//! Paths as data resource identifiers (RFC 8040 section 3.5.3), which can spell every key.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::decode::no_such_child;
use super::{Error, Path, Result, Step, Tag};
use crate::schema::{Key, Kind, SchemaNode};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

impl Path {
    /// Such as `/ietf-interfaces:interfaces/interface=Gi0%2F1`; empty for the root.
    pub fn to_resource(&self) -> String {
        let mut text = String::new();
        for Step { node, key } in self.iter() {
            text.push('/');
            if node.is_qualified() {
                text.extend([node.module.name, ":"]);
            }
            text.push_str(node.name);
            for (index, value) in key.iter().enumerate() {
                text.push(if index == 0 { '=' } else { ',' });
                text.extend(utf8_percent_encode(value.as_str(), RESERVED));
            }
        }
        text
    }

    /// Follows `resource`, still percent-encoded, from this path. Only the last step may name a
    /// list without its keys. An unknown node is `unknown-element`, and a bad key `invalid-value`.
    pub fn follow(mut self, root: SchemaNode, resource: &str) -> Result<Self> {
        let resource = resource.strip_prefix('/').unwrap_or(resource);
        for segment in resource.split_terminator('/') {
            self.check_single()?;
            let parent = self.last().map_or(root, |step| step.node);
            let step = parse_step(parent, segment).map_err(|error| error.at(&self))?;
            self.push(step);
        }
        Ok(self)
    }

    /// Refuses a path that ends with a list as a whole.
    pub fn check_single(&self) -> Result<()> {
        match self.last().filter(|step| step.is_whole_list()) {
            Some(list) => Err(wrong_key_count(list.node).at(self)),
            None => Ok(()),
        }
    }
}

/// The child that `name` or `module:name` stands for. A bare name is in the parent's module.
pub fn resource_child(parent: SchemaNode, name: &str) -> Result<SchemaNode> {
    let (module, local) = match name.split_once(':') {
        Some((module, local)) => (parent.schema.module(module), local),
        None => ((parent.kind != Kind::Root).then_some(parent.module), name),
    };
    let mut children = parent.children().iter().copied();
    let node = children.find(|child| child.name == local && Some(child.module) == module);
    node.ok_or_else(|| {
        no_such_child(parent, local, |other| {
            format!("{}:{local}", other.module.name)
        })
    })
}

fn parse_step(parent: SchemaNode, segment: &str) -> Result<Step> {
    let (name, key) = segment
        .split_once('=')
        .map_or((segment, None), |(name, key)| (name, Some(key)));
    let node = resource_child(parent, &percent_decoded(name)?)?;
    let Some(key) = key else {
        return Ok(node.into());
    };

    let leaves = if node.kind == Kind::LeafList {
        std::slice::from_ref(&node)
    } else {
        node.keys()
    };
    if key.split(',').count() != leaves.len() {
        return Err(wrong_key_count(node));
    }
    let parse = |(leaf, text): (&SchemaNode, &str)| {
        let invalid = |cause| {
            Error::new(
                Tag::InvalidValue,
                format!("key '{}' of '{}': {cause}", leaf.name, node.name),
            )
        };
        leaf.parse(&percent_decoded(text)?).map_err(invalid)
    };
    Ok(Step {
        node,
        key: leaves
            .iter()
            .zip(key.split(','))
            .map(parse)
            .collect::<Result<Key>>()?,
    })
}

/// Decodes one part of a URL, and refuses a broken escape.
pub fn percent_decoded(text: &str) -> Result<String> {
    let invalid = || {
        Error::new(
            Tag::InvalidValue,
            format!("'{text}' is not percent-encoded UTF-8"),
        )
    };
    let is_escape = |rest: &str| {
        rest.get(..2)
            .is_some_and(|digits| digits.bytes().all(|b| b.is_ascii_hexdigit()))
    };
    if !text.split('%').skip(1).all(is_escape) {
        return Err(invalid());
    }
    Ok(percent_decode_str(text)
        .decode_utf8()
        .map_err(|_| invalid())?
        .into_owned())
}

fn wrong_key_count(node: SchemaNode) -> Error {
    let names: Vec<_> = node
        .keys()
        .iter()
        .map(|key| key.name.to_uppercase())
        .collect();
    let message = match node.kind {
        Kind::LeafList => format!("an entry is named as {}=VALUE", node.name),
        _ if names.is_empty() => format!("'{}' has no keys", node.name),
        _ => format!("an entry is named as {}={}", node.name, names.join(",")),
    };
    Error::new(Tag::InvalidValue, message)
}
