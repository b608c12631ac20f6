//! The extensions that never became RFCs.

mod area_check;
mod black_hole;
mod clos;
mod controller;
mod geo;
mod multicast;
mod scoped;
mod spine_leaf;

use osiris_engine::Level;
use osiris_engine::wire::Frame;

use crate::lab::*;

impl Lab {
    /// Spines 1 to `spines`, each linked to all the leaves after them. The wires are by spine.
    fn clos(spines: u8, leaves: u8) -> (Self, Vec<Wire>) {
        let mut lab = Self::new(spines + leaves);
        let pairs = (1..=spines).flat_map(|s| (1..=leaves).map(move |l| (s, spines + l)));
        let wires = pairs.map(|(s, l)| lab.link(s, l, 10)).collect();
        (lab, wires)
    }

    /// The routers whose own LSPs a router holds, in order.
    fn origins(&mut self, number: u8, level: Level) -> Vec<u8> {
        let snapshot = self.snapshot(number);
        let live = snapshot.lsps(level).filter(|lsp| !lsp.is_purge());
        let first = live.filter(|lsp| lsp.id() == lsp.id().node.system.node().lsp(0));
        first.map(|lsp| lsp.id().node.system.0[5]).collect()
    }

    /// How many PDUs of some types cross some wires while `action` runs.
    fn tally(&mut self, wires: &[Wire], types: &[u8], action: impl FnOnce(&mut Self)) -> usize {
        let take = |lab: &mut Self| {
            let all = wires.iter();
            let frames = all.flat_map(|wire| lab.network.take_frames(wire.segment));
            let kinds = frames.map(|it| Frame::parse(&it.frame).unwrap().payload[4]);
            kinds.filter(|kind| types.contains(kind)).count()
        };
        take(self);
        action(self);
        take(self)
    }
}
