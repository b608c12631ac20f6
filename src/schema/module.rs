//! What clients can learn about each module.

use std::collections::HashSet;
use std::{fmt, ptr};

use sha2::{Digest, Sha256};
use yang3::ffi;

use super::context::{Compiled, Context, borrow, sized_array, take};
use super::sources::Sources;

/// libyang's own module, which defines nothing that a client may use.
const PRIVATE: &str = "yang";
/// libyang always implements this one; the server mounts no schemas.
const UNUSED: &str = "ietf-yang-schema-mount";
/// `LYS_VERSION_1_1`
const VERSION_1_1: u8 = 2;

/// An implemented or imported module.
pub struct Module {
    pub name: &'static str,
    pub revision: Option<&'static str>,
    pub namespace: &'static str,
    pub prefix: &'static str,
    /// The prefix in XML output: the module's own, or its name where another module has the same.
    pub xml_prefix: &'static str,
    pub is_implemented: bool,
    /// YANG 1.0 modules are also announced in the NETCONF hello (RFC 7950 section 5.6.4).
    pub is_yang_1_1: bool,
    /// The enabled features.
    pub features: Vec<&'static str>,
    /// The modules that deviate this one.
    pub deviations: Vec<&'static str>,
    pub submodules: Vec<Submodule>,
    /// The module in YANG syntax.
    pub text: &'static str,
    pub(super) identities: HashSet<&'static str>,
    pub(super) raw: Compiled<ffi::lys_module>,
}

pub struct Submodule {
    pub name: &'static str,
    pub revision: Option<&'static str>,
    pub text: &'static str,
}

impl fmt::Debug for Module {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl PartialEq for Module {
    fn eq(&self, other: &Self) -> bool {
        ptr::eq(self, other)
    }
}

pub(super) fn list(context: &Context, sources: &'static Sources) -> Vec<Module> {
    let mut index = 0;
    // SAFETY: the context is compiled and is never changed again.
    let mut modules: Vec<Module> = unsafe {
        // libyang's own copies come first. It uses them even if a source has the same name.
        let supplied = ffi::ly_ctx_internal_modules_count(context.raw());
        std::iter::from_fn(|| ffi::ly_ctx_get_module_iter(context.raw(), &mut index).as_ref())
            .zip(0..)
            .map(|(raw, at)| describe(raw, (at >= supplied).then_some(sources)))
            .filter(|module| module.name != PRIVATE)
            .collect()
    };
    modules.sort_by_key(|module| (module.name, module.is_implemented));
    for (name, by) in Vec::from_iter(modules.iter().flat_map(deviated_modules)) {
        for module in modules.iter_mut().filter(|module| module.name == name) {
            if module.is_implemented && !module.deviations.contains(&by) {
                module.deviations.push(by);
            }
        }
    }
    let prefixes: Vec<_> = modules.iter().map(|module| module.prefix).collect();
    for module in &mut modules {
        if prefixes
            .iter()
            .filter(|&&prefix| prefix == module.prefix)
            .count()
            > 1
        {
            module.xml_prefix = module.name;
        }
    }
    modules
}

/// The module of each node that `by` deviates, with the name of `by`. libyang notes only the module
/// where a target's path starts, and so misses one that adds the node by `augment`.
fn deviated_modules(by: &Module) -> Vec<(&'static str, &'static str)> {
    let mut found = Vec::new();
    if !by.is_implemented {
        return found;
    }
    // SAFETY: all pointers lead into the schema, and a module keeps its parsed form.
    unsafe {
        let parsed = &*(*by.raw.0).parsed;
        let parts = sized_array(parsed.includes).iter();
        let parts = parts.map(|it| ((*it.submodule).deviations, (*it.submodule).imports));
        for (deviations, imports) in parts.chain([(parsed.deviations, parsed.imports)]) {
            for deviation in sized_array(deviations) {
                let last = borrow(deviation.nodeid).rsplit('/').next();
                let prefix = last.and_then(|step| Some(step.split_once(':')?.0));
                let mut imports = sized_array(imports).iter();
                let import = imports.find(|it| Some(borrow(it.prefix)) == prefix);
                found.extend(import.map(|it| (borrow(it.name), by.name)));
            }
        }
    }
    found
}

/// Without `sources`, libyang prints the text.
///
/// # Safety
/// `raw` is a module of a compiled context.
unsafe fn describe(raw: &'static ffi::lys_module, sources: Option<&'static Sources>) -> Module {
    let source = |name| sources?.written(name);
    let stated = |text: &'static str| Some(text).filter(|text| !text.is_empty());
    // SAFETY: all pointers lead into the schema, and a module keeps its parsed form.
    unsafe {
        let (name, parsed) = (borrow(raw.name), &*raw.parsed);
        let mut features = Vec::new();
        let (mut last, mut index) = (ptr::null(), 0);
        while let Some(feature) = ffi::lysp_feature_next(last, parsed, &mut index).as_ref() {
            if u32::from(feature.flags) & ffi::LYS_FENABLED != 0 {
                features.push(borrow(feature.name));
            }
            last = feature;
        }
        let submodule = |include: &ffi::lysp_include| Submodule {
            name: borrow(include.name),
            revision: sized_array((*include.submodule).revs)
                .first()
                .map(|newest| borrow(newest.date.as_ptr())),
            text: source(borrow(include.name)).unwrap_or_default(),
        };
        let print = || {
            let mut text = ptr::null_mut();
            ffi::lys_print_mem(&mut text, raw, ffi::LYS_OUTFORMAT::LYS_OUT_YANG, 0);
            &*take(text).leak()
        };
        Module {
            name,
            revision: stated(borrow(raw.revision)),
            namespace: borrow(raw.ns),
            prefix: borrow(raw.prefix),
            xml_prefix: borrow(raw.prefix),
            is_implemented: raw.implemented != 0 && name != UNUSED,
            is_yang_1_1: parsed.version == VERSION_1_1,
            features,
            deviations: sized_array(raw.deviated_by)
                .iter()
                .map(|&by| borrow((*by).name))
                .collect(),
            submodules: sized_array(parsed.includes).iter().map(submodule).collect(),
            text: source(name).unwrap_or_else(print),
            identities: sized_array(raw.identities)
                .iter()
                .map(|identity| borrow(identity.name))
                .collect(),
            raw: Compiled(raw),
        }
    }
}

pub(super) fn fingerprint(modules: &[Module]) -> String {
    let mut hash = Sha256::new();
    for module in modules {
        hash.update(module.text);
        module.submodules.iter().for_each(|it| hash.update(it.text));
        hash.update(module.features.join(" "));
        hash.update([u8::from(module.is_implemented)]);
    }
    hash.finalize()[..8]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}
