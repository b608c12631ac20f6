//! Which parts of a tree a change can affect, worked out once from the schema's constraints.
//!
//! A list is *sliced* if each of its entries can be judged without the others: nothing counts or
//! compares them, and no expression enters the list from outside. The usual way in, a reference to
//! the key of a top-level list, is followed by lookup and does not count.

use std::collections::{BTreeSet, HashMap, HashSet};

use crate::schema::expression::{Token, tokens};
use crate::schema::{Constraint, Kind, Reads, SchemaNode};

#[derive(Default)]
pub(super) struct Plan {
    sliced: HashSet<SchemaNode>,
    /// For each leaf that refers to an entry by its key, that entry's list.
    pub references: HashMap<SchemaNode, SchemaNode>,
    /// For each node, the entries that must be judged again when it changes.
    readers: HashMap<SchemaNode, BTreeSet<Readers>>,
}

/// All entries of `list` that are in the same instance of `scope` as the change.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Readers {
    pub scope: SchemaNode,
    pub list: SchemaNode,
}

impl Plan {
    pub fn new(root: SchemaNode) -> Self {
        let mut plan = Self::default();
        let nodes = configuration_in(root);
        let (mut expressions, mut conditions) = (Vec::new(), HashMap::<_, Vec<_>>::new());
        for &node in &nodes {
            for constraint in node.constraints() {
                match constraint {
                    // With no list sliced, every slice is the whole tree.
                    Constraint::Unbounded => return Self::default(),
                    Constraint::Reference { reads, target } => {
                        match keyed_list(node, &reads, target) {
                            Some(list) => drop(plan.references.insert(node, list)),
                            None => expressions.push((node, reads)),
                        }
                    }
                    Constraint::When(reads) => {
                        conditions.entry(node).or_default().extend(&reads.atoms);
                        expressions.push((node, reads));
                    }
                    Constraint::Must(reads) => expressions.push((node, reads)),
                }
            }
        }
        let entered: HashSet<_> = expressions
            .iter()
            .flat_map(|(_, reads)| lists_entered(reads))
            .collect();
        let is_sliced = |node: &SchemaNode| {
            // Without its entries, a case would look as if it were not taken.
            let containers = node
                .ancestry()
                .skip(1)
                .take_while(|above| above.kind == Kind::Container);
            let is_in_case = containers.chain([*node]).any(|node| !node.cases.is_empty());
            node.kind == Kind::List
                && !node.constrains_entries()
                && !entered.contains(node)
                && !is_in_case
        };
        plan.sliced = nodes.iter().copied().filter(is_sliced).collect();
        for (node, reads) in &expressions {
            for atom in influences(&reads.atoms, &conditions)
                .into_iter()
                .filter(|atom| !atom.contains(*node))
            {
                plan.add_reader(
                    *node,
                    atom,
                    !reads.atoms.iter().any(|other| other.parent == Some(atom)),
                );
            }
        }
        plan
    }

    pub fn is_sliced(&self, node: SchemaNode) -> bool {
        self.sliced.contains(&node)
    }

    pub fn readers_of(&self, node: SchemaNode) -> impl Iterator<Item = Readers> {
        self.readers.get(&node).into_iter().flatten().copied()
    }

    /// Notes that a constraint on `reader` reads `atom`, and all that is in it if `is_read_whole`.
    fn add_reader(&mut self, reader: SchemaNode, atom: SchemaNode, is_read_whole: bool) {
        let mut lists = reader.ancestry().filter(|node| self.sliced.contains(node));
        // An atom in the reader's own entry is in the same slice already.
        let Some(list) = lists.next().filter(|list| !list.contains(atom)) else {
            return;
        };
        let scope = lists
            .find(|list| list.contains(atom))
            .unwrap_or(reader.schema.root());
        let inside = if is_read_whole {
            configuration_in(atom)
        } else {
            Vec::new()
        };
        for node in atom
            .ancestry()
            .take_while(|&node| node != scope)
            .chain(inside)
        {
            self.readers
                .entry(node)
                .or_default()
                .insert(Readers { scope, list });
        }
    }
}

/// All configuration nodes below `node`.
fn configuration_in(node: SchemaNode) -> Vec<SchemaNode> {
    let children = node.children().iter().filter(|child| child.is_config);
    children
        .flat_map(|&child| [child].into_iter().chain(configuration_in(child)))
        .collect()
}

/// The list whose entries `leaf` names, if that is all that its reference does.
fn keyed_list(leaf: SchemaNode, reads: &Reads, target: Option<SchemaNode>) -> Option<SchemaNode> {
    let (key, list) = (target?, target?.parent?);
    let is_plain = !reads.expression.contains(['[', '(']) && leaf.defaults().is_empty();
    let is_only_instance = list
        .ancestry()
        .skip(1)
        .all(|above| above.kind != Kind::List);
    // A relative path that never leaves its entry means that entry alone.
    (list.keys() == [key] && is_plain && is_only_instance && !list.contains(leaf)).then_some(list)
}

/// The lists that an expression steps into, and so may see more than one entry of. To step into a
/// list it must name it, or use a wildcard, an axis or `deref`.
fn lists_entered(reads: &Reads) -> Vec<SchemaNode> {
    let tokens = tokens(reads.expression);
    let can_enter = |list: &SchemaNode| {
        tokens.iter().any(|token| match token {
            Token::Name { name, .. } => *name == list.name || *name == "*",
            token => matches!(
                token,
                Token::Axis(_) | Token::Symbol("//") | Token::Function("deref" | "node")
            ),
        })
    };
    let lists = reads
        .atoms
        .iter()
        .flat_map(|atom| atom.ancestry())
        .filter(|node| node.kind == Kind::List);
    lists.filter(can_enter).collect()
}

/// The atoms, and the nodes that decide whether their defaults are in use: those that their `when`
/// statements read, and the other members of their choices.
fn influences(
    atoms: &[SchemaNode],
    conditions: &HashMap<SchemaNode, Vec<SchemaNode>>,
) -> HashSet<SchemaNode> {
    let (mut found, mut pending) = (HashSet::new(), atoms.to_vec());
    while let Some(atom) = pending.pop() {
        if !found.insert(atom) {
            continue;
        }
        for node in atom.ancestry() {
            pending.extend(conditions.get(&node).into_iter().flatten());
            let choice = |node: &SchemaNode| node.cases.first().map(|case| case.choice);
            let siblings = node.parent.iter().flat_map(|parent| parent.children());
            pending.extend(
                siblings
                    .filter(|sibling| choice(&node).is_some() && choice(sibling) == choice(&node)),
            );
        }
    }
    found
}
