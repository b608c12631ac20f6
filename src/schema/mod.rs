//! The compiled YANG schema. This is the only part that calls libyang.
//!
//! A [`Schema`] is compiled once and lives as long as the process, so its nodes are `Copy` handles
//! that need no lifetime and no lock.

#![allow(unsafe_code)]

mod catalog;
mod compile;
mod constraint;
mod context;
mod errors;
pub mod expression;
mod facts;
mod instance;
mod module;
mod node;
mod sources;
mod value;

use std::collections::HashMap;
use std::path::Path;
use std::sync::OnceLock;

pub use constraint::{Constraint, Reads};
pub use facts::TypeFacts;
pub use instance::{Handle, Instance, Location, Verdict, Violation};
pub use module::Module;
pub use node::{Kind, SchemaNode};
pub use value::{Key, Value, ValueKind, is_yang_char};

use context::Context;
use sources::Sources;

/// Why the modules could not be compiled.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct LoadError(String);

/// Every module that the server knows, and the tree of their nodes.
pub struct Schema {
    context: Context,
    modules: Vec<Module>,
    by_name: HashMap<&'static str, usize>,
    by_namespace: HashMap<&'static str, usize>,
    content_id: String,
    root: OnceLock<SchemaNode>,
}

impl Schema {
    /// Compiles the embedded modules. A file in `overrides` replaces the module of its name.
    pub fn load(overrides: Option<&Path>) -> Result<&'static Self, LoadError> {
        let mut sources = Sources::embedded();
        if let Some(directory) = overrides {
            sources.override_from(directory)?;
        }
        Self::compile(sources, catalog::IMPLEMENTED)
    }

    fn compile(sources: Sources, wanted: &[(&str, &[&str])]) -> Result<&'static Self, LoadError> {
        let sources = Box::leak(Box::new(sources));
        let context = Context::load(sources, wanted)?;
        let modules = module::list(&context, sources);
        let index = |key: fn(&Module) -> &'static str| modules.iter().map(key).zip(0..).collect();
        let schema = Box::leak(Box::new(Self {
            by_name: index(|module| module.name),
            by_namespace: index(|module| module.namespace),
            content_id: module::fingerprint(&modules),
            root: OnceLock::new(),
            modules,
            context,
        }));
        schema.root();
        Ok(schema)
    }

    /// The parent of all top-level data nodes, RPCs and notifications.
    pub fn root(&'static self) -> SchemaNode {
        *self.root.get_or_init(|| compile::mirror(self))
    }

    /// Implemented and imported modules, by name.
    pub fn modules(&self) -> &[Module] {
        &self.modules
    }

    pub fn module(&self, name: &str) -> Option<&Module> {
        self.by_name.get(name).map(|&at| &self.modules[at])
    }

    pub fn module_with_namespace(&self, namespace: &str) -> Option<&Module> {
        self.by_namespace
            .get(namespace)
            .map(|&at| &self.modules[at])
    }

    /// The module that an undeclared prefix can only mean: the one with that name, or the only
    /// one with that prefix.
    pub fn module_called(&self, prefix: &str) -> Option<&Module> {
        self.module(prefix).or_else(|| {
            let mut matches = self.modules.iter().filter(|module| module.prefix == prefix);
            matches.next().filter(|_| matches.next().is_none())
        })
    }

    /// Changes whenever a module, a feature or a deviation does (RFC 8525).
    pub fn content_id(&self) -> &str {
        &self.content_id
    }

    /// The node at a path of names such as `ietf-routing:routing/control-plane-protocols`.
    ///
    /// # Panics
    /// If there is none: the path is the program's, never a client's.
    pub fn node(&'static self, path: &str) -> SchemaNode {
        path.split('/').fold(self.root(), SchemaNode::expect_child)
    }
}

#[cfg(any(test, feature = "fuzz"))]
impl Schema {
    /// The product's schema, compiled once for all tests.
    pub fn embedded() -> &'static Self {
        static SCHEMA: OnceLock<&Schema> = OnceLock::new();
        SCHEMA.get_or_init(|| Self::load(None).unwrap())
    }

    /// A schema that implements one module, given as text.
    pub fn with_module(name: &str, text: &str) -> &'static Self {
        let mut sources = Sources::embedded();
        sources.insert(name, text).unwrap();
        Self::compile(sources, &[(name, &[])]).unwrap()
    }
}
