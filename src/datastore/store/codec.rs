//! Trees and changes as the store holds them: XML for data, and resource identifiers for paths.
//! Both use names and not positions, so they stay readable as the schema grows.

use serde::{Deserialize, Serialize};

use crate::limits::Limits;
use crate::schema::{Key, SchemaNode};
use crate::tree::sink::to_string;
use crate::tree::{
    Change, Delta, Element, Error, Format, Node, Path, Result, Step, Tag, Tree, Writer,
};

#[derive(Serialize, Deserialize)]
#[serde(tag = "op", rename_all = "lowercase")]
enum Stored {
    Create {
        path: String,
        new: String,
    },
    Delete {
        path: String,
        old: String,
    },
    Modify {
        path: String,
        old: String,
        new: String,
    },
    Reorder {
        path: String,
        old: Vec<Vec<String>>,
        new: Vec<Vec<String>>,
    },
}

pub fn encode_tree(tree: &Tree) -> String {
    to_string(Format::Xml, |sink| Writer::copy(tree, sink))
}

pub fn decode_tree(root: SchemaNode, xml: &str) -> Result<Tree> {
    Tree::decode(root, &parse(xml)?)
}

pub fn encode_changes(changes: &[Change]) -> serde_json::Result<String> {
    let encode = |Change { path, delta }: &Change| {
        let xml = |node: &Node| {
            let Some((step, Some(parent))) = path.last().map(|step| (step, step.node.parent))
            else {
                return String::new();
            };
            to_string(Format::Xml, |sink| {
                Writer::unfiltered(parent, sink, |out| out.node(step.clone(), node, None))
            })
        };
        let order = |keys: &[Key]| {
            keys.iter()
                .map(|key| key.iter().map(ToString::to_string).collect())
                .collect()
        };
        let path = path.to_resource();
        match delta {
            Delta::Created(new) => Stored::Create {
                path,
                new: xml(new),
            },
            Delta::Deleted(old) => Stored::Delete {
                path,
                old: xml(old),
            },
            Delta::Modified { old, new } => Stored::Modify {
                path,
                old: xml(old),
                new: xml(new),
            },
            Delta::Reordered { old, new } => Stored::Reorder {
                path,
                old: order(old),
                new: order(new),
            },
        }
    };
    serde_json::to_string(&changes.iter().map(encode).collect::<Vec<_>>())
}

pub fn decode_changes(root: SchemaNode, json: &str) -> Result<Vec<Change>> {
    let decode = |stored: Stored| {
        let (Stored::Create { path, .. }
        | Stored::Delete { path, .. }
        | Stored::Modify { path, .. }
        | Stored::Reorder { path, .. }) = &stored;
        let path = Path::default().follow(root, path)?;
        let (last, above) = path
            .split_last()
            .ok_or_else(|| damaged("a change has no path"))?;
        let node = |xml: &str| {
            Node::decode(
                root,
                above,
                parse(xml)?
                    .children()
                    .first()
                    .ok_or_else(|| damaged("a change has no data"))?,
            )
        };
        let order = |keys: &[Vec<String>]| {
            keys.iter()
                .map(|key| decode_key(last, key))
                .collect::<Result<_>>()
        };
        let delta = match &stored {
            Stored::Create { new, .. } => Delta::Created(node(new)?),
            Stored::Delete { old, .. } => Delta::Deleted(node(old)?),
            Stored::Modify { old, new, .. } => Delta::Modified {
                old: node(old)?,
                new: node(new)?,
            },
            Stored::Reorder { old, new, .. } => Delta::Reordered {
                old: order(old)?,
                new: order(new)?,
            },
        };
        Ok(Change { path, delta })
    };
    serde_json::from_str::<Vec<Stored>>(json)
        .map_err(damaged)?
        .into_iter()
        .map(decode)
        .collect()
}

fn decode_key(list: &Step, texts: &[String]) -> Result<Key> {
    let leaves = list.node.keys().iter().chain([&list.node]);
    leaves
        .zip(texts)
        .map(|(leaf, text)| leaf.parse(text).map_err(damaged))
        .collect()
}

/// What was accepted once is read whatever the limits are now.
fn parse(xml: &str) -> Result<Element> {
    let limits = Limits {
        message_bytes: usize::MAX,
        nesting: usize::MAX,
        ..Limits::default()
    };
    Ok(Element::from_xml_fragment(xml, &limits)?)
}

fn damaged(cause: impl ToString) -> Error {
    Error::new(Tag::OperationFailed, cause.to_string())
}
