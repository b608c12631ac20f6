//! The tokens of XPath 1.0: enough to rename prefixes and to see where an expression can lead.
//! Parsing and evaluation are libyang's.

use std::iter;
use std::ops::Range;

use super::Module;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    /// A name test. The name is `*` for a wildcard.
    Name {
        prefix: Option<&'a str>,
        name: &'a str,
    },
    /// The name before a `(`.
    Function(&'a str),
    /// The name before a `::`.
    Axis(&'a str),
    /// The text between the quotes.
    Literal(&'a str),
    Number(&'a str),
    /// Punctuation, or an operator such as `and`.
    Symbol(&'a str),
}

impl Token<'_> {
    /// Whether what follows is an operator, not the start of a path (XPath 1.0 section 3.7).
    pub fn ends_operand(self) -> bool {
        match self {
            Self::Name { .. } | Self::Literal(_) | Self::Number(_) => true,
            Self::Symbol(symbol) => matches!(symbol, ")" | "]" | "." | ".."),
            Self::Function(_) | Self::Axis(_) => false,
        }
    }
}

/// Splits any text into tokens; what is not XPath comes out as symbols.
pub fn tokens(expression: &str) -> Vec<Token<'_>> {
    spans(expression).map(|(token, _)| token).collect()
}

/// Refuses what libyang would take long to parse: its time grows with the square of the number of
/// tokens. Unlike its length, that is the same in the spelling that the store reads back.
pub(super) fn check_size(expression: &str) -> Result<(), String> {
    const MOST_TOKENS: usize = 10_000;
    match spans(expression).nth(MOST_TOKENS) {
        Some(_) => Err(format!(
            "a path or an XPath in a leaf has a limit of {MOST_TOKENS} tokens"
        )),
        None => Ok(()),
    }
}

fn spans(expression: &str) -> impl Iterator<Item = (Token<'_>, Range<usize>)> {
    let (mut rest, mut expects_operator) = (expression.trim_start(), false);
    iter::from_fn(move || {
        let (token, length) = (!rest.is_empty()).then(|| first_token(rest, expects_operator))?;
        let start = expression.len() - rest.len();
        (rest, expects_operator) = (rest[length..].trim_start(), token.ends_operand());
        Some((token, start..start + length))
    })
}

fn first_token(text: &str, expects_operator: bool) -> (Token<'_>, usize) {
    let first = text.chars().next().unwrap_or_default();
    if let ('\'' | '"', Some(length)) = (first, text[first.len_utf8()..].find(first)) {
        return (Token::Literal(&text[1..=length]), length + 2);
    }
    if first.is_ascii_digit() {
        let length = text
            .find(|c: char| !c.is_ascii_digit() && c != '.')
            .unwrap_or(text.len());
        return (Token::Number(&text[..length]), length);
    }
    let word = name_at(text);
    if word.is_empty() {
        let pair = ["//", "..", "::", "!=", "<=", ">="]
            .iter()
            .any(|pair| text.starts_with(pair));
        let length = if pair { 2 } else { first.len_utf8() };
        return (Token::Symbol(&text[..length]), length);
    }
    let rest = &text[word.len()..];
    let token = match rest.strip_prefix(':').map(name_at) {
        _ if expects_operator => Token::Symbol(word),
        Some(name) if !name.is_empty() => {
            return (
                Token::Name {
                    prefix: Some(word),
                    name,
                },
                word.len() + 1 + name.len(),
            );
        }
        _ if rest.trim_start().starts_with('(') => Token::Function(word),
        _ if rest.trim_start().starts_with("::") => Token::Axis(word),
        _ => Token::Name {
            prefix: None,
            name: word,
        },
    };
    (token, word.len())
}

/// The name or `*` that `text` starts with, if any.
fn name_at(text: &str) -> &str {
    if text.starts_with('*') {
        return "*";
    }
    if !text.starts_with(|c: char| c.is_alphabetic() || c == '_') {
        return "";
    }
    let end = text.find(|c: char| !c.is_alphanumeric() && !"_-.".contains(c));
    &text[..end.unwrap_or(text.len())]
}

/// How [`respell`] writes prefixes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Prefixes {
    /// A module name wherever there was a prefix.
    Names,
    /// A module name only where the module changes, as RFC 7951 section 6.11 requires.
    FewestNames,
    /// An XML prefix on every name.
    Xml,
    /// An XML prefix wherever there was a prefix.
    XmlAsWritten,
}

/// Rewrites the prefixes of names, and of literals that name an identity. Also returns the
/// modules that the result mentions. The error names a prefix that `resolve` does not know.
pub fn respell(
    expression: &str,
    style: Prefixes,
    resolve: impl Fn(&str) -> Option<&'static Module>,
) -> Result<(String, Vec<&'static Module>), String> {
    let (mut text, mut used, mut copied) = (String::new(), Vec::new(), 0);
    // The module of the last step, and that of the step before each open predicate.
    let (mut current, mut outer) = (None, Vec::new());
    for (token, span) in spans(expression) {
        let (span, module, name) = match token {
            Token::Name { prefix: None, name } if name == "*" || style != Prefixes::Xml => continue,
            Token::Name { prefix: None, name } => (span, current, name),
            Token::Name {
                prefix: Some(prefix),
                name,
            } => {
                let module = resolve(prefix).ok_or_else(|| unknown_prefix(prefix))?;
                let is_inherited = current.replace(module) == Some(module);
                (
                    span,
                    Some(module).filter(|_| !is_inherited || style != Prefixes::FewestNames),
                    name,
                )
            }
            Token::Literal(literal) => {
                let Some((prefix, name)) = literal.split_once(':') else {
                    continue;
                };
                let Some(module) =
                    resolve(prefix).filter(|module| module.identities.contains(name))
                else {
                    continue;
                };
                (span.start + 1..span.end - 1, Some(module), name)
            }
            Token::Symbol(symbol) => {
                match symbol {
                    "[" => outer.push(current),
                    "]" => current = outer.pop().flatten(),
                    "/" | "//" | "." | ".." | "::" => {}
                    _ => current = outer.last().copied().flatten(),
                }
                continue;
            }
            _ => continue,
        };
        text.push_str(&expression[copied..span.start]);
        copied = span.end;
        if let Some(module) = module {
            text.push_str(if matches!(style, Prefixes::Xml | Prefixes::XmlAsWritten) {
                module.xml_prefix
            } else {
                module.name
            });
            text.push(':');
            if !used.contains(&module) {
                used.push(module);
            }
        }
        text.push_str(name);
    }
    Ok((text + &expression[copied..], used))
}

pub(super) fn unknown_prefix(prefix: &str) -> String {
    format!("the prefix '{prefix}' is not declared, or names no module of this server")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::schema::Schema;

    fn respelled(expression: &str, style: Prefixes) -> Result<String, String> {
        respell(expression, style, |prefix| {
            Schema::embedded().module_called(prefix)
        })
        .map(|(text, _)| text)
    }

    #[test]
    fn an_instance_identifier_goes_between_xml_and_json() {
        let xml = "/if:interfaces/if:interface[if:name='if:x]']/ip:ipv4/ip:enabled";
        let json = "/ietf-interfaces:interfaces/interface[name='if:x]']/ietf-ip:ipv4/enabled";
        assert_eq!(respelled(xml, Prefixes::FewestNames).unwrap(), json);
        assert_eq!(respelled(json, Prefixes::Xml).unwrap(), xml);
    }

    #[test]
    fn operators_functions_and_axes_keep_their_names() {
        let json = "//ietf-routing:routing[count(child::ribs) * 2 > 1 or type = 'ietf-isis:isis']";
        let xml = "//rt:routing[count(child::rt:ribs) * 2 > 1 or rt:type = 'isis:isis']";
        assert_eq!(respelled(json, Prefixes::Xml).unwrap(), xml);
    }

    #[test]
    fn an_unknown_prefix_is_named() {
        assert!(
            respelled("/nope:a", Prefixes::Names)
                .unwrap_err()
                .contains("'nope'")
        );
    }

    #[test]
    fn any_text_can_be_split() {
        assert_eq!(
            tokens("'é"),
            [
                Token::Symbol("'"),
                Token::Name {
                    prefix: None,
                    name: "é"
                }
            ]
        );
        assert_eq!(tokens("€:"), [Token::Symbol("€"), Token::Symbol(":")]);
    }
}
