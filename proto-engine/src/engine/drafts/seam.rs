//! All that the engine asks of a draft, or tells it.

use std::fmt::Debug;

use ipnet::IpNet;

use super::code_point::CodePoint;
use super::{ALL, DraftError, DraftTimer, DraftsConfig, DraftsState};
use crate::engine::receive::{Arrival, Refusal};
use crate::engine::{Circuit, Engine};
use crate::origin::Content;
use crate::wire::{Hello, LspEntry, Snp, SubTlvs, Tlvs, put_tlv};
use crate::{CircuitId, InstanceConfig, Level, LspId};

/// The hooks of one draft, which keeps its state in [`Drafts`](super::Drafts). They are called
/// only while it is on. Where several drafts answer, all must agree to a PDU.
#[allow(unused_variables)]
pub(super) trait Draft: Debug + Sync {
    fn is_on(&self, config: &DraftsConfig) -> bool;

    fn validate(&self, config: &InstanceConfig) -> Result<(), DraftError> {
        Ok(())
    }

    fn code_points(&self, config: &DraftsConfig) -> Vec<CodePoint> {
        Vec::new()
    }

    /// Its name, if it leaves some routers only a part of a level's database.
    fn withholds(&self, level: Level) -> Option<&'static str> {
        None
    }

    /// Whether the router may have more area addresses than its PDUs state as the maximum.
    fn lifts_area_limit(&self) -> bool {
        false
    }

    /// Whether a router of both levels is attached even if it reaches no other area.
    fn is_way_out(&self, config: &InstanceConfig) -> bool {
        false
    }

    /// Whether an LSP may be sent on a circuit, and listed in its CSNPs. A draft that starts to
    /// allow more calls [`Engine::synchronise`].
    fn floods(&self, engine: &Engine, circuit: &Circuit, level: Level, lsp: LspId) -> bool {
        true
    }

    /// Whether to ask for an LSP that an SNP from a circuit shows to be missing or out of date.
    fn requests(&self, engine: &Engine, circuit: &Circuit, level: Level, lsp: LspId) -> bool {
        true
    }

    /// Whether a circuit has CSNPs. A restarting neighbour on a LAN gets its series in any case.
    fn sends_csnps(&self, engine: &Engine, circuit: &Circuit, level: Level) -> bool {
        true
    }

    /// An LSP that needs no answer on a LAN has arrived on one.
    fn lsp_arrived(&self, engine: &mut Engine, id: CircuitId, level: Level, entry: LspEntry) {}

    /// An LSP has been sent on a LAN, where nothing repeats it.
    fn lsp_sent(&self, engine: &mut Engine, id: CircuitId, level: Level, lsp: LspId) {}

    fn snp_arrived(&self, engine: &mut Engine, id: CircuitId, level: Level, snp: &Snp) {}

    /// Whether to send the hello of a LAN's level, or with `None` that of a point-to-point circuit.
    fn sends_hello(&self, engine: &Engine, circuit: &Circuit, level: Option<Level>) -> bool {
        true
    }

    /// Whether to act on a received hello.
    fn hears(&self, engine: &Engine, circuit: &Circuit, hello: &Hello) -> bool {
        true
    }

    /// Whether SPF may start paths with a circuit.
    fn starts_paths(&self, engine: &Engine, circuit: &Circuit) -> bool {
        true
    }

    /// Whether the router is to set its overload bit.
    fn overloads(&self, config: &DraftsConfig) -> bool {
        false
    }

    /// Takes a PDU of a type that the core does not know. `Malformed` passes it on.
    fn receive(&self, engine: &mut Engine, arrival: Arrival<'_>) -> Result<(), Refusal> {
        Err(Refusal::Malformed)
    }

    /// Adds to a hello that is about to be sent.
    fn hello(&self, engine: &Engine, circuit: &Circuit, hello: &mut Hello) {}

    /// Whether an adjacency keeps the TLVs of this type from its latest hello. A change of them
    /// is a change of the adjacency, and is answered with a hello.
    fn keeps(&self, config: &DraftsConfig, code: u8) -> bool {
        false
    }

    /// Adds to the router's own LSP. [`Engine::content_changed`] has it asked again.
    fn originate(&self, engine: &Engine, level: Level, content: &mut Content) {}

    /// Adds to a prefix in the router's own LSP.
    fn prefix(&self, engine: &Engine, level: Level, prefix: IpNet, sub_tlvs: &mut SubTlvs) {}

    /// The instance has new settings. It is also called once when the draft has been turned off.
    fn configured(&self, engine: &mut Engine, old: &InstanceConfig) {}

    /// The adjacencies, settings or status of a circuit have changed. A new neighbour is sent the
    /// database after this.
    fn circuit_changed(&self, engine: &mut Engine, id: CircuitId) {}

    /// An interface is no longer configured, whether or not it exists.
    fn circuit_removed(&self, engine: &mut Engine) {}

    /// The content of an LSP has changed, or it has gone. It is flooded after this.
    fn lsp_changed(&self, engine: &mut Engine, level: Level, lsp: LspId) {}

    /// The decision process has run.
    fn decided(&self, engine: &mut Engine) {}

    fn timer_fired(&self, engine: &mut Engine, timer: DraftTimer) {}

    /// Fills in its part of a snapshot.
    fn publish(&self, engine: &Engine, state: &mut DraftsState) {}
}

