//! The `config false` nodes of interfaces and addresses.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::time::SystemTime;

use jiff::Timestamp;
use osiris_engine::Time;

use crate::datastore::State;
use crate::host::{AddressOrigin, AddressStatus, Link, LinkTable, OperStatus, Router, Statistics};
use crate::tree::{Branch, Tree, Writer};

/// The least MTUs of RFC 791 and RFC 8200.
const IPV4_MIN_MTU: u32 = 68;
const IPV6_MIN_MTU: u32 = 1280;

pub struct Snapshot {
    router: Router,
    links: LinkTable,
    system: Tree,
    /// The counters of the first interface that is asked for, and then of all.
    first: OnceCell<(u32, Option<Statistics>)>,
    all: OnceCell<HashMap<u32, Statistics>>,
}

impl Snapshot {
    pub fn new(router: Router, links: LinkTable, system: Tree) -> Self {
        Self {
            router,
            links,
            system,
            first: OnceCell::new(),
            all: OnceCell::new(),
        }
    }

    fn write_interface(&self, link: Option<&Link>, out: &mut Writer<'_>) {
        let Some(link) = link else {
            out.leaf("oper-status", "not-present");
            let start = self.router.clock().date(Time::ZERO);
            return out.container("statistics", |out| {
                out.optional_leaf("discontinuity-time", date(start))
            });
        };
        out.leaf("oper-status", oper_status(link.status));
        out.optional_leaf("last-change", link.last_change.and_then(date));
        out.optional_leaf("phys-address", link.mac);
        out.optional_leaf(
            "speed",
            link.speed.map(|megabits| u64::from(megabits) * 1_000_000),
        );
        out.container("statistics", |out| {
            out.optional_leaf("discontinuity-time", date(link.first_seen));
            if let Some(statistics) = self.statistics(link.index) {
                write_counters(&statistics, out);
            }
        });
    }

    /// `None` if the interface has just gone.
    fn statistics(&self, index: u32) -> Option<Statistics> {
        let read = |only| self.router.statistics(only).unwrap_or_default();
        match self
            .first
            .get_or_init(|| (index, read(Some(index)).remove(&index)))
        {
            &(first, statistics) if first == index => statistics,
            _ => self.all.get_or_init(|| read(None)).get(&index).copied(),
        }
    }
}

impl State for Snapshot {
    fn write(&self, config: &Branch, out: &mut Writer<'_>) {
        let Some(name) = out
            .path()
            .get(1)
            .and_then(|interface| interface.key.first())
        else {
            return;
        };
        let link = self.links.get(name.as_str());
        let mtu = |least| link.map(|link| link.mtu).filter(|&mtu| mtu >= least);
        let node = config.schema_node();
        match (node.module.name, node.name) {
            ("ietf-interfaces", "interface") => self.write_interface(link, out),
            ("ietf-ip", "ipv4") => {
                out.optional_leaf("mtu", mtu(IPV4_MIN_MTU).map(|mtu| mtu.min(u16::MAX.into())))
            }
            ("ietf-ip", "ipv6") => out.optional_leaf("mtu", mtu(IPV6_MIN_MTU)),
            ("ietf-ip", "address") => write_address(link, config, out),
            _ => {}
        }
    }

    fn system(&self) -> Option<Tree> {
        Some(self.system.clone())
    }
}

fn write_counters(statistics: &Statistics, out: &mut Writer<'_>) {
    // These wrap at 32 bits in the model.
    let counter32 = |count: u64| count as u32;
    out.leaf("in-octets", statistics.in_octets);
    out.leaf("in-multicast-pkts", statistics.in_multicast_packets);
    out.leaf("in-discards", counter32(statistics.in_discards));
    out.leaf("in-errors", counter32(statistics.in_errors));
    out.leaf(
        "in-unknown-protos",
        counter32(statistics.in_unknown_protocols),
    );
    out.leaf("out-octets", statistics.out_octets);
    out.leaf("out-discards", counter32(statistics.out_discards));
    out.leaf("out-errors", counter32(statistics.out_errors));
}

fn write_address(link: Option<&Link>, entry: &Branch, out: &mut Writer<'_>) {
    let ip = entry.get("ip");
    let assigned = link.and_then(|link| link.addresses.iter().find(|it| Some(it.net.addr()) == ip));
    let origin = match assigned.map_or(AddressOrigin::Static, |address| address.origin) {
        AddressOrigin::Static => "static",
        AddressOrigin::LinkLayer => "link-layer",
        AddressOrigin::Random => "random",
        AddressOrigin::Other => "other",
    };
    out.leaf("origin", origin);
    let status = assigned
        .filter(|it| it.net.addr().is_ipv6())
        .map(|address| match address.status {
            AddressStatus::Preferred => "preferred",
            AddressStatus::Deprecated => "deprecated",
            AddressStatus::Optimistic => "optimistic",
            AddressStatus::Tentative => "tentative",
            AddressStatus::Duplicate => "duplicate",
        });
    if let Some(status) = status {
        out.leaf("status", status);
    }
}

fn oper_status(status: OperStatus) -> &'static str {
    match status {
        OperStatus::Up => "up",
        OperStatus::Down => "down",
        OperStatus::Testing => "testing",
        OperStatus::Dormant => "dormant",
        OperStatus::LowerLayerDown => "lower-layer-down",
    }
}

fn date(time: SystemTime) -> Option<Timestamp> {
    time.try_into().ok()
}
