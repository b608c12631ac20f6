//! Links and routers that fail. A point-to-point link loses its carrier at both ends, and so its
//! subnets; on a LAN only the port that fails does.

use std::collections::BTreeSet;
use std::mem;

use ipnet::IpNet;

use super::statement::Statement;
use super::subnets::is_host;
use super::{Preview, Unknown};
use crate::engine::Circuit;
use crate::wire::code;
use crate::{Atlas, AtlasLink, InterfaceName, Level, SystemId};

impl Preview {
    /// Fails the link on an interface, and tells whether there is such an interface.
    pub fn fail_interface(&mut self, name: &str) -> bool {
        let Some(link) = self.engine.circuits.link(name) else {
            return false;
        };
        let subnets: Vec<_> = link.addresses.iter().map(IpNet::trunc).collect();
        let circuit = (self.engine.circuits.id(name)).and_then(|id| self.engine.circuits.get(id));
        let wire = circuit.filter(|it| !it.wants_lan());
        let is_wire = wire.is_some();
        let peer = wire.and_then(|it| Some(it.state.adjacencies.first()?.system_id));
        if !self.failed_interfaces.insert(name.into()) {
            return true;
        }
        self.with_neighbors(|this, _| this.engine.lose_carrier(name));
        if let Some(peer) = peer.filter(|it| !self.failed_routers.contains(it)) {
            self.engine.withdraw(peer.node(), &subnets);
            self.gone.extend(subnets);
        } else if peer.is_none() {
            for subnet in subnets.into_iter().filter(|&it| !is_host(it)) {
                self.lose_subnet(subnet, is_wire);
            }
        }
        true
    }

    /// Where no adjacency names the far end of an own link, it is who else has its subnet.
    fn lose_subnet(&mut self, subnet: IpNet, is_wire: bool) {
        let own = self.engine.system_id;
        let of_level = |level| {
            let all = self.advertisers(level, subnet).into_iter();
            Vec::from_iter(all.filter(|&it| it != own))
        };
        let others = Level::ALL
            .into_iter()
            .map(of_level)
            .find(|it| !it.is_empty());
        match (others.as_deref(), is_wire) {
            (Some(&[far]), true) => {
                self.engine.withdraw(far.node(), &[subnet]);
                self.touched.insert(far);
                self.gone.insert(subnet);
            }
            // A far end at a level that this router lacks shows only in what others pass on.
            (None, true) => self.gone.extend([subnet]),
            (Some(_), true) => self.unknowns.extend([Unknown::LinkPrefixes(vec![subnet])]),
            (Some([_]), false) => self.unknowns.extend([Unknown::Carrier(subnet)]),
            (None, false) if self.comes_from_another_area(subnet) => {
                self.unknowns.extend([Unknown::Carrier(subnet)])
            }
            _ => {}
        }
    }

    /// Fails links between the same two nodes, from one of the atlases of [`Self::before`].
    pub fn fail_links(&mut self, atlas: &Atlas, links: &[AtlasLink]) {
        let own = atlas.own().node();
        let Some(first) = links.first() else { return };
        let is_backwards = first.from.is_pseudonode() || first.to == own;
        let (mut links, mut back) = (links.to_vec(), reverses(atlas, links));
        if is_backwards {
            mem::swap(&mut links, &mut back);
        }
        let key = |it: &AtlasLink| (it.from, it.to, it.number);
        links.retain(|it| self.failed_links.insert(key(it)));
        self.failed_links.extend(back.iter().map(key));
        match links.first() {
            None => {}
            Some(first) if first.from == own => {
                for name in self.interfaces_of(atlas, &links) {
                    self.fail_interface(&name);
                }
            }
            Some(first) if first.to.is_pseudonode() => self.fail_ports(atlas, &links),
            Some(_) => self.fail_wires(atlas, &links),
        }
    }

