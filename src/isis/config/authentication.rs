//! The containers `authentication` and `hello-authentication`.

use osiris_engine::{Authentication, CryptoAlgorithm, Key, Level, PerLevel};

use super::section::Section;
use crate::tree::Result;

const ALGORITHM: &str = "crypto-algorithm";

/// The key and the algorithm of a level each override the common one.
pub fn read(common: &Section<'_>) -> Result<PerLevel<Authentication>> {
    let mut found = PerLevel::default();
    let algorithms = common.per_level(algorithm)?;
    for level in Level::ALL {
        let own = common.level(level);
        if let Some(secret) = own.text("key").or(common.text("key")) {
            // A key goes on the wire only if someone asked for that.
            let algorithm = algorithms[level].unwrap_or(CryptoAlgorithm::HmacMd5);
            found[level] = Authentication::Key(Key::new(algorithm, secret.as_bytes()));
        } else {
            refuse_lone_algorithm(&own)?;
        }
    }
    if found == PerLevel::default() {
        refuse_lone_algorithm(common)?;
    }
    Ok(found)
}

fn algorithm(section: &Section<'_>) -> Result<Option<CryptoAlgorithm>> {
    match section.text(ALGORITHM) {
        None => Ok(None),
        Some("ietf-key-chain:cleartext") => Ok(Some(CryptoAlgorithm::ClearText)),
        Some("ietf-key-chain:md5") => Ok(Some(CryptoAlgorithm::HmacMd5)),
        Some(_) => Err(section.refuse(ALGORITHM, "the only algorithms are cleartext and md5")),
    }
}

/// It would look like authentication, and be none.
fn refuse_lone_algorithm(section: &Section<'_>) -> Result<()> {
    if section.has(ALGORITHM) {
        return Err(section.refuse(ALGORITHM, "an algorithm needs a key"));
    }
    Ok(())
}
