//! Segment routing. Router `n` has the SRGB that starts at `n * 1000`, and its loopbacks have the
//! indexes `n` and `100 + n`.

mod adjacencies;
mod conflicts;
mod mappings;
mod prefixes;
mod random;

use ipnet::IpNet;
use osiris_engine::sr::*;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

pub fn label(value: u32) -> Label {
    Label::new(value).unwrap()
}

pub fn block(ranges: &[(u32, u32)]) -> LabelBlock {
    LabelBlock::new(ranges.iter().map(|&(first, last)| first..=last)).unwrap()
}

/// Gives a prefix an index for algorithm 0.
pub fn sid(config: &mut SrConfig, prefix: IpNet, index: u32) -> &mut PrefixSidConfig {
    let key = (prefix, Algorithm::SPF);
    let sid = config.prefix_sids.entry(key).or_default();
    sid.index = index;
    sid
}

/// The neighbour and the labels of each next hop.
fn hops(next_hops: &[NextHop]) -> Vec<(u8, Vec<u32>)> {
    let labels = |hop: &NextHop| hop.labels.iter().map(|label| label.value()).collect();
    let mut hops: Vec<_> = next_hops
        .iter()
        .map(|hop| (hop.neighbor.0[5], labels(hop)))
        .collect();
    hops.sort();
    hops
}

impl Lab {
    pub fn segment_routing(&mut self, number: u8, edit: impl FnOnce(&mut SrConfig)) {
        self.configure(number, |it| {
            edit(it.segment_routing.get_or_insert_default())
        });
    }

    /// Turns segment routing on everywhere.
    pub fn with_segments(mut self) -> Self {
        for number in self.numbers().collect::<Vec<_>>() {
            let n = u32::from(number);
            self.segment_routing(number, |config| {
                config.srgb = block(&[(n * 1000, n * 1000 + 999)]);
                config.srlb = block(&[(900_000, 900_999)]);
                sid(config, loopback(number), n);
                sid(config, loopback6(number), 100 + n);
            });
        }
        self
    }

    fn pushes(&self, number: u8, prefix: IpNet) -> Vec<(u8, Vec<u32>)> {
        hops(&self.routes(number)[&prefix].next_hops)
    }

    fn swaps(&self, number: u8, incoming: u32) -> Option<Vec<(u8, Vec<u32>)>> {
        Some(hops(&self.labels(number).get(&label(incoming))?.next_hops))
    }

    fn sid_faults(&mut self, number: u8) -> Vec<SidFault> {
        let fault = |event| match event {
            EventKind::SidFault(fault) => Some(fault),
            _ => None,
        };
        self.events(number).into_iter().filter_map(fault).collect()
    }

    /// Whether a router's own level-2 LSPs hold these octets.
    fn advertises(&mut self, number: u8, octets: &[u8]) -> bool {
        let snapshot = self.snapshot(number);
        let mut own = snapshot.lsps(Level::L2);
        own.any(|lsp| {
            lsp.id().node == system(number).node()
                && lsp.bytes().windows(octets.len()).any(|it| it == octets)
        })
    }
}

/// Routers in a row that have converged.
fn line(count: u8) -> Lab {
    let mut lab = Lab::line(count).0.with_segments();
    lab.run(3);
    lab
}

/// `peer - 1 - 2`, and the peer's wire.
fn with_peer() -> (Lab, Wire) {
    let (lab, wire, _) = Lab::with_peer();
    let mut lab = lab.with_segments();
    lab.run(3);
    (lab, wire)
}

fn u24(value: u32) -> Vec<u8> {
    value.to_be_bytes()[1..].to_vec()
}

fn capability(sub_tlvs: &[Vec<u8>]) -> Vec<u8> {
    tlv(242, &[vec![192, 0, 2, 100, 0], sub_tlvs.concat()].concat())
}

/// Sub-TLV 2, from first labels and sizes.
fn srgb(ranges: &[(u32, u32)]) -> Vec<u8> {
    let descriptor = |&(first, size): &(u32, u32)| [u24(size), tlv(1, &u24(first))].concat();
    let ranges = ranges.iter().flat_map(descriptor);
    tlv(2, &[0xc0].into_iter().chain(ranges).collect::<Vec<_>>())
}

fn prefix_sid(flags: u8, algorithm: u8, index: u32) -> Vec<u8> {
    tlv(3, &[&[flags, algorithm][..], &index.to_be_bytes()].concat())
}

/// The prefix `192.0.2.host/32` with sub-TLVs.
fn prefix_with(host: u8, sub_tlvs: &[Vec<u8>]) -> Vec<u8> {
    let sub_tlvs = sub_tlvs.concat();
    let entry = [0, 0, 0, 0, 0x40 | 32, 192, 0, 2, host, sub_tlvs.len() as u8];
    tlv(135, &[&entry[..], &sub_tlvs].concat())
}
