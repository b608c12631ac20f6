//! Other routers that leave a LAN.

use std::slice;

use ipnet::IpNet;

use super::subnets::members;
use super::{Preview, Unknown};
use crate::{AdjacencyReason, Atlas, AtlasLink, CircuitId, SystemId};

impl Preview {
    /// Another router's ports on one LAN.
    pub(super) fn fail_ports(&mut self, atlas: &Atlas, ports: &[AtlasLink]) {
        let (router, port) = (ports[0].from, &ports[0]);
        self.touched.insert(router.system);
        if ports.len() < atlas.links_between(router, port.to).len() {
            return ports
                .iter()
                .for_each(|it| self.engine.remove_link(atlas.level(), it, |_| true));
        }
        let subnets = self.subnets(atlas, ports);
        self.engine.withdraw(router, &subnets);
        for other in self.before.atlases() {
            if let Some(same) = self.same_port([atlas, &other], port, &subnets) {
                self.engine.unlink(other.level(), router, same.to);
                self.leave_lan(&other, &same);
            }
        }
    }

    /// A port of one atlas as the other has it. Each level has its own DIS, and so may know the LAN
    /// by another name.
    fn same_port(
        &mut self,
        [atlas, other]: [&Atlas; 2],
        port: &AtlasLink,
        subnets: &[IpNet],
    ) -> Option<AtlasLink> {
        let (router, mut ports) = (port.from, other.links(port.from).to_vec());
        if let Some(same) = ports.iter().find(|it| it.to == port.to) {
            return Some(same.clone());
        } else if other.level() == atlas.level() {
            return None;
        }
        ports.retain(|it| it.to.is_pseudonode() && atlas.links_between(router, it.to).is_empty());
        if port.local_id.is_some() && ports.iter().all(|it| it.local_id.is_some()) {
            return ports.into_iter().find(|it| it.local_id == port.local_id);
        }
        ports.retain(|it| subnets.iter().any(|&net| self.is_on_link(other, it, net)));
        let lan = ports.first()?.to;
        let mut own = self.own_prefixes(other.level(), router);
        own.retain(|(prefix, _)| subnets.contains(prefix));
        ports.retain(|it| own.iter().any(|&(_, metric)| metric == it.metric));
        let has_rival = |same: &AtlasLink| {
            let is_alike = |it: &AtlasLink| {
                let is_unnamed = it.to != port.to && other.links_between(router, it.to).is_empty();
                is_unnamed
                    && (it.to.is_pseudonode() && it.metric == port.metric)
                    && members(atlas, it).is_superset(&members(other, same))
            };
            atlas.links(router).iter().any(is_alike)
        };
        if !matches!(&ports[..], [only] if !has_rival(only)) {
            self.unknowns
                .insert(Unknown::ParallelLinks(router.system, lan.system));
        }
        ports.into_iter().next()
    }

    /// The others on a LAN no longer hear the router at the start of `port`.
    pub(super) fn leave_lan(&mut self, atlas: &Atlas, port: &AtlasLink) {
        let (level, router, lan) = (atlas.level(), port.from, port.to);
        self.note_carrier(atlas, port);
        self.engine.unlink(level, lan, router);
        let circuits = self.engine.circuits.iter();
        let own = circuits.filter(|it| it.state.lan_id[level] == Some(lan));
        let own: Vec<_> = own.map(|it| it.id).collect();
        let mut rest = members(atlas, port);
        rest.remove(&router.system);
        if rest.contains(&atlas.own()) {
            for id in own {
                self.lose_neighbor(id, router.system);
            }
        } else if rest.len() < 2 {
            rest.iter()
                .for_each(|it| self.engine.unlink(level, it.node(), lan));
            self.engine.dissolve(level, lan);
        } else if lan.system == router.system {
            self.unknowns.insert(Unknown::NewDis(lan));
        }
    }

    pub(super) fn lose_neighbor(&mut self, id: CircuitId, router: SystemId) {
        self.departed.insert((id, router));
        let reason = AdjacencyReason::HoldTimeExpired;
        self.with_neighbors(|this, _| {
            this.engine
                .drop_adjacencies(id, reason, |it| it.system_id == router)
        });
    }

    /// `port` is one end of a LAN.
    fn note_carrier(&mut self, atlas: &Atlas, port: &AtlasLink) {
        if members(atlas, port).len() == 2 {
            let subnets = self.subnets(atlas, slice::from_ref(port));
            self.unknowns
                .extend(subnets.into_iter().map(Unknown::Carrier));
        }
    }
}
