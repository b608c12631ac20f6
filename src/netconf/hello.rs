//! The exchange of capabilities (RFC 6241 section 8.1).

use super::framing::Framing;
use super::wire::Incoming;
use crate::datastore::SessionId;
use crate::limits::Limits;
use crate::schema::{Module, Schema};
use crate::tree::sink::push_xml_text;
use crate::tree::{Element, Error, Layer, NETCONF_NAMESPACE, Result, Tag};

const BASE_10: &str = "urn:ietf:params:netconf:base:1.0";
const BASE_11: &str = "urn:ietf:params:netconf:base:1.1";

/// Each follows `urn:ietf:params:netconf:capability:`.
const CAPABILITIES: &[&str] = &[
    "writable-running:1.0",
    "candidate:1.0",
    "confirmed-commit:1.0",
    "confirmed-commit:1.1",
    "rollback-on-error:1.0",
    "validate:1.0",
    "validate:1.1",
    "startup:1.0",
    "url:1.0?scheme=file",
    "xpath:1.0",
    "with-defaults:1.0?basic-mode=explicit&also-supported=report-all,report-all-tagged,trim",
    "with-operational-defaults:1.0",
    "partial-lock:1.0",
    "notification:1.0",
    "interleave:1.0",
];

/// All that the server announces.
pub fn capabilities(schema: &Schema) -> Vec<String> {
    let library = schema.module("ietf-yang-library");
    let revision = library.and_then(|m| m.revision).unwrap_or_default();
    let id = schema.content_id();
    let libraries = [
        format!("yang-library:1.0?revision={revision}&module-set-id={id}"),
        format!("yang-library:1.1?revision={revision}&content-id={id}"),
    ];
    let names = CAPABILITIES.iter().copied();
    let names = names.chain(libraries.iter().map(String::as_str));
    // YANG 1.1 modules are announced by the library alone (RFC 7950 section 5.6.4).
    let modules = schema.modules().iter().filter(|module| !module.is_yang_1_1);

    let mut all = vec![BASE_10.to_owned(), BASE_11.to_owned()];
    all.extend(names.map(|name| format!("urn:ietf:params:netconf:capability:{name}")));
    all.extend(modules.map(module_capability));
    all
}

/// RFC 6020 section 5.6.4.
fn module_capability(module: &Module) -> String {
    let mut uri = format!("{}?module={}", module.namespace, module.name);
    for (parameter, values) in [
        ("revision", module.revision.as_slice()),
        ("features", &module.features),
        ("deviations", &module.deviations),
    ] {
        if !values.is_empty() {
            uri.extend(["&", parameter, "=", &values.join(",")]);
        }
    }
    uri
}

/// The server's hello.
pub fn message(capabilities: &[String], session: SessionId) -> String {
    let mut text = format!("<hello xmlns=\"{NETCONF_NAMESPACE}\"><capabilities>");
    for capability in capabilities {
        text.push_str("<capability>");
        push_xml_text(&mut text, capability);
        text.push_str("</capability>");
    }
    text + &format!("</capabilities><session-id>{session}</session-id></hello>")
}

/// The framing that a client's hello selects.
pub fn negotiate(theirs: &Incoming, limits: &Limits) -> Result<Framing> {
    if let Some(cause) = &theirs.refusal {
        return Err(refusal(&format!("the hello is refused: {}", cause.message)));
    }
    let hello = Element::from_xml(&theirs.bytes, limits)
        .map_err(|malformed| refusal(&format!("expected a hello: {}", malformed.error)))?;
    if hello.name != "hello" {
        return Err(refusal("the first message must be a hello"));
    }
    if !matches!(hello.namespace(), NETCONF_NAMESPACE | "") {
        return Err(refusal(&format!(
            "<hello> belongs in the namespace {NETCONF_NAMESPACE}"
        )));
    }
    if named(&hello, "session-id").next().is_some() {
        return Err(refusal("a client's hello must not hold a session-id"));
    }
    let offers = |base: &str| {
        named(&hello, "capabilities")
            .flat_map(|list| named(list, "capability"))
            .any(|uri| uri.text.trim().split('?').next() == Some(base))
    };
    if offers(BASE_11) {
        Ok(Framing::Chunked)
    } else if offers(BASE_10) {
        Ok(Framing::EndOfMessage)
    } else {
        Err(refusal(&format!(
            "the hello must offer {BASE_10} or {BASE_11}"
        )))
    }
}

/// Why a session does not start.
pub fn refusal(message: &str) -> Error {
    Error::new(Tag::OperationFailed, message).in_layer(Layer::Rpc)
}

fn named<'a>(parent: &'a Element, name: &'a str) -> impl Iterator<Item = &'a Element> {
    parent
        .children()
        .iter()
        .filter(move |child| child.name == name)
}
