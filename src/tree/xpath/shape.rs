//! What an expression's tokens tell before it is evaluated: whether it is safe, and where it can
//! lead.

use std::collections::BTreeSet;

use super::invalid;
use crate::schema::SchemaNode;
use crate::schema::expression::{Token, tokens};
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
/// Also refuses the patterns that [`limit_matching`] could not bind.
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
            Token::Function("re-match") => match pattern(&tokens[at..]) {
                Some(pattern) if !pattern.starts_with("(*") => continue,
                _ => "needs a regular expression of XML Schema, written as a literal",
            },
            _ => continue,
        };
        if let Token::Function(name) = token {
            return Err(invalid(format!("{name}() {needs}")));
        }
    }
    Ok(())
}

/// The pattern, if `tokens` starts with a call of `re-match` that has a literal one.
fn pattern<'a>(tokens: &[Token<'a>]) -> Option<&'a str> {
    let call = Some(tokens).filter(|it| it.starts_with(&[Token::Function("re-match")]))?;
    match arguments(call).nth(1)? {
        [Token::Literal(pattern)] => Some(pattern),
        _ => None,
    }
}

/// `expression`, with PCRE2 told to give up each match after `steps`. A pattern can take time that
/// is exponential in the length of a value.
pub fn limit_matching(expression: &str, steps: u32) -> String {
    let tokens = tokens(expression);
    let patterns = (0..tokens.len()).filter_map(|at| pattern(&tokens[at..]));
    let starts = patterns.map(|pattern| pattern.as_ptr().addr() - expression.as_ptr().addr());
    let mut limited = expression.to_owned();
    for start in BTreeSet::from_iter(starts).into_iter().rev() {
        limited.insert_str(start, &format!("(*LIMIT_MATCH={steps})"));
    }
    limited
}

/// Whether the last step can select only data nodes.
fn ends_with_child(tokens: &[Token<'_>]) -> bool {
    matches!(tokens, [.., Token::Name { .. }])
        && !matches!(tokens, [.., Token::Symbol("@" | "::"), _])
}

/// What is within the bracket that `tokens` starts with, and what follows its end.
pub fn enclosed<'a, 'b>(tokens: &'a [Token<'b>]) -> (&'a [Token<'b>], &'a [Token<'b>]) {
    let (inside, mut depth) = (tokens.get(1..).unwrap_or_default(), 0);
    let end = inside.iter().position(|&token| {
        depth += nesting(token);
        depth < 0
    });
    end.map_or((inside, &[]), |end| (&inside[..end], &inside[end + 1..]))
}

/// The arguments of the call that `tokens` starts with.
pub fn arguments<'a, 'b>(tokens: &'a [Token<'b>]) -> impl Iterator<Item = &'a [Token<'b>]> {
    split_at_top(enclosed(&tokens[1..]).0, &[","])
}

/// Splits at each of `separators` outside brackets and parentheses.
pub fn split_at_top<'a, 'b>(
    tokens: &'a [Token<'b>],
    separators: &'static [&'static str],
) -> impl Iterator<Item = &'a [Token<'b>]> {
    let mut depth = 0;
    tokens.split(move |&token| {
        depth += nesting(token);
        depth == 0 && matches!(token, Token::Symbol(symbol) if separators.contains(&symbol))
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
