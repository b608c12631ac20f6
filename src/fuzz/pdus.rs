//! PDUs, from the neighbours of a router, through SPF to its notifications and its YANG state.
//!
//! An input is the number of a lab, then PDUs with [`SEPARATOR`] between them. Before each PDU come
//! its port and an octet whose top bit forbids repair, and whose others give the pause after it.

use std::time::Duration;

use memchr::memmem;
use osiris_engine::sr::Algorithm;

use super::Target;
use super::labs::LABS;
use super::scene::{Scene, is_lsp, length_offset};
use crate::datastore::{Caller, Selector, Source};
use crate::tree::sink::to_string;
use crate::tree::{Content, Filter, Format, Path, View};

/// Unlike a length, it survives a mutation that adds or removes octets.
const SEPARATOR: &[u8] = b"next";
const MOST_PDUS: usize = 8;
/// The longest pause outlasts the default holding time.
const PAUSE: Duration = Duration::from_millis(250);
/// Of one lab. Its further LSPs are much alike.
const MOST_SEEDS_OF_A_TYPE: usize = 2;

pub struct Pdus([Scene; LABS.len()]);

impl Pdus {
    pub fn new() -> Self {
        Self(LABS.map(Scene::new))
    }
}

impl Target for Pdus {
    fn seeds(&self) -> Vec<Vec<u8>> {
        let mut seeds = Vec::new();
        for (lab, scene) in (0..).zip(&self.0) {
            let heard = Vec::from_iter(scene.recording.latest.values().rev());
            let types = heard.chunk_by(|(_, a), (_, b)| a[4] == b[4]);
            for (port, pdu) in types.flat_map(|it| it.iter().take(MOST_SEEDS_OF_A_TYPE)) {
                let mut pdu = pdu.clone();
                if is_lsp(&pdu) {
                    // A higher sequence number than the router has.
                    pdu[22] += 1;
                }
                seeds.push([&[lab, *port as u8, 0], &pdu[..], SEPARATOR].concat());
            }
        }
        seeds
    }

    fn run(&self, input: &[u8]) -> bool {
        let Some((&lab, mut rest)) = input.split_first() else {
            return false;
        };
        let scene = &self.0[usize::from(lab) % self.0.len()];
        let mut has_pdu = false;
        let snapshot = scene.replay(|router| {
            for _ in 0..MOST_PDUS {
                let end = memmem::find(rest, SEPARATOR).unwrap_or(rest.len());
                if let &[port, control, ref pdu @ ..] = &rest[..end] {
                    let mut pdu = pdu.to_vec();
                    has_pdu |= control < 0x80 && repair(&mut pdu).is_some();
                    router.hear(port.into(), &pdu);
                    router.wait(PAUSE * u32::from(control & 0x7f));
                }
                rest = rest.get(end + SEPARATOR.len()..).unwrap_or_default();
            }
        });
        for atlas in snapshot.atlases() {
            for algorithm in atlas.flex_algos().chain([Algorithm(0)]) {
                let _ = atlas.routes(atlas.own(), algorithm);
            }
        }
        has_pdu && state(scene).contains("<state>up</state>")
    }
}

/// In a debug build, the writer has libyang check each value.
fn state(scene: &Scene) -> String {
    let routing = Path::from(scene.datastore.root().expect_child("ietf-routing:routing"));
    let selector = Selector::Filter(Filter::at(&routing, Filter::everything()));
    let view = View {
        content: Content::State,
        ..View::default()
    };
    let reader = scene.datastore.reader(&Caller::server(), Source::Combined);
    to_string(Format::Xml, |sink| {
        reader.write(&selector, &view, sink).unwrap();
    })
}

/// Sets the length, and the checksum of an LSP (ISO 8473 annex C), or few mutations would get far.
fn repair(pdu: &mut [u8]) -> Option<()> {
    let (at, length) = (length_offset(pdu), u16::try_from(pdu.len()).ok()?);
    (pdu.get_mut(at..at + 2)?).copy_from_slice(&length.to_be_bytes());
    if is_lsp(pdu) {
        pdu[24..26].fill(0);
        let add = |(c0, c1), &octet| (c0 + i64::from(octet), c1 + c0 + i64::from(octet));
        let (c0, c1) = pdu[12..].iter().fold((0, 0), add);
        let x = (i64::from(length) - 25) * c0 - c1;
        let octets = [x, -c0 - x].map(|sum| (sum - 1).rem_euclid(255) as u8 + 1);
        pdu[24..26].copy_from_slice(&octets);
    }
    Some(())
}

#[test]
fn a_changed_lsp_reaches_the_routes() {
    let scene = Scene::new(super::labs::EXTENSIONS);
    let is_of_b = |pdu: &[u8]| pdu[4] == 20 && pdu[12..20] == [0, 0, 0, 0, 0, 2, 0, 0];
    let (port, pdu) = scene.recording.lsps().find(|it| is_of_b(&it.1)).unwrap();
    let mut pdu = [&pdu[..], &[135, 8, 0, 0, 0, 1, 24, 203, 0, 113]].concat();
    pdu[22] += 1;
    repair(&mut pdu);
    scene.replay(|router| router.hear(*port, &pdu));
    assert!(state(&scene).contains("<route><prefix>203.0.113.0/24</prefix>"));
}
