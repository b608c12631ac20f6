//! The resources by which a client finds its way (RFC 8040 sections 3.1, 3.3 and 3.7).

use axum::response::Response;
use serde_json::{Map, Value, json};

use super::{
    Failure, NAMESPACE, ROOT, Request, Result, data_response, media, operation, typed_response,
};
use crate::schema::Schema;
use crate::tree::Format;
use crate::tree::sink::push_xml_text;

const LIBRARY_VERSION: &str = "yang-library-version";
const API_CHILDREN: [&str; 3] = ["data", "operations", LIBRARY_VERSION];
const YANG_TYPE: &str = "application/yang";

/// It needs no login (RFC 6415).
pub async fn host_meta() -> Response {
    let link = format!("<Link rel=\"restconf\" href=\"{ROOT}\"/>");
    let body = format!("<XRD xmlns=\"http://docs.oasis-open.org/ns/xri/xrd-1.0\">{link}</XRD>");
    typed_response("application/xrd+xml", body)
}

pub fn api(request: &Request) -> Result<Response> {
    let (format, names) = (request.reply_format()?, api_children(request)?);
    let text = |name| (name == LIBRARY_VERSION).then(|| library_revision(request));
    let body = match format {
        Format::Json => {
            let member = |name| {
                (
                    String::from(name),
                    text(name).map_or(json!({}), Value::from),
                )
            };
            let members: Map<_, _> = names.into_iter().map(member).collect();
            json!({"ietf-restconf:restconf": members}).to_string()
        }
        Format::Xml => {
            let element = |name| format!("<{name}>{}</{name}>", text(name).unwrap_or_default());
            xml_root(
                "restconf",
                &names.into_iter().map(element).collect::<String>(),
            )
        }
    };
    Ok(data_response(format, body))
}

fn api_children(request: &Request) -> Result<Vec<&'static str>> {
    let mut query = request.query()?;
    let selected = |text: &str| {
        let named = |known: &&str| text.split(';').any(|name| name == *known);
        let is_valid = text.split(';').all(|name| API_CHILDREN.contains(&name));
        is_valid.then(|| API_CHILDREN.into_iter().filter(named).collect())
    };
    let fields = query.take_as("fields", "a list of this resource's children", selected)?;
    let depth = query.take_depth()?;
    query.finish()?;
    Ok(match (fields, depth) {
        (Some(names), _) => names,
        (None, Some(1)) => Vec::new(),
        (None, _) => API_CHILDREN.into(),
    })
}

pub fn library_version(request: &Request) -> Result<Response> {
    let (format, revision) = (request.reply_format()?, library_revision(request));
    request.query()?.finish()?;
    let body = match format {
        Format::Json => json!({"ietf-restconf:yang-library-version": revision}).to_string(),
        Format::Xml => xml_root(LIBRARY_VERSION, revision),
    };
    Ok(data_response(format, body))
}

fn library_revision(request: &Request) -> &'static str {
    let library = request
        .datastore()
        .root()
        .schema
        .module("ietf-yang-library");
    library.and_then(|it| it.revision).unwrap_or_default()
}

pub fn operations(request: &Request) -> Result<Response> {
    let format = request.reply_format()?;
    request.query()?.finish()?;
    let top = request.datastore().root().children().iter();
    let rpcs = top.filter(|&&node| operation::is_offered(node));
    let body = match format {
        Format::Json => {
            let members =
                rpcs.map(|rpc| (format!("{}:{}", rpc.module.name, rpc.name), json!([null])));
            json!({"ietf-restconf:operations": members.collect::<Map<_, _>>()}).to_string()
        }
        Format::Xml => {
            let mut text = String::new();
            for rpc in rpcs {
                text.extend(["<", rpc.name, " xmlns=\""]);
                push_xml_text(&mut text, rpc.module.namespace);
                text.push_str("\"/>");
            }
            xml_root("operations", &text)
        }
    };
    Ok(data_response(format, body))
}

fn xml_root(name: &str, content: &str) -> String {
    format!("<{name} xmlns=\"{NAMESPACE}\">{content}</{name}>")
}

/// The text in `NAME@REVISION.yang`, or in `NAME.yang` for the revision in use.
pub fn module_text(schema: &Schema, file: &str) -> Result<&'static str> {
    let stem = file.strip_suffix(".yang").unwrap_or_default();
    let (name, wanted) = stem.split_once('@').unzip();
    let name = name.unwrap_or(stem);
    let mut sources = schema.modules().iter().flat_map(|module| {
        let parts = module.submodules.iter();
        let parts = parts.map(|part| (part.name, part.revision, part.text));
        parts.chain([(module.name, module.revision, module.text)])
    });
    let found = sources
        .find(|&(known, revision, _)| known == name && (wanted.is_none() || wanted == revision));
    let unknown = || Failure::not_found("there is no such module; the YANG library lists them");
    found.map(|(.., text)| text).ok_or_else(unknown)
}

pub fn module(request: &Request, text: &'static str) -> Result<Response> {
    media::check_accepted(&request.head.headers, &[YANG_TYPE])?;
    request.query()?.finish()?;
    Ok(typed_response(YANG_TYPE, text))
}
