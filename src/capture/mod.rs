//! Capture files.

mod recorder;

pub use self::recorder::Recorder;
