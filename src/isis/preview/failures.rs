//! Finding what the input of a preview names, and failing it.

use std::collections::BTreeSet;

use osiris_engine::{InterfaceName, Preview};

use super::Previews;
use crate::datastore::Call;
use crate::isis::topology::{Network, locate};
use crate::tree::{Branch, Error, Path, Result, Step, Tag};

/// Each may cost a pass over the database.
const MOST_FAILURES: usize = 256;

pub fn apply(call: &Call<'_>, previews: &mut Previews) -> Result<()> {
    let input = call.input;
    let count = input
        .values("router")
        .chain(input.values("interface"))
        .count();
    if count + input.entries("link").count() > MOST_FAILURES {
        let message = format!("a preview takes at most {MOST_FAILURES} failures");
        return Err(Error::new(Tag::TooBig, message).at(call.operation));
    }
    let of_instance = |(name, preview): (_, &Preview)| Network::all(name, preview.before());
    let networks: Vec<_> = previews.iter().flat_map(of_instance).collect();
    let node = |name| call.input.schema_node().expect_child(name);
    let path = |name| call.operation.join(node(name));
    for name in call.input.values("router") {
        fail_router(name.as_str(), &path("router"), &networks, previews)?;
    }
    for (key, link) in call.input.entries("link") {
        let (node, key) = (node("link"), key.clone());
        fail_link(
            link,
            &call.operation.join(Step { node, key }),
            &networks,
            previews,
        )?;
    }
    for name in call.input.values("interface") {
        if !fail_interface(name.as_str(), previews) {
            let message = format!("no IS-IS instance sees an interface '{name}'");
            return Err(Error::new(Tag::DataMissing, message).at(&path("interface")));
        }
    }
    // A link that fails for one instance fails for all.
    let failed = previews
        .values()
        .flat_map(|it| it.failed_interfaces().cloned());
    for name in failed.collect::<BTreeSet<InterfaceName>>() {
        fail_interface(&name, previews);
    }
    Ok(())
}

/// Tells whether there is such an interface.
fn fail_interface(name: &str, previews: &mut Previews) -> bool {
    let known = previews.values_mut().map(|it| it.fail_interface(name));
    known.filter(|&is_known| is_known).count() > 0
}

fn fail_router(
    name: &str,
    path: &Path,
    networks: &[Network],
    previews: &mut Previews,
) -> Result<()> {
    let mut found = BTreeSet::new();
    for network in networks {
        let Some(node) = network.find(name, path)? else {
            continue;
        };
        let objection = match node {
            _ if node.is_pseudonode() => "is a LAN; fail the links to it",
            _ if node.system == network.atlas.own() => {
                "is this router; ask another what it would see"
            }
            _ => {
                found.insert((&network.instance, node.system));
                continue;
            }
        };
        return Err(Error::new(Tag::InvalidValue, format!("'{name}' {objection}")).at(path));
    }
    if found.is_empty() {
        let message = format!("no network has a node '{name}'");
        return Err(Error::new(Tag::DataMissing, message).at(path));
    }
    for (instance, router) in found {
        if let Some(preview) = previews.get_mut(instance) {
            preview.fail_router(router);
        }
    }
    Ok(())
}

fn fail_link(
    link: &Branch,
    path: &Path,
    networks: &[Network],
    previews: &mut Previews,
) -> Result<()> {
    let number: Option<u32> = link.get("number");
    for (network, [from, to]) in locate(networks, link, path, ["source", "destination"])? {
        let mut links = network.atlas.links_between(from, to);
        links.retain(|it| number.is_none_or(|number| it.number == number));
        if let Some(preview) = previews
            .get_mut(&network.instance)
            .filter(|_| !links.is_empty())
        {
            preview.fail_links(&network.atlas, &links);
            return Ok(());
        }
    }
    let [from, to] = ["source", "destination"].map(|it| link.text(it).unwrap_or_default());
    let which = number.map(|it| format!(" {it}")).unwrap_or_default();
    let message = format!("'{from}' has no link{which} to '{to}'");
    Err(Error::new(Tag::DataMissing, message).at(path))
}
