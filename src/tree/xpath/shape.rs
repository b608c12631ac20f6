//! What an expression's tokens tell before it is evaluated: whether it is safe, where it can
//! lead, and what it can cost.

use super::invalid;
use crate::schema::SchemaNode;
use crate::schema::expression::Token;
use crate::tree::Result;

fn nesting(token: Token<'_>) -> i32 {
    match token {
        Token::Symbol("[" | "(") => 1,
        Token::Symbol("]" | ")") => -1,
        _ => 0,
    }
}

/// Refuses the calls on which libyang 3.13 follows a wrong pointer: it takes the root, or any
/// leaf, for a node of the type that a YANG function wants, and an identity to have a prefix.
pub fn check_calls(root: SchemaNode, tokens: &[Token<'_>]) -> Result<()> {
    // For each open predicate, whether a name comes before it.
    let mut is_on_name = Vec::new();
    for (at, &token) in tokens.iter().enumerate() {
        let needs = match token {
            Token::Symbol("[") => {
                is_on_name.push(ends_with_child(&tokens[..at]));
                continue;
            }
            Token::Symbol("]") => {
                is_on_name.pop();
                continue;
            }
            Token::Function("deref") => {
                "is not supported; compare the leaf with its target instead"
            }
            Token::Function("derived-from" | "derived-from-or-self") => {
                match arguments(&tokens[at..]).nth(1) {
                    Some([Token::Literal(identity)])
                        if identity
                            .split_once(':')
                            .is_some_and(|(module, _)| root.schema.module(module).is_some()) =>
                    {
                        continue;
                    }
                    _ => "needs an identity of this server, written as 'prefix:name'",
                }
            }
            Token::Function("enum-value" | "bit-is-set") => match arguments(&tokens[at..]).next() {
                Some(path) if ends_with_child(path) && !path.contains(&Token::Symbol("|")) => {
                    continue;
                }
                Some([Token::Symbol(".")]) if is_on_name.last() == Some(&true) => continue,
                _ => "needs a path that ends with the name of a leaf",
            },
            _ => continue,
        };
        if let Token::Function(name) = token {
            return Err(invalid(format!("{name}() {needs}")));
        }
    }
    Ok(())
}

/// Whether the last step can select only data nodes.
fn ends_with_child(tokens: &[Token<'_>]) -> bool {
    matches!(tokens, [.., Token::Name { .. }])
        && !matches!(tokens, [.., Token::Symbol("@" | "::"), _])
}

/// The arguments of the call that `tokens` starts with.
fn arguments<'a, 'b>(tokens: &'a [Token<'b>]) -> impl Iterator<Item = &'a [Token<'b>]> {
    let (inside, mut depth) = (tokens.get(2..).unwrap_or_default(), 0);
    let length = inside.iter().take_while(|&&token| {
        depth += nesting(token);
        depth >= 0
    });
    split_at_top(&inside[..length.count()], ",")
}

/// Splits at each `separator` outside brackets and parentheses.
pub fn split_at_top<'a, 'b>(
    tokens: &'a [Token<'b>],
    separator: &'static str,
) -> impl Iterator<Item = &'a [Token<'b>]> {
    let mut depth = 0;
    tokens.split(move |&token| {
        depth += nesting(token);
        depth == 0 && token == Token::Symbol(separator)
    })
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
pub fn stays_below(rest: &[Token<'_>]) -> bool {
    let mut depth = 0;
    rest.iter().enumerate().all(|(at, &token)| {
        depth += nesting(token);
        let is_operator = matches!(token, Token::Symbol(symbol) if !matches!(symbol, "/" | "//" | "." | "::" | "]" | ")"));
        !(leaves_subtree(token) || at > 0 && starts_at_root(rest, at) || depth == 0 && is_operator)
    })
}

/// The most visits that evaluation can make in a tree of `size` nodes. Each step and call visits
/// the whole tree once for every search around it, or that it is compared with.
pub fn visits(root: SchemaNode, tokens: &[Token<'_>], size: usize) -> f64 {
    fn is_list(node: SchemaNode, name: &str) -> bool {
        node.has_entries() && node.name == name
            || node.children().iter().any(|&child| is_list(child, name))
    }
    // For the top and each open predicate: the cost outside it, and the searches in its current term.
    let (mut levels, mut total, mut has_climbed) = (vec![(0, 0)], 0.0, false);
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
        if matches!(
            token,
            Token::Name { .. } | Token::Function(_) | Token::Symbol("." | "..")
        ) {
            total += (size as f64).powi(cost.max(1));
        }
        match token {
            Token::Symbol("and" | "or" | "|" | ",") => (*searches, has_climbed) = (0, false),
            Token::Symbol("[") => levels.push((cost.max(1), 0)),
            Token::Symbol("]") if is_nested => drop(levels.pop()),
            _ => {}
        }
    }
    total
}
