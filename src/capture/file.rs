//! The frames of a pcap or pcapng file, read as a stream.

use std::io::{self, Read};

use anyhow::{Result, anyhow, bail};
use pcap_parser::traits::PcapNGPacketBlock;
use pcap_parser::{Block, Linktype, PcapBlockOwned, PcapError, create_reader};

/// The largest record. Capture programs keep at most 256 KiB of a frame.
const BUFFER_BYTES: usize = 2 << 20;

pub struct Frame<'a> {
    /// From 1, as Wireshark counts.
    pub number: u64,
    pub link_type: u16,
    /// On the link. The capture may have kept less.
    pub length: u32,
    pub bytes: &'a [u8],
}

/// Gives `visit` each frame. The outer error is for what is no capture at all, and the inner one
/// says where the frames end early.
pub fn read_frames(mut source: impl Read, mut visit: impl FnMut(Frame<'_>)) -> Result<Result<()>> {
    let mut magic = Vec::new();
    source.by_ref().take(4).read_to_end(&mut magic)?;
    let whole = Filling(magic.as_slice().chain(source));
    let mut reader = match (create_reader(BUFFER_BYTES, whole), &magic[..]) {
        (Ok(reader), _) => reader,
        (_, []) => bail!("it is empty"),
        (_, [0x1f, 0x8b, ..]) => bail!("it is compressed; unpack it with gunzip"),
        (_, [0x0a, 0x0d, 0x0d, 0x0a] | [0xa1, 0xb2, ..] | [_, _, 0xb2, 0xa1]) => {
            bail!("it is cut off or damaged in its header")
        }
        _ => bail!("it is neither pcap nor pcapng"),
    };
    // One for each interface of the current section.
    let (mut link_types, mut number) = (Vec::<Linktype>::new(), 0);
    loop {
        let (length, block) = match reader.next() {
            Ok(parsed) => parsed,
            Err(PcapError::Eof) => return Ok(Ok(())),
            Err(PcapError::Incomplete(_)) => {
                if reader.refill().is_ok() {
                    continue;
                }
                return Ok(Err(early_end("unreadable", reader.consumed(), number)));
            }
            Err(PcapError::UnexpectedEof) => {
                return Ok(Err(early_end("cut off", reader.consumed(), number)));
            }
            Err(_) => return Ok(Err(early_end("damaged", reader.consumed(), number))),
        };
        let mut packet = None;
        match &block {
            PcapBlockOwned::LegacyHeader(header) => link_types.push(header.network),
            PcapBlockOwned::Legacy(record) => packet = Some((0, record.origlen, record.data)),
            PcapBlockOwned::NG(Block::SectionHeader(_)) => link_types.clear(),
            PcapBlockOwned::NG(Block::InterfaceDescription(it)) => link_types.push(it.linktype),
            PcapBlockOwned::NG(Block::EnhancedPacket(it)) => {
                packet = Some((it.if_id as usize, it.origlen, it.packet_data()));
            }
            PcapBlockOwned::NG(Block::SimplePacket(it)) => {
                packet = Some((0, it.origlen, it.packet_data()))
            }
            PcapBlockOwned::NG(_) => {}
        }
        if let Some((interface, original, bytes)) = packet {
            let Some(link_type) = link_types.get(interface) else {
                return Ok(Err(early_end("damaged", reader.consumed(), number)));
            };
            number += 1;
            visit(Frame {
                number,
                // The upper bits tell of a frame check sequence.
                link_type: link_type.0 as u16,
                length: original,
                bytes,
            });
        }
        // Moving the rest of the buffer can wait for the next refill.
        reader.consume_noshift(length);
    }
}

fn early_end(how: &str, offset: usize, frames: u64) -> anyhow::Error {
    anyhow!("it is {how} in the record at byte {offset}, after frame {frames}")
}

/// Reads until the buffer is full, as the parser expects even of a pipe.
struct Filling<R>(R);

impl<R: Read> Read for Filling<R> {
    fn read(&mut self, mut buffer: &mut [u8]) -> io::Result<usize> {
        let mut source = self.0.by_ref().take(buffer.len() as u64);
        io::copy(&mut source, &mut buffer).map(|length| length as usize)
    }
}
