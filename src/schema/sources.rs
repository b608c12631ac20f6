//! The text of the modules.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ffi::{CStr, CString};
use std::fs;
use std::path::Path;

use super::LoadError;
use crate::text;

const EMBEDDED: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/modules.rs"));

/// Faults that no deviation can mend, each as its module, the faulty text and what was meant.
const ERRATA: &[(&str, &str, &str)] = &[(
    // As written, the constraints exist for protocols derived from IS-IS, but not for IS-IS.
    "ietf-isis-flex-algo-bw-con",
    "derived-from(",
    "derived-from-or-self(",
)];

/// Modules and submodules by name.
pub struct Sources(HashMap<String, Source>);

struct Source {
    written: Cow<'static, str>,
    mended: CString,
}

impl Source {
    fn new(name: &str, written: Cow<'static, str>) -> Option<Self> {
        let errata = ERRATA.iter().filter(|(module, ..)| *module == name);
        let mended = errata.fold(written.to_string(), |text, (_, fault, meant)| {
            text.replace(fault, meant)
        });
        let mended = CString::new(mended).ok()?;
        Some(Self { written, mended })
    }
}

impl Sources {
    pub fn embedded() -> Self {
        let named = |&(name, text): &(&str, &'static str)| {
            Some((name.into(), Source::new(name, text.into())?))
        };
        Self(EMBEDDED.iter().filter_map(named).collect())
    }

    /// Takes each `NAME.yang` or `NAME@REVISION.yang` of `directory`; the newest revision wins.
    pub fn override_from(&mut self, directory: &Path) -> Result<(), LoadError> {
        let failed = |path: &Path, cause: String| LoadError(format!("{}: {cause}", path.display()));
        let mut files = fs::read_dir(directory)
            .and_then(|entries| {
                entries
                    .map(|entry| Ok(entry?.path()))
                    .collect::<Result<Vec<_>, _>>()
            })
            .map_err(|error| failed(directory, error.to_string()))?;
        files.retain(|path| {
            path.extension()
                .is_some_and(|extension| extension == "yang")
        });
        if files.is_empty() {
            return Err(failed(directory, "there is no .yang file here".into()));
        }
        files.sort();
        for path in files {
            let bytes = fs::read(&path).map_err(|error| failed(&path, error.to_string()))?;
            let text = text::decode(&bytes).map_err(|error| failed(&path, error.to_string()))?;
            let stem = path.file_stem().unwrap_or_default().to_string_lossy();
            let name = stem.split('@').next().unwrap_or_default();
            self.insert(name, &text.replace("\r\n", "\n"))?;
        }
        Ok(())
    }

    pub fn insert(&mut self, name: &str, text: &str) -> Result<(), LoadError> {
        let source = Source::new(name, text.to_owned().into())
            .ok_or_else(|| LoadError(format!("module {name} holds a NUL")))?;
        self.0.insert(name.to_owned(), source);
        Ok(())
    }

    /// What clients download.
    pub fn written(&self, name: &str) -> Option<&str> {
        Some(&self.0.get(name)?.written)
    }

    /// What libyang compiles.
    pub fn mended(&self, name: &str) -> Option<&CStr> {
        Some(&self.0.get(name)?.mended)
    }
}
