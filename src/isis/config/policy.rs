//! Default routes, redistribution, summaries and leaking, which are all in `osiris-isis`.

use ipnet::IpNet;
use osiris_engine::{DefaultRoute, External, PerFamily, Policy, Redistribution, Summary, Tags};

use super::section::{Section, all};
use crate::isis::values;
use crate::schema::Value;
use crate::tree::{Branch, Result};

pub fn read(isis: &Section<'_>) -> Result<Policy> {
    let mut policy = Policy::default();
    let defaults = isis.child("osiris-isis:default-routes");
    for (key, entry) in defaults.entries("default-route") {
        let mut default = DefaultRoute::default();
        default.external = external(entry);
        default.conditional = entry.get("conditional") == Some(true);
        *of_family(&mut policy.default_route, &key[0]) = Some(default);
    }
    read_redistribution(&isis.section("osiris-isis:redistribution"), &mut policy)?;
    for (_, entry) in isis.child("osiris-isis:summaries").entries("summary") {
        let mut summary = Summary::default();
        summary.levels = values::levels(entry.text("level"));
        summary.metric = entry.get("metric");
        summary.tags = tags(entry);
        let prefix = entry.get::<IpNet>("prefix");
        policy.summaries.extend(prefix.map(|it| (it, summary)));
    }
    let leaking = isis.section("osiris-isis:leaking");
    policy.leaking.within = leaking.all("prefix").into_iter().collect();
    policy.leaking.tags = leaking.all("tag").into_iter().collect();
    Ok(policy)
}

fn read_redistribution(section: &Section<'_>, policy: &mut Policy) -> Result<()> {
    for (key, entry) in section.entries("source") {
        let (protocol, family) = (&key[0], &key[1]);
        let rules = match protocol.as_str() {
            "ietf-routing:direct" => &mut policy.direct,
            "ietf-routing:static" => &mut policy.statics,
            _ => {
                let reason = "only direct and static routes can be redistributed";
                return Err(section.refuse_entry("source", key, reason));
            }
        };
        let ranges: Vec<IpNet> = all(entry, "prefix");
        if let Some(range) = ranges
            .iter()
            .find(|it| it.addr().is_ipv4() != is_ipv4(family))
        {
            let reason = format!("{range} is not an {family} prefix");
            return Err(section.refuse_entry("source", key, reason));
        }
        let mut rule = Redistribution::default();
        rule.external = external(entry);
        rule.within = (!ranges.is_empty()).then(|| ranges.into_iter().collect());
        *of_family(rules, family) = Some(rule);
    }
    Ok(())
}

fn external(entry: &Branch) -> External {
    let mut external = External::default();
    external.levels = values::levels(entry.text("level"));
    external.metric = entry.get("metric").unwrap_or_default();
    external.tags = tags(entry);
    external
}

fn tags(entry: &Branch) -> Tags {
    let mut tags = Tags::default();
    tags.tags = all(entry, "tag");
    tags
}

fn of_family<'a, T>(both: &'a mut PerFamily<T>, family: &Value) -> &'a mut Option<T> {
    if is_ipv4(family) {
        &mut both.ipv4
    } else {
        &mut both.ipv6
    }
}

fn is_ipv4(family: &Value) -> bool {
    family.as_str() == "ipv4"
}
