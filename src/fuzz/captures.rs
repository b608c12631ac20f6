//! Capture files, through to all that `osiris decode` makes of them.

use super::Target;
use super::labs::{LABS, plan};
use super::scene::Recording;
use crate::capture::Capture;
use crate::schema::Schema;
use crate::tree::sink::to_string;
use crate::tree::{Format, Writer};
use crate::{isis, lab};

pub struct Captures;

impl Target for Captures {
    fn seeds(&self) -> Vec<Vec<u8>> {
        let mut seeds = Vec::new();
        for recording in LABS.map(|lab| Recording::new(&plan(lab).unwrap())) {
            let lsps = recording.lsps().take(3);
            let frames = Vec::from_iter(lsps.map(|(port, pdu)| recording.ports[*port].frame(pdu)));
            if !frames.is_empty() {
                seeds.extend([pcap(&frames), pcapng(&frames)]);
            }
        }
        seeds
    }

    /// A wrong checksum is only a warning here, so none needs repair.
    fn run(&self, mut input: &[u8]) -> bool {
        let Ok(capture) = Capture::parse(&mut input, "input") else {
            return false;
        };
        let members = to_string(Format::Json, |sink| {
            Writer::unfiltered(Schema::embedded().root(), sink, |out| {
                isis::write_captured(out, &capture.databases);
            });
        });
        serde_json::from_str::<serde_json::Value>(&format!("{{{members}}}")).unwrap();
        for rebuilt in capture.databases.values().filter_map(lab::rebuild) {
            assert!(plan(&rebuilt.text).is_some(), "{}", rebuilt.text);
        }
        capture.shortfall.is_none() && capture.warnings.is_empty() && !capture.databases.is_empty()
    }
}

fn pcap(frames: &[Vec<u8>]) -> Vec<u8> {
    let mut file = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, 0xffff, 1]);
    for frame in frames {
        let length = frame.len() as u32;
        file.extend(words(&[0, 0, length, length]));
        file.extend(frame);
    }
    file
}

/// A section, an Ethernet interface, and an enhanced packet block for each frame.
fn pcapng(frames: &[Vec<u8>]) -> Vec<u8> {
    let mut file = words(&[0x0a0d_0d0a, 28, 0x1a2b_3c4d, 1, u32::MAX, u32::MAX, 28]);
    file.extend(words(&[1, 20, 1, 0, 20]));
    for frame in frames {
        let length = frame.len() as u32;
        let total = 32 + length.next_multiple_of(4);
        file.extend(words(&[6, total, 0, 0, 0, length, length]));
        file.extend(frame);
        file.resize(file.len().next_multiple_of(4), 0);
        file.extend(words(&[total]));
    }
    file
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}
