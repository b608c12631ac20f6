//! Small inputs and readable results for tests.

use super::sink::to_string;
use super::{
    Edit, Element, Filter, Format, NETCONF_NAMESPACE, Operation, Path, Result, Tree, View, Writer,
};
use crate::limits::Limits;
use crate::schema::{Schema, SchemaNode};

pub const PARK: &str = "<park><motto>Hi</motto><route>x</route><route>y</route><route>z</route>\
    <pen><name>a</name><wet>true</wet><wire>2</wire></pen><pen><name>b</name><wet>false</wet></pen></park>";

/// A schema with every kind of node and constraint.
pub fn zoo() -> SchemaNode {
    static SCHEMA: std::sync::OnceLock<&Schema> = std::sync::OnceLock::new();
    SCHEMA
        .get_or_init(|| Schema::with_module("zoo", include_str!("zoo.yang")))
        .root()
}

/// Elements in the namespace of [`zoo`], with the prefixes `nc` and `yang` declared.
pub fn xml(text: &str) -> Element {
    let namespaces = format!(
        r#"xmlns="urn:zoo" xmlns:nc="{NETCONF_NAMESPACE}" xmlns:yang="urn:ietf:params:xml:ns:yang:1""#
    );
    Element::from_xml(
        format!("<config {namespaces}>{text}</config>").as_bytes(),
        &Limits::default(),
    )
    .unwrap()
}

pub fn tree(text: &str) -> Tree {
    edited(&Tree::new(zoo()), text).unwrap()
}

pub fn edited(tree: &Tree, text: &str) -> Result<Tree> {
    let (edit, decoded) = Edit::decode(tree.schema_node(), &xml(text), Operation::Merge);
    let mut tree = tree.clone();
    decoded
        .and_then(|()| edit.apply_to(&mut tree))
        .map(|()| tree)
}

pub fn shown(tree: &Tree, format: Format, filter: &Filter, view: &View) -> String {
    let root = tree.schema_node();
    let text = to_string(format, |sink| {
        Writer::new(root, Path::default(), filter, view, None, sink).children(tree)
    });
    text.replace(r#" xmlns="urn:zoo""#, "")
}

pub fn as_xml(tree: &Tree) -> String {
    shown(tree, Format::Xml, &Filter::everything(), &View::default())
}
