//! `inter-as` and `inter-as-link` (RFC 9346).

use osiris_engine::wire::Asbr;
use osiris_engine::{
    Bandwidth, CircuitConfig, InstanceConfig, InterAsConfig, InterAsLinkConfig, ReverseLinkConfig,
};

use super::section::Section;
use crate::tree::{Branch, Result};

pub const CONTAINER: &str = "osiris-isis-inter-as:inter-as";
const LINK: &str = "osiris-isis-inter-as:inter-as-link";

/// Comes after the router IDs.
pub fn read(isis: &Section<'_>, config: &mut InstanceConfig) -> Result<()> {
    let section = isis.section(CONTAINER);
    let Some(local_as) = section.get("local-as") else {
        return Ok(());
    };
    let has_ipv4 = config.ipv4_router_id.is_some_and(|it| !it.is_unspecified());
    if !has_ipv4 && config.ipv6_router_id.is_none() {
        let reason = "inter-AS links need a TE router ID: set one in mpls/te-rid";
        return Err(section.refuse_whole(reason));
    }
    let inter_as = config.inter_as.insert(InterAsConfig::default());
    inter_as.local_as = local_as;
    inter_as.domain_wide = section.text("flooding-scope") == Some("domain");
    Ok(())
}

/// Comes after the link's attributes.
pub fn read_circuit(
    isis: &Branch,
    interface: &Section<'_>,
    config: &mut CircuitConfig,
) -> Result<()> {
    let section = interface.section(LINK);
    let Some(remote_as) = section.get("remote-as") else {
        return Ok(());
    };
    match isis.child(CONTAINER).get::<u32>("local-as") {
        None => return Err(section.refuse_whole("the instance needs inter-as, with its local-as")),
        Some(own) if own == remote_as => {
            return Err(section.refuse("remote-as", "this is the router's own local-as"));
        }
        Some(_) => {}
    }
    check_addresses(&section)?;
    let has_srlgs = config.attributes.as_ref().is_some_and(|it| {
        !it.srlgs.is_empty() || it.applications.values().any(|it| it.srlgs.is_some())
    });
    if has_srlgs {
        let reason = "an inter-AS link cannot advertise SRLGs, whose TLVs name an IS-IS neighbor";
        return Err(section.refuse_whole(reason));
    }
    let mut link = InterAsLinkConfig::default();
    link.remote_as = remote_as;
    link.remote = Asbr {
        ipv4: section.get("remote-ipv4-asbr-id"),
        ipv6: section.get("remote-ipv6-asbr-id"),
    };
    if link.remote == Asbr::default() {
        return Err(section.refuse_whole("set remote-ipv4-asbr-id, remote-ipv6-asbr-id or both"));
    }
    link.remote_ipv4_address = section.get("remote-ipv4-address");
    link.remote_ipv6_address = section.get("remote-ipv6-address");
    link.reverse = section
        .has("reverse")
        .then(|| read_reverse(&section.child("reverse")));
    config.inter_as = Some(link.into());
    // So that the host opens no socket on it.
    config.passive = true;
    Ok(())
}

fn check_addresses(link: &Section<'_>) -> Result<()> {
    for name in [
        "remote-ipv4-asbr-id",
        "remote-ipv6-asbr-id",
        "remote-ipv4-address",
        "remote-ipv6-address",
    ] {
        link.require_routable(name)?;
    }
    Ok(())
}

fn read_reverse(section: &Branch) -> ReverseLinkConfig {
    let mut reverse = ReverseLinkConfig::default();
    reverse.metric = section.get("metric");
    let attributes = &mut reverse.attributes;
    attributes.te_metric = section.get("te-metric");
    attributes.max_bandwidth = section
        .get("max-bandwidth")
        .map(Bandwidth::from_bits_per_second);
    attributes.delay = section.get("delay");
    reverse
}
