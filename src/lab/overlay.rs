//! Configuration that is written in YAML, as edits.

use std::path::Path as FilePath;

use super::mistakes::{Mistakes, Place, Result};
use super::yaml::{Form, Member, Yaml};
use crate::limits::Limits;
use crate::schema::{Kind, SchemaNode, Value, ValueKind};
use crate::tree::{Edit, Element, Error, Node, Operation, Path, Step, suggestion};

/// What one router's layers add to its configuration.
pub struct Overlay<'a> {
    root: SchemaNode,
    /// What `${name}` stands for.
    variables: &'a [(&'static str, String)],
    /// What has one is left out of the edits.
    pub mistakes: &'a mut Mistakes,
    /// Whole edits, in the order in which they apply.
    pub edits: Vec<Edit>,
    /// Where each node was written, in the same order.
    pub places: Vec<(Path, Place)>,
}

impl<'a> Overlay<'a> {
    pub fn new(
        root: SchemaNode,
        variables: &'a [(&'static str, String)],
        mistakes: &'a mut Mistakes,
    ) -> Self {
        Self {
            root,
            variables,
            mistakes,
            edits: Vec::new(),
            places: Vec::new(),
        }
    }

    /// Merges the members of `data` into the node at `path`.
    pub fn merge(&mut self, path: &Path, data: &Yaml) -> Result<()> {
        let step = path.last().cloned().unwrap_or(self.root.into());
        if let Some(key) = step.node.keys().iter().find_map(|&key| member(data, key)) {
            return Err(key.place.mistake(format!("the lab sets '{}'", key.key)));
        }
        let edit = self.branch(path, step, data)?;
        self.edits.push(match path.split_last() {
            Some((_, above)) => edit.below(above, Operation::Merge),
            None => edit,
        });
        Ok(())
    }

    /// Merges the XML or JSON file that `name` names, relative to `directory`.
    pub fn merge_file(&mut self, directory: &FilePath, name: &Yaml, limits: &Limits) -> Result<()> {
        let file = directory.join(self.expand(name, "'config'")?);
        let edit = Element::read_file(&file, self.root.schema, limits)
            .and_then(|config| Edit::decode_datastore(self.root, &config, Operation::Merge));
        let edit = edit.map_err(|error| {
            let report = Error::report(&Vec::from_iter(error.split()), &file.to_string_lossy());
            name.place.mistake(format!("cannot load {report}"))
        })?;
        let _ = edit.try_for_each(|path, _| {
            self.places.push((path.clone(), name.place));
            Ok(())
        });
        self.edits.push(edit);
        Ok(())
    }

    fn branch(&mut self, path: &Path, step: Step, data: &Yaml) -> Result<Edit> {
        let parent = step.node;
        let mut edit = Edit::new(step, Operation::Merge);
        let what = match parent.kind {
            Kind::Root => "'config'".to_owned(),
            _ => format!("'{}'", parent.name),
        };
        for member in data.members(&what)? {
            let Some(node) = self.mistakes.note(resolve(parent, member))? else {
                continue;
            };
            let instances = match node.has_entries() {
                true => member.value.items(),
                false => std::slice::from_ref(&member.value),
            };
            for data in instances.iter().filter(|_| !node.is_key) {
                let child = self.instance(path, node, data);
                let Some(child) = self.mistakes.note(child)? else {
                    continue;
                };
                let place = match node.has_entries() {
                    true => data.place,
                    false => member.place,
                };
                self.places.push((path.join(child.step.clone()), place));
                edit.children.push(child);
            }
        }
        Ok(edit)
    }

    fn instance(&mut self, parent: &Path, node: SchemaNode, data: &Yaml) -> Result<Edit> {
        if node.has_value() {
            let value = self.value(node, data)?;
            let step = Step::holding(node, &value);
            return Ok(Edit {
                content: Some(Node::Leaf(value)),
                ..Edit::new(step, Operation::Merge)
            });
        }
        if node.kind == Kind::Any {
            let message = format!("give '{}' in an XML or JSON file", node.name);
            return Err(data.place.mistake(message));
        }
        let key = |&leaf: &SchemaNode| match member(data, leaf) {
            Some(given) => self.value(leaf, &given.value),
            None => Err(data.place.mistake(format!(
                "this '{}' lacks its key '{}'",
                node.name, leaf.name
            ))),
        };
        let key = node.keys().iter().map(key).collect::<Result<_>>()?;
        let step = Step { node, key };
        self.branch(&parent.join(step.clone()), step, data)
    }

    fn value(&self, leaf: SchemaNode, data: &Yaml) -> Result<Value> {
        // JSON writes it as `[null]`.
        let is_empty = leaf.value_kinds().contains(&ValueKind::Empty)
            && data.items().iter().all(|it| matches!(it.form, Form::Null));
        let text = match is_empty {
            true => String::new(),
            false => self.expand(data, &format!("'{}'", leaf.name))?,
        };
        let module = |prefix: &str| match prefix {
            "" => Some(leaf.module),
            prefix => leaf.schema.module_called(prefix),
        };
        leaf.parse_prefixed(&text, module).map_err(|cause| {
            let hint = suggestion(&text, leaf.enum_names().iter().copied());
            (data.place).mistake(format!("'{}': {cause}{hint}", leaf.name))
        })
    }

    /// A scalar's text, with the values of its variables. `$${` stands for `${`.
    fn expand(&self, data: &Yaml, what: &str) -> Result<String> {
        let (mut text, mut rest) = (String::new(), data.text(what)?);
        while let Some((before, after)) = rest.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                text.extend([before, "${"]);
                rest = after;
                continue;
            }
            let unclosed = || data.place.mistake("this '${' lacks its '}'");
            let (name, after) = after.split_once('}').ok_or_else(unclosed)?;
            text.extend([before, &self.variable(name, data.place)?]);
            rest = after;
        }
        Ok(text + rest)
    }

    fn variable(&self, written: &str, place: Place) -> Result<String> {
        let (name, offset) = written.split_once('+').unzip();
        let name = name.unwrap_or(written).trim();
        let Some((_, value)) = self.variables.iter().find(|(known, _)| *known == name) else {
            let names = Vec::from_iter(self.variables.iter().map(|(name, _)| *name)).join(", ");
            return Err(place.mistake(format!("there is no variable '{name}'; use {names}")));
        };
        match offset.map(|offset| (value.parse::<u32>(), offset.trim().parse::<u32>())) {
            None => Ok(value.clone()),
            Some((Ok(a), Ok(b))) => Ok((u64::from(a) + u64::from(b)).to_string()),
            Some(_) => Err(place.mistake("only whole numbers add up, as in ${number+100}")),
        }
    }
}

