//! The configuration that the host supplies: its interfaces and their addresses.

use super::INTERFACES;
use crate::host::{Link, LinkKind, LinkTable};
use crate::schema::SchemaNode;
use crate::tree::{Tree, Writer};

pub fn tree(root: SchemaNode, links: &LinkTable) -> Tree {
    Writer::build(root, |out| {
        out.container(INTERFACES, |out| {
            for link in links.iter() {
                out.entry("interface", &[&link.name], |out| write_interface(link, out));
            }
        });
    })
}

fn write_interface(link: &Link, out: &mut Writer<'_>) {
    let identity = match link.kind {
        LinkKind::Ethernet => "iana-if-type:ethernetCsmacd",
        LinkKind::Loopback => "iana-if-type:softwareLoopback",
        LinkKind::Tunnel => "iana-if-type:tunnel",
        LinkKind::Other => "iana-if-type:other",
    };
    out.leaf("type", identity);
    out.optional_leaf("enabled", (!link.admin_up).then_some(false));
    for (family, is_ipv4) in [("ietf-ip:ipv4", true), ("ietf-ip:ipv6", false)] {
        let nets = link.addresses.iter().map(|address| address.net);
        let mut nets: Vec<_> = nets.filter(|net| net.addr().is_ipv4() == is_ipv4).collect();
        // Linux allows one address with several lengths; the model does not.
        nets.sort_unstable();
        nets.dedup_by_key(|net| net.addr());
        if !nets.is_empty() {
            out.container(family, |out| {
                for net in &nets {
                    out.entry("address", &[&net.addr()], |out| {
                        out.leaf("prefix-length", net.prefix_len())
                    });
                }
            });
        }
    }
}
