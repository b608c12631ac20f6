//! How long libyang will take over an expression. This follows its evaluation with numbers of nodes
//! in place of the nodes, and takes every predicate to be true.

use std::iter;

use super::census::{Census, Crowd, joined, total};
use super::shape::{arguments, enclosed, split_at_top};
use crate::schema::SchemaNode;
use crate::schema::expression::Token;

// Nanoseconds, as measured with libyang 3.13.
/// To pass a token once, even where it is not evaluated.
const TOKEN: f64 = 120.0;
/// To pass a node by, in a search or to find another's place in the document.
const VISIT: f64 = 8.0;
/// To put a node in a set, or to look for a child of it.
const HANDLE: f64 = 250.0;
/// To add a node to a string.
const PRINT: f64 = 120.0;
const BYTE: f64 = 2.0;
const COMPARISON: f64 = 500.0;
/// To compile a byte of a pattern.
const PATTERN_BYTE: f64 = 200.0;
/// One step of matching a pattern.
pub const MATCH_STEP: f64 = 30.0;

/// Deeper brackets are taken to cost too much.
const DEEPEST: usize = 64;
/// The functions that do not read the text of nodes.
const BLIND: [&str; 10] = [
    "boolean",
    "count",
    "false",
    "last",
    "local-name",
    "name",
    "namespace-uri",
    "not",
    "position",
    "true",
];

pub struct Cost {
    /// Without the matching of patterns, which nothing foretells.
    pub nanoseconds: f64,
    /// The calls of `re-match`.
    pub matches: f64,
}

pub fn estimate(tokens: &[Token<'_>], census: &Census) -> Cost {
    let mut estimator = Estimator {
        census,
        depth: 0,
        cost: Cost {
            nanoseconds: 0.0,
            matches: 0.0,
        },
    };
    let root = Operand {
        nodes: census.root(1.0),
        bytes: 0.0,
        is_sorted_anew: false,
    };
    estimator.expression(tokens, &root);
    estimator.cost
}

/// The values that an expression has, summed over all the nodes that it is evaluated for.
#[derive(Clone)]
struct Operand {
    nodes: Crowd,
    /// The length of its strings, if it is no node set. Then it is not zero.
    bytes: f64,
    /// After an axis other than `child`, libyang sorts the result of every step.
    is_sorted_anew: bool,
}

struct Estimator<'a> {
    census: &'a Census,
    depth: usize,
    cost: Cost,
}

