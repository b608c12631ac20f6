//! What the `must`, `when` and `leafref` statements of a node read.

use std::ptr;

use yang3::ffi;
use yang3::ffi::LY_DATA_TYPE as base;

use super::compile::{mirror_of, with_cases};
use super::context::{borrow, sized_array, take_set};
use super::value::type_of;
use super::{Kind, SchemaNode};

/// A condition that ties a node to others.
pub enum Constraint {
    Must(Reads),
    When(Reads),
    /// A leaf that must equal an existing `target`. That is `None` within a union.
    Reference {
        reads: Reads,
        target: Option<SchemaNode>,
    },
    /// An instance identifier, or an expression that libyang cannot follow: it can read anything.
    Unbounded,
}

/// An expression and every node that it passes through.
pub struct Reads {
    pub expression: &'static str,
    pub atoms: Vec<SchemaNode>,
}

impl SchemaNode {
    /// The constraints on this node and on the cases around it.
    pub fn constraints(self) -> Vec<Constraint> {
        let mut found = Vec::new();
        // SAFETY: all pointers lead into the schema; each cast follows the type's `basetype`.
        unsafe {
            let Some(raw) = self.raw.0.as_ref() else {
                return found;
            };
            for must in sized_array(ffi::lysc_node_musts(raw)) {
                found.push(
                    self.reads(raw, must.cond, must.prefixes)
                        .map_or(Constraint::Unbounded, Constraint::Must),
                );
            }
            for &when in with_cases(raw).flat_map(|node| sized_array(ffi::lysc_node_when(node))) {
                let reads = self.reads((*when).context, (*when).cond, (*when).prefixes);
                found.push(reads.map_or(Constraint::Unbounded, Constraint::When));
            }
            let mut pending = if self.has_value() {
                vec![type_of(raw)]
            } else {
                Vec::new()
            };
            while let Some(member) = pending.pop() {
                match (*member).basetype {
                    base::LY_TYPE_UNION => {
                        let members = sized_array((*member.cast::<ffi::lysc_type_union>()).types);
                        pending.extend(members.iter().map(|member| member.cast_const()));
                    }
                    base::LY_TYPE_INST
                        if (*member.cast::<ffi::lysc_type_instanceid>()).require_instance != 0 =>
                    {
                        found.push(Constraint::Unbounded);
                    }
                    base::LY_TYPE_LEAFREF
                        if (*member.cast::<ffi::lysc_type_leafref>()).require_instance != 0 =>
                    {
                        let leafref = &*member.cast::<ffi::lysc_type_leafref>();
                        let target = mirror_of(ffi::lysc_node_lref_target(raw));
                        let reads = self.reads(raw, leafref.path, leafref.prefixes);
                        found.push(reads.map_or(Constraint::Unbounded, |reads| {
                            Constraint::Reference { reads, target }
                        }));
                    }
                    _ => {}
                }
            }
        }
        found
    }

    /// The expressions of its `when` statements.
    pub fn conditions(self) -> impl Iterator<Item = &'static str> {
        self.constraints()
            .into_iter()
            .filter_map(|constraint| match constraint {
                Constraint::When(reads) => Some(reads.expression),
                _ => None,
            })
    }

    /// Whether this is a list whose entries constrain each other, by their number or by `unique`.
    pub fn constrains_entries(self) -> bool {
        if self.kind != Kind::List {
            return false;
        }
        // SAFETY: the node is a list.
        let list = unsafe { &*self.raw.0.cast::<ffi::lysc_node_list>() };
        list.min > 0 || list.max != u32::MAX || !list.uniques.is_null()
    }

    /// # Safety
    /// The arguments are the parts of one constraint of this node.
    unsafe fn reads(
        self,
        context: *const ffi::lysc_node,
        expression: *const ffi::lyxp_expr,
        prefixes: *const ffi::lysc_prefix,
    ) -> Option<Reads> {
        let (mut set, errors) = (ptr::null_mut(), self.schema.context.errors());
        // SAFETY: the caller's promise; the set is ours.
        unsafe {
            let outcome = ffi::lys_find_expr_atoms(
                context,
                self.module.raw.0,
                expression,
                prefixes,
                0,
                &mut set,
            );
            let atoms = take_set(set)
                .into_iter()
                .filter_map(|atom| mirror_of(atom))
                .collect();
            errors.take_reports();
            let expression = borrow(ffi::lyxp_get_expr(expression));
            (outcome == ffi::LY_ERR::LY_SUCCESS).then_some(Reads { expression, atoms })
        }
    }
}