fn member(data: &Yaml, node: SchemaNode) -> Option<&Member> {
    let members = data.members("").ok()?;
    members.iter().find(|it| is_called(node, &it.key))
}

fn is_called(node: SchemaNode, name: &str) -> bool {
    match name.split_once(':') {
        Some((module, name)) => node.is(module, name),
        None => node.name == name,
    }
}

/// As in JSON, but a name needs its module only where other modules share it.
fn resolve(parent: SchemaNode, Member { key, place, .. }: &Member) -> Result<SchemaNode> {
    let children = || parent.children().iter().copied();
    let named = |name: &str| Vec::from_iter(children().filter(|&it| is_called(it, name)));
    let mut found = named(key);
    if found.iter().any(|it| it.is_config) {
        found.retain(|it| it.is_config);
    }
    let bare = key.rsplit(':').next().unwrap_or(key);
    let message = match found[..] {
        [node, ..] if !node.is_config => format!("'{key}' is not configuration"),
        [node] => return Ok(node),
        [own, ..] if !own.is_qualified() => return Ok(own),
        _ if named(bare).is_empty() => {
            let settable = children().filter(|it| it.is_config).map(|it| it.name);
            format!("no node '{bare}' here{}", suggestion(bare, settable))
        }
        _ => {
            let spell = |node: &SchemaNode| format!("'{}:{}'", node.module.name, node.name);
            let names = Vec::from_iter(named(bare).iter().map(spell));
            format!("for '{key}', write {}", names.join(" or "))
        }
    };
    Err(place.mistake(message))
}
