//! The update process of one circuit scope, between the two ends of a point-to-point link
//! (RFC 7356 sections 4.2 and 8).

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::mem;
use std::time::Duration;

use crate::wire::{Envelope, LspEntry, LspFlags, LspPdu, PduType, Snp, Tlvs};
use crate::{Level, Lsp, LspId, SystemId, Time};

/// What a session needs of its engine in order to send.
pub(super) struct Terms<'a> {
    pub(super) now: Time,
    pub(super) level: Level,
    pub(super) envelope: Envelope<'a>,
    pub(super) flags: LspFlags,
    pub(super) pdu_size: usize,
    pub(super) lifetime: u16,
    pub(super) refresh: Duration,
    pub(super) retransmit: Duration,
    pub(super) csnp_interval: Duration,
}

/// It lasts as long as the adjacency.
#[derive(Debug, Default)]
pub(in crate::engine::drafts) struct Session {
    own: SystemId,
    pub(super) neighbor: SystemId,
    lsps: BTreeMap<LspId, Lsp>,
    /// The TLVs of each own LSP. Until they are known, those of an earlier life are left alone.
    content: Option<Vec<Vec<u8>>>,
    /// Own LSPs to replace, each above this sequence number.
    overtake: BTreeMap<LspId, u32>,
    /// The SRM flags, with when each LSP is to be sent.
    unacknowledged: BTreeMap<LspId, Time>,
    /// The SSN flags.
    psnp_entries: BTreeMap<LspId, LspEntry>,
    next_csnp: Time,
    /// The neighbour has answered that it does not support the scope.
    pub(super) is_refused: bool,
}

impl Session {
    pub(super) fn new(own: SystemId, neighbor: SystemId) -> Self {
        Self {
            own,
            neighbor,
            ..Self::default()
        }
    }

    /// Those of both ends, with purges.
    pub(in crate::engine::drafts) fn lsps(&self) -> impl Iterator<Item = &Lsp> {
        self.lsps.values()
    }

