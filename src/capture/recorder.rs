//! Writes Ethernet frames to a pcap file.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, ensure};
use tracing::warn;

/// The magic number, version 2.4, no time zone, the longest frame, and the link type of Ethernet.
const HEADER: [u32; 6] = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 0x4_0000, 1];

/// Each frame is one write, so the file is whole whenever it is read or the process ends.
pub struct Recorder {
    path: PathBuf,
    /// `None` after an error.
    file: Option<File>,
}

impl Recorder {
    pub fn create(path: &Path) -> Result<Self> {
        let create = || {
            // A pipe would hold up the routers whenever its reader did not keep up.
            let is_special = fs::metadata(path).is_ok_and(|it| !it.is_file());
            ensure!(!is_special, "it is not a regular file");
            let mut file = File::create(path)?;
            file.write_all(HEADER.map(u32::to_le_bytes).as_flattened())?;
            Ok(file)
        };
        Ok(Self {
            path: path.to_owned(),
            file: Some(create().with_context(|| format!("cannot write {}", path.display()))?),
        })
    }

    pub fn record(&mut self, frame: &[u8]) {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let length = frame.len() as u32;
        let header = [now.as_secs() as u32, now.subsec_micros(), length, length];
        let record = [header.map(u32::to_le_bytes).as_flattened(), frame].concat();
        if let Some(Err(error)) = self.file.as_mut().map(|file| file.write_all(&record)) {
            warn!("the capture {} ends here: {error}", self.path.display());
            self.file = None;
        }
    }
}
