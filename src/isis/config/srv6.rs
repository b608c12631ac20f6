//! SRv6: the container `srv6`, which all instances share, and an instance's `srv6-cfg`.

use std::net::Ipv6Addr;

use ipnet::Ipv6Net;
use osiris_engine::sr::Algorithm;
use osiris_engine::srv6::{Depths, LocatorConfig, Srv6Config, StaticSid};
use osiris_engine::wire::Behavior;
use osiris_engine::{InstanceConfig, MetricStyle};

use super::section::Section;
use super::{PROTOCOL, protocols};
use crate::datastore::Transition;
use crate::isis::values::BEHAVIORS;
use crate::routing::ROUTING;
use crate::schema::Key;
use crate::tree::{Branch, Path, Result, Tree};

const SETTINGS: &str = "srv6-cfg";

struct Locator {
    prefix: Ipv6Net,
    is_enabled: bool,
    config: LocatorConfig,
}

fn shared(tree: &Tree) -> Branch {
    tree.child(ROUTING).child("segment-routing").child("srv6")
}

fn is_enabled(branch: &Branch) -> bool {
    branch.get("enable") == Some(true)
}

/// The instances whose settings change through what they share.
pub fn affected(Transition { old, new, .. }: &Transition) -> Vec<Key> {
    if shared(old) == shared(new) {
        return Vec::new();
    }
    let all = protocols(new);
    let users = all.entries(PROTOCOL);
    let users = users.filter(|(_, it)| is_enabled(&it.child("isis").child(SETTINGS)));
    users.map(|(key, _)| key.clone()).collect()
}

/// Refuses locators that cannot work, whether or not any instance uses them.
pub fn check(Transition { old, new, .. }: &Transition) -> Result<()> {
    if shared(old) != shared(new) {
        locators(new)?;
    }
    Ok(())
}

/// Adds SRv6 to the other settings of an instance.
pub fn read(tree: &Tree, isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    let (shared, own) = (shared(tree), isis.section(SETTINGS));
    if !is_enabled(&shared) || !is_enabled(&own) {
        return Ok(());
    }
    if !config.families.ipv6 {
        return Err(own.refuse_whole("SRv6 needs IPv6, which address-families turns off"));
    }
    let mut styles = config.levels.iter().map(|it| config.metric_style[it]);
    if styles.any(|style| style == MetricStyle::Narrow) {
        return Err(own.refuse_whole("SRv6 needs wide metrics, and metric-type is old-only"));
    }
    let takes_all = own.get("default-locator") == Some(true);
    let is_named = |name: &str| own.values("locator-name").any(|it| it.as_str() == name);
    let mut srv6 = Srv6Config::default();
    for locator in locators(tree)? {
        if locator.is_enabled && (takes_all || is_named(&locator.config.name)) {
            srv6.locators.insert(locator.prefix, locator.config);
        }
    }
    own.assign("persistent-end-x-sid", &mut srv6.persistent);
    srv6.ti_lfa = is_enabled(&isis.child("fast-reroute").child("srv6-ti-lfa"));
    srv6.depths = depths(&shared);
    config.srv6 = Some(srv6);
    Ok(())
}

/// From the container `srv6`.
pub fn depths(shared: &Branch) -> Depths {
    let all = shared.child("maximum-sid-depths");
    let get = |name| all.get(name).unwrap_or_default();
    Depths {
        segments_left: get("segments-left"),
        end_pop: get("end-pop"),
        h_encaps: get("h-encaps"),
        end_d: get("end-d"),
    }
}

fn locators(tree: &Tree) -> Result<Vec<Locator>> {
    let branch = shared(tree).child("locators");
    let node = branch.schema_node();
    let path = || {
        let routing = Path::from(tree.child(ROUTING).schema_node());
        routing
            .child("segment-routing", [])
            .child("srv6", [])
            .join(node)
    };
    let list = Section::top(branch, &path);
    let all: Vec<_> = list.read_entries("locator", read_locator)?;
    let keys = list.entries("locator").map(|(key, _)| key);
    let mut sorted = Vec::from_iter(all.iter().zip(keys));
    sorted.sort_by_key(|(it, _)| (it.prefix.network(), it.prefix.prefix_len()));
    for ((outer, _), (inner, key)) in sorted.iter().zip(sorted.iter().skip(1)) {
        if outer.prefix.contains(&inner.prefix) {
            let [inner, outer] =
                [inner, outer].map(|it| format!("'{}' ({})", it.config.name, it.prefix));
            let reason = format!("locator {inner} overlaps locator {outer}");
            return Err(list.refuse_entry("locator", key, reason));
        }
    }
    Ok(all)
}

