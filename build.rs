//! Embeds the YANG modules: those in `yang/`, and the published ones that `holo-yang` carries.
//! Also embeds the web page, from `web/page/`.

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt::Write;
use std::path::PathBuf;
use std::{env, fs};

/// Texts by their names.
type Texts = BTreeMap<String, String>;

/// The unmodified IETF and IANA modules that the project's modules build on.
const PUBLISHED: &[&str] = &[
    "iana-bfd-types",
    "iana-if-type",
    "iana-routing-types",
    "ietf-bfd",
    "ietf-bfd-ip-sh",
    "ietf-bfd-types",
    "ietf-interfaces",
    "ietf-ip",
    "ietf-ipv4-unicast-routing",
    "ietf-ipv6-router-advertisements",
    "ietf-ipv6-unicast-routing",
    "ietf-isis",
    "ietf-key-chain",
    "ietf-mpls",
    "ietf-netconf-acm",
    "ietf-routing",
    "ietf-routing-types",
    "ietf-segment-routing",
    "ietf-segment-routing-common",
    "ietf-segment-routing-mpls",
];

fn main() -> Result<(), Box<dyn Error>> {
    embed("modules.rs", modules()?)?;
    embed("page.rs", page()?)
}

fn modules() -> Result<Texts, Box<dyn Error>> {
    println!("cargo::rerun-if-changed=yang");
    let mut modules = BTreeMap::new();
    for text in holo_yang::YANG_EMBEDDED_MODULES.values() {
        // The map's keys have private fields, so the name comes from the first statement.
        if let Some(name) = text.split_whitespace().nth(1)
            && PUBLISHED.contains(&name)
        {
            modules.insert(name.to_owned(), (*text).to_owned());
        }
    }
    if let Some(name) = PUBLISHED.iter().find(|name| !modules.contains_key(**name)) {
        return Err(format!("holo-yang does not carry {name}").into());
    }
    for entry in fs::read_dir("yang")? {
        let path = entry?.path();
        if let (Some(name), Some(extension)) = (path.file_stem(), path.extension())
            && extension == "yang"
        {
            modules.insert(
                name.to_string_lossy().into_owned(),
                fs::read_to_string(&path)?,
            );
        }
    }
    Ok(modules)
}

fn page() -> Result<Texts, Box<dyn Error>> {
    println!("cargo::rerun-if-changed=web/page");
    let mut files = BTreeMap::new();
    for entry in fs::read_dir("web/page")? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        // Editors leave hidden files, which need not be text.
        if !name.starts_with('.') {
            files.insert(name, fs::read_to_string(entry.path())?);
        }
    }
    Ok(files)
}

/// Writes an expression of the type `&[(&str, &str)]`.
fn embed(file: &str, texts: Texts) -> Result<(), Box<dyn Error>> {
    let mut table = String::from("&[\n");
    for (name, text) in texts {
        writeln!(table, "({name:?}, {text:?}),")?;
    }
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join(file), table + "]")?;
    Ok(())
}
