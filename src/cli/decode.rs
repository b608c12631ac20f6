//! `osiris decode`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, ValueEnum};

use crate::capture::Capture;
use crate::schema::Schema;
use crate::tree::{Format, Writer, sink};
use crate::{isis, lab};

#[derive(Args)]
pub struct Decode {
    /// A pcap or pcapng file, or - for standard input.
    capture: PathBuf,
    /// What to print.
    #[arg(long, value_enum, default_value = "json")]
    format: Output,
}

#[derive(Clone, Copy, ValueEnum)]
enum Output {
    /// The newest LSPs as ietf-isis data, as RESTCONF gives them.
    Json,
    /// The same, as NETCONF gives them.
    Xml,
    /// The network's topology and metrics, as a file for `osiris lab`.
    Lab,
}

impl Decode {
    pub fn run(self) -> Result<()> {
        let capture = read(&self.capture)?;
        match self.format {
            Output::Json => print(&capture, Format::Json, ["{", "}\n"])?,
            Output::Xml => print(&capture, Format::Xml, ["", "\n"])?,
            Output::Lab => io::stdout().write_all(rebuild(&self.capture, &capture)?.as_bytes())?,
        }
        if capture.databases.is_empty() && capture.shortfall.is_none() {
            eprintln!("warning: {} holds no LSP", self.capture.display());
        }
        capture.shortfall.map_or(Ok(()), Err)
    }
}

/// The lab file for a capture, of which as much counts as can be read.
pub fn lab_file(path: &Path) -> Result<String> {
    let capture = read(path)?;
    if let Some(shortfall) = &capture.shortfall {
        eprintln!("warning: {shortfall:#}");
    }
    rebuild(path, &capture)
}

fn read(path: &Path) -> Result<Capture> {
    let capture = Capture::read(path)?;
    (capture.warnings.iter()).for_each(|warning| eprintln!("warning: {warning}"));
    Ok(capture)
}

fn rebuild(path: &Path, capture: &Capture) -> Result<String> {
    let name = path.display();
    let no_router = || format!("{name} holds the LSP of no router");
    let (&tag, database) = (capture.databases.first_key_value()).with_context(no_router)?;
    if capture.databases.len() > 1 {
        let used = isis::captured_name(tag);
        eprintln!("warning: {name} holds several databases, and the lab is of {used}");
    }
    let rebuilt = lab::rebuild(database).with_context(no_router)?;
    if rebuilt.one_way > 0 {
        let count = rebuilt.one_way;
        eprintln!("warning: {name}: links that only one end advertises are left out: {count}");
    }
    Ok(rebuilt.text)
}

fn print(capture: &Capture, format: Format, [before, after]: [&str; 2]) -> Result<()> {
    let (root, mut out) = (Schema::load(None)?.root(), io::stdout().lock());
    out.write_all(before.as_bytes())?;
    sink::encode(format, &mut out, |sink| {
        Writer::unfiltered(root, sink, |out| {
            isis::write_captured(out, &capture.databases);
        });
    })?;
    Ok(out.write_all(after.as_bytes())?)
}
