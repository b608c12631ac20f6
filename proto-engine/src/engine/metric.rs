//! The metric at which a link is advertised, and at which SPF counts it.
//!
//! It starts from the configured metric. A neighbour's reverse metric (RFC 8500) is added. While
//! the router is at its maximum metric, or LDP is not ready on the link (RFC 5443), the link is
//! one of last resort. The metrics of prefixes stay as configured.

use std::collections::BTreeMap;

use super::{Circuit, Engine, Timer};
use crate::wire::{MAX_LINK_METRIC, ReverseMetric};
use crate::{Adjacency, CircuitId, InstanceConfig, Level, MetricStyle, SystemId, Time, TopologyId};

/// The highest metric at which a link is still used.
pub(super) const LAST_RESORT: u32 = MAX_LINK_METRIC - 1;

/// RFC 8500 section 3.1. A link that is configured out of use stays so.
pub(super) fn raise(metric: u32, request: Option<ReverseMetric>) -> u32 {
    let Some(request) = request else {
        return metric;
    };
    let limit = if request.allow_unreachable {
        MAX_LINK_METRIC
    } else {
        LAST_RESORT
    };
    metric.saturating_add(request.metric).min(limit).max(metric)
}

/// As [`raise`], but the U flag is for wide metrics alone (RFC 8500 section 2).
fn raise_in(style: MetricStyle, metric: u32, request: Option<ReverseMetric>) -> u32 {
    let request = request.map(|it| ReverseMetric {
        allow_unreachable: it.allow_unreachable && style != MetricStyle::Narrow,
        ..it
    });
    raise(metric, request)
}

fn accepted(instance: &InstanceConfig, neighbor: &Adjacency) -> Option<ReverseMetric> {
    neighbor
        .reverse_metric
        .filter(|_| instance.accept_reverse_metric)
}

impl Circuit {
    /// The metric of the link in a topology.
    pub(crate) fn link_metric(
        &self,
        instance: &InstanceConfig,
        level: Level,
        topology: TopologyId,
    ) -> u32 {
        let configured = self.metric(instance, level, topology);
        let style = instance.style_in(level, topology);
        let metric = raise_in(style, configured, self.granted(instance, level));
        if self.overrides.is_unusable {
            MAX_LINK_METRIC
        } else if self.is_at_max_metric || self.awaits_ldp() {
            metric.max(LAST_RESORT)
        } else {
            metric
        }
    }

    /// A TE metric of the link, which only a request that has one raises (RFC 8500 section 3.1).
    pub(crate) fn te_metric(
        &self,
        instance: &InstanceConfig,
        level: Level,
        configured: u32,
    ) -> u32 {
        let request = self.granted(instance, level).and_then(|request| {
            let metric = request.te_metric?;
            Some(ReverseMetric { metric, ..request })
        });
        raise(configured, request)
    }

    /// The routers of a LAN whose DIS is `system`, each with the metric from the pseudonode to it
    /// (RFC 8500 section 3.3).
    pub(super) fn pseudonode_metrics(
        &self,
        instance: &InstanceConfig,
        system: SystemId,
        level: Level,
    ) -> BTreeMap<SystemId, u32> {
        let mut neighbors: Vec<_> = self.advertised_neighbors(level).collect();
        neighbors.sort_unstable_by_key(|it| it.snpa);
        // In rising order of precedence.
        let requests: Vec<_> = neighbors
            .iter()
            .map(|it| (it.system_id, accepted(instance, it)))
            .chain([(system, self.reverse_metric(level))])
            .collect();
        let for_all = requests
            .iter()
            .filter_map(|&(_, request)| request)
            .rfind(|request| request.whole_lan);
        let style = instance.metric_style[level];
        requests
            .into_iter()
            .map(|(member, own)| (member, raise_in(style, 0, for_all.or(own))))
            .collect()
    }

    /// The request that the hellos of a level carry.
    pub(super) fn reverse_metric(&self, level: Level) -> Option<ReverseMetric> {
        let configured = self.config.reverse_metric[level];
        if !self.is_lan() {
            return configured.map(|request| ReverseMetric {
                whole_lan: false,
                ..request
            });
        }
        // This keeps traffic from one router without harm to the others (RFC 8500 section 3.4).
        if self.awaits_ldp() {
            return Some(ReverseMetric {
                metric: configured.map_or(LAST_RESORT, |it| it.metric.max(LAST_RESORT)),
                ..configured.unwrap_or_default()
            });
        }
        configured
    }

    /// The request that applies to the link. On a LAN, requests concern only the pseudonode.
    fn granted(&self, instance: &InstanceConfig, level: Level) -> Option<ReverseMetric> {
        let neighbor = self.neighbors(level).next().filter(|_| !self.is_lan())?;
        accepted(instance, neighbor)
    }

    fn awaits_ldp(&self) -> bool {
        self.config.ldp_sync && self.state.ldp_operational != Some(true)
    }
}

impl Engine {
    /// States whether LDP is fully operational on an interface (RFC 5443 section 2). It holds
    /// until the link goes down, and is ignored unless the link is up and has a circuit.
    pub fn set_ldp_state(&mut self, now: Time, interface: &str, is_operational: bool) {
        self.now = now;
        if let Some(circuit) = self.circuits.named_mut(interface)
            && circuit.link.up
            && circuit.state.ldp_operational != Some(is_operational)
        {
            circuit.state.ldp_operational = Some(is_operational);
            let id = circuit.id;
            self.circuit_changed(id);
        }
    }

    /// Starts the period at the maximum metric anew, or ends it if none is configured. The
    /// circuits must be told afterwards.
    pub(super) fn start_max_metric(&mut self) {
        match self.config.max_metric {
            Some(period) => self.timers.set(Timer::EndMaxMetric, self.now + period),
            None => self.timers.cancel(Timer::EndMaxMetric),
        }
    }

    pub(super) fn end_max_metric(&mut self) {
        for id in self.circuits.ids() {
            self.update_metric_inputs(id);
            self.circuit_changed(id);
        }
    }

    /// Brings up to date what [`Circuit::link_metric`] reads beside settings and adjacencies.
    pub(super) fn update_metric_inputs(&mut self, id: CircuitId) {
        if let Some(circuit) = self.circuits.get_mut(id) {
            circuit.is_at_max_metric = self.timers.contains(Timer::EndMaxMetric);
            circuit.state.ldp_operational.take_if(|_| !circuit.link.up);
        }
    }
}
