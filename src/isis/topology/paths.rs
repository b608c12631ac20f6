//! `get-path` and `get-routes`.

use osiris_engine::sr::{Algorithm, Labels};
use osiris_engine::{AtlasPath, AtlasRoute, Obstacle, SystemId};

use super::names::{Network, NodeName, link_id, locate};
use crate::datastore::Call;
use crate::tree::{Branch, Error, Result, Tag, Writer};

/// RFC 3032 section 2.1.
const IMPLICIT_NULL: u32 = 3;

pub fn get_path(call: &Call<'_>, networks: &[Network]) -> Result<Branch> {
    let (network, [from, to]) = routers(call, networks, ["source", "destination"])?;
    let path = network.atlas.path(from, to, algorithm(call));
    Ok(answer(call, network, path, write_path))
}

pub fn get_routes(call: &Call<'_>, networks: &[Network]) -> Result<Branch> {
    let (network, [router]) = routers(call, networks, ["router"])?;
    let routes = network.atlas.routes(router, algorithm(call));
    Ok(answer(call, network, routes, |out, routes| {
        routes.iter().for_each(|route| write_route(out, route));
    }))
}

fn routers<'a, const N: usize>(
    call: &Call<'_>,
    networks: &'a [Network],
    leaves: [&str; N],
) -> Result<(&'a Network, [SystemId; N])> {
    let (network, nodes) = locate(networks, call.input, call.operation, leaves)?[0];
    if let Some(index) = nodes.iter().position(|it| it.is_pseudonode()) {
        let leaf = call.input.schema_node().expect_child(leaves[index]);
        let message = format!("{} is a LAN, and not a router", nodes[index]);
        return Err(Error::new(Tag::InvalidValue, message).at(&call.operation.join(leaf)));
    }
    Ok((network, nodes.map(|it| it.system)))
}

fn algorithm(call: &Call<'_>) -> Algorithm {
    Algorithm(call.input.get("algorithm").unwrap_or_default())
}

fn answer<T>(
    call: &Call<'_>,
    network: &Network,
    outcome: Result<T, Obstacle>,
    write: impl FnOnce(&mut Writer<'_>, T),
) -> Branch {
    call.output(|out| {
        out.leaf("network", &network.id);
        let obstacle = match outcome {
            Ok(found) => return write(out, found),
            Err(Obstacle::NoDefinition) => "no-definition",
            Err(Obstacle::UnsupportedDefinition) => "unsupported-definition",
            Err(Obstacle::NonParticipant) => "non-participant",
            Err(Obstacle::Unreachable) => "unreachable",
        };
        out.leaf("obstacle", obstacle);
    })
}

fn write_path(out: &mut Writer<'_>, path: AtlasPath) {
    out.leaf("metric", path.metric);
    out.optional_leaf("prefix", path.prefix);
    for hop in &path.hops {
        out.entry("hop", &[], |out| {
            out.leaf("link", link_id(&hop.link));
            out.leaf("from", NodeName(hop.link.from));
            out.leaf("to", NodeName(hop.link.to));
            out.leaf("metric", hop.cost);
            write_label(out, hop.labels.as_ref());
        });
    }
}

fn write_route(out: &mut Writer<'_>, route: &AtlasRoute) {
    out.entry("route", &[], |out| {
        out.leaf("prefix", route.prefix);
        out.leaf("metric", route.metric);
        for (neighbor, labels) in &route.next_hops {
            out.entry("next-hop", &[], |out| {
                out.leaf("neighbor", neighbor);
                write_label(out, labels.as_ref());
            });
        }
    });
}

fn write_label(out: &mut Writer<'_>, labels: Option<&Labels>) {
    let value = |it: &Labels| it.first().map_or(IMPLICIT_NULL, |label| label.value());
    out.optional_leaf("label", labels.map(value));
}
