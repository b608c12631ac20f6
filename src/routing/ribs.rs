//! `ribs`, with the action `active-route`, and `interfaces`.

use std::cell::OnceCell;
use std::collections::BTreeSet;

use ipnet::IpNet;
use osiris_engine::{Route, RouteKind};

use super::{DIRECT, FAMILIES, Family, MODULE, ROUTING, SPECIAL_NEXT_HOPS, STATIC};
use crate::datastore::{Call, State};
use crate::host::{Forwarding, Rib, RibRoute, Router, Source, Via};
use crate::tree::{Branch, Error, Path, Result, Tag, Tree, Writer};

/// The routes as one read sees them. The router is asked only if the read reaches them.
pub struct RibState {
    router: Router,
    system: Tree,
    rib: OnceCell<Rib>,
}

impl RibState {
    pub fn new(router: Router, system: Tree) -> Self {
        Self {
            router,
            system,
            rib: OnceCell::new(),
        }
    }

    fn rib(&self) -> &Rib {
        self.rib.get_or_init(|| self.router.rib())
    }
}

impl State for RibState {
    fn write(&self, config: &Branch, out: &mut Writer<'_>) {
        let node = config.schema_node();
        if node.is(MODULE, "routing") {
            out.container("interfaces", |out| {
                out.leaf_list("interface", self.rib().interfaces());
            });
        } else if node.is(MODULE, "rib")
            && let Some(family) = config.text("name").and_then(Family::of_rib)
        {
            out.container("routes", |out| write_routes(out, family, self.rib()));
        }
    }

    fn system(&self) -> Option<Tree> {
        Some(self.system.clone())
    }
}

/// A configured `rib` can only add to one of the system's.
pub fn refusals(tree: &Tree) -> Vec<Error> {
    let ribs = tree.child(ROUTING).child("ribs");
    let is_known = |rib: &Branch| {
        let family = rib.text("name").and_then(Family::of_rib);
        family.is_some_and(|it| rib.text("address-family") == Some(it.identity))
    };
    let unknown = ribs.entries("rib").filter(|(_, rib)| !is_known(rib));
    unknown
        .map(|(key, _)| {
            let [ipv4, ipv6] =
                (FAMILIES.each_ref()).map(|it| format!("{} ({})", it.rib, it.identity));
            let path = Path::from(tree.schema_node().expect_child(ROUTING)).child("ribs", []);
            Error::new(
                Tag::InvalidValue,
                format!("the only RIBs are {ipv4} and {ipv6}"),
            )
            .at(&path.child("rib", key.clone()))
        })
        .collect()
}

pub fn active_route(call: &Call<'_>, router: &Router) -> Result<Branch> {
    let rib = call.operation.iter().find_map(|step| step.key.first());
    let Some(family) = rib.and_then(|name| Family::of_rib(name.as_str())) else {
        return Err(Error::new(Tag::DataMissing, "there is no such RIB").at(call.operation));
    };
    let Some(address) = call.input.get(family.destination_address) else {
        let message = format!("give {}, without a zone", family.destination_address);
        return Err(Error::new(Tag::InvalidValue, message).at(call.operation));
    };
    let rib = router.rib();
    Ok(call.output(|out| {
        if let Some((prefix, route)) = rib.lookup(address) {
            out.container("route", |out| {
                out.leaf(family.destination_prefix, prefix);
                write_next_hop(
                    out,
                    family,
                    family.next_hop_address,
                    &route.route.forwarding,
                );
                write_metadata(out, route.source, true);
            });
        }
    }))
}

/// The list has no key, but a read that names its destinations still touches only those.
fn write_routes(out: &mut Writer<'_>, family: &Family, rib: &Rib) {
    let prefixes: Box<dyn Iterator<Item = IpNet>> =
        match out.wanted_values("route", family.destination_prefix) {
            Some(wanted) => {
                let wanted = wanted.iter().filter_map(|it| it.as_str().parse().ok());
                Box::new(wanted.collect::<BTreeSet<_>>().into_iter())
            }
            None => Box::new(rib.prefixes().filter(|it| family.covers(it.addr()))),
        };
    for prefix in prefixes {
        if !out.wants("route") {
            break;
        }
        for (rank, RibRoute { source, route }) in rib.routes(prefix).iter().enumerate() {
            out.entry("route", &[], |out| {
                out.leaf("route-preference", route.preference);
                write_next_hop(out, family, family.listed_address, &route.forwarding);
                write_metadata(out, *source, rank == 0);
                out.leaf(family.destination_prefix, prefix);
                if let Source::Isis(route) = source {
                    write_isis(out, route);
                }
            });
        }
    }
}

/// `listed` is the name that an address has in a list of next hops.
fn write_next_hop(out: &mut Writer<'_>, family: &Family, listed: &str, forwarding: &Forwarding) {
    let write = |out: &mut Writer<'_>, address: &str, via: &Via| {
        out.leaf("outgoing-interface", &via.interface);
        out.optional_leaf(address, via.address);
    };
    out.container("next-hop", |out| match forwarding {
        Forwarding::Special(special) => {
            let named = SPECIAL_NEXT_HOPS.iter().find(|(_, it)| it == special);
            out.optional_leaf("special-next-hop", named.map(|(name, _)| name));
        }
        Forwarding::Via(hops) => match &hops[..] {
            [only] => write(out, family.next_hop_address, only),
            several => out.container("next-hop-list", |out| {
                for via in several {
                    out.entry("next-hop", &[], |out| write(out, listed, via));
                }
            }),
        },
    });
}

fn write_metadata(out: &mut Writer<'_>, source: Source<'_>, is_active: bool) {
    let protocol = match source {
        Source::Direct => DIRECT,
        Source::Static => STATIC,
        Source::Isis(_) | Source::Summary => "ietf-isis:isis",
    };
    out.leaf("source-protocol", protocol);
    out.optional_leaf("active", is_active.then_some(""));
}

fn write_isis(out: &mut Writer<'_>, route: &Route) {
    out.leaf("ietf-isis:metric", route.metric);
    if let Some(tags) = &route.tags {
        let short = tags.tags.iter().copied().map(u64::from);
        let distinct: BTreeSet<_> = short.chain(tags.tags64.iter().copied()).collect();
        out.leaf_list("ietf-isis:tag", distinct);
    }
    let kind = match route.kind {
        RouteKind::L1IntraArea => "l1-intra-area",
        RouteKind::L1External => "l1-external",
        RouteKind::L2IntraArea => "l2-intra-area",
        RouteKind::L2External => "l2-external",
        RouteKind::L1InterArea => "l1-inter-area",
        RouteKind::L1InterAreaExternal => "l1-inter-area-external",
    };
    out.leaf("ietf-isis:route-type", kind);
}
