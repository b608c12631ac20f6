//! Nodes as XML (RFC 7950).

use super::{DEFAULT_NAMESPACE, Mark, ORIGIN_NAMESPACE, Output, PIECE, Sink};
use crate::schema::{Kind, Module, SchemaNode, ValueKind, is_yang_char};
use crate::tree::{Element, Error, Path, Step};

pub(super) struct XmlSink<'a, 'b> {
    output: &'a mut Output<'b>,
    /// The module of each open element.
    open: Vec<&'static Module>,
}

impl<'a, 'b> XmlSink<'a, 'b> {
    pub fn new(output: &'a mut Output<'b>) -> Self {
        Self {
            output,
            open: Vec::new(),
        }
    }

    /// All of a start tag but its `>`.
    fn start_tag(&mut self, node: SchemaNode, mark: Mark) -> &mut String {
        let text = &mut self.output.text;
        text.push('<');
        text.push_str(node.name);
        if self.open.last() != Some(&node.module) {
            push_declaration(text, "", node.module.namespace);
        }
        if let Some(origin) = mark.origin {
            push_declaration(text, "or", ORIGIN_NAMESPACE);
            text.extend([" or:origin=\"or:", origin.name(), "\""]);
        }
        if mark.is_default {
            push_declaration(text, "wd", DEFAULT_NAMESPACE);
            text.push_str(" wd:default=\"true\"");
        }
        text
    }

    fn end_tag(&mut self, node: SchemaNode) {
        self.output.text.extend(["</", node.name, ">"]);
        self.output.flush_above(PIECE);
    }
}

impl Sink for XmlSink<'_, '_> {
    fn open(&mut self, step: &Step, mark: Mark) {
        self.start_tag(step.node, mark).push('>');
        self.open.push(step.node.module);
    }

    fn close(&mut self, node: SchemaNode) {
        self.open.pop();
        self.end_tag(node);
    }

    fn leaf(&mut self, node: SchemaNode, value: &str, kind: ValueKind, mark: Mark) {
        let text = self.start_tag(node, mark);
        let respelled = match kind {
            ValueKind::Empty => return text.push_str("/>"),
            ValueKind::Identity | ValueKind::Expression => node.spell_for_xml(value),
            _ => None,
        };
        match respelled {
            Some((value, modules)) => push_prefixed(text, &value, &modules),
            None => push_prefixed(text, value, &[]),
        }
        self.end_tag(node);
    }

    fn markup(&mut self, node: SchemaNode, element: &Element) {
        push_content(
            self.start_tag(node, Mark::default()),
            element,
            node.module.namespace,
        );
        self.end_tag(node);
    }

    fn is_closed(&self) -> bool {
        self.output.failure.is_some()
    }
}

/// Ends a start tag with the declarations that `value` needs, and adds the value.
fn push_prefixed(text: &mut String, value: &str, modules: &[&Module]) {
    for module in modules {
        push_declaration(text, module.xml_prefix, module.namespace);
    }
    text.push('>');
    push_escaped(text, value, false);
}

fn push_declaration(text: &mut String, prefix: &str, namespace: &str) {
    text.extend([
        " xmlns",
        if prefix.is_empty() { "" } else { ":" },
        prefix,
        "=\"",
    ]);
    push_xml_text(text, namespace);
    text.push('"');
}

/// Ends the start tag of a client's element, whose default namespace is `inherited`, and adds
/// its content.
fn push_content(text: &mut String, element: &Element, inherited: &str) {
    if let Some((prefix, _)) = element
        .text
        .trim()
        .split_once(':')
        .filter(|(prefix, _)| !prefix.is_empty())
        && let Some(namespace) = element.declared(prefix)
    {
        push_declaration(text, prefix, namespace);
    }
    push_prefixed(text, &element.text, &[]);
    for child in element.children() {
        text.extend(["<", child.name.as_str()]);
        if child.namespace() != inherited {
            push_declaration(text, "", child.namespace());
        }
        push_content(text, child, child.namespace());
        text.extend(["</", child.name.as_str(), ">"]);
    }
}

/// Appends `value` so that it reads back unchanged, as text or within a quoted attribute. A
/// character that XML cannot hold becomes U+FFFD.
pub fn push_xml_text(text: &mut String, value: &str) {
    push_escaped(text, value, true);
}

fn push_escaped(text: &mut String, value: &str, is_attribute: bool) {
    if value
        .bytes()
        .all(|byte| matches!(byte, b' '..=b'~') && !matches!(byte, b'<' | b'>' | b'&' | b'"'))
    {
        return text.push_str(value);
    }
    for c in value.chars() {
        match c {
            '<' => text.push_str("&lt;"),
            '>' => text.push_str("&gt;"),
            '&' => text.push_str("&amp;"),
            '\r' => text.push_str("&#13;"),
            '"' if is_attribute => text.push_str("&quot;"),
            '\n' if is_attribute => text.push_str("&#10;"),
            '\t' if is_attribute => text.push_str("&#9;"),
            c if is_yang_char(c) => text.push(c),
            _ => text.push('\u{fffd}'),
        }
    }
}

/// A path within an RPC starts at the request's `<rpc>` (RFC 8341 section 3.4.4).
fn netconf_path(path: &Path) -> (String, Vec<&'static Module>) {
    let (mut text, mut modules) = path.to_xml();
    let rpc = path.first().filter(|top| top.node.kind == Kind::Operation);
    if let Some(netconf) = rpc.and_then(|rpc| rpc.node.schema.module("ietf-netconf")) {
        text = format!("/{}:rpc{text}", netconf.xml_prefix);
        if !modules.contains(&netconf) {
            modules.push(netconf);
        }
    }
    (text, modules)
}

/// Appends the children of one `rpc-error` (RFC 6241 section 4.3), in the default namespace.
/// RESTCONF's `error` is the same without the severity.
pub fn push_xml_error(text: &mut String, error: &Error, is_netconf: bool) {
    let element =
        |text: &mut String, name: &str, attributes: &str, value: &str, modules: &[&Module]| {
            text.extend(["<", name, attributes]);
            push_prefixed(text, value, modules);
            text.extend(["</", name, ">"]);
        };
    element(text, "error-type", "", error.layer.as_str(), &[]);
    element(text, "error-tag", "", error.tag.as_str(), &[]);
    if is_netconf {
        element(text, "error-severity", "", "error", &[]);
    }
    if let Some(app_tag) = &error.app_tag {
        element(text, "error-app-tag", "", app_tag, &[]);
    }
    if let Some(path) = &error.path {
        let (path, modules) = if is_netconf {
            netconf_path(path)
        } else {
            path.to_xml()
        };
        element(text, "error-path", "", &path, &modules);
    }
    element(
        text,
        "error-message",
        if is_netconf { " xml:lang=\"en\"" } else { "" },
        &error.message,
        &[],
    );
    if !error.info.is_empty() {
        text.push_str("<error-info>");
        if let Some((module, name)) = error.info_container {
            text.extend(["<", name, " xmlns=\"", module.namespace, "\">"]);
        }
        for (name, value) in &error.info {
            // RFC 7950 section 15.6 puts this one in YANG's namespace.
            let namespace = if *name == "missing-choice" {
                " xmlns=\"urn:ietf:params:xml:ns:yang:1\""
            } else {
                ""
            };
            element(text, name, namespace, value, &[]);
        }
        if let Some((_, name)) = error.info_container {
            text.extend(["</", name, ">"]);
        }
        text.push_str("</error-info>");
    }
}
