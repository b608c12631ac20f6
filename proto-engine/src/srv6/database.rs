//! The SIDs that the routers of one level offer for repairs.

use imbl::OrdMap;
use ipnet::Ipv6Net;
use rustc_hash::FxHashMap;

use super::Depths;
use crate::lsp::{fragments_of, nodes_of};
use crate::route::Reachability;
use crate::spf::stated_in;
use crate::sr::Algorithm;
use crate::wire::{Capability, EndXSid, IsNeighbor, Joined, LinkAttribute, Srv6Sid, Tlv};
use crate::{Lsp, LspId, NodeId, SystemId, TopologyId};

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Router {
    pub(super) depths: Depths,
    pub(super) locators: Vec<OwnLocator>,
    pub(super) links: Vec<LinkSid>,
}

/// A locator that a router does not merely pass on.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct OwnLocator {
    pub(super) prefix: Ipv6Net,
    pub(super) algorithm: Algorithm,
    /// Only compared: a change of its flags can make its SIDs unfit.
    stated: Reachability,
    pub(super) sids: Vec<Srv6Sid>,
}

/// An End.X SID, with the link that it came with.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct LinkSid {
    pub(super) neighbor: NodeId,
    pub(super) metric: u32,
    pub(super) depths: Depths,
    pub(super) sid: EndXSid,
}

#[derive(Debug)]
pub(crate) struct Database {
    topology: TopologyId,
    routers: FxHashMap<SystemId, Router>,
}

impl Database {
    pub(crate) fn read(lsps: &OrdMap<LspId, Lsp>, topology: TopologyId) -> Self {
        let routers = FxHashMap::default();
        let mut database = Self { topology, routers };
        database.update(lsps, nodes_of(lsps));
        database
    }

    /// Reads these nodes again, and tells whether anything has changed.
    pub(crate) fn update(
        &mut self,
        lsps: &OrdMap<LspId, Lsp>,
        nodes: impl Iterator<Item = NodeId>,
    ) -> bool {
        let mut has_changed = false;
        for node in nodes.filter(|node| !node.is_pseudonode()) {
            let new = Router::read(lsps, node, self.topology);
            has_changed |= self.routers.remove(&node.system) != new;
            self.routers.extend(new.map(|it| (node.system, it)));
        }
        has_changed
    }

    pub(super) fn router(&self, system: SystemId) -> Option<&Router> {
        self.routers.get(&system)
    }
}

impl Router {
    /// `None` if it has no locator of its own.
    fn read(lsps: &OrdMap<LspId, Lsp>, node: NodeId, topology: TopologyId) -> Option<Self> {
        let mut msds = Vec::new();
        let joined = Joined::read_beside(fragments_of(lsps, node), |tlv| match tlv {
            Tlv::RouterCapability(it) if it.is_of_level() => {
                for capability in it.sub_tlvs.flat_map(Capability::decode) {
                    if let Capability::Msds(found) = capability {
                        msds.extend(found);
                    }
                }
            }
            _ => {}
        });
        let own = joined.locators_in(topology).filter_map(|locator| {
            let stated = stated_in(&locator);
            stated.is_native().then(|| OwnLocator {
                prefix: locator.prefix,
                algorithm: locator.algorithm,
                stated,
                sids: locator.end_sids().collect(),
            })
        });
        let mut router = Self {
            depths: Depths::default().overridden(&msds),
            locators: own.collect(),
            links: Vec::new(),
        };
        let wanted = topology.named();
        for link in joined.links.iter().filter(|it| it.topology == wanted) {
            router.add_link(&link.whole());
        }
        (!router.locators.is_empty()).then_some(router)
    }

    /// A depth of the link takes the place of the router's (RFC 8491 section 4).
    fn add_link(&mut self, link: &IsNeighbor<'_>) {
        let attributes = link.sub_tlvs.clone().flat_map(LinkAttribute::decode);
        let msds = attributes.flat_map(|it| match it {
            LinkAttribute::Msds(found) => found,
            _ => Vec::new(),
        });
        let depths = self.depths.overridden(&Vec::from_iter(msds));
        let sids = link.sub_tlvs.clone().flat_map(EndXSid::decode);
        self.links.extend(sids.map(|sid| LinkSid {
            neighbor: link.id,
            metric: link.metric,
            depths,
            sid,
        }));
    }
}
