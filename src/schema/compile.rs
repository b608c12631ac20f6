//! Mirrors libyang's compiled tree as [`SchemaNode`]s.

use std::sync::OnceLock;
use std::{iter, mem, ptr};

use yang3::ffi;

use super::catalog::SECRETS;
use super::context::{Compiled, borrow, sized_array};
use super::node::{Below, Case, Definition};
use super::value::{LeafType, defaults};
use super::{Kind, Schema, SchemaNode};

type Raw = &'static ffi::lysc_node;

/// Builds the tree, and points each of libyang's nodes at its mirror.
pub(super) fn mirror(schema: &'static Schema) -> SchemaNode {
    let root = SchemaNode(Box::leak(Box::new(Definition {
        schema,
        name: "",
        // The root is in no module, and nothing reads this.
        module: &schema.modules[0],
        kind: Kind::Root,
        parent: None,
        is_config: true,
        is_key: false,
        is_user_ordered: false,
        is_mandatory: false,
        is_conditional: false,
        is_secret: false,
        is_write_protected: false,
        cases: Vec::new(),
        defaults: Vec::new(),
        description: "",
        leaf_type: LeafType::default(),
        order: 0,
        below: OnceLock::new(),
        raw: Compiled(ptr::null()),
    })));
    let mut builder = Builder { schema, count: 0 };
    let mut children = Vec::new();
    for module in schema.modules.iter().filter(|module| module.is_implemented) {
        // SAFETY: an implemented module is compiled; no other thread has the schema yet.
        unsafe {
            let compiled = &*(*module.raw.0).compiled;
            for first in [compiled.data, compiled.rpcs.cast(), compiled.notifs.cast()] {
                builder.add_siblings(first, root, &[], &mut children);
            }
        }
    }
    finish(root, children);
    root
}

/// The mirror of one of libyang's nodes.
///
/// # Safety
/// `raw` is a node of a [`Schema`].
pub(super) unsafe fn mirror_of(raw: *const ffi::lysc_node) -> Option<SchemaNode> {
    // SAFETY: `Builder::add` stored a leaked definition there, or it is still null.
    unsafe {
        raw.as_ref()?
            .priv_
            .cast::<Definition>()
            .as_ref()
            .map(SchemaNode)
    }
}

/// A node, followed by the cases and choices between it and its parent in data.
///
/// # Safety
/// `raw` is a node of a [`Schema`].
pub(super) unsafe fn with_cases(raw: Raw) -> impl Iterator<Item = Raw> {
    iter::successors(Some(raw), |node| {
        // SAFETY: parents are nodes of the same schema.
        let parent = unsafe { node.parent.as_ref() };
        parent
            .filter(|parent| matches!(u32::from(parent.nodetype), ffi::LYS_CHOICE | ffi::LYS_CASE))
    })
}

struct Builder {
    schema: &'static Schema,
    count: u32,
}

impl Builder {
    /// # Safety
    /// `next` is null or a node of the schema, which no other thread can reach.
    unsafe fn add_siblings(
        &mut self,
        mut next: *const ffi::lysc_node,
        parent: SchemaNode,
        cases: &[Case],
        found: &mut Vec<SchemaNode>,
    ) {
        // SAFETY: the caller's promise; a case's parent is its choice.
        unsafe {
            while let Some(raw) = next.as_ref() {
                let (pointer, above) = (mem::replace(&mut next, raw.next), raw.parent);
                match u32::from(raw.nodetype) {
                    ffi::LYS_CHOICE => {
                        self.add_siblings(ffi::lysc_node_child(raw), parent, cases, found)
                    }
                    ffi::LYS_CASE => {
                        let case = Case {
                            choice_name: borrow((*raw.parent).name),
                            choice_is_mandatory: has_flag(&*raw.parent, ffi::LYS_MAND_TRUE),
                            is_default: ptr::addr_eq(
                                (*raw.parent.cast::<ffi::lysc_node_choice>()).dflt,
                                raw,
                            ),
                            choice: raw.parent.addr(),
                            id: ptr::from_ref(raw).addr(),
                        };
                        self.add_siblings(
                            ffi::lysc_node_child(raw),
                            parent,
                            &[cases, &[case]].concat(),
                            found,
                        );
                    }
                    _ => found.extend(self.add(pointer.cast_mut(), parent, cases)),
                }
                // The children of all cases of a choice may be linked as one list.
                if next.as_ref().is_some_and(|sibling| sibling.parent != above) {
                    break;
                }
            }
        }
    }

