//! The authentication TLV: clear text (ISO 10589), HMAC-MD5 (RFC 5304) and HMAC-SHA (RFC 5310).

use std::ops::Range;

use hmac::digest::Digest;
use hmac::{EagerHash, Hmac, KeyInit, Mac};
use md5::Md5;
use sha1::Sha1;
use sha2::{Sha256, Sha384, Sha512};
use subtle::ConstantTimeEq;

use super::lsp::LIFETIME;
use super::{LSP_CHECKSUM, LspPdu, MAX_TLV_VALUE, Pdu, PduType, code};
use crate::CryptoAlgorithm::{ClearText, HmacMd5, HmacSha1, HmacSha256, HmacSha384, HmacSha512};
use crate::{Key, PduFault};

/// The type of authentication that RFC 5310 defines.
const CRYPTO_AUTH: u8 = 3;
/// Repeated, it stands for the digest while that is computed (RFC 5310 section 3.3).
const APAD: [u8; 4] = [0x87, 0x8f, 0xe1, 0xf3];

impl Key {
    /// The first octet of the TLV.
    fn kind(&self) -> u8 {
        match self.algorithm {
            ClearText => 1,
            HmacMd5 => 54,
            HmacSha1 | HmacSha256 | HmacSha384 | HmacSha512 => CRYPTO_AUTH,
        }
    }

    /// What precedes the proof in the TLV's value: the type, and for HMAC-SHA the key ID.
    pub(super) fn head(&self) -> impl ExactSizeIterator<Item = u8> + use<> {
        let ([high, low], kind) = (self.id.to_be_bytes(), self.kind());
        let length = if kind == CRYPTO_AUTH { 3 } else { 1 };
        [kind, high, low].into_iter().take(length)
    }

    /// The length of the TLV's value.
    pub(super) fn value_length(&self) -> usize {
        self.head().len() + self.proof_length()
    }

    pub(super) fn proof_length(&self) -> usize {
        match self.algorithm {
            ClearText => self.secret.len().min(MAX_TLV_VALUE - 1),
            HmacMd5 => 16,
            HmacSha1 => 20,
            HmacSha256 => 32,
            HmacSha384 => 48,
            HmacSha512 => 64,
        }
    }

    /// What belongs at `field` of `pdu`, whatever is there now.
    pub(super) fn proof(&self, kind: PduType, pdu: &[u8], field: Range<usize>) -> Vec<u8> {
        let text = |filler: &[u8]| {
            let mut text = pdu.to_vec();
            for (place, octet) in text[field].iter_mut().zip(filler.iter().cycle()) {
                *place = *octet;
            }
            if matches!(kind, PduType::Lsp(_)) {
                text[LIFETIME].fill(0);
                text[LSP_CHECKSUM].fill(0);
            }
            text
        };
        match self.algorithm {
            ClearText => self.secret[..self.proof_length()].to_vec(),
            HmacMd5 => hmac::<Md5>(&self.secret, &text(&[0])),
            HmacSha1 => hmac_sha::<Sha1>(&self.secret, &text(&APAD)),
            HmacSha256 => hmac_sha::<Sha256>(&self.secret, &text(&APAD)),
            HmacSha384 => hmac_sha::<Sha384>(&self.secret, &text(&APAD)),
            HmacSha512 => hmac_sha::<Sha512>(&self.secret, &text(&APAD)),
        }
    }

    /// Whether the first TLV of this key's type proves it, if the PDU has such a TLV.
    fn verdict(&self, pdu: Pdu<'_>) -> Option<bool> {
        let mut tlvs = pdu.tlvs();
        let value = tlvs
            .find(|raw| {
                raw.code == code::AUTHENTICATION && raw.value.first() == Some(&self.kind())
            })?
            .value;
        if value.len() != self.value_length() || !self.head().zip(value).all(|(a, &b)| a == b) {
            return Some(false);
        }
        let end = pdu.bytes.len() - tlvs.as_bytes().len();
        let field = end - self.proof_length()..end;
        let expected = self.proof(pdu.kind, pdu.bytes, field.clone());
        Some(expected.ct_eq(&pdu.bytes[field]).into())
    }
}

fn hmac<H: EagerHash>(secret: &[u8], text: &[u8]) -> Vec<u8> {
    let mac = Hmac::<H>::new_from_slice(secret).expect("HMAC takes a key of any length");
    mac.chain_update(text).finalize().into_bytes().to_vec()
}

/// A key is hashed if it is longer than a digest, where plain HMAC allows a whole block (RFC 5310
/// section 3.3).
fn hmac_sha<H: EagerHash>(secret: &[u8], text: &[u8]) -> Vec<u8> {
    if secret.len() > <H as Digest>::output_size() {
        hmac::<H>(&H::digest(secret), text)
    } else {
        hmac::<H>(secret, text)
    }
}

/// Checks that a PDU proves one of `keys`.
pub(crate) fn authenticate(pdu: Pdu<'_>, keys: &[Key]) -> Result<(), PduFault> {
    let mut verdicts = keys.iter().filter_map(|key| key.verdict(pdu)).peekable();
    if verdicts.peek().is_none() && !keys.is_empty() {
        Err(PduFault::AuthenticationTypeFailure)
    } else if verdicts.any(|is_proven| is_proven) && !is_forged_purge(pdu) {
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
    let is_allowed = |it| code::is_for_purges(it) || (names_originator && code::is_unassigned(it));
    !pdu.tlvs().all(|raw| is_allowed(raw.code))
}
