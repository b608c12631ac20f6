//! Password hashes.

use std::fmt;
use std::sync::OnceLock;

use anyhow::{Context, Result, ensure};
use argon2::Argon2;
use argon2::password_hash::{PasswordHasher, PasswordVerifier, phc};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// An Argon2id hash in PHC format, which remembers the password that matched it.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct PasswordHash {
    phc: String,
    /// A fast salted digest, in memory only: HTTP Basic presents the password on every request.
    #[serde(skip)]
    verified: OnceLock<[u8; 32]>,
}

impl PasswordHash {
    /// Hashes with a new salt. Takes tens of milliseconds.
    pub fn new(password: &str) -> Result<Self> {
        ensure!(!password.is_empty(), "the password is empty");
        let hash = Argon2::default().hash_password(password.as_bytes());
        Ok(Self {
            phc: hash.context("cannot hash the password")?.to_string(),
            verified: OnceLock::new(),
        })
    }

    /// Whether `password` has passed [`verify`](Self::verify) before. Takes no time to speak of.
    pub(super) fn remembers(&self, password: &str) -> bool {
        let verified = self.verified.get();
        verified.is_some_and(|digest| digest.ct_eq(&self.digest(password)).into())
    }

    /// Takes tens of milliseconds.
    pub(super) fn verify(&self, password: &str) -> bool {
        let argon2 = Argon2::default();
        let is_right = phc::PasswordHash::new(&self.phc)
            .is_ok_and(|hash| argon2.verify_password(password.as_bytes(), &hash).is_ok());
        if is_right {
            self.verified.get_or_init(|| self.digest(password));
        }
        is_right
    }

    fn digest(&self, password: &str) -> [u8; 32] {
        let salted = Sha256::new_with_prefix(&self.phc);
        salted.chain_update(password).finalize().into()
    }
}

impl PartialEq for PasswordHash {
    fn eq(&self, other: &Self) -> bool {
        self.phc == other.phc
    }
}

impl fmt::Debug for PasswordHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PasswordHash").finish_non_exhaustive()
    }
}

/// Takes as long as a verification, so that timing does not tell which users exist.
pub(super) fn pretend_to_verify(password: &str) {
    drop(std::hint::black_box(PasswordHash::new(&format!(
        "-{password}"
    ))));
}

/// Over 128 random bits, in letters and digits that need no quoting in a shell or a URL.
pub(super) fn random() -> Result<String> {
    let mut bytes = [0; 18];
    getrandom::fill(&mut bytes).context("the system has no randomness")?;
    Ok(STANDARD_NO_PAD.encode(bytes).replace(['+', '/'], "x"))
}
