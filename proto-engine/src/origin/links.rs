//! The router's own links, and their sub-TLVs. An extension adds its own to [`SOURCES`].

use std::net::IpAddr;

use super::reachability::add_neighbor;
use super::{Content, Facts, attributes, segments, srv6};
use crate::engine::Circuit;
use crate::route::is_routable;
use crate::wire::{LinkAttribute, SubTlvs};
use crate::{NodeId, TopologyId};

/// A circuit as it is advertised in one topology.
pub(super) struct OwnLink<'a> {
    pub(super) circuit: &'a Circuit,
    pub(super) topology: TopologyId,
    /// A router, or the pseudonode of a LAN.
    pub(super) neighbor: NodeId,
}

/// When a link may have only one part, it is the later sources that lose.
const SOURCES: &[fn(&Facts<'_>, &OwnLink<'_>, &mut SubTlvs)] =
    &[segments::link, srv6::link, attributes::link_attributes];

pub(super) fn own_links<'a>(facts: &Facts<'a>) -> impl Iterator<Item = OwnLink<'a>> {
    let Facts { level, config, .. } = *facts;
    facts.circuits.iter().flat_map(move |&circuit| {
        circuit.topologies(config).filter_map(move |topology| {
            Some(OwnLink {
                circuit,
                topology,
                neighbor: circuit.next_node(level, topology)?,
            })
        })
    })
}

pub(super) fn neighbors(facts: &Facts<'_>, content: &mut Content) {
    let Facts { level, config, .. } = *facts;
    for link in own_links(facts) {
        let (circuit, topology) = (link.circuit, link.topology);
        let mut sub_tlvs = SubTlvs::default();
        for source in SOURCES {
            source(facts, &link, &mut sub_tlvs);
        }
        // Flexible algorithms find the router's own links by their identifiers.
        if !sub_tlvs.is_empty() || !config.flex_algos.is_empty() {
            sub_tlvs.key = link.key(facts);
        }
        add_neighbor(
            content,
            topology,
            config.style_in(level, topology),
            &circuit.id.0.to_be_bytes(),
            link.neighbor,
            circuit.link_metric(config, level, topology),
            &sub_tlvs,
        );
    }
}

impl OwnLink<'_> {
    /// The sub-TLVs that tell it from parallel links: the circuit IDs, and at each end one address
    /// of each family. A LAN has no remote end, and a link-local address is never sent (RFC 6119).
    pub(super) fn identifiers(&self, facts: &Facts<'_>) -> Vec<LinkAttribute> {
        let own = || self.circuit.addresses(facts.config);
        let peer = self.circuit.neighbors(facts.level).next();
        let peer = peer.filter(|_| !self.neighbor.is_pseudonode());
        let mut identifiers = vec![LinkAttribute::LinkIds {
            local: self.circuit.id.0,
            remote: peer
                .and_then(|it| it.neighbor_circuit_id)
                .map_or(0, |id| id.0),
        }];
        let mut local = own().map(|it| it.addr()).filter(|&it| is_routable(it));
        let theirs = peer.map_or(&[][..], |it| &it.ipv4_addresses).iter();
        let remote = theirs.min_by_key(|&&it| !own().any(|net| net.contains(&IpAddr::V4(it))));
        if let Some(IpAddr::V4(address)) = local.find(IpAddr::is_ipv4) {
            identifiers.push(LinkAttribute::LocalIpv4(address));
            identifiers.extend(remote.copied().map(LinkAttribute::RemoteIpv4));
        }
        let mut local = own().map(|it| it.addr()).filter(|&it| is_routable(it));
        if let Some(IpAddr::V6(address)) = local.find(IpAddr::is_ipv6) {
            identifiers.push(LinkAttribute::LocalIpv6(address));
            let mut theirs = peer.into_iter().flat_map(|it| &it.ipv6_addresses);
            let remote = theirs.find(|&&it| is_routable(it.into()));
            identifiers.extend(remote.copied().map(LinkAttribute::RemoteIpv6));
        }
        identifiers
    }

    /// The identifiers, encoded.
    pub(super) fn key(&self, facts: &Facts<'_>) -> Vec<u8> {
        let identifiers = self.identifiers(facts);
        identifiers.iter().flat_map(LinkAttribute::encode).collect()
    }
}
