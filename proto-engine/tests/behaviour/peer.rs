//! A scripted level-2 neighbour, and PDUs built octet by octet without the engine's encoders.

use crate::lab::*;
use osiris_engine::CircuitKind;

pub const LAN_HELLO: u8 = 16;
pub const P2P_HELLO: u8 = 17;
pub const LSP: u8 = 20;
pub const CSNP: u8 = 25;
pub const PSNP: u8 = 27;

/// The system number of the peer.
pub const PEER: u8 = 100;

pub fn tlv(code: u8, value: &[u8]) -> Vec<u8> {
    [&[code, value.len().try_into().unwrap()], value].concat()
}

/// The values of the TLVs of one type in a PDU, which must end with a whole TLV.
pub fn values(pdu: &[u8], code: u8) -> Vec<&[u8]> {
    let at = if (15..=17).contains(&pdu[4]) { 17 } else { 8 };
    let length = u16::from_be_bytes([pdu[at], pdu[at + 1]]);
    let mut rest = &pdu[pdu[1].into()..length.into()];
    let mut found = Vec::new();
    while !rest.is_empty() {
        let (value, after) = rest[2..].split_at(rest[1].into());
        found.extend((rest[0] == code).then_some(value));
        rest = after;
    }
    found
}

/// The area 49.0001, and IPv4.
pub fn identity() -> Vec<u8> {
    [tlv(1, &[3, 0x49, 0, 1]), tlv(129, &[0xcc])].concat()
}

pub fn neighbor(number: u8, metric: u32) -> Vec<u8> {
    tlv(
        22,
        &[
            &system(number).0[..],
            &[0],
            &metric.to_be_bytes()[1..],
            &[0],
        ]
        .concat(),
    )
}

/// The prefix `192.0.2.host/32`.
pub fn prefix(host: u8, metric: u32) -> Vec<u8> {
    tlv(
        135,
        &[&metric.to_be_bytes()[..], &[32, 192, 0, 2, host]].concat(),
    )
}

pub fn host(number: u8) -> ipnet::IpNet {
    net(&format!("192.0.2.{number}/32"))
}

pub fn hello(three_way: &[u8]) -> Vec<u8> {
    hello_with(&[identity(), tlv(132, &[10, 9, 9, 9]), tlv(240, three_way)].concat())
}

pub fn hello_with(tlvs: &[u8]) -> Vec<u8> {
    let length = (20 + tlvs.len() as u16).to_be_bytes();
    [
        &[0x83, 20, 1, 0, P2P_HELLO, 1, 0, 0, 2],
        &system(PEER).0[..],
        &[0xff, 0xff],
        &length,
        &[1],
        tlvs,
    ]
    .concat()
}

pub fn psnp(entries: &[u8]) -> Vec<u8> {
    let length = (19 + entries.len() as u16).to_be_bytes();
    [
        &[0x83, 17, 1, 0, PSNP, 1, 0, 0],
        &length[..],
        &system(PEER).0,
        &[0],
        &tlv(9, entries),
    ]
    .concat()
}

#[derive(Clone)]
pub struct Script {
    pub system: u8,
    pub fragment: u8,
    pub sequence: u32,
    pub lifetime: u16,
    pub flags: u8,
    pub tlvs: Vec<u8>,
}

/// The first version of a router's fragment 0.
pub fn lsp(system: u8, tlvs: &[Vec<u8>]) -> Script {
    let tlvs = [identity(), tlvs.concat()].concat();
    Script {
        system,
        fragment: 0,
        sequence: 1,
        lifetime: 1200,
        flags: 3,
        tlvs,
    }
}

impl Script {
    pub fn sequence(self, sequence: u32) -> Self {
        Self { sequence, ..self }
    }

    pub fn fragment(self, fragment: u8) -> Self {
        Self { fragment, ..self }
    }

    pub fn purged(self) -> Self {
        Self {
            lifetime: 0,
            tlvs: Vec::new(),
            ..self
        }
    }

    pub fn bytes(&self) -> Vec<u8> {
        let mut pdu = vec![0x83, 27, 1, 0, LSP, 1, 0, 0];
        pdu.extend((27 + self.tlvs.len() as u16).to_be_bytes());
        pdu.extend(self.lifetime.to_be_bytes());
        pdu.extend(system(self.system).0);
        pdu.extend([0, self.fragment]);
        pdu.extend(self.sequence.to_be_bytes());
        pdu.extend([0, 0, self.flags]);
        pdu.extend(&self.tlvs);
        if self.lifetime != 0 {
            fix_checksum(&mut pdu);
        }
        pdu
    }
}

/// Searches for the two octets that make both sums of ISO 8473 zero.
pub fn fix_checksum(lsp: &mut [u8]) {
    lsp[24..26].fill(0);
    let plain: usize = lsp[12..].iter().map(|&octet| usize::from(octet)).sum();
    let weighted: usize = lsp[12..]
        .iter()
        .rev()
        .zip(1..)
        .map(|(&octet, weight)| usize::from(octet) * weight)
        .sum();
    let weight = lsp.len() - 24;
    let pairs = (1..=255).map(|x| (x, 255 - (plain + x) % 255));
    let (x, y) = pairs
        .into_iter()
        .find(|(x, y)| (weighted + x * weight + y * (weight - 1)).is_multiple_of(255))
        .unwrap();
    lsp[24..26].copy_from_slice(&[x as u8, y as u8]);
}

impl Lab {
    /// A point-to-point circuit of router 1, with the peer silent at its other end.
    pub fn stub(&mut self) -> Wire {
        self.wire(&[1], CircuitKind::PointToPoint, 10)
    }

    /// `peer - 1 - 2`, converged but for the peer's LSP; the peer's wire and that of router 2.
    pub fn with_peer() -> (Self, Wire, Wire) {
        let (mut lab, mut wires) = Self::line(2);
        let wire = lab.stub();
        lab.send(&wire, &hello(&[1]));
        lab.run(2);
        lab.events(1);
        (lab, wire, wires.remove(0))
    }

    /// Gives router 1 a PDU from the peer.
    pub fn send(&mut self, wire: &Wire, pdu: &[u8]) {
        let header = [9, 0, 0x2b, 0, 0, 5, 2, 0, 0, 0, 0, PEER];
        let frame = [
            &header[..],
            &(pdu.len() as u16 + 3).to_be_bytes(),
            &[0xfe, 0xfe, 3],
            pdu,
        ]
        .concat();
        self.command(1, |engine, now| engine.receive(now, &wire.name, &frame));
    }

    /// Gives router 1 LSPs from the peer, and lets the network settle.
    pub fn feed(&mut self, wire: &Wire, lsps: &[Script]) {
        lsps.iter().for_each(|lsp| self.send(wire, &lsp.bytes()));
        self.run(1);
    }
}
