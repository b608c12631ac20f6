//! Auto-configuration (RFC 8196), of the instance and in an LSP.

use osiris_engine::wire::RouterFingerprint;
use osiris_engine::{Fingerprint, Snapshot};

use crate::isis::values::Hex;
use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, snapshot: &Snapshot) {
    if let Some(state) = snapshot.auto() {
        write_fingerprint(out, &state.identity.fingerprint, state.is_starting);
    }
}

pub fn write_tlv(out: &mut Writer<'_>, tlv: &RouterFingerprint) {
    out.container("router-fingerprint", |out| {
        write_fingerprint(out, &tlv.fingerprint, tlv.is_starting);
        out.leaf("auto-configured", tlv.is_auto_configured);
    });
}

fn write_fingerprint(out: &mut Writer<'_>, fingerprint: &Fingerprint, is_starting: bool) {
    out.leaf("fingerprint", Hex(fingerprint.octets()));
    out.leaf("startup-mode", is_starting);
}