    /// The TLVs of each of the neighbour's LSPs.
    pub(in crate::engine::drafts) fn heard(&self) -> impl Iterator<Item = Tlvs<'_>> {
        let is_theirs = |it: &&Lsp| it.id().node.system == self.neighbor && !it.is_purge();
        self.lsps().filter(is_theirs).map(Lsp::tlvs)
    }

    /// Tells whether it differs from before.
    pub(super) fn set_content(&mut self, content: Vec<Vec<u8>>) -> bool {
        let old = self.content.replace(content);
        old != self.content
    }

    /// Tells whether the neighbour has said something new.
    pub(super) fn receive_lsp(&mut self, pdu: LspPdu<'_>, now: Time) -> bool {
        let entry = pdu.entry();
        let order = self.compare(&entry, now);
        if order != Ordering::Less {
            self.psnp_entries.insert(entry.id, entry);
        }
        if order != Ordering::Greater {
            return false;
        }
        let lsp = Lsp::new(pdu, now);
        let old = self.lsps.insert(entry.id, lsp.clone());
        old.is_none_or(|old| !old.says_the_same_as(lsp.pdu()))
    }

    pub(super) fn receive_snp(&mut self, snp: &Snp, now: Time) {
        let range = snp.range.iter().flat_map(|it| self.lsps.range(it.clone()));
        for (&id, lsp) in range {
            if !lsp.is_purge() && !snp.entries.iter().any(|it| it.id == id) {
                self.unacknowledged.entry(id).or_insert(now);
            }
        }
        for entry in &snp.entries {
            if self.compare(entry, now) == Ordering::Greater {
                let request = LspEntry {
                    sequence: 0,
                    checksum: 0,
                    ..*entry
                };
                self.psnp_entries.insert(entry.id, request);
            }
        }
    }

    /// Follows what the neighbour holds. `Greater` is a version to take from it, `Less` one that
    /// it will be corrected on, and `Equal` one that needs nothing more.
    fn compare(&mut self, theirs: &LspEntry, now: Time) -> Ordering {
        let id = theirs.id;
        let order = match self.lsps.get(&id).map(|it| it.pdu().entry()) {
            // Each end has 256 LSPs at most, which bounds what a neighbour can make this one hold.
            None if ![self.own.node(), self.neighbor.node()].contains(&id.node) => Ordering::Equal,
            None if theirs.is_purge() || theirs.sequence == 0 => Ordering::Equal,
            None => Ordering::Greater,
            Some(ours) => {
                let differs = !ours.is_purge() && ours.checksum != theirs.checksum;
                let content = differs.cmp(&false);
                theirs.recency().cmp(&ours.recency()).then(content)
            }
        };
        if order == Ordering::Less {
            self.unacknowledged.entry(id).or_insert(now);
        } else {
            self.unacknowledged.remove(&id);
        }
        if order == Ordering::Greater && id.node.system == self.own {
            let floor = self.overtake.entry(id).or_default();
            *floor = theirs.sequence.max(*floor);
            return Ordering::Equal;
        }
        order
    }

    /// Drops the LSPs that have expired, and tells whether any still said something.
    pub(super) fn age(&mut self, now: Time) -> bool {
        let expired = self.lsps.extract_if(.., |_, lsp| lsp.deadline() <= now);
        expired.filter(|(_, lsp)| !lsp.is_purge()).count() > 0
    }

    /// For when nothing can be sent. The answers would pile up, for whatever IDs a neighbour names.
    pub(super) fn forget_answers(&mut self) {
        self.psnp_entries.clear();
    }

    /// The PDUs that are due, and when to ask again.
    pub(super) fn poll(&mut self, terms: &Terms<'_>) -> (Vec<(PduType, Vec<u8>)>, Time) {
        let Terms { now, level, .. } = *terms;
        self.originate(terms);
        let mut pdus = Vec::new();
        self.unacknowledged
            .retain(|id, _| self.lsps.contains_key(id));
        for (id, due) in self.unacknowledged.iter_mut().filter(|(_, it)| **it <= now) {
            let lsp = &self.lsps[id];
            let copy = lsp.pdu().with_lifetime(lsp.remaining_lifetime(now));
            pdus.push((PduType::Lsp(level), copy));
            *due = now + terms.retransmit;
        }
        self.put_snps(terms, &mut pdus);
        let own = self.lsps().filter(|it| it.id().node.system == self.own);
        let refreshes = own.map(|it| it.stored() + terms.refresh);
        let deadlines = (refreshes.filter(|&due| due > now))
            .chain(self.lsps().map(Lsp::deadline))
            .chain(self.unacknowledged.values().copied());
        (pdus, deadlines.fold(self.next_csnp, Time::min))
    }

    /// Issues each own LSP whose content, key or age asks for it, and purges those left over.
    fn originate(&mut self, terms: &Terms<'_>) {
        let Some(content) = &self.content else {
            return;
        };
        let encode =
            |entry, tlvs| LspPdu::encode(terms.envelope, terms.level, entry, terms.flags, tlvs);
        for number in 0..=u8::MAX {
            let id = self.own.node().lsp(number);
            let (stored, floor) = (self.lsps.get(&id), self.overtake.remove(&id));
            let highest = stored.map(Lsp::sequence).max(floor).unwrap_or(0);
            let live = stored.filter(|it| !it.is_purge());
            let is_current = |tlvs| {
                live.is_some_and(|it| {
                    terms.now < it.stored() + terms.refresh
                        && it.bytes() == encode(it.pdu().entry(), tlvs)
                })
            };
            // After the last sequence number, the LSP stays purged until the purge is forgotten.
            let next = content.get(usize::from(number)).zip(highest.checked_add(1));
            let (lifetime, sequence, tlvs) = match next {
                Some((tlvs, _)) if floor.is_none() && is_current(&tlvs[..]) => continue,
                Some((tlvs, sequence)) => (terms.lifetime, sequence, &tlvs[..]),
                None if floor.is_none() && live.is_none() => continue,
                None => (0, highest, &[][..]),
            };
            let entry = LspEntry {
                lifetime,
                id,
                sequence,
                checksum: 0,
            };
            let lsp = Lsp::new(LspPdu::trusted(&encode(entry, tlvs)), terms.now);
            self.lsps.insert(id, lsp);
            self.unacknowledged.insert(id, terms.now);
        }
    }

    /// CSNPs are repeated, since a neighbour may restart without losing the adjacency.
    fn put_snps(&mut self, terms: &Terms<'_>, pdus: &mut Vec<(PduType, Vec<u8>)>) {
        let (psnp, csnp) = (PduType::Psnp(terms.level), PduType::Csnp(terms.level));
        let capacity = Snp::capacity(terms.envelope, csnp, terms.pdu_size);
        let source = self.own;
        let mut put = |kind, range, entries: &[LspEntry]| {
            let snp = Snp {
                source,
                range,
                entries: entries.to_vec(),
            };
            pdus.push((kind, snp.encode(terms.envelope, terms.level)));
        };
        let listed = Vec::from_iter(mem::take(&mut self.psnp_entries).into_values());
        for entries in listed.chunks(capacity) {
            put(psnp, None, entries);
        }
        if self.next_csnp > terms.now {
            return;
        }
        self.next_csnp = terms.now + terms.csnp_interval;
        let all: Vec<_> = self.lsps().map(|it| it.entry(terms.now)).collect();
        let (mut first, mut rest) = (LspId::FIRST, &all[..]);
        while rest.len() > capacity {
            let (entries, after) = rest.split_at(capacity);
            let last = entries[capacity - 1].id;
            put(csnp, Some(first..=last), entries);
            (first, rest) = (last.successor().unwrap_or(last), after);
        }
        put(csnp, Some(first..=LspId::LAST), rest);
    }
}
