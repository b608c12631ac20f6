//! Sequence number PDUs (ISO 10589 9.10 to 9.13).

use std::ops::RangeInclusive;

use super::reader::Reader;
use super::{Envelope, LspEntry, MAX_TLV_VALUE, Pdu, PduType, code, put_entries};
use crate::{Level, LspId, SystemId};

const ENTRY_LENGTH: usize = 16;
const ENTRIES_PER_TLV: usize = MAX_TLV_VALUE / ENTRY_LENGTH;

#[derive(Clone, Debug)]
pub(crate) struct Snp {
    pub(crate) source: SystemId,
    /// The IDs that a CSNP describes completely. A PSNP has none.
    pub(crate) range: Option<RangeInclusive<LspId>>,
    pub(crate) entries: Vec<LspEntry>,
}

impl Snp {
    /// `None` if the PDU is malformed.
    pub(crate) fn parse(pdu: Pdu<'_>) -> Option<Self> {
        let mut fields = pdu.fields();
        let (_length, source) = (fields.u16()?, fields.node_id()?.system);
        let mut bound = || fields.array().map(LspId::from_octets);
        let range = bound().zip(bound()).map(|(first, last)| first..=last);
        let mut entries = Vec::new();
        for value in pdu.tlvs().values_of(code::LSP_ENTRIES) {
            entries.extend(Reader(value).entries(LspEntry::read)?);
        }
        let is_sound =
            pdu.tlvs().is_complete() && !range.as_ref().is_some_and(RangeInclusive::is_empty);
        is_sound.then_some(Self {
            source,
            range,
            entries,
        })
    }

    /// How many entries fit a PDU of `size` octets; at least one.
    pub(crate) fn capacity(envelope: Envelope<'_>, kind: PduType, size: usize) -> usize {
        let full_tlv = 2 + ENTRIES_PER_TLV * ENTRY_LENGTH;
        let room = envelope.room(kind, size);
        let in_last_tlv = (room % full_tlv).saturating_sub(2) / ENTRY_LENGTH;
        (room / full_tlv * ENTRIES_PER_TLV + in_last_tlv).max(1)
    }

    pub(crate) fn encode(&self, envelope: Envelope<'_>, level: Level) -> Vec<u8> {
        let mut fields = [&[0, 0], &self.source.node().octets()[..]].concat();
        let mut kind = PduType::Psnp(level);
        if let Some(range) = &self.range {
            fields.extend(range.start().octets());
            fields.extend(range.end().octets());
            kind = PduType::Csnp(level);
        }
        let mut tlvs = Vec::new();
        put_entries(
            &mut tlvs,
            code::LSP_ENTRIES,
            self.entries.iter().map(LspEntry::octets),
        );
        envelope.seal(kind, &fields, &tlvs)
    }
}
