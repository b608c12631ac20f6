//! NETCONF streams. How one is cut into reads must not change its frames.
//!
//! An input is the framing, the limit of a message and the size of a read, then the stream.

use super::Target;
use crate::limits::Limits;
use crate::netconf::{Decoder, Frame, Framing};
use crate::tree::Element;

const FRAMINGS: [Framing; 2] = [Framing::EndOfMessage, Framing::Chunked];

pub struct Streams;

impl Target for Streams {
    fn seeds(&self) -> Vec<Vec<u8>> {
        let seed = |choice: u8| {
            let (framing, mut input) = (FRAMINGS[usize::from(choice)], vec![choice, 99, 3]);
            for operation in ["<get/>", "<![CDATA[]]]]>]]&gt;\n##\n"] {
                for part in ["<rpc message-id='1'>", operation, "</rpc>"] {
                    framing.append(part, &mut input);
                }
                framing.finish(&mut input);
            }
            input
        };
        vec![seed(0), seed(1)]
    }

    fn run(&self, input: &[u8]) -> bool {
        let &[choice, limit, size, ref stream @ ..] = input else {
            return false;
        };
        let (framing, limit) = (FRAMINGS[usize::from(choice % 2)], usize::from(limit));
        let whole = frames(framing, limit, stream, usize::MAX);
        for size in [1, usize::from(size) + 1] {
            assert_eq!(frames(framing, limit, stream, size), whole, "{size}");
        }
        let is_xml = |it: &Vec<u8>| Element::from_xml(it, &Limits::default()).is_ok();
        let messages = whole.iter().flatten();
        assert!(messages.clone().all(|message| message.len() <= limit));
        !whole.is_empty() && messages.filter(|it| is_xml(it)).count() == whole.len()
    }
}

/// Each message, or why it is lost. What is kept of one that is too big depends on the reads.
fn frames(
    framing: Framing,
    limit: usize,
    stream: &[u8],
    size: usize,
) -> Vec<Result<Vec<u8>, String>> {
    let (mut decoder, mut frames) = (Decoder::new(limit), Vec::new());
    decoder.switch_to(framing);
    for mut read in stream.chunks(size) {
        while let Some(frame) = decoder.decode(&mut read).transpose() {
            match frame {
                Ok(Frame::Message(message)) => frames.push(Ok(message)),
                Ok(Frame::TooBig(_)) => frames.push(Err("too big".to_owned())),
                Err(error) => return [frames, vec![Err(error.to_string())]].concat(),
            }
        }
    }
    frames
}
