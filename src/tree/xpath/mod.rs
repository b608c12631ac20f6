//! XPath from clients. libyang evaluates it and cannot be interrupted, so the data that it gets is
//! narrowed first, the cost is estimated, and only a few expressions run at once.

mod census;
mod cost;
mod shape;
#[cfg(test)]
mod tests;

use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use census::Census;
use cost::Cost;
use shape::{check_calls, limit_matching, split_at_top, stays_below};

use super::validate::instantiate;
use super::{Error, Filter, Path, Pattern, Result, Tag, Tree};
use crate::limits::Limits;
use crate::schema::expression::{self, Prefixes, Token, tokens};
use crate::schema::{Instance, Key, Kind, Module, SchemaNode};

/// What an evaluation may be estimated at, beside [`TIME_PER_NODE`].
const TIME: Duration = Duration::from_secs(3);
/// A notification is tested against each subscriber's filter, so it gets less.
const TIME_PER_TEST: Duration = Duration::from_millis(100);
/// Enough to pass a few times over any amount of data.
const TIME_PER_NODE: Duration = Duration::from_micros(4);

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
        for path in split_at_top(&tokens, &["|"]) {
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
        let (instance, text) = self.prepare(&read(&self.scope().0), TIME)?;
        let locations = instance.select(&text).map_err(failure)?;
        Ok(locations.into_iter().map(Path::from).collect())
    }

    /// The value of the expression in a small tree, such as a notification, as a boolean.
    pub fn test(&self, tree: &Tree) -> Result<bool> {
        let (instance, text) = self.prepare(tree, TIME_PER_TEST)?;
        instance.test(&text).map_err(failure)
    }

    /// The data and the expression as libyang is to have them, unless it would take too long.
    fn prepare(&self, tree: &Tree, time: Duration) -> Result<(Instance, String)> {
        let census = Census::of(tree);
        let cost = cost::estimate(&tokens(&self.text), &census);
        let steps = time_to_spare(&cost, &census, time)? / cost::MATCH_STEP / cost.matches.max(1.0);

        let mut instance = instantiate(tree)?;
        // libyang cannot evaluate without a node.
        let mut tops = self.root.children().iter().filter(|_| tree.is_empty());
        if let Some(&any) = tops.find(|node| node.kind == Kind::Container) {
            instance
                .add(None, any, &Key::new(), None)
                .map_err(invalid)?;
        }
        Ok((instance, limit_matching(&self.text, steps as u32)))
    }
}

/// The nanoseconds that are left for matching patterns.
fn time_to_spare(cost: &Cost, census: &Census, time: Duration) -> Result<f64> {
    let budget = (time + TIME_PER_NODE.mul_f64(census.size())).as_nanos() as f64;
    if cost.nanoseconds <= budget {
        return Ok(budget - cost.nanoseconds);
    }
    let message = format!(
        "this XPath would take too long over {} nodes; start it with a narrower path, or make it simpler",
        census.size()
    );
    Err(Error::new(Tag::ResourceDenied, message))
}

/// libyang tells the kinds apart only by their wording.
fn failure(cause: String) -> Error {
    if cause.contains("match limit exceeded") {
        let message = "a pattern of this XPath takes too long to match; make it simpler";
        Error::new(Tag::ResourceDenied, message)
    } else if cause.contains("not a node set") {
        // RFC 5717 section 2.4.1.1.
        invalid(cause).with_app_tag("not-a-node-set")
    } else {
        invalid(cause)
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
