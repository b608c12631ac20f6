//! XPath from clients. libyang evaluates it and cannot be interrupted, so the data that it gets is
//! narrowed first, the cost is estimated, and only a few expressions run at once.

mod shape;
#[cfg(test)]
mod tests;

use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use shape::{check_calls, split_at_top, stays_below, visits};

use super::validate::instantiate;
use super::{Error, Filter, Path, Pattern, Result, Tag, Tree};
use crate::limits::Limits;
use crate::schema::expression::{self, Prefixes, Token, tokens};
use crate::schema::{Instance, Kind, Module, SchemaNode};

/// The most node visits that an evaluation may be estimated at: some seconds' work.
const MOST_VISITS: f64 = 5e7;
/// A notification is tested against each subscriber's filter, so it gets less.
const MOST_VISITS_PER_TEST: f64 = 1e6;

static POOL: Pool = Pool {
    free: Mutex::new(2),
    freed: Condvar::new(),
};

/// A checked XPath 1.0 expression whose prefixes are module names.
#[derive(Clone, Debug)]
pub struct XPath {
    text: String,
    root: SchemaNode,
}

impl XPath {
    /// `resolve` gives the module of each prefix.
    pub fn parse(
        root: SchemaNode,
        text: &str,
        limits: &Limits,
        resolve: impl Fn(&str) -> Option<&'static Module>,
    ) -> Result<Self> {
        if text.len() > limits.xpath_bytes {
            return Err(Error::new(
                Tag::TooBig,
                format!(
                    "the XPath length limit of {} bytes is exceeded",
                    limits.xpath_bytes
                ),
            ));
        }
        let (text, _) =
            expression::respell(text.trim(), Prefixes::Names, resolve).map_err(invalid)?;
        check_calls(root, &tokens(&text))?;
        let xpath = Self { text, root };
        if !xpath.scope().1 {
            // Finds errors of syntax.
            xpath.test(&Tree::new(root))?;
        }
        Ok(xpath)
    }

    /// As [`Self::parse`], where prefixes are module names: in a URL, or in the value of a leaf.
    pub fn parse_json(root: SchemaNode, text: &str, limits: &Limits) -> Result<Self> {
        Self::parse(root, text, limits, |prefix| {
            root.schema.module_called(prefix)
        })
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// All that the expression can read, and whether that is exactly what it selects.
    pub fn scope(&self) -> (Filter, bool) {
        let tokens = tokens(&self.text);
        let (mut filter, mut is_exact) = (Filter::nothing(), true);
        for path in split_at_top(&tokens, "|") {
            let (pattern, rest) = Pattern::leading(self.root, path);
            if rest.len() == path.len() || !stays_below(rest) {
                return (Filter::everything(), tokens == [Token::Symbol("/")]);
            }
            is_exact &= rest.is_empty();
            pattern.add_to(&mut filter);
        }
        (filter, is_exact)
    }

    /// The nodes selected in the tree that `read` makes of [`Self::scope`]. It may wait its turn.
    pub fn select(&self, read: impl FnOnce(&Filter) -> Tree) -> Result<Vec<Path>> {
        let _turn = POOL.take()?;
        let locations = self
            .instance(&read(&self.scope().0), MOST_VISITS)?
            .select(&self.text)
            .map_err(|cause| match cause.contains("not a node set") {
                // RFC 5717 section 2.4.1.1.
                true => invalid(cause).with_app_tag("not-a-node-set"),
                false => invalid(cause),
            })?;
        Ok(locations.into_iter().map(Path::from).collect())
    }

    /// The value of the expression in a small tree, such as a notification, as a boolean.
    pub fn test(&self, tree: &Tree) -> Result<bool> {
        self.instance(tree, MOST_VISITS_PER_TEST)?
            .test(&self.text)
            .map_err(invalid)
    }

    fn instance(&self, tree: &Tree, most_visits: f64) -> Result<Instance> {
        let (mut instance, count) = instantiate(tree)?;
        if visits(self.root, &tokens(&self.text), count) > most_visits {
            let message = format!(
                "this XPath would search {count} nodes too many times over; start it with a narrower path"
            );
            return Err(Error::new(Tag::ResourceDenied, message));
        }
        // libyang cannot evaluate without a node.
        if let (0, Some(&any)) = (
            count,
            self.root
                .children()
                .iter()
                .find(|node| node.kind == Kind::Container),
        ) {
            instance
                .add(None, any, &Default::default(), None)
                .map_err(invalid)?;
        }
        Ok(instance)
    }
}

fn invalid(cause: impl std::fmt::Display) -> Error {
    Error::new(Tag::InvalidValue, format!("bad XPath: {cause}"))
}

/// A counting semaphore.
struct Pool {
    free: Mutex<usize>,
    freed: Condvar,
}

struct Turn(&'static Pool);

impl Pool {
    const PATIENCE: Duration = Duration::from_secs(30);

    fn take(&'static self) -> Result<Turn> {
        let mut free = self.free.lock();
        if self
            .freed
            .wait_while_for(&mut free, |free| *free == 0, Self::PATIENCE)
            .timed_out()
        {
            return Err(Error::new(
                Tag::ResourceDenied,
                "the server is busy with other XPath filters; try again",
            ));
        }
        *free -= 1;
        Ok(Turn(self))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        *self.0.free.lock() += 1;
        self.0.freed.notify_one();
    }
}
