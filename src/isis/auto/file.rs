//! The file in which a router that configures itself keeps its system ID and fingerprint.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use osiris_engine::{AutoIdentity, Fingerprint};
use serde::{Deserialize, Serialize};

use crate::identity::{StateDir, write_atomically};
use crate::isis::values::Hex;
use crate::text;

pub const NAME: &str = "auto-configuration.json";
const VERSION: u32 = 1;

/// What every version has.
#[derive(Deserialize)]
struct Header {
    version: u32,
}

#[derive(Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
struct Stored {
    version: u32,
    system_id: String,
    fingerprint: String,
}

/// `None` if there is no file.
pub fn load(path: &Path) -> Result<Option<AutoIdentity>> {
    if !path.try_exists()? {
        return Ok(None);
    }
    let identity = parse(&text::read(path)?);
    let identity = identity.with_context(|| format!("cannot use {}", path.display()))?;
    Ok(Some(identity))
}

fn parse(text: &str) -> Result<AutoIdentity> {
    let Header { version } = serde_json::from_str(text)?;
    ensure!(
        version == VERSION,
        "it has version {version}, and this osiris knows only version {VERSION}"
    );
    let stored: Stored = serde_json::from_str(text)?;
    let octets = stored.fingerprint.split(':');
    let octets: Option<Vec<_>> = octets.map(|it| u8::from_str_radix(it, 16).ok()).collect();
    Ok(AutoIdentity {
        system_id: stored.system_id.parse().context("system-id")?,
        fingerprint: octets
            .and_then(|it| Fingerprint::new(&it))
            .context("fingerprint: expected 32 to 254 hexadecimal octets with colons between")?,
    })
}

pub fn store(path: &Path, identity: &AutoIdentity) -> Result<()> {
    let stored = Stored {
        version: VERSION,
        system_id: identity.system_id.to_string(),
        fingerprint: Hex(identity.fingerprint.octets()).to_string(),
    };
    path.parent().map(StateDir::create).transpose()?;
    let text = serde_json::to_string_pretty(&stored)? + "\n";
    write_atomically(path, text.as_bytes())
}
