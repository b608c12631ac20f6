//! What each table reads, and its rows.

use std::collections::HashMap;

use anyhow::Result;
use serde_json::Value;

use super::client::Client;
use crate::cli::table::Table;

const PROTOCOLS: &str = "ietf-routing:routing/control-plane-protocols";

/// A row of copies of JSON values.
macro_rules! row {
    ($($value:expr),* $(,)?) => { vec![$(Value::clone(&$value)),*] };
}

pub fn adjacencies(client: &Client) -> Result<Table> {
    let mut rows = Vec::new();
    for (instance, isis) in instances(client, "interfaces/interface/adjacencies")? {
        let hostnames = Hostnames::of(&isis);
        for interface in entries(&isis["interfaces"]["interface"]) {
            for adjacency in entries(&interface["adjacencies"]["adjacency"]) {
                rows.push(row![
                    instance,
                    interface["name"],
                    adjacency["neighbor-sysid"],
                    hostnames.find(&adjacency["neighbor-sysid"]),
                    adjacency["usage"],
                    adjacency["state"],
                    adjacency["hold-timer"],
                ]);
            }
        }
    }
    let headings = &[
        "instance",
        "interface",
        "system-id",
        "hostname",
        "usage",
        "state",
        "hold-timer",
    ];
    Ok(Table { headings, rows })
}

pub fn database(client: &Client) -> Result<Table> {
    let fields = "database/levels/lsp(sequence;checksum;remaining-lifetime;attributes)";
    let mut rows = Vec::new();
    for (instance, isis) in instances(client, fields)? {
        let hostnames = Hostnames::of(&isis);
        for level in entries(&isis["database"]["levels"]) {
            for lsp in entries(&level["lsp"]) {
                rows.push(row![
                    instance,
                    level["level"],
                    lsp["lsp-id"],
                    hostnames.find(&lsp["lsp-id"]),
                    lsp["sequence"],
                    lsp["checksum"],
                    lsp["remaining-lifetime"],
                    flags(lsp),
                ]);
            }
        }
    }
    let headings = &[
        "instance", "level", "lsp-id", "hostname", "sequence", "checksum", "lifetime", "flags",
    ];
    Ok(Table { headings, rows })
}

fn flags(lsp: &Value) -> Value {
    let set = entries(&lsp["attributes"]["lsp-flags"]);
    let is_set = |name: &&str| {
        let start = format!("lsp-{name}-");
        let mut identities = set.iter().filter_map(Value::as_str);
        identities.any(|it| it.trim_start_matches("ietf-isis:").starts_with(&start))
    };
    let names = ["attached", "overload", "partitioned"];
    names.into_iter().filter(is_set).collect()
}

pub fn routes(client: &Client) -> Result<Table> {
    let mut rows = Vec::new();
    for (instance, isis) in instances(client, "local-rib")? {
        for route in entries(&isis["local-rib"]["route"]) {
            let hops = match entries(&route["next-hops"]["next-hop"]) {
                [] => &[Value::Null],
                hops => hops,
            };
            for hop in hops {
                rows.push(row![
                    instance,
                    route["prefix"],
                    route["level"],
                    route["metric"],
                    hop["next-hop"],
                    hop["outgoing-interface"],
                    Value::from(entries(&hop["osiris-segment-routing:outgoing-labels"])),
                ]);
            }
        }
    }
    let headings = &[
        "instance",
        "prefix",
        "level",
        "metric",
        "next-hop",
        "interface",
        "labels",
    ];
    Ok(Table { headings, rows })
}

pub fn history(client: &Client) -> Result<Table> {
    let reply = client.get("osiris-history:history")?;
    let row = |commit: &Value| {
        // YANG's JSON has 64-bit numbers as strings.
        let id = commit["id"].as_str().and_then(|id| id.parse::<u64>().ok());
        row![
            Value::from(id),
            commit["time"],
            commit["user"],
            commit["protocol"],
            commit["comment"]
        ]
    };
    let commits = entries(&reply["osiris-history:history"]["commit"]);
    Ok(Table {
        headings: &["id", "time", "user", "protocol", "comment"],
        rows: commits.iter().map(row).collect(),
    })
}

/// The name of each IS-IS instance, and its container `isis` with the hostnames and `fields`.
fn instances(client: &Client, fields: &str) -> Result<Vec<(Value, Value)>> {
    let query = format!("fields=control-plane-protocol/ietf-isis:isis(hostnames;{fields})");
    let mut reply = client.get(&format!("{PROTOCOLS}?{query}"))?;
    let list = reply.pointer_mut("/ietf-routing:control-plane-protocols/control-plane-protocol");
    let instance =
        |it: &mut Value| Some((it["name"].clone(), it.get_mut("ietf-isis:isis")?.take()));
    let protocols = list.and_then(Value::as_array_mut).into_iter().flatten();
    Ok(protocols.filter_map(instance).collect())
}

/// A list that is absent has none.
fn entries(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

struct Hostnames<'a>(HashMap<&'a str, &'a Value>);

impl<'a> Hostnames<'a> {
    fn of(isis: &'a Value) -> Self {
        let pair = |entry: &'a Value| Some((entry["system-id"].as_str()?, &entry["hostname"]));
        let all = entries(&isis["hostnames"]["hostname"]);
        Self(all.iter().filter_map(pair).collect())
    }

    /// `id` is a system ID, or begins with one.
    fn find(&self, id: &Value) -> Value {
        let system = id.as_str().and_then(|id| id.get(.."0000.0000.0000".len()));
        let name = system.and_then(|system| self.0.get(system));
        name.map_or(Value::Null, |&name| name.clone())
    }
}
