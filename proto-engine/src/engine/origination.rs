//! The life of own LSPs: generation, refresh, and their sequence numbers (ISO 10589 7.3.4, 7.3.16.1).

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::time::Duration;

use super::update::Recency;
use super::{Engine, Timer, count};
use crate::lsp::ZERO_AGE_LIFETIME;
use crate::origin::{
    Content, Facts, Layout, Omission, node_msd, pseudonode_content, router_content, startup_content,
};
use crate::time::seconds;
use crate::wire::{LspEntry, LspFlags, LspPdu, PduType, TopologyEntry};
use crate::{
    CircuitId, EventKind, Level, Lsp, LspGenerationConfig, LspId, NodeId, Time, TopologyId,
};

/// Seconds by which a neighbour's idea of an LSP's age may differ from the originator's.
const AGE_TOLERANCE: u16 = 60;

#[derive(Debug, PartialEq, Eq)]
struct Fragment {
    flags: LspFlags,
    tlvs: Vec<u8>,
}

/// The own LSPs of one level.
#[derive(Debug, Default)]
pub(super) struct Origination {
    fragments: BTreeMap<LspId, Fragment>,
    layouts: BTreeMap<NodeId, Layout>,
    /// Fragments to issue again even if they are unchanged, each above this sequence number.
    overtake: BTreeMap<LspId, u32>,
    /// Fragments that have run out of sequence numbers.
    suspended: BTreeSet<LspId>,
    last_change: Time,
    gap: Duration,
}

impl Origination {
    pub(super) fn originates(&self, id: LspId) -> bool {
        self.fragments.contains_key(&id) && !self.suspended.contains(&id)
    }

    fn back_off(&mut self, now: Time, delays: &LspGenerationConfig) {
        let was_quiet = now.since(self.last_change) > delays.long_delay.saturating_mul(2);
        let doubled = if was_quiet {
            Duration::ZERO
        } else {
            self.gap.saturating_mul(2)
        };
        self.gap = doubled.max(delays.short_delay).min(delays.long_delay);
        self.last_change = now;
    }
}

impl Engine {
    /// Something that own LSPs report may have changed.
    pub(super) fn content_changed(&mut self, level: Level) {
        if self.runs(level) {
            let (own, delays) = (&self.own[level], &self.config.lsp_generation);
            let gap = own.gap.min(delays.long_delay);
            self.timers.set_by(
                Timer::Generate(level),
                (self.now + delays.initial_delay).max(own.last_change + gap),
            );
        }
    }

    /// Issues every fragment again, ahead of any flooding: neighbours may refuse the stored ones.
    pub(super) fn reissue_all(&mut self, level: Level) {
        let own = &mut self.own[level];
        for &id in own.fragments.keys() {
            own.overtake.entry(id).or_default();
        }
        self.timers.set_by(Timer::Generate(level), self.now);
    }

    /// Builds every own LSP of a level, and issues or purges those fragments that changed.
    pub(super) fn generate(&mut self, level: Level) {
        if self.is_recovering() {
            return;
        }
        self.assign_adjacency_sids();
        self.assign_srv6_sids();
        let fragments = self.build_fragments(level);
        let own = &mut self.own[level];
        let old = mem::replace(&mut own.fragments, fragments);
        let all: BTreeSet<_> = old.keys().chain(own.fragments.keys()).copied().collect();
        let is_changed =
            |id: &LspId| old.get(id) != own.fragments.get(id) || own.overtake.contains_key(id);
        let changed: Vec<_> = all.into_iter().filter(is_changed).collect();
        if !changed.is_empty() {
            own.back_off(self.now, &self.config.lsp_generation);
        }
        for id in changed {
            if self.own[level].fragments.contains_key(&id) {
                self.issue(level, id);
            } else if !self.own[level].suspended.contains(&id) {
                self.timers.cancel(Timer::Refresh(level, id));
                let sequence = self.take_highest_sequence(level, id);
                self.purge(level, id, sequence);
            }
        }
    }

