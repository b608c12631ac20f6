//! Query parameters (RFC 8040 section 4.8).

use std::collections::BTreeMap;

use super::{Failure, Result};
use crate::tree::percent_decoded;

/// The parameters that nobody has taken yet. A handler takes those that it knows, and
/// [`Self::finish`] refuses the others.
pub struct Query(BTreeMap<String, String>);

impl Query {
    pub fn parse(text: &str) -> Result<Self> {
        // HTTP libraries encode queries as forms, in which a plus is a space.
        let decode = |text: &str| percent_decoded(&text.replace('+', " "));
        let mut parameters = BTreeMap::new();
        for pair in text.split('&').filter(|pair| !pair.is_empty()) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            if parameters.insert(decode(name)?, decode(value)?).is_some() {
                let message = format!("the query parameter '{name}' is given twice");
                return Err(Failure::bad_request(message));
            }
        }
        Ok(Self(parameters))
    }

    pub fn take(&mut self, name: &str) -> Option<String> {
        self.0.remove(name)
    }

    /// Takes a parameter whose value must be `expected`, which `parse` recognises.
    pub fn take_as<T>(
        &mut self,
        name: &str,
        expected: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>> {
        let parsed = self.take(name).map(|value| {
            parse(&value).ok_or_else(|| {
                let message = format!("the query parameter '{name}' is {expected}, not '{value}'");
                Failure::bad_request(message)
            })
        });
        parsed.transpose()
    }

    /// `None` for no limit.
    pub fn take_depth(&mut self) -> Result<Option<u32>> {
        let parse = |text: &str| match text.parse::<u16>() {
            Ok(depth @ 1..) => Some(Some(depth.into())),
            _ => (text == "unbounded").then_some(None),
        };
        let depth = self.take_as("depth", "1 to 65535 or 'unbounded'", parse)?;
        Ok(depth.flatten())
    }

    pub fn finish(self) -> Result<()> {
        self.0.into_keys().next().map_or(Ok(()), |name| {
            Err(Failure::bad_request(format!(
                "the query parameter '{name}' has no meaning for this method and resource"
            )))
        })
    }
}
