//! libyang's errors, read safely from many threads.
//!
//! A context keeps each thread's errors in one hash table. A thread's first error adds an entry,
//! which can move the table, and libyang 3.13 goes on using an entry after it has unlocked the
//! table. So a thread gets its entry in advance, while no other is in a call that can reach one.

use std::collections::BTreeSet;
use std::ffi::c_char;
use std::ptr;

use parking_lot::{RecursiveRwLock, RecursiveRwLockReadGuard, RecursiveRwLockWriteGuard};
use yang3::ffi;

use super::LoadError;
use super::context::{Context, copy};

/// The threads that have an entry, by `pthread_self`. A new thread often gets an old one's ID.
#[derive(Default)]
pub struct ErrorTable(RecursiveRwLock<BTreeSet<usize>>);

/// This thread's errors. While it lives, the table stays where it is.
pub struct Errors<'a> {
    context: &'a Context,
    _threads: RecursiveRwLockReadGuard<'a, BTreeSet<usize>>,
}

/// One error that libyang stored.
pub struct Report {
    pub message: String,
    pub data_path: Option<String>,
    pub app_tag: Option<String>,
    schema_path: Option<String>,
    line: u64,
}

impl ErrorTable {
    pub fn enter<'a>(&'a self, context: &'a Context) -> Errors<'a> {
        // SAFETY: it has no precondition.
        let thread = unsafe { libc::pthread_self() } as usize;
        // Known threads do not queue behind a new one that waits.
        let mut threads = self.0.read();
        if !threads.contains(&thread) {
            drop(threads);
            let mut alone = self.0.write();
            // SAFETY: the context is live, and no other thread is at its table.
            unsafe {
                // Only an error makes an entry, and this is no path.
                ffi::lys_find_path(context.raw(), ptr::null(), c"/?".as_ptr(), 0);
                debug_assert!(!ffi::ly_err_first(context.raw()).is_null());
                ffi::ly_err_clean(context.raw().cast_mut(), ptr::null_mut());
            }
            alone.insert(thread);
            threads = RecursiveRwLockWriteGuard::downgrade(alone);
        }
        Errors {
            context,
            _threads: threads,
        }
    }
}

impl Errors<'_> {
    /// Call it after every failure, or the errors would pile up.
    pub fn take_reports(&self) -> Vec<Report> {
        let mut reports = Vec::new();
        // SAFETY: the list belongs to this thread, and is copied before it is freed.
        unsafe {
            let mut next = ffi::ly_err_first(self.context.raw());
            while let Some(item) = next.as_ref() {
                reports.push(Report {
                    message: copy(item.msg).unwrap_or_default(),
                    data_path: copy(item.data_path),
                    app_tag: copy(item.apptag),
                    schema_path: copy(item.schema_path),
                    line: item.line,
                });
                next = item.next;
            }
            ffi::ly_err_clean(self.context.raw().cast_mut(), ptr::null_mut());
        }
        reports
    }

    /// Takes all, and gives the text of the first.
    pub fn take_message(&self) -> String {
        let first = self.take_reports().into_iter().next();
        first.map_or_else(|| "libyang gave no reason".into(), |report| report.message)
    }

    pub fn load_error(&self, what: &str) -> LoadError {
        let causes =
            self.take_reports()
                .into_iter()
                .map(|report| match (report.line, report.schema_path) {
                    (0, None) => report.message,
                    (0, Some(path)) => format!("{path}: {}", report.message),
                    (line, _) => format!("line {line}: {}", report.message),
                });
        LoadError(format!("{what}: {}", causes.collect::<Vec<_>>().join(" ")))
    }
}

/// Runs a call that stores no errors, and so holds up no new thread however long it takes. Also
/// gives the text of its last error. Parsing an instance identifier would read the table, and so
/// must be no part of it.
pub fn unrecorded<T>(call: impl FnOnce() -> T) -> (T, String) {
    // libyang keeps the text only of an error that it stores or logs.
    let mut options = ffi::LY_LOLOG;
    // SAFETY: the options and the message's buffer are this thread's, and outlive their use.
    unsafe {
        ffi::ly_last_logmsg().cast_mut().write(0);
        let previous = ffi::ly_temp_log_options(&raw mut options);
        let outcome = call();
        ffi::ly_temp_log_options(previous);
        (outcome, copy(ffi::ly_last_logmsg()).unwrap_or_default())
    }
}

/// Takes the place of libyang's logger, which writes to standard error.
pub extern "C" fn discard(
    _level: ffi::LY_LOG_LEVEL::Type,
    _message: *const c_char,
    _data_path: *const c_char,
    _schema_path: *const c_char,
    _line: u64,
) {
}
