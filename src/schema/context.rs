//! The libyang context, and the C conventions that every call shares.

use std::ffi::{CStr, c_char, c_void};
use std::{ptr, slice};

use yang3::context::ContextFlags;
use yang3::ffi;
use yang3::utils::Binding;

use super::LoadError;
use super::errors::{ErrorTable, Errors, discard};
use super::sources::Sources;

/// A pointer into the compiled schema, which is never changed or freed once loaded.
pub struct Compiled<T>(pub *const T);

// SAFETY: what it points at is immutable, and libyang allows concurrent reads of a context.
unsafe impl<T> Send for Compiled<T> {}
// SAFETY: as for `Send`.
unsafe impl<T> Sync for Compiled<T> {}

/// A context that is never destroyed. Its dictionary is locked.
pub struct Context {
    raw: Compiled<ffi::ly_ctx>,
    error_table: ErrorTable,
}

impl Context {
    pub fn load(sources: &'static Sources, wanted: &[(&str, &[&str])]) -> Result<Self, LoadError> {
        let flags = ffi::LY_CTX_DISABLE_SEARCHDIRS | ffi::LY_CTX_EXPLICIT_COMPILE;
        let raw = yang3::context::Context::new(ContextFlags::from_bits_retain(flags as u16))
            .map_err(|error| LoadError(format!("libyang did not start: {error}")))?
            .into_raw();
        let context = Self {
            raw: Compiled(raw),
            error_table: ErrorTable::default(),
        };
        // SAFETY: `raw` is a live context that the wrapper never drops, and `sources` outlives it.
        let mut wrapper = unsafe {
            ffi::ly_log_options(ffi::LY_LOSTORE);
            ffi::ly_set_log_clb(Some(discard));
            ffi::ly_log_level(ffi::LY_LOG_LEVEL::LY_LLERR);
            ffi::ly_ctx_set_module_imp_clb(
                raw,
                Some(import),
                ptr::from_ref(sources).cast_mut().cast(),
            );
            std::mem::ManuallyDrop::new(yang3::context::Context::from_raw(&(), raw))
        };
        let errors = context.errors();
        for (name, features) in wanted {
            if wrapper.load_module(name, None, features).is_err() {
                return Err(errors.load_error(&format!("module {name} does not load")));
            }
        }
        // SAFETY: no other thread has the context yet.
        if unsafe { ffi::ly_ctx_compile(raw) } != ffi::LY_ERR::LY_SUCCESS {
            return Err(errors.load_error("the modules do not compile"));
        }
        drop(errors);
        Ok(context)
    }

    pub fn raw(&self) -> *const ffi::ly_ctx {
        self.raw.0
    }

    /// Hold it across every call that can fail, but for one that is `unrecorded`.
    pub fn errors(&self) -> Errors<'_> {
        self.error_table.enter(self)
    }
}

unsafe extern "C" fn import(
    module: *const c_char,
    _revision: *const c_char,
    submodule: *const c_char,
    _submodule_revision: *const c_char,
    sources: *mut c_void,
    format: *mut ffi::LYS_INFORMAT::Type,
    text: *mut *const c_char,
    _free: *mut ffi::ly_module_imp_data_free_clb,
) -> ffi::LY_ERR::Type {
    // SAFETY: libyang passes valid strings and out-pointers, and `sources` as it was registered.
    unsafe {
        let name = copy(submodule).or_else(|| copy(module)).unwrap_or_default();
        let Some(source) = (*sources.cast::<Sources>()).mended(&name) else {
            return ffi::LY_ERR::LY_ENOTFOUND;
        };
        *format = ffi::LYS_INFORMAT::LYS_IN_YANG;
        *text = source.as_ptr();
    }
    ffi::LY_ERR::LY_SUCCESS
}

/// # Safety
/// `text` is null or a C string.
pub unsafe fn copy(text: *const c_char) -> Option<String> {
    // SAFETY: the caller's promise.
    let text = (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) })?;
    Some(text.to_string_lossy().into_owned())
}

/// Copies and frees a string that libyang allocated.
///
/// # Safety
/// `text` is null or a C string from `malloc` that nothing else owns.
pub unsafe fn take(text: *mut c_char) -> String {
    // SAFETY: the caller's promise.
    unsafe {
        let owned = copy(text).unwrap_or_default();
        libc::free(text.cast());
        owned
    }
}

/// A string of the schema; empty for null.
///
/// # Safety
/// `text` is null or a C string that outlives the result.
pub unsafe fn borrow<'a>(text: *const c_char) -> &'a str {
    if text.is_null() {
        return "";
    }
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(text) }.to_str().unwrap_or_default()
}

/// # Safety
/// `array` is null or a "sized array" of the schema: its length is in the 64 bits before it.
pub unsafe fn sized_array<T>(array: *const T) -> &'static [T] {
    if array.is_null() {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { slice::from_raw_parts(array, *array.cast::<u64>().sub(1) as usize) }
}

/// Copies and frees a set of pointers.
///
/// # Safety
/// `set` is null or a set of `T` pointers that nothing else owns.
pub unsafe fn take_set<T>(set: *mut ffi::ly_set) -> Vec<*const T> {
    // SAFETY: the caller's promise.
    unsafe {
        let Some(header) = set.as_ref() else {
            return Vec::new();
        };
        let item = |at| {
            header
                .__bindgen_anon_1
                .objs
                .add(at)
                .read()
                .cast_const()
                .cast()
        };
        let items = (0..header.count as usize).map(item).collect();
        ffi::ly_set_free(set, None);
        items
    }
}
