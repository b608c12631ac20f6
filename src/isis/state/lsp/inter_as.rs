//! An LSP's links to other autonomous systems: TLV 141 (RFC 9346).

use osiris_engine::wire::{InterAsLink, LinkAttribute, MultiPart};

use super::{each, link, partition, write_list};
use crate::tree::Writer;

pub fn write(out: &mut Writer<'_>, links: &[MultiPart<InterAsLink<'_>>]) {
    let names = ["inter-as-links", "inter-as-link"];
    write_list(out, names, links.iter(), |out, link| {
        write_link(out, &link.whole())
    });
}

fn write_link(out: &mut Writer<'_>, link: &InterAsLink<'_>) {
    use LinkAttribute::*;
    let ends = link.ends();
    out.leaf("router-id", link.router_id);
    out.optional_leaf("local-ipv6-asbr-id", ends.local.ipv6);
    out.leaf("metric", link.metric);
    out.leaf("domain-wide", link.domain_wide);
    out.leaf("down", link.down);
    out.optional_leaf("remote-as", ends.remote_as);
    out.optional_leaf("remote-ipv4-asbr-id", ends.remote.ipv4);
    out.optional_leaf("remote-ipv6-asbr-id", ends.remote.ipv6);
    let attributes = link.sub_tlvs.clone();
    let attributes = attributes.filter(|&raw| !InterAsLink::names_an_end(raw));
    let (addresses, rest) = partition(attributes, |raw| {
        let is_ipv6 = |it: &_| matches!(it, LocalIpv6(_) | RemoteIpv6(_));
        LinkAttribute::decode(raw).ok().filter(is_ipv6)
    });
    out.leaf_list("local-if-ipv6-addr", each!(addresses, LocalIpv6(it) => it));
    out.leaf_list(
        "remote-if-ipv6-addr",
        each!(addresses, RemoteIpv6(it) => it),
    );
    link::write_inter_as(out, rest);
}
