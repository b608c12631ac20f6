//! What every PDU gets when it is built: the common header, its length and authentication.

use super::{InstanceTag, PduType, Scope, code, put_tlv};
use crate::Key;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Envelope<'a> {
    pub(crate) max_areas: u8,
    pub(crate) key: Option<&'a Key>,
    /// `None` in the standard instance, but for some of its hellos.
    pub(crate) instance: Option<InstanceTag>,
    /// The topologies that a hello names beside that of `instance`.
    pub(crate) further_topologies: &'a [u16],
    pub(crate) scope: Option<Scope>,
}

impl Envelope<'_> {
    /// The octets left for other TLVs in a PDU of `size` octets.
    pub(crate) fn room(&self, kind: PduType, size: usize) -> usize {
        let authentication = self.key.map_or(0, |key| 2 + key.value_length());
        let instance = self.instance_value().map_or(0, |value| 2 + value.len());
        size.saturating_sub(kind.header_length() + instance + authentication)
    }

    fn instance_value(&self) -> Option<Vec<u8>> {
        Some(self.instance?.encode(self.further_topologies))
    }

    /// The whole PDU. `fields` is the header after its common part, with any value as the length.
    pub(super) fn seal(&self, kind: PduType, fields: &[u8], tlvs: &[u8]) -> Vec<u8> {
        let mut header = kind.common_header(self.max_areas);
        if let Some(scope) = self.scope {
            scope.mark(kind, &mut header);
        }
        let mut pdu = [&header, fields].concat();
        if let Some(value) = self.instance_value() {
            put_tlv(&mut pdu, code::INSTANCE, &value);
        }
        let proof = self.key.map(|key| {
            pdu.extend([code::AUTHENTICATION, key.value_length() as u8]);
            pdu.extend(key.head());
            let field = pdu.len()..pdu.len() + key.proof_length();
            pdu.resize(field.end, 0);
            (key, field)
        });
        pdu.extend(tlvs);
        let length = pdu.len() as u16;
        pdu[kind.length_field()].copy_from_slice(&length.to_be_bytes());
        if let Some((key, field)) = proof {
            let proof = key.proof(kind, &pdu, field.clone());
            pdu[field].copy_from_slice(&proof);
        }
        pdu
    }
}
