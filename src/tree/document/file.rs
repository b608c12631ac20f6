//! Configuration files, as people save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{Element, NETCONF_NAMESPACE};
use crate::limits::Limits;
use crate::schema::Schema;
use crate::text;
use crate::tree::{Error, Result, Tag};

/// What a configuration is found in when it was copied from a request or a reply.
const WRAPPERS: [&str; 5] = ["rpc-reply", "rpc", "edit-config", "config", "data"];

impl Element {
    /// Reads a file within the message limit, for [`Self::from_file`]. Errors do not name it.
    pub fn read_file(path: &Path, schema: &'static Schema, limits: &Limits) -> Result<Self> {
        let (mut bytes, limit) = (Vec::new(), limits.message_bytes);
        File::open(path)
            .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::new(Tag::OperationFailed, cause.to_string()))?;
        if bytes.len() > limit {
            let message = format!("it exceeds the limit of {limit} bytes (--max-message-bytes)");
            return Err(Error::new(Tag::TooBig, message));
        }
        Self::from_file(&bytes, schema, limits)
    }

    /// Parses XML or JSON, in UTF-8 or UTF-16, to an element whose children are the top-level
    /// nodes. They may be bare, or wrapped as in a request or a reply.
    pub fn from_file(bytes: &[u8], schema: &'static Schema, limits: &Limits) -> Result<Self> {
        let malformed = |cause: String| Error::new(Tag::MalformedMessage, cause);
        let text = text::decode(bytes).map_err(|error| malformed(error.to_string()))?;
        // Editors count a lone CR as the end of a line.
        let text = if text.contains('\n') {
            text
        } else {
            text.replace('\r', "\n")
        };
        // A reply that was pasted from a terminal ends with its frame.
        let text = text.trim_end().trim_end_matches("]]>]]>");
        let mut element = match text.trim_start().chars().next() {
            Some('<') => Self::from_xml_fragment(text, limits)?,
            Some('{') => Self::from_json(text.as_bytes(), schema, limits)?,
            Some(other) => {
                return Err(malformed(format!(
                    "XML starts with '<' and JSON with '{{', but this with {other:?}"
                )));
            }
            None => return Err(malformed("the file is empty".into())),
        };
        while let Some(inner) = element.wrapped() {
            element = inner.clone();
        }
        Ok(element)
    }

    fn wrapped(&self) -> Option<&Self> {
        let is_request = self.name == "edit-config" && self.namespace() == NETCONF_NAMESPACE;
        let mut children = self
            .children()
            .iter()
            .filter(|child| !is_request || child.name == "config");
        children
            .next()
            .filter(|only| WRAPPERS.contains(&only.name.as_str()) && children.next().is_none())
    }
}
