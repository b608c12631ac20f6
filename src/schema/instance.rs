//! A short-lived libyang data tree, built to be validated or searched.

use std::ffi::{CString, c_char};
use std::{iter, ptr};

use yang3::ffi;
use yang3::ffi::LY_ERR::LY_SUCCESS;

use super::compile::mirror_of;
use super::context::{take, take_set};
use super::errors::{Report, unrecorded};
use super::{Key, Kind, Schema, SchemaNode, Value, ValueKind};

type Data = *mut ffi::lyd_node;

/// Finding the node of a violation costs a search, so only this many are reported.
const MOST_VIOLATIONS: usize = 100;

/// The steps from the root to a node.
pub type Location = Vec<(SchemaNode, Key)>;

/// A node that was added to an [`Instance`].
#[derive(Clone, Copy)]
pub struct Handle(usize);

/// A broken constraint, in libyang's words.
pub struct Violation {
    pub location: Location,
    pub message: String,
    pub app_tag: Option<String>,
}

/// The outcome of [`Instance::validate`].
pub struct Verdict {
    pub violations: Vec<Violation>,
    /// The topmost nodes whose `when` is false.
    pub dropped: Vec<Location>,
}

/// libyang frees nodes only in [`Self::validate`], which consumes the instance, so a record's
/// pointer is valid until then. Each added node holds its record's index, plus one, in `priv`.
pub struct Instance {
    schema: &'static Schema,
    first: Data,
    records: Vec<Record>,
}

struct Record {
    data: Data,
    parent: Option<Handle>,
    node: SchemaNode,
    key: Key,
}

impl Instance {
    pub fn new(schema: &'static Schema) -> Self {
        Self {
            schema,
            first: ptr::null_mut(),
            records: Vec::new(),
        }
    }

    /// Adds a node; a list entry comes with its key leaves. `value` is that of a leaf or a
    /// leaf-list entry. `anydata` gets a blank for its content.
    pub fn add(
        &mut self,
        parent: Option<Handle>,
        node: SchemaNode,
        key: &Key,
        value: Option<&Value>,
    ) -> Result<Handle, String> {
        let texts = value.into_iter().chain(key.iter().take(node.keys().len()));
        let texts: Vec<CString> = texts
            .filter_map(|value| CString::new(value.as_str()).ok())
            .collect();
        let mut pointers: Vec<*const c_char> = texts.iter().map(|text| text.as_ptr()).collect();
        if node.kind == Kind::Root
            || pointers.len() != node.keys().len() + usize::from(node.has_value())
        {
            return Err(format!("{node} lacks a value"));
        }
        pointers.push(ptr::null());
        let above = parent.map_or(ptr::null_mut(), |handle| self.records[handle.0].data);
        let (mut data, errors) = (ptr::null_mut(), self.schema.context.errors());
        // SAFETY: `above` is null or a live node; libyang checks that `node` belongs under it and
        // copies the strings, of which there are as many as this kind of node needs.
        unsafe {
            let (module, name) = (node.module.raw.0, (*node.raw.0).name);
            let outcome = match node.kind {
                Kind::Leaf | Kind::LeafList => {
                    ffi::lyd_new_term(above, module, name, pointers[0], 0, &mut data)
                }
                Kind::List => ffi::lyd_new_list3(
                    above,
                    module,
                    name,
                    pointers.as_mut_ptr(),
                    ptr::null_mut(),
                    0,
                    &mut data,
                ),
                Kind::Any => {
                    let tree = ffi::LYD_ANYDATA_VALUETYPE::LYD_ANYDATA_DATATREE;
                    let made =
                        ffi::lyd_new_any(above, module, name, ptr::null(), tree, 0, &mut data);
                    // libyang 3.13 crashes when XPath asks for the text of one that has none.
                    let blank = ffi::lyd_any_value {
                        str_: c" ".as_ptr(),
                    };
                    let text = ffi::LYD_ANYDATA_VALUETYPE::LYD_ANYDATA_STRING;
                    match made {
                        LY_SUCCESS => ffi::lyd_any_copy_value(data, &blank, text),
                        _ => made,
                    }
                }
                _ => ffi::lyd_new_inner(above, module, name, 0, &mut data),
            };
            if outcome != LY_SUCCESS {
                return Err(errors.take_message());
            }
            if above.is_null()
                && ffi::lyd_insert_sibling(self.first, data, &mut self.first) != LY_SUCCESS
            {
                ffi::lyd_free_tree(data);
                return Err(errors.take_message());
            }
            // With this flag a false `when` removes the node instead of failing.
            (*data).flags |= ffi::LYD_WHEN_TRUE;
            (*data).priv_ = ptr::without_provenance_mut(self.records.len() + 1);
        }
        self.records.push(Record {
            data,
            parent,
            node,
            key: key.clone(),
        });
        Ok(Handle(self.records.len() - 1))
    }

