//! Who takes part in each algorithm at one level, and whose definition wins (RFC 9350 section 5.3).

use std::collections::BTreeMap;
use std::sync::Arc;

use imbl::OrdMap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Elected;
use super::definition::{Definition, Flaw, is_sound};
use crate::lsp::fragments_of;
use crate::sr::Algorithm;
use crate::wire::{Capability, DefinitionPart, Tlv, code};
use crate::{Lsp, LspId, SystemId};

/// What one router says about algorithms.
#[derive(Debug, Default)]
pub(super) struct Ballot<'a> {
    /// From its first SR-Algorithm sub-TLV.
    pub(super) algorithms: &'a [u8],
    /// By algorithm, and then in the order of the LSPs.
    parts: Vec<DefinitionPart<'a>>,
}

impl<'a> Ballot<'a> {
    /// `None` without a live fragment 0.
    pub(super) fn read(lsps: &'a OrdMap<LspId, Lsp>, system: SystemId) -> Option<Self> {
        let node = system.node();
        lsps.get(&node.lsp(0)).filter(|lsp| !lsp.is_purge())?;
        let live = fragments_of(lsps, node);
        let all = live
            .flat_map(Lsp::tlvs)
            .filter(|raw| raw.code == code::ROUTER_CAPABILITY);
        let of_level = all.filter_map(|raw| match Tlv::decode(raw) {
            Ok(Tlv::RouterCapability(it)) if it.is_of_level() => Some(it.sub_tlvs),
            _ => None,
        });
        let (mut algorithms, mut parts) = (None, Vec::new());
        for capability in of_level.flatten().flat_map(Capability::decode) {
            match capability {
                Capability::Algorithms(found) => algorithms = algorithms.or(Some(found)),
                Capability::Definition(part) if is_sound(&part) => parts.push(part),
                _ => {}
            }
        }
        parts.sort_by_key(|part| part.algorithm);
        let algorithms = algorithms.unwrap_or_default();
        Some(Self { algorithms, parts })
    }
}

/// What is kept of a ballot.
#[derive(Debug, Default)]
struct Voter {
    algorithms: SmallVec<[u8; 16]>,
    /// The algorithm and priority of each of its candidates.
    offers: SmallVec<[(Algorithm, u8); 8]>,
}

#[derive(Debug, Default)]
pub(super) struct Electorate {
    voters: FxHashMap<SystemId, Voter>,
    /// Ordered so that the last of an algorithm is its best. `None` is one that is not supported.
    candidates: BTreeMap<(Algorithm, u8, SystemId), Option<Arc<Definition>>>,
}

impl Electorate {
    /// Reads a router again. Only definitions of the algorithms that are `wanted` are kept.
    pub(super) fn update(
        &mut self,
        lsps: &OrdMap<LspId, Lsp>,
        system: SystemId,
        wanted: impl Fn(Algorithm) -> bool,
    ) {
        for (algorithm, priority) in self.voters.remove(&system).unwrap_or_default().offers {
            self.candidates.remove(&(algorithm, priority, system));
        }
        let Some(ballot) = Ballot::read(lsps, system) else {
            return;
        };
        let mut voter = Voter {
            algorithms: ballot.algorithms.into(),
            offers: SmallVec::new(),
        };
        let definitions = ballot.parts.chunk_by(|a, b| a.algorithm == b.algorithm);
        for parts in definitions.filter(|parts| wanted(parts[0].algorithm)) {
            let DefinitionPart {
                algorithm,
                priority,
                ..
            } = parts[0];
            let definition = Definition::read(parts);
            if definition != Err(Flaw::Invalid) {
                voter.offers.push((algorithm, priority));
                self.candidates
                    .insert((algorithm, priority, system), definition.ok().map(Arc::new));
            }
        }
        self.voters.insert(system, voter);
    }

    pub(super) fn takes_part(&self, system: SystemId, algorithm: Algorithm) -> bool {
        self.voters
            .get(&system)
            .is_some_and(|it| it.algorithms.contains(&algorithm.0))
    }

    /// The best definition among those of routers that can be reached (RFC 7981 section 3).
    pub(super) fn winner(
        &self,
        algorithm: Algorithm,
        reaches: impl Fn(SystemId) -> bool,
    ) -> Option<Elected> {
        let all = (algorithm, 0, SystemId([0; 6]))..=(algorithm, u8::MAX, SystemId([u8::MAX; 6]));
        let mut best_first = self.candidates.range(all).rev();
        let (&(_, priority, source), definition) =
            best_first.find(|((_, _, source), _)| reaches(*source))?;
        Some(Elected {
            source,
            priority,
            definition: definition.clone(),
        })
    }
}