impl Engine {
    fn drafts(&self) -> impl Iterator<Item = &'static dyn Draft> {
        self.drafts.active.iter().copied()
    }

    fn tell_drafts(&mut self, hook: impl Fn(&dyn Draft, &mut Self)) {
        for index in 0..self.drafts.active.len() {
            hook(self.drafts.active[index], self);
        }
    }

    fn drafts_agree(&self, id: CircuitId, hook: impl Fn(&dyn Draft, &Circuit) -> bool) -> bool {
        self.drafts()
            .all(|draft| self.circuits.get(id).is_some_and(|it| hook(draft, it)))
    }

    /// For the moment at which the settings are replaced.
    pub(in crate::engine) fn select_drafts(&mut self) {
        let all = ALL.iter().copied();
        self.drafts.active = all.filter(|it| it.is_on(&self.config.drafts)).collect();
    }

    /// For when all else has followed the new settings.
    pub(in crate::engine) fn drafts_configured(&mut self, old: &InstanceConfig) {
        for draft in ALL {
            if draft.is_on(&old.drafts) || draft.is_on(&self.config.drafts) {
                draft.configured(self, old);
            }
        }
    }

    pub(in crate::engine) fn may_flood(&self, id: CircuitId, level: Level, lsp: LspId) -> bool {
        self.drafts_agree(id, |draft, it| draft.floods(self, it, level, lsp))
    }

    pub(in crate::engine) fn may_request(&self, id: CircuitId, level: Level, lsp: LspId) -> bool {
        self.drafts_agree(id, |draft, it| draft.requests(self, it, level, lsp))
    }

    pub(in crate::engine) fn may_send_csnps(&self, id: CircuitId, level: Level) -> bool {
        self.drafts_agree(id, |draft, it| draft.sends_csnps(self, it, level))
    }

    pub(in crate::engine) fn drafts_allow_hello(
        &self,
        id: CircuitId,
        level: Option<Level>,
    ) -> bool {
        self.drafts_agree(id, |draft, it| draft.sends_hello(self, it, level))
    }

    pub(in crate::engine) fn may_hear(&self, id: CircuitId, hello: &Hello) -> bool {
        self.drafts_agree(id, |draft, it| draft.hears(self, it, hello))
    }

    pub(in crate::engine) fn drafts_make_way_out(&self) -> bool {
        self.drafts().any(|draft| draft.is_way_out(&self.config))
    }

    pub(in crate::engine) fn drafts_follow_arrival(
        &mut self,
        id: CircuitId,
        level: Level,
        entry: LspEntry,
    ) {
        self.tell_drafts(|draft, engine| draft.lsp_arrived(engine, id, level, entry));
    }

    pub(in crate::engine) fn drafts_follow_sending(
        &mut self,
        id: CircuitId,
        level: Level,
        lsp: LspId,
    ) {
        self.tell_drafts(|draft, engine| draft.lsp_sent(engine, id, level, lsp));
    }

    pub(in crate::engine) fn drafts_follow_snp(&mut self, id: CircuitId, level: Level, snp: &Snp) {
        self.tell_drafts(|draft, engine| draft.snp_arrived(engine, id, level, snp));
    }

    pub(in crate::engine) fn add_drafts_to_prefix(
        &self,
        level: Level,
        prefix: IpNet,
        sub_tlvs: &mut SubTlvs,
    ) {
        self.drafts()
            .for_each(|draft| draft.prefix(self, level, prefix, sub_tlvs));
    }

    pub(in crate::engine) fn may_start_paths(&self, id: CircuitId) -> bool {
        self.drafts_agree(id, |draft, it| draft.starts_paths(self, it))
    }

    pub(in crate::engine) fn drafts_overload(&self) -> bool {
        self.drafts().any(|it| it.overloads(&self.config.drafts))
    }

    pub(in crate::engine) fn offer_to_drafts(
        &mut self,
        arrival: Arrival<'_>,
    ) -> Result<(), Refusal> {
        for draft in self.drafts.active.clone() {
            match draft.receive(self, arrival) {
                Err(Refusal::Malformed) => {}
                taken => return taken,
            }
        }
        Err(Refusal::Malformed)
    }

    pub(in crate::engine) fn add_drafts_to_hello(&self, id: CircuitId, hello: &mut Hello) {
        for draft in self.drafts() {
            if let Some(circuit) = self.circuits.get(id) {
                draft.hello(self, circuit, hello);
            }
        }
    }

    /// Those TLVs of a received hello that a draft reads.
    pub(in crate::engine) fn draft_tlvs(&self, tlvs: Tlvs<'_>) -> Vec<u8> {
        let mut kept = Vec::new();
        if !self.drafts.active.is_empty() {
            let is_read = |code| self.drafts().any(|it| it.keeps(&self.config.drafts, code));
            for tlv in tlvs.filter(|it| is_read(it.code)) {
                put_tlv(&mut kept, tlv.code, tlv.value);
            }
        }
        kept
    }

    pub(in crate::engine) fn add_drafts_to_lsp(&self, level: Level, content: &mut Content) {
        self.drafts()
            .for_each(|draft| draft.originate(self, level, content));
    }

    pub(in crate::engine) fn drafts_follow_circuit(&mut self, id: CircuitId) {
        self.tell_drafts(|draft, engine| draft.circuit_changed(engine, id));
    }

    pub(in crate::engine) fn drafts_follow_removal(&mut self) {
        self.tell_drafts(|draft, engine| draft.circuit_removed(engine));
    }

    pub(in crate::engine) fn drafts_follow_lsp(&mut self, level: Level, lsp: LspId) {
        self.tell_drafts(|draft, engine| draft.lsp_changed(engine, level, lsp));
    }

    pub(in crate::engine) fn drafts_follow_decision(&mut self) {
        self.tell_drafts(|draft, engine| draft.decided(engine));
    }

    pub(in crate::engine) fn fire_draft_timer(&mut self, timer: DraftTimer) {
        self.tell_drafts(|draft, engine| draft.timer_fired(engine, timer));
    }

    pub(in crate::engine) fn publish_drafts(&self) -> DraftsState {
        let mut state = DraftsState::default();
        for draft in self.drafts() {
            draft.publish(self, &mut state);
            for level in Level::ALL {
                if draft.withholds(level).is_some() {
                    state.partial[level] = Some(self.config.topologies.ids());
                }
            }
        }
        state
    }
}
