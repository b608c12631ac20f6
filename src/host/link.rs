//! What a router knows about the interfaces under it, real or virtual.

use std::sync::Arc;
use std::time::SystemTime;

use compact_str::CompactString;
use ipnet::IpNet;
use osiris_engine::{Families, MacAddress};

/// The name of an interface, as the kernel and the configuration spell it.
pub type LinkName = CompactString;

/// One interface that exists.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub name: LinkName,
    /// Tells this interface from an earlier one of the same name.
    pub index: u32,
    pub kind: LinkKind,
    pub admin_up: bool,
    pub status: OperStatus,
    pub mtu: u32,
    /// In Mbit/s, if the driver tells.
    pub speed: Option<u32>,
    pub mac: Option<MacAddress>,
    pub addresses: Vec<Address>,
    /// When this process first saw the interface.
    pub first_seen: SystemTime,
    /// When `status` last changed, if that was after `first_seen`.
    pub last_change: Option<SystemTime>,
}

impl Link {
    /// An Ethernet interface that is up and exists only in this process. `addresses` are taken
    /// to derive from `mac`.
    pub fn virtual_ethernet(
        name: LinkName,
        index: u32,
        mac: MacAddress,
        addresses: &[IpNet],
    ) -> Self {
        let assign = |&net| Address {
            net,
            origin: AddressOrigin::LinkLayer,
            status: AddressStatus::Preferred,
        };
        Self {
            name,
            index,
            kind: LinkKind::Ethernet,
            admin_up: true,
            status: OperStatus::Up,
            mtu: 1500,
            speed: Some(10_000),
            mac: Some(mac),
            addresses: addresses.iter().map(assign).collect(),
            first_seen: SystemTime::now(),
            last_change: None,
        }
    }

    /// The interface as `config` has IS-IS see it.
    pub(super) fn view(&self, config: InterfaceConfig) -> osiris_engine::Link {
        let assigned = self.addresses.iter().filter(|it| it.is_assigned());
        let mut addresses = config.addresses;
        addresses.extend(assigned.map(|address| address.net));
        addresses.retain(|net| !net.addr().is_loopback());
        addresses.sort_unstable();
        addresses.dedup();

        let mut view = osiris_engine::Link::default();
        view.up = config.enabled && self.status == OperStatus::Up;
        view.loopback = self.kind == LinkKind::Loopback;
        view.mac = self.mac.unwrap_or_default();
        view.mtu = self.mtu;
        view.clns_mtu = config.clns_mtu;
        view.speed = self.speed;
        view.addresses = addresses;
        view.families = config.families;
        view
    }
}

/// How the configuration changes IS-IS's view of an interface. The default changes nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InterfaceConfig {
    /// When false the link counts as down.
    pub enabled: bool,
    /// The families that the link carries.
    pub families: Families,
    /// Used beside those that the interface really has.
    pub addresses: Vec<IpNet>,
    /// The size of the largest PDU to send, if that is less than the link carries.
    pub clns_mtu: Option<u16>,
}

impl Default for InterfaceConfig {
    fn default() -> Self {
        Self {
            enabled: true,
            families: Families::BOTH,
            addresses: Vec::new(),
            clns_mtu: None,
        }
    }
}

/// The framing of an interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkKind {
    Ethernet,
    Loopback,
    Tunnel,
    Other,
}

/// The states of RFC 2863 section 3.1.14 that an existing interface can be in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OperStatus {
    Up,
    Down,
    Testing,
    Dormant,
    LowerLayerDown,
}

/// An address of an interface, with the length of its subnet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    pub net: IpNet,
    pub origin: AddressOrigin,
    pub status: AddressStatus,
}

/// How an address came to be (RFC 8344, `ip-address-origin`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddressOrigin {
    Static,
    LinkLayer,
    Random,
    Other,
}

/// Where an address stands in duplicate detection and in its lifetime (RFC 4862).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddressStatus {
    Preferred,
    Deprecated,
    Optimistic,
    Tentative,
    Duplicate,
}

impl Address {
    /// Whether the interface answers to this address yet (RFC 4862 section 5.4).
    pub fn is_assigned(&self) -> bool {
        !matches!(
            self.status,
            AddressStatus::Tentative | AddressStatus::Duplicate
        )
    }
}

/// Traffic through an interface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Statistics {
    pub in_octets: u64,
    pub in_multicast_packets: u64,
    pub in_discards: u64,
    pub in_errors: u64,
    pub in_unknown_protocols: u64,
    pub out_octets: u64,
    pub out_discards: u64,
    pub out_errors: u64,
}

/// Every interface that exists. A clone is a snapshot and costs nothing.
#[derive(Clone, Debug, Default)]
pub struct LinkTable {
    by_name: imbl::OrdMap<LinkName, Arc<Link>>,
    by_index: imbl::HashMap<u32, Arc<Link>>,
}

impl LinkTable {
    pub fn get(&self, name: &str) -> Option<&Link> {
        self.by_name.get(name).map(Arc::as_ref)
    }

    pub fn by_index(&self, index: u32) -> Option<&Link> {
        self.by_index.get(&index).map(Arc::as_ref)
    }

    /// The interfaces in the order of their names.
    pub fn iter(&self) -> impl Iterator<Item = &Link> {
        self.by_name.values().map(Arc::as_ref)
    }

    /// Whether the two are copies of one snapshot.
    pub fn is_shared_with(&self, other: &Self) -> bool {
        self.by_name.ptr_eq(&other.by_name)
    }

    /// Adds `link` in place of whatever had its index or its name.
    pub(super) fn insert(&mut self, link: Link) {
        self.remove(link.index);
        let link = Arc::new(link);
        if let Some(namesake) = self.by_name.insert(link.name.clone(), link.clone()) {
            self.by_index.remove(&namesake.index);
        }
        self.by_index.insert(link.index, link);
    }

    pub(super) fn remove(&mut self, index: u32) -> Option<Arc<Link>> {
        let link = self.by_index.remove(&index)?;
        self.by_name.remove(&link.name);
        Some(link)
    }
}

impl FromIterator<Link> for LinkTable {
    fn from_iter<I: IntoIterator<Item = Link>>(links: I) -> Self {
        let mut table = Self::default();
        links.into_iter().for_each(|link| table.insert(link));
        table
    }
}