    /// Checks the instance as a whole configuration.
    pub fn validate(mut self) -> Verdict {
        let context = &self.schema.context;
        let errors = context.errors();
        let options = ffi::LYD_VALIDATE_NO_STATE | ffi::LYD_VALIDATE_MULTI_ERROR;
        // SAFETY: `first` is this instance's own tree. No record's pointer is used afterwards.
        let outcome = unsafe {
            ffi::lyd_validate_all(&mut self.first, context.raw(), options, ptr::null_mut())
        };
        let reports = errors.take_reports().into_iter().take(MOST_VIOLATIONS);
        drop(errors);
        let mut violations: Vec<_> = reports.map(|report| self.violation(report)).collect();
        if outcome != LY_SUCCESS && violations.is_empty() {
            let message = format!("libyang failed with code {outcome}");
            violations.push(Violation {
                location: Vec::new(),
                message,
                app_tag: None,
            });
        }

        let mut survived = vec![false; self.records.len()];
        let mut pending = vec![self.first];
        while let Some(first) = pending.pop() {
            // SAFETY: these nodes are reached from the live root.
            for data in unsafe { siblings(first) } {
                if let Some(handle) = handle_of(data) {
                    survived[handle.0] = true;
                    pending.push(first_child(data));
                }
            }
        }
        let is_topmost = |at: usize| {
            self.records[at]
                .parent
                .is_none_or(|parent| survived[parent.0])
        };
        let dropped = (0..survived.len()).filter(|&at| !survived[at] && is_topmost(at));
        Verdict {
            dropped: dropped.map(|at| self.location_of(Handle(at))).collect(),
            violations,
        }
    }

    /// Where the defaults and bare containers are that have a `when`, which is true.
    pub fn conditional_defaults(mut self) -> Vec<Location> {
        let context = &self.schema.context;
        let errors = context.errors();
        // SAFETY: `first` is this instance's own tree. No record's pointer is used afterwards.
        unsafe {
            ffi::lyd_new_implicit_all(
                &mut self.first,
                context.raw(),
                ffi::LYD_IMPLICIT_NO_STATE,
                ptr::null_mut(),
            )
        };
        errors.take_reports();
        let (mut found, mut pending) = (Vec::new(), vec![self.first]);
        while let Some(first) = pending.pop() {
            // SAFETY: these nodes are reached from the live root.
            for data in unsafe { siblings(first) } {
                if schema_of(data).is_some_and(|node| node.is_conditional) {
                    found.push(self.locate(data));
                }
                pending.push(first_child(data));
            }
        }
        found
    }

    /// The nodes that an expression selects, with module names as its prefixes.
    pub fn select(&self, expression: &str) -> Result<Vec<Location>, String> {
        let mut set = ptr::null_mut();
        self.evaluate(expression, &mut set, ptr::null_mut())?;
        // SAFETY: the set is ours, and holds nodes of this instance.
        let selected = unsafe {
            take_set::<ffi::lyd_node>(set)
                .into_iter()
                .filter_map(|data| data.as_ref())
        };
        Ok(selected.map(|data| self.locate(data)).collect())
    }

    /// The value of an expression as a boolean.
    pub fn test(&self, expression: &str) -> Result<bool, String> {
        let mut result = 0;
        self.evaluate(expression, ptr::null_mut(), &mut result)?;
        Ok(result != 0)
    }

