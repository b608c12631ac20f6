//! `get`, `get-config` and `get-data`.

use super::{invalid, place};
use crate::datastore::{Selector, Source};
use crate::netconf::reply::Reply;
use crate::netconf::request::Request;
use crate::tree::{
    Branch, Content, Defaults, Element, Error, Filter, Layer, Origin, Result, Tag, View, XPath,
};

pub fn get(request: &Request<'_>, reply: &mut Reply) -> Result<()> {
    let selector = filter(request)?;
    send(
        request,
        Source::Combined,
        &selector,
        &view(&request.input),
        reply,
    )
}

pub fn get_config(request: &Request<'_>, reply: &mut Reply) -> Result<()> {
    let source = Source::Stored(place::stored(request, "source")?);
    send(
        request,
        source,
        &filter(request)?,
        &view(&request.input),
        reply,
    )
}

/// RFC 8526 section 3.1.1.
pub fn get_data(request: &Request<'_>, reply: &mut Reply) -> Result<()> {
    let (input, root) = (&request.input, request.datastore.root());
    let source = place::readable(place::identity(input))?;
    let selector = match (input.markup("subtree-filter"), input.text("xpath-filter")) {
        (Some(subtree), _) => Selector::Filter(Filter::subtree(root, subtree)?),
        (_, Some(text)) => {
            Selector::XPath(XPath::parse_json(root, text, request.datastore.limits())?)
        }
        (None, None) => Selector::everything(),
    };
    let view = View {
        content: match input.get("config-filter") {
            Some(true) => Content::Config,
            Some(false) => Content::State,
            None => Content::All,
        },
        // The one value that is not a number is `unbounded`.
        depth: input.get("max-depth"),
        with_origin: input.has("with-origin"),
        origins: origins(input),
        ..view(input)
    };
    if source != Source::Operational && (view.with_origin || view.origins.is_some()) {
        return Err(invalid("only the operational datastore has origins"));
    }
    send(request, source, &selector, &view, reply)
}

fn send(
    request: &Request<'_>,
    source: Source,
    selector: &Selector,
    view: &View,
    reply: &mut Reply,
) -> Result<()> {
    let reader = request.datastore.reader(request.caller, source);
    reply.data(request.node.module.namespace, |sink| {
        reader.write(selector, view, sink)
    })
}

pub fn view(input: &Branch) -> View {
    let mode = input.text("with-defaults").and_then(Defaults::from_name);
    View {
        defaults: mode.unwrap_or_default(),
        ..View::default()
    }
}

fn origins(input: &Branch) -> Option<Vec<Origin>> {
    let is_negated = input.has("negated-origin-filter");
    let list = if is_negated {
        "negated-origin-filter"
    } else {
        "origin-filter"
    };
    let is_wanted = |origin: &Origin| {
        let mut listed = input.values(list).map(|identity| identity.as_str());
        listed.any(|identity| identity.strip_prefix("ietf-origin:") == Some(origin.name()))
            != is_negated
    };
    input
        .has(list)
        .then(|| Origin::ALL.into_iter().filter(is_wanted).collect())
}

/// The `filter` parameter (RFC 6241 sections 6 and 8.9.5).
pub fn filter(request: &Request<'_>) -> Result<Selector> {
    let Some(filter) = request.input.markup("filter") else {
        return Ok(Selector::everything());
    };
    let refusal = |tag, attribute, message: &str| {
        Error::new(tag, message)
            .in_layer(Layer::Protocol)
            .with_info("bad-attribute", attribute)
            .with_info("bad-element", "filter")
    };
    match (filter.attribute("type"), filter.attribute("select")) {
        (None | Some("subtree"), None) => Ok(Selector::Filter(Filter::subtree(
            request.datastore.root(),
            filter,
        )?)),
        (None | Some("xpath"), Some(select)) => xpath(request, filter, select).map(Selector::XPath),
        (Some("xpath"), None) => Err(refusal(
            Tag::MissingAttribute,
            "select",
            "an XPath filter needs 'select'",
        )),
        (Some("subtree"), Some(_)) => Err(refusal(
            Tag::UnknownAttribute,
            "select",
            "'select' needs type=\"xpath\"",
        )),
        (Some(_), _) => Err(refusal(
            Tag::BadAttribute,
            "type",
            "a filter's type is subtree or xpath",
        )),
    }
}

/// An expression with the prefixes that are in scope on `element`.
pub fn xpath(request: &Request<'_>, element: &Element, text: &str) -> Result<XPath> {
    let root = request.datastore.root();
    let resolve = |prefix: &str| element.module_for(prefix, root.schema);
    XPath::parse(root, text, request.datastore.limits(), resolve)
}
