//! The text of the modules.

use std::collections::HashMap;
use std::ffi::{CStr, CString};
use std::fs;
use std::path::Path;

use super::LoadError;
use crate::text;

const EMBEDDED: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/modules.rs"));

/// Modules and submodules by name.
pub struct Sources(HashMap<String, CString>);

impl Sources {
    pub fn embedded() -> Self {
        let terminated =
            |&(name, text): &(&str, &str)| Some((name.into(), CString::new(text).ok()?));
        Self(EMBEDDED.iter().filter_map(terminated).collect())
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
        let text =
            CString::new(text).map_err(|_| LoadError(format!("module {name} holds a NUL")))?;
        self.0.insert(name.to_owned(), text);
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&CStr> {
        self.0.get(name).map(CString::as_c_str)
    }
}