fn read_locator(entry: &Section<'_>) -> Result<Locator> {
    let prefix = read_prefix(&entry.section("prefix"))?;
    let mut config = LocatorConfig::default();
    config.name = entry.text("name").unwrap_or_default().into();
    config.algorithm = Algorithm(entry.get("algorithm").unwrap_or_default());
    entry.assign("anycast", &mut config.anycast);
    config.node_length = match (entry.text("format"), prefix.prefix_len()) {
        (Some("ietf-srv6-types:srv6-sid-fmt-uc-128"), _) => 16,
        (Some("ietf-srv6-types:srv6-sid-fmt-uc-1"), 64) => 24,
        _ => {
            let reason = "the only formats are srv6-sid-fmt-uc-128, and srv6-sid-fmt-uc-1 \
                for a length of 64: SIDs are never compressed";
            return Err(entry.refuse("format", reason));
        }
    };
    let automatic = entry.section("node-sid-auto-allocation");
    let end = behavior(&automatic, Behavior::is_end)?.unwrap_or(Behavior::END);
    config.end = (automatic.get("disable") != Some(true)).then_some(end);
    let read = |sid: &Section<'_>| read_static_sid(sid, prefix, config.anycast);
    config.static_sids = entry.read_entries("static-sid", read)?;
    Ok(Locator {
        prefix,
        is_enabled: is_enabled(entry),
        config,
    })
}

fn read_prefix(section: &Section<'_>) -> Result<Ipv6Net> {
    let address = section.parsed("address")?.unwrap_or(Ipv6Addr::UNSPECIFIED);
    let prefix = Ipv6Net::new(address, section.get("length").unwrap_or_default())
        .map_err(|error| section.refuse("length", error))?;
    if prefix != prefix.trunc() {
        let reason = format!("{prefix} has bits set past its length");
        return Err(section.refuse("address", reason));
    }
    if address.is_unspecified() || address.is_multicast() || address.is_unicast_link_local() {
        return Err(section.refuse("address", format!("{prefix} cannot be routed")));
    }
    Ok(prefix)
}

fn read_static_sid(
    entry: &Section<'_>,
    locator: Ipv6Net,
    is_anycast: bool,
) -> Result<(Ipv6Addr, StaticSid)> {
    let address = entry.get("sid").unwrap_or(Ipv6Addr::UNSPECIFIED);
    let (interface, neighbor) = (entry.text("interface"), entry.get("neighbor-system-id"));
    let reason = match (
        behavior(entry, |_| true)?.unwrap_or(Behavior::END),
        interface,
    ) {
        _ if !locator.contains(&address) => {
            format!("SID {address} is outside its locator {locator}")
        }
        _ if address == locator.network() => {
            format!("SID {address} has the function 0, which is reserved")
        }
        (Behavior::END_X, None) => "an End.X SID needs an interface".into(),
        (Behavior::END_X, _) if is_anycast => "an anycast locator cannot hold an End.X SID".into(),
        (Behavior::END_X, Some(name)) => {
            let interface = name.into();
            return Ok((
                address,
                StaticSid::EndX {
                    interface,
                    neighbor,
                },
            ));
        }
        (end, None) if neighbor.is_none() => return Ok((address, StaticSid::End(end))),
        _ => "only an End.X SID has an interface or a neighbor".into(),
    };
    Err(entry.refuse_whole(reason))
}

/// The leaf `behavior`, which must name one that the router has and that `fits`.
fn behavior(section: &Section<'_>, fits: fn(Behavior) -> bool) -> Result<Option<Behavior>> {
    let Some(identity) = section.text("behavior") else {
        return Ok(None);
    };
    let possible = BEHAVIORS.into_iter().filter(|&(it, _)| fits(it));
    let found = possible.clone().find(|&(_, name)| name == identity);
    found.map(|(it, _)| Some(it)).ok_or_else(|| {
        let names = Vec::from_iter(possible.map(|(_, name)| name)).join(", ");
        section.refuse("behavior", format!("the only behaviors here are {names}"))
    })
}
