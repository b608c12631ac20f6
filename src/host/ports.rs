//! One router's interfaces as its engines see them, and those of them that are open for PDUs.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use super::RouterId;
use super::link::{InterfaceConfig, Link, LinkKind, LinkName, LinkTable};
use super::network::Network;

pub struct Ports {
    pub router: RouterId,
    pub links: LinkTable,
    /// Only those that differ from the default.
    configs: HashMap<LinkName, InterfaceConfig>,
    /// The interfaces that exist and on which some instance wants to speak.
    wanted: HashMap<LinkName, Port>,
}

#[derive(PartialEq)]
enum Port {
    /// With the index of the interface.
    Open(u32),
    Failed(Arc<str>),
}

impl Ports {
    pub fn new(router: RouterId, links: LinkTable) -> Self {
        Self {
            router,
            links,
            configs: HashMap::new(),
            wanted: HashMap::new(),
        }
    }

    pub fn configure(&mut self, name: LinkName, config: InterfaceConfig) {
        match config == InterfaceConfig::default() {
            true => self.configs.remove(&name),
            false => self.configs.insert(name, config),
        };
    }

    /// `None` if the interface does not exist.
    pub fn view(&self, name: &str) -> Option<osiris_engine::Link> {
        let link = self.links.get(name)?;
        let mut view = link.view(self.configs.get(name).cloned().unwrap_or_default());
        if let Some(Port::Failed(reason)) = self.wanted.get(name) {
            view.fault = Some(reason.clone());
        }
        Some(view)
    }

    /// The index of the interface, if it is open.
    pub fn index(&self, name: &str) -> Option<u32> {
        match self.wanted.get(name)? {
            Port::Open(index) => Some(*index),
            Port::Failed(_) => None,
        }
    }

    /// Opens an interface that exists and can carry PDUs, or notes why that fails.
    pub fn open(&mut self, name: &str, network: &mut impl Network) {
        let link = self.links.get(name);
        let Some(link) = link.filter(|link| link.kind != LinkKind::Loopback) else {
            return self.close(name, network);
        };
        if self.index(name).is_some() {
            return;
        }
        let port = Port::open(self.router, link, network);
        if let Port::Failed(reason) = &port
            && self.wanted.get(name) != Some(&port)
        {
            tracing::warn!(interface = name, "IS-IS is down: {reason}");
        }
        self.wanted.insert(link.name.clone(), port);
    }

    pub fn close(&mut self, name: &str, network: &mut impl Network) {
        if let Some(Port::Open(index)) = self.wanted.remove(name) {
            network.close(self.router, index);
        }
    }
}

impl Port {
    fn open(router: RouterId, link: &Link, network: &mut impl Network) -> Self {
        if link.kind != LinkKind::Ethernet {
            return Self::Failed("the interface is not Ethernet, so it can only be passive".into());
        }
        match network.open(router, link) {
            Ok(()) => Self::Open(link.index),
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                Self::Failed("opening a packet socket needs CAP_NET_RAW".into())
            }
            Err(error) => Self::Failed(format!("cannot open a packet socket: {error}").into()),
        }
    }
}
