//! The authentication TLV: clear text (ISO 10589) and HMAC-MD5 (RFC 5304).

use std::ops::Range;

use hmac::{Hmac, KeyInit, Mac};
use md5::Md5;
use subtle::ConstantTimeEq;

use super::lsp::LIFETIME;
use super::{LSP_CHECKSUM, LspPdu, MAX_TLV_VALUE, Pdu, PduType, Tlv, TlvError, code};
use crate::{CryptoAlgorithm, Key, PduFault};

impl Key {
    /// The first octet of the TLV.
    pub(super) fn kind(&self) -> u8 {
        match self.algorithm {
            CryptoAlgorithm::ClearText => 1,
            CryptoAlgorithm::HmacMd5 => 54,
        }
    }

    /// The number of octets after the first.
    pub(super) fn proof_length(&self) -> usize {
        match self.algorithm {
            CryptoAlgorithm::ClearText => self.secret.len().min(MAX_TLV_VALUE - 1),
            CryptoAlgorithm::HmacMd5 => 16,
        }
    }

    /// What belongs at `field` of `pdu`, whatever is there now.
    pub(super) fn proof(&self, kind: PduType, pdu: &[u8], field: Range<usize>) -> Vec<u8> {
        match self.algorithm {
            CryptoAlgorithm::ClearText => self.secret[..self.proof_length()].to_vec(),
            CryptoAlgorithm::HmacMd5 => {
                let mut text = pdu.to_vec();
                text[field].fill(0);
                if matches!(kind, PduType::Lsp(_)) {
                    text[LIFETIME].fill(0);
                    text[LSP_CHECKSUM].fill(0);
                }
                let mac = Hmac::<Md5>::new_from_slice(&self.secret)
                    .expect("HMAC takes a key of any length");
                mac.chain_update(text).finalize().into_bytes().to_vec()
            }
        }
    }
}

/// Checks a PDU against `key`. Without a key, every PDU passes.
pub(crate) fn authenticate(pdu: Pdu<'_>, key: Option<&Key>) -> Result<(), PduFault> {
    let Some(key) = key else { return Ok(()) };
    let mut tlvs = pdu.tlvs();
    let offered = tlvs
        .find(|raw| raw.code == code::AUTHENTICATION && raw.value.first() == Some(&key.kind()))
        .map(|raw| &raw.value[1..])
        .ok_or(PduFault::AuthenticationTypeFailure)?;
    let end = pdu.bytes.len() - tlvs.as_bytes().len();
    let expected = key.proof(pdu.kind, pdu.bytes, end - offered.len()..end);
    if bool::from(expected.ct_eq(offered)) && !is_forged_purge(pdu) {
        Ok(())
    } else {
        Err(PduFault::AuthenticationFailure)
    }
}

/// Anyone can zero the lifetime of a signed LSP, but not remove its content (RFC 6233 section 3).
fn is_forged_purge(pdu: Pdu<'_>) -> bool {
    if !matches!(pdu.kind, PduType::Lsp(_)) || !LspPdu::trusted(pdu.bytes).entry().is_purge() {
        return false;
    }
    let names_originator = pdu.tlvs().any(|raw| raw.code == code::PURGE_ORIGINATOR);
    pdu.tlvs().any(|raw| match raw.code {
        code::AUTHENTICATION | code::PURGE_ORIGINATOR | code::HOSTNAME => false,
        _ => !(names_originator && matches!(Tlv::decode(raw), Err(TlvError::Unknown))),
    })
}
