//! What a type allows, for describing it to tools that do not read YANG.

use std::ops::RangeInclusive;

use yang3::ffi;
use yang3::ffi::LY_DATA_TYPE as base;

use super::context::{borrow, sized_array};
use super::value::{kind_of, type_of};
use super::{SchemaNode, ValueKind};

/// A type that is neither a union nor a reference.
pub struct TypeFacts {
    pub kind: ValueKind,
    /// The least and the greatest value of a [`ValueKind::Number`].
    pub range: Option<RangeInclusive<i64>>,
    /// The names of an enumeration.
    pub names: Vec<&'static str>,
    /// The identities that it takes, each as its module's name and its own.
    pub identities: Vec<(&'static str, &'static str)>,
    /// The XML Schema expressions that a string matches as a whole.
    pub patterns: Vec<&'static str>,
}

impl SchemaNode {
    /// The types that a value of this node can have: several for a union, none without a value.
    pub fn types(self) -> Vec<TypeFacts> {
        let mut found = Vec::new();
        if self.has_value() {
            // SAFETY: the node is a leaf or leaf-list of the schema.
            unsafe { collect(type_of(self.raw.0), &mut found) };
        }
        found
    }
}

/// # Safety
/// `raw` is a type of the schema.
unsafe fn collect(raw: *const ffi::lysc_type, found: &mut Vec<TypeFacts>) {
    let (mut names, mut identities, mut patterns) = (Vec::new(), Vec::new(), Vec::new());
    // SAFETY: the caller's promise; each cast follows the type's `basetype`.
    unsafe {
        match (*raw).basetype {
            base::LY_TYPE_LEAFREF => {
                return collect((*raw.cast::<ffi::lysc_type_leafref>()).realtype, found);
            }
            base::LY_TYPE_UNION => {
                let members = sized_array((*raw.cast::<ffi::lysc_type_union>()).types);
                return members.iter().for_each(|&member| collect(member, found));
            }
            base::LY_TYPE_ENUM => {
                let items = sized_array((*raw.cast::<ffi::lysc_type_enum>()).enums);
                names.extend(items.iter().map(|item| borrow(item.name)));
            }
            base::LY_TYPE_IDENT => {
                let bases = sized_array((*raw.cast::<ffi::lysc_type_identityref>()).bases);
                let mut pending = bases.to_vec();
                while let Some(identity) = pending.pop() {
                    for &derived in sized_array((*identity).derived) {
                        let module = &*(*derived).module;
                        if module.implemented != 0 {
                            identities.push((borrow(module.name), borrow((*derived).name)));
                        }
                        pending.push(derived);
                    }
                }
            }
            base::LY_TYPE_STRING => {
                let all = sized_array((*raw.cast::<ffi::lysc_type_str>()).patterns).iter();
                let positive = all.filter(|&&pattern| (*pattern).inverted() == 0);
                patterns.extend(positive.map(|&pattern| borrow((*pattern).expr)));
            }
            _ => {}
        }
        found.push(TypeFacts {
            kind: kind_of(raw),
            range: range(raw),
            names,
            identities,
            patterns,
        });
    }
}

/// # Safety
/// `raw` is a type of the schema.
unsafe fn range(raw: *const ffi::lysc_type) -> Option<RangeInclusive<i64>> {
    // SAFETY: the caller's promise. These types are numbers, and a bound of up to 32 bits reads
    // the same through both members of its union.
    unsafe {
        let whole = match (*raw).basetype {
            base::LY_TYPE_UINT8 => 0..=u8::MAX.into(),
            base::LY_TYPE_UINT16 => 0..=u16::MAX.into(),
            base::LY_TYPE_UINT32 => 0..=u32::MAX.into(),
            base::LY_TYPE_INT8 => i8::MIN.into()..=i8::MAX.into(),
            base::LY_TYPE_INT16 => i16::MIN.into()..=i16::MAX.into(),
            base::LY_TYPE_INT32 => i32::MIN.into()..=i32::MAX.into(),
            _ => return None,
        };
        let Some(range) = (*raw.cast::<ffi::lysc_type_num>()).range.as_ref() else {
            return Some(whole);
        };
        let parts = sized_array(range.parts);
        Some(parts.first()?.__bindgen_anon_1.min_64..=parts.last()?.__bindgen_anon_2.max_64)
    }
}
