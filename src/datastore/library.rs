//! The YANG library, in the forms of RFC 8525 and RFC 7895.

use super::{Backend, Source, State};
use crate::schema::{Module, Schema, SchemaNode};
use crate::tree::{Branch, Writer};

/// All datastores have one schema, made of one set of modules.
const SET: &str = "complete";

pub(super) struct Library;

impl Backend for Library {
    fn serves(&self, top: SchemaNode) -> bool {
        top.module.name == "ietf-yang-library"
    }

    fn state(&self) -> Option<Box<dyn State>> {
        Some(Box::new(Self))
    }
}

impl State for Library {
    fn write(&self, root: &Branch, out: &mut Writer<'_>) {
        let schema = root.schema_node().schema;
        out.container("ietf-yang-library:yang-library", |out| {
            out.entry("module-set", &[&SET], |out| module_set(schema, out));
            out.entry("schema", &[&SET], |out| out.leaf("module-set", SET));
            for (identity, _) in Source::IDENTITIES {
                out.entry("datastore", &[&identity], |out| out.leaf("schema", SET));
            }
            out.leaf("content-id", schema.content_id());
        });
        out.container("ietf-yang-library:modules-state", |out| {
            out.leaf("module-set-id", schema.content_id());
            for module in schema.modules() {
                out.entry("module", &[&module.name, &revision(module)], |out| {
                    module_state(schema, module, out)
                });
            }
        });
    }
}

fn module_set(schema: &Schema, out: &mut Writer<'_>) {
    let submodules = |module: &Module, out: &mut Writer<'_>| {
        for submodule in &module.submodules {
            out.entry("submodule", &[&submodule.name], |out| {
                out.optional_leaf("revision", submodule.revision);
                url(out, "location", submodule.name, submodule.revision);
            });
        }
    };
    for module in schema
        .modules()
        .iter()
        .filter(|module| module.is_implemented)
    {
        out.entry("module", &[&module.name], |out| {
            out.optional_leaf("revision", module.revision);
            out.leaf("namespace", module.namespace);
            url(out, "location", module.name, module.revision);
            submodules(module, out);
            out.leaf_list("feature", &module.features);
            out.leaf_list("deviation", &module.deviations);
        });
    }
    for module in schema
        .modules()
        .iter()
        .filter(|module| !module.is_implemented)
    {
        out.entry(
            "import-only-module",
            &[&module.name, &revision(module)],
            |out| {
                out.leaf("namespace", module.namespace);
                url(out, "location", module.name, module.revision);
                submodules(module, out);
            },
        );
    }
}

fn module_state(schema: &Schema, module: &Module, out: &mut Writer<'_>) {
    url(out, "schema", module.name, module.revision);
    out.leaf("namespace", module.namespace);
    out.leaf_list("feature", &module.features);
    for deviation in module
        .deviations
        .iter()
        .filter_map(|name| schema.module(name))
    {
        out.entry(
            "deviation",
            &[&deviation.name, &revision(deviation)],
            |_| {},
        );
    }
    out.leaf(
        "conformance-type",
        if module.is_implemented {
            "implement"
        } else {
            "import"
        },
    );
    for submodule in &module.submodules {
        out.entry(
            "submodule",
            &[&submodule.name, &submodule.revision.unwrap_or_default()],
            |out| url(out, "schema", submodule.name, submodule.revision),
        );
    }
}

/// Where RESTCONF serves a module. NETCONF clients get no URL: they have `get-schema`.
fn url(out: &mut Writer<'_>, leaf: &str, name: &str, revision: Option<&str>) {
    let url = out.root_url().map(|root| match revision {
        Some(revision) => format!("{root}/yang/{name}@{revision}.yang"),
        None => format!("{root}/yang/{name}.yang"),
    });
    out.optional_leaf(leaf, url);
}

/// As a key, a missing revision is the empty string.
fn revision(module: &Module) -> &'static str {
    module.revision.unwrap_or_default()
}
