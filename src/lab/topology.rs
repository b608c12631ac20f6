//! A lab as its user describes it, before anything has an address.

use std::collections::HashMap;

use super::Shape;
use super::mistakes::Place;
use super::yaml::Yaml;
use crate::host::Wires;

pub const MAX_ROUTERS: usize = 10_000;
pub const MAX_LINKS: usize = 100_000;

#[derive(Default)]
pub struct Topology {
    pub routers: Vec<Router>,
    pub links: Vec<Link>,
    link_names: Names,
}

#[derive(Default)]
pub struct Router {
    pub name: String,
    pub place: Place,
    pub mode: Mode,
    /// Each overrides those before it.
    pub layers: Vec<Layer>,
    interfaces: Names,
}

/// What a router is given besides its interfaces and their addresses.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Mode {
    /// The instance `core`, on all interfaces.
    #[default]
    Generated,
    /// The same instance, which configures itself (RFC 8196).
    Auto,
    Bare,
}

/// Configuration to merge at one point of a router's tree.
#[derive(Clone)]
pub enum Layer {
    /// The `isis` container of the instance `core`.
    Isis(Yaml),
    /// Each interface of that instance but the loopback.
    Circuit(Yaml),
    /// The root. A scalar names a file.
    Config(Yaml),
}

/// A point-to-point link or a LAN.
pub struct Link {
    pub name: String,
    pub is_lan: bool,
    pub ends: Vec<End>,
}

#[derive(Default)]
pub struct End {
    pub router: usize,
    pub interface: String,
    /// In bit/s.
    pub bandwidth: Option<u64>,
    /// Merged into the IS-IS interface, after the router's layers.
    pub circuit: Vec<Yaml>,
}

impl Topology {
    pub fn generate(shape: Shape) -> Self {
        let mut topology = Self::default();
        let router = |index| Router::new(format!("r{index}"));
        topology.routers = (0..shape.routers()).map(router).collect();
        for [a, b] in shape.links() {
            let end = |(router, peer)| End {
                router,
                interface: topology.name_interface(router, peer),
                ..End::default()
            };
            let ends = [(a, b), (b, a)].map(end).into();
            let name = topology.name_link(a, b);
            topology.links.push(Link {
                name,
                is_lan: false,
                ends,
            });
        }
        topology
    }

    /// Takes the usual name for an interface of `router` that leads to `peer`.
    pub fn name_interface(&mut self, router: usize, peer: usize) -> String {
        let name = format!("to-{}", self.routers[peer].name);
        self.routers[router].interfaces.take_like(&name)
    }

    /// Takes the usual name for a link between two routers.
    pub fn name_link(&mut self, a: usize, b: usize) -> String {
        let name = format!("{}-{}", self.routers[a].name, self.routers[b].name);
        self.link_names.take_like(&name)
    }

    /// Whether the name was free.
    pub fn take_interface(&mut self, router: usize, name: &str) -> bool {
        self.routers[router].interfaces.take(name)
    }

    /// Whether the name was free.
    pub fn take_link(&mut self, name: &str) -> bool {
        self.link_names.take(name)
    }
}

impl Router {
    pub fn new(name: String) -> Self {
        Self {
            name,
            interfaces: Names::reserving(Wires::LOOPBACK),
            ..Self::default()
        }
    }
}

/// Whether a router or a link may be called so. The name goes in paths, tables and inventories.
pub fn is_name(name: &str) -> bool {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    name.len() < 64
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.chars().all(is_allowed)
}

/// Names that are in use, each with the last number that was put after it.
#[derive(Default)]
pub struct Names(HashMap<String, usize>);

impl Names {
    pub fn reserving(name: &str) -> Self {
        Self([(name.to_owned(), 1)].into())
    }

    /// Whether the name was free.
    pub fn take(&mut self, name: &str) -> bool {
        !self.0.contains_key(name) && self.0.insert(name.to_owned(), 1).is_none()
    }

    /// Takes the first of `name`, `name-2`, `name-3` and so on that is free.
    pub fn take_like(&mut self, name: &str) -> String {
        let mut candidate = name.to_owned();
        while !self.take(&candidate) {
            let count = self.0.entry(name.to_owned()).or_default();
            *count += 1;
            candidate = format!("{name}-{count}");
        }
        candidate
    }
}
