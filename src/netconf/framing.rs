//! Where one message ends and the next begins (RFC 6242 section 4).

use std::io::Write;

use memchr::memmem;

const END_OF_MESSAGE: &[u8] = b"]]>]]>";
/// How much of an oversized message is kept: enough for the start tag of its `<rpc>`.
const HEAD_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    /// Of hellos and of base:1.0.
    EndOfMessage,
    /// Of base:1.1.
    Chunked,
}

impl Framing {
    /// Appends a part of a message. Taking `str` keeps each character within one chunk,
    /// which clients that decode chunk by chunk depend on.
    pub fn append(self, part: &str, out: &mut Vec<u8>) {
        if self == Self::Chunked && !part.is_empty() {
            // Writing to a vector cannot fail.
            let _ = write!(out, "\n#{}\n", part.len());
        }
        out.extend_from_slice(part.as_bytes());
    }

    /// Appends the end of a message.
    pub fn finish(self, out: &mut Vec<u8>) {
        out.extend_from_slice(match self {
            Self::EndOfMessage => END_OF_MESSAGE,
            Self::Chunked => b"\n##\n",
        });
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Frame {
    Message(Vec<u8>),
    /// The start of a message over the limit, reported as soon as that is known.
    /// The rest of it is skipped.
    TooBig(Vec<u8>),
}

/// After this, the start of the next message cannot be found.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("bad chunk header: {0}; both ends announced base:1.1, so RFC 6242 section 4.2 applies")]
pub struct FramingError(&'static str);

#[derive(Clone, Copy)]
enum State {
    /// Looking for `]]>]]>`, after these last bytes.
    Delimited([u8; END_OF_MESSAGE.len()]),
    BeforeHash,
    AfterHash,
    Size(u32),
    Data(usize),
    /// After `##`.
    End,
}

const DELIMITED: State = State::Delimited([0; END_OF_MESSAGE.len()]);

/// Cuts a byte stream into messages, in time linear in its length.
pub struct Decoder {
    limit: usize,
    state: State,
    message: Vec<u8>,
    is_skipping: bool,
}

impl Decoder {
    /// Starts with the framing of a hello. `limit` bounds the bytes of one message.
    pub fn new(limit: usize) -> Self {
        Self {
            limit,
            state: DELIMITED,
            message: Vec::new(),
            is_skipping: false,
        }
    }

    /// Call between messages.
    pub fn switch_to(&mut self, framing: Framing) {
        self.state = match framing {
            Framing::EndOfMessage => DELIMITED,
            Framing::Chunked => State::BeforeHash,
        };
    }

    /// How many bytes of an unfinished message it holds.
    pub fn held(&self) -> usize {
        self.message.len()
    }

    /// Gives up the unfinished message, and returns its start. The rest of it is skipped.
    pub fn abandon(&mut self) -> Vec<u8> {
        self.is_skipping = true;
        self.take_head(&[])
    }

    /// Consumes `input` up to the end of the next frame, or all of it if that is not there yet.
    pub fn decode(&mut self, input: &mut &[u8]) -> Result<Option<Frame>, FramingError> {
        while let Some((&byte, rest)) = input.split_first() {
            let frame = match self.state {
                State::Delimited(last) => self.delimited(last, input),
                State::Data(missing) => self.chunk_data(missing, input),
                _ => {
                    *input = rest;
                    self.chunk_header(byte, rest)?
                }
            };
            if frame.is_some() {
                return Ok(frame);
            }
        }
        Ok(None)
    }

    fn delimited(&mut self, mut last: [u8; 6], input: &mut &[u8]) -> Option<Frame> {
        let end = find_end(&last, input);
        let (taken, rest) = input.split_at(end.unwrap_or(input.len()));
        *input = rest;
        if !self.is_skipping {
            self.message.extend_from_slice(taken);
        }
        if end.is_some() {
            self.state = DELIMITED;
            let length = self.message.len().saturating_sub(END_OF_MESSAGE.len());
            self.message.truncate(length);
            return self.complete();
        }
        for &byte in &taken[taken.len().saturating_sub(last.len())..] {
            last.rotate_left(1);
            last[last.len() - 1] = byte;
        }
        self.state = State::Delimited(last);
        let is_over = self.message.len().saturating_sub(END_OF_MESSAGE.len()) > self.limit;
        is_over.then(|| self.refuse(&[]))
    }

    fn chunk_data(&mut self, missing: usize, input: &mut &[u8]) -> Option<Frame> {
        let (taken, rest) = input.split_at(missing.min(input.len()));
        *input = rest;
        if !self.is_skipping {
            self.message.extend_from_slice(taken);
        }
        self.state = match missing - taken.len() {
            0 => State::BeforeHash,
            missing => State::Data(missing),
        };
        None
    }

    /// `ahead` is what has arrived after `byte`.
    fn chunk_header(&mut self, byte: u8, ahead: &[u8]) -> Result<Option<Frame>, FramingError> {
        let digit = u32::from(byte.wrapping_sub(b'0'));
        self.state = match (self.state, byte) {
            (State::BeforeHash, b'\n' | b'\r' | b' ' | b'\t') => State::BeforeHash,
            // A file of requests may start with a byte-order mark.
            (State::BeforeHash, 0xEF | 0xBB | 0xBF) if self.message.is_empty() => State::BeforeHash,
            (State::BeforeHash, b'#') => State::AfterHash,
            (State::BeforeHash, _) => return Err(FramingError("expected '#'")),
            (State::AfterHash, b'#') => State::End,
            (State::AfterHash, b'1'..=b'9') => State::Size(digit),
            (State::Size(size), b'0'..=b'9') => {
                let size = size.checked_mul(10).and_then(|s| s.checked_add(digit));
                State::Size(size.ok_or(FramingError("the size exceeds 4294967295"))?)
            }
            (State::Size(size), b'\n') => return Ok(self.start_chunk(size as usize, ahead)),
            (State::End, b'\n') => {
                self.state = State::BeforeHash;
                return Ok(self.complete());
            }
            (State::End, _) => return Err(FramingError("expected a line feed after '##'")),
            _ => return Err(FramingError("expected a size from 1 up and a line feed")),
        };
        Ok(None)
    }

    fn start_chunk(&mut self, size: usize, ahead: &[u8]) -> Option<Frame> {
        self.state = State::Data(size);
        let is_over = !self.is_skipping && self.message.len().saturating_add(size) > self.limit;
        is_over.then(|| self.refuse(&ahead[..size.min(ahead.len())]))
    }

    fn complete(&mut self) -> Option<Frame> {
        if std::mem::take(&mut self.is_skipping) {
            None
        } else if self.message.len() > self.limit {
            Some(Frame::TooBig(self.take_head(&[])))
        } else {
            Some(Frame::Message(std::mem::take(&mut self.message)))
        }
    }

    fn refuse(&mut self, ahead: &[u8]) -> Frame {
        self.is_skipping = true;
        Frame::TooBig(self.take_head(ahead))
    }

    fn take_head(&mut self, ahead: &[u8]) -> Vec<u8> {
        let message = std::mem::take(&mut self.message);
        let bytes = message.iter().chain(ahead);
        bytes.take(HEAD_BYTES).copied().collect()
    }
}

/// The offset in `input` just past the first delimiter, which may have begun in `last`.
fn find_end(last: &[u8], input: &[u8]) -> Option<usize> {
    let straddles = |&n: &usize| {
        let (before, after) = END_OF_MESSAGE.split_at(END_OF_MESSAGE.len() - n);
        last.ends_with(before) && input.starts_with(after)
    };
    let within = || memmem::find(input, END_OF_MESSAGE).map(|at| at + END_OF_MESSAGE.len());
    (1..END_OF_MESSAGE.len()).find(straddles).or_else(within)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The frames of `stream`, which must be the same however it is cut into reads.
    fn frames(framing: Framing, limit: usize, stream: &str) -> Result<Vec<String>, FramingError> {
        let in_reads_of = |size: usize| {
            let mut decoder = Decoder::new(limit);
            decoder.switch_to(framing);
            let mut frames = Vec::new();
            for mut read in stream.as_bytes().chunks(size) {
                while let Some(frame) = decoder.decode(&mut read)? {
                    frames.push(match frame {
                        Frame::Message(bytes) => String::from_utf8(bytes).unwrap(),
                        Frame::TooBig(_) => "too big".to_owned(),
                    });
                }
            }
            Ok(frames)
        };
        let whole = in_reads_of(stream.len());
        for size in 1..stream.len() {
            assert_eq!(in_reads_of(size), whole, "in reads of {size}");
        }
        whole
    }

    #[test]
    fn a_delimiter_is_found_among_its_look_alikes() {
        let found = frames(Framing::EndOfMessage, 99, "a]]>]]]>]]>]]>b]]>]]>c]]>");
        assert_eq!(found.unwrap(), ["a]]>]", "]]>b"]);
    }

    #[test]
    fn chunks_are_joined() {
        let stream = "\n#4\n<rpc\n#10\n>\n##\nü</>\n##\n\n\r\n#1\nx\n##\n";
        let found = frames(Framing::Chunked, 99, stream);
        assert_eq!(found.unwrap(), ["<rpc>\n##\nü</>", "x"]);
    }

    #[test]
    fn only_the_message_over_the_limit_is_lost() {
        let delimited = "abc]]>]]>abcd]]>]]>abcdefghijklmnopqrstuvwxyz]]>]]>x]]>]]>";
        let chunked =
            "\n#3\nabc\n##\n\n#2\nab\n#2\ncd\n##\n\n#4\nabcd\n#4\nefgh\n##\n\n#1\nx\n##\n";
        for (framing, stream) in [
            (Framing::EndOfMessage, delimited),
            (Framing::Chunked, chunked),
        ] {
            let found = frames(framing, 3, stream);
            assert_eq!(found.unwrap(), ["abc", "too big", "too big", "x"]);
        }
    }

    #[test]
    fn a_huge_chunk_is_refused_from_its_header() {
        let found = frames(Framing::Chunked, 99, "\n#4294967295\n");
        assert_eq!(found.unwrap(), ["too big"]);
    }

    #[test]
    fn bad_chunk_headers_are_errors() {
        let streams = ["<rpc/>", "\n#0\n", "\n#01\n", "\n#\n", "\n#1x", "\n##x"];
        for stream in streams.into_iter().chain(["\n#4294967296\n", "\n#1\nab"]) {
            assert!(frames(Framing::Chunked, 99, stream).is_err(), "{stream:?}");
        }
    }
}
