//! Users' SSH public keys, in the files that they hand over and in the user file.

use anyhow::{Context, Result, bail, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use russh::keys::ssh_key::authorized_keys::Entry;
use russh::keys::{Algorithm, PublicKey};
use serde::{Deserialize, Deserializer, Serializer, de, ser};

const RFC4716_BEGIN: &str = "---- BEGIN SSH2 PUBLIC KEY ----";

/// Parses OpenSSH public keys, one a line, or one key as PuTTY exports it (RFC 4716).
/// Errors never quote the text, which may be a secret.
pub fn parse_public_keys(text: &str) -> Result<Vec<PublicKey>> {
    ensure!(
        !text.contains("PRIVATE KEY-") && !text.contains("PRIVATE KEY -") && !is_putty(text),
        "it is a private key; give the public key, which is usually the .pub file beside it"
    );
    ensure!(
        !text.contains("-----BEGIN "),
        "it is in PEM format; convert it with `ssh-keygen -i -m PKCS8 -f FILE`"
    );
    let keys = match text.split_once(RFC4716_BEGIN) {
        Some((_, body)) => vec![rfc4716(body).context("its SSH2 public key is damaged")?],
        None => openssh(text)?,
    };
    ensure!(!keys.is_empty(), "it holds no key");
    for key in &keys {
        if let algorithm @ (Algorithm::Dsa | Algorithm::Other(_)) = key.algorithm() {
            bail!("{algorithm} keys are not supported; use Ed25519, ECDSA or RSA");
        }
    }
    Ok(keys)
}

fn is_putty(text: &str) -> bool {
    text.starts_with("PuTTY-User-Key-File")
}

fn openssh(text: &str) -> Result<Vec<PublicKey>> {
    let mut keys = Vec::new();
    for (number, line) in (1..).zip(text.replace("\r\n", "\n").split(['\n', '\r'])) {
        let line = line.split_whitespace().collect::<Vec<_>>().join(" ");
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        match PublicKey::from_openssh(&line) {
            Ok(key) => keys.push(key),
            // Dropping an option such as from= would grant more than the file does.
            Err(_) if line.parse::<Entry>().is_ok() => {
                bail!("line {number} has options before the key, which are not supported")
            }
            Err(_) => bail!("line {number} is not a whole public key like `ssh-ed25519 AAAA...`"),
        }
    }
    Ok(keys)
}

fn rfc4716(body: &str) -> Option<PublicKey> {
    let (body, _) = body.split_once("---- END")?;
    // A header holds a colon, and a backslash continues it (RFC 4716 section 3.3).
    let body = body.replace('\r', "").replace("\\\n", "");
    let lines = body.lines().filter(|line| !line.contains(':'));
    let base64: String = lines.map(str::trim).collect();
    PublicKey::from_bytes(&STANDARD.decode(base64).ok()?).ok()
}

pub(super) fn serialize<S: Serializer>(keys: &[PublicKey], to: S) -> Result<S::Ok, S::Error> {
    let lines: Result<Vec<_>, _> = keys.iter().map(PublicKey::to_openssh).collect();
    to.collect_seq(lines.map_err(ser::Error::custom)?)
}

pub(super) fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Vec<PublicKey>, D::Error> {
    let parse = |line: &String| PublicKey::from_openssh(line).map_err(de::Error::custom);
    Vec::deserialize(from)?.iter().map(parse).collect()
}
