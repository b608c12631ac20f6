//! Reliable delivery on the management LAN (section 3.2 of the draft). The controller answers an
//! LSP by sending it to all, and each router answers that with a PSNP.

use std::collections::{BTreeMap, BTreeSet};

use super::{Role, role_on};
use crate::engine::Engine;
use crate::engine::update::Recency;
use crate::wire::{LspEntry, Snp};
use crate::{CircuitId, Level, LspId, SystemId};

/// After this many repeats an LSP is left to the CSNPs, as a router without the extension may have
/// priority 0 and never answers.
const REPEATS: u8 = 3;

/// The LSPs that a controller has sent, and of which it has not heard from every router.
pub(super) type Receipts = BTreeMap<LspId, Awaited>;

#[derive(Debug)]
pub(super) struct Awaited {
    sequence: u32,
    routers: BTreeSet<SystemId>,
    repeats: u8,
}

/// A controller that is not the DIS is an ordinary member of the LAN.
fn duty(engine: &Engine, id: CircuitId, level: Level) -> Option<Role> {
    let circuit = engine.circuits.get(id)?;
    let is_dis = circuit.is_dis(engine.system_id, level);
    role_on(engine, circuit).filter(|&role| role == Role::Router || is_dis)
}

pub(super) fn answer(engine: &mut Engine, id: CircuitId, level: Level, entry: LspEntry) {
    match duty(engine, id, level) {
        Some(Role::Router) => engine.list_in_psnp(id, level, entry),
        Some(Role::Controller) => engine.offer(id, level, entry.id),
        None => {}
    }
}

pub(super) fn expect_answer(engine: &mut Engine, id: CircuitId, level: Level, lsp: LspId) {
    let is_expected = match duty(engine, id, level) {
        Some(Role::Router) => true,
        Some(Role::Controller) => await_routers(engine, id, level, lsp).is_some(),
        None => false,
    };
    if is_expected {
        engine.await_acknowledgement(id, level, lsp);
    }
}

/// `None` if there is no router left to wait for.
fn await_routers(engine: &mut Engine, id: CircuitId, level: Level, lsp: LspId) -> Option<()> {
    let receipts = &mut engine.drafts.controller[level].receipts;
    let sequence = engine.databases[level].lsps.get(&lsp)?.sequence();
    let awaited = match receipts.remove(&lsp).filter(|it| it.sequence == sequence) {
        Some(sent) => Awaited {
            repeats: sent.repeats + 1,
            ..sent
        },
        None => {
            let neighbors = engine.circuits.get(id)?.neighbors(level);
            let routers = neighbors.filter(|it| it.priority == Some(0));
            Awaited {
                sequence,
                routers: routers.map(|it| it.system_id).collect(),
                repeats: 0,
            }
        }
    };
    (awaited.repeats < REPEATS && !awaited.routers.is_empty()).then(|| {
        receipts.insert(lsp, awaited);
    })
}

/// A router takes an entry of a CSNP for an answer too.
pub(super) fn take_answers(engine: &mut Engine, id: CircuitId, level: Level, snp: &Snp) {
    let Some(role) = duty(engine, id, level) else {
        return;
    };
    for entry in &snp.entries {
        if engine.compare(level, entry) != Recency::Same {
            continue;
        }
        let receipts = &mut engine.drafts.controller[level].receipts;
        let is_last = receipts
            .get_mut(&entry.id)
            .is_some_and(|it| it.routers.remove(&snp.source) && it.routers.is_empty());
        if is_last || role == Role::Router {
            receipts.remove(&entry.id);
            engine.cancel_lsp(id, level, entry.id);
        }
    }
}
