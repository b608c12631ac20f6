//! What an LSP says of its router: names, addresses, topologies and capabilities.

use osiris_engine::wire::{Capability, RouterCapability, Tlv, TopologyEntry};

use super::{definition, each, partition, segments, srv6, write_flags, write_list, write_unknown};
use crate::isis::dialect::Dialect;
use crate::isis::state::auto;
use crate::isis::values::Hex;
use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, tlvs: &[Tlv<'_>], dialect: Dialect) {
    out.leaf_list(
        "area-addresses",
        each!(tlvs, Tlv::AreaAddresses(all) => all.clone()).flatten(),
    );
    out.leaf_list(
        "ipv4-addresses",
        each!(tlvs, Tlv::Ipv4Addresses(all) => all.clone()).flatten(),
    );
    out.leaf_list(
        "ipv6-addresses",
        each!(tlvs, Tlv::Ipv6Addresses(all) => all.clone()).flatten(),
    );
    out.optional_leaf(
        "ipv4-te-routerid",
        each!(tlvs, Tlv::Ipv4RouterId(id) => id).next(),
    );
    out.optional_leaf(
        "ipv6-te-routerid",
        each!(tlvs, Tlv::Ipv6RouterId(id) => id).next(),
    );
    out.leaf_list(
        "protocol-supported",
        each!(tlvs, Tlv::Protocols(all) => *all).flatten(),
    );
    out.optional_leaf(
        "dynamic-hostname",
        each!(tlvs, Tlv::Hostname(name) => String::from_utf8_lossy(name)).next(),
    );
    if let Some((kind, value)) =
        each!(tlvs, Tlv::Authentication { kind, value } => (*kind, *value)).next()
    {
        out.container("authentication", |out| {
            out.optional_leaf("authentication-type", algorithm(kind, value));
            out.optional_leaf("authentication-key", digest(kind, value).map(Hex));
        });
    }
    if let Some((id, topologies)) =
        each!(tlvs, Tlv::Instance { id, topologies } => (id, topologies)).next()
    {
        out.container("instance-identifier", |out| {
            out.leaf("instance-id", id);
            out.optional_leaf("topology-id", topologies.clone().next());
        });
    }
    if let Some(fingerprint) = each!(tlvs, Tlv::Fingerprint(it) => it).next() {
        auto::write_tlv(out, fingerprint);
    }
    let topologies = each!(tlvs, Tlv::Topologies(all) => all.clone()).flatten();
    write_list(out, ["mt-entries", "topology"], topologies, write_topology);
    let capabilities = each!(tlvs, Tlv::RouterCapability(capability) => capability);
    if capabilities.clone().next().is_some() {
        out.container("router-capabilities", |out| {
            write_capabilities(out, capabilities.clone(), dialect)
        });
    }
}

/// With RFC 5310 only the length of the digest, after a two-octet key ID, tells the hash.
fn algorithm(kind: u8, value: &[u8]) -> Option<&'static str> {
    Some(match (kind, value.len().saturating_sub(2)) {
        (1, _) => "ietf-key-chain:cleartext",
        (54, _) => "ietf-key-chain:md5",
        (3, 20) => "ietf-key-chain:hmac-sha-1",
        (3, 32) => "ietf-key-chain:hmac-sha-256",
        (3, 48) => "ietf-key-chain:hmac-sha-384",
        (3, 64) => "ietf-key-chain:hmac-sha-512",
        _ => return None,
    })
}

/// The model forbids showing a password, and a TLV of an unknown kind may hold one.
fn digest(kind: u8, value: &[u8]) -> Option<&[u8]> {
    match kind {
        54 => Some(value),
        3 => value.get(2..),
        _ => None,
    }
}

fn write_topology(out: &mut Writer<'_>, topology: &TopologyEntry) {
    out.leaf("mt-id", topology.id.0);
    let flags = [
        (topology.overload, "ietf-isis:tlv229-overload-flag"),
        (topology.attached, "ietf-isis:tlv229-attached-flag"),
    ];
    out.container("attributes", |out| write_flags(out, "flags", &flags));
}

fn write_capabilities<'t, 'a: 't>(
    out: &mut Writer<'_>,
    all: impl Iterator<Item = &'t RouterCapability<'a>> + Clone,
    dialect: Dialect,
) {
    for capability in all.clone() {
        out.entry("router-capability", &[], |out| {
            write_capability(out, capability, dialect)
        });
    }
    let decoded =
        Vec::from_iter(all.flat_map(|it| it.sub_tlvs.clone().flat_map(Capability::decode)));
    if dialect == Dialect::Sr {
        segments::write_capabilities(out, &decoded, dialect);
    }
    srv6::write_capabilities(out, &decoded);
}

fn write_capability(out: &mut Writer<'_>, capability: &RouterCapability<'_>, dialect: Dialect) {
    let flags = [
        (
            capability.domain_wide,
            "ietf-isis:router-capability-flooding-flag",
        ),
        (capability.down, "ietf-isis:router-capability-down-flag"),
    ];
    out.container("flags", |out| {
        write_flags(out, "router-capability-flags", &flags)
    });
    let (known, unknown) = partition(capability.sub_tlvs.clone(), |raw| {
        Capability::decode(raw).ok().filter(|it| match it {
            Capability::Msds(depths) => segments::has_named_depth(depths.clone()),
            _ => true,
        })
    });
    write_list(
        out,
        ["node-tags", "node-tag"],
        each!(known, Capability::NodeTags(tags) => tags.clone()).flatten(),
        |out, tag| out.leaf("tag", tag),
    );
    out.optional_leaf(
        "multi-part-tlvs",
        each!(known, Capability::MultiPartTlvs => true).next(),
    );
    out.optional_leaf(
        "ipv4-te-router-id",
        each!(known, Capability::Ipv4RouterId(id) => id).next(),
    );
    out.optional_leaf(
        "ipv6-te-router-id",
        each!(known, Capability::Ipv6RouterId(id) => id).next(),
    );
    write_unknown(out, &unknown);
    definition::write(out, each!(known, Capability::Definition(part) => part));
    let depths = each!(known, Capability::Msds(depths) => depths.clone());
    segments::write_depths(out, false, depths.flatten());
    if dialect == Dialect::SrMpls {
        segments::write_capabilities(out, &known, dialect);
    }
}
