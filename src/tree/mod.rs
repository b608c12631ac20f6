//! Data trees, and all that is done to them without knowing of datastores or protocols.
//!
//! Text comes in as an [`Element`], and is decoded against the schema into an [`Edit`] or a
//! [`Filter`]. A [`Tree`] is immutable and shares structure with its forks. Data goes out through
//! a [`Writer`], which applies a filter on the way to a [`Sink`].

mod branch;
mod decode;
mod diagnose;
mod diff;
mod document;
mod edit;
mod entries;
mod error;
mod filter;
mod patch;
mod path;
mod pattern;
mod resource;
pub mod sink;
mod validate;
mod writer;
mod xpath;

pub use branch::{Branch, Node, Tree};
pub use diagnose::diagnose;
pub use diff::{Change, Delta, diff};
pub use document::{Attribute, Element, Format, Malformed, NETCONF_NAMESPACE, YANG_NAMESPACE};
pub use edit::{Edit, Operation, Position};
pub use error::{Error, Layer, Result, Tag, suggestion};
pub use filter::Filter;
pub use patch::{PatchEdit, PatchOperation};
pub use path::{Path, Step};
pub use pattern::Pattern;
pub use resource::{percent_decoded, resource_child};
pub use sink::{Origin, Sink};
pub use validate::{Conditions, Validator};
pub use writer::{Content, Defaults, View, Writer};
pub use xpath::XPath;

#[cfg(test)]
pub mod testing;
#[cfg(test)]
mod tests;
