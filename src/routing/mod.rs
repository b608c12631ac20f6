//! The backend of ietf-routing (RFC 8349) beyond IS-IS: static routes and the RIBs.

mod ribs;
mod statics;

use std::net::IpAddr;

use ipnet::IpNet;

use self::ribs::RibState;
use crate::datastore::{Backend, Call, State, Transition};
use crate::host::{Router, SpecialNextHop, StaticRoute};
use crate::schema::{Key, SchemaNode};
use crate::tree::{Branch, Error, Result, Step, Tree, Writer};

pub const IPV4_RIB: &str = "ipv4-master";
pub const IPV6_RIB: &str = "ipv6-master";

const MODULE: &str = "ietf-routing";
pub const ROUTING: &str = "ietf-routing:routing";
pub const PROTOCOLS: &str = "control-plane-protocols";
pub const PROTOCOL: &str = "control-plane-protocol";
const DIRECT: &str = "ietf-routing:direct";
const DIRECT_NAME: &str = "direct";
const STATIC: &str = "ietf-routing:static";

const SPECIAL_NEXT_HOPS: [(&str, SpecialNextHop); 4] = [
    ("blackhole", SpecialNextHop::Blackhole),
    ("unreachable", SpecialNextHop::Unreachable),
    ("prohibit", SpecialNextHop::Prohibit),
    ("receive", SpecialNextHop::Receive),
];

/// The names that differ between the modules of IPv4 and IPv6.
struct Family {
    is_ipv4: bool,
    rib: &'static str,
    identity: &'static str,
    statics: &'static str,
    destination_prefix: &'static str,
    destination_address: &'static str,
    next_hop_address: &'static str,
    /// The same, in a `next-hop-list` of a RIB.
    listed_address: &'static str,
}

macro_rules! family {
    ($name:literal, $rib:ident, $is_ipv4:literal) => {
        Family {
            is_ipv4: $is_ipv4,
            rib: $rib,
            identity: concat!("ietf-", $name, "-unicast-routing:", $name, "-unicast"),
            statics: concat!("ietf-", $name, "-unicast-routing:", $name),
            destination_prefix: concat!("ietf-", $name, "-unicast-routing:destination-prefix"),
            destination_address: concat!("ietf-", $name, "-unicast-routing:destination-address"),
            next_hop_address: concat!("ietf-", $name, "-unicast-routing:next-hop-address"),
            listed_address: concat!("ietf-", $name, "-unicast-routing:address"),
        }
    };
}

static FAMILIES: [Family; 2] = [
    family!("ipv4", IPV4_RIB, true),
    family!("ipv6", IPV6_RIB, false),
];

impl Family {
    fn of_rib(name: &str) -> Option<&'static Self> {
        FAMILIES.iter().find(|family| family.rib == name)
    }

    fn covers(&self, address: IpAddr) -> bool {
        address.is_ipv4() == self.is_ipv4
    }
}

pub struct Routing {
    router: Router,
    system: Tree,
}

impl Routing {
    /// A backend for a datastore whose schema has this `root`.
    pub fn new(root: SchemaNode, router: Router) -> Self {
        let system = Writer::build(root, |out| out.container(ROUTING, write_system));
        Self { router, system }
    }
}

/// The entries that every router has (RFC 8349 sections 5.2 and 5.3.1).
fn write_system(out: &mut Writer<'_>) {
    out.container(PROTOCOLS, |out| {
        out.entry(PROTOCOL, &[&DIRECT, &DIRECT_NAME], |_| {});
    });
    out.container("ribs", |out| {
        for family in &FAMILIES {
            out.entry("rib", &[&family.rib], |out| {
                out.leaf("address-family", family.identity);
            });
        }
    });
}

/// The container of the list `control-plane-protocol`.
pub fn protocols(tree: &Tree) -> Branch {
    tree.child(ROUTING).child(PROTOCOLS)
}

/// Whether this backend takes a `control-plane-protocol`. A client may add to the system's own
/// (RFC 8349 section 4.1).
pub fn owns(protocol: &Key) -> bool {
    matches!(
        (protocol[0].as_str(), protocol[1].as_str()),
        (STATIC, _) | (DIRECT, DIRECT_NAME)
    )
}

/// All static routes of a configuration.
pub fn static_routes(tree: Tree) -> Vec<(IpNet, Option<StaticRoute>)> {
    statics::changes(&Transition::new(Tree::new(tree.schema_node()), tree))
}

/// Refuses valid YANG that cannot work. It needs no router.
pub fn check(transition: &Transition) -> Result<()> {
    let refusals = ribs::refusals(&transition.new).into_iter();
    Error::unless_empty(refusals.chain(statics::refusals(transition)))
}

impl Backend for Routing {
    fn check(&self, transition: &Transition) -> Result<()> {
        check(transition)
    }

    fn apply(&self, transition: &Transition) {
        let changes = statics::changes(transition);
        if !changes.is_empty() {
            self.router.configure_static_routes(changes);
        }
    }

    fn serves(&self, top: SchemaNode) -> bool {
        top.is(MODULE, "routing")
    }

    fn is_prompt(&self, path: &[Step]) -> bool {
        path.get(1)
            .is_some_and(|it| !matches!(it.node.name, "ribs" | "interfaces"))
    }

    fn state(&self) -> Option<Box<dyn State>> {
        let state = RibState::new(self.router.clone(), self.system.clone());
        Some(Box::new(state))
    }

    fn call(&self, call: &Call<'_>) -> Option<Result<Branch>> {
        call.is(MODULE, "active-route")
            .then(|| ribs::active_route(call, &self.router))
    }
}
