//! Finds the OSI PDU in a frame of each link type. The numbers are those of tcpdump.org's list.

use osiris_engine::wire::ETHERTYPE_JUMBO_LLC;

const ETHERNET: u16 = 1;
const CISCO_HDLC: u16 = 104;
const LINUX_COOKED: u16 = 113;
const JUNIPER_ETHERNET: u16 = 178;
const JUNIPER_HDLC: u16 = 181;
const LINUX_COOKED_2: u16 = 276;

const LLC: &[u8] = &[0xfe, 0xfe, 0x03];
const DISCRIMINATOR: u8 = 0x83;

/// Takes a frame, and returns its PDU if it has one.
pub type Unwrap = fn(&[u8]) -> Option<&[u8]>;

/// `None` if frames of this type are not understood.
pub fn unwrapper(link_type: u16) -> Option<Unwrap> {
    Some(match link_type {
        ETHERNET => ethernet,
        CISCO_HDLC => hdlc,
        LINUX_COOKED => |frame| typed(frame.get(14..)?),
        LINUX_COOKED_2 => |frame| by_type(u16_at_start(frame)?.0, frame.get(20..)?),
        JUNIPER_ETHERNET => |frame| juniper(frame, ethernet),
        JUNIPER_HDLC => |frame| juniper(frame, hdlc),
        _ => return None,
    })
}

fn ethernet(frame: &[u8]) -> Option<&[u8]> {
    typed(frame.get(12..)?)
}

fn typed(bytes: &[u8]) -> Option<&[u8]> {
    let (kind, rest) = u16_at_start(bytes)?;
    by_type(kind, rest)
}

/// `kind` is an EtherType, a length, or Linux's number for LLC, which is as small as a length.
fn by_type(mut kind: u16, mut rest: &[u8]) -> Option<&[u8]> {
    // VLAN tags: 802.1Q, 802.1ad, and its forerunner.
    while matches!(kind, 0x8100 | 0x88a8 | 0x9100) {
        (kind, rest) = u16_at_start(rest.get(2..)?)?;
    }
    match kind {
        // What Linux shows of a GRE tunnel has no LLC header.
        0x00fe if rest.first() == Some(&DISCRIMINATOR) => Some(rest),
        ..0x0600 | ETHERTYPE_JUMBO_LLC => rest.strip_prefix(LLC),
        _ => None,
    }
}

fn hdlc(frame: &[u8]) -> Option<&[u8]> {
    match frame {
        // Cisco sends an octet of padding, of any value. A header's length is never 0x83.
        [_, _, 0xfe, 0xfe, _, DISCRIMINATOR, ..] => Some(&frame[5..]),
        [_, _, 0xfe, 0xfe, rest @ ..] => Some(rest),
        _ => None,
    }
}

fn juniper(frame: &[u8], inner: Unwrap) -> Option<&[u8]> {
    const HAS_EXTENSIONS: u8 = 0x80;
    const HAS_NO_LINK_HEADER: u8 = 0x02;
    let (&flags, mut rest) = frame.strip_prefix(b"MGC")?.split_first()?;
    if flags & HAS_EXTENSIONS != 0 {
        let (length, extensions) = u16_at_start(rest)?;
        rest = extensions.get(length.into()..)?;
    }
    match flags & HAS_NO_LINK_HEADER {
        0 => inner(rest),
        // Four octets name the protocol, and the PDU's own first octet says the same.
        _ => rest.get(4..),
    }
}

fn u16_at_start(bytes: &[u8]) -> Option<(u16, &[u8])> {
    let (first, rest) = bytes.split_first_chunk()?;
    Some((u16::from_be_bytes(*first), rest))
}