    /// The first generation after a restart. A fragment of the last life that is still right stays
    /// as it is, so that no other router need notice.
    pub(super) fn take_over_own_lsps(&mut self, level: Level) {
        self.assign_adjacency_sids();
        self.assign_srv6_sids();
        let stored = self.databases[level].lsps.clone();
        for (node, content) in self.contents(level) {
            let old = stored.range(node.lsp(0)..=node.lsp(u8::MAX));
            let layout = Layout::recall(&content, old.map(|(_, lsp)| lsp));
            self.own[level].layouts.insert(node, layout);
        }
        self.own[level].fragments = self.build_fragments(level);
        for id in Vec::from_iter(self.own[level].fragments.keys().copied()) {
            match stored.get(&id).and_then(|old| self.refresh_due(level, old)) {
                Some(due) => self.timers.set(Timer::Refresh(level, id), due),
                None => self.issue(level, id),
            }
        }
        let own = stored.range(self.system_id.node().lsp(0)..);
        for (&id, lsp) in own {
            if id.node.system != self.system_id {
                break;
            } else if !lsp.is_purge() && !self.own[level].fragments.contains_key(&id) {
                self.purge(level, id, lsp.sequence());
            }
        }
    }

    /// When an LSP of the last life is to be refreshed, if it is what would be issued now.
    fn refresh_due(&self, level: Level, old: &Lsp) -> Option<Time> {
        let Fragment { flags, tlvs } = self.own[level].fragments.get(&old.id())?;
        let entry = old.pdu().entry();
        let envelope = self.keyring.level_envelope(&self.config, level)?;
        let same = LspPdu::encode(envelope, level, entry, *flags, tlvs);
        let lifetime = self.config.lsp_lifetime;
        let age = seconds(lifetime.checked_sub(old.remaining_lifetime(self.now))?);
        (!old.is_purge() && old.bytes() == same)
            .then(|| self.now + self.config.refresh_interval().saturating_sub(age))
    }

    fn build_fragments(&mut self, level: Level) -> BTreeMap<LspId, Fragment> {
        let (kind, size) = (PduType::Lsp(level), self.config.lsp_size().into());
        // Without a key nothing is issued, and the next key brings another generation.
        let envelope = self.keyring.level_envelope(&self.config, level);
        let room = envelope.map_or(size, |envelope| envelope.room(kind, size));
        let mut layouts = mem::take(&mut self.own[level].layouts);
        let mut fragments = BTreeMap::new();
        for (node, mut content) in self.contents(level) {
            if !node.is_pseudonode() {
                self.set_summaries(level, mem::take(&mut content.summaries));
            }
            if let Some(tlv) = content.needs_parts {
                self.report(level, None, EventKind::MultiPartNeeded { tlv });
            }
            let mut layout = layouts.remove(&node).unwrap_or_default();
            let (packed, omission) = layout.pack(content, room);
            self.own[level].layouts.insert(node, layout);
            if let Some(Omission { tlv, size }) = omission {
                self.report(
                    level,
                    None,
                    EventKind::LspOverflow {
                        lsp: node.lsp(0),
                        tlv,
                        size,
                    },
                );
            }
            for (number, tlvs) in packed {
                let id = node.lsp(number);
                fragments.insert(
                    id,
                    Fragment {
                        flags: self.flags(level, id),
                        tlvs,
                    },
                );
            }
        }
        fragments
    }

    /// What the router has to say for itself, and for each LAN of which it is the DIS.
    fn contents(&self, level: Level) -> Vec<(NodeId, Content)> {
        let circuits: Vec<_> = self
            .circuits
            .iter()
            .filter(|circuit| !circuit.is_down())
            .collect();
        let topologies = self.config.topologies.carrying(self.config.families);
        let topologies: Vec<_> = topologies.map(|id| self.membership(level, id)).collect();
        let fingerprint = self.own_fingerprint();
        let facts = Facts {
            level,
            config: &self.config,
            fingerprint: fingerprint.as_ref(),
            leaked: &self.decision.leaked[level],
            circuits: &circuits,
            areas: self.advertised_areas(level),
            topologies: &topologies,
            flex_algos: &self.decision.flex_algos,
            propagated: &self.decision.propagated[level],
            external: &self.external_prefixes(level),
            overloaded: self.is_overloaded(level),
            sids: &self.segments.prefixes,
            extend_prefix: &|prefix, sub_tlvs| self.add_drafts_to_prefix(level, prefix, sub_tlvs),
            node_msd: node_msd(&self.config, self.circuits.iter()),
            srv6: &self.srv6,
            leaked_sids: &self.leaked_sids(level),
        };
        if self.is_in_startup_mode() {
            return vec![(self.system_id.node(), startup_content(&facts))];
        }
        let pseudonodes = circuits.iter().filter_map(|circuit| {
            let lan = circuit.state.lan_id[level].filter(|lan| lan.system == self.system_id)?;
            let members = circuit.pseudonode_metrics(&self.config, self.system_id, level);
            Some((
                lan,
                pseudonode_content(self.config.metric_style[level], &members),
            ))
        });
        let mut own = router_content(&facts);
        self.add_drafts_to_lsp(level, &mut own);
        [(self.system_id.node(), own)]
            .into_iter()
            .chain(pseudonodes)
            .collect()
    }

