//! Which level-1 LSPs a neighbour gets (section 2.2 of the draft).

use imbl::OrdMap;

use super::AreaCheckConfig;
use crate::wire::{Tlv, code};
use crate::{Adjacency, AreaAddress, InstanceConfig, Lsp, LspId, SystemId};

/// The check as one router makes it. A spine is a router with several area addresses.
#[derive(Clone, Copy, Debug)]
pub(in crate::engine::drafts) struct Filter {
    system: SystemId,
    is_spine: bool,
    config: AreaCheckConfig,
}

impl Filter {
    pub(super) fn of(config: &InstanceConfig) -> Option<Self> {
        Some(Self {
            system: config.system_id?,
            is_spine: config.area_addresses.len() > 1,
            config: config.drafts.area_check?,
        })
    }

    /// Whether this is a leaf that holds only fragment 0 of its spines.
    pub(super) fn gets_first_fragments(self) -> bool {
        !self.is_spine && !self.config.whole_spines
    }

    /// Whether any of a circuit's neighbours is to have an LSP.
    pub(super) fn passes<'a>(
        self,
        lsps: &OrdMap<LspId, Lsp>,
        id: LspId,
        mut neighbors: impl Iterator<Item = &'a Adjacency>,
    ) -> bool {
        // A purge has lost its areas, and stops at a router that lacks the LSP.
        if lsps.get(&id).is_some_and(Lsp::is_purge) {
            return true;
        }
        let origin = id.node.system;
        let Some(first) = lsps.get(&origin.node().lsp(0)) else {
            return false;
        };
        let is_of_spine = areas(first).nth(1).is_some();
        let is_cut = !self.config.whole_spines && id.fragment > 0 && !id.node.is_pseudonode();
        neighbors.any(|neighbor| {
            let theirs = &neighbor.area_addresses;
            let is_direct = origin == self.system || origin == neighbor.system_id;
            // Both ends must come to the same answer, or each CSNP would bring the LSP again.
            let reaches_leaf = is_of_spine && !(self.is_spine && theirs.len() > 1);
            let is_spared =
                (is_cut && neighbor.lan_id.is_none()) || !(is_direct || self.config.relay_spines);
            !(reaches_leaf && is_spared)
                && (is_direct || areas(first).any(|area| theirs.contains(&area)))
        })
    }
}

fn areas(first: &Lsp) -> impl Iterator<Item = AreaAddress> {
    let tlvs = first
        .tlvs()
        .filter(|raw| raw.code == code::AREA_ADDRESSES && !first.is_purge());
    let lists = tlvs.filter_map(|raw| match Tlv::decode(raw) {
        Ok(Tlv::AreaAddresses(entries)) => Some(entries),
        _ => None,
    });
    lists.flatten()
}
