//! The simple kind of XPath: child steps, with predicates that compare keys to literals.

use super::{Filter, Step};
use crate::schema::expression::{Token, tokens};
use crate::schema::{Key, Kind, SchemaNode, Value};

/// A path in which keys may be left out, as in an access rule.
#[derive(Clone, Debug, Default)]
pub struct Pattern(Vec<(SchemaNode, Vec<Condition>)>);

/// The index of a key, and its value.
type Condition = (usize, Value);

impl Pattern {
    /// Parses an expression whose prefixes are module names, if all of it is simple.
    pub fn parse(root: SchemaNode, expression: &str) -> Option<Self> {
        let tokens = tokens(expression);
        let (pattern, rest) = Self::leading(root, &tokens);
        (rest.is_empty() || tokens == [Token::Symbol("/")]).then_some(pattern)
    }

    /// The simple steps that an absolute path starts with, and the tokens after them.
    pub(super) fn leading<'a, 'b>(
        root: SchemaNode,
        mut rest: &'a [Token<'b>],
    ) -> (Self, &'a [Token<'b>]) {
        let (mut steps, mut parent) = (Vec::new(), root);
        while let [Token::Symbol("/"), Token::Name { prefix, name }, after @ ..] = rest {
            let module = prefix.or((parent != root).then_some(parent.module.name));
            let mut named = parent.children().iter().filter(|child| child.name == *name);
            let Some(&node) =
                named.find(|child| module.is_none_or(|module| child.module.name == module))
            else {
                break;
            };
            let (conditions, after) = conditions(node, after, |leaf, text| leaf.parse(text));
            steps.push((node, conditions));
            (parent, rest) = (node, after);
        }
        (Self(steps), rest)
    }

    /// Whether `path` is one of the nodes that this names, or below one.
    pub fn covers(&self, path: &[Step]) -> bool {
        self.agrees_with(path, false)
    }

    /// As [`Self::covers`], for some entry of each list whose key `path` leaves out.
    pub fn may_cover(&self, path: &[Step]) -> bool {
        self.agrees_with(path, true)
    }

    fn agrees_with(&self, path: &[Step], without_key: bool) -> bool {
        self.0.len() <= path.len()
            && self.0.iter().zip(path).all(|((node, conditions), step)| {
                *node == step.node
                    && conditions.iter().all(|(index, value)| {
                        step.key.get(*index).map_or(without_key, |it| it == value)
                    })
            })
    }

    /// Adds the nodes that this names to `filter`.
    pub(super) fn add_to(self, filter: &mut Filter) {
        let selection =
            self.0
                .into_iter()
                .rev()
                .fold(Filter::everything(), |mut inner, (node, conditions)| {
                    inner.require(conditions.into_iter().map(|(index, value)| {
                        (node.keys().get(index).copied().unwrap_or(node), value)
                    }));
                    let mut outer = Filter::nothing();
                    outer.add_child(node, inner);
                    outer
                });
        filter.unite(selection);
    }
}

/// The key that predicates such as `[p:name='a']` spell out in full.
pub(super) fn parse_key(
    list: SchemaNode,
    predicates: &str,
    parse: impl Fn(SchemaNode, &str) -> Result<Value, String>,
) -> Result<Key, String> {
    let mut tokens = tokens(predicates);
    for token in &mut tokens {
        // A key is always in its list's module.
        if let Token::Name { prefix, .. } = token {
            *prefix = None;
        }
    }
    let (mut found, rest) = conditions(list, &tokens, parse);
    found.sort();
    if rest.is_empty()
        && found
            .iter()
            .map(|(index, _)| *index)
            .eq(0..list.keys().len())
    {
        return Ok(found.into_iter().map(|(_, value)| value).collect());
    }
    let form: String = list
        .keys()
        .iter()
        .map(|key| format!("[{}='...']", key.name))
        .collect();
    Err(format!("'{predicates}' does not name an entry as {form}"))
}

fn conditions<'a, 'b>(
    node: SchemaNode,
    mut rest: &'a [Token<'b>],
    parse: impl Fn(SchemaNode, &str) -> Result<Value, String>,
) -> (Vec<Condition>, &'a [Token<'b>]) {
    let mut found = Vec::new();
    while let [
        Token::Symbol("["),
        subject,
        Token::Symbol("="),
        literal,
        Token::Symbol("]"),
        after @ ..,
    ] = rest
    {
        let key = match subject {
            Token::Symbol(".") if node.kind == Kind::LeafList => Some((0, &node)),
            Token::Name { prefix, name }
                if prefix.is_none_or(|prefix| prefix == node.module.name) =>
            {
                node.keys()
                    .iter()
                    .enumerate()
                    .find(|(_, key)| key.name == *name)
            }
            _ => None,
        };
        let value = match (key, literal) {
            (Some((index, &leaf)), Token::Literal(text) | Token::Number(text)) => {
                parse(leaf, text).ok().map(|value| (index, value))
            }
            _ => None,
        };
        let Some(condition) = value else { break };
        found.push(condition);
        rest = after;
    }
    (found, rest)
}
