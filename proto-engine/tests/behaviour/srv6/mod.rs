//! SRv6. Router `n` has the locator `fc00:0:n::/48`, and `fc00:a:n::/48` in algorithm `a`.

mod levels;
mod locators;
mod received;
mod repairs;

use std::net::Ipv6Addr;

use ipnet::{IpNet, Ipv6Net};
use osiris_engine::sr::Algorithm;
use osiris_engine::srv6::*;
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const FLEX: Algorithm = Algorithm(128);

pub fn locator(number: u8) -> IpNet {
    net(&format!("fc00:0:{number}::/48"))
}

fn flex_locator(number: u8) -> IpNet {
    net(&format!("fc00:128:{number}::/48"))
}

fn v6(prefix: IpNet) -> Ipv6Net {
    prefix.to_string().parse().unwrap()
}

fn address(text: &str) -> Ipv6Addr {
    text.parse().unwrap()
}

/// The settings of a locator, which is added if it is new.
pub fn own(config: &mut Srv6Config, prefix: IpNet) -> &mut LocatorConfig {
    config.locators.entry(v6(prefix)).or_default()
}

impl Lab {
    pub fn srv6(&mut self, number: u8, edit: impl FnOnce(&mut Srv6Config)) {
        self.configure(number, |it| edit(it.srv6.get_or_insert_default()));
    }

    /// Gives every router its locator, and depths of 8.
    pub fn with_locators(mut self) -> Self {
        for number in Vec::from_iter(self.numbers()) {
            self.srv6(number, |config| {
                own(config, locator(number));
                let it = &mut config.depths;
                [it.segments_left, it.end_pop, it.h_encaps, it.end_d] = [8; 4];
            });
        }
        self
    }

    /// Makes a router offer algorithm 128, on the TE metric, and have a locator in it.
    fn join_by_te_metric(&mut self, number: u8) {
        self.configure(number, |config| {
            let own = config.flex_algos.entry(FLEX).or_default();
            own.definition.get_or_insert_default().metric_type = MetricType::TE;
        });
        self.srv6(number, |it| own(it, flex_locator(number)).algorithm = FLEX);
    }

    fn te_link(&mut self, ends: [u8; 2], igp: u32, te: Option<u32>) -> Wire {
        let wire = self.link(ends[0], ends[1], igp);
        for end in ends {
            self.circuit(end, &wire.name, |it| {
                it.attributes.get_or_insert_default().common.te_metric = te
            });
        }
        wire
    }

    /// The End.X SID of a router on a wire, within a locator.
    fn end_x(&self, number: u8, wire: &Wire, within: IpNet) -> Ipv6Addr {
        let is_on_wire = |hop: &NextHop| *hop.interface == wire.name;
        let mut sids = self.sids(number).values();
        let found = sids.find(|it| it.locator == v6(within) && it.next_hop.iter().any(is_on_wire));
        found.unwrap().sid.address
    }

    /// Whether a TLV of one type in a router's own LSPs holds these octets.
    fn states(&mut self, number: u8, level: Level, code: u8, octets: &[u8]) -> bool {
        let snapshot = self.snapshot(number);
        let mut own = snapshot.fragments(level, system(number).node());
        own.any(|lsp| {
            let mut all = values(lsp.bytes(), code).into_iter();
            all.any(|value| value.windows(octets.len()).any(|it| it == octets))
        })
    }
}

/// `peer - 1 - 2`, where the peer has an IPv6 address, and the peer's wire.
fn with_peer() -> (Lab, Wire) {
    let (mut lab, wire, _) = Lab::with_peer();
    let link_local = tlv(232, &address("fe80::100").octets());
    lab.send(&wire, &hello_with(&[identity(), link_local].concat()));
    let mut lab = lab.with_locators();
    lab.run(3);
    (lab, wire)
}

fn counted(parts: &[Vec<u8>]) -> Vec<u8> {
    tlv(0, &parts.concat())[1..].to_vec()
}

/// The length and the significant octets of a prefix.
fn packed(prefix: IpNet) -> Vec<u8> {
    let octets = &v6(prefix).addr().octets()[..prefix.prefix_len().div_ceil(8).into()];
    [&[prefix.prefix_len()], octets].concat()
}

/// An entry of TLV 27.
fn entry(prefix: IpNet, metric: u8, algorithm: u8, sub_tlvs: &[Vec<u8>]) -> Vec<u8> {
    let fixed = vec![0, 0, 0, metric, 0, algorithm];
    [fixed, packed(prefix), counted(sub_tlvs)].concat()
}

/// TLV 27 of the standard topology.
fn locators(entries: &[Vec<u8>]) -> Vec<u8> {
    tlv(27, &[vec![0, 0], entries.concat()].concat())
}

/// An entry of TLV 236 that has sub-TLVs.
fn reach(prefix: IpNet, metric: u8, sub_tlvs: &[Vec<u8>]) -> Vec<u8> {
    [
        vec![0, 0, 0, metric, 0x20],
        packed(prefix),
        counted(sub_tlvs),
    ]
    .concat()
}

/// What sub-TLVs 5, 43 and 44 end with.
fn sid(behavior: u8, text: &str, structures: &[[u8; 4]]) -> Vec<u8> {
    let structures = Vec::from_iter(structures.iter().map(|it| tlv(1, it)));
    [
        &[0, behavior],
        &address(text).octets()[..],
        &counted(&structures),
    ]
    .concat()
}

fn end_sid(behavior: u8, text: &str, structures: &[[u8; 4]]) -> Vec<u8> {
    tlv(5, &[vec![0], sid(behavior, text, structures)].concat())
}

/// Of the SIDs of a /48 here.
const STRUCTURE: &[[u8; 4]] = &[[32, 16, 16, 0]];

fn flags(octet: u8) -> Vec<u8> {
    tlv(4, &[octet])
}
