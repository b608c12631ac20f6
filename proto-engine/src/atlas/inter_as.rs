//! Links to other autonomous systems (RFC 9346). No path takes one.

use std::collections::BTreeMap;
use std::net::IpAddr;

use super::Atlas;
use crate::lsp::fragments_of;
use crate::wire::{Asbr, Capability, Joined, RawTlv, Tlv, code};
use crate::{AtlasLink, Lsp, NodeId, SystemId, TopologyId};

/// One end of a link between autonomous systems. The better known it is, the lower it sorts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Border {
    Router(SystemId),
    /// The TE router ID of a router of the same domain, whose LSPs are in another database.
    OtherArea(IpAddr),
    /// A TE router ID that no LSP has.
    Foreign(IpAddr),
}

/// One direction of a link between autonomous systems.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BorderLink {
    pub from: Border,
    pub to: Border,
    /// Counts parallel links from 1.
    pub number: u32,
    pub metric: u32,
    /// That of `to`.
    pub remote_as: Option<u32>,
}

impl Atlas {
    /// In order. They belong to no topology, so only the standard one has them.
    pub fn border_links(&self) -> Vec<BorderLink> {
        let has_one = |lsp: &&Lsp| lsp.tlvs().any(|it| it.code == code::INTER_AS_REACH);
        let lsps = self
            .lsps
            .values()
            .filter(|_| self.topology == TopologyId::STANDARD);
        let mut nodes: Vec<_> = lsps.filter(has_one).map(|lsp| lsp.id().node).collect();
        nodes.dedup();
        nodes.retain(|&node| self.has(node));
        if nodes.is_empty() {
            return Vec::new();
        }
        let routers = self.router_ids();
        let border = |Asbr { ipv4, ipv6 }| {
            let ids = ipv4.map(IpAddr::V4).into_iter().chain(ipv6.map(IpAddr::V6));
            ids.map(|id| routers.get(&id).copied().unwrap_or(Border::Foreign(id)))
                .min()
        };
        // Each border router of a level repeats the links that are for the whole domain.
        let mut distinct = BTreeMap::new();
        for node in nodes {
            for parts in &Joined::read(fragments_of(&self.lsps, node)).inter_as {
                let (link, nowhere) = (parts.whole(), NodeId::default());
                let (ends, metric) = (link.ends(), link.metric);
                let near = AtlasLink::new(nowhere, nowhere, metric, link.sub_tlvs);
                if let Some((from, to)) = border(ends.local).zip(border(ends.remote)) {
                    let key = (from, to, near.addresses, near.local_id);
                    distinct.entry(key).or_insert((metric, ends.remote_as));
                }
            }
        }
        let mut links = Vec::<BorderLink>::new();
        for ((from, to, ..), (metric, remote_as)) in distinct {
            let parallel = links.last().filter(|it| (it.from, it.to) == (from, to));
            let number = parallel.map_or(1, |it| it.number + 1);
            links.push(BorderLink {
                from,
                to,
                number,
                metric,
                remote_as,
            });
        }
        links
    }

    /// Whose each TE router ID is. One that crosses levels does so in a capability (section 3.3).
    fn router_ids(&self) -> BTreeMap<IpAddr, Border> {
        let (mut routers, mut distant) = (BTreeMap::new(), BTreeMap::new());
        for node in self.nodes().filter(|node| !node.is_pseudonode()) {
            let live = fragments_of(&self.lsps, node);
            let own = |id: IpAddr| [(id, Border::Router(node.system))];
            for tlv in live.flat_map(Lsp::decoded) {
                match tlv {
                    Tlv::Ipv4RouterId(id) => routers.extend(own(id.into())),
                    Tlv::Ipv6RouterId(id) => routers.extend(own(id.into())),
                    Tlv::RouterCapability(it) if it.domain_wide => {
                        let ids = it.sub_tlvs.filter_map(router_id);
                        distant.extend(ids.map(|id| (id, Border::OtherArea(id))));
                    }
                    _ => {}
                }
            }
        }
        distant.append(&mut routers);
        distant
    }
}

fn router_id(sub_tlv: RawTlv<'_>) -> Option<IpAddr> {
    match Capability::decode(sub_tlv).ok()? {
        Capability::Ipv4RouterId(id) => Some(id.into()),
        Capability::Ipv6RouterId(id) => Some(id.into()),
        _ => None,
    }
}
