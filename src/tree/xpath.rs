//! XPath from clients. libyang evaluates it and cannot be interrupted, so the data that it gets is
//! narrowed first, the cost is estimated, and only a few expressions run at once.

use std::time::Duration;

use parking_lot::{Condvar, Mutex};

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
        check_hazards(&tokens(&text))?;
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
        let (mut filter, mut is_exact, mut depth) = (Filter::nothing(), true, 0);
        let is_union = |token: &Token<'_>| {
            depth += nesting(*token);
            depth == 0 && *token == Token::Symbol("|")
        };
        for path in tokens.split(is_union) {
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
            .map_err(invalid)?;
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
        if (count as f64).powi(degree(self.root, &tokens(&self.text))) > most_visits {
            let message = format!(
                "this XPath would search {count} nodes again for each of them; start it with a narrower path"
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

fn nesting(token: Token<'_>) -> i32 {
    match token {
        Token::Symbol("[" | "(") => 1,
        Token::Symbol("]" | ")") => -1,
        _ => 0,
    }
}

/// Refuses what would crash libyang: its `mod` divides integers without a check.
fn check_hazards(tokens: &[Token<'_>]) -> Result<()> {
    let is_divisor = |token: Option<&Token<'_>>| matches!(token, Some(Token::Number(text)) if text.parse::<u32>().is_ok_and(|divisor| divisor > 0));
    if (0..tokens.len())
        .any(|at| tokens[at] == Token::Symbol("mod") && !is_divisor(tokens.get(at + 1)))
    {
        return Err(invalid("'mod' must be followed by a positive whole number"));
    }
    Ok(())
}

/// Whether a path starts at the root with the token at `at`.
fn starts_at_root(tokens: &[Token<'_>], at: usize) -> bool {
    matches!(tokens[at], Token::Symbol("/" | "//"))
        && at
            .checked_sub(1)
            .is_none_or(|before| !tokens[before].ends_operand())
}

fn leaves_subtree(token: Token<'_>) -> bool {
    match token {
        Token::Axis(axis) => !matches!(
            axis,
            "child" | "self" | "descendant" | "descendant-or-self" | "attribute"
        ),
        token => matches!(
            token,
            Token::Symbol("..") | Token::Function("current" | "deref")
        ),
    }
}

/// Whether the rest of a path is only more steps and predicates that look downwards.
fn stays_below(rest: &[Token<'_>]) -> bool {
    let mut depth = 0;
    rest.iter().enumerate().all(|(at, &token)| {
        depth += nesting(token);
        let is_operator = matches!(token, Token::Symbol(symbol) if !matches!(symbol, "/" | "//" | "." | "::" | "]" | ")"));
        !(leaves_subtree(token) || at > 0 && starts_at_root(rest, at) || depth == 0 && is_operator)
    })
}

/// The power of the tree's size that evaluation can cost. Each search of the whole tree counts
/// once for every search around it, or that it is compared with.
fn degree(root: SchemaNode, tokens: &[Token<'_>]) -> i32 {
    fn is_list(node: SchemaNode, name: &str) -> bool {
        node.has_entries() && node.name == name
            || node.children().iter().any(|&child| is_list(child, name))
    }
    // For the top and each open predicate: the cost outside it, and the searches in its current term.
    let (mut levels, mut highest, mut has_climbed) = (vec![(0, 0)], 1, false);
    for (at, &token) in tokens.iter().enumerate() {
        let fans_out = match token {
            Token::Name { name, .. } => has_climbed && (name == "*" || is_list(root, name)),
            Token::Symbol("//") | Token::Function("node" | "text") => has_climbed,
            Token::Axis(axis) => {
                axis.starts_with("following") || axis.starts_with("preceding") || has_climbed
            }
            _ => false,
        };
        let is_search = starts_at_root(tokens, at) || fans_out;
        // Without a search, climbing still reaches the text of the whole tree.
        let reads_ancestor = token == Token::Symbol("..")
            && tokens
                .get(at + 1)
                .is_none_or(|next| *next != Token::Symbol("/"));
        has_climbed = !is_search && (has_climbed || leaves_subtree(token));
        let is_nested = levels.len() > 1;
        let Some((outside, searches)) = levels.last_mut() else {
            break;
        };
        *searches += i32::from(is_search || reads_ancestor && is_nested);
        let cost = *outside + *searches;
        highest = highest.max(cost);
        match token {
            Token::Symbol("and" | "or" | "|" | ",") => (*searches, has_climbed) = (0, false),
            Token::Symbol("[") => levels.push((cost.max(1), 0)),
            Token::Symbol("]") if is_nested => drop(levels.pop()),
            _ => {}
        }
    }
    highest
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
