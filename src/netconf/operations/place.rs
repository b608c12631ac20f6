//! The `source`, `target` and `datastore` parameters.

use super::{invalid, missing};
use crate::datastore::{Source, Target};
use crate::identity::Group;
use crate::netconf::files::File;
use crate::netconf::request::Request;
use crate::tree::{Branch, Element, Error, Layer, Node, Result, Tag};

/// Where a configuration is.
pub enum Place {
    Stored(Target),
    File(File),
    Inline(Element),
}

impl Place {
    /// The case that the container `parameter` holds.
    pub fn of(request: &Request<'_>, parameter: &str) -> Result<Self> {
        let container = request.input.child(parameter);
        let (step, node) = container
            .instances()
            .next()
            .ok_or_else(|| missing(parameter))?;
        match (step.node.name, node) {
            (_, Node::Markup(config)) => Ok(Self::Inline((**config).clone())),
            ("url", Node::Leaf(url)) => file(request, url.as_str()).map(Self::File),
            ("datastore", Node::Leaf(identity)) => writable(identity.as_str()).map(Self::Stored),
            (name, _) => writable(&format!("ietf-datastores:{name}")).map(Self::Stored),
        }
    }
}

/// The datastore in a `parameter` that allows nothing else.
pub fn stored(request: &Request<'_>, parameter: &str) -> Result<Target> {
    match Place::of(request, parameter)? {
        Place::Stored(target) => Ok(target),
        _ => Err(invalid(format!("the {parameter} must be a datastore"))),
    }
}

/// The identity in the `datastore` leaf of an operation of RFC 8526.
pub fn identity(input: &Branch) -> &str {
    input.text("datastore").unwrap_or_default()
}

pub fn readable(identity: &str) -> Result<Source> {
    Source::from_identity(identity)
        .ok_or_else(|| invalid(format!("this server has no datastore {identity}")))
}

pub fn writable(identity: &str) -> Result<Target> {
    match readable(identity)? {
        Source::Stored(target) => Ok(target),
        _ => Err(invalid(format!("the datastore {identity} is read-only"))),
    }
}

/// A file can hold keys, and access-control rules do not reach into it.
pub fn file(request: &Request<'_>, url: &str) -> Result<File> {
    let caller = request.caller;
    if caller.group != Group::Admin && !request.datastore.access(caller).is_unrestricted() {
        let denied = Error::new(Tag::AccessDenied, "only the group admin may use a URL");
        return Err(denied.in_layer(Layer::Protocol));
    }
    request.session.service.files.locate(url)
}
