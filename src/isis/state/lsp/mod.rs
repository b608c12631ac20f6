//! One LSP as an entry of `database`. It needs a snapshot, and no engine.
//!
//! Whatever a peer sends, the result is valid: of a TLV that may appear once the first counts, and
//! one that is malformed or has no node in the model goes in `unknown-tlvs`. An object in
//! several parts is shown whole, in the LSP that holds its first part.

mod application;
mod definition;
mod inter_as;
mod link;
mod neighbor;
mod prefix;
mod router;
mod segments;
pub mod srv6;
#[cfg(test)]
mod tests;

use osiris_engine::wire::{
    Joined, LspFlags, MultiPart, RawTlv, Tlv, TlvError, code, without_secrets,
};
use osiris_engine::{Lsp, Snapshot, Time};

use self::segments::Bindings;
use super::drafts;
use crate::isis::dialect::Dialect;
use crate::isis::values::Hex;
use crate::tree::Writer;

/// What each decoded TLV of the given form holds, in order.
macro_rules! each {
    ($tlvs:expr, $form:pat $(if $guard:expr)? => $value:expr) => {
        $tlvs.iter().filter_map(|tlv| match tlv {
            $form $(if $guard)? => Some($value),
            _ => None,
        })
    };
}
use each;

const FLAGS: [(LspFlags, &str); 8] = [
    (LspFlags::PARTITION_REPAIR, "ietf-isis:lsp-partitioned-flag"),
    (
        LspFlags::ATTACHED_ERROR,
        "ietf-isis:lsp-attached-error-metric-flag",
    ),
    (
        LspFlags::ATTACHED_EXPENSE,
        "ietf-isis:lsp-attached-expense-metric-flag",
    ),
    (
        LspFlags::ATTACHED_DELAY,
        "ietf-isis:lsp-attached-delay-metric-flag",
    ),
    (
        LspFlags::ATTACHED,
        "ietf-isis:lsp-attached-default-metric-flag",
    ),
    (LspFlags::OVERLOAD, "ietf-isis:lsp-overload-flag"),
    (LspFlags::LEVEL_2, "ietf-isis:lsp-l2-system-flag"),
    (LspFlags::LEVEL_1, "ietf-isis:lsp-l1-system-flag"),
];

/// Writes all children of an `lsp` entry but its key. `node` is read from all its node's LSPs.
pub fn write(
    out: &mut Writer<'_>,
    snapshot: &Snapshot,
    lsp: &Lsp,
    node: &Joined<'_>,
    now: Time,
    dialect: Dialect,
) {
    let (mut tlvs, mut unknown) = (Vec::new(), Vec::new());
    let mut bindings = Bindings::default();
    let mut is_well_formed = lsp.tlvs().is_complete();
    for raw in lsp.tlvs() {
        match Tlv::decode(raw) {
            Err(TlvError::Unknown) if !lsp.is_purge() && snapshot.drafts_read_tlv(raw) => {}
            Ok(Tlv::PurgeOriginator { .. } | Tlv::LspBufferSize(_) | Tlv::Ipv6Srlg(_))
            | Err(TlvError::Unknown) => unknown.push(raw),
            // It counts only in the first LSP of a router (RFC 8196 section 3.3).
            Ok(Tlv::Fingerprint(_)) if lsp.id() != lsp.id().node.system.node().lsp(0) => {
                unknown.push(raw)
            }
            Ok(Tlv::Binding(binding)) => {
                if !bindings.add(binding, dialect) {
                    unknown.push(raw);
                }
            }
            Ok(tlv) => tlvs.push(tlv),
            Err(TlvError::Malformed) => {
                is_well_formed = false;
                unknown.push(raw);
            }
        }
    }
    out.leaf("decoded-completed", is_well_formed);
    write_raw_data(out, lsp);
    write_header(out, lsp, now);
    router::write(out, &tlvs, dialect);
    write_unknown(out, &unknown);
    neighbor::write_srlgs(out, starting_in(lsp, &node.srlgs));
    application::write_srlgs(out, starting_in(lsp, &node.application_srlgs));
    neighbor::write(out, &tlvs, starting_in(lsp, &node.links), dialect);
    inter_as::write(out, starting_in(lsp, &node.inter_as));
    prefix::write(
        out,
        snapshot,
        &tlvs,
        starting_in(lsp, &node.prefixes),
        dialect,
    );
    bindings.write(out, dialect);
    srv6::write_locators(out, &tlvs);
    drafts::write_lsp(out, snapshot, lsp);
}

/// Those of its node's objects whose first part an LSP holds.
fn starting_in<'a, T>(lsp: &Lsp, objects: &'a [MultiPart<T>]) -> &'a [MultiPart<T>] {
    let fragment = lsp.id().fragment;
    let rest = &objects[objects.partition_point(|it| it.fragment < fragment)..];
    &rest[..rest.partition_point(|it| it.fragment == fragment)]
}

pub fn write_raw_data(out: &mut Writer<'_>, lsp: &Lsp) {
    let mut tlvs = lsp.tlvs();
    // A TLV that overruns the PDU can hold a password too.
    if tlvs.any(|tlv| tlv.code == code::AUTHENTICATION) || !tlvs.as_bytes().is_empty() {
        out.leaf("raw-data", Hex(&without_secrets(lsp.bytes())));
    } else {
        out.leaf("raw-data", Hex(lsp.bytes()));
    }
}

fn write_header(out: &mut Writer<'_>, lsp: &Lsp, now: Time) {
    out.leaf("checksum", lsp.checksum());
    out.leaf("remaining-lifetime", lsp.remaining_lifetime(now));
    out.leaf("received-remaining-lifetime", lsp.received_lifetime());
    out.leaf("sequence", lsp.sequence());
    let flags = FLAGS.map(|(flag, identity)| (lsp.flags().contains(flag), identity));
    out.container("attributes", |out| write_flags(out, "lsp-flags", &flags));
}

/// A leaf-list of the identities whose flags are set.
fn write_flags(out: &mut Writer<'_>, name: &str, flags: &[(bool, &str)]) {
    out.leaf_list(
        name,
        flags
            .iter()
            .filter_map(|&(is_set, identity)| is_set.then_some(identity)),
    );
}

fn write_unknown(out: &mut Writer<'_>, tlvs: &[RawTlv<'_>]) {
    write_list(
        out,
        ["unknown-tlvs", "unknown-tlv"],
        tlvs.iter(),
        |out, tlv| {
            out.leaf("type", tlv.code);
            out.leaf("length", tlv.value.len());
            out.leaf("value", Hex(tlv.value));
        },
    );
}

/// A container around a list without keys. It costs next to nothing if there are no entries.
fn write_list<T>(
    out: &mut Writer<'_>,
    [container, list]: [&str; 2],
    entries: impl Iterator<Item = T> + Clone,
    fill: impl Fn(&mut Writer<'_>, &T),
) {
    if entries.clone().next().is_some() {
        out.container(container, |out| {
            for entry in entries.clone() {
                out.entry(list, &[], |out| fill(out, &entry));
            }
        });
    }
}

/// Sorts sub-TLVs into those that `decode` takes and the rest.
fn partition<'a, T>(
    sub_tlvs: impl Iterator<Item = RawTlv<'a>>,
    decode: impl Fn(RawTlv<'a>) -> Option<T>,
) -> (Vec<T>, Vec<RawTlv<'a>>) {
    let (mut known, mut unknown) = (Vec::new(), Vec::new());
    for raw in sub_tlvs {
        match decode(raw) {
            Some(decoded) => known.push(decoded),
            None => unknown.push(raw),
        }
    }
    (known, unknown)
}