    /// It takes a pointer since it writes to the node. The optimiser drops a write through a `Raw`.
    ///
    /// # Safety
    /// As for [`Self::add_siblings`], and no reference to the node is used afterwards.
    unsafe fn add(
        &mut self,
        pointer: *mut ffi::lysc_node,
        parent: SchemaNode,
        cases: &[Case],
    ) -> Option<SchemaNode> {
        self.count += 1;
        // SAFETY: the caller's promise. It is not used after the write below.
        let raw: Raw = unsafe { &*pointer };
        let kind = kind_of(raw);
        let has_value = matches!(kind, Kind::Leaf | Kind::LeafList);
        // SAFETY: the caller's promise.
        unsafe {
            let (name, module) = (
                borrow(raw.name),
                self.schema.module(borrow((*raw.module).name))?,
            );
            let has_extension = |wanted: &str| {
                sized_array(raw.exts)
                    .iter()
                    .any(|extension| borrow((*extension.def).name) == wanted)
            };
            let definition: &'static Definition = Box::leak(Box::new(Definition {
                schema: self.schema,
                name,
                module,
                kind,
                parent: Some(parent),
                is_config: has_flag(raw, ffi::LYS_CONFIG_W),
                is_key: kind == Kind::Leaf && has_flag(raw, ffi::LYS_KEY),
                is_user_ordered: matches!(kind, Kind::List | Kind::LeafList)
                    && has_flag(raw, ffi::LYS_ORDBY_USER)
                    && !has_flag(raw, ffi::LYS_CONFIG_R),
                is_mandatory: has_flag(raw, ffi::LYS_MAND_TRUE),
                is_conditional: with_cases(raw).any(|node| !ffi::lysc_node_when(node).is_null()),
                is_secret: parent.is_secret
                    || has_extension("default-deny-all")
                    || has_value && SECRETS.contains(&(module.name, name)),
                is_write_protected: parent.is_write_protected
                    || has_extension("default-deny-write"),
                cases: cases.to_vec(),
                defaults: if has_value {
                    defaults(self.schema, raw)
                } else {
                    Vec::new()
                },
                description: borrow(raw.dsc),
                leaf_type: if has_value {
                    LeafType::of(raw)
                } else {
                    LeafType::default()
                },
                order: self.count,
                below: OnceLock::new(),
                raw: Compiled(pointer),
            }));
            let (node, raw) = (SchemaNode(definition), pointer.cast_const());
            (*pointer).priv_ = ptr::from_ref(definition).cast_mut().cast();

            let mut children = Vec::new();
            self.add_siblings(ffi::lysc_node_child(raw), node, &[], &mut children);
            self.add_siblings(ffi::lysc_node_actions(raw).cast(), node, &[], &mut children);
            self.add_siblings(ffi::lysc_node_notifs(raw).cast(), node, &[], &mut children);
            finish(node, children);
            Some(node)
        }
    }
}

fn finish(node: SchemaNode, children: Vec<SchemaNode>) {
    let data = || children.iter().filter(|child| child.is_data());
    node.below.get_or_init(|| Below {
        key_count: children.iter().take_while(|child| child.is_key).count(),
        has_state: !node.is_config || data().any(|child| child.has_state()),
        has_defaults: node.is_config
            && (!node.defaults.is_empty()
                || node.kind == Kind::Container && data().any(|child| child.has_defaults())),
        children: children.clone(),
    });
}

fn has_flag(raw: &ffi::lysc_node, flag: u32) -> bool {
    u32::from(raw.flags) & flag != 0
}

fn kind_of(raw: Raw) -> Kind {
    match u32::from(raw.nodetype) {
        ffi::LYS_CONTAINER if has_flag(raw, ffi::LYS_PRESENCE) => Kind::PresenceContainer,
        ffi::LYS_CONTAINER => Kind::Container,
        ffi::LYS_LIST => Kind::List,
        ffi::LYS_LEAF => Kind::Leaf,
        ffi::LYS_LEAFLIST => Kind::LeafList,
        ffi::LYS_RPC | ffi::LYS_ACTION => Kind::Operation,
        ffi::LYS_INPUT | ffi::LYS_OUTPUT => Kind::Parameters,
        ffi::LYS_NOTIF => Kind::Notification,
        _ => Kind::Any,
    }
}