    /// Exactly one of `set` and `boolean` is not null.
    fn evaluate(
        &self,
        expression: &str,
        set: *mut *mut ffi::ly_set,
        boolean: *mut u8,
    ) -> Result<(), String> {
        let expression = CString::new(expression).map_err(|_| "the expression holds a NUL")?;
        // SAFETY: libyang checks the tree for null; the result goes to the caller's one variable.
        let run = || unsafe {
            ffi::lyd_eval_xpath4(
                ptr::null(),
                self.first,
                ptr::null(),
                expression.as_ptr(),
                ffi::LY_VALUE_FORMAT::LY_VALUE_JSON,
                ptr::null_mut(),
                ptr::null(),
                ptr::null_mut(),
                set,
                ptr::null_mut(),
                ptr::null_mut(),
                boolean,
            )
        };
        // A selection can take seconds.
        let (outcome, message) = if set.is_null() || self.holds_expressions() {
            let errors = self.schema.context.errors();
            (run(), errors.take_message())
        } else {
            unrecorded(run)
        };
        if outcome == LY_SUCCESS {
            Ok(())
        } else {
            Err(message)
        }
    }

    /// A literal that is compared with such a value is parsed as one.
    fn holds_expressions(&self) -> bool {
        let mut nodes = (self.records.iter())
            .flat_map(|record| iter::once(&record.node).chain(record.node.keys()));
        nodes.any(|node| node.value_kinds().contains(&ValueKind::Expression))
    }

    /// libyang names the node by a path string, which cannot quote every key. So the string is
    /// not parsed, but compared with the paths that libyang prints for the nodes.
    fn violation(&self, report: Report) -> Violation {
        let wanted = report.data_path.unwrap_or_default();
        let leads_there = |data: &&ffi::lyd_node| {
            // SAFETY: the node is live, and the string is ours.
            let path = unsafe {
                take(ffi::lyd_path(
                    *data,
                    ffi::LYD_PATH_TYPE::LYD_PATH_STD,
                    ptr::null_mut(),
                    0,
                ))
            };
            wanted
                .strip_prefix(&path)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let (mut nearest, mut level) = (None, self.first);
        // SAFETY: these nodes are reached from the live root.
        while let Some(data) = unsafe { siblings(level) }.find(leads_there) {
            (nearest, level) = (Some(data), first_child(data));
        }
        let location = nearest.map(|data| self.locate(data)).unwrap_or_default();
        Violation {
            location,
            message: report.message,
            app_tag: report.app_tag,
        }
    }

    fn locate(&self, data: &ffi::lyd_node) -> Location {
        if let Some(handle) = handle_of(data) {
            return self.location_of(handle);
        }
        // A key leaf or a default: libyang made it, below a node that has a record.
        // SAFETY: a live node's parent is null or live.
        let parent = unsafe { data.parent.cast::<ffi::lyd_node>().as_ref() };
        let mut location = parent.map(|parent| self.locate(parent)).unwrap_or_default();
        location.extend(schema_of(data).map(|node| (node, Key::new())));
        location
    }

    fn location_of(&self, handle: Handle) -> Location {
        let ancestry = iter::successors(Some(handle), |handle| self.records[handle.0].parent);
        let mut location: Location = ancestry
            .map(|handle| {
                (
                    self.records[handle.0].node,
                    self.records[handle.0].key.clone(),
                )
            })
            .collect();
        location.reverse();
        location
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // SAFETY: the tree is this instance's own.
        unsafe { ffi::lyd_free_all(self.first) };
    }
}

/// # Safety
/// `first` is null or a node that stays live and unchanged during `'a`.
unsafe fn siblings<'a>(first: Data) -> impl Iterator<Item = &'a ffi::lyd_node> {
    // SAFETY: the caller's promise extends to the node's siblings.
    unsafe { iter::successors(first.as_ref(), |data| data.next.as_ref()) }
}

fn schema_of(data: &ffi::lyd_node) -> Option<SchemaNode> {
    // SAFETY: every node of an instance was made from the schema.
    unsafe { mirror_of(data.schema) }
}

fn handle_of(data: &ffi::lyd_node) -> Option<Handle> {
    data.priv_.addr().checked_sub(1).map(Handle)
}

fn first_child(data: &ffi::lyd_node) -> Data {
    match schema_of(data) {
        // SAFETY: a node that is neither a leaf nor anydata is allocated as an inner node.
        Some(node) if !node.has_value() && node.kind != Kind::Any => unsafe {
            (*ptr::from_ref(data).cast::<ffi::lyd_node_inner>()).child
        },
        _ => ptr::null_mut(),
    }
}