    /// Fails another router. Its LSPs stay, as they would until they expire.
    pub fn fail_router(&mut self, router: SystemId) {
        let node = router.node();
        self.failed_routers.insert(router);
        self.touched.insert(router);
        for atlas in self.before.atlases() {
            let level = atlas.level();
            let own = self.own_prefixes(level, node).into_iter().map(|it| it.0);
            // Its loopbacks and locators, and the subnets of its point-to-point links at any level.
            let stated = self.before.fragments(level, node).flat_map(Statement::read);
            let locators = stated.filter(|it| it.code == code::LOCATORS && it.is_native);
            self.gone.extend(locators.filter_map(|it| it.prefix()));
            self.gone
                .extend(own.filter(|it| it.max_prefix_len() - it.prefix_len() <= 2));
            for links in atlas.links(node).chunk_by(|a, b| a.to == b.to) {
                let far = links[0].to;
                if far.is_pseudonode() {
                    self.leave_lan(&atlas, &links[0]);
                } else if far.system != atlas.own() {
                    let subnets = self.subnets(&atlas, &atlas.links_between(far, node));
                    self.engine.unlink(level, far, node);
                    self.engine.withdraw(far, &subnets);
                    self.gone.extend(subnets);
                }
            }
        }
        let hears = |it: &&Circuit| it.state.adjacencies.iter().any(|it| it.system_id == router);
        let circuits = self.engine.circuits.iter().filter(hears);
        let circuits = Vec::from_iter(circuits.map(|it| (it.id, it.name.clone(), it.is_lan())));
        for (id, name, is_lan) in circuits {
            if is_lan {
                self.lose_neighbor(id, router);
            } else {
                self.fail_interface(&name);
            }
        }
    }

    fn fail_wires(&mut self, atlas: &Atlas, links: &[AtlasLink]) {
        let (near, far) = (links[0].from, links[0].to);
        let subnets = self.subnets(atlas, links);
        let is_all = links.len() == atlas.links_between(near, far).len();
        let mut back = reverses(atlas, links);
        if let ([only], false) = (&mut back[..], is_all) {
            self.match_by_subnet(atlas, only, &subnets);
        }
        for level in Level::ALL {
            for link in links.iter().chain(&back) {
                self.engine.remove_link(level, link, |_| true);
            }
        }
        for end in [near, far] {
            self.engine.withdraw(end, &subnets);
            self.touched.insert(end.system);
        }
        self.gone.extend(subnets);
    }

    /// Of parallel links without identifiers, the far end is the one that costs what its subnet does.
    fn match_by_subnet(&mut self, atlas: &Atlas, back: &mut AtlasLink, subnets: &[IpNet]) {
        let parallel = atlas.links_between(back.from, back.to);
        let metrics: BTreeSet<_> = parallel.iter().map(|it| it.metric).collect();
        if back.local_id.is_some() || !back.addresses.is_empty() || metrics.len() < 2 {
            return;
        }
        let mut own = self.own_prefixes(atlas.level(), back.from).into_iter();
        match own.find(|(prefix, metric)| subnets.contains(prefix) && metrics.contains(metric)) {
            Some((_, metric)) => back.metric = metric,
            None => {
                let doubt = Unknown::ParallelLinks(back.to.system, back.from.system);
                self.unknowns.insert(doubt);
            }
        }
    }

    /// The interfaces behind some parallel links of the router itself.
    fn interfaces_of(&self, atlas: &Atlas, links: &[AtlasLink]) -> Vec<InterfaceName> {
        let (level, topology, to) = (atlas.level(), atlas.topology(), links[0].to);
        let mut circuits: Vec<_> = self.engine.circuits.iter().collect();
        circuits.retain(|it| it.next_node(level, topology) == Some(to));
        let metric = |it: &Circuit| it.link_metric(&self.engine.config, level, topology);
        let take = |link: &AtlasLink| {
            let place = match link.local_id {
                Some(id) => circuits.iter().position(|it| it.id.0 == id)?,
                None => (0..circuits.len())
                    .min_by_key(|&it| metric(circuits[it]).abs_diff(link.metric))?,
            };
            Some(circuits.remove(place).name.clone())
        };
        links.iter().filter_map(take).collect()
    }
}

/// The other directions of parallel links, as far as they are advertised.
fn reverses(atlas: &Atlas, links: &[AtlasLink]) -> Vec<AtlasLink> {
    let (from, to) = (links[0].from, links[0].to);
    let (all, mut back) = (atlas.links(from), atlas.links_between(to, from));
    let wanted: BTreeSet<_> = links.iter().map(|it| it.number).collect();
    let pairs = all.iter().zip(atlas.reverses(from));
    let pairs = pairs.filter(|(it, _)| it.to == to && wanted.contains(&it.number));
    let numbers: BTreeSet<_> = pairs.filter_map(|(_, number)| number).collect();
    back.retain(|it| numbers.contains(&it.number));
    back
}