impl Estimator<'_> {
    fn spend(&mut self, nanoseconds: f64) {
        self.cost.nanoseconds += nanoseconds;
    }

    /// To find the place of a node, libyang walks the tree from its start.
    fn locate(&mut self, times: f64) {
        self.spend(times * self.census.size() / 2.0 * VISIT);
    }

    fn scalar(&self, bytes: f64) -> Operand {
        Operand {
            nodes: self.census.nobody(),
            bytes: bytes.max(1.0),
            is_sorted_anew: false,
        }
    }

    /// The time to make strings of an operand, and their length.
    fn text(&self, operand: &Operand) -> (f64, f64) {
        let (mut nodes, mut bytes) = (0.0, operand.bytes);
        for (size, group) in iter::zip(&operand.nodes, self.census.groups()) {
            nodes += size * group.nodes / group.count;
            bytes += size * group.bytes / group.count;
        }
        (nodes * PRINT + bytes * BYTE, bytes)
    }

    /// Evaluates `tokens` once for each node of `context`.
    fn expression(&mut self, tokens: &[Token<'_>], context: &Operand) -> Operand {
        if self.depth == DEEPEST {
            self.spend(f64::INFINITY);
        }
        if self.depth == DEEPEST || total(&context.nodes) == 0.0 {
            return self.scalar(0.0);
        }
        self.depth += 1;
        let mut terms = split_at_top(tokens, &["or", "and"]);
        let mut value = self.comparison(terms.next().unwrap_or_default(), context);
        for term in terms {
            self.comparison(term, context);
            value = self.scalar(0.0);
        }
        self.depth -= 1;
        value
    }

    /// Arithmetic is taken for comparison, which costs no less.
    fn comparison(&mut self, tokens: &[Token<'_>], context: &Operand) -> Operand {
        const OPERATORS: [&str; 11] =
            ["=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "div", "mod"];
        let runs = total(&context.nodes);
        let mut sides = split_at_top(tokens, &OPERATORS);
        let mut left = self.union(sides.next().unwrap_or_default(), context);
        for side in sides {
            let right = self.union(side, context);
            // Each node of one side meets all of the other.
            let [lefts, rights] = [&left, &right].map(|it| (total(&it.nodes) / runs).max(1.0));
            self.spend(self.text(&left).0 * rights + self.text(&right).0 * lefts);
            self.spend(runs * lefts * rights * COMPARISON);
            left = self.scalar(0.0);
        }
        left
    }

    fn union(&mut self, tokens: &[Token<'_>], context: &Operand) -> Operand {
        let runs = total(&context.nodes);
        let mut paths = split_at_top(tokens, &["|"]);
        let mut union = self.path(paths.next().unwrap_or_default(), context);
        for path in paths {
            let more = self.path(path, context);
            self.locate(runs.min(total(&union.nodes)).min(total(&more.nodes)));
            union.nodes = self.distinct(joined(union.nodes, &more.nodes), runs);
            union.is_sorted_anew |= more.is_sorted_anew;
        }
        union
    }

    fn path(&mut self, mut tokens: &[Token<'_>], context: &Operand) -> Operand {
        let runs = total(&context.nodes);
        let (mut value, mut axis, mut is_deep) = (context.clone(), None, false);
        if let [Token::Symbol("/" | "//"), ..] = tokens {
            value.nodes = self.census.root(runs);
        }
        while let [token, rest @ ..] = tokens {
            let (whole, mut step) = (tokens, None);
            tokens = rest;
            match *token {
                Token::Literal(text) => value = self.scalar(runs * text.len() as f64),
                Token::Number(_) => value = self.scalar(0.0),
                // A leaf stands for its text.
                Token::Function("text") if !is_deep && axis.is_none() => tokens = enclosed(rest).1,
                Token::Function("node" | "text") => {
                    tokens = enclosed(rest).1;
                    step = Some((axis.take().unwrap_or("child"), (None, "*")));
                }
                Token::Function(name) => {
                    tokens = enclosed(rest).1;
                    value = self.call(name, whole, context);
                }
                Token::Symbol("(") => {
                    let (inside, after) = enclosed(whole);
                    (value, tokens) = (self.expression(inside, context), after);
                }
                Token::Symbol("[") => {
                    let (inside, after) = enclosed(whole);
                    tokens = after;
                    // libyang evaluates a predicate on a number or a string too.
                    let subject = if value.bytes > 0.0 { context } else { &value };
                    self.spend(total(&subject.nodes) * (HANDLE + inside.len() as f64 * TOKEN));
                    self.expression(inside, subject);
                }
                Token::Symbol("//") => is_deep = true,
                Token::Symbol("@") => axis = Some("attribute"),
                Token::Axis(name) => axis = Some(name),
                Token::Symbol(".") => step = Some(("self", (None, "*"))),
                Token::Symbol("..") => step = Some(("parent", (None, "*"))),
                Token::Name { prefix, name } => {
                    step = Some((axis.take().unwrap_or("child"), (prefix, name)));
                }
                Token::Symbol(_) => {}
            }
            let Some((axis, test)) = step else { continue };
            value = match (std::mem::take(&mut is_deep), axis) {
                (false, _) => self.step(&value, axis, test, runs),
                (true, "child") => self.search(&value, test, runs),
                (true, _) => {
                    let all = self.step(&value, "descendant-or-self", (None, "*"), runs);
                    self.step(&all, axis, test, runs)
                }
            };
        }
        value
    }

    /// `//` before a name, which libyang takes as one step and leaves in order.
    fn search(&mut self, from: &Operand, test: Test<'_>, runs: f64) -> Operand {
        let passed = self.census.along("descendant", &from.nodes);
        self.spend(total(&passed) * VISIT);
        Operand {
            nodes: self.gather(from, &passed, test, runs),
            ..*from
        }
    }

    fn step(&mut self, from: &Operand, axis: &str, test: Test<'_>, runs: f64) -> Operand {
        let census = self.census;
        // A child that is no list is found by a hash.
        let is_hashed = |parent: SchemaNode| {
            let test = (test.0.or(Some(parent.module.name)), test.1);
            let mut children = parent.children().iter();
            axis == "child"
                && test.1 != "*"
                && children.any(|&it| !it.has_entries() && passes(it, test))
        };
        let searched = census.only(&from.nodes, |node| !is_hashed(node));
        self.spend(total(&census.along(axis, &searched)) * VISIT);
        let nodes = self.gather(from, &census.along(axis, &from.nodes), test, runs);

        let is_sorted_anew = from.is_sorted_anew || !matches!(axis, "child" | "self");
        if is_sorted_anew {
            // A set of several nodes takes one walk, and another for each node that is out of order.
            self.locate((total(&nodes) - runs).min(runs).max(0.0));
            self.locate(match axis {
                "preceding" | "preceding-sibling" => total(&nodes),
                "ancestor" | "ancestor-or-self" => census.count_outer(&nodes),
                "child" => {
                    let parents = iter::zip(census.along("parent", &nodes), &from.nodes);
                    census.count_outer(&parents.map(|(a, b)| a.min(*b)).collect())
                }
                _ => 0.0,
            });
        }
        Operand {
            nodes,
            bytes: 0.0,
            is_sorted_anew,
        }
    }

    /// The nodes of `reached` that pass `test`, each once in a run.
    fn gather(&mut self, from: &Operand, reached: &Crowd, test: Test<'_>, runs: f64) -> Crowd {
        let found = self.census.only(reached, |node| passes(node, test));
        self.spend((total(&from.nodes) + total(&found)) * HANDLE);
        self.distinct(found, runs)
    }

    fn distinct(&self, crowd: Crowd, runs: f64) -> Crowd {
        let groups = iter::zip(crowd, self.census.groups());
        groups.map(|(size, it)| size.min(runs * it.count)).collect()
    }

    /// `call` starts with the function's name.
    fn call(&mut self, name: &str, call: &[Token<'_>], context: &Operand) -> Operand {
        let runs = total(&context.nodes);
        if name == "current" {
            let nodes = self.census.root(runs);
            return Operand { nodes, ..*context };
        }
        let mut lengths = Vec::new();
        // Without an argument, a function takes the context node.
        for argument in arguments(call) {
            let value = self.expression(argument, context);
            if !BLIND.contains(&name) {
                let (time, bytes) = self.text(&value);
                self.spend(time);
                lengths.push(bytes);
            }
        }
        match (name, &lengths[..]) {
            ("translate", [text, from, _]) => self.spend(text * from / runs * BYTE),
            ("re-match", [_, pattern]) => {
                self.spend(pattern * PATTERN_BYTE);
                self.cost.matches += runs;
            }
            _ => {}
        }
        self.scalar(lengths.iter().sum())
    }
}

/// The module, if it is given, and the name or `*`.
type Test<'a> = (Option<&'a str>, &'a str);

fn passes(node: SchemaNode, (module, name): Test<'_>) -> bool {
    (name == "*" || name == node.name) && module.is_none_or(|module| module == node.module.name)
}
