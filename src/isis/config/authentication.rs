//! The containers `authentication` and `hello-authentication`.

use osiris_engine::{Authentication, CryptoAlgorithm, Key, Level, PerLevel};

use super::section::Section;
use crate::tree::Result;

const ALGORITHM: &str = "crypto-algorithm";
pub const EMPTY_KEY: &str = "a key needs at least one octet";

/// A key goes on the wire only if someone asked for that.
pub const DEFAULT: CryptoAlgorithm = CryptoAlgorithm::HmacMd5;

/// The chain, the key and the algorithm of a level each override the common one.
pub fn read(common: &Section<'_>) -> Result<PerLevel<Authentication>> {
    let mut found = PerLevel::default();
    let algorithms = common.per_level(algorithm)?;
    for level in Level::ALL {
        let own = common.level(level);
        let source = if own.has("key") || own.has("key-chain") {
            &own
        } else {
            common
        };
        if let Some(secret) = source.text("key") {
            if secret.is_empty() {
                return Err(source.refuse("key", EMPTY_KEY));
            }
            let algorithm = algorithms[level].unwrap_or(DEFAULT);
            found[level] = Authentication::Key(Key::new(algorithm, secret.as_bytes()));
        } else {
            refuse_lone_algorithm(&own)?;
            if let Some(name) = source.text("key-chain") {
                found[level] = Authentication::KeyChain(name.into());
            }
        }
    }
    let has_key = |level| matches!(found[level], Authentication::Key(_));
    if !common.has("key") && !Level::ALL.into_iter().any(has_key) {
        refuse_lone_algorithm(common)?;
    }
    Ok(found)
}

pub fn algorithm(section: &Section<'_>) -> Result<Option<CryptoAlgorithm>> {
    let named = |identity| match identity {
        "ietf-key-chain:cleartext" => Ok(CryptoAlgorithm::ClearText),
        "ietf-key-chain:md5" => Ok(CryptoAlgorithm::HmacMd5),
        "ietf-key-chain:hmac-sha-1" => Ok(CryptoAlgorithm::HmacSha1),
        "ietf-key-chain:hmac-sha-256" => Ok(CryptoAlgorithm::HmacSha256),
        "ietf-key-chain:hmac-sha-384" => Ok(CryptoAlgorithm::HmacSha384),
        "ietf-key-chain:hmac-sha-512" => Ok(CryptoAlgorithm::HmacSha512),
        _ => Err(section.refuse(
            ALGORITHM,
            "IS-IS has only cleartext, md5 and hmac-sha-1, -256, -384 and -512",
        )),
    };
    section.text(ALGORITHM).map(named).transpose()
}

/// It would look like authentication, and be none.
fn refuse_lone_algorithm(section: &Section<'_>) -> Result<()> {
    if section.has(ALGORITHM) {
        return Err(section.refuse(ALGORITHM, "an algorithm needs a key"));
    }
    Ok(())
}
