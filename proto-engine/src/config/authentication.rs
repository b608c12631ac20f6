//! Keys, and the ways to use them.

use std::fmt;
use std::sync::Arc;

use super::ConfigError;

/// How PDUs prove where they come from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Authentication {
    /// Send no proof, and ignore any that is received.
    #[default]
    None,
    /// Send and require one key.
    Key(Key),
    /// Use the keys that are in force in the chain of this name. While it has none, nothing is
    /// sent or accepted. See [`Engine::set_key_chain`](crate::Engine::set_key_chain).
    KeyChain(Arc<str>),
}

impl Authentication {
    pub(super) fn validate(&self) -> Result<(), ConfigError> {
        match self {
            Self::Key(key) => key.validate(),
            _ => Ok(()),
        }
    }
}

/// A shared secret. `Debug` does not show it.
#[derive(Clone, PartialEq, Eq)]
pub struct Key {
    pub(crate) id: u16,
    pub(crate) algorithm: CryptoAlgorithm,
    pub(crate) secret: Box<[u8]>,
}

impl Key {
    /// A key that uses `secret` in the way of `algorithm`. Its ID is 0.
    pub fn new(algorithm: CryptoAlgorithm, secret: &[u8]) -> Self {
        Self {
            id: 0,
            algorithm,
            secret: secret.into(),
        }
    }

    /// With another ID, which only HMAC-SHA sends and checks.
    pub fn with_id(self, id: u16) -> Self {
        Self { id, ..self }
    }

    pub fn id(&self) -> u16 {
        self.id
    }

    /// Finds a key that cannot work. The engine takes it all the same, and cuts it short.
    pub fn validate(&self) -> Result<(), ConfigError> {
        if self.algorithm == CryptoAlgorithm::ClearText && self.secret.len() > 254 {
            return Err(ConfigError::KeyTooLong);
        }
        Ok(())
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key")
            .field("algorithm", &self.algorithm)
            .finish_non_exhaustive()
    }
}

/// How a key is used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CryptoAlgorithm {
    /// The secret itself is sent (ISO 10589).
    ClearText,
    /// RFC 5304.
    HmacMd5,
    /// RFC 5310.
    HmacSha1,
    /// RFC 5310.
    HmacSha256,
    /// RFC 5310.
    HmacSha384,
    /// RFC 5310.
    HmacSha512,
}
