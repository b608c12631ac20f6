//! `key-chains` of ietf-key-chain (RFC 8177).

use std::time::{Duration, SystemTime};

use jiff::civil::date;
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;
use osiris_engine::{ChainKey, Key, KeyChain, Lifetime};

use super::authentication;
use super::section::Section;
use crate::datastore::Transition;
use crate::schema::{self, Value};
use crate::tree::{Branch, Path, Result, Tree, diff};

const CHAINS: &str = "ietf-key-chain:key-chains";
const CHAIN: &str = "key-chain";
const START: &str = "start-date-time";
const END: &str = "end-date-time";

/// Each chain that differs, with its keys unless it is gone.
pub fn changes(transition: &Transition) -> Vec<(Value, Result<Option<KeyChain>>)> {
    let [old, new] = [&transition.old, &transition.new].map(|tree: &Tree| tree.child(CHAINS));
    let differences = diff(&old, &new);
    let steps = differences.iter().filter_map(|change| change.path.first());
    let mut keys: Vec<_> = steps.map(|step| &step.key).collect();
    keys.dedup();
    let read = |key: &schema::Key| {
        let path = || Path::from(new.schema_node()).child(CHAIN, key.clone());
        let entry = new.entry(CHAIN, key);
        entry.map(|entry| read(entry, &path)).transpose()
    };
    keys.into_iter()
        .map(|key| (key[0].clone(), read(key)))
        .collect()
}

fn read(entry: &Branch, path: &dyn Fn() -> Path) -> Result<KeyChain> {
    let mut chain = KeyChain::default();
    let tolerance = entry.child("accept-tolerance").get("duration");
    chain.accept_tolerance = Duration::from_secs(tolerance.unwrap_or_default());
    for (id, key) in entry.entries("key") {
        let path = || path().child("key", id.clone());
        chain
            .keys
            .push(read_key(&Section::top(key.clone(), &path))?);
    }
    Ok(chain)
}

fn read_key(entry: &Section<'_>) -> Result<ChainKey> {
    let id = entry.get("key-id");
    let id = id.ok_or_else(|| entry.refuse("key-id", "a key ID of IS-IS is at most 65535"))?;
    let secret = secret(&entry.child("key-string"));
    if secret.is_empty() {
        return Err(entry.refuse("key-string", authentication::EMPTY_KEY));
    }
    let algorithm = authentication::algorithm(entry)?;
    let key = Key::new(algorithm.unwrap_or(authentication::DEFAULT), &secret).with_id(id);
    key.validate()
        .map_err(|error| entry.refuse("key-string", error))?;
    let lifetimes = entry.section("lifetime");
    let names = match lifetimes.has("send-accept-lifetime") {
        true => ["send-accept-lifetime"; 2],
        false => ["send-lifetime", "accept-lifetime"],
    };
    let [send, accept] = names.map(|name| read_lifetime(&lifetimes.section(name)));
    Ok(ChainKey {
        key,
        send: send?,
        accept: accept?,
    })
}

fn secret(string: &Branch) -> Vec<u8> {
    match string.text("hexadecimal-string") {
        Some(hex) => {
            let octet = |digits| u8::from_str_radix(digits, 16).ok();
            hex.split(':').filter_map(octet).collect()
        }
        None => string.text("keystring").unwrap_or_default().into(),
    }
}

fn read_lifetime(section: &Section<'_>) -> Result<Lifetime> {
    let read = |name| {
        let parse = |text| parse_date(text).ok_or_else(|| section.refuse(name, "no such date"));
        section.text(name).map(parse).transpose()
    };
    let start = read(START)?;
    let end = match (section.get("duration"), start) {
        (Some(seconds), Some(start)) => start.checked_add(Duration::from_secs(seconds)),
        (Some(_), None) => return Err(section.refuse("duration", "it needs a start-date-time")),
        (None, _) => read(END)?,
    };
    if end.is_some() && end < start {
        return Err(section.refuse(END, "the lifetime ends before it starts"));
    }
    Ok(Lifetime { start, end })
}

/// Not through `jiff::Timestamp`, which ends a day short of the popular 9999-12-31T23:59:59Z.
fn parse_date(text: &str) -> Option<SystemTime> {
    let pieces = Pieces::parse(text).ok()?;
    let local = pieces.date().to_datetime(pieces.time()?);
    let offset = pieces.to_numeric_offset()?.duration_since(Offset::UTC);
    let since_epoch = local.duration_since(date(1970, 1, 1).into()) - offset;
    match since_epoch.is_negative() {
        true => SystemTime::UNIX_EPOCH.checked_sub(since_epoch.unsigned_abs()),
        false => SystemTime::UNIX_EPOCH.checked_add(since_epoch.unsigned_abs()),
    }
}
