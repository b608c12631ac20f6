//! The `fields` query parameter (RFC 8040 section 4.8.3).

use super::{Failure, Result};
use crate::schema::SchemaNode;
use crate::tree::{Filter, Path};

/// What `expression` selects within `target`.
///
/// Beyond the RFC's grammar, `;` may follow `)`, as clients expect.
pub fn parse(target: SchemaNode, expression: &str) -> Result<Filter> {
    let mut parser = Parser { rest: expression };
    let filter = parser.alternatives(target)?;
    if !parser.rest.is_empty() {
        return Err(parser.expected("';'"));
    }
    Ok(filter)
}

/// Each level of recursion goes down the schema, which so bounds it.
struct Parser<'a> {
    rest: &'a str,
}

impl Parser<'_> {
    fn alternatives(&mut self, parent: SchemaNode) -> Result<Filter> {
        let mut filter = Filter::nothing();
        loop {
            let (mut path, mut node) = (Path::default(), parent);
            while path.is_empty() || self.eat('/') {
                node = self.child(node)?;
                path.push(node.into());
            }
            filter.add(&path, self.selection_in(node)?);
            if !self.eat(';') {
                return Ok(filter);
            }
        }
    }

    fn selection_in(&mut self, node: SchemaNode) -> Result<Filter> {
        if !self.eat('(') {
            return Ok(Filter::everything());
        }
        let filter = self.alternatives(node)?;
        if !self.eat(')') {
            return Err(self.expected("')'"));
        }
        Ok(filter)
    }

    fn child(&mut self, parent: SchemaNode) -> Result<SchemaNode> {
        let length = self.rest.find(['/', ';', '(', ')']);
        let (name, rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
        if name.is_empty() {
            return Err(self.expected("a name"));
        }
        self.rest = rest;
        crate::tree::resource_child(parent, name)
            .map_err(|error| Failure::bad_request(format!("in 'fields': {}", error.message)))
    }

    fn eat(&mut self, mark: char) -> bool {
        let rest = self.rest.strip_prefix(mark);
        rest.map(|rest| self.rest = rest).is_some()
    }

    fn expected(&self, what: &str) -> Failure {
        Failure::bad_request(match self.rest {
            "" => format!("'fields' lacks {what} at its end"),
            rest => format!("'fields' lacks {what} before '{rest}'"),
        })
    }
}
