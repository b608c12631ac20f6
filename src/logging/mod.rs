//! The log on standard error, as text or JSON.

pub mod audit;
mod json;
mod queue;

use std::fs::File;
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::sync::Arc;

use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::writer::BoxMakeWriter;
use tracing_subscriber::prelude::*;

pub use queue::dropped_lines;

use json::Json;
use queue::Queue;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    /// One object on each line.
    Json,
}

/// Dropping it gives the lines that still wait a moment to be written.
pub struct Log(Option<Arc<Queue>>);

impl Log {
    /// Call it once. From then on no thread waits for whoever reads the log.
    pub fn start(format: LogFormat) -> Self {
        // A misspelt level is taken for a target, and alone would silence the log.
        let wanted = std::env::var("OSIRIS_LOG").unwrap_or_default();
        let filter = EnvFilter::new(format!("info,{wanted}"));
        // The SSH library logs whole packets, and so passwords, at its verbose levels.
        let discreet = filter_fn(|about| !about.target().starts_with("russh"));
        let queue = stream().and_then(|stream| Queue::start(stream).ok());
        let writer = match &queue {
            Some(queue) => BoxMakeWriter::new(queue.clone()),
            None => BoxMakeWriter::new(io::stderr),
        };
        let builder = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(writer)
            .with_ansi(io::stderr().is_terminal())
            .log_internal_errors(false);
        match format {
            LogFormat::Text => builder.with_target(false).finish().with(discreet).init(),
            LogFormat::Json => {
                let builder = builder.fmt_fields(Json).event_format(Json);
                builder.finish().with(discreet).init();
            }
        }
        Self(queue)
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        self.0.iter().for_each(|queue| queue.wait_until_written());
    }
}

/// Standard error, unless it is a file: that has no reader to wait for, and loses no line in a
/// crash if it is written at once.
fn stream() -> Option<File> {
    let stream = File::from(io::stderr().as_fd().try_clone_to_owned().ok()?);
    (!stream.metadata().ok()?.is_file()).then_some(stream)
}
