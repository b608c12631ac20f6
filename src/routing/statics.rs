//! From configured static routes to the host's, at the cost of what changed.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;

use super::{FAMILIES, Family, PROTOCOL, PROTOCOLS, ROUTING, SPECIAL_NEXT_HOPS, STATIC, protocols};
use crate::datastore::Transition;
use crate::host::{StaticNextHop, StaticRoute, Via};
use crate::schema::Key;
use crate::tree::{Branch, Error, Path, Result, Tag, Tree, diff};

/// One edit reports no more faults than this.
const MOST_REFUSALS: usize = 100;

/// The routes of one family, by the key of their `control-plane-protocol`.
type Tables = BTreeMap<Key, Branch>;

/// The routes that changed, as they are now.
pub fn changes(transition: &Transition) -> Vec<(IpNet, Option<StaticRoute>)> {
    // Only a store that another version wrote can hold what `refusals` finds.
    let usable = |(prefix, route): (_, Result<_>)| {
        let route = route.inspect_err(|error| tracing::error!(%error, "route not applied"));
        (prefix, route.ok().flatten())
    };
    touched(transition).into_iter().map(usable).collect()
}

pub fn refusals(transition: &Transition) -> impl Iterator<Item = Error> {
    let routes = touched(transition).into_iter();
    routes.filter_map(|(_, it)| it.err()).take(MOST_REFUSALS)
}

fn touched(transition: &Transition) -> Vec<(IpNet, Result<Option<StaticRoute>>)> {
    let mut routes = Vec::new();
    for family in &FAMILIES {
        let [old, new] = [&transition.old, &transition.new].map(|tree| tables(tree, family));
        for key in changed_keys(&old, &new) {
            let route = find(&transition.new, &new, family, &key);
            routes.extend(key[0].as_str().parse().ok().map(|prefix| (prefix, route)));
        }
    }
    routes
}

fn tables(tree: &Tree, family: &Family) -> Tables {
    let protocols = protocols(tree);
    let statics = protocols.entries(PROTOCOL);
    statics
        .filter(|(key, _)| key[0].as_str() == STATIC)
        .map(|(key, it)| (key.clone(), it.child("static-routes").child(family.statics)))
        .collect()
}

fn changed_keys(old: &Tables, new: &Tables) -> BTreeSet<Key> {
    let mut keys = BTreeSet::new();
    let added = new.iter().filter(|(key, _)| !old.contains_key(*key));
    for (instance, table) in old.iter().chain(added) {
        let empty = Branch::new(table.schema_node());
        let [old, new] = [old, new].map(|tables| tables.get(instance).unwrap_or(&empty));
        let changes = diff(old, new);
        keys.extend((changes.iter()).filter_map(|it| Some(it.path.first()?.key.clone())));
    }
    keys
}

fn find(tree: &Tree, tables: &Tables, family: &Family, key: &Key) -> Result<Option<StaticRoute>> {
    let mut found =
        (tables.iter()).filter_map(|(it, table)| Some((it, table.entry("route", key)?)));
    let Some((instance, route)) = found.next() else {
        return Ok(None);
    };
    let route = match found.next() {
        Some((other, _)) => Err(format!("instance '{}' has the same prefix", other[1])),
        None => read(&route.child("next-hop"), family).map_err(str::to_owned),
    };
    route.map(Some).map_err(|reason| {
        let path = Path::from(tree.schema_node().expect_child(ROUTING))
            .child(PROTOCOLS, [])
            .child(PROTOCOL, instance.clone())
            .child("static-routes", [])
            .child(family.statics, [])
            .child("route", key.clone());
        Error::new(Tag::InvalidValue, reason).at(&path)
    })
}

fn read(next_hop: &Branch, family: &Family) -> Result<StaticRoute, &'static str> {
    let special = next_hop.text("special-next-hop");
    if let Some(&(_, special)) = SPECIAL_NEXT_HOPS.iter().find(|it| Some(it.0) == special) {
        return Ok(StaticRoute::Special(special));
    }
    let list = next_hop.child("next-hop-list");
    let mut hops: Vec<_> = list.entries("next-hop").map(|(_, hop)| hop).collect();
    if hops.is_empty() {
        hops.push(next_hop);
    }
    if !family.is_ipv4 && hops.len() > 1 && !hops.iter().all(|it| it.has("next-hop-address")) {
        return Err("each of several IPv6 next hops needs a next-hop-address");
    }
    let hops: Result<_, _> = hops.into_iter().map(read_hop).collect();
    hops.map(StaticRoute::Via)
}

fn read_hop(hop: &Branch) -> Result<StaticNextHop, &'static str> {
    let address = hop.text("next-hop-address").map(str::parse::<IpAddr>);
    let address = (address.transpose()).map_err(|_| "give an outgoing-interface, not a zone")?;
    if address.is_some_and(|it| it.is_unspecified() || it.is_multicast() || it.is_loopback()) {
        return Err("the next-hop-address must be a neighbour's unicast address");
    }
    match (hop.text("outgoing-interface"), address) {
        (Some(interface), address) => Ok(StaticNextHop::OnLink(Via {
            interface: interface.into(),
            address,
        })),
        (None, Some(IpAddr::V6(address))) if address.is_unicast_link_local() => {
            Err("a link-local next-hop-address needs an outgoing-interface")
        }
        (None, Some(address)) => Ok(StaticNextHop::Address(address)),
        (None, None) => Err("a next hop needs a next-hop-address or an outgoing-interface"),
    }
}
