//! What a link is to single applications: sub-TLV 16 and TLV 238 (RFC 9479).

use osiris_engine::wire::{
    ApplicationAttributes, ApplicationSrlg, Applications, LinkAttribute, MultiPart,
};

use super::{link, write_flags, write_list};
use crate::isis::values::APPLICATIONS;
use crate::tree::Writer;

pub fn write_attributes(out: &mut Writer<'_>, all: &[ApplicationAttributes<'_>]) {
    write_list(
        out,
        ["asla-sub-tlvs", "asla-sub-tlv"],
        all.iter(),
        |out, it| {
            write_applications(out, it.applications);
            link::write_specific(out, it.sub_tlvs.clone());
        },
    );
}

pub fn write_srlgs(out: &mut Writer<'_>, links: &[MultiPart<ApplicationSrlg<'_>>]) {
    let names = ["application-specific-srlg-tlv", "as-srlg-tlv"];
    write_list(out, names, links.iter(), |out, link| {
        let link = link.whole();
        out.leaf("neighbor-system-id", link.neighbor.system);
        out.leaf("pseudo-node-id", link.neighbor.pseudonode);
        write_applications(out, link.applications);
        out.container("link-id-sub-tlvs", |out| {
            link.identifiers()
                .iter()
                .for_each(|it| write_identifier(out, it))
        });
        out.container("srlgs", |out| out.leaf_list("srlg", link.groups.clone()));
    });
}

fn write_applications(out: &mut Writer<'_>, applications: Applications) {
    out.leaf("l-flag", applications.legacy);
    let bits = APPLICATIONS.map(|(it, identity)| (applications.names(it), identity));
    out.container("sabm", |out| write_flags(out, "sabm-bit", &bits));
}

fn write_identifier(out: &mut Writer<'_>, identifier: &LinkAttribute) {
    use LinkAttribute::*;
    match identifier {
        LinkIds { local, remote } => out.container("link-local-remote-ids", |out| {
            out.leaf("link-local-id", local);
            out.leaf("link-remote-id", remote);
        }),
        LocalIpv4(it) => out.container("ipv4-interface-addr", |out| out.leaf("ipv4-int-addr", it)),
        RemoteIpv4(it) => out.container("ipv4-neighbor-addr", |out| {
            out.leaf("ipv4-neighbor-addr", it)
        }),
        LocalIpv6(it) => out.container("ipv6-interface-addr", |out| out.leaf("ipv6-int-addr", it)),
        RemoteIpv6(it) => out.container("ipv6-neighbor-addr", |out| {
            out.leaf("ipv6-neighbor-addr", it)
        }),
        _ => {}
    }
}
