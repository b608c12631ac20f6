//! Values of leaves, checked and made canonical by libyang.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::{fmt, ptr};

use compact_str::CompactString;
use smallvec::SmallVec;
use yang3::ffi;
use yang3::ffi::LY_DATA_TYPE as base;

use super::context::{borrow, sized_array};
use super::expression::{self, Prefixes};
use super::{Module, Schema, SchemaNode};

/// What tells the entries of a list apart: its key values in order. A leaf-list entry's key is its
/// value, and an entry of a list without keys has its position.
pub type Key = SmallVec<[Value; 1]>;

/// How a value is encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueKind {
    Text,
    /// An integer of up to 32 bits, which JSON writes without quotes.
    Number,
    Boolean,
    Empty,
    /// `module:name`
    Identity,
    /// An instance identifier or XPath expression whose prefixes are module names.
    Expression,
}

/// A valid value in its canonical JSON spelling (RFC 7951), so equal values have equal text.
#[derive(Clone)]
pub struct Value {
    text: CompactString,
    kind: ValueKind,
}

impl Value {
    /// Takes text that is known to be canonical; [`SchemaNode::parse`] is for all other text.
    pub fn new(text: impl Into<CompactString>, kind: ValueKind) -> Self {
        Self {
            text: text.into(),
            kind,
        }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    pub fn kind(&self) -> ValueKind {
        self.kind
    }

    /// Numbers that are not negative sort by size, and all else by text.
    fn rank(&self) -> (usize, &str) {
        let digits = if self.kind == ValueKind::Number {
            self.text.len()
        } else {
            usize::MAX
        };
        (digits, &self.text)
    }
}

/// Whether a YANG string, and so XML, can hold this character (RFC 7950 section 9.4).
pub fn is_yang_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{fdcf}' | '\u{fdf0}'..)
        && u32::from(c) & 0xfffe != 0xfffe
}

/// What encoders and decoders need to know of a type.
#[derive(Default)]
pub(super) struct LeafType {
    /// One for each differently encoded member.
    kinds: Vec<ValueKind>,
    /// An instance identifier, which must not repeat a prefix that a step inherits.
    is_path: bool,
    /// The names of an enumeration.
    names: Vec<&'static str>,
}

impl LeafType {
    /// # Safety
    /// `leaf` is a leaf or leaf-list of the schema.
    pub unsafe fn of(leaf: *const ffi::lysc_node) -> Self {
        let mut this = Self::default();
        // SAFETY: the caller's promise; each cast follows the type's `basetype`.
        unsafe {
            let mut pending = vec![type_of(leaf)];
            while let Some(member) = pending.pop() {
                match (*member).basetype {
                    base::LY_TYPE_LEAFREF => {
                        pending.push((*member.cast::<ffi::lysc_type_leafref>()).realtype)
                    }
                    base::LY_TYPE_UNION => {
                        let members = sized_array((*member.cast::<ffi::lysc_type_union>()).types);
                        pending.extend(members.iter().map(|member| member.cast_const()));
                    }
                    other => {
                        if other == base::LY_TYPE_ENUM {
                            let items = sized_array((*member.cast::<ffi::lysc_type_enum>()).enums);
                            this.names
                                .extend(items.iter().map(|item| borrow(item.name)));
                        }
                        this.is_path |= other == base::LY_TYPE_INST
                            || borrow((*member).name) == NODE_IDENTIFIER;
                        if !this.kinds.contains(&kind_of(member)) {
                            this.kinds.push(kind_of(member));
                        }
                    }
                }
            }
        }
        this
    }
}

const NODE_IDENTIFIER: &str = "node-instance-identifier";

