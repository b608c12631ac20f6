//! Writing by name, as backends do.

use std::fmt::{Display, Write};

use compact_str::ToCompactString;

use super::Writer;
use crate::schema::{Key, SchemaNode, Value, ValueKind, is_yang_char};
use crate::tree::Step;
use crate::tree::sink::Mark;

impl Writer<'_> {
    pub fn leaf(&mut self, name: &str, value: impl Display) {
        self.leaf_list(name, [value]);
    }

    pub fn optional_leaf(&mut self, name: &str, value: Option<impl Display>) {
        self.leaf_list(name, value);
    }

    pub fn leaf_list(&mut self, name: &str, values: impl IntoIterator<Item = impl Display>) {
        let Some(node) = self.named(name).filter(|&node| self.wants_node(node)) else {
            return;
        };
        let mut text = std::mem::take(&mut self.scratch);
        for value in values {
            text.clear();
            // Writing to a string cannot fail.
            let _ = write!(text, "{value}");
            let kind = make_valid(node, &mut text);
            self.value(
                node,
                &text,
                kind,
                Mark {
                    origin: self.frame().origin,
                    is_default: false,
                },
            );
        }
        self.scratch = text;
    }

    /// An ordinary container appears only if `fill` writes something.
    pub fn container(&mut self, name: &str, fill: impl Fn(&mut Writer<'_>)) {
        if let Some(node) = self.named(name) {
            self.branch(node.into(), self.frame().origin, &fill);
        }
    }

    /// One entry of a list, with its key values in order; `fill` writes the other children.
    pub fn entry(&mut self, name: &str, key: &[&dyn Display], fill: impl Fn(&mut Writer<'_>)) {
        let Some(node) = self.named(name).filter(|&node| self.wants_node(node)) else {
            return;
        };
        debug_assert_eq!(key.len(), node.keys().len(), "the keys of {node}");
        let typed = |(&leaf, value): (&SchemaNode, &&dyn Display)| {
            let mut text = value.to_string();
            let kind = make_valid(leaf, &mut text);
            Value::new(text, kind)
        };
        let mut key: Key = node.keys().iter().zip(key).map(typed).collect();
        if let (true, Some(frame)) = (key.is_empty(), self.frames.last_mut()) {
            let position = frame
                .counter
                .filter(|(list, _)| *list == node)
                .map_or(1, |(_, count)| count + 1);
            frame.counter = Some((node, position));
            key.push(Value::new(position.to_compact_string(), ValueKind::Number));
        }
        self.branch(Step { node, key }, self.frame().origin, &fill);
    }

    /// The URL of the RESTCONF root as the reader knows it, if the reader came by RESTCONF.
    pub fn root_url(&self) -> Option<&str> {
        self.view.root_url.as_deref()
    }

    /// Whether anything in this child can be of use. It turns false when the reader has gone, so
    /// ask before costly work and within long loops.
    pub fn wants(&self, name: &str) -> bool {
        self.named(name).is_some_and(|node| self.wants_node(node))
    }

    /// The only entries of this list that are wanted, or `None` if any may be.
    pub fn wanted_keys(&self, name: &str) -> Option<Vec<Key>> {
        let keys = self.keys_of(self.named(name)?)?;
        Some(keys.into_iter().cloned().collect())
    }

    /// The values of which the child `leaf` has one in each wanted entry of this list, or `None` if
    /// it may have any. It does for a list without keys what [`Self::wanted_keys`] does for others.
    pub fn wanted_values(&self, name: &str, leaf: &str) -> Option<Vec<Value>> {
        let (list, selection) = (self.named(name)?, &self.frame().selection);
        let leaf = list.child(leaf).filter(|_| selection.levels.is_none())?;
        let parts = selection.parts.iter();
        let values: Option<Vec<_>> = parts.map(|part| part.values_of(list, leaf)).collect();
        Some(values?.into_iter().flatten().cloned().collect())
    }

    fn named(&self, name: &str) -> Option<SchemaNode> {
        let parent = self.frame().node;
        debug_assert!(
            parent.child(name).is_some(),
            "the schema has no '{name}' in {parent}"
        );
        parent.child(name)
    }
}

/// Makes a backend's text fit for a YANG string, and finds its encoding.
fn make_valid(leaf: SchemaNode, text: &mut String) -> ValueKind {
    let is_plain = |text: &str| text.bytes().all(|byte| (b' '..=b'~').contains(&byte));
    if !is_plain(text) {
        *text = text.replace(|c| !is_yang_char(c), "\u{fffd}");
    }
    // Tests run with this on, so libyang checks every value of every backend. It has no syntax for
    // a path whose key holds both kinds of quote.
    debug_assert!(
        leaf.value_kinds() == [ValueKind::Expression] || leaf.parse(text).is_ok(),
        "{leaf}: {:?}",
        leaf.parse(text)
    );
    match leaf.value_kinds() {
        [only] => *only,
        _ => leaf
            .parse(text)
            .map_or(ValueKind::Text, |value| value.kind()),
    }
}
