//! Capture files: the link-state databases in one, and the recording of one.

mod file;
mod framing;
mod recorder;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use osiris_engine::wire::{InstanceTag, LspPdu};
use osiris_engine::{Level, Lsp, LspId, Snapshot, Time};

use self::file::Frame;
pub use self::recorder::Recorder;

const MOST_WARNINGS: usize = 100;

/// The newest LSPs in a capture file.
pub struct Capture {
    /// One for each instance and topology (RFC 8202). Their time is [`Time::ZERO`].
    pub databases: BTreeMap<InstanceTag, Snapshot>,
    /// What is wrong with single frames. Each names the file.
    pub warnings: Vec<String>,
    /// Why there may be more than was read.
    pub shortfall: Option<anyhow::Error>,
}

impl Capture {
    /// `-` is standard input.
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        let read = || match path == "-" {
            true => Self::parse(&mut io::stdin(), &name),
            false => Self::parse(&mut File::open(path)?, &name),
        };
        read().with_context(|| format!("cannot read {name}"))
    }

    /// `name` is for the warnings and the shortfall.
    pub fn parse(source: &mut dyn Read, name: &str) -> Result<Self> {
        let mut collector = Collector::default();
        let ended = file::read_frames(source, |frame| collector.add(frame))?;
        let Collector {
            lsps,
            foreign,
            mut warnings,
            untold,
        } = collector;
        warnings.extend((untold > 0).then(|| format!("{untold} more frames have faults")));
        let foreign = foreign.into_iter().map(|link_type| {
            format!("link type {link_type} is not Ethernet, Cisco HDLC, Juniper or Linux cooked")
        });
        let mut shortfall = ended.err();
        for problem in foreign {
            match shortfall.is_none() && lsps.is_empty() {
                true => shortfall = Some(anyhow!(problem)),
                false => warnings.push(problem),
            }
        }
        let snapshot = |lsps: Database| {
            let lsps = lsps.into_iter().map(|((level, _), (lsp, _))| (level, lsp));
            Snapshot::of_lsps(lsps).with_default_code_points()
        };
        Ok(Self {
            databases: (lsps.into_iter().map(|(tag, it)| (tag, snapshot(it)))).collect(),
            warnings: warnings.iter().map(|it| format!("{name}: {it}")).collect(),
            shortfall: shortfall.map(|it| it.context(format!("cannot read all of {name}"))),
        })
    }
}

/// Each LSP with whether its checksum is right.
type Database = BTreeMap<(Level, LspId), (Lsp, bool)>;

#[derive(Default)]
struct Collector {
    lsps: BTreeMap<InstanceTag, Database>,
    /// The link types that are not understood.
    foreign: BTreeSet<u16>,
    warnings: Vec<String>,
    untold: usize,
}

impl Collector {
    fn add(&mut self, frame: Frame<'_>) {
        let Some(unwrap) = framing::unwrapper(frame.link_type) else {
            self.foreign.insert(frame.link_type);
            return;
        };
        let Some(payload) = unwrap(frame.bytes).filter(|it| LspPdu::is_claimed_by(it)) else {
            return;
        };
        let (level, pdu) = match LspPdu::parse(payload) {
            Ok(parsed) => parsed,
            Err(_) if frame.bytes.len() < frame.length as usize => {
                let (kept, all) = (frame.bytes.len(), frame.length);
                let fault =
                    format_args!("an LSP is left out: only {kept} of {all} octets were captured");
                return self.warn(&frame, fault);
            }
            Err(error) => return self.warn(&frame, format_args!("an LSP is left out: {error}")),
        };
        let (lsp, is_sound) = (Lsp::new(pdu, Time::ZERO), pdu.has_valid_checksum());
        let id = lsp.id();
        if !is_sound {
            let checksum = lsp.checksum();
            let fault = format_args!("LSP {id} has the wrong checksum {checksum:#06x}");
            self.warn(&frame, fault);
        }
        let Some(tag) = InstanceTag::of(lsp.tlvs()) else {
            let fault = format_args!("LSP {id} is left out: RFC 8202 has routers ignore it");
            return self.warn(&frame, fault);
        };
        // A purge wins at an equal number (ISO 10589 7.3.16.4), and then a copy that is intact.
        let rank = |(lsp, is_sound): &(Lsp, bool)| (lsp.sequence(), lsp.is_purge(), *is_sound);
        let (database, new) = (self.lsps.entry(tag).or_default(), (lsp, is_sound));
        if (database.get(&(level, id))).is_none_or(|old| rank(old) <= rank(&new)) {
            database.insert((level, id), new);
        }
    }

    fn warn(&mut self, frame: &Frame<'_>, fault: impl Display) {
        match self.warnings.len() {
            MOST_WARNINGS => self.untold += 1,
            _ => (self.warnings).push(format!("frame {}: {fault}", frame.number)),
        }
    }
}