    fn flags(&self, level: Level, id: LspId) -> LspFlags {
        if id != self.system_id.node().lsp(0) {
            return self.system_type();
        }
        let standard = self.membership(level, TopologyId::STANDARD);
        self.system_type()
            .with(LspFlags::OVERLOAD, standard.overload)
            .with(LspFlags::ATTACHED, standard.attached)
    }

    /// Whether the router is overloaded and attached in a topology.
    fn membership(&self, level: Level, id: TopologyId) -> TopologyEntry {
        TopologyEntry {
            id,
            overload: self.is_overloaded(level),
            attached: level == Level::L1 && self.decision.topologies.is_attached(id),
        }
    }

    fn take_highest_sequence(&mut self, level: Level, id: LspId) -> u32 {
        let stored = self.databases[level].lsps.get(&id).map(Lsp::sequence);
        stored
            .max(self.own[level].overtake.remove(&id))
            .unwrap_or_default()
    }

    /// Floods a fragment under its next sequence number.
    pub(super) fn issue(&mut self, level: Level, id: LspId) {
        if !self.own[level].originates(id) {
            return;
        }
        let Some(sequence) = self.take_highest_sequence(level, id).checked_add(1) else {
            return self.suspend(level, id);
        };
        let Some(envelope) = self.keyring.level_envelope(&self.config, level) else {
            return self.report(level, None, EventKind::NoSendKey);
        };
        let Fragment { flags, tlvs } = &self.own[level].fragments[&id];
        let entry = LspEntry {
            lifetime: self.config.lsp_lifetime.max(1),
            id,
            sequence,
            checksum: 0,
        };
        let pdu = LspPdu::encode(envelope, level, entry, *flags, tlvs);
        self.install(level, Lsp::new(LspPdu::trusted(&pdu), self.now), None);
        self.set_jittered(Timer::Refresh(level, id), self.config.refresh_interval());
        self.report(level, None, EventKind::LspGenerated { lsp: id, sequence });
    }

    /// Sequence numbers do not wrap. They start again once every copy must have gone.
    fn suspend(&mut self, level: Level, id: LspId) {
        count(&mut self.counters[level].max_sequence);
        self.report(level, None, EventKind::SequenceExhausted { lsp: id });
        self.own[level].suspended.insert(id);
        let wait = seconds(self.config.max_age()) + ZERO_AGE_LIFETIME;
        self.timers.set(Timer::Resume(level, id), self.now + wait);
        self.purge(level, id, u32::MAX);
    }

    pub(super) fn resume(&mut self, level: Level, id: LspId) {
        self.own[level].suspended.remove(&id);
        self.issue(level, id);
    }

    /// If a neighbour's version of a current own fragment would stand in place of the real one,
    /// arranges to overtake it and returns true.
    pub(super) fn defend_own(
        &mut self,
        circuit: CircuitId,
        level: Level,
        theirs: &LspEntry,
        recency: Recency,
    ) -> bool {
        let lsp = theirs.id;
        let is_threat = self.own[level].originates(lsp)
            && match recency {
                Recency::Older => false,
                // An identical copy from an earlier life could expire before the next refresh.
                Recency::Same => self.databases[level].lsps.get(&lsp).is_some_and(|ours| {
                    theirs.lifetime.saturating_add(AGE_TOLERANCE)
                        < ours.remaining_lifetime(self.now)
                }),
                Recency::Unknown | Recency::Newer | Recency::Conflicting => true,
            };
        if !is_threat {
            return false;
        }
        let jitter = self.sequence_jitter();
        let floor = self.own[level].overtake.entry(lsp).or_default();
        if theirs.sequence > *floor {
            *floor = theirs.sequence.saturating_add(jitter);
            if theirs.is_purge() {
                count(&mut self.counters[level].own_lsp_purge);
                self.report(level, Some(circuit), EventKind::OwnLspPurged { lsp });
            } else {
                count(&mut self.counters[level].sequence_number_skipped);
                self.report(level, Some(circuit), EventKind::SequenceSkipped { lsp });
            }
        }
        // Through the back-off, so that two routers with one ID do not race without bound.
        self.content_changed(level);
        true
    }
}
