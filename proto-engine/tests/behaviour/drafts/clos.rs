//! A fabric in which every spine has a link to every leaf. Spines have the first numbers.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use ipnet::IpNet;
use osiris_engine::drafts::spine_leaf::SpineLeafConfig;
use osiris_engine::*;

use crate::forwarding::{Fate, Plane};
use crate::lab::*;

pub struct Clos {
    pub lab: Lab,
    pub spines: RangeInclusive<u8>,
    pub leaves: RangeInclusive<u8>,
    /// By spine and leaf.
    pub wires: BTreeMap<(u8, u8), Wire>,
}

pub fn spine() -> Option<SpineLeafConfig> {
    Some(SpineLeafConfig::default())
}

pub fn leaf() -> Option<SpineLeafConfig> {
    let mut config = SpineLeafConfig::default();
    (config.tier, config.reduced_flooding) = (Some(0), true);
    Some(config)
}

pub fn default() -> IpNet {
    net("0.0.0.0/0")
}

impl Clos {
    /// With standard flooding, and not yet run.
    pub fn new(spines: u8, leaves: u8) -> Self {
        let (lab, wires) = Lab::clos(spines, leaves);
        let (spines, leaves) = (1..=spines, spines + 1..=spines + leaves);
        let pairs = spines
            .clone()
            .flat_map(|a| leaves.clone().map(move |b| (a, b)));
        let wires = pairs.zip(wires).collect();
        Self {
            lab,
            spines,
            leaves,
            wires,
        }
    }

    pub fn with_spine_leaf(mut self) -> Self {
        for number in 1..=*self.leaves.end() {
            let role = if self.spines.contains(&number) {
                spine()
            } else {
                leaf()
            };
            self.lab.configure(number, |it| it.drafts.spine_leaf = role);
        }
        self
    }

    /// Changes the settings of every router, and lets the fabric settle.
    pub fn with(mut self, edit: impl Fn(&mut InstanceConfig)) -> Self {
        for number in 1..=*self.leaves.end() {
            self.lab.configure(number, &edit);
        }
        self.lab.run(3);
        self
    }

    /// Sets the carrier at both ends of a link, and lets the fabric settle.
    pub fn set_carrier(&mut self, spine: u8, leaf: u8, up: bool) {
        for end in [spine, leaf] {
            let name = &self.wires[&(spine, leaf)].name;
            self.lab.set_link(end, name, |link| link.up = up);
        }
        self.lab.run(2);
    }

    /// Each path of either family, from a leaf to another's loopback, that does not arrive.
    pub fn losses(&self) -> Vec<Fate> {
        let (plane, mut losses) = (Plane::of(&self.lab), Vec::new());
        for to in self.leaves.clone() {
            for from in self.leaves.clone() {
                let fates = [loopback(to), loopback6(to)].map(|it| plane.send(from, it, &[]));
                let is_lost = |fate: &Fate| !matches!(fate, Fate::Delivered(_));
                losses.extend(fates.into_iter().flatten().filter(is_lost));
            }
        }
        losses
    }

    /// Fails each link and each spine in turn. Nothing is lost meanwhile, and afterwards the
    /// leaves have the routes that they had before.
    pub fn survives_every_single_failure(&mut self) {
        let tables =
            |it: &Self| Vec::from_iter(it.leaves.clone().map(|n| it.lab.routes(n).clone()));
        let healthy = tables(self);
        assert_eq!(self.losses(), []);
        for (spine, leaf) in Vec::from_iter(self.wires.keys().copied()) {
            self.set_carrier(spine, leaf, false);
            assert_eq!(self.losses(), [], "without the link {spine}-{leaf}");
            self.set_carrier(spine, leaf, true);
            assert_eq!(tables(self), healthy, "after the link {spine}-{leaf}");
        }
        for spine in self.spines.clone() {
            self.lab.crash(spine);
            self.lab.run(4);
            assert_eq!(self.losses(), [], "without spine {spine}");
            self.lab.restart(spine);
            self.lab.run(4);
            assert_eq!(tables(self), healthy, "after spine {spine}");
        }
    }
}
