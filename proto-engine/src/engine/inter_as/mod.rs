//! Links to other autonomous systems (RFC 9346), and carrying them across the whole domain.
//!
//! A router of both levels repeats at each level the TLVs 141 and 242 of the other that have the
//! S flag (RFC 7981 section 3). That needs no setting.

mod config;

use std::collections::BTreeSet;

pub use self::config::{InterAsConfig, InterAsLinkConfig, ReverseLinkConfig};
use super::Engine;
use crate::lsp::fragments_of;
use crate::wire::{RawTlv, Tlv};
use crate::{Level, Levels, PerLevel, SystemId};

/// The types and values of the TLVs that one level repeats on behalf of the other.
pub(crate) type Leaked = BTreeSet<(u8, Vec<u8>)>;

impl Engine {
    /// Follows a run of the decision process. It reads only routers that have such TLVs.
    pub(super) fn update_leaked_tlvs(&mut self) {
        let leaked = match self.levels {
            Some(Levels::Both) => self.find_leaked_tlvs(),
            _ => PerLevel::default(),
        };
        for level in Level::ALL {
            if leaked[level] != self.decision.leaked[level] {
                self.content_changed(level);
            }
        }
        self.decision.leaked = leaked;
    }

    fn find_leaked_tlvs(&self) -> PerLevel<Leaked> {
        let (mut leaked, mut native) = (PerLevel::<Leaked>::default(), BTreeSet::new());
        for (router, raw) in self.domain_wide_tlvs(Level::L1) {
            if let Some(copy) = leaked_to(Level::L2, raw) {
                leaked[Level::L2].extend((router != self.system_id).then(|| copy.clone()));
                native.insert(copy);
            }
        }
        for (router, raw) in self.domain_wide_tlvs(Level::L2) {
            // What came from this area need not go back to it. Copies may differ in reserved bits.
            let is_native = leaked_to(Level::L2, raw).is_some_and(|it| native.contains(&it));
            if router != self.system_id && !is_native {
                leaked[Level::L1].extend(leaked_to(Level::L1, raw));
            }
        }
        leaked
    }

    /// The TLVs of the routers that have any with the S flag: this one, and those that it reaches.
    fn domain_wide_tlvs(&self, level: Level) -> impl Iterator<Item = (SystemId, RawTlv<'_>)> {
        let all = self.decision.topologies.iter().map(|it| &it.paths[level]);
        let routers: BTreeSet<_> = all
            .flat_map(|paths| {
                let routers = paths.domain_wide_routers.iter().copied();
                routers.filter(|&router| router == self.system_id || paths.reaches(router))
            })
            .collect();
        routers.into_iter().flat_map(move |router| {
            fragments_of(&self.databases[level].lsps, router.node())
                .flat_map(|lsp| lsp.tlvs())
                .map(move |raw| (router, raw))
        })
    }
}

/// A TLV as it is repeated at `level`, if it may be. What has come down never goes back up, and a
/// capability that names no router is not used.
fn leaked_to(level: Level, raw: RawTlv<'_>) -> Option<(u8, Vec<u8>)> {
    let down = level == Level::L1;
    let value = match Tlv::decode(raw).ok()? {
        Tlv::InterAs(mut link) if link.domain_wide && (down || !link.down) => {
            link.down = down;
            link.encode()
        }
        Tlv::RouterCapability(mut it)
            if it.domain_wide && (down || !it.down) && it.names_its_router() =>
        {
            it.down = down;
            it.encode()
        }
        _ => return None,
    };
    Some((raw.code, value))
}
