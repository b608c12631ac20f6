//! The files that `file:` URLs name (RFC 6241 section 8.8).
//!
//! They lie directly in the state directory, so no part of a client's URL is ever walked as a path.
//! Their names end in `.xml`, which none of the server's own files does.

use std::fs::{self, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use super::operations::invalid;
use crate::identity::write_atomically;
use crate::limits::Limits;
use crate::schema::Schema;
use crate::tree::{Element, Error, NETCONF_NAMESPACE, Result, Tag};

pub struct Files {
    directory: PathBuf,
}

/// A regular file in the directory, or room for one.
#[derive(PartialEq)]
pub struct File(PathBuf);

impl Files {
    /// `directory` is absolute and free of symbolic links.
    pub fn new(directory: PathBuf) -> Self {
        Self { directory }
    }

    /// Takes `file:NAME`, with any slashes before the name, or the file's absolute URL.
    pub fn locate(&self, url: &str) -> Result<File> {
        let directory = self.directory.display();
        let out_of_reach = || {
            invalid(format!(
                "a URL must name an .xml file directly in {directory}, like file:///NAME.xml"
            ))
        };
        let (_, rest) = url
            .trim()
            .split_once(':')
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("file"))
            .ok_or_else(out_of_reach)?;
        let rest = rest
            .strip_prefix("//localhost/")
            .unwrap_or(rest)
            .trim_start_matches('/');
        let rest = percent_decode_str(rest)
            .decode_utf8()
            .map_err(|_| out_of_reach())?;
        let name = match rest.rsplit_once('/') {
            Some((parent, name)) if self.is_at(&Path::new("/").join(parent)) => name,
            Some(_) => return Err(out_of_reach()),
            None => &rest,
        };
        if !name.ends_with(".xml") || name.starts_with('.') || name.contains(char::is_control) {
            return Err(out_of_reach());
        }
        let path = self.directory.join(name);
        match fs::symlink_metadata(&path) {
            Ok(found) if !found.is_file() => Err(invalid(format!("{name} is not a regular file"))),
            _ => Ok(File(path)),
        }
    }

    /// The state directory may have been named through a link.
    fn is_at(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| path == self.directory)
    }
}

impl File {
    /// An element whose children are the top-level nodes.
    pub fn read(&self, schema: &'static Schema, limits: &Limits) -> Result<Element> {
        let mut bytes = Vec::new();
        OpenOptions::new()
            .read(true)
            .custom_flags(libc::O_NOFOLLOW)
            .open(&self.0)
            .and_then(|file| {
                file.take(limits.message_bytes as u64 + 1)
                    .read_to_end(&mut bytes)
            })
            .map_err(|cause| self.failure(&cause))?;
        let (path, limit) = (self.0.display(), limits.message_bytes);
        if bytes.len() > limit {
            return Err(Error::new(
                Tag::TooBig,
                format!("{path} exceeds the message limit of {limit} bytes"),
            ));
        }
        Element::from_file(&bytes, schema, limits)
            .map_err(|error| invalid(format!("{path}: {error}")))
    }

    /// `nodes` is the XML of the top-level nodes.
    pub fn write(&self, nodes: &str) -> Result<()> {
        let document = format!("<config xmlns=\"{NETCONF_NAMESPACE}\">{nodes}</config>\n");
        write_atomically(&self.0, document.as_bytes())
            .map_err(|cause| Error::new(Tag::OperationFailed, format!("{cause:#}")))
    }

    pub fn delete(&self) -> Result<()> {
        fs::remove_file(&self.0).map_err(|cause| self.failure(&cause))
    }

    fn failure(&self, cause: &io::Error) -> Error {
        let path = self.0.display();
        match cause.kind() {
            io::ErrorKind::NotFound => invalid(format!("there is no file {path}")),
            _ => Error::new(Tag::OperationFailed, format!("{path}: {cause}")),
        }
    }
}
