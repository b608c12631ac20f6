//! The labels that the packets of any router carry on their way, from the database alone.

use imbl::OrdMap;
use ipnet::IpNet;

use super::{
    Algorithm, Label, LabelBlock, LabelTable, Labels, PrefixSids, SidBinding, SrConfig, Way,
};
use crate::lsp::nodes_of;
use crate::spf::Forest;
use crate::{InstanceConfig, Level, Lsp, LspId, SystemId, TopologyConfig};

pub(crate) struct Transit<'a> {
    sids: PrefixSids,
    config: SrConfig,
    level: Level,
    forest: &'a Forest,
    root: SystemId,
}

impl<'a> Transit<'a> {
    /// `forest` has one topology, whose paths at `level` start from `root`.
    pub(crate) fn new(
        lsps: &OrdMap<LspId, Lsp>,
        level: Level,
        forest: &'a Forest,
        root: SystemId,
    ) -> Self {
        let (mut sids, mut table) = (PrefixSids::default(), LabelTable::default());
        let every_label = Label::FIRST_ORDINARY.value()..=Label::MAX.value();
        let config = SrConfig {
            srgb: LabelBlock::new([every_label]).unwrap_or_default(),
            ..SrConfig::default()
        };
        for topology in forest.iter() {
            let mut instance = InstanceConfig::default();
            let only = Some(TopologyConfig {
                id: topology.id,
                ..TopologyConfig::default()
            });
            (instance.topologies.ipv4, instance.topologies.ipv6) = (only.clone(), only);
            let routers = nodes_of(lsps).filter(|node| !node.is_pseudonode());
            let (routers, mut prefixes) = (routers.map(|node| node.system), Vec::new());
            sids.read(level, lsps, routers, &instance, |_| false, &mut prefixes);
            sids.update_mappings(forest, root, &config, true, &mut prefixes);
            for prefix in prefixes {
                // This way enters the contest for an index, and asks for no next hop.
                let way = (Way::Connected, &mut [][..]);
                sids.label(
                    prefix,
                    way,
                    &topology.paths,
                    root,
                    Some(&config),
                    &mut table,
                );
            }
        }
        Self {
            sids,
            config,
            level,
            forest,
            root,
        }
    }

    /// What stands for the SID of a prefix in a packet that arrives at `router`: nothing, or one
    /// label. `None` if there is no such SID, or that router cannot take it.
    pub(crate) fn labels(
        &self,
        prefix: IpNet,
        algorithm: Algorithm,
        router: SystemId,
    ) -> Option<Labels> {
        let (binding, paths) = (self.sid(prefix, algorithm)?, &self.forest.of(prefix).paths);
        (self.sids).outgoing(self.level, &paths[self.level], prefix, binding, router)
    }

    /// The prefix whose SID leads to a router and to no other, IPv4 before IPv6.
    pub(crate) fn node_prefix(&self, router: SystemId, algorithm: Algorithm) -> Option<IpNet> {
        self.sids.bindings().keys().copied().find(|&prefix| {
            let paths = &self.forest.of(prefix).paths[self.level];
            let is_own = paths
                .stated_by(router, prefix)
                .is_some_and(|it| it.is_native());
            let is_host = prefix.prefix_len() == prefix.max_prefix_len();
            let is_node = |it: &SidBinding| it.sid.node || it.is_mapped;
            is_own && is_host && self.sid(prefix, algorithm).is_some_and(is_node)
        })
    }

    fn sid(&self, prefix: IpNet, algorithm: Algorithm) -> Option<&SidBinding> {
        let mut chosen = self.sids.chosen(prefix);
        let binding = chosen.find(|it| it.sid.algorithm == algorithm)?;
        let label = self.sids.incoming(prefix, binding, self.root, &self.config);
        label.map(|_| binding)
    }
}