impl SchemaNode {
    /// The encodings that this leaf's values can have: more than one only for a union.
    pub fn value_kinds(self) -> &'static [ValueKind] {
        &self.0.leaf_type.kinds
    }

    /// The names that this leaf takes as an enumeration.
    pub fn enum_names(self) -> &'static [&'static str] {
        &self.0.leaf_type.names
    }

    /// Checks `text` against this leaf's type, with module names as prefixes. References are not
    /// followed. The error says what is wrong with the text.
    pub fn parse(self, text: &str) -> Result<Value, String> {
        if !self.has_value() {
            return Err(format!("'{}' takes no value", self.name));
        }
        if let Some(bad) = text.chars().find(|&c| !is_yang_char(c)) {
            return Err(format!(
                "the character U+{:04X} is not allowed",
                u32::from(bad)
            ));
        }
        if self.value_kinds().contains(&ValueKind::Expression) {
            expression::check_size(text)?;
        }
        // Some of libyang's types read up to a terminator, whatever length they are given.
        let terminated: SmallVec<[u8; 64]> = text.bytes().chain([0]).collect();
        let context = &self.schema.context;
        let errors = context.errors();
        let (mut member, mut canonical) = (ptr::null(), ptr::null());
        // SAFETY: the node is a leaf or leaf-list. On success libyang sets both out-pointers, and
        // the dictionary reference that it hands over is released after the copy.
        unsafe {
            let outcome = ffi::lyd_value_validate(
                context.raw(),
                self.raw.0,
                terminated.as_ptr().cast(),
                text.len(),
                ptr::null(),
                &mut member,
                &mut canonical,
            );
            if !matches!(
                outcome,
                ffi::LY_ERR::LY_SUCCESS | ffi::LY_ERR::LY_EINCOMPLETE
            ) {
                return Err(errors.take_message());
            }
            let value = Value::new(borrow(canonical), kind_of(member));
            ffi::lydict_remove(context.raw(), canonical);
            Ok(value)
        }
    }

    /// As [`Self::parse`], for text whose prefixes `resolve` knows. It is asked for `""` when an
    /// identity has no prefix.
    pub fn parse_prefixed(
        self,
        text: &str,
        resolve: impl Fn(&str) -> Option<&'static Module>,
    ) -> Result<Value, String> {
        let kinds = self.value_kinds();
        let renamed = if kinds.contains(&ValueKind::Expression) {
            expression::check_size(text)?;
            let style = if self.leaf_type.is_path {
                Prefixes::FewestNames
            } else {
                Prefixes::Names
            };
            expression::respell(text.trim(), style, resolve).map(|(text, _)| Cow::Owned(text))
        } else if kinds.contains(&ValueKind::Identity) {
            qualify_identity(text.trim(), resolve)
        } else {
            return self.parse(text);
        };
        let outcome = renamed.and_then(|renamed| self.parse(&renamed));
        match outcome {
            // Another member of a union sees the text as it was written.
            Ok(value) if kinds.len() > 1 && value.kind != ValueKind::Identity => self.parse(text),
            Err(error) if kinds.len() > 1 => self.parse(text).map_err(|_| error),
            outcome => outcome,
        }
    }

    /// An identity or an expression of this leaf as XML has it, and the modules to declare.
    pub fn spell_for_xml(self, text: &str) -> Option<(String, Vec<&'static Module>)> {
        // In a filter a bare name is of any module, so a prefix would change what it selects.
        let style = if self.leaf_type.is_path {
            Prefixes::Xml
        } else {
            Prefixes::XmlAsWritten
        };
        expression::respell(text, style, |name| self.schema.module(name)).ok()
    }
}

fn qualify_identity(
    text: &str,
    resolve: impl Fn(&str) -> Option<&'static Module>,
) -> Result<Cow<'_, str>, String> {
    let (prefix, name) = text.split_once(':').unwrap_or(("", text));
    match resolve(prefix) {
        Some(module) => Ok(format!("{}:{name}", module.name).into()),
        None if prefix.is_empty() => Ok(text.into()),
        None => Err(expression::unknown_prefix(prefix)),
    }
}

/// # Safety
/// `leaf` is a leaf or leaf-list of the schema; both keep their type at the same offset.
pub(super) unsafe fn type_of(leaf: *const ffi::lysc_node) -> *const ffi::lysc_type {
    // SAFETY: the caller's promise.
    unsafe { (*leaf.cast::<ffi::lysc_node_leaf>()).type_ }
}

/// # Safety
/// `member` is a type of the schema, and not a union.
pub(super) unsafe fn kind_of(member: *const ffi::lysc_type) -> ValueKind {
    // SAFETY: the caller's promise.
    let (basetype, name) = unsafe { ((*member).basetype, borrow((*member).name)) };
    match basetype {
        base::LY_TYPE_UINT8
        | base::LY_TYPE_UINT16
        | base::LY_TYPE_UINT32
        | base::LY_TYPE_INT8
        | base::LY_TYPE_INT16
        | base::LY_TYPE_INT32 => ValueKind::Number,
        base::LY_TYPE_BOOL => ValueKind::Boolean,
        base::LY_TYPE_EMPTY => ValueKind::Empty,
        base::LY_TYPE_IDENT => ValueKind::Identity,
        base::LY_TYPE_INST => ValueKind::Expression,
        _ if name == "xpath1.0" || name == NODE_IDENTIFIER => ValueKind::Expression,
        _ => ValueKind::Text,
    }
}

/// # Safety
/// `leaf` is a leaf or leaf-list of `schema`.
pub(super) unsafe fn defaults(schema: &Schema, leaf: *const ffi::lysc_node) -> Vec<Value> {
    // SAFETY: the caller's promise; casts follow `nodetype`, and a union's value has a member.
    unsafe {
        let stored = if u32::from((*leaf).nodetype) == ffi::LYS_LEAF {
            std::slice::from_ref(&(*leaf.cast::<ffi::lysc_node_leaf>()).dflt)
        } else {
            sized_array((*leaf.cast::<ffi::lysc_node_leaflist>()).dflts)
        };
        let convert = |value: &ffi::lyd_value| {
            let mut member = value;
            while (*member.realtype).basetype == base::LY_TYPE_UNION {
                member = &(*member.__bindgen_anon_1.subvalue).value;
            }
            Value::new(
                borrow(ffi::lyd_value_get_canonical(schema.context.raw(), value)),
                kind_of(member.realtype),
            )
        };
        stored
            .iter()
            .filter_map(|value| value.as_ref())
            .map(convert)
            .collect()
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for Value {}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        self.rank().cmp(&other.rank())
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.text)
    }
}
