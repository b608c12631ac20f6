//! A database as a map: its nodes and links, and the paths of any router in any algorithm.
//!
//! It is made from a snapshot, works out only what it is asked, and costs the engine nothing.

mod inter_as;
mod links;
mod routes;

use std::borrow::Cow;
use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use imbl::OrdMap;
use rustc_hash::FxHashMap;

pub use inter_as::{Border, BorderLink};
pub use links::{AtlasLink, LinkUse};
pub use routes::{AtlasHop, AtlasPath, AtlasRoute, Obstacle};

use self::routes::Rib;
use crate::flex::Onlooker;
use crate::lsp::nodes_of;
use crate::snapshot::hostname_in;
use crate::spf::{Paths, membership};
use crate::sr::Algorithm;
use crate::wire::{Tlv, TopologyEntry};
use crate::{AreaAddress, Level, Lsp, LspId, NodeId, Snapshot, SystemId, TopologyId};

/// One topology of one level.
#[derive(Debug)]
pub struct Atlas {
    lsps: OrdMap<LspId, Lsp>,
    level: Level,
    topology: TopologyId,
    own: SystemId,
    rib: Option<Rib>,
    links: RefCell<FxHashMap<NodeId, Rc<[AtlasLink]>>>,
    reach: OnceCell<BTreeMap<NodeId, bool>>,
    onlooker: OnceCell<Onlooker>,
}

/// What the first fragment of a router says of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AtlasRouter {
    pub overload: bool,
    pub attached: bool,
    pub areas: BTreeSet<AreaAddress>,
}

impl Snapshot {
    /// One for each level that runs, and each topology that the router is in there.
    pub fn atlases(&self) -> Vec<Atlas> {
        let Some(own) = self.system_id else {
            return Vec::new();
        };
        let of_level = |level| Atlas::all(self, level, own);
        self.levels().flat_map(of_level).collect()
    }
}

impl Atlas {
    fn all(snapshot: &Snapshot, level: Level, own: SystemId) -> Vec<Self> {
        let first = snapshot.lsp(level, own.node().lsp(0));
        let mut topologies = BTreeSet::new();
        for tlv in first
            .into_iter()
            .filter(|it| !it.is_purge())
            .flat_map(Lsp::decoded)
        {
            if let Tlv::Topologies(entries) = tlv {
                topologies.extend(entries.map(|it| it.id));
            }
        }
        if topologies.is_empty() {
            topologies.insert(TopologyId::STANDARD);
        }
        let atlas = |topology| Self {
            lsps: snapshot.lsps[level].clone(),
            level,
            topology,
            own,
            rib: Rib::of(snapshot, level),
            links: RefCell::default(),
            reach: OnceCell::new(),
            onlooker: OnceCell::new(),
        };
        topologies.into_iter().map(atlas).collect()
    }

    pub fn level(&self) -> Level {
        self.level
    }

    pub fn topology(&self) -> TopologyId {
        self.topology
    }

    /// The router whose database it is.
    pub fn own(&self) -> SystemId {
        self.own
    }

    /// The routers and pseudonodes, in order.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        nodes_of(&self.lsps).filter(|&id| self.has(id))
    }

    /// Whether a node has a live fragment 0, and is in the topology.
    pub fn has(&self, node: NodeId) -> bool {
        self.first_fragment(node).is_some()
    }

    pub fn router(&self, system: SystemId) -> Option<AtlasRouter> {
        let (first, membership) = self.first_fragment(system.node())?;
        let mut areas = BTreeSet::new();
        for tlv in first.decoded() {
            if let Tlv::AreaAddresses(entries) = tlv {
                areas.extend(entries);
            }
        }
        Some(AtlasRouter {
            overload: membership.overload,
            attached: membership.attached,
            areas,
        })
    }

    /// It is a peer's text, and may hold any character.
    pub fn hostname(&self, system: SystemId) -> Option<Cow<'_, str>> {
        hostname_in(&self.lsps, system)
    }

    /// Whether [`Self::own`] has a path to a node. The first call runs SPF.
    pub fn reaches(&self, node: NodeId) -> bool {
        let compute = || Paths::of_database(&self.lsps, self.topology).reach_of(self.own);
        self.reach.get_or_init(compute).get(&node) == Some(&true)
    }

    /// The flexible algorithms whose paths can be computed.
    pub fn flex_algos(&self) -> impl Iterator<Item = Algorithm> {
        self.onlooker().algorithms()
    }

    /// Whether a router says that it takes part in an algorithm.
    pub fn takes_part(&self, router: SystemId, algorithm: Algorithm) -> bool {
        self.onlooker().takes_part(router, algorithm)
    }

    fn onlooker(&self) -> &Onlooker {
        let read = || Onlooker::new(&self.lsps, |router| self.reaches(router.node()));
        self.onlooker.get_or_init(read)
    }

    fn first_fragment(&self, node: NodeId) -> Option<(&Lsp, TopologyEntry)> {
        let first = self.lsps.get(&node.lsp(0)).filter(|lsp| !lsp.is_purge())?;
        Some((first, membership(first, self.topology_of(node))?))
    }

    /// One pseudonode serves all topologies (RFC 5120 section 3).
    fn topology_of(&self, node: NodeId) -> TopologyId {
        match node.is_pseudonode() {
            true => TopologyId::STANDARD,
            false => self.topology,
        }
    }
}
