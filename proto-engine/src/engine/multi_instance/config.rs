//! The settings of an instance other than the standard one.

use std::collections::BTreeSet;
use std::num::NonZeroU16;

use crate::wire::InstanceTag;
use crate::{CircuitConfig, InstanceConfig};

/// What tells an instance from others on the same links.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MultiInstanceConfig {
    /// The IID. Changing it restarts the instance.
    pub(crate) id: NonZeroU16,
    /// The ITID of the topology that all circuits are in, and whose routes are the instance's.
    /// Changing it restarts the instance.
    pub topology: u16,
    /// More topologies over the same adjacencies, each with databases and routes of its own. None
    /// of the instance's topologies is then 0.
    pub further: BTreeSet<u16>,
}

impl MultiInstanceConfig {
    /// An instance with the one topology 0.
    pub fn new(id: NonZeroU16) -> Self {
        Self {
            id,
            topology: 0,
            further: BTreeSet::new(),
        }
    }
}

impl InstanceConfig {
    /// What its LSPs and SNPs carry, unless it is the standard instance.
    pub(crate) fn instance_tag(&self) -> Option<InstanceTag> {
        self.multi_instance.as_ref().map(|it| InstanceTag {
            instance: it.id.get(),
            topology: it.topology,
        })
    }

    /// Those of the further topologies that can work.
    pub(super) fn further_topologies(&self) -> impl Iterator<Item = u16> {
        let config = self.multi_instance.iter().filter(|it| it.topology != 0);
        config.flat_map(|it| {
            let all = it.further.iter().copied();
            all.filter(|&id| id != 0 && id != it.topology)
        })
    }

    /// The settings of a further topology: those of plain shortest paths, and of no extension.
    pub(super) fn of_topology(&self, topology: u16) -> Self {
        let multi_instance = self.multi_instance.as_ref().map(|it| MultiInstanceConfig {
            topology,
            ..MultiInstanceConfig::new(it.id)
        });
        Self {
            multi_instance,
            levels: self.levels,
            system_id: self.system_id,
            area_addresses: self.area_addresses.clone(),
            maximum_area_addresses: self.maximum_area_addresses,
            hostname: self.hostname.clone(),
            lsp_mtu: self.lsp_mtu,
            lsp_lifetime: self.lsp_lifetime,
            lsp_refresh: self.lsp_refresh,
            lsp_generation: self.lsp_generation,
            purge_originator: self.purge_originator,
            metric_style: self.metric_style,
            default_metric: self.default_metric,
            reference_bandwidth: self.reference_bandwidth,
            authentication: self.authentication.clone(),
            families: self.families,
            max_paths: self.max_paths,
            spf_delay: self.spf_delay,
            overload: self.overload,
            max_lsps: self.max_lsps,
            ..Self::default()
        }
    }
}

impl CircuitConfig {
    /// Its settings in a further topology. Those of hellos are needless there.
    pub(super) fn of_further_topology(&self) -> Self {
        Self {
            levels: self.levels,
            kind: self.kind,
            passive: self.passive || self.inter_as.is_some(),
            lsp_pacing_interval: self.lsp_pacing_interval,
            fast_flooding: self.fast_flooding,
            receive_window: self.receive_window,
            lsp_retransmit_interval: self.lsp_retransmit_interval,
            csnp_interval: self.csnp_interval,
            mesh_group: self.mesh_group,
            priority: self.priority,
            metric: self.metric,
            families: self.families,
            ..Self::default()
        }
    }
}
